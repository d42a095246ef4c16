"""The S-N plot."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..answers.fit import Fit, labelled
from ..answers.source import MARGIN, Source
from ..arrays import Array, fraction, numbers
from ..data.dataset import SNData, inspected, tested_cycles
from ..errors import DataError
from ..faces import record_of
from .canvas import INK, colour, finish, legend, log_axis, padded, single

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 60


def plot_curves(
    fits: Fit | Iterable[Fit] | Mapping[Any, Fit],
    p: ArrayLike | None = None,
    level: float | None = 0.9,
    *,
    cycles: tuple[float, float] | None = None,
    swap_axes: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw the tests and the fitted quantile curves on log axes. Extrapolation is dashed.

    Parameters
    ----------
    fits : fit, or a list or mapping of fits
        Several are overlaid; a mapping's keys are their labels. The result of `fit_groups` is one.
    p : array_like, optional
        Fractions failed. By default 0.1 and 0.5 for one fit, and 0.5 for several.
    level : float or None
        Level of the pointwise, two-sided bands. None leaves them out.
    cycles : (float, float), optional
        The range of lives to show. By default, a little more than was tested.
    swap_axes : bool
        Puts stress on the horizontal axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    named = {label: record_of(fit) for label, fit in labelled(fits).items()}
    fractions = numbers("p", ([0.1, 0.5] if len(named) == 1 else 0.5) if p is None else p, upper=1).ravel()
    sets = list(dict.fromkeys(fit.data for fit in named.values()))
    shortest, longest = min(tested_cycles(d)[0] for d in sets), max(tested_cycles(d)[1] for d in sets)
    room = (longest / shortest) ** 0.08
    lives = np.array([shortest / room, longest * max(room**2, 2)]) if cycles is None else numbers("cycles", cycles)
    if lives.shape != (2,) or lives[0] >= lives[1]:
        raise DataError("cycles must be the shortest and the longest life to show, such as (1e3, 1e9).")
    stresses = padded(min(d.stress.min() for d in sets), max(d.stress.max() for d in sets), 0.15)

    canvas = _Canvas(single(ax, (7.0, 4.8)), swap_axes)
    entries = canvas.specimens(sets[0], INK) if len(sets) == 1 else []
    lowest, reach = stresses[0], (stresses[0] / 2, stresses[1])
    for i, (label, fit) in enumerate(named.items()):
        if len(sets) > 1:
            canvas.specimens(fit.data, colour(i))
            # Followed across the other data sets' stresses, a life model would be mostly extrapolation.
            reach = padded(fit.data.stress.min(), fit.data.stress.max(), 0.15)
        for j, failed in enumerate(fractions):
            table = _trace(fit, failed, level, lives, reach)
            handle = canvas.curve(table, colour(j if len(named) == 1 else i), 1.8 if failed == 0.5 else 1.2)
            if "strength" in table.attrs:
                lowest = min(lowest, table["stress"].min() / 1.03)
            if len(named) == 1 or j == 0:
                distrust = " (NOT TO BE TRUSTED)" * bool(fit.problems)
                entries.append((handle, (f"{100 * failed:g}% failed" if len(named) == 1 else label) + distrust))

    x, y = ("y", "x") if swap_axes else ("x", "y")
    log_axis(canvas.ax, x, (lives[0], lives[1]))
    log_axis(canvas.ax, y, (max(lowest, stresses[0] / 2), stresses[1]))
    finish(canvas.ax, *canvas.ordered(sets[0].cycles_label, sets[0].stress_label))
    subject = next(iter(named)) if len(named) == 1 else ", ".join(f"{100 * f:g}%" for f in fractions) + " failed"
    bands = "" if level is None else f"{100 * level:g}% bands; "
    legend(canvas.ax, entries, loc="best", title=f"{subject}\n{bands}dashed: extrapolated")
    return canvas.ax


def _trace(fit: Source, p: float, level: float | None, lives: Array, stresses: tuple[float, float]) -> pd.DataFrame:
    """One quantile curve, followed along the variable that the model is a function of."""
    tails = [] if level is None else [(1 - fraction("level", level)) / 2, (1 + level) / 2]
    by_life = fit.by_strength
    tested = tested_cycles(fit.data) if by_life else (fit.data.stress.min(), fit.data.stress.max())
    ends = (lives[0], lives[1]) if by_life else stresses
    grid = np.union1d(np.geomspace(ends[0], ends[1], _POINTS), tested)
    inputs, question = fit.ask("stress", p=p, cycles=grid) if by_life else fit.ask("life", p=p, stress=grid)
    estimate, *band = np.clip(fit.in_user_units(question, np.vstack(fit.answer(question, tails))), 1e-100, 1e100)
    table = pd.DataFrame({"cycles": grid, "stress": estimate} if by_life else {"cycles": estimate, "stress": grid})
    table["outside"] = fit.outside(inputs) | (table["cycles"] > tested_cycles(fit.data)[1] * MARGIN)
    if band:
        table["lower"], table["upper"] = band
    if by_life:
        table.attrs["strength"] = True
    return table


def _clusters(runouts: pd.DataFrame, data: SNData) -> pd.DataFrame:
    """Runouts at one stress whose markers overlap, as one row at the longest of them."""
    shortest, longest = tested_cycles(data)
    apart = (runouts["stress"].diff() != 0) | (np.log(runouts["cycles"]).diff() > 0.02 * np.log(longest / shortest))
    return runouts.groupby(apart.cumsum()).agg({"stress": "max", "cycles": "max", "count": "sum"})


class _Canvas:
    """Draws in terms of cycles and stress, whichever way round the axes are."""

    def __init__(self, ax: Axes, swapped: bool) -> None:
        self.ax, self.swapped = ax, swapped

    def ordered(self, cycles: Any, stress: Any) -> tuple[Any, Any]:
        return (stress, cycles) if self.swapped else (cycles, stress)

    def specimens(self, data: SNData, ink: str) -> list[tuple[Any, str]]:
        frame = data.to_frame().assign(cycles_upper=data.cycles_upper, interval=inspected(data))
        rows = frame.groupby(["stress", "cycles", "cycles_upper", "failed", "interval"], as_index=False)["count"].sum()
        size = 26 if len(rows) < 80 else 14
        entries: list[tuple[Any, str]] = []
        if len(exact := rows[rows["failed"] & ~rows["interval"]]):
            spots = self.ordered(exact["cycles"], exact["stress"])
            area = size * np.sqrt(exact["count"])
            entries.append((self.ax.scatter(*spots, s=area, color=ink, alpha=0.7, linewidths=0, zorder=3), "Failure"))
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
            for row in _clusters(runouts, data).query("count > 1").to_dict("records"):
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
