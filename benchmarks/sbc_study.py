"""Simulation-based calibration of the Stan programs."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats
from shared import kept

import sncurve as sn
from sncurve.data.scaling import Scaling, scale
from sncurve.models import RELATIONSHIPS
from sncurve.models.distributions import DISTRIBUTIONS
from sncurve.models.likelihood import Likelihood
from sncurve.models.marginals import ranged
from sncurve.models.model import make_model
from sncurve.priors.defaults import PosteriorDensity, normal_approximation
from sncurve.priors.model_prior import ModelPrior
from sncurve.sampling.chains import bind_program, escalate
from sncurve.sampling.engines import get_engine
from sncurve.tasks import run_all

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
    "bend": (-4, 2),
    "knee": (4, 16),
    "qlogis_ratio": (-3, 1),
    "log_sigma_ratio": (-2.5, 2.5),
    "log_strength_sigma": (-3, -1.8),
}
KEPT, BINS = 99, 10


def _ranks(name: str, replicate: int) -> dict[str, int]:
    """Draw USPs from the prior and tests from them, and rank the truth among thinned posterior draws."""
    rng = np.random.default_rng([list(RELATIONSHIPS).index(name), replicate])
    relationship = RELATIONSHIPS[name]
    distribution = list(DISTRIBUTIONS.values())[replicate % 4]
    anchors = sn.Anchors(-7.0, 0.0, -0.7, 0.0, 0.1, float(distribution.quantile(0.5)))
    prior = ModelPrior(ranged(*RANGES[usp]) for usp in relationship.usps)
    centre, spread = np.array([[marginal.centre, marginal.scale] for marginal in prior]).T
    truth, unit = rng.normal(centre, spread), Scaling(1.0, 1.0)

    stress = np.resize(np.linspace(-0.7, 0, 5), 25)
    with np.errstate(all="ignore"):
        life = make_model(relationship, distribution, anchors, unit).life(
            truth, distribution.quantile(rng.random(25)), stress
        )
    life = np.maximum(life, -30)
    # Every third specimen is only inspected, at log lives of -6, -5, ... 0. All tests stop at 0.
    # Where each probability is an integral, inspections would make the study take hours, so there are none.
    integrated = isinstance(relationship, sn.CompoundRelationship)
    watched = (np.arange(25) % 3 > 0) | integrated
    failed = life < 0
    end = np.where(watched, life, np.maximum(np.ceil(life), -6))
    start = np.where(watched, life, np.where(end > -6, end - 1, -np.inf))
    data = sn.SNData(
        np.exp(stress), np.exp(np.where(failed, start, 0)), cycles_upper=np.exp(np.where(failed, end, np.inf))
    )

    likelihood = Likelihood(scale(data, unit), relationship, distribution, anchors=anchors)
    inits = rng.normal(centre, spread, (200, len(prior)))
    inits = inits[np.argsort(-likelihood.value(inits))[:4]]
    metric = normal_approximation(PosteriorDensity(likelihood, prior), inits)[1] if integrated else np.diag(spread**2)
    program = bind_program(likelihood, prior, inits, metric, int(rng.integers(1, 2**31)))
    run, _ = escalate(
        get_engine("embedded"), program, PosteriorDensity(likelihood, prior), 400, False, 6, progress=False
    )
    draws = run.theta.reshape(-1, len(prior))
    draws = draws[np.linspace(0, len(draws) - 1, KEPT).astype(int)]
    fit = int((likelihood.value(draws) < likelihood.value(truth[None])).sum())
    return dict(zip(relationship.usps, (draws < truth).sum(axis=0).tolist(), strict=True)) | {"loglik": fit}


def _kept_ranks(name: str, replicate: int) -> dict[str, int]:
    return kept(f"sbc/{name} {replicate}", partial(_ranks, name, replicate))


def uniformity(ranks: pd.DataFrame) -> pd.DataFrame:
    """For each column of ranks: how often the central 80% held the truth, and a test of their being uniform."""
    counts = {name: np.bincount(ranks[name] * BINS // (KEPT + 1), minlength=BINS) for name in ranks}
    rows = {
        name: {"central 80%": 100 * n[1:-1].sum() / len(ranks), "p": stats.chisquare(n).pvalue}
        for name, n in counts.items()
    }
    return pd.DataFrame(rows).T.assign(mcse=100 * np.sqrt(0.16 / len(ranks)))


def sbc(
    executor: Executor | None = None,
    replicates: int = 200,
    relationships: Sequence[str] = tuple(RELATIONSHIPS),
) -> pd.DataFrame:
    """For each program and USP: how often the central 80% held the truth, and a test of uniform ranks."""
    rows = {}
    for name in relationships:
        ranks = pd.DataFrame(run_all([partial(_kept_ranks, name, i) for i in range(replicates)], executor, None))
        rows[name] = uniformity(ranks)
    return pd.concat(rows)
