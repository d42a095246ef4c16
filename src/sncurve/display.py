"""One description of a result, shown as text in a terminal and as HTML in a notebook."""

import hashlib
import math
import re
import textwrap
from abc import ABCMeta, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, singledispatch
from html import escape
from operator import attrgetter
from typing import Any, TypeAlias, TypeVar, cast

import pandas as pd

from .arrays import significant
from .messages import spelled

T = TypeVar("T")
Block: TypeAlias = str | pd.DataFrame


def number(value: float) -> str:
    """Four significant digits, except that everyday lives and stresses are written out."""
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e6 else f"{value:.4g}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def listed(items: Sequence[object], most: int = 8) -> str:
    """The first few of what may be very many."""
    shown = ", ".join(map(str, items[:most]))
    return f"{shown} and {len(items) - most} more" if len(items) > most else shown


def chance_text(chance: float) -> str:
    """A probability that never reads as a certainty."""
    if chance > 0.99:
        return "over 99%"
    return "under 1%" if chance < 0.01 else f"{chance:.0%}"


def marks(extrapolated: Iterable[bool]) -> list[str]:
    """The last column of a table whose rows may lie outside the tests."""
    return ["extrapolated" if outside else "" for outside in extrapolated]


def life_text(value: float, digits: int = 4) -> str:
    """A life, written out with its thousands marked. Every life in a table or a sentence is written this way."""
    if math.isnan(value):
        return "-"
    if value >= 1e13:
        return "endless" if math.isinf(value) else "over 10 trillion"
    places = max(digits - 1 - math.floor(math.log10(value)), 0) if value > 0 else 0
    text = f"{significant(value, digits):,.{min(places, 12)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def supported_digits(value: float, error_percent: float) -> int:
    """How many significant digits, from two to four, are not mere Monte Carlo noise."""
    if not (0 < value < math.inf and error_percent != 0):
        return 4
    if not error_percent < 50:
        return 2
    last = math.ceil(math.log10(value * error_percent / 100 / 2))
    return min(max(math.floor(math.log10(value)) - last + 1, 2), 4)


def strength_text(value: float, digits: int) -> str:
    """A strength to so many significant digits."""
    if not 0 < value < math.inf:
        return "-"
    rounded = significant(value, digits)
    places = max(digits - 1 - math.floor(math.log10(rounded)), 0)
    return f"{rounded:.{places}f}" if places < 9 and rounded < 1e10 else f"{rounded:.{digits - 1}e}"


def precise_text(value: float, error_percent: float, is_life: bool = False, most: int = 4) -> str:
    """A strength or a life, with no digit that is mere Monte Carlo noise."""
    digits = supported_digits(value, error_percent)
    return life_text(value, min(digits, 3)) if is_life else strength_text(value, min(digits, most))


def unit_of(label: str) -> str:
    """The unit in a label such as "Stress (MPa)"; if it shows none, the label itself."""
    found = re.search(r"[(\[（]\s*([^()\[\]（）]+?)\s*[)\]）]\s*$|(?:/|,| in )\s*([^\s/]+(?:/\S+)?)\s*$", label)
    unit = found and (found[1] or found[2])
    if found and unit in ("-", "–", "1"):
        return label[: found.start()].strip() or label
    return unit or label


_FORMATS = {
    "loglik": "{:.2f}",
    "aic": "{:.2f}",
    "delta_aic": "{:.2f}",
    "elpd": "{:.2f}",
    "weight": "{:.3f}",
    "r_hat": "{:.3f}",
    "ess_bulk": "{:.0f}",
    "ess_tail": "{:.0f}",
}


def _formatted(table: pd.DataFrame) -> pd.DataFrame:
    def cell(column: str, value: object) -> object:
        if value is None or (isinstance(value, float) and pd.isna(value)):
            return "-"
        if column in _FORMATS:
            return _FORMATS[column].format(value)
        return number(value) if isinstance(value, float) else str(value)

    return pd.DataFrame({c: [cell(c, v) for v in table[c]] for c in table.columns}, index=table.index)


def table_text(table: pd.DataFrame) -> str:
    """A table for a terminal. An index without a name is a mere row count, and is left out."""
    return str(_formatted(table).to_string(index=table.index.name is not None, index_names=False))


