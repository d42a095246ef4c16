"""The one record of a sampler's draws."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..answers.pool import quantiles
from ..arrays import Array, fraction
from .diagnostics import Attempt, convergence

CHAINS, DRAWS = 4, 1000
# More draws in a chain than this would only fill the memory.
MOST_DRAWS = 10_000_000


class SamplerOptions(NamedTuple):
    """How to run the sampler."""

    chains: int
    draws: int
    seed: int
    engine: str
    progress: bool = False

    @property
    def arguments(self) -> dict[str, Any]:
        """What repeats the run, as arguments of a public function. The usual chains and engine go unsaid."""
        chains = None if self.chains == CHAINS else self.chains
        engine = None if self.engine == "embedded" else self.engine
        return {"chains": chains, "draws": self.draws, "seed": self.seed, "engine": engine}


@dataclass(frozen=True, eq=False)
class Draws:
    """One model's chains, and how they came about."""

    # By chain, draw and parameter.
    theta: Array
    statistics: Mapping[str, Array]
    inits: Array
    attempts: tuple[Attempt, ...]
    seed: int
    engine: str
    versions: Mapping[str, str]

    @property
    def flat(self) -> Array:
        """Chain after chain."""
        return self.theta.reshape(-1, self.theta.shape[-1])

    @property
    def options(self) -> SamplerOptions:
        """As they were asked for, before any retry."""
        return SamplerOptions(len(self.inits), self.attempts[0].draws, self.seed, self.engine)

    @property
    def made_by(self) -> dict[str, object]:
        return {"seed": self.seed, "engine": self.engine, **self.versions}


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
