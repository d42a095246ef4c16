"""A prior sensitivity study as a finding, so that it is saved and reported like any other."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..display import life_text
from ..drawing.canvas import INK, Entries, colour, finish
from .decision import Decision, Finding

if TYPE_CHECKING:
    from matplotlib.axes import Axes


# A design strength that moves by more than this many percent depends on the prior.
MATERIAL_PERCENT = 2.0


def draw_shifts(shifts: pd.DataFrame, ax: "Axes") -> Entries:
    table = shifts.dropna(subset="cycles")
    places = table.drop_duplicates("quantity")
    priors = list(table["prior"].unique())
    entries: list[tuple[Any, str]] = [(ax.axvspan(-MATERIAL_PERCENT, MATERIAL_PERCENT, color="0.92"), "negligible")]
    for i, prior in enumerate(priors):
        rows = table[table["prior"] == prior]
        height = np.arange(len(rows)) + 0.7 * ((i + 0.5) / len(priors) - 0.5)
        errors = np.nan_to_num(2 * rows["mcse_percent"].to_numpy(), posinf=0.0)
        marker = "osD^vP<>"[i % 8]
        entries.append(
            (ax.errorbar(rows["shift_percent"], height, xerr=errors, fmt=marker, color=colour(i), ms=4, lw=0.9), prior)
        )
    ax.axvline(0, color=INK, lw=0.8)
    names = []
    for row in places.itertuples():
        name = f"{row.quantity.split()[0]} at {life_text(row.cycles)}"
        if row.kind == "extrapolated":
            name += " (extrapolated)"
        names.append(name)
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(max(len(names), 1) - 0.5, -0.5)
    ax.set_xlim(min(ax.get_xlim()[0], -1.5 * MATERIAL_PERCENT), max(ax.get_xlim()[1], 1.5 * MATERIAL_PERCENT))
    finish(ax, "Shift of the design strength [%]", "")
    return entries


# A study is run on its own, so what it found is the input here.
SENSITIVITY = Decision(
    "sensitivity",
    "Prior sensitivity",
    Finding,
    lambda fit, found: found,
    draw=lambda found, ax: draw_shifts(found.table, ax),
)
