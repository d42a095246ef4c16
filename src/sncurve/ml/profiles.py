"""Profile likelihoods of the USPs, and the intervals that they imply."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..models.likelihood import Likelihood
from ..models.newton import HighPoint, maximise
from .search import release

# How far beyond a guard a curve has long since become its limit.
PLATEAU = 13.0
_STANDARD_ERRORS = np.array([0.5, 1, 1.5, 2, 2.5, 3, 4, 5.5, 8, 12, 20, 40])


def profile(likelihood: Likelihood, seeds: Array, columns: Sequence[int], values: Array, sweeps: int = 4) -> HighPoint:
    """The best point and log-likelihood with the USPs `columns` held at each row of `values`.

    Each row climbs from every seed and from the middle of the guards. A ridge can still be
    missed, so for up to `sweeps` rounds each row then climbs from its neighbours' solutions.
    """
    free = likelihood.hold.free.copy()
    free[list(columns)] = False
    # A profile may be asked for inside the spike, to show it.
    wall = np.where(free, likelihood.wall, np.inf)

    def placed(points: Array) -> Array:
        starts = np.array(np.broadcast_to(points, (len(values), *points.shape[-2:])))
        starts[:, :, columns] = values[:, None, :]
        return starts

    def best_from(starts: Array) -> HighPoint:
        theta, value = maximise(likelihood, starts.reshape(-1, len(free)), free, 1e-5, wall)
        winner = value.reshape(starts.shape[:2]).argmax(axis=1) + np.arange(len(starts)) * starts.shape[1]
        return HighPoint(theta[winner], value[winner])

    theta, value = best_from(placed(np.unique([*seeds, release(likelihood, seeds[0], 0.5)], axis=0)))
    distance = np.abs((values[:, None] - values) / np.maximum(np.ptp(values, axis=0), 1e-12)).sum(axis=2)
    neighbours = np.argsort(distance, axis=1, kind="stable")[:, 1 : 1 + 2 * len(columns)]
    stale = np.full(len(values), neighbours.size > 0)
    for _ in range(sweeps):
        if not stale.any():
            break
        other = best_from(placed(theta[neighbours])[stale])
        gained = np.zeros(len(values), dtype=bool)
        gained[stale] = other.value > value[stale] + 1e-3
        theta[gained], value[gained] = other.theta[gained[stale]], other.value[gained[stale]]
        stale[:] = gained[neighbours].any(axis=1)
    return HighPoint(likelihood.hold.apply(theta), value)


def span(likelihood: Likelihood, theta: Array, error: float, column: int) -> Array:
    """Values of one USP from its estimate out to where nothing more can happen, finest near the estimate."""
    guard = likelihood.model.guards(theta).get(column)
    offsets = min(error, 1.0) * np.concatenate([-_STANDARD_ERRORS, [0], _STANDARD_ERRORS])
    values = theta[column] + offsets
    if guard:
        far = guard[0] - PLATEAU, guard[1] + PLATEAU
        values = np.clip(np.concatenate([values, np.linspace(*guard, 9), far]), *far)
    return np.unique(np.minimum(values, likelihood.wall[column]))


def likelihood_interval(
    likelihood: Likelihood, seeds: Array, error: float, column: int, floor: float
) -> tuple[float, float]:
    """The outermost values of one USP whose profile reaches `floor`; infinite where it stays above."""
    values = span(likelihood, seeds[0], error, column)
    theta, height = profile(likelihood, seeds, [column], values[:, None])
    inside = np.flatnonzero(height >= min(floor, height.max()))
    ends = []
    for inner, side in ((inside[0], -1), (inside[-1], 1)):
        outer = inner + side
        if not 0 <= outer < len(values):
            ends.append(side * np.inf)
            continue
        bracket, heights, start = values[[inner, outer]], height[[inner, outer]], theta[inner]
        for _ in range(3):
            grid = np.linspace(bracket[0], bracket[1], 6)
            points, middle = profile(likelihood, start[None], [column], grid[1:-1, None], sweeps=0)
            line = np.array([heights[0], *middle, heights[1]])
            last = np.flatnonzero(line[:-1] >= min(floor, line[0]))[-1]
            bracket, heights = grid[last : last + 2], line[last : last + 2]
            start = points[last - 1] if last else start
        ends.append(float(np.interp(floor, heights[::-1], bracket[::-1])))
    return ends[0], ends[1]
