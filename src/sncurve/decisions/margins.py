"""What some specimens show of a population's strength, given the shape of its curve.

Each specimen gives a margin: the log of its strength over the required one at its life. The margins are normal, with a
flat prior on their mean. Everything is found by quadrature, so no answer hangs on a seed. Arrays have a row for each of
many samples, so that a plan can judge its simulated tests at once.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, softmax

from ..answers.design import Basis
from ..arrays import Array
from ..errors import DataError
from ..learnt.curve import NORMAL

MEETS, FALLS_SHORT, NOT_SHOWN = "meets", "falls short", "not shown"
_SCATTERS, _MEANS, _REACH = 96, 61, 7.0


class Scatter(NamedTuple):
    """The prior of the log of the margins' SD: its centre and its own SD. That is 0 if known, and infinite if not."""

    centre: float
    sd: float

    def grid(self, size: int) -> Array:
        return self.centre + self.sd * np.linspace(-4.5, 4.5, size) if self.sd else np.array([self.centre])

    def log_density(self, log_sd: Array) -> Array:
        return -(((log_sd - self.centre) / self.sd) ** 2) / 2 if self.sd else np.zeros_like(log_sd)


class Margins(NamedTuple):
    """The known margins by their number, mean and sum of squares; and the others by their bounds and counts."""

    known: Array
    mean: Array
    squares: Array
    lower: Array
    upper: Array
    times: Array


def margins_of(lower: Array, upper: Array, count: Array) -> Margins:
    """One sample, from each row's bounds."""
    exact = np.isclose(lower, upper, rtol=0, atol=1e-9)
    known = count[exact].sum()
    mean = count[exact] @ lower[exact] / max(known, 1)
    squares = count[exact] @ (lower[exact] - mean) ** 2
    bounds, which = np.unique(np.column_stack([lower, upper])[~exact], axis=0, return_inverse=True)
    times = np.bincount(which.ravel(), count[~exact], len(bounds))
    return Margins(*(np.array([each], float) for each in (known, mean, squares, *bounds.T, times)))


def _log_likelihood(margins: Margins, mean: Array, sd: Array) -> Array:
    """`mean` runs over samples, SDs and means. `sd` broadcasts against it."""
    known, centre, squares = (each[:, None, None] for each in margins[:3])
    total = -known * np.log(sd) - (squares + known * (mean - centre) ** 2) / (2 * sd**2)
    for lower, upper, times in zip(*(each.T[:, :, None, None] for each in margins[3:]), strict=True):
        if np.isposinf(upper).all():
            total = total + times * log_ndtr((mean - lower) / sd)
        else:
            total = total + times * NORMAL.log_between(
                *np.broadcast_arrays(np.maximum((lower - mean) / sd, -1e6), np.minimum((upper - mean) / sd, 1e6))
            )
    return total


@dataclass(frozen=True, eq=False)
class MarginPosterior:
    """The posterior. For each sample and each SD on a grid: its weight, a grid of means, and their normal scores."""

    sd: Array
    weights: Array
    means: Array
    scores: Array

    def chance_below(self, value: Array, z: float) -> Array:
        """For each sample, the probability that the mean less `z` SDs lies below its `value`."""
        place = (value[:, None] + z * self.sd - self.means[..., 0]) / (self.means[..., 1] - self.means[..., 0])
        cell = np.clip(np.floor(place), 0, self.means.shape[-1] - 2).astype(int)[..., None]
        first, second = (np.take_along_axis(self.scores, cell + step, axis=-1)[..., 0] for step in (0, 1))
        return (self.weights * ndtr(first + (place - cell[..., 0]) * np.maximum(second - first, 1e-3))).sum(axis=1)

    def quantile(self, z: float, probability: float, halvings: int = 50) -> Array:
        """For each sample, that quantile of the mean less `z` SDs."""
        ends = self.means[..., [0, -1]] - z * self.sd[..., None]
        matters = (self.weights > 1e-6)[..., None]
        low, high = np.where(matters, ends, np.inf).min(axis=(1, 2)), np.where(matters, ends, -np.inf).max(axis=(1, 2))
        for _ in range(halvings):
            middle = (low + high) / 2
            is_low = self.chance_below(middle, z) < probability
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        return (low + high) / 2

    @property
    def typical_sd(self) -> Array:
        return np.exp((self.weights * np.log(self.sd)).sum(axis=1))


def belief(margins: Margins, scatter: Scatter, sizes: tuple[int, int] = (_SCATTERS, _MEANS)) -> MarginPosterior:
    """From samples in which something failed. `sizes` are those of the grids of the SD and of the mean."""
    samples = len(margins.known)
    wide = np.linspace(-12, 10, sizes[0]) if np.isinf(scatter.sd) else scatter.grid(sizes[0])
    log_sd = np.tile(wide, (samples, 1))
    # The grid closes in on the SDs that have weight, as often as the sample is large enough to need it.
    for _ in range(1 + 2 * (len(wide) >= _SCATTERS)):
        found = _given_sds(margins, scatter, log_sd, sizes[1])
        matters = found.weights > 1e-9
        step = np.ptp(log_sd, axis=1) / len(wide)
        low, high = np.where(matters, log_sd, np.inf).min(axis=1), np.where(matters, log_sd, -np.inf).max(axis=1)
        log_sd = np.linspace(low - 2 * step, high + 2 * step, len(wide), axis=1)
    return found


