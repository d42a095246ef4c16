"""The answer that comes first, in the terminal, the report and the workbook alike."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..answers import tables
from ..answers.classical import classical
from ..answers.equation import DesignEquation, design_formula
from ..answers.tables import Basis, all_problems, design_table, error_column, flag_column, life_table
from ..arrays import Array
from ..data.dataset import is_pass_or_fail, tested_cycles, verdict_on
from ..data.terms import stress_title, stress_unit_text
from ..decisions.catalogue import decision_of
from ..decisions.decision import Finding
from ..display import Block, derived, life_text, marks, number, precise_text, unit_of
from ..drawing import laid_out, padded
from ..fits.fit import Fit
from ..messages import FitError, Judged, Note, Verdict, as_note
from ..plots.curves import plot_curves, shown_lives
from ..plots.kinds import plot_staircase
from .writing import Code, Section

_NEAR_THE_LIMIT = 0.75
NO_VALUES = "No design values are shown, because they could not be relied on."


@dataclass(frozen=True, eq=False)
class Headline(Judged):
    """A fit, and what was asked of it: a design basis, at these lives and these stresses."""

    fit: Fit
    basis: Basis
    cycles: Sequence[float] | None = None
    stress: Sequence[float] | None = None
    # Further reasons for care, beyond the fit's own.
    cautions: Sequence[Note] = ()
    # A finding that is the answer itself, and comes first.
    leading: Finding | None = None
    # Whether its table is enough, with no equation and no parameters.
    brief: bool = False

    @derived
    def verdict(self) -> Verdict:
        fit = self.fit
        of_fit = (
            *all_problems(fit, self.basis),
            *fit.doubts,
            *fit.verdict.of("advice"),
            *fit.allowed,
            *fit.assumptions,
        )
        of_fit += verdict_on(fit.data).of("advice", "choice")
        of_leading = self.leading.verdict.notes if self.leading else ()
        remarks = [as_note(each) for each in fit.notes]
        return Verdict(of_fit) + self.basis.doubts() + self.cautions + of_leading + remarks

    @property
    def leading_sentences(self) -> list[str]:
        return [self.leading.sentence, *map(str, self.leading.details)] if self.leading else []

    @cached_property
    def own_sections(self) -> Sequence[tuple[str, Sequence[Block]]]:
        return self.fit.own_sections(self.basis)

    @cached_property
    def equation(self) -> DesignEquation | None:
        """None also for a fit that has a design equation of its own."""
        if self.problems or self.own_sections:
            return None
        try:
            return design_formula(self.fit, self.basis)
        except FitError:
            return None

    @cached_property
    def table(self) -> pd.DataFrame:
        return design_table(self.fit, self.basis, self.cycles)

    @cached_property
    def lives(self) -> pd.DataFrame | None:
        return life_table(self.fit, self.basis, self.stress) if self.stress else None

    @cached_property
    def curve(self) -> pd.DataFrame:
        """The design curve across the tests and at the lives that were asked for, with the median."""
        return self.curve_at(np.union1d(tables.tested_lives(self.fit), self.cycles or []))

    def curve_at(self, lives: Array) -> pd.DataFrame:
        curve = tables.design_curve(self.fit, self.basis.reliability, self.basis.confidence, lives)
        return curve.assign(median=self.fit.estimate("stress", p=0.5, cycles=lives))

    @cached_property
    def limit(self) -> pd.DataFrame | None:
        """The median fatigue limit with its 90% interval, if the tests establish one."""
        # If nothing survived, a limit would be the model's and not the tests'.
        if not (self.fit.has_fatigue_limit and self.fit.all_tests.n_runouts):
            return None
        table = tables.fatigue_limit(self.fit)
        longest = self.fit.estimate("stress", p=0.5, cycles=tested_cycles(self.fit.all_tests)[1])
        # A limit far below the strength at the longest test is where the curve would end, not where the tests do.
        is_reached = table["estimate"][0] > _NEAR_THE_LIMIT * longest[0]
        return table if is_reached and table["lower"][0] > table["estimate"][0] / 2 else None

    @cached_property
    def figure(self) -> Any:
        if is_pass_or_fail(self.fit.data):
            return laid_out(partial(plot_staircase, self.fit, *astuple(self.basis)), (7.5, 4.3))
        shown = None
        if self.cycles:
            ends = np.concatenate([shown_lives([self.fit.data]), padded(min(self.cycles), max(self.cycles), 0.03)])
            shown = (ends.min(), ends.max())
        if self.problems:
            return laid_out(partial(plot_curves, self.fit, 0.5, None, cycles=shown), (7.5, 4.3))
        draw = partial(
            plot_curves, self.fit, level=None, design=astuple(self.basis), cycles=shown, equation=self.equation
        )
        return laid_out(draw, (7.5, 4.3))

    def in_unit(self, name: str) -> str:
        return f"{name} [{stress_unit_text(self.fit.data)}]"

    def heading(self, name: str) -> str:
        """With the unit, if the stress has one."""
        return self.in_unit(name) if self.fit.data.unit else name

    def strengths(self, name: str) -> list[str]:
        """One column of the design table, with no digit that is mere Monte Carlo noise."""
        return list(map(precise_text, self.table[name], self.table[error_column(name)]))

    def starred(self, name: str) -> list[str]:
        """The same, with a star on each value that is extrapolated."""
        pairs = zip(self.strengths(name), self.table[flag_column(name)], strict=True)
        return [f"{text}*" if outside else text for text, outside in pairs]

    def design_blocks(self) -> list[Block]:
        """A heading, the table and its notes."""
        table, data, name = self.table, self.fit.data, self.basis.name
        names = list(table.columns[1 : table.columns.get_loc("extrapolated")])
        flags = table[list(map(flag_column, names))]
        # A row that is extrapolated throughout says so once.
        whole = flags.all(axis=1)
        shown = {data.cycles_label: [life_text(life, 12) for life in table["cycles"]]}
        for each in names:
            heading = self.heading(each.replace("median", "Median"))
            shown[heading] = np.where(whole, self.strengths(each), self.starred(each)).tolist()
        notes = [self.basis.meaning, "R90C95 is the B-basis value and R99C95 the A-basis value."]
        if "lowest_model" in table:
            spread = 100 * (table["highest_model"] - table["lowest_model"]) / table[name]
            shown["Models differ"] = [f"{x:.0f}%" if x < 100 else "over 100%" for x in spread]
            notes.append(f"'Models differ' is the range of {name} among the main models; where it is large, test more.")
        shown[" "] = marks(whole)
        if whole.any():
            notes.append("'extrapolated' marks a life outside the tests.")
        if flags[~whole].any(axis=None):
            notes.append("A star marks a strength that is extrapolated far from the tested stresses.")
        if table[names].isna().any(axis=None):
            notes.append("A dash marks a strength that the model leaves undefined.")
        inside = table if whole.all() else table[~whole]
        if (error := inside[[error_column(n) for n in names]].max(axis=None)) > 0:
            where = " inside the tests" if len(inside) < len(table) else ""
            notes.append(f"Another seed would move a value{where} by up to about {max(error, 0.1):.1f}%.")
        if self.fit.caveat and not self.leading:
            notes.append(self.fit.caveat)
        return [f"Design table, {stress_title(data)} at each life:", pd.DataFrame(shown), " ".join(notes)]

    def equation_blocks(self) -> list[Block]:
        return [f"Design equation: {self.equation.in_words}.", self.equation.note] if self.equation else []

    def classical_blocks(self) -> list[Block]:
        """For a staircase, the usual estimate beside ours."""
        if (usual := classical(self.fit.data)) is None:
            return []
        low, median, high = self.fit.estimate("stress", p=ndtr([-1, 0, 1]), cycles=usual.cycles)
        bounds = tables.interval(self.fit, "stress", 0.9, None, p=0.5, cycles=usual.cycles).iloc[0]
        return [
            f"At {life_text(usual.cycles)}, our median strength is {number(median)} (90% interval "
            f"{number(bounds['lower'])} to {number(bounds['upper'])}), with an SD of about {(high - low) / 2:.3g}. "
            f"{usual.method} gives a mean of {number(usual.mean)} and an SD of {usual.sd:.3g}. So few tests say "
            "little about the SD, and our design values allow for that."
        ]

    def life_blocks(self) -> list[Block]:
        if self.lives is None:
            return []
        data, shown = self.fit.data, {}
        for name in ("median", self.basis.name):
            pairs = zip(self.lives[name], self.lives[error_column(name)], strict=True)
            heading = f"{name.replace('median', 'Median')} [{unit_of(data.cycles_label)}]"
            shown[heading] = [precise_text(value, error, is_life=True) for value, error in pairs]
        stresses = [f"{stress:.12g}" for stress in self.lives["stress"]]
        return [
            "Design life at each stress:",
            pd.DataFrame({stress_title(data): stresses, **shown, " ": marks(self.lives["extrapolated"])}),
        ]

    def limit_sentence(self) -> str:
        if not self.fit.has_fatigue_limit:
            return f"The {self.fit.relationship} curve has no fatigue limit, so assume that strength keeps falling."
        if self.limit is None:
            return "The tests do not establish a fatigue limit here, so assume that strength keeps falling."
        question = self.fit.ask("stress", p=0.5)[1]
        tails = {"estimate": 0.5, "lower": 0.05, "upper": 0.95}.items()
        texts = [precise_text(self.limit[name][0], 100 * self.fit.error(question, p)[0], most=3) for name, p in tails]
        return f"{self.in_unit('Median fatigue limit')}: {texts[0]}, with a 90% interval from {texts[1]} to {texts[2]}."

    def within_tests(self, note: str) -> str:
        """The note on a model's equation, which must not pass for evidence of a fatigue limit."""
        if self.limit is None and self.fit.model.has_floor:
            return f"{note} Use it inside the tested lives only: it levels off, but the tests do not show that."
        return note

    def sections(self) -> list[Section]:
        """The answer under headings. A fit that is not to be trusted has none."""
        if self.problems:
            return []
        table = [*self.design_blocks()[1:], *self.verdict.of("advice"), *self.life_blocks(), *self.classical_blocks()]
        sections: list[Section] = [*self.own_sections, ("Design table", [*table, self.limit_sentence()])]
        if self.leading:
            sections.insert(0, (decision_of(self.leading).title, [" ".join(self.leading_sentences)]))
        if lines := self.equation:
            told = f"{lines.note} In a spreadsheet, with N in A2:"
            sections.append(("Design equation", [Code(lines.in_words), told, Code(lines.spreadsheet("A2"))]))
        return sections

    def blocks(self) -> list[Block]:
        blocks: list[Block] = [self.verdict.sentence, *self.verdict.bullets(), ""]
        if self.problems:
            return [*blocks, NO_VALUES]
        if self.leading:
            blocks += [*self.leading_sentences, ""]
        for _, own in self.own_sections:
            blocks += [*own, ""]
        blocks += [*self.design_blocks(), *self.verdict.of("advice"), *self.life_blocks(), "", *self.classical_blocks()]
        return [*blocks, self.limit_sentence(), *self.equation_blocks()]


def strengths_by_series(answers: Mapping[str, Headline], noun: str) -> list[Block]:
    """One table of the design strengths of several series, which were all asked about the same lives."""
    first = next(iter(answers.values()))
    data, basis = first.fit.data, first.basis
    lives = [life_text(life, 12) for life in first.table["cycles"]]
    title = stress_title(*(each.fit.data for each in answers.values()))
    rows = {name: each.starred(basis.name) for name, each in answers.items()}
    return [
        f"{basis.name} of {title}, for each {noun} (rows) at each life in {data.cycles_label} (columns):",
        pd.DataFrame.from_dict(rows, orient="index", columns=lives).rename_axis(noun),
        f"{basis.meaning} A star marks an extrapolation from the tests of that {noun}.",
    ]
