"""The Wöhler curve of industry: slope `k_1` down to a knee, and a flatter `k_2` beyond it.

The curve passes through the same two end points as the other strength models. `ratio` is `k_1 / k_2`, and `way` is
the distance in log life from the shortest failure, with what lies beyond the knee counted at that ratio.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy.special import expit, logit

from ...arrays import Array, finite, numbers, positive
from ...data.scaling import ScaledData, Scaling
from ...messages import DataError
from ..likelihood import Fixed, Tie, Tying
from ..model import Model
from ..newton import convex_root
from ..relationship import Anchors, Limit, StrengthCurve, Values, informative, least_squares

# A sharp knee would make the likelihood jump as it passed each failure, so it is rounded over this much log life.
ROUNDING = 0.2
HAIBACH = "haibach"
_MOST_KNEES = 12
# The ratio of the slopes at which a held second slope is level, to within rounding.
_LEVEL = -29.0
# The USP `knee` counts log life from the shortest failure in these units, and eases to a stop there. Any earlier, the
# first slope would be a cliff that only the first failure feels.
_EASE = 0.4


def _knee(usp: Values, anchors: Anchors) -> Array:
    return anchors.life_low + _EASE * np.logaddexp(0, usp["knee"])


def _knee_usp(life: Array, anchors: Anchors, least: float = 0.3) -> Any:
    way = np.maximum((life - anchors.life_low) / _EASE, least)
    return way + np.log(-np.expm1(-way))


def _stretches(usp: Values, at: Array | float, anchors: Anchors) -> tuple[Array, Array]:
    """How much of the log life from the shortest failure to `at` lies before the knee, and how much after."""
    here = (at - _knee(usp, anchors)) / ROUNDING
    first = (anchors.life_low - _knee(usp, anchors)) / ROUNDING
    before = np.logaddexp(0, -first) - np.logaddexp(0, -here)
    return ROUNDING * before, ROUNDING * (np.logaddexp(0, here) - np.logaddexp(0, first))


def _way(usp: Values, at: Array | float, anchors: Anchors) -> Array:
    before, after = _stretches(usp, at, anchors)
    return before + expit(usp["qlogis_ratio"]) * after


def _first_slope(usp: Values, anchors: Anchors) -> Array:
    return _way(usp, anchors.life_high, anchors) * np.exp(-usp["log_delta_high_low"])


@dataclass
class _Slopes:
    """One held slope fixes the curve's fall. Haibach's rule alone fixes the ratio."""

    k_1: float = 0.0
    k_2: float = 0.0
    usp: str = "log_delta_high_low"

    def value(self, usp: Values, anchors: Anchors) -> Array:
        if self.usp == "log_delta_high_low":
            return np.log(_way(usp, anchors.life_high, anchors) / (self.k_1 + self.k_2 * expit(usp["qlogis_ratio"])))
        before, after = np.exp(-usp["log_delta_high_low"]) * np.array(_stretches(usp, anchors.life_high, anchors))
        # k_1 = before + after * k_1 / (2 k_1 - 1), and the rule gives a flatter second slope only for k_1 > 1.
        half = (1 + 2 * before + after) / 4
        return -np.log1p(-1 / np.maximum(half + np.sqrt(half**2 - before / 2), 1.001))


class TwoSlope(StrengthCurve, Tying):
    """`N = ND (S / SD)^-k`, with `k = k_1` above `SD` and `k_2` below."""

    name = "two_slope"
    usps = ("log_s_low", "log_delta_high_low", "knee", "qlogis_ratio", "log_sigma")
    stan_file = "two_slope.stan"
    positive = ("k_1", "k_2", "ND", "SD", "TN", "TS", "sigma")
    limits = (
        Limit("basquin", {"qlogis_ratio": 30.0, "knee": 0.0}),
        Limit("basquin", {"knee": 150.0, "qlogis_ratio": 0.0}),
        Limit(
            "flat_second_slope", {"qlogis_ratio": -30.0}, "The curve is level beyond the knee. Hold k_2, as codes do."
        ),
        Limit("early_knee", {"knee": -30.0}, "The first slope then rests on the first failure alone. Fit basquin."),
    )

    def curve_and_slope(self, usp: Values, at: Array, anchors: Anchors) -> tuple[Array, Array]:
        past = (at - _knee(usp, anchors)) / ROUNDING
        steepest = 1 / _first_slope(usp, anchors)
        height = usp["log_s_low"] + np.exp(usp["log_delta_high_low"]) - steepest * _way(usp, at, anchors)
        return height, -steepest * (expit(-past) + expit(usp["qlogis_ratio"]) * expit(past))

    def inverse(self, usp: Values, value: Array, z: Array, anchors: Anchors) -> Array:
        target = value - z * np.exp(usp["log_sigma"])
        slope = _first_slope(usp, anchors)
        beyond = (self._corner(usp, anchors) - target) * slope
        # The sharp knee reaches the target too early.
        life = _knee(usp, anchors) + np.maximum(beyond, beyond / expit(usp["qlogis_ratio"]))
        return convex_root(partial(self.curve_and_slope, usp, anchors=anchors), target, life)

    def _corner(self, usp: Values, anchors: Anchors) -> Array:
        """The log strength at which the two straight lines meet."""
        gap = ROUNDING * np.log(2) * expit(-usp["qlogis_ratio"]) / _first_slope(usp, anchors)
        return self.curve(usp, _knee(usp, anchors), anchors) - gap

    def initial_values(self, data: ScaledData, anchors: Anchors) -> Sequence[Mapping[str, float]]:
        """The likelihood can have a maximum in each gap between failures, so there is a start in each."""
        stress, life, count = informative(data)
        failing = np.unique(data.log_life[data.failed])
        ends = np.concatenate([failing[:1], (failing[1:] + failing[:-1]) / 2, failing[-1:] + 2 * ROUNDING])
        # One knee for each stretch of life that the rounding can tell apart.
        spacing = max(2 * ROUNDING, anchors.life_span / _MOST_KNEES)
        knees = ends[np.unique(np.round((ends - ends[0]) / spacing), return_index=True)[1]]
        starts = []
        for knee, ratio in product(np.union1d(knees, ends[-1:]), (-0.5, -2.5)):
            shape = {"knee": _knee_usp(knee, anchors), "qlogis_ratio": ratio}
            share = _way(shape, life, anchors) / _way(shape, anchors.life_high, anchors)
            top, fall, scatter = least_squares(share, stress, count)
            size = {"log_delta_high_low": np.log(max(-fall, 1e-3)), "log_sigma": np.log(max(scatter, 1e-4))}
            starts.append(shape | size | {"log_s_low": top + fall})
        return sorted(starts, key=lambda start: start["log_sigma"])

    def traditional(self, usp: Values, anchors: Anchors) -> Values:
        slope = _first_slope(usp, anchors)
        sigma = np.exp(usp["log_sigma"])
        return {
            "k_1": slope,
            "k_2": np.where(usp["qlogis_ratio"] == _LEVEL, np.inf, slope / expit(usp["qlogis_ratio"])),
            "ND": np.exp(_knee(usp, anchors)),
            "SD": np.exp(self._corner(usp, anchors) + anchors.error_median * sigma),
            "TN": np.exp(slope * anchors.error_range * sigma),
            "TS": np.exp(anchors.error_range * sigma),
            "sigma": sigma,
        }

    def unscale(self, tp: Values, scaling: Scaling) -> Values:
        return {**tp, "ND": tp["ND"] * scaling.cycles, "SD": tp["SD"] * scaling.stress}

    def equation(self, tp: Mapping[str, float], z: float, scaling: Scaling, anchors: Anchors) -> str:
        life = f"(N / {tp['ND'] * scaling.cycles})"
        strength = tp["SD"] * scaling.stress * np.exp((z - anchors.error_median) * tp["sigma"])
        turn = ROUNDING * (1 / tp["k_1"] - 1 / tp["k_2"])
        return f"{strength} * {life} ** {-1 / tp['k_1']} * (1 + {life} ** {1 / ROUNDING}) ** {turn}"

    def guards(self, usp: Mapping[str, float], anchors: Anchors) -> Mapping[str, tuple[float, float]]:
        return {"knee": (-1.0, (anchors.life_span + 3 * ROUNDING) / _EASE), "qlogis_ratio": (-5.0, 5.0)}

    def restrict(self, fixed: Fixed, model: Model) -> tuple[Fixed, Tie | None]:
        plain = {name: value for name, value in fixed.items() if name not in ("k_1", "k_2", "ND")}
        if "ND" in fixed:
            life = numbers("ND", finite("fixed['ND']", fixed["ND"]))
            if (knee := np.log(life / model.scaling.cycles)) < model.anchors.life_low - 1e-9:
                raise DataError(
                    f"ND is {life:g}, before the first failure, so no test lies on the first slope. Check its units."
                )
            plain["knee"] = _knee_usp(knee, model.anchors, 1e-12)
        if fixed.get("k_2") == np.inf:
            tie = _Slopes(positive("fixed['k_1']", fixed["k_1"])) if "k_1" in fixed else None
            return plain | {"qlogis_ratio": _LEVEL}, tie
        haibach = isinstance(fixed.get("k_2"), str) and fixed["k_2"] == HAIBACH
        numeric = ["k_1"] if haibach else ["k_1", "k_2"]
        slopes = {name: finite(f"fixed[{name!r}]", fixed[name]) for name in numeric if name in fixed}
        if haibach and slopes:
            slopes["k_2"] = 2 * slopes["k_1"] - 1
        if min(slopes.values(), default=1) <= 0 or slopes.get("k_2", np.inf) <= slopes.get("k_1", 0):
            raise DataError("The slopes must be positive, and k_2 larger than k_1: for a line of m = 5, give k_1 = 5.")
        if len(slopes) == 2:
            return plain | {"qlogis_ratio": float(logit(slopes["k_1"] / slopes["k_2"]))}, _Slopes(slopes["k_1"])
        if haibach:
            return plain, _Slopes(usp="qlogis_ratio")
        if slopes:
            return plain, _Slopes(slopes.get("k_1", 0.0), slopes.get("k_2", 0.0))
        return plain, None

    def tie_data(self, tie: Tie | None) -> dict[str, float]:
        held = tie if isinstance(tie, _Slopes) else _Slopes()
        return {"held_k_1": held.k_1, "held_k_2": held.k_2, "haibach": int(held.usp == "qlogis_ratio")}