def _given_sds(margins: Margins, scatter: Scatter, log_sd: Array, size: int) -> MarginPosterior:
    sd = np.exp(log_sd)[..., None]
    centre, spread = _peak(margins, sd)
    means = centre + spread * np.linspace(-_REACH, _REACH, size)
    heights = _log_likelihood(margins, means, sd)
    top = heights.max(axis=-1, keepdims=True)
    density = np.exp(heights - top)
    # The trapezoids' running sum, corrected by the slope at its end, which makes it exact enough on a coarse grid.
    below = np.cumsum(density, axis=-1) - density / 2 - np.gradient(density, axis=-1) / 12
    total = density.sum(axis=-1, keepdims=True)
    weights = softmax((top + np.log(total * spread))[..., 0] + scatter.log_density(log_sd), axis=1)
    return MarginPosterior(sd[..., 0], weights, means, ndtri(np.clip(below / total, 1e-12, 1 - 1e-12)))


def _peak(margins: Margins, sd: Array) -> tuple[Array, Array]:
    """For each SD, the likeliest mean and its standard error, by Newton's method."""
    inside = np.where(np.isfinite(margins.upper), margins.upper, margins.lower)
    total = margins.known * margins.mean + (margins.times * inside).sum(axis=1)
    mean = (total / (margins.known + margins.times.sum(axis=1)))[:, None, None] + 0 * sd
    for _ in range(4 if margins.times.size else 1):
        before, here, after = np.moveaxis(_log_likelihood(margins, mean + 0.1 * sd * np.array([-1, 0, 1]), sd), -1, 0)[
            ..., None
        ]
        # In a gap between a runout and a failure the likelihood is level, so the curvature has a floor.
        curvature = np.maximum(2 * here - before - after, 0.01 * 0.2)
        mean = mean + 0.1 * sd * (after - before) / (2 * curvature)
    return mean, 0.1 * sd / np.sqrt(curvature)


def success_run(bounds: Array, times: Array, scatter: Scatter, z: float, confidence: float) -> float:
    """The margin that specimens show by all lying above their `bounds`.

    With no failure the mean has no posterior. This is instead the highest limit at which, were the population just
    there, all would have got so far with a chance of only 1 - `confidence`, on average over the scatter's prior.
    """
    from scipy.optimize import brentq

    log_sd = scatter.grid(_SCATTERS)
    weights, sd = softmax(scatter.log_density(log_sd)), np.exp(log_sd)[:, None]

    def surplus(limit: float) -> float:
        return float(weights @ np.exp(log_ndtr(z + (limit - bounds) / sd) @ times) - (1 - confidence))

    reach = (abs(z) + 10) * sd.max()
    return float(brentq(surplus, bounds.min() - reach, bounds.max() + reach, xtol=1e-10))


class Judgement(NamedTuple):
    """Bounds on the population's margin from both sides, the confidence that it is above 0, and the typical SD."""

    least: float
    most: float
    confidence: float
    sd: float

    @property
    def outcome(self) -> str:
        if self.least >= 0:
            return MEETS
        return FALLS_SHORT if self.most < 0 else NOT_SHOWN


def judged(lower: Array, upper: Array, count: Array, scatter: Scatter, basis: Basis) -> Judgement:
    """From the bounds on each row's margin."""
    z = float(ndtri(basis.reliability))
    informative = count[np.isfinite(lower) & np.isfinite(upper)].sum()
    if np.isinf(scatter.sd) and (informative < 2 or np.ptp(upper[np.isfinite(upper)]) < 1e-6):
        raise DataError(
            "The specimens alone show a scatter only if at least two fail, at different lives. Leave `scatter=` out, "
            "or state it."
        )
    if np.isposinf(upper).all():
        log_sd = scatter.grid(_SCATTERS)
        all_survive = np.exp(log_ndtr(z - lower / np.exp(log_sd)[:, None]) @ count)
        reached = 1 - softmax(scatter.log_density(log_sd)) @ all_survive
        return Judgement(
            success_run(lower, count, scatter, z, basis.confidence),
            np.inf,
            float(reached),
            float(np.exp(scatter.centre)),
        )
    if np.isneginf(lower).all():
        # All failed before a first inspection, which is a success run seen in a mirror.
        return Judgement(
            -np.inf, -success_run(-upper, count, scatter, -z, basis.confidence), 0.0, float(np.exp(scatter.centre))
        )
    found = belief(margins_of(lower, upper, count), scatter)
    least, most = (float(found.quantile(z, each)[0]) for each in (1 - basis.confidence, basis.confidence))
    return Judgement(least, most, float(1 - found.chance_below(np.zeros(1), z)[0]), float(found.typical_sd[0]))
