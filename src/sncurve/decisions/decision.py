"""How a decision is declared and made, and what it finds. The fronts and every output loop over the declarations."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import partial
from numbers import Real
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from ..answers.curves import Subject
from ..answers.tables import Basis, checked_basis
from ..arrays import whole
from ..data.dataset import SNData, renamed, terms_of
from ..display import Block, Result, blocks_html, blocks_text, life_text, member, name_in
from ..drawing import Axes, Entries
from ..messages import DataError, Judged, Verdict
from ..options import Option, check_values, command_line, declare, filled, flag_words, given_in, options_of
from ..reading.cells import typed_whole
from ..reading.options import Options, fraction_option
from ..sampling.posterior import Posterior

# The label of the input that names the file of tests, in a finding that rests on no fit.
TESTS = "Tests"


@dataclass(frozen=True, eq=False)
class Finding:
    """An answer as plain data, so that it can be shown, saved and reported with no fit at hand."""

    sentence: str
    details: Sequence[Block]
    table: pd.DataFrame
    verdict: Verdict = Verdict()
    # Its numbers by name, as a command's JSON gives them.
    figures: Mapping[str, Any] = field(default_factory=dict)
    # Whatever else its plot needs.
    drawing: Mapping[str, Any] = field(default_factory=dict)
    # Each input by its label, in words. `decide` adds the options to these, and fills in the other fields.
    inputs: Mapping[str, str] = field(default_factory=dict)
    decision: str = ""
    series: Sequence[str] = ()
    # For each series, a sentence on what its numbers mean.
    terms: Sequence[str] = ()
    # The setting of each series that is a condition of a joint fit.
    conditions: Sequence[Mapping[str, Any]] = ()
    # The fingerprints of the tests behind the fits that it is from.
    rests_on: Sequence[str] = ()
    # A table that is too long to save, of which `table` is the part that matters most.
    whole: pd.DataFrame | None = None
    # The command that asks it again.
    command: str = ""

    def blocks(self) -> Sequence[Block]:
        reasons = self.verdict.bullets()
        if self.verdict.problems:
            return [self.sentence, *reasons, *self.terms]
        if reasons:
            reasons.insert(0, "Settle these doubts before you rely on it:")
        return [self.sentence, *reasons, *self.terms, *self.details, *self.verdict.assumptions]

    def as_record(self) -> dict[str, Any]:
        """For a command's JSON."""
        return {
            "answer": self.sentence,
            "problems": self.verdict.problems,
            "doubts": self.verdict.doubts,
            "verdict": self.verdict.as_record(),
            "series": self.series,
            "terms": self.terms,
            "inputs": self.inputs,
            **self.figures,
        }

    def as_entry(self) -> dict[str, Any]:
        """For a saved file."""
        return vars(self) | {"verdict": self.verdict.notes, "whole": None}

    @classmethod
    def from_entry(cls, entry: dict[str, Any]) -> "Finding":
        known = {each.name: entry[each.name] for each in fields(cls) if each.name in entry}
        return replace(cls(**known), verdict=Verdict(tuple(entry["verdict"])))

    @property
    def question(self) -> tuple[Any, ...]:
        """What tells it from the answer to any other question."""
        # A file counts by its name, so the answer for a corrected file replaces the one that it corrects.
        inputs = {label: name_in(words) for label, words in self.inputs.items()}
        return (self.decision, *self.series, *inputs.items())

    def is_from(self, fit: Subject) -> bool:
        return not fit.fingerprints().isdisjoint(self.rests_on)


class DecisionResult(Judged):
    """The members that every decision's result has. Its verdict takes in those of the fits behind it."""

    public = "sentence table"

    finding: Finding
    verdict = member(Verdict, "finding.verdict")
    sentence = member(str, "finding.sentence", "The answer in plain words.")

    @property
    def table(self) -> pd.DataFrame:
        """The numbers, as a plain table."""
        return self.finding.table.copy()


