"""From the cells of the stress and life columns to their numbers."""

import re
from collections.abc import Callable, Iterator
from typing import Any, cast

import numpy as np

from ..arrays import Array, several, significant
from ..data.terms import COMPRESSIVE, LIVES_STATED
from ..data.units import cycles_per_unit, stress_kind
from ..display import life_text, listed, unit_of
from ..messages import STRAIN_LIFE, DataError, Message, choice
from . import headers
from .cells import UNSAVED, Cell, Numeral, Percent, numeral, read_column, shown, split_mark
from .evidence import lead
from .options import Options
from .questions import Ask
from .selecting import called_void
from .status import is_runout_mark, key, meaning, mentions_runout
from .table import Table
from .vocabulary import SURVIVED

_ENDLESS = ("inf", "+inf", "infinity", "∞")
_NOT_GIVEN = ("", "-", "na", "n/a", "nan")
_FACTORS = {"cycles": 1.0, "kilocycles": 1e3, "megacycles": 1e6, "reversals": 0.5}
_NO_CYCLES = re.compile(r"(?i)s|sec(ond)?s?|min(ute)?s?|h|hrs?|hours?|std|stunden|days?|blocks?|flights?|km")
# Two months at 20 kHz.
_LONGEST_TEST = 1e11
MARKS = "marks on the lives"


def runout_column(table: Table, roles: dict[str, int], options: Options, reserved: set[int]) -> tuple[int, str] | None:
    """A column that holds the runouts' lives, or their stresses, where the usual one is blank; and which."""
    named = options.runout_column is not None
    if options.runout_column is None:
        columns = [i for i in range(table.width) if i not in reserved]
    else:
        columns = [table.find("runout_column", options.runout_column)]
    for column, role in _fillers(table, roles, columns):
        if named or headers.says(table.heading(column), SURVIVED):
            return column, role
        filled = np.isfinite(table.values(column))
        lives = table.values(roles["cycles"])
        if role == "cycles":
            lives = np.where(filled, table.values(column), lives)
        if lead(filled, lives) > 0.7:
            raise Ask(
                f"{table.heading(column)!r} has numbers only where the {role} is blank, in row "
                f"{listed([table.rows[i].number for i in np.flatnonzero(filled)])}. If those are the runouts, "
                "name it with `runout_column=`.",
                [("that column holds the runouts", {"runout_column": table.name(column)})],
            )
    if named:
        raise DataError("`runout_column=` must name a column with numbers only where the life or the stress is blank.")
    return None


def _fillers(table: Table, roles: dict[str, int], columns: list[int]) -> Iterator[tuple[int, str]]:
    """Those columns that have measurements only where the life or the stress is blank, each with which of the two."""
    if "cycles" not in roles:
        return
    taken = (roles["cycles"], roles["stress"], roles.get("cycles_upper"))
    for role in ("cycles", "stress"):
        blank = np.array([cell in ("", "-") for cell in table.cells(roles[role])])
        if not blank.any():
            continue
        for column in (i for i in columns if i not in taken):
            filled = np.isfinite(table.values(column))
            only_flags = set(table.values(column)[filled]) <= {0, 1}
            if blank[filled].all() and not only_flags:
                yield column, role


def merge_runouts(table: Table, roles: dict[str, int], column: int, role: str) -> Table:
    """The runouts' own column folded into the usual one, with each such life marked as open-ended."""
    moved = np.isfinite(table.values(column))
    merged = [
        own if runout else cell
        for cell, own, runout in zip(table.cells(roles[role]), table.cells(column), moved, strict=True)
    ]
    table = table.with_column(roles[role], table.heading(roles[role]), merged)
    lives = [
        _open_ended(cell) if runout else cell for cell, runout in zip(table.cells(roles["cycles"]), moved, strict=True)
    ]
    table = table.with_column(roles["cycles"], table.heading(roles["cycles"]), lives)
    return table.noted(f"A number in {table.heading(column)!r} is a runout's {'life' if role == 'cycles' else role}.")


