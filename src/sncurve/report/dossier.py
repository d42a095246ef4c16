"""What every analysis shows, be it of one series, of groups or of a programme."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import pandas as pd

from ..answers.curves import Call
from ..answers.tables import Basis
from ..data.dataset import SNData, identities
from ..decisions.catalogue import decision_of, draw_finding
from ..decisions.decision import TESTS, Finding
from ..display import Block, member, name_in
from ..drawing import Picture, laid_out, render
from ..fits.bayes import PartFit
from ..fits.groups import GroupFits
from ..fits.joint.views import ConditionFit
from ..messages import Verdict, doubt
from ..options import command_line, flag_words
from ..version import software
from .analysis import Analysis, Cover
from .headline import Headline
from .writing import Document, Inputs, Section, write_page, write_pdf


def python_of(analysis: Analysis) -> list[str]:
    """Its lines, with every option that changes the answer. There are none if no single call gives the fit."""
    fit = analysis.fit
    if isinstance(fit, PartFit):
        lines = python_of(replace(analysis, fit=fit.specimens))
        named = {name: tuple(ends) for name, ends in fit.factors.items()}
        factors = {"notch": fit.notch and tuple(fit.notch), "factors": named or None, "size_ratio": fit.size_ratio}
        return lines and [*lines[:-1], f"fit = fit.for_part({', '.join(Call('', factors).written)})", lines[-1]]
    if isinstance(fit, ConditionFit):
        lines = python_of(replace(analysis, fit=fit.joint, at={}))
        return [*lines[:-1], f"fit = fit.at({dict(fit.setting)!r})", lines[-1]]
    if isinstance(fit, GroupFits):
        source = _source(next(iter(fit.values())).data) if fit else "table"
        lines = [_call("fit = sn.fit", source, fit.arguments)]
    elif fit is None or (call := fit.call) is None:
        return []
    elif call.reads:
        both = Call(call.function, {**(fit.data.read_options or {}), **call.arguments})
        lines = [_call(f"fit = sn.{call.function}", _source(fit.data), both.written)]
    else:
        lines = [_call(f"fit = sn.{call.function}", "data", call.written)]
        if fit.data.read_options is not None:
            reading = Call("read", dict(fit.data.read_options))
            lines.insert(0, _call("data = sn.read", _source(fit.data), reading.written))
    question = Call("report", {**asdict(analysis.basis), "cycles": analysis.cycles, "stress": analysis.stress})
    subject = f"fit.at({dict(analysis.at)!r})" if analysis.at else "fit"
    return [*lines, _call("sn.report", f"{subject}, 'report.html'", question.written)]


def _source(data: SNData) -> str:
    name = name_in(data.origin)
    return repr(name) if name else "table"


def _call(start: str, first: str, arguments: Sequence[str]) -> str:
    return f"{start}({', '.join([first, *arguments])})"


CHECKED = (
    "sncurve checked that the file left no open question, that the tests determine the answer, and that the "
    "calculation converged. It cannot check that the specimens, the loads and these assumptions stand for the part. "
    "Whoever signs judges that."
)


@dataclass(frozen=True, eq=False)
class Dossier:
    """An analysis, as the report, the workbook and the page show it. This class serves one that has no fit."""

    analysis: Analysis
    # The files of its plot.
    plots: ClassVar[tuple[str, ...]] = ("sn_curve.png", "sn_curve.svg")

    basis = member(Basis, "analysis.basis")
    findings = member(tuple[Finding, ...], "analysis.findings")

    @cached_property
    def series(self) -> dict[str, Headline]:
        """The answer for each series, by its name."""
        return {}

    @cached_property
    def verdict(self) -> Verdict:
        """On the fit, or with none, on the findings."""
        return Verdict() + [reason for each in self.findings for reason in each.verdict.reasons]

    @cached_property
    def figure(self) -> Any:
        return self._drawn and _figure_of(self._drawn)

    @property
    def _drawn(self) -> Finding | None:
        """The latest answer that has a plot. What tests showed comes before what a plan foresaw."""
        drawn = sorted(filter(is_drawn, self.findings), key=lambda each: decision_of(each).takes != "nothing")
        return drawn[-1] if drawn else None

    @cached_property
    def png(self) -> bytes | None:
        return self.figure and render(self.figure)

    def plot(self, caption: str) -> Picture | None:
        return Picture(self.png, caption) if self.png else None

    def sections(self) -> list[Section]:
        """The answer, apart from the findings."""
        return []

    def further_plots(self) -> list[Section]:
        """The plots of a report's body that belong on the page too."""
        return []

    def overview(self) -> list[Block]:
        """What the workbook says of all the series together."""
        return []

    def tables(self) -> dict[str, pd.DataFrame]:
        """Those that are written as files of their own, by name."""
        return {name: table for each in self.findings for name, table in decision_of(each).tables(each).items()}

    def specimens(self) -> pd.DataFrame:
        """Every test, with the series that it belongs to."""
        return pd.concat(specimen_table(each.fit.data) for each in self.series.values())

    def document(self) -> Document:
        terms = dict.fromkeys(sentence for each in self.findings for sentence in each.terms)
        origins = dict.fromkeys(each.inputs[TESTS] for each in self.findings if TESTS in each.inputs)
        return Document(
            subject=" ".join(terms),
            verdict=self.verdict,
            plot=self.plot(self._drawn.sentence) if self._drawn else None,
            answer=[],
            assumptions=[note for each in self.findings for note in each.verdict.assumptions],
            origin="; ".join(origins) or "The inputs that are listed in this report",
            made_by=software(),
        )

    @cached_property
    def whole_verdict(self) -> Verdict:
        """The verdict on the fit, and whatever a finding adds, so that no doubt is missing from the signed page."""
        verdict = self.verdict
        for each in self.findings:
            added = [reason for reason in each.verdict.reasons if not any(reason in known for known in verdict.reasons)]
            verdict += [doubt(reason.kind, f"{self.heading_of(each)}: ", reason) for reason in added]
        return verdict

    def page(self) -> bytes:
        """The report."""
        return write_page(*self._report())

    def pdf(self) -> bytes:
        """The report, for signing."""
        return write_pdf(*self._report())

    def _report(self) -> tuple[Document, Cover]:
        document = self.document()
        shown = [each for each in self.findings if each.sentence not in _sentences(document.answer)]
        details = [(f"{self.heading_of(each)}, in detail", finding_blocks(each)) for each in self.findings]
        whole = replace(
            document,
            verdict=self.whole_verdict,
            unmet=[
                f"{self.heading_of(each)}: {each.sentence}"
                for each in self.findings
                if decision_of(each).exit_status(each)
            ],
            findings=tuple((self.heading_of(each), [each.sentence, self._inputs_of(each)]) for each in shown),
            assumptions=[*document.assumptions, CHECKED],
            body=[*details, *document.body],
        )
        cover = self.analysis.cover
        steps = [cover.command] if cover.command else python_of(self.analysis)
        if cover.command and self.analysis.at and not self.analysis.options.get("at"):
            steps[0] += command_line(flag_words({"at": self.analysis.at}, {})).removeprefix("sncurve")
        if steps and not cover.command and any(each.command and each.rests_on for each in self.findings):
            steps.append("sn.save(fit, 'fit.nc')")
        steps += [each.command for each in self.findings if each.command]
        return whole, replace(cover, command="; ".join(steps))

    def heading_of(self, finding: Finding) -> str:
        """With whatever tells it from the other answers of its kind."""
        own = [*finding.series] if len(finding.series) < 3 else []
        if self.analysis.fit and own == [*self.series][:1] and len(self.series) == 1:
            own = []
        alike = [each for each in self.findings if each.decision == finding.decision]
        for label in dict.fromkeys(label for each in alike for label in each.inputs):
            words = {each: name_in(each.inputs.get(label, "")) for each in alike}
            if words[finding] and len(set(words.values())) > 1:
                own.append(f"{label}: {words[finding]}")
        title = decision_of(finding).title
        return f"{title} ({'; '.join(own)})" if own else title

    def _inputs_of(self, finding: Finding) -> Inputs:
        """Those that it shares with the first answer of its kind are given there."""
        first = next(each for each in self.findings if each.decision == finding.decision)
        shared = first.inputs if first is not finding and first.inputs.keys() <= finding.inputs.keys() else {}
        own = [f"{label}: {words}." for label, words in finding.inputs.items() if shared.get(label) != words]
        return Inputs(" ".join([*own, "Otherwise as in the first answer of this kind."] if shared else own))


def _sentences(sections: Sequence[Section]) -> str:
    return " ".join(block for _, blocks in sections for block in blocks if isinstance(block, str))


def is_drawn(finding: Finding) -> bool:
    return bool(decision_of(finding).draw) and not finding.verdict.problems


def _figure_of(finding: Finding) -> Any:
    return laid_out(partial(draw_finding, finding), (7.0, 4.0))


def finding_blocks(finding: Finding) -> list[Block | Picture]:
    """Its sentence, its doubts and assumptions, its table, its inputs and its plot."""
    inputs = pd.DataFrame({"Input": list(finding.inputs), "Value": list(finding.inputs.values())})
    blocks: list[Block | Picture] = [*finding.blocks(), inputs]
    if is_drawn(finding):
        blocks.append(Picture(render(_figure_of(finding)), decision_of(finding).title))
    return blocks


def specimen_table(data: SNData) -> pd.DataFrame:
    rows = data.to_frame().rename(columns={"failed": "status"})
    rows["status"] = rows["status"].map({True: "failure", False: "runout"})
    return rows.assign(**identities(data), series=data.series)
