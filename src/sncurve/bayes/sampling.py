"""Running the sampler, more carefully each time until its checks pass."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..models.likelihood import Likelihood
from .diagnostics import MIN_ESS, Attempt, measure, sampler_problems
from .engines.base import Engine, Job, Run, Settings
from .mode import Posterior
from .priors import JointPrior
from .program import stan_data, stan_source

# Too few for Stan to adapt the metric, so it keeps ours and spends them all on the step size.
WARMUP = 140
# adapt_delta for a nearly normal posterior, for any other, and after a divergence.
DELTAS = (0.8, 0.95, 0.995)
# After that, warm-up has not met the rare place that diverges, so the step is cut by hand by this factor.
STEP_CUT = 0.4
# The first metric can be poor, and a shallow tree keeps down the cost of finding that out.
FIRST_DEPTH, DEPTH = 7, 10
MAX_ATTEMPTS = 6
# The most by which the requested number of draws is multiplied.
MAX_FACTOR = 8
# A run that would take more leapfrog steps than this for each requested draw is not worth the wait.
MAX_STEPS = 700


def make_job(likelihood: Likelihood, prior: JointPrior, inits: Array, covariance: Array, seed: int) -> Job:
    """Everything that an engine needs. A held USP's idle parameter starts at zero, with unit variance."""
    free = likelihood.hold.free
    metric = np.where(np.outer(free, free), (covariance + covariance.T) / 2, np.eye(len(free)))
    source, data = stan_source(likelihood.model.relationship), stan_data(likelihood, prior.stan_data())
    return Job(source, data, likelihood.model.names, np.where(free, inits, 0.0), metric, seed)


def escalate(
    engine: Engine,
    job: Job,
    posterior: Posterior,
    draws: int,
    nearly_normal: bool,
    tries: int,
    progress: bool,
) -> tuple[Run, tuple[Attempt, ...]]:
    """Sample until the checks pass, with the same seed and chains throughout, and keep the last run whole.

    Each run gives the next its metric. A divergence asks for smaller steps, and slow mixing for more draws.
    """
    attempts: list[Attempt] = []
    settings = Settings(WARMUP, draws, FIRST_DEPTH, DELTAS[0 if nearly_normal else 1])
    while True:
        with _bar(len(job.inits) * (WARMUP + settings.draws), len(attempts), progress) as advance:
            run = engine.sample(job, settings, advance)
        attempts.append(last := measure(run, posterior.likelihood.hold.free, settings))
        following = replace(_careful(settings, last), draws=draws * _more_draws(last, settings.draws // draws))
        steps = run.statistics["n_steps"].mean() * (last.step_size / (following.step_size or last.step_size))
        stuck = following == settings or (len(attempts) > 1 and steps * following.draws > MAX_STEPS * draws)
        if not sampler_problems(last) or len(attempts) == tries or stuck:
            return run, tuple(attempts)
        # A step that is not adapted cannot get away from a steep vertex, so those chains carry on instead.
        inits = job.inits if following.adapt_delta else run.theta[:, -1]
        job, settings = replace(job, inits=inits, metric=_learn_metric(posterior, run, job.metric)), following


def _careful(settings: Settings, last: Attempt) -> Settings:
    settings = replace(settings, max_depth=DEPTH)
    if settings.adapt_delta == DELTAS[0]:
        return replace(settings, adapt_delta=DELTAS[1])
    if last.divergences == 0:
        return settings
    if settings.adapt_delta == DELTAS[1]:
        return replace(settings, adapt_delta=DELTAS[2])
    return replace(settings, adapt_delta=None, step_size=STEP_CUT * last.step_size)


def _more_draws(attempt: Attempt, factor: int) -> int:
    if attempt.mixed:
        return factor
    # Half as many again as the threshold needs, since the estimate of ESS is itself noisy.
    wanted = 1.5 * MIN_ESS / np.fmax(min(attempt.ess_bulk, attempt.ess_tail), 1.0)
    return min(factor * int(np.clip(np.ceil(wanted), 2, 3)), MAX_FACTOR)


def _learn_metric(posterior: Posterior, run: Run, previous: Array) -> Array:
    """The geometric mean of the draws' covariance and the inverse covariance of their gradients.

    The two agree for a normal posterior. Where a plateau ends in a cliff, the first alone takes steps that
    fly off the cliff, and the second alone crawls across the plateau.
    """
    free = np.flatnonzero(posterior.likelihood.hold.free)
    theta = run.theta.reshape(-1, len(previous))
    # Where a transition diverged is where the steps were too long, however rarely the chains go there.
    diverged = theta[run.statistics["diverging"].ravel()]
    probes = [
        theta[:: max(1, len(theta) // 200)],
        np.resize(diverged, (100 * bool(len(diverged)), len(previous))),
    ]
    gradient = posterior.derivatives(np.concatenate(probes))[1][:, free]
    gradient = gradient[np.isfinite(gradient).all(axis=1)]
    with np.errstate(all="ignore"):
        root = _power(gradient.T @ gradient / len(gradient), 0.5)
        inverse_root = _power(root, -1)
        mean = inverse_root @ _power(root @ np.atleast_2d(np.cov(theta[:, free].T)) @ root, 0.5) @ inverse_root
    # Chains that never moved say nothing of the posterior's shape.
    if not np.isfinite(_power(mean, -0.5)).all():
        return previous
    metric = previous.copy()
    metric[np.ix_(free, free)] = (mean + mean.T) / 2
    return metric


def _power(matrix: Array, exponent: float) -> Array:
    """A power of a symmetric matrix; NaN unless it is positive definite."""
    values, axes = np.linalg.eigh(np.nan_to_num(matrix, posinf=0.0, neginf=0.0))
    return (axes * np.where(values > 1e-14 * values.max(), values, np.nan) ** exponent) @ axes.T


@contextmanager
def _bar(total: int, earlier: int, wanted: bool) -> Iterator[Callable[[int], object] | None]:
    if not wanted:
        yield None
        return
    from tqdm import tqdm

    label = f"Sampling again (attempt {earlier + 1})" if earlier else "Sampling"
    with tqdm(total=total, desc=label, leave=False, bar_format="{l_bar}{bar}| {elapsed}") as bar:
        yield lambda done: bar.update(done - bar.n)
