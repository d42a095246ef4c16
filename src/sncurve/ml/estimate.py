"""The record of a maximum-likelihood fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..answers.allowances import allowances
from ..answers.checking import checked
from ..answers.design import Basis
from ..answers.pool import Part, Pool, Question
from ..answers.record import Call, FitRecord
from ..arrays import Array, fraction
from ..data.dataset import SNData
from ..display import Block, number
from ..errors import DataError, FitError, warn
from ..models import RELATIONSHIPS
from ..models.hold import Fixed
from ..models.likelihood import Likelihood
from ..models.model import Model
from ..models.shifted import ShiftedLikelihood
from ..notes import Note, Verdict, assumption, problem
from . import profiles
from .bounds import calibrated_drop, jacobian, likelihood_bounds, shape_seeds, standard_errors, wald_bound
from .search import choose, find_peaks, free_at, reachable_limits

# A limit's name, and the likelihood-ratio statistic, degrees of freedom and p-value.
LimitTest = tuple[str, float, int, float]
_NO_LIKELIHOOD = "The plain shift of a joint fit has no likelihood bounds at one condition."


@dataclass(frozen=True, eq=False, repr=False)
class MLRecord(FitRecord):
    """What the search for the maximum found. `MLFit` is the public result."""

    bayesian: ClassVar[bool] = False
    data: SNData
    status: str
    limit: str | None
    notes: tuple[str, ...]
    loglik_scaled: float
    likelihood: Likelihood
    fixed: Fixed
    # The estimate first, then the other maxima and limits. Empty for a failed fit.
    peaks: Array
    # At a limit, with the USPs that define it held there.
    covariance: Array
    limit_tests: tuple[LimitTest, ...]
    # Whether the data leave it in doubt that life falls with stress.
    weak_trend: bool = False
    # Its place in a larger analysis, if it has one, to be said wherever it is shown.
    role: str = ""
    # Whether it is a joint fit's curve at one condition, and so rests on other tests than `data`.
    at_condition: bool = False
    # Whether that condition lies outside the tested ones.
    untested: bool = False

    @property
    def loglik(self) -> float:
        data = self.likelihood.data
        return float(self.loglik_scaled - data.count[data.is_density].sum() * np.log(self.scaling.cycles))

    @property
    def n_parameters(self) -> int:
        return int(self.likelihood.hold.free.sum())

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self.loglik

    @property
    def model(self) -> Model:
        return self.likelihood.model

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
        return np.where(self.at_limit, np.inf, np.sqrt(np.diag(self.covariance)))

    @cached_property
    def at_limit(self) -> Array:
        limit = next((limit for limit in reachable_limits(self.likelihood) if limit.name == self.limit), None)
        return self.likelihood.hold.free & ~free_at(self.likelihood, limit)

    @cached_property
    def band_seeds(self) -> Array:
        return shape_seeds(self.likelihood, self.near_peaks, self.errors)

    def summary(self, space: str = "original", level: float = 0.95, method: str = "wald") -> pd.DataFrame:
        multiple = ndtri((1 + fraction("level", level)) / 2)
        names, estimate, slopes, identified = self._linearise(space)
        se = np.where(identified, standard_errors(slopes, self.covariance), np.inf)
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
        if self.at_condition and not isinstance(self.likelihood, ShiftedLikelihood):
            raise DataError(f"{_NO_LIKELIHOOD} Profile joint.ml instead, or use joint.at(...).summary().")

    def limit_table(self) -> pd.DataFrame:
        return pd.DataFrame(self.limit_tests, columns=["limit", "statistic", "df", "p_value"]).set_index("limit")

    def covariance_table(self, space: str) -> pd.DataFrame:
        names, _, slopes, identified = self._linearise(space)
        with np.errstate(all="ignore"):
            matrix = np.where(np.outer(identified, identified), slopes.T @ self.covariance @ slopes, np.nan)
        matrix[~identified, ~identified] = np.inf
        return pd.DataFrame(matrix, index=pd.Index(names, name="parameter"), columns=names)

    def _linearise(self, space: str) -> tuple[list[str], Array, Array, Array]:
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
            return profiles.likelihood_interval(likelihood, self.near_peaks, self.errors[column], column, floor)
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
        if self.at_condition and tails and method != "wald":
            if method is not None and _method(method):
                raise DataError(f"{_NO_LIKELIHOOD} Give method='wald', or take the bounds from joint.at(...).")
            warn(f"{_NO_LIKELIHOOD} These are Wald bounds. Take design values from joint.at(...).")
        if _method(method) == "wald" or self.at_condition:
            for bound, multiple in zip(bounds, multiples, strict=True):
                bound[:] = wald_bound(self.model, self.theta, self.covariance, question, multiple)
        elif multiples.any():
            # The tails are one, or a symmetric pair, so they share a floor.
            floor = np.full(bounds.size, self.loglik_scaled - multiples[0] ** 2 / 2)
            points = question[np.tile(np.arange(len(question)), len(tails))]
            side = np.repeat(np.sign(multiples), len(question))
            bounds.flat[:] = likelihood_bounds(self.likelihood, self.band_seeds, floor, points, side)
        return estimate, bounds

    def design_bound(self, question: Question, tail: float, method: str | None = None) -> Array:
        """Calibrated for the number of failures, unless a `method` is named."""
        if method is not None or self.at_condition or tail >= 0.5:
            return super().design_bound(question, tail, method)
        basis, side = Basis(1 - question.p[0], 1 - tail), -np.ones(len(question))
        bound = question.answer(self.model, self.theta)
        # The drop depends on where the bound lies, unless that is along the axis that the model takes as given.
        for _ in range(1 if (question.unknown == "stress") == self.by_strength else 3):
            drop = calibrated_drop(basis, self._worth(*question.point(bound)), self.data.n_failures, self.n_parameters)
            bound = likelihood_bounds(self.likelihood, self.band_seeds, self.loglik_scaled - drop, question, side)
        if ceilings := allowances(self._examined, self.data, self.scaling):
            theta = np.random.default_rng(0).multivariate_normal(self.theta, self.covariance, 1000)
            pool = Pool((Part(self.model, theta).falling(),), tuple(ceilings))
            return np.minimum(bound, pool.quantiles(question, [tail])[0])
        return bound

    def _worth(self, stress: Array, life: Array) -> Array:
        """How many specimens the median curve is worth, beside these points."""
        model, half = self.model, np.full(len(stress), 0.5)
        beside = Question("stress" if self.by_strength else "life", half, stress.clip(-9, 9), life.clip(-30, 30))
        point = beside.point(beside.answer(model, self.theta))
        errors = standard_errors(jacobian(lambda rows: model.z(rows[:, None], *point), self.theta), self.covariance)
        return np.clip((model.distribution.sd / np.maximum(errors, 1e-9)) ** 2, 1e-3, 1e6)

    @property
    def allowed(self) -> tuple[Note, ...]:
        return self._examined.of("allowance")

    @property
    def problems(self) -> tuple[Note, ...]:
        if self.status == "failed" or self.weak_trend:
            return (problem("fit_failed" if self.failed else "weak_trend", self.notes[0]),)
        return ()

    @property
    def from_programme(self) -> bool:
        return self.at_condition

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
        terms = part.pointwise(theta) - part.data.is_density * np.log(self.scaling.cycles)
        return terms[:, part.data.position]

    def typical(self) -> tuple[Model, Array, str]:
        theta = self.theta
        simpler = RELATIONSHIPS.get(self.limit or "")
        if simpler is not None and not self.fixed and not self.at_condition:
            # The full model's parameters are astronomical at a limit, and cancel.
            likelihood = Likelihood(self.likelihood.data, simpler, self.model.distribution)
            if peak := choose(find_peaks(likelihood), []):
                return likelihood.model, peak.theta, f"The fit is at its limit, so this is the {self.limit} curve."
        return self.model, np.where(self.at_limit, np.clip(theta, -14, 14), theta), ""

    def blocks(self) -> Sequence[Block]:
        role = f"; {self.role}" if self.role else ""
        title = f"Maximum likelihood: {self.name} ({self.status}{role})."
        if self.status == "failed":
            return [title, *self.notes]
        fitted = f"{title} Log-likelihood {self.loglik:.2f}, AIC {self.aic:.2f}; 95% Wald intervals."
        return [fitted, self.summary(), *self.assumptions, *self.notes, *(doubt.labelled for doubt in self.doubts)]

    @property
    def pre_fits(self) -> "Sequence[MLRecord]":
        return [self]

    @property
    def caveat(self) -> str:
        return (
            "These are likelihood bounds, calibrated for the number of failures. They take one model's shape as true."
        )

    @property
    def call(self) -> Call | None:
        if self.at_condition:
            return None
        model = {"relationship": self.relationship, "distribution": self.distribution}
        return Call("fit_ml", model | {"fixed": dict(self.fixed) or None})

    @property
    def failed(self) -> bool:
        return self.status == "failed"

    @cached_property
    def _examined(self) -> Verdict:
        """This is worked out only when it is wanted, since most such fits merely start or rank others."""
        return Verdict() if self.failed or self.at_condition else checked(self, Verdict())

    @property
    def doubts(self) -> tuple[Note, ...]:
        return (*super().doubts, *self._examined.doubts)

    @property
    def advice(self) -> tuple[Note, ...]:
        return self._examined.of("advice")


def _method(method: str | None) -> str:
    if method not in (None, "likelihood", "wald"):
        raise DataError(f"Unknown method {method!r}. Choose 'likelihood' or 'wald'.")
    return method or "likelihood"
