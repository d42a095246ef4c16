"""Meeting each cycle with the right curve at the right stress, whatever its mean, and saying how that was done."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from ..answers.curves import MARGIN
from ..arrays import Array
from ..data.dataset import SNData
from ..data.terms import amplitude_factor
from ..messages import DataError, Note, allowance, assumption, choice
from ..sampling.posterior import Posterior
from .duty import Cycles, Duty, LifeOptions
from .mean_stress import ANY_METAL, Rule, ask_for_ratio, cautious_ratio, compression_notes, rule_for, rule_note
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
        at_the_ratio = cycles.amplitude * (1 + ratio) / (1 - ratio)
        mean = np.minimum(np.where(np.isnan(cycles.mean), at_the_ratio, cycles.mean), (1 - 1e-6) * rule.highest_mean)
        stress = rule.at_ratio(cycles.amplitude, mean, ratio) / to_amplitude
        return Exposure(cycles, [CyclesOnCurve(miner, np.arange(len(mean)), stress)], miner)

    return expose


def _places(ratios: Sequence[float]) -> Array:
    """For each stress ratio, the log of the maximum over the amplitude."""
    return -np.log((1 - np.array(ratios)) / 2)


def by_own_ratios(miner: Miner, view: Posterior, beyond_knee: str, typical: Cycles) -> Expose:
    """Each cycle on a joint fit's curve for its own ratio. One below the tested ratios gets no credit for that."""
    gamma, tested = view.walker_gamma, _places(view.tested_ratios)
    places = np.log(np.maximum(1 + typical.mean / typical.amplitude, np.exp(tested[0])))
    equivalent = typical.amplitude * np.exp((1 - gamma) * places)
    damage = typical.count * (equivalent / equivalent.max()) ** miner.slope
    inside = np.minimum(places, tested[-1])
    nodes = np.unique(np.clip(_nodes(inside, damage, tested), tested[0], tested[-1]))
    miners = [Miner(miner.fit.at_ratio(float(1 - 2 * np.exp(-node))), beyond_knee) for node in nodes]
    nearest = np.abs(places[:, None] - nodes).argmin(axis=1)
    # The amplitude at the nearest ratio that does the same damage, over the cycle's own.
    # Above the tested ratios the exponent is the least favourable of any metal.
    beyond = (1 - min(gamma, *ANY_METAL.ends)) * (places - inside)
    carried = np.exp((1 - gamma) * (inside - nodes[nearest]) + beyond)

    def expose(cycles: Cycles) -> Exposure:
        placed = []
        for i, each in enumerate(miners):
            rows = np.flatnonzero(nearest == i)
            stress = cycles.amplitude[rows] * carried[rows] / amplitude_factor(each.fit.data, "")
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


# A mean matters if allowing for it changes the design life by more than this factor.
_MATTERS = 1.2
# A cycle this close to a tested ratio, in the log of its maximum over its amplitude, is inside the tests.
_EDGE = 0.1
_NONE = Rule("none")
# From the loads as they were met, a way to get any other exposure's design life, and their own: the notes, and the
# share of the damage that is done outside a joint fit's tested ratios.
Review = Callable[[Exposure, Callable[[Exposure], float], float], tuple[list[Note], float]]


class Treatment(NamedTuple):
    expose: Expose
    review: Review


