"""One model's fit by maximum likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress, product

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..answers.curves import Call
from ..arrays import Array, frozen
from ..data.dataset import SNData
from ..data.scaling import ScaledData, scale
from ..display import Block
from ..messages import DataError, Message
from ..ml import estimability
from ..ml.bounds import profile, profile_span
from ..ml.estimate import Maximum
from ..ml.search import Peak, choose, find_line_peaks, find_peaks, reachable_limits
from ..models import RELATIONSHIPS, RelationshipLike, get_relationship
from ..models.distributions import Distribution, get_distribution
from ..models.likelihood import Fixed, Likelihood
from ..models.model import Model
from ..models.relationship import Relationship
from ..models.relationships.basquin import Basquin
from .fit import Fit


@dataclass(frozen=True, eq=False, repr=False)
class MLFit(Maximum, Fit):
    """A maximum-likelihood fit, as `fit_ml` and `fit_all` return it.

    Attributes:
        status: `"regular"`, `"limit"` or `"failed"`. Asking a failed fit for an estimate raises `FitError`.
        limit: The limiting model at which the maximum lies.
        notes: What to know about this fit, as sentences.
        loglik_scaled: The log-likelihood of the scaled cycles, as Liu and Meeker print it.
    """

    public = "limit_tests covariance profile"

    caveat = "These are likelihood bounds, calibrated for the number of failures. They take one model's shape as true."

    @property
    def limit_tests(self) -> pd.DataFrame:
        """Likelihood-ratio `statistic`, `df` and `p_value` against each limiting model.

        A limit lies on the edge of the parameter space, so the chi-square p-value errs on the high side.
        """
        return pd.DataFrame(self.against_limits, columns=["limit", "statistic", "df", "p_value"]).set_index("limit")

    def covariance(self, space: str = "original") -> pd.DataFrame:
        """The delta-method covariance matrix.

        Args:
            space ("original", "scaled", "usp"): As in `summary`.

        Returns:
            A parameter that is not identified has infinite variance and undefined covariances.
        """
        names, _, slopes, identified = self.linearised(space)
        with np.errstate(all="ignore"):
            matrix = np.where(np.outer(identified, identified), slopes.T @ self.usp_covariance @ slopes, np.nan)
        matrix[~identified, ~identified] = np.inf
        return pd.DataFrame(matrix, index=pd.Index(names, name="parameter"), columns=names)

    def profile(
        self,
        name: str,
        other: str | None = None,
        *,
        values: ArrayLike | None = None,
        other_values: ArrayLike | None = None,
    ) -> pd.DataFrame:
        """The profile likelihood of one USP or of two, relative to the maximum.

        Args:
            name, other: The USPs.
            values, other_values: Where to evaluate it. By default, wherever it is not negligible, short of the spike.

        Returns:
            A column for each USP, and `relative_likelihood`.
        """
        self.require_own_likelihood()
        return profile_table(self, name, other, values, other_values)

    def refit(self, data: SNData, fixed: Fixed) -> "MLFit":
        return fit_quietly(data, self.model.relationship, self.distribution, fixed)

    def typical(self) -> tuple[Model, Array, str]:
        theta = self.theta
        simpler = RELATIONSHIPS.get(self.limit or "")
        if simpler is not None and not self.fixed and not self.from_programme:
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
    def call(self) -> Call | None:
        if self.from_programme:
            return None
        model = {"relationship": self.relationship, "distribution": self.distribution}
        return Call("fit_ml", model | {"fixed": dict(self.fixed) or None})


def fit_quietly(data: SNData, relationship: RelationshipLike, distribution: str, fixed: Fixed | None) -> MLFit:
    """`fit_ml` for callers that report its warnings in their own way."""
    return Fitter(data, get_distribution(distribution)).fit(get_relationship(relationship), fixed or {})


class Fitter:
    """Fits relationships to one data set with one distribution, sharing the straight-line fit."""

    def __init__(self, data: SNData, distribution: Distribution, scaled: ScaledData | None = None) -> None:
        self.data, self.distribution = data, distribution
        self.scaled = scaled or scaled_for_fitting(data)
        self._line = Likelihood(self.scaled, Basquin(), distribution)
        self._line_peaks: list[Peak] | None = None

    def fit(self, relationship: Relationship, fixed: Fixed) -> MLFit:
        """The fit, or a `DataError` if the data cannot support it."""
        is_line = type(relationship) is Basquin and not fixed
        likelihood = self._line if is_line else Likelihood(self.scaled, relationship, self.distribution, fixed)
        estimability.check_design(likelihood)
        if self._line_peaks is None:
            self._line_peaks = find_line_peaks(self._line)
        line = choose(self._line_peaks, [])
        if line is None and not fixed:
            # Any maximum that a larger model then seems to have is rounding error on the same ridge.
            reason = estimability.explain_failure(self._line, self._line_peaks)
            return self.failure(relationship, f"Not even a straight line can be fitted. {reason}", fixed)
        # A slope that is tied to a given value does not rest on the data's own trend.
        tied = bool(likelihood.hold.matrix[~likelihood.hold.free].any())
        trend = [] if tied else estimability.check_trend(self._line, line)

        peaks = self._line_peaks if is_line else find_peaks(likelihood)
        return conclude(self.data, likelihood, peaks, trend, fixed)

    def failure(self, relationship: Relationship, reason: str, fixed: Fixed) -> MLFit:
        """A fit that only says why there is none."""
        return _failure(self.data, Likelihood(self.scaled, relationship, self.distribution, fixed), reason, fixed)


def conclude(data: SNData, likelihood: Likelihood, peaks: list[Peak], trend: list[str], fixed: Fixed) -> MLFit:
    """The estimate that the search's peaks amount to. `trend` has any doubt that life falls with stress."""
    credible = [peak for peak in peaks if not estimability.scatter_vanishes(likelihood, peak)]
    best = choose(credible, reachable_limits(likelihood))
    if best is None or best.covariance is None:
        return _failure(data, likelihood, estimability.explain_failure(likelihood, peaks), fixed)
    others = [peak.theta for peak in credible if peak is not best and peak.covariance is not None]
    return MLFit(
        data,
        "limit" if best.limit else "regular",
        best.limit.name if best.limit else None,
        (*trend, *estimability.notes_on(likelihood, peaks, best)),
        best.loglik,
        likelihood,
        _as_given(fixed),
        frozen([best.theta, *others]),
        frozen(best.covariance),
        tuple(estimability.limit_tests(likelihood, peaks, best)),
        bool(trend),
    )


