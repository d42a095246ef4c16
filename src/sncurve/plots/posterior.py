"""Plots that check a Bayesian fit: its prior, its chains, its predictions, and its shifts under other priors."""

import math
from collections.abc import Mapping
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ..answers.pool import Part, Pool
from ..answers.tables import simulated_lives
from ..arrays import Array, thinned, whole
from ..data.dataset import SNData, specimen_rows, stop_lives, tested_cycles
from ..data.terms import stress_title
from ..decisions.catalogue import draw_shifts
from ..decisions.decision import require_draws
from ..display import number
from ..drawing import (
    COLOURS,
    INK,
    AnyFigure,
    Axes,
    SNAxes,
    as_text,
    clear_legend,
    colour,
    finish,
    legend,
    legend_beside,
    log_axes,
    log_axis,
    named_line,
    padded,
    panels,
    single,
)
from ..fits.bayes import BayesFit, require_own
from ..fits.one_model import ModelFit
from ..messages import DataError, FitError
from ..models.marginals import Marginal
from ..priors.model_prior import Term
from ..sampling.posterior import OneModel
from ..sampling.reweighting import HIGH_K
from ..studies.sensitivity import Sensitivity
from .curves import shown_lives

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
    fit = require_draws(post, "plot_predictive")
    ax = single(ax, (7.0, 4.4))
    data = fit.data
    rng = np.random.default_rng(seed)
    rows = specimen_rows(data)[thinned(data.count.sum())]
    stress = data.stress[rows]
    # Without a single error term, each life takes a search over integrals.
    count = _REPLICATES if fit.model.single_error else _REPLICATES // 3
    simulated = np.array([simulated_lives(fit, stress, rng) for _ in range(count)])
    band = np.searchsorted(np.unique(np.quantile(stress, [1 / 3, 2 / 3], method="lower")), stress)
    entries = []
    for i, own in enumerate(band == each for each in np.unique(band)[::-1]):
        drawn = _draw_replicated(replicated(data, simulated[:, own], rows[own], 0.9), data.cycles_label, colour(i), ax)
        entries.append((drawn, " to ".join(dict.fromkeys(map(number, (stress[own].min(), stress[own].max()))))))
    legend_beside(ax, entries, title=stress_title(data))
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
    legend_beside(ax, draw_shifts(study.table, ax), title="Prior")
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


def plot_prior_posterior(post: BayesFit, *, ax: Any = None) -> AnyFigure:
    """Draw each free USP's posterior with its prior, both scaled to a peak of 1.

    A prior that is level under the posterior has no say in it. A quantity that you gave a range for is drawn in
    the place of the USP that it stands in for. For an average, this shows the leading model. For a learnt curve, it
    shows the slope and the scatter, in two panels.

    Args:
        post: The fit.
        ax (sequence of matplotlib.axes.Axes): One for each free USP.

    Example:
        >>> line = fit_bayes(example("steel_like"), "basquin", "lognormal", seed=1, progress=False)
        >>> figure = plot_prior_posterior(line)
    """
    fit = require_own(post, "plot_prior_posterior").lead
    if fit.features:
        return _library_and_posterior(fit.features, ax)
    free = np.flatnonzero(fit.free)
    axes = panels(ax, len(free), (8.5, 2.5 * math.ceil(len(free) / 3)))
    if not isinstance(fit, ModelFit):
        before = dict(zip(fit.model.names, _prior_curves(fit, 4000).theta.T, strict=True))
        plot_before_and_after(before, free_usps(fit), axes)
        return axes[0].figure
    for panel, i in zip(axes, free, strict=True):
        name, draws, prior, shown = _coordinate(fit, int(i))
        low, high = np.quantile(draws, [0.001, 0.999])
        counts, edges = np.histogram(draws, 35, (low, high))
        grid = np.linspace(1.4 * low - 0.4 * high, 1.4 * high - 0.4 * low, 200)
        height = np.exp(prior.log_density(grid) - prior.log_density(np.array(prior.centre)))
        name += {"guarded": " (guarded)", "user": " (given)"}.get(prior.source, "")
        _draw_both(panel, name, (counts, shown(edges)), (shown(grid), height), "Prior" * bool(i == free[0]))
    return axes[0].figure


