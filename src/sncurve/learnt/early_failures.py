"""Specimens that failed far earlier than the others lead one to expect, as from a pore or a mistyped life.

One smooth scatter cannot describe them, and they hide in the fit that they have widened. So a quick regression names
suspects, and the learnt curve of the other specimens judges them, which lets runouts and knees count.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtr

from ..answers.allowances import WEAK_PARTS
from ..answers.pool import Part, Question
from ..answers.tables import lives_inside
from ..arrays import Array, thinned
from ..data.dataset import SNData, specimen_names, subset
from ..data.scaling import scale
from ..data.units import cycles_per_unit
from ..display import counted, life_text, listed, strength_text
from ..messages import Note, SNCurveError, allowance, note
from .curve import learnt_model
from .density import LearntPosterior, approximate
from .library import shipped

# A specimen stands apart if it failed so many times too early, and if among so many specimens that would happen by
# chance this seldom, or twice as often if another did so too. docs/validation.md shows what these achieve.
_TOO_EARLY, _SELDOM = 4.0, 0.03
# The same two for the regression, which only saves the work of judging where nothing is suspect.
_SUSPECT_EARLY, _SUSPECT_SELDOM = 2.5, 0.3
# They matter little if they are less than this share of the specimens.
_SLIGHT = 0.04
_FEWEST_LEFT, _MOST_SUSPECTS, _DRAWS = 4, 40, 1000
# The other specimens need be no more than this to judge by.
_MOST_JUDGES = 400


class EarlyFailures(NamedTuple):
    """Their rows, by what factor each failed too early, and the learnt curve of the other specimens."""

    rows: Array
    too_early: Array
    others: Part


def find_early_failures(data: SNData, series: int = 1) -> EarlyFailures | None:
    """If several `series` are looked at, each is judged more leniently, so that the whole is no likelier to alarm."""
    suspects = _suspects(data)
    # Those that are cleared go back among the others, and the rest are judged again.
    while len(suspects):
        try:
            others = _curve_without(data, suspects)
        except SNCurveError:
            return None
        chance, too_early = _judged(others, subset(data, suspects))
        # Near a fatigue limit the median life runs off, and says nothing of how early a failure was.
        longest = without_rows(data, suspects).cycles_upper
        too_early = np.minimum(too_early, longest[np.isfinite(longest)].max() / data.cycles_upper[suspects])
        are_early = (
            ~_whole_levels(data, suspects)
            & (too_early > _TOO_EARLY)
            & (chance * data.count.sum() * series < _SELDOM * min(len(suspects), 2))
        )
        if are_early.all():
            order = np.argsort(suspects)
            return EarlyFailures(suspects[order], too_early[order], others)
        suspects = suspects[are_early]
    return None


def _whole_levels(data: SNData, suspects: Array) -> Array:
    """Which are of a stress level whose several specimens are all suspect. That is the curve's fault, not theirs."""
    at_level = data.stress[suspects, None] == data.stress
    return (at_level @ data.count == at_level[:, suspects] @ data.count[suspects]) & (at_level @ data.count > 2)


