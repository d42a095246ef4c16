"""Posterior draws of several models, pooled by weight."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..arrays import Array, frozen
from ..models.model import Model
from .draws import batches, quantiles, weighted_quantiles
from .questions import Question, Unknown

# Each model's draws are cut into this many stretches to measure the Monte Carlo error.
_STRETCHES = 40


@dataclass(frozen=True, eq=False)
class Part:
    """One model's draws, chain after chain, and their share of the pool."""

    model: Model
    theta: Array
    weight: float = 1.0

    def answers(self, question: Question) -> Array:
        """Each draw's answers, in a row."""
        if self.model.single_error:
            return question.answer(self.model, self.theta[:, None, :])
        points = np.array([question.p, question.stress, question.life], dtype=float)
        return _remembered(self, question.unknown, points.tobytes())

    def falling(self) -> "Part":
        """Without the draws in which life rises with stress, which only a life model can have."""
        model = self.model
        middle = np.array(self.model.anchors.life_high - self.model.anchors.life_span / 2)
        if model.relationship.specifies == "strength":
            return self
        with np.errstate(all="ignore"):
            return Part(model, self.theta[~np.isnan(model.strength(self.theta, np.zeros(1), middle))], self.weight)


@lru_cache(maxsize=32)
def _remembered(part: Part, unknown: Unknown, points: bytes) -> Array:
    """Answers that need an integral for each draw are dear, and a report asks for many of them more than once."""
    question = Question(unknown, *np.frombuffer(points).reshape(3, -1))
    return frozen(question.answer(part.model.for_many_draws(), part.theta[:, None, :]))


@dataclass(frozen=True, eq=False)
class Pool:
    """A weighted sample of whole curves. Every answer is a quantile of it, so all answers agree with one another.

    The first part leads: `z` is given on the scale of its distribution. The parts share one scaling.
    """

    parts: tuple[Part, ...]

    @cached_property
    def weights(self) -> Array:
        """The weight of each draw."""
        weights = np.concatenate([np.full(len(part.theta), part.weight / len(part.theta)) for part in self.parts])
        return weights / weights.sum()

    def draws(self, question: Question) -> Array:
        """Each draw's answers, in a row."""
        return np.concatenate([self._draws(part, question) for part in self.parts])

    def quantiles(self, question: Question, probabilities: Sequence[float]) -> Array:
        """A row of answers for each probability."""
        found = [self._of(self.draws(question[rows]), probabilities) for rows in batches(len(question))]
        return np.concatenate(found, axis=1)

    def error(self, question: Question, probability: float) -> Array:
        """The Monte Carlo standard error of a quantile, from how much stretches of the chains disagree."""
        draws = self.draws(question)
        below = ~(draws > self._of(draws, [probability])[0])
        sizes = [len(part.theta) for part in self.parts]
        variance = np.zeros(len(question))
        for part, own in zip(self.parts, np.split(below, np.cumsum(sizes)[:-1]), strict=True):
            means = np.array([stretch.mean(axis=0) for stretch in np.array_split(own, min(_STRETCHES, len(own)))])
            variance += (part.weight / sum(p.weight for p in self.parts)) ** 2 * means.var(axis=0, ddof=1) / len(means)
        # The slope of the quantile function is read over two errors either way, which steadies it.
        reach = np.minimum(2 * np.sqrt(variance) + 1 / len(draws), 0.9 * min(probability, 1 - probability))
        ends = [self._of(draws[:, [i]], [probability - r, probability + r])[:, 0] for i, r in enumerate(reach)]
        with np.errstate(invalid="ignore"):
            return np.diff(ends)[:, 0] / (2 * reach) * np.sqrt(variance)

    def pick(self, rng: np.random.Generator) -> tuple[Model, Array]:
        """One draw at random."""
        shares = np.array([part.weight for part in self.parts])
        part = self.parts[rng.choice(len(shares), p=shares / shares.sum()) if len(shares) > 1 else 0]
        return part.model.for_many_draws(), part.theta[rng.integers(len(part.theta))]

    def thinned(self, size: int) -> "Pool":
        """About `size` draws at most, evenly spaced."""
        step = math.ceil(len(self.weights) / size)
        if step == 1:
            return self
        return Pool(tuple(Part(part.model, part.theta[::step], part.weight) for part in self.parts))

    def evenly(self, size: int) -> Array:
        """The positions of `size` draws that stand for the pool with equal weights."""
        places = (np.arange(size) + 0.5) / size
        return np.minimum(np.searchsorted(np.cumsum(self.weights), places), len(self.weights) - 1)

    def _of(self, draws: Array, probabilities: Sequence[float]) -> Array:
        if len(self.parts) == 1:
            return quantiles(draws, probabilities)
        return weighted_quantiles(draws, self.weights, probabilities)

    def _draws(self, part: Part, question: Question) -> Array:
        draws = part.answers(question)
        own, leading = part.model.distribution, self.parts[0].model.distribution
        if question.unknown == "z" and own.name != leading.name:
            with np.errstate(all="ignore"):
                return leading.from_tails(own.log_cdf(draws), own.log_sf(draws))
        if question.unknown == "stress" and not part.model.has_floor:
            return np.where(np.isposinf(question.life), -np.inf, draws)
        return draws
