"""The posterior under another prior: by reweighting the draws where that is reliable, and else by sampling again."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..answers.pool import Part, Pool
from ..arrays import Array
from ..errors import FitError
from ..notes import Message, message_of
from ..priors.defaults import plan
from ..priors.ranges import Prior, PriorLike, as_prior
from ..sampling.diagnostics import sampler_problems, spike_share
from ..sampling.draws import SamplerOptions
from ..sampling.one_model import ModelRecord, sample
from ..sampling.records import BayesRecord
from ..sampling.reweighting import HIGH_K, smoothed

# Nor is reweighting relied on if the draws are then worth less than this share of their number.
_LEAST_EFFICIENCY = 0.1
_GUARDS = {"narrower guards": 0.6, "wider guards": 1.6}


class Variant(NamedTuple):
    """Draws with their weights, and what to know about them."""

    pool: Pool
    weights: Array
    note: str = ""
    refitted: bool = False


def is_reliable(weights: Array, pareto_k: float) -> bool:
    return bool(pareto_k <= HIGH_K and 1 / (weights @ weights) > _LEAST_EFFICIENCY * len(weights))


def member_variant(
    post: ModelRecord, part: Part, prior: Prior, seed: int, averaged: bool = False, slight: bool = False
) -> Variant:
    """Raises `FitError` with the reason if the model has no posterior under this prior."""
    try:
        setup = plan(post.ml, prior)
    except FitError as error:
        raise FitError(Message("Not sampled. ", message_of(error))) from None
    if setup.problems:
        raise FitError(Message("Not sampled. ", setup.problems[0]))
    with np.errstate(all="ignore"):
        weights, k = smoothed(setup.prior.log_density(part.theta) - post.prior.log_density(part.theta))
    if is_reliable(weights, k) or (slight and np.isfinite(weights).all()):
        return Variant(Pool((part,)), weights)
    refit = sample(post.ml, prior, setup, post.sampling._replace(seed=seed))
    # A prior that fights the data still samples well, and its shifts are just what is being looked for.
    if spike_share(post.ml, refit.draws.theta) > 0.05 or sampler_problems(refit.draws.attempts[-1]):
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


def as_refitted(post: BayesRecord, note: str) -> Variant:
    return Variant(post.own_pool, post.own_pool.weights, note, True)


def other_priors(
    post: BayesRecord, given: Mapping[str, PriorLike] | None, variant: Callable[[Prior, int], Variant]
) -> Alternatives:
    """For a fit that rests on its own tests: the user's priors, or else the standard ones."""
    usps = tuple(dict.fromkeys(usp for model in post.models for usp in model.names))
    wanted = {label: as_prior(prior, usps) for label, prior in (given or _standard_priors(post)).items()}
    stretched = [label for label, prior in wanted.items() if prior.guard != post.wanted.guard]
    return Alternatives({label: partial(variant, prior) for label, prior in wanted.items()}, stretched)


def _standard_priors(post: BayesRecord) -> dict[str, PriorLike]:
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
    post: BayesRecord,
    given: Mapping[str, PriorLike] | None,
    checked: Callable[[PriorLike], Prior],
    refit: Callable[[Prior, float, SamplerOptions], BayesRecord],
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
