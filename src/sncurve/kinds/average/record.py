"""An average of models: which they are, their weights and their record. docs/validation.md has the evidence."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from ...answers.pool import Part, Pool, Question
from ...answers.record import Call
from ...arrays import Array
from ...data.dataset import SNData, tested_cycles
from ...display import Block
from ...ml.estimate import MLRecord
from ...ml.ranking import fit_each, pairings
from ...models import PAPER
from ...models.model import Model
from ...notes import Note, Verdict
from ...priors.ranges import Prior, stated_ranges
from ...sampling.draws import SamplerOptions
from ...sampling.one_model import ModelRecord
from ...sampling.records import BayesRecord

RELATIONSHIPS = ("basquin", "box_cox_strength", "coffin_manson_zes", "nishijima", "rectangular_hyperbola")
DISTRIBUTIONS = ("lognormal", "weibull")
# Each model's odds before the tests. Three of the curves level off and would outvote the one straight line, and
# Nishijima contains the rectangular hyperbola. Weibull's long lower tail costs much strength where it is not true.
ODDS = {"basquin": 2.0, "rectangular_hyperbola": 0.25, "weibull": 0.4}
# Even a small weight protects the far tail, so only a model with less than this is not sampled.
NEGLIGIBLE = 0.002
# Any other of the paper's models joins if there are this many failures, and its AIC is this far below every member's.
AMPLE, DECISIVE = 30, 10.0


def weigh(fits: Sequence[MLRecord], penalties: Array | float = 0.0) -> Array:
    """Weights that sum to 1. `penalties` are added to the AICs, and an infinite one leaves its model out."""
    scores = np.array([np.inf if fit.failed else fit.aic for fit in fits]) + penalties
    curve, scatter = np.array([[ODDS.get(fit.relationship, 1.0), ODDS.get(fit.distribution, 1.0)] for fit in fits]).T
    weights = updated(fits, curve * scatter / (_same_curve(fits) @ scatter), -scores / 2)
    weights[weights < NEGLIGIBLE] = 0.0
    return weights / weights.sum()


def updated(fits: Sequence[MLRecord], weights: Array, evidence: Array) -> Array:
    """The weights after `evidence`, a log-likelihood for each model.

    Among one curve's distributions it counts in full, since every specimen shows the scatter. Among curves it is
    discounted: none is true, and many tests at short lives would pick one for reasons that say nothing of long ones.
    """
    same = _same_curve(fits)
    power = 2 / np.clip(fits[0].data.count.sum() / 3, 4, 9)
    of_curve = logsumexp(np.where(same, np.log(weights) + evidence, -np.inf), axis=1) - np.log(same @ weights)
    return softmax(np.log(weights) + evidence - (1 - power) * np.where(np.isfinite(of_curve), of_curve, 0.0))


def _same_curve(fits: Sequence[MLRecord]) -> Array:
    return np.array([[one.relationship == other.relationship for other in fits] for one in fits])


def outsiders(data: SNData, members: Sequence[MLRecord]) -> list[tuple[MLRecord, str]]:
    """The models beyond the usual ones that ample data are asked about, each with why it stays out, if it does."""
    usable = [fit.aic for fit in members if fit.status != "failed"]
    if data.n_failures < AMPLE or not usable:
        return []
    taken = {(fit.relationship, fit.distribution) for fit in members}
    others = [pair for pair in pairings([*PAPER, *RELATIONSHIPS], None) if (pair[0].name, pair[1].name) not in taken]
    return [(fit, _objection(fit, min(usable))) for fit in fit_each(data, others)]


def _objection(fit: MLRecord, best: float) -> str:
    if fit.failed:
        return fit.notes[0]
    if fit.aic > best - DECISIVE:
        return "Not one of the usual models, and the data do not prefer it decisively."
    shortest, longest = tested_cycles(fit.data)
    question = fit.ask("stress", p=[[0.01], [0.5]], cycles=np.geomspace(shortest, 10 * longest, 9))[1]
    if not np.isfinite(fit.answer(question, [0.001], "wald")[1]).all():
        return "It fits well, but its curves turn back, which leaves design strengths undefined."
    return ""


# Models with less weight than this are left out when their disagreement is shown.
NOTABLE = 0.05


class Candidate(NamedTuple):
    """A model that was considered. One with no weight has the reason in `note`."""

    ml: MLRecord
    weight: float
    note: str
    sample: ModelRecord | None
    # Why it would be no member under any prior, if so.
    barred: str


@dataclass(frozen=True, eq=False, repr=False)
class AverageRecord(BayesRecord):
    """The candidates, heaviest first, and the options that they were sampled with."""

    candidates: tuple[Candidate, ...]
    verdict: Verdict
    remarks: tuple[str, ...]
    wanted: Prior
    options: SamplerOptions

    by_strength = has_fatigue_limit = True

    @property
    def data(self) -> SNData:  # type: ignore[override]
        return self.candidates[0].ml.data

    @property
    def members(self) -> Sequence[tuple[ModelRecord, float]]:
        return [(each.sample, each.weight) for each in self.candidates if each.sample and each.weight]

    @cached_property
    def own_pool(self) -> Pool:
        return Pool(tuple(Part(sample.model, sample.flat, weight).falling() for sample, weight in self.members))

    @property
    def name(self) -> str:
        return f"average of {len(self.members)} models" if len(self.members) > 1 else self.lead.name

    @property
    def noun(self) -> str:
        return self.name if len(self.members) > 1 else self.lead.noun

    @property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*self.lead.conflicts, *self.remarks)

    def shares_after(self, evidence: Array) -> Array:
        shares = np.array([weight for _, weight in self.members])
        return updated([sample.ml for sample, _ in self.members], shares, evidence)

    def spread(self, question: Question, probability: float) -> Array:
        notable = [part for part in self.pool.parts if part.weight >= min(NOTABLE, self.pool.parts[0].weight)]
        bounds = np.array([Pool((part,)).quantiles(question, [probability])[0] for part in notable])
        return np.array([bounds.min(axis=0), bounds.max(axis=0)])

    def typical(self) -> tuple[Model, Array, str]:
        model, theta, remark = self.lead.typical("its own")
        share = f"This is the leading model alone, with {self.members[0][1]:.0%} of the average's weight."
        return model, theta, f"{share} {remark}"

    def weights(self) -> pd.DataFrame:
        rows = [(each.ml.relationship, each.ml.distribution, each.weight, each.note) for each in self.candidates]
        return pd.DataFrame(rows, columns=["relationship", "distribution", "weight", "note"])

    def member_blocks(self) -> list[Block]:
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
            f"Posterior: {self.name} (seed {self.options.seed}, {self.options.engine} engine). The summary, the "
            f"pre-fit and the ArviZ data are those of the leading model, {self.lead.name}.",
            *self.member_blocks(),
            f"Diagnostics: {self.verdict.word}.",
            *self.checks.verdict.labelled(),
            *self.remarks,
        ]

    @property
    def lead(self) -> ModelRecord:
        return self.members[0][0]

    @property
    def sampling(self) -> SamplerOptions:
        return self.options

    @property
    def assumptions(self) -> tuple[Note, ...]:
        return (*self.lead.ml.assumptions, *stated_ranges(self.wanted))

    @property
    def pre_fits(self) -> Sequence[MLRecord]:
        return [each.ml for each in self.candidates]

    @property
    def rests_on(self) -> str:
        return f"The curve is a Bayesian {self.noun}, and rests on these tests alone."

    @property
    def call(self) -> Call:
        pairs = sorted((each.ml.relationship, each.ml.distribution) for each in self.candidates if not each.barred)
        # By default, ample data are asked about further models too.
        asked_further = self.data.n_failures < AMPLE or len(pairs) < len(self.candidates)
        usual = asked_further and pairs == sorted(product(RELATIONSHIPS, DISTRIBUTIONS))
        members = {"relationships": None if usual else pairs}
        return Call("fit_average", members | self.prior_argument | self.sampling.arguments)

    def own_entries(self) -> dict[str, Any]:
        return {"weights": self.weights()}
