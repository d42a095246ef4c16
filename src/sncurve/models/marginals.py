"""The prior of one parameter, and the density of all of them, as the sampler takes them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, ndtri, stdtrit

from ..arrays import Array
from .newton import Objective

# The numbers of the families in stan/functions/priors.stan.
_CODES = {"flat": 0, "replaced": 0, "normal": 1, "student_t": 2}


class Marginal(NamedTuple):
    """One USP's prior. `source` is "default", "guarded" or "user"; a held USP's family is "fixed"."""

    family: str
    lower: float
    upper: float
    df: float | None
    source: str
    note: str

    @property
    def proper(self) -> bool:
        return self.family in ("normal", "student_t")

    @property
    def centre(self) -> float:
        return (self.lower + self.upper) / 2 if self.proper else 0.0

    @property
    def scale(self) -> float:
        edge = ndtri(0.995) if self.df is None else stdtrit(self.df, 0.995)
        return float((self.upper - self.lower) / (2 * edge)) if self.proper else 1.0

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        return self.centre + self.scale * (rng.normal(size=size) if self.df is None else rng.standard_t(self.df, size))

    def log_density(self, value: Array) -> Array:
        if not self.proper:
            return np.zeros(np.shape(value))
        square = ((value - self.centre) / self.scale) ** 2
        if self.df is None:
            return -square / 2 - np.log(self.scale * np.sqrt(2 * np.pi))
        constant = np.log(self.scale * np.sqrt(self.df)) + betaln(self.df / 2, 0.5)
        return -(self.df + 1) / 2 * np.log1p(square / self.df) - constant


def ranged(lower: float, upper: float, df: float | None = None, source: str = "default", note: str = "") -> Marginal:
    """A normal prior, or a Student-t if `df` is given."""
    if df is not None:
        note = f"{note} Student-t with {df:g} degrees of freedom.".strip()
    return Marginal("normal" if df is None else "student_t", float(lower), float(upper), df, source, note)


FLAT = Marginal("flat", -np.inf, np.inf, None, "user", "Uniform.")


def marginal_data(marginals: Sequence[Marginal]) -> dict[str, Array]:
    """The marginals as `log_prior` in Stan takes them."""
    return {
        "prior_family": np.array([_CODES[m.family] for m in marginals]),
        "prior_centre": np.array([m.centre for m in marginals]),
        "prior_scale": np.array([m.scale for m in marginals]),
        "prior_df": np.array([float(m.df or 1) for m in marginals]),
    }


class Density(Objective):
    """A log posterior density, up to a constant, for rows of so many parameters."""

    def __init__(self, size: int) -> None:
        self.size = size
        # Which parameters are not held, and the value of each above which it is in the spike.
        self.free, self.wall = np.ones(size, dtype=bool), np.full(size, np.inf)

    def held(self, theta: Array) -> Array:
        """The parameters with the held ones at their values."""
        return theta
