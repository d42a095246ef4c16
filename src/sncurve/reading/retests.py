"""Rows that are one specimen: a runout that was tested again at a higher stress, or a whole step test.

Its strength at the stop count lies between the highest stress that it survived and the one at which it broke.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from ..arrays import Array
from ..display import counted, life_text, listed
from ..messages import assumption
from . import headers
from .cells import Cell, shown
from .questions import Ask
from .status import key
from .table import Table
from .vocabulary import YES, any_of, words

_RETESTED = any_of(r"re ?test(ed)?|re ?run|tested again|hochgesetzt\w*|step test(ed)?")
_STEP_FLAG = any_of(r"step (test(ed)?|method|loading)|stepped|re ?test(ed)?")
_ENTRY = re.compile(r"entry( cycles| time| age)?|(left )?truncat\w+|(prior|previous|pre) ?cycles")
_SUFFIX = re.compile(r"(.*\d)[ _./-]?([a-z]|rt?|retest|['*])", re.IGNORECASE)


def joined_steps(
    table: Table, spare: list[int], reserved: Sequence[int], columns: dict[str, Array]
) -> tuple[Table, dict[str, Array], list[str]]:
    """With one row for each specimen, which is its last; and for each, a remark on its steps."""
    stress, cycles, failed = columns["stress"], columns["cycles"], columns["failed"]
    named = next((i for i in spare if headers.names_specimen(table.heading(i))), None)
    rows_of: dict[tuple[Cell, ...], list[int]] = {}
    for i, row in enumerate(table.rows):
        if named is not None and row.cells[named] != "":
            rows_of.setdefault(tuple(row.cells[j] for j in (named, *reserved)), []).append(i)
    repeated = [sorted(rows, key=stress.__getitem__) for rows in rows_of.values() if len(rows) > 1]
    stepped = [rows for rows in repeated if not failed[rows[:-1]].any() and stress[rows[0]] < stress[rows[-1]]]
    if stepped and len(stepped) < len(repeated):
        # A name that most specimens share is that of a series.
        if len(stepped) < len(repeated) / 2 and len(rows_of) < 0.6 * len(table.rows):
            stepped = []
        else:
            odd = [table.rows[i].number for rows in repeated if rows not in stepped for i in rows]
            raise Ask(
                f"Rows with one name are one specimen, but row {table.row_names(odd)} do not read as runouts that were "
                "tested again at a higher stress. Correct the names, or switch their column off with `ignore=`.",
                [("every row is a new specimen", {"ignore": [table.name(cast(int, named))]})],
            )
    _ask_about_hints(table, spare, named, columns, {i for rows in stepped for i in rows})
    if not stepped:
        return table, columns, [""] * len(stress)
    upper = columns.get("cycles_upper", np.full(len(stress), np.nan)).copy()
    start, share, remarks = cycles.copy(), np.zeros(len(stress)), [""] * len(stress)
    for *earlier, last in stepped:
        remarks[last] = f"Ran out at {listed([f'{stress[i]:g}' for i in earlier], 4)} first."
        before = [i for i in earlier if stress[i] < stress[last]][-1]
        # One that outlasted the stop count in its last step too is an ordinary failure.
        if failed[last] and cycles[last] <= cycles[before]:
            start[last], upper[last], share[last] = 0.0, cycles[before], stress[before] / stress[last]
            remarks[last] += f" It broke after {life_text(cycles[last], 12)} in its last step." * bool(cycles[last])
    gone = [i for rows in stepped for i in rows[:-1]]
    text = (
        f"{counted(len(stepped), 'specimen')} ran out and went on at a higher stress. Each counts once, with a "
        "strength between its last two stresses. Earlier steps are taken to do no damage, which is cautious, and not "
        "to strengthen it, as low steps can in some steels (coaxing)."
    )
    kept = np.setdiff1d(np.arange(len(stress)), gone)
    columns = columns | {"cycles": start, "cycles_upper": upper, "survived_share": share}
    table = replace(table, rows=[table.rows[i] for i in kept]).noted(assumption("steps", text))
    return table, {name: values[kept] for name, values in columns.items()}, [remarks[i] for i in kept]


def _ask_about_hints(
    table: Table, spare: list[int], named: int | None, columns: Mapping[str, Array], joined: Collection[int]
) -> None:
    """Counted as new, a specimen that has run out before makes the series look stronger than it is."""
    numbers = np.array([row.number for row in table.rows])
    if named is not None:
        names = list(map(shown, table.cells(named)))
        ran_out = {name: columns["stress"][i] for i, name in enumerate(names) if not columns["failed"][i]}
        stems = {i: found[1] for i, name in enumerate(names) if (found := _SUFFIX.fullmatch(name))}
        again = {i: stem for i, stem in stems.items() if columns["stress"][i] > ran_out.get(stem, np.inf)}
        if again:
            edits = {f"{numbers[i]}:{table.name(named)}": stem for i, stem in again.items()}
            raise Ask(
                f"{listed([names[i] for i in again])} may be {listed(list(again.values()))}, tested again after "
                "running out. If so, give both rows one name, in the file or with `edits=`. If they are new specimens, "
                "switch the names off with `ignore=`.",
                [("they are retests", {"edits": edits}), ("they are new specimens", {"ignore": [table.name(named)]})],
            )
    for column in spare:
        heading, cells = table.heading(column), table.cells(column)
        ignore = {"ignore": [table.name(column)]}
        if _ENTRY.fullmatch(" ".join(words(heading))) and np.nansum(table.values(column)) > 0:
            raise Ask(
                f"{heading!r} may hold cycles that each specimen survived before its record began. If weaker ones "
                "dropped out then, add them as failures, or the curve is too high. If none did, and the lives include "
                "those cycles, switch it off with `ignore=`.",
                [("no specimen dropped out, and the lives are whole", ignore)],
            )
        is_flag = headers.says(heading, _STEP_FLAG)
        marks = {cell for cell in set(cells) if (key(cell) in YES if is_flag else headers.says(str(cell), _RETESTED))}
        if rows := [int(numbers[i]) for i, cell in enumerate(cells) if cell in marks and i not in joined]:
            raise Ask(
                f"{heading!r} marks row {table.row_names(rows)} as a retest or a step test. Give each of its steps a "
                "row, under one specimen's name. Or leave it out with `skip_rows=`, or count it as a new specimen by "
                "switching the column off with `ignore=`.",
                [("they are to be left out", {"skip_rows": rows}), ("each was a new specimen", ignore)],
                ranked=False,
            )
