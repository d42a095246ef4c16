"""Fitting the learnt curve, under its own prior or another, and saving it."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import partial

import numpy as np

from ...arrays import frozen
from ...data.dataset import SNData, is_pass_or_fail
from ...data.scaling import scale
from ...data.units import cycles_per_unit
from ...errors import DataError, FitError
from ...learnt.apart import find_early_failures, losses_of, without_rows
from ...learnt.approximation import approximate
from ...learnt.density import LearntPosterior
from ...learnt.library import Library, LibraryRecord, giving_way, restore_library, scattering_as, shipped
from ...learnt.weak import with_weak_start
from ...ml.fitting import scaled_for_fitting
from ...notes import Verdict
from ...priors.ranges import Prior, PriorLike
from ...results import record_of
from ...sampling.chains import sample_vector
from ...sampling.datasets import kept_groups
from ...sampling.draws import SamplerOptions
from ...sampling.program import own_source
from ..average.fitting import average, consider
from ..saving import (
    FileContents,
    FileEntries,
    Kind,
    describe_draws,
    describe_verdict,
    restore_draws,
    restore_verdict,
    restore_wanted,
    stored_tests,
)
from ..variants import Alternatives, Variant, as_refitted, wider_priors
from .record import LearntRecord, learnt_prior, posterior_of

_PROPOSED = 2000


def library_record(library: Library | None) -> LibraryRecord:
    """The record of the user's library, or of the shipped one."""
    if library is None:
        return shipped()
    if not isinstance(library, Library):
        raise DataError(
            f"`library=` takes the result of learn_library, not {type(library).__name__}. Open a saved one with load."
        )
    return record_of(library)


def learnt(
    data: SNData, library: LibraryRecord, wanted: Prior, sampling: SamplerOptions, distribution: str | None = None
) -> LearntRecord:
    """The learnt fit, before it is examined."""
    scaled = scaled_for_fitting(data)
    unit = cycles_per_unit(data.cycles_label)
    if is_pass_or_fail(data) and not data.n_runouts:
        raise DataError(
            "Every specimen failed and no life is known, so the tests do not show how much lower the strength is. "
            "Record the lives, or test at lower stresses until some specimens survive."
        )
    apart = find_early_failures(data)
    posterior = posterior_of(data, scattering_as(giving_way(library), distribution), wanted, unit, weak=bool(apart))
    # The pre-fit is of the specimens that look sound. Stan gets them all.
    sound = posterior
    if apart:
        others = scale(without_rows(data, apart.rows), scaled.scaling)
        sound = LearntPosterior(others, posterior.model, posterior.library, posterior.stated)
    rng = np.random.default_rng([sampling.seed, 1])
    centre, covariance = approximate(sound, _PROPOSED, rng).moments()
    if apart:
        share = min(data.count[apart.rows].sum() / data.count.sum(), 1 / 3)
        centre, covariance = with_weak_start(centre, covariance, share, float(np.median(losses_of(apart, data))))
    source = own_source("learnt.stan")
    draws, of_sampler = sample_vector(source, posterior.stan_data(), posterior, centre, covariance, sampling, not apart)
    draws = replace(draws, theta=frozen(posterior.with_errors(draws.theta, rng)))
    return LearntRecord(data, library, wanted, unit, Verdict(of_sampler), draws, distribution, bool(apart))


def refit_learnt(post: LearntRecord, data: SNData) -> LearntRecord:
    return learnt(data, post.library, post.wanted, post.sampling, post.stated_distribution)


_ALONE = "the average"


def _store(fit: LearntRecord) -> FileContents:
    stored = stored_tests(fit.data)
    own = {
        "unit": fit.unit,
        "library": fit.library.to_json(),
        "wanted_prior": asdict(fit.wanted),
        "distribution": fit.stated_distribution,
        "allows_for_weak": fit.allows_for_weak,
        "gives_way": fit.gives_way,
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
    model = entry.get("distribution"), weak, entry.get("gives_way", False)
    return LearntRecord(data, library, wanted, unit, restore_verdict(entry), draws, *model)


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
    def refit(prior: Prior, wider: float, sampling: SamplerOptions) -> LearntRecord:
        return learnt(post.data, post.library.widened(wider), prior, sampling, post.stated_distribution)

    variants = wider_priors(post, priors, learnt_prior, refit, "library")
    if priors is not None:
        return Alternatives(variants)
    return Alternatives(variants | {_ALONE: partial(_tests_alone, post)}, beside=_ALONE)


LEARNT_CURVE = Kind("learnt", LearntRecord, _store, _open, refit_learnt, _alternatives)