def _draw_both(ax: Axes, name: str, histogram: tuple[Array, Array], prior: tuple[Array, Array], label: str) -> None:
    """A posterior's histogram and its prior's curve, each with a peak of 1. With a `label` for that, a legend too."""
    counts, edges = histogram
    bars = ax.stairs(counts / counts.max(), edges, fill=True, color=COLOURS[0], alpha=0.55)
    entries = [(bars, "Posterior"), named_line(ax, *prior, label, COLOURS[1], 1.6)]
    ax.set(xlim=prior[0][[0, -1]], ylim=(0, 1.3), yticks=[])
    ax.locator_params(axis="x", nbins=4)
    finish(ax, name, "")
    if label:
        legend(ax, entries, loc="upper center", ncols=2, frameon=False, columnspacing=0.8, handlelength=1.2)


def _library_and_posterior(features: tuple[Array, Array], ax: Any) -> AnyFigure:
    axes = panels(ax, 2, (8.5, 2.8))
    names = ("k, the mean slope across the failures", "Scatter of log strength")
    for panel, name, before, after in zip(axes, names, features[0].T, features[1].T, strict=True):
        ends = min(np.quantile(before, 0.005), after.min()), max(np.quantile(before, 0.995), after.max())
        edges = np.linspace(ends[0], ends[1], 51)
        known = np.histogram(before, edges)[0]
        library = np.exp(np.repeat(edges, 2)[1:-1]), np.repeat(known / known.max(), 2)
        _draw_both(panel, name, (np.histogram(after, edges)[0], np.exp(edges)), library, "Library")
        log_axis(panel, "x", (np.exp(ends[0]), np.exp(ends[1])))
    return axes[0].figure


def _prior_curves(member: OneModel, size: int) -> Part:
    theta = member.prior_curves(size)
    if theta is None:
        raise FitError("A flat prior allows every curve alike, so there is none to draw. Use the default prior.")
    return Part(member.model, theta)


def _coordinate(fit: ModelFit, column: int) -> tuple[str, Array, Marginal, Any]:
    """What has a prior in this USP's place: its name, draws and prior, and how to show its values."""
    if stated := fit.sampled_prior.stated:
        for term, draws in zip(stated.terms, stated.values(fit.flat).T, strict=True):
            if term.column == column:
                return term.name, draws, term.marginal, partial(_as_given, term)
    return fit.model.names[column], fit.flat[:, column], fit.sampled_prior[column], np.asarray


def _as_given(term: Term, values: Array) -> Array:
    """A term's values in the user's units. The prior of a positive quantity is that of its logarithm."""
    if term.given and term.given[0] > 0:
        return term.given[0] * np.exp(values - term.marginal.lower)
    return values


def plot_prior_predictive(post: BayesFit, *, curves: int = 60, ax: Axes | None = None) -> Axes:
    """Draw median curves that the prior allows, over the tests.

    A prior that says little scatters them all over the plot. One that misses the tests conflicts with them.

    Args:
        post: A fit with a proper prior. For an average, the curves come from its members by weight.
        curves: How many to draw.
        ax: Where to draw.

    Example:
        >>> steel = fit(example("steel_like"), seed=1, progress=False)
        >>> ax = plot_prior_predictive(steel)
    """
    fit = require_own(post, "plot_prior_predictive")
    curves = whole("curves", curves, 1)
    parts = [_prior_curves(member, max(round(curves * share), 1)) for member, share in fit.members]
    data = fit.data
    canvas = SNAxes(single(ax, (7.0, 4.8)), False)
    ends = shown_lives([data])
    lives = np.geomspace(ends[0], ends[1], 80)
    question = fit.ask("stress", p=0.5, cycles=lives)[1]
    strengths = np.clip(fit.in_user_units(question, Pool(tuple(parts)).draws(question)), 1e-100, 1e100)
    lines = canvas.ax.plot(lives, strengths.T, color=COLOURS[1], alpha=0.3, lw=0.8)
    entries = [*canvas.specimens(data, INK), (lines[0], "Median curves from the prior")]
    stresses = padded(data.stress.min(), data.stress.max(), 0.6)
    log_axes(canvas.ax, data.cycles_label, (ends[0], ends[1]), stress_title(data), stresses)
    clear_legend(canvas.ax, entries)
    return canvas.ax


