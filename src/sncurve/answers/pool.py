"""Posterior draws of whole curves, pooled by weight, and the three questions that are put to them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, Literal, Protocol

import numpy as np

from ..arrays import Array, frozen
from ..models.distributions import Distribution
from ..models.model import Model

_STRIDE = 23
_MOST_KNOWN = 100


def quantiles(draws: Array, probabilities: Sequence[float]) -> Array:
    """Quantiles down the rows, of draws that may be infinite or undefined.

    An undefined draw could be anything, so it counts against a bound: as lowest for a lower one and highest
    for an upper one. The median is that of the others, provided that they are the majority.
    """
    ordered = draws.T.copy()
    ordered.sort()
    size = len(draws)
    points = np.arange(draws.shape[1])
    unknown = np.isnan(ordered).sum(axis=1)
    rows = []
    for probability in probabilities:
        place = probability * (size - 1) - unknown * (np.sign(0.5 - probability) + 1) / 2
        index = np.clip(place, 0, size - 1)
        below = ordered[points, np.floor(index).astype(int)]
        above = ordered[points, np.ceil(index).astype(int)]
        with np.errstate(invalid="ignore"):
            value = np.where(np.isfinite(above - below), below + (above - below) * (index % 1), np.nan)
        value = np.where(np.isnan(value), below if probability <= 0.5 else above, value)
        rows.append(np.where((place < 0) | (unknown > size / 2), np.nan, value))
    return np.array(rows)


def weighted_quantiles(
    draws: Array, weights: Array, probabilities: Sequence[float], order: Array | None = None
) -> Array:
    """The same for draws with weights that sum to 1. Each quantile is one of the draws.

    `order` is `argsort(draws.T)`, for a caller that has many weightings of the same draws.
    """
    unknown = weights @ np.isnan(draws)
    wanted = np.array(probabilities)[:, None]
    places = wanted - unknown * (np.sign(0.5 - wanted) + 1) / 2
    columns = draws.T.copy()
    if order is not None:
        found = np.array([_reached(values, weights, places[:, i], order[i]) for i, values in enumerate(columns)])
    elif np.ptp(weights) > 0:
        found = np.array([_select(values, weights, places[:, i]) for i, values in enumerate(columns)])
    else:
        columns.sort()
        ranks = np.minimum(np.searchsorted(np.cumsum(weights), places.T), len(weights) - 1)
        found = np.take_along_axis(columns, ranks, axis=1)
    return np.where((places < 0) | (unknown > 0.5), np.nan, found.T)


def _reached(values: Array, weights: Array, places: Array, order: Array | None = None) -> Array:
    """The lowest values at which the running total of weight reaches each place."""
    order = np.argsort(values) if order is None else order
    return values[order[np.minimum(np.searchsorted(np.cumsum(weights[order]), places), len(values) - 1)]]


def _select(values: Array, weights: Array, places: Array) -> Array:
    """The same without sorting every value. A few of them bracket each answer, and only the bracket is sorted."""
    if len(values) < 100 * _STRIDE or len(places) > 3:
        return _reached(values, weights, places)
    few = weights[::_STRIDE]
    reach = 4 * np.sqrt(np.abs(places * (1 - places)) / len(few)) + 0.002
    ends = _reached(values[::_STRIDE], few, few.sum() * np.array([places - reach, places + reach]))
    found = []
    for place, low, high in zip(places, *ends, strict=True):
        inside = np.flatnonzero((values >= low) & (values <= high))
        rest = place - weights[values < low].sum()
        if 0 < rest <= weights[inside].sum():
            found.append(_reached(values[inside], weights[inside], rest))
        else:
            found.append(_reached(values, weights, place))
    return np.array(found)


def batches(points: int, size: int = 16) -> list[slice]:
    """Points to work on at once. Each takes an array as long as the draws."""
    return [slice(first, first + size) for first in range(0, points, size)]


Unknown = Literal["z", "stress", "life"]


@dataclass(frozen=True, eq=False)
class Question:
    """Given two of fraction failed, log stress and log life, find the third, at many points.

    The array of the `unknown` one is a placeholder. A fraction is answered as the standardised error `z` that
    has this much probability below it, which keeps its precision far into both tails.
    """

    unknown: Unknown
    p: Array
    stress: Array
    life: Array

    def __len__(self) -> int:
        return len(self.p)

    def __getitem__(self, rows: Array | slice) -> "Question":
        return replace(self, p=self.p[rows], stress=self.stress[rows], life=self.life[rows])

    def answer(self, model: Model, theta: Array) -> Array:
        """The unknown at `theta`, whose leading axes broadcast against the points."""
        with np.errstate(all="ignore"):
            if self.unknown == "z":
                return model.z(theta, self.stress, self.life)
            # One probability for all points is the usual case, and lets a search share its table of the curve.
            z = model.distribution.quantile(self.p[:1] if (self.p == self.p[:1]).all() else self.p)
            return model.life(theta, z, self.stress) if self.unknown == "life" else model.strength(theta, z, self.life)

    def point(self, answer: Array) -> tuple[Array, Array]:
        """Log stress and log life, with `answer` in the unknown's place."""
        return (
            answer if self.unknown == "stress" else self.stress,
            answer if self.unknown == "life" else self.life,
        )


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
        if question.stress.ndim > 1:
            return question.answer(self.model.for_many_draws(), self.theta[:, None, :])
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


