"""How the means of the loads are allowed for, and what there is to say about that."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..data.dataset import SNData
from ..display import life_text
from ..errors import DataError
from ..kinds.joint.views import ConditionRecord
from ..notes import Note, assumption, choice, doubt
from .duty import Cycles, Duty
from .exposure import Expose, Exposure, by_own_ratios, by_rule
from .mean_stress import Rule, as_rule
from .miner import Miner
from .service import LifeOptions

# A mean matters if allowing for it changes the design life by more than this factor.
_MATTERS = 1.2
# A cycle this close to a tested ratio, in the log of its maximum over its amplitude, is inside the tests.
_EDGE = 0.1
# A static strength this many times the highest tested stress is in another unit.
_ABSURD = 100.0
_NONE, _SWT = Rule("none"), Rule("swt")
# From the loads as they were met, a way to get any other exposure's design life, and their own: the notes, and the
# share of the damage that is done outside a joint fit's tested ratios.
Review = Callable[[Exposure, Callable[[Exposure], float], float], tuple[list[Note], float]]


class Treatment(NamedTuple):
    expose: Expose
    review: Review


def treatment_of_means(miner: Miner, data: SNData, duty: Duty, service: LifeOptions) -> Treatment:
    """By the stated rule; else by a joint fit's own ratios; else not at all, with a doubt if that matters."""
    fit = miner.fit
    known = np.isfinite(duty.cycles.mean)
    rule = None if service.mean_stress is None else as_rule(service.mean_stress)
    if rule is None and known.all() and isinstance(fit, ConditionRecord) and fit.joint.conditions.ratio:
        return Treatment(
            by_own_ratios(miner, fit, service.beyond_knee, duty.cycles.times(service.scale)),
            partial(_review_joint, fit),
        )
    if isinstance(fit, ConditionRecord) and fit.any_ratio:
        raise DataError(
            "Without the loads' means, or with a rule of your own, it matters at which ratio the joint fit is taken. "
            "Name it with `at=`, or give the loads' own with `spectrum_ratio=`."
        )
    if rule is None or rule == _NONE:
        return Treatment(by_rule(miner, _NONE, -1, duty.to_amplitude), partial(_review_uncorrected, data, duty, rule))
    if not known.all():
        raise DataError(
            "`mean_stress=` needs each cycle's mean, and the loads give none. Add a column, or give `spectrum_ratio=`."
        )
    if data.tested_ratio is None:
        raise DataError("A mean-stress rule needs the stress ratio of the tests. Give it, as with `tested_ratio=-1`.")
    means = [loads.mean for loads in duty.cases.values() if loads.mean is not None]
    of_loads = max(service.scale * (each.max() if service.scale > 0 else each.min()) for each in means)
    of_tests = data.stress.max() * duty.to_amplitude * (1 + data.tested_ratio) / (1 - data.tested_ratio)
    if max(of_loads, of_tests) >= rule.highest_mean:
        whose = "loads" if of_loads >= of_tests else "tests"
        raise DataError(
            f"The {whose} reach a mean of {max(of_loads, of_tests):.4g}, where {rule.text} leaves no strength. Check "
            f"`mean_stress=`, whose constant is in the unit of the tests."
        )
    return Treatment(by_rule(miner, rule, data.tested_ratio, duty.to_amplitude), partial(_review_rule, rule, data))


def _compressed(cycles: Cycles) -> list[Note]:
    share = cycles.count[cycles.amplitude + cycles.mean <= 0].sum() / cycles.count.sum()
    if not share:
        return []
    text = f"{share:.1%} of the cycles are wholly in compression, and are taken to do no damage."
    if share > 0.5:
        return [
            doubt("compression", f"{text} That does not hold for a weld, or for a notch that has yielded.", share=share)
        ]
    return [assumption("compression", text, share=share)]


def _review_rule(rule: Rule, data: SNData, exposure: Exposure, *_: object) -> tuple[list[Note], float]:
    told = f"Each cycle is converted to R = {data.tested_ratio:g} by {rule.text}."
    if rule.ends[0] < rule.ends[1]:
        told += " The design life allows for any value in that range."
    notes = [assumption("mean_stress", told)]
    if _ABSURD * data.stress.max() < rule.highest_mean < np.inf:
        text = (
            f"The tests reach only {data.stress.max():.4g}, and a strength of {rule.highest_mean:.4g} corrects next to "
            "nothing. Give the constant of `mean_stress=` in the unit of the tests."
        )
        notes.append(doubt("mean_stress", text))
    if rule.spares_compression:
        notes += _compressed(exposure.cycles)
    return notes, 0.0


def _review_joint(view: ConditionRecord, exposure: Exposure, *_: object) -> tuple[list[Note], float]:
    cycles = exposure.cycles
    factor = view.joint.conditions.ratio
    assert factor
    low, high = factor.position([factor.levels[0], factor.levels[-1]])
    with np.errstate(all="ignore"):
        places = np.log1p(cycles.mean / cycles.amplitude)
    share = float(exposure.shares[(places < low - _EDGE) | (places > high + _EDGE)].sum())
    told = (
        f"{share:.0%} of the damage is done outside the tested ratios, {factor.levels[0]:g} to {factor.levels[-1]:g}."
    )
    notes = [assumption("mean_stress", f"Each cycle is taken at its own stress ratio, by the joint fit. {told}")]
    if share > 0.25:
        notes.append(
            doubt("untested_ratios", f"{told} Walker's rule is extrapolated there. Test at such a ratio.", share=share)
        )
    return [*notes, *_compressed(cycles)], share


def _review_uncorrected(
    data: SNData,
    duty: Duty,
    rule: Rule | None,
    exposure: Exposure,
    design_life: Callable[[Exposure], float],
    uncorrected: float,
) -> tuple[list[Note], float]:
    cycles = exposure.cycles
    if rule:
        return [choice("mean_stress", "Mean stress is taken to have no effect, as stated.")], 0.0
    if np.isnan(cycles.mean).all():
        return [
            assumption("mean_stress", "The loads give no means, so they are taken to be at the ratio of the tests.")
        ], 0.0
    # Smith-Watson-Topper says nothing of tests that ran wholly in compression.
    ratio = data.tested_ratio if data.tested_ratio is not None and data.tested_ratio < 1 else -1.0
    filled = replace(
        cycles, mean=np.where(np.isnan(cycles.mean), cycles.amplitude * (1 + ratio) / (1 - ratio), cycles.mean)
    )
    corrected = design_life(by_rule(exposure.miner, _SWT, ratio, duty.to_amplitude)(filled))
    if_so = "" if ratio == data.tested_ratio else ", if the tests ran at R = -1"
    block = cycles.count.sum()
    if corrected == uncorrected or 1 / _MATTERS < corrected / uncorrected < _MATTERS:
        return [
            assumption("mean_stress", f"Mean stress is not corrected for. It would change the life little{if_so}.")
        ], 0.0
    text = (
        f"The mean stress of these loads matters, and it is not corrected for. By Smith-Watson-Topper the design life "
        f"would be {life_text(corrected * block, 3)} cycles, not {life_text(uncorrected * block, 3)}{if_so}. State a "
        "rule, as with `mean_stress='swt'`, or `mean_stress='none'` for as-welded joints."
    )
    return [doubt("mean_stress", text, swt_cycles=corrected * block)], 0.0
