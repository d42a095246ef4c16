"""Sampling a Stan program whose parameters are one vector, `theta`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Array, frozen, whole
from ..models.marginals import Density
from ..notes import Note
from ..version import software
from .diagnostics import program_problems, sampler_problems
from .draws import MOST_DRAWS, Draws, SamplerOptions
from .engines import get_engine
from .engines.base import BoundProgram
from .escalation import MAX_ATTEMPTS, escalate
from .starts import vertex_starts


def sample_vector(
    source: str, data: Mapping[str, Any], density: Density, centre: Array, covariance: Array, sampling: SamplerOptions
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
    run, attempts = escalate(engine, program, density, draws, False, tries, sampling.progress)
    python = density.value(run.theta.reshape(-1, len(centre))).reshape(run.theta.shape[:2])
    problems = (*program_problems(run.statistics["lp"], python), *sampler_problems(attempts[-1]))
    versions = software() | engine.versions()
    kept = frozen(run.theta), dict(run.statistics), frozen(inits), attempts
    return Draws(*kept, sampling.seed, sampling.engine, versions), problems
