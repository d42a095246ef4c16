"""The record of a maximum-likelihood fit."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..answers.allowances import allowances
from ..answers.curves import Curves, checked
from ..answers.pool import Part, Pool, Question
from ..answers.tables import Basis
from ..arrays import Array, fraction
from ..data.dataset import SNData
from ..display import derived, member, number
from ..messages import DataError, FitError, Note, Verdict, assumption, problem, warn
from ..models.likelihood import Fixed, Likelihood
from ..models.model import Model
from ..models.shifted import ShiftedLikelihood
from .bounds import (
    calibrated_drop,
    jacobian,
    likelihood_bounds,
    likelihood_interval,
    shape_seeds,
    standard_errors,
    wald_bound,
)
from .search import free_at, reachable_limits

# A limit's name, and the likelihood-ratio statistic, degrees of freedom and p-value.
LimitTest = tuple[str, float, int, float]
_NO_LIKELIHOOD = "The plain shift of a joint fit has no likelihood bounds at one condition."


@dataclass(frozen=True, eq=False, repr=False)
class Maximum(Curves):
    """What the search for the maximum found, which is all that priors and samplers ask of a pre-fit."""

    public = "status limit notes loglik_scaled loglik n_parameters aic fixed summary"

    bayesian: ClassVar[bool] = False
    data: SNData
    status: str
    limit: str | None
    notes: tuple[str, ...]
    loglik_scaled: float
    likelihood: Likelihood
    held: Fixed
    # The estimate first, then the other maxima and limits. Empty for a failed fit.
    peaks: Array
    # At a limit, with the USPs that define it held there.
    usp_covariance: Array
    against_limits: tuple[LimitTest, ...]
    # Whether the data leave it in doubt that life falls with stress.
    weak_trend: bool = False
    role: str = ""
    from_programme: bool = False
    # Whether that condition of a programme lies outside the tested ones.
    untested: bool = False

    model = member(Model, "likelihood.model")

    @property
    def loglik(self) -> float:
        """The log-likelihood in the user's units, as lifelines and R report it."""
        data = self.likelihood.data
        return float(self.loglik_scaled - data.count[data.is_density].sum() * np.log(self.scaling.cycles))

    @property
    def n_parameters(self) -> int:
        """The number of free parameters, which a limit does not reduce."""
        return int(self.likelihood.hold.free.sum())

    @property
    def aic(self) -> float:
        """Akaike's criterion, from `loglik`."""
        return 2 * self.n_parameters - 2 * self.loglik

    @property
    def fixed(self) -> Fixed:
        """The parameters that were held."""
        return MappingProxyType(dict(self.held))

    @abstractmethod
    def refit(self, data: SNData, fixed: Fixed) -> "Maximum":
        """The same model's fit of these tests, with these parameters held."""

    @property
    def theta(self) -> Array:
        if self.status == "failed":
            raise FitError(f"The {self.name} fit failed. {self.notes[0]}")
        return self.peaks[0]

    @cached_property
    def memo(self) -> dict[str, Any]:
        """Where later layers keep what they have worked out from this estimate alone, and would need again."""
        return {}

    @cached_property
    def near_peaks(self) -> Array:
        """The estimate, and the other peaks that a profile or a band could reach."""
        others = self.peaks[1:]
        near = others[self.likelihood.value(others) > self.loglik_scaled - 10] if len(others) else others
        return np.vstack([self.theta, near])

    @property
    def errors(self) -> Array:
        """Standard errors of the USPs; infinite for those that define the limit."""
        return np.where(self.at_limit, np.inf, np.sqrt(np.diag(self.usp_covariance)))

    @cached_property
    def at_limit(self) -> Array:
        limit = next((limit for limit in reachable_limits(self.likelihood) if limit.name == self.limit), None)
        return self.likelihood.hold.free & ~free_at(self.likelihood, limit)

    @cached_property
    def band_seeds(self) -> Array:
        return shape_seeds(self.likelihood, self.near_peaks, self.errors)

    def summary(self, space: str = "original", level: float = 0.95, *, method: str = "wald") -> pd.DataFrame:
        """Estimates, standard errors and confidence intervals.

        Args:
            space ("original", "scaled", "usp"): Traditional parameters in the user's units or of the scaled data, or
                the stable parameters.
            level: Level of the two-sided intervals.
            method ("wald", "likelihood"): Wald intervals of positive parameters are taken on the log scale.
                Likelihood-ratio intervals are for `space="usp"`, and are open-ended where the profile stays high.

        Returns:
            `estimate`, `se`, `lower` and `upper`. A parameter that the data do not identify has an infinite `se`; its
            estimate is merely a value far enough out to give the limit's curve.
        """
        multiple = ndtri((1 + fraction("level", level)) / 2)
        names, estimate, slopes, identified = self.linearised(space)
        se = np.where(identified, standard_errors(slopes, self.usp_covariance), np.inf)
        if _method(method) == "wald":
            positive = np.isin(names, self.model.relationship.positive) & (space != "usp")
            reach = np.array([[-multiple], [multiple]]) * se
            with np.errstate(all="ignore"):
                bounds = np.where(positive, estimate * np.exp(reach / estimate), estimate + reach)
            lower, upper = np.where(np.isfinite(se), bounds, [np.where(positive, 0, -np.inf), se])
        elif space == "usp":
            self.require_own_likelihood()
            lower, upper = np.array([self._usp_interval(i, multiple**2 / 2) for i in range(len(names))]).T
        else:
            raise DataError("Likelihood-ratio intervals are given for the stable parameters: use space='usp'.")
        columns = {"estimate": estimate, "se": se, "lower": lower, "upper": upper}
        return pd.DataFrame(columns, index=pd.Index(names, name="parameter"))

    def require_own_likelihood(self) -> None:
        """Refuse to profile a joint fit's curve at one condition, whose `likelihood` is that of only some tests."""
        if self.from_programme and not isinstance(self.likelihood, ShiftedLikelihood):
            raise DataError(f"{_NO_LIKELIHOOD} Profile joint.ml instead, or use joint.at(...).summary().")

    def linearised(self, space: str) -> tuple[list[str], Array, Array, Array]:
        def values(theta: Array) -> Array:
            return np.stack(list(self.model.parameters(theta, space).values()), axis=-1)

        theta = self.theta
        estimate = values(theta)
        # Whatever still changes as the fit slides along its plateau is not identified.
        slid = values(theta + np.eye(len(theta))[self.at_limit])
        identified = np.isclose(slid, estimate, rtol=1e-6, atol=0).all(axis=0) & np.isfinite(estimate)
        slopes = np.where(identified, jacobian(values, theta), 0.0)
        return list(self.model.parameters(theta, space)), estimate, slopes, identified

    def _usp_interval(self, column: int, drop: float) -> tuple[float, float]:
        likelihood = self.likelihood
        if likelihood.hold.free[column]:
            floor = self.loglik_scaled - drop
            return likelihood_interval(likelihood, self.near_peaks, self.errors[column], column, floor)
        weights, offset = likelihood.hold.matrix[column], likelihood.hold.offset[column]
        tie = likelihood.hold.tie
        if np.count_nonzero(weights) > 1 or (tie and tie.usp == self.model.names[column]):
            raise FitError(f"{self.model.names[column]} is tied to several USPs; use method='wald'.")
        ends = sum((weights[i] * np.sort(self._usp_interval(int(i), drop)) for i in np.flatnonzero(weights)), 0.0)
        lower, upper = np.sort(offset + ends + np.zeros(2))
        return lower, upper

    def answer(self, question: Question, tails: Sequence[float], method: str | None = None) -> tuple[Array, Array]:
        estimate = question.answer(self.model, self.theta)
        multiples = ndtri(np.asarray(tails, dtype=float))
        bounds = np.tile(estimate, (len(tails), 1))
        if self.from_programme and tails and method != "wald":
            if method is not None and _method(method):
                raise DataError(f"{_NO_LIKELIHOOD} Give method='wald', or take the bounds from joint.at(...).")
            warn(f"{_NO_LIKELIHOOD} These are Wald bounds. Take design values from joint.at(...).")
        if _method(method) == "wald" or self.from_programme:
            for bound, multiple in zip(bounds, multiples, strict=True):
                bound[:] = wald_bound(self.model, self.theta, self.usp_covariance, question, multiple)
        elif multiples.any():
            # The tails are one, or a symmetric pair, so they share a floor.
            floor = np.full(bounds.size, self.loglik_scaled - multiples[0] ** 2 / 2)
            points = question[np.tile(np.arange(len(question)), len(tails))]
            side = np.repeat(np.sign(multiples), len(question))
            bounds.flat[:] = likelihood_bounds(self.likelihood, self.band_seeds, floor, points, side)
        return estimate, bounds

    def design_bound(self, question: Question, tail: float, method: str | None = None) -> Array:
        """Calibrated for the number of failures, unless a `method` is named."""
        if method is not None or self.from_programme or tail >= 0.5:
            return super().design_bound(question, tail, method)
        basis, side = Basis(1 - question.p[0], 1 - tail), -np.ones(len(question))
        bound = question.answer(self.model, self.theta)
        # The drop depends on where the bound lies, unless that is along the axis that the model takes as given.
        for _ in range(1 if (question.unknown == "stress") == self.by_strength else 3):
            drop = calibrated_drop(basis, self._worth(*question.point(bound)), self.data.n_failures, self.n_parameters)
            bound = likelihood_bounds(self.likelihood, self.band_seeds, self.loglik_scaled - drop, question, side)
        if ceilings := allowances(self.verdict, self.data, self.scaling):
            theta = np.random.default_rng(0).multivariate_normal(self.theta, self.usp_covariance, 1000)
            pool = Pool((Part(self.model, theta).falling(),), tuple(ceilings))
            return np.minimum(bound, pool.quantiles(question, [tail])[0])
        return bound

    def _worth(self, stress: Array, life: Array) -> Array:
        """How many specimens the median curve is worth, beside these points."""
        model, half = self.model, np.full(len(stress), 0.5)
        beside = Question("stress" if self.by_strength else "life", half, stress.clip(-9, 9), life.clip(-30, 30))
        point = beside.point(beside.answer(model, self.theta))
        errors = standard_errors(jacobian(lambda rows: model.z(rows[:, None], *point), self.theta), self.usp_covariance)
        return np.clip((model.distribution.sd / np.maximum(errors, 1e-9)) ** 2, 1e-3, 1e6)

    @property
    def problems(self) -> tuple[Note, ...]:
        if self.failed or self.weak_trend:
            return (problem("fit_failed" if self.failed else "weak_trend", self.notes[0]),)
        return ()

    @property
    def assumptions(self) -> tuple[Note, ...]:
        sentences = []
        for name, value in self.fixed.items():
            text = value if isinstance(value, str) else number(value)
            if name == "beta1":
                sentences.append(f"The slope is held at k = {text.lstrip('-')} (beta1 = {text}).")
            else:
                sentences.append(f"{name} is held at {text}.")
        return tuple(assumption("held", sentence) for sentence in sentences)

    def plausible(self, rng: np.random.Generator) -> tuple[Model, Array]:
        return self.model, self.theta

    def outside(self, inputs: dict[str, Array]) -> Array:
        return super().outside(inputs) | self.untested

    def pointwise(self, theta: Array, rows: Array) -> Array:
        """The log-likelihood, in the user's units, of one specimen from each of these rows of the data."""
        part = self.likelihood.of_rows(self.data, rows)
        return part.data.by_row(part.pointwise(theta))

    @derived
    def pre_fits(self) -> "Sequence[Maximum]":
        return [self]

    @derived
    def failed(self) -> bool:
        return self.status == "failed"

    @derived
    def verdict(self) -> Verdict:
        """This is worked out only when it is wanted, since most such fits merely start or rank others."""
        return Verdict() if self.failed or self.from_programme else checked(self, Verdict())


def _method(method: str | None) -> str:
    if method not in (None, "likelihood", "wald"):
        raise DataError(f"Unknown method {method!r}. Choose 'likelihood' or 'wald'.")
    return method or "likelihood"
