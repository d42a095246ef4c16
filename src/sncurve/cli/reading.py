"""The flags that say how to read a file, and `sncurve inspect`."""

from argparse import ArgumentTypeError, Namespace
from typing import Any

import numpy as np
import pandas as pd

from ..data.dataset import describe
from ..errors import DataError
from ..jobs.job import Upload
from ..jobs.rows import rows_as_read, rows_in_words
from ..reading.cells import MAX_COLUMNS
from ..reading.interpreting import answered, interpreter
from ..reading.options import HIDDEN, LIVES, STRESSES, as_options
from ..reading.reader import warned
from ..reading.sources import File, content_of
from .answers import add_data
from .output import Output


def _row_and_reason(text: str) -> tuple[int, str]:
    row, _, reason = text.partition("=")
    if not (row.isdecimal() and reason):
        raise ArgumentTypeError("give ROW=REASON, such as '7=failed in the grip'")
    return int(row), reason


_COLUMN: dict[str, Any] = {"metavar": "COLUMN"}
READ_OPTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "stress": ("the stress column: its heading, or its position from 0", _COLUMN),
    "cycles": ("the cycles column", _COLUMN | {"action": "append"}),
    "status": ("the column that tells failures from runouts", _COLUMN),
    "count": ("the column of specimen counts", _COLUMN),
    "cycles_upper": ("the column of first inspections failed", _COLUMN),
    "runout_column": ("a column that holds the runouts' lives or stresses", _COLUMN),
    "ignore": ("a column to leave out of account (may be repeated)", _COLUMN | {"action": "append"}),
    "runout_value": ("the status that marks a runout (may be repeated)", {"metavar": "VALUE", "action": "append"}),
    "runout_at": (
        "lives of this many cycles or more are runouts; inf if there are none; repeat it for several stop counts",
        {"metavar": "CYCLES", "type": float, "action": "append"},
    ),
    "lives": ("what the life column holds, to convert it to cycles", {"choices": LIVES}),
    "stresses": ("take the size of compressive stresses, or undo logarithms", {"choices": STRESSES}),
    "where": (
        "the rows to use, such as 'material == A' (may be repeated)",
        {"metavar": "CONDITION", "action": "append"},
    ),
    "skip_void": ("leave out, and list, tests with no stress or life, or called void", {"action": "store_true"}),
    "skip_rows": ("a row to leave out (may be repeated)", {"metavar": "ROW", "type": int, "action": "append"}),
    "leave_out": (
        "a row to leave out, with the reason for the report (may be repeated)",
        {"metavar": "ROW=REASON", "type": _row_and_reason, "action": "append"},
    ),
    "hidden": ("what to do with hidden, filtered and struck-out rows", {"choices": HIDDEN}),
    "fill_down": (
        "a column in which a blank means the same as above (may be repeated)",
        _COLUMN | {"action": "append"},
    ),
    "left_value": ("the status of a specimen that had failed at its first inspection", {"metavar": "VALUE"}),
    "sheet": ("the sheet of a workbook", {"metavar": "NAME"}),
    "table": ("which of several tables, counted from 1", {"metavar": "N", "type": int}),
    "wide": ("each column is a stress level, with its lives under it", {"action": "store_true"}),
    "decimal": ("the decimal mark, . or ,", {"metavar": "MARK"}),
    "encoding": ("a code page that is not recognised by itself", {"metavar": "NAME"}),
}


# The commands on which `--cycles` also takes the lives to answer for.
WITH_LIVES = ("fit", "contrast", "next")


def is_number(word: str) -> bool:
    try:
        return bool(np.isfinite(float(word)))
    except ValueError:
        return False


def open_source(args: Namespace) -> None:
    """Read the file once, as standard input can only be, and tell a column in `--cycles` from design lives."""
    content, name = content_of(args.file) or (b"", "")
    args.upload = Upload(name, content, args.file)
    words = args.cycles or []
    lives = [word for word in words if args.command in WITH_LIVES and is_number(word)]
    if lives and _last_is_a_column(lives, args):
        lives.pop()
    args.cycles = next((word for word in reversed(words) if word not in lives), None)
    args.design_cycles = [*map(float, lives), *(getattr(args, "design_cycles", None) or [])] or None


def _last_is_a_column(numbers: list[str], args: Namespace) -> bool:
    """A small whole number on its own, or after larger ones, names a column if there is one in that position."""
    *earlier, last = numbers
    if not last.isdecimal() or int(last) >= min([MAX_COLUMNS, *map(float, earlier)]):
        return False
    try:
        table = File(args.upload.content, args.upload.name).tables(args.sheet, args.encoding)[0]
    except DataError:
        return True
    return int(last) < table.width or last in (table.headings or [])


def read_options(args: Namespace) -> dict[str, Any]:
    options = {name: getattr(args, name) for name in READ_OPTIONS}
    return options | {"leave_out": dict(args.leave_out) if args.leave_out else None}


def run_inspect(args: Namespace, output: Output) -> None:
    interpret = interpreter(args.upload.open(), [("by", name) for name in args.by or []])
    reading = answered(interpret, as_options(read_options(args)), "")
    data = warned(reading.data if args.by else reading.doubting())
    table = reading.table
    fates = [(i, table.heading(i), fate) for i, fate in reading.fates().items()]
    columns = pd.DataFrame(fates, columns=["position", "heading", "read as"])
    rows = rows_as_read(reading)
    add_data(data, output)
    output.add(describe(data))
    output.add([columns], columns=columns)
    output.add([rows_in_words(reading)], rows=rows)
