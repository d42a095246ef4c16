"""What the record of any Bayesian fit offers."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..answers.drawn import Drawn
from ..answers.draws import quantiles
from ..answers.pool import Part, Pool
from ..arrays import Array, fraction
from ..data.dataset import SNData
from ..ml.estimate import Estimate
from ..models.relationship import Values
from .convergence import convergence
from .diagnostics import Verdict


class Sampled(Drawn):
    """The record behind any Bayesian fit, of one model or of several."""

    verdict: Verdict
    seed: int

    @property
    @abstractmethod
    def members(self) -> "Sequence[tuple[Chains, float]]":
        """Each model's chains and its weight, the heaviest first."""

    @property
    def lead(self) -> "Chains":
        return self.members[0][0]

    @property
    def problems(self) -> tuple[str, ...]:
        return self.verdict.problems

    @property
    def own_doubts(self) -> tuple[str, ...]:
        """The doubts that the fit adds to those about its data."""
        return self.verdict.doubts

    @property
    def doubts(self) -> tuple[str, ...]:
        return (*super().doubts, *self.own_doubts)

    @property
    def full_verdict(self) -> Verdict:
        return replace(self.verdict, doubts=self.doubts)

    def shares_after(self, evidence: Array) -> Array:
        """The members' weights after further `evidence`, which is a log-likelihood for each."""
        return np.ones(1)


class Chains(Sampled):
    """One model's draws."""

    engine: str
    # By chain, draw and parameter.
    theta: Array
    statistics: Mapping[str, Array]
    inits: Array
    versions: Mapping[str, str]

    @abstractmethod
    def maximum_likelihood(self) -> Estimate:
        """The fit that the chains started from. If there is none, a `FitError` says what to call."""

    @abstractmethod
    def pointwise(self, theta: Array, rows: Array) -> Array:
        """The log-likelihood, in the user's units, of one specimen from each of these rows of `tests`."""

    @abstractmethod
    def prior_table(self) -> pd.DataFrame:
        """The `family`, `lower`, `upper` and `note` of each prior."""

    @property
    def role(self) -> str:
        """Its place in a larger analysis, if it has one."""
        return ""

    @property
    def tests(self) -> SNData:
        """The tests as they were run. They are `data`, unless those were converted to another condition."""
        return self.data

    @property
    def free(self) -> Array:
        """Which parameters Stan sampled."""
        return np.ones(self.theta.shape[-1], dtype=bool)

    def log_prior(self) -> Values | None:
        """The terms of each draw's log prior density, if the fit has a prior of its own."""
        return None

    def prior_draws(self, size: int) -> Array | None:
        """Parameters drawn from the prior, if it is proper."""
        return None

    @cached_property
    def pool(self) -> Pool:
        return Pool((Part(self.model, self.flat),))

    @property
    def flat(self) -> Array:
        return self.theta.reshape(-1, self.theta.shape[-1])

    @property
    def members(self) -> "Sequence[tuple[Chains, float]]":
        return [(self, 1.0)]

    def summary(self, space: str = "original", level: float = 0.95) -> pd.DataFrame:
        return summarise(self.model.parameters(self.theta, space), level).rename_axis(columns=self.role or None)

    def brief_summary(self) -> pd.DataFrame:
        """With no mean or SD: near a limiting model a few draws make them astronomical, and they say nothing."""
        return self.summary().drop(columns=["mean", "sd"]).rename_axis(columns=None)

    def sampling_sentence(self) -> str:
        chains, draws, _ = self.theta.shape
        role = f" ({self.role})" if self.role else ""
        return (
            f"Posterior: {self.name}{role}. Medians and 95% intervals from {chains} chains of {draws} draws "
            f"(seed {self.seed}, {self.engine} engine)."
        )


def summarise(draws: Mapping[str, Array], level: float) -> pd.DataFrame:
    """A row of summaries and convergence checks for each quantity's draws by chain."""
    tail = (1 - fraction("level", level)) / 2
    rows = {}
    with np.errstate(all="ignore"):
        for name, values in draws.items():
            median, lower, upper = quantiles(values.reshape(-1, 1), [0.5, tail, 1 - tail])[:, 0]
            rows[name] = (median, values.mean(), values.std(ddof=1), lower, upper, *convergence(values))
    columns = ["estimate", "mean", "sd", "lower", "upper", "r_hat", "ess_bulk", "ess_tail"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("parameter")
