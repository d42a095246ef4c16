"""What every decision has in common: an answer in plain words, under the verdict of the fits behind it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import pandas as pd

from ..display import Block, blocks_html, blocks_text
from ..errors import DataError
from ..notes import Verdict
from ..results import Result, record_of
from ..sampling.records import BayesRecord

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
        return vars(self) | {"verdict": self.verdict.notes}

    @classmethod
    def from_entry(cls, entry: dict[str, Any]) -> "Finding":
        return replace(cls(**entry), verdict=Verdict(tuple(entry["verdict"])))

    @property
    def question(self) -> tuple[Any, ...]:
        """What tells it from the answer to any other question."""
        return (self.decision, *self.series, *self.inputs.items())


class DecisionResult:
    """The members that every decision's result has."""

    finding: Finding

    @property
    def sentence(self) -> str:
        """The answer in plain words."""
        return self.finding.sentence

    @property
    def ok(self) -> bool:
        """Whether the fits behind the answer passed its checks."""
        return not self.finding.verdict.problems

    @property
    def problems(self) -> tuple[str, ...]:
        """Why the answer is not to be trusted. Empty if all is well."""
        return self.finding.verdict.problems

    @property
    def doubts(self) -> tuple[str, ...]:
        """What to look into before relying on the answer."""
        return self.finding.verdict.doubts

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
        table = DecisionTable(rows)
        table.finding = self.finding
        return table


def as_table(finding: Finding, kind: type[DecisionTable] = DecisionTable) -> DecisionTable:
    table = kind(finding.table.copy())
    table.finding = finding
    return table


def require_draws(fit: object, task: str) -> BayesRecord:
    """The record of a fit with posterior draws. Anything else is refused."""
    if isinstance(fit, Result) and isinstance(record := record_of(fit), BayesRecord):
        return record
    raise DataError(
        f"{task} needs a fit with draws, not {type(fit).__name__}. Give the result of fit_learnt, fit_average or "
        "fit_bayes, or one condition of a joint fit, from its at(...)."
    )


def figure(name: str, meaning: str) -> Any:
    """A member of a public result that is one of its finding's figures."""
    return property(lambda self: self.finding.figures[name], doc=meaning)


class Answer(DecisionResult, Result[Finding]):
    """A decision's result that is not itself a table."""

    @property
    def finding(self) -> Finding:  # type: ignore[override]
        """The record behind the members."""
        return self._record

    def __getitem__(self, name: str) -> Any:
        return self._record.figures[name]
