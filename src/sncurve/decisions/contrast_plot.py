"""The plot of a contrast."""

from typing import TYPE_CHECKING

import numpy as np

from ..display import life_text, shortened
from ..drawing.canvas import COLOURS, INK, Entries, as_text, finish, log_axis, padded
from .finding import Finding

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_MOST_ROWS = 21


def draw_contrast(finding: Finding, ax: "Axes") -> Entries:
    return _along_the_lives(finding, ax) if len(finding.series) == 2 else _pair_by_pair(finding, ax)


def _along_the_lives(finding: Finding, ax: "Axes") -> Entries:
    trace, weakest = finding.drawing["trace"], finding.table[finding.table["quantity"] == "R90"]
    band = ax.fill_between(trace["cycles"], trace["lower"], trace["upper"], color=COLOURS[0], alpha=0.18, lw=0)
    ax.plot(trace["cycles"], trace["estimate"], "--", color=COLOURS[0], lw=1.2)
    (line,) = ax.plot(trace["cycles"], trace["estimate"].mask(trace["extrapolated"]), color=COLOURS[0], lw=2)
    reach = np.nan_to_num([weakest["estimate"] - weakest["lower"], weakest["upper"] - weakest["estimate"]], posinf=0)
    bars = ax.errorbar(weakest["cycles"], weakest["estimate"], reach, fmt="o", color=COLOURS[1], capsize=3, lw=1)
    ax.axhline(0, color=INK, lw=0.8)
    log_axis(ax, "x", padded(trace["cycles"].min(), trace["cycles"].max()))
    finish(
        ax,
        finding.drawing["cycles_label"],
        f"{shortened(weakest['fit'].iloc[0], 24)} against {shortened(weakest['against'].iloc[0], 24)} [%]",
    )
    return [
        ((band, line), f"Median strength, {100 * finding.drawing['level']:g}% interval"),
        (bars, "Strength that 90% survive"),
    ]


def _pair_by_pair(finding: Finding, ax: "Axes") -> Entries:
    """Each pair at the life where it differs most clearly. Of very many pairs, the clearest."""
    rows = finding.drawing["clearest"].head(_MOST_ROWS)
    entries = []
    for differs, name, ink in ((True, "Differ", COLOURS[1]), (False, "Cannot be told apart", COLOURS[0])):
        if len(own := rows[rows["differs"] == differs]):
            reach = np.nan_to_num([own["estimate"] - own["lower"], own["upper"] - own["estimate"]], posinf=0)
            entries.append(
                (ax.errorbar(own["estimate"], own.index, xerr=reach, fmt="o", color=ink, ms=4, capsize=2), name)
            )
    ax.axvline(0, color=INK, lw=0.8)
    names = [
        f"{shortened(row.fit, 18)} against {shortened(row.against, 18)}, at {life_text(row.cycles)}"
        for row in rows.itertuples()
    ]
    ax.set_yticks(rows.index, names, fontsize="x-small", **as_text("".join(names)))
    ax.set_ylim(len(rows) - 0.5, -0.5)
    finish(ax, f"Difference in median strength, with its {100 * finding.drawing['level']:g}% interval [%]", "")
    return entries
