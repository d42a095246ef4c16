"""A relationship with a distribution, tied to one data set's anchors. Its scatter is one error term, or compound."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ..arrays import Array
from ..data.scaling import ScaledData, Scaling
from ..messages import DataError
from .distributions import Distribution
from .relationship import Anchors, Relationship, Values

SPACES = ("original", "scaled", "usp")


def find_anchors(data: ScaledData, distribution: Distribution) -> Anchors:
    """The anchors of a data set with at least one failure.

    The paper anchors on the shortest life of any specimen. A test that was stopped early would then put the
    anchor far outside the failures, and bar a vertical asymptote from lying where they want it.
    """
    lives = data.log_life[data.failed]
    shortest = lives.min()
    longer = lives[lives > shortest]
    if not len(longer):
        longer = np.array([shortest + 1])
    low = data.log_stress[data.failed].min()
    high = data.log_stress.max()
    return Anchors(
        life_low=float(shortest),
        life_high=float(longer.max()),
        # One stress level is enough once the slope is held, and then any second anchor will do.
        stress_low=float(low if low < high else high - np.log(2)),
        stress_high=float(high),
        first_gap=float(longer.min() - shortest),
        error_median=float(distribution.quantile(0.5)),
        error_range=float(distribution.quantile(0.9) - distribution.quantile(0.1)),
    )


@dataclass(frozen=True)
class Model:
    """Evaluates a model at points `theta`, whose last axis runs over the USPs.

    The other axes of `theta` broadcast against the stresses and lives, which are logs of scaled values.
    """

    relationship: Relationship
    distribution: Distribution
    anchors: Anchors
    scaling: Scaling

    @property
    def names(self) -> tuple[str, ...]:
        return self.relationship.usps

    # Whether all the scatter is one error term about the curve.
    single_error = True

    def for_many_draws(self) -> "Model":
        """The same model, in a form that need be no more precise than a sample of draws is."""
        return self

    def named(self, theta: Array) -> Values:
        return {name: theta[..., i] for i, name in enumerate(self.names)}

    def z(self, theta: Array, stress: Array, life: Array) -> Array:
        """The standardised error at which a specimen under `stress` fails at `life`."""
        at, value = (stress, life) if self.relationship.specifies == "life" else (life, stress)
        location, log_sigma = self._location_and_scale(theta, at)
        return (value - location) * np.exp(-log_sigma)

    def z_and_log_rate(self, theta: Array, stress: Array, life: Array, exact: int) -> tuple[Array, Array]:
        """`z`, and for the first `exact` points the log of its derivative in log life."""
        usp = self.named(theta)
        relationship = self.relationship
        if relationship.specifies == "life":
            log_rate = -relationship.log_sigma(usp, stress, self.anchors)
            z = (life - relationship.curve(usp, stress, self.anchors)) * np.exp(log_rate)
            return z, np.full(z.shape, log_rate)[..., :exact]
        strength, slope = relationship.curve_and_slope(usp, life, self.anchors)
        precision = np.exp(-relationship.log_sigma(usp, life, self.anchors))
        z = (stress - strength) * precision
        return z, np.log(np.full(z.shape, slope * -precision)[..., :exact])

    def life(self, theta: Array, z: Array, stress: Array) -> Array:
        """Log life at the standardised error `z`."""
        return self._quantile(theta, z, stress, direct=self.relationship.specifies == "life")

    def strength(self, theta: Array, z: Array, life: Array) -> Array:
        """Log strength at the standardised error `z`. An infinite `life` gives the fatigue limit."""
        return self._quantile(theta, z, life, direct=self.relationship.specifies == "strength")

    def _quantile(self, theta: Array, z: Array, given: Array, direct: bool) -> Array:
        if not direct:
            return self.relationship.inverse(self.named(theta), given, z, self.anchors)
        location, log_sigma = self._location_and_scale(theta, given)
        return location + z * np.exp(log_sigma)

    def _location_and_scale(self, theta: Array, at: Array) -> tuple[Array, Array]:
        usp = self.named(theta)
        location = self.relationship.curve(usp, at, self.anchors)
        if np.isposinf(at).any() and (floor := self.relationship.floor(usp, self.anchors)) is not None:
            location = np.where(np.isposinf(at), floor, location)
        return location, self.relationship.log_sigma(usp, at, self.anchors)

    def parameters(self, theta: Array, space: str) -> Values:
        """The parameters of one space, by name."""
        if space not in SPACES:
            raise DataError(f"Unknown space {space!r}. Choose one of: {', '.join(SPACES)}.")
        values = self.named(theta)
        with np.errstate(all="ignore"):
            if space != "usp":
                values = self.relationship.traditional(values, self.anchors)
            if space == "original":
                values = self.relationship.unscale(values, self.scaling)
        return {name: np.broadcast_to(value, theta.shape[:-1]) for name, value in values.items()}

    @property
    def has_floor(self) -> bool:
        """Whether the relationship can have a fatigue limit."""
        return self.relationship.floor(self.named(np.zeros(len(self.names))), self.anchors) is not None

    @cached_property
    def wall(self) -> Array:
        """For each USP, the value above which it is in the spike."""
        spike = self.relationship.spike(self.anchors)
        return np.array([spike.get(name, np.inf) for name in self.names])

    def guards(self, theta: Array) -> Mapping[int, tuple[float, float]]:
        """The guards near one point, by the USP's position, with none reaching into the spike."""
        guards = self.relationship.guards(dict(zip(self.names, theta, strict=True)), self.anchors)
        return {
            i: (guards[name][0], min(guards[name][1], self.wall[i]))
            for i, name in enumerate(self.names)
            if name in guards
        }

    def usp_from_user(self, name: str, value: float) -> tuple[str, float] | None:
        """A USP and its value, from the USP itself or, for `log_x`, from `x` in the user's units."""
        if name in self.names:
            return name, value
        if (usp := f"log_{name}") not in self.names:
            return None
        if value <= 0:
            raise DataError(f"{name} must be positive, but it is {value:g}.")
        unit = self.relationship.units.get(usp)
        return usp, float(np.log(value / (getattr(self.scaling, unit) if unit else 1.0)))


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

    single_error = False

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
