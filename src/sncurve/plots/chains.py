"""Plots of the sampler's draws, for the reports. Each packs its panels into one pair of axes, which is far quicker."""

from collections.abc import Mapping
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, thinned
from ..drawing.canvas import INK, as_text, colour, legend
from ..sampling.records import ChainsRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Of more parameters than this, a spread is shown.
_MOST_SHOWN, _RANK_BINS = 6, 20
# Draws by chain and step, for each name.
Named = Mapping[str, Array]


def free_usps(post: ChainsRecord) -> dict[str, Array]:
    return {name: post.draws.theta[..., i] for i, name in enumerate(post.model.names) if post.free[i]}


def a_few(draws: Named) -> dict[str, Array]:
    names = list(draws)
    return {names[i]: draws[names[i]] for i in np.linspace(0, len(names) - 1, _MOST_SHOWN).round().astype(int)}


def _unit(draws: Named) -> tuple[list[str], Array]:
    """A few of them, each scaled to run from 0.05 to 0.95."""
    shown = a_few(draws)
    theta = np.stack(list(shown.values()), axis=-1)
    low, high = theta.min(axis=(0, 1)), theta.max(axis=(0, 1))
    return list(shown), 0.05 + 0.9 * (theta - low) / np.maximum(high - low, 1e-300)


def plot_ranks(draws: Named, ax: "Axes") -> None:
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


def plot_traces(named: Named, ax: "Axes") -> None:
    """Each USP's draws in order, with a colour for each chain."""
    names, theta = _unit(named)
    draws = np.arange(theta.shape[1])[thinned(theta.shape[1], 300)]
    for i, chain in enumerate(theta):
        ax.plot(draws, chain[draws] - np.arange(len(names)), color=colour(i), lw=0.5, alpha=0.7)
    ax.set_yticks(0.5 - np.arange(len(names)), names)
    ax.set(xlabel="Draw", xlim=(0, theta.shape[1]), ylim=(1 - len(names), 1))


def plot_pairs(named: Named, diverging: Array, ax: "Axes") -> None:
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


def plot_energy(energy: Array, ax: "Axes") -> None:
    """The spread of the sampler's energy, and of its steps."""
    series = {"Energy": energy - energy.mean(axis=1, keepdims=True), "Its change in one step": np.diff(energy)}
    reach = np.quantile(np.abs(series["Energy"]), 0.995) + 1
    entries = []
    for i, (name, values) in enumerate(series.items()):
        counts, edges = np.histogram(values, 40, (-reach, reach))
        entries.append((ax.stairs(counts / values.size, edges, fill=True, color=colour(i), alpha=0.45), name))
    ax.set(yticks=[], xlabel="Energy", ylim=(0, 1.3 * ax.get_ylim()[1]))
    legend(ax, entries, loc="upper center", ncols=2, frameon=False)
