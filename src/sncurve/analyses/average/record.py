"""The record of an average of models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...answers.pool import Part, Pool
from ...answers.questions import Question
from ...arrays import Array
from ...data.dataset import SNData
from ...display import Block
from ...ml.estimate import Estimate
from ...models.model import Model
from ...priors.ranges import Prior
from ...sampling.diagnostics import Verdict
from ...sampling.sample import OwnTests, Sample
from .weights import updated

# Models with less weight than this are left out when their disagreement is shown.
NOTABLE = 0.05


class Candidate(NamedTuple):
    """A model that was considered. One with no weight has the reason in `note`."""

    ml: Estimate
    weight: float
    note: str
    sample: Sample | None
    # Why it would be no member under any prior, if so.
    barred: str


@dataclass(frozen=True, eq=False, repr=False)
class Average(OwnTests):
    """The candidates, heaviest first, and the settings that they were sampled with."""

    candidates: tuple[Candidate, ...]
    verdict: Verdict
    remarks: tuple[str, ...]
    seed: int
    wanted: Prior
    # chains, draws and engine.
    settings: Mapping[str, Any]

    @property
    def data(self) -> SNData:  # type: ignore[override]
        return self.candidates[0].ml.data

    @property
    def members(self) -> Sequence[tuple[Sample, float]]:
        return [(each.sample, each.weight) for each in self.candidates if each.sample and each.weight]

    @cached_property
    def pool(self) -> Pool:
        return Pool(tuple(Part(sample.model, sample.flat, weight).falling() for sample, weight in self.members))

    @property
    def name(self) -> str:
        return f"average of {len(self.members)} models" if len(self.members) > 1 else self.lead.name

    @property
    def noun(self) -> str:
        return self.name if len(self.members) > 1 else self.lead.noun

    @property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*self.conflicts, *self.remarks)

    @property
    def by_strength(self) -> bool:
        return True

    @property
    def has_fatigue_limit(self) -> bool:
        return True

    def shares_after(self, evidence: Array) -> Array:
        shares = np.array([weight for _, weight in self.members])
        return updated([sample.ml for sample, _ in self.members], shares, evidence)

    def spread(self, question: Question, probability: float) -> Array:
        notable = [part for part in self.pool.parts if part.weight >= min(NOTABLE, self.pool.parts[0].weight)]
        bounds = np.array([Pool((part,)).quantiles(question, [probability])[0] for part in notable])
        return np.array([bounds.min(axis=0), bounds.max(axis=0)])

    def typical(self) -> tuple[Model, Array, str]:
        model, theta, remark = self.lead.typical()
        share = f"This is the leading model alone, with {self.members[0][1]:.0%} of the average's weight."
        return model, theta, f"{share} {remark.replace('the posterior', 'its own posterior')}"

    def weights(self) -> pd.DataFrame:
        rows = [(each.ml.relationship, each.ml.distribution, each.weight, each.note) for each in self.candidates]
        return pd.DataFrame(rows, columns=["relationship", "distribution", "weight", "note"])

    def membership(self) -> list[Block]:
        """The weights, and why any model has none."""
        table = self.weights()
        left_out = table[table["weight"] == 0].groupby("note", sort=False)
        reasons = []
        for note, rows in left_out:
            names = list(rows["relationship"] + ", " + rows["distribution"])
            which = "; ".join(names) if len(names) < 5 else f"{len(names)} models"
            reasons.append(f"Left out: {which}. {note}")
        return [table[table["weight"] > 0].drop(columns="note"), *reasons]

    def blocks(self) -> Sequence[Block]:
        return [
            f"Posterior: {self.name} (seed {self.seed}, {self.lead.engine} engine). The summary, the pre-fit and the "
            f"ArviZ data are those of the leading model, {self.lead.name}.",
            *self.membership(),
            f"Diagnostics: {self.verdict.word}.",
            *self.full_verdict.reasons(),
            *self.remarks,
        ]
