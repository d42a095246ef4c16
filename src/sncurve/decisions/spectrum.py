"""How long a part lasts under its service loads."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..answers.part import fleet_note, fleet_points
from ..answers.tables import Basis
from ..arrays import positive
from ..data.dataset import SNData, terms_of
from ..data.loads import Loads
from ..data.terms import looks_scaled, restated, stress_title, stress_unit_text
from ..display import Block, life_text, marks, number
from ..drawing import COLOURS, INK, Axes, Entries, log_axes, named_line, padded
from ..messages import DataError, Note, Verdict, doubt
from ..sampling.posterior import Posterior
from .damage_sum import DamageSum, estimated_sum, stated_sum
from .decision import Answer, Decision, Finding, figure
from .duty import Duty, LifeOptions, read_duty
from .exposure import Exposure, treatment_of_means
from .miner import Miner, require_like_size


def exceedance_drawing(exposure: Exposure, basis: Basis, data: SNData, blocks: float) -> dict[str, Any]:
    """The loads that do the most damage, against the curve that they were met with."""
    table = exposure.table
    shares = [exposure.shares[each.rows].sum() for each in exposure.placed]
    miner = exposure.placed[int(np.argmax(shares))].miner
    tested = miner.fit.data.stress
    own = table[table["ratio"].fillna(0) == (miner.fit.data.tested_ratio or 0)] if len(shares) > 1 else table
    lowest = max(min(tested.min(), own["stress"].min()), tested.min() / 4)
    stress = np.geomspace(max(tested.max(), own["stress"].max()), lowest, 16)
    with np.errstate(all="ignore"):
        design = np.exp(miner.quantile(miner.log_lives(1 - basis.reliability, stress), 1 - basis.confidence))
    curves = pd.DataFrame({"stress": stress, "median": miner.median_lives(stress), "design": design})
    levels = table[["stress", "count"]]
    if len(shares) > 1:
        # A cycle at another ratio is drawn at the stress that gives the same life on this curve.
        own_life, on_curve = (np.log(np.clip(lives, 1e-9, 1e99)) for lives in (table["life"], curves["median"]))
        equivalent = np.interp(own_life, on_curve, np.log(stress))
        levels = levels.assign(stress=np.exp(equivalent)).sort_values("stress", ascending=False)
    repeats = blocks if 0 < blocks < np.inf else 1.0
    exceedance = pd.DataFrame({"stress": levels["stress"], "cycles": repeats * levels["count"].cumsum()})
    title = stress_title(miner.fit.data if len(shares) > 1 else data)
    ends = [tested.min(), tested.max()]
    return {"curves": curves, "exceedance": exceedance, "tested": ends, "title": title, "basis": basis.name}


def draw_exceedance(finding: Finding, ax: Axes) -> Entries:
    drawing = finding.drawing
    curves, loads = drawing["curves"], drawing["exceedance"]
    longest = min(max(loads["cycles"].max(), curves["median"].min() * 100), 1e15)
    lives = padded(max(loads["cycles"].min(), 1) / 3, longest)
    cycles, stress = [lives[0], *loads["cycles"]], [loads["stress"].iloc[0], *loads["stress"]]
    (steps,) = ax.plot(cycles, stress, drawstyle="steps-pre", color=INK, lw=1.8)
    entries: list[tuple[Any, str]] = [(steps, "Cycles that reach each stress, in the design life")]
    for column, name, ink in (("median", "Median", COLOURS[0]), ("design", drawing["basis"], COLOURS[1])):
        entries.append(named_line(ax, curves[column].clip(1e-9, 1e99), curves["stress"], f"{name} curve", ink, 1.6))
    entries.append((ax.axhspan(*drawing["tested"], color="0.93", zorder=0), "Tested stresses"))
    log_axes(ax, "Cycles", lives, drawing["title"], padded(curves["stress"].min(), curves["stress"].max(), 0.08))
    return entries


# A life is an extrapolation if this share of the damage is done outside the tests.
_MUCH = 0.1


class SpectrumLife(Answer):
    """The result of `spectrum_life`. `table` has each level's `stress`, `count`, median `life` and `damage_share`."""

    median_cycles = figure("median_cycles", "The life of the median part, in cycles.")
    design_cycles = figure(
        "design_cycles", "The life that the stated share of parts reaches, with the stated confidence."
    )
    median_blocks = figure("median_blocks", "The median life, in repeats of the spectrum.")
    design_blocks = figure("design_blocks", "The design life, in repeats of the spectrum.")
    block_cycles = figure("block_cycles", "The cycles in one block.")
    damage_sum = figure("damage_sum", "The damage sum at failure, as stated or as estimated.")
    damage_below_tests = figure("damage_below_tests", "The share of the damage that is done below the tested stresses.")
    load_factor = figure("load_factor", "By how much the loads may be scaled for `target_cycles`; None with no target.")
    beyond_knee = figure("beyond_knee", "How the curve was continued past its knee.")
    extrapolated = figure("extrapolated", "Whether over a tenth of the damage is done outside the tested stresses.")
    life_unit = figure("life_unit", "Your own unit of life, such as hours or km. It is blocks if there is none.")
    design_life = figure("design_life", "The design life in that unit.")
    median_life = figure("median_life", "The median life in that unit.")
    equivalent_load = figure("equivalent_load", "The constant stress that does a block's damage, in the tests' terms.")
    damage_outside_ratios = figure(
        "damage_outside_ratios", "For a joint fit, the share of the damage that is done outside the tested ratios."
    )

    @property
    def cases(self) -> pd.DataFrame:
        """Each load `case`, with its `repeats`, its `cycles` in a block and its `damage_share`."""
        return self.finding.figures["cases"].copy()


