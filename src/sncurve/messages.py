"""Sentences that carry their remedy as data, so that each front can word it in its own terms.

In the source, an option that a sentence names stands in backticks, as in "Leave it out with `skip_rows=7`."
"""

import ast
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, Self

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