def _open_ended(cell: Cell) -> Cell:
    value = numeral(cell)
    if value is None or value.open_ended:
        return cell
    return f">{cell:.15e}" if isinstance(cell, float) else f">{cell}"


def unmarked(table: Table, roles: dict[str, int]) -> tuple[Table, dict[str, int]]:
    """Plain numbers for stresses and lives. A unit in every cell joins the heading, and other marks become a status."""
    for role in (role for role in ("stress", "cycles") if role in roles):
        column = roles[role]
        heading = table.heading(column) if table.headings else ""
        split = {cell: split_mark(cell) for cell in set(table.cells(column))}
        cells = [split[cell][0] for cell in table.cells(column)]
        marks = [split[cell][1] for cell in table.cells(column)]
        if unit := _unit_in_cells(table, column, heading, marks):
            if unit not in heading:
                heading = f"{heading} [{unit}]".strip()
            table = table.with_column(column, heading, cells)
        elif role == "stress" and set(marks) == {"±"} and stress_kind(heading) in (None, "amplitude"):
            table = table.with_column(column, heading if stress_kind(heading) else f"Amplitude: {heading}", cells)
        elif role == "cycles" and any(marks):
            table, roles = _with_marks_read(table, roles, heading, cells, marks)
    return table, roles


def _unit_in_cells(table: Table, column: int, heading: str, marks: list[str]) -> str:
    """The unit that all of a column's numbers are written or formatted with, if there is one."""
    is_number = np.isfinite(table.values(column))
    percent = [isinstance(cell, Percent) for cell in table.cells(column) if cell != ""]
    if any(percent):
        log_sizes = np.log(np.abs(table.values(column)[is_number]) + 1e-300)
        if not all(percent) and np.ptp(log_sizes) > np.log(20):
            raise DataError(f"Only some cells of {heading!r} are shown in percent. Give the whole column one format.")
        return "%"
    kinds = set(marks) - {""}
    if len(kinds) != 1 or not all(marks[i] for i in np.flatnonzero(is_number)):
        return ""
    unit = kinds.pop()
    return unit if headers.is_unit(unit) and unit[0] not in "([-–" else ""


def _with_marks_read(
    table: Table, roles: dict[str, int], heading: str, cells: list[Cell], marks: list[str]
) -> tuple[Table, dict[str, int]]:
    """A mark that means a runout makes its life open-ended. Marks that mean nothing known become a status column."""
    lives, unknown = [], []
    for cell, mark in zip(cells, marks, strict=True):
        failed = meaning(key(mark))
        runs_out = is_runout_mark(mark) or failed is False
        lives.append(_open_ended(cell) if runs_out else cell)
        unknown.append("" if runs_out or failed else mark)
    table = table.with_column(roles["cycles"], heading, lives)
    if not any(unknown):
        return table, roles
    if "status" not in roles:
        return table.with_column(table.width, MARKS, unknown), roles | {"status": table.width}
    rows = [row.number for row, mark in zip(table.rows, unknown, strict=True) if mark]
    return table.noted(f"The mark on the life in row {listed(rows)} is passed over, as there is a status."), roles


