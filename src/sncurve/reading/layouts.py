"""Layouts other than one table with a row for each specimen."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby, pairwise, permutations, product

import numpy as np

from ..arrays import several
from ..display import listed
from ..messages import DataError
from . import headers
from .cells import Row, rough, shown
from .evidence import is_serial, look_like_tests, trend
from .options import Column, Options, TableOptions
from .questions import Ask
from .table import Table


def choose_table(tables: list[Table], options: Options) -> Table:
    """The one table that is meant, with a row for each specimen."""
    found = [part for table in tables for part in _side_by_side(table)]
    return _lengthwise(one_table(found, options, several(options.stress) + several(options.cycles)), options)


def one_table(found: list[Table], options: TableOptions, columns: Sequence[Column] = ()) -> Table:
    """The table that is asked for, or the only one that has these columns."""
    if options.table is not None:
        found = found if len(found) > 1 else _parts(found[0])
        if options.table > len(found):
            raise DataError(f"`table={options.table}` is given, but there are only {len(found)}, counted from 1.")
        return found[options.table - 1].noted(f"This is table {options.table} of {len(found)}.")
    if len(found) > 1:
        named = [part for part in found if _holds(part, columns)]
        if len(named) != 1:
            told = [f"{i}: {_describe(part)}" for i, part in enumerate(found, start=1)]
            raise Ask(
                f"The file has {len(found)} tables, beside or under one another ({'; '.join(told)}). Choose one "
                "with `table=`.",
                [(f"you want table {i}", {"table": i}) for i in range(1, len(found) + 1)],
            )
        found = [named[0].noted(f"The file has {len(found)} tables, and the others are not used.")]
    return found[0]


def with_part_numbers(table: Table) -> Table:
    """A further column, "table", which numbers the parts between the breaks."""
    parts = np.searchsorted(table.breaks, [row.number for row in table.rows], "right") + 1.0
    return replace(table.with_column(table.width, "table", parts.tolist()), breaks=())


def _describe(table: Table) -> str:
    names = [repr(table.heading(i)) for i in range(table.width) if any(cell != "" for cell in table.cells(i))]
    return f"{listed(names, 4)} in rows {table.rows[0].number} to {table.rows[-1].number}"


def _holds(table: Table, wanted: Sequence[Column]) -> bool:
    try:
        return bool(wanted) and all(table.is_numeric(table.find("column", name)) for name in wanted)
    except DataError:
        return False


def _parts(table: Table) -> list[Table]:
    runs = groupby(table.rows, lambda row: np.searchsorted(table.breaks, row.number, "right"))
    return [replace(table, rows=list(rows), breaks=()) for _, rows in runs]


def _side_by_side(table: Table) -> list[Table]:
    """Each group of columns that holds stresses and lives of its own, with the other groups' columns emptied."""
    if table.width < 4:
        return [table]
    empty = [all(cell == "" for cell in table.cells(i)) for i in range(table.width)]
    groups = [list(run) for blank, run in groupby(range(table.width), empty.__getitem__) if not blank]
    groups = [part for group in groups for part in _repeats(table, group)]
    pairs = [(group, pair) for group in groups if (pair := _pair(table, group))]
    # Columns that are computed from the first table's, such as their logarithms, are no second table.
    own = [group for i, (group, pair) in enumerate(pairs) if not i or not _same_tests(table, pairs[0][1], pair)]
    if len(own) < 2:
        return [table]
    tables = []
    for group in own:
        hidden = {i for other in own if other is not group for i in other}
        rows = [
            Row(row.number, ["" if i in hidden else cell for i, cell in enumerate(row.cells)])
            for row in table.rows
            if any(row.cells[i] != "" for i in group)
        ]
        headings = table.headings and ["" if i in hidden else name for i, name in enumerate(table.headings)]
        tables.append(replace(table, rows=rows, headings=headings))
    return tables


