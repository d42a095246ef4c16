"""The Coffin-Manson strength model and its zero-elastic-slope limit (Liu and Meeker, section 4)."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.special import expit, logit

from ...arrays import Array
from ...data.scaling import ScaledData, Scaling
from ..newton import convex_root
from ..relationship import (
    Anchors,
    Limit,
    StrengthCurve,
    Values,
    as_arrays,
    informative,
    least_squares,
    lower_half,
    strength_start,
)


class _Terms(NamedTuple):
    """The curve from its shortest life on, in quantities that stay finite at every limit."""

    elastic: Array  # log of the elastic term at the shortest life
    log_odds: Array  # log of plastic over elastic there
    elastic_fall: Array  # -b
    extra_fall: Array  # b - c


class CoffinManson(StrengthCurve):
    """`S = A_el (2N)^b + A_pl (2N)^c`."""

    name = "coffin_manson"
    usps: ClassVar[tuple[str, ...]] = ("log_s_low", "log_delta_high_low", "qlogis_p", "log_delta_slopes", "log_sigma")
    stan_file = "coffin_manson.stan"
    positive = ("A_el", "A_pl", "sigma")
    limits: ClassVar[tuple[Limit, ...]] = (
        Limit("basquin", {"log_delta_slopes": -30.0, "qlogis_p": 0.0}),
        Limit("basquin", {"qlogis_p": 30.0, "log_delta_slopes": -30.0}),
        Limit("coffin_manson_zes", {"qlogis_p": -30.0}),
    )

    def _shares(self, usp: Values) -> tuple[Array | float, Array | float]:
        """The elastic slope as a share of the chord's, and the rest."""
        return expit(usp["qlogis_p"]), expit(-usp["qlogis_p"])

    def terms(self, usp: Values, anchors: Anchors) -> _Terms:
        drop = np.exp(usp["log_delta_high_low"])
        gap = np.exp(usp["log_delta_slopes"])
        elastic, rest = self._shares(usp)
        span = anchors.life_span
        log_odds = drop * rest + np.log(np.expm1(-drop * rest) / np.expm1(-gap * span))
        top = usp["log_s_low"] + drop
        return _Terms(top - np.logaddexp(0, log_odds), log_odds, drop * elastic / span, drop * rest / span + gap)

    def curve_and_slope(self, usp: Values, at: Array, anchors: Anchors) -> tuple[Array, Array]:
        return _evaluate(self.terms(usp, anchors), at - anchors.life_low)

    def inverse(self, usp: Values, value: Array, z: Array, anchors: Anchors) -> Array:
        terms = self.terms(usp, anchors)
        target = value - z * np.exp(usp["log_sigma"])
        excess = terms.elastic - target
        # Each term alone reaches the target too early.
        run = np.maximum(
            excess / terms.elastic_fall, (excess + terms.log_odds) / (terms.elastic_fall + terms.extra_fall)
        )
        return anchors.life_low + convex_root(partial(_evaluate, terms), target, run)

    def initial_values(self, data: ScaledData, anchors: Anchors) -> Sequence[Mapping[str, float]]:
        start = strength_start(data)
        stress, life, count = informative(data)
        short = lower_half(life, count)
        chord = -np.exp(start["log_delta_high_low"]) / anchors.life_span
        plastic, elastic = (least_squares(life[half], stress[half], count[half])[1] for half in (short, ~short))
        # On real data the two slopes need not lie on either side of the chord.
        paper = {
            "qlogis_p": logit(np.clip(elastic / chord, 0.1, 0.9)),
            "log_delta_slopes": np.log(max(chord - plastic, -0.3 * chord)),
        }
        # A plastic term that only the shortest lives feel is a separate maximum, seldom reached from there.
        cliff = self.spike(anchors)["log_delta_slopes"] - 1.2
        steep = sorted({min(np.log(15 / anchors.life_span), cliff), cliff})
        return [start | paper, *(start | {"qlogis_p": 1.5, "log_delta_slopes": gap} for gap in steep)]

    def traditional(self, usp: Values, anchors: Anchors) -> Values:
        terms = self.terms(usp, anchors)
        reversals = np.log(2) + anchors.life_low
        b = -terms.elastic_fall
        c = b - terms.extra_fall
        return {
            "A_el": np.exp(terms.elastic - b * reversals),
            "A_pl": np.exp(terms.elastic + terms.log_odds - c * reversals),
            "b": b,
            "c": c,
            "sigma": np.exp(usp["log_sigma"]),
        }

    def unscale(self, tp: Values, scaling: Scaling) -> Values:
        return {
            **tp,
            "A_el": tp["A_el"] * scaling.stress * scaling.cycles ** -tp.get("b", 0.0),
            "A_pl": tp["A_pl"] * scaling.stress * scaling.cycles ** -tp["c"],
        }

    def equation(self, tp: Mapping[str, float], z: float, scaling: Scaling, anchors: Anchors) -> str:
        own = self.unscale(as_arrays(tp), scaling)
        factor = np.exp(z * tp["sigma"])
        elastic = f"{own['A_el'] * factor}"
        if "b" in tp:
            elastic += f" * (2 * N) ** {tp['b']}"
        return f"{elastic} + {own['A_pl'] * factor} * (2 * N) ** {tp['c']}"

    def guards(self, usp: Mapping[str, float], anchors: Anchors) -> Mapping[str, tuple[float, float]]:
        slopes = np.log(0.02 / anchors.life_span), np.log(50 / anchors.life_span)
        return {"qlogis_p": (-7.0, 7.0), "log_delta_slopes": slopes}

    def spike(self, anchors: Anchors) -> Mapping[str, float]:
        # Steeper than this, the plastic term is a cliff under the first failure and is gone by the second.
        # Lives within 10% count as tied, or a cliff under the first two would pass for a regular maximum.
        return {"log_delta_slopes": np.log(10 / max(anchors.first_gap, 0.1))}


