"""Do a few tests show that a requirement is met?"""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..answers.classical import tolerance_factor
from ..answers.curves import Curves
from ..answers.tables import Basis
from ..arrays import Array, fraction
from ..data.dataset import SNData, identities, terms_of, tested_cycles, verdict_on
from ..data.terms import in_compression, restated, specimens_in_words, stress_title
from ..data.units import MEGAPASCALS, STRESS_KINDS, cycles_per_unit, is_other_quantity
from ..display import Block, counted, life_text, strength_text
from ..drawing import COLOURS, INK, Axes, Entries, SNAxes, log_axes, named_line, padded
from ..learnt.library import Library, chosen_library, shipped
from ..messages import DataError, Verdict, assumption, joined
from ..options import declare, filled, takes_options
from ..reading.cells import typed_number
from ..reading.options import cycles_option, fraction_option, stress_is_option, tested_ratio_option
from ..reading.reader import as_data
from ..reading.sources import Input
from .decision import RARELY, TESTS, Answer, BasisOptions, Decision, Finding, figure
from .margins import (
    FALLS_SHORT,
    MEETS,
    NOT_SHOWN,
    JudgedTests,
    Judgement,
    Scatter,
    acceptance_notes,
    judged,
    margin_bounds,
    margin_posterior,
    margins_of,
    success_run,
)
from .mean_stress import cautious_ratio
from .requirement import NamedCurve, in_terms_of, named_curve
from .weld import CLASS_IN_TENSION


def _shown(data: SNData, margins: Array) -> pd.DataFrame:
    kinds = np.select([data.cycles == 0, data.cycles < data.cycles_upper], ["at most ", "at least "], "")
    over = [f"{kind}{margin:+.0f}%" for kind, margin in zip(kinds, margins, strict=True)]
    return specimens_in_words(data, np.arange(len(data))).assign(**{"Strength over the requirement": over}).head(60)


def acceptance_drawing(data: SNData, curve: NamedCurve, found: Judgement, basis: Basis) -> dict[str, Any]:
    unit = cycles_per_unit(data.cycles_label)
    ends = [*(unit * np.array(tested_cycles(data))), curve.life]
    lives = np.geomspace(min(ends) / 2, 2 * max(ends), 30)
    lines = pd.DataFrame({"cycles": lives, "required": np.exp(curve.log_strength(lives))})
    tests = dict(stress=data.stress, cycles=unit * data.cycles, count=data.count, cycles_upper=unit * data.cycles_upper)
    lines["shown"] = lines["required"] * np.exp(found.least)
    return {"lines": lines, "tests": tests, "title": stress_title(data), "basis": basis.name}


def draw_acceptance(finding: Finding, ax: Axes) -> Entries:
    drawing = finding.drawing
    lines, tests = drawing["lines"], SNData(**drawing["tests"])
    entries = SNAxes(ax, False).specimens(tests, INK)
    entries.append(named_line(ax, lines["cycles"], lines["required"], "Required", COLOURS[1], 2))
    entries.append(named_line(ax, lines["cycles"], lines["shown"], f"{drawing['basis']} shown", COLOURS[0], 1.6))
    seen = np.concatenate([tests.stress, lines["required"], lines["shown"][lines["shown"] > 0]])
    lives = lines["cycles"].min(), lines["cycles"].max()
    log_axes(ax, "Cycles", lives, drawing["title"], padded(seen.min(), seen.max()))
    return entries


EXIT_STATUS = {MEETS: 0, FALLS_SHORT: 4, NOT_SHOWN: 5}
# The scatter of log strength about a held slope, which includes the misfit of that slope.
# `benchmarks/acceptance_study.py` learns it from the weld series of Deng and others (2025), CC BY 4.0.
LEARNT_SCATTER = Scatter(-1.48, 0.5)
_ALONE = "specimens"
_FURTHER = (1, 2, 3, 5, 8, 12, 20, 30)


