"""Basquin's straight line on log-log axes."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from ...arrays import Array
from ...data.scaling import ScaledData, Scaling
from ...messages import DataError
from ..relationship import Anchors, Relationship, Values, informative, least_squares


class Basquin(Relationship):
    """`log N = beta0 + beta1 log S`, through the median lives at the two ends of the stress range."""

    name = "basquin"
    specifies = "life"
    usps = ("log_t_low", "log_t_high", "log_sigma")
    stan_file = "basquin.stan"
    units: ClassVar = {"log_t_low": "cycles", "log_t_high": "cycles"}

    def curve(self, usp: Values, at: Array, anchors: Anchors) -> Array:
        line = self.traditional(usp, anchors)
        return line["beta0"] + line["beta1"] * at

    def inverse(self, usp: Values, value: Array, z: Array, anchors: Anchors) -> Array:
        line = self.traditional(usp, anchors)
        stress = (value - z * line["sigma"] - line["beta0"]) / line["beta1"]
        return np.where(line["beta1"] < 0, stress, np.nan)

    def initial_values(self, data: ScaledData, anchors: Anchors) -> Mapping[str, float]:
        intercept, slope, scatter = least_squares(*informative(data))
        return {
            "log_t_low": intercept + slope * anchors.stress_high,
            "log_t_high": intercept + slope * anchors.stress_low,
            "log_sigma": np.log(max(scatter, 1e-3)),
        }

    def traditional(self, usp: Values, anchors: Anchors) -> Values:
        sigma = np.exp(usp["log_sigma"])
        slope = (usp["log_t_low"] - usp["log_t_high"]) / anchors.stress_span
        intercept = usp["log_t_low"] - anchors.error_median * sigma - slope * anchors.stress_high
        return {"beta0": intercept, "beta1": slope, "sigma": sigma}

    def unscale(self, tp: Values, scaling: Scaling) -> Values:
        return {**tp, "beta0": tp["beta0"] + np.log(scaling.cycles) - tp["beta1"] * np.log(scaling.stress)}

    def equation(self, tp: Mapping[str, float], z: float, scaling: Scaling, anchors: Anchors) -> str:
        life = scaling.cycles * np.exp(tp["beta0"] + z * tp["sigma"])
        return f"{life} * (S / {scaling.stress}) ** {tp['beta1']}"

    def tie(self, name: str, value: float, anchors: Anchors) -> tuple[str, Mapping[str, float], float]:
        if name != "beta1":
            raise DataError(f"basquin cannot hold {name!r}. Hold beta1 or one of: {', '.join(self.usps)}.")
        if value >= 0:
            raise DataError(f"beta1 is {value:g}, but life falls as stress rises: for m = 3, give -3.")
        return "log_t_high", {"log_t_low": 1.0}, -value * anchors.stress_span
