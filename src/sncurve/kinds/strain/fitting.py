"""Fitting a strain-life curve."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ...arrays import frozen
from ...data.dataset import SNData, is_pass_or_fail
from ...data.scaling import scale
from ...data.strain import StrainTests
from ...errors import DataError
from ...ml.fitting import scaled_for_fitting
from ...notes import Note, Verdict, doubt, problem
from ...priors.ranges import Prior
from ...sampling.draws import SamplerOptions
from ...sampling.program import own_source
from ...sampling.vector import sample_vector
from ..learnt.checks import trend_verdict, unit_doubts
from .density import StrainPosterior
from .priors import held_logs, strain_marginals
from .record import StrainRecord

# No metal's elastic line starts outside these strains.
_PHYSICAL = (0.0007, 0.04)
# Nor is its plastic strain still the larger after so many reversals.
_LATEST_TRANSITION = 1e7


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
    fit = StrainRecord(tests, wanted, fixed, Verdict(), replace(draws, theta=frozen(theta)))
    return replace(fit, verdict=Verdict((*_checks(fit), *of_sampler)))


def refit_strain_life(fit: StrainRecord, data: SNData) -> StrainRecord:
    return strain_life(fit.strains.only(data), fit.wanted, fit.fixed, fit.sampling)


def _checks(fit: StrainRecord) -> Iterator[Note]:
    data, median = fit.data, fit.median_set
    check = "Check the columns and the units, and that these tests are one series."
    if (trend := trend_verdict(data, scale(data))).problems:
        yield problem(
            "no_trend", f"Life does not fall as strain rises in these tests, so the curve is only the prior's. {check}"
        )
    elif trend.doubts or data.stress.max() < 1.1 * data.stress.min():
        yield doubt(
            "weak_trend",
            f"The tests do not show how life falls as strain rises, so the exponents are the prior's. {check}",
        )
    yield from unit_doubts(data)
    elastic = median["sigma_f"] / fit.strains.modulus
    if not _PHYSICAL[0] < elastic < _PHYSICAL[1] or median["epsilon_f"] > 5:
        text = (
            f"sigma_f / E is {elastic:.2g} and epsilon_f is {median['epsilon_f']:.2g}, unlike any metal. Percent may "
            f"have been taken for a fraction. {check}"
        )
        yield doubt("unphysical", text)
    elif fit.strains.on_elastic_line.any() and fit.transition[0] > _LATEST_TRANSITION:
        text = (
            "By these stresses the strain is mostly plastic even at the longest lives, unlike any metal. Check that "
            "the modulus is in the unit of the stresses."
        )
        yield doubt("unphysical", text)
    if (scatter := np.exp(np.median(fit.logs[:, 6]))) > 0.35:
        yield doubt(
            "misfit",
            f"The strains scatter by {scatter:.0%} about the curve, so its two lines may not describe them. See the "
            f"residuals. {check}",
        )
    if fit.strains.on_elastic_line.sum() > 2 and (scatter := np.exp(np.median(fit.logs[:, 7]))) > 0.15:
        yield doubt(
            "misfit",
            f"The stresses scatter by {scatter:.0%} about the elastic line. Check them, the modulus, and whatever is "
            f"held.",
        )
