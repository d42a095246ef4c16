"""The answer and the report for a joint fit."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pandas as pd

from ..answers.tables import lives_inside, round_lives, standardised
from ..data.dataset import introduce
from ..data.terms import fingerprint
from ..display import Block, derived, label_of, member
from ..drawing import Picture, laid_out, picture
from ..fits.fit import Fit
from ..fits.joint.fit import JointFit
from ..fits.joint.views import lot_residuals
from ..messages import Judged, Verdict
from ..plots.checking import draw_residuals
from ..plots.curves import plot_curves
from ..plots.kinds import plot_haigh
from .dossier import Dossier, specimen_table
from .headline import NO_VALUES, Headline, strengths_by_series
from .series import data_blocks, identified
from .writing import Document, Section


@dataclass(frozen=True, eq=False)
class Programme(Dossier, Judged):
    """The dossier of a joint fit."""

    fit = member(JointFit, "analysis.fit")

    def _answers(self, fits: Iterable[Fit], brief: bool = False) -> dict[str, Headline]:
        lives = self.analysis.cycles or round_lives(self.fit.data)[:-1].tolist()
        return {fit.data.series: Headline(fit, self.basis, lives, brief=brief) for fit in fits}

    @cached_property
    def tested(self) -> dict[str, Headline]:
        """Each tested condition. With lots, it is for a new lot."""
        return self._answers(self.fit.series.values())

    @cached_property
    def lots(self) -> dict[str, Headline]:
        """Each tested lot, at each condition that it was tested at."""
        conditions = self.fit.conditions
        if (lot := conditions.lot) is None:
            return {}
        pairs = sorted(set(zip(conditions.cell_of, conditions.lot_of, strict=True)))
        settings = ({**conditions.cell_setting(cell), lot.name: lot.levels[i]} for cell, i in pairs)
        return self._answers(map(self.fit.at, settings), brief=True)

    @cached_property
    def asked(self) -> Headline | None:
        analysis = self.analysis
        return Headline(self.fit.at(analysis.at), self.basis, analysis.cycles, analysis.stress) if analysis.at else None

    @cached_property
    def of_findings(self) -> dict[str, Headline]:
        """The conditions that findings are about, other than the tested and the asked one."""
        known = {*self.tested, self.asked and self.asked.fit.data.series}
        own = (each for each in self.findings if set(each.rests_on) == {fingerprint(self.fit.data)})
        fits = (self.fit.at(setting) for each in own for setting in each.conditions)
        return self._answers(fit for fit in fits if fit.data.series not in known)

    @cached_property
    def series(self) -> dict[str, Headline]:
        asked = {self.asked.fit.data.series: self.asked} if self.asked else {}
        return asked | self.tested | self.lots | self.of_findings | asked

    @derived
    def verdict(self) -> Verdict:
        answers = [*self.tested.values(), *filter(None, [self.asked])]
        return Verdict() + [reason for each in answers for reason in each.verdict.reasons]

    @cached_property
    def figure(self) -> Any:
        design = (self.basis.reliability, self.basis.confidence)
        asked = {self.asked.fit.data.series: self.asked.fit} if self.asked else {}
        return laid_out(partial(plot_curves, {**self.fit.series, **asked}, level=None, design=design), (8.5, 4.6))

    def table(self) -> pd.DataFrame:
        """Every series' design table, one under another."""
        return pd.concat({name: each.table for name, each in self.tested.items()}, names=["series"]).droplevel(1)

    def _tested_sections(self) -> list[Section]:
        if self.problems:
            return [("No answer", [NO_VALUES])]
        return [
            ("Design table", strengths_by_series(self.tested, "series")),
            ("Effects", self.fit.effect_sentences()),
        ]

    def _asked_sections(self) -> list[Section]:
        if self.asked is None:
            return []
        return [(f"{heading} at {self.asked.fit.data.series}", blocks) for heading, blocks in self.asked.sections()]

    def sections(self) -> list[Section]:
        return [*self._asked_sections(), *self._tested_sections()]

    def specimens(self) -> pd.DataFrame:
        conditions = self.fit.conditions
        factors = [f for f in conditions.with_lot if f.kind != "specimen"]
        settings = ({f.name: f.values[row] for f in factors} for row in range(conditions.rows))
        return specimen_table(self.fit.data).assign(series=list(map(conditions.describe, settings)))

    def overview(self) -> list[Block]:
        return [] if self.problems else [*self.fit.effect_sentences(), self.fit.effects]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"effects.csv": self.fit.effects.reset_index()} | super().tables()

    def blocks(self) -> list[Block]:
        blocks: list[Block] = [self.verdict.sentence, *self.verdict.bullets(), ""]
        if self.problems:
            return [*blocks, NO_VALUES]
        return [*blocks, *strengths_by_series(self.tested, "series"), "", *self.fit.effect_sentences()]

    def document(self) -> Document:
        joint = self.fit
        first = next(iter(self.tested.values()))
        method = f"All series are in one Bayesian fit ({joint.hierarchy.name}), so each borrows from the others."
        asked = self._asked_sections()
        return Document(
            subject=" ".join(introduce(joint.data)),
            verdict=self.verdict,
            plot=self.plot(f"The tests, with each series' median and {self.basis.name} curves."),
            answer=asked or self._tested_sections(),
            assumptions=[method, *(self.asked or first).verdict.assumptions],
            origin=joint.data.origin,
            made_by=joint.chains.made_by,
            body=[*(self._tested_sections() if asked else []), *self._body()],
            appendix=[
                ("The plain shift, by maximum likelihood", identified(joint.hierarchy.ml)),
                (
                    "Priors",
                    ["Each quantity was taken to lie in its range with 99% probability.", self.fit.prior],
                ),
                ("Sampler diagnostics", [joint.blocks()[0], joint.diagnostics.sentence, joint.diagnostics.attempts]),
            ],
        )

    def _residuals(self, cell: int, answer: Headline) -> Picture:
        joint = self.fit
        lot = joint.conditions.lot
        table = lot_residuals(joint, cell) if lot else standardised(answer.fit)
        draw = partial(draw_residuals, answer.fit, table, "stress")
        whose = ", each from its own lot" if lot else ""
        return picture(draw, f"Residuals{whose}. There should be no trend.", (4.9, 3.0))

    def _body(self) -> Iterator[Section]:
        joint = self.fit
        conditions = joint.conditions
        if conditions.ratio and not self.problems:
            at = {name: value for name, value in conditions.cell_setting(0).items() if name != conditions.ratio.name}
            lives = (self.analysis.cycles or lives_inside(joint.data).tolist())[:4]
            draw = partial(plot_haigh, self.fit, lives, self.basis.reliability, self.basis.confidence, at=at)
            caption = "Between the tested ratios less is known, so the design line sags."
            if others := conditions.describe(at):
                caption += f" For {others}."
            yield "Constant-life diagram", [picture(draw, caption, (8.5, 4.2))]
        if self.lots and not self.problems:
            yield "Each tested lot", strengths_by_series(self.lots, "lot")
        for name, each in self.of_findings.items():
            yield name, [*each.verdict.labelled(), *(block for _, items in each.sections() for block in items)]
        for cell, (name, each) in enumerate(self.tested.items()):
            blocks: list[Block | Picture] = [block for _, items in each.sections() for block in items]
            if len(self.tested) <= 12:
                blocks.append(self._residuals(cell, each))
            yield name, blocks
        columns = {
            f.name: ["" if x is None else label_of(x) for x in f.measured or f.values] for f in conditions.with_lot
        }
        yield "The tests", data_blocks(joint.data, columns)
