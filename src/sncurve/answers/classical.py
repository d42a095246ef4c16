"""The classical estimates, to set beside ours: the least-squares line, and those from tests that passed or failed."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, nctdtrit, ndtri

from ..arrays import Array
from ..data.dataset import SNData, is_pass_or_fail, tested_cycles
from ..models.newton import falling_root
from ..models.relationship import least_squares
from .tables import Basis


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
    root = np.sqrt(np.asarray(size))
    return nctdtrit(df, ndtri(basis.reliability) * root, basis.confidence) / root


class Classical(NamedTuple):
    """The mean and the standard deviation of strength at the stop count, by a named method."""

    method: str
    mean: float
    sd: float
    cycles: float


def _has_equal_steps(data: SNData, levels: Array, tolerance: float) -> bool:
    steps = np.diff(levels) * np.where(data.failed[:-1], -1, 1)
    mixed = len(data) >= 5 and data.n_failures and data.n_runouts and (data.count == 1).all()
    return bool(mixed and steps[0] > 0 and np.allclose(steps, np.median(steps), rtol=tolerance))


def is_staircase(data: SNData) -> bool:
    """Whether each test, in the order given, is one step down after a failure and one step up after a runout.

    The steps are equal in stress, or in its logarithm but for the rounding of the levels.
    """
    return _has_equal_steps(data, data.stress, 0.01) or _has_equal_steps(data, np.log(data.stress), 0.06)


def classical(data: SNData) -> Classical | None:
    """Dixon and Mood's estimate for a true staircase, a probit fit for other pass-or-fail tests, and else None."""
    if is_staircase(data):
        return dixon_mood(data)
    return probit(data) if is_pass_or_fail(data) and data.n_runouts else None


def dixon_mood(data: SNData) -> Classical:
    """From the rarer outcome (Dixon and Mood 1948). With steps in log stress, the mean is that of the logarithms."""
    in_logs = not _has_equal_steps(data, data.stress, 0.01)
    levels = np.log(data.stress) if in_logs else data.stress
    step = np.abs(np.diff(levels)).mean()
    by_failures = data.n_failures <= data.n_runouts
    rarer = levels[data.failed == by_failures]
    mean = rarer.mean() + (-step / 2 if by_failures else step / 2)
    variance = rarer.var() / step**2
    sd = 0.53 * step if variance < 0.3 else 1.62 * step * (variance + 0.029)
    stop = float(np.median(data.cycles[~data.failed]))
    if in_logs:
        return Classical("Dixon and Mood's method, in log stress,", float(np.exp(mean)), float(np.exp(mean) * sd), stop)
    return Classical("Dixon and Mood's method", float(mean), float(sd), stop)


def probit(data: SNData) -> Classical | None:
    """Normal strengths by maximum likelihood. None if the outcomes do not overlap, which leaves the SD open."""
    from scipy.optimize import minimize

    if data.stress[data.failed].min() >= data.stress[~data.failed].max():
        return None
    centre = data.stress.mean()
    spread = data.stress.std()
    sign = np.where(data.failed, 1, -1)
    scaled = (data.stress - centre) / spread
    level, slope = minimize(lambda line: -data.count @ log_ndtr(sign * (line[0] + line[1] * scaled)), [0.0, 1.0]).x
    if slope <= 0:
        return None
    return Classical("A probit fit", centre - spread * level / slope, spread / slope, tested_cycles(data)[1])
