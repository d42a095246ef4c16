"""The flags that say how to read a file, and `sncurve inspect`."""

from argparse import Namespace
from typing import Any

import pandas as pd

from ..data.dataset import describe
from ..data.loads import describe_loads, gated, scaled
from ..files.netcdf import is_saved
from ..messages import DataError
from ..options import command_line, filled, given_in, options_of
from ..reading.cells import MAX_BYTES, MAX_COLUMNS, typed_number
from ..reading.headers import score
from ..reading.interpreting import answered, as_one_series, interpreter, rows_as_read, rows_in_words
from ..reading.loads.columns import LoadOptions, role_of
from ..reading.loads.histories import MOST_LOAD_BYTES, split_head
from ..reading.loads.layout import start_of_loads
from ..reading.loads.reader import unscaled_loads
from ..reading.options import Options
from ..reading.reader import warned
from ..reading.sources import File, Upload, content_of
from ..reading.status import mentions_runout
from .arguments import WITH_LIVES, is_number, values_in
from .output import Output, add_data


def open_source(args: Namespace) -> None:
    """Read the file once, as standard input can only be, and tell a column in `--cycles` from design lives."""
    if is_saved(args.file):
        shown = command_line(["predict", args.file])
        raise DataError(f"{args.file} is a saved fit, and no table of tests. To see its answer, run: {shown}")
    content, name = content_of(args.file, MOST_LOAD_BYTES if args.command == "inspect" else MAX_BYTES) or (b"", "")
    args.upload = Upload(name, content, args.file)
    words = args.cycles or []
    lives = [word for word in words if args.command in WITH_LIVES and is_number(word)]
    if lives and _last_is_a_column(lives, args):
        lives.pop()
    args.cycles = next((word for word in reversed(words) if word not in lives), None)
    args.design_cycles = [*map(typed_number, lives), *(getattr(args, "design_cycles", None) or [])] or None


def _last_is_a_column(numbers: list[str], args: Namespace) -> bool:
    """A small whole number on its own, or after larger ones, names a column if there is one in that position."""
    *earlier, last = numbers
    if not last.isdecimal() or int(last) >= min([MAX_COLUMNS, *map(typed_number, earlier)]):
        return False
    try:
        table = File(args.upload.content, args.upload.name).tables(args.sheet, args.encoding)[0]
    except DataError:
        return True
    return int(last) < table.width or last in (table.headings or [])


def read_options(args: Namespace) -> dict[str, Any]:
    names = {name: reader_flag(args, name) for name in options_of(Options)}
    return values_in(Namespace(**{name: getattr(args, flag, None) for name, flag in names.items()}), Options)


def reader_flag(args: Namespace, name: str) -> str:
    """What this command calls an option of the reader."""
    return f"read_{name}" if hasattr(args, f"read_{name}") else name


def run_inspect(args: Namespace, output: Output) -> None:
    options = LoadOptions(**values_in(args, LoadOptions))
    if args.loads or given_in(options).keys() - options_of(Options).keys() or _holds_loads(args.upload, options):
        loads = gated(scaled(unscaled_loads(args.upload.open(), options, ""), options.scale), options.gate)
        summary = {name: getattr(loads, name) for name in ("cycles", "given_as", "unit", "hours", "notes")}
        output.add(describe_loads(loads), loads=summary, rows=loads.table.nlargest(1000, "amplitude"))
    else:
        _inspect_tests(args, output)


def _holds_loads(upload: Upload, options: LoadOptions) -> bool:
    """Whether a file's headings show loads, and no lives or outcomes of tests."""
    content = (split_head(upload.content, options.encoding) or [upload.content])[0]
    try:
        table = File(content, upload.name, start_of_loads, 1).tables(options.sheet, options.encoding)[0]
    except DataError:
        return False
    headings = [heading for heading in table.headings or [] if heading]
    roles = set(map(role_of, headings))
    if "failure" in roles or any(score(heading, role) for heading in headings for role in ("cycles", "status")):
        return False
    has_outcomes = any(map(mentions_runout, (cell for row in table.rows for cell in row.cells)))
    is_counted = bool(roles & {"count", "clock"}) and "" not in roles
    return not has_outcomes and (table.width == 1 or is_counted or "\\" in table.heading(0))


def _inspect_tests(args: Namespace, output: Output) -> None:
    interpret = interpreter(args.upload.open(), [("by", name) for name in args.by or []])
    reading = answered(interpret if args.by else as_one_series(interpret), filled(Options, read_options(args)), "")
    data = warned(reading.data)
    table = reading.table
    fates = [(i, table.heading(i), fate) for i, fate in reading.fates().items()]
    columns = pd.DataFrame(fates, columns=["position", "heading", "read as"])
    rows = rows_as_read(reading)
    add_data(data, output)
    output.add(describe(data))
    output.add([columns], columns=columns)
    output.add([rows_in_words(reading)], rows=rows)
