"""The record of one model's posterior sample."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..answers.draws import quantiles
from ..answers.questions import Question
from ..answers.source import Source
from ..arrays import Array, fraction
from ..data.dataset import SNData
from ..display import Block
from ..errors import DataError
from ..ml.estimate import Estimate
from ..models.model import Model
from ..priors.marginals import JointPrior
from ..priors.ranges import Prior
from . import arviz_bridge
from .diagnostics import Verdict

# Points of a question to answer at once; each takes an array as long as the draws.
_BATCH = 16


@dataclass(frozen=True, eq=False, repr=False)
class Sample(Source):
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

    @property
    def model(self) -> Model:
        return self.ml.model

    @property
    def flat(self) -> Array:
        return self.theta.reshape(-1, self.theta.shape[-1])

    def answer(self, question: Question, tails: Sequence[float], method: str | None = None) -> tuple[Array, Array]:
        if method is not None:
            raise DataError("A Bayesian fit takes its intervals from the draws; method= is for its .ml pre-fit.")
        parts = [
            quantiles(question[first : first + _BATCH].answer(self.model, self.flat[:, None, :]), [0.5, *tails])
            for first in range(0, len(question), _BATCH)
        ]
        answers = np.concatenate(parts, axis=1)
        return answers[0], answers[1:]

    @property
    def problems(self) -> tuple[str, ...]:
        return self.verdict.problems

    def plausible(self, rng: np.random.Generator) -> tuple[Model, Array]:
        return self.model, self.flat[rng.integers(len(self.flat))]

    def summary(self, space: str = "original", level: float = 0.95) -> pd.DataFrame:
        tail = (1 - fraction("level", level)) / 2
        rows = {}
        with np.errstate(all="ignore"):
            for name, values in self.model.parameters(self.theta, space).items():
                median, lower, upper = quantiles(values.reshape(-1, 1), [0.5, tail, 1 - tail])[:, 0]
                moments = values.mean(), values.std(ddof=1)
                rows[name] = (median, *moments, lower, upper, *arviz_bridge.convergence(values))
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
