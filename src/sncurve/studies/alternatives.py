"""The posterior under another prior: by reweighting the draws where that is reliable, and else by sampling again."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial, singledispatch
from typing import Any, NamedTuple

import numpy as np

from ..answers.pool import Part, Pool
from ..arrays import Array
from ..fits.average import AverageFit, average, consider
from ..fits.bayes import BayesFit
from ..fits.joint.fit import JointFit
from ..fits.joint.fitting import run_joint
from ..fits.joint.priors import NOT_FOR_LEARNT, hierarchy_under, size_names, suits_learnt
from ..fits.joint.views import ConditionFit
from ..fits.learnt import LearntFit, learnt, learnt_prior
from ..fits.members import own_prior
from ..fits.one_model import ModelFit, sample
from ..fits.strain.fit import StrainLifeFit, strain_life
from ..fits.strain.model import strain_prior
from ..messages import DataError, FitError, Message, message_of
from ..priors.defaults import plan
from ..priors.model_prior import is_quantity
from ..priors.ranges import Prior, PriorLike, as_prior
from ..sampling.diagnostics import SamplerOptions, sampler_problems, spike_share
from ..sampling.reweighting import HIGH_K, smoothed

# Nor is reweighting relied on if the draws are then worth less than this share of their number.
_LEAST_EFFICIENCY = 0.1
_GUARDS = {"narrower guards": 0.6, "wider guards": 1.6}

# A member with less weight than this cannot move the answer, and is not worth sampling again under another prior.
_SLIGHT = 0.03
# By this factor a sensitivity study moves each size, and widens each stated range.
_FACTOR = 2.0
_ALONE = "the average"


class Variant(NamedTuple):
    """Draws with their weights, and what to know about them."""

    pool: Pool
    weights: Array
    note: str = ""
    refitted: bool = False


def is_reliable(weights: Array, pareto_k: float) -> bool:
    return bool(pareto_k <= HIGH_K and 1 / (weights @ weights) > _LEAST_EFFICIENCY * len(weights))


def member_variant(
    post: ModelFit, part: Part, prior: Prior, seed: int, averaged: bool = False, slight: bool = False
) -> Variant:
    """Raises `FitError` with the reason if the model has no posterior under this prior."""
    try:
        setup = plan(post.ml, prior)
    except FitError as error:
        raise FitError(Message("Not sampled. ", message_of(error))) from None
    if setup.problems:
        raise FitError(Message("Not sampled. ", setup.problems[0]))
    with np.errstate(all="ignore"):
        weights, k = smoothed(setup.prior.log_density(part.theta) - post.sampled_prior.log_density(part.theta))
    if is_reliable(weights, k) or (slight and np.isfinite(weights).all()):
        return Variant(Pool((part,)), weights)
    refit = sample(post.ml, prior, setup, post.sampling._replace(seed=seed))
    # A prior that fights the data still samples well, and its shifts are just what is being looked for.
    if spike_share(post.ml, refit.chains.theta) > 0.05 or sampler_problems(refit.chains.attempts[-1]):
        raise FitError(f"Failed to sample. {' '.join(refit.problems)}")
    new = Part(part.model, refit.flat, part.weight)
    pool = Pool((new.falling() if averaged else new,))
    return Variant(pool, pool.weights, " ".join(refit.problems), True)


class Alternatives(NamedTuple):
    """The other posteriors of a sensitivity study, by label, each as a function of a seed."""

    variants: Mapping[str, Callable[[int], Variant]]
    # The labels of those that stretch the guards.
    stretched: Sequence[str] = ()
    # The label of one that is only shown beside the others, and has no part in the verdict.
    beside: str | None = None


def as_refitted(post: BayesFit, note: str) -> Variant:
    return Variant(post.own_pool, post.own_pool.weights, note, True)


def other_priors(
    post: BayesFit, given: Mapping[str, PriorLike] | None, variant: Callable[[Prior, int], Variant]
) -> Alternatives:
    """For a fit that rests on its own tests: the user's priors, or else the standard ones."""
    usps = tuple(dict.fromkeys(usp for model in post.models for usp in model.names))
    wanted = {label: as_prior(prior, usps) for label, prior in (given or _standard_priors(post)).items()}
    stretched = [label for label, prior in wanted.items() if prior.guard != post.wanted.guard]
    return Alternatives({label: partial(variant, prior) for label, prior in wanted.items()}, stretched)


