"""`read_loads`, and telling a table of cycles from a history."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Array
from ...data.dataset import MAX_SPECIMENS
from ...data.loads import Loads, gated, scaled
from ...data.units import stress_kind
from ...display import life_text, number
from ...messages import DataError
from ...options import filled
from ..cells import shown
from ..interpreting import answered, call_of
from ..layouts import one_table
from ..options import Column
from ..selecting import select_rows
from ..sources import File, content_of, frame_table
from ..table import Table
from .columns import SHAPES, LoadOptions, LoadTable, hours_in
from .histories import HEAD_LINES, MOST_LOAD_BYTES, counted_history, long_columns, split_head
from .layout import history_channel, require_loads, require_one_sequence, start_of_loads
from .spectra import is_matrix, read_matrix, read_spectrum

_MATRICES = ("range-mean", "mean-range", "amplitude-mean", "mean-amplitude")


def _yields(loads: Loads) -> str:
    largest = f"a largest {loads.given_as or 'stress'} of {number(loads.amplitude.max())}"
    return f"{life_text(loads.cycles, 12)} cycles, with {largest}"


def read_loads(source: Any, *, channel: Column | None = None, scale: float = 1.0, **options: Any) -> Loads:
    """Read one block of service loads: a table of cycles, or a history, which is counted by the rainflow method.

    Whatever is in doubt raises one error, which gives the calls that would settle it.

    Args:
        source (path, file, table or array_like): Any file or table that `read` takes, a mapping of columns, or the
            loads of a history. A history may have 50 million points, in a text file of up to 500 MB.
        channel: The column of the loads, by its heading or its position from 0.
        scale: Multiplies the loads, as from microstrain, a force or a relative level to the stress of the tests.
        **options: `gate` drops the cycles with a smaller range. `residue="half"` counts a history that happens once.
            `spectrum_is`, `count`, `counts`, `spectrum_ratio` and `dropouts` answer the reader's questions, and
            `sheet`, `table`, `decimal`, `encoding`, `where`, `skip_rows`, `hidden` and `ignore` are as in `read`.

    Returns:
        With `amplitude`, `mean` and `count`.

    Example:
        >>> read_loads([0, 400, -400, 0]).amplitude.tolist()
        [400.0]
    """
    given = filled(LoadOptions, {"channel": channel, "scale": scale, **options})
    loads = scaled(unscaled_loads(source, given, call_of("read_loads", source)), scale)
    return gated(loads, given.gate)


def unscaled_loads(source: Any, options: LoadOptions, call: str) -> Loads:
    """The loads as the source has them, before any scale or gate."""
    if isinstance(source, Loads):
        return source
    with np.errstate(all="ignore"):
        return answered(_interpreter(source), options, call, _yields)


def _interpreter(source: Any) -> Callable[[LoadOptions], Loads]:
    if isinstance(source, Mapping):
        columns = {name: np.ravel(column) for name, column in source.items()}
        if len(set(map(len, columns.values()))) > 1:
            raise DataError("The columns of the spectrum differ in length. Give each row all of its numbers.")
        source = pd.DataFrame(columns)
    if isinstance(source, pd.Series | np.ndarray | list | tuple):
        return partial(_from_sequence, source)
    if (content := content_of(source, MOST_LOAD_BYTES)) is None:
        return partial(_from_frame, source)
    return partial(_from_file, File(*content, start_of_loads, 1))


def _from_sequence(source: Any, options: LoadOptions) -> Loads:
    try:
        points = np.asarray(source, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"The load history holds something that is no number ({error}). {SHAPES}") from None
    if points.ndim != 1:
        raise DataError(f"A load history has one load for each moment. {SHAPES}")
    name = str(getattr(source, "name", None) or "")
    if options.spectrum_is not in (None, "history") or (stress_kind(name) and not options.spectrum_is):
        return _from_frame(pd.DataFrame({name or "stress": points}), options)
    return counted_history(points, lambda i: i + 1, name, options)


def _from_frame(frame: Any, options: LoadOptions) -> Loads:
    if isinstance(frame, pd.DataFrame):
        if frame.empty:
            raise DataError(f"The spectrum is empty. {SHAPES}")
        if len(frame) > HEAD_LINES and frame.index.names == [None] and not (options.where or options.skip_rows):
            head = LoadTable(frame_table(frame.head(HEAD_LINES)), options)
            require_loads(head)
            if (channel := history_channel(head)) is not None:
                points = pd.to_numeric(frame.iloc[:, channel], errors="coerce").to_numpy(float)
                clock = [frame.iloc[:, i].to_numpy() for i in _timed(head)]
                return _history(head, channel, points, lambda i: i + 1, clock)
    return _from_table(frame_table(frame), options)


def _from_file(file: File, options: LoadOptions) -> Loads:
    loads = _from_long_file(file, options)
    if loads is None:
        if file.content.count(b"\n") > MAX_SPECIMENS:
            raise DataError(
                f"A file of over {MAX_SPECIMENS:,} rows must be a plain history: one table, with the same cells in "
                "every row and no text under it. Remove any other rows, and leave out `where=` and `skip_rows=`."
            )
        loads = _from_table(one_table(file.tables(options.sheet, options.encoding), options), options)
    return replace(loads, origin=file.origin)


def _from_long_file(file: File, options: LoadOptions) -> Loads | None:
    parts = split_head(file.content, options.encoding)
    if parts is None or options.where or options.skip_rows or options.table or options.sheet:
        return None
    tables = File(parts[0], file.name, start_of_loads, 1).tables(
        None, options.encoding if parts[1] is file.content else None
    )
    head = LoadTable(tables[0], options)
    require_loads(head)
    if len(tables) > 1 or (channel := history_channel(head)) is None:
        return None
    decimal = options.decimal or ("," if any("," in shown(cell) for cell in head.table.cells(channel)) else ".")
    found = long_columns(parts[1], head.table, [channel, *_timed(head)], decimal)
    # The quick way must give the first rows as the usual way does.
    usual = head.numbers(channel, np.nan)
    if found is None or not np.allclose(found[0][: len(usual)], usual, rtol=1e-12, atol=0, equal_nan=True):
        return None
    return _history(head, channel, found[0], lambda i: head.table.rows[0].number + i, found[1:])


def _from_table(whole: Table, options: LoadOptions) -> Loads:
    columns = LoadTable(select_rows(whole, options), options)
    table = columns.table
    require_loads(columns)
    is_a_grid = table.headings is None and table.width > 3
    if is_matrix(table) or options.spectrum_is in _MATRICES or (options.spectrum_is == "from-to" and is_a_grid):
        loads = read_matrix(columns)
    elif (channel := history_channel(columns)) is not None:
        clock = [columns.numbers(i, np.nan) for i in _timed(columns)]
        return _history(columns, channel, columns.numbers(channel, np.nan), lambda i: table.rows[i].number, clock)
    else:
        loads = read_spectrum(columns)
    return replace(loads, notes=(*table.notes, *loads.notes))


def _timed(columns: LoadTable) -> list[int]:
    """The column of times, if there is one with a unit."""
    table = columns.table
    return [i for i in columns.of("clock") if table.is_numeric(i) and hours_in(table.heading(i))][:1]


def _history(
    columns: LoadTable, channel: int, points: Array, row_of: Callable[[int], int], clock: Sequence[Array]
) -> Loads:
    table = columns.table
    if columns.options.spectrum_ratio is not None or columns.options.counts:
        raise DataError(
            "`spectrum_ratio=` and `counts=` are for a table of cycles, but this is a history. Leave them out."
        )
    require_one_sequence(columns)
    loads = counted_history(points, row_of, table.heading(channel) if table.headings else "", columns.options)
    hours = None
    # A clock that starts again, as for each run, does not show the length of the whole.
    if clock and (span := float(clock[0][-1] - clock[0][0])) > 0 and not (clock[0][1:] < clock[0][:-1]).any():
        # The block repeats one step after its last reading.
        hours = span * len(points) / (len(points) - 1) * (hours_in(table.heading(_timed(columns)[0])) or 0)
    return replace(loads, hours=hours, notes=(*table.notes, *loads.notes))
