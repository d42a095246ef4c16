"""A strength curve that conditions such as the stress ratio shift up or down."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..data.dataset import SNData
from ..data.scaling import ScaledData, Scaling, scale
from .distributions import Distribution
from .likelihood import Likelihood
from .relationship import Anchors, Relationship, StrengthCurve, Values, strength_start
from .relationships.basquin import Basquin


class StrengthLine(StrengthCurve):
    """Basquin's line in the USPs of the strength models, so that it can be shifted and stretched as they are."""

    name = "basquin"
    usps = ("log_s_low", "log_delta_high_low", "log_sigma")

    def curve_and_slope(self, usp: Values, at: Array, anchors: Anchors) -> tuple[Array, Array]:
        drop, span = np.exp(usp["log_delta_high_low"]), anchors.life_span
        return usp["log_s_low"] + drop * (anchors.life_high - at) / span, drop / -span

    def as_life_model(self, usp: Values, anchors: Anchors) -> Values:
        """The USPs of `basquin` proper."""
        slope = anchors.life_span * np.exp(-usp["log_delta_high_low"])
        median = usp["log_s_low"] + anchors.error_median * np.exp(usp["log_sigma"])
        low, high = (anchors.life_high - slope * (s - median) for s in (anchors.stress_high, anchors.stress_low))
        return {"log_t_low": low, "log_t_high": high, "log_sigma": usp["log_sigma"] + np.log(slope)}

    def initial_values(self, data: ScaledData, anchors: Anchors) -> Mapping[str, float]:
        return strength_start(data)

    def traditional(self, usp: Values, anchors: Anchors) -> Values:
        return Basquin().traditional(self.as_life_model(usp, anchors), anchors)

    def unscale(self, tp: Values, scaling: Scaling) -> Values:
        return Basquin().unscale(tp, scaling)


class Shifted(StrengthCurve):
    """`base` with a further USP for each effect. Its own curve is that of the average condition.

    Each effect's traditional parameter is `offset + factor * usp`.
    """

    def __init__(self, base: Relationship, effects: Mapping[str, tuple[float, float]], design: Array) -> None:
        self.base, self.effects, self.design = base, effects, design
        own = {name: getattr(base, name) for name in ("name", "positive", "units", "limits", "reaches", "stretches")}
        own |= {name: getattr(base, name) for name in ("curve_and_slope", "inverse", "floor", "guards", "spike")}
        vars(self).update(own, usps=(*base.usps, *(f"shift_{name}" for name in effects)))

    def initial_values(self, data: ScaledData, anchors: Anchors) -> Sequence[Mapping[str, float]]:
        """Least squares gives the effects, and `base` then starts from the tests with those taken out."""
        design = per_observation(data, self.design)
        weight = np.sqrt(data.count)
        columns = np.column_stack([design, np.vander(data.log_life, 3)]) * weight[:, None]
        effects = np.linalg.lstsq(columns, data.log_stress * weight)[0][: design.shape[1]]
        given = self.base.initial_values(replace(data, log_stress=data.log_stress - design @ effects), anchors)
        own = dict(zip(self.usps[len(self.base.usps) :], effects, strict=True))
        return [{**start, **own} for start in ([given] if isinstance(given, Mapping) else given)]

    def traditional(self, usp: Values, anchors: Anchors) -> Values:
        own = {name: offset + factor * usp[f"shift_{name}"] for name, (offset, factor) in self.effects.items()}
        return {**self.base.traditional(usp, anchors), **own}

    def unscale(self, tp: Values, scaling: Scaling) -> Values:
        return self.base.unscale(tp, scaling)


def per_observation(data: ScaledData, by_row: Array) -> Array:
    """Values for the rows of the user's data, put in the order of the distinct observations."""
    return by_row[np.unique(data.position, return_index=True)[1]]


class ShiftedLikelihood(Likelihood):
    """Log strength is raised by `design @ effects + known`, which have a row for each row of the data."""

    # Its observations cannot be binned or split without their conditions.
    is_huge = False

    def __init__(
        self,
        data: SNData,
        curve: Shifted,
        distribution: Distribution,
        known: Array,
        scaling: Scaling | None = None,
        anchors: Anchors | None = None,
    ) -> None:
        both = np.column_stack([curve.design, known])
        kinds = np.unique(both, axis=0, return_inverse=True)[1].ravel()
        super().__init__(scale(data, scaling, kinds), curve, distribution, anchors=anchors)
        rows = per_observation(self.data, both)
        points = np.concatenate([rows, rows[len(rows) - self.data.sizes[3] :]])
        self.design = points[:, :-1]
        self.known_stress = self.data.point_stress - points[:, -1]

    def stresses(self, usp: Array) -> Array:
        return self.known_stress - usp[..., usp.shape[-1] - self.design.shape[1] :] @ self.design.T
