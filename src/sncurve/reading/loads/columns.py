"""The columns of a table of loads: what a user can say about them, their roles and their numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...arrays import Array, finite, several
from ...errors import DataError
from ...options import declare
from ..cells import shown
from ..headers import transform_named
from ..numerals import numeral, read_column, typed_number
from ..options import READING, Column, TableOptions, column_option
from ..questions import Ask, Choices, listed
from ..table import Table
from .headings import Role, role_of

LAYOUTS = {
    "history": "a history",
    "amplitude": "amplitudes",
    "range": "ranges",
    "maximum": "maxima",
    "from-to": "each cycle's two ends",
    "amplitude-bins": "bins of amplitude",
    "range-bins": "bins of range",
    "range-mean": "a matrix: ranges down, means across",
    "mean-range": "a matrix: means down, ranges across",
    "amplitude-mean": "a matrix: amplitudes down, means across",
    "mean-amplitude": "a matrix: means down, amplitudes across",
}
COUNTS = ("cycles", "thousands", "millions", "reversals", "cumulative")
_rarely = partial(declare, group=READING)


@dataclass(frozen=True, eq=False)
class LoadOptions(TableOptions):
    """The options of `read_loads`, which describes them."""

    channel: Column | None = column_option("Channel", "the column of the loads")
    scale: float = declare(
        "Multiply the loads by", "multiplies the loads, as from microstrain to stress", typed_number, default=1.0
    )
    gate: float | None = declare(
        "Drop ranges below", "drop the cycles whose range is below this", typed_number, metavar="RANGE", unit="stress"
    )
    residue: str = _rarely(
        "A history",
        "whether a history repeats, so that all its cycles close",
        choices={"closed": "repeats, so all its cycles close", "half": "happens once, and leaves half cycles"},
        default="closed",
    )
    spectrum_is: str | None = _rarely(
        "The loads are", "what the file holds, if its headings do not say: %(choices)s", choices=LAYOUTS, metavar="WHAT"
    )
    count: Column | None = column_option("Column of counts", "the column of the counts", group=READING)
    counts: str | None = _rarely("The counts are", "what the counts are, if their heading does not say", choices=COUNTS)
    spectrum_ratio: float | None = _rarely(
        "The loads' stress ratio", "the stress ratio of a table that gives no means", typed_number, metavar="R"
    )
    dropouts: str | None = _rarely(
        "Lost readings", "what to do with blanks, and with a mark such as -999", choices=("skip", "keep")
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if finite("scale", self.scale) == 0:
            raise DataError("`scale=` multiplies the loads, so it cannot be 0.")


# Digits that are no spreadsheet's error, as in "12.5-" or "(12.5)". That is a load, and not a lost reading.
_ODD_NUMBER = re.compile(r"[^#]*[0-9][^#]*")
_BIN = re.compile(r"[(\[]?([\d.,]+?)\s*(?:[-–—…]|to|bis|\.{2,3}|[,;] )\s*([\d.,]+)[)\]]?")
_BASES = {"log10": 10.0, "ln": np.e}
# Under "log", numbers larger than this many decades are a record and not logarithms.
_MOST_DECADES = 13


@dataclass(frozen=True, eq=False)
class LoadTable:
    """A table, and what the user said of it."""

    table: Table
    options: LoadOptions

    @cached_property
    def roles(self) -> dict[int, Role]:
        """For each column of numbers or times, what it is, by its heading checked against its numbers."""
        table, options = self.table, self.options
        roles = {i: self._role(i) for i in range(table.width) if i not in self.ignored and set(table.cells(i)) != {""}}
        roles = {
            i: role for i, role in roles.items() if table.is_numeric(i) or role in ("clock", "failure") or self.bins(i)
        }
        if options.count is not None:
            roles = {i: "other" if role in ("count", "cumulative", "rate") else role for i, role in roles.items()}
            column = table.find("count", options.count)
            roles[column] = "cumulative" if role_of(table.heading(column)) == "cumulative" else "count"
        return roles

    @cached_property
    def ignored(self) -> set[int]:
        return {self.table.find("ignore", name) for name in several(self.options.ignore)}

    def _role(self, column: int) -> Role:
        table = self.table
        role = role_of(table.heading(column)) if table.headings else ""
        steps = np.diff(table.values(column))
        if role in ("count", "") and len(steps) > 5 and (steps == 1).all():
            return "other"
        # A clock never goes back. A column of durations, or of stresses under a bare "s", may.
        if role == "" and len(steps) > 19 and (steps > 0).all() and np.ptp(steps) < 0.5 * steps.mean():
            return "clock"
        return role

    def of(self, *roles: Role) -> list[int]:
        return [column for role in roles for column, own in self.roles.items() if own == role]

    @property
    def channel(self) -> int | None:
        return None if self.options.channel is None else self.table.find("channel", self.options.channel)

    def numbers(self, column: int, blank: float | None = None) -> Array:
        """A whole column. A cell that is no number is an error, unless `blank` is to stand for it."""
        table = self.table
        cells = [(row.number, numeral(row.cells[column])) for row in table.rows]
        known = [(number, value) for number, value in cells if value is not None and not value.open_ended]
        good = {number for number, _ in known}
        bad = [row for row in table.rows if row.number not in good]
        if blank is not None:
            bad = [row for row in bad if _ODD_NUMBER.fullmatch(shown(row.cells[column]))]
        if bad:
            rows = [row.number for row in bad]
            raise Ask(
                f"Row {listed(rows)}: {table.heading(column)!r} is {shown(bad[0].cells[column]) or 'blank'!r}, not a "
                "number. Correct it, or leave the row out with `skip_rows=`.",
                rows=rows,
            )
        others = [value for row in table.rows[:200] for cell in row.cells if (value := numeral(cell))]
        values = np.full(len(cells), blank, dtype=float)
        is_known = [value is not None and not value.open_ended for _, value in cells]
        values[is_known] = read_column(
            f"value of {table.heading(column)!r}", known, others, table.separator, self.options.decimal
        )
        return values

    def sizes(self, column: int, what: str) -> Array:
        """The same, for numbers that cannot be negative, and that may be given as logarithms."""
        values = self.numbers(column)
        base = _BASES.get(transform_named(self.table.heading(column)) or "")
        if base and values.max() * np.log10(base) < _MOST_DECADES:
            values = base**values
        if (bad := ~((values >= 0) & np.isfinite(values))).any():
            row = self.table.rows[int(np.argmax(bad))].number
            raise DataError(
                f"Row {row}: the {what} is {values[bad][0]:g}, but it cannot be negative or endless. Correct it."
            )
        return values

    def bins(self, column: int) -> tuple[Array, Array] | None:
        """The edges, if each cell is a bin such as "350-450"."""
        table = self.table
        found = [_BIN.fullmatch(shown(cell)) for cell in table.cells(column)]
        edges = [[typed_number(edge) for edge in each.groups()] for each in found if each]
        if len(edges) < len(found):
            if 2 * len(edges) > len(found) and role_of(table.heading(column)) == "load":
                row = table.rows[found.index(None)]
                raise DataError(
                    f"Row {row.number}: {shown(row.cells[column])!r} is not a bin with two edges, as the others in "
                    f"{table.heading(column)!r} are. The largest cycles do the most damage, so give it both."
                )
            return None
        low, high = np.transpose(edges)
        return (low, high) if (low < high).all() else None

    def choices(self, option: str, columns: Sequence[int], what: str, **more: Any) -> Choices:
        return [(f"{what} {self.table.heading(i)!r}", {option: self.table.name(i), **more}) for i in columns[:6]]
