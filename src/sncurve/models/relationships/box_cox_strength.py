"""A strength model that can bend either way: log strength is linear in a Box-Cox transform of life.

`drop` is the fall in log strength from the shortest life of a failure to the longest, and `run` the share of the
way between them. The curve is straight at no `bend`, levels off for a negative one, and steepens for a positive one.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import exprel

from ...arrays import Array
from ...data.scaling import ScaledData, Scaling
from ..relationship import Anchors, StrengthCurve, Values, strength_start
from .box_cox import transform


class BoxCoxStrength(StrengthCurve):
    """`log S = beta0 + beta1 (N^lambda - 1) / lambda`."""

    name = "box_cox_strength"
    usps = ("log_s_low", "log_delta_high_low", "bend", "log_sigma")
    stan_file = "box_cox_strength.stan"

    def curve_and_slope(self, usp: Values, at: Array, anchors: Anchors) -> tuple[Array, Array]:
        drop = np.exp(usp["log_delta_high_low"])
        bend = usp["bend"]
        run = (at - anchors.life_low) / anchors.life_span
        first_fall = drop / exprel(bend)
        height = usp["log_s_low"] + drop - first_fall * transform(run, bend)
        return height, first_fall / -anchors.life_span * np.exp(bend * run)

    def inverse(self, usp: Values, value: Array, z: Array, anchors: Anchors) -> Array:
        bend = usp["bend"]
        rise = value - z * np.exp(usp["log_sigma"]) - usp["log_s_low"]
        straight = (1 - rise / np.exp(usp["log_delta_high_low"])) * exprel(bend)
        # Past -1 the stress is under the floor of a curve that levels off, or over the ceiling of one that steepens.
        run = straight / exprel(np.log1p(np.maximum(bend * straight, -1.0)))
        return anchors.life_low + anchors.life_span * run

    def floor(self, usp: Values, anchors: Anchors) -> Array:
        bend = np.minimum(usp["bend"], -1e-300)
        clearance = np.exp(usp["log_delta_high_low"]) / np.expm1(-bend)
        return np.where(usp["bend"] < 0, usp["log_s_low"] - clearance, -np.inf)

    def initial_values(self, data: ScaledData, anchors: Anchors) -> Sequence[Mapping[str, float]]:
        return [strength_start(data) | {"bend": bend} for bend in (0.0, -3.0)]

    def traditional(self, usp: Values, anchors: Anchors) -> Values:
        drop = np.exp(usp["log_delta_high_low"])
        power = usp["bend"] / anchors.life_span
        slope = -drop / (np.exp(power * anchors.life_low) * transform(anchors.life_span, power))
        return {
            "beta0": usp["log_s_low"] - slope * transform(anchors.life_high, power),
            "beta1": slope,
            "lambda": power,
            "sigma": np.exp(usp["log_sigma"]),
        }

    def unscale(self, tp: Values, scaling: Scaling) -> Values:
        shift = -np.log(scaling.cycles)
        return {
            **tp,
            "beta0": tp["beta0"] + np.log(scaling.stress) + tp["beta1"] * transform(shift, tp["lambda"]),
            "beta1": tp["beta1"] * np.exp(tp["lambda"] * shift),
        }

    def equation(self, tp: Mapping[str, float], z: float, scaling: Scaling, anchors: Anchors) -> str:
        strength = scaling.stress * np.exp(tp["beta0"] + z * tp["sigma"])
        power = tp["lambda"]
        if abs(power) < 1e-7:
            return f"{strength} * (N / {scaling.cycles}) ** {tp['beta1']}"
        return f"{strength} * exp({tp['beta1'] / power} * ((N / {scaling.cycles}) ** {power} - 1))"

    def guards(self, usp: Mapping[str, float], anchors: Anchors) -> Mapping[str, tuple[float, float]]:
        # Beyond this the curve is all but a step at one end of the tested lives.
        return {"bend": (-7.0, 7.0)}