def _repeats(table: Table, group: list[int]) -> list[list[int]]:
    """Columns cut wherever a stress and a life, in turn, start again."""
    measured = [i for i in group if not is_serial(table.values(i))]
    roles = [(i, role) for i in measured for role in ("stress", "cycles") if headers.score(table.heading(i), role)]
    in_turn = all(first != second for (_, first), (_, second) in pairwise(roles))
    if len(roles) < 4 or len(roles) % 2 or not in_turn:
        return [group]
    # Each table has as many columns ahead of its first role as the first table has.
    ahead = roles[0][0] - group[0]
    starts = [group[0], *(i - ahead for i, _ in roles[2::2]), group[-1] + 1]
    return [list(range(start, end)) for start, end in pairwise(starts)]


def _pair(table: Table, group: list[int]) -> tuple[int, int] | None:
    numeric = [i for i in group[:20] if table.is_numeric(i) and not is_serial(table.values(i))]
    named = [[i for i in numeric if headers.score(table.heading(i), role)] for role in ("stress", "cycles")]
    if all(named) and any(headers.score(table.heading(i), "cycles") > 1 for i in named[1]):
        return named[0][0], named[1][0]
    long = [i for i in numeric if np.isfinite(table.values(i)).sum() >= 5]
    pairs: Iterable[tuple[int, int]] = product(named[0], named[1]) if all(named) else permutations(long, 2)
    return next((pair for pair in pairs if look_like_tests(*map(table.values, pair))), None)


def _same_tests(table: Table, first: tuple[int, int], second: tuple[int, int]) -> bool:
    def derived(one: int, other: int) -> bool:
        a, b = table.values(one), table.values(other)
        with np.errstate(all="ignore"):
            return any(np.allclose(f(a), b, rtol=0, atol=0.02, equal_nan=True) for f in (np.log10, np.log))

    return all(any(derived(one, other) for one in first) for other in second)


def _lengthwise(table: Table, options: Options) -> Table:
    """A table with a column for each stress level, turned into one with a row for each specimen."""
    if not options.wide and (options.stress is not None or options.cycles is not None):
        return table
    used = [i for i in range(table.width) if any(cell != "" for cell in table.cells(i))]
    levels = {i: level for i in used if (level := headers.stress_level(table.heading(i)))}
    body = table.rows
    if len(levels) < 2:
        # With bare numbers for headings, the first row looks like a specimen.
        top, body = body[0], body[1:]
        levels = {i: (shown(top.cells[i]), "") for i in used if table.headings is None and rough(top.cells[i]) > 0}
        if not options.wide and (len(levels) < 3 or len(body) < 2 or not _falls_across(table, levels)):
            return table
        if not options.wide:
            raise Ask(
                f"Row {top.number} ({listed([level for level, _ in levels.values()])}) looks like stress levels, each "
                "over its lives. If so, give `wide=True`. If not, name the columns with `stress=` and `cycles=`.",
                [("each column is a stress level", {"wide": True})],
            )
        if len(levels) < 2:
            raise DataError("`wide=True` needs a stress level, such as 400 or '400 MPa', at the top of each column.")
    elif not options.wide and any(headers.score(table.heading(i), "cycles") for i in used if i not in levels):
        return table
    if not any(row.cells[i] not in ("", "-") for i in levels for row in body):
        raise DataError("The stress levels have no lives under them.")
    if len(units := {unit for _, unit in levels.values()} - {""}) > 1:
        raise DataError(f"The stress levels are in different units: {listed(sorted(units))}. Give them in one.")
    rows = [
        Row(row.number, [level, row.cells[i]])
        for i, (level, _) in levels.items()
        for row in body
        if row.cells[i] not in ("", "-")
    ]
    others = [repr(table.heading(i)) for i in used if i not in levels]
    note = "Each column is a stress level, with its lives under it."
    if others:
        note += f" Not used: {listed(others)}."
    headings = [f"Stress [{units.pop()}]" if units else "Stress", "Cycles"]
    return replace(table, headings=headings, rows=rows, breaks=()).noted(note)


def _falls_across(table: Table, levels: dict[int, tuple[str, str]]) -> bool:
    below = [values[np.isfinite(values)] for values in (table.values(i)[1:] for i in levels)]
    tops = np.array([rough(level) for level, _ in levels.values()])
    if not all(map(len, below)) or tops.max() > 20 * tops.min():
        return False
    return trend(tops, np.array([np.median(values) for values in below])) < -0.7
