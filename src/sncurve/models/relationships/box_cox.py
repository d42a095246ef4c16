"""The Box-Cox life model with log-linear scatter (Liu and Meeker, section 6)."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np
from scipy.special import exprel

from ...arrays import Array
from ...data.scaling import ScaledData, Scaling
from ..relationship import Anchors, Relationship, Values, informative, least_squares, lower_half


def transform(log_stress: Array | float, power: Array | float) -> Array:
    """`(S^power - 1) / power`, with no special case at zero."""
    return log_stress * exprel(power * log_stress)


def _share(at: Array, power: Array | float, anchors: Anchors) -> Array:
    """How far the transformed stress has come from the highest stress (0) to the lowest (1)."""
    return transform(at - anchors.stress_high, power) / transform(-anchors.stress_span, power)


def _end_locations(usp: Values, anchors: Anchors) -> tuple[Array, Array]:
    return (
        usp["log_t_low"] - anchors.error_median * np.exp(usp["log_sigma_low"]),
        usp["log_t_high"] - anchors.error_median * np.exp(usp["log_sigma_high"]),
    )


class BoxCox(Relationship):
    """`log N = beta0 + beta1 (S^lambda - 1) / lambda`, with `log sigma` linear in `log S`."""

    name = "box_cox"
    specifies = "life"
    usps = ("log_sigma_low", "log_sigma_high", "lambda", "log_t_low", "log_t_high")
    stan_file = "box_cox.stan"
    positive = ()
    units: ClassVar = {"log_t_low": "cycles", "log_t_high": "cycles"}

    def curve(self, usp: Values, at: Array, anchors: Anchors) -> Array:
        short, long = _end_locations(usp, anchors)
        return short + (long - short) * _share(at, usp["lambda"], anchors)

    def log_sigma(self, usp: Values, at: Array, anchors: Anchors) -> Array:
        share = (anchors.stress_high - at) / anchors.stress_span
        return usp["log_sigma_low"] + (usp["log_sigma_high"] - usp["log_sigma_low"]) * share

    def initial_values(self, data: ScaledData, anchors: Anchors) -> Sequence[Mapping[str, float]]:
        stress, life, count = informative(data)
        low_stress = lower_half(stress, count)

        def start(power: float) -> tuple[float, Mapping[str, float]]:
            share = _share(stress, power, anchors)
            short, rise, scatter = least_squares(share, life, count)
            squares = (life - short - rise * share) ** 2
            # Shrunk towards the overall scatter, since a half can be a single specimen.
            low, high = (
                np.log((count[half] @ squares[half] + scatter**2 + 1e-6) / (count[half].sum() + 1)) / 2
                for half in (~low_stress, low_stress)
            )
            return scatter, dict(zip(self.usps, (low, high, power, short, short + rise), strict=True))

        # The least-squares problem is linear for a given power, so a grid over the power solves it.
        starts = [start(bend / anchors.stress_span) for bend in (0, -8, -5, -3, -2, -1, 1, 3)]
        best = min(starts, key=lambda found: found[0])[1]
        # Curvature can be traded for scatter, which gives rival maxima: try straight, and even scatter too.
        even = dict.fromkeys(self.usps[:2], (best["log_sigma_low"] + best["log_sigma_high"]) / 2)
        return [best, starts[0][1], {**starts[2][1], **even}]

    def traditional(self, usp: Values, anchors: Anchors) -> Values:
        short, long = _end_locations(usp, anchors)
        top = transform(anchors.stress_high, usp["lambda"])
        slope = (long - short) / (transform(anchors.stress_low, usp["lambda"]) - top)
        sigma_slope = (usp["log_sigma_low"] - usp["log_sigma_high"]) / anchors.stress_span
        return {
            "beta0": short - slope * top,
            "beta1": slope,
            "lambda": usp["lambda"],
            "beta0_sigma": usp["log_sigma_low"] - sigma_slope * anchors.stress_high,
            "beta1_sigma": sigma_slope,
        }

    def unscale(self, tp: Values, scaling: Scaling) -> Values:
        shift = -np.log(scaling.stress)
        return {
            **tp,
            "beta0": tp["beta0"] + np.log(scaling.cycles) + tp["beta1"] * transform(shift, tp["lambda"]),
            "beta1": tp["beta1"] * np.exp(tp["lambda"] * shift),
            "beta0_sigma": tp["beta0_sigma"] + tp["beta1_sigma"] * shift,
        }

    def equation(self, tp: Mapping[str, float], z: float, scaling: Scaling, anchors: Anchors) -> str:
        ratio = f"(S / {scaling.stress})"
        power = tp["lambda"] or 1e-9
        scatter = f" + {z * np.exp(tp['beta0_sigma'])} * {ratio} ** {tp['beta1_sigma']}" if z else ""
        return (
            f"{scaling.cycles * np.exp(tp['beta0'])} * exp({tp['beta1'] / power} * ({ratio} ** {power} - 1){scatter})"
        )

    def guards(self, usp: Mapping[str, float], anchors: Anchors) -> Mapping[str, tuple[float, float]]:
        # Beyond this the curve is all but a step at one end of the stress range.
        reach = 10 / anchors.stress_span
        return {"lambda": (-reach, reach)}
