"""Simulation studies: the real coverage of R90C90, and simulation-based calibration of the Stan programs.

Run `python benchmarks/calibration.py [coverage] [sbc]`. Both functions take any `concurrent.futures.Executor`,
and each replicate has its own seed, so the tables do not depend on which.
"""

import sys
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats
from shared import machine

import sncurve as sn
from sncurve.bayes.engines import get_engine
from sncurve.bayes.mode import Posterior
from sncurve.bayes.priors import JointPrior, ranged
from sncurve.bayes.programme import run_all
from sncurve.bayes.sampling import escalate, make_job
from sncurve.data.scaling import Scaling, scale
from sncurve.models import RELATIONSHIPS
from sncurve.models.distributions import DISTRIBUTIONS
from sncurve.models.likelihood import Likelihood
from sncurve.models.model import Model

# True median log strength against log(cycles / 1e4), from the textbook formulas. Each falls from about 500 MPa
# at 1e4 cycles to 250 MPa at 1e7, and log strength scatters normally about it.
CURVES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "basquin": lambda x: np.log(500) - 0.1 * x,
    "rectangular_hyperbola": lambda x: np.log(150) + 6 / (x + 5),
    "nishijima": lambda x: np.log(240) + (0.7 - 0.15 * x + np.sqrt((0.7 - 0.15 * x) ** 2 + 0.06)) / 2,
}
SIGMA, RUNOUT = 0.05, 1e7
STRESSES = np.array([480, 390, 320, 275, 245])
LIVES = (1e5, 1e6, 1e7)
METHODS = ("wald", "likelihood", "posterior", "posterior C95")


