"""How often the R90C90 bound really lies below the true 10% strength, in simulated test programmes."""

import sys
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

import sncurve as sn
from sncurve.tasks import run_all

Curve = Callable[[np.ndarray], np.ndarray]


def _knee(floor: float, top: float, slope: float, rounding: float) -> Curve:
    return lambda x: np.log(floor) + (top - slope * x + np.sqrt((top - slope * x) ** 2 + rounding)) / 2


def _random_knee(rng: np.random.Generator) -> Curve:
    """The corner is anywhere from 2e5 to 1e7 cycles, and from half a sigma to five below the curve."""
    return _knee(240, 0.7, 0.7 / rng.uniform(3, 6.9), (2 * SIGMA * rng.uniform(0.5, 5)) ** 2)


def _line(x: np.ndarray) -> np.ndarray:
    return np.log(500) - 0.1 * x


def _hyperbola(x: np.ndarray) -> np.ndarray:
    return np.log(150) + 6 / (x + 5)


# Each case draws a true median log strength against log(cycles / 1e4), from the textbook formulas, and names the
# relationship to fit; None leaves the whole model to AIC. Each curve falls from about 500 MPa at 1e4 cycles to
# 250 MPa at 1e7, and log strength scatters normally about it. A case's place in the table is part of its seed.
CASES: dict[str, tuple[Callable[[np.random.Generator], Curve], str | None]] = {
    "basquin": (lambda _: _line, "basquin"),
    "rectangular_hyperbola": (lambda _: _hyperbola, "rectangular_hyperbola"),
    "nishijima": (lambda _: _knee(240, 0.7, 0.15, 0.06), "nishijima"),
    "random knees": (_random_knee, "nishijima"),
    "late knee": (lambda _: _knee(235, 0.72, 0.11, 0.03), "nishijima"),
    "line as nishijima": (lambda _: _line, "nishijima"),
    "line by AIC": (lambda _: _line, None),
    "random knees by AIC": (_random_knee, None),
}
MAIN, HARD = tuple(CASES)[:3], tuple(CASES)[3:]
SIGMA, RUNOUT = 0.05, 1e7
STRESSES = np.array([480, 390, 320, 275, 245])
LIVES = (1e5, 1e6, 1e7)
METHODS = ("wald", "likelihood", "posterior", "posterior C95")


def simulate(curve: Curve, specimens: int, rng: np.random.Generator) -> sn.SNData:
    """Simulated tests on a true curve, spread evenly over the five stresses."""
    stress = np.resize(STRESSES, specimens)
    grid = np.linspace(-4, 8, 4001)
    life = 1e4 * np.exp(np.interp(SIGMA * rng.normal(size=specimens) - np.log(stress), -curve(grid), grid))
    return sn.SNData(stress, np.minimum(life, RUNOUT), life < RUNOUT)


def _cover(case: str, specimens: int, replicate: int) -> dict[str, object]:
    """One test programme, and whether each method's bound covers. An undefined bound does not."""
    rng = np.random.default_rng([list(CASES).index(case), specimens, replicate])
    draw_curve, relationship = CASES[case]
    curve = draw_curve(rng)
    data = simulate(curve, specimens, rng)
    truth = np.exp(curve(np.log(np.array(LIVES) / 1e4)) + SIGMA * stats.norm.ppf(0.1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sn.SNCurveWarning)
        distribution = "lognormal" if relationship else None
        post = sn.fit_bayes(data, relationship, distribution, seed=int(rng.integers(2**31)), progress=False)
        curves = [post.ml.design_curve(cycles=LIVES, method=m) for m in METHODS[:2]]
        curves += [post.design_curve(0.9, confidence, LIVES) for confidence in (0.9, 0.95)]
    covered = {
        f"{method} {life:.0e}": bound < true
        for method, table in zip(METHODS, curves, strict=True)
        for life, bound, true in zip(LIVES, table["stress"], truth, strict=True)
    }
    shares = {
        "runouts": data.n_runouts / specimens,
        "ok": post.diagnostics.ok,
        "guarded": post.prior["note"].str.contains("guarded").any(),
        "undefined": curves[2]["stress"].isna().any(),
    }
    return {"case": case, "specimens": specimens, **shares, **covered}


def coverage(
    executor: Executor | None = None,
    replicates: int = 500,
    sizes: Sequence[int] = (15, 30, 100),
    cases: Sequence[str] = MAIN,
) -> pd.DataFrame:
    """Percent of replicates, trusted or not, whose bound covers; `mcse` is the Monte Carlo error of 90%."""
    tasks = [partial(_cover, *cell) for cell in product(cases, sizes, range(replicates))]
    rows = pd.DataFrame(run_all(tasks, executor, "Coverage" if sys.stderr.isatty() else None))
    table = 100 * rows.groupby(["case", "specimens"], sort=False).mean()
    return table.assign(mcse=100 * np.sqrt(0.09 / replicates))


def hard_coverage(executor: Executor | None = None) -> pd.DataFrame:
    """The same for curves whose shape the tests hardly fix, and for a model that AIC chooses."""
    return coverage(executor, 200, (30, 100), HARD)
