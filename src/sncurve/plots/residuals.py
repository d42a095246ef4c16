"""Residual and probability plots."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..answers.fit import Fit, require_fit
from ..arrays import Array
from ..errors import DataError
from .canvas import COLOURS, INK, finish, legend, log_axis, padded, single

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PERCENTS = np.array([0.01, 0.1, 1, 5, 10, 30, 50, 70, 90, 99, 99.9, 99.99])


def plot_residuals(fit: Fit, against: str = "stress", *, ax: Axes | None = None) -> Axes:
    """Draw the standardised residuals. A runout's true residual lies above its marker.

    Parameters
    ----------
    fit : MLFit or BayesFit
        The fit.
    against : {"stress", "life"}
        The horizontal axis. `"life"` is the fitted median life; an infinite one is drawn at the right edge.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    error = require_fit(fit).model.distribution
    if against not in ("stress", "life"):
        raise DataError(f"against must be 'stress' or 'life', not {against!r}.")
    table, ax = fit.residuals(), single(ax)
    x = table["stress" if against == "stress" else "fitted_life"].to_numpy()
    label = fit.data.stress_label if against == "stress" else f"Fitted median: {fit.data.cycles_label}"
    # Near a fatigue limit the median runs off by dozens of decades, which would squeeze the rest flat.
    edge = 100 * fit.scaling.cycles if against == "life" else np.inf
    label += " (longer ones at the right edge)" * bool((x > edge).any())
    x = np.minimum(x, edge)

    lower, upper = table["residual"].to_numpy(), table["residual_upper"].to_numpy()
    guides = error.quantile([0.025, 0.5, 0.975])
    seen = np.concatenate([guides, lower[table["failed"]], upper, np.maximum(lower[~table["failed"]], guides[0] - 2)])
    bottom, top = seen[np.isfinite(seen)].min() - 0.4, seen[np.isfinite(seen)].max() + 0.4
    area, entries = 20 * np.sqrt(table["count"].to_numpy()), list[tuple[Any, str]]()
    if (rows := ~table["censored"].to_numpy()).any():
        entries.append((ax.scatter(x[rows], lower[rows], area[rows], color=INK, alpha=0.7, lw=0), "Failure"))
    if (rows := (table["censored"] & table["failed"]).to_numpy()).any():
        entries.append((ax.vlines(x[rows], np.maximum(lower[rows], bottom), upper[rows], INK, alpha=0.4), "Interval"))
    if (rows := ~table["failed"].to_numpy()).any():
        height = np.maximum(lower[rows], bottom + 0.2)
        entries.append((ax.scatter(x[rows], height, area[rows] + 20, marker="^", fc="white", ec=COLOURS[1]), "Runout"))
    lines = [ax.axhline(guide, color=COLOURS[0], lw=1, ls=style) for guide, style in zip(guides, ":-:", strict=True)]
    log_axis(ax, "x", padded(x.min(), x.max()))
    ax.set_ylim(bottom, top + 0.14 * (top - bottom))
    finish(ax, label, "Standardised residual")
    legend(
        ax,
        [*entries, (lines[0], "Central 95%")],
        loc="upper center",
        ncols=4,
        columnspacing=0.9,
        handletextpad=0.3,
    )
    return ax


def plot_probability(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Draw the residuals on probability paper for the fit's distribution, allowing for censoring.

    The points are the middles of the steps of Turnbull's estimate, which is Kaplan and Meier's when
    runouts are the only censoring. They follow the line if the distribution is right.

    Parameters
    ----------
    fit : MLFit or BayesFit
        The fit.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    error = require_fit(fit).model.distribution
    table, ax, paper = fit.residuals(), single(ax), error.quantile
    place, mass = turnbull(*(table[name].to_numpy() for name in ("residual", "residual_upper", "count")))
    shown = np.isfinite(place) & (mass > 0.01 / table["count"].sum())
    height = paper((np.cumsum(mass) - mass / 2)[shown])
    points = ax.scatter(place[shown], height, 20, color=INK, alpha=0.7, lw=0)
    reach = np.concatenate([place[shown], height, paper([0.05, 0.95])])
    ends = (reach.min() - 0.3, reach.max() + 0.3)
    (line,) = ax.plot(ends, ends, color=COLOURS[0], lw=1.2)
    ax.set_yticks(paper(_PERCENTS / 100), [f"{percent:g}" for percent in _PERCENTS])
    ax.set(xlim=ends, ylim=ends)
    finish(ax, "Standardised residual", "Percent failed")
    legend(
        ax,
        [(points, "Data, allowing for censoring"), (line, fit.distribution.capitalize())],
        loc="upper left",
    )
    return ax


def turnbull(lower: Array, upper: Array, count: Array) -> tuple[Array, Array]:
    """Where the nonparametric estimate from intervals (`lower`, `upper`] puts its mass, and how much."""
    starts = np.where(lower == upper, np.nextafter(lower, -np.inf), lower)
    # Mass can only lie where the start of one interval is directly followed by the end of another.
    ends = np.unique(upper)
    latest = np.sort(starts)[np.maximum(np.searchsorted(np.sort(starts), ends) - 1, 0)]
    innermost = latest >= np.append(-np.inf, ends[:-1])
    ends, latest = ends[innermost], latest[innermost]
    first, last = np.searchsorted(ends, starts, "right"), np.searchsorted(ends, upper, "right")
    mass = np.full(len(ends), 1 / len(ends))
    for _ in range(2000):
        below = np.append(0, np.cumsum(mass))
        share = count / count.sum() / np.maximum(below[last] - below[first], 1e-300)
        growth = np.cumsum(np.bincount(first, share, len(ends) + 1) - np.bincount(last, share, len(ends) + 1))[:-1]
        mass, change = mass * growth, np.abs(mass * (growth - 1)).max()
        if change < 1e-9:
            break
    return np.where(np.isfinite(latest), (np.nan_to_num(latest) + ends) / 2, ends), mass
