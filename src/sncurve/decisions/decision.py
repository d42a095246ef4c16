"""How a decision is declared and made. The command line, the page and every output loop over the declarations."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from ..answers.design import Basis, checked_basis
from ..arrays import whole
from ..data.dataset import SNData, renamed, terms_of
from ..data.terms import fingerprint
from ..display import life_text
from ..drawing.canvas import Entries
from ..notes import Verdict
from ..options import Option, check_choices, declare, options_of
from ..reading.options import Options
from ..reading.typed import typed_number, typed_whole
from ..sampling.records import BayesRecord
from .finding import DecisionResult, Finding, as_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


# So that the same job always gives the same answer.
SEED = 1
# The heading of the options that most users leave alone.
RARELY = "more"


@dataclass(frozen=True, kw_only=True, eq=False)
class BasisOptions:
    """The options of anything that gives a design value."""

    reliability: float | None = declare(
        "Reliability", "the fraction that must survive (default: 0.9)", typed_number, unit="fraction", hint="90"
    )
    confidence: float | None = declare(
        "Confidence", "of the design values (default: 0.9)", typed_number, unit="fraction", hint="90"
    )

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
    draw: "Callable[[Finding, Axes], Entries] | None" = None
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
        check_choices(inputs)
        whole("seed", getattr(inputs, "seed", SEED), 0)
        if isinstance(inputs, BasisOptions):
            checked_basis(inputs.basis.reliability, inputs.basis.confidence)
        found = self.run(subject, inputs)
        fits = self._fits(subject)
        tests = {subject.series: subject} if self.takes == "tests" else {name: fit.data for name, fit in fits.items()}
        made_from = {"Fit": "; ".join(dict.fromkeys(map(_fit_name, fits.values())))} if fits else {}
        verdict = Verdict()
        for name, fit in fits.items():
            verdict += [reason.about(name) if len(fits) > 1 else reason for reason in (*fit.problems, *fit.doubts)]
        return replace(
            found,
            sentence=self.refusal if verdict.problems else found.sentence,
            verdict=verdict + found.verdict.notes,
            inputs={**_in_words(inputs), **found.inputs, **made_from},
            decision=self.name,
            series=tuple(tests),
            terms=found.terms or [_terms(name, data) for name, data in tests.items()],
            conditions=[dict(fit.condition) for fit in fits.values() if fit.condition is not None],
            rests_on=[fingerprint(fit.all_tests) for fit in fits.values()],
        )

    def _fits(self, subject: Any) -> Mapping[str, BayesRecord]:
        if self.takes == "fit":
            return {subject.data.series: subject}
        return subject if self.takes == "fits" else {}


def _fit_name(fit: BayesRecord) -> str:
    return f"{fit.noun}, seed {fit.sampling.seed}"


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
        words |= {
            "Reliability": f"{100 * inputs.basis.reliability:.10g}%",
            "Confidence": f"{100 * inputs.basis.confidence:.10g}%",
        }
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


def seed_option(group: str = "") -> Any:
    return declare("Seed", "for the random numbers", typed_whole, default=SEED, group=group)