def _suspects(data: SNData) -> Array:
    """The earliest failures are set aside in turn, up to a third. The suspects end with the last that stands out."""
    rows = np.flatnonzero(data.failed & (data.cycles > 0))
    stress, life, count = np.log(data.stress[rows]), np.log(data.cycles_upper[rows]), data.count[rows]
    most = min(len(rows) // 3, len(rows) - _FEWEST_LEFT, _MOST_SUSPECTS)
    if most < 1:
        return rows[:0]
    levels = len(np.unique(stress))
    degree = 2 if len(rows) >= 12 and levels >= 4 else min(levels - 1, 1)
    design = np.vander(stress - stress.mean(), degree + 1)
    weight = count.astype(float)
    # This keeps the regression solvable once a whole stress level has been set aside.
    ridge = 1e-9 * np.diag(weight @ design**2)
    aside: list[int] = []
    found = 0
    while True:
        inverse = np.linalg.inv((design.T * weight) @ design + ridge)
        residual = life - design @ (inverse @ (design.T @ (weight * life)))
        leverage = ((design @ inverse) * design).sum(axis=1)
        if aside:
            df = max(weight.sum() - degree - 1, 1)
            error = np.sqrt(weight @ residual**2 / df * (1 + leverage[aside[-1]])) + 1e-12
            early = residual[aside[-1]]
            if early < -np.log(_SUSPECT_EARLY) and stdtr(df, early / error) * len(rows) < _SUSPECT_SELDOM:
                found = len(aside)
        if len(aside) == most:
            return rows[aside[:found]]
        aside.append(int(np.argmin(np.where(weight > 0, residual / np.sqrt(np.maximum(1 - leverage, 1e-3)), np.inf))))
        weight[aside[-1]] = 0


def _curve_without(data: SNData, rows: Array) -> Part:
    kept = np.setdiff1d(np.arange(len(data)), rows)
    others = subset(data, kept[thinned(len(kept), _MOST_JUDGES)])
    scaled, library = scale(others), shipped()
    model = learnt_model(scaled, library.knots, cycles_per_unit(data.cycles_label))
    posterior = LearntPosterior(scaled, model, library)
    rng = np.random.default_rng(0)
    theta = approximate(posterior, 2 * _DRAWS, rng).resampled(_DRAWS, rng)
    return Part(posterior.model, posterior.with_errors(theta, rng))


def _judged(others: Part, suspects: SNData) -> tuple[Array, Array]:
    """For each, the chance of failing so early, and its median life over its own."""
    scaling = others.model.scaling
    stress, life = np.log(suspects.stress / scaling.stress), np.log(suspects.cycles_upper / scaling.cycles)
    half = np.full(len(life), 0.5)
    chance = ndtr(others.answers(Question("z", half, stress, life))).mean(axis=0)
    return chance, np.exp(np.median(others.answers(Question("life", half, stress, life)), axis=0) - life)


def losses_of(outliers: EarlyFailures, data: SNData) -> Array:
    """How far their log strengths lie below the median of the others: a row for each draw of that curve."""
    weak, scaling = subset(data, outliers.rows), outliers.others.model.scaling
    lives = np.log(weak.cycles_upper / scaling.cycles)
    medians = outliers.others.answers(Question("stress", np.full(len(weak), 0.5), lives, lives))
    return medians - np.log(weak.stress / scaling.stress)


def weak_parts(outliers: EarlyFailures, data: SNData) -> Note:
    """The allowance for the like of these specimens, as a weak share of all parts."""
    weak, specimens = int(data.count[outliers.rows].sum()), int(data.count.sum())
    losses = np.log(np.maximum(np.mean(losses_of(outliers, data), axis=1), 1e-3))
    loss, scatter = ([float(logs.mean()), float(logs.std())] for logs in (losses, outliers.others.theta[:, -2]))
    text = (
        f"The design values allow for weak parts like the {weak} of {specimens} that failed early, with about "
        f"{-np.expm1(-np.exp(loss[0])):.0%} less strength."
    )
    return allowance(WEAK_PARTS, text, weak=weak, specimens=specimens, loss=loss, scatter=scatter)


def early_failure_doubt(outliers: EarlyFailures, data: SNData) -> Note:
    """`data` are the specimens that were looked at."""
    names = specimen_names(data)
    told = [
        f"{names[row]} ({data.stress[row]:.6g}, {life_text(data.cycles_upper[row], 12)}) failed {life_text(early, 2)} "
        f"times too early"
        for row, early in zip(outliers.rows, outliers.too_early, strict=True)
    ]
    lives = lives_inside(without_rows(data, outliers.rows))
    life = float(lives[len(lives) // 2])
    without = _without(outliers, life)
    them = "it" if len(told) == 1 else "them"
    text = (
        f"{counted(len(told), 'specimen')} {'stands' if len(told) == 1 else 'stand'} apart from the rest: specimen "
        f"{listed(told, 6)}. The design values take such early failures to occur in service too. Without {them}, the "
        f"learnt curve's R90C90 at {life_text(life)} is {strength_text(without, 3)}. Look at the fracture and at the "
        "record of the test, and leave one out only with a reason, by `leave_out=`."
    )
    if data.stress[outliers.rows].min() > without_rows(data, outliers.rows).stress.max():
        text += " No other test ran at so high a stress, so the curve may instead flatten there."
    points = np.column_stack([data.stress, data.cycles_upper])[outliers.rows].tolist()
    facts = {
        "specimens": [names[row] for row in outliers.rows],
        "points": points,
        "too_early": outliers.too_early.tolist(),
    }
    # One or two in a large series are worth a look, but settle nothing.
    is_slight = data.count[outliers.rows].sum() < _SLIGHT * data.count.sum()
    return note(
        "advice" if is_slight else "doubt", "apart", text, **facts, life=life, design_values={"without": without}
    )


def _without(outliers: EarlyFailures, life: float) -> float:
    """R90C90 on the learnt curve of the other specimens."""
    scaling = outliers.others.model.scaling
    lives = np.log([life / scaling.cycles])
    draws = outliers.others.answers(Question("stress", np.array([0.1]), lives, lives))
    return float(scaling.stress * np.exp(np.quantile(draws, 0.1)))


def without_rows(data: SNData, rows: Array) -> SNData:
    return subset(data, np.setdiff1d(np.arange(len(data)), rows))
