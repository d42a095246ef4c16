"""The constant-life, or Haigh, diagram."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..answers.design import checked_basis, lives_inside
from ..arrays import Array, numbers
from ..decisions.haigh import lines, of_programme, ratios_between
from ..display import life_text
from ..drawing.canvas import INK, colour, finish, legend, single
from ..errors import DataError
from ..fits.joint.fit import JointFit
from ..fits.joint.views import at_any_ratio

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
    legend(ax, entries, loc="upper left", bbox_to_anchor=(1, 1), title="\n".join(title), frameon=False)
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
