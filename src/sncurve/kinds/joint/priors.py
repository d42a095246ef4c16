"""A joint fit's priors, from ranges in the user's units."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from ...arrays import Array
from ...data.dataset import SNData
from ...errors import DataError
from ...ml.estimate import MLRecord
from ...models.marginals import Marginal, ranged
from ...notes import Note
from ...priors.defaults import plan
from ...priors.mode import normal_approximation, prior_conflict
from ...priors.model_prior import ModelPrior
from ...priors.quantities import lives_named, refusal, stated_marginal
from ...priors.ranges import Prior, Range, RangeLike
from ...priors.stated import ENDLESS
from .conditions import GAMMA, Conditions
from .departures import BELIEFS, plan_departures
from .hierarchy import Hierarchy
from .plain_shift import CURVES

_CURVE = "scatter, beta1, and strength_at_1e6 (or any life) or fatigue_limit, all at the average condition"


def size_names(conditions: Conditions, everything: bool) -> dict[str, str]:
    """What the user calls the size of each kind of departure, and the kind's own name."""
    present = [over for over, there in (("condition", conditions.factors), ("lot", conditions.lot)) if there]
    kinds = [
        f"{over}_{way}" for over, way in BELIEFS if over in present and (everything or (over, way) == ("lot", "level"))
    ]
    lot = conditions.lot
    return {f"{lot.name}_scatter" if lot and kind == "lot_level" else f"{kind}_size": kind for kind in kinds}


def _coefficient(conditions: Conditions, name: str, value: float) -> float:
    """An effect as `effects` shows it, as its coefficient in the standardised design."""
    offset, factor = conditions.effects[name]
    if name == GAMMA:
        return (value - offset) / factor
    if value <= -100:
        raise DataError(f"The effect of {name!r} is a change of strength in percent, so it cannot be {value:g}.")
    return float(np.log1p(value / 100) / conditions.steps.get(name, 1.0) / factor)


def _effect(conditions: Conditions, name: str, coefficient: float) -> float:
    offset, factor = conditions.effects[name]
    value = offset + factor * coefficient
    return value if name == GAMMA else float(100 * np.expm1(min(value * conditions.steps.get(name, 1.0), 50)))


def _column_of(name: str, conditions: Conditions, ml: MLRecord) -> int | None:
    """Which of the common parameters' priors a stated quantity takes the place of."""
    usps = len(ml.theta) - len(conditions.effects)
    if name in conditions.effects:
        return usps + list(conditions.effects).index(name)
    if name == "fatigue_limit" or (name.startswith("strength") and len(lives_named(name)) == 1):
        return 0
    return {"beta1": 1, "scatter": usps - 1}.get(name)


def _marginal(name: str, given: Range, conditions: Conditions, ml: MLRecord) -> Marginal:
    model = ml.model
    if name in conditions.effects:
        lower, upper = (_coefficient(conditions, name, end) for end in (given.lower, given.upper))
    elif name == "beta1":
        stated_marginal(name, given, None)
        lower, upper = np.log(model.anchors.life_span / -np.array([given.lower, given.upper]))
    else:
        return stated_marginal(name, given, model.distribution.sd if name == "scatter" else model.scaling.stress)
    return ranged(lower, upper, given.df, "user", "Given.")


def hierarchy_under(
    data: SNData, conditions: Conditions, ml: MLRecord, wanted: Prior, everything: bool
) -> tuple[Hierarchy, Array]:
    """The joint posterior under these priors, and a point to seek its mode from."""
    sizes = size_names(conditions, everything)
    aliases = {"lot_scatter": "lot_level"} if conditions.lot else {}
    of_sizes: dict[str, Range] = {}
    of_usps: dict[str, RangeLike] = {}
    stated: dict[int, Marginal] = {}
    life = None
    for name, choice in wanted.ranges.items():
        column = _column_of(name, conditions, ml)
        if column is None and name not in sizes | aliases:
            if name.startswith("shift_") or ml.model.usp_from_user(name, 1.0) is None:
                known = ", ".join(
                    [*conditions.effects, *sizes, *(usp for usp in ml.model.names if not usp.startswith("shift_"))]
                )
                raise DataError(f"This joint fit has no {name!r} to put a prior on. It has {known}; and {_CURVE}.")
            of_usps[name] = choice
        elif not isinstance(choice, Range):
            raise DataError(f"The prior for {name} must be a range. To say nothing about it, leave it out.")
        elif column is None:
            of_sizes[(sizes | aliases)[name]] = choice
        elif column in stated:
            raise DataError("A joint fit takes one strength or the fatigue limit. For the curve's fall, state beta1.")
        else:
            stated[column] = _marginal(name, choice, conditions, ml)
            life = _stated_life(name, ml) if column == 0 else life
    setup = plan(ml, replace(wanted, ranges=of_usps))
    if setup.problems:
        raise DataError(setup.problems[0])
    if twice := [ml.model.names[i] for i in stated if setup.prior[i].source == "user"]:
        raise DataError(f"The prior gives {twice[0]}, and a quantity that takes its place. Drop one of the two.")
    prior = ModelPrior(stated.get(i, marginal) for i, marginal in enumerate(setup.prior))
    hierarchy = Hierarchy(data, conditions, ml, prior, plan_departures(conditions, ml, everything, of_sizes), life)
    return hierarchy, np.append(setup.centre, np.zeros(hierarchy.size - hierarchy.common))