def with_missing_lives(
    table: Table, roles: dict[str, int], options: Options
) -> tuple[Table, dict[str, int], float | None]:
    """Lives for the rows that need none of their own. The last result is the stop count of pass-or-fail tests."""
    stops = [float(stop) for stop in several(options.runout_at) if np.isfinite(stop)]
    if "cycles" not in roles:
        roles = roles | {"cycles": table.width}
        table = table.with_column(table.width, "Cycles", [""] * len(table.rows))
    column = roles["cycles"]
    blank = np.array([not re.search(r"\d", str(cell)) and cell != UNSAVED for cell in table.cells(column)])
    if not blank.any():
        return table, roles, None

    def given(rows: Array, life: Cell, note: Callable[[str], str]) -> Table:
        cells = [life if chosen else cell for chosen, cell in zip(rows, table.cells(column), strict=True)]
        numbers = [row.number for row, chosen in zip(table.rows, rows, strict=True) if chosen]
        filled = table.with_column(column, table.heading(column), cells)
        return filled.noted(note(table.row_names(numbers))) if numbers else table

    if "cycles_upper" in roles:
        early = blank & np.isfinite(table.values(roles["cycles_upper"]))
        table = given(early, 0.0, "Row {} has only an upper life, so it had failed by then.".format)
        blank &= ~early
    stopped = np.array([any(map(mentions_runout, row.cells)) for row in table.rows])
    known = np.unique(table.values(column)[np.isfinite(table.values(column))])
    outcomes: list[Cell] = table.cells(roles["status"]) if "status" in roles else [""] * len(blank)
    blank &= ~np.isin([row.number for row in table.rows], list(called_void(table, range(table.width))))
    broke = (
        blank & np.array([meaning(key(cell)) is True for cell in outcomes]) & np.isfinite(table.values(roles["stress"]))
    )
    never_recorded = "status" in roles and (blank & ~stopped).sum() > (~stopped).sum() / 2
    # Leaving out a failure would raise the curve, so one with no life is taken to have come before the stop count.
    # A single one well above the runouts was bound to fail, and may be left out as void at no cost.
    stresses = table.values(roles["stress"])
    matters = (
        broke.sum() > 1
        or (stresses[broke] <= 1.1 * np.nanmax([*stresses[stopped], 0])).any()
        or (broke.any() and len(stops) == 1)
    )
    if never_recorded or (matters and not options.skip_void):
        if len(stops) != 1:
            raise _about_the_stop(
                table, blank, known if len(known) == 1 else table.values(column)[stopped & ~blank], outcomes
            )
        if not never_recorded:
            blank = broke | (blank & stopped)
        table = given(
            blank,
            0.0,
            lambda _: choice("pass_or_fail", f"Tests with no life passed or failed at {stops[0]:,.12g} cycles."),
        )
        return table, roles, stops[0]
    if len(stops) == 1 and options.lives is None:
        table = given(
            blank & stopped, stops[0], f"The runout in row {{}} has no life, and is given {stops[0]:g}.".format
        )
    return table, roles, None


def _about_the_stop(table: Table, blank: Array, ends: Array, outcomes: list[Cell]) -> Ask:
    """`ends` are the lives of any runouts that have one."""
    rows = [row.number for row, has_none in zip(table.rows, blank, strict=True) if has_none]
    text = (
        f"Row {table.row_names(rows)} has an outcome but no life, as in a staircase. Say at how many cycles such tests "
        "were stopped, with `runout_at=`."
    )
    labels = {key(cell): shown(cell) for cell in outcomes}
    unknown = [written for label, written in labels.items() if meaning(label) is None and label not in {"0", "1"}]
    if len(labels) == 2 and unknown and not any(meaning(label) is False for label in labels):
        either = " or ".join(f"`runout_value={written!r}`" for written in unknown)
        text += f" Say too which of {' and '.join(map(repr, labels.values()))} did not fail, as with {either}."
    stops = ends[np.isfinite(ends)]
    choices = [(f"they were stopped at {stops.max():g}", {"runout_at": float(stops.max())})] if len(stops) else []
    return Ask(text, choices, needs="runout_at")


def numeric_columns(table: Table, roles: dict[str, int], decimal: str | None) -> tuple[dict[str, Array], Array]:
    """The numeric columns, and which lives are written as open-ended."""
    columns = {role: _numerals(table, role, column) for role, column in roles.items() if role != "status"}
    for role in ("stress", "cycles"):
        _require_alike(table, roles[role], columns[role], decimal)
    everything = [value for column in columns.values() for _, value in column]
    values = {
        role: np.array(read_column(role, column, everything, table.separator, decimal))
        for role, column in columns.items()
    }
    return values, np.array([value.open_ended for _, value in columns["cycles"]])