def _life(fit: Posterior, asked: LifeOptions) -> Finding:
    if (asked.damage_sum is None) == (asked.spectrum_tests is None):
        raise DataError(
            "Parts seldom fail at a damage sum of exactly 1, so say where yours do. Give either the sum, as in "
            "`damage_sum=0.5`, or your own tests under the spectrum, with `spectrum_tests=`."
        )
    data = restated(fit.data, stress_is=asked.stress_is, unit=asked.unit, tested_ratio=asked.tested_ratio)
    miner = Miner(fit, asked.beyond_knee)
    duty = read_duty(asked, data, miner.slope)
    means = treatment_of_means(miner, data, duty, asked)

    def exposed(factor: float) -> Exposure:
        return means.expose(duty.cycles.times(factor))

    exposure = exposed(asked.scale)
    if exposure.overload == 0:
        raise DataError(
            "Every cycle is wholly in compression, where this rule sees no damage. Choose another, with `mean_stress=`."
        )
    largest = exposure.overload * data.stress.max()
    require_like_size(largest, data, "load", "Convert the spectrum, or multiply it with `scale=`.")
    if asked.damage_sum is None:
        sign = np.sign(asked.scale)
        at_failure = estimated_sum(
            lambda scale: exposed(sign * scale), asked.spectrum_tests, asked.spectrum_tests_read or {}
        )
    else:
        at_failure = stated_sum(positive("damage_sum", asked.damage_sum), len(exposure.miner.k))
    scatter = asked.load_scatter or 0.0

    def design_blocks(factor: float) -> float:
        points = fleet_points(1 - asked.basis.reliability, scatter)
        fleet = [
            (exposure if factor == 1 and not load else exposed(factor * asked.scale * np.exp(load)), p)
            for p, load in points
        ]
        return _blocks(fleet, at_failure, asked.basis.confidence)

    def of_one_part(loads: Exposure) -> float:
        return _blocks([(loads, 1 - asked.basis.reliability)], at_failure, asked.basis.confidence)

    design = design_blocks(1.0)
    figures = _figures(exposure, duty, asked, _blocks([(exposure, 0.5)], at_failure, 0.5), design)
    figures["damage_sum"] = float(np.exp(exposure.miner.quantile(at_failure.log_sum, 0.5)[0]))
    of_means, figures["damage_outside_ratios"] = means.review(
        exposure, of_one_part, of_one_part(exposure) if scatter else design
    )
    figures["extrapolated"] |= figures["damage_outside_ratios"] > _MUCH
    notes = [*duty.notes, *of_means, *at_failure.notes, *fleet_note(scatter), *_doubts(exposure, data, figures)]
    details = _details(figures, exposure, duty, data, asked, at_failure)
    if asked.target_cycles is not None:
        blocks = asked.target_cycles / figures["block_cycles"]
        factor = _load_factor(design_blocks, blocks, miner.slope)
        figures["load_factor"] = factor
        told, doubts = _about_factor(factor, exposed(factor * asked.scale), asked.target_cycles)
        details.insert(1, told)
        notes += doubts
    inputs = {f"Loads: {name}": loads.origin or "given in memory" for name, loads in duty.cases.items()}
    if at_failure.origin:
        inputs["Spectrum tests"] = at_failure.origin
    sentence = _sentence(figures, asked.basis)
    drawing = exceedance_drawing(exposure, asked.basis, data, design)
    return Finding(
        sentence, details, exposure.table, Verdict(tuple(notes)), figures, drawing, inputs, terms=[terms_of(data)]
    )


