"""The prior of all of a model's parameters together."""

from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..arrays import Array
from ..errors import FitError
from ..models.marginals import Marginal, marginal_data, ranged
from .stated import Stated

# In Stan, a held USP's parameter is cut off from the likelihood, and needs some proper prior to stay put.
_IDLE = ranged(-ndtri(0.995), ndtri(0.995))


class ModelPrior(tuple[Marginal, ...]):
    """Independent priors, in the order of the USPs. A `stated` prior stands in for some of them."""

    stated: Stated | None

    def __new__(cls, marginals: Iterable[Marginal], stated: Stated | None = None) -> Self:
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

    def anchor(self, names: Sequence[str]) -> str:
        """What `draw` does about the flat ones, if there are any."""
        flat = [name for name, marginal in zip(names, self, strict=True) if marginal.family == "flat"]
        return f"The prior is flat in {', '.join(flat)}, so those draws are taken from the posterior." if flat else ""

    def draw(self, size: int, posterior: Array, rng: np.random.Generator) -> Array:
        """Independent draws. A USP that is flat is drawn from the `posterior`, and one that is replaced starts
        there.
        """
        found = np.empty((0, len(self)))
        stated = self.stated
        for _ in range(20):
            theta = np.tile(np.median(posterior, axis=0), (size, 1))
            for i, marginal in enumerate(self):
                if marginal.proper or marginal.family == "flat":
                    theta[:, i] = marginal.draw(size, rng) if marginal.proper else rng.choice(posterior[:, i], size)
            if stated:
                theta = stated.solve(theta, np.column_stack([term.marginal.draw(size, rng) for term in stated.terms]))
            found = np.vstack([found, theta[np.isfinite(self.log_density(theta))]])
            if len(found) >= size:
                return found[:size]
        raise FitError("Hardly any curve satisfies this prior. Check that its ranges agree with one another.")

    def in_stan(self) -> "ModelPrior":
        """The prior of the Stan program's parameters."""
        return ModelPrior((_IDLE if marginal.family == "fixed" else marginal for marginal in self), self.stated)

    def marginal_data(self) -> dict[str, Array]:
        """The marginals as `log_prior` in Stan takes them."""
        return marginal_data(self.in_stan())

    def table(self, names: tuple[str, ...]) -> pd.DataFrame:
        rows = dict(zip(names, self, strict=True))
        for term in self.stated.terms if self.stated else ():
            lower, upper = term.given or (term.marginal.lower, term.marginal.upper)
            rows[term.name] = term.marginal._replace(lower=lower, upper=upper)
        table = pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="parameter"))
        return table[["family", "lower", "upper", "note"]]
