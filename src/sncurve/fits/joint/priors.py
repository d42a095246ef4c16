"""A joint fit's priors, from ranges in the user's units."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from ...arrays import Array
from ...data.dataset import SNData
from ...messages import DataError, Note
from ...models.marginals import FLAT, Marginal, ranged
from ...priors.defaults import normal_approximation, plan, prior_conflict
from ...priors.model_prior import ENDLESS, ModelPrior, lives_named, refusal, stated_marginal
from ...priors.ranges import Prior, Range, RangeLike, prior_table, range_row
from ..learnt import marginals_of
from ..ml import MLFit
from .conditions import GAMMA, Conditions
from .departures import departure_kinds, plan_departures
from .hierarchy import Hierarchy, LearntCurve
from .learnt import LearntHierarchy
from .plain_shift import CURVES

_CURVE = "scatter, beta1, and strength_at_1e6 (or any life) or fatigue_limit, all at the average condition"

_OF_THE_CURVE = ("beta1", "scatter")

NOT_FOR_LEARNT = (
    "The learnt curve takes ranges for the effects, the sizes, beta1 and the scatter. Or name a relationship."
)

# The 99% range of Walker's exponent before the tests. Its heavy tails give way to tests that say otherwise.
_METALS = (0.0, 1.15)


def size_names(conditions: Conditions, everything: bool) -> dict[str, str]:
    """What the user calls the size of each kind of departure, and the kind's own name."""
    kinds = [f"{over}_{way}" for over, way in departure_kinds(conditions, everything)]
    lot = conditions.lot
    return {f"{lot.name}_scatter" if lot and kind == "lot_level" else f"{kind}_size": kind for kind in kinds}


def _coefficient(conditions: Conditions, name: str, value: float) -> float:
    """An effect as `effects` shows it, as its coefficient in the standardised design."""
    offset, factor = conditions.effects[name]
    if name in conditions.exponents:
        return (value - offset) / factor
    if value <= -100:
        raise DataError(f"The effect of {name!r} is a change of strength in percent, so it cannot be {value:g}.")
    return float(np.log1p(value / 100) / conditions.steps.get(name, 1.0) / factor)


def _effect(conditions: Conditions, name: str, coefficient: float) -> float:
    offset, factor = conditions.effects[name]
    value = offset + factor * coefficient
    if name in conditions.exponents:
        return value
    return float(100 * np.expm1(min(value * conditions.steps.get(name, 1.0), 50)))


def _column_of(name: str, conditions: Conditions, ml: MLFit) -> int | None:
    """Which of the common parameters' priors a stated quantity takes the place of."""
    usps = len(ml.theta) - len(conditions.effects)
    if name in conditions.effects:
        return usps + list(conditions.effects).index(name)
    if name == "fatigue_limit" or (name.startswith("strength") and len(lives_named(name)) == 1):
        return 0
    return {"beta1": 1, "scatter": usps - 1}.get(name)


def _marginal(name: str, given: Range, conditions: Conditions, ml: MLFit) -> Marginal:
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
    data: SNData, conditions: Conditions, ml: MLFit, wanted: Prior, everything: bool, learnt: LearntCurve | None
) -> tuple[Hierarchy, Array]:
    """The joint posterior under these priors, and a point to seek its mode from. The curve may be `learnt`."""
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
                usps = [usp for usp in ml.model.names if not usp.startswith("shift_")]
                known = ", ".join([*conditions.effects, *sizes, *usps])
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
    if learnt:
        effects = dict(zip(conditions.effects, prior[len(prior) - len(conditions.effects) :], strict=True))
        if GAMMA in effects and GAMMA not in wanted.ranges:
            ends = (_coefficient(conditions, GAMMA, end) for end in _METALS)
            effects[GAMMA] = ranged(next(ends), next(ends), 5, note="What materials usually have.")
        prior = ModelPrior([*[FLAT] * (1 + learnt.library.shapes.size), *effects.values()])
        of_curve = marginals_of(Prior({name: each for name, each in wanted.ranges.items() if name in _OF_THE_CURVE}))
        plain = LearntHierarchy(data, conditions, ml, prior, (), learnt, of_curve)
        start = plain.start()
        sigma = np.exp(start[plain.alone.size - 1])
        own = plain.with_departures(plan_departures(conditions, sigma, len(prior), everything, of_sizes))
        return own, np.pad(start, (0, own.size - len(start)))
    sigma = float(np.exp(ml.model.named(ml.theta)["log_sigma"]))
    departures = plan_departures(conditions, sigma, len(prior), everything, of_sizes)
    hierarchy = Hierarchy(data, conditions, ml, prior, departures, life)
    return hierarchy, np.append(setup.centre, np.zeros(hierarchy.size - hierarchy.common))


def suits_learnt(wanted: Prior, conditions: Conditions) -> bool:
    """Whether a prior says nothing that only a named relationship could take, such as a strength."""
    known = {*_OF_THE_CURVE, *conditions.effects, *size_names(conditions, True), "lot_scatter"}
    return wanted == Prior(wanted.ranges) and wanted.ranges.keys() <= known


def _stated_life(name: str, ml: MLFit) -> float:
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
    if hierarchy.learnt:
        # The tests are asked on their own, along the plain shift's line.
        hierarchy = hierarchy_under(hierarchy.data, conditions, ml, wanted, everything, None)[0]
    plain, start = hierarchy_under(hierarchy.data, conditions, ml, Prior(), everything, None)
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
            note = "Given." if hierarchy.learnt else f"Given, in the place of {ml.model.names[column]}."
            rows[name] = range_row(choice, note)
    of_effects = hierarchy.prior[hierarchy.common - len(conditions.effects) :]
    for name, marginal in zip(conditions.effects, of_effects, strict=True):
        lower, upper = (_effect(conditions, name, end) for end in (marginal.lower, marginal.upper))
        note = marginal.note + ("" if name in conditions.exponents else " In percent.")
        rows.setdefault(name, (marginal.family, lower, upper, note))
    kinds = {each.name: each for each in hierarchy.departures}
    for name, kind in size_names(conditions, everything).items():
        lower, upper = 100 * np.array(kinds[kind].size_range)
        is_given = name in wanted.ranges or (kind == "lot_level" and "lot_scatter" in wanted.ranges)
        origin = "Given." if is_given else "The default."
        family = "scaled inverse chi" if kinds[kind].worth else "usual or noisy"
        rows[name] = (family, lower, upper, f"{origin} A standard deviation, in percent.")
    sampled = hierarchy.prior.table(hierarchy.common_names)
    if hierarchy.learnt:
        sampled.iloc[1 : 1 + hierarchy.learnt.library.shapes.size] = ["library", -np.inf, np.inf, "From the library."]
    return pd.concat([sampled, prior_table(rows)])
