"""What some specimens show of a population's strength, given the shape of its curve.

Each specimen gives a margin: the log of its strength over the required one at its life. The margins are normal, with a
flat prior on their mean. Everything is found by quadrature, so no answer hangs on a seed. Arrays have a row for each of
many samples, so that a plan can judge its simulated tests at once.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, softmax, stdtrit

from ..answers.allowances import WeakParts
from ..answers.classical import textbook_line
from ..answers.tables import Basis
from ..arrays import Array
from ..data.dataset import SNData, last_cycles, specimen_names
from ..data.units import cycles_per_unit
from ..display import life_text, listed
from ..learnt.curve import NORMAL
from ..learnt.early_failures import find_early_failures, weak_parts
from ..messages import DataError, Note, allowance, doubt
from .requirement import NamedCurve, bases_of
from .weld import CLASS_BASIS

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
            ends = np.broadcast_arrays(np.maximum((lower - mean) / sd, -1e6), np.minimum((upper - mean) / sd, 1e6))
            total = total + times * NORMAL.log_between(*ends)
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


def margin_posterior(
    margins: Margins, scatter: Scatter, sizes: tuple[int, int] = (_SCATTERS, _MEANS)
) -> MarginPosterior:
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
        heights = _log_likelihood(margins, mean + 0.1 * sd * np.array([-1, 0, 1]), sd)
        before, here, after = np.moveaxis(heights, -1, 0)[..., None]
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
        least = success_run(lower, count, scatter, z, basis.confidence)
        return Judgement(least, np.inf, float(reached), float(np.exp(scatter.centre)))
    if np.isneginf(lower).all():
        # All failed before a first inspection, which is a success run seen in a mirror.
        most = -success_run(-upper, count, scatter, -z, basis.confidence)
        return Judgement(-np.inf, most, 0.0, float(np.exp(scatter.centre)))
    found = margin_posterior(margins_of(lower, upper, count), scatter)
    least, most = (float(found.quantile(z, each)[0]) for each in (1 - basis.confidence, basis.confidence))
    return Judgement(least, most, float(1 - found.chance_below(np.zeros(1), z)[0]), float(found.typical_sd[0]))


# Tests this many times stronger or weaker than the requirement are in another unit.
_ABSURD = 6.0
# Up to this many times the required life, a part's curve is trusted not to level off. A plan stops its tests there.
TRUSTED_LIFE = 2.5
# Strengths that scatter less than this are closer than a test machine holds its load.
_LEAST_SCATTER = 0.01
# Far from the required life, a part's curve may fall this many times as steeply as the required one.
_STEEPER = 1.5


class JudgedTests(NamedTuple):
    """Some tests, the bounds on each row's margin over the required curve, and what was found from them."""

    data: SNData
    curve: NamedCurve
    lower: Array
    upper: Array
    scatter: Scatter
    basis: Basis
    found: Judgement

    @property
    def lives(self) -> Array:
        return cycles_per_unit(self.data.cycles_label) * last_cycles(self.data)

    def names(self, rows: Array) -> list[str]:
        return list(np.array(specimen_names(self.data))[rows].tolist())


def margin_bounds(data: SNData, curve: NamedCurve, stop: float = np.inf) -> tuple[Array, Array]:
    """Each row's margin lies between these. A specimen that outlasted `stop` counts as a runout there."""
    passed, failed = (cycles_per_unit(data.cycles_label) * each for each in (data.cycles, data.cycles_upper))
    failed = np.where(passed > stop, np.inf, failed)
    passed = np.minimum(passed, stop)
    if curve.is_class:
        # A weld's curve flattens there, so lasting longer shows no more strength along the straight line.
        passed = np.minimum(passed, curve.holds[1])
        failed = np.where(np.isfinite(failed), np.minimum(failed, curve.holds[1]), np.inf)
    lower, upper = (np.log(data.stress) - curve.log_strength(each) for each in (passed, failed))
    with np.errstate(divide="ignore", invalid="ignore"):
        lower = np.fmax(lower, np.where(data.survived_share > 0, upper + np.log(data.survived_share), -np.inf))
    typical = np.exp(np.median(np.log(data.stress)) - np.log(curve.stress))
    off = np.exp(np.median(np.where(np.isfinite(lower), lower, upper)))
    if not (1 / _ABSURD < off < _ABSURD or 1 / _ABSURD < typical < _ABSURD):
        raise DataError(
            f"The tests ran at about {typical:.3g} times the required stress of {curve.stress:.4g}, so the two seem to "
            "be in different units. Convert one of them."
        )
    return lower, upper


def acceptance_notes(trial: JudgedTests) -> list[Note]:
    """Each note that has a `least` among its facts limits the margin that the tests show to that."""
    checks = (_far_from_life, _levelling_off, _class_basis, _slope, _scatter, _early_failures)
    return [each for check in checks for each in check(trial)]


