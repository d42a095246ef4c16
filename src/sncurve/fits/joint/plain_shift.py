"""The maximum-likelihood fit of the plain shift, and the test of it against separate fits."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from ...arrays import Array
from ...data.dataset import SNData, subset
from ...data.scaling import Scaling
from ...messages import DataError, Note, as_note, doubt
from ...ml import estimability
from ...ml.search import find_peaks
from ...models import RELATIONSHIPS, RelationshipLike, get_relationship
from ...models.distributions import get_distribution
from ...models.relationship import Anchors, Relationship
from ...models.shifted import Shifted, ShiftedLikelihood, StrengthLine
from ..members import DISTRIBUTIONS
from ..members import RELATIONSHIPS as USUAL
from ..ml import MLFit, conclude, fit_quietly, scaled_for_fitting
from .conditions import Conditions, own_name

CURVES: dict[str, Relationship] = {
    name: StrengthLine() if name == "basquin" else RELATIONSHIPS[name]
    for name in (*USUAL, "coffin_manson", "two_slope")
}


def shifted_likelihood(
    data: SNData,
    conditions: Conditions,
    curve: str,
    distribution: str,
    rows: Array | None = None,
    scaling: Scaling | None = None,
    anchors: Anchors | None = None,
) -> ShiftedLikelihood:
    """The plain shift's likelihood, of all the rows or of some."""
    rows = np.arange(len(data)) if rows is None else rows
    design, known = (each[rows] for each in conditions.design)
    relationship = Shifted(
        CURVES[curve], {own_name(name): effect for name, effect in conditions.effects.items()}, design
    )
    return ShiftedLikelihood(subset(data, rows), relationship, get_distribution(distribution), known, scaling, anchors)


def fit_plain_shift(
    data: SNData, conditions: Conditions, relationship: RelationshipLike | None, distribution: str | None
) -> MLFit:
    """The named model's fit, or else the best of the usual ones by AIC."""
    scaled_for_fitting(data)
    names = USUAL if relationship is None else [get_relationship(relationship).name]
    if names[0] not in CURVES:
        raise DataError(f"A joint fit cannot use {names[0]}. Choose one of: {', '.join(CURVES)}.")
    fits = []
    for error in DISTRIBUTIONS if distribution is None else [distribution]:
        line = _fit(data, conditions, "basquin", error, [])
        if line.failed:
            raise DataError(
                "No falling line fits these tests, even with the conditions allowed for. Check the columns and the "
                "status coding, and that each condition has failures at more than one stress."
            )
        # The fall is known to within a half of itself, which is two standard errors from none.
        trend = [estimability.WEAK_TREND] if line.errors[1] > 1 / 1.96 else []
        fits += [_fit(data, conditions, name, error, trend) for name in names]
    usable = [fit for fit in fits if fit.status != "failed"]
    if not usable:
        raise DataError(fits[0].notes[0])
    return at_average(min(usable, key=lambda fit: round(fit.aic, 4)), conditions)


def _fit(data: SNData, conditions: Conditions, curve: str, distribution: str, trend: list[str]) -> MLFit:
    likelihood = shifted_likelihood(data, conditions, curve, distribution)
    enough = data.n_failures > len(likelihood.model.names)
    if curve == "basquin":
        estimability.check_design(likelihood)
    return conclude(data, likelihood, find_peaks(likelihood) if enough else [], trend, {})


def at_average(ml: MLFit, conditions: Conditions) -> MLFit:
    """The fit with its tests moved to the average condition, whose curve it is."""
    moved = moved_to(ml.data, shifts(ml, conditions), "the average condition")
    return replace(ml, data=moved, role="plain shift, at the average condition", from_programme=True)


def shifts(ml: MLFit, conditions: Conditions) -> Array:
    """By how much the plain shift raises log strength in each row."""
    design, known = conditions.design
    return design @ ml.theta[len(ml.theta) - design.shape[1] :] + known


def moved_to(data: SNData, by: Array, where: str) -> SNData:
    note = f"These are all of the programme's tests, with their stresses converted to {where}."
    return replace(data, stress=data.stress * np.exp(-by), notes=(*data.notes, as_note(note)))


def shift_rejected(data: SNData, conditions: Conditions, ml: MLFit) -> list[Note]:
    """A doubt if separate curves fit the cells clearly better than the shifted common one."""
    gain, df = 0.0, -ml.n_parameters
    for cell in range(len(conditions.cells)):
        rows = np.flatnonzero(conditions.cell_of == cell)
        try:
            alone = fit_quietly(subset(ml.data, rows), ml.relationship, ml.distribution, None)
        except DataError:
            continue
        if alone.status != "failed":
            gain += alone.loglik - (ml.pointwise(ml.theta[None], rows) @ data.count[rows])[0]
            df += alone.n_parameters
    if df < 1 or (p := chdtrc(df, 2 * max(gain, 0))) > 0.01:
        return []
    text = (
        f"The plain shift does not describe these tests: separate fits gain {gain:.1f} in log-likelihood on {df} "
        f"degrees of freedom (p = {p:.1g}), so some condition gets a wrong curve. Let the series depart from it, "
        "as they do by default."
    )
    return [doubt("shift_rejected", text)]
