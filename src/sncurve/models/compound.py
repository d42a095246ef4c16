"""Relationships whose scatter is more than one error term about a curve."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ..arrays import Array
from .distributions import Distribution
from .model import Model
from .relationship import Anchors, Relationship, Values

Probability = Literal["density", "below", "above"]


class CompoundRelationship(Relationship):
    """Base class of a relationship that has no single standardised error, such as the random fatigue limit.

    It states the distribution of life itself, in `log_probability`. `curve` is then a central curve of strength and
    `log_sigma` a typical scatter about it, from which searches start. All else is as for `Relationship`.
    """

    specifies = "strength"
    exact_equation = False

    @abstractmethod
    def log_probability(
        self, part: Probability, usp: Values, stress: Array, life: Array, error: Distribution, anchors: Anchors
    ) -> Array:
        """The log of the `"density"` of log life, or of the probability of failing `"below"` or `"above"` it.

        `error` is the chosen distribution, with `name`, `log_pdf`, `log_cdf`, `log_sf` and `quantile`.
        """

    def limit_quantile(self, usp: Values, z: Array, anchors: Anchors) -> Array:
        """The log fatigue limit at the standard error `z`. By default there is none."""
        return np.array(-np.inf)

    def for_many_draws(self) -> "CompoundRelationship":
        """A quicker form, whose probabilities need only be right to three digits. By default there is none."""
        return self

    def stan_data(self, error: Distribution, effort: int) -> dict[str, Any]:
        """Further data for the Stan program. `effort` grows from 1 to 8 for as long as Stan and Python disagree."""
        return {}


@dataclass(frozen=True)
class CompoundModel(Model):
    """Here `z` is the standard error that has the same probability below it, so everything else works as usual."""

    relationship: CompoundRelationship

    @property
    def single_error(self) -> bool:
        return False

    def for_many_draws(self) -> Model:
        return replace(self, relationship=self.relationship.for_many_draws())

    @property
    def has_floor(self) -> bool:
        any_point = self.named(np.zeros(len(self.names)))
        return bool(np.isfinite(self.relationship.limit_quantile(any_point, np.zeros(()), self.anchors)))

    def log_probability(self, part: Probability, theta: Array, stress: Array, life: Array) -> Array:
        return self.relationship.log_probability(part, self.named(theta), stress, life, self.distribution, self.anchors)

    def z(self, theta: Array, stress: Array, life: Array) -> Array:
        theta, stress, life, shape = _flat(theta, stress, life)
        below = self.log_probability("below", theta, stress, life)
        above = np.log(-np.expm1(np.minimum(below, -1e-3)))
        # Only near 1 does a probability say too little of its complement.
        if (far := below > -0.1).any():
            above[far] = self.log_probability("above", theta[far], stress[far], life[far])
            below[far] = np.log1p(-np.exp(above[far]))
        return self.distribution.from_tails(below, above).reshape(shape)

    def strength(self, theta: Array, z: Array, life: Array) -> Array:
        theta, z, life, shape = _flat(theta, z, life)
        usp, finite = self.named(theta), np.isfinite(life)
        scatter = np.exp(self.relationship.log_sigma(usp, life, self.anchors))
        start = self.relationship.curve(usp, life, self.anchors) + (z - self.anchors.error_median) * scatter
        found = np.where(finite, start, self.relationship.limit_quantile(usp, z, self.anchors))

        def miss(rows: Array, stress: Array) -> Array:
            return self.z(theta[rows], stress, life[rows]) - z[rows]

        return _solve(miss, found, scatter, finite).reshape(shape)

    def life(self, theta: Array, z: Array, stress: Array) -> Array:
        theta, z, stress, shape = _flat(theta, z, stress)
        usp = self.named(theta)
        anchors = self.anchors
        fails = stress > self.relationship.limit_quantile(usp, z, anchors)
        start = np.nan_to_num(self.relationship.inverse(usp, stress, z - anchors.error_median, anchors), nan=0.0)
        start = np.where(fails, np.clip(start, anchors.life_low - 30, anchors.life_high + 3), np.inf)

        def miss(rows: Array, life: Array) -> Array:
            return self.z(theta[rows], stress[rows], life) - z[rows]

        return _solve(miss, start, np.full(len(z), 0.5), fails).reshape(shape)


def make_model(relationship: Relationship, *rest: Any) -> Model:
    """The kind of model that suits the relationship."""
    if isinstance(relationship, CompoundRelationship):
        return CompoundModel(relationship, *rest)
    return Model(relationship, *rest)


def _flat(theta: Array, first: Array, second: Array) -> tuple[Array, Array, Array, tuple[int, ...]]:
    shape = np.broadcast_shapes(theta.shape[:-1], np.shape(first), np.shape(second))
    points = np.broadcast_to(theta, (*shape, theta.shape[-1])).reshape(-1, theta.shape[-1])
    return points, np.broadcast_to(first, shape).ravel(), np.broadcast_to(second, shape).ravel(), shape


def _solve(miss: Callable[[Array, Array], Array], start: Array, scale: Array, wanted: Array) -> Array:
    """The roots of rising functions, by secants inside a growing bracket. Each is dropped as soon as it is found."""
    root = start.copy()
    rows = np.flatnonzero(wanted & np.isfinite(start))
    at, step = root[rows], scale[rows]
    low, high = np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
    last = at
    last_miss = np.full(len(rows), np.nan)
    for _ in range(80):
        if not len(rows):
            break
        here = miss(rows, at)
        low = np.where(here < 0, at, low)
        high = np.where(here < 0, high, at)
        slope = (here - last_miss) / (at - last)
        guess = at - np.clip(here / np.where(slope > 0, slope, 1 / scale[rows]), -3 * step, 3 * step)
        outward = np.where(np.isfinite(high - low), (low + high) / 2, at - np.sign(here) * step)
        root[rows] = np.where(np.isnan(here), np.nan, np.where((guess >= low) & (guess <= high), guess, outward))
        # A secant's next error is about the product of the last two.
        going = ~(np.abs(here * np.fmin(np.abs(last_miss), 1)) < 1e-8) & (high - low > 1e-11) & ~np.isnan(here)
        rows, last, last_miss, low, high, step = (each[going] for each in (rows, at, here, low, high, 1.6 * step))
        at = root[rows]
    return root
