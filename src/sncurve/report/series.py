"""The dossier of one series, with the body and the appendix of its report."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ..answers.classical import is_staircase, textbook_line
from ..answers.equation import curve_formula
from ..answers.tables import lives_inside
from ..data.dataset import SNData, introduce, is_pass_or_fail
from ..data.terms import specimens_in_words
from ..data.units import cycles_per_unit
from ..decisions.catalogue import decision_of
from ..decisions.decision import Finding
from ..decisions.woehler import WOEHLER, WoehlerOptions
from ..display import Block, counted, life_text, member, strength_text
from ..drawing import Picture, picture
from ..fits.bayes import BayesFit
from ..fits.fit import Fit
from ..fits.ml import MLFit
from ..fits.ranking import Ranking, outranked, rank_beside
from ..fits.strain.fit import StrainLifeFit
from ..messages import FitError, Note, Verdict
from ..models.relationships.basquin import Basquin
from ..plots.checking import plot_probability, plot_residuals
from ..plots.kinds import plot_staircase, plot_strain_life
from ..plots.posterior import plot_prior_posterior, plot_prior_predictive
from ..sampling.reweighting import HIGH_K
from ..studies.leave_one_out import influence_table
from ..version import software
from .dossier import Dossier
from .headline import NO_VALUES, Headline
from .writing import Code, Document, Section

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
    differences = " ".join(reasons) or "The two rest on the same assumptions."
    yield "Beside the textbook line", [intro, pd.DataFrame(columns), differences]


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


def appendix(answer: Headline, ranking: Ranking | None) -> Iterator[Section]:
    fit = answer.fit
    if remarks := answer.verdict.of("remark"):
        yield "Notes on the fit", remarks
    if not answer.problems:
        yield from _equation(answer)
    if members := fit.member_blocks():
        intro = "Each model is weighted by how well it fits for its size. The design values come from all of them."
        yield "Models in the average", [intro, *members]
    if ranking:
        intro = "The models of Liu and Meeker (2024) by AIC; lower is better."
        if members:
            intro += " In a small series the first place is largely luck, which is why the average does not bet on it."
        yield "Model ranking", [intro, *ranking.blocks()]
    if not fit.failed:
        yield "Estimates", _estimates(fit)
    if not isinstance(fit, BayesFit):
        return
    if fit.from_programme:
        yield "Sampler diagnostics", [fit.diagnostics.sentence]
        return
    yield "Priors", _priors(fit)
    yield "Sampler diagnostics", _sampler(fit)


def _equation(answer: Headline) -> Iterator[Section]:
    try:
        written = curve_formula(answer.fit)
    except FitError:
        return
    given = "N" if written.left == "S" else "S"
    blocks = [Code(written.text), answer.within_tests(written.note), f"In a spreadsheet, with {given} in A2:"]
    yield "Equation of the median curve", [*blocks, Code(written.spreadsheet("A2"))]


def _estimates(fit: Fit) -> list[Block]:
    blocks = list(fit.estimate_blocks())
    for ml in fit.pre_fits[:1]:
        blocks += identified(ml)
        if ml.against_limits:
            blocks += ["Likelihood-ratio tests against the limiting models:", ml.limit_tests]
    return blocks


def identified(ml: MLFit) -> list[Block]:
    """A maximum-likelihood fit, with words in the place of the parameters that the tests do not identify."""
    table = ml.summary()
    known = np.isfinite(table["se"])
    blocks = [ml.blocks()[0], table[known]]
    if not known.all():
        blocks.append(
            f"The tests do not identify {', '.join(table.index[~known])}: the best curve is the limiting one, "
            f"{ml.limit}, which very different values of them all give. The curve itself is well defined."
        )
    return blocks


def _priors(fit: BayesFit) -> list[Block | Picture]:
    lead = fit.lead
    blocks: list[Block | Picture] = [lead.prior_sentence, lead.prior_table()]
    if lead.given_priors:
        draw, panels = partial(plot_prior_posterior, fit.of_specimens), int(lead.free.sum())
        caption = "Priors and posteriors, scaled to a peak of 1. A level prior has no say."
        blocks.append(picture(draw, caption, (8.5, 2.2 * math.ceil(panels / 3)), panels))
    if lead.states_curves:
        blocks.append(picture(partial(plot_prior_predictive, fit), "Curves that the prior allows.", (7.5, 4.0)))
    return blocks


def _sampler(post: BayesFit) -> list[Block]:
    checks = ["draws", "r_hat", "ess_bulk", "ess_tail", "divergences", "bfmi"]
    rows = [member.diagnostics.attempts[checks].tail(1).set_axis([member.name]) for member, _ in post.members]
    return [
        "The curves were drawn by independent random walks, called chains. They agree if R-hat is below 1.01, there "
        "are enough draws if both effective sample sizes (ESS) exceed 400, and no curve was out of reach if there "
        "are no divergences and E-BFMI exceeds 0.3.",
        pd.concat(rows).rename_axis("model"),
        "The diagnostic report has plots of the chains, the prior and simulated tests, and a cross-validation.",
    ]


_IN_FULL = "For the residuals, the models and the sampler's figures, make the report of this group's fit.nc."


@dataclass(frozen=True, eq=False)
class SeriesDossier(Dossier):
    """The answer for one series, and the ranking that its model is checked against."""

    # Whether its report stops at the tests, as that of one group among many does.
    is_brief: bool = False

    fit = member(Fit, "analysis.fit")
    verdict = member(Verdict, "answer.verdict")

    @cached_property
    def ranking(self) -> Ranking | None:
        return ranking_for(self.fit)

    @cached_property
    def answer(self) -> Headline:
        analysis = self.analysis
        leading = analysis.leading_finding(self.fit)
        # A leading finding is defined by its own curve, so it is no fault that another fits better.
        cautions = [] if leading else better_models(self.fit, self.ranking)
        return Headline(
            self.fit,
            analysis.basis,
            lives_with(leading, self.fit.data, analysis.cycles),
            analysis.stress,
            cautions,
            leading,
        )

    @cached_property
    def series(self) -> dict[str, Headline]:
        return {self.fit.data.series: self.answer}

    @cached_property
    def figure(self) -> Any:
        return None if self.answer.fit.failed else self.answer.figure

    def sections(self) -> list[Section]:
        return self.answer.sections() or [("No answer", [NO_VALUES])]

    def further_plots(self) -> list[Section]:
        return [] if self.answer.problems else list(own_plots(self.answer))

    def document(self) -> Document:
        answer, fit = self.answer, self.answer.fit
        caption = f"The tests, the median curve and the {answer.basis.name} design curve."
        of_tests = answer if fit.of_specimens is fit else replace(answer, fit=fit.of_specimens)
        made_by: Mapping[str, object] = software()
        if isinstance(fit, BayesFit):
            made_by = fit.lead.chains.made_by | {"seed": fit.sampling.seed}
        return Document(
            subject=" ".join(introduce(fit.data)),
            verdict=answer.verdict,
            plot=self.plot(caption),
            answer=self.sections(),
            assumptions=[fit.rests_on, *answer.verdict.assumptions],
            origin=fit.data.origin,
            made_by=made_by,
            body=[("The tests", [*data_blocks(fit.data), _IN_FULL])] if self.is_brief else body(of_tests),
            appendix=[] if self.is_brief else appendix(of_tests, self.ranking),
        )


def lives_with(leading: Finding | None, data: SNData, asked: Sequence[float] | None) -> Sequence[float] | None:
    """The lives of the design table, with that of a leading finding among them."""
    if not (life := leading and decision_of(leading).leading_life):
        return asked
    return sorted({*(asked or lives_inside(data).tolist()), life / cycles_per_unit(data.cycles_label)})


def ranking_for(fit: Fit) -> Ranking | None:
    """The paper's models on the fit's data, without fitting any of them twice."""
    if fit.from_programme or not fit.pre_fits:
        return None
    return rank_beside(fit.pre_fits[0], fit.pre_fits, with_own=not fit.member_blocks())


def better_models(fit: Fit, ranking: Ranking | None) -> list[Note]:
    """A sentence if the data strongly prefer a model that was not even considered."""
    # The default average has weighed the others itself, or has too few failures for their AIC to mean much.
    return outranked(fit.pre_fits[0], ranking) if 0 < len(fit.pre_fits) < 10 else []
