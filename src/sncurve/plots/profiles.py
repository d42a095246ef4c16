"""Profile likelihood plots."""

import numpy as np
from scipy.special import chdtri

from ..drawing import COLOURS, INK, Axes, finish, legend, single
from ..fits.bayes import BayesFit
from ..fits.fit import require_fit
from ..fits.ml import MLFit

_LEVELS = np.array([0.99, 0.95, 0.8, 0.5])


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
    radii = np.sqrt(chdtri(2, 1 - _LEVELS))[::-1]
    ax.contourf(grid.columns, grid.index, distance, [-1, *radii], colors=["#5BA3CF", "#94C4DF", "#C6DBEF", "#EBF3FB"])
    contours = ax.contour(grid.columns, grid.index, distance, radii, colors=COLOURS[0], linewidths=0.8)
    names = dict(zip(radii, (f"{level:.0%}" for level in _LEVELS[::-1]), strict=True))
    ax.clabel(contours, fmt=names, fontsize="small", colors=INK)
    if ml.status == "regular":
        estimate = ml.summary("usp")["estimate"]
        ax.plot(estimate[name], estimate[other], "+", color=INK, markersize=9, scalex=False, scaley=False)
    finish(ax, name, other)
    ax.set_title(f"Joint confidence regions: {ml.name}", fontsize="medium", parse_math=False)
    return ax