class Adjustment(Protocol):
    """Something that changes every answer of a pool: an allowance, or the way from a specimen to a part."""

    def draws(self, question: Question, pool: "Pool") -> Array:
        """Each draw's answers, from those of the pool without it."""


@dataclass(frozen=True, eq=False)
class Pool:
    """A weighted sample of whole curves. Every answer is a quantile of it, so all answers agree with one another.

    The first part leads: `z` is given on the scale of its distribution. The parts share one scaling.
    """

    parts: tuple[Part, ...]
    adjustments: tuple[Adjustment, ...] = ()
    _known: dict[tuple[Any, ...], Array] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def weights(self) -> Array:
        """The weight of each draw."""
        weights = np.concatenate([np.full(len(part.theta), part.weight / len(part.theta)) for part in self.parts])
        return weights / weights.sum()

    def draws(self, question: Question) -> Array:
        """Each draw's answers, in a row. The question's stress may have a row for each draw."""
        if self.adjustments:
            return self.adjustments[-1].draws(question, self._before_the_last)
        if question.stress.ndim == 1:
            return np.concatenate([self._draws(part, question) for part in self.parts])
        stresses = np.split(question.stress, np.cumsum([len(part.theta) for part in self.parts])[:-1])
        pairs = zip(self.parts, stresses, strict=True)
        return np.concatenate([self._draws(part, replace(question, stress=own)) for part, own in pairs])

    @cached_property
    def _before_the_last(self) -> "Pool":
        return Pool(self.parts, self.adjustments[:-1])

    def adjusted(self, *adjustments: Adjustment) -> "Pool":
        return Pool(self.parts, (*self.adjustments, *adjustments)) if adjustments else self

    def in_turn(self, values: Array) -> Array:
        """A row of `values` for each draw, which take them in turn."""
        return values[np.arange(len(self.weights)) % len(values)]

    @property
    def distribution(self) -> Distribution:
        """The one whose scale every `z` is on."""
        return self.parts[0].model.distribution

    def quantiles(self, question: Question, probabilities: Sequence[float]) -> Array:
        """A row of answers for each probability."""
        # A report asks for the same few values many times.
        key = question.unknown, np.array([question.p, question.stress, question.life]).tobytes(), *probabilities
        if (known := self._known.get(key)) is None:
            found = [self._of(self.draws(question[rows]), probabilities) for rows in batches(len(question))]
            known = np.concatenate(found, axis=1)
        if len(self._known) < _MOST_KNOWN and len(question) < _MOST_KNOWN:
            self._known[key] = known
        return known.copy()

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
        return Pool(tuple(Part(part.model, part.theta[::step], part.weight) for part in self.parts), self.adjustments)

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
        own, leading = part.model.distribution, self.distribution
        if question.unknown == "z" and own.name != leading.name:
            with np.errstate(all="ignore"):
                return leading.from_tails(own.log_cdf(draws), own.log_sf(draws))
        if question.unknown == "stress" and not part.model.has_floor:
            return np.where(np.isposinf(question.life), -np.inf, draws)
        return draws


def even_shares(count: int, size: int = 509) -> Array:
    """`count` rows that each fill 0 to 1 evenly, in orders of their own. They stand for random numbers."""
    return (np.random.default_rng(0).permuted(np.tile(np.arange(size), (count, 1)), axis=1) + 0.5) / size