def _failure(data: SNData, likelihood: Likelihood, reason: str, fixed: Fixed) -> MLFit:
    size = len(likelihood.model.names)
    nothing = frozen(np.empty((0, size))), frozen(np.full((size, size), np.nan))
    return MLFit(data, "failed", None, (Message(reason),), np.nan, likelihood, _as_given(fixed), *nothing, ())


def _as_given(fixed: Fixed) -> Fixed:
    return {name: value if isinstance(value, str) else float(value) for name, value in fixed.items()}


def scaled_for_fitting(data: SNData) -> ScaledData:
    """The scaled data, if there is anything to fit."""
    if not isinstance(data, SNData):
        raise DataError(f"Expected an SNData, not {type(data).__name__}. Pass it through sncurve.read first.")
    scaled = scale(data)
    estimability.require_failures(scaled)
    return scaled


def profile_table(
    ml: Maximum, name: str, other: str | None, values: ArrayLike | None = None, other_values: ArrayLike | None = None
) -> pd.DataFrame:
    """A column for each USP, and the likelihood relative to the maximum."""
    wanted = {name: values} if other is None else {name: values, other: other_values}
    free = list(compress(ml.model.names, ml.likelihood.hold.free))
    if name == other or not set(wanted) <= set(free):
        raise DataError(f"Profile one, or two different ones, of the free USPs: {', '.join(free)}.")
    columns = [ml.model.names.index(usp) for usp in wanted]
    axes = [
        _profile_axis(ml, column, 61 if other is None else 25) if given is None else _grid(given)
        for column, given in zip(columns, wanted.values(), strict=True)
    ]
    grid = np.array(list(product(*axes)))
    height = profile(ml.likelihood, ml.near_peaks, columns, grid).value
    with np.errstate(over="ignore"):
        relative = np.exp(height - ml.loglik_scaled)
    return pd.DataFrame(grid, columns=list(wanted)).assign(relative_likelihood=relative)


def _profile_axis(ml: Maximum, column: int, points: int) -> Array:
    theta, error = ml.theta, ml.errors[column]
    values = profile_span(ml.likelihood, theta, error, column)
    height = profile(ml.likelihood, ml.near_peaks, [column], values[:, None], sweeps=0).value
    visible = np.flatnonzero(height >= min(ml.loglik_scaled - 5, height.max()))
    shown = slice(max(visible[0] - 1, 0), visible[-1] + 2)
    values = values[shown]
    root = np.sqrt(np.clip(2 * (ml.loglik_scaled - height[shown]), 0, 16))
    # Evenly spaced along the curve, so that a narrow peak beside a long plateau is still resolved.
    length = np.cumsum(np.append(0, np.diff(values) / np.ptp(values) + np.abs(np.diff(root)) / 6))
    axis = np.interp(np.linspace(0, length[-1], points), length, values)
    if axis[0] < theta[column] < axis[-1]:
        axis[np.abs(axis - theta[column]).argmin()] = theta[column]
    return axis


def _grid(values: ArrayLike) -> Array:
    grid = np.ravel(np.asarray(values, dtype=float))
    if not len(grid) or not np.isfinite(grid).all():
        raise DataError("Give the profile at least one value, and only finite ones.")
    return grid
