"""What is assumed of the strain-life constants before the tests."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from ...arrays import Array, finite
from ...errors import DataError
from ...models.marginals import Marginal, ranged
from ...priors.ranges import Prior, Range
from .curve import CONSTANTS, QUANTITIES, SIGNS

# The median of each quantity's size, and the SD of its logarithm. Stresses are over the modulus.
# `benchmarks/strain_life_study.py` learns the medians of sigma_f, epsilon_f, c and the scatter from the
# strain-controlled welds of Deng and others (2025), CC BY 4.0. Their spreads are widened, to suit plain specimens too.
# Total strain hardly shows b, so it and n are from Bäumel and Seeger's uniform material law for steels, as others
# quote it. The rest is our choice.
DEFAULTS = {
    "sigma_f": (0.0038, 0.63),
    "b": (0.087, 0.3),
    "epsilon_f": (0.12, 1.2),
    "c": (0.5, 0.25),
    "K": (0.005, 1.0),
    "n": (0.15, 0.5),
    "scatter": (0.1, 0.6),
    "stress_scatter": (0.03, 0.8),
    "cyclic_scatter": (0.03, 0.8),
}
# The SD of the log of how much faster a curve falls outside the tested lives than its two lines do.
DEPARTURE = 0.5
# The coefficients vary so much between materials that their priors have the heavy tails of a Student-t.
_TAILS = {"sigma_f": 5.0, "epsilon_f": 5.0, "K": 5.0}


def strain_prior(given: Any) -> Prior:
    """The user's ranges, if they are ranges of the constants."""
    prior = given if isinstance(given, Prior) else Prior(given) if isinstance(given, Mapping) else Prior()
    is_ranges = prior == Prior(prior.ranges) and all(isinstance(each, Range) for each in prior.ranges.values())
    if not is_ranges or set(prior.ranges) - set(QUANTITIES[:7]) or (isinstance(given, str) and given != "wide"):
        raise DataError(
            f"A strain-life fit takes ranges for {', '.join(QUANTITIES[:7])}, as in `prior={{'b': (-0.12, -0.06)}}`."
        )
    return prior


def log_size(name: str, value: float, modulus: float) -> float:
    """A user's value of a quantity, as the Stan program takes it."""
    sign = SIGNS[QUANTITIES.index(name)]
    if sign * finite(name, value) <= 0:
        raise DataError(f"{name} must be {'positive' if sign > 0 else 'negative'}, but it is given as {value:g}.")
    return float(np.log(abs(value) / (modulus if name in ("sigma_f", "K") else 1)))


def strain_marginals(wanted: Prior, modulus: float, wider: float = 1.0) -> list[Marginal]:
    marginals = []
    for name, (median, spread) in DEFAULTS.items():
        if isinstance(stated := wanted.ranges.get(name), Range):
            lower, upper = sorted(log_size(name, end, modulus) for end in (stated.lower, stated.upper))
            marginals.append(ranged(lower, upper, stated.df, "user", "Given."))
            continue
        df = _TAILS.get(name)
        reach = wider * spread * (stdtrit(df, 0.995) if df else ndtri(0.995))
        marginals.append(ranged(np.log(median) - reach, np.log(median) + reach, df, note="The default."))
    return marginals


def held_logs(fixed: Mapping[str, Any], modulus: float) -> Array:
    """NaN for each quantity that is not held."""
    if unknown := [name for name in fixed if name not in CONSTANTS]:
        raise DataError(f"A strain-life fit cannot hold {unknown[0]!r}. It can hold {', '.join(CONSTANTS)}.")
    return np.array([log_size(name, fixed[name], modulus) if name in fixed else np.nan for name in QUANTITIES])
