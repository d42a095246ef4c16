"""Plots that check a posterior: against the tests, and under other priors."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..answers.tables import simulated_lives
from ..arrays import Array, thinned
from ..data.dataset import specimen_rows, stop_lives, tested_cycles
from ..data.terms import stress_title
from ..decisions.sensitivity import draw_shifts
from ..display import number
from ..drawing.canvas import colour, finish, legend, log_axis, padded, single
from ..errors import DataError
from ..fits.series import BayesFit, require_posterior
from ..studies.sensitivity.study import Sensitivity

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REPLICATES = 300


def plot_predictive(post: BayesFit, *, seed: int = 0, ax: Axes | None = None) -> Axes:
    """Compare the share of specimens failed by each life with replicates of the test programme.

    Specimens are pooled into up to three bands of stress. Each replicate stops a runout where it was
    stopped, and every other test at the longest one, so the runouts count alike on both sides.

    Parameters
    ----------
    post : BayesFit
        The fit.
    seed : int
        For the replicates.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    fit = require_posterior(post, "plot_predictive")
    ax = single(ax, (7.0, 4.4))
    data = fit.data
    rng = np.random.default_rng(seed)
    rows = specimen_rows(data)[thinned(data.count.sum())]
    stress, failed = data.stress[rows], data.failed[rows]
    shortest, longest = tested_cycles(data)
    stops = stop_lives(data)[rows]
    grid = np.geomspace(*padded(shortest, longest, 0.1), 300)
    cuts = np.unique(np.quantile(stress, [1 / 3, 2 / 3], method="lower"))
    band = np.searchsorted(cuts, stress)
    members = [band == b for b in np.unique(band)[::-1]]

    def shares(lives: Array, broke: Array) -> Array:
        return np.array([np.searchsorted(np.sort(lives[m & broke]), grid, "right") / m.sum() for m in members])

    # Without a single error term, each life takes a search over integrals.
    replicates = _REPLICATES if fit.model.single_error else _REPLICATES // 3
    simulated = (simulated_lives(fit, stress, rng) for _ in range(replicates))
    low, high = np.quantile([shares(lives, lives < stops) for lives in simulated], [0.05, 0.95], axis=0)
    # An inspected specimen failed somewhere between the two lines.
    seen = shares(data.cycles_upper[rows], failed), shares(data.cycles[rows], failed)
    entries = []
    for i, member in enumerate(members):
        area = ax.fill_between(grid, 100 * low[i], 100 * high[i], color=colour(i), alpha=0.22, lw=0)
        lines = ax.plot(
            grid,
            100 * np.transpose([seen[0][i], seen[1][i]]),
            color=colour(i),
            lw=1.4,
            drawstyle="steps-post",
        )
        span = " to ".join(dict.fromkeys(map(number, (stress[member].min(), stress[member].max()))))
        entries.append(((area, lines[0]), span))
    log_axis(ax, "x", (grid[0], grid[-1]))
    ax.set_ylim(-2, 102)
    finish(ax, data.cycles_label, "Percent of specimens failed")
    legend(ax, entries, loc="upper left", bbox_to_anchor=(1, 1), title=stress_title(data), frameon=False)
    ax.set_title("Observed (lines) and 90% of simulated replicates (bands)", fontsize="medium")
    return ax


def plot_sensitivity(study: Sensitivity, *, ax: Axes | None = None) -> Axes:
    """Draw each design strength's shift under each prior, with bars of two Monte Carlo errors.

    Parameters
    ----------
    study : Sensitivity
        The result of `prior_sensitivity`.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(study, Sensitivity):
        raise DataError(f"Expected the result of prior_sensitivity, not {type(study).__name__}.")
    places = study.table.dropna(subset="cycles")["quantity"].nunique()
    legend_height = 0.22 * study.table["prior"].nunique()
    ax = single(ax, (7.5, 1.2 + max(0.6 + 0.5 * places, legend_height)))
    legend(ax, draw_shifts(study.table, ax), title="Prior", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax
