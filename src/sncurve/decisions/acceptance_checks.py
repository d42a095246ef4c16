"""Where each specimen lies against a requirement, and what could make the judgement of them wrong."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from ..answers.allowances import WeakParts
from ..answers.classical import textbook_line
from ..answers.design import Basis
from ..arrays import Array
from ..data.dataset import SNData, last_cycles, specimen_names
from ..data.units import cycles_per_unit
from ..display import life_text
from ..errors import DataError
from ..learnt.apart import find_early_failures, weak_parts
from ..notes import Note, allowance, doubt
from ..reading.questions import listed
from .margins import MEETS, Judgement, Scatter, belief, judged, margins_of
from .requirement import NamedCurve, bases_of
from .weld import CLASS_BASIS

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
    if (
        least := judged(trial.lower, trial.upper, trial.data.count, trial.scatter, CLASS_BASIS).least
    ) < trial.found.least:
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
    own = belief(margins_of(trial.lower, trial.upper, trial.data.count), trial.scatter._replace(sd=1.5))
    if own.weights[np.log(own.sd) <= trial.scatter.centre].sum() < 0.02:
        text = f"The specimens scatter by about {own.typical_sd[0]:.0%}, clearly more than was stated."
        least = float(own.quantile(ndtri(trial.basis.reliability), 1 - trial.basis.confidence)[0])
        yield doubt("scatter_rejected", f"{text} The answer allows for that. Leave `scatter=` out.", least=least)


def _early_failures(trial: JudgedTests) -> Iterator[Note]:
    advice = "Look at the fracture and the record."
    if apart := find_early_failures(trial.data):
        names = trial.names(apart.rows)
        text = (
            f"Specimen {listed(names)} failed far earlier than the rest, and the answer allows for the like in service."
        )
        drop = WeakParts(**weak_parts(apart, trial.data).facts).drop(np.array([1 - trial.basis.reliability]))
        sound = np.delete(np.where(np.isfinite(trial.lower), trial.lower, trial.upper), apart.rows)
        least = float(np.median(sound) - np.quantile(drop, trial.basis.confidence))
        yield doubt("apart", f"{text} {advice}", specimens=names, least=least)
    if trial.found.outcome == MEETS and (trial.upper < 0).any():
        names = trial.names(trial.upper < 0)
        text = f"Specimen {listed(names)} failed below the required curve. It is counted, like every other."
        yield doubt("failed_below", f"{text} {advice}", specimens=names)
