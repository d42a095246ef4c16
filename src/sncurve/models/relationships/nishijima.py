"""The Nishijima strength model and its rectangular-hyperbola limit (Liu and Meeker, section 5).

Both curves pass through the same two end points. `drop` is the fall in log strength between them, `clearance`
the height of the lower one above the horizontal asymptote, and `run` the share of the way from one to the other.
"""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np
from scipy.special import expit

from ...arrays import Array
from ...data.scaling import ScaledData, Scaling
from ..relationship import Anchors, Limit, StrengthCurve, Values, as_arrays, strength_start


def _geometry(usp: Values) -> tuple[Array, Array]:
    return np.exp(usp["log_delta_high_low"]), np.exp(usp["log_delta_low_e"])


class Nishijima(StrengthCurve):
    """`(log S - E)(log S + A log N - B) = C`."""

    name = "nishijima"
    usps: ClassVar[tuple[str, ...]] = ("log_s_low", "log_delta_high_low", "qlogis_p", "log_delta_low_e", "log_sigma")
    stan_file = "nishijima.stan"
    positive = ("A", "C", "sigma")
    stretches = ("log_delta_high_low", "log_delta_low_e")
    limits: ClassVar[tuple[Limit, ...]] = (
        Limit("basquin", {"log_delta_low_e": 30.0, "qlogis_p": 0.0}),
        # Only runouts can lie beyond a sharp knee, and they pull it right up to the longest failure.
        Limit(
            "piecewise_linear",
            {"qlogis_p": -60.0, "log_delta_low_e": -25.0},
            "The knee sits on the longest failure, so one more test could move it. Fit basquin and "
            "rectangular_hyperbola instead, and use the more conservative.",
        ),
        Limit("rectangular_hyperbola", {"qlogis_p": 30.0}),
    )

    def _blend(self, usp: Values) -> tuple[Array | float, Array | float]:
        """Weights of the rectangular hyperbola and of the straight line in the inverse curve."""
        drop, clearance = _geometry(usp)
        room = 4 * clearance * (clearance + drop) / (2 * clearance + drop) ** 2
        log_odds = usp["qlogis_p"] + np.log(expit(-usp["qlogis_p"]) + expit(usp["qlogis_p"]) * room)
        return expit(log_odds), expit(-log_odds)

    def curve_and_slope(self, usp: Values, at: Array, anchors: Anchors) -> tuple[Array, Array]:
        drop, clearance = _geometry(usp)
        bent, straight = self._blend(usp)
        run = (at - anchors.life_low) / anchors.life_span
        linear = drop * (run - 1) + (bent * drop + (bent - straight) * clearance)
        constant = bent * clearance * (clearance + drop)
        root = np.sqrt(linear * linear + 4 * straight * constant)
        # The textbook root cancels on one side of the knee. This sum has no negative term on either.
        height = 2 * constant / (root + np.abs(linear)) - np.minimum(linear, 0) / straight
        fall = drop * height
        # Not floor plus height, which cancels when the floor is far below the data.
        curve = usp["log_s_low"] + drop - run * fall / (straight * height + bent * clearance)
        return curve, fall / (root * -anchors.life_span)

    def inverse(self, usp: Values, value: Array, z: Array, anchors: Anchors) -> Array:
        drop, clearance = _geometry(usp)
        bent, straight = self._blend(usp)
        rise = value - z * np.exp(usp["log_sigma"]) - usp["log_s_low"]
        run = (1 - rise / drop) * (straight + bent * clearance / (rise + clearance))
        return np.where(rise + clearance > 0, anchors.life_low + anchors.life_span * run, np.inf)

    def floor(self, usp: Values, anchors: Anchors) -> Array:
        return usp["log_s_low"] - np.exp(usp["log_delta_low_e"])

    def initial_values(self, data: ScaledData, anchors: Anchors) -> Sequence[Mapping[str, float]]:
        start = strength_start(data)
        return [start | {"qlogis_p": 0.0, "log_delta_low_e": start["log_delta_high_low"] + np.log(0.1)}]

    def traditional(self, usp: Values, anchors: Anchors) -> Values:
        drop, clearance = _geometry(usp)
        bent, straight = self._blend(usp)
        slope = drop / (straight * anchors.life_span)
        return {
            "A": slope,
            "B": usp["log_s_low"] + drop + slope * anchors.life_low - clearance * bent / straight,
            "C": clearance * (clearance + drop) * bent / straight,
            "E": self.floor(usp, anchors),
            "sigma": np.exp(usp["log_sigma"]),
        }

    def unscale(self, tp: Values, scaling: Scaling) -> Values:
        shift = np.log(scaling.stress)
        return {**tp, "B": tp["B"] + shift + tp["A"] * np.log(scaling.cycles), "E": tp["E"] + shift}

    def equation(self, tp: Mapping[str, float], z: float, scaling: Scaling, anchors: Anchors) -> str:
        own = self.unscale(as_arrays(tp), scaling)
        line = f"{own['B'] - own['E']} - {own['A']} * ln(N)"
        limit = own["E"] + z * tp["sigma"]
        return f"exp({limit} + ({line} + sqrt(({line}) ** 2 + {4 * tp['C']})) / 2)"

    def guards(self, usp: Mapping[str, float], anchors: Anchors) -> Mapping[str, tuple[float, float]]:
        log_drop = usp["log_delta_high_low"]
        return {"qlogis_p": (-7.0, 7.0), "log_delta_low_e": (log_drop - 6, log_drop + 5)}


class RectangularHyperbola(Nishijima):
    """`(log S - E)(log N - B) = C`: Nishijima with a vertical asymptote."""

    name = "rectangular_hyperbola"
    usps = ("log_s_low", "log_delta_high_low", "log_delta_low_e", "log_sigma")
    stan_file = "rectangular_hyperbola.stan"
    limits = (Limit("basquin", {"log_delta_low_e": 30.0}),)

    def _blend(self, usp: Values) -> tuple[Array | float, Array | float]:
        return 1.0, 0.0

    def curve_and_slope(self, usp: Values, at: Array, anchors: Anchors) -> tuple[Array, Array]:
        drop, clearance = _geometry(usp)
        run = (at - anchors.life_low) / anchors.life_span
        # Left of the vertical asymptote the strength is infinite; a huge finite one keeps gradients finite.
        nearness = 1 / np.maximum(1 + run * (drop / clearance), 1e-12)
        steepest = drop * (1 + drop / clearance) / anchors.life_span
        return usp["log_s_low"] + drop * (1 - run) * nearness, -steepest * nearness * nearness

    def traditional(self, usp: Values, anchors: Anchors) -> Values:
        drop, clearance = _geometry(usp)
        lead = clearance * anchors.life_span / drop
        return {
            "B": anchors.life_low - lead,
            "C": (clearance + drop) * lead,
            "E": self.floor(usp, anchors),
            "sigma": np.exp(usp["log_sigma"]),
        }

    def unscale(self, tp: Values, scaling: Scaling) -> Values:
        return {**tp, "B": tp["B"] + np.log(scaling.cycles), "E": tp["E"] + np.log(scaling.stress)}

    def equation(self, tp: Mapping[str, float], z: float, scaling: Scaling, anchors: Anchors) -> str:
        own = self.unscale(as_arrays(tp), scaling)
        return f"exp({own['E'] + z * tp['sigma']} + {tp['C']} / (ln(N) - {own['B']}))"
