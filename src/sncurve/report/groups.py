"""The report that compares groups."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from typing import Any

import pandas as pd

from ..answers.tables import lives_inside
from ..decisions.catalogue import decision_of
from ..decisions.contrast import CONTRAST, ContrastOptions
from ..decisions.decision import Finding
from ..display import Block, counted, derived, label_of, member
from ..drawing import Picture, laid_out
from ..fits.bayes import BayesFit
from ..fits.groups import GroupFits
from ..messages import DataError, Verdict, message_of, problem
from ..plots.curves import plot_curves
from ..version import software
from .dossier import Dossier
from .headline import Headline, strengths_by_series
from .series import data_blocks
from .writing import Document, Section

# More groups than this make no readable plot or comparison.
MOST_COMPARED = 12
# Nor does anyone read more sections than this, and their draws would fill the memory. The rest are rows of a table.
MOST_SHOWN = 40


@dataclass(frozen=True, eq=False)
class GroupsDossier(Dossier):
    """Each group's answer, and the comparison of those that can be trusted."""

    plots = ("groups.png",)
    groups = member(GroupFits, "analysis.fit")

    @cached_property
    def series(self) -> dict[str, Headline]:
        analysis = self.analysis
        fits = {label_of(name): self.groups[name] for name in islice(self.groups, MOST_SHOWN)}
        lives = (
            analysis.cycles or sorted({float(life) for fit in fits.values() for life in lives_inside(fit.data)})[-6:]
        )
        return {
            label: Headline(fit, self.basis, lives, analysis.stress, leading=analysis.leading_finding(fit))
            for label, fit in fits.items()
        }

    @cached_property
    def contrasts(self) -> list[Finding | str]:
        """The comparison of the trusted groups, or why there is none."""
        trusted = {label: each.fit for label, each in islice(self.series.items(), MOST_COMPARED) if not each.problems}
        with_draws = {label: fit for label, fit in trusted.items() if isinstance(fit, BayesFit)}
        try:
            return [CONTRAST.decide(with_draws, ContrastOptions(self.analysis.cycles))] if len(with_draws) > 1 else []
        except DataError as refusal:
            return [message_of(refusal)]

    @derived
    def findings(self) -> tuple[Finding, ...]:
        """A leading finding stands in its group's own section."""
        compared = [each for each in self.contrasts if isinstance(each, Finding)]
        whole = replace(self.analysis, findings=()).adding(*compared, *self.analysis.findings)
        return tuple(each for each in whole.findings if not decision_of(each).leading_life)

    @cached_property
    def figure(self) -> Any:
        fits = {label: each.fit for label, each in islice(self.series.items(), MOST_COMPARED)}
        design = (self.basis.reliability, self.basis.confidence)
        return laid_out(partial(plot_curves, fits, level=None, design=design), (7.5, 4.6)) if fits else None

    def overview(self) -> list[Block]:
        return list(self.groups.blocks())

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"groups.csv": self.groups.table.reset_index(allow_duplicates=True)} | super().tables()

    @cached_property
    def verdict(self) -> Verdict:
        groups = self.groups
        failed = groups.table.index[~groups.table["ok"]]
        notes = [problem("group", groups.notes[name]).about(label_of(name)) for name in failed[:5]]
        if len(failed) > 5:
            notes.append(problem("group", f"{len(failed) - 5} more groups are not to be trusted."))
        for label, each in self.series.items():
            notes += [] if each.problems else [doubt.about(label) for doubt in each.verdict.doubts]
        partly = f"Verdict: do not trust {len(failed)} of the {len(groups.table)} groups. The others are sound."
        return Verdict(tuple(notes), partly if 0 < len(failed) < len(groups.table) else "")

    def sections(self) -> list[Section]:
        trusted = {label: each for label, each in self.series.items() if not each.problems}
        sections: list[Section] = []
        if sentences := [each if isinstance(each, str) else each.sentence for each in self.contrasts]:
            sections.append(("Which is stronger", sentences))
        if leading := {label: each.leading for label, each in trusted.items() if each.leading}:
            title = decision_of(next(iter(leading.values()))).title
            sections.append((title, [f"{label}: {each.sentence}" for label, each in leading.items()]))
        if trusted:
            sections.append(("Design table", strengths_by_series(trusted, "group")))
        return sections

    def document(self) -> Document:
        table = self.groups.table
        first = next(iter(self.series.values()), None)
        subject = f"{counted(len(table), 'group')} by {', '.join(map(str, table.index.names))}, each fitted on its own."
        if len(table) > MOST_COMPARED:
            subject += f" The first {MOST_COMPARED} are compared here, and all are listed further on."
        if first:
            subject += f" {first.fit.data.stress_label} is against {first.fit.data.cycles_label}."
        return Document(
            subject=subject,
            verdict=self.verdict,
            plot=self.plot(f"Each group's tests, median curve and {self.basis.name} curve."),
            answer=self.sections(),
            assumptions=self._assumptions(first) if first else [],
            origin=first.fit.data.origin if first else "",
            made_by={"seed": self.groups.seed, **software()},
            body=self._body(),
            appendix=[("All groups", self.groups.blocks())],
        )

    def _assumptions(self, first: Headline) -> list[str]:
        """Those that all the groups share. Each group's own are under its heading."""
        others = [each.verdict.assumptions for each in self.series.values()]
        shared = [text for text in first.verdict.assumptions if all(text in own for own in others)]
        if first.fit.borrows_from:
            return [f"Each curve is a Bayesian fit that borrows from {first.fit.borrows_from}.", *shared]
        return ["Each curve rests on its own group's tests alone.", *shared]

    def _body(self) -> Iterator[Section]:
        for label, answer in self.series.items():
            verdict, fit = answer.verdict, answer.fit
            blocks: list[Block | Picture] = [verdict.sentence, *verdict.bullets(), fit.rests_on, *fit.assumptions]
            blocks += [block for _, items in answer.sections() for block in items]
            yield f"Group {label}", [*blocks, *data_blocks(answer.fit.data)]