def _require_alike(table: Table, column: int, numbers: list[tuple[int, Numeral]], decimal: str | None) -> None:
    """Ask about a few numbers, such as 561.000, that would be far smaller than the whole numbers around them."""
    odd = {
        row: (min(value[:2]), max(value[:2]))
        for row, value in cast(Any, numbers)
        if None not in value[:2] and value.differs
    }
    others = np.array([value.point or value.comma or 0.0 for row, value in numbers if row not in odd])
    is_grouped = any(None in value[:2] for _, value in numbers)
    if decimal or is_grouped or not odd or len(others) < 2 * len(odd) or (others % 1).any() or np.median(others) < 1000:
        return
    if not (
        small := {
            row: pair
            for row, pair in odd.items()
            if pair[0] < others.min() and pair[1] <= 10 * others.max() and pair[1] > others.min() / 3
        }
    ):
        return
    low, high = next(iter(small.values()))
    choices = [
        (
            f"it is {(low, high)[place]:,.12g}",
            {"edits": {f"{number}:{table.name(column)}": ends[place] for number, ends in small.items()}},
        )
        for place in (1, 0)
    ]
    raise Ask(
        f"Row {table.row_names(list(small))}: {table.heading(column)!r} is written unlike the rest of its column, and "
        f"could be {high:,.12g} or {low:g}. Correct it, or give its value with `edits=`.",
        choices,
    )


def _numerals(table: Table, role: str, column: int) -> list[tuple[int, Numeral]]:
    found, bad = [], []
    for row in table.rows:
        cell = row.cells[column]
        value = numeral(cell)
        if role == "cycles_upper" and (text := str(cell).casefold()) in _ENDLESS + _NOT_GIVEN:
            value = Numeral(np.inf, np.inf) if text in _ENDLESS else Numeral(np.nan, np.nan)
        if value is None or (value.open_ended and role != "cycles"):
            bad.append(row)
        else:
            found.append((row.number, value))
    if bad:
        cell = bad[0].cells[column]
        rows = [row.number for row in bad]
        what = repr(shown(cell)[:60]) if cell != "" else "blank"
        remedy = "`skip_rows=`" if role in ("stress", "cycles") else "`skip_rows=`, or the column with `ignore=`"
        problem = f"the {role} in {table.heading(column)!r} is {what}, not a number"
        raise Ask(f"Row {table.row_names(rows)}: {problem}. Correct it, or leave the row out with {remedy}.", rows=rows)
    return found


def convert(table: Table, values: dict[str, Array], labels: dict[str, str], options: Options) -> list[str]:
    """Turn `values` into stresses and cycles as the options say, or ask if they seem to need it. Returns the notes."""
    notes: list[str] = []
    if options.stresses is None:
        _check_stresses(table, values["stress"], labels["stress"])
    else:
        kind = COMPRESSIVE if options.stresses == "magnitude" and (values["stress"] < 0).all() else "stresses_converted"
        values["stress"] = _converted(values["stress"], options.stresses)
        notes.append(choice(kind, f"The stresses in {labels['stress']!r} are converted ({options.stresses})."))
        labels["stress"] = f"Magnitude of {labels['stress']}" if options.stresses == "magnitude" else "Stress"
    if options.lives is None:
        _check_lives(values["cycles"], labels["cycles"], is_named=options.cycles is not None)
    elif options.lives == "cycles":
        notes.append(choice(LIVES_STATED, "The lives are taken as cycles, as they stand."))
        if cycles_per_unit(labels["cycles"]) != 1:
            labels["cycles"] = "Cycles"
    else:
        # Reversals and logarithms may be in thousands as well, if the heading says so.
        multiple = 1.0 if options.lives.endswith("cycles") else cycles_per_unit(labels["cycles"])
        for role in {"cycles", "cycles_upper"} & set(values):
            values[role] = multiple * _converted(values[role], options.lives)
        notes.append(
            choice(LIVES_STATED, f"The lives in {labels['cycles']!r} are converted from {options.lives} to cycles.")
        )
        labels["cycles"] = "Cycles"
    return notes


