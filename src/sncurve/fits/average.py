"""An average of models, and fitting it."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..answers.curves import Call, warn_if_untrusted
from ..answers.pool import Part, Pool, Question
from ..answers.tables import undefined_design
from ..arrays import Array
from ..data.dataset import SNData
from ..display import Block, derived, member
from ..messages import DataError, FitError, Message, Note, RunError, Verdict, joined, message_of, problem
from ..models import RelationshipLike
from ..models.model import Model
from ..priors.defaults import conflict_cost
from ..priors.model_prior import QUANTITIES, is_quantity
from ..priors.ranges import Prior, PriorLike, as_prior, stated_ranges
from ..sampling.diagnostics import SamplerOptions
from ..sampling.engines import get_engine
from ..tasks import THREADS, run_all
from .bayes import BayesFit
from .members import (
    AMPLE,
    DISTRIBUTIONS,
    FEW,
    RELATIONSHIPS,
    collapse_advice,
    member_plan,
    objection,
    outsiders,
    own_prior,
    own_problems,
    sample_member,
    too_flexible,
    updated,
    weigh,
)
from .ml import MLFit
from .one_model import ModelFit
from .ranking import fit_each, pairings, position
from .trend import offering_learnt

Members = Sequence[RelationshipLike | tuple[RelationshipLike, str]] | RelationshipLike
# If models with more of the weight than this cannot be trusted, neither can the average of the rest.
MOST_LOST = 0.2
# Members are sampled side by side only while each takes moments, since Ctrl-C cannot stop a thread.
_QUICK = 500_000


# Models with less weight than this are left out when their disagreement is shown.
NOTABLE = 0.05


class Candidate(NamedTuple):
    """A model that was considered. One with no weight has the reason in `note`."""

    ml: MLFit
    weight: float
    note: str
    sample: ModelFit | None
    # Why it would be no member under any prior, if so.
    barred: str


@dataclass(frozen=True, eq=False, repr=False)
class AverageFit(BayesFit):
    """An average of models, as `fit_average` returns it. `avg[relationship, distribution]` gives one of them.

    Its predictions come from all members. `summary`, `draws`, `idata`, `ml`, `prior`, `inits`, `relationship`,
    `distribution` and `equation` describe one model, and are those of `best`.
    """

    public = "weights best"

    # The heaviest first.
    candidates: tuple[Candidate, ...]
    verdict: Verdict
    remarks: tuple[str, ...]
    wanted: Prior
    options: SamplerOptions

    by_strength = has_fatigue_limit = True
    data = member(SNData, "lead.data")
    sampling = member(SamplerOptions, "options")
    best = member(BayesFit, "lead", "The member with the most weight.")

    @property
    def lead(self) -> ModelFit:
        return self.members[0][0]

    @property
    def members(self) -> Sequence[tuple[ModelFit, float]]:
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

    @derived
    def notes(self) -> tuple[str, ...]:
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

    @property
    def weights(self) -> pd.DataFrame:
        """`relationship`, `distribution`, `weight` and `note` for each model considered, the heaviest first."""
        rows = [(each.ml.relationship, each.ml.distribution, each.weight, each.note) for each in self.candidates]
        return pd.DataFrame(rows, columns=["relationship", "distribution", "weight", "note"])

    def __getitem__(self, key: tuple[RelationshipLike, str]) -> BayesFit:
        chosen = self.candidates[position([each.ml for each in self.candidates], key, "average")]
        if chosen.sample:
            return chosen.sample
        # A model with no weight is sampled only if it is asked for.
        memo = chosen.ml.memo
        if "sample" not in memo:
            memo["sample"] = sample_member(chosen.ml, self.wanted, 1 / 3, self.options)
            warn_if_untrusted(memo["sample"])
        return memo["sample"]

    def refit(self, data: SNData) -> "AverageFit":
        models = [each.ml.model for each in self.candidates if not each.barred]
        pre_fits = fit_each(data, [(model.relationship, model.distribution) for model in models])
        return average([(ml, "") for ml in pre_fits], self.wanted, self.options)

    def member_blocks(self) -> list[Block]:
        """The weights, and why any model has none."""
        table = self.weights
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
            *self.diagnostics.verdict.labelled(),
            *self.remarks,
        ]

    @property
    def assumptions(self) -> tuple[Note, ...]:
        return (*self.lead.ml.assumptions, *stated_ranges(self.wanted))

    @derived
    def pre_fits(self) -> Sequence[MLFit]:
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
        return {"weights": self.weights}


def consider(
    data: SNData,
    relationships: Members | None = None,
    distributions: Sequence[str] | str | None = None,
    extra: Members = (),
) -> list[tuple[MLFit, str]]:
    """The pre-fit of each candidate, with the reason if it is not to be a member."""
    curves = RELATIONSHIPS if relationships is None else relationships
    fits = fit_each(data, pairings(curves, DISTRIBUTIONS if distributions is None else distributions, extra))
    if not fits:
        raise DataError("There is no model to average. Give at least one relationship and one distribution.")
    considered = [(fit, "") for fit in fits]
    if relationships is None and distributions is None:
        considered += outsiders(data, fits)
    return considered


def average(considered: Sequence[tuple[MLFit, str]], prior: PriorLike, sampling: SamplerOptions) -> AverageFit:
    """The average, with its verdict but no warning."""
    get_engine(sampling.engine).versions()
    wanted = as_prior(prior, tuple(dict.fromkeys(usp for fit, _ in considered for usp in fit.model.names)))
    candidates = weighed(considered, wanted)
    quick = sampling.engine == "embedded" and len(considered[0][0].data) * sampling.draws <= _QUICK
    # Where the data already rule out a trusted answer, reruns would take minutes and change nothing.
    once = bool(_data_problems(candidates))
    tasks = [partial(_sampled, candidate, wanted, sampling, once) for candidate in candidates]
    with ThreadPoolExecutor(THREADS) if quick else nullcontext() as pool:
        sampled = run_all(tasks, pool, "Sampling the models" if sampling.progress else None)
    return _assemble(sampled, wanted, sampling._replace(progress=False))


def weighed(considered: Sequence[tuple[MLFit, str]], wanted: Prior) -> list[Candidate]:
    """The candidates with the weights that they have before any is sampled."""
    fits = [fit for fit, _ in considered]
    for name in wanted.ranges:
        if not is_quantity(name) and not any(fit.model.usp_from_user(name, 1.0) for fit in fits):
            raise DataError(f"No member has a parameter {name!r} to put a prior on. Give a USP, or {QUANTITIES}.")
    notes = [note or objection(fit, wanted) for fit, note in considered]
    if all(notes):
        raise DataError(offering_learnt(notes[0], fits[0].data))
    stricter = [note or too_flexible(fit) for fit, note in zip(fits, notes, strict=True)]
    # If the user's choice of members or prior leaves only such curves, they are all that there is.
    if not all(stricter):
        notes = stricter
    penalties = [np.inf if note else _penalty(fit, wanted) for fit, note in zip(fits, notes, strict=True)]
    if not np.isfinite(penalties).any():
        raise DataError("No model can be reconciled with this prior. Check its units.")
    candidates = []
    for (fit, barred), weight, note in zip(considered, weigh(fits, np.array(penalties)), notes, strict=True):
        if not weight and not note:
            note = "The data give it next to no weight."
        candidates.append(Candidate(fit, float(weight), note, None, barred))
    return candidates


def _penalty(ml: MLFit, wanted: Prior) -> float:
    """A model that must strain to satisfy the user's ranges loses weight as if it fitted that much worse."""
    if not any(map(is_quantity, own_prior(ml, wanted).ranges)):
        return 0.0
    try:
        stated = member_plan(ml, wanted).prior.stated
    except FitError:
        return 0.0  # it fails again when it is sampled, and is then left out with the reason
    return 2 * conflict_cost(ml, stated) if stated else 0.0


