"""A curve as one or two straight pieces on log-log axes, which is what drawings, codes and solvers take."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..answers import tables
from ..answers.design import Basis, all_problems
from ..answers.equation import Equation, model_formula, parsed, units_sentence, which_curve
from ..arrays import Array, fraction, significant
from ..data.dataset import tested_cycles
from ..display import life_text
from ..errors import FitError
from ..notes import Note
from .curves import Curves

_KNEES = 40
# One piece will do if it is this close, or if a second would gain less than this.
_CLOSE_ENOUGH, _SMALL_GAIN = 0.005, 0.002
# No piece is flatter than this k, so that each can be read for a life as well as for a stress.
_FLATTEST = 200.0
# Room for the wiggles that a finite number of draws leaves between the points.
_MARGIN = 5e-4


class Lines(NamedTuple):
    """`S = SD (N / ND)^(-1 / k)`, with `k_1` up to `ND` and `k_2` beyond it."""

    k_1: float
    k_2: float
    ND: float
    SD: float

    def strength(self, cycles: Array) -> Array:
        return self.SD * (cycles / self.ND) ** (-1 / np.where(cycles <= self.ND, self.k_1, self.k_2))

    @property
    def written(self) -> str:
        first, second = (f"(N / {self.ND}) ** (-1 / {k})" for k in (self.k_1, self.k_2))
        if self.k_1 == self.k_2:
            return f"{self.SD} * {first}"
        return f"{self.SD} * {'max' if self.k_2 > self.k_1 else 'min'}({first}, {second})"


@dataclass(frozen=True, eq=False, repr=False)
class DesignEquation(Equation):
    """`S = SD (N / ND)^(-1 / k)`, as `design_equation` returns it. `k` is `k_1` up to `ND`, and `k_2` beyond.

    Attributes:
        cycles_range: The shortest and the longest life that it holds for, which are those of the tests.
        gap_percent: The furthest that it lies below the design curve in that range.
    """

    public = "k_1 k_2 ND SD cycles_range gap_percent"

    lines: Lines
    cycles_range: tuple[float, float]
    gap_percent: float
    problems: tuple[Note, ...]
    fit: Curves
    basis: Basis

    @property
    def k_1(self) -> float:
        """The slope up to `ND`."""
        return self.lines.k_1

    @property
    def k_2(self) -> float:
        """The slope beyond `ND`. It equals `k_1` if one piece is enough."""
        return self.lines.k_2

    @property
    def ND(self) -> float:
        """The life at the knee. With one piece, it is just a point on the line."""
        return self.lines.ND

    @property
    def SD(self) -> float:
        """The stress at `ND`."""
        return self.lines.SD

    def as_record(self) -> dict[str, object]:
        """For JSON."""
        written = {"text": self.text, "spreadsheet": self.spreadsheet("A2")}
        return self.lines._asdict() | written | {"cycles_range": self.cycles_range, "gap_percent": self.gap_percent}

    @property
    def in_words(self) -> str:
        k_1, k_2, knee, strength = self.lines
        start = f"S = {strength:g} (N / {life_text(knee)})^(-1/k), with k = {k_1:g}"
        return start if k_1 == k_2 else f"{start} up to N = {life_text(knee)} and k = {k_2:g} beyond"


def design_formula(fit: Curves, basis: Basis) -> DesignEquation:
    """The closest lines that nowhere rise above the design curve, over the tested lives."""

    def curve(cycles: Array) -> Array:
        return tables.design_curve(fit, basis.reliability, basis.confidence, cycles)["stress"].to_numpy()

    lives, strengths = _traced(fit, curve)
    lines = _closest(tuple(lives), tuple(strengths))
    # Where the lines come nearest to the curve, it is traced more finely.
    nearest = lives[np.argsort(strengths / lines.strength(lives))[:4]]
    finer = np.outer(nearest, (lives[1] / lives[0]) ** (np.array([-2, -1, 1, 2]) / 3))
    finer = np.append(finer, lines.ND).clip(lives[0], lives[-1])
    lives = np.append(lives, finer)
    strengths = np.append(strengths, curve(finer))
    highest = lines.SD * (strengths / lines.strength(lives)).min() * (1 - _MARGIN)
    step = 10 ** (np.floor(np.log10(highest)) - 3)
    lines = lines._replace(SD=significant(np.floor(highest / step) * step, 4))
    gap = 100 * float((1 - lines.strength(lives) / strengths).max())
    ends = tested_cycles(fit.data)
    note = (
        f"It lies on or below the {basis.name} design curve from {life_text(ends[0])} to {life_text(ends[1])}, by at "
        f"most {max(gap, 0.1):.1f}%. It is for constant amplitudes within those lives; for a spectrum, export it. "
        f"{units_sentence(fit)}"
    )
    if problems := all_problems(fit, basis):
        note = f"DO NOT TRUST THIS FIT. {note}"
    return DesignEquation("S", parsed(lines.written, 6), note, lines, ends, gap, problems, fit, basis)


def curve_formula(fit: Curves, p: float = 0.5) -> Equation:
    """The curve on which a fraction `p` has failed: in its model's own form, or else as the closest lines."""
    if typical := fit.typical():
        return model_formula(fit, typical, p)

    lives, strengths = _traced(fit, lambda cycles: fit.estimate("stress", p=fraction("p", p), cycles=cycles))
    lines = _closest(tuple(lives), tuple(strengths))
    miss = 100 * np.abs(lines.strength(lives) / strengths - 1).max()
    note = (
        f"Straight pieces within {max(miss, 0.1):.1f}% of the {which_curve(p)} over the tested lives; it is not a "
        f"design curve. {units_sentence(fit)}"
    )
    return Equation("S", parsed(lines.written, 6), note)


