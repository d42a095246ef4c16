"""Where each specimen lies against a requirement, and what could make the judgement of them wrong."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..answers.design import Basis
from ..arrays import Array
from ..data.dataset import SNData, last_cycles, specimen_names
from ..data.units import cycles_per_unit
from ..display import life_text, strength_text
from ..errors import DataError
from ..learnt.apart import find_early_failures
from ..notes import Note, assumption, doubt
from ..reading.questions import listed
from .margins import MEETS, Judgement, Scatter, belief, judged, margins_of
from .requirement import NamedCurve
from .weld import BASIS as CLASS_BASIS

# Tests this many times stronger or weaker than the requirement are in another unit.
_ABSURD = 6.0
# Up to this many times the required life, a part's curve is trusted not to level off. A plan stops its tests there.
TRUSTED_LIFE = 2.5
# Strengths that scatter less than this are closer than a test machine holds its load.
_LEAST_SCATTER = 0.01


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
    typical = np.exp(np.median(np.log(data.stress)) - np.log(curve.stress))
    off = np.exp(np.median(np.where(np.isfinite(lower), lower, upper)))
    if not (1 / _ABSURD < off < _ABSURD or 1 / _ABSURD < typical < _ABSURD):
        raise DataError(
            f"The tests ran at about {typical:.3g} times the required stress of {curve.stress:.4g}, so the two seem to "
            "be in different units. Convert one of them."
        )
    return lower, upper


def acceptance_notes(trial: JudgedTests) -> list[Note]:
    checks = (_far_from_life, _levelling_off, _class_basis, _slope, _scatter, _early_failures)
    return [each for check in checks for each in check(trial)]


def _far_from_life(trial: JudgedTests) -> Iterator[Note]:
    curve = trial.curve
    typical = float(np.exp(np.median(np.log(np.repeat(trial.lives, trial.data.count)))))
    if not curve.holds[0] <= typical <= 1.05 * curve.holds[1] or not 1 / 30 < typical / curve.life < 30:
        text = (
            f"The tests lasted about {life_text(typical, 2)} cycles, far from the required {life_text(curve.life)}, so "
            "the answer rests on the required slope more than on them. Check the unit of life, or test nearer to it."
        )
        yield doubt("far_from_life", text, life=typical)


def _levelling_off(trial: JudgedTests) -> Iterator[Note]:
    """A long life at a low stress is worth a high strength along a straight line, and nothing below a fatigue limit."""
    data, curve, found = trial.data, trial.curve, trial.found
    stop = TRUSTED_LIFE * curve.life
    if found.outcome != MEETS or (trial.lives <= stop).all():
        return
    try:
        least = judged(*margin_bounds(data, curve, stop), data.count, trial.scatter, trial.basis).least
    except DataError:
        least = -np.inf
    shown = float(curve.stress * np.exp(least))
    text = (
        f"Lives beyond {life_text(stop)} cycles are credited along the required slope, though a real curve may level "
        f"off there. Counted only up to that life, the tests show {strength_text(shown, 3) if shown else 'nothing'}."
    )
    if least < 0:
        yield doubt("levelling_off", f"{text} That is not enough, so test at a higher stress.", shown=shown)
    elif found.least - least > 0.05:
        yield assumption("levelling_off", f"{text} That is enough too.", shown=shown)


def _class_basis(trial: JudgedTests) -> Iterator[Note]:
    """A class is not met in its usual meaning just because a smaller share of the parts reach it."""
    if not trial.curve.is_class or trial.found.outcome != MEETS or trial.basis.reliability >= CLASS_BASIS.reliability:
        return
    least = judged(trial.lower, trial.upper, trial.data.count, trial.scatter, CLASS_BASIS).least
    shown = float(trial.curve.stress * np.exp(least))
    text = (
        f"A weld class commonly stands for {CLASS_BASIS.reliability:.0%} survival, more than was asked here. "
        f"At {CLASS_BASIS.name} the tests show {strength_text(shown, 3)}."
    )
    if least < 0:
        yield doubt("class_basis", f"{text} That is not enough, so take the reliability from your code.", shown=shown)
    else:
        yield assumption("class_basis", f"{text} That is enough too.", shown=shown)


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
            f"The tests reject the required curve's slope: their own is {own:.3g}. The answer holds only near "
            "their lives."
        )
        yield doubt("slope_rejected", text, slope=float(own))


def _scatter(trial: JudgedTests) -> Iterator[Note]:
    if trial.found.sd < _LEAST_SCATTER:
        text = (
            f"The answer rests on a scatter of {trial.found.sd:.2%}, less than real parts have. Leave `scatter=` out."
        )
        yield doubt("scatter_too_small", text)
    if trial.scatter.sd or np.isposinf(trial.upper).all() or np.isneginf(trial.lower).all():
        return
    # What the tests, runouts included, make of a scatter that is only roughly the stated one.
    own = belief(margins_of(trial.lower, trial.upper, trial.data.count), trial.scatter._replace(sd=1.5))
    if own.weights[np.log(own.sd) <= trial.scatter.centre].sum() < 0.02:
        text = f"The specimens scatter by about {own.typical_sd[0]:.0%}, clearly more than was stated."
        yield doubt("scatter_rejected", f"{text} Leave `scatter=` out.")


def _early_failures(trial: JudgedTests) -> Iterator[Note]:
    advice = "Look at the fracture and the record."
    if apart := find_early_failures(trial.data):
        names = trial.names(apart.rows)
        text = f"Specimen {listed(names)} failed far earlier than the rest, which one scatter cannot describe."
        yield doubt("apart", f"{text} {advice}", specimens=names)
    if trial.found.outcome == MEETS and (trial.upper < 0).any():
        names = trial.names(trial.upper < 0)
        text = f"Specimen {listed(names)} failed below the required curve, though the series as a whole meets it."
        yield doubt("failed_below", f"{text} {advice}", specimens=names)