def _blocks(fleet: Sequence[tuple[Exposure, float]], at_failure: DamageSum, confidence: float) -> float:
    """Each draw's shortest life among these loads and fractions failed, and then the bound over the draws."""
    with np.errstate(all="ignore"):
        each = [exposure.log_blocks(p) + ndtri(p) * at_failure.extra_scatter for exposure, p in fleet]
        lives = np.min(each, axis=0) + at_failure.log_sum
        return float(np.exp(fleet[0][0].miner.quantile(lives, 1 - confidence)[0]))


def _figures(exposure: Exposure, duty: Duty, asked: LifeOptions, median: float, design: float) -> dict[str, Any]:
    table, cycles = exposure.table, exposure.cycles
    block = float(cycles.count.sum())
    length, unit = _block_length(duty, asked)
    slope = exposure.miner.slope if asked.equivalent_slope is None else asked.equivalent_slope
    in_terms = Loads(cycles.amplitude / duty.to_amplitude, cycles.count)
    equivalent = in_terms.equivalent_load(slope, asked.equivalent_cycles)
    cases = pd.DataFrame({"case": list(duty.cases), "repeats": duty.repeats})
    cases["cycles"] = np.bincount(cycles.case, cycles.count)
    cases["damage_share"] = np.bincount(cycles.case, exposure.shares)
    return {
        "median_cycles": median * block,
        "design_cycles": design * block,
        "median_blocks": median,
        "design_blocks": design,
        "median_life": median * length,
        "design_life": design * length,
        "life_unit": unit,
        "block_cycles": block,
        "damage_below_tests": float(table["damage_share"][table["below_tests"]].sum()),
        "load_factor": None,
        "beyond_knee": asked.beyond_knee,
        "extrapolated": bool(table["damage_share"][table["extrapolated"]].sum() > _MUCH),
        "equivalent_load": equivalent,
        "equivalent_slope": slope,
        "cases": cases,
        "levels": table,
    }


def _block_length(duty: Duty, asked: LifeOptions) -> tuple[float, str]:
    if asked.block_length is not None and asked.life_unit:
        return positive("block_length", asked.block_length), asked.life_unit
    if asked.block_length is not None or asked.life_unit not in (None, "blocks", duty.hours and "hours"):
        raise DataError("For a life in your own unit, give both `block_length=` and `life_unit=`, as in 1000 and 'km'.")
    return (duty.hours, "hours") if duty.hours and asked.life_unit != "blocks" else (1.0, "blocks")


def _sentence(figures: Mapping[str, Any], basis: Basis) -> str:
    design, median = (
        f"{life_text(figures[f'{which}_cycles'], 3)} cycles, or {life_text(figures[f'{which}_life'], 3)} "
        f"{figures['life_unit']}"
        for which in ("design", "median")
    )
    marked = " (extrapolated)" if figures["extrapolated"] else ""
    return f"The {basis.name} design life is {design}{marked}; the median life is {median}."


def _details(
    figures: Mapping[str, Any],
    exposure: Exposure,
    duty: Duty,
    data: SNData,
    asked: LifeOptions,
    at_failure: DamageSum,
) -> list[Block]:
    slope = exposure.miner.slope
    rules = {
        "haibach": f"Past its knee the curve is no flatter than Haibach's 2k - 1, with a finite-life k of {slope:.3g}.",
        "elementary": (
            f"Past its knee the curve is no flatter than its finite-life slope k, which is about {slope:.3g}."
        ),
        "as_fitted": "The curve is used as fitted, so cycles below a fatigue limit do no damage. That can be unsafe.",
    }
    block = f"A block is {life_text(figures['block_cycles'], 12)} cycles"
    if figures["life_unit"] != "blocks":
        block += f", and {life_text(_block_length(duty, asked)[0])} {figures['life_unit']}"
    details: list[Block] = [
        f"{block}.",
        *Verdict(duty.notes).of("remark"),
        at_failure.told,
        rules[asked.beyond_knee],
        f"{figures['damage_below_tests']:.0%} of the damage is done below the lowest tested stress.",
        f"The damage-equivalent load is {number(figures['equivalent_load'])} [{stress_unit_text(data)}], for "
        f"{life_text(asked.equivalent_cycles or figures['block_cycles'], 12)} cycles at a slope of "
        f"{figures['equivalent_slope']:.3g}, with no regard to means.",
    ]
    if len(cases := figures["cases"]) > 1:
        by_case = {
            "Load case": cases["case"],
            "Repeats in a block": [life_text(times) for times in cases["repeats"]],
            "Cycles in a block": [life_text(count, 6) for count in cases["cycles"]],
            "Share of the damage": [f"{share:.0%}" for share in cases["damage_share"]],
        }
        details.append(pd.DataFrame(by_case))
    return [*details, "The highest level, and those that do the most damage:", _shown(exposure.table, data)]


