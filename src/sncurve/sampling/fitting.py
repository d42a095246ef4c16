"""Fitting one model with Stan."""

import numpy as np

from ..arrays import Array, frozen, whole
from ..ml.estimate import MLRecord
from ..notes import Verdict
from ..priors.defaults import Plan
from ..priors.mode import Posterior
from ..priors.ranges import Prior
from ..version import software
from .diagnostics import Attempt, data_problems, program_problems, sampler_problems
from .draws import MOST_DRAWS, Draws, SamplerOptions
from .engines import get_engine
from .engines.base import Run
from .escalation import MAX_ATTEMPTS, bind_program, escalate
from .one_model import ModelRecord
from .starts import vertex_starts

MOST_EFFORT = 8


def sample(
    ml: MLRecord,
    wanted: Prior,
    setup: Plan,
    sampling: SamplerOptions,
    once: bool = False,
) -> ModelRecord:
    """The posterior under a planned prior, with its verdict but no warning. With `once`, a failed run is final."""
    likelihood = ml.likelihood
    chains, draws, seed, engine, progress = sampling
    stan_engine = get_engine(engine)
    rng = np.random.default_rng(seed)
    posterior = Posterior(likelihood, setup.prior)
    draws = whole("draws", draws, 10, MOST_DRAWS)
    inits = vertex_starts(posterior, setup.centre, setup.covariance, whole("chains", chains, 1), rng)
    stan_seed = int(rng.integers(1, 2**31))
    # Numerical integration makes reruns too dear for a fit that the data have already ruled out.
    once = once or bool(ml.problems and not likelihood.model.single_error)
    # No setting cures an improper posterior, or gives one chain another to agree with.
    tries = 1 if once or setup.problems or chains == 1 else MAX_ATTEMPTS
    attempts: tuple[Attempt, ...] = ()

    def densities(run: Run) -> tuple[Array, Array, Array]:
        """At each draw: the log-likelihood, and the log posterior density by Stan and by Python."""
        loglik = likelihood.value(likelihood.hold.apply(run.theta).reshape(-1, len(ml.theta)))
        loglik = loglik.reshape(run.theta.shape[:2])
        return loglik, run.statistics["lp"], loglik + setup.prior.in_stan().log_density(run.theta)

    def too_coarse(run: Run) -> bool:
        return effort < most and bool(program_problems(*densities(run)[1:]))

    # A program that integrates numerically is run again with a finer rule if it missed Python's density anywhere.
    effort = 1
    most = 1 if likelihood.model.single_error else MOST_EFFORT
    while True:
        program = bind_program(likelihood, setup.prior, inits, setup.covariance, stan_seed, effort)
        run, more = escalate(
            stan_engine, program, posterior, draws, setup.nearly_normal, tries, progress, too_coarse, effort
        )
        theta = likelihood.hold.apply(run.theta)
        attempts = attempts + more
        loglik, stan, python = densities(run)
        disagreement = program_problems(stan, python, integrates=most > 1)
        if not disagreement or effort == most:
            break
        effort = _finer(effort, np.abs(stan - python).max())

    problems = [*disagreement, *setup.problems, *ml.problems]
    if not setup.overrules:
        problems += data_problems(ml, theta, loglik)
    problems += sampler_problems(attempts[-1])
    versions = software() | stan_engine.versions()
    kept = Draws(frozen(theta), dict(run.statistics), frozen(inits), attempts, seed, engine, versions)
    return ModelRecord(ml, Verdict(tuple(problems)), kept, wanted, setup.prior)


def _finer(effort: int, error: float) -> int:
    """The effort that should bring the error to 1e-6. Each step gains about three digits."""
    return min(effort + int(np.ceil((np.log10(np.fmin(error, 1e6)) + 6) / 3)), MOST_EFFORT)