def typed_scatter(text: str) -> float | str:
    return text if text == _ALONE else typed_number(text.rstrip("% ")) / (100 if "%" in text else 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class RequirementOptions(BasisOptions):
    """The options that an acceptance and a plan share."""

    required: Any = declare(
        "Requirement",
        "a class such as 'FAT 90', a point such as '90 MPa at 2e6, slope 3', or a saved fit",
        metavar="CURVE",
        hint="FAT 90, or 90 at 2e6, slope 3",
    )
    margin: float | None = fraction_option(
        "Margin on an earlier fit", "how far below an earlier fit the requirement lies, such as 0.1", group=RARELY
    )
    at_cycles: float | None = cycles_option(
        "Life to quote", "the life to quote an equation or an earlier fit at", group=RARELY
    )

    def requirement(self) -> NamedCurve:
        curve = named_curve(self.required, "required", self.basis, self.at_cycles)
        if self.margin is None and isinstance(self.required, Curves):
            raise DataError(
                "Say how far below the earlier fit the requirement lies, as with `margin=0.1` or `margin=0`."
            )
        if not self.margin:
            return curve
        return replace(curve.times(1 - self.margin), text=f"{curve.text}, less {self.margin:.0%}")


@dataclass(frozen=True, eq=False, kw_only=True)
class AcceptanceOptions(RequirementOptions):
    """The options of `accept`, which describes them."""

    scatter: Any = declare(
        "Scatter",
        "a known SD of log strength, such as 0.08; or 'specimens', to assume nothing (default: learnt)",
        typed_scatter,
        unit="fraction",
        takes_words=True,
        hint="learnt, or 8, or specimens",
        group=RARELY,
    )
    library: Any = declare(
        "Library", "take the scatter from your own library", shape="file", metavar="FILE", group=RARELY
    )
    stress_is: str | None = stress_is_option()
    tested_ratio: float | None = tested_ratio_option()


class Acceptance(Answer):
    """The result of `accept`. `table` has each specimen's `margin_percent` over the requirement."""

    outcome = figure("outcome", 'It is "meets", "falls short" or "not shown".')
    shown = figure(
        "shown", "The strength that the tests show at the required life, at the stated reliability and confidence."
    )
    required = figure("required", "The strength that is required there, in the terms of the tests.")
    cycles = figure("cycles", "That life.")
    textbook = figure("textbook", "The noncentral-t bound from the specimens alone; None unless every life is known.")
    confidence_reached = figure(
        "confidence_reached", "The confidence with which the tests show the requirement; NaN if an allowance decides."
    )
    scatter = figure("scatter", "The typical standard deviation of log strength that the answer rests on.")


@takes_options(AcceptanceOptions)
def accept(
    data: SNData | Input, required: Any, reliability: float = 0.9, confidence: float = 0.9, **options: Any
) -> Acceptance:
    """Do these tests show that a requirement is met? One specimen is enough to ask, and none need have failed.

    Args:
        data: The tests.
        required (mapping, str, Equation or fit): `{"stress": 90, "cycles": 2e6, "slope": 3}`, in the terms of the tests
            unless it has `stress_is` or `unit`; a class such as `"FAT 90"`; a design equation; or an earlier fit, whose
            design curve it then is.
        reliability, confidence: The share of parts that must reach the requirement, and how sure of that you must be.
        scatter: A known standard deviation of log strength, or `"specimens"` to assume nothing. By default it has a
            prior that was learnt from published series.
        library: Your own, to take that prior from.
        margin: The fraction by which the requirement lies below the curve. An earlier fit needs it.
        at_cycles: The life at which an equation or a fit is quoted. By default, the longest round one among its
            failures.
        stress_is, tested_ratio: What the tests' stress is, and their stress ratio, if they do not say.

    Returns:
        With `outcome`, `shown` and `sentence`. "falls short" means that the tests show the opposite, and "not shown"
        that they settle nothing.

    Example:
        >>> accept(SNData([150] * 5, [2e6] * 5, [False] * 5), {"stress": 90, "cycles": 2e6, "slope": 3}).outcome
        'meets'
    """
    options |= {"required": required, "reliability": reliability, "confidence": confidence}
    return Acceptance(ACCEPT.decide(as_data(data), filled(AcceptanceOptions, options)))


def scatter_prior(scatter: object, library: object) -> tuple[Scatter, str]:
    """The prior, and a sentence on where it is from."""
    if isinstance(scatter, Library):
        scatter, library = None, scatter
    if scatter is not None and library is not None:
        raise DataError("`scatter=` and `library=` each say what the scatter is. Give one of them.")
    if isinstance(scatter, str) and scatter == _ALONE:
        return Scatter(0.0, np.inf), "The scatter is taken from these specimens alone."
    if scatter not in (None, "learnt"):
        value = fraction("scatter", cast(float, scatter))
        sentence = f"The scatter of strength is taken as known to be {value:.1%}, as stated."
        return Scatter(float(np.log(value)), 0.0), sentence
    prior, origin = LEARNT_SCATTER, "published weld series about a held slope"
    if library is not None:
        own = chosen_library(cast(Library, library))
        ours, usual = (each.shapes.draw(4000, np.random.default_rng(0))[:, -1] for each in (own, shipped()))
        # A library's scatter is about each series' own curve, so it is widened as the shipped one's has to be.
        prior = Scatter(float(prior.centre + ours.mean() - usual.mean()), max(float(ours.std()), prior.sd))
        origin = own.title
    low, high = np.exp(prior.centre + prior.sd * ndtri([0.05, 0.95]))
    told = f"Before the tests, the scatter of strength was taken to lie between {low:.0%} and {high:.0%}"
    return prior, f"{told}, from {origin}."


def _accepted(tests: SNData, asked: AcceptanceOptions) -> Finding:
    data, basis = restated(tests, stress_is=asked.stress_is, tested_ratio=asked.tested_ratio), asked.basis
    terms = {name: getattr(data, name) for name in ("stress_is", "unit", "tested_ratio")}
    required = asked.requirement()
    if required.terms.get("unit") in MEGAPASCALS and is_other_quantity(data.stress_label):
        raise DataError(
            f"The requirement is a stress, but the tests give {data.stress_label!r}, in another unit. Convert them."
        )
    if required.is_class and in_compression(data):
        raise DataError(CLASS_IN_TENSION)
    if "tested_ratio" in required.terms:
        cautious_ratio(data)  # It asks if the tests are compressive and name none.
    curve, notes = in_terms_of(required, terms, "the tests are")
    scatter, of_scatter = scatter_prior(asked.scatter, asked.library)
    lower, upper = margin_bounds(data, curve)
    found = judged(lower, upper, data.count, scatter, basis)
    trial = JudgedTests(data, curve, lower, upper, scatter, basis, found)
    of_checks = acceptance_notes(trial)
    is_lowered = (least := min([np.inf, *(each.facts.get("least", np.inf) for each in of_checks)])) < 0 <= found.least
    found = found._replace(least=min(least, found.least))
    known = np.repeat(lower, data.count) if (lower == upper).all() else np.empty(0)
    textbook = None
    if len(known) > 1:
        factor = tolerance_factor(basis, len(known), len(known) - 1)
        textbook = float(curve.stress * np.exp(known.mean() - factor * known.std(ddof=1)))
    figures = {
        "outcome": found.outcome,
        "shown": float(curve.stress * np.exp(found.least)),
        "required": curve.stress,
        "cycles": curve.life,
        "textbook": textbook,
        "confidence_reached": np.nan if is_lowered else found.confidence,
        "scatter": found.sd,
    }
    margin = 100 * np.expm1(np.where(np.isfinite(lower), lower, upper))
    table = data.to_frame().assign(margin_percent=margin, **identities(data))
    details: list[Block] = [basis.meaning]
    if textbook is not None:
        details.append(f"From these specimens alone, the textbook's tolerance bound is {_strength(textbook, data)}.")
    if not data.n_failures:
        details.append("No specimen failed, so the confidence is that of a success run.")
    details.append(_shown(data, margin))
    of_shape = "The required curve's shape is taken as true. This claims conformity with no standard."
    notes += [assumption("scatter_source", of_scatter), assumption("required_shape", of_shape)]
    sentence = _sentence(found, curve, data, basis)
    if is_lowered:
        sentence = joined([sentence, next(each for each in of_checks if each.facts.get("least") == least)])
    elif found.outcome == NOT_SHOWN:
        sentence += f" {_further(trial)}"
    notes += [*verdict_on(data).notes, *basis.doubts(), *of_checks]
    inputs = {"Requirement": curve.text, TESTS: data.origin or "A table in memory"}
    drawing = acceptance_drawing(data, curve, found, basis)
    return Finding(sentence, details, table, Verdict(tuple(notes)), figures, drawing, inputs, terms=[terms_of(data)])


def _strength(value: float, data: SNData) -> str:
    return f"{strength_text(value, 3)} {data.unit or ''}".strip()


def _sentence(found: Judgement, curve: NamedCurve, data: SNData, basis: Basis) -> str:
    required = _strength(curve.stress, data)
    if data.stress_is:
        required = f"{STRESS_KINDS[data.stress_is]} of {required}"
    least = _strength(curve.stress * np.exp(found.least), data)
    shown = f"{basis.name} of {least}" if found.least > -np.inf else "no strength"
    start = f"the tests show {shown} at {life_text(curve.life)} cycles"
    if found.outcome == MEETS:
        return f"Meets {curve.text}: {start}, and {required} is required."
    if found.outcome == FALLS_SHORT:
        return (
            f"Falls short of {curve.text}: with {100 * basis.confidence:g}% confidence, the stress that "
            f"{100 * basis.reliability:g}% "
            f"survive is below {_strength(curve.stress * np.exp(found.most), data)}, and {required} is required. "
            f"T{start[1:]}."
        )
    return f"Not shown to meet {curve.text}: {start}, and {required} is required. Nor do they show that it falls short."


def _further(trial: JudgedTests) -> str:
    """What further tests would probably settle it."""
    data, curve, lower, upper, scatter, basis, found = trial
    if not data.n_failures:
        needed = -success_run(np.zeros(1), np.array([3]), scatter, float(ndtri(basis.reliability)), basis.confidence)
        stress = _strength(curve.stress * np.exp(needed), data)
        return f"Three specimens that each survive {life_text(curve.life)} cycles at {stress} would show it."
    if np.isneginf(lower).all():
        return "Record the lives, or test at lower stresses until some specimens survive."
    mean = float(margin_posterior(margins_of(lower, upper, data.count), scatter).quantile(0.0, 0.5)[0])
    known = lower[lower == upper]
    spread = found.sd if len(known) < 3 or not scatter.sd else float(known.std(ddof=1))
    for more in _FURTHER:
        alike = mean + spread * ndtri((np.arange(more) + 0.5) / more)
        rows = np.append(lower, alike), np.append(upper, alike), np.append(data.count, np.ones(more, int))
        outcome = judged(*rows, scatter, basis).outcome
        if outcome != NOT_SHOWN:
            result = "meets the requirement" if outcome == MEETS else "falls short"
            further = counted(more, "more specimen")
            return f"About {further} like these, tested to failure, would probably show that it {result}."
    return f"It lies so near the requirement that even {_FURTHER[-1]} more specimens would probably not settle it."


ACCEPT = Decision(
    "accept",
    "Acceptance",
    AcceptanceOptions,
    _accepted,
    "tests",
    draw_acceptance,
    Acceptance,
    command=(
        "say whether tests meet a requirement; the exit status is 0 if so, 4 if they fall short, 5 if it is not shown"
    ),
    button="Judge",
    exit_status=lambda finding: EXIT_STATUS[finding.figures["outcome"]],
)
