"""Columns that bear on strength: those that split the tests into several curves, and measurements of specimens."""

import re
from collections.abc import Collection, Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy.special import fdtrc

from ..data.dataset import SNData
from ..data.units import is_other_quantity, stress_kind, stress_unit
from ..display import listed
from ..messages import DataError, Note, Remedy, Verdict, doubt, note, option
from . import headers
from .cells import Cell
from .evidence import curves_differ, is_serial
from .loads.columns import role_of
from .options import Column
from .questions import Ask
from .status import key, meaning
from .table import Table
from .vocabulary import CRACK_SITE, FAILURE_MODE, FORCE, FREQUENCY, MAY_BE_A_MODE, ORDINAL, TEMPERATURE

# Curves are clearly different at this p-value, if fitting them apart also cuts the scatter by this factor.
_CLEAR, _MATERIAL = 0.002, 1.25

# Ratios within this of each other in log(1 - R), and temperatures within so many degrees, give the same curve.
_SAME_RATIO, _SAME_TEMPERATURE = 0.1, 25.0
# Each measure of a cycle, as a sum of its lowest and its highest stress.
_OF_THE_ENDS = {"minimum": (1, 0), "maximum": (0, 1), "mean": (0.5, 0.5), "amplitude": (-0.5, 0.5), "range": (-1, 1)}
_OF_A_STRESS = re.compile(r"stress|spannung|contrainte|mpa|ksi|load|force|^(s|σ|sigma) ?_?(min|m)\b")


def pooled(table: Table, spare: list[int], data: SNData, joint: bool) -> list[Note]:
    """Ask about an unused column, or a break in the table, that parts the tests into different curves.

    One curve through them would be too high for some. A condition that only might part them is a doubt.
    """
    doubts, parting = [], []
    for column in spare:
        heading = table.heading(column)
        cells = (table.filled_down(column) if table.is_sparse(column) else table).cells(column)
        spelling = {cell: key(cell) for cell in set(cells)}
        levels = sorted(set(spelling.values()) - {""})
        # Tests are never split by their outcome, which would drop what each mode survived.
        is_outcome = _holds_modes(table, column) or _only_of_failures(cells, data)
        if is_outcome and 1 < len(levels) < 6 and not (joint or table.is_numeric(column)):
            text = f"If {heading!r} holds failure modes, each gets a curve of its own too with "
            doubts.append(note("advice", "modes", text, option("modes", table.name(column)), "."))
        if len(levels) < 2 or is_outcome:
            continue
        gain = _gain(np.array([spelling[cell] for cell in cells]), data) if len(spelling) < len(cells) else 0.0
        differs = _differs(table, column)
        cause = f"The column {heading!r} has {len(levels)} different values ({listed(levels, 5)})"
        if gain or differs:
            parting.append((bool(differs), gain, column, cause + " whose curves clearly differ" * bool(gain)))
        elif (
            differs is None
            and len(spelling) < len(cells)
            and (headers.names_condition(heading) or (joint and _is_far_apart(table, column)))
        ):
            apart = _apart(table, column, "categories" if joint else "by")
            remedies = Remedy(", ".join(f"{name}={value!r}" for name, value in apart.items()), apart)
            pool = option("ignore", table.name(column))
            text = f"{cause}, and they are pooled into one curve. To give each its own, use "
            doubts.append(doubt("pooled", text, remedies, ", or pool them with ", pool, ".", column=heading))
    if parting:
        raise _question(table, *max(parting)[2:], joint)
    parts = np.searchsorted(table.breaks, [row.number for row in table.rows], "right")
    if not Verdict(tuple(doubts)).doubts and _gain(parts, data):
        raise Ask(
            f"The table has a break before row {listed(table.breaks)}, and its parts follow clearly different curves. "
            "Choose a part, as with `table=1`, or fit each with `by='table'`.",
            [("each part is a series", {"by": "table"}), ("only the first part is wanted", {"table": 1})],
            ranked=False,
        )
    return doubts


