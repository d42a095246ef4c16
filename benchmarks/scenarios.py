"""Simulated test programmes, drawn from the textbook formulas with no help from the package."""

import numpy as np
from scipy import stats

import sncurve as sn

ERRORS = {
    "lognormal": stats.norm,
    "weibull": stats.gumbel_l,
    "loglogistic": stats.logistic,
    "frechet": stats.gumbel_r,
}
RELATIONSHIPS = (
    "basquin",
    "box_cox",
    "coffin_manson",
    "coffin_manson_zes",
    "nishijima",
    "rectangular_hyperbola",
)
DESIGNS = ("levels", "spread", "few levels", "staircase", "ties", "early stop", "wrong model")
LOG_LIFE = np.linspace(np.log(1e-2), np.log(1e16), 4001)


def strength_curve(relationship: str, rng: np.random.Generator) -> np.ndarray:
    """A random log strength curve on `LOG_LIFE`, for lives of about 1e4 to 1e7."""
    x = LOG_LIFE - np.log(1e4)
    floor = np.log(200)
    drop = rng.uniform(0.4, 1.3)
    if relationship == "nishijima":
        line = drop - x * drop / rng.uniform(3.5, 7)
        return floor + (line + np.sqrt(line**2 + 4 * (drop * rng.uniform(0.03, 0.3)) ** 2)) / 2
    if relationship == "rectangular_hyperbola":
        lead = rng.uniform(2, 8)
        return floor + drop * lead / np.maximum(x + lead, 1e-3)
    elastic = rng.uniform(0.02, 0.08) if relationship == "coffin_manson" else 0.0
    return floor + np.logaddexp(-elastic * x, np.log(np.expm1(drop)) - rng.uniform(0.3, 0.8) * x)


def random_truth(relationship: str, rng: np.random.Generator):
    """A function from log stress and standard error to log life, and the range of log stress to test."""
    if relationship in ("basquin", "box_cox"):
        low = np.log(200)
        width = rng.uniform(0.3, 1.0)
        scatter = rng.uniform(0.2, 0.7)
        bend, growth = (rng.uniform(0.3, 3), rng.uniform(0, 1)) if relationship == "box_cox" else (1e-9, 0)

        def life(log_stress, error):
            share = (low + width - log_stress) / width
            return np.log(1e4) + 6 * np.expm1(bend * share) / np.expm1(bend) + scatter * error * np.exp(growth * share)

        return life, (low, low + width)
    curve = strength_curve(relationship, rng)
    ends = np.interp(np.log([1e7, 1e4]), LOG_LIFE, curve)
    scatter = rng.uniform(0.03, 0.12) * np.ptp(ends)
    return lambda log_stress, error: np.interp(scatter * error - log_stress, -curve, LOG_LIFE), tuple(ends)


def scenario(index: int) -> tuple[sn.SNData, str, str, str]:
    """Simulated data set number `index`, the relationship and distribution to fit, and its design."""
    rng = np.random.default_rng([2026, index])
    relationship, design = RELATIONSHIPS[index % 6], DESIGNS[index % 7]
    distribution = str(rng.choice(list(ERRORS)))
    n = int(np.exp(rng.uniform(np.log(12), np.log(301))))
    life, (low, high) = random_truth(relationship, rng)
    error = ERRORS[distribution].rvs(size=n, random_state=rng)

    levels = {"few levels": rng.integers(2, 4), "spread": n}.get(design, rng.integers(4, 8))
    log_stress = np.resize(np.linspace(high, low, levels), n)
    stop = np.quantile(life(log_stress, error), 1 - rng.uniform(0, 0.6 if levels > 3 else 0.3))
    stop = min(stop, np.log(1e9))
    if design == "staircase":
        stop = life(low, 0.0)
        step = (high - low) / 12
        log_stress[n // 2] = low
        for i in range(n // 2, n - 1):
            log_stress[i + 1] = log_stress[i] + (step if life(log_stress[i], error[i]) > stop else -step)
    lives = life(log_stress, error)
    failed = lives <= stop
    cycles = np.exp(np.minimum(lives, stop))
    if design == "ties":
        cycles = np.array([float(f"{value:.1g}") for value in cycles])
    if design == "early stop":
        failed[-1] = False
        cycles[-1] = cycles.min() / 10 ** rng.uniform(0.1, 3)
    if design == "wrong model":
        relationship = str(rng.choice(RELATIONSHIPS))
        distribution = str(rng.choice(list(ERRORS)))
    data = sn.SNData(np.exp(log_stress).round(3), cycles, failed, notes=["Simulated."])
    return data, relationship, distribution, design
