"""Drawing tests and curves in terms of cycles and stress, whichever way round the axes are."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..data.dataset import SNData, inspected, tested_cycles
from .canvas import thinned

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class SNAxes:
    """Axes with life on the horizontal one, unless `swapped`."""

    def __init__(self, ax: Axes, swapped: bool) -> None:
        self.ax, self.swapped = ax, swapped

    def ordered(self, cycles: Any, stress: Any) -> tuple[Any, Any]:
        return (stress, cycles) if self.swapped else (cycles, stress)

    def specimens(self, data: SNData, ink: str) -> list[tuple[Any, str]]:
        frame = data.to_frame().assign(cycles_upper=data.cycles_upper, interval=inspected(data))
        rows = frame.groupby(["stress", "cycles", "cycles_upper", "failed", "interval"], as_index=False)["count"].sum()
        rows = rows.iloc[thinned(len(rows))]
        size = 26 if len(rows) < 80 else 14
        entries: list[tuple[Any, str]] = []
        if len(exact := rows[rows["failed"] & ~rows["interval"]]):
            spots = self.ordered(exact["cycles"], exact["stress"])
            area = size * np.sqrt(exact["count"])
            points = self.ax.scatter(*spots, s=area, color=ink, alpha=0.7, lw=0, zorder=3, rasterized=len(rows) > 500)
            entries.append((points, "Failure"))
        if len(spans := rows[rows["interval"]]):
            rule = self.ax.vlines if self.swapped else self.ax.hlines
            start = spans["cycles"].where(spans["cycles"] > 0, spans["cycles_upper"] / 1e6)
            bars = rule(spans["stress"], start, spans["cycles_upper"], color=ink, alpha=0.45, linewidth=1.5)
            marker = "_" if self.swapped else "|"
            ticks = self.ax.scatter(
                *self.ordered(spans["cycles_upper"], spans["stress"]), s=30, color=ink, marker=marker
            )
            entries.append(((bars, ticks), "Failed by this inspection"))
        if len(runouts := rows[~rows["failed"]]):
            spots, marker = self.ordered(runouts["cycles"], runouts["stress"]), "^" if self.swapped else ">"
            drawn = self.ax.scatter(*spots, s=size + 20, marker=marker, facecolors="white", edgecolors=ink, zorder=4)
            entries.append((drawn, "Runout"))
            for row in _clusters(runouts, data).query("count > 1").tail(30).to_dict("records"):
                spot, offset = self.ordered(row["cycles"], row["stress"]), self.ordered(10, 0)
                self.ax.annotate(
                    str(row["count"]),
                    spot,
                    offset,
                    textcoords="offset points",
                    ha="center",
                    va="center_baseline",
                    color=ink,
                    fontsize="small",
                    bbox={"boxstyle": "round,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.8},
                )
        return entries

    def curve(self, table: pd.DataFrame, ink: str, width: float) -> Any:
        inside = ~table["outside"].to_numpy()
        # Each extrapolated stretch takes in the tested point next to it, so that the two styles join.
        beyond = np.convolve(~inside, [1, 1, 1], "same") > 0
        by_life = "strength" in table.attrs
        fill = self.ax.fill_between if by_life != self.swapped else self.ax.fill_betweenx
        handles = []
        for shown, style, alpha in ((inside, "-", 0.2), (beyond, "--", 0.08)):
            part = table[["cycles", "stress"]].where(pd.Series(shown), axis=0)
            drawn: list[Any] = self.ax.plot(*self.ordered(part["cycles"], part["stress"]), style, color=ink, lw=width)
            if "lower" in table:
                along = table["cycles" if by_life else "stress"]
                drawn.insert(0, fill(along, table["lower"], table["upper"], where=shown, color=ink, alpha=alpha, lw=0))
            handles.append(tuple(drawn))
        return handles[0]


def _clusters(runouts: pd.DataFrame, data: SNData) -> pd.DataFrame:
    """Runouts at one stress whose markers overlap, as one row at the longest of them."""
    shortest, longest = tested_cycles(data)
    apart = (runouts["stress"].diff() != 0) | (np.log(runouts["cycles"]).diff() > 0.02 * np.log(longest / shortest))
    return runouts.groupby(apart.cumsum()).agg({"stress": "max", "cycles": "max", "count": "sum"})
