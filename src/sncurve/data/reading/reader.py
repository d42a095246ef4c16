"""Reading S-N data as labs keep them."""

from collections.abc import Collection
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

import numpy as np

from ...arrays import Array, finite
from ...errors import DataError, warn
from ..dataset import RowError, SNData
from . import headers
from .numerals import Numeral, numeral, read_column
from .status import key, mentions_runout, read_status
from .table import Column, Source, Table, load_table

_ENDLESS = ("inf", "+inf", "infinity", "∞")
_NOT_GIVEN = ("", "-", "na", "n/a", "nan")


def read(
    source: Source,
    *,
    stress: Column | None = None,
    cycles: Column | None = None,
    status: Column | None = None,
    count: Column | None = None,
    cycles_upper: Column | None = None,
    runout_value: object = None,
    runout_at: float | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> SNData:
    """Read fatigue tests from CSV, TSV, whitespace-separated text, xlsx or a DataFrame.

    Columns are found by their headings. Whatever is ambiguous raises an error that names the option to
    settle it. Print the result to see what was understood.

    Parameters
    ----------
    source : path or pandas.DataFrame
        At most 50 MB and 100,000 specimens.
    stress, cycles, status, count, cycles_upper : str or int, optional
        A column's heading, or its position counted from 0.
    runout_value : optional
        The status value, or a list of them, that marks a runout.
    runout_at : float, optional
        Lives of this many cycles or more are runouts. `inf` says that there are none.
    sheet : str or int, optional
        A workbook's sheet, by name or by position from 0.
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it open.
    encoding : str, optional
        A code page other than Unicode or Windows-1252.

    Returns
    -------
    SNData
        With the headings as labels, and how they were read as notes.

    Raises
    ------
    DataError
        For anything that cannot be read with certainty. No specimen is ever dropped.

    Examples
    --------
    >>> read(example("polynt_like")).n_runouts
    9
    """
    table = load_table(source, sheet, encoding)
    roles = table.assign(stress=stress, cycles=cycles, status=status, count=count, cycles_upper=cycles_upper)
    return interpret(table, roles, Options(runout_value, runout_at, decimal))


def example(name: str) -> Path:
    """The path of a bundled data set. All of them are simulated.

    Parameters
    ----------
    name : {"inconel_like", "polynt_like", "polynt_like_earlier"}
        246 specimens; 31 with many runouts; and an earlier series on the same simulated material.

    Returns
    -------
    pathlib.Path
        A CSV file for `read`.
    """
    paths = {path.stem: path for path in Path(str(files("sncurve.data") / "examples")).glob("*.csv")}
    if name not in paths:
        raise DataError(f"There is no example {name!r}. Choose one of: {', '.join(sorted(paths))}.")
    return paths[name]


@dataclass(frozen=True)
class Options:
    """The options of `read` that are about values rather than about where they are."""

    runout_value: object = None
    runout_at: float | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise DataError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if self.runout_at not in (None, np.inf) and finite("runout_at", self.runout_at) <= 0:
            raise DataError(f"runout_at must be a positive number of cycles, not {self.runout_at!r}.")


def interpret(table: Table, roles: dict[str, int], options: Options, split_by: Collection[int] = ()) -> SNData:
    """The specimens of a table, one for each of its rows."""
    values, open_ended = _numbers(table, roles, options.decimal)
    spare = [i for i in range(table.width) if i not in roles.values() and i not in split_by]
    failed, coding = _failures(table, roles, values, open_ended, options, spare)
    used = ", ".join(f"{role} from {table.heading(roles[role])!r}" for role in headers.ROLES if role in roles)
    ignored = [repr(table.heading(i)) for i in spare if any(cell != "" for cell in table.cells(i))]
    notes = [
        *table.notes,
        f"Columns: {used}." + f" Not used: {', '.join(ignored[:20])}." * bool(ignored),
        coding,
    ]
    pooled = _pooled_conditions(table, spare)
    labels = [table.headings[roles[role]] if table.headings else "" for role in ("stress", "cycles")]
    try:
        data = SNData(
            failed=failed,
            stress_label=labels[0] or "Stress",
            cycles_label=labels[1] or "Cycles",
            notes=notes + pooled,
            **values,
        )
    except RowError as error:
        raise DataError(f"Row {table.rows[error.position].number}: {error.problem}") from None
    for message in pooled:
        warn(message)
    return data


def _numbers(table: Table, roles: dict[str, int], decimal: str | None) -> tuple[dict[str, Array], Array]:
    """The numeric columns, and which lives are written as open-ended."""
    columns = {role: _numerals(table, role, column) for role, column in roles.items() if role != "status"}
    everything = [value for column in columns.values() for _, value in column]
    values = {
        role: np.array(read_column(role, column, everything, table.separator, decimal))
        for role, column in columns.items()
    }
    return values, np.array([value.open_ended for _, value in columns["cycles"]])


def _numerals(table: Table, role: str, column: int) -> list[tuple[int, Numeral]]:
    heading = table.heading(column)
    if role != "count" and (why := headers.misleading(heading)):
        raise DataError(f"The column {heading!r} {why}, and rename it.")
    found = []
    for row in table.rows:
        cell = row.cells[column]
        value = numeral(cell)
        if role == "cycles_upper" and (text := str(cell).casefold()) in _ENDLESS + _NOT_GIVEN:
            value = Numeral(np.inf, np.inf) if text in _ENDLESS else Numeral(np.nan, np.nan)
        if value is None or (value.open_ended and role != "cycles"):
            shown = repr(cell[:60]) if isinstance(cell, str) and cell else "blank"
            raise DataError(
                f"Row {row.number}: the {role} in {heading!r} is {shown}, not a number. Correct it, or delete the row."
            )
        found.append((row.number, value))
    return found


def _failures(
    table: Table,
    roles: dict[str, int],
    values: dict[str, Array],
    open_ended: Array,
    options: Options,
    spare: list[int],
) -> tuple[Array, str]:
    """Which rows failed, and a sentence on how that was told."""
    cycles, upper = values["cycles"], values.get("cycles_upper")
    rows = [row.number for row in table.rows]
    runout, told = open_ended.copy(), ["a life marked > or + = runout"] * bool(open_ended.any())
    if "status" in roles:
        heading, cells = table.heading(roles["status"]), table.cells(roles["status"])
        failed, coding = read_status(heading, cells, rows, options.runout_value, cycles)
        if (failed & open_ended).any():
            row = rows[int(np.argmax(failed & open_ended))]
            raise DataError(f"Row {row}: the life is written as a runout, but the status is a failure. Correct one.")
        runout |= ~failed
        told.append(coding)
    elif options.runout_value is not None:
        raise DataError(f"runout_value= needs a status column; name it with status=. {table.listing()}")
    elif upper is not None:
        runout |= ~np.isfinite(upper)
        told.append("no finite upper life = runout")
    elif options.runout_at is None:
        _check_no_hidden_runouts(table, cycles, values.get("count"), open_ended, spare)
    if options.runout_at is not None:
        runout |= cycles >= options.runout_at
        told.append(f"{options.runout_at:g} cycles or more = runout")
    return ~runout, f"Status: {'; '.join(told) or 'none is given, so every specimen is taken as a failure'}."


def _check_no_hidden_runouts(
    table: Table, cycles: Array, count: Array | None, open_ended: Array, spare: list[int]
) -> None:
    """With no status column, refuse to call everything a failure if anything suggests otherwise."""
    none = "If every specimen failed, give runout_at=inf."
    for column in spare:
        cells = set(table.cells(column))
        labels = {key(cell) for cell in cells}
        if labels == {""} and headers.score(table.heading(column), "status"):
            raise DataError(f"The status column {table.heading(column)!r} is empty. Fill it in. {none}")
        flags = len(labels) == 2 and labels <= {
            "0",
            "1",
            "true",
            "false",
            "yes",
            "no",
            "y",
            "n",
            "x",
            "*",
            "",
        }
        if (flags and not headers.names_condition(table.heading(column))) or any(map(mentions_runout, cells)):
            raise DataError(
                f"{table.heading(column)!r} looks as if it marks runouts. If so, name it with status=, and the "
                f"value that marks a runout with runout_value=. {none}"
            )
    if open_ended.any():
        return
    lives, where = np.unique(cycles, return_inverse=True)
    tied = np.bincount(where, count)
    rounded = np.array([float(f"{life:.2g}") == life for life in lives])
    # Tests stop at a set, usually round, number of cycles. Failures tie only where all lives are coarsely rounded.
    usual = np.median(tied[:-1]) if len(tied) > 1 else 0
    stops = rounded & (tied >= 3 * max(usual, 1)) & (lives >= lives[-1] / 3) & (rounded.mean() < 0.5)
    stops[-1] |= tied[-1] > usual and tied[-1] >= (2 if rounded[-1] else 3)
    if stops.any():
        life = lives[stops][0]
        raise DataError(
            f"There is no status column, and {tied[stops][0]:.0f} of the longest tests ended at exactly {life:g}, "
            f"as runouts would. If they are runouts, give runout_at={life:.12g}. {none}"
        )
    if float(f"{lives[-1]:.1g}") == lives[-1] >= 1e6 and rounded.mean() < 0.5:
        warn(f"The longest life, {lives[-1]:g}, is taken as a failure. If it ran out, give runout_at={lives[-1]:.12g}.")


def _pooled_conditions(table: Table, spare: list[int]) -> list[str]:
    """A warning for each unused column that suggests more than one curve."""
    messages = []
    for column in spare:
        heading, levels = table.heading(column), {str(cell).casefold() for cell in table.cells(column)} - {""}
        if headers.names_condition(heading) and 1 < len(levels) < len(table.rows):
            messages.append(
                f"The column {heading!r} has {len(levels)} different values, and they are pooled into one curve. "
                f"To fit each on its own, use fit_groups(..., by={heading!r}) or --by."
            )
    return messages