def _converted(values: Array, kind: str) -> Array:
    with np.errstate(over="ignore"):
        if kind in _FACTORS:
            return np.array([significant(value, 15) for value in values * _FACTORS[kind]])
        if kind == "magnitude":
            return np.abs(values)
        return 10**values if kind == "log10" else np.exp(values)


def _sample(values: Array) -> str:
    return f"({listed([f'{value:.12g}' for value in values[:3]])}, ...)"


def _check_stresses(table: Table, stress: Array, heading: str) -> None:
    if (kind := headers.transform_named(heading)) in ("log10", "ln"):
        raise Ask(
            f"The column {heading!r} {_sample(stress)} holds logarithms. Convert them with `stresses='log10'` or 'ln'.",
            [(f"they are {base}", {"stresses": base}) for base in dict.fromkeys([kind, "ln"])],
        )
    if (stress < 0).all():
        raise Ask(
            f"Every stress in {heading!r} is negative {_sample(stress)}. If the tests are compressive, take their "
            "size with `stresses='magnitude'`.",
            [("the tests are compressive", {"stresses": "magnitude"})],
        )
    if rows := [row.number for row, value in zip(table.rows, stress, strict=True) if value < 0]:
        raise Ask(
            f"Row {table.row_names(rows, 20)}: the stress is negative {_sample(stress[stress < 0])}. If those "
            "tests are compressive, take their size with `stresses='magnitude'`. Otherwise leave them out with "
            "`skip_rows=`.",
            [("their size counts", {"stresses": "magnitude"}), ("they do not belong", {"skip_rows": rows})],
            rows,
        )


def _check_lives(lives: Array, heading: str, is_named: bool) -> None:
    kind = headers.transform_named(heading)
    start = f"The column {heading!r} {_sample(lives)}"
    if _NO_CYCLES.fullmatch(unit := unit_of(heading)) and not is_named:
        raise Ask(
            f"{start} is in {unit}, but classes, loads and the library count cycles. Name a column of cycles with "
            "`cycles=`. If each of these is one cycle, give `lives='cycles'`.",
            [("each is one cycle", {"lives": "cycles"})],
        )
    if kind == "reversals":
        raise Ask(
            Message(
                f"{start} counts reversals, but sncurve works in cycles; halve them with `lives='reversals'`. For "
                f"strain-life constants, use ",
                STRAIN_LIFE,
                ".",
            ),
            [(f"the lives are given as {kind}", {"lives": kind})],
        )
    if not kind and (multiple := cycles_per_unit(heading)) > 1 and multiple * lives.max() > _LONGEST_TEST:
        raise Ask(
            f"{start} seems to be in units of {life_text(multiple)} cycles, but no test runs for "
            f"{life_text(multiple * lives.max())}. If these are plain cycles, give `lives='cycles'`.",
            [("they are plain cycles", {"lives": "cycles"})],
        )
    # Real lives, even in millions, span more than this. Their logarithms never do.
    small = len(lives) > 3 and lives.min() > 1 and lives.max() < min(24, 8 * lives.min())
    like_logarithms = small and (lives % 1 != 0).any() and cycles_per_unit(heading) <= 1
    if kind or like_logarithms:
        base = "ln" if kind == "ln" or lives.max() > 11 else "log10"
        choices = [(f"they are {base} of the cycles", {"lives": base})]
        if not kind and lives.min() < 2:
            choices.append(("they are lives as they stand", {"lives": "cycles"}))
        raise Ask(
            f"{start} {'holds' if kind else 'looks like'} logarithms. Convert them with `lives='log10'` or 'ln'. If "
            "they are the lives themselves, give `lives='cycles'`.",
            choices,
        )
