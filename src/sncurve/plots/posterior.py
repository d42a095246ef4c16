"""Plots for the Bayesian workflow: priors, predictive checks and sensitivity."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..analyses.sensitivity import MATERIAL_SHIFT, Sensitivity
from ..arrays import Array
from ..data.dataset import tested_cycles
from ..display import number
from ..errors import DataError
from ..sampling.datasets import specimen_rows
from ..sampling.posterior import BayesFit, require_posterior
from .canvas import COLOURS, INK, colour, finish, legend, log_axis, padded, panels, single

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

_REPLICATES = 300


def plot_prior_posterior(post: BayesFit, *, ax: Any = None) -> Figure | SubFigure:
    """Draw each free USP's posterior with its prior, both scaled to a peak of 1.

    A prior that is level under the posterior has no say in it.

    Parameters
    ----------
    post : BayesFit
        The fit.
    ax : sequence of matplotlib.axes.Axes, optional
        One for each free USP.

    Returns
    -------
    matplotlib.figure.Figure
    """
    fit = require_posterior(post, "plot_prior_posterior")
    free = np.flatnonzero(fit.ml.likelihood.hold.free)
    axes = panels(ax, len(free), (8.5, 2.5 * -(-len(free) // 3)))
    for panel, i in zip(axes, free, strict=True):
        draws, prior = fit.flat[:, i], fit.prior[i]
        low, high = np.quantile(draws, [0.001, 0.999])
        counts, edges = np.histogram(draws, 35, (low, high))
        bars = panel.stairs(counts / counts.max(), edges, fill=True, color=COLOURS[0], alpha=0.55)
        grid = np.linspace(1.4 * low - 0.4 * high, 1.4 * high - 0.4 * low, 200)
        height = np.exp(prior.log_density(grid) - prior.log_density(np.array(prior.centre)))
        (line,) = panel.plot(grid, height, color=COLOURS[1], lw=1.6)
        panel.set(xlim=grid[[0, -1]], ylim=(0, 1.3), yticks=[])
        panel.locator_params(axis="x", nbins=4)
        finish(
            panel,
            fit.model.names[i] + {"guarded": " (guarded)", "user": " (given)"}.get(prior.source, ""),
            "",
        )
        if i == free[0]:
            legend(panel, [(bars, "Posterior"), (line, "Prior")], loc="upper center", ncols=2, frameon=False)
    return axes[0].figure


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
    data, ax = require_posterior(post, "plot_predictive").data, single(ax, (7.0, 4.4))
    rows, rng = specimen_rows(data), np.random.default_rng(seed)
    stress, failed = data.stress[rows], data.failed[rows]
    shortest, longest = tested_cycles(data)
    stops = np.where(failed, longest if data.n_runouts else 10 * longest, data.cycles[rows])
    grid = np.geomspace(*padded(shortest, longest, 0.1), 300)
    cuts = np.unique(np.quantile(stress, [1 / 3, 2 / 3], method="lower"))
    band = np.searchsorted(cuts, stress)
    members = [band == b for b in np.unique(band)[::-1]]

    def shares(lives: Array, broke: Array) -> Array:
        return np.array([np.searchsorted(np.sort(lives[m & broke]), grid, "right") / m.sum() for m in members])

    simulated = (post.simulate(stress, stops, int(s)) for s in rng.integers(2**31, size=_REPLICATES))
    low, high = np.quantile([shares(tests.cycles, tests.failed) for tests in simulated], [0.05, 0.95], axis=0)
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
    legend(ax, entries, loc="upper left", bbox_to_anchor=(1, 1), title=data.stress_label, frameon=False)
    ax.set_title("Observed (lines) and 90% of simulated replicates (bands)", fontsize="medium")
    return ax


def plot_sensitivity(study: Sensitivity, *, ax: Axes | None = None) -> Axes:
    """Draw each quantity's shift under each prior, with bars of two Monte Carlo errors.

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
    table = study.table.dropna(subset="quantity")
    kinds = dict(zip(table["quantity"], table["kind"], strict=True))
    ax, priors = single(ax, (7.5, 1.5 + 0.42 * len(kinds))), list(table["prior"].unique())
    entries: list[tuple[Any, str]] = [(ax.axvspan(-MATERIAL_SHIFT, MATERIAL_SHIFT, color="0.92"), "negligible")]
    for i, prior in enumerate(priors):
        rows = table[table["prior"] == prior]
        height = np.arange(len(rows)) + 0.7 * ((i + 0.5) / len(priors) - 0.5)
        errors = np.nan_to_num(2 * rows["mcse_sd"].to_numpy(), posinf=0.0)
        drawn = ax.errorbar(rows["shift_sd"], height, xerr=errors, fmt="osD^vP<>"[i % 8], color=colour(i), ms=4, lw=0.9)
        entries.append((drawn, prior))
    ax.axvline(0, color=INK, lw=0.8)
    ax.set_yticks(range(len(kinds)), [name + " (extrapolated)" * (k == "extrapolated") for name, k in kinds.items()])
    ax.set_ylim(max(len(kinds), 1) - 0.5, -0.5)
    ax.set_xlim(min(ax.get_xlim()[0], -0.5), max(ax.get_xlim()[1], 0.5))
    finish(ax, "Shift, in posterior standard deviations", "")
    legend(ax, entries, loc="upper left", bbox_to_anchor=(1, 1), title="Prior", frameon=False)
    return ax
