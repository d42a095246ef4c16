"""A table of cells, and finding a column in it."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..display import listed
from ..messages import DataError, Message, Remedy
from .cells import Cell, Row, rough, shown
from .headers import names_specimen
from .options import Column
from .vocabulary import words


@dataclass(frozen=True)
class Table:
    """Headings and equally long rows. `headings` is None if the file has none."""

    headings: list[str] | None
    rows: list[Row]
    separator: str | None
    notes: tuple[str, ...]
    # The numbers of the rows that follow a break: an empty row, a title or a repeated header.
    breaks: tuple[int, ...] = ()
    left_out: tuple[Row, ...] = ()
    # Why a person would not take a row to be there: "hidden" or "struck out", by its number.
    concealed: Mapping[int, str] = field(default_factory=dict)
    _values: dict[int, Array] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def heading(self, column: int) -> str:
        return (self.headings[column] if self.headings else "") or f"column {column}"

    def cells(self, column: int) -> list[Cell]:
        return [row.cells[column] for row in self.rows]

    def values(self, column: int) -> Array:
        """Roughly what a column holds, to judge it by: NaN where there is no number."""
        if column not in self._values:
            known = {cell: rough(cell) for cell in set(self.cells(column))}
            self._values[column] = np.array([known[cell] for cell in self.cells(column)])
        return self._values[column]

    def is_numeric(self, column: int) -> bool:
        filled = sum(cell != "" for cell in self.cells(column))
        return bool(np.isfinite(self.values(column)).sum() > filled / 2)

    def name(self, column: int) -> Column:
        """How an option names this column: by its heading if that is unique."""
        heading = self.headings[column] if self.headings else ""
        return heading if heading and (self.headings or []).count(heading) == 1 else column

    def is_sparse(self, column: int) -> bool:
        """Whether a column is filled only where its value changes, as merged cells are once they are saved as text."""
        filled = [cell for cell in self.cells(column) if cell != ""]
        return self.rows[0].cells[column] != "" and 1 < len(filled) == len(set(filled)) <= 0.7 * len(self.rows)

    def filled_down(self, column: int) -> "Table":
        cells = list(self.cells(column))
        for row in range(1, len(cells)):
            if cells[row] == "":
                cells[row] = cells[row - 1]
        return self.with_column(column, self.headings[column] if self.headings else "", cells)

    @cached_property
    def identifiers(self) -> int | None:
        """The column that names the specimens, if one does more than count them."""
        for column in (i for i in range(self.width) if names_specimen(self.heading(i))):
            names = [cell for cell in self.cells(column) if cell != ""]
            only_counts = all(shown(name) == str(i) for i, name in enumerate(names, start=1))
            if len(set(names)) > 0.8 * len(self.rows) and not only_counts:
                return column
        return None

    def row_names(self, numbers: Sequence[int], most: int = 8) -> str:
        """Rows as a message names them: by number, and by the specimen's identifier if there is one."""
        if self.identifiers is None:
            return listed(numbers, most)
        wanted = set(numbers[:most])
        names = {row.number: shown(row.cells[self.identifiers]) for row in self.rows if row.number in wanted}
        return listed([f"{number} ({names[number]})" if names.get(number) else number for number in numbers], most)

    def noted(self, note: str) -> "Table":
        return replace(self, notes=(*self.notes, note))

    def without(self, numbers: Collection[int], note: str) -> "Table":
        """The table less the rows with these numbers, which a note accounts for."""
        gone = set(numbers)
        if not (rows := [row for row in self.rows if row.number not in gone]):
            raise DataError(f"No specimen is left. {note}")
        left_out = (*self.left_out, *(row for row in self.rows if row.number in gone))
        return replace(self, rows=rows, left_out=left_out).noted(note) if gone else self

    def with_column(self, column: int, heading: str, cells: Sequence[Cell]) -> "Table":
        """One column replaced, or added if it is one past the last."""
        rows = [
            Row(row.number, [*row.cells[:column], cell, *row.cells[column + 1 :]])
            for row, cell in zip(self.rows, cells, strict=True)
        ]
        names = self.headings or [""] * self.width
        return replace(self, rows=rows, headings=[*names[:column], heading, *names[column + 1 :]])

    def listing(self) -> str:
        if self.headings is None:
            return f"The table has no header; its columns are 0 to {self.width - 1}, counted from the left."
        return f"The columns are: {', '.join(repr(self.heading(i)[:60]) for i in range(min(self.width, 40)))}."

    def find(self, option: str, wanted: Column) -> int:
        """The column that an option names, by its heading or by its position from 0."""
        if isinstance(wanted, str):
            for same in (str.strip, words, _without_unit):
                found = [i for i, name in enumerate(self.headings or []) if name and same(name) == same(wanted)]
                if len(found) == 1:
                    return found[0]
                if found:
                    raise DataError(f"Several columns are called {wanted!r}. Give `{option}=` a position, from 0.")
        if str(wanted).isdecimal() and int(wanted) < self.width:
            return int(wanted)
        raise DataError(
            Message(Remedy(f"{option}={wanted!r}", {option: wanted}), f" is not a column. {self.listing()}")
        )


def _without_unit(heading: str) -> list[str]:
    return words(re.split(r"[(\[]", heading)[0])
