"""Priors as the sampler takes them."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betaln, ndtri, stdtrit

from ..arrays import Array

# The numbers of the families in stan/functions/priors.stan.
_CODES = {"flat": 0, "normal": 1, "student_t": 2}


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
# In Stan, a held USP's parameter is cut off from the likelihood, and needs some proper prior to stay put.
_IDLE = ranged(-ndtri(0.995), ndtri(0.995))


class JointPrior(tuple[Marginal, ...]):
    """Independent priors, in the order of the USPs."""

    def log_density(self, theta: Array) -> Array:
        return np.sum([marginal.log_density(theta[..., i]) for i, marginal in enumerate(self)], axis=0)

    def in_stan(self) -> "JointPrior":
        """The prior of the Stan program's parameters."""
        return JointPrior(_IDLE if marginal.family == "fixed" else marginal for marginal in self)

    def stan_data(self) -> dict[str, Array]:
        marginals = self.in_stan()
        return {
            "prior_family": np.array([_CODES[m.family] for m in marginals]),
            "prior_centre": np.array([m.centre for m in marginals]),
            "prior_scale": np.array([m.scale for m in marginals]),
            "prior_df": np.array([float(m.df or 1) for m in marginals]),
        }

    def table(self, names: tuple[str, ...]) -> pd.DataFrame:
        table = pd.DataFrame(list(self), index=pd.Index(names, name="parameter"))
        return table[["family", "lower", "upper", "note"]]
