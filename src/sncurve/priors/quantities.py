"""From ranges on an engineer's quantities to the terms of a stated prior."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from ..arrays import Array
from ..errors import DataError
from ..ml.estimate import Maximum
from ..models.marginals import Marginal, ranged
from ..models.model import Model
from ..models.relationships.basquin import Basquin
from .model_prior import ENDLESS, FIRST, SCATTER, SECOND, SLOPE, USPS, ModelPrior, Stated, Term
from .ranges import Range, RangeLike

_LIFE = r"(\d[\d.]*(?:e[+-]?\d+)?)"
_AT = re.compile(rf"strength[ _]?(?:at|@)[ _]?{_LIFE}", re.IGNORECASE)
_BETWEEN = re.compile(rf"(strength|fall)_between_{_LIFE}_and_{_LIFE}")
# In an average, the slope of a curved member is that of its chord across the failures.
CHORD = "chord_slope"
QUANTITIES = "beta1, fatigue_limit, strength_at_1e6 (or any life) and scatter"


def is_quantity(name: str) -> bool:
    """Whether a prior's name is an engineer's quantity and not a USP."""
    return name in ("beta1", CHORD, "fatigue_limit", "scatter") or bool(_AT.fullmatch(name) or _BETWEEN.fullmatch(name))


def refusal(model: Model, name: str) -> str | None:
    """Why this relationship cannot take a prior on the quantity, if it cannot."""
    curve = model.relationship
    line = isinstance(curve, Basquin)
    if not line and model.names[:2] != ("log_s_low", "log_delta_high_low"):
        return f"{curve.name} takes priors only on its USPs, not on {name}. Its USPs are {', '.join(model.names)}."
    if name == "beta1" and not line:
        return f"beta1 is the slope of basquin, and {curve.name} is curved. Give strengths at two lives instead."
    if name == "fatigue_limit":
        floor = curve.floor(model.named(np.outer([-1.0, 1.0], np.ones(len(model.names)))), model.anchors)
        if floor is None or not np.isfinite(floor).all():
            return f"{curve.name} need not have a fatigue limit, so it takes no prior on one. Use nishijima, say."
    return None


def state(
    ml: Maximum, marginals: Sequence[Marginal], ranges: Mapping[str, RangeLike], centre: Array, reach: Array
) -> ModelPrior:
    """The prior with these ranges in the place of some marginals. `reach` is the covariance times the width squared."""
    model = ml.model
    line = isinstance(model.relationship, Basquin)
    size = len(model.names)
    terms = list[Term]()
    lives = sorted({life for name in ranges for life in lives_named(name)})
    slopes = [name for name in ranges if name in ("beta1", CHORD)]
    strengths = [name for name in ranges if lives_named(name)]
    if len(lives) + len(slopes) > 2 or len(strengths) != len(lives):
        raise DataError(
            f"The prior gives {', '.join(strengths + slopes)}. Two of these fix the curve's level and its fall, so "
            "give at most two, at different lives."
        )

    def add(name: str, column: int, weights: Mapping[int, float], marginal: Marginal, given: Range | None) -> None:
        row = tuple(float(weights.get(i, 0.0)) for i in range(USPS + size))
        terms.append(Term(name, column, row, marginal, (given.lower, given.upper) if given else None))

    for name, choice in ranges.items():
        if why := refusal(model, name):
            raise DataError(why)
        if not isinstance(choice, Range):
            raise DataError(f"The prior for {name} must be a range. To say nothing about it, leave it out.")
        weights, unit = _weights(name, lives, model.scaling.stress)
        # The first strength stands in for the level's USP, and a second one or a slope for the fall's.
        column = 0 if name in strengths[:1] else 1
        if name == "scatter":
            column = size - 1
        if ml.likelihood.hold.free[column] and marginals[column].source != "user":
            add(name, column, weights, stated_marginal(name, choice, unit), choice)
        else:
            raise DataError(
                f"A prior on {name} takes the place of that on {model.names[column]}, which is held or has a range "
                "of its own. Drop one of the two."
            )

    fall: Literal["", "strengths", "slope"] = ""
    if slopes:
        fall = "slope"
    elif len(lives) == 2:
        fall = "strengths"
    # The other USPs' defaults must not depend on what is stated, so one of them may need a new coordinate.
    if line and lives and not fall and ml.likelihood.hold.free[1]:
        half = np.sqrt(reach[0, 0] + reach[1, 1] - 2 * reach[0, 1])
        default = ranged(centre[1] - centre[0] - half, centre[1] - centre[0] + half, note="The default.")
        add("log_t_high - log_t_low", 1, {USPS + 1: 1, USPS: -1}, default, None)
    for usp in model.relationship.stretches[1:] if fall else ():
        column = model.names.index(usp)
        old = marginals[column]
        if old.source != "user":
            moved = old._replace(lower=old.lower - centre[1], upper=old.upper - centre[1])
            add(f"{usp} - {model.names[1]}", column, {USPS + column: 1, USPS + 1: -1}, moved, None)

    replaced = list(marginals)
    for term in terms:
        replaced[term.column] = Marginal("replaced", np.nan, np.nan, None, "user", f"See {term.name}.")
    runs = [(np.log(life / model.scaling.cycles) - model.anchors.life_low) / model.anchors.life_span for life in lives]
    first = float(min(runs[0], ENDLESS)) if runs else 0.0
    second = float(min(runs[1], ENDLESS)) if len(runs) == 2 else first + 1
    return ModelPrior(replaced, Stated(ml.likelihood, tuple(terms), (first, second), bool(lives), fall))


def lives_named(name: str) -> list[float]:
    if name == "fatigue_limit":
        return [np.inf]
    found = _AT.fullmatch(name) or _BETWEEN.fullmatch(name)
    try:
        lives = [float(life) for life in found.groups() if life[0].isdigit()] if found else []
    except ValueError:
        lives = [0.0]
    if 0 in lives:
        raise DataError(f"{name} needs a positive life, as in strength_at_1e6.")
    return lives


def _weights(name: str, lives: list[float], stress: float) -> tuple[dict[int, float], float | None]:
    """The features that make up a quantity, and the unit of its logarithm; None if it is not a logarithm."""
    if name == "scatter":
        return {SCATTER: 1}, 1.0
    if name.startswith("fall_"):
        return {FIRST: 1, SECOND: -1}, 1.0
    own = lives_named(name)
    return ({lives.index(life): 1 / len(own) for life in own}, stress) if own else ({SLOPE: 1}, None)


def stated_marginal(name: str, given: Range, unit: float | None) -> Marginal:
    """The prior of a slope, or of the logarithm of a quantity in this `unit`."""
    if unit is None:
        if given.upper >= 0:
            raise DataError("Life falls as stress rises, so a range for beta1 is negative: for m = 3 to 6, (-6, -3).")
        return ranged(given.lower, given.upper, given.df, "user", "Given.")
    if given.lower <= 0:
        raise DataError(f"{name} must be positive, but its range starts at {given.lower:g}.")
    lower, upper = np.log([given.lower / unit, given.upper / unit])
    return ranged(lower, upper, given.df, "user", "Given; the prior is that of its logarithm.")
