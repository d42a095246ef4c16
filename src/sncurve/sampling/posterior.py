"""What decisions ask of a Bayesian fit, and what one model's chains add to that."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ..answers.allowances import allowances
from ..answers.curves import Curves
from ..answers.part import LoadScatter
from ..answers.pool import Part, Pool, Question, batches
from ..arrays import Array, fraction
from ..data.dataset import SNData
from ..display import Block, derived, member
from ..messages import DataError, Note, Verdict
from ..ml.estimate import Maximum
from ..models.model import Model
from ..models.relationship import Values
from ..priors.ranges import Prior
from .diagnostics import Diagnostics, Draws, SamplerOptions, summarise

# A median at each of very many points, as for the residuals of a huge data set, takes fewer draws.
_MOST_CELLS, _FEWEST_DRAWS = 4_000_000, 200
# The residuals of an average need no more draws than those of one model.
_RESIDUAL_DRAWS = 4000


# From rows of the tests, and a fraction failed for each draw and row, to their lives.
Simulator = Callable[[Array, Array], Array]


class Posterior(Curves):
    """Draws of whole curves, which decisions take. An estimate is their median, and a bound is their quantile."""

    public = "diagnostics"

    # The prior as it was asked for.
    wanted: Prior
    # A part's notch factor, by which its stresses are nominal ones.
    notch: Sequence[float] | None = None
    # The draws of the joint fit that this is one condition of. Two conditions can be compared draw by draw.
    programme_draws: Array | None = None
    # The stress ratios of its programme, if it knows their effect, and the exponent that leads from one to another.
    tested_ratios: Sequence[float] = ()
    walker_gamma: float
    # If it is for all lots, the same fit for each one that was tested.
    tested_lots: "Sequence[Posterior]" = ()

    sampling = member(SamplerOptions, "lead.chains.options")

    @property
    @abstractmethod
    def members(self) -> "Sequence[tuple[OneModel, float]]":
        """Each model's chains and its weight, the heaviest first."""

    @property
    @abstractmethod
    def own_pool(self) -> Pool:
        """The posterior's draws."""

    @cached_property
    def pool(self) -> Pool:
        """The draws that it answers from: the posterior's, with whatever is allowed for."""
        return self.own_pool.adjusted(*allowances(self.verdict, self.data, self.scaling))

    @property
    def lead(self) -> "OneModel":
        return self.members[0][0]

    @derived
    def model(self) -> Model:
        return self.own_pool.parts[0].model

    @property
    def models(self) -> Sequence[Model]:
        return [member.model for member, _ in self.members]

    @property
    def own_doubts(self) -> tuple[Note, ...]:
        return (*self.lead.conflicts, *self.verdict.doubts)

    @property
    def diagnostics(self) -> Diagnostics:
        """`.ok`, `.problems`, `.doubts` and `.attempts`."""
        return Diagnostics(Verdict((*self.problems, *self.doubts)), self.lead.chains.attempts)

    def answer(self, question: Question, tails: Sequence[float], method: str | None = None) -> tuple[Array, Array]:
        if method is not None:
            raise DataError("A Bayesian fit takes its intervals from the draws; method= is for its .ml pre-fit.")
        pool = self.pool
        if not tails:
            pool = pool.thinned(max(_MOST_CELLS // len(question), _FEWEST_DRAWS))
            if question.unknown == "z" and len(pool.parts) > 1:
                pool = pool.thinned(_RESIDUAL_DRAWS)
        answers = pool.quantiles(question, [0.5, *tails])
        return answers[0], answers[1:]

    def error(self, question: Question, probability: float) -> Array:
        return np.concatenate([self.pool.error(question[rows], probability) for rows in batches(len(question))])

    def plausible(self, rng: np.random.Generator) -> tuple[Model, Array]:
        return self.pool.pick(rng)

    def at_ratio(self, ratio: float) -> "Posterior":
        """The same fit at another of its tested ratios, or between them."""
        raise NotImplementedError

    def in_a_fleet(self, load_scatter: float | None) -> Self:
        """The same, for parts whose loads differ by a lognormal factor."""
        if not load_scatter:
            return self
        fleet = copy(self)
        vars(fleet)["pool"] = self.pool.adjusted(LoadScatter(fraction("load_scatter", load_scatter)))
        return fleet

    def refit(self, data: SNData) -> Self:
        """The same fit of other tests, before it is examined."""
        raise DataError("This needs a Bayesian fit of one series.")

    def shares_after(self, evidence: Array) -> Array:
        """The members' weights after further `evidence`, which is a log-likelihood for each."""
        return np.ones(1)

    def estimate_blocks(self) -> Sequence[Block]:
        return [self.lead.sampling_sentence(), self.lead.brief_summary()]

    def own_entries(self) -> dict[str, Any]:
        """What only this kind of fit adds to a command's JSON."""
        return {}

    @property
    def prior_argument(self) -> dict[str, Any]:
        """For the call that repeats it."""
        return {"prior": None if self.wanted == Prior() else self.wanted}


class OneModel(Posterior):
    """One model's draws."""

    public = ""

    chains: Draws

    # The fit that the chains started from. If there is none, a `FitError` says what to call.
    pre_fit: Maximum
    # A sentence if the tests disagree with the ranges that the user stated.
    conflicts: tuple[Note, ...] = ()
    # If its prior is a library: draws of log k and log sigma, from the library alone and from the posterior.
    features: tuple[Array, Array] | None = None
    # Where the draws of its prior come from, in whatever that is flat.
    prior_anchor = ""
    # The parameters whose default prior was pulled in to a guard.
    guarded: Sequence[str] = ()
    # Whether the user gave some parameter a prior, and whether that leaves curves which can be drawn.
    given_priors = states_curves = False

    tests = member(SNData, "data", "The tests as they were run, and not as converted to another condition.")
    flat = member(Array, "chains.flat")

    @abstractmethod
    def pointwise(self, theta: Array, rows: Array) -> Array:
        """The log-likelihood, in the user's units, of one specimen from each of these rows of `tests`."""

    @abstractmethod
    def prior_table(self) -> pd.DataFrame:
        """The `family`, `lower`, `upper` and `note` of each prior."""

    @property
    def prior_sentence(self) -> str:
        """What a reader needs to know about `prior_table`."""
        return (
            f"A prior says which curves were thought possible before the tests. For {self.name}, each parameter was "
            "taken to lie in its range below with 99% probability. The default ranges are so wide that the tests "
            "decide, except where a guard keeps the curve from shapes that the tests cannot tell apart."
        )

    def prior_curves(self, size: int) -> Array | None:
        """Parameters of curves that the prior allows, if it does not allow all alike."""
        return self.prior_draws(size)

    @property
    def free(self) -> Array:
        """Which parameters Stan sampled."""
        return np.ones(self.chains.theta.shape[-1], dtype=bool)

    def log_prior(self) -> Values | None:
        """The terms of each draw's log prior density, if the fit has a prior of its own."""
        return None

    def prior_draws(self, size: int) -> Array | None:
        """Parameters drawn from the prior, if it has one of its own."""
        return None

    def simulator(self, prior_draws: Array | None) -> Simulator:
        """For the posterior's draws, or for those of `prior_draws`."""
        theta = (self.flat if prior_draws is None else prior_draws)[:, None, :]

        def simulate(rows: Array, p: Array) -> Array:
            stress = np.log(self.tests.stress[rows] / self.scaling.stress)
            question = Question("life", p, stress, stress)
            return self.in_user_units(question, question.answer(self.model, theta))

        return simulate

    @cached_property
    def own_pool(self) -> Pool:
        return Pool((Part(self.model, self.flat),))

    @property
    def members(self) -> "Sequence[tuple[OneModel, float]]":
        return [(self, 1.0)]

    def brief_summary(self) -> pd.DataFrame:
        """With no mean or SD: near a limiting model a few draws make them astronomical, and they say nothing."""
        return summarise(self.model.parameters(self.chains.theta, "original"), 0.95).drop(columns=["mean", "sd"])

    def sampling_sentence(self) -> str:
        chains, draws, _ = self.chains.theta.shape
        role = f" ({self.role})" if self.role else ""
        return (
            f"Posterior: {self.name}{role}. Medians and 95% intervals from {chains} chains of {draws} draws "
            f"(seed {self.chains.seed}, {self.chains.engine} engine)."
        )
