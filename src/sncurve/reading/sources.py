"""From whatever a user hands over to the tables in it, be it a file, JSON or a table in memory."""

import io
import json
import sys
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from ..data.dataset import check_size
from ..display import origin_of
from ..messages import DataError
from . import headers
from .cells import MAX_BYTES, check_bytes, clean, filled_rows, numeral
from .locating import Locate, find_tables, start_of_tests
from .table import Table
from .text import decode, read_text
from .workbooks import OLD_EXCEL, ZIP, Workbook

# A record's values, each by the keys that lead to it.
Record = dict[tuple[str, ...], Any]
_DEEPEST = 12


def json_records(content: bytes, name: str, encoding: str | None) -> tuple[list[str], list[list[Any]]] | None:
    """The headings and the rows; None if the file is no JSON."""
    if content.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] not in (b"[", b"{"):
        return None
    text = decode(content, encoding)[0]
    try:
        try:
            found = json.loads(text)
        except ValueError:
            if not text.lstrip().startswith("{") or not text.lstrip().partition("\n")[0].rstrip().endswith("}"):
                raise
            found = [json.loads(line) for line in text.splitlines() if line.strip()]
    except (ValueError, RecursionError) as error:
        if name.lower().endswith((".json", ".jsonl")):
            raise DataError(f"{name} is not valid JSON ({error}). Correct it, or save the table as CSV.") from None
        return None  # a text table whose title is in brackets
    if not any(records := _records(found, (), 0)):
        raise DataError(f'{name} must hold a list of records, such as [{{"stress": 300, "cycles": 12000}}].')
    paths = list(dict.fromkeys(path for record in records for path in record))
    leaves = [path[-1] for path in paths]

    def heading(path: tuple[str, ...]) -> str:
        telling = any(headers.score(path[-1], role) for role in headers.ROLES)
        return path[-1] if telling and leaves.count(path[-1]) == 1 else " ".join(path)

    return list(map(heading, paths)), [[record.get(path) for path in paths] for record in records]


def _records(node: Any, path: tuple[str, ...], depth: int) -> list[Record]:
    """The rows in a node. An object's own values are repeated in each row of the lists of tests that it holds."""
    if depth > _DEEPEST or not isinstance(node, dict | list):
        return []
    if isinstance(node, list):
        return [record for item in node for record in _records(item, (), depth + 1)]
    own: Record = {(*path, key): value for key, value in node.items() if not isinstance(value, dict | list)}
    columns = {
        key: value
        for key, value in node.items()
        if isinstance(value, list) and value and not isinstance(value[0], dict | list)
    }
    lists: dict[str, list[Record]] = {}
    if len(columns) > 1 and len({len(column) for column in columns.values()}) == 1:
        lists[""] = [
            {(key,): value for key, value in zip(columns, row, strict=True)}
            for row in zip(*columns.values(), strict=True)
        ]
    for key, value in node.items():
        inner = _records(value, (*path, key), depth + 1)
        if isinstance(value, dict) and len(inner) == 1:
            own |= inner[0]
        elif any(sum(numeral(str(cell)) is not None for cell in record.values()) > 1 for record in inner):
            lists[key] = inner
    check_size(sum(map(len, lists.values())))
    if len(lists) > 1:  # such as "failures" and "runouts", whose names then make a column
        return [own | {(f"list {depth}",): key} | record for key, inner in lists.items() for record in inner]
    return [own | record for inner in lists.values() for record in inner] or [own]


class Upload(NamedTuple):
    """A file's name and bytes. It is read once, as standard input can only be."""

    name: str
    content: bytes
    # As the user typed it, if that was more than the name.
    path: str = ""

    def open(self) -> io.BytesIO:
        stream = io.BytesIO(self.content)
        stream.name = self.name
        return stream


# A path, "-" for standard input, an open file, or a pandas, polars or Arrow table.
Input: TypeAlias = str | PathLike[str] | pd.DataFrame | Any


