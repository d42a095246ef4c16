"""The elastic, plastic and total lines of a strain-life fit."""

from typing import TYPE_CHECKING

import numpy as np

from ..answers.design import checked_basis
from ..data.dataset import SNData, tested_cycles
from ..drawing.canvas import COLOURS, INK, finish, legend, log_axis, padded, single
from ..drawing.specimens import SNAxes
from ..errors import DataError
from ..fits.strain.curve import strain_lines
from ..fits.strain.fit import StrainLifeFit

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_strain_life(
    fit: StrainLifeFit, reliability: float = 0.9, confidence: float = 0.9, *, ax: "Axes | None" = None
) -> "Axes":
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
    log_axis(ax, "x", (reversals[0], reversals[-1]))
    log_axis(ax, "y", padded(min(elastic[-1], design[-1]) / 3, max(elastic[0] + plastic[0], data.stress.max())))
    finish(ax, "Reversals", data.stress_label)
    legend(ax, entries, loc="upper right")
    return ax
