"""An earlier fit of similar material as a prior."""

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Array, fraction, significant
from ..data.dataset import SNData, shared_specimens
from ..data.terms import stress_factor
from ..data.units import cycles_per_unit
from ..fits.bayes import BayesFit
from ..fits.fit import Fit, require_fit
from ..messages import DataError, FitError, joined, warn
from ..priors.ranges import Prior, Range

# Whatever the allowance, the new material's scatter may be this many times the old one's, or this many times less.
_SCATTER_ALLOWANCE = 1.5


def prior_from(earlier: Fit, data: SNData, *, allowance: float) -> Prior:
    """Carry an earlier fit of similar material over to new tests, as a prior for any model or for the average.

    The prior is about the median strengths at two lives where both series have failures, and about the scatter.
    If the new tests conflict with it, the fit says so.

    Args:
        earlier: Of other specimens, in the same units.
        data: The new tests. Only the range of their lives is used.
        allowance: By how much the two materials' strengths may differ: 0.1 for "almost surely within 10%".

    Returns:
        With a range for the geometric mean of the two strengths, for their ratio, and for the scatter.

    Example:
        >>> line = fit_bayes(example("steel_like"), "basquin", "lognormal", seed=1, progress=False)
        >>> prior = prior_from(line, read(example("steel_like_earlier")), allowance=0.1)
    """
    fit = require_fit(earlier)
    reach = np.log1p(fraction("allowance", allowance))
    if not isinstance(fit, BayesFit) or not isinstance(data, SNData) or not data.n_failures:
        raise DataError("prior_from needs a Bayesian fit of the earlier tests, and an SNData with failures.")
    if fit.problems:
        raise FitError(joined(["The earlier fit is not to be trusted, so it cannot be a prior.", *fit.problems]))
    if shared := shared_specimens(fit.all_tests, data):
        raise DataError(
            f"The earlier fit rests on {shared} of these same tests, which would count them twice. Give another "
            "series, or fit all the tests together."
        )
    factor = stress_factor(fit.data, data, "The earlier fit")
    if cycles_per_unit(fit.data.cycles_label) != cycles_per_unit(data.cycles_label):
        raise DataError(
            f"The earlier tests give {fit.data.cycles_label!r}, and the new ones {data.cycles_label!r}. Read both "
            "in cycles, with `lives=`."
        )
    if None not in (fit.data.tested_ratio, data.tested_ratio) and fit.data.tested_ratio != data.tested_ratio:
        warn("The earlier tests ran at another stress ratio, which changes strength. The allowance must cover that.")
    both_say = all((tests.unit and tests.stress_is) for tests in (fit.data, data))
    if fit.data.stress_label != data.stress_label and not both_say:
        warn(
            f"The earlier tests give {fit.data.stress_label!r} against {fit.data.cycles_label!r}, and the new ones "
            f"{data.stress_label!r} against {data.cycles_label!r}. The prior holds only if the units are the same."
        )
    old, new = (tests.cycles_upper[tests.failed] for tests in (fit.data, data))
    first, last = max(old.min(), new.min()), min(old.max(), new.max())
    if last < 2 * first:
        raise DataError(
            "The two series' failures have hardly any lives in common, so the earlier fit says little of the new "
            "tests. Check the units of life, or state a range such as strength_at_1e6 yourself."
        )
    lives = [significant(life, 3) for life in (first, last)]
    high, low = fit.own_pool.draws(fit.ask("stress", p=0.5, cycles=lives)[1]).T + np.log(factor * fit.scaling.stress)
    weak, strong = fit.own_pool.draws(fit.ask("stress", p=ndtr([-1, 1]), cycles=np.sqrt(first * last))[1]).T

    def widened(draws: Array, extra: float) -> Range:
        usable = np.isfinite(draws)
        centre = np.average(draws[usable], weights=fit.own_pool.weights[usable])
        spread = np.sqrt(np.average((draws[usable] - centre) ** 2, weights=fit.own_pool.weights[usable]))
        half = np.hypot(ndtri(0.995) * spread, extra)
        return Range(float(np.exp(centre - half)), float(np.exp(centre + half)))

    between = f"between_{lives[0]:g}_and_{lives[1]:g}"
    return Prior(
        {
            f"strength_{between}": widened((high + low) / 2, reach),
            f"fall_{between}": widened(high - low, reach),
            "scatter": widened(np.log((strong - weak) / 2), np.log(_SCATTER_ALLOWANCE)),
        }
    )