def _holds_modes(table: Table, column: int) -> bool:
    heading = table.heading(column)
    if headers.says(heading, MAY_BE_A_MODE) and any(headers.says(str(x), CRACK_SITE) for x in set(table.cells(column))):
        return True
    return headers.says(heading, FAILURE_MODE)


def refuse_an_outcome(table: Table, column: int) -> None:
    """A series of only the specimens that ended in one way would lack what all the others survived."""
    labels = {key(cell) for cell in set(table.cells(column))}
    is_status = {meaning(label) if len(label) > 1 else None for label in labels} == {True, False}
    if is_status or (_holds_modes(table, column) and len(labels) > 1):
        remedy = "Leave it out" if is_status else f"For each mode's curve, use `modes={table.name(column)!r}`"
        raise DataError(
            f"{table.heading(column)!r} says how each test ended, and tests that are split by it give wrong curves. "
            f"{remedy}."
        )


def _only_of_failures(cells: Sequence[Cell], data: SNData) -> bool:
    """Whether a column is filled for just the specimens that failed, as what is seen on a fracture is."""
    is_filled = np.array([cell not in ("", "-", "–") for cell in cells])
    return bool(data.n_runouts) and np.array_equal(is_filled, data.failed)


def _differs(table: Table, column: int) -> bool | None:
    """Whether a stress ratio or a temperature differs by enough to move the curve. None for any other column."""
    heading, values = table.heading(column), table.values(column)
    is_ratio = headers.names_ratio(heading)
    if not (is_ratio or headers.says(heading, TEMPERATURE) or re.search("° ?[CF]|[℃℉]", heading)):
        return None
    filled = np.array([cell != "" for cell in table.cells(column)])
    if not np.isfinite(values := values[filled]).all():
        return True
    if not is_ratio:
        return bool(np.ptp(values) > _SAME_TEMPERATURE)
    return bool(np.ptp(np.sign(1 - values)) or np.ptp(np.log(np.abs(1 - values) + 1e-9)) > _SAME_RATIO)


def _apart(table: Table, column: int, name: str) -> dict[str, Any]:
    return {name: table.name(column)} | ({"fill_down": table.name(column)} if table.is_sparse(column) else {})


def _question(table: Table, column: int, cause: str, joint: bool) -> Ask:
    values, cells = table.values(column), table.cells(column)
    together = "covariates" if _differs(table, column) is not None and np.isfinite(values).all() else "categories"
    if headers.names_ratio(table.heading(column)) and together == "covariates":
        together = "ratio" if values.max() < 1 else "categories"
    choices = [("they are one programme, to be fitted together", _apart(table, column, together))]
    ways = f"Fit them together with `{together}={table.name(column)!r}`"
    if not joint and len(set(cells)) <= len(cells) / 2:
        own = ("each is to have a fit of its own", _apart(table, column, "by"))
        choices.insert(0 if together == "categories" else 1, own)
        ways += f", or each on its own with `by={table.name(column)!r}`"
    return Ask(
        f"{cause}, and one curve through them all would be too high for some. {ways}. Select some with `where=`, or "
        f"pool them on purpose with `ignore={table.name(column)!r}`.",
        [*choices, ("they are to be pooled on purpose", {"ignore": [table.name(column)]})],
        ranked=False,
    )


