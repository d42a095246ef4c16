"""`read`, the same for each group of a table, and the bundled examples."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import several
from ..data.dataset import SNData, renamed, verdict_on
from ..display import label_of
from ..messages import DataError, warn_each
from ..options import filled, takes_options
from .cells import numeral, read_column
from .interpreting import Reading, answered, as_one_series, call_of, interpreter
from .options import Column, Options
from .questions import Ask
from .sources import Input
from .table import Table

EXAMPLES = {path.stem: path for path in sorted(Path(str(files("sncurve.data") / "examples")).glob("*.csv"))}


@takes_options(Options)
def read(source: Input, **options: Any) -> SNData:
    """Read fatigue tests from text, a workbook, JSON records or a DataFrame.

    Columns are found by their headings and checked against their numbers. Whatever is in doubt raises one error,
    which gives the calls that would settle it. Print the result to see what was understood.

    Args:
        source: CSV or other text, xlsx, xls, ods or JSON; `"-"` for standard input; or a pandas, polars or Arrow table.
            At most 50 MB and 100,000 specimens.
        stress, cycles, status, count, cycles_upper: A column's heading, or its position counted from 0.
        runout_column: A column that holds the runouts' lives or stresses, where the usual one is blank.
        modes: The column of failure modes, such as surface or interior. The fit's `mode` then gives each one's curve.
        ignore: Columns to leave out of account, so that they are neither guessed to be something nor asked about.
        runout_value: The status value, or a list of them, that marks a runout.
        runout_at: Lives of this many cycles or more are runouts. `inf` says that there are none. Of several stop
            counts, the smaller ones mark only the lives within 2% above them. For tests that only passed or failed, it
            is where they were stopped.
        lives ("cycles", "kilocycles", "megacycles", "reversals", "log10", "ln"): What the life column holds. It is
            converted to cycles.
        stresses ("magnitude", "log10", "ln"): Takes the size of compressive stresses, or undoes logarithms.
        where: The rows to use: `'material == "A" and R < 0.5'`, or `{"material": "A"}`.
        skip_void: Leaves out, and lists, the tests that lack a stress or a life or are called void.
        skip_rows: Rows to leave out, numbered as an editor shows them.
        sheet: A workbook's sheet, by name or by position from 0.
        table: Which of several tables on one sheet, counted from 1.
        wide: Says that each column is a stress level, with its lives under it.
        decimal (".", ","): The decimal mark, where the file leaves it open.
        encoding: A code page that is not recognised by itself.
        left_value: The status value that marks a specimen which had already failed at its first inspection.
        fill_down: Columns in which a blank cell means the same as the one above it.
        hidden ("skip", "keep"): What to do with a workbook's hidden, filtered and struck-out rows.
        copies ("skip", "keep"): What to do with a block of rows that repeats an earlier one.
        leave_out: Rows to leave out, each with its reason, which a report prints.
        stress_is ("amplitude", "range", "maximum"): What the stress is, if its heading does not say.
        unit: The unit of stress, if its heading does not say. It converts nothing.
        tested_ratio: The stress ratio of the tests, if no column gives it.
        series: What every answer and file calls these tests. By default, the file's name.
        edits: Other values for single cells, as in `{"7:Cycles": 561000}`. A row after the last adds a specimen. A
            report lists them.
        doubts: Doubts of your own about the tests, which every verdict repeats.

    Returns:
        With the headings as labels, and how they were read as notes.

    Raises:
        DataError: For anything that cannot be read with certainty. No row is left out without a note.

    Example:
        >>> read(example("polynt_like")).n_runouts
        9
    """
    return warned(answered(as_one_series(interpreter(source)), filled(Options, options), call_of("read", source)).data)


def as_data(data: SNData | Input) -> SNData:
    """The tests as they are, or read from a path or a table with no options."""
    return data if isinstance(data, SNData) else read(data)


def warned(data: SNData) -> SNData:
    """The data, after a warning for each doubt about them."""
    warn_each(verdict_on(data).doubts)
    return data


def example(name: str) -> Path:
    """The path of a bundled data set. All of them are simulated.

    Args:
        name: `"steel_like"` is a series of the usual size, `"polynt_like"` has 31 specimens with many runouts, and
            `"inconel_like"` has 246. `"steel_like_earlier"` and `"polynt_like_earlier"` are earlier series on similar
            material. `"alloy_like_programme"` has several stress ratios and lots, for `fit_joint`.
            `"steel_like_strain"` is for `fit_strain_life`, with a modulus of 208,000 MPa.

    Returns:
        A CSV file for `read`.

    Example:
        >>> example("steel_like").name
        'steel_like.csv'
    """
    if name not in EXAMPLES:
        raise DataError(f"There is no example {name!r}. Choose one of: {', '.join(sorted(EXAMPLES))}.")
    return EXAMPLES[name]


def read_groups(
    source: Input, by: Column | Sequence[Column], **given: Any
) -> tuple[list[str], dict[Hashable, SNData | DataError]]:
    """The headings of the grouping columns, and each group's data or the reason why it cannot be read.

    The table is read as a whole, since one group may be too small to show a coding or a stop count.
    """
    if not (names := list(dict.fromkeys(several(by)))):
        raise DataError("`by=` must name at least one column.")
    interpret = interpreter(source, [("by", name) for name in names])

    def split(options: Options) -> tuple[Reading, list[Ask]]:
        """A bad row fails only its own group, so such rows are set aside until the rest can be read."""
        bad: list[Ask] = []
        while True:
            try:
                skipped = [*several(options.skip_rows), *(row for ask in bad for row in ask.rows)]
                return interpret(replace(options, skip_rows=skipped)), bad
            except Ask as ask:
                if not ask.rows or len(bad) > 50:
                    raise (bad[0] if ask.rows else ask) from None
                bad.append(ask)
            except DataError:
                if bad:
                    raise bad[0] from None
                raise

    reading, bad = answered(
        split, filled(Options, given), call_of("fit_groups", source, by=by), lambda found: found[0].yields
    )
    reserved = list(dict.fromkeys(reading.reserved))
    kept = len(reading.table.rows)
    set_aside = [row for row in reading.table.left_out if any(row.number in ask.rows for ask in bad)]
    table = replace(reading.table, rows=[*reading.table.rows, *set_aside])
    labels = [condition_values(table, column, reading.options.decimal) for column in reserved]
    members: dict[tuple[Any, ...], list[int]] = {}
    for i, key in enumerate(zip(*labels, strict=True)):
        members.setdefault(key, []).append(i)
    groups: dict[Hashable, SNData | DataError] = {}
    for key, rows in sorted(members.items()):
        faults = [ask for ask in bad if any(table.rows[i].number in ask.rows for i in rows if i >= kept)]
        name = key if len(key) > 1 else key[0]
        series = ", ".join(
            f"{table.heading(column)} = {label_of(part)}" for column, part in zip(reserved, key, strict=True)
        )
        try:
            groups[name] = faults[0] if faults else warned(renamed(reading.doubting(np.array(rows)), series))
        except Ask as pooling:
            groups[name] = pooling
    return [table.heading(column) for column in reserved], groups


def condition_values(table: Table, column: int, decimal: str | None, labels: bool = True) -> list[Any]:
    """A column as numbers if it is all numbers, and else as text.

    `labels` are numbers only if that keeps them all apart, so "1.1" and "1.10" stay two.
    """
    cells, heading = table.cells(column), table.heading(column)
    if "" in cells:
        raise DataError(
            f"Row {table.rows[cells.index('')].number}: {heading!r} is blank. Fill it in, or leave the row out "
            "with `skip_rows=`."
        )
    numerals = [(row.number, value) for row in table.rows if (value := numeral(row.cells[column]))]
    if len(numerals) < len(cells) or any(value.open_ended for _, value in numerals):
        return list(map(label_of, cells))
    values = read_column(heading, numerals, [], table.separator, decimal)
    if labels and len(set(map(label_of, values))) < len(set(map(label_of, cells))):
        return list(map(label_of, cells))
    return [int(value) for value in values] if all(value.is_integer() for value in values) else values
