"""The textbook line: least squares of log life on log stress, with the tolerance bound of normal theory."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import nctdtrit, ndtri

from ..arrays import Array
from ..data.dataset import SNData
from ..models.roots import falling_root
from ..models.starts import least_squares
from .design import Basis


@dataclass(frozen=True)
class TextbookLine:
    """`log10 N = intercept + slope * log10 S`, with the residuals' standard deviation `scatter`."""

    intercept: float
    slope: float
    scatter: float
    failures: int
    # The mean of log10 stress, and the sum of squares about it. That is infinite if the slope is held.
    centre: float
    squares: float
    # The degrees of freedom of the scatter.
    df: int

    def median_strength(self, cycles: Array) -> Array:
        with np.errstate(over="ignore"):
            return 10 ** ((np.log10(cycles) - self.intercept) / self.slope)

    def design_strength(self, basis: Basis, cycles: Array) -> Array:
        """The stress at which the tolerance bound on life reaches `cycles`; NaN where it never does."""

        def bound(stress: Array) -> Array:
            size = 1 / (1 / self.failures + (stress - self.centre) ** 2 / self.squares)
            return self.intercept + self.slope * stress - tolerance_factor(basis, size, self.df) * self.scatter

        width = min(np.sqrt(self.squares / self.failures), 1.0)
        root = falling_root(bound, np.log10(cycles), self.centre - width, self.centre + width)
        return np.where(np.isfinite(root), 10**root, np.nan)


def textbook_line(data: SNData, held_slope: float | None = None) -> TextbookLine | None:
    """The line through the failures whose lives are known exactly; None if they give no falling one."""
    exact = data.cycles == data.cycles_upper
    stress = np.log10(data.stress[exact])
    life = np.log10(data.cycles[exact])
    count = data.count[exact]
    failures = int(count.sum())
    if (df := failures - (2 if held_slope is None else 1)) < 1:
        return None
    centre = float(count @ stress / failures)
    if held_slope is None:
        intercept, slope, scatter = least_squares(stress, life, count)
        squares = float(count @ (stress - centre) ** 2)
    else:
        intercept, _, scatter = least_squares(np.zeros(len(life)), life - held_slope * stress, count)
        slope, squares = held_slope, np.inf
    scatter *= np.sqrt(failures / df)
    return TextbookLine(intercept, slope, scatter, failures, centre, squares, df) if slope < 0 else None


def tolerance_factor(basis: Basis, size: ArrayLike, df: int) -> Any:
    """How many standard deviations a one-sided tolerance bound lies below a mean that is worth `size` specimens."""
    root = np.sqrt(size)
    return nctdtrit(df, ndtri(basis.reliability) * root, basis.confidence) / root
