"""Lowering a fit's weaker half for what one smooth scatter cannot describe.

A check that finds such a thing leaves a note, whose facts are all that the allowance needs. So it is saved with the
fit, and reaches every answer that is made from the draws. No allowance moves the median.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import betaincinv, log_ndtr, ndtr, ndtri, softmax

from ..arrays import Array
from ..data.dataset import SNData, is_pass_or_fail
from ..data.scaling import Scaling
from ..display import life_text
from ..messages import Note, Verdict, allowance
from ..models.newton import root_between
from .pool import Pool, Question, even_shares

WEAK_PARTS, LIMIT_SCATTER, WIDER_SCATTER = "weak_parts", "limit_scatter", "wider_scatter"
# Defects differ in size, so the strength that a weak part lacks scatters by this share of its mean.
LOSS_SCATTER = 0.25

SCATTERS = ("scatter", "sigma", "log_sigma")

# The centre and the SD of the log of a fatigue limit's scatter over that of finite life, before the tests.
_LIMIT_RATIO = (0.7, 0.7)


class Ceiling(ABC):
    """A second distribution of strength. Below the median, each answer is the more cautious of the two."""

    @abstractmethod
    def answers(self, question: Question, pool: Pool) -> Array:
        """Its log strengths or log lives, or for a question about `z`, its fractions failed."""

    def draws(self, question: Question, pool: Pool) -> Array:
        own = pool.draws(question)
        with np.errstate(all="ignore"):
            if question.unknown == "z":
                return np.fmax(own, pool.distribution.quantile(np.minimum(self.answers(question, pool), 0.5)))
            if (question.p >= 0.5).all():
                return own
            ceiling = self.answers(question, pool)
            return np.where((question.p < 0.5) & (ceiling < own), ceiling, own)


def _medians(pool: Pool, life: Array) -> Array:
    return pool.draws(Question("stress", np.full(len(life), 0.5), life, life))


@dataclass(frozen=True, eq=False)
class WeakParts(Ceiling):
    """Of so many specimens, so many were weak. `loss` and `scatter` are each the centre and the SD of a logarithm.

    The loss is the log strength that the weak ones lack, and the scatter is that of the sound ones.
    """

    weak: int
    specimens: int
    loss: Sequence[float]
    scatter: Sequence[float]

    @cached_property
    def _draws(self) -> tuple[Array, Array, Array, Array]:
        """The weak share, the loss, and the scatters of sound and of weak parts."""
        for_share, for_loss, for_scatter = even_shares(3)[:, :, None]
        share = betaincinv(self.weak + 1, self.specimens - self.weak + 1, for_share)
        loss = np.exp(self.loss[0] + np.hypot(self.loss[1], LOSS_SCATTER / np.sqrt(self.weak)) * ndtri(for_loss))
        sound = np.exp(self.scatter[0] + self.scatter[1] * ndtri(for_scatter))
        return share, loss, sound, np.hypot(sound, LOSS_SCATTER * loss)

    def drop(self, p: Array) -> Array:
        """How far the strength at each fraction failed lies below the median: a row for each draw."""
        share, loss, sound, weak = self._draws
        distinct, where = np.unique(p, return_inverse=True)
        z = ndtri(distinct)

        def miss(drop: Array) -> Array:
            return _failed_by(drop, share, loss, sound, weak) / distinct - 1

        return root_between(miss, -z * sound, loss - z * weak)[:, where]

    def answers(self, question: Question, pool: Pool) -> Array:
        if question.unknown == "z":
            return _failed_by(_medians(pool, question.life) - question.stress, *map(pool.in_turn, self._draws))
        drop = pool.in_turn(self.drop(question.p))
        if question.unknown == "stress":
            return _medians(pool, question.life) - drop
        return pool.draws(replace(question, p=np.full(len(question), 0.5), stress=question.stress + drop))


def _failed_by(drop: Array, share: Array, loss: Array, sound: Array, weak: Array) -> Array:
    return (1 - share) * ndtr(-drop / sound) + share * ndtr((loss - drop) / weak)


@dataclass(frozen=True, eq=False)
class LimitScatter(Ceiling):
    """A fatigue limit with a scatter of its own, which is measured by which specimens ran out.

    Past the longest failure, a weak specimen's curve goes on down the finite-life line until it reaches its own limit.
    `scatter` is that of log strength in finite life.
    """

    data: SNData
    scaling: Scaling
    scatter: float

    @cached_property
    def limit(self) -> tuple[Array, Array]:
        """Draws of the median log limit, in a column, and of its SD. Their posterior is found on a grid."""
        data = self.data
        rows = data.failed | (data.cycles >= data.cycles_upper[data.failed].max())
        stress, failed = np.log(data.stress[rows] / self.scaling.stress), data.failed[rows]
        ratios = np.linspace(-3.5, 3.5, 57)
        sd = self.scatter * np.exp(_LIMIT_RATIO[0] + _LIMIT_RATIO[1] * ratios)[:, None]
        lowest, highest = sorted([stress[failed].min(), stress[~failed].max()])
        medians = np.linspace(lowest - 3 * sd[:, 0], highest + 3 * sd[:, 0], 161, axis=1)
        heights = np.log(np.ptp(medians, axis=1, keepdims=True)) - ratios[:, None] ** 2 / 2
        # Stresses that differ by less than the grid can tell are taken together.
        tests, where = np.unique([stress.round(3), 2 * failed - 1], axis=1, return_inverse=True)
        for (level, sign), count in zip(tests.T, np.bincount(where.ravel(), data.count[rows]), strict=True):
            heights = heights + count * log_ndtr(sign * (level - medians) / sd)
        row, column = np.divmod(np.searchsorted(np.cumsum(softmax(heights)), even_shares(4)[3]), medians.shape[1])
        return medians[row, column, None], sd[row]

    def answers(self, question: Question, pool: Pool) -> Array:
        lives = np.log(self.data.cycles_upper[self.data.failed] / self.scaling.cycles)
        last = lives.max()
        first = min(np.quantile(lives, 0.25), last - 1)
        early, late = _medians(pool, np.array([first, last])).T[:, :, None]
        slope = (early - late) / (last - first)
        median, sd = map(pool.in_turn, self.limit)
        if question.unknown == "life":
            z = ndtri(question.p)
            run = np.maximum(late + z * self.scatter - question.stress, 0) / slope
            return np.where(question.stress > median + z * sd, last + run, np.inf)
        line = np.where(question.life > last, late - slope * (question.life - last), np.inf)
        if question.unknown == "z":
            return ndtr(np.minimum((question.stress - line) / self.scatter, (question.stress - median) / sd))
        return np.maximum(line + ndtri(question.p) * self.scatter, median + ndtri(question.p) * sd)


@dataclass(frozen=True, eq=False)
class WiderScatter(Ceiling):
    """Every normal score lies `factor` times as far from the median, as the tests do where they fit worst."""

    factor: float

    def answers(self, question: Question, pool: Pool) -> Array:
        if question.unknown == "z":
            return ndtr(ndtri(pool.distribution.cdf(pool.draws(question))) / self.factor)
        return pool.draws(replace(question, p=ndtr(np.maximum(self.factor * ndtri(question.p), -30))))


def for_a_limit(data: SNData, stated: Collection[str], scatter: float) -> list[Note]:
    """The allowance, if tests outlast every failure. A scatter that is among the `stated` ranges is the limit's too."""
    last = data.cycles_upper[data.failed].max()
    if not (data.cycles > last).any() or is_pass_or_fail(data) or set(SCATTERS) & set(stated):
        return []
    text = (
        f"Beyond the longest failure, at {life_text(last, 3)}, the design values allow for a fatigue limit that "
        "scatters more than the finite lives do. More tests near the limit would narrow that."
    )
    return [allowance(LIMIT_SCATTER, text, scatter=scatter)]


def allowances(verdict: Verdict, data: SNData, scaling: Scaling) -> list[Ceiling]:
    """What the notes of a fit's verdict allow for."""
    found: list[Ceiling] = []
    for each in verdict.of("allowance"):
        if each.kind == LIMIT_SCATTER:
            found.append(LimitScatter(data, scaling, each.facts["scatter"]))
        elif each.kind == WEAK_PARTS:
            found.append(WeakParts(**each.facts))
        elif each.kind == WIDER_SCATTER:
            # It stretches the fit's own scatter, and not that of the other allowances.
            found.insert(0, WiderScatter(**each.facts))
    return found
