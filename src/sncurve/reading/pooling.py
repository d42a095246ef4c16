"""Tests that would be pooled into one curve, but belong to several."""

import numpy as np

from ..data.dataset import SNData
from ..notes import Note, Remedy, doubt, option
from . import headers
from .cells import Cell, shown
from .evidence import curves_differ
from .questions import listed
from .status import key
from .table import Table
from .vocabulary import FREQUENCY

# Curves are clearly different at this p-value, if fitting them apart also cuts the scatter by this factor.
_CLEAR, _MATERIAL = 0.002, 1.25


def pooled(table: Table, spare: list[int], data: SNData, joint: bool) -> list[Note]:
    """A doubt for each unused column, and for the table's breaks, if they suggest more than one curve.

    The column that separates the curves best comes first.
    """
    doubts = []
    for column in spare:
        sparse = table.is_sparse(column)
        heading = table.heading(column)
        name = table.name(column)
        cells = (table.filled_down(column) if sparse else table).cells(column)
        if len(distinct := set(cells)) == len(cells):
            continue
        spelling = {cell: key(cell) for cell in distinct}
        levels = sorted(set(spelling.values()) - {""})
        gain = _gain(np.array([spelling[cell] for cell in cells]), data)
        if not gain and not (
            len(levels) > 1 and (headers.names_condition(heading) or (joint and _is_far_apart(table, column)))
        ):
            continue
        apart = option("categories", name) if joint else Remedy(f"fit_groups with by={name!r}", {"by": name})
        if sparse:
            apart = Remedy(f"{apart.python} and fill_down={name!r}", {**apart.options, "fill_down": name})
        though = ", though they follow clearly different ones" if gain else ""
        cause = (
            f"The column {heading!r} has {len(levels)} different values ({listed(levels, 5)}), and they are pooled "
            f"into one curve{though}."
        )
        remedies = (
            " To give each its own, use ",
            apart,
            ". Select one with `where=`, or pool them with ",
            option("ignore", name),
            ".",
        )
        doubts.append((gain, doubt("pooled", cause, *remedies, column=heading)))
    parts = np.searchsorted(table.breaks, [row.number for row in table.rows], "right")
    if not doubts and _gain(parts, data):
        cause = (
            f"The table has a break before row {listed(table.breaks)}, and its parts follow clearly different curves, "
            "but they are pooled into one."
        )
        return [doubt("pooled", f"{cause} Choose a part, as with `table=1`, or fit each with `by='table'`.")]
    return [found for _, found in sorted(doubts, key=lambda pair: -pair[0])]


def _is_far_apart(table: Table, column: int) -> bool:
    """Whether a column shows that the tests ran at frequencies too far apart to be taken as alike."""
    hertz = table.values(column)
    return headers.says(table.heading(column), FREQUENCY) and bool(
        np.nanmax([*hertz, 0]) >= 50 * np.nanmin([*hertz, np.inf])
    )


def retested(table: Table, spare: list[int], data: SNData) -> list[Note]:
    """A doubt if a specimen that ran out appears again, under the same name and at a higher stress."""
    for column in (i for i in spare if headers.names_specimen(table.heading(i))):
        names = table.cells(column)
        if len(set(names)) < 0.6 * len(names):
            continue
        lowest_runout: dict[Cell, float] = {}
        for i in np.flatnonzero(~data.failed):
            lowest_runout[names[i]] = min(data.stress[i], lowest_runout.get(names[i], np.inf))
        again = [i for i, name in enumerate(names) if name != "" and data.stress[i] > lowest_runout.get(name, np.inf)]
        if again:
            rows = [table.rows[i].number for i in again]
            text = (
                f"Specimen {listed([shown(names[i]) for i in again])} ran out and was tested again, in row "
                f"{listed(rows)}. "
                "Each test is counted as a specimen, though one that has run out is of the stronger ones. Leave the "
                f"repeats out with `skip_rows={rows}`, or keep them with "
            )
            return [doubt("retested", text, option("ignore", table.name(column)), ".", rows=rows)]
    return []


def _gain(groups: np.ndarray, data: SNData) -> float:
    """The factor by which fitting the groups apart cuts the scatter, if their curves clearly differ; else 0."""
    groups, stress, life = groups[data.failed], data.stress[data.failed], data.cycles_upper[data.failed]
    sizes = np.sort(np.unique(groups, return_counts=True)[1])
    count = len(sizes)
    # A remark on one or two specimens makes no series of them.
    if count > 1 and sizes[-2] < 3 and count < 4:
        return 0.0
    # Groups that are each a stress level, or nearly each a specimen, are no series.
    if not 1 < count <= len(groups) / 2 or len(set(zip(groups, stress, strict=True))) == count:
        return 0.0
    found = curves_differ(groups, stress, life)
    return found[1] if found is not None and found[0] < _CLEAR and found[1] > _MATERIAL else 0.0