def _traced(fit: Curves, curve: Callable[[Array], Array]) -> tuple[Array, Array]:
    shortest, longest = tested_cycles(fit.data)
    if longest < 1.5 * shortest:
        raise FitError("These tests are all at about one life, so they give no equation. Use the design table.")
    lives = np.geomspace(shortest, longest, fit.traced_points)
    strengths = curve(lives)
    if not ((strengths > 1e-200) & (strengths < 1e200)).all():
        raise FitError("The curve is undefined at some tested lives, so it has no equation. See the fit's problems.")
    return lives, strengths


@lru_cache
def _closest(lives: tuple[float, ...], strengths: tuple[float, ...]) -> Lines:
    """The one or two pieces whose gaps to the curve have the smallest range, with rounded numbers."""
    x, y = np.log(lives), np.log(strengths)
    knees = np.log([significant(life, 3) for life in np.geomspace(lives[0], lives[-1], _KNEES + 2)[1:-1]])
    past = x - knees[:, None]
    bent, bent_ranges = _minimax(np.stack([np.ones_like(past), np.minimum(past, 0), np.maximum(past, 0)], axis=-1), y)
    last = np.log(10 ** np.floor(np.log10(lives[-1])))
    straight, straight_range = _minimax(np.column_stack([np.ones_like(x), x - last])[None], y)
    best = bent_ranges.argmin()
    if straight_range[0] <= max(_CLOSE_ENOUGH, bent_ranges[best] + _SMALL_GAIN):
        knee, (level, first, second) = last, straight[0, [0, 1, 1]]
    else:
        knee, (level, first, second) = knees[best], bent[best]
    return Lines(
        significant(-1 / first, 4),
        significant(-1 / second, 4),
        significant(np.exp(knee), 3),
        significant(np.exp(level), 4),
    )


def _minimax(designs: Array, y: Array) -> tuple[Array, Array]:
    """For each design, the level and the falling slopes that minimise the largest residual, and the residuals' range.

    This is Lawson's algorithm: least squares, in which each round moves weight to the largest residuals.
    """
    weights = np.full(designs.shape[:2], 1 / len(y))
    for _ in range(60):
        weighted = designs.transpose(0, 2, 1) * weights[:, None, :]
        coefficients = np.linalg.solve(weighted @ designs + 1e-14 * np.eye(designs.shape[2]), weighted @ y[:, None])
        weights *= np.abs(y - (designs @ coefficients)[..., 0]) + 1e-9
        weights /= weights.sum(axis=1, keepdims=True)
    coefficients[:, 1:] = np.minimum(coefficients[:, 1:], -1 / _FLATTEST)
    return coefficients[..., 0], np.ptp(y - (designs @ coefficients)[..., 0], axis=1)
