"""A history: the load at each moment, which may have millions of rows."""

import codecs
import io
import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ...arrays import Array
from ...data.loads import Loads, count_cycles
from ...display import counted, listed
from ...messages import DataError, choice
from ..questions import Ask
from ..table import Table
from ..text import decode
from ..workbooks import OLD_EXCEL, ZIP
from .columns import SHAPES, LoadOptions, load_unit

# A text file with more lines than this is long, and so many of them are read the usual way.
HEAD_LINES = 2000


def split_head(content: bytes, encoding: str | None) -> tuple[bytes, bytes] | None:
    """A long text file's first lines, and all of it with one byte for each digit and separator. None for any other."""
    if content.startswith((ZIP, OLD_EXCEL)) or content[:100].lstrip().startswith((b"<", b"{", b"[")):
        return None
    if b"\0" in content[:2000]:
        content = codecs.BOM_UTF8 + decode(content, encoding)[0].encode()
    found = re.match(rb"(?:[^\n]*\n){%d}" % HEAD_LINES, content)
    return (found[0], content) if found and found.end() < len(content) else None


def long_columns(
    content: bytes, head: Table, columns: list[int], decimal: str, texts: Sequence[int] = ()
) -> list[Array] | None:
    """These columns in full, with NaN for a blank. None if some row needs a closer look."""
    skipped = re.match(rb"(?:[^\n]*\n){%d}" % (head.rows[0].number - 1), content)
    assert skipped and head.separator
    stream = io.BytesIO(content)
    stream.seek(skipped.end())
    try:
        frame = pd.read_csv(
            stream,
            sep=r"\s+" if head.separator == " " else head.separator,
            header=None,
            usecols=columns,
            decimal=decimal,
            dtype={i: str if i in texts else float for i in columns},
            encoding="utf-8-sig",
            encoding_errors="replace",
            nrows=MOST_POINTS + 1,
        )
    except ValueError:
        return None
    # A row with a cell too many would be cut short with no word, so the separators are counted.
    mark = head.separator.encode()
    in_a_row = content.count(mark, skipped.end(), content.index(b"\n", skipped.end()))
    if mark != b" " and len(frame) <= MOST_POINTS and content.count(mark, skipped.end()) != in_a_row * len(frame):
        return None
    return [frame[column].to_numpy() for column in columns]


MOST_POINTS = 50_000_000
MOST_LOAD_BYTES = 500 * 2**20
# What loggers write where a reading was lost.
_MARKS = re.compile(r"9{3,}(\.9+)?|3276[78]|6553[56]|214748364[78]|[\d.]+e\+[2-9]\d+")


def counted_history(points: Array, row_of: Callable[[int], int], heading: str, options: LoadOptions) -> Loads:
    """`row_of` gives a point's row in the file."""
    if len(points) > MOST_POINTS:
        raise DataError(
            f"The history has over {MOST_POINTS:,} points, which is the limit. Give it in parts, as load cases."
        )
    points, notes = _without_dropouts(points, row_of, options.dropouts)
    amplitude, mean, count = count_cycles(points, options.residue == "closed") if len(points) else np.empty((3, 0))
    if not len(amplitude):
        raise DataError(f"The spectrum is empty: the load never changes. {SHAPES}")
    ending = "It repeats, so every cycle closes." if options.residue == "closed" else "What stays open is half cycles."
    channel = f" in {heading!r}" if heading else ""
    told = f"The history{channel} has {len(points):,} points, and is counted by the rainflow method. {ending}"
    return Loads(amplitude, count, mean, unit=load_unit(heading), notes=(told, *notes))


def _without_dropouts(points: Array, row_of: Callable[[int], int], dropouts: str | None) -> tuple[Array, list[str]]:
    if not len(points):
        return points, []
    ends = [points.min(), points.max()]
    if np.isfinite(ends).all() and not any(map(_is_a_mark, ends)):
        return points, []
    blank = ~np.isfinite(points)
    lost = blank if dropouts == "keep" or blank.all() else blank | _marked(points, ~blank)
    if not lost.any():
        return points, []
    rows = [row_of(int(i)) for i in np.flatnonzero(lost)[:9]]
    where = f"row {listed(rows[:8])}" + (" and more" if rows[8:] else "")
    if dropouts == "skip":
        return points[~lost], [
            choice("dropouts", f"Left out as lost: {counted(int(lost.sum()), 'reading')}, in {where}.")
        ]
    skip = ("those readings were lost", {"dropouts": "skip"})
    if blank.any():
        text = f"The history is blank, or no number, in {where}. Correct it, or leave those out with `dropouts='skip'`."
        raise Ask(text, [skip])
    raise Ask(
        f"The history has {points[lost][0]:g} in {where}, far from its other loads, as a logger marks a lost reading. "
        "Leave it out with `dropouts='skip'`, or count it with `dropouts='keep'`.",
        [skip, ("it is a real load", {"dropouts": "keep"})],
    )


def _is_a_mark(value: float) -> bool:
    return bool(_MARKS.fullmatch(f"{abs(value):.12g}"))


def _marked(points: Array, known: Array) -> Array:
    """The points that are such a mark, and lie well apart from the rest."""
    marks = [end for end in (points[known].min(), points[known].max()) if _is_a_mark(end)]
    rest = points[known & ~np.isin(points, marks)]
    if not len(rest):
        return np.zeros(len(points), dtype=bool)
    reach = 0.1 * np.ptp(rest)
    return np.isin(points, [mark for mark in marks if not rest.min() - reach <= mark <= rest.max() + reach])
