"""Fitting a strain-life curve."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...arrays import frozen
from ...data.dataset import SNData, is_pass_or_fail
from ...data.strain import StrainTests
from ...errors import DataError
from ...ml.fitting import scaled_for_fitting
from ...notes import Verdict
from ...priors.ranges import Prior
from ...sampling.draws import SamplerOptions
from ...sampling.program import own_source
from ...sampling.vector import sample_vector
from .density import StrainPosterior
from .priors import held_logs, strain_marginals
from .record import StrainRecord


def strain_life(
    tests: StrainTests, wanted: Prior, fixed: Mapping[str, float], sampling: SamplerOptions, wider: float = 1.0
) -> StrainRecord:
    """The fit, with its verdict but no warning. `wider` stretches the default priors."""
    scaled_for_fitting(tests.data)
    if is_pass_or_fail(tests.data):
        raise DataError("A strain-life curve needs the lives of the failures. Record them.")
    if not tests.on_cyclic_curve.any() and {"K", "n"} & set(wanted.ranges):
        raise DataError(
            "These tests give no cyclic curve, so a range for K or n would change nothing. Hold them with `fixed=`."
        )
    posterior = StrainPosterior(tests, strain_marginals(wanted, tests.modulus, wider), held_logs(fixed, tests.modulus))
    source = own_source("strain_life.stan")
    draws, of_sampler = sample_vector(source, posterior.stan_data(), posterior, *posterior.peak(), sampling)
    theta = posterior.completed(posterior.logs(draws.theta), np.random.default_rng([sampling.seed, 1]))
    return StrainRecord(tests, wanted, fixed, Verdict(of_sampler), replace(draws, theta=frozen(theta)))


def refit_strain_life(fit: StrainRecord, data: SNData) -> StrainRecord:
    return strain_life(fit.strains.only(data), fit.wanted, fit.fixed, fit.sampling)
