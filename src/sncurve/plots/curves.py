"""The S-N plot."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..answers.curves import MARGIN
from ..answers.equation import DesignEquation, Equation
from ..answers.tables import Basis, all_problems, checked_basis, design_curve
from ..arrays import Array, fraction, numbers
from ..data.dataset import SNData, tested_cycles
from ..data.terms import stress_title
from ..display import shortened
from ..drawing import INK, Axes, SNAxes, as_text, clear_legend, colour, finish, log_axis, padded, single
from ..fits.fit import Fit, labelled
from ..fits.groups import GroupFits
from ..fits.joint.fit import JointFit
from ..messages import DataError


def plot_curves(
    fits: Fit | Iterable[Fit] | Mapping[Any, Fit] | JointFit,
    p: ArrayLike | None = None,
    level: float | None = 0.9,
    *,
    design: bool | tuple[float, float] | Sequence[tuple[float, float]] = False,
    cycles: tuple[float, float] | None = None,
    swap_axes: bool = False,
    equation: Equation | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the tests and the fitted curves on log axes. Extrapolation is dashed.

    Args:
        fits: Several are overlaid; a mapping's keys are their labels. The result of `fit_groups` is one, and a joint
            fit stands for its tested conditions.
        p: Fractions failed. By default 0.1 and 0.5 for one fit, and 0.5 for several or beside a design curve.
        level: Level of the pointwise, two-sided bands. None leaves them out. A band's edge is not a design curve.
        design: Design curves to draw. True is R90C90.
        cycles: The range of lives to show. By default, a little more than was tested.
        swap_axes: Puts stress on the horizontal axis.
        equation: The result of `design_equation`, to draw too.
        ax: Where to draw.

    Example:
        >>> line = fit_ml(example("steel_like"), "basquin", "lognormal")
        >>> ax = plot_curves(line, design=True)
    """
    fits = fits.series if isinstance(fits, JointFit) else fits
    named = labelled(fits)
    bases = _bases(design)
    alone = len(named) == 1
    if p is None:
        p = [0.1, 0.5] if alone and not bases else 0.5
    fractions = numbers("p", p, upper=1).ravel()
    tails = [] if level is None else [(1 - fraction("level", level)) / 2, (1 + level) / 2]
    sets = list(dict.fromkeys(fit.data for fit in named.values()))
    lives = shown_lives(sets) if cycles is None else numbers("cycles", cycles)
    if lives.shape != (2,) or lives[0] >= lives[1]:
        raise DataError("cycles must be the shortest and the longest life to show, such as (1e3, 1e9).")
    stresses = padded(min(d.stress.min() for d in sets), max(d.stress.max() for d in sets), 0.15)

    canvas = SNAxes(single(ax, (7.0, 4.8)), swap_axes)
    entries = canvas.specimens(sets[0], INK) if len(sets) == 1 else []
    seen = list(stresses)
    reach = (stresses[0] / 2, stresses[1])
    for i, (label, fit) in enumerate(named.items()):
        if len(sets) > 1:
            canvas.specimens(fit.data, colour(i))
            # Followed across the other data sets' stresses, a life model would be mostly extrapolation.
            reach = padded(fit.data.stress.min(), fit.data.stress.max(), 0.15)
        problems = all_problems(fit, bases[0]) if bases else fit.problems
        distrust = " (NOT TO BE TRUSTED)" if problems else ""
        curves = [(_trace(fit, f, tails, lives, reach), _fraction_name(f), 1.8 if f == 0.5 else 1.2) for f in fractions]
        curves += [(_design(fit, basis, lives), f"{basis.name} design curve", 2.2 if alone else 0.9) for basis in bases]
        for j, (table, name, width) in enumerate(curves):
            handle = canvas.curve(table, colour(j if alone else i), width)
            matters = table["cycles"].between(*(tested_cycles(fit.data) if cycles is None else lives))
            inside = table["stress"][matters].dropna()
            seen.extend(inside)
            if j >= len(fractions) and len(inside):  # a design curve is followed to the edge, unless it plunges there
                seen.append(max(table["stress"].min(), 0.8 * inside.min()))
            if alone or j == 0:
                entries.append((handle, (name if alone else label) + distrust))

    entries += _ring_early_failures(canvas, named.values())
    if equation is not None:
        entries.append((_equation(canvas, equation), "Design equation"))
    x, y = ("y", "x") if swap_axes else ("x", "y")
    log_axis(canvas.ax, x, (lives[0], lives[1]))
    lowest = max(min(seen), stresses[0] / 100)
    highest = min(max(seen), 10 * stresses[1])
    log_axis(canvas.ax, y, padded(lowest, highest, 0.04))
    finish(canvas.ax, *canvas.ordered(sets[0].cycles_label, stress_title(*(fit.data for fit in named.values()))))
    if alone:
        series = shortened(f"Series: {sets[0].series}", 90)
        canvas.ax.set_title(series, loc="left", fontsize="small", color=INK, **as_text(series))
    title = list(named) if alone else [", ".join(map(_fraction_name, fractions))]
    if bases and not alone:
        title.append(f"thin: {', '.join(basis.name for basis in bases)}")
    title.append(f"{100 * level:g}% bands; dashed: extrapolated" if level else "dashed: extrapolated")
    if isinstance(fits, GroupFits):
        title.append(", ".join(map(str, fits.table.index.names)))
    clear_legend(canvas.ax, entries, title="\n".join(title))
    return canvas.ax


