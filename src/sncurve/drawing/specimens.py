"""Drawing tests and curves in terms of cycles and stress, whichever way round the axes are."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..arrays import thinned
from ..data.dataset import SNData, inspected, is_pass_or_fail, tested_cycles
from ..data.terms import stress_title
from .canvas import INK, clear_legend, finish, log_axis, padded

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class SNAxes:
    """Axes with life on the horizontal one, unless `swapped`."""

    def __init__(self, ax: Axes, swapped: bool) -> None:
        self.ax, self.swapped = ax, swapped

    def ordered(self, cycles: Any, stress: Any) -> tuple[Any, Any]:
        return (stress, cycles) if self.swapped else (cycles, stress)

    def specimens(self, data: SNData, ink: str) -> list[tuple[Any, str]]:
        is_step = data.survived_share > 0
        frame = data.to_frame().assign(cycles_upper=data.cycles_upper, interval=inspected(data))[~is_step]
        rows = frame.groupby(["stress", "cycles", "cycles_upper", "failed", "interval"], as_index=False)["count"].sum()
        rows = rows.iloc[thinned(len(rows))]
        size = 26 if len(rows) < 80 else 14
        entries: list[tuple[Any, str]] = []
        if len(exact := rows[rows["failed"] & ~rows["interval"]]):
            spots = self.ordered(exact["cycles"], exact["stress"])
            area = size * np.sqrt(exact["count"])
            points = self.ax.scatter(*spots, s=area, color=ink, alpha=0.7, lw=0, zorder=3, rasterized=len(rows) > 500)
            entries.append((points, "Failure"))
            if len(rows) < 80:
                self._count(exact, data, ink, 0.004, -9)
        if len(spans := rows[rows["interval"]]):
            rule = self.ax.vlines if self.swapped else self.ax.hlines
            start = spans["cycles"].where(spans["cycles"] > 0, spans["cycles_upper"] / 1e6)
            bars = rule(spans["stress"], start, spans["cycles_upper"], color=ink, alpha=0.45, linewidth=1.5)
            marker = "_" if self.swapped else "|"
            ticks = self.ax.scatter(
                *self.ordered(spans["cycles_upper"], spans["stress"]), s=30, color=ink, marker=marker
            )
            entries.append(((bars, ticks), "Failed by this inspection"))
        if is_step.any():
            # Side by side, so that equal steps do not hide one another.
            lives = data.cycles_upper[is_step] * np.geomspace(0.9, 1.1, is_step.sum() + 2)[1:-1]
            broke, rule = data.stress[is_step], self.ax.hlines if self.swapped else self.ax.vlines
            bars = rule(lives, broke * data.survived_share[is_step], broke, color=ink, alpha=0.5, linewidth=1.5)
            entries.append(
                ((bars, self.ax.scatter(*self.ordered(lives, broke), s=12, color=ink)), "Failed in this step")
            )
        if len(runouts := rows[~rows["failed"]]):
            # They are hollow and large, so that a failure at the same place shows through.
            spots = self.ordered(runouts["cycles"], runouts["stress"])
            marker = "^" if self.swapped else ">"
            drawn = self.ax.scatter(*spots, s=2 * size + 25, marker=marker, facecolors="none", edgecolors=ink, zorder=4)
            entries.append((drawn, "Runout"))
            self._count(runouts, data, ink, 0.015, 11)
        return entries

    def _count(self, rows: pd.DataFrame, data: SNData, ink: str, reach: float, offset: int) -> None:
        """Write beside markers that cover one another how many specimens they stand for."""
        for row in _clusters(rows, data, reach).query("count > 1").tail(30).to_dict("records"):
            place: dict[str, Any] = {
                "xy": self.ordered(row["cycles"], row["stress"]),
                "xytext": self.ordered(offset, 0),
            }
            box = {"boxstyle": "round,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.7}
            style: dict[str, Any] = {"ha": "center", "va": "center_baseline", "fontsize": "small", "bbox": box}
            self.ax.annotate(str(row["count"]), textcoords="offset points", color=ink, zorder=2.5, **place, **style)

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


def _clusters(rows: pd.DataFrame, data: SNData, reach: float) -> pd.DataFrame:
    """Markers within `reach` of one another, as a share of the tested ranges, as one row at the longest of them."""
    shortest, longest = tested_cycles(data)
    level = (np.log(rows["stress"]).diff() > reach * np.ptp(np.log(data.stress))).cumsum()
    rows = rows.assign(level=level).sort_values(["level", "cycles"])
    apart = (rows["level"].diff() != 0) | (np.log(rows["cycles"]).diff() > reach * np.log(longest / shortest))
    return rows.groupby(apart.cumsum()).agg({"stress": "median", "cycles": "max", "count": "sum"})


def draw_outcomes(data: SNData, ax: Axes) -> list[tuple[Any, str]]:
    """Each test's stress and outcome, in the order of the file."""
    from matplotlib.ticker import MaxNLocator

    order = np.arange(1, len(data) + 1)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    finish(ax, "Test, in the order of the file", stress_title(data))
    return [
        (ax.scatter(order[data.failed], data.stress[data.failed], 36, INK, marker="x", zorder=3), "Failure"),
        (ax.scatter(order[~data.failed], data.stress[~data.failed], 36, fc="white", ec=INK, zorder=3), "Runout"),
    ]


def draw_tests(data: SNData, ax: Axes) -> None:
    """The specimens alone, before any curve is fitted."""
    if is_pass_or_fail(data):
        clear_legend(ax, draw_outcomes(data, ax))
        return
    entries = SNAxes(ax, False).specimens(data, INK)
    log_axis(ax, "x", padded(*tested_cycles(data), 0.1))
    log_axis(ax, "y", padded(data.stress.min(), data.stress.max(), 0.15))
    finish(ax, data.cycles_label, stress_title(data))
    clear_legend(ax, entries)