def plot_before_and_after(prior: Named, posterior: Named, ax: Any) -> None:
    """Each quantity's posterior, and its prior over the same stretch, both scaled to a peak of 1."""
    from scipy.stats import gaussian_kde

    for i, (panel, (name, draws)) in enumerate(zip(np.ravel(ax), posterior.items(), strict=True)):
        low, high = np.quantile(draws, [0.002, 0.998])
        before = prior[name][np.isfinite(prior[name])]
        least, most = np.quantile(before, [0.01, 0.99])
        # A prior that is far wider than the posterior is shown only about it, and is then nearly level.
        edges = np.linspace(min(low, max(least, 4 * low - 3 * high)), max(high, min(most, 4 * high - 3 * low)), 61)
        density = gaussian_kde(before.clip(least, most))
        curve = density(edges) / max(density(np.linspace(least, most, 50)).max(), density(edges).max())
        _draw_both(panel, name, np.histogram(draws, edges), (edges, curve), "" if i else "Prior")


class Replicated(NamedTuple):
    """The share of specimens failed by each life: the least and the most that was seen, and the replicates' band."""

    lives: Array
    seen: Array
    band: Array


def replicated(data: SNData, replicates: Array, rows: Array, level: float = 0.95) -> Replicated:
    """`replicates` has a row of lives for each draw, stopped as the tests of these `rows` were."""
    lives = np.geomspace(*padded(*tested_cycles(data), 0.05), 120)

    def shares(ends: Array, failed: Array) -> Array:
        return np.searchsorted(np.sort(ends[failed]), lives, "right") / len(rows)

    stops, failed = stop_lives(data)[rows], data.failed[rows]
    band = np.quantile([shares(each, each < stops) for each in replicates], [(1 - level) / 2, (1 + level) / 2], axis=0)
    # An inspected specimen failed somewhere between the two.
    seen = shares(data.cycles_upper[rows], failed), shares(data.cycles[rows], failed)
    return Replicated(lives, np.array(seen), band)


def _draw_replicated(found: Replicated, cycles_label: str, ink: str, ax: Axes) -> tuple[Any, Any]:
    area = ax.fill_between(found.lives, *(100 * found.band), color=ink, alpha=0.22, lw=0)
    lines = ax.plot(found.lives, 100 * found.seen.T, color=ink, lw=1.4, drawstyle="steps-post")
    log_axis(ax, "x", (found.lives[0], found.lives[-1]))
    ax.set_ylim(-2, 102)
    finish(ax, cycles_label, "Percent of specimens failed")
    return area, lines[0]


def plot_replicated(found: Replicated, cycles_label: str, ax: Axes) -> None:
    area, line = _draw_replicated(found, cycles_label, COLOURS[0], ax)
    legend(ax, [(line, "The tests"), (area, "95% of replicates")], loc="upper left", frameon=False)


def plot_pareto_k(shapes: Array, ax: Axes) -> None:
    ax.plot(np.arange(1, len(shapes) + 1), np.minimum(shapes, 3), "o", color=COLOURS[0], ms=4)
    ax.axhline(HIGH_K, color=COLOURS[1], lw=1)
    finish(ax, "Specimen, in the order of the file", "Pareto k")
