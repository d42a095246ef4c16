"""Fitting one model by maximum likelihood."""

import numpy as np

from ..arrays import frozen
from ..data.dataset import SNData
from ..data.scaling import ScaledData, scale
from ..errors import DataError
from ..models import RelationshipLike, get_relationship
from ..models.distributions import Distribution, get_distribution
from ..models.hold import Fixed
from ..models.likelihood import Likelihood
from ..models.relationship import Relationship
from ..models.relationships.basquin import Basquin
from ..notes import Message
from . import estimability
from .estimate import MLRecord
from .search import Peak, choose, find_line_peaks, find_peaks, reachable_limits


def fit_quietly(data: SNData, relationship: RelationshipLike, distribution: str, fixed: Fixed | None) -> MLRecord:
    """`fit_ml` for callers that report its warnings in their own way."""
    return Fitter(data, get_distribution(distribution)).fit(get_relationship(relationship), fixed or {})


class Fitter:
    """Fits relationships to one data set with one distribution, sharing the straight-line fit."""

    def __init__(self, data: SNData, distribution: Distribution, scaled: ScaledData | None = None) -> None:
        self.data, self.distribution = data, distribution
        self.scaled = scaled or scaled_for_fitting(data)
        self._line = Likelihood(self.scaled, Basquin(), distribution)
        self._line_peaks: list[Peak] | None = None

    def fit(self, relationship: Relationship, fixed: Fixed) -> MLRecord:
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

    def failure(self, relationship: Relationship, reason: str, fixed: Fixed) -> MLRecord:
        """A fit that only says why there is none."""
        return _failure(self.data, Likelihood(self.scaled, relationship, self.distribution, fixed), reason, fixed)


def conclude(data: SNData, likelihood: Likelihood, peaks: list[Peak], trend: list[str], fixed: Fixed) -> MLRecord:
    """The estimate that the search's peaks amount to. `trend` has any doubt that life falls with stress."""
    credible = [peak for peak in peaks if not estimability.scatter_vanishes(likelihood, peak)]
    best = choose(credible, reachable_limits(likelihood))
    if best is None or best.covariance is None:
        return _failure(data, likelihood, estimability.explain_failure(likelihood, peaks), fixed)
    others = [peak.theta for peak in credible if peak is not best and peak.covariance is not None]
    return MLRecord(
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


def _failure(data: SNData, likelihood: Likelihood, reason: str, fixed: Fixed) -> MLRecord:
    size = len(likelihood.model.names)
    nothing = frozen(np.empty((0, size))), frozen(np.full((size, size), np.nan))
    return MLRecord(data, "failed", None, (Message(reason),), np.nan, likelihood, _as_given(fixed), *nothing, ())


def _as_given(fixed: Fixed) -> Fixed:
    return {name: value if isinstance(value, str) else float(value) for name, value in fixed.items()}


def scaled_for_fitting(data: SNData) -> ScaledData:
    """The scaled data, if there is anything to fit."""
    if not isinstance(data, SNData):
        raise DataError(f"Expected an SNData, not {type(data).__name__}. Pass it through sncurve.read first.")
    scaled = scale(data)
    estimability.require_failures(scaled)
    return scaled
