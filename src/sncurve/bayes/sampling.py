"""Running the sampler, more carefully each time until its checks pass."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from ..arrays import Array
from ..models.likelihood import Likelihood
from .diagnostics import Attempt, measure, sampler_problems
from .engines.base import Engine, Job, Run, Settings
from .priors import JointPrior
from .program import stan_data, stan_source

# Warm-up iterations, adapt_delta and maximum tree depth. The first rung keeps the pre-fit's covariance as
# its metric; the others start from it and adapt.
LADDER = ((140, 0.8, 10), (500, 0.95, 10), (700, 0.995, 11), (1000, 0.999, 12))
MAX_DOUBLINGS = 3


def make_job(likelihood: Likelihood, prior: JointPrior, inits: Array, covariance: Array, seed: int) -> Job:
    """Everything that an engine needs. A held USP's idle parameter starts at zero, with unit variance."""
    free = likelihood.hold.free
    metric = np.where(np.outer(free, free), (covariance + covariance.T) / 2, np.eye(len(free)))
    source, data = stan_source(likelihood.model.relationship), stan_data(likelihood, prior.stan_data())
    return Job(source, data, likelihood.model.names, np.where(free, inits, 0.0), metric, seed)


def escalate(
    engine: Engine, job: Job, free: Array, draws: int, rungs: range, progress: bool
) -> tuple[Run, tuple[Attempt, ...]]:
    """Climb the ladder, with the same seed and starts throughout, and keep the last run whole.

    A divergence asks for smaller steps, and slow mixing for more draws.
    """
    attempts: list[Attempt] = []
    rung, doublings = rungs.start, 0
    while True:
        warmup, adapt_delta, max_depth = LADDER[rung]
        settings = Settings(warmup, draws * 2**doublings, adapt_delta, max_depth)
        with _bar(len(job.inits) * (warmup + settings.draws), len(attempts), progress) as advance:
            run = engine.sample(job, settings, advance)
        attempts.append(last := measure(run, free, settings))
        if not sampler_problems(last):
            return run, tuple(attempts)
        # If slow mixing is all that is wrong with an adapted run, smaller steps would only cost time.
        climbing = rung == 0 or bool(sampler_problems(last._replace(r_hat=1.0, ess_bulk=np.inf, ess_tail=np.inf)))
        longer = not last.mixed and rung > 0 and doublings < MAX_DOUBLINGS
        if (climbing and rung + 1 not in rungs) or not (climbing or longer) or len(rungs) == 1:
            return run, tuple(attempts)
        rung, doublings = rung + climbing, doublings + longer


@contextmanager
def _bar(total: int, earlier: int, wanted: bool) -> Iterator[Callable[[int], object] | None]:
    if not wanted:
        yield None
        return
    from tqdm import tqdm

    label = f"Sampling again (attempt {earlier + 1})" if earlier else "Sampling"
    with tqdm(total=total, desc=label, leave=False, bar_format="{l_bar}{bar}| {elapsed}") as bar:
        yield lambda done: bar.update(done - bar.n)
