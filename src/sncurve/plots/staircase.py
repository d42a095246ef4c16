"""The up-and-down plot of tests that passed or failed."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..answers import tables
from ..answers.classical import classical, is_staircase
from ..answers.design import checked_basis
from ..display import life_text, number
from ..drawing.canvas import COLOURS, legend, single
from ..drawing.specimens import draw_outcomes
from ..errors import DataError
from ..fits.fit import Fit, require_fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_staircase(fit: Fit, reliability: float = 0.9, confidence: float = 0.9, *, ax: Axes | None = None) -> Axes:
    """Draw the tests in their order, with the strengths at the life where they were stopped.

    A true staircase also gets Dixon and Mood's mean and standard deviation.

    Args:
        fit: Of tests with runouts.
        reliability, confidence: Of the design strength.
        ax: Where to draw.

    Example:
        >>> ax = plot_staircase(fit("staircase.csv", runout_at=1e7))  # doctest: +SKIP
    """
    source = require_fit(fit)
    basis = checked_basis(reliability, confidence)
    data = source.data
    if not data.n_runouts:
        raise DataError("A staircase has runouts, and these tests have none. Use plot_curves.")
    ax = single(ax, (7.0, 4.2))
    life = float(np.median(data.cycles[~data.failed]))
    if is_staircase(data):
        ax.plot(np.arange(1, len(data) + 1), data.stress, color="0.7", lw=0.8)
    entries = draw_outcomes(data, ax)
    median = source.estimate("stress", p=0.5, cycles=life)[0]
    design = tables.design_curve(source, reliability, confidence, life)["stress"].iloc[0]
    for ink, name, value in zip(COLOURS, ("Median", basis.name), (median, design), strict=False):
        entries.append((ax.axhline(value, color=ink, lw=1.8), f"{name}: {number(value)}"))
    if usual := classical(data):
        band = ax.axhspan(usual.mean - usual.sd, usual.mean + usual.sd, color=COLOURS[2], alpha=0.12, lw=0)
        line = ax.axhline(usual.mean, color=COLOURS[2], ls=":")
        entries.append(((band, line), f"{usual.method}:\nmean {number(usual.mean)}, SD {usual.sd:.3g}"))
    title = f"At {life_text(life)}"
    if source.problems:
        title += "\nNOT TO BE TRUSTED"
    legend(ax, entries, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, title=title)
    return ax
