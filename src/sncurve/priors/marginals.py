"""Priors as the sampler takes them."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import betaln, ndtri, stdtrit

from ..arrays import Array
from ..errors import FitError

if TYPE_CHECKING:
    from .stated import Stated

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
# In Stan, a held USP's parameter is cut off from the likelihood, and needs some proper prior to stay put.
_IDLE = ranged(-ndtri(0.995), ndtri(0.995))


class JointPrior(tuple[Marginal, ...]):
    """Independent priors, in the order of the USPs. A `stated` prior stands in for some of them."""

    stated: "Stated | None"

    def __new__(cls, marginals: Iterable[Marginal], stated: "Stated | None" = None) -> Self:
        prior = super().__new__(cls, marginals)
        prior.stated = stated
        return prior

    @property
    def proper(self) -> bool:
        return all(marginal.family != "flat" for marginal in self)

    def log_densities(self, theta: Array, names: Sequence[str]) -> dict[str, Array]:
        """The terms of the log density, by name."""
        own = {name: m.log_density(theta[..., i]) for i, (name, m) in enumerate(zip(names, self, strict=True))}
        return own | (self.stated.log_densities(theta) if self.stated else {})

    def log_density(self, theta: Array) -> Array:
        return np.sum(list(self.log_densities(theta, [str(i) for i in range(len(self))]).values()), axis=0)

    def draw(self, size: int, near: Array, rng: np.random.Generator) -> Array:
        """Independent draws from a proper prior. A USP with no prior of its own starts from `near`."""
        found, stated = np.empty((0, len(self))), self.stated
        for _ in range(20):
            columns = [m.draw(size, rng) if m.proper else np.full(size, v) for m, v in zip(self, near, strict=True)]
            theta = np.column_stack(columns)
            if stated:
                theta = stated.solve(theta, np.column_stack([term.marginal.draw(size, rng) for term in stated.terms]))
            found = np.vstack([found, theta[np.isfinite(self.log_density(theta))]])
            if len(found) >= size:
                return found[:size]
        raise FitError("Hardly any curve satisfies this prior. Check that its ranges agree with one another.")

    def in_stan(self) -> "JointPrior":
        """The prior of the Stan program's parameters."""
        return JointPrior((_IDLE if marginal.family == "fixed" else marginal for marginal in self), self.stated)

    def marginal_data(self) -> dict[str, Array]:
        """The marginals as `log_prior` in Stan takes them."""
        marginals = self.in_stan()
        return {
            "prior_family": np.array([_CODES[m.family] for m in marginals]),
            "prior_centre": np.array([m.centre for m in marginals]),
            "prior_scale": np.array([m.scale for m in marginals]),
            "prior_df": np.array([float(m.df or 1) for m in marginals]),
        }

    def table(self, names: tuple[str, ...]) -> pd.DataFrame:
        rows = dict(zip(names, self, strict=True))
        for term in self.stated.terms if self.stated else ():
            lower, upper = term.given or (term.marginal.lower, term.marginal.upper)
            rows[term.name] = term.marginal._replace(lower=lower, upper=upper)
        table = pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="parameter"))
        return table[["family", "lower", "upper", "note"]]