def table_rows(table: pd.DataFrame) -> list[list[str]]:
    """The headings, and then each row, as text."""
    rows = [list(table.columns), *_formatted(table).to_numpy().tolist()]
    if table.index.name is not None:
        rows = [[name, *row] for name, row in zip(["", *table.index], rows, strict=True)]
    return [list(map(str, row)) for row in rows]


def table_html(table: pd.DataFrame) -> str:
    """A table as HTML, with all text escaped."""
    shown = _formatted(table)
    named = table.index.name is not None
    head = "".join(f"<th>{escape(str(name))}</th>" for name in shown.columns)
    rows = ["".join(f"<td>{escape(cell)}</td>" for cell in cells) for cells in shown.to_numpy().tolist()]
    if named:
        head = f"<th></th>{head}"
        rows = [f"<th>{escape(str(name))}</th>{row}" for name, row in zip(shown.index, rows, strict=True)]
    # On a narrow screen the last column is out of sight, so the row carries its mark too.
    starts = ['<tr class="outside">' if row.endswith("<td>extrapolated</td>") else "<tr>" for row in rows]
    body = "".join(f"{start}{row}</tr>" for start, row in zip(starts, rows, strict=True))
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def blocks_text(blocks: Sequence[Block]) -> str:
    """Paragraphs and tables for a terminal."""
    return "\n".join(textwrap.fill(spelled(b), 100) if isinstance(b, str) else table_text(b) for b in blocks)


def blocks_html(blocks: Sequence[Block]) -> str:
    """Paragraphs and tables for a notebook."""
    parts = (
        f"<p>{escape(spelled(b))}</p>" if isinstance(b, str) else table_html(b)
        for b in blocks
        if len(b) or not isinstance(b, str)
    )
    # These classes keep MathJax from typesetting a "$" in a user's label.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def label_of(key: object) -> str:
    if isinstance(key, tuple):
        return ", ".join(map(label_of, key))
    return f"{key:.15g}" if isinstance(key, float) else str(key)


def shortened(text: str, most: int) -> str:
    """A long name without its middle, since names that differ often share their start."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-(most // 2 - 1) :]}"


def literal(value: object) -> str:
    """A value as it is typed in Python."""
    if isinstance(value, list):
        return f"[{', '.join(map(literal, value))}]"
    if isinstance(value, float):
        return 'float("inf")' if value == math.inf else f"{value:.15g}"
    return repr(value)


def origin_of(name: str, content: bytes) -> str:
    """A file's name and checksum, as every output gives them."""
    return f"{name}, SHA-256 {hashlib.sha256(content).hexdigest()}"


def name_in(origin: str) -> str:
    """The same without the checksum."""
    return origin.partition(", SHA-256")[0]


class _ListsPublicMembers(ABCMeta):
    def __dir__(cls) -> list[str]:
        owns = (vars(base) for base in cls.__mro__)
        return sorted({name for own in owns for name in (own["public"].split() if "public" in own else own)})


class Result(metaclass=_ListsPublicMembers):
    """What users get. It prints as its paragraphs and tables.

    A class with members that only the package needs names its `public` ones. `dir` and the reference list those alone.
    """

    public = ""

    @abstractmethod
    def blocks(self) -> Sequence[Block]:
        """The paragraphs and tables that show it."""

    def __dir__(self) -> list[str]:
        return dir(type(self))

    def __repr__(self) -> str:
        return blocks_text(self.blocks())

    def _repr_html_(self) -> str:
        return notebook_html(self)


def member(kind: Callable[..., T], path: str, meaning: str | None = None) -> T:
    """In a class, a read-only member that is really one of its parts', as in `seed = member(int, "chains.seed")`."""
    get = attrgetter(path)
    return cast(T, property(lambda self: get(self), doc=meaning))


def derived(function: Callable[[Any], T]) -> T:
    """A `cached_property` in the place of a base class's plain attribute, which type checkers refuse by that name."""
    return cast(T, cached_property(function))


@singledispatch
def notebook_html(result: Result) -> str:
    """A result as a notebook shows it. The report's layer adds the answer and the plot for fits."""
    return blocks_html(result.blocks())


def range_text(ends: Iterable[float]) -> str:
    """Two ends, or one number if they are the same."""
    return " to ".join(f"{end:g}" for end in dict.fromkeys(ends))