class ZeroElasticSlope(CoffinManson):
    """`S = A_el + A_pl (2N)^c`: Coffin-Manson with a fatigue limit."""

    name = "coffin_manson_zes"
    usps = ("log_s_low", "log_delta_high_low", "log_delta_slopes", "log_sigma")
    stan_file = "coffin_manson_zes.stan"
    limits = (Limit("basquin", {"log_delta_slopes": -30.0}),)

    def _shares(self, usp: Values) -> tuple[Array | float, Array | float]:
        return 0.0, 1.0

    def inverse(self, usp: Values, value: Array, z: Array, anchors: Anchors) -> Array:
        terms = self.terms(usp, anchors)
        height = np.maximum(value - z * np.exp(usp["log_sigma"]) - terms.elastic, 0.0)
        return anchors.life_low + (terms.log_odds - height - np.log(-np.expm1(-height))) / terms.extra_fall

    def initial_values(self, data: ScaledData, anchors: Anchors) -> Sequence[Mapping[str, float]]:
        # With no elastic line to carry the rest of the data, a steep plastic term is no rival.
        return super().initial_values(data, anchors)[:1]

    def floor(self, usp: Values, anchors: Anchors) -> Array:
        return self.terms(usp, anchors).elastic

    def traditional(self, usp: Values, anchors: Anchors) -> Values:
        return {name: value for name, value in super().traditional(usp, anchors).items() if name != "b"}


def _evaluate(terms: _Terms, run: Array) -> tuple[Array, Array]:
    log_odds = terms.log_odds - terms.extra_fall * run
    capped = np.minimum(log_odds, 700.0)
    odds = np.exp(capped)
    height = terms.elastic - terms.elastic_fall * run + np.log1p(odds) + (log_odds - capped)
    return height, -terms.elastic_fall - terms.extra_fall * (odds / (1 + odds))