class DecisionTable(DecisionResult, pd.DataFrame):
    """A table that also has `sentence`, `ok`, `problems` and `doubts`, and prints its answer first."""

    _metadata: ClassVar[list[str]] = ["finding"]

    def __repr__(self) -> str:
        return blocks_text(self.finding.blocks())

    def _repr_html_(self) -> str:
        return blocks_html(self.finding.blocks())

    def copy(self, deep: bool = True) -> "DecisionTable":
        """A copy, with the same answer and doubts."""
        return self.showing(super().copy(deep))

    def showing(self, rows: pd.DataFrame) -> "DecisionTable":
        """The same answer, with other rows and columns as its table."""
        table = type(self)(rows)
        table.finding = self.finding
        return table


def as_table(finding: Finding, kind: type[DecisionTable] = DecisionTable) -> DecisionTable:
    table = kind(finding.table.copy())
    table.finding = finding
    return table


def require_draws(fit: object, task: str) -> Any:
    """A fit with posterior draws. Anything else is refused."""
    if isinstance(fit, Posterior):
        return fit
    raise DataError(
        f"{task} needs a fit with draws, not {type(fit).__name__}. Give the result of fit or fit_bayes, or one "
        "condition of a joint fit."
    )


def figure(name: str, meaning: str) -> Any:
    """A member of a public result that is one of its finding's figures."""
    return property(lambda self: self.finding.figures[name], doc=meaning)


@dataclass(frozen=True, eq=False, repr=False)
class Answer(DecisionResult, Result):
    """A decision's result that is not itself a table."""

    public = ""

    finding: Finding

    def blocks(self) -> Sequence[Block]:
        return self.finding.blocks()

    def __getitem__(self, name: str) -> Any:
        return self.finding.figures[name]


# So that the same job always gives the same answer.
SEED = 1
# The heading of the options that most users leave alone.
RARELY = "more"


@dataclass(frozen=True, kw_only=True, eq=False)
class BasisOptions:
    """The options of anything that gives a design value."""

    reliability: float | None = fraction_option(
        "Reliability", "the fraction that must survive (default: 0.9)", hint="90"
    )
    confidence: float | None = fraction_option("Confidence", "of the design values (default: 0.9)", hint="90")

    @property
    def basis(self) -> Basis:
        return self.basis_or(Basis())

    def basis_or(self, usual: Basis) -> Basis:
        return Basis(
            usual.reliability if self.reliability is None else self.reliability,
            usual.confidence if self.confidence is None else self.confidence,
        )


