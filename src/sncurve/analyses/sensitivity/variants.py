"""The posterior under another prior: by reweighting the draws where that is reliable, and else by sampling again."""

from typing import NamedTuple

import numpy as np

from ...answers.pool import Part, Pool
from ...arrays import Array
from ...errors import DataError, FitError
from ...priors.defaults import plan
from ...priors.quantities import is_quantity
from ...priors.ranges import Prior
from ...sampling.diagnostics import sampler_problems, spike_share
from ...sampling.fitting import sample
from ...sampling.sample import OwnTests, Sample
from ..average.fitting import average, consider
from ..average.members import own_prior
from ..average.record import Average
from ..learnt.fitting import learnt
from ..learnt.record import Learnt
from ..refitting import sampling_of
from ..reweighting import HIGH_K, smoothed

# A member of an average with less weight than this cannot move the answer, and is not worth sampling again.
_SLIGHT = 0.03
# Nor is reweighting relied on if the draws are then worth less than this share of their number.
_LEAST_EFFICIENCY = 0.1


class Variant(NamedTuple):
    """Draws with their weights, and what to know about them."""

    pool: Pool
    weights: Array
    note: str = ""
    refitted: bool = False


def variant(post: OwnTests, prior: Prior, seed: int) -> Variant:
    """Raises `FitError` with the reason if there is no posterior under this prior."""
    if isinstance(post, Average) and _quantities(prior) != _quantities(post.wanted):
        # Stated ranges decide which models are members, and their weights too.
        other = average([(each.ml, each.barred) for each in post.candidates], prior, seed, post.settings, False)
        return Variant(other.pool, other.pool.weights, " ".join([*other.problems, *other.conflicts]), True)
    found = []
    for (member, share), part in zip(post.members, post.pool.parts, strict=True):
        own = own_prior(member.ml, prior) if isinstance(post, Average) else prior
        found.append(_member(member, part, own, seed, isinstance(post, Average), share < _SLIGHT))
    weights = np.concatenate([share * each.weights for each, (_, share) in zip(found, post.members, strict=True)])
    refitted = any(each.refitted for each in found)
    pool = Pool(tuple(each.pool.parts[0] for each in found)) if refitted else post.pool
    return Variant(pool, weights, " ".join(dict.fromkeys(each.note for each in found if each.note)), refitted)


def _quantities(prior: Prior) -> dict[str, object]:
    return {name: choice for name, choice in prior.ranges.items() if is_quantity(name) or name == "sigma"}


def _member(post: Sample, part: Part, prior: Prior, seed: int, averaged: bool, slight: bool) -> Variant:
    try:
        setup = plan(post.ml, prior)
    except FitError as error:
        raise FitError(f"Not sampled. {error}") from None
    if setup.doubts:
        raise FitError(f"Not sampled. {setup.doubts[0]}")
    with np.errstate(all="ignore"):
        weights, k = smoothed(setup.prior.log_density(part.theta) - post.prior.log_density(part.theta))
    reliable = k <= HIGH_K and 1 / (weights @ weights) > _LEAST_EFFICIENCY * len(weights)
    if reliable or (slight and np.isfinite(weights).all()):
        return Variant(Pool((part,)), weights)
    refit = sample(post.ml, prior, setup, len(post.inits), post.verdict.attempts[0].draws, seed, post.engine, False)
    # A prior that fights the data still samples well, and its shifts are just what is being looked for.
    if spike_share(post.ml, refit.theta) > 0.05 or sampler_problems(refit.verdict.attempts[-1]):
        raise FitError(f"Failed to sample. {' '.join(refit.problems)}")
    new = Part(part.model, refit.flat, part.weight)
    pool = Pool((new.falling() if averaged else new,))
    return Variant(pool, pool.weights, " ".join(refit.problems), True)


def learnt_variant(post: Learnt, seed: int, prior: Prior | None = None, wider: float = 1.0) -> Variant:
    """The learnt curve under another stated prior, or with the library widened."""
    refit = learnt(post.data, post.library.widened(wider), prior or post.wanted, sampling_of(post, seed))
    return Variant(refit.pool, refit.pool.weights, " ".join(refit.problems), True)


def tests_alone(post: Learnt, seed: int) -> Variant:
    """The average of models, which borrows nothing."""
    settings = {"chains": len(post.inits), "draws": sampling_of(post, seed).draws, "engine": post.engine}
    try:
        other = average(consider(post.data), post.wanted, seed, settings, False)
    except DataError:
        raise FitError("These tests are too few, or too alike, to give a curve on their own.") from None
    if other.problems:
        raise FitError("On their own, these tests give no curve that can be trusted.")
    return Variant(
        other.pool, other.pool.weights, "This rests on the tests alone, and has no part in the verdict.", True
    )
