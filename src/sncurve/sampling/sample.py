"""The record of one relationship's posterior."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..answers.central import central_curve
from ..answers.source import Source
from ..arrays import Array
from ..data.dataset import SNData
from ..display import Block
from ..ml.estimate import Estimate
from ..models.model import Model
from ..models.relationship import Values
from ..priors.mode import conflict, strain
from ..priors.model_prior import ModelPrior
from ..priors.ranges import Prior, stated_ranges
from .chains import Chains, Sampled
from .diagnostics import Verdict


class OwnTests(Sampled):
    """A Bayesian fit that rests on the user's tests and priors alone: of one model, or an average."""

    wanted: Prior

    @property
    @abstractmethod
    def members(self) -> "Sequence[tuple[Sample, float]]":
        """Each model's sample and its weight, the heaviest first."""

    @property
    def lead(self) -> "Sample":
        return self.members[0][0]

    @cached_property
    def conflicts(self) -> tuple[str, ...]:
        """A sentence if the tests disagree with the ranges that the user stated."""
        stated = self.lead.prior.stated
        return tuple(conflict(stated, strain(self.lead.ml, stated))) if stated else ()

    @property
    def own_doubts(self) -> tuple[str, ...]:
        return (*self.conflicts, *self.verdict.doubts)

    @property
    def assumptions(self) -> tuple[str, ...]:
        return (*self.lead.ml.assumptions, *stated_ranges(self.wanted))


@dataclass(frozen=True, eq=False, repr=False)
class Sample(OwnTests, Chains):
    """One model's draws, and how they came about."""

    ml: Estimate
    verdict: Verdict
    seed: int
    engine: str
    # By chain, draw and USP.
    theta: Array
    statistics: Mapping[str, Array]
    # The prior as it was asked for, and as it was sampled.
    wanted: Prior
    prior: ModelPrior
    inits: Array
    versions: Mapping[str, str]

    @property
    def data(self) -> SNData:  # type: ignore[override]
        return self.ml.data

    @property
    def model(self) -> Model:
        return self.ml.model

    @property
    def from_programme(self) -> bool:
        return self.ml.at_condition

    @property
    def role(self) -> str:
        return self.ml.role

    @property
    def free(self) -> Array:
        return self.ml.likelihood.hold.free

    def maximum_likelihood(self) -> Estimate:
        return self.ml

    def pointwise(self, theta: Array, rows: Array) -> Array:
        return self.ml.pointwise(theta, rows)

    def prior_table(self) -> pd.DataFrame:
        return self.prior.table(self.model.names)

    def log_prior(self) -> Values | None:
        return None if self.ml.at_condition else self.prior.log_densities(self.theta, self.model.names)

    def prior_draws(self, size: int) -> Array | None:
        if self.ml.at_condition or not self.prior.proper:
            return None
        rng = np.random.default_rng([self.seed, 3])
        return self.ml.likelihood.hold.apply(self.prior.draw(size, np.median(self.flat, axis=0), rng))

    @property
    def members(self) -> "Sequence[tuple[Sample, float]]":
        return [(self, 1.0)]

    @property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*self.conflicts, *(note for note in self.ml.notes if note not in self.problems))

    def outside(self, inputs: dict[str, Array]) -> Array:
        return self.ml.outside(inputs)

    def typical(self) -> tuple[Model, Array, str]:
        part = self.pool.parts[0]
        theta, miss = central_curve(part, self.ml.likelihood.hold.apply)
        agreement = f"It follows the posterior median within {max(100 * miss, 0.1):.1f}% across the failures."
        return part.model, theta, agreement

    def blocks(self) -> Sequence[Block]:
        guarded = [name for name, m in zip(self.model.names, self.prior, strict=True) if m.source == "guarded"]
        blocks = [self.sampling_sentence(), self.brief_summary(), *self.full_verdict.blocks()]
        blocks += [note for note in self.notes if note not in self.doubts]
        if guarded:
            blocks.append(f"The prior is guarded in {' and '.join(guarded)}.")
        return blocks


def maximum_behind(fit: Source) -> Estimate | None:
    """The maximum-likelihood fit of the same tests behind a fit, if there is one. An average's is its leader's."""
    if isinstance(fit, OwnTests):
        return fit.lead.ml
    return fit if isinstance(fit, Estimate) else None
