"""How each test ended, also where the file does not declare its runouts."""

import numpy as np

from ..arrays import Array, several
from ..display import listed
from ..messages import DataError, Note, Remedy, choice, doubt
from . import headers
from .evidence import OVERSHOOT, at_stop, lead, possible_stop, stop_counts, without_shortfall
from .options import Options
from .questions import Answers, Ask
from .status import Status, mentions_runout
from .table import Table
from .vocabulary import FREQUENCY, NO, YES

_NONE = "If every specimen failed, give `runout_at=inf`."


def stopped_at(lives: Array, stops: list[float]) -> Array:
    """Which lives reach the largest stop count, or end at one of the others."""
    *earlier, last = sorted(stops)
    return np.logical_or.reduce([lives >= last, *((lives >= s) & (lives <= s * (1 + OVERSHOOT)) for s in earlier)])


def check_columns(table: Table, spare: list[int], lives: Array) -> None:
    """Ask about an unused column that looks like the status, whatever its heading or language."""
    for column in spare:
        heading, cells = table.heading(column), table.cells(column)
        if set(cells) == {""} and headers.score(heading, "status"):
            empty = [("every specimen failed", {"ignore": [table.name(column)]})]
            raise Ask(f"The status column {heading!r} is empty. Fill it in. {_NONE}", empty)
        if len(set(cells)) > 50:
            # Too many values to be a coding, but a remark or a gap among them can still be one.
            cells = [
                cell if cell == "" or (isinstance(cell, str) and mentions_runout(cell)) else "filled" for cell in cells
            ]
        status = Status(heading, cells, [row.number for row in table.rows], lives)
        condition = headers.names_condition(heading) or headers.says(heading, FREQUENCY)
        labels = [label for label in status.present if mentions_runout(status.written[label])]
        if not labels and not condition:
            labels = _singled_out(status, table.is_numeric(column))
        flags = len(status.present) == 2 and set(status.present) <= YES | NO | {"*", ""} and not condition
        if not (labels or flags):
            continue
        likely = labels or [max(status.present, key=lambda label: lead(status.keys == label, lives))]
        chosen = status.among(likely)
        values = [status.written[label] for label in likely]
        as_status = {"status": table.name(column), "runout_value": values[0] if len(values) == 1 else values}
        choices: list[tuple[str, Answers]] = [("those tests ran out", as_status)]
        if lead(chosen, lives) < 0.85 or not (at_stop(lives[chosen]).all() or mentions_runout(values[0])):
            # Mere flags are more likely to be something else.
            place = 1 if labels else 0
            choices.insert(place, (f"{heading!r} is no status", {"ignore": [table.name(column)]}))
        raise Ask(
            f"{heading!r} looks as if it marks runouts: it is {listed(list(map(status.quoted, likely)), 3)} in row "
            f"{listed(status.rows[chosen].tolist())}, with lives of "
            f"{listed([f'{life:.12g}' for life in lives[chosen]], 4)}. If so, name it with `status=`, and the value "
            f"that marks a runout with `runout_value=`. If not, give `ignore={table.name(column)!r}`.",
            choices,
        )


def check_remarks(table: Table, spare: list[int], marked: Array) -> None:
    """Where runouts are marked on their lives, ask about a remark that names one more."""
    for row, known in zip(table.rows, marked, strict=True):
        if not known and (said := [row.cells[i] for i in spare if mentions_runout(row.cells[i])]):
            raise Ask(
                f"Row {row.number} says {said[0]!r}, but its life is not marked as a runout like the others. Mark it, "
                "or switch that column off with `ignore=`.",
                rows=[row.number],
            )


def _singled_out(status: Status, numeric: bool) -> list[str]:
    """The labels of the longest tests, if the column sets those apart."""
    lives = status.lives
    sizes = {label: int((status.keys == label).sum()) for label in status.present}
    filled = [label for label in status.present if label]
    kinds = [[""], filled] if "" in sizes and filled else []
    if len(sizes) == 2 or (not numeric and len(sizes) <= max(len(lives) / 2.5, 2)):
        kinds += [[label] for label in filled if sizes[label] > 1 or len(sizes) == 2]
    elif numeric:
        kinds += [[label] for label in filled if label in ("0", "-") and sizes[label] > 1]
    for labels in kinds:
        chosen = status.among(labels)
        if chosen.all() or chosen.mean() > 0.75 or lives[chosen].max() < lives.max():
            continue
        if lives[chosen].min() >= lives[~chosen].max() or (lead(chosen, lives) > 0.75 and at_stop(lives[chosen]).all()):
            return labels
    return []


def _ending_at(stop: float, table: Table, lives: Array, count: Array) -> str:
    """Which tests end at a stop count, in words."""
    ended = np.flatnonzero((lives >= stop) & (lives <= stop * (1 + 2 * OVERSHOOT)))
    tests = f"{count[ended].sum():.0f} tests"
    rows = table.row_names([table.rows[i].number for i in ended], 4)
    if np.ptp(lives[ended]) == 0:
        return f"{tests} end at exactly {stop:.12g} (row {rows})"
    own_lives = listed([f"{life:.12g}" for life in lives[ended]], 4)
    return f"{tests} end at or just past {stop:.12g} (row {rows}), with lives of {own_lives}"


