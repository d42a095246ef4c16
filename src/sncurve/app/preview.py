"""What the page shows of a file before it is fitted, and what carries over to a newer copy. This runs in a child."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arrays import several
from ..data.dataset import SNData, verdict_on
from ..data.units import cycles_per_unit
from ..drawing import Picture, draw_tests, picture
from ..files.outputs import csv_bytes
from ..messages import DataError, message_of
from ..options import filled
from ..reading import headers
from ..reading.cells import Cell, Row, numeral, rough, shown
from ..reading.interpreting import Reading, answered, as_one_series, interpreter, rows_in_words
from ..reading.layouts import choose_table
from ..reading.options import Options
from ..reading.questions import Choice, Questions, Unresolved
from ..reading.selecting import edited, select
from ..reading.sources import File, Upload
from ..reading.strains import strains_in
from ..reading.table import Table
from ..reading.text import read_text
from ..reading.workbooks import OLD_EXCEL, ZIP
from .form import ROLES, described

MOST_ROWS = 1200
MOST_COLUMNS = 60
# What the text is called that is typed into an empty table, or pasted.
TYPED, PASTED = "typed.txt", "pasted.txt"
EMPTY_TABLE = Upload(TYPED, b"Stress (MPa)\tCycles\tResult (failure or runout)\tSpecimen\n")

_FATES = {**ROLES, "specimens": "Specimen", "remarks": "Remark", "groups": "Series", "not used": "Not used"}


class ShownColumn(NamedTuple):
    heading: str
    # How an option names it, and its position in the table.
    name: str | int
    position: int
    fate: str
    # What its cells are in, if that is not what one would type, such as "× 1,000".
    unit: str = ""


class ShownRow(NamedTuple):
    number: int
    cells: Sequence[str]
    # Its stress, life and status; empty if the row is not used, or the file is not read yet.
    read_as: str


@dataclass(frozen=True)
class Preview:
    """The file's rows with the user's edits, and whatever the reader made of them, asks or doubts."""

    columns: Sequence[ShownColumn] = ()
    rows: Sequence[ShownRow] = ()
    row_count: int = 0
    # The number that a further specimen would have.
    next_row: int = 0
    # The first row that was added on the page, and so can be deleted.
    first_added: int = 0
    # Whether an edit changes the text itself, since there is no file to list it against.
    is_typed: bool = False
    sheets: Sequence[str] = ()
    cycles_in_a_life: float = 1.0
    # Empty unless the file was read.
    yields: str = ""
    notes: Sequence[str] = ()
    plot: Picture | None = None
    asks: Sequence[str] = ()
    doubts: Sequence[str] = ()
    choices: Sequence[Choice] = ()
    ranked: bool = False
    # An option whose value only the user knows, and the answers that go with it.
    needs: str = ""
    so_far: Mapping[str, Any] = field(default_factory=dict)


@lru_cache(maxsize=1)
def _opened(content: bytes, name: str) -> File:
    """An edit or an answer reads the same file again, and need not split it into cells anew."""
    return File(content, name)


def preview(
    upload: Upload, read_options: Mapping[str, Any], aside: Sequence[tuple[str, str]], strains: bool = False
) -> Preview:
    """`strains` says that these are tests for a strain-life fit."""
    file = _opened(upload.content, upload.name)
    options = filled(Options, read_options)
    standing = _as_it_stands(file, options)
    if upload.name == TYPED and not standing.rows:
        return standing
    try:
        if strains:
            tests, reading = strains_in(file, np.nan, options)
            return replace(_as_read(standing, reading, tests.data), cycles_in_a_life=1.0)
        interpret = interpreter(file, aside)
        reading = answered(interpret if aside else as_one_series(interpret), options, "")
        return _as_read(standing, reading, reading.data)
    except Unresolved as error:
        questions = error.questions
    except DataError as error:
        questions = Questions([message_of(error)])
    return replace(
        standing,
        asks=questions.texts,
        choices=[choice._replace(when=_capital(choice.when) or "That is right") for choice in questions.choices],
        ranked=questions.ranked,
        needs=questions.needs,
        so_far=dict(questions.so_far or {}),
    )


def _as_read(standing: Preview, reading: Reading, data: SNData) -> Preview:
    words = rows_in_words(reading).drop(columns=["specimen", "remark", "mode"], errors="ignore").head(MOST_ROWS)
    read_as = {row[0]: " · ".join(map(str, row[1:])) for row in words.itertuples(index=False)}
    fates = reading.fates()
    verdict = verdict_on(data)
    remedies = [remedy for doubt in verdict.doubts for remedy in doubt.remedies]
    return replace(
        standing,
        columns=[each._replace(fate=_FATES.get(fates.get(each.position, ""), "")) for each in standing.columns],
        rows=[row._replace(read_as=read_as.get(row.number, "")) for row in standing.rows],
        cycles_in_a_life=cycles_per_unit(data.cycles_label),
        yields=reading.yields,
        notes=(*verdict.assumptions, *verdict.of("advice")),
        plot=picture(partial(draw_tests, data), "The tests as read.", (6.0, 3.9)),
        doubts=verdict.doubts,
        choices=[
            Choice(described(each.options), each.options, "") for each in remedies if None not in each.options.values()
        ],
    )


def table_in(file: File, options: Options) -> Table:
    """The table that the options choose, before any edit. If they choose none, the first."""
    tables = file.tables(options.sheet, options.encoding)
    try:
        return choose_table(tables, options)
    except DataError:
        return tables[0]


def _cells_of(file: File) -> Table | None:
    """Text as it is split, for where the reader finds no table in it or passes over rows that are being typed."""
    try:
        rows = read_text(file.content, None).rows
    except DataError:
        return None
    width = max((len(row.cells) for row in rows), default=0)
    if width < 2:
        return None
    first, *others = [Row(row.number, [*row.cells, *[""] * (width - len(row.cells))]) for row in rows]
    if any(map(numeral, first.cells)):
        return Table(None, [first, *others], "\t", ())
    return Table(list(map(str, first.cells)), others or [Row(first.number + 1, [""] * width)], "\t", ())


def _editable(file: File, options: Options) -> tuple[Table | None, bool]:
    """The table on the screen, and whether edits go into its text."""
    if file.name == TYPED:
        return _cells_of(file), True
    try:
        table = table_in(file, options)
    except DataError:
        return (None if file.content.startswith((ZIP, OLD_EXCEL)) else _cells_of(file)), True
    is_whole = not options.wide and len(file.tables(options.sheet, options.encoding)) == 1
    return table, file.name == PASTED and is_whole and not options.edits


def retyped(upload: Upload, read_options: Mapping[str, Any], edits: Mapping[str, str]) -> Upload:
    """The text with these edits in it. Every row keeps its number, and one that is cleared leaves an empty line."""
    table = _editable(File(upload.content, upload.name), filled(Options, read_options))[0]
    assert table is not None
    rows = {row.number: row.cells for row in edited(table, edits).rows}
    start = table.rows[0].number if upload.name != TYPED else 2
    if upload.name == TYPED:
        # A result that is left blank is filled in where the user sees it, so only the runouts need typing.
        rows = {
            number: [stress, life, result or "failure" * bool(re.fullmatch(r"[\d.,eE ]+", shown(life))), *rest]
            for number, (stress, life, result, *rest) in rows.items()
        }
    if table.headings:
        rows[max(start - 1, 1)] = list(table.headings)
    text = io.StringIO()
    lines = (rows.get(number, []) for number in range(1, max(rows) + 1))
    csv.writer(text, "excel-tab", lineterminator="\n").writerows(
        list(map(shown, cells)) if any(cells) else [] for cells in lines
    )
    return Upload(upload.name, text.getvalue().encode())


def _as_it_stands(file: File, options: Options) -> Preview:
    sheets: list[str] = []
    with suppress(DataError):
        sheets = list(file.workbook.sheets) if file.content.startswith((ZIP, OLD_EXCEL)) else []
    table, is_typed = _editable(file, options)
    if table is None:
        return Preview(sheets=sheets)
    first_added = 0 if is_typed else table.rows[-1].number + 1
    with suppress(DataError):
        table = edited(table, options.edits or {})
    filled = [
        i for i in range(table.width) if table.heading(i) != f"column {i}" or any(cell != "" for cell in table.cells(i))
    ]
    lives = [i for i in filled if headers.score(table.heading(i), "cycles")]
    units = {i: cycles_per_unit(table.heading(i)) for i in lives}
    columns = [
        ShownColumn(table.heading(i), table.name(i), i, "", f"× {units[i]:,.0f}" if units.get(i, 1) != 1 else "")
        for i in filled[:MOST_COLUMNS]
    ]
    rows = [
        ShownRow(row.number, [shown(row.cells[each.position]) for each in columns], "")
        for row in table.rows[:MOST_ROWS]
        if any(cell != "" for cell in row.cells)
    ]
    next_row = table.rows[-1].number + bool(rows)
    in_a_life = units[lives[0]] if lives and not options.lives else 1.0
    return Preview(columns, rows, len(table.rows) * bool(rows), next_row, first_added, is_typed, sheets, in_a_life)


def corrected(upload: Upload, read_options: Mapping[str, Any]) -> bytes:
    """The table with its edits, and without the rows that were left out, as CSV."""
    options = filled(Options, read_options)
    file = File(upload.content, upload.name)
    table = select(edited(table_in(file, options), options.edits or {}), options)
    with suppress(DataError):
        gone = interpreter(file)(options).table.left_out
        table = table.without([row.number for row in gone], "")
    rows = [[_as_number(cell) for cell in row.cells] for row in table.rows]
    return csv_bytes(pd.DataFrame(rows, columns=list(map(table.heading, range(table.width))), dtype=object))


def _as_number(cell: Cell) -> Cell:
    """Only a negative number has to become one, or it would be defused like a formula."""
    value = numeral(cell) if str(cell).startswith("-") else None
    return cell if value is None else rough(cell)


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


# The options that name rows by their numbers.
OF_ROWS = ("leave_out", "edits", "skip_rows")


def carried(old: Upload, new: Upload, read_options: Mapping[str, Any]) -> tuple[dict[str, Any] | None, list[str]]:
    """The options for the new file, or None if it is no copy of the old one; and those that no longer apply.

    A copy has the same headings and at least half of the rows. A row is known by its cells, wherever it now stands.
    """
    try:
        before, after = (table_in(File(each.content, each.name), filled(Options, read_options)) for each in (old, new))
    except DataError:
        return None, choices_in_words(read_options)
    moved = _moved(before, after)
    if before.headings != after.headings or len(moved) < len(before.rows) / 2:
        return None, choices_in_words(read_options)
    last = before.rows[-1].number
    if len(moved) == len(before.rows) == len(after.rows):
        # Specimens that were typed in stay only if the file has not gained any, which could be the same ones.
        moved |= {last + step: after.rows[-1].number + step for step in range(1, 1001)}
    reasons, skipped = read_options.get("leave_out", {}), several(read_options.get("skip_rows"))
    edits = {
        place: (int(place.partition(":")[0]), place.partition(":")[2], value)
        for place, value in read_options.get("edits", {}).items()
    }
    kept = {
        "leave_out": {moved[row]: why for row, why in reasons.items() if row in moved},
        "edits": {f"{moved[row]}:{column}": value for row, column, value in edits.values() if row in moved},
        "skip_rows": [moved[row] for row in skipped if row in moved],
    }
    lost = {
        "leave_out": {row: why for row, why in reasons.items() if row not in moved},
        "edits": {place: value for place, (row, _, value) in edits.items() if row not in moved},
        "skip_rows": [row for row in skipped if row not in moved],
    }
    return {**read_options, **kept}, choices_in_words(lost)


def _moved(before: Table, after: Table) -> dict[int, int]:
    """From each old row that is still there to its new number. Equal rows keep their order."""
    places: dict[tuple[Any, ...], list[int]] = {}
    for row in after.rows:
        places.setdefault(tuple(row.cells), []).append(row.number)
    return {row.number: found.pop(0) for row in before.rows if (found := places.get(tuple(row.cells)))}


def choices_in_words(read_options: Mapping[str, Any]) -> list[str]:
    words = [
        described({name: value})
        for name, value in read_options.items()
        if value not in ([], {}) and name not in OF_ROWS[:2]
    ]
    words += [f"row {row} left out ({why})" for row, why in read_options.get("leave_out", {}).items()]
    return words + [f"the edit of {place} to {value}" for place, value in read_options.get("edits", {}).items()]
