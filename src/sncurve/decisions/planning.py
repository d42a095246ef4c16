"""How many specimens, at what stresses, for how long? A plan is judged by simulating its tests."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..answers.tables import Basis
from ..arrays import Array, fraction, positive, resolve_seed, several, significant, whole
from ..display import Block, chance_text, counted, life_text, listed, number, strength_text
from ..drawing import COLOURS, Axes, Entries, colour, finish, named_line
from ..messages import DataError, Note, Verdict, doubt
from ..options import declare, filled, takes_options
from ..reading.cells import typed_whole
from ..reading.options import cycles_option, number_option
from .acceptance import RequirementOptions, scatter_prior, typed_scatter
from .decision import RARELY, Decision, DecisionTable, Finding, as_table, seed_option
from .margins import TRUSTED_LIFE, Margins, Scatter, margin_posterior, success_run
from .requirement import NamedCurve, bases_of, in_terms_of, named_curve

# So many sets of tests are simulated for the guess, and for each way in which it may be out.
_RUNS, _RUNS_IF_OUT, _OUT = 1024, 256, 0.2
# Grids of the SD and the mean, which need be no finer than so many runs can tell.
_COARSE = (28, 21)
# A plan is recommended from this chance to pass on.
_LIKELY = 0.8
# The median lives to test at, as shares of the life that matters.
_SHARES = {1: [0.4], 2: [0.2, 0.6], 3: [0.12, 0.3, 0.7]}
# Tests that stop this many times before that life say little about it.
_MUCH_SHORTER = 8
# With no requirement the curve itself is wanted, so the tests spread over these shares.
_SPREAD = (0.02, 1.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class PlanOptions(RequirementOptions):
    """The options of `plan_tests`, which describes them."""

    expected: Any = declare(
        "Expected curve",
        "your guess of the median, such as '125 MPa at 2e6, slope 3'; a class; or a saved fit",
        metavar="CURVE",
        hint="125 at 2e6, slope 3",
    )
    scatter: float | None = declare(
        "Expected scatter",
        "the SD of log strength that you expect, such as 0.08",
        typed_scatter,
        unit="fraction",
        hint="such as 8",
    )
    specimens: Sequence[int] | int = declare(
        "Numbers of specimens",
        "the sizes to compare",
        typed_whole,
        shape="list",
        metavar="N",
        default=(3, 6, 12),
        hint="3 6 12",
    )
    frequency: float = number_option("Frequency, Hz", "of the test machine, in Hz", default=10.0, hint="10")
    stop_at: float | None = cycles_option("Stop a test at", "where a test is stopped", group=RARELY)
    judged_by: Any = declare(
        "Scatter for the acceptance",
        "as --scatter of accept (default: learnt)",
        typed_scatter,
        metavar="SCATTER",
        unit="fraction",
        takes_words=True,
        group=RARELY,
    )
    seed: int = seed_option()


class TestPlan(DecisionTable):
    """The result of `plan_tests`: a row for each number of specimens, with `sentence` and `sheet`."""

    __test__ = False

    def sheet(self, specimens: int | None = None) -> pd.DataFrame:
        """The test sheet for so many `specimens`, or for the recommended number. `read` takes it back, filled in."""
        sheets = self.finding.drawing["sheets"]
        size = self.finding.figures["recommended"] if specimens is None else specimens
        if size not in sheets:
            raise DataError(f"This plan is for {listed(list(sheets))} specimens, not {specimens}.")
        return sheets[size].copy()


@takes_options(PlanOptions)
def plan_tests(
    expected: Any,
    scatter: float | None = None,
    required: Any = None,
    specimens: int | Sequence[int] = (3, 6, 12),
    reliability: float = 0.9,
    confidence: float = 0.9,
    *,
    seed: int | None = None,
    **options: Any,
) -> TestPlan:
    """Plan a series before its first specimen: the stresses, the stop count, the time, and the chance to pass.

    Args:
        expected (mapping, str or fit): Your guess of the median curve, as `{"stress": 125, "cycles": 2e6, "slope": 3}`;
            an earlier fit; or a class such as `"FAT 112"`, which 95% are taken to survive.
        scatter: The standard deviation of log strength that you expect. An earlier fit brings its own.
        required, reliability, confidence, margin, at_cycles: As in `accept`. With no requirement, the stresses spread
            along the curve.
        specimens: The sizes to compare, up to 200.
        frequency: Of the machine, in Hz.
        stop_at: The cycles at which a test is stopped. By default 2.5 times the life that matters.
        judged_by: The `scatter` that `accept` will be given. By default, its learnt prior.
        seed: For the simulated tests.

    Returns:
        A table with `specimens`; their `stresses` and how many are `at_each`; `runout_at`; the expected
        `machine_hours`; the median `design_value` that they would show; the `chance_to_pass`, and the same if the guess
        is 20% too high (`chance_if_weaker`) or too low (`chance_if_stronger`); and the `success_run_stress`, which all
        must survive to the required life if none is to fail.

    Example:
        >>> len(plan_tests("FAT 112", scatter=0.08, required="FAT 90", specimens=[3], seed=1).sheet(3))
        3
    """
    options |= {name: value for name, value in locals().items() if name != "options"} | {"seed": resolve_seed(seed)}
    return cast(TestPlan, PLAN.result(PLAN.decide(None, filled(PlanOptions, options))))


def _expected(asked: PlanOptions) -> tuple[NamedCurve, float]:
    """The median curve, and its scatter."""
    if asked.expected is None:
        raise DataError(
            "Say what you expect of the parts, with `expected=`: a guess of the median curve, a class or a fit."
        )
    curve = named_curve(asked.expected, "expected", Basis(0.5, 0.5), asked.at_cycles)
    if asked.scatter is None and curve.scatter is None:
        raise DataError("Say how much you expect strength to scatter, as with `scatter=0.08`. Welds have 0.1 to 0.15.")
    scatter = fraction("scatter", cast(float, curve.scatter if asked.scatter is None else asked.scatter))
    return (curve.times(float(np.exp(ndtri(0.95) * scatter))) if curve.is_class else curve), scatter


class _Design(NamedTuple):
    stresses: Array
    at_each: Array
    stop: float


def _design(size: int, median: NamedCurve, life: float, asked: PlanOptions) -> _Design:
    if asked.required is None:
        shares = np.geomspace(*_SPREAD, min(max(size // 2, 2), 5, size))
    else:
        shares = np.array(_SHARES[min(max(size // 3, 1), 3)])
    stop = TRUSTED_LIFE * life if asked.stop_at is None else asked.stop_at
    stresses = np.array([significant(each, 3) for each in np.exp(median.log_strength(shares * min(life, stop)))])
    return _Design(stresses, np.bincount(np.arange(size) % len(shares)), stop)


def _simulated(
    design: _Design, median: NamedCurve, departures: Array, against: NamedCurve, scatter: Scatter, basis: Basis
) -> tuple[Array, float]:
    """For each row of departures of log strength, the margin that its tests would show; and the mean cycles run."""
    level = np.repeat(np.arange(len(design.stresses)), design.at_each)
    stress = design.stresses[level]
    lives = np.minimum(np.exp(median.log_life(stress * np.exp(-departures))), design.stop)
    failed = lives < design.stop
    longest = against.holds[1] if against.is_class else np.inf
    margins = np.log(stress) - against.log_strength(np.minimum(lives, longest))
    known = failed.sum(axis=1)
    mean = (margins * failed).sum(axis=1) / np.maximum(known, 1)
    squares = ((margins - mean[:, None]) ** 2 * failed).sum(axis=1)
    runouts = ~failed @ np.eye(len(design.stresses))[level]
    bounds = np.log(design.stresses) - against.log_strength(min(design.stop, longest))
    shown = np.full(len(lives), -np.inf)
    enough = known >= (2 if np.isinf(scatter.sd) else 1)
    # Sets with no runout need no term for one, which is most of the work.
    for rows, levels in ((enough & failed.all(axis=1), slice(0)), (enough & ~failed.all(axis=1), runouts.any(axis=0))):
        if rows.any():
            times = runouts[rows][:, levels]
            lower = np.broadcast_to(bounds[levels], times.shape)
            sample = Margins(known[rows], mean[rows], squares[rows], lower, np.full(times.shape, np.inf), times)
            sizes = _COARSE if len(level) <= 20 and np.isfinite(scatter.sd) else (96, _COARSE[1])
            posterior, halvings = margin_posterior(sample, scatter, sizes), 14 if sizes == _COARSE else 30
            each = [
                posterior.quantile(ndtri(b.reliability), 1 - b.confidence, halvings) for b in bases_of(against, basis)
            ]
            shown[rows] = np.min(each, axis=0)
    if np.isfinite(scatter.sd) and not known.all():
        shown[known == 0] = _all_survive(bounds, design.at_each, scatter, against, basis)
    return shown, float(lives.sum(axis=1).mean())


def _all_survive(bounds: Array, times: Array, scatter: Scatter, against: NamedCurve, basis: Basis) -> float:
    bases = bases_of(against, basis)
    return min(success_run(bounds, times, scatter, float(ndtri(b.reliability)), b.confidence) for b in bases)


def _planned(_: None, asked: PlanOptions) -> Finding:
    basis = asked.basis
    median, sigma = _expected(asked)
    against, notes = median, list[Note]()
    if asked.required is not None:
        against = asked.requirement()
        # A guess that does not say what its stress is, is in the terms of the requirement.
        median = replace(median, terms={**against.terms, **median.terms})
        against, notes = in_terms_of(against, median.terms, "the expected curve is")
        if not 1 / 6 < np.exp(median.log_strength(against.life)) / against.stress < 6:
            raise DataError(
                "The expected curve and the requirement are so far apart that they seem to be in different units."
            )
    scatter, of_scatter = scatter_prior(asked.judged_by, None)
    sizes = sorted({whole("specimens", size, 1) for size in several(asked.specimens)})
    if not sizes or sizes[-1] > 200:
        raise DataError("`specimens=` takes one or more numbers from 1 to 200.")
    rng = np.random.default_rng(asked.seed)
    rows, sheets = [], {}
    for size in sizes:
        design = _design(size, median, against.life, asked)
        # Each run has its opposite, which steadies the chances.
        half = rng.normal(0, sigma, (_RUNS // 2, size))
        departures = np.stack([half, -half], axis=1).reshape(_RUNS, size)
        shown, cycles = _simulated(design, median, departures, against, scatter, basis)
        row: dict[str, Any] = {"specimens": size, "stresses": design.stresses.tolist()}
        row |= {"at_each": design.at_each.tolist(), "runout_at": design.stop}
        row["machine_hours"] = cycles / positive("frequency", asked.frequency) / 3600
        row["design_value"] = against.stress * float(np.exp(np.median(shown)))
        for name, factor in (("weaker", 1 - _OUT), ("stronger", 1 + _OUT)):
            if_out = _simulated(design, median.times(factor), departures[:_RUNS_IF_OUT], against, scatter, basis)[0]
            row[f"design_value_if_{name}"] = against.stress * float(np.exp(np.median(if_out)))
            if asked.required is not None:
                row[f"chance_if_{name}"] = float((if_out >= 0).mean())
        if asked.required is not None:
            row["chance_to_pass"] = float((shown >= 0).mean())
            row["success_run_stress"] = np.nan
            if np.isfinite(scatter.sd):
                margin = _all_survive(np.zeros(1), np.array([size]), scatter, against, basis)
                row["success_run_stress"] = against.stress * float(np.exp(-margin))
        rows.append(row)
        sheets[size] = _sheet(design, median)
    table = pd.DataFrame(rows)
    likely = table[table["chance_to_pass"] >= _LIKELY] if asked.required is not None else table[:0]
    chosen = (likely.iloc[0] if len(likely) else table.iloc[-1]).to_dict()
    details: list[Block] = [
        _shown(table, basis),
        f"The design value is the {basis.name} that the tests would typically show at {life_text(against.life)} "
        f"cycles, with the "
        f"curve's shape held. The expected scatter is {sigma:.0%}. {of_scatter}",
    ]
    if _slope(median) > 1.3 * _slope(against):
        text = "The expected curve is much flatter than the required one, so tests at shorter lives undersell it."
        notes.append(doubt("slope", text))
    if chosen["runout_at"] < against.life / _MUCH_SHORTER:
        text = (
            f"The tests stop far short of {life_text(against.life)} cycles, so they would show little but the assumed "
            "slope, at stresses that the part may not bear. Check that `stop_at=` is in cycles."
        )
        notes.append(doubt("far_from_life", text))
    figures = {"recommended": int(chosen["specimens"]), "cycles": against.life, "plans": table}
    inputs = {"Expected curve": median.text} | ({} if asked.required is None else {"Requirement": against.text})
    required = None if asked.required is None else against.stress
    drawing = {"sheets": sheets, "required": required, "title": _heading(median), "basis": basis.name}
    sentence, terms = _sentence(chosen, against, asked), [f"Stresses are in these terms: {_heading(median)}."]
    return Finding(sentence, details, table, Verdict(tuple(notes)), figures, drawing, inputs, terms=terms)


def _slope(curve: NamedCurve) -> float:
    return float(np.log(5) / np.diff(curve.log_strength([curve.life, curve.life / 5]))[0])


def _heading(curve: NamedCurve) -> str:
    kind, unit = curve.terms.get("stress_is"), curve.terms.get("unit")
    return " ".join(filter(None, ["Stress", kind, unit and f"({unit})"]))


def _sheet(design: _Design, median: NamedCurve) -> pd.DataFrame:
    """The levels take turns, so that a drift in the machine or the material is not taken for a slope."""
    stresses = design.stresses[np.arange(design.at_each.sum()) % len(design.stresses)]
    names = [f"T{i:02}" for i in range(1, len(stresses) + 1)]
    planned = {"Specimen": names, _heading(median): stresses, "Stop at": design.stop}
    return pd.DataFrame(planned | {"Cycles": "", "Result (failure or runout)": ""})


def _where(row: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{count} at {number(stress)}" for stress, count in zip(row["stresses"], row["at_each"], strict=True)
    )


def _sentence(row: Mapping[str, Any], against: NamedCurve, asked: PlanOptions) -> str:
    sentence = (
        f"Test {counted(row['specimens'], 'specimen')} ({_where(row)}), and stop each at "
        f"{life_text(row['runout_at'])} cycles. "
        f"That takes about {life_text(row['machine_hours'], 2)} machine hours at {asked.frequency:g} Hz"
    )
    if asked.required is None:
        return (
            f"{sentence}, and should show {asked.basis.name} of about {strength_text(row['design_value'], 3)} at "
            f"{life_text(against.life)} cycles."
        )
    chances = (
        f"{sentence}. The chance to meet {against.text} is {chance_text(row['chance_to_pass'])}, or "
        f"{chance_text(row['chance_if_weaker'])} if the parts are {_OUT:.0%} weaker than you expect."
    )
    return chances if row["chance_to_pass"] >= _LIKELY else f"No plan here is likely to pass. {chances}"


def _shown(table: pd.DataFrame, basis: Basis) -> pd.DataFrame:
    rows = table.to_dict("records")
    shown = {
        "Specimens": table["specimens"],
        "Stresses": list(map(_where, rows)),
        "Hours": [life_text(hours, 2) for hours in table["machine_hours"]],
        f"{basis.name} shown": [strength_text(value, 3) for value in table["design_value"]],
    }
    if "chance_to_pass" not in table:
        outs = {
            f"If {_OUT:.0%} {name}": [strength_text(value, 3) for value in table[f"design_value_if_{name}"]]
            for name in ("weaker", "stronger")
        }
        return pd.DataFrame(shown | outs)
    headings = {
        "chance_to_pass": "Chance to pass",
        "chance_if_weaker": f"If {_OUT:.0%} weaker",
        "chance_if_stronger": f"If {_OUT:.0%} stronger",
    }
    shown |= {heading: list(map(chance_text, table[name])) for name, heading in headings.items()}
    return pd.DataFrame(shown | {"Or all survive": [strength_text(value, 3) for value in table["success_run_stress"]]})


def _draw(finding: Finding, ax: Axes) -> Entries:
    table, drawing = finding.table, finding.drawing
    names = {"": "As expected", "_if_weaker": f"{_OUT:.0%} weaker", "_if_stronger": f"{_OUT:.0%} stronger"}
    entries = [
        named_line(ax, table["specimens"], table[f"design_value{suffix}"], name, colour(2 * i), 1 if i else 2, "-o")
        for i, (suffix, name) in enumerate(names.items())
    ]
    if drawing["required"]:
        entries.append((ax.axhline(drawing["required"], color=COLOURS[1], lw=2), "Required"))
    ax.set_xticks(table["specimens"])
    finish(ax, "Specimens", f"Typical {drawing['basis']} shown: {drawing['title']}")
    return entries


PLAN = Decision(
    "plan",
    "Test plan",
    PlanOptions,
    _planned,
    "nothing",
    _draw,
    partial(as_table, kind=TestPlan),
    command="plan a series: the stresses, the time and the chance to pass",
    button="Plan",
    tables=lambda finding: {f"test_sheet_{size}.csv": sheet for size, sheet in finding.drawing["sheets"].items()},
)
