"""Fitting a strain-life curve, under its own prior or another, and saving it."""

from collections.abc import Mapping
from dataclasses import asdict, replace

import numpy as np

from ...arrays import frozen
from ...data.dataset import SNData, is_pass_or_fail
from ...data.strain import StrainTests
from ...errors import DataError
from ...ml.fitting import scaled_for_fitting
from ...notes import Verdict
from ...priors.ranges import Prior, PriorLike
from ...sampling.chains import sample_vector
from ...sampling.datasets import kept_groups
from ...sampling.draws import SamplerOptions
from ...sampling.program import own_source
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
from ..variants import Alternatives, wider_priors
from .curve import TwoLines
from .density import DEFAULTS, StrainPosterior, held_logs, strain_marginals, strain_prior
from .record import StrainRecord

_DEFAULTS_OF_FORMAT_4 = DEFAULTS | {
    "sigma_f": (0.0038, 0.63),
    "b": (0.087, 0.3),
    "epsilon_f": (0.12, 1.2),
    "c": (0.5, 0.25),
    "K": (0.005, 1.0),
}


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


def _store(fit: StrainRecord) -> FileContents:
    stored, tests = stored_tests(fit.data), fit.strains
    own = {"modulus": tests.modulus, "unit": tests.unit, "fixed": dict(fit.fixed), "wanted_prior": asdict(fit.wanted)}
    own["defaults"] = dict(fit.defaults)
    stored.entries["strain_life"] = describe_verdict(fit.verdict) | describe_draws(fit.draws) | own
    stored.arrays["data_measured_stress"] = (("row",), tests.stresses)
    return stored._replace(groups=kept_groups(fit))


def _open(opened: FileEntries) -> StrainRecord:
    entry = opened.entries["strain_life"]
    tests = StrainTests(opened.data, opened.arrays["data_measured_stress"], entry["modulus"], entry["unit"])
    draws = restore_draws(entry, opened.posterior(TwoLines.usps), opened.statistics)
    wanted, defaults = restore_wanted(entry["wanted_prior"]), entry.get("defaults", _DEFAULTS_OF_FORMAT_4)
    return StrainRecord(tests, wanted, entry["fixed"], restore_verdict(entry), draws, defaults)


def _alternatives(fit: StrainRecord, priors: Mapping[str, PriorLike] | None) -> Alternatives:
    def refit(prior: Prior, wider: float, sampling: SamplerOptions) -> StrainRecord:
        return strain_life(fit.strains, prior, fit.fixed, sampling, wider)

    return Alternatives(wider_priors(fit, priors, strain_prior, refit, "defaults"))


STRAIN_LIFE_CURVE = Kind("strain_life", StrainRecord, _store, _open, refit_strain_life, _alternatives)
