"""The residual plot."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..answers.record import FitRecord
from ..answers.tables import standardised
from ..arrays import thinned
from ..data.terms import stress_title
from ..drawing.canvas import COLOURS, INK, finish, legend, log_axis, padded, single
from ..errors import DataError
from ..fits.fit import Fit, require_fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
    source = require_fit(fit)
    if against not in ("stress", "life"):
        raise DataError(f"against must be 'stress' or 'life', not {against!r}.")
    return draw_residuals(source, fit.residuals() if against == "life" else standardised(source), against, ax)


def draw_residuals(fit: FitRecord, table: pd.DataFrame, against: str, ax: Axes | None = None) -> Axes:
    table = table.iloc[thinned(len(table))]
    ax = single(ax)
    error = fit.model.distribution
    x = table["stress" if against == "stress" else "fitted_life"].to_numpy()
    label = stress_title(fit.data) if against == "stress" else f"Fitted median: {fit.data.cycles_label}"
    # Near a fatigue limit the median runs off by dozens of decades, which would squeeze the rest flat.
    edge = 100 * fit.scaling.cycles if against == "life" else np.inf
    if (x > edge).any():
        label += " (longer ones at the right edge)"
    x = np.minimum(x, edge)

    lower = table["residual"].to_numpy()
    upper = table["residual_upper"].to_numpy()
    guides = error.quantile([0.025, 0.5, 0.975])
    seen = np.concatenate([guides, lower[table["failed"]], upper, np.maximum(lower[~table["failed"]], guides[0] - 2)])
    bottom = seen[np.isfinite(seen)].min() - 0.4
    top = seen[np.isfinite(seen)].max() + 0.4
    area = 20 * np.sqrt(table["count"].to_numpy())
    entries = list[tuple[Any, str]]()
    if (rows := ~table["censored"].to_numpy()).any():
        entries.append((ax.scatter(x[rows], lower[rows], area[rows], color=INK, alpha=0.7, lw=0), "Failure"))
    if (rows := (table["censored"] & table["failed"]).to_numpy()).any():
        entries.append((ax.vlines(x[rows], np.maximum(lower[rows], bottom), upper[rows], INK, alpha=0.4), "Interval"))
    if (rows := ~table["failed"].to_numpy()).any():
        height = np.maximum(lower[rows], bottom + 0.2)
        entries.append((ax.scatter(x[rows], height, area[rows] + 20, marker="^", fc="white", ec=COLOURS[1]), "Runout"))
    lines = [ax.axhline(guide, color=COLOURS[0], lw=1, ls=style) for guide, style in zip(guides, ":-:", strict=True)]
    log_axis(ax, "x", padded(x.min(), x.max()))
    ax.set_ylim(bottom, top + 0.18 * (top - bottom))
    finish(ax, label, "Standardised residual")
    legend(
        ax,
        [*entries, (lines[0], "Central 95%")],
        loc="upper center",
        ncols=4,
        columnspacing=0.7,
        handlelength=1.2,
        handletextpad=0.3,
    )
    return ax
