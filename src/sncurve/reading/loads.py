"""Reading service loads: a table of stresses and counts, or a history, which is counted by the rainflow method."""

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import DataError
from . import headers
from .cells import shown
from .numerals import numeral, read_column
from .sources import File, content_of, frame_table
from .table import Table
from .text import decode
from .vocabulary import any_of
from .workbooks import OLD_EXCEL, ZIP, Workbook

_COUNT = any_of(r"counts?|n|cycles|occurrences|repeats|repetitions|anzahl|haufigkeit|number")
_MEAN = any_of(r"mean|mittel\w*")
_CLOCK = any_of(r"time|t|zeit|index|step|sample|unnamed \d+")
_SHAPES = "Give a table with the columns stress and count, or one column with the load at each moment."


@dataclass(frozen=True, eq=False)
class Loads:
    """One block of service. From a history, each stress is a range."""

    stress: Array
    count: Array
    mean: Array | None
    label: str
    from_history: bool


def read_loads(source: Any) -> Loads:
    """From a path, a table, a mapping of columns, or a sequence of loads."""
    if isinstance(source, Mapping):
        source = pd.DataFrame({name: np.ravel(column) for name, column in source.items()})
    if isinstance(source, pd.Series | np.ndarray | list | tuple):
        return _counted(source, str(getattr(source, "name", None) or ""))
    content = None if isinstance(source, pd.DataFrame) else content_of(source)
    frame = source if content is None else _plain_frame(content[0])
    if isinstance(frame, pd.DataFrame):
        if frame.empty:
            raise DataError(f"The spectrum is empty. {_SHAPES}")
        loads = [name for name in frame if not headers.says(str(name), _CLOCK)]
        if len(loads) == 1 and not headers.says(str(loads[0]), _COUNT):
            return _counted(frame[loads[0]], str(loads[0]))
    return _tabled(frame_table(source) if content is None else File(*content).tables(None, None)[0])


def _plain_frame(content: bytes) -> pd.DataFrame | None:
    """A file of one or two plain columns, read quickly, since a history can have millions of rows."""
    if content.startswith((ZIP, OLD_EXCEL)):
        return _workbook_frame(content)
    text = decode(content, None)[0]
    lines = [line for line in text[:5000].splitlines() if line.strip() and not line.startswith("#")]
    if not lines:
        return pd.DataFrame()
    separator = next((mark for mark in ";\t," if mark in lines[0]), ";")
    decimal = "," if separator != "," and re.search(r"\d,\d", " ".join(lines[1:])) else "."
    header = None if all(numeral(cell.strip()) for cell in lines[0].split(separator)) else 0
    try:
        return pd.read_csv(
            io.StringIO(text), sep=separator, decimal=decimal, header=header, comment="#", low_memory=False
        )
    except ValueError:
        return None


def _workbook_frame(content: bytes) -> pd.DataFrame | None:
    rows = [[cell for cell in row.cells if cell != ""] for row in Workbook(content).sheet(None).rows]
    if rows and len({len(row) for row in rows}) > 1:
        return None
    return pd.DataFrame(rows[1:], columns=rows[0]) if rows and isinstance(rows[0][0], str) else pd.DataFrame(rows)


def _counted(history: Any, label: str) -> Loads:
    import rainflow

    try:
        points = np.asarray(history, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"The load history holds something that is no number ({error}). {_SHAPES}") from None
    if points.ndim != 1:
        raise DataError(f"A load history has one load for each moment. {_SHAPES}")
    if not np.isfinite(points).all():
        raise DataError(
            f"Point {np.argmin(np.isfinite(points)) + 1} of the load history is blank or infinite. Correct it."
        )
    cycles = np.fromiter(chain.from_iterable(rainflow.extract_cycles(points.tolist())), float).reshape(-1, 5)
    cycles = cycles[cycles[:, 0] > 0]
    if not len(cycles):
        raise DataError(f"The spectrum is empty: the load never changes. {_SHAPES}")
    return Loads(cycles[:, 0], cycles[:, 2], cycles[:, 1], label, True)


def column_of(table: Table, column: int) -> Array:
    """A column that must be all numbers."""
    cells = [(row.number, numeral(row.cells[column])) for row in table.rows]
    values = [(number, value) for number, value in cells if value is not None]
    if len(values) < len(cells):
        row = next(row for row in table.rows if numeral(row.cells[column]) is None)
        raise DataError(
            f"Row {row.number}: {table.heading(column)!r} is {shown(row.cells[column])!r}, not a number. Correct it."
        )
    return np.array(read_column(table.heading(column), values, [], table.separator, None))


def _tabled(table: Table) -> Loads:
    numeric = [i for i in range(table.width) if table.is_numeric(i)]
    means = [i for i in numeric if headers.says(table.heading(i), _MEAN)]
    named = [i for i in numeric if headers.score(table.heading(i), "stress") and i not in means]
    counts = [i for i in numeric if headers.says(table.heading(i), _COUNT) and i not in named]
    stresses = named or [i for i in numeric if i not in (*means, *counts)]
    if len(counts) != 1 or len(stresses) != 1:
        raise DataError(f"Cannot tell which columns hold the spectrum. {table.listing()} {_SHAPES}")
    stress = column_of(table, stresses[0])
    count = column_of(table, counts[0])
    for name, values in (("stress", stress), ("count", count)):
        if (bad := ~((values >= 0) & np.isfinite(values))).any():
            row = table.rows[int(np.argmax(bad))].number
            raise DataError(
                f"Row {row}: the {name} is {values[bad][0]:g}, but it cannot be negative or endless. Correct it."
            )
    if not (used := (stress > 0) & (count > 0)).any():
        raise DataError(f"The spectrum is empty: no row has both a stress and a count. {_SHAPES}")
    mean = column_of(table, means[0])[used] if means else None
    return Loads(stress[used], count[used], mean, table.heading(stresses[0]), False)
