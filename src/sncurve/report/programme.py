"""The answer and the report for a joint fit."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pandas as pd

from ..analyses.joint.conditions import label
from ..analyses.joint.result import JointFit
from ..analyses.joint.views import lot_residuals
from ..answers.design import Basis, round_lives
from ..answers.tables import standardised
from ..data.dataset import describe
from ..display import Block, life_text
from ..faces import record_of
from ..plots.curves import plot_curves
from ..plots.haigh import plot_haigh
from ..plots.residuals import draw_residuals
from .figures import Picture, drawn, picture, render
from .headline import Headline, verdict_of
from .sections import Section, data_blocks
from .writing import write_page


@dataclass(frozen=True, eq=False)
class Programme:
    """A joint fit, and what was asked of it."""

    fit: JointFit
    basis: Basis
    cycles: Sequence[float] | None = None
    spell: Callable[[str], str] = str

    @cached_property
    def series(self) -> dict[str, Headline]:
        lives = self.cycles or round_lives(self.fit.data)[:-1].tolist()
        return {name: Headline(fit, self.basis, lives, spell=self.spell) for name, fit in self.fit.series.items()}

    @property
    def problems(self) -> list[str]:
        return list(dict.fromkeys(problem for each in self.series.values() for problem in each.problems))

    @property
    def doubts(self) -> list[str]:
        return list(dict.fromkeys(doubt for each in self.series.values() for doubt in each.doubts))

    @cached_property
    def figure(self) -> Any:
        design = (self.basis.reliability, self.basis.confidence)
        return drawn(partial(plot_curves, self.fit, level=None, design=design), (8.5, 4.6))

    def table(self) -> pd.DataFrame:
        """Every series' design table, one under another."""
        return pd.concat({name: each.table for name, each in self.series.items()}, names=["series"]).droplevel(1)

    def design_blocks(self) -> list[Block]:
        data, name = self.fit.data, self.basis.name
        rows = {
            series: {
                life_text(life, 12): text + "*" * bool(outside)
                for life, text, outside in zip(
                    each.table["cycles"], each.strengths(name), each.table["extrapolated"], strict=True
                )
            }
            for series, each in self.series.items()
        }
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("series")
        heading = (
            f"{name} of {data.stress_label}, for each series (rows) at each life in {data.cycles_label} (columns):"
        )
        return [heading, table, f"{self.basis.meaning} A star marks an extrapolation from that series' own tests."]

    def blocks(self) -> list[Block]:
        reasons = [f"- {sentence}" for sentence in (*self.problems, *self.doubts)]
        return [
            verdict_of(self.problems, self.doubts),
            *reasons,
            "",
            *self.design_blocks(),
            "",
            *record_of(self.fit).effect_sentences(),
        ]

    def page(self, title: str) -> bytes:
        joint = record_of(self.fit)
        subject = f"Bayesian fit: {joint.name}. {describe(joint.data)[0]}"
        verdict = verdict_of(self.problems, self.doubts), self.problems, self.doubts
        return write_page(
            title, subject, verdict, self._sections(), {"seed": joint.seed, "engine": joint.engine, **joint.versions}
        )

    def _residuals(self, cell: int, answer: Headline) -> Picture:
        joint = record_of(self.fit)
        lot = joint.conditions.lot
        table = lot_residuals(joint, cell) if lot else standardised(answer.source)
        draw = partial(draw_residuals, answer.source, table, "stress")
        return picture(draw, f"Residuals{', each from its own lot' * bool(lot)}. There should be no trend.", (4.9, 3.0))

    def _sections(self) -> Iterator[Section]:
        joint = record_of(self.fit)
        conditions, ml = joint.conditions, joint.hierarchy.ml
        yield (
            "S-N curves",
            [Picture(render(self.figure), f"The tests, with each series' median and {self.basis.name} curves.")],
        )
        yield "Design table", self.design_blocks()
        yield "Effects", joint.effect_sentences()
        if conditions.ratio:
            at = {name: value for name, value in conditions.cell_setting(0).items() if name != conditions.ratio.name}
            lives = None if self.cycles is None else self.cycles[:4]
            draw = partial(plot_haigh, self.fit, lives, self.basis.reliability, self.basis.confidence, at=at)
            caption = (
                f"Lines are for a ratio that was not tested. {conditions.describe(at).capitalize()}".strip(" .") + "."
            )
            yield "Constant-life diagram", [picture(draw, caption, (8.5, 4.2))]
        for cell, (name, each) in enumerate(self.series.items()):
            residuals = [self._residuals(cell, each)] if len(self.series) <= 12 else []
            yield name, [*each.design_blocks()[1:2], each.limit_sentence(), *residuals]
        columns = {f.name: list(map(label, f.values)) for f in (*conditions.factors, conditions.lot) if f}
        yield "Data as read", data_blocks(joint.data, columns)
        yield "The plain shift, by maximum likelihood", ml.blocks()
        yield "Priors", ["Each common parameter was taken to lie in its range with 99% probability.", self.fit.prior]
        yield "Sampler diagnostics", [joint.blocks()[0], *joint.verdict.blocks(), joint.verdict.table()]