def _ring_early_failures(canvas: SNAxes, fits: Iterable[Fit]) -> list[tuple[Any, str]]:
    """A ring round each specimen that stands apart."""
    points = [
        (life, stress)
        for fit in fits
        for each in fit.verdict.named("apart")
        for stress, life in each.facts["points"]
        if ((fit.data.stress == stress) & (fit.data.cycles_upper == life)).any()
    ]
    if not points:
        return []
    rings = canvas.ax.scatter(
        *canvas.ordered(*np.transpose(points)), s=170, facecolors="none", edgecolors="#C0271A", lw=1.6, zorder=5
    )
    return [(rings, "Stands apart")]


def _equation(canvas: SNAxes, equation: Equation) -> Any:
    if not isinstance(equation, DesignEquation):
        raise DataError("equation= takes the result of design_equation.")
    ends = equation.cycles_range
    lives = np.union1d(np.geomspace(*ends, 20), np.clip(equation.ND, *ends))
    return canvas.ax.plot(*canvas.ordered(lives, equation(lives)), ":", color="black", lw=1.4)[0]


def shown_lives(sets: Sequence[SNData]) -> Array:
    """A little more than the tested range."""
    shortest = min(tested_cycles(d)[0] for d in sets)
    longest = max(tested_cycles(d)[1] for d in sets)
    room = (longest / shortest) ** 0.08 if longest > 2 * shortest else 2.0
    return np.array([shortest / room, longest * max(room**2, 2)])


def _bases(design: object) -> list[Basis]:
    if isinstance(design, bool):
        return [Basis()] if design else []
    pairs = np.atleast_2d(numbers("design", design, upper=1))  # type: ignore[arg-type]
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise DataError("design must be True, a (reliability, confidence) pair, or a list of such pairs.")
    return [checked_basis(*pair) for pair in pairs]


def _fraction_name(p: float) -> str:
    return "Median (50% failed)" if p == 0.5 else f"{100 * p:g}% failed"


def _design(fit: Fit, basis: Basis, lives: Array) -> pd.DataFrame:
    grid = np.union1d(np.geomspace(lives[0], lives[1], fit.traced_points), tested_cycles(fit.data))
    table = design_curve(fit, basis.reliability, basis.confidence, grid).rename(columns={"extrapolated": "outside"})
    table.attrs["strength"] = True
    return table


def _trace(fit: Fit, p: float, tails: list[float], lives: Array, stresses: tuple[float, float]) -> pd.DataFrame:
    """One quantile curve, followed along the variable that the model is a function of."""
    by_life = fit.by_strength
    if by_life:
        grid = np.union1d(np.geomspace(lives[0], lives[1], fit.traced_points), tested_cycles(fit.data))
        inputs, question = fit.ask("stress", p=p, cycles=grid)
    else:
        tested = fit.data.stress.min(), fit.data.stress.max()
        grid = np.union1d(np.geomspace(*stresses, fit.traced_points), tested)
        inputs, question = fit.ask("life", p=p, stress=grid)
    estimate, *band = np.clip(fit.in_user_units(question, np.vstack(fit.answer(question, tails))), 1e-100, 1e100)
    table = pd.DataFrame({"cycles": grid, "stress": estimate} if by_life else {"cycles": estimate, "stress": grid})
    table["outside"] = fit.outside(inputs) | (table["cycles"] > tested_cycles(fit.data)[1] * MARGIN)
    if band:
        table["lower"], table["upper"] = band
    if by_life:
        table.attrs["strength"] = True
    return table