def _standard_priors(post: BayesFit) -> dict[str, PriorLike]:
    own = post.wanted
    informed = any(choice != "flat" for choice in own.ranges.values())
    base = own if informed else replace(own, ranges={})
    priors: dict[str, PriorLike] = {"default": Prior()} if informed else {}
    if len(post.members) == 1:
        priors["flat"] = "flat"
    priors |= {f"{width} SE": replace(base, width=width) for width in (10, 20, 40)}
    priors["Student-t"] = replace(base, df=4)
    if any(member.guarded for member, _ in post.members):
        priors |= {label: replace(base, guard=base.guard * factor) for label, factor in _GUARDS.items()}
    return priors


def wider_priors(
    post: BayesFit,
    given: Mapping[str, PriorLike] | None,
    checked: Callable[[PriorLike], Prior],
    refit: Callable[[Prior, float, SamplerOptions], BayesFit],
    noun: str,
) -> dict[str, Callable[[int], Variant]]:
    """For a fit whose prior is that of other materials: the user's priors, or else that one made wider."""

    def variant(prior: Prior, wider: float, seed: int) -> Variant:
        other = refit(prior, wider, post.sampling._replace(seed=seed))
        return as_refitted(other, " ".join(other.problems))

    if given is not None:
        return {label: partial(variant, checked(prior), 1.0) for label, prior in given.items()}
    variants = {f"{noun} {wider:g} times as wide": partial(variant, post.wanted, wider) for wider in (1.25, 1.5)}
    return {**variants, **({f"{noun} alone": partial(variant, Prior(), 1.0)} if post.wanted.ranges else {})}


@singledispatch
def alternatives(post: Any, priors: Mapping[str, PriorLike] | None) -> Alternatives:
    """The posteriors under the given priors, or else under the standard ones of the fit's kind: here, one model's."""
    return other_priors(post, priors, partial(member_variant, post, post.pool.parts[0]))


@alternatives.register
def _of_average(post: AverageFit, priors: Mapping[str, PriorLike] | None) -> Alternatives:
    return other_priors(post, priors, partial(_average_under, post))


def _average_under(post: AverageFit, prior: Prior, seed: int) -> Variant:
    if _quantities(prior) != _quantities(post.wanted):
        # Stated ranges decide which models are members, and their weights too.
        other = average([(each.ml, each.barred) for each in post.candidates], prior, post.options._replace(seed=seed))
        return as_refitted(other, " ".join([*other.problems, *other.lead.conflicts]))
    found = [
        member_variant(member, part, own_prior(member.ml, prior), seed, averaged=True, slight=share < _SLIGHT)
        for (member, share), part in zip(post.members, post.own_pool.parts, strict=True)
    ]
    weights = np.concatenate([share * each.weights for each, (_, share) in zip(found, post.members, strict=True)])
    refitted = any(each.refitted for each in found)
    pool = Pool(tuple(each.pool.parts[0] for each in found)) if refitted else post.own_pool
    return Variant(pool, weights, " ".join(dict.fromkeys(each.note for each in found if each.note)), refitted)


def _quantities(prior: Prior) -> dict[str, object]:
    return {name: choice for name, choice in prior.ranges.items() if is_quantity(name) or name == "sigma"}


@alternatives.register
def _of_learnt(post: LearntFit, priors: Mapping[str, PriorLike] | None) -> Alternatives:
    def refit(prior: Prior, wider: float, sampling: SamplerOptions) -> LearntFit:
        return learnt(post.data, post.library.widened(wider), prior, sampling, post.stated_distribution)

    variants = wider_priors(post, priors, learnt_prior, refit, "library")
    if priors is not None:
        return Alternatives(variants)
    return Alternatives(variants | {_ALONE: partial(_tests_alone, post)}, beside=_ALONE)


