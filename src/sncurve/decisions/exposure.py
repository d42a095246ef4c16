"""Meeting each cycle with the right curve at the right stress, whatever its mean."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..answers.record import MARGIN
from ..arrays import Array
from ..data.terms import amplitude_factor
from ..errors import DataError
from ..kinds.joint.conditions import GAMMA
from ..kinds.joint.views import ConditionRecord
from .duty import Cycles
from .mean_stress import Rule
from .miner import Levels, Miner, as_levels

# A joint fit's curve is taken at ratios this far apart, in the log of the maximum over the amplitude, and at no more
# than so many. Between them, Walker's exponent carries a cycle to the nearest.
_RATIO_STEP, _MOST_RATIOS = 0.1, 12
# Among cycles at several ratios, each curve needs fewer levels.
_LEVELS_AT_A_RATIO = 32


class CyclesOnCurve(NamedTuple):
    """Some of the cycles on one curve: their places among all, and their stresses, a row for each value of a
    constant.
    """

    miner: Miner
    rows: Array
    stress: Array


@dataclass(frozen=True, eq=False)
class Exposure:
    """The cycles, placed on their curves."""

    cycles: Cycles
    placed: Sequence[CyclesOnCurve]
    # The curve that gives the draws their weights, and whose slope merges the levels.
    miner: Miner

    @cached_property
    def levels(self) -> list[Levels]:
        most = {"most": _LEVELS_AT_A_RATIO} if len(self.placed) > 3 else {}
        return [as_levels(each.stress, self.cycles.count[each.rows], self.miner.slope, **most) for each in self.placed]

    def log_blocks(self, p: float) -> Array:
        """For each draw, the log of the number of blocks to a damage sum of 1."""
        damage = np.zeros(len(self.miner.k))
        for each, levels in zip(self.placed, self.levels, strict=True):
            damage += each.miner.damage(p, levels)
        with np.errstate(divide="ignore"):
            return -np.log(damage)

    @cached_property
    def table(self) -> pd.DataFrame:
        """Each level on each curve, with its median life and its share of the damage."""
        tables = []
        for each, levels in zip(self.placed, self.levels, strict=True):
            fit = each.miner.fit
            life = each.miner.median_lives(levels.stress) if len(levels.stress) else np.empty(0)
            columns = {"stress": levels.stress, "count": levels.count.mean(axis=0), "life": life}
            marked = {
                "extrapolated": fit.outside({"stress": levels.stress}),
                "above_tests": levels.stress > MARGIN * fit.data.stress.max(),
                "below_tests": MARGIN * levels.stress < fit.data.stress.min(),
            }
            tables.append(pd.DataFrame(columns | marked).assign(ratio=fit.data.tested_ratio))
        table = pd.concat(tables, ignore_index=True)
        with np.errstate(all="ignore"):
            table.insert(3, "damage", table["count"] / table["life"])
            table.insert(4, "damage_share", np.nan_to_num(table["damage"].to_numpy() / table["damage"].sum()))
        return table.astype({"ratio": float})

    @cached_property
    def shares(self) -> Array:
        """Each cycle's share of the damage on the median curve."""
        damage = np.zeros(len(self.cycles.count))
        start = 0
        for each, levels in zip(self.placed, self.levels, strict=True):
            lives = np.clip(self.table["life"].to_numpy()[start : start + len(levels.stress)], 1e-100, 1e100)
            start += len(lives)
            if len(lives):
                stress = each.stress[len(each.stress) // 2]
                # The life times the stress to the power k changes little from one level to the next.
                level = np.log(lives) + self.miner.slope * np.log(levels.stress)
                per_cycle = stress**self.miner.slope * np.exp(-np.interp(-stress, -levels.stress, level))
                damage[each.rows] = self.cycles.count[each.rows] * per_cycle
        return damage / (damage.sum() or 1.0)

    @property
    def overload(self) -> float:
        """The largest stress, over the highest that was tested on its curve."""
        return max(float(each.stress.max(initial=0) / each.miner.fit.data.stress.max()) for each in self.placed)


Expose = Callable[[Cycles], Exposure]


def by_rule(miner: Miner, rule: Rule, ratio: float, to_amplitude: float) -> Expose:
    """Every cycle on the one curve, at the stress that does the same damage at the tested ratio."""

    def expose(cycles: Cycles) -> Exposure:
        # While a load factor is sought, a mean may pass the strength. The part then fails at once.
        mean = np.minimum(np.nan_to_num(cycles.mean), (1 - 1e-6) * rule.highest_mean)
        stress = rule.at_ratio(cycles.amplitude, mean, ratio) / to_amplitude
        return Exposure(cycles, [CyclesOnCurve(miner, np.arange(len(mean)), stress)], miner)

    return expose


def by_own_ratios(miner: Miner, view: ConditionRecord, beyond_knee: str, typical: Cycles) -> Expose:
    """Each cycle on a joint fit's curve for its own ratio. One that is wholly in compression does no damage."""
    joint = view.joint
    factor = joint.conditions.ratio
    assert factor
    gamma = float(np.median(joint.effect_draws[GAMMA]))
    in_tension = typical.amplitude + typical.mean > 0
    if not in_tension.any():
        raise DataError(
            "Every cycle is wholly in compression, of which this fit knows nothing. State a rule, with `mean_stress=`."
        )
    places = np.log1p(typical.mean[in_tension] / typical.amplitude[in_tension])
    equivalent = typical.amplitude[in_tension] * np.exp((1 - gamma) * places)
    damage = typical.count[in_tension] * (equivalent / equivalent.max()) ** miner.slope
    nodes = _nodes(places, damage, factor.position(factor.levels))
    ratios = [factor.checked(round(float(1 - 2 * np.exp(-node)), 12)) for node in nodes]
    miners = [Miner(ConditionRecord(joint, {**view.setting, factor.name: ratio}), beyond_knee) for ratio in ratios]
    nearest = np.abs(places[:, None] - nodes).argmin(axis=1)
    # The amplitude at the nearest ratio that does the same damage, over the cycle's own.
    carried = np.exp((1 - gamma) * (places - nodes[nearest]))

    def expose(cycles: Cycles) -> Exposure:
        placed = []
        for i, each in enumerate(miners):
            rows = np.flatnonzero(in_tension)[nearest == i]
            stress = cycles.amplitude[rows] * carried[nearest == i] / amplitude_factor(each.fit.data, "")
            placed.append(CyclesOnCurve(each, rows, stress[None]))
        return Exposure(cycles, placed, miners[0])

    return expose


def _nodes(places: Array, damage: Array, tested: Array) -> Array:
    """The ratios that do the most damage: the cycles' own if they are few, and else steps that pass through the
    tested.
    """
    distinct = np.unique(places.round(9))
    if len(distinct) > _MOST_RATIOS:
        step = max(_RATIO_STEP, float(np.ptp(places[damage > 1e-3 * damage.max()])) / (2 * _MOST_RATIOS))
        steps = np.arange(places.min(), places.max() + step, step)
        distinct = np.union1d(steps[np.abs(steps[:, None] - tested).min(axis=1) > step / 2], tested)
    done = np.bincount(np.searchsorted((distinct[1:] + distinct[:-1]) / 2, places), damage, len(distinct))
    # Even steps through the running total of the damage reach its tails too.
    reached = np.searchsorted(np.cumsum(done) / done.sum(), (np.arange(200) + 0.5) / 200)
    chosen = np.unique(reached)
    return distinct[chosen[np.unique(np.linspace(0, len(chosen) - 1, _MOST_RATIOS).round().astype(int))]]
