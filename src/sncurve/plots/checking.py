"""Plots that check a fit against its tests: residuals, probability paper and profile likelihoods."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import betaincinv, chdtri

from ..answers.tables import standardised
from ..arrays import Array, thinned
from ..data.terms import stress_title
from ..display import number
from ..drawing import COLOURS, INK, Axes, clear_legend, colour, finish, legend, log_axis, padded, single
from ..fits.bayes import BayesFit
from ..fits.fit import Fit, require_fit
from ..fits.ml import MLFit
from ..messages import DataError
from ..models.distributions import Distribution


def plot_residuals(fit: Fit, against: str = "stress", *, ax: Axes | None = None) -> Axes:
    """Draw the standardised residuals. A runout's true residual lies above its marker.

    Args:
        fit: The fit.
        against ("stress", "life"): The horizontal axis. `"life"` is the fitted median life; an infinite one is drawn at
            the right edge.
        ax: Where to draw.

    Example:
        >>> line = fit_ml(example("steel_like"), "basquin", "lognormal")
        >>> ax = plot_residuals(line, "stress")
    """
    source = require_fit(fit)
    if against not in ("stress", "life"):
        raise DataError(f"against must be 'stress' or 'life', not {against!r}.")
    return draw_residuals(source, fit.residuals() if against == "life" else standardised(source), against, ax)


def draw_residuals(fit: Fit, table: pd.DataFrame, against: str, ax: Axes | None = None) -> Axes:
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
    entries.append((lines[0], "Central 95%"))
    legend(ax, entries, loc="upper center", ncols=4, columnspacing=0.7, handlelength=1.2, handletextpad=0.3)
    return ax


# In order of preference: a tick is left out if it would crowd an earlier one.
_PERCENTS = np.array([50, 10, 90, 1, 99, 30, 70, 5, 0.1, 99.9, 0.01, 99.99])
_MOST_LEVELS = 8


def plot_probability(fit: Fit, *, by_stress: bool = False, ax: Axes | None = None) -> Axes:
    """Draw the tests on probability paper for the fit's distribution, allowing for censoring.

    The points are the middles of the steps of Turnbull's estimate, which is Kaplan and Meier's when
    runouts are the only censoring. They follow the line if the distribution is right.

    Args:
        fit: The fit.
        by_stress: Draws the lives at each stress level, of up to eight with the most failures, with the fit's 90% band.
            By default all tests are pooled as residuals, with the band in which 90% of such points should lie.
        ax: Where to draw.

    Example:
        >>> line = fit_ml(example("steel_like"), "basquin", "lognormal")
        >>> ax = plot_probability(line)
    """
    error = require_fit(fit).model.distribution
    ax = single(ax)
    entries, ends = (_levels if by_stress else _pooled)(fit, error, ax)
    ticks: dict[float, str] = {}
    for percent, place in zip(_PERCENTS, error.quantile(_PERCENTS / 100), strict=True):
        if all(abs(place - other) > 0.07 * (ends[1] - ends[0]) for other in ticks):
            ticks[place] = f"{percent:g}"
    ax.set_yticks(list(ticks), list(ticks.values()))
    ax.set_ylim(ends)
    finish(ax, fit.data.cycles_label if by_stress else "Standardised residual", "Percent failed")
    clear_legend(ax, entries, **({"title": stress_title(fit.data)} if by_stress else {}))
    return ax


def _positions(lower: pd.Series, upper: pd.Series, count: pd.Series) -> tuple[Array, Array]:
    place, mass = turnbull(lower.to_numpy(), upper.to_numpy(), count.to_numpy())
    shown = np.flatnonzero(np.isfinite(place) & (mass > 0.01 / count.sum()))
    shown = shown[thinned(len(shown))]
    return place[shown], (np.cumsum(mass) - mass / 2)[shown]


def _pooled(fit: Fit, error: Distribution, ax: Axes) -> tuple[list[tuple[Any, str]], tuple[float, float]]:
    table = standardised(require_fit(fit))
    place, share = _positions(table["residual"], table["residual_upper"], table["count"])
    points = ax.scatter(place, error.quantile(share), 20, color=INK, alpha=0.7, lw=0, zorder=3)
    reach = np.concatenate([place, error.quantile([*share, 0.05, 0.95])])
    ends = (reach.min() - 0.3, reach.max() + 0.3)
    (line,) = ax.plot(ends, ends, color=COLOURS[0], lw=1.2)
    # The point drawn at a fraction f of n specimens is an order statistic, whose own fraction has a beta distribution.
    size = table["count"].sum()
    grid = np.clip(error.cdf(np.linspace(*ends, 60)), 0.5 / size, 1 - 0.5 / size)
    edges = [error.quantile(betaincinv(size * grid + 0.5, size * (1 - grid) + 0.5, tail)) for tail in (0.05, 0.95)]
    band = ax.fill_betweenx(error.quantile(grid), edges[0], edges[1], color=COLOURS[0], alpha=0.15, lw=0)
    ax.set_xlim(ends)
    return [(points, "Tests"), ((band, line), f"{fit.distribution.capitalize()}, 90% band")], ends


def _levels(fit: Fit, error: Distribution, ax: Axes) -> tuple[list[tuple[Any, str]], tuple[float, float]]:
    table = fit.data.to_frame().assign(cycles_upper=fit.data.cycles_upper)
    failures = table[table["failed"]].groupby("stress")["count"].sum()
    if failures.max() < 2:
        raise DataError("No stress level has two failures, so none can be shown on its own. Leave by_stress out.")
    lower, upper = error.quantile([0.005, 0.995])
    p = error.cdf(np.linspace(lower, upper, 25))
    entries = []
    lives = []
    for i, stress in enumerate(sorted(failures[failures > 1].nlargest(_MOST_LEVELS).index, reverse=True)):
        rows = table[table["stress"] == stress]
        place, share = _positions(rows["cycles"], rows["cycles_upper"], rows["count"])
        fitted = fit.life_quantile(p, stress)[["estimate", "lower", "upper"]].clip(1e-100, 1e100)
        ax.fill_betweenx(error.quantile(p), fitted["lower"], fitted["upper"], color=colour(i), alpha=0.12, lw=0)
        (line,) = ax.plot(fitted["estimate"], error.quantile(p), color=colour(i), lw=1.2)
        points = ax.scatter(place, error.quantile(share), 20, color=colour(i), lw=0, zorder=3)
        entries.append(((line, points), number(stress)))
        lives += list(place)
    log_axis(ax, "x", padded(min(lives), max(lives), 0.15))
    return entries, (lower, upper)


def turnbull(lower: Array, upper: Array, count: Array) -> tuple[Array, Array]:
    """Where the nonparametric estimate from intervals (`lower`, `upper`] puts its mass, and how much."""
    starts = np.where(lower == upper, np.nextafter(lower, -np.inf), lower)
    # Mass can only lie where the start of one interval is directly followed by the end of another.
    ends = np.unique(upper)
    latest = np.sort(starts)[np.maximum(np.searchsorted(np.sort(starts), ends) - 1, 0)]
    innermost = latest >= np.append(-np.inf, ends[:-1])
    ends, latest = ends[innermost], latest[innermost]
    first = np.searchsorted(ends, starts, "right")
    last = np.searchsorted(ends, upper, "right")
    mass = np.full(len(ends), 1 / len(ends))
    for _ in range(2000):
        below = np.append(0, np.cumsum(mass))
        share = count / count.sum() / np.maximum(below[last] - below[first], 1e-300)
        growth = np.cumsum(np.bincount(first, share, len(ends) + 1) - np.bincount(last, share, len(ends) + 1))[:-1]
        mass, change = mass * growth, np.abs(mass * (growth - 1)).max()
        if change < 1e-9:
            break
    return np.where(np.isfinite(latest), (np.nan_to_num(latest) + ends) / 2, ends), mass


_CONTOURS = np.array([0.99, 0.95, 0.8, 0.5])


def plot_profile(fit: MLFit | BayesFit, name: str, other: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the profile relative likelihood of one USP, or its contours for two.

    A profile that stays high to one side means that the data do not rule out a limiting model.

    Args:
        fit: For a Bayesian fit, its pre-fit is used.
        name, other: The USPs.
        ax: Where to draw.

    Example:
        >>> line = fit_ml(example("steel_like"), "basquin", "lognormal")
        >>> ax = plot_profile(line, "log_sigma")
    """
    require_fit(fit)
    ml = fit.ml if isinstance(fit, BayesFit) else fit
    table = ml.profile(name, other)
    ax = single(ax)
    if other is None:
        (curve,) = ax.plot(table[name], table["relative_likelihood"], color=COLOURS[0], lw=1.8)
        cut = ax.axhline(np.exp(-chdtri(1, 0.05) / 2), color=INK, ls=":", lw=1)
        ax.set_ylim(0, 1.2 * max(1.0, table["relative_likelihood"].max()))
        ax.margins(x=0)
        finish(ax, name, "Profile relative likelihood")
        legend(ax, [(curve, ml.name), (cut, "95% interval")], loc="upper center", ncols=2)
        return ax
    grid = table.pivot(index=other, columns=name, values="relative_likelihood")
    # The signed root is nearly linear, so a coarse grid still gives smooth contours.
    distance = np.sqrt(-2 * np.log(np.clip(grid.to_numpy(), 1e-30, 1)))
    radii = np.sqrt(chdtri(2, 1 - _CONTOURS))[::-1]
    ax.contourf(grid.columns, grid.index, distance, [-1, *radii], colors=["#5BA3CF", "#94C4DF", "#C6DBEF", "#EBF3FB"])
    contours = ax.contour(grid.columns, grid.index, distance, radii, colors=COLOURS[0], linewidths=0.8)
    names = dict(zip(radii, (f"{level:.0%}" for level in _CONTOURS[::-1]), strict=True))
    ax.clabel(contours, fmt=names, fontsize="small", colors=INK)
    if ml.status == "regular":
        estimate = ml.summary("usp")["estimate"]
        ax.plot(estimate[name], estimate[other], "+", color=INK, markersize=9, scalex=False, scaley=False)
    finish(ax, name, other)
    ax.set_title(f"Joint confidence regions: {ml.name}", fontsize="medium", parse_math=False)
    return ax