def _sampled(candidate: Candidate, wanted: Prior, sampling: SamplerOptions, once: bool) -> Candidate:
    if not candidate.weight:
        return candidate
    try:
        post = sample_member(candidate.ml, wanted, candidate.weight, sampling, once)
    except (FitError, RunError) as error:
        return candidate._replace(note=message_of(error))
    return candidate._replace(sample=post, note=joined(own_problems(post)))


def _data_problems(candidates: Sequence[Candidate]) -> tuple[Note, ...]:
    """What is wrong with the data, if models with most of the weight say so."""
    doubtful = [each for each in candidates if each.weight and each.ml.problems]
    most = sum(each.weight for each in doubtful) > sum(each.weight for each in candidates) / 2
    return doubtful[0].ml.problems if most else ()


def _assemble(candidates: list[Candidate], wanted: Prior, sampling: SamplerOptions) -> AverageFit:
    candidates = sorted(candidates, key=lambda each: -round(each.weight, 6))
    # If the data rule out trust anyway, a roughly sampled model stays in: without it the bounds would look too good.
    settled = _data_problems(candidates)
    weighty = [each for each in candidates if each.weight]
    kept = [each for each in weighty if each.sample and (settled or not each.note)]
    troubled = [each for each in weighty if not each.sample or (each.note and not settled)]
    lost = sum(each.weight for each in troubled)
    problems = list(settled or _data_problems(kept))
    remarks: list[str] = []
    if lost > MOST_LOST and not problems:
        cause = f"Models with {lost:.0%} of the weight could not be trusted, chiefly {troubled[0].ml.name}. "
        problems.append(problem("members_lost", cause, troubled[0].note, share=lost))
    elif lost > 0.02:
        remarks.append(f"Models with {lost:.0%} of the weight could not be trusted, and were left out.")
    # With nothing sound to average, the doubtful samples are still shown, under the verdict.
    kept = kept or [each for each in troubled if each.sample]
    if not kept:
        raise FitError(Message("No member of the average could be sampled. ", troubled[0].note))
    total = sum(each.weight for each in kept)
    ordered = [each._replace(weight=each.weight / total) for each in kept]
    ordered += [each._replace(weight=0.0) for each in candidates if not any(each is member for member in kept)]
    lead = ordered[0].sample
    assert lead is not None
    ml = replace(lead.ml, role="leading model of the average")
    ordered[0] = ordered[0]._replace(ml=ml, sample=replace(lead, pre_fit=ml))
    result = AverageFit(tuple(ordered), Verdict(), tuple(remarks), wanted, sampling)
    problems += undefined_design(result)
    if problems:
        problems[-1] = problems[-1].saying(offering_learnt(problems[-1], result.data))
    elif result.data.n_failures >= FEW:
        remarks += collapse_advice(result)
    verdict = Verdict(tuple(problems))
    return replace(result, verdict=verdict, remarks=tuple(remarks))
