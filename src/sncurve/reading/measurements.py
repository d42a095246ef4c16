"""Columns of what was measured on each specimen, such as its porosity or the size of its defect."""

import re

import numpy as np
from scipy.special import fdtrc

from ..data.dataset import SNData
from ..notes import Note, note, option
from . import headers
from .cells import Cell
from .evidence import is_serial
from .options import Column
from .table import Table
from .vocabulary import FREQUENCY, ORDINAL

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
