"""A sheet's cells as a person sees them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from .cells import Cell, Row, Sheet, filled_rows
from .numerals import numeral


@dataclass
class Appearance:
    """What a sheet shows beyond its values. Rows are counted from 1, and columns from 0."""

    concealed: dict[int, str] = field(default_factory=dict)
    # For each cell that is merged with those below it, by row and column: the last row that it covers.
    merged: dict[tuple[int, int], int] = field(default_factory=dict)

    def strike(self, row: int, value: object) -> None:
        """Note a struck-out cell. Only a struck number puts its row in doubt."""
        if numeral(str(value)):
            self.concealed.setdefault(row, "struck out")

    def sheet(self, values: Iterable[tuple[int, Iterable[object]]], note: str) -> Sheet:
        """The rows, with a merged cell's value in each row of numbers that it covers."""
        rows = filled_rows(values)
        return Sheet(_unmerged(rows, self.merged) if self.merged else rows, None, note, self.concealed)


def _unmerged(rows: list[Row], merged: Mapping[tuple[int, int], int]) -> list[Row]:
    covering: dict[int, tuple[int, Cell]] = {}
    for row in rows:
        has_numbers = any(numeral(cell) for cell in row.cells)
        for column, (last, value) in covering.items():
            if row.number <= last and has_numbers:
                row.cells.extend([""] * (column + 1 - len(row.cells)))
                row.cells[column] = value
        for column, cell in enumerate(row.cells):
            if (row.number, column) in merged:
                covering[column] = (merged[row.number, column], cell)
    return rows
