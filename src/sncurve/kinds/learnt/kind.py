"""The learnt curve as a kind of fit."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import partial

from ...errors import DataError, FitError
from ...learnt.library import restore_library
from ...priors.ranges import Prior, PriorLike
from ...sampling.datasets import kept_groups
from ..average.fitting import average, consider
from ..kind import Kind
from ..saving import (
    FileContents,
    FileEntries,
    describe_draws,
    describe_verdict,
    restore_draws,
    restore_verdict,
    restore_wanted,
    stored_tests,
)
from ..variants import Alternatives, Variant, as_refitted
from .fitting import learnt, refit_learnt
from .record import LearntRecord, posterior_of
from .stated import learnt_prior

_ALONE = "the average"


def _store(fit: LearntRecord) -> FileContents:
    stored = stored_tests(fit.data)
    own = {
        "unit": fit.unit,
        "library": fit.library.to_json(),
        "wanted_prior": asdict(fit.wanted),
        "distribution": fit.stated_distribution,
        "allows_for_weak": fit.allows_for_weak,
    }
    stored.entries["learnt"] = describe_verdict(fit.verdict) | describe_draws(fit.draws) | own
    return stored._replace(groups=kept_groups(fit))


def _open(opened: FileEntries) -> LearntRecord:
    entry, data = opened.entries["learnt"], opened.data
    library = restore_library(entry["library"])
    wanted = restore_wanted(entry["wanted_prior"])
    unit, weak = entry["unit"], entry.get("allows_for_weak", False)
    names = posterior_of(data, library, wanted, unit, weak).model.names
    draws = restore_draws(entry, opened.posterior(names), opened.statistics)
    return LearntRecord(data, library, wanted, unit, restore_verdict(entry), draws, entry.get("distribution"), weak)


def _variant(post: LearntRecord, prior: Prior, wider: float, seed: int) -> Variant:
    """The learnt curve under another stated prior, or with the library widened."""
    other = learnt(
        post.data, post.library.widened(wider), prior, post.sampling._replace(seed=seed), post.stated_distribution
    )
    return as_refitted(other, " ".join(other.problems))


def _tests_alone(post: LearntRecord, seed: int) -> Variant:
    """The average of models, which borrows nothing."""
    try:
        other = average(consider(post.data), post.wanted, post.sampling._replace(seed=seed))
    except DataError:
        raise FitError("These tests are too few, or too alike, to give a curve on their own.") from None
    if other.problems:
        raise FitError("On their own, these tests give no curve that can be trusted.")
    return as_refitted(other, "This rests on the tests alone, and has no part in the verdict.")


def _alternatives(post: LearntRecord, priors: Mapping[str, PriorLike] | None) -> Alternatives:
    if priors is not None:
        return Alternatives({label: partial(_variant, post, learnt_prior(p), 1.0) for label, p in priors.items()})
    variants = {
        f"library {factor:g} times as wide": partial(_variant, post, post.wanted, factor) for factor in (1.25, 1.5)
    }
    if post.wanted.ranges:
        variants["library alone"] = partial(_variant, post, Prior(), 1.0)
    return Alternatives(variants | {_ALONE: partial(_tests_alone, post)}, beside=_ALONE)


LEARNT_CURVE = Kind("learnt", LearntRecord, _store, _open, refit_learnt, _alternatives)
