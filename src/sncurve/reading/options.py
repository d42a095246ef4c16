"""What a user can say about a file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..arrays import finite, several, whole
from ..data.units import STRESS_KINDS
from ..messages import DataError
from ..options import check_values, declare
from .cells import typed_number, typed_pair, typed_whole

Column = str | int
LIVES = ("cycles", "kilocycles", "megacycles", "reversals", "log10", "ln")
# The group of the options that give a column its role.
ROLE = "role"
READING = "reading the file (needed only if a question asks for one)"
HIDDEN = ("skip", "keep")
STRESSES = ("magnitude", "log10", "ln")


def _row_and_reason(text: str) -> tuple[int, str]:
    row, _, reason = text.partition("=")
    if not (row.isdecimal() and reason):
        raise DataError("Give ROW=REASON, such as '7=failed in the grip'.")
    return int(row), reason


column_option = partial(declare, metavar="COLUMN")

number_option = partial(declare, parse=typed_number)
life_option = partial(number_option, unit="life")
cycles_option = partial(number_option, unit="cycles", metavar="N")
fraction_option = partial(number_option, unit="fraction")


stress_is_option = partial(
    declare, "The tests' stress is", "what the tests' stress is, if their heading does not say", choices=STRESS_KINDS
)
unit_option = partial(
    declare, "The tests' unit", "the tests' unit of stress, if their heading does not say", hint="such as MPa"
)
tested_ratio_option = partial(
    number_option,
    "The tests' stress ratio",
    "the tests' minimum stress over their maximum",
    metavar="R",
    hint="such as -1",
)
_rarely = partial(declare, group=READING)
_role = partial(column_option, group=ROLE)


@dataclass(frozen=True, eq=False)
class TableOptions:
    """How to find a table in a file and which of its rows to take, be they tests or loads."""

    sheet: str | int | None = _rarely("Sheet", "the sheet of a workbook", metavar="NAME")
    table: int | None = _rarely("Table number", "which of several tables, counted from 1", typed_whole, metavar="N")
    decimal: str | None = _rarely(
        "Decimal mark", "the decimal mark", metavar="MARK", choices={".": "a point", ",": "a comma"}
    )
    encoding: str | None = _rarely("Text encoding", "a code page that is not recognised by itself", metavar="NAME")
    where: str | Sequence[str] | Mapping[Column, Any] | None = _rarely(
        "Use only rows where",
        "the rows to use, such as 'material == A'",
        shape="repeated",
        metavar="CONDITION",
        hint="material == A",
    )
    skip_rows: int | Sequence[int] | None = _rarely(
        "Skip rows", "a row to leave out", typed_whole, shape="repeated", metavar="ROW"
    )
    hidden: str | None = _rarely("Hidden rows", "what to do with hidden, filtered and struck-out rows", choices=HIDDEN)
    ignore: Column | Sequence[Column] | None = column_option(
        "Not used", "a column to leave out of account", shape="repeated", group=READING
    )

    def __post_init__(self) -> None:
        check_values(self)
        for name in ("skip_rows", "table"):
            for number in several(getattr(self, name)):
                whole(name, number, 1)


@dataclass(frozen=True)
class Options(TableOptions):
    """The options of `read`, which describes them."""

    stress: Column | None = _role("Stress", "the stress column: its heading, or its position from 0")
    cycles: Column | None = _role("Life", "the cycles column")
    status: Column | None = _role("Failure or runout", "the column that tells failures from runouts")
    count: Column | None = _role("Number of specimens", "the column of specimen counts")
    cycles_upper: Column | None = _role("Found failed at", "the column of first inspections failed")
    runout_column: Column | None = _role("Runouts' own column", "a column that holds the runouts' lives or stresses")
    modes: Column | None = _role("Failure mode", "the column of failure modes, to give each its own curve too")
    stress_is: str | None = stress_is_option()
    unit: str | None = unit_option()
    tested_ratio: float | None = tested_ratio_option()
    series: str | None = declare(
        "Name of the series", "what to call these tests (default: the file's name)", metavar="NAME"
    )
    runout_value: object = declare(
        "Runouts are marked", "the status that marks a runout", shape="repeated", metavar="VALUE"
    )
    runout_at: float | Sequence[float] | None = life_option(
        "Tests were stopped at",
        "a stop count: lives of this many cycles or more are runouts; inf if there are none",
        shape="repeated",
        metavar="CYCLES",
    )
    lives: str | None = declare("Lives are in", "what the life column holds, to convert it to cycles", choices=LIVES)
    stresses: str | None = declare(
        "Stresses are taken as", "take the size of compressive stresses, or undo logarithms", choices=STRESSES
    )
    skip_void: bool = declare(
        "Skip void tests", "leave out, and list, tests with no stress or life, or called void", shape="switch"
    )
    copies: str | None = declare(
        "Rows that repeat others", "what to do with a block of rows that is there twice", choices=HIDDEN
    )
    wide: bool = declare(
        "Each column is a stress level", "each column is a stress level, with its lives under it", shape="switch"
    )
    left_value: object = declare(
        "Failed at first inspection is marked",
        "the status of a specimen that had failed at its first inspection",
        metavar="VALUE",
    )
    fill_down: Column | Sequence[Column] | None = column_option(
        "Fill blanks down in column", "a column in which a blank means the same as above", shape="repeated"
    )
    leave_out: Mapping[int, str] | None = declare(
        "Left out",
        "a row to leave out, with the reason for the report",
        _row_and_reason,
        shape="mapping",
        metavar="ROW=REASON",
    )

    doubts: str | Sequence[str] | None = declare(
        "Doubts about the tests", "a doubt of your own, which the verdict repeats", shape="repeated", metavar="TEXT"
    )
    edits: Mapping[str, Any] | None = declare(
        "Edited",
        "another value for one cell, which the report lists",
        typed_pair,
        shape="mapping",
        metavar="ROW:COLUMN=VALUE",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for stop in several(self.runout_at):
            if stop != np.inf and finite("runout_at", stop) <= 0:
                raise DataError(f"runout_at must be a positive number of cycles, not {stop!r}.")
        if not isinstance(self.leave_out or {}, Mapping):
            raise DataError("leave_out must map rows to reasons, as in {7: 'failed in the grip'}.")