def with_ratios(table: Table, ignored: Collection[int]) -> tuple[Table, list[int]]:
    """With a column R, if two others imply it; and the second of those. A constant minimum or mean is one series."""
    headings = {i: table.heading(i) for i in range(table.width) if i not in ignored and table.is_numeric(i)}
    if any(headers.names_ratio(table.heading(i)) for i in range(table.width)):
        return table, []
    sizes = {stress_kind(heading): i for i, heading in headings.items() if headers.score(heading, "stress")}
    others = {role_of(heading): i for i, heading in headings.items() if _OF_A_STRESS.search(heading.casefold())}
    columns: dict[str | None, int] = sizes | {role: i for role, i in others.items() if role in ("minimum", "mean")}
    if any(np.ptp(table.values(columns[role])) == 0 for role in ("minimum", "mean") if role in columns):
        return table, []
    for second, first in product(("minimum", "mean", "maximum"), ("maximum", "amplitude", "range")):
        if first == second or not {first, second} <= columns.keys() or columns[first] == columns[second]:
            continue
        pair = [columns[first], columns[second]]
        known = np.array([table.values(i) for i in pair])
        lowest, highest = np.linalg.inv([_OF_THE_ENDS[first], _OF_THE_ENDS[second]]) @ known
        ratios = (lowest / highest).round(3) + 0.0
        quantities = {(is_other_quantity(headings[i]), headers.says(headings[i], FORCE)) for i in pair}
        is_one_unit = len(quantities) == 1 and len({stress_unit(headings[i]) for i in pair} - {None}) < 2
        # A maximum in proportion to the size may as well be a local stress beside a nominal one.
        is_telling = np.ptp(known[1]) > 0 and (second != "maximum" or np.ptp(ratios) > _SAME_RATIO)
        if is_one_unit and is_telling and np.isfinite(ratios).all():
            told = table.noted(f"The stress ratio R is worked out from {headings[pair[1]]!r}.")
            return told.with_column(table.width, "R", ratios.tolist()), pair[1:] * (second != "maximum")
    return table, []


def _is_far_apart(table: Table, column: int) -> bool:
    """Whether a column shows that the tests ran at frequencies too far apart to be taken as alike."""
    hertz = table.values(column)
    return headers.says(table.heading(column), FREQUENCY) and bool(
        np.nanmax([*hertz, 0]) >= 50 * np.nanmin([*hertz, np.inf])
    )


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


# An unused column is pointed out if chance would explain so much less often than this, and it cuts the scatter so far.
_CHANCE, _CUT = 1e-3, 0.85


def covariate_of(table: Table, given: Column) -> tuple[int, bool]:
    """The column that a covariate names, and whether it is wanted as `log(name)`."""
    found = (
        isinstance(given, str) and given not in (table.headings or []) and re.fullmatch(r"(?:log|ln)\((.+)\)", given)
    )
    return table.find("covariates", found[1].strip() if found else given), bool(found)


def is_blank(cell: Cell) -> bool:
    return str(cell).casefold() in ("", "-", "–", "na", "n/a", "nan")


def is_measured(table: Table, column: int) -> bool:
    """Whether a column has a number of its own for most specimens that have one, and names no test condition."""
    heading, values = table.heading(column), table.values(column)
    known = values[np.isfinite(values)]
    is_set = headers.names_condition(heading) or headers.says(heading, FREQUENCY)
    return not is_set and len(set(known)) > max(len(known) / 2, 3)


def telling_columns(table: Table, spare: list[int], data: SNData) -> list[Note]:
    """Advice for each unused column that clearly explains the scatter of the failures, with its better form."""
    notes = []
    for column in spare:
        heading, values = table.heading(column), table.values(column)
        # A second life or a second stress explains the first, and says nothing of the specimen.
        is_result = any(headers.score(heading, role) for role in ("stress", "cycles")) or headers.says(heading, ORDINAL)
        rows = data.failed & np.isfinite(values)
        if is_result or rows.sum() < 8 or is_serial(values) or not is_measured(table, column):
            continue
        curve, life = np.vander(np.log(data.stress[rows] / data.stress.max()), 3), np.log(data.cycles_upper[rows])
        forms: dict[Column, np.ndarray] = {table.name(column): values[rows]}
        if (values[rows] > 0).all():
            forms[f"log({heading})"] = np.log(values[rows])
        left = {form: _unexplained(np.column_stack([curve, each]), life) for form, each in forms.items()}
        best, whole, df = min(left, key=left.__getitem__), _unexplained(curve, life), rows.sum() - 4
        if 1e-3 * whole < left[best] < _CUT**2 * whole and fdtrc(1, df, df * (whole / left[best] - 1)) < _CHANCE:
            text = (
                f"{heading!r} explains {1 - left[best] / whole:.0%} of the scatter. To answer for a value of it, use "
            )
            notes.append(note("advice", "covariate", text, option("covariates", best), "."))
    return notes


def _unexplained(design: np.ndarray, life: np.ndarray) -> float:
    return float(np.sum((life - design @ np.linalg.lstsq(design, life)[0]) ** 2))
