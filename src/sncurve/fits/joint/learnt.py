"""The joint posterior on the learnt curve: in Python, and as data for `stan/joint_learnt.stan`."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import softmax

from ...answers.pool import Part
from ...arrays import Array, as_lists
from ...data.dataset import SNData
from ...data.scaling import scale
from ...data.units import cycles_per_unit
from ...display import derived, member
from ...learnt.curve import MEDIANS, SDS, LearntModel, learnt_model
from ...learnt.density import LearntLikelihood, LearntPosterior, approximate
from ...learnt.library import giving_way, scattering_as
from ...models.marginals import Marginal, marginal_data
from ...models.model import Model
from ...models.newton import with_prior
from ...models.shifted import per_observation
from ...priors.model_prior import ModelPrior
from ...sampling.program import own_source
from ..ml import MLFit
from .conditions import Conditions
from .departures import BETWEEN_RATIOS, Departure, Way
from .hierarchy import Hierarchy, LearntCurve

_STEP = 1e-6


class _Likelihood(LearntLikelihood):
    """The one-series likelihood, in which each point's level, stretch of the slopes and log sigma are linear maps."""

    def __init__(self, whole: "LearntHierarchy") -> None:
        design, known = whole.conditions.design
        series, unknown = whole.series_of.ravel(), whole.conditions.unknown_variances
        kinds = np.unique(np.column_stack([series, design, known, unknown]), axis=0, return_inverse=True)[1].ravel()
        data = scale(whole.data, whole.ml.scaling, kinds)
        super().__init__(data, whole.model, whole.alone.library)
        rows = per_observation(data, np.arange(len(series)))
        rows = np.concatenate([rows, rows[len(rows) - data.sizes[3] :]])
        self.slopes, effects = slice(1, whole.alone.size - 1), slice(whole.alone.size, whole.common)
        maps = np.array(whole.maps)[series[rows]]
        self.level, self.scatter = maps[:, 0].copy(), maps[:, self.slopes.stop]
        self.level[:, effects] = design[rows]
        self.stretch = maps[:, 1] - np.eye(whole.size)[1]
        self.unknown = np.zeros_like(self.level)
        self.unknown[:, effects] = unknown[rows]
        self.stress = data.point_stress - known[rows]

    def _parts(self, theta: Array) -> tuple[Array, Array, Array]:
        """For each point: the stretch of its slopes, its fall from the reference life, and its variance."""
        stretch = np.exp(theta @ self.stretch.T)
        fall = stretch * (np.exp(theta[:, self.slopes]) @ self.runs.T)
        return stretch, fall, np.exp(2 * theta @ self.scatter.T) + theta**2 @ self.unknown.T

    def standardised(self, theta: Array) -> tuple[Array, Array]:
        return self._errors(theta, *self._parts(theta))

    def _errors(self, theta: Array, stretch: Array, fall: Array, variance: Array) -> tuple[Array, Array]:
        log_rate = theta[:, 1 + self.pieces] + np.log(stretch / np.sqrt(variance))[:, : len(self.pieces)]
        return (self.stress - theta @ self.level.T + fall) / np.sqrt(variance), log_rate

    def gradient(self, theta: Array) -> Array:
        stretch, fall, variance = self._parts(theta)
        z, log_rate = self._errors(theta, stretch, fall, variance)
        terms = self.terms_at(z, log_rate)
        log_weights, tilts, _ = self.log_weights(theta)
        shares = softmax(log_weights.T + terms @ self.data.count, axis=0)[:, :, None]
        by_z = sum(
            np.where(share > 0, share * sd * kind.by_z(median + sd * z, own)[0] * kind.weight, 0.0)
            for kind, median, sd, own, share in zip(self.kinds, MEDIANS, SDS, terms, shares, strict=True)
        )
        exact = self.data.point_count * (np.arange(z.shape[1]) < len(self.pieces))
        by_height, by_variance = by_z / np.sqrt(variance), -(by_z * z + exact) / variance
        gradient = (by_height * fall + exact) @ self.stretch - by_height @ self.level
        gradient += (by_variance * np.exp(2 * theta @ self.scatter.T)) @ self.scatter
        gradient += by_variance @ self.unknown * theta
        gradient[:, self.slopes] += (by_height * stretch) @ self.runs * np.exp(theta[:, self.slopes]) + self.failures
        gradient[:, self.slopes.stop] += (shares[..., 0] * tilts.T).sum(axis=0)
        return gradient

    def derivatives(self, theta: Array) -> tuple[Array, Array, Array]:
        steps = _STEP * np.eye(theta.shape[1] + 1, theta.shape[1], -1)
        with np.errstate(all="ignore"):
            gradients = np.array([self.gradient(row + steps) for row in theta])
            hessian = (gradients[:, 1:] - gradients[:, :1]) / _STEP
        return self.value(theta), gradients[:, 0], (hessian + hessian.transpose(0, 2, 1)) / 2


