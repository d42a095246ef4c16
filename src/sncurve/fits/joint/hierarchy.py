"""The joint posterior: in Python, and as data for `stan/joint.stan`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...answers.pool import Part, Question
from ...arrays import Array, as_lists
from ...data.dataset import SNData
from ...display import member
from ...learnt.library import Library
from ...models import RELATIONSHIPS
from ...models.marginals import Density
from ...models.model import Model
from ...models.newton import stencil
from ...models.shifted import ShiftedLikelihood, StrengthLine
from ...priors.model_prior import ModelPrior
from ...sampling.program import source_with_curve
from ..ml import MLFit
from .conditions import Conditions
from .departures import GAP, NOISY_SHARE, PRIOR_SIZES, Departure, Sites, Way, directions, middle_life, noisy_mixture
from .plain_shift import CURVES, shifted_likelihood
from .population import Population


class LearntCurve(NamedTuple):
    """The library that a programme's curve borrows from, and its kind of scatter if that is stated."""

    library: Library
    distribution: str | None


class Hierarchy(Density):
    """The parameters are the common curve's and the effects, followed by the departures' coefficients."""

    learnt: LearntCurve | None = None
    ratio_gap = GAP
    model = member(Model, "ml.model", "The common curve, with the effects after its own parameters.")
    distribution = member(str, "ml.distribution")
    name = member(str, "ml.name")
    common_names = member(tuple, "ml.model.names")

    def __init__(
        self,
        data: SNData,
        conditions: Conditions,
        ml: MLFit,
        prior: ModelPrior,
        departures: Sequence[Departure],
        stated_life: float | None = None,
    ) -> None:
        self.data, self.conditions, self.ml, self.prior, self.departures = data, conditions, ml, prior, departures
        # The log life at which the median strength has the first of the priors, if that is not the level itself.
        self.stated_life = stated_life
        self.common = len(prior)
        super().__init__(self.common + sum(each.basis.shape[1] for each in departures))
        if not self.learnt:
            self.wall[: self.common] = ml.likelihood.wall
        # Tests that no departure tells apart are one series.
        overs = {each.over for each in departures}
        self.sites = Sites(conditions, self.ratio_gap)
        site_of = self.sites.of_row if "condition" in overs else np.zeros(conditions.rows, int)
        keys = np.column_stack([site_of, conditions.lot_of])
        pairs, self.series_of = np.unique(keys, axis=0, return_inverse=True)
        self.rows = [np.flatnonzero(self.series_of.ravel() == j) for j in range(len(pairs))]
        self.maps = [self.map(site, lot) for site, lot in pairs]
        self.spread_map = np.zeros((len(PRIOR_SIZES), self.size))
        self.spread_power = np.zeros(len(PRIOR_SIZES))
        # Which parameters follow the mixture of usual and noisy series.
        self.may_be_noisy = np.zeros(self.size)
        self.noisy = noisy_mixture(departures[0].noisy_share if departures else NOISY_SHARE)
        for i, each in enumerate(departures):
            if each.worth:
                self.spread_map[i, each.columns] = 1 / (each.worth * each.scale**2)
                self.spread_power[i] = (each.worth + each.basis.shape[1]) / 2
            else:
                self.may_be_noisy[each.columns] = 1.0

    @property
    def named_as(self) -> tuple[str, str | None]:
        """The relationship and the distribution that ask for this model."""
        return self.model.relationship.name, self.learnt.distribution if self.learnt else self.distribution

    @property
    def source(self) -> str:
        return source_with_curve("joint.stan", self.ml.relationship)

    @cached_property
    def directions(self) -> dict[Way, Array]:
        return directions(self.ml)

    @cached_property
    def likelihoods(self) -> list[ShiftedLikelihood]:
        return list(map(self._likelihood_of, self.rows))

    def _likelihood_of(self, rows: Array) -> ShiftedLikelihood:
        ml = self.ml
        frame = ml.relationship, ml.distribution, rows, ml.scaling, ml.model.anchors
        return shifted_likelihood(self.data, self.conditions, *frame)

    def with_departures(self, departures: Sequence[Departure]) -> "Hierarchy":
        return Hierarchy(self.data, self.conditions, self.ml, self.prior, departures, self.stated_life)

    @property
    def names(self) -> list[str]:
        return [*self.common_names, *(f"{d.name}_{i + 1}" for d in self.departures for i in range(d.basis.shape[1]))]

    def map(self, site: int | None, lot: int | None) -> Array:
        """From the parameters to one series' USPs and effects. With no site or no lot, there is no departure for it."""
        matrix = np.eye(self.common, self.size)
        for each in self.departures:
            if (index := site if each.over == "condition" else lot) is not None:
                matrix[:, each.columns] = np.outer(self.directions[each.way], each.basis[index])
        return matrix

    def loglik(self, theta: Array) -> Array:
        return np.sum(
            [each.value(theta @ map_.T) for each, map_ in zip(self.likelihoods, self.maps, strict=True)], axis=0
        )

    def as_stated(self, theta: Array) -> Array:
        """The common parameters, with the stated strength in the place of the level.
        The exchange has a Jacobian of 1.
        """
        common = theta[..., : self.common].copy()
        if self.stated_life is not None:
            model = self.ml.model
            common[..., 0] = model.strength(common, np.array(model.anchors.error_median), np.array(self.stated_life))
        return common

    def log_priors(self, theta: Array) -> dict[str, Array]:
        """The terms of the log prior density, by name."""
        terms = self.prior.log_densities(self.as_stated(theta), self.common_names)
        for i, each in enumerate(self.departures):
            if each.worth:
                terms[each.name] = -np.log1p(theta**2 @ self.spread_map[i]) * self.spread_power[i]
            else:
                own = theta[..., each.columns]
                usual, noisy = (np.log(share / sd) - ((own - mean) / sd) ** 2 / 2 for share, mean, sd in self.noisy)
                terms[each.name] = np.logaddexp(usual, noisy).sum(axis=-1)
        return terms

    def log_prior(self, theta: Array) -> Array:
        return np.sum(list(self.log_priors(theta).values()), axis=0)

    def prior_draws(self, size: int, posterior: Array, rng: np.random.Generator) -> Array:
        common = self.prior.draw(size, self.as_stated(posterior), rng)
        with np.errstate(all="ignore"):
            common[:, 0] -= self.as_stated(common)[:, 0] - common[:, 0]
        return np.hstack([common, *(each.prior_draws(size, rng) for each in self.departures)])

    def errors(self, theta: Array) -> Array:
        """What `model` takes after a curve's sampled parameters. A named one takes nothing more."""
        return theta[..., :0]

    def series_curves(self, theta: Array) -> list[Array]:
        """Each series' parameters, as `model` takes them."""
        return [theta @ each.T for each in self.maps]

    @cached_property
    def plain_model(self) -> Model:
        """The plain shift's curve at one condition, as users know its relationship."""
        return replace(self.ml.model, relationship=RELATIONSHIPS[self.ml.relationship])

    def as_plain(self, usps: Array) -> Array:
        """The USPs of `plain_model`. Only the straight line's differ from those that are sampled."""
        curve = CURVES[self.ml.relationship]
        if not isinstance(curve, StrengthLine):
            return usps
        named = dict(zip(curve.usps, np.moveaxis(usps, -1, 0), strict=True))
        return np.stack(list(curve.as_life_model(named, self.ml.model.anchors).values()), axis=-1)

    def one_curve(self, usps: Array, errors: Array) -> tuple[Model, Array]:
        """The model and the parameters of a condition's curve."""
        return self.plain_model, self.as_plain(usps)

    def of_all_parts(self, usps: Array, errors: Array, spread: Mapping[Way, Array]) -> Part:
        """The same for parts whose level and fall have this further spread, with a row for each draw."""
        curve = replace(self.ml.model, relationship=CURVES[self.ml.relationship])
        if not spread["level"].any():
            return Part(curve, usps)
        population = Population(
            curve.relationship, curve.distribution, curve.anchors, curve.scaling, middle_life(self.ml)
        )
        return Part(population, np.column_stack([usps, spread["level"], spread["fall"]]))

    @property
    def prior_anchor(self) -> str:
        return self.prior.anchor(self.common_names)

    def on_own_curves(self, theta: Array, rows: Array, question: Question) -> Array:
        """For each draw, the answer at each of these rows by the curve of its own condition and lot."""
        design, known = (each[rows] for each in self.conditions.design)
        stress = question.stress - theta[:, self.common - design.shape[1] : self.common] @ design.T - known
        series = self.series_of.ravel()[rows]
        answers, curves = np.empty(stress.shape), self.series_curves(theta)
        for j in np.unique(series):
            own = series == j
            asked = Question(question.unknown, question.p[..., own], stress[:, own], question.life[own])
            answers[:, own] = asked.answer(self.model, curves[j][:, None])
        return answers

    def lives(self, theta: Array, rows: Array, p: Array) -> Array:
        """For each draw and each of these rows, the life by which a fraction `p` of its like has failed."""
        scaling = self.model.scaling
        stress = np.log(self.data.stress[rows] / scaling.stress)
        with np.errstate(over="ignore"):
            return scaling.cycles * np.exp(self.on_own_curves(theta, rows, Question("life", p, stress, stress)))

    def value(self, theta: Array) -> Array:
        return self.loglik(theta) + self.log_prior(theta)

    def derivatives(self, theta: Array) -> tuple[Array, Array, Array]:
        grid = stencil(self.size)
        around = self.log_prior(theta[:, None, :] + grid.offsets)
        value = around[:, 0]
        gradient = grid.gradient(around)
        hessian = grid.hessian(around)
        with np.errstate(all="ignore"):
            for likelihood, map_ in zip(self.likelihoods, self.maps, strict=True):
                own = likelihood.derivatives(theta @ map_.T)
                value = value + own[0]
                gradient = gradient + own[1] @ map_
                hessian = hessian + map_.T @ own[2] @ map_
        return value, gradient, hessian

    def pointwise(self, theta: Array, rows: Array) -> Array:
        """The log-likelihood, in the user's units, of one specimen from each of these rows."""
        series = self.series_of.ravel()[rows]
        terms = np.empty((len(theta), len(rows)))
        for j in np.unique(series):
            part = self._likelihood_of(rows[series == j])
            terms[:, series == j] = part.data.by_row(part.pointwise(theta @ self.maps[j].T))
        return terms

    @property
    def departure_data(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in ("spread_map", "spread_power", "may_be_noisy", "noisy")}

    def stan_data(self) -> dict[str, Any]:
        parts, anchors = self.likelihoods, self.ml.model.anchors
        design = np.concatenate([part.design for part in parts])
        usps = self.common - design.shape[1]
        stated_run = 0.5 if self.stated_life is None else (self.stated_life - anchors.life_low) / anchors.life_span
        values = {
            "distribution": self.ml.model.distribution.code,
            **{"J": len(parts), "K": usps, "C": self.common, "P": self.size, "N": len(design)},
            "sizes": [part.data.sizes for part in parts],
            "log_stress": np.concatenate([part.known_stress for part in parts]),
            "run": (np.concatenate([part.data.point_life for part in parts]) - anchors.life_low) / anchors.life_span,
            "count": np.concatenate([np.append(part.data.count, np.zeros(part.data.sizes[3])) for part in parts]),
            "life_span": anchors.life_span,
            "log_jacobian": sum(part.data.offset @ part.data.count for part in parts),
            "series_map": np.concatenate([map_[:usps] for map_ in self.maps]),
            "shift_map": np.column_stack([np.zeros((len(design), usps)), design]),
            **self.departure_data,
            "level_is_stated": float(self.stated_life is not None),
            "stated_run": [stated_run],
            "error_median": anchors.error_median,
            **self.prior.marginal_data(),
        }
        return as_lists(values)
