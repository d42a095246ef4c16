"""What the page shows of a file before it is fitted. This runs in a child process."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arrays import several
from ..data.dataset import SNData, verdict_on
from ..data.units import cycles_per_unit
from ..drawing.figures import Picture, picture
from ..drawing.specimens import draw_tests
from ..errors import DataError
from ..files.export import csv_bytes
from ..jobs.rows import rows_in_words
from ..messages import message_of
from ..reading import headers
from ..reading.cells import Cell, shown
from ..reading.interpreting import Reading, answered, interpreter
from ..reading.layouts import choose_table
from ..reading.numerals import numeral, rough
from ..reading.options import Options, as_options
from ..reading.questions import Choice, Questions, Unresolved
from ..reading.selecting import edited
from ..reading.sources import File
from ..reading.strains import strain_interpreter
from ..reading.table import Table
from ..reading.workbooks import OLD_EXCEL, ZIP
from ..uploads import Upload
from .wording import ROLES, described

MOST_ROWS = 1200
MOST_COLUMNS = 60
_FATES = {**ROLES, "specimens": "Specimen", "remarks": "Remark", "groups": "Series", "not used": "Not used"}


class ShownColumn(NamedTuple):
    heading: str
    # How an option names it, and its position in the table.
    name: str | int
    position: int
    fate: str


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
    sheets: Sequence[str] = ()
    cycles_in_a_life: float = 1.0
    # Empty unless the file was read.
    yields: str = ""
    notes: Sequence[str] = ()
    plot: Picture | None = None
    asks: Sequence[str] = ()
    doubts: Sequence[str] = ()
    choices: Sequence[Choice] = ()
    # An option whose value only the user knows, and the answers that go with it.
    needs: str = ""
    so_far: Mapping[str, Any] = field(default_factory=dict)


def preview(
    upload: Upload, read_options: Mapping[str, Any], aside: Sequence[tuple[str, str]], strains: bool = False
) -> Preview:
    """`strains` says that these are tests for a strain-life fit."""
    file = File(upload.content, upload.name)
    options = as_options(read_options)
    standing = _as_it_stands(file, options)
    try:
        if strains:
            found = answered(strain_interpreter(file, np.nan), options, "")
            return replace(_as_read(standing, found.reading, found.tests.data), cycles_in_a_life=1.0)
        reading = answered(interpreter(file, aside), options, "")
        return _as_read(standing, reading, reading.data if aside else reading.doubting())
    except Unresolved as error:
        questions = error.questions
    except DataError as error:
        questions = Questions([message_of(error)])
    return replace(
        standing,
        asks=questions.texts,
        choices=[choice._replace(when=_capital(choice.when) or "That is right") for choice in questions.choices],
        needs=questions.needs,
        so_far=dict(questions.so_far or {}),
    )


def _as_read(standing: Preview, reading: Reading, data: SNData) -> Preview:
    words = rows_in_words(reading).drop(columns=["specimen", "remark"], errors="ignore").head(MOST_ROWS)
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


def _as_it_stands(file: File, options: Options) -> Preview:
    sheets: list[str] = []
    try:
        if file.content.startswith((ZIP, OLD_EXCEL)):
            sheets = list(file.workbook.sheets)
        table = table_in(file, options)
    except DataError:
        return Preview(sheets=sheets)
    with suppress(DataError):
        table = edited(table, options.edits or {})
    filled = [
        i for i in range(table.width) if table.heading(i) != f"column {i}" or any(cell != "" for cell in table.cells(i))
    ]
    columns = [ShownColumn(table.heading(i), table.name(i), i, "") for i in filled[:MOST_COLUMNS]]
    rows = [
        ShownRow(row.number, [shown(row.cells[each.position]) for each in columns], "")
        for row in table.rows[:MOST_ROWS]
    ]
    lives = [each.heading for each in columns if headers.score(each.heading, "cycles") and not options.lives]
    return Preview(
        columns, rows, len(table.rows), table.rows[-1].number + 1, sheets, cycles_per_unit(lives[0]) if lives else 1.0
    )


def corrected(upload: Upload, read_options: Mapping[str, Any]) -> bytes:
    """The table with its edits, and without the rows that were left out, as CSV."""
    options = as_options(read_options)
    table = edited(table_in(File(upload.content, upload.name), options), options.edits or {})
    gone = {*(options.leave_out or {}), *several(options.skip_rows)}
    rows = [[_as_number(cell) for cell in row.cells] for row in table.rows if row.number not in gone]
    return csv_bytes(pd.DataFrame(rows, columns=list(map(table.heading, range(table.width))), dtype=object))


def _as_number(cell: Cell) -> Cell:
    """Only a negative number has to become one, or it would be defused like a formula."""
    value = numeral(cell) if str(cell).startswith("-") else None
    return cell if value is None else rough(cell)


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]
