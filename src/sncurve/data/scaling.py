"""The data as the likelihood sees them: scaled, on log axes, sorted, with ties merged."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .dataset import SNData, tested_cycles

# Narrower than this, in log cycles, a difference of two probabilities is mostly rounding error, while
# density times width is right to about nine digits.
NARROW_INTERVAL = 1e-4


@dataclass(frozen=True)
class Scaling:
    """The two divisors that scale the data.

    Attributes
    ----------
    stress, cycles : float
        The largest stress and the largest number of cycles, runouts included.
    """

    stress: float
    cycles: float


@dataclass(frozen=True, eq=False)
class ScaledData:
    """Distinct observations, ordered as exact failures, runouts, left-censored failures, intervals.

    Attributes
    ----------
    log_stress, log_life : numpy.ndarray
        Logs of the scaled values. An interval's life is its midpoint, and a left-censored one's its bound.
    failed, count : numpy.ndarray
        Whether each observation is a failure, and how many specimens share it.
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


def scale(data: SNData, scaling: Scaling | None = None, apart: Array | None = None) -> ScaledData:
    """Scale by the maxima, unless other divisors are given. Rows with different `apart` are never merged."""
    scaling = scaling or Scaling(float(data.stress.max()), tested_cycles(data)[1])
    with np.errstate(divide="ignore"):
        stress = np.log(data.stress / scaling.stress)
        start = np.log(data.cycles / scaling.cycles)
        end = np.log(data.cycles_upper / scaling.cycles)
    kind = np.select([end - start < NARROW_INTERVAL, ~data.failed, data.cycles == 0], [0, 1, 2], 3)

    apart = np.zeros(len(data)) if apart is None else apart
    order = np.lexsort((apart, end, start, stress, kind))
    keys = np.stack([kind, stress, start, end, apart])[:, order]
    first = np.concatenate([[True], (keys[:, 1:] != keys[:, :-1]).any(axis=0)])
    position = np.empty(len(data), dtype=int)
    position[order] = np.cumsum(first) - 1
    kind, stress, start, end = keys[:4, first]

    life = np.select([kind == 1, kind == 2], [start, end], (start + end) / 2)
    exact, interval = end == start, kind == 3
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
        point_stress=np.concatenate([stress, stress[interval]]),
        point_life=np.concatenate([np.where(interval, start, life), end[interval]]),
        offset=offset,
        is_density=exact,
        position=position,
    )
