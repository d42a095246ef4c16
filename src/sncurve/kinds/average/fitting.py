"""Fitting the average."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import numpy as np

from ...answers.design import undefined_design
from ...data.dataset import SNData
from ...errors import DataError, FitError, RunError
from ...ml.estimate import MLRecord
from ...ml.ranking import fit_each, pairings
from ...models import RelationshipLike
from ...notes import Message, Note, Verdict, joined, message_of, problem
from ...priors.mode import strain
from ...priors.quantities import QUANTITIES, is_quantity
from ...priors.ranges import Prior, PriorLike, as_prior
from ...sampling.draws import SamplerOptions
from ...sampling.engines import get_engine
from ...tasks import THREADS, run_all
from ..learnt.trend import offering_learnt
from .members import FEW, collapse_advice, member_plan, objection, own_prior, own_problems, sample_member, too_flexible
from .record import DISTRIBUTIONS, RELATIONSHIPS, AverageRecord, Candidate, outsiders, weigh

Members = Sequence[RelationshipLike | tuple[RelationshipLike, str]] | RelationshipLike
# If models with more of the weight than this cannot be trusted, neither can the average of the rest.
MOST_LOST = 0.2
# Members are sampled side by side only while each takes moments, since Ctrl-C cannot stop a thread.
_QUICK = 500_000


def consider(
    data: SNData,
    relationships: Members | None = None,
    distributions: Sequence[str] | str | None = None,
    extra: Members = (),
) -> list[tuple[MLRecord, str]]:
    """The pre-fit of each candidate, with the reason if it is not to be a member."""
    curves = RELATIONSHIPS if relationships is None else relationships
    fits = fit_each(data, pairings(curves, DISTRIBUTIONS if distributions is None else distributions, extra))
    if not fits:
        raise DataError("There is no model to average. Give at least one relationship and one distribution.")
    considered = [(fit, "") for fit in fits]
    if relationships is None and distributions is None:
        considered += outsiders(data, fits)
    return considered


def average(considered: Sequence[tuple[MLRecord, str]], prior: PriorLike, sampling: SamplerOptions) -> AverageRecord:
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


def weighed(considered: Sequence[tuple[MLRecord, str]], wanted: Prior) -> list[Candidate]:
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


def _penalty(ml: MLRecord, wanted: Prior) -> float:
    """A model that must strain to satisfy the user's ranges loses weight as if it fitted that much worse."""
    if not any(map(is_quantity, own_prior(ml, wanted).ranges)):
        return 0.0
    try:
        stated = member_plan(ml, wanted).prior.stated
    except FitError:
        return 0.0  # it fails again when it is sampled, and is then left out with the reason
    return 2 * strain(ml, stated) if stated else 0.0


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


def _assemble(candidates: list[Candidate], wanted: Prior, sampling: SamplerOptions) -> AverageRecord:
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
    ordered[0] = ordered[0]._replace(ml=ml, sample=replace(lead, ml=ml))
    result = AverageRecord(tuple(ordered), Verdict(), tuple(remarks), wanted, sampling)
    problems += undefined_design(result)
    if problems:
        problems[-1] = problems[-1].saying(offering_learnt(problems[-1], result.data))
    elif result.data.n_failures >= FEW:
        remarks += collapse_advice(result)
    verdict = Verdict(tuple(problems))
    return replace(result, verdict=verdict, remarks=tuple(remarks))


def refit_average(post: AverageRecord, data: SNData) -> AverageRecord:
    models = [each.ml.model for each in post.candidates if not each.barred]
    pre_fits = fit_each(data, [(model.relationship, model.distribution) for model in models])
    return average([(ml, "") for ml in pre_fits], post.wanted, post.options)
