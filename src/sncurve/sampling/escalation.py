"""Running the sampler, more carefully each time until its checks pass."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import DataError
from ..models.likelihood import Likelihood
from ..models.marginals import Density
from ..priors.model_prior import ModelPrior
from ..tasks import progress_bar
from .diagnostics import MIN_ESS, Attempt, measure, sampler_problems
from .engines.base import BoundProgram, Engine, Run, Settings
from .program import stan_data, stan_source
from .tuning import plausible, tune

# All are spent on the step size. CmdStan is told so. The embedded engine has no setting for its adaptation windows,
# and keeps our metric only because fewer than 150 iterations do not fit them (stan-dev/stan#3380).
WARMUP = 140
# adapt_delta for a nearly normal posterior, for any other, and for chains that a first run left stranded.
DELTAS = (0.8, 0.95, 0.995)
# The first rerun takes this share of the longest stable step, and each further one cuts the share by STEP_CUT.
STEP_SHARE, STEP_CUT = 0.8, 0.7
# The first metric can be poor, and a shallow tree keeps down the cost of finding that out.
FIRST_DEPTH, DEPTH = 7, 10
MAX_ATTEMPTS = 10
# The most by which the requested number of draws is multiplied.
MAX_FACTOR = 8
# More leapfrog steps than this in all, for each requested draw, are not worth the wait.
MAX_STEPS = 1200


def bind_program(
    likelihood: Likelihood, prior: ModelPrior, inits: Array, covariance: Array, seed: int, effort: int = 1
) -> BoundProgram:
    """Everything that an engine needs. A held USP's idle parameter starts at zero, with unit variance."""
    free = likelihood.hold.free
    metric = np.where(np.outer(free, free), (covariance + covariance.T) / 2, np.eye(len(free)))
    source = stan_source(likelihood.model.relationship)
    data = stan_data(likelihood, prior, effort)
    if prior.stated and "stated_weights" not in source:
        raise DataError(
            f"The Stan program of {likelihood.model.relationship.name} takes priors only on its USPs. Give those, or "
            "include stated_data.stan and stated_prior.stan as the built-in programs do."
        )
    return BoundProgram(source, data, likelihood.model.names, np.where(free, inits, 0.0), metric, seed)


def escalate(
    engine: Engine,
    program: BoundProgram,
    posterior: Density,
    draws: int,
    nearly_normal: bool,
    tries: int,
    progress: bool,
    futile: Callable[[Run], bool] = lambda _: False,
    step_cost: float = 1.0,
) -> tuple[Run, tuple[Attempt, ...]]:
    """Sample until the checks pass, with the same chains throughout.

    A failed first run, or one that diverged, is set aside and tunes the next. A run that only mixed slowly is
    lengthened, and judged whole. `futile` says of a failed run that no sampler setting would cure it, and a
    `step_cost` above 1 makes it give up that much sooner.
    """
    attempts: list[Attempt] = []
    pieces: list[Run] = []
    settings = Settings(WARMUP, draws, FIRST_DEPTH, DELTAS[0 if nearly_normal else 1])
    share = STEP_SHARE
    first_kept = 0
    steps_left = MAX_STEPS * draws / step_cost
    while True:
        label = f"Sampling again (attempt {len(attempts) + 1})" if attempts else "Sampling"
        iterations = len(program.inits) * (settings.warmup + settings.draws)
        with progress_bar(label if progress else None, iterations) as advance:
            pieces.append(engine.sample(program, settings, advance))
        run = _join(pieces[first_kept:])
        last = measure(run, posterior.free, settings)
        attempts.append(last)
        lengthen = len(attempts) > 1 and not last.divergences
        following = _more_draws(last, draws) if lengthen else draws
        steps = pieces[-1].statistics["n_steps"].mean()
        steps_left -= steps * settings.draws
        spent = len(attempts) == tries or not following or steps * following > steps_left
        if not sampler_problems(last) or spent or futile(pieces[-1]):
            return run, tuple(attempts)

        # The chains carry on, so they need random numbers that they have not used.
        program = replace(program, inits=run.theta[:, -1], seed=program.seed % (2**31 - 1) + 1)
        if lengthen:
            settings = Settings(0, following, DEPTH, None, last.step_size)
        else:
            program, settings = _afresh(program, posterior, pieces, draws, share)
            share = share * STEP_CUT
            first_kept = len(pieces)


def _afresh(
    program: BoundProgram, posterior: Density, pieces: Sequence[Run], draws: int, share: float
) -> tuple[BoundProgram, Settings]:
    """The next run, tuned on all those before it."""
    adapted = Settings(WARMUP, draws, DEPTH, DELTAS[2])
    tuned = tune(posterior, pieces, program.metric)
    if tuned is None:
        return program, adapted
    metric, stable_step = tuned
    density = pieces[-1].statistics["lp"]
    # A step that suits the posterior cannot get away from a steep place outside it, as warm-up's can.
    stranded = not plausible(density[:, -1], density.max(), len(program.names)).all()
    settings = adapted if stranded else replace(adapted, adapt_delta=None, step_size=share * stable_step)
    return replace(program, metric=metric), settings


def _join(pieces: Sequence[Run]) -> Run:
    statistics = {name: np.hstack([piece.statistics[name] for piece in pieces]) for name in pieces[0].statistics}
    return Run(np.hstack([piece.theta for piece in pieces]), statistics)


def _more_draws(attempt: Attempt, draws: int) -> int:
    """Draws to add to each chain, as a multiple of those requested. No number cures a run that has mixed."""
    if attempt.mixed:
        return 0
    # Half as many again as the threshold needs, since the estimate of ESS is itself noisy.
    growth = np.clip(1.5 * MIN_ESS / np.fmax(min(attempt.ess_bulk, attempt.ess_tail), 1.0), 1.3, 3)
    return draws * min(int(np.ceil(growth * attempt.draws / draws)), MAX_FACTOR) - attempt.draws