def _tests_alone(post: LearntFit, seed: int) -> Variant:
    """The average of models, which borrows nothing."""
    try:
        other = average(consider(post.data), post.wanted, post.sampling._replace(seed=seed))
    except DataError:
        raise FitError("These tests are too few, or too alike, to give a curve on their own.") from None
    if other.problems:
        raise FitError("On their own, these tests give no curve that can be trusted.")
    return as_refitted(other, "This rests on the tests alone, and has no part in the verdict.")


@alternatives.register
def _of_strain_life(fit: StrainLifeFit, priors: Mapping[str, PriorLike] | None) -> Alternatives:
    def refit(prior: Prior, wider: float, sampling: SamplerOptions) -> StrainLifeFit:
        return strain_life(fit.strains, prior, fit.fixed, sampling, wider)

    return Alternatives(wider_priors(fit, priors, strain_prior, refit, "defaults"))


@alternatives.register
def _of_condition(view: ConditionFit, given: Mapping[str, PriorLike] | None) -> Alternatives:
    """The user's priors, or else one change at a time, so that the study shows which prior matters."""
    joint = view.joint
    if given is not None:
        others = {label: partial(_under, joint, as_prior(prior, ())) for label, prior in given.items()}
    else:
        own = joint.wanted
        noun = "effects" if joint.hierarchy.learnt else "curve and effects"
        priors = {f"{noun}, {width} SE": replace(own, width=width) for width in (10, 40)}
        for name in own.ranges:
            priors[f"{name} not stated"] = replace(
                own, ranges={key: each for key, each in own.ranges.items() if key != name}
            )
        others = {label: partial(_under, joint, prior) for label, prior in priors.items()}
        kinds = {each.name: each for each in joint.hierarchy.departures}
        for name, kind in size_names(joint.conditions, joint.departing).items():
            if kinds[kind].worth:
                others[f"{name} halved"] = partial(_resized, joint, kind, 1 / _FACTOR)
                others[f"{name} doubled"] = partial(_resized, joint, kind, _FACTOR)
    return Alternatives({label: partial(joint_variant, view, other) for label, other in others.items()})


def _under(joint: JointFit, prior: Prior) -> JointFit:
    """The same draws, as if they were under another prior."""
    old = joint.hierarchy
    if old.learnt and not suits_learnt(Prior(prior.ranges), joint.conditions):
        raise DataError(NOT_FOR_LEARNT)
    hierarchy = hierarchy_under(joint.data, joint.conditions, old.ml, prior, joint.departing, old.learnt)[0]
    return replace(joint, hierarchy=hierarchy, wanted=prior)


def _resized(joint: JointFit, kind: str, factor: float) -> JointFit:
    old = joint.hierarchy
    departures = [replace(each, scale=factor * each.scale) if each.name == kind else each for each in old.departures]
    return replace(joint, hierarchy=old.with_departures(departures))


def joint_variant(view: ConditionFit, changed: Callable[[], JointFit], seed: int, refit: bool = False) -> Variant:
    """By reweighting where Pareto k allows it, unless `refit`."""
    joint, other = view.joint, changed()
    if other.hierarchy.size == joint.hierarchy.size and not refit:
        theta = joint.chains.flat
        weights, k = smoothed(other.hierarchy.log_prior(theta) - joint.hierarchy.log_prior(theta))
        if is_reliable(weights, k):
            return Variant(ConditionFit(other, view.setting).own_pool, weights)
    hierarchy = other.hierarchy
    start = np.append(
        np.median(joint.chains.flat[:, : hierarchy.common], axis=0), np.zeros(hierarchy.size - hierarchy.common)
    )
    again = run_joint(hierarchy, start, (), joint.chains.options._replace(seed=seed))
    return as_refitted(
        ConditionFit(replace(again, wanted=other.wanted), view.setting), " ".join(again.verdict.problems)
    )
