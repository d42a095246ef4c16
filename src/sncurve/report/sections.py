"""The body of a report: what an engineer checks after reading the answer."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial

import pandas as pd

from ..answers.classical import is_staircase, textbook_line
from ..data.dataset import SNData, introduce, is_pass_or_fail
from ..data.terms import specimens_in_words
from ..decisions.woehler import WOEHLER, WoehlerOptions
from ..display import Block, counted, life_text, strength_text
from ..drawing.figures import Picture, picture
from ..errors import FitError
from ..fits.bayes import BayesFit
from ..fits.fit import Fit
from ..fits.strain.fit import StrainLifeFit
from ..models.relationships.basquin import Basquin
from ..notes import Verdict
from ..plots.residuals import plot_probability, plot_residuals
from ..plots.staircase import plot_staircase
from ..plots.strain_life import plot_strain_life
from ..sampling.reweighting import HIGH_K
from ..studies.influence import influence_table
from .headline import Headline
from .writing import Section

_HALF = (4.9, 3.5)
# A specimen is named if leaving it out moves a design value by more than this many percent.
_INFLUENTIAL = 3.0
# Among more rows than this no single one matters much, and leaving each out would take long.
_MOST_LEFT_OUT = 500
_LISTED_ROWS = 1000

_SLOPES = (
    "This k is the median curve's slope in finite life. The design equation has those of a lower bound, the textbook "
    "line that of the failures alone, and the appendix the mean slope across all failures. So they differ."
)


def own_plots(answer: Headline) -> Iterator[Section]:
    """The plots that this kind of test is usually shown in."""
    data = answer.fit.data
    if isinstance(answer.fit, StrainLifeFit):
        lines = partial(plot_strain_life, answer.fit, answer.basis.reliability, answer.basis.confidence)
        yield "The two lines", [picture(lines, "The elastic, plastic and total strain.", (7.0, 4.4))]
    if is_staircase(data) and not is_pass_or_fail(data):
        draw = partial(plot_staircase, answer.fit, answer.basis.reliability, answer.basis.confidence)
        yield "The staircase", [picture(draw, "The tests in their order.", (7.5, 4.0))]


def body(answer: Headline) -> Iterator[Section]:
    fit = answer.fit
    yield "The tests", data_blocks(fit.data)
    if fit.failed:
        return
    yield from own_plots(answer)
    if not is_pass_or_fail(fit.data):
        yield "How well the curve fits", _residuals(answer.fit)
    if answer.problems:
        return
    if isinstance(fit, BayesFit) and not fit.from_programme and len(fit.data) <= _MOST_LEFT_OUT:
        yield "Which tests drive the answer", _influence(answer, fit)
    yield from _textbook(answer)
    if isinstance(fit, BayesFit) and not (answer.leading or answer.own_sections):
        with suppress(FitError):
            summary = WOEHLER.decide(fit, WoehlerOptions())
            yield WOEHLER.title, [summary.sentence, *summary.details, _SLOPES]


def _textbook(answer: Headline) -> Iterator[Section]:
    data = answer.fit.data
    name = answer.basis.name
    lives = answer.table["cycles"].to_numpy()
    held = next((ml.fixed.get("beta1") for ml in answer.fit.pre_fits), None)
    if answer.fit.from_programme or (line := textbook_line(data, None if held is None else float(held))) is None:
        return
    columns = {
        data.cycles_label: [life_text(life, 12) for life in lives],
        answer.heading("Our median"): answer.strengths("median"),
        answer.heading("Line's median"): [strength_text(value, 3) for value in line.median_strength(lives)],
        answer.heading(f"Our {name}"): answer.strengths(name),
        answer.heading(f"Line's {name}"): [
            strength_text(value, 3) for value in line.design_strength(answer.basis, lives)
        ],
    }
    reasons = []
    if unused := int(data.count.sum()) - line.failures:
        reasons.append(
            f"The line leaves out {counted(unused, 'specimen')} with no exact life, such as runouts; we use every one."
        )
    models = answer.fit.models
    if not all(isinstance(model.relationship, Basquin) for model in models):
        reasons.append("The line cannot bend, whereas our curve follows any curvature and its bounds allow for it.")
    if answer.fit.distribution != "lognormal" or any(model.distribution.name != "lognormal" for model in models):
        reasons.append("The line takes the scatter to be lognormal, which we do not assume here.")
    if len(answer.fit.assumptions) > (held is not None):
        reasons.append("The line knows nothing of the other assumptions on the first page.")
    how = "" if held is None else ", with the slope held as ours is,"
    intro = (
        f"Least squares on the {line.failures} failures{how} gives "
        f"log10 N = {line.intercept:.5f} - {-line.slope:.5f} log10 S, with s = {line.scatter:.4f}. Its {name} is "
        "the usual one-sided tolerance bound."
    )
    yield (
        "Beside the textbook line",
        [intro, pd.DataFrame(columns), " ".join(reasons) or "The two rest on the same assumptions."],
    )


def _influence(answer: Headline, post: BayesFit) -> list[Block]:
    table = influence_table(post, answer.basis, answer.cycles)
    data = post.data
    strong = table[table["shift_percent"].abs() > _INFLUENTIAL].sort_values("shift_percent", key=abs, ascending=False)
    if strong.empty:
        return [f"Leaving out any one specimen moves the {answer.basis.name} strength by less than {_INFLUENTIAL:g}%."]
    shown = {
        f"{answer.basis.name} without it": [
            f"{shift:+.0f}% or more" if k > HIGH_K else f"{shift:+.0f}%"
            for shift, k in zip(strong["shift_percent"], strong["pareto_k"], strict=True)
        ],
        "At a life of": list(map(life_text, strong["at_cycles"])),
    }
    if data.remarks:
        shown["Remark"] = strong["remark"]
    intro = (
        f"Leaving out any one of these specimens would move the {answer.basis.name} strength by more than "
        f"{_INFLUENTIAL:g}%. That is usual in a small series, and no reason to drop one, but check their records."
    )
    return [intro, specimens_in_words(data, strong.index.to_numpy()).assign(**shown)]


def data_blocks(data: SNData, conditions: Mapping[str, Sequence[str]] | None = None) -> list[Block]:
    rows = data.to_frame().head(_LISTED_ROWS)
    shown = dict(specimens_in_words(data, rows.index.to_numpy()))
    if "cycles_upper" in rows:
        for name, column in ((data.cycles_label, "cycles"), (f"Failed by: {data.cycles_label}", "cycles_upper")):
            shown[name] = [life_text(value, 12) for value in rows[column]]
    if (rows["count"] > 1).any():
        shown["Count"] = rows["count"]
    shown |= {
        f"{name} " if name in shown else name: values[:_LISTED_ROWS] for name, values in (conditions or {}).items()
    }
    if data.remarks:
        shown["Remark"] = data.remarks[:_LISTED_ROWS]
    cut = [f"These are the first {_LISTED_ROWS:,} rows; the saved fit has them all."] if len(rows) < len(data) else []
    table = pd.DataFrame(shown)
    width = sum(max(len(str(name)), table[name].astype(str).str.len().max()) + 2 for name in table)
    # A long table scrolls on a screen, and is printed in two columns if they fit.
    if len(table) > 40:
        table.attrs["style"] = "long slim" if width <= 52 else "long"
    # The first page has the doubts and the user's choices.
    notes = [*introduce(data), *Verdict(data.notes).of("remark")]
    return [*notes, table, *cut]


def _residuals(fit: Fit) -> list[Block | Picture]:
    blocks: list[Block | Picture] = [
        "A residual is a specimen's distance from the median curve, in units of the scatter.",
        picture(partial(plot_residuals, fit, "stress"), "Against stress. There should be no trend.", _HALF),
    ]
    # A curve that weighs several kinds of scatter has no one probability paper.
    if fit.distribution != "mixture":
        blocks.append(
            picture(partial(plot_probability, fit), "Probability plot. The points should lie in the band.", _HALF)
        )
    return blocks
