"""One relationship's posterior, and sampling it with Stan."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..answers.curves import Call
from ..answers.equation import central_curve
from ..arrays import Array, frozen, whole
from ..data.dataset import SNData
from ..display import Block, derived, member
from ..messages import Note, Verdict
from ..models.model import Model
from ..models.relationship import Values
from ..priors.defaults import Plan, PosteriorDensity, conflict, conflict_cost, plan
from ..priors.model_prior import ModelPrior
from ..priors.ranges import Prior, stated_ranges
from ..sampling.chains import MAX_ATTEMPTS, bind_program, escalate, vertex_starts
from ..sampling.diagnostics import (
    MOST_DRAWS,
    Attempt,
    Draws,
    SamplerOptions,
    data_problems,
    program_problems,
    sampler_problems,
)
from ..sampling.engines import Run, get_engine
from ..sampling.posterior import OneModel
from ..version import software
from .bayes import BayesFit
from .ml import MLFit


@dataclass(frozen=True, eq=False, repr=False)
class ModelFit(OneModel, BayesFit):
    """One relationship's posterior, as `fit_bayes` returns it."""

    public = ""

    pre_fit: MLFit
    verdict: Verdict
    chains: Draws
    # The prior as it was asked for, and as it was sampled.
    wanted: Prior
    sampled_prior: ModelPrior

    data = member(SNData, "ml.data")
    model = member(Model, "ml.model")
    from_programme = member(bool, "ml.from_programme")
    role = member(str, "ml.role")
    free = member(Array, "ml.likelihood.hold.free")

    def refit(self, data: SNData) -> "ModelFit":
        ml = self.ml.refit(data, self.ml.fixed)
        return sample(ml, self.wanted, plan(ml, self.wanted), self.sampling)

    def pointwise(self, theta: Array, rows: Array) -> Array:
        return self.ml.pointwise(theta, rows)

    def prior_table(self) -> pd.DataFrame:
        return self.sampled_prior.table(self.model.names)

    def log_prior(self) -> Values | None:
        return None if self.ml.from_programme else self.sampled_prior.log_densities(self.chains.theta, self.model.names)

    def prior_draws(self, size: int) -> Array | None:
        if self.ml.from_programme:
            return None
        rng = np.random.default_rng([self.chains.seed, 3])
        return self.ml.likelihood.hold.apply(self.sampled_prior.draw(size, self.flat, rng))

    def prior_curves(self, size: int) -> Array | None:
        return self.prior_draws(size) if self.sampled_prior.proper else None

    @derived
    def prior_anchor(self) -> str:
        return self.sampled_prior.anchor(self.model.names)

    @derived
    def conflicts(self) -> tuple[Note, ...]:
        stated = self.sampled_prior.stated
        return tuple(conflict(stated, conflict_cost(self.ml, stated))) if stated else ()

    @property
    def assumptions(self) -> tuple[Note, ...]:
        return (*self.ml.assumptions, *stated_ranges(self.wanted))

    @derived
    def pre_fits(self) -> Sequence[MLFit]:
        return [self.ml]

    @derived
    def caveat(self) -> str:
        return "" if self.from_programme else "These bounds take one model's shape as true."

    @property
    def call(self) -> Call | None:
        model = self.ml.call
        return model and Call("fit_bayes", model.arguments | self.prior_argument | self.sampling.arguments)

    @derived
    def notes(self) -> tuple[str, ...]:
        return (*self.conflicts, *(note for note in self.ml.notes if note not in self.problems))

    def outside(self, inputs: dict[str, Array]) -> Array:
        return self.ml.outside(inputs)

    def typical(self, whose: str = "the") -> tuple[Model, Array, str]:
        part = self.pool.parts[0]
        theta, miss = central_curve(part, self.ml.likelihood.hold.apply)
        agreement = f"It follows {whose} posterior median within {max(100 * miss, 0.1):.1f}% across the failures."
        return part.model, theta, agreement

    @derived
    def guarded(self) -> Sequence[str]:
        return [name for name, m in zip(self.model.names, self.sampled_prior, strict=True) if m.source == "guarded"]

    def blocks(self) -> Sequence[Block]:
        blocks = [self.sampling_sentence(), self.brief_summary(), *self.diagnostics.blocks()]
        blocks += [note for note in self.notes if note not in self.doubts]
        if self.guarded:
            blocks.append(f"The prior is guarded in {' and '.join(self.guarded)}.")
        return blocks

    @derived
    def given_priors(self) -> bool:
        return any(marginal.source == "user" for marginal in self.sampled_prior)

    @derived
    def states_curves(self) -> bool:
        return bool(self.sampled_prior.stated and self.sampled_prior.proper)


MOST_EFFORT = 8


def sample(ml: MLFit, wanted: Prior, setup: Plan, sampling: SamplerOptions, once: bool = False) -> ModelFit:
    """The posterior under a planned prior, with its verdict but no warning. With `once`, a failed run is final."""
    likelihood = ml.likelihood
    chains, draws, seed, engine, progress = sampling
    stan_engine = get_engine(engine)
    rng = np.random.default_rng(seed)
    posterior = PosteriorDensity(likelihood, setup.prior)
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
    return ModelFit(ml, Verdict(tuple(problems)), kept, wanted, setup.prior)


def _finer(effort: int, error: float) -> int:
    """The effort that should bring the error to 1e-6. Each step gains about three digits."""
    return min(effort + int(np.ceil((np.log10(np.fmin(error, 1e6)) + 6) / 3)), MOST_EFFORT)