def _stated_life(name: str, ml: MLRecord) -> float:
    model = ml.model
    if name == "fatigue_limit" and (why := refusal(replace(model, relationship=CURVES[ml.relationship]), name)):
        raise DataError(why)
    endless = model.anchors.life_low + ENDLESS * model.anchors.life_span
    return float(min(np.log(lives_named(name)[0] / model.scaling.cycles), endless))


def prior_conflicts(hierarchy: Hierarchy, wanted: Prior, everything: bool) -> list[Note]:
    """A doubt for each stated range that the tests, under the default priors, lie far from."""
    stated = {name: choice for name, choice in wanted.ranges.items() if isinstance(choice, Range)}
    if not stated:
        return []
    conditions, ml = hierarchy.conditions, hierarchy.ml
    plain, start = hierarchy_under(hierarchy.data, conditions, ml, Prior(), everything)
    rng = np.random.default_rng(0)
    theta = rng.multivariate_normal(*normal_approximation(plain, start[None]), 2000, check_valid="ignore")
    sizes = size_names(conditions, everything) | {"lot_scatter": "lot_level"}
    doubts = []
    for name in stated:
        column = _column_of(name, conditions, ml)
        if column is None and name in sizes:
            own, usual = (
                next(each for each in either.departures if each.name == sizes[name]) for either in (hierarchy, plain)
            )
            seen = usual.sizes(theta, rng) if usual.worth else theta[:, usual.columns].std(axis=1)
            above = chdtrc(own.worth, own.worth * (own.scale / seen) ** 2)
        else:
            column = ml.model.names.index(cast(Any, ml.model.usp_from_user(name, 1.0))[0]) if column is None else column
            marginal = hierarchy.prior[column]
            above = ndtr((hierarchy.as_stated(theta)[:, column] - marginal.centre) / marginal.scale)
        if not 0.005 < above.mean() < 0.995:
            doubts.append(prior_conflict(name))
    return doubts


def joint_prior_table(hierarchy: Hierarchy, wanted: Prior, everything: bool) -> pd.DataFrame:
    """Every prior: the common parameters' as they are sampled, and then the rest in the user's units."""
    conditions, ml = hierarchy.conditions, hierarchy.ml
    rows: dict[str, tuple[str, float, float, str]] = {}
    for name, choice in wanted.ranges.items():
        if isinstance(choice, Range) and (column := _column_of(name, conditions, ml)) is not None:
            rows[name] = (
                hierarchy.prior[column].family,
                choice.lower,
                choice.upper,
                f"Given, in the place of {ml.model.names[column]}.",
            )
    for name, marginal in zip(
        conditions.effects, hierarchy.prior[len(ml.theta) - len(conditions.effects) :], strict=True
    ):
        lower, upper = (_effect(conditions, name, end) for end in (marginal.lower, marginal.upper))
        rows.setdefault(
            name, (marginal.family, lower, upper, marginal.note + ("" if name == GAMMA else " In percent."))
        )
    kinds = {each.name: each for each in hierarchy.departures}
    for name, kind in size_names(conditions, everything).items():
        lower, upper = 100 * np.array(kinds[kind].size_range)
        origin = (
            "Given."
            if name in wanted.ranges or (kind == "lot_level" and "lot_scatter" in wanted.ranges)
            else "The default."
        )
        family = "scaled inverse chi" if kinds[kind].worth else "usual or noisy"
        rows[name] = (family, lower, upper, f"{origin} A standard deviation, in percent.")
    own = pd.DataFrame.from_dict(rows, orient="index", columns=["family", "lower", "upper", "note"])
    return pd.concat([hierarchy.prior.table(ml.model.names), own]).rename_axis("parameter")
