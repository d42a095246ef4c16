"""What we tell the user: sentences that carry their remedies, notes and their verdict, and errors.

In the source, an option that a sentence names stands in backticks, as in "Leave it out with `skip_rows=7`." Each front
then words it in its own terms.
"""

import ast
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from inspect import currentframe
from typing import Any, Literal, NamedTuple, Self

_MARKED = re.compile(r"`([a-z_]+)=([^`]*)`")


class Remedy(NamedTuple):
    """Options that would help, and how a Python user gives them. A value that only the user knows is None."""

    python: str
    options: Mapping[str, Any]


class Message(str):
    """Text with remedies in it. As a string, it reads as a Python user needs it."""

    parts: tuple[str | Remedy, ...]

    def __new__(cls, *parts: str | Remedy) -> Self:
        flat = tuple(piece for part in parts for piece in _pieces(part))
        message = super().__new__(cls, "".join(part.python if isinstance(part, Remedy) else part for part in flat))
        message.parts = flat
        return message

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.parts

    @property
    def remedies(self) -> list[Remedy]:
        return [part for part in self.parts if isinstance(part, Remedy)]


def _pieces(part: str | Remedy) -> Iterator[str | Remedy]:
    if isinstance(part, Message):
        yield from part.parts
    elif isinstance(part, Remedy):
        yield part
    else:
        start = 0
        for mark in _MARKED.finditer(part):
            yield part[start : mark.start()]
            yield Remedy(mark[0].strip("`"), {mark[1]: _value(mark[2])})
            start = mark.end()
        yield part[start:]


def _value(written: str) -> Any:
    try:
        return ast.literal_eval(written if written.startswith(("'", '"')) else written.replace("inf", "1e999"))
    except (TypeError, ValueError, SyntaxError, RecursionError, MemoryError):
        return written or None


def option(name: str, value: object) -> Remedy:
    """The remedy of giving one keyword argument, whose value may be any text of the user's."""
    return Remedy(f"{name}={value!r}", {name: value})


def joined(sentences: Iterable[str], between: str = " ") -> Message:
    """Like `str.join`, but the remedies are kept."""
    return Message(*[part for sentence in sentences for part in (between, sentence)][1:])


def message_of(problem: BaseException) -> str:
    """What an error or a warning says, with its remedies."""
    return problem.args[0] if problem.args and isinstance(problem.args[0], Message) else str(problem)


Wording = Callable[[Remedy], str]
# How the front that is in charge words a remedy. With none, it is as in Python.
wording: ContextVar[Wording | None] = ContextVar("wording", default=None)


@contextmanager
def worded_by(front: Wording | None) -> Iterator[None]:
    token = wording.set(front)
    try:
        yield
    finally:
        wording.reset(token)


def spelled(value: Any) -> Any:
    """A message in the words of the front that shows it. Anything else stays as it is."""
    word = wording.get()
    if word is None or not isinstance(value, Message):
        return value
    return "".join(word(part) if isinstance(part, Remedy) else part for part in value.parts)


LEARNT = Remedy("sn.fit_learnt", {"learnt": True})
AVERAGE = Remedy("sn.fit_average", {"average": True})


STRAIN_LIFE = Remedy("fit_strain_life", {"strain_life": True})


# A problem means that the answer is not to be trusted, and a doubt that something must be settled first. An assumption
# is what the fit takes on trust, and a choice what the user said of the file. Advice comes with a remedy.
# An allowance is something unknown for which the numbers have been lowered.
Weight = Literal["problem", "doubt", "allowance", "assumption", "choice", "advice", "remark"]
# How a note starts where notes of several weights are listed together.
_LABELS: dict[Weight, str] = {"doubt": "Doubt: ", "choice": "As asked: "}


class Note(Message):
    """A sentence that code tells apart by its `kind`, never by its words. `facts` has the numbers behind it."""

    kind: str
    weight: Weight
    facts: Mapping[str, Any]

    def saying(self, *parts: str | Remedy) -> "Note":
        """The same note in other words."""
        return note(self.weight, self.kind, *parts, **self.facts)

    def about(self, name: str) -> "Note":
        return self.saying(f"{name}: ", self)

    @property
    def labelled(self) -> "Note":
        label = _LABELS.get(self.weight, "")
        return self if self.parts[0] == label or not label else self.saying(label, self)

    @property
    def unlabelled(self) -> "Note":
        return self.saying(*self.parts[1:]) if self.parts[0] == _LABELS.get(self.weight) else self

    def as_record(self) -> dict[str, Any]:
        """For a command's JSON."""
        remedies = [remedy.options for remedy in self.remedies]
        return {"kind": self.kind, "weight": self.weight, "text": self, "facts": self.facts, "remedies": remedies}


def note(weight: Weight, kind: str, *parts: str | Remedy, **facts: Any) -> Note:
    made = Note(*parts)
    made.kind, made.weight, made.facts = kind, weight, facts
    return made


