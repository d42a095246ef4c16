"""Splitting one table into a data set for each group of tests."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

from ...errors import DataError, SNCurveWarning
from ..dataset import SNData
from .headers import ROLES
from .numerals import numeral, read_column
from .reader import Options, interpret
from .table import Column, Source, Table, load_table
from .text import Row


def read_groups(
    source: Source, by: Column | Sequence[Column], **options: Any
) -> tuple[list[str], dict[Hashable, SNData | DataError]]:
    """The headings of the grouping columns, and each group's data or the reason why it cannot be read."""
    known = {*ROLES, "sheet", "encoding", "runout_value", "runout_at", "decimal"}
    if unknown := sorted(options.keys() - known):
        raise DataError(f"Unknown option {unknown[0]!r}. The options for reading are: {', '.join(sorted(known))}.")
    table = load_table(source, options.pop("sheet", None), options.pop("encoding", None))
    columns = list(dict.fromkeys(table.find("by", name) for name in ([by] if isinstance(by, str | int) else by)))
    if not columns:
        raise DataError(f"by= must name at least one column. {table.listing()}")
    roles = table.assign(columns, **{role: options.pop(role, None) for role in ROLES})
    settled = _settle(table, roles, Options(**options), columns)

    members: dict[tuple[Any, ...], list[Row]] = {}
    for row, *key in zip(table.rows, *(_labels(table, column, settled) for column in columns), strict=True):
        members.setdefault(tuple(key), []).append(row)
    groups: dict[Hashable, SNData | DataError] = {}
    for labels in sorted(members):
        name = labels if len(labels) > 1 else labels[0]
        try:
            groups[name] = interpret(replace(table, rows=members[labels]), roles, settled, columns)
        except DataError as error:
            groups[name] = error
    return [table.heading(column) for column in columns], groups


def _settle(table: Table, roles: dict[str, int], options: Options, columns: list[int]) -> Options:
    """Work out the status coding on the whole table, since one group may be too small to show it."""
    if "status" not in roles:
        return options
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SNCurveWarning)  # each group gives its own
            whole = interpret(table, roles, replace(options, runout_at=None), columns)
    except DataError as error:
        # A bad row fails only its own group.
        if str(error).startswith("Row "):
            return options
        raise
    cells = table.cells(roles["status"])
    runouts = set(cells) - {cell for cell, failed in zip(cells, whole.failed, strict=True) if failed}
    return replace(options, runout_value=runouts or options.runout_value)


def _labels(table: Table, column: int, options: Options) -> list[Any]:
    """A grouping column as numbers if it is all numbers, so that 0.1 and 0.10 are one group; else as text."""
    cells, heading = table.cells(column), table.heading(column)
    if "" in cells:
        raise DataError(f"Row {table.rows[cells.index('')].number}: {heading!r} is blank. Give the row its group.")
    numerals = [(row.number, value) for row in table.rows if (value := numeral(row.cells[column]))]
    if len(numerals) < len(cells) or any(value.open_ended for _, value in numerals):
        return [f"{cell:g}" if isinstance(cell, float) else cell for cell in cells]
    values = read_column(heading, numerals, [], table.separator, options.decimal)
    return [int(value) for value in values] if all(value.is_integer() for value in values) else values
