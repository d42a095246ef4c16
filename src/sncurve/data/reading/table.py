"""Finding the table among a file's rows, and its columns by their headings."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from ...errors import DataError
from ..dataset import check_size
from . import headers, status
from .numerals import numeral
from .text import Cell, Row, clean, read_file

Source: TypeAlias = str | PathLike[str] | pd.DataFrame
Column = str | int


@dataclass(frozen=True)
class Table:
    """Headings and equally long rows. `headings` is None if the file has none."""

    headings: list[str] | None
    rows: list[Row]
    separator: str | None
    notes: tuple[str, ...]

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def heading(self, column: int) -> str:
        return (self.headings[column] if self.headings else "") or f"column {column}"

    def cells(self, column: int) -> list[Cell]:
        return [row.cells[column] for row in self.rows]

    def listing(self) -> str:
        if self.headings is None:
            return f"The table has no header; its columns are 0 to {self.width - 1}, counted from the left."
        return f"The columns are: {', '.join(repr(self.heading(i)[:60]) for i in range(min(self.width, 40)))}."

    def find(self, option: str, wanted: Column) -> int:
        """The column that an option names, by its heading or by its position from 0."""
        if isinstance(wanted, str):
            for same in (str.strip, headers.words, _without_unit):
                found = [i for i, name in enumerate(self.headings or []) if name and same(name) == same(wanted)]
                if len(found) == 1:
                    return found[0]
                if found:
                    raise DataError(f"Several columns are called {wanted!r}. Give {option}= a position, from 0.")
        if str(wanted).isdecimal() and int(wanted) < self.width:
            return int(wanted)
        raise DataError(f"{option}={wanted!r} is not a column. {self.listing()}")

    def assign(self, reserved: Collection[int] = (), **given: Column | None) -> dict[str, int]:
        """Each role's column: as given, or else by heading among those not `reserved`."""
        roles = {role: self.find(role, wanted) for role, wanted in given.items() if wanted is not None}
        if len(set(roles.values())) < len(roles):
            raise DataError(f"One column is given two roles among {', '.join(roles)}. {self.listing()}")
        for role in headers.ROLES:
            if role not in roles and (column := self._guess(role, {*roles.values(), *reserved})) is not None:
                roles[role] = column
        if missing := [role for role in ("stress", "cycles") if role not in roles]:
            options = " and ".join(f"{role}=" for role in missing)
            raise DataError(
                f"Cannot tell where to find the {' or the '.join(missing)}. {self.listing()} Give {options}."
            )
        return roles

    def _guess(self, role: str, taken: set[int]) -> int | None:
        scores = {i: headers.score(self.heading(i), role) for i in range(self.width) if i not in taken}
        if role == "status":
            for i in scores:
                # Known words throughout make a status column, whatever it is called.
                labels = {status.key(cell) for cell in set(self.cells(i))}
                known = [label for label in labels if status.meaning(label) is not None]
                sure = any(len(label) > 1 and label not in ("left", "right") for label in known)
                scores[i] += 4 if len(known) == len(labels) and (sure or scores[i]) else 0
                # Mostly known words do too, for want of a better column; a stray label is then named in an error.
                scores[i] = max(scores[i], int(sure and len(known) > len(labels) / 2))
                scores[i] *= labels != {""}
        top = max(scores.values(), default=0)
        found = [i for i, value in scores.items() if value == top > 0]
        if len(found) > 1:
            names = " and ".join(repr(self.heading(i)) for i in found[:10])
            raise DataError(f"{names} could each be the {role}. Choose one with {role}=.")
        return found[0] if found else None


def _without_unit(heading: str) -> list[str]:
    return headers.words(re.split(r"[(\[]", heading)[0])


def load_table(source: Source, sheet: str | int | None = None, encoding: str | None = None) -> Table:
    """The table in a file or a DataFrame."""
    if isinstance(source, pd.DataFrame):
        return _from_frame(source)
    if not isinstance(source, str | PathLike):
        raise DataError(f"Expected a path or a DataFrame, not {type(source).__name__}.")
    rows, separator, how = read_file(Path(source), sheet, encoding)
    return _locate(rows, separator, f"Read from {Path(source).name} ({how}).")


def _from_frame(frame: pd.DataFrame) -> Table:
    if frame.empty:
        raise DataError("The DataFrame is empty. It needs a row for each specimen.")
    check_size(len(frame))
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns]
    headings = None if all(isinstance(name, int) for name in names) else [str(clean(str(name))) for name in names]
    values = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    rows = [Row(i, [clean(getattr(v, "item", lambda v=v: v)()) for v in row]) for i, row in enumerate(values, start=1)]
    rows = [row for row in rows if any(cell != "" for cell in row.cells)]
    if not rows:
        raise DataError("The DataFrame has only empty rows. It needs a row for each specimen.")
    return Table(headings, rows, None, ("Read from a DataFrame.",))


def _numbers(row: Row) -> int:
    return sum(numeral(cell) is not None for cell in row.cells)


def _is_comment(row: Row) -> bool:
    first = str(row.cells[0])
    # "#12" can be a specimen's number, and "#N/A" is a spreadsheet's missing value.
    data = len(row.cells) > 1 and re.fullmatch(r"#[\w-]*\d\w*|#[A-Z/0]+[!?]?", first) and _numbers(row)
    return first.startswith(("#", "//", "%")) and not data


def _roles(row: Row) -> int:
    texts = [cell for cell in row.cells if isinstance(cell, str)]
    return len({role for role in headers.ROLES for cell in texts if headers.score(cell, role)})


