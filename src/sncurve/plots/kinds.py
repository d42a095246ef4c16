"""The plots that one kind of test is usually shown in: a programme of ratios, a staircase and strain-life."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..answers import tables
from ..answers.classical import classical, is_staircase
from ..answers.tables import checked_basis, lives_inside
from ..arrays import Array, numbers
from ..data.dataset import SNData, tested_cycles
from ..decisions.haigh import lines, of_programme, ratios_between
from ..display import life_text, number
from ..drawing import (
    COLOURS,
    INK,
    Axes,
    SNAxes,
    colour,
    draw_outcomes,
    finish,
    legend,
    legend_beside,
    log_axes,
    padded,
    single,
)
from ..fits.fit import Fit, require_fit
from ..fits.joint.fit import JointFit
from ..fits.joint.views import at_any_ratio
from ..fits.strain.fit import StrainLifeFit
from ..fits.strain.model import strain_lines
from ..messages import DataError


def plot_haigh(
    joint: JointFit,
    cycles: ArrayLike | None = None,
    reliability: float = 0.9,
    confidence: float = 0.9,
    *,
    at: Mapping[str, Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw stress amplitude against mean stress at constant life, across the tested stress ratios.

    The markers are the tested ratios. Between them less is known, so the design line sags, and it never rises again.

    Args:
        joint: A fit with `ratio=`.
        cycles: The lives. By default, the longest round one inside the tests.
        reliability, confidence: Of the design line.
        at: The other conditions, as for `JointFit.at`.
        ax: Where to draw.

    Example:
        >>> joint = fit_joint(example("alloy_like_programme"), ratio="R", batch="lot", seed=1, progress=False)
        >>> ax = plot_haigh(joint, cycles=1e6)
    """
    if not isinstance(joint, JointFit) or (ratio := joint.conditions.ratio) is None:
        raise DataError("A Haigh diagram needs the result of fit_joint with `ratio=`.")
    basis = checked_basis(reliability, confidence)
    conditions = joint.conditions
    lives = lives_inside(joint.data)[-1:] if cycles is None else numbers("cycles", cycles).ravel()

    tested, ratios = np.array([] if ratio.continuous else ratio.levels), ratios_between(ratio.levels)
    view = at_any_ratio(joint, at or {})
    found = np.array(list(lines(partial(of_programme, view, lives), view.pool.weights, ratios, basis))).T
    # By ratio, median or design value, and life.
    mean, amplitude = found[:, 0::2], found[:, 1::2]
    marked = np.isin(ratios, tested)
    ax = single(ax, (7.5, 4.4))
    entries = []
    distrust = " (NOT TO BE TRUSTED)" if joint.verdict.problems else ""
    for i, life in enumerate(lives):
        for j, (name, style, width) in enumerate((("Median", ":", 1.4), (basis.name, "-", 2.0))):
            (line,) = ax.plot(mean[:, j, i], amplitude[:, j, i], style, color=colour(i), lw=width)
            face = colour(i) if j else "white"
            (dots,) = ax.plot(mean[marked, j, i], amplitude[marked, j, i], "o", color=colour(i), ms=5, mfc=face)
            entries.append(((line, dots) if len(tested) else line, f"{name} at {life_text(life)}{distrust}"))
    ax.margins(x=0.16)
    ax.set_ylim(0, 1.15 * ax.get_ylim()[1])
    _name_ratios(ax, tested, mean[marked, 0, lives.argmin()], amplitude[marked, 0, lives.argmin()])
    unit = f" [{named}]" if (named := joint.data.unit) else ""
    finish(ax, f"Mean stress{unit}", f"Amplitude{unit}")
    title = [joint.data.cycles_label, "Markers: the tested ratios"]
    if conditions.lot and conditions.lot.name not in (at or {}):
        title.append("All specimens of all lots")
    legend_beside(ax, entries, title="\n".join(title))
    return ax


def _name_ratios(ax: Axes, ratios: Array, mean: Array, amplitude: Array) -> None:
    """A ray to each tested ratio, and its name, which is moved up until it is clear of those before."""
    taken: list[Any] = []
    for ratio, x, y in zip(ratios, mean, amplitude, strict=True):
        ax.plot([0, x], [0, y], color="0.8", lw=0.8, zorder=0)
        name = ax.annotate(f"R = {ratio:g}", (x, y), (4, 6), textcoords="offset points", color=INK, fontsize="small")
        while name.get_window_extent().padded(2).count_overlaps(taken):
            name.xyann = (4, name.xyann[1] + 6)
        taken.append(name.get_window_extent())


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
    legend_beside(ax, entries, title=title)
    return ax


def plot_strain_life(
    fit: StrainLifeFit, reliability: float = 0.9, confidence: float = 0.9, *, ax: Axes | None = None
) -> Axes:
    """Strain amplitude against reversals: the tests, the elastic, plastic and total lines, and the design set's curve.

    Args:
        fit: The result of `fit_strain_life`.
        reliability, confidence: Of the design set.
        ax: Where to draw.

    Example:
        >>> lcf = fit_strain_life(example("steel_like_strain"), 208_000, seed=1, progress=False)
        >>> ax = plot_strain_life(lcf)
    """
    if not isinstance(fit, StrainLifeFit):
        raise DataError(f"plot_strain_life needs the result of fit_strain_life, not {type(fit).__name__}.")
    basis, ax = checked_basis(reliability, confidence), single(ax)
    tests, data = fit.strains, fit.data
    in_reversals = SNData(data.stress, 2 * data.cycles, count=data.count, cycles_upper=2 * data.cycles_upper)
    entries = SNAxes(ax, False).specimens(in_reversals, INK)
    tested = np.geomspace(*tested_cycles(in_reversals), 50)
    reversals = np.geomspace(tested[0] / 3, 3 * tested[-1], 100)
    elastic, plastic = strain_lines(fit.median_set, tests.modulus, reversals)
    entries.append((ax.plot(reversals, elastic + plastic, color=COLOURS[0], lw=2)[0], "Total"))
    parts = (("Elastic", elastic, tests.stresses / tests.modulus, "s"), ("Plastic", plastic, tests.plastic, "^"))
    for ink, (name, line, measured, marker) in zip(COLOURS[2:], parts, strict=False):
        entries.append((ax.plot(reversals, line, "--", color=ink, lw=1.3)[0], name))
        rows = tests.on_elastic_line & (measured > 0)
        ax.plot(2 * data.cycles[rows], measured[rows], marker, color=ink, ms=4)
    design = np.add(*strain_lines(fit.design_set(basis), tests.modulus, tested))
    entries.append((ax.plot(tested, design, color=COLOURS[1], lw=1.6)[0], f"{basis.name} set"))
    strains = padded(min(elastic[-1], design[-1]) / 3, max(elastic[0] + plastic[0], data.stress.max()))
    log_axes(ax, "Reversals", (reversals[0], reversals[-1]), data.stress_label, strains)
    legend(ax, entries, loc="upper right")
    return ax