problem = partial(note, "problem")
doubt = partial(note, "doubt")
allowance = partial(note, "allowance")
assumption = partial(note, "assumption")
choice = partial(note, "choice")
remark = partial(note, "remark")


def as_note(sentence: str, weight: Weight = "remark") -> Note:
    """A sentence from outside, as a user or an older file gives it. Its label, if it has one, is its weight."""
    if isinstance(sentence, Note):
        return sentence
    first, *rest = Message(sentence).parts
    for own, label in _LABELS.items():
        if isinstance(first, str) and first.startswith(label):
            return note(own, "other", first.removeprefix(label), *rest)
    return note(weight, "other", sentence)


@dataclass(frozen=True)
class Verdict:
    """Everything that there is to say about an answer."""

    notes: tuple[Note, ...] = ()
    # What to say first, where the problems concern only a part of the answer.
    opening: str = ""

    def __add__(self, more: Iterable[Note]) -> "Verdict":
        return Verdict(tuple(dict.fromkeys([*self.notes, *more])), self.opening)

    def of(self, *weights: Weight) -> tuple[Note, ...]:
        return tuple(each for weight in weights for each in self.notes if each.weight == weight)

    def has(self, kind: str) -> bool:
        return bool(self.named(kind))

    def named(self, kind: str) -> tuple[Note, ...]:
        return tuple(each for each in self.notes if each.kind == kind)

    @property
    def problems(self) -> tuple[Note, ...]:
        return self.of("problem")

    @property
    def doubts(self) -> tuple[Note, ...]:
        return self.of("doubt")

    @property
    def reasons(self) -> tuple[Note, ...]:
        return self.of("problem", "doubt")

    @property
    def assumptions(self) -> tuple[Note, ...]:
        return self.of("allowance", "assumption", "choice")

    @property
    def word(self) -> str:
        return "DO NOT TRUST THIS FIT" if self.problems else "ok"

    @property
    def sentence(self) -> str:
        if self.problems:
            return self.opening or "Verdict: do not trust this fit."
        if self.doubts:
            return "Verdict: the calculation is sound, but settle these doubts before you use it."
        return (
            "Verdict: the calculation passed its checks of the data, the curve and the sampling. Whether these tests "
            "stand for the part is for whoever signs to judge."
        )

    def bullets(self) -> list[str]:
        return [Message("- ", reason) for reason in self.reasons]

    def labelled(self) -> list[str]:
        return [reason.labelled for reason in self.reasons]

    def as_record(self) -> list[dict[str, Any]]:
        return [each.as_record() for each in self.notes]


class Judged:
    """What has a verdict."""

    public = "ok problems doubts"

    verdict: Verdict

    @property
    def ok(self) -> bool:
        """Whether it passed its checks. If not, printing it says why, and no output shows its design values."""
        return not self.problems

    @property
    def problems(self) -> tuple[Note, ...]:
        """Why it is not to be trusted, and what to do, as sentences. Empty if all is well."""
        return self.verdict.problems

    @property
    def doubts(self) -> tuple[Note, ...]:
        """What to look into before relying on it, as sentences. They do not affect `ok`."""
        return self.verdict.doubts


def to_json(sentence: str) -> Any:
    """A form that `from_json` restores."""
    if isinstance(sentence, Note):
        return {"kind": sentence.kind, "weight": sentence.weight, "facts": sentence.facts, "parts": sentence.parts}
    return list(sentence.parts) if isinstance(sentence, Message) else sentence


def from_json(entry: Any) -> str:
    if isinstance(entry, str):
        return entry
    if isinstance(entry, dict):
        return note(entry["weight"], entry["kind"], from_json(entry["parts"]), **entry["facts"])
    return Message(*(part if isinstance(part, str) else Remedy(*part) for part in entry))


class SNCurveError(Exception):
    """Base of every error that sncurve raises."""

    def __init__(self, *arguments: object) -> None:
        super().__init__(*(Message(each) if isinstance(each, str) else each for each in arguments))


class DataError(SNCurveError, ValueError):
    """Bad input: a file, a data set or an argument. The message names the cause and the remedy."""


class FitError(SNCurveError):
    """The model cannot answer what was asked of it with these data."""


class NoSuchPart(FitError, AttributeError):
    """This kind of fit lacks a member that others have, so `hasattr` is false."""


class EngineError(SNCurveError):
    """Stan is missing, or could not compile or run a program."""


class RunError(EngineError):
    """Stan and the program are in order, but one run failed. An average can do without that model."""


class WorkerDied(SNCurveError):
    """The process that ran a task was killed."""


class SNCurveWarning(UserWarning):
    """A result exists, but something about it needs attention."""


def warn(message: str) -> None:
    """Issue a warning that points at the caller's line, however deep in the package it arose."""
    frame = currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "sncurve":
        frame = frame.f_back
        level = level + 1
    warnings.warn(SNCurveWarning(message if isinstance(message, Message) else Message(message)), stacklevel=level)


def warn_each(messages: Iterable[str]) -> None:
    for message in messages:
        warn(message)