class LearntHierarchy(Hierarchy):
    """The common curve has the library's prior, with what is `stated` of beta1 and of log sigma. `prior` is flat in it.

    The plain shift `ml` serves only as the pre-fit.
    """

    ratio_gap = BETWEEN_RATIOS
    name = "learnt curve"
    model = member(LearntModel, "alone.model")

    def __init__(
        self,
        data: SNData,
        conditions: Conditions,
        ml: MLFit,
        prior: ModelPrior,
        departures: Sequence[Departure],
        learnt: LearntCurve,
        stated: Sequence[Marginal],
    ) -> None:
        self.learnt: LearntCurve = learnt
        library, stated_distribution = learnt
        moved = scale(ml.data, ml.scaling)
        model = learnt_model(moved, library.knots, cycles_per_unit(data.cycles_label))
        # The tests as one series, at the average condition.
        self.alone = LearntPosterior(moved, model, scattering_as(giving_way(library), stated_distribution), stated)
        super().__init__(data, conditions, ml, prior, departures)

    @derived
    def distribution(self) -> str:
        return self.learnt.distribution or "mixture"

    @property
    def source(self) -> str:
        return own_source("joint_learnt.stan")

    @derived
    def common_names(self) -> tuple[str, ...]:
        return (*self.model.names[:-1], *self.ml.model.names[len(self.ml.theta) - len(self.conditions.effects) :])

    @cached_property
    def directions(self) -> dict[Way, Array]:
        """The level is at the middle life, so the curve turns about that."""
        unit, last = np.eye(self.common), self.alone.size - 1
        return {"level": unit[0], "fall": unit[1:last].sum(axis=0), "scatter": unit[last]}

    @cached_property
    def likelihood(self) -> _Likelihood:
        return _Likelihood(self)

    def with_departures(self, departures: Sequence[Departure]) -> "LearntHierarchy":
        own = self.learnt, self.alone.stated
        return LearntHierarchy(self.data, self.conditions, self.ml, self.prior, departures, *own)

    def start(self) -> Array:
        """The curve of all the tests as one series, with the plain shift's effects."""
        curve = approximate(self.alone, 1000, np.random.default_rng(0)).moments()[0]
        effects = self.ml.theta[len(self.ml.theta) - len(self.conditions.effects) :]
        return np.append(curve, effects)

    def errors(self, theta: Array) -> Array:
        """Each draw's error distribution, which Stan sums out, in a last column."""
        chosen = self.likelihood.drawn_errors(theta.reshape(-1, self.size), np.random.default_rng(0))
        return chosen.reshape(*theta.shape[:-1], 1)

    def series_curves(self, theta: Array) -> list[Array]:
        errors = self.errors(theta)
        return [np.hstack([theta @ each[: self.alone.size].T, errors]) for each in self.maps]

    def one_curve(self, usps: Array, errors: Array) -> tuple[Model, Array]:
        return self.model, np.concatenate([usps, errors], axis=-1)

    def of_all_parts(self, usps: Array, errors: Array, spread: Mapping[Way, Array]) -> Part:
        """What differs between parts takes the specimens' kind of scatter, whose tail is no shorter than a normal's."""
        # Lots fan out from the middle life, and are taken to lie as far apart as at the ends of the tests.
        lever = np.ptp(np.log(self.ml.data.stress)) / 2
        variance = np.exp(2 * usps[:, -1]) + spread["level"] ** 2 + (lever * spread["fall"]) ** 2
        return Part(self.model, np.column_stack([usps[:, :-1], np.log(variance) / 2, errors]))

    @property
    def prior_anchor(self) -> str:
        return ModelPrior(self.prior[:1]).anchor(self.common_names[:1])

    def loglik(self, theta: Array) -> Array:
        return self.likelihood.value(theta.reshape(-1, self.size)).reshape(theta.shape[:-1])

    def log_priors(self, theta: Array) -> dict[str, Array]:
        others = {name: term for name, term in super().log_priors(theta).items() if name not in self.model.names}
        return {"library": self.alone.log_prior(theta[..., : self.alone.size])} | others

    def prior_draws(self, size: int, posterior: Array, rng: np.random.Generator) -> Array:
        theta = super().prior_draws(size, posterior, rng)
        theta[:, 1 : self.alone.size] = self.alone.possible_draws(size, rng)[:, 1:]
        return theta

    def derivatives(self, theta: Array) -> tuple[Array, Array, Array]:
        return with_prior(self.likelihood.derivatives(theta), self.log_prior, theta)

    def pointwise(self, theta: Array, rows: Array) -> Array:
        own = self.likelihood.terms(theta)[self.errors(theta)[:, 0], np.arange(len(theta))]
        return self.likelihood.data.by_row(own)[:, rows]

    def stan_data(self) -> dict[str, Any]:
        own = self.likelihood
        values = {
            **self.alone.curve_data(own),
            **self.departure_data,
            **{f"{name}_map": getattr(own, name) for name in ("level", "stretch", "scatter", "unknown")},
            **marginal_data([*self.alone.stated, *self.prior[self.alone.size :]]),
            **{"P": self.size, "E": self.common - self.alone.size, "log_stress": own.stress},
        }
        return as_lists(values)
