"""The plots of the diagnostic report that are about the priors and the tests."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..data.dataset import SNData, stop_lives, tested_cycles
from ..drawing.canvas import COLOURS, INK, finish, legend, log_axis, padded
from ..sampling.reweighting import HIGH_K
from .chains import Named

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_before_and_after(prior: Named, posterior: Named, ax: Any) -> None:
    """Each quantity's posterior, and its prior over the same stretch, both scaled to a peak of 1."""
    from scipy.stats import gaussian_kde

    for i, (panel, (name, draws)) in enumerate(zip(np.ravel(ax), posterior.items(), strict=True)):
        low, high = np.quantile(draws, [0.002, 0.998])
        before = prior[name][np.isfinite(prior[name])]
        least, most = np.quantile(before, [0.01, 0.99])
        # A prior that is far wider than the posterior is shown only about it, and is then nearly level.
        edges = np.linspace(min(low, max(least, 4 * low - 3 * high)), max(high, min(most, 4 * high - 3 * low)), 61)
        after = np.histogram(draws, edges)[0]
        density = gaussian_kde(before.clip(least, most))
        curve = density(edges) / max(density(np.linspace(least, most, 50)).max(), density(edges).max())
        bars = panel.stairs(after / after.max(), edges, fill=True, color=COLOURS[0], alpha=0.55)
        (line,) = panel.plot(edges, curve, color=COLOURS[1], lw=1.6)
        panel.set(ylim=(0, 1.3), yticks=[])
        panel.locator_params(axis="x", nbins=4)
        finish(panel, name, "")
        if not i:
            legend(panel, [(bars, "Posterior"), (line, "Prior")], loc="upper center", ncols=2, frameon=False)


class Replicated(NamedTuple):
    """The share of specimens failed by each life: the least and the most that was seen, and the replicates' band."""

    lives: Array
    seen: Array
    band: Array


def replicated(data: SNData, replicates: Array, rows: Array) -> Replicated:
    """`replicates` has a row of lives for each draw, stopped as the tests of these `rows` were."""
    lives = np.geomspace(*padded(*tested_cycles(data), 0.05), 120)

    def shares(ends: Array, failed: Array) -> Array:
        return np.searchsorted(np.sort(ends[failed]), lives, "right") / len(rows)

    stops, failed = stop_lives(data)[rows], data.failed[rows]
    band = np.quantile([shares(each, each < stops) for each in replicates], [0.025, 0.975], axis=0)
    return Replicated(
        lives, np.array([shares(data.cycles_upper[rows], failed), shares(data.cycles[rows], failed)]), band
    )


def plot_replicated(found: Replicated, cycles_label: str, ax: "Axes") -> None:
    area = ax.fill_between(found.lives, *(100 * found.band), color=COLOURS[0], alpha=0.25, lw=0)
    lines = ax.plot(found.lives, 100 * found.seen.T, color=INK, lw=1.4, drawstyle="steps-post")
    log_axis(ax, "x", (found.lives[0], found.lives[-1]))
    finish(ax, cycles_label, "Percent of specimens failed")
    legend(ax, [(lines[0], "The tests"), (area, "95% of replicates")], loc="upper left", frameon=False)


def plot_pareto_k(shapes: Array, ax: "Axes") -> None:
    ax.plot(np.arange(1, len(shapes) + 1), np.minimum(shapes, 3), "o", color=COLOURS[0], ms=4)
    ax.axhline(HIGH_K, color=COLOURS[1], lw=1)
    finish(ax, "Specimen, in the order of the file", "Pareto k")
