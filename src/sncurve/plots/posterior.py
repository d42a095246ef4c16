"""Plots that check a posterior: its chains, its predictions of the tests, and its shifts under other priors."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from ..answers.tables import simulated_lives
from ..arrays import Array, thinned
from ..data.dataset import specimen_rows, stop_lives, tested_cycles
from ..data.terms import stress_title
from ..decisions.sensitivity import draw_shifts
from ..display import number
from ..drawing.canvas import INK, as_text, colour, finish, legend, log_axis, padded, single
from ..errors import DataError
from ..fits.bayes import BayesFit, require_posterior
from ..sampling.posterior import OneModel
from ..studies.sensitivity import Sensitivity

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REPLICATES = 300


def plot_predictive(post: BayesFit, *, seed: int = 0, ax: Axes | None = None) -> Axes:
    """Compare the share of specimens failed by each life with replicates of the test programme.

    Specimens are pooled into up to three bands of stress. Each replicate stops a runout where it was
    stopped, and every other test at the longest one, so the runouts count alike on both sides.

    Args:
        post: The fit.
        seed: For the replicates.
        ax: Where to draw.

    Example:
        >>> line = fit_bayes(example("steel_like"), "basquin", "lognormal", seed=1, progress=False)
        >>> ax = plot_predictive(line)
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

    Args:
        study: The result of `prior_sensitivity`.
        ax: Where to draw.

    Example:
        >>> line = fit_bayes(example("steel_like"), "basquin", "lognormal", seed=1, progress=False)
        >>> ax = plot_sensitivity(prior_sensitivity(line, progress=False))
    """
    if not isinstance(study, Sensitivity):
        raise DataError(f"Expected the result of prior_sensitivity, not {type(study).__name__}.")
    places = study.table.dropna(subset="cycles")["quantity"].nunique()
    legend_height = 0.22 * study.table["prior"].nunique()
    ax = single(ax, (7.5, 1.2 + max(0.6 + 0.5 * places, legend_height)))
    legend(ax, draw_shifts(study.table, ax), title="Prior", loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return ax


# Of more parameters than this, a spread is shown.
_MOST_SHOWN, _RANK_BINS = 6, 20
# Draws by chain and step, for each name.
Named = Mapping[str, Array]


def free_usps(post: OneModel) -> dict[str, Array]:
    return {name: post.chains.theta[..., i] for i, name in enumerate(post.model.names) if post.free[i]}


def a_few(draws: Named) -> dict[str, Array]:
    names = list(draws)
    return {names[i]: draws[names[i]] for i in np.linspace(0, len(names) - 1, _MOST_SHOWN).round().astype(int)}


def _unit(draws: Named) -> tuple[list[str], Array]:
    """A few of them, each scaled to run from 0.05 to 0.95."""
    shown = a_few(draws)
    theta = np.stack(list(shown.values()), axis=-1)
    low, high = theta.min(axis=(0, 1)), theta.max(axis=(0, 1))
    return list(shown), 0.05 + 0.9 * (theta - low) / np.maximum(high - low, 1e-300)


def plot_ranks(draws: Named, ax: Axes) -> None:
    """For each quantity and chain, a histogram of the chain's ranks among all draws. It should be level."""
    for row, values in enumerate(draws.values()):
        ranks = np.argsort(np.argsort(values, axis=None)).reshape(values.shape)
        for i, chain in enumerate(ranks):
            counts, edges = np.histogram(chain / values.size, _RANK_BINS, (0, 1))
            height = np.minimum(0.45 * counts / counts.mean(), 0.95)
            ax.stairs(height - row, i + 0.95 * edges, baseline=-row, fill=True, color=colour(i), alpha=0.6)
        ax.axhline(0.45 - row, color=INK, lw=0.5, ls=":")
    chains = len(next(iter(draws.values())))
    ax.set_yticks(0.3 - np.arange(len(draws)), list(draws), fontsize="small", **as_text("".join(draws)))
    ax.set_xticks(np.arange(chains) + 0.48, [f"Chain {i + 1}" for i in range(chains)])


def plot_pairs(named: Named, diverging: Array, ax: Axes) -> None:
    """Each pair of USPs, with any divergent draws marked."""
    names, theta = _unit(named)
    flat = theta.reshape(-1, len(names))
    diverged = diverging.ravel()
    size = len(names) - 1
    for points, style in (
        (flat[thinned(len(flat), 1000)], {"color": INK, "alpha": 0.25, "ms": 1.5}),
        (flat[diverged], {"color": colour(1), "ms": 4}),
    ):
        x, y = np.hstack([[points[:, i] + i, points[:, j] - j] for i, j in combinations(range(len(names)), 2)])
        ax.plot(x, y, "o", mew=0, **style)  # type: ignore[arg-type]
    ax.set_xticks(np.arange(size) + 0.5, names[:-1], fontsize="x-small")
    ax.set_yticks(-0.5 - np.arange(size), names[1:], fontsize="x-small", rotation=90, va="center")
    ax.set(xlim=(0, size), ylim=(-size, 0))


def plot_energy(energy: Array, ax: Axes) -> None:
    """The spread of the sampler's energy, and of its steps."""
    series = {"Energy": energy - energy.mean(axis=1, keepdims=True), "Its change in one step": np.diff(energy)}
    reach = np.quantile(np.abs(series["Energy"]), 0.995) + 1
    entries = []
    for i, (name, values) in enumerate(series.items()):
        counts, edges = np.histogram(values, 40, (-reach, reach))
        entries.append((ax.stairs(counts / values.size, edges, fill=True, color=colour(i), alpha=0.45), name))
    ax.set(yticks=[], xlabel="Energy", ylim=(0, 1.3 * ax.get_ylim()[1]))
    legend(ax, entries, loc="upper center", ncols=2, frameon=False)