@dataclass(frozen=True)
class Decision:
    """A question that can be put to a fit, or to tests."""

    name: str
    title: str
    # The dataclass that declares its options.
    inputs: type
    # From the subject and the inputs to the answer. The subject is what `takes` says: a fit's record, several by
    # name, the tests, or None.
    run: Callable[[Any, Any], Finding]
    takes: Literal["fit", "fits", "tests", "nothing"] = "fit"
    # Draws a finding, and returns the entries of the legend.
    draw: Callable[[Finding, Axes], Entries] | None = None
    # The public result.
    result: Callable[[Finding], DecisionResult] = as_table
    # The help of its command, and the words on its button. Without the one it has no command, and without the other
    # no panel on the page.
    command: str = ""
    button: str = ""
    exit_status: Callable[[Finding], int] = lambda finding: 0
    # Tables of its own that are written as files beside the report, by name.
    tables: Callable[[Finding], Mapping[str, pd.DataFrame]] = lambda finding: {}
    # Whether it can be put to a joint fit with no stress ratio named.
    any_ratio: bool = False
    refusal: str = "There is no answer to trust, because the fit behind it is not to be trusted."
    # Whether it is made with the fit and stays with it, rather than being asked later.
    is_of_the_fit: bool = False
    # If its finding is the answer itself, and comes before the design table: the life in cycles that it is for.
    leading_life: float | None = None
    # Its options whose names the reader uses for something else. On its command, the reader's flag is --read-NAME.
    own_flags: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not (self.command and self.reads_tests):
            return
        reader = options_of(Options)
        for name, declared in options_of(self.inputs).items():
            # `--cycles` is told apart by its value, which is a heading or a life.
            if reader.get(name, declared) != declared and name not in (*self.own_flags, "cycles"):
                raise TypeError(f"{self.name} and the reader each have an option {name!r}. Rename one.")

    @property
    def reads_tests(self) -> bool:
        """Whether its command takes a file of tests. One that reads another file needs the flags for reading itself."""
        return self.takes != "nothing" and not any(each.positional for each in options_of(self.inputs).values())

    def decide(self, subject: Any, inputs: Any) -> Finding:
        """The finding, under the verdict of the fits behind it, and with a record of what was asked."""
        check_values(inputs)
        whole("seed", getattr(inputs, "seed", SEED), 0)
        if isinstance(inputs, BasisOptions):
            checked_basis(inputs.basis.reliability, inputs.basis.confidence)
        found = self.run(subject, inputs)
        fits = {subject.data.series: subject} if self.takes == "fit" else subject if self.takes == "fits" else {}
        tests = {subject.series: subject} if self.takes == "tests" else {name: fit.data for name, fit in fits.items()}
        names = dict.fromkeys(f"{fit.noun}, seed {fit.sampling.seed}" for fit in fits.values())
        made_from = {"Fit": "; ".join(names)} if fits else {}
        verdict = Verdict()
        for name, fit in fits.items():
            verdict += [
                each.about(name) if len(fits) > 1 else each
                for each in (*fit.problems, *fit.doubts, *fit.allowed, *Verdict(fit.assumptions).named("part"))
            ]
        return replace(
            found,
            sentence=self.refusal if verdict.problems else found.sentence,
            verdict=verdict + found.verdict.notes,
            inputs={**_in_words(inputs), **found.inputs, **made_from},
            decision=self.name,
            series=tuple(tests),
            terms=found.terms or [_terms(name, data) for name, data in tests.items()],
            conditions=[dict(fit.condition) for fit in fits.values() if fit.condition is not None],
            rests_on=[each for fit in fits.values() for each in fit.fingerprints()],
            command=self._command(subject, inputs),
        )

    def _command(self, subject: Any, inputs: Any) -> str:
        if not self.command or self.takes == "fits":
            return ""
        source, options = [], given_in(inputs)
        if self.takes == "tests":
            source = [name_in(subject.origin) or "FILE"]
            options = dict(subject.read_options or {}) | options
        elif self.takes == "fit":
            source = ["fit.nc"]
            options["at"] = subject.condition or {}
        return command_line([self.name, *source, *flag_words(options, options_of(inputs))])

    def ask(self, fit: object, **options: Any) -> Any:
        """The public result, for a public fit."""
        return self.result(self.decide(require_draws(fit, self.title), filled(self.inputs, options)))


def _terms(name: str, data: SNData) -> str:
    return terms_of(data) if name in data.series else terms_of(renamed(data, f"{name} ({data.series})"))


def _in_words(inputs: Any) -> dict[str, str]:
    """Each option that has a value, by its label. A file is left to the decision, which knows what it read."""
    words = {}
    for name, declared in options_of(inputs).items():
        value = getattr(inputs, name)
        if value is not None and value is not False and declared.shape not in ("file", "files"):
            words[declared.label] = _text(value, declared)
    if isinstance(inputs, BasisOptions):
        words |= {name.capitalize(): f"{100 * value:.10g}%" for name, value in asdict(inputs.basis).items()}
    return words


def _text(value: Any, declared: Option) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name} = {_text(each, declared)}" for name, each in value.items())
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Real):
        return life_text(float(value), 12) if declared.unit in ("life", "cycles") else f"{float(value):.12g}"
    if isinstance(value, list | tuple | np.ndarray | pd.Series):
        return "; ".join(_text(each, declared) for each in value)
    return declared.choices.get(value, str(value)) if isinstance(value, str) else type(value).__name__


seed_option = partial(declare, "Seed", "for the random numbers", typed_whole, default=SEED)


level_option = partial(fraction_option, "Level of the intervals", "level of the intervals", default=0.9, hint="90")
