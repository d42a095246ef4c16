"""The data as the likelihood sees them: scaled, on log axes, sorted, with ties merged."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from .dataset import SNData, tested_cycles

# Narrower than this, in log cycles, a difference of two probabilities is mostly rounding error, while
# density times width is right to about nine digits.
NARROW_INTERVAL = 1e-4
# The grid of `_binned` has so many cells along each axis.
_CELLS = 100


@dataclass(frozen=True)
class Scaling:
    """The two divisors that scale the data.

    Attributes:
        stress, cycles (float): The largest stress and the largest number of cycles, runouts included.
    """

    stress: float
    cycles: float


@dataclass(frozen=True, eq=False)
class ScaledData:
    """Distinct observations, ordered as exact failures, runouts, left-censored failures, intervals.

    Attributes:
        log_stress, log_life (numpy.ndarray): Logs of the scaled values. An interval's life is its midpoint, and a
            left-censored one's its bound.
        failed, count (numpy.ndarray): Whether each observation is a failure, and how many specimens share it.
    """

    scaling: Scaling
    log_stress: Array
    log_life: Array
    failed: Array
    count: Array
    sizes: tuple[int, int, int, int]
    # Where the curve is needed: each observation (an interval at its start), then the intervals' ends.
    point_stress: Array
    point_life: Array
    # What turns a density of log life into the observation's likelihood, and whether it has a unit.
    offset: Array
    is_density: Array
    # For each row of the user's data, its observation.
    position: Array

    @cached_property
    def point_count(self) -> Array:
        """How many specimens stand behind each point."""
        return np.concatenate([self.count, self.count[sum(self.sizes[:3]) :]])

    def by_row(self, terms: Array) -> Array:
        """The observations' log-likelihoods in the user's units, with a column for each row of the user's data."""
        return (terms - self.is_density * np.log(self.scaling.cycles))[:, self.position]

    @cached_property
    def binned(self) -> "ScaledData":
        """Kept here, so that all models of these data share it."""
        return _binned(self)


def scale(data: SNData, scaling: Scaling | None = None, apart: Array | None = None) -> ScaledData:
    """Scale by the maxima, unless other divisors are given. Rows with different `apart` are never merged."""
    scaling = scaling or Scaling(float(data.stress.max()), tested_cycles(data)[1])
    with np.errstate(divide="ignore"):
        stress = np.log(data.stress / scaling.stress)
        start = np.log(data.cycles / scaling.cycles)
        end = np.log(data.cycles_upper / scaling.cycles)
        # A step test is an interval in stress, at one life.
        is_step = data.survived_share > 0
        lower = stress + np.log(np.where(is_step, data.survived_share, 1))
    kind = np.where((data.cycles == 0) & ~is_step, 2, 3)
    kind[~data.failed] = 1
    kind[end - start < NARROW_INTERVAL] = 0

    start[is_step] = end[is_step]
    apart = np.zeros(len(data)) if apart is None else apart
    order = np.lexsort((lower, apart, end, start, stress, kind))
    keys = np.array([kind, stress, start, end, lower, apart])[:, order]
    first = np.concatenate([[True], (keys[:, 1:] != keys[:, :-1]).any(axis=0)])
    position = np.empty(len(data), dtype=int)
    position[order] = np.cumsum(first) - 1
    kind, stress, start, end, lower = keys[:5, first]

    life = np.where(kind == 1, start, (start + end) / 2)
    life = np.where(kind == 2, end, life)
    exact, interval = (kind == 0) & (end == start), kind == 3
    narrow = (kind == 0) & ~exact
    offset = np.where(exact, -life, 0.0)
    offset[narrow] = np.log((end - start)[narrow])
    exacts, runouts, lefts, intervals = np.bincount(kind.astype(int), minlength=4).tolist()
    return ScaledData(
        scaling=scaling,
        log_stress=stress,
        log_life=life,
        failed=kind != 1,
        count=np.bincount(position, weights=data.count),
        sizes=(exacts, runouts, lefts, intervals),
        point_stress=np.concatenate([lower, stress[interval]]),
        point_life=np.concatenate([np.where(interval, start, life), end[interval]]),
        offset=offset,
        is_density=exact,
        position=position,
    )


def _binned(data: ScaledData) -> ScaledData:
    """Exact failures, and runouts, merged at their mean in each cell of a fine grid. Other kinds stay as they are."""
    rows = len(data.count)
    exact, runouts, lefts, intervals = data.sizes
    place = np.zeros(rows)
    for axis in (data.log_stress, data.log_life):
        place = place * (_CELLS + 1) + np.digitize(axis, np.linspace(axis.min(), axis.max(), _CELLS))
    place[exact + runouts :] = np.arange(lefts + intervals)
    kind = np.repeat(np.arange(4), data.sizes)
    _, first, cell = np.unique(kind * (place.max() + 1) + place, return_index=True, return_inverse=True)
    count = np.bincount(cell, data.count)

    def mean(values: Array) -> Array:
        """The intervals' ends, which follow the observations, are kept."""
        return np.append(np.bincount(cell, data.count * values[:rows]) / count, values[rows:])

    return ScaledData(
        scaling=data.scaling,
        log_stress=mean(data.log_stress),
        log_life=mean(data.log_life),
        point_stress=mean(data.point_stress),
        point_life=mean(data.point_life),
        offset=mean(data.offset),
        failed=data.failed[first],
        count=count,
        sizes=(int((kind[first] == 0).sum()), int((kind[first] == 1).sum()), lefts, intervals),
        is_density=data.is_density[first],
        position=cell[data.position],
    )


def part_of(data: ScaledData, first: int, size: int) -> ScaledData:
    """So many observations, from this one on."""
    rows = np.arange(len(data.count))[first : first + size]
    kind = np.repeat(np.arange(4), data.sizes)[rows]
    points = np.append(rows, rows[kind == 3] + data.sizes[3])
    exact, runouts, lefts, intervals = np.bincount(kind, minlength=4).tolist()
    return ScaledData(
        scaling=data.scaling,
        log_stress=data.log_stress[rows],
        log_life=data.log_life[rows],
        failed=data.failed[rows],
        count=data.count[rows],
        sizes=(exact, runouts, lefts, intervals),
        point_stress=data.point_stress[points],
        point_life=data.point_life[points],
        offset=data.offset[rows],
        is_density=data.is_density[rows],
        position=np.arange(len(rows)),
    )
