"""Miner's sum on each draw's own curve."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..answers.pool import Question, batches, weighted_quantiles
from ..arrays import Array
from ..data.dataset import SNData
from ..data.units import cycles_per_unit
from ..messages import DataError
from ..options import declare
from ..reading.options import number_option
from ..sampling.posterior import Posterior

BEYOND_KNEE = {"haibach": "Haibach, 2k − 1", "elementary": "The same slope, k", "as_fitted": "As fitted"}

# Stresses this many times above, or its square below, every tested one are in another unit.
_ABSURD = 8.0

_DRAWS, _MOST_LEVELS, _TRACED, _AT_ONCE = 4000, 100, 48, 50


@dataclass(frozen=True, eq=False)
class Levels:
    """Stresses in the terms of the tests, the highest first, and how often each comes in a block.

    There is a row of counts for each value of an uncertain constant, and the draws take the rows in turn.
    """

    stress: Array
    count: Array


def as_levels(stress: Array, count: Array, k: float, most: int = _MOST_LEVELS) -> Levels:
    """From a row of stresses for each value. Many are merged into bands, which do the same damage at a slope of `k`."""
    harmful = stress > 0
    rows = np.nonzero(harmful)[0]
    counts = np.broadcast_to(count, stress.shape)[harmful]
    stresses = stress[harmful]
    distinct = np.unique(stresses) if len(stresses) < 100 * most else stresses
    if len(distinct) <= most:
        band, levels = np.searchsorted(distinct, stresses), distinct
    else:
        # The bands are even in the root of the stress, so they are narrowest, in proportion, where the damage is.
        top = stresses.max()
        band = np.minimum((np.sqrt(stresses / top) * most).astype(int), most - 1)
        damage = counts * (stresses / top) ** k
        with np.errstate(invalid="ignore", divide="ignore"):
            levels = top * (np.bincount(band, damage) / np.bincount(band, counts)) ** (1 / k)
            counts = np.nan_to_num(damage * (top / levels[band]) ** k)
    table = np.bincount(rows * len(levels) + band, counts, len(stress) * len(levels)).reshape(len(stress), -1)
    used = table.any(axis=0)
    return Levels(levels[used][::-1], table[:, used][:, ::-1])


class Miner:
    """Each draw's curve for the specimen at a quantile, continued past its knee.

    Small cycles go on doing damage once large ones have started a crack. So from the middle of the failures on, the
    curve is never flatter than a slope that `beyond_knee` derives from the draw's own finite-life slope `k`.
    """

    def __init__(self, fit: Posterior, beyond_knee: str, draws: int = _DRAWS) -> None:
        self.fit, self.beyond_knee = fit, beyond_knee
        self.pool = fit.pool.thinned(draws if fit.model.single_error else _DRAWS // 16)
        anchors = fit.model.anchors
        # Tests at about one life, such as a staircase, are at the knee already. The finite lives lie before them.
        if anchors.life_span > 1.1:
            first, last = anchors.life_low, anchors.life_high
        else:
            first = anchors.life_low - np.log(100)
            last = anchors.life_low
        middle = (first + last) / 2
        with np.errstate(all="ignore"):
            self.k = (middle - first) / -np.diff(self._strengths(0.5, np.array([first, middle])))[:, 0]
        self.flattest = {"haibach": np.maximum(2 * self.k - 1, self.k), "elementary": self.k}.get(beyond_knee)
        self.lives = np.linspace(middle, anchors.life_high + np.log(1000), _TRACED)
        self.reaches: dict[float, Array] = {}
        # The median life and the table of levels ask for the same lives, one after the other.
        self._last: tuple[float, Array, Array] | None = None

    def quantile(self, draws: Array, probability: float) -> Array:
        return weighted_quantiles(draws.reshape(len(draws), -1), self.pool.weights, [probability])[0]

    def log_lives(self, p: float, stress: Array) -> Array:
        """The log life of each draw at each stress, in real cycles."""
        if self._last is None or self._last[0] != p or not np.array_equal(self._last[1], stress):
            question = self.fit.ask("life", p=p, stress=stress)[1]
            lives = np.hstack([self._continued(p, question[some]) for some in batches(len(stress), _AT_ONCE)])
            lives += np.log(self.fit.scaling.cycles * cycles_per_unit(self.fit.data.cycles_label))
            self._last = p, stress, lives
        return self._last[2]

    def damage(self, p: float, levels: Levels) -> Array:
        """What one block does, for each draw."""
        if not len(levels.stress):
            return np.zeros(len(self.k))
        by_row = np.exp(np.minimum(-self.log_lives(p, levels.stress), 600)) @ levels.count.T
        draws = np.arange(len(by_row))
        return by_row[draws, draws % len(levels.count)]

    def median_lives(self, stress: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.exp(self.quantile(self.log_lives(0.5, stress), 0.5))

    @cached_property
    def slope(self) -> float:
        """The typical finite-life slope."""
        return float(np.clip(np.nan_to_num(self.quantile(self.k, 0.5)[0], nan=5.0), 1, 40))

    def _continued(self, p: float, question: Question) -> Array:
        """The fitted lives, or past the knee those on the flattest line, where they are shorter."""
        lives = self.pool.draws(question)
        if self.flattest is None:
            return lives
        # How many of the traced lives each one has passed. An undefined life has passed them all.
        step = self.lives[1] - self.lives[0]
        passed = np.maximum(np.fmin((lives - (self.lives[0] - step)) / step, _TRACED), 0).astype(int)
        passed += (_TRACED + 1) * np.arange(len(lives))[:, None]
        line = self._reach(p).take(passed)
        line -= np.outer(self.flattest, question.stress)
        return np.fmin(lives, line, out=line)

    def _strengths(self, p: float, lives: Array) -> Array:
        return self.pool.draws(Question("stress", np.full(len(lives), p), lives, lives))

    def _reach(self, p: float) -> Array:
        """Of the lines of the flattest slope through the curve so far, the lowest: as its log life at unit stress.

        The first column is for a life that has passed none of the traced ones, and so has no such line.
        """
        if p not in self.reaches:
            assert self.flattest is not None
            with np.errstate(invalid="ignore"):
                through = self.lives + self.flattest[:, None] * self._strengths(p, self.lives)
            through = np.insert(np.where(np.isfinite(through), through, np.nan), 0, np.nan, axis=1)
            self.reaches[p] = np.fmin.accumulate(through, axis=1)
        return self.reaches[p]


damage_sum_option = partial(
    number_option, "Damage sum at failure", "the damage sum at which your parts fail", metavar="D", hint="such as 0.5"
)
beyond_knee_option = partial(
    declare, "Past a knee", "how flat the curve may become under a spectrum", choices=BEYOND_KNEE, default="haibach"
)


def require_like_size(largest: float, data: SNData, what: str, remedy: str) -> None:
    """Refuse stresses so far from every tested one that they must be in another unit."""
    lowest, highest = data.stress.min(), data.stress.max()
    if largest > _ABSURD * highest or 0 < largest < lowest / _ABSURD**2:
        raise DataError(
            f"The largest {what} is {largest:.4g}, and the tests ran from {lowest:.4g} to {highest:.4g}, so the units "
            f"do not seem to match. {remedy}"
        )
