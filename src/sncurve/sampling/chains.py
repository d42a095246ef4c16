"""Running the chains: from their starting points, and more carefully each time until their checks pass."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from scipy.special import chdtri, ndtri

from ..arrays import Array, frozen, whole
from ..messages import DataError, FitError, Note
from ..models.likelihood import Likelihood
from ..models.marginals import Density
from ..models.newton import sketch_of
from ..priors.model_prior import ModelPrior
from ..tasks import progress_bar
from ..version import software
from .diagnostics import (
    MIN_ESS,
    MOST_DRAWS,
    Attempt,
    Draws,
    SamplerOptions,
    measure,
    program_problems,
    sampler_problems,
)
from .engines import BoundProgram, Engine, Run, Settings, get_engine
from .program import stan_data, stan_source

# The Python likelihood caps its exponentials, so it is still finite where Stan's is minus infinity.
_HOPELESS = -1e15


def vertex_starts(density: Density, centre: Array, covariance: Array, chains: int, rng: np.random.Generator) -> Array:
    """Distinct vertices of the box of 95% Wald intervals, drawn without replacement.

    A vertex with no density, or in the spike, is skipped. When the vertices run out, the box is shrunk.
    """
    size = int(density.free.sum())
    # A box in many dimensions has too many vertices to list, and random ones hardly ever coincide.
    corners = np.array(list(product((-1, 1), repeat=size))) if size < 10 else rng.choice([-1, 1], (4 * chains, size))
    signs = np.zeros((len(corners), len(centre)))
    signs[:, density.free] = corners
    reach = ndtri(0.975) * np.sqrt(np.diag(covariance))
    starts: list[Array] = []
    for shrinks in range(chains + 20):
        vertices = density.held(centre + 0.7**shrinks * reach * rng.permutation(signs))
        starts.extend(vertices[(density.value(vertices) > _HOPELESS) & (vertices < density.wall).all(axis=1)])
        if len(starts) >= chains:
            return np.array(starts[:chains])
    raise FitError("No starting point near the estimate has a finite likelihood. Fit a simpler relationship.")


# The curvature is measured at this many typical draws, and at this many of each kind of suspect one.
TYPICAL, SUSPECT = 200, 50


def plausible(log_density: Array, best: float, parameters: int) -> Array:
    """Whether draws are from the posterior, and not from a chain that is stranded below it."""
    return 2 * (best - log_density) < chdtri(parameters, 1e-7)


def tune(posterior: Density, runs: Sequence[Run], previous: Array) -> tuple[Array, float] | None:
    """A metric, and the longest leapfrog step that is stable under it wherever the chains have been.

    Warm-up suits the step to the typical draw, but a divergence comes from the narrowest place. Returns
    `None` if the chains have not moved enough to show the posterior's shape.
    """
    free = np.flatnonzero(posterior.free)
    theta = np.concatenate([run.theta.reshape(-1, len(previous)) for run in runs])
    density, acceptance, diverged = (
        np.concatenate([run.statistics[name].ravel() for run in runs])
        for name in ("lp", "acceptance_rate", "diverging")
    )
    kept = plausible(density, density.max(), len(previous))
    if kept.sum() <= len(free):
        return None
    theta = theta[kept]
    trouble = (diverged - acceptance)[kept]
    with np.errstate(all="ignore"):
        # Work in units of the draws' own spread, in which a normal posterior has unit curvature.
        root = _power(np.atleast_2d(np.cov(theta[:, free].T)), 0.5)
        if not np.isfinite(root).all():
            return None
        distance = np.linalg.norm(np.linalg.solve(root, (theta - theta.mean(axis=0))[:, free].T), axis=0)
        probes = [
            np.linspace(0, len(theta) - 1, TYPICAL).astype(int),
            *(np.argsort(score, kind="stable")[-SUSPECT:] for score in (distance, trouble)),
        ]
        probed = theta[np.unique(np.concatenate(probes))]
        hessians = (sketch_of(posterior) or posterior).derivatives(probed)[2][:, free[:, None], free]
        values, axes = np.linalg.eigh(root @ hessians[np.isfinite(hessians).all(axis=(1, 2))] @ root)
        curvatures = (axes * np.abs(values)[:, None, :]) @ axes.transpose(0, 2, 1)
        shape = _balance(curvatures)
        if not np.isfinite(half := _power(shape, 0.5)).all():
            return None
    metric = previous.copy()
    block = root @ shape @ root
    metric[np.ix_(free, free)] = (block + block.T) / 2
    return metric, float(2 / np.sqrt(np.linalg.eigvalsh(half @ curvatures @ half).max()))


def _balance(curvatures: Array) -> Array:
    """The geometric mean of the draws' covariance, here the identity, and the inverse of the stiffest curvatures.

    Where a plateau ends in a cliff, the first alone takes steps that fly off the cliff, and the second alone
    crawls across the plateau. Which places are stiffest depends on the metric, so the two are found together.
    """
    stiffness = curvatures.sum(axis=0) / len(curvatures)
    for _ in range(25):
        metric = _power(stiffness, -0.5)
        cubed = (curvatures @ metric @ curvatures @ metric @ curvatures).sum(axis=0)
        stiffness = 0.85 * stiffness + 0.15 * cubed * np.trace(stiffness @ metric) / np.trace(cubed @ metric)
    return _power(stiffness, -0.5)


def _power(matrix: Array, exponent: float) -> Array:
    """A power of a symmetric matrix; NaN unless it is positive definite."""
    values, axes = np.linalg.eigh(np.nan_to_num(matrix, posinf=0.0, neginf=0.0))
    return (axes * np.where(values > 1e-14 * values.max(), values, np.nan) ** exponent) @ axes.T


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


def sample_vector(
    source: str,
    data: Mapping[str, Any],
    density: Density,
    centre: Array,
    covariance: Array,
    sampling: SamplerOptions,
    nearly_normal: bool = False,
) -> tuple[Draws, tuple[Note, ...]]:
    """Start each chain at a vertex of the box about `centre`, and give the draws with their problems."""
    chains = whole("chains", sampling.chains, 1)
    draws = whole("draws", sampling.draws, 10, MOST_DRAWS)
    engine = get_engine(sampling.engine)
    rng = np.random.default_rng(sampling.seed)
    inits = vertex_starts(density, centre, covariance, chains, rng)
    names = tuple(f"theta[{i + 1}]" for i in range(len(centre)))
    program = BoundProgram(source, data, names, inits, (covariance + covariance.T) / 2, int(rng.integers(1, 2**31)))
    tries = MAX_ATTEMPTS if chains > 1 else 1
    run, attempts = escalate(engine, program, density, draws, nearly_normal, tries, sampling.progress)
    python = density.value(run.theta.reshape(-1, len(centre))).reshape(run.theta.shape[:2])
    problems = (*program_problems(run.statistics["lp"], python), *sampler_problems(attempts[-1]))
    versions = software() | engine.versions()
    kept = frozen(run.theta), dict(run.statistics), frozen(inits), attempts
    return Draws(*kept, sampling.seed, sampling.engine, versions), problems
