"""The curve that a solver gets. It uses the curve at every life and under spectra, whatever its file says.

So this one lies below the design curve as `spectrum_life` continues it: past the knee, no flatter than 2k - 1.
"""

from itertools import combinations

import numpy as np

from ..answers.curves import Curves
from ..answers.design import Basis
from ..answers.design_equation import Lines
from ..answers.tables import design_curve
from ..arrays import Array
from ..data.dataset import tested_cycles
from ..data.units import cycles_per_unit
from ..display import life_text
from ..errors import FitError
from ..sampling.posterior import Posterior
from .miner import Miner

LONGEST = 1e10
# Straight lines hold from this life on, or from the shortest test's.
_SHORTEST = 1e4
# Fatigue cards take exponents from -1 to -0.02 up to the knee, and above -0.5 beyond it.
_FIRST_SLOPES, _SECOND_SLOPES = np.geomspace(1, 50, 64), np.geomspace(2.01, 100, 40)


def safe_strengths(fit: Curves, basis: Basis, cycles: Array) -> Array:
    """The strengths at rising lives, which are in real cycles."""
    unit = cycles_per_unit(fit.data.cycles_label)
    design = np.log(design_curve(fit, basis.reliability, basis.confidence, cycles / unit)["stress"].to_numpy())
    if not np.isfinite(design).all():
        raise FitError(
            f"The {basis.name} curve is undefined at some life up to {life_text(cycles[-1])} cycles, and a solver "
            "would use it there. Test over a wider range of stress, or use the learnt curve."
        )
    lives = np.log(cycles)
    if isinstance(fit, Posterior):
        miner = Miner(fit, "haibach")
        stress = np.linspace(design.max(), design.min() - np.log(1e4) / miner.slope, 160)
        draws = miner.log_lives(1 - basis.reliability, np.exp(stress))
        found = miner.quantile(draws, 1 - basis.confidence)
        is_used = (found < np.log(LONGEST)) & (stress < np.log(1.2 * fit.data.stress.max()))
        found -= _shortfall_under_spectra(miner, draws[:, is_used] - found[is_used], basis)
        known = np.isfinite(found)
        capped = np.interp(lives, np.maximum.accumulate(found[known]), stress[known], left=np.inf)
    else:
        first, last = np.log(unit * np.array(tested_cycles(fit.data)))
        middle = (first + last) / 2
        k = (middle - first) / -np.diff(np.interp([first, middle], lives, design))[0]
        run = lives / max(2 * k - 1, k)
        capped = np.minimum.accumulate(np.where(lives >= middle, design + run, np.inf)) - run
    return np.exp(np.minimum.accumulate(np.minimum(design, capped)))


def _shortfall_under_spectra(miner: Miner, margins: Array, basis: Basis) -> float:
    """The log of how much longer Miner's sum on the bound can make a life than the bound on Miner's sum.

    The bound holds at one stress at a time, and a draw that is weak at any stress of a spectrum is weak under it. The
    worst spectra do the same damage at each of their levels. `margins` are the draws' log lives over the bound.
    """
    damage = np.cumsum(np.exp(np.minimum(-np.nan_to_num(margins), 600)), axis=1)
    windows = list(combinations(range(0, damage.shape[1], max(damage.shape[1] // 8, 1)), 2))
    sums = [(damage[:, last] - damage[:, first]) / (last - first) for first, last in windows]
    return float(np.log(miner.quantile(np.column_stack(sums), basis.confidence).max(initial=1))) if sums else 0.0


def safe_lines(fit: Curves, basis: Basis, highest: float = np.inf) -> tuple[Lines, float]:
    """Two lines under those strengths, in real cycles, and the life from which they hold.

    They are closest across the tests and somewhat beyond, where spectra do their damage. `highest` limits their
    strength at one cycle.
    """
    shortest, longest = cycles_per_unit(fit.data.cycles_label) * np.array(tested_cycles(fit.data))
    lives = np.geomspace(min(shortest, _SHORTEST), LONGEST, 2 * fit.traced_points)
    strengths = np.log(safe_strengths(fit, basis, lives))
    matters = np.where((lives >= shortest) & (lives <= 10 * longest), 1.0, 0.2)
    best, lines = np.inf, None
    for knee in lives[2:-2:2]:
        past = np.log(lives / knee)
        falls = np.minimum(past, 0) / _FIRST_SLOPES[:, None, None] + np.maximum(past, 0) / _SECOND_SLOPES[:, None]
        # The slight extra covers the lives between those that were looked at.
        levels = (strengths + falls).min(axis=2) - 0.003
        levels = np.minimum(levels, np.log(highest) - np.log(knee) / _FIRST_SLOPES[:, None] - 1e-6)
        gaps = (strengths + falls - levels[..., None]) @ matters
        # A solver may take the second slope to be no steeper than the first.
        gaps[_FIRST_SLOPES[:, None] > _SECOND_SLOPES] = np.inf
        first, second = np.unravel_index(gaps.argmin(), gaps.shape)
        if gaps[first, second] < best:
            best = gaps[first, second]
            lines = Lines(
                *map(float, (_FIRST_SLOPES[first], _SECOND_SLOPES[second], knee, np.exp(levels[first, second])))
            )
    assert lines is not None
    return lines, float(lives[0])