def check_lives(table: Table, lives: Array, count: Array) -> list[Note]:
    """Ask about lives that are bunched at stop counts. A single one only earns a doubt, which is returned."""
    moved = without_shortfall(lives)
    if rounds := stop_counts(moved, count):
        # Each stop count starts at the shortest of the lives that were moved up to it.
        stops = [float(lives[moved == stop].min(initial=stop)) for stop in rounds]
        told = [_ending_at(stop, table, lives, count) for stop in stops]
        # A test that ends between two stop counts failed. One beyond the last may have done either.
        between = (lives >= stops[0]) & ~stopped_at(lives, stops)
        answer = stops if between.any() else stops[0]
        choices = [("those tests ran out", {"runout_at": answer})]
        if (lives > stops[-1] * (1 + 2 * OVERSHOOT)).any():
            choices = [
                ("those ran out, and longer tests failed", {"runout_at": [*stops, np.inf]}),
                ("longer tests ran out too", {"runout_at": answer}),
            ]
        given = f"[{', '.join(f'{stop:.12g}' for stop in stops)}]" if between.any() else f"{stops[0]:.12g}"
        raise Ask(
            f"There is no status column, and {'; and '.join(told)}, as runouts would. If they are runouts, give "
            f"`runout_at={given}`. {_NONE}",
            choices,
        )
    if stop := possible_stop(lives):
        return [
            doubt(
                "possible_stop",
                f"The longest life, {lives.max():.12g} in row "
                f"{table.row_names([table.rows[lives.argmax()].number])}, is "
                "taken as a failure, but it looks like a stop count. If it ran out, give "
                f"`runout_at={stop:.12g}`. If every specimen failed, give ",
                Remedy('runout_at=float("inf")', {"runout_at": np.inf}),
                ".",
                stop=stop,
            )
        ]
    return []


def outcomes(
    table: Table,
    roles: dict[str, int],
    columns: dict[str, Array],
    open_ended: Array,
    options: Options,
    spare: list[int],
    pass_or_fail_at: float | None,
) -> tuple[Array, list[str]]:
    """Which rows failed, and notes on how that was told. `columns` gains the bounds of lives that are only bounded."""
    cycles = columns["cycles"]
    upper = columns.get("cycles_upper")
    notes = list[str]()
    stops = [] if pass_or_fail_at else several(options.runout_at)
    runout = open_ended.copy()
    told = ["a life marked as open-ended, as by >, = runout"] if open_ended.any() else []
    if "status" in roles:
        failed, coding = _by_status(table, roles["status"], columns, open_ended, options, spare, pass_or_fail_at)
        runout |= ~failed
        told.append(coding)
    elif options.runout_value is not None or options.left_value is not None:
        raise DataError(
            f"`runout_value=` and `left_value=` need a status column; name it with `status=`. {table.listing()}"
        )
    elif upper is not None:
        runout |= ~np.isfinite(upper)
        told.append("no finite upper life = runout")
    elif not stops and not open_ended.any():
        check_columns(table, spare, cycles)
        notes += check_lives(table, cycles, columns.get("count", np.ones(len(cycles))))
    elif not stops:
        check_remarks(table, spare, open_ended)
    if stops:
        runout |= stopped_at(cycles, stops)
        stated = [f"about {stop:g} cycles = runout" for stop in sorted(stops)[:-1]]
        if np.isfinite(max(stops)):
            stated.append(f"{max(stops):g} cycles or more = runout")
        told += stated
        notes.append(choice("stop_count", f"{'; '.join(stated) or 'No life is taken for a stop count'}."))
    coding = "; ".join(told) or "none is given, so every specimen is taken as a failure"
    return ~runout, [f"Status: {coding}.", *notes]


def _by_status(
    table: Table,
    column: int,
    columns: dict[str, Array],
    open_ended: Array,
    options: Options,
    spare: list[int],
    pass_or_fail_at: float | None,
) -> tuple[Array, str]:
    cycles = columns["cycles"]
    rows = np.array([row.number for row in table.rows])
    upper = columns.get("cycles_upper", np.full(len(cycles), np.nan))
    # With no lives to check a coding against, the lower stresses stand in for the longer lives.
    lives = 1 / columns["stress"] if pass_or_fail_at else cycles
    status = Status(
        table.heading(column),
        table.cells(column),
        rows.tolist(),
        lives,
        "cycles_upper" in columns,
        columns["stress"] if pass_or_fail_at else None,
    )
    failed, early, coding = status.read(options.runout_value, options.left_value)
    if clash := rows[failed & open_ended & (status.keys != "")].tolist():
        raise Ask(
            f"Row {table.row_names(clash)}: the life is written as a runout, but the status is a failure. Correct one.",
            rows=clash,
        )
    between = status.among(["interval", "intervalcensored"])
    if between.any() and "cycles_upper" not in columns:
        ends = [i for i in spare if (table.values(i)[between] > cycles[between]).all()]
        raise Ask(
            f"Row {table.row_names(rows[between].tolist())} failed in an interval. Name the column of its end "
            f"with `cycles_upper=`.",
            [(f"it is {table.heading(i)!r}", {"cycles_upper": table.name(i)}) for i in ends],
        )
    if pass_or_fail_at:
        early |= failed & (cycles == 0)
        cycles = np.where(cycles == 0, pass_or_fail_at, cycles)
    early &= ~(upper > cycles)
    if early.any():
        columns["cycles_upper"] = np.where(early, cycles, upper)
    columns["cycles"] = np.where(early, 0.0, cycles)
    return failed, coding
