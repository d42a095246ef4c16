"""Fitting the learnt curve."""

from dataclasses import replace

import numpy as np

from ...arrays import frozen
from ...data.dataset import SNData, is_pass_or_fail
from ...data.scaling import scale
from ...data.units import cycles_per_unit
from ...errors import DataError
from ...learnt.apart import find_early_failures, losses_of, without_rows
from ...learnt.approximation import approximate
from ...learnt.density import LearntPosterior
from ...learnt.library import Library, LibraryRecord, scattering_as, shipped
from ...learnt.weak import with_weak_start
from ...ml.fitting import scaled_for_fitting
from ...notes import Verdict
from ...priors.ranges import Prior
from ...results import record_of
from ...sampling.draws import SamplerOptions
from ...sampling.program import own_source
from ...sampling.vector import sample_vector
from .record import LearntRecord, posterior_of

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
    posterior = posterior_of(data, scattering_as(library, distribution), wanted, unit, weak=bool(apart))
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
    draws, of_sampler = sample_vector(source, posterior.stan_data(), posterior, centre, covariance, sampling)
    draws = replace(draws, theta=frozen(posterior.with_errors(draws.theta, rng)))
    return LearntRecord(data, library, wanted, unit, Verdict(of_sampler), draws, distribution, bool(apart))


def refit_learnt(post: LearntRecord, data: SNData) -> LearntRecord:
    return learnt(data, post.library, post.wanted, post.sampling, post.stated_distribution)
