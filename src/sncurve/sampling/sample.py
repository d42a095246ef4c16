"""The record of one model's posterior sample."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..answers.drawn import Drawn
from ..answers.draws import quantiles
from ..answers.pool import Part, Pool
from ..arrays import Array, fraction
from ..data.dataset import SNData
from ..display import Block
from ..ml.estimate import Estimate
from ..priors.marginals import JointPrior
from ..priors.ranges import Prior
from .convergence import convergence
from .diagnostics import Verdict


@dataclass(frozen=True, eq=False, repr=False)
class Sample(Drawn):
    """The draws, and how they came about. `BayesFit` is its public face."""

    ml: Estimate
    verdict: Verdict
    seed: int
    engine: str
    # By chain, draw and USP.
    theta: Array
    statistics: Mapping[str, Array]
    # The prior as it was asked for, and as it was sampled.
    wanted: Prior
    prior: JointPrior
    inits: Array
    versions: Mapping[str, str]

    @property
    def data(self) -> SNData:  # type: ignore[override]
        return self.ml.data

    @cached_property
    def pool(self) -> Pool:
        return Pool((Part(self.ml.model, self.flat),))

    @property
    def flat(self) -> Array:
        return self.theta.reshape(-1, self.theta.shape[-1])

    @property
    def problems(self) -> tuple[str, ...]:
        return self.verdict.problems

    def summary(self, space: str = "original", level: float = 0.95) -> pd.DataFrame:
        tail = (1 - fraction("level", level)) / 2
        rows = {}
        with np.errstate(all="ignore"):
            for name, values in self.model.parameters(self.theta, space).items():
                median, lower, upper = quantiles(values.reshape(-1, 1), [0.5, tail, 1 - tail])[:, 0]
                moments = values.mean(), values.std(ddof=1)
                rows[name] = (median, *moments, lower, upper, *convergence(values))
        columns = ["estimate", "mean", "sd", "lower", "upper", "r_hat", "ess_bulk", "ess_tail"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("parameter")

    def blocks(self) -> Sequence[Block]:
        chains, draws, _ = self.theta.shape
        guarded = [name for name, m in zip(self.model.names, self.prior, strict=True) if m.source == "guarded"]
        return [
            f"Posterior: {self.name}. Medians and 95% intervals from {chains} chains of "
            f"{draws} draws (seed {self.seed}, {self.engine} engine).",
            self.summary(),
            *self.verdict.blocks(),
            *(note for note in self.ml.notes if note not in self.verdict.problems),
            *([f"The prior is guarded in {' and '.join(guarded)}."] if guarded else []),
        ]