def _far_from_life(trial: JudgedTests) -> Iterator[Note]:
    curve = trial.curve
    typical = float(np.exp(np.median(np.log(np.repeat(trial.lives, trial.data.count)))))
    if not curve.holds[0] <= typical <= 1.05 * curve.holds[1] or not 1 / 30 < typical / curve.life < 30:
        text = (
            f"The tests lasted about {life_text(typical, 2)} cycles, far from the required {life_text(curve.life)}, so "
            "the answer rests on the required slope more than on them, and allows for a steeper one before that life. "
            "Check the unit of life, or test nearer to it."
        )
        # Back from where tests can speak for the required life, the parts' own curve may fall more steeply.
        nearest = max(curve.holds[0], curve.life / 30)
        fall = max(float(curve.log_strength(typical) - curve.log_strength(nearest)), 0)
        yield doubt("far_from_life", text, life=typical, least=trial.found.least - (_STEEPER - 1) * fall)


def _levelling_off(trial: JudgedTests) -> Iterator[Note]:
    """A long life at a low stress is worth a high strength along a straight line, and nothing below a fatigue limit."""
    data, curve, found = trial.data, trial.curve, trial.found
    stop = TRUSTED_LIFE * curve.life
    if (trial.lives <= stop).all():
        return
    try:
        least = judged(*margin_bounds(data, curve, stop), data.count, trial.scatter, trial.basis).least
    except DataError:
        least = -np.inf
    if least < found.least:
        text = f"A real curve may level off, so lives are credited only up to {life_text(stop)} cycles."
        yield allowance("levelling_off", text + " To show more, test at a higher stress." * (least < 0), least=least)


def _class_basis(trial: JudgedTests) -> Iterator[Note]:
    """A class is not met in its usual meaning just because a smaller share of the parts reach it."""
    if bases_of(trial.curve, trial.basis) == [trial.basis]:
        return
    least = judged(trial.lower, trial.upper, trial.data.count, trial.scatter, CLASS_BASIS).least
    if least < trial.found.least:
        text = f"A weld class stands for {CLASS_BASIS.name}, so it must hold at that basis too."
        yield allowance("class_basis", text, least=least)


def _slope(trial: JudgedTests) -> Iterator[Note]:
    data, is_exact = trial.data, trial.lower == trial.upper
    exact = np.repeat(np.flatnonzero(is_exact), data.count[is_exact])
    margins, stress = trial.lower[exact], np.log(data.stress[exact])
    if len(exact) < 4 or np.ptp(stress) <= 0.05:
        return
    design = stress - stress.mean()
    tilt = design @ margins / (design @ design)
    error = np.sqrt(((margins - margins.mean() - tilt * design) ** 2).sum() / (len(exact) - 2) / (design @ design))
    if abs(tilt) > stdtrit(len(exact) - 2, 0.975) * error + 1e-9:
        own = -np.polyfit(stress, np.log(trial.lives[exact]), 1)[0]
        text = (
            f"The tests reject the required curve's slope: their own is {own:.3g}. The answer is the lower of "
            "what the two slopes give, and holds only near the required life."
        )
        line, life = textbook_line(data), trial.curve.life / cycles_per_unit(data.cycles_label)
        shown = line.design_strength(trial.basis, np.array([life]))[0] if line else np.nan
        least = float(np.fmin(trial.found.least, np.log(shown / trial.curve.stress)))
        yield doubt("slope_rejected", text, slope=float(own), least=least)


def _scatter(trial: JudgedTests) -> Iterator[Note]:
    if trial.found.sd < _LEAST_SCATTER:
        text = (
            f"The answer rests on a scatter of {trial.found.sd:.2%}, less than real parts have. Leave `scatter=` out."
        )
        yield doubt("scatter_too_small", text)
    if trial.scatter.sd or np.isposinf(trial.upper).all() or np.isneginf(trial.lower).all():
        return
    # What the tests, runouts included, make of a scatter that is only roughly the stated one.
    own = margin_posterior(margins_of(trial.lower, trial.upper, trial.data.count), trial.scatter._replace(sd=1.5))
    if own.weights[np.log(own.sd) <= trial.scatter.centre].sum() < 0.02:
        text = f"The specimens scatter by about {own.typical_sd[0]:.0%}, clearly more than was stated."
        least = float(own.quantile(ndtri(trial.basis.reliability), 1 - trial.basis.confidence)[0])
        yield doubt("scatter_rejected", f"{text} The answer allows for that. Leave `scatter=` out.", least=least)


def _early_failures(trial: JudgedTests) -> Iterator[Note]:
    advice = "Look at the fracture and the record."
    if outliers := find_early_failures(trial.data):
        names = trial.names(outliers.rows)
        text = (
            f"Specimen {listed(names)} failed far earlier than the rest, and the answer allows for the like in service."
        )
        drop = WeakParts(**weak_parts(outliers, trial.data).facts).drop(np.array([1 - trial.basis.reliability]))
        sound = np.delete(np.where(np.isfinite(trial.lower), trial.lower, trial.upper), outliers.rows)
        least = float(np.median(sound) - np.quantile(drop, trial.basis.confidence))
        yield doubt("apart", f"{text} {advice}", specimens=names, least=least)
    if trial.found.outcome == MEETS and (trial.upper < 0).any():
        names = trial.names(trial.upper < 0)
        text = f"Specimen {listed(names)} failed below the required curve. It is counted, like every other."
        yield doubt("failed_below", f"{text} {advice}", specimens=names)
