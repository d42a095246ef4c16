"""Finding the best regular maximum or limit of a likelihood."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..messages import DataError
from ..models.likelihood import Likelihood
from ..models.newton import decompose, maximise, plain_newton
from ..models.relationship import Limit

# A maximum that beats a limit by less than this in log-likelihood is that limit.
SAME_HEIGHT = 1e-4
# The least curvature of a real maximum: a standard error of 100 in a USP.
LEAST_CURVATURE = 1e-4
# Two points this close in every USP lead to the same peak.
NEAR = 0.25


class _End(NamedTuple):
    theta: Array
    loglik: float
    limit: Limit | None


@dataclass(frozen=True, eq=False)
class Peak:
    """The top of one climb. `covariance` is None unless it is a proper maximum in its free USPs."""

    theta: Array
    loglik: float
    limit: Limit | None
    covariance: Array | None
    in_spike: bool
    # The USP that the data constrain least.
    weakest: int
    # False for a limit that the likelihood rises from: the top of an edge, not a maximum in its own right.
    competes: bool


class _Trails:
    """Everywhere that a climb has been. One that arrives just below such a place would only follow it."""

    def __init__(self, size: int) -> None:
        self.places = np.empty((0, size))
        self.heights = np.empty(0)

    def joined(self, theta: Array, value: Array, free: Array) -> Array:
        # Pinned USPs are moved aside, so that only climbs of the same kind can meet.
        here = np.where(free, theta, theta + 1e6)
        self.places = np.concatenate([self.places, here])
        self.heights = np.append(self.heights, value)
        near = np.abs(here[:, None] - self.places).max(axis=2) < NEAR
        return (near & (self.heights > value[:, None])).any(axis=1)


def find_peaks(likelihood: Likelihood) -> list[Peak]:
    """The distinct ends of all climbs, highest first.

    The first climbs start from the relationship's initial values, and from the first of them pinned at each limit.
    Each limit's solution is then released, from just inside its guards.
    """
    starts = _initial_values(likelihood)
    limits = reachable_limits(likelihood)
    pinned = [(_pin(likelihood, starts[0], limit), limit) for limit in limits]
    trails = _Trails(starts.shape[1]) if limits or len(starts) > 1 else None
    ends = _maximise_each(likelihood, [*((theta, None) for theta in starts), *pinned], trails)
    if limits:
        ends += _maximise_each(
            likelihood, [(release(likelihood, end.theta), None) for end in ends[len(starts) :]], trails
        )
    peaks = _distinct(likelihood, ends)
    best = choose(peaks, limits)
    if limits and best and not peaks[0].in_spike and peaks[0].loglik > best.loglik + SAME_HEIGHT:
        # The highest climb is on its way to a limit, which can have more maxima than the one that was found there.
        again = [(_pin(likelihood, peaks[0].theta, limit), limit) for limit in limits]
        peaks = _distinct(likelihood, ends + _maximise_each(likelihood, again, None))
    return peaks


def find_line_peaks(line: Likelihood) -> list[Peak]:
    """`find_peaks` for a straight line. It has one maximum at most, so any climb that reaches one has found it."""
    if not line.is_huge and (top := plain_newton(line, _initial_values(line)[0])):
        peaks = _inspect(line, [_End(top.theta, float(top.value), None)])
        if peaks[0].covariance is not None:
            return peaks
    return find_peaks(line)


def _distinct(likelihood: Likelihood, ends: list[_End]) -> list[Peak]:
    distinct: list[_End] = []
    for end in sorted(ends, key=lambda e: -e.loglik):
        twin = any(seen.loglik - end.loglik < SAME_HEIGHT and seen.limit is end.limit for seen in distinct)
        if np.isfinite(end.loglik) and not twin:
            distinct.append(end)
    return _inspect(likelihood, distinct) if distinct else []


def choose(peaks: list[Peak], limits: list[Limit]) -> Peak | None:
    """The highest proper peak, or the simplest limit that is as high."""
    proper = [peak for peak in peaks if peak.covariance is not None]
    if not proper:
        return None
    level = [peak for peak in proper if peak.loglik > proper[0].loglik - SAME_HEIGHT]
    return min(level, key=lambda peak: limits.index(peak.limit) if peak.limit else len(limits))


def reachable_limits(likelihood: Likelihood) -> list[Limit]:
    """The limits that no held parameter rules out, one for each name."""
    found: dict[str, Limit] = {}
    for limit in likelihood.model.relationship.limits:
        if likelihood.hold.free[likelihood.model.names.index(next(iter(limit.at)))]:
            found.setdefault(limit.name, limit)
    return list(found.values())


def free_at(likelihood: Likelihood, limit: Limit | None) -> Array:
    """Which USPs are still free at a limit."""
    pinned = limit.at if limit else {}
    return likelihood.hold.free & np.array([name not in pinned for name in likelihood.model.names])


def release(likelihood: Likelihood, theta: Array, inset: float = 0.25) -> Array:
    """A point moved off any plateau to inside the guards, where the shape USPs have a gradient again."""
    moved = theta.copy()
    # For a USP with a limit but no guard; the others are placed by their guards below.
    for limit in likelihood.model.relationship.limits:
        for name, far in limit.at.items():
            if abs(far) > 10 and moved[(i := likelihood.model.names.index(name))] == far:
                moved[i] = np.sign(far) * 4
    for i, (lower, upper) in likelihood.model.guards(theta).items():
        margin = inset * (upper - lower)
        moved[i] = np.clip(theta[i], lower + margin, upper - margin)
    return moved


def _initial_values(likelihood: Likelihood) -> Array:
    model = likelihood.model
    given = model.relationship.initial_values(likelihood.data, model.anchors)
    starts = [given] if isinstance(given, Mapping) else given
    if missing := [name for start in starts for name in model.names if name not in start]:
        raise DataError(f"initial_values of {model.relationship.name} gives no value for {missing[0]}.")
    theta = np.array([[start[name] for name in model.names] for start in starts], dtype=float)
    return likelihood.hold.apply(np.minimum(theta, likelihood.wall - 1))


def _pin(likelihood: Likelihood, start: Array, limit: Limit) -> Array:
    names = likelihood.model.names
    pinned = np.where([name in limit.at for name in names], [limit.at.get(n, 0.0) for n in names], start)
    return likelihood.hold.apply(pinned)


def _maximise_each(
    likelihood: Likelihood, starts: Sequence[tuple[Array, Limit | None]], trails: _Trails | None
) -> list[_End]:
    limits = [limit for _, limit in starts]
    free = np.array([free_at(likelihood, limit) for limit in limits])
    theta, value = maximise(
        likelihood,
        np.array([theta for theta, _ in starts]),
        free,
        redundant=trails.joined if trails else None,
    )
    return list(map(_End, likelihood.hold.apply(theta), value.tolist(), limits))


def _inspect(likelihood: Likelihood, ends: list[_End]) -> list[Peak]:
    """Check the gradient and the Hessian at the end of each climb."""
    free = np.array([free_at(likelihood, end.limit) for end in ends])
    theta = np.array([end.theta for end in ends])
    value, gradient, hessian = likelihood.derivatives(theta, central=True)
    finite = np.isfinite(hessian).all(axis=(1, 2), keepdims=True)
    curvature, axes = decompose(np.where(finite, hessian, 0.0), free)
    # A likelihood that levels off quickly, as for a runout far from the curve, can pass for a maximum
    # by its derivatives. A look either way along its flattest direction tells them apart.
    falls = curvature[:, 0] > 0.5
    if not falls.all():
        aside = theta + np.array([-0.5, 0.5])[:, None, None] * axes[:, :, 0] * free
        falls |= likelihood.value(aside.reshape(-1, theta.shape[1])).reshape(2, -1).max(axis=0) < value
    peaks = []
    for i, end in enumerate(ends):
        in_spike = bool((end.theta >= likelihood.wall).any())
        covariance = None
        if curvature[i, 0] > LEAST_CURVATURE and falls[i] and not in_spike:
            inverse = (axes[i] / curvature[i]) @ axes[i].T * np.outer(free[i], free[i])
            # On the way to infinity the gradient is tiny too, but Newton's step stays near one.
            if np.abs(inverse @ gradient[i]).max() < 0.1 and gradient[i] @ inverse @ gradient[i] < 1e-4:
                covariance = likelihood.hold.spread(end.theta, inverse)
        weakest = int(np.abs(axes[i, :, 0]).argmax())
        # A limit is a maximum in its own right if a free climb ends on its plateau.
        level = [other for other in ends if abs(other.loglik - end.loglik) < SAME_HEIGHT]
        competes = any(other.limit is None for other in level)
        peaks.append(Peak(*end, covariance, in_spike, weakest, competes))
    return peaks