def _locate(rows: list[Row], separator: str | None, origin: str) -> Table:
    """Split the rows into what comes before the header, the header, and the specimens."""
    first, header = _find_start(rows)
    if first is None:
        raise DataError("No rows with a stress and a life were found. The table needs a row for each specimen.")
    headings = None if header is None else _headings(rows[header], separator)
    start = first if header is None else header + 1
    body = [row for row in rows[start:] if not _is_comment(row)]
    while headings is not None and _is_units(body[0]) and body[0] is not rows[first]:
        units = [str(cell).strip("()[]") for cell in body.pop(0).cells]
        units += [""] * (len(headings) - len(units))
        headings = [f"{h} [{u}]" if u.strip("-–") else h for h, u in zip(headings, units, strict=False)]
    if header is not None:
        body = [row for row in body if row.cells != rows[header].cells]
    else:
        _check_nothing_lost(rows[:first], rows[first])

    width = len(headings) if headings is not None else Counter(len(row.cells) for row in body).most_common(1)[0][0]
    notes = [origin]
    remarks = {row.number for row in rows[start:] if _is_comment(row)} | _closing_remarks(body)
    if remarks:
        listed = ", ".join(map(str, sorted(remarks)[:20])) + ", ..." * (len(remarks) > 20)
        notes.append(f"Taken as remarks, not specimens: row {listed}.")
    body = [_fit(row, width, separator) for row in body if row.number not in remarks]
    if separator is None:
        width = max(width, *(len(row.cells) for row in body))
        body = [_fit(row, width, None) for row in body]
        headings = headings and headings + [""] * (width - len(headings))
    return Table(headings, body, separator, tuple(notes))


def _find_start(rows: list[Row]) -> tuple[int | None, int | None]:
    """The first row of numbers that follows the header, and the header's own position."""
    head = rows[:1000]
    numeric = [i for i, row in enumerate(head) if _numbers(row) >= 2 and not _is_comment(row)]
    if not numeric:
        return None, None
    # Test details above the table ("Tested 2024, 20, 35") can hold numbers too, but they start with a word.
    sure = next((i for i in numeric if numeral(head[i].cells[0])), numeric[-1])
    named = [i for i in range(sure) if _roles(head[i]) >= 2 and _numbers(head[i]) < 2]
    if named:
        width = len(head[sure].cells)
        rank = {
            i: (not _numbers(head[i]), _fits(head[i], width), _roles(head[i]), not _is_comment(head[i])) for i in named
        }
        # Of equally good ones the last before the numbers, since a title can name the columns too.
        best = [i for i in named if rank[i] == max(rank.values())]
        start = next(i for i in numeric if i > best[0])
        header = max(i for i in best if i < start)
        if any(rank[header][:2]):
            return start, header
    first = numeric[0]
    above = [i for i in range(first) if _fits(head[i], len(head[first].cells)) and not _numbers(head[i])]
    above = [i for i in above if not _is_comment(head[i])]
    while len(above) > 1 and _is_units(head[above[-1]]) and above[-2] == above[-1] - 1:
        above.pop()
    return first, above[-1] if above else None


def _fits(row: Row, width: int) -> bool:
    return sum(cell != "" for cell in row.cells) >= max(2, width // 2)


def _headings(row: Row, separator: str | None) -> list[str]:
    names = [" ".join((f"{cell:g}" if isinstance(cell, float) else cell).split()) for cell in row.cells]
    if _is_comment(row) and len(names[0]) > 1:
        names[0] = names[0].lstrip("#/% ")
    if separator != " ":
        return names
    # Split at spaces, "Stress [MPa]" comes apart, and a leading comment sign is a cell of its own.
    joined: list[str] = []
    for name in names[names[0] in ("#", "%", "//", "") :]:
        if joined and name.startswith(("[", "(")):
            joined[-1] += f" {name}"
        else:
            joined.append(name)
    return joined


def _is_units(row: Row) -> bool:
    """A row under the header with a unit such as "MPa" in it, and no number or status."""
    texts = [str(cell) for cell in row.cells if cell != ""]
    failures = any(len(label := status.key(text)) > 1 and status.meaning(label) is not None for text in texts)
    numbers = [cell for cell in row.cells if (value := numeral(cell)) and value.point not in (1, 1e3, 1e6)]
    return any(map(headers.is_unit, texts)) and not (failures or numbers) and _numbers(row) < 2


def _closing_remarks(body: list[Row]) -> set[int]:
    """Rows under the table that hold a single sentence, such as who exported it."""
    found = set()
    for row in reversed(body):
        filled = [cell for cell in row.cells if cell != ""]
        if len(filled) > 1 or row.cells[0] == "" or not re.search(r"[^\W\d]{3,}\W+\w", str(filled[0])):
            break
        found.add(row.number)
    return found


def _check_nothing_lost(above: list[Row], first: Row) -> None:
    """Without a header, a damaged first specimen must not pass for a title."""
    for row in above:
        if not _is_comment(row) and len(row.cells) == len(first.cells) and _numbers(row):
            shown = ", ".join(repr(cell) for cell in row.cells[:8])
            raise DataError(f"Row {row.number} ({shown}) lacks a stress or a life. Correct it, or start it with #.")


def _fit(row: Row, width: int, separator: str | None) -> Row:
    """The row at the table's width. In a text file, more cells mean that a value has come apart."""
    extra = any(cell != "" for cell in row.cells[width:])
    if separator is not None and (extra or (separator == " " and len(row.cells) < width)):
        cause = {
            ",": "A comma inside a number or a remark does that: put the value in quotes",
            " ": "A blank cell, or a space inside a value or a heading, does that: save the file as CSV",
        }.get(separator, "Give every column a heading")
        raise DataError(f"Row {row.number} has {len(row.cells)} cells, but the table has {width} columns. {cause}.")
    return row if extra else Row(row.number, row.cells[:width] + [""] * (width - len(row.cells)))