def _shown(table: pd.DataFrame, data: SNData) -> pd.DataFrame:
    rows = table.loc[sorted({table["stress"].idxmax(), *table.nlargest(8, "damage_share").index})]
    ratios = {"R": [f"{ratio:.2g}" for ratio in rows["ratio"]]} if table["ratio"].nunique() > 1 else {}
    return pd.DataFrame(
        {
            data.stress_label if ratios else stress_title(data): list(map(number, rows["stress"])),
            **ratios,
            "Cycles in a block": [life_text(count, 6) for count in rows["count"]],
            "Median life, cycles": [life_text(life, 3) for life in rows["life"]],
            "Share of the damage": [f"{share:.0%}" for share in rows["damage_share"]],
            " ": np.where(rows["above_tests"], "overload", marks(rows["extrapolated"])),
        }
    )


def _overload(exposure: Exposure) -> str:
    """What is wrong, if the largest loads are well above the tests or do much of the damage there."""
    share = exposure.table["damage_share"][exposure.table["above_tests"]].sum()
    if exposure.overload < 1.2 and (share < _MUCH or exposure.overload < 1.05):
        return ""
    return (
        f"the largest cycle is {exposure.overload:.2g} times the highest tested stress, and {share:.0%} of the damage "
        "is done above the tests. The curve is not known there, and the part may yield."
    )


def _doubts(exposure: Exposure, data: SNData, figures: Mapping[str, Any]) -> Iterator[Note]:
    if overload := _overload(exposure):
        text = f"There are overloads: {overload} Check the loads, or test that high."
        yield doubt("overload", text, factor=exposure.overload)
    if figures["median_blocks"] < 1:
        text = "The part fails within the first block, so the order of the loads matters."
        yield doubt("first_block", f"{text} Check that these are loads, not tests.")
    if looks_scaled(data) and not Verdict(exposure.miner.fit.doubts).has("lives_unit"):
        text = "The tests' lives are taken as cycles. If they are in thousands or millions, so is this life."
        yield doubt("lives_unit", text)


def _about_factor(factor: float, at_target: Exposure, target: float) -> tuple[str, list[Note]]:
    told = f"For a design life of {life_text(target)} cycles, multiply the loads by at most {factor:.3g}"
    outside = _overload(at_target) or (
        "every cycle lies below the tested stresses." if at_target.table["below_tests"].all() else ""
    )
    if not outside:
        return f"{told}.", []
    text = f"The load factor of {factor:.3g} leaves the tests: with it, {outside}"
    return f"{told} (extrapolated).", [doubt("load_factor", text)]


def _load_factor(design_blocks: Callable[[float], float], blocks: float, slope: float) -> float:
    """By secants in the logs, inside a bracket. A curve with a limit can make the life endless on one side."""
    low, high, at, last = -12.0, 12.0, 0.0, None
    for _ in range(40):
        with np.errstate(all="ignore"):
            miss = np.log(design_blocks(float(np.exp(at))) / blocks)
            fall = (last[1] - miss) / (at - last[0]) if last else slope
        if miss > 0:
            low = at
        else:
            high = at
        if abs(miss) < 1e-3 or high - low < 1e-4:
            break
        last = (at, miss)
        guess = at + miss / fall if 0 < fall < np.inf else np.nan
        at = guess if low < guess < high else float(np.clip((low + high) / 2, at - 0.5, at + 0.5))
    return float(np.exp(at))


LIFE = Decision(
    "life",
    "The life under service loads",
    LifeOptions,
    _life,
    draw=draw_exceedance,
    result=SpectrumLife,
    command="give the life under a spectrum or a load history",
    button="Find the life",
    any_ratio=True,
)