def content_of(source: Input, most: int = MAX_BYTES) -> tuple[bytes, str] | None:
    """A file's bytes and its name; None for a table in memory."""
    try:
        if isinstance(source, str) and source == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise DataError("Nothing is piped to standard input. Pipe a table to it, or give a file's name.")
            content = getattr(sys.stdin, "buffer", sys.stdin).read(most + 1)
            name = "standard input"
        elif isinstance(source, str | PathLike):
            check_bytes(Path(source).stat().st_size, "is", most)
            with Path(source).open("rb") as file:
                content = file.read(most + 1)
                name = Path(source).name
        elif callable(getattr(type(source), "read", None)):
            content = source.getvalue() if hasattr(source, "getvalue") else source.read(most + 1)
            name = Path(str(getattr(source, "name", "a stream"))).name
        else:
            return None
    except DataError:
        raise
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot open {source}: {getattr(error, 'strerror', error)}. Check the path.") from None
    check_bytes(len(content), "is", most)
    return content.encode() if isinstance(content, str) else content, name


class File:
    """A file's tables. Each is found once, however many options are tried."""

    def __init__(self, content: bytes, name: str, locate: Locate = start_of_tests, least_columns: int = 2) -> None:
        self.content, self.name = content, name
        self.locate, self.least_columns = locate, least_columns
        self._found: dict[tuple[str | int | None, str | None], list[Table]] = {}

    @cached_property
    def origin(self) -> str:
        return origin_of(self.name, self.content)

    @cached_property
    def workbook(self) -> Workbook:
        return Workbook(self.content)

    def tables(self, sheet: str | int | None, encoding: str | None) -> list[Table]:
        """The tables, from the top down."""
        if (sheet, encoding) not in self._found:
            self._found[sheet, encoding] = self._tables(sheet, encoding)
        return self._found[sheet, encoding]

    def _tables(self, sheet: str | int | None, encoding: str | None) -> list[Table]:
        if self.content.startswith((ZIP, OLD_EXCEL)):
            if encoding is not None:
                raise DataError(f"`encoding=` is for text files, but {self.name} is a workbook. Leave it out.")
            found = self.workbook.sheet(sheet, self.least_columns)
        elif sheet is not None:
            raise DataError(f"`sheet=` is for workbooks, but {self.name} is a text file. Leave it out.")
        elif (records := json_records(self.content, self.name, encoding)) is not None:
            return [_table(*records, f"{self.name} (JSON)")]
        else:
            found = read_text(self.content, encoding, self.least_columns == 1)
        tables = find_tables(found.rows, found.separator, f"Read from {self.name} ({found.note}).", self.locate)
        return [replace(table, concealed=found.concealed) for table in tables]


def frame_table(frame: Any) -> Table:
    if isinstance(frame, pd.DataFrame):
        check_size(len(frame))
        if any(name is not None for name in frame.index.names):
            frame = frame.reset_index(allow_duplicates=True)
        names = [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns]
        return _table(names, frame.astype(object).where(frame.notna(), None).to_numpy().tolist(), "a DataFrame")
    library = type(frame).__module__.partition(".")[0]
    if library == "polars" and hasattr(frame, "lazy"):
        columns = frame.lazy().collect().to_dict(as_series=False)
        return _table(list(columns), list(zip(*columns.values(), strict=True)), "a polars frame")
    if library == "pyarrow" and hasattr(frame, "column_names"):
        values = zip(*(column.to_pylist() for column in frame.columns), strict=True)
        return _table(frame.column_names, list(values), "an Arrow table")
    raise DataError(f"Expected a path, or a pandas, polars or Arrow DataFrame, not {type(frame).__name__}.")


def _table(names: Sequence[object], values: Sequence[Sequence[Any]], origin: str) -> Table:
    def plain(value: Any) -> object:
        if isinstance(value, Decimal):
            return float(value)
        return value.item() if hasattr(value, "item") else value

    headings = None if all(isinstance(name, int) for name in names) else [str(clean(str(name))) for name in names]
    if not (rows := filled_rows(enumerate((map(plain, row) for row in values), start=1))):
        raise DataError(f"The table in {origin} is empty. It needs a row for each specimen.")
    return Table(headings, rows, None, (f"Read from {origin}.",))