def _cover(relationship: str, specimens: int, replicate: int) -> dict[str, object]:
    """One test programme, and whether each method's R90C90 strength lies below the true 10% quantile."""
    rng = np.random.default_rng([list(CURVES).index(relationship), specimens, replicate])
    curve, stress, grid = CURVES[relationship], np.resize(STRESSES, specimens), np.linspace(-4, 8, 4001)
    life = 1e4 * np.exp(np.interp(SIGMA * rng.normal(size=specimens) - np.log(stress), -curve(grid), grid))
    data = sn.SNData(stress, np.minimum(life, RUNOUT), life < RUNOUT)
    truth = np.exp(curve(np.log(np.array(LIVES) / 1e4)) + SIGMA * stats.norm.ppf(0.1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sn.SNCurveWarning)
        post = sn.fit_bayes(data, relationship, "lognormal", seed=int(rng.integers(2**31)), progress=False)
    curves = [post.ml.design_curve(cycles=LIVES, method=m) for m in METHODS[:2]]
    curves += [post.design_curve(0.9, confidence, LIVES) for confidence in (0.9, 0.95)]
    covered = {
        f"{method} {life:.0e}": bound < true
        for method, table in zip(METHODS, curves, strict=True)
        for life, bound, true in zip(LIVES, table["stress"], truth, strict=True)
    }
    shares = {"runouts": data.n_runouts / specimens, "ok": post.diagnostics.ok}
    return {"relationship": relationship, "specimens": specimens, **shares, **covered}


def coverage(
    executor: Executor | None = None,
    replicates: int = 300,
    sizes: Sequence[int] = (15, 30, 100),
    relationships: Sequence[str] = tuple(CURVES),
) -> pd.DataFrame:
    """Percent of replicates, trusted or not, whose bound covers; `mcse` is the Monte Carlo error of 90%."""
    tasks = [partial(_cover, *cell) for cell in product(relationships, sizes, range(replicates))]
    rows = pd.DataFrame(run_all(tasks, executor, "Coverage" if sys.stderr.isatty() else None))
    table = 100 * rows.groupby(["relationship", "specimens"], sort=False).mean()
    return table.assign(mcse=100 * np.sqrt(0.09 / replicates))


# The 0.005 and 0.995 quantiles of the fixed prior.
RANGES = {
    "log_t_low": (-8, -6),
    "log_t_high": (-1.5, 0.5),
    "lambda": (-4, 1),
    "log_sigma_low": (-1.8, -0.6),
    "log_sigma_high": (-1.2, 0),
    "log_s_low": (-0.8, -0.6),
    "log_delta_high_low": (-0.6, -0.2),
    "qlogis_p": (-3, 3),
    "log_delta_slopes": (-2.5, -0.5),
    "log_delta_low_e": (-3, 0.5),
    "log_sigma": (-3, -1.8),
}
KEPT, BINS = 99, 10


def _ranks(name: str, replicate: int) -> dict[str, int]:
    """Draw USPs from the prior and tests from them, and rank the truth among thinned posterior draws."""
    rng = np.random.default_rng([list(RELATIONSHIPS).index(name), replicate])
    relationship, distribution = RELATIONSHIPS[name], list(DISTRIBUTIONS.values())[replicate % 4]
    anchors = sn.Anchors(-7.0, 0.0, -0.7, 0.0, 0.1, float(distribution.quantile(0.5)))
    prior = JointPrior(ranged(*RANGES[usp]) for usp in relationship.usps)
    centre, spread = np.array([[marginal.centre, marginal.scale] for marginal in prior]).T
    truth, unit = rng.normal(centre, spread), Scaling(1.0, 1.0)

    stress = np.resize(np.linspace(-0.7, 0, 5), 25)
    with np.errstate(all="ignore"):
        life = Model(relationship, distribution, anchors, unit).life(
            truth, distribution.quantile(rng.random(25)), stress
        )
    # Every third specimen is only inspected, at log lives of -6, -5, ... 0. All tests stop at 0.
    watched, failed = np.arange(25) % 3 > 0, life < 0
    end = np.where(watched, life, np.maximum(np.ceil(life), -6))
    start = np.where(watched, life, np.where(end > -6, end - 1, -np.inf))
    data = sn.SNData(
        np.exp(stress), np.exp(np.where(failed, start, 0)), cycles_upper=np.exp(np.where(failed, end, np.inf))
    )

    likelihood = Likelihood(scale(data, unit), relationship, distribution, anchors=anchors)
    inits = rng.normal(centre, spread, (200, len(prior)))
    inits = inits[np.argsort(-likelihood.value(inits))[:4]]
    job = make_job(likelihood, prior, inits, np.diag(spread**2), int(rng.integers(1, 2**31)))
    run, _ = escalate(get_engine("embedded"), job, Posterior(likelihood, prior), 400, False, 4, progress=False)
    draws = run.theta.reshape(-1, len(prior))
    draws = draws[np.linspace(0, len(draws) - 1, KEPT).astype(int)]
    fit = int((likelihood.value(draws) < likelihood.value(truth[None])).sum())
    return dict(zip(relationship.usps, (draws < truth).sum(axis=0).tolist(), strict=True)) | {"loglik": fit}


def sbc(
    executor: Executor | None = None,
    replicates: int = 200,
    relationships: Sequence[str] = tuple(RELATIONSHIPS),
) -> pd.DataFrame:
    """For each program and USP: how often the central 80% held the truth, and a test of uniform ranks."""
    rows = {}
    for name in relationships:
        ranks = pd.DataFrame(run_all([partial(_ranks, name, i) for i in range(replicates)], executor, None))
        for usp in ranks:
            counts = np.bincount(ranks[usp] * BINS // (KEPT + 1), minlength=BINS)
            rows[name, usp] = {
                "central 80%": 100 * counts[1:-1].sum() / replicates,
                "p": stats.chisquare(counts).pvalue,
            }
    return pd.DataFrame(rows).T.assign(mcse=100 * np.sqrt(0.16 / replicates))


if __name__ == "__main__":
    print(machine())
    with ProcessPoolExecutor() as pool:
        for study in sys.argv[1:] or ["coverage", "sbc"]:
            print({"coverage": coverage, "sbc": sbc}[study](pool).round(3).to_string(), flush=True)