def treatment_of_means(miner: Miner, data: SNData, duty: Duty, asked: LifeOptions) -> Treatment:
    """By the stated rule; else by a joint fit's own ratios; else by an uncertain Walker exponent."""
    fit = miner.fit.of_specimens
    known = np.isfinite(duty.cycles.mean)
    rule = None if asked.mean_stress is None else rule_for(asked.mean_stress, data)
    if rule is None and known.all() and fit.tested_ratios:
        expose = by_own_ratios(miner, fit, asked.beyond_knee, duty.cycles.times(asked.scale))
        return Treatment(expose, partial(_review_joint, fit))
    if fit.from_programme and fit.condition is None and fit.tested_ratios:
        raise DataError(
            "Without the loads' means, or with a rule of your own, it matters at which ratio the joint fit is taken. "
            "Name it with `at=`, or give the loads' own with `spectrum_ratio=`."
        )
    if rule == _NONE or (rule is None and not known.any()):
        told = choice("mean_stress", "Mean stress is taken to have no effect, as stated.")
        if rule is None:
            told = assumption("mean_stress", "The loads give no means, so they are taken to be at the tests' ratio.")
        return Treatment(by_rule(miner, _NONE, -1, duty.to_amplitude), lambda *_: ([told], 0.0))
    if rule is None:
        expose = by_rule(miner, ANY_METAL, cautious_ratio(data), duty.to_amplitude)
        return Treatment(expose, partial(_review_unknown, data, duty))
    if not known.all():
        raise DataError(
            "`mean_stress=` needs each cycle's mean, and the loads give none. Add a column, or give `spectrum_ratio=`."
        )
    if data.tested_ratio is None:
        raise DataError("A mean-stress rule needs the stress ratio of the tests. Give it, as with `tested_ratio=-1`.")
    with_means = [(each.amplitude, each.mean) for each in duty.cases.values() if each.mean is not None]
    of_loads = max((asked.scale * mean).max() for _, mean in with_means)
    of_tests = data.stress.max() * duty.to_amplitude * (1 + data.tested_ratio) / (1 - data.tested_ratio)
    if max(of_loads, of_tests) >= rule.highest_mean:
        whose = "loads" if of_loads >= of_tests else "tests"
        raise DataError(
            f"The {whose} reach a mean of {max(of_loads, of_tests):.4g}, where {rule.text} leaves no strength. Check "
            f"`mean_stress=`, whose constant is in the unit of the tests."
        )
    peak = max((abs(asked.scale) * amplitude + asked.scale * mean).max() for amplitude, mean in with_means)
    if peak >= rule.highest_mean:
        raise DataError(
            f"The loads peak at {peak:.4g}, above the strength in {rule.text}, so the part breaks at once. Check the "
            "loads, and the constant of `mean_stress=`."
        )
    return Treatment(by_rule(miner, rule, data.tested_ratio, duty.to_amplitude), partial(_review_rule, rule, data))


def _review_rule(rule: Rule, data: SNData, exposure: Exposure, *_: object) -> tuple[list[Note], float]:
    cycles = exposure.cycles
    spared = compression_notes(rule, cycles.amplitude + cycles.mean, cycles.count, "cycles")
    return [rule_note(rule, cast(float, data.tested_ratio)), *spared], 0.0


def _review_joint(view: Posterior, exposure: Exposure, *_: object) -> tuple[list[Note], float]:
    cycles, ratios = exposure.cycles, view.tested_ratios
    low, high = _places([ratios[0], ratios[-1]])
    places = np.log(np.maximum(1 + cycles.mean / cycles.amplitude, 1e-9))
    share = float(exposure.shares[(places < low - _EDGE) | (places > high + _EDGE)].sum())
    told = f"{share:.0%} of the damage is done outside the tested ratios, {ratios[0]:g} to {ratios[-1]:g}."
    notes = [assumption("mean_stress", f"Each cycle is taken at its own stress ratio, by the joint fit. {told}")]
    if share > 0.25:
        text = "Above them the life allows for the least favourable Walker exponent, and below them it gets no credit."
        notes.append(allowance("untested_ratios", text, share=share))
    return notes, share


def _review_unknown(
    data: SNData, duty: Duty, exposure: Exposure, design_life: Callable[[Exposure], float], allowing: float
) -> tuple[list[Note], float]:
    uncorrected = design_life(by_rule(exposure.miner, _NONE, -1, duty.to_amplitude)(exposure.cycles))
    if data.tested_ratio is None and uncorrected > _MATTERS * allowing:
        raise ask_for_ratio()
    return [rule_note(ANY_METAL, cautious_ratio(data))], 0.0
