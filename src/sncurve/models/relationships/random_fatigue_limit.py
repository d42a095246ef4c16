"""Pascual and Meeker's (1999) random fatigue limit model.

A specimen's strength at a life is its own limit plus an `excess` that falls as a power of life. With both at
their medians that is the `coffin_manson_zes` curve, whose stable parameters it shares. The other two are the
scatter of log strength halfway along the failures, and the ratio of the two terms' scatters.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.special import expit

from ...arrays import Array
from ...data.scaling import ScaledData, Scaling
from .. import convolution
from ..distributions import Distribution
from ..model import CompoundRelationship, Probability
from ..relationship import Anchors, Limit, Values, as_arrays
from .coffin_manson import ZeroElasticSlope

_CENTRAL = ZeroElasticSlope()
# Quadrature nodes in Stan for a failure and for a censored test. More are taken if these fall short.
_NODES = {"lognormal": (22, 28), "weibull": (48, 56), "loglogistic": (48, 52), "frechet": (48, 84)}
# Near a straight line the limit is tiny, and only an absurd scatter would let it matter. That is cut off smoothly.
_MOST_LIMIT_SIGMA = 0.5


class _Terms(NamedTuple):
    """The locations and scatters of the limit, and of the excess at the shortest failure; and how fast that falls."""

    limit: Array
    limit_sigma: Array
    excess: Array
    excess_sigma: Array
    fall: Array


def _central(usp: Values) -> Values:
    return {**usp, "log_sigma": usp["log_strength_sigma"]}


def _terms(usp: Values, anchors: Anchors) -> _Terms:
    limit, log_odds, _, fall = _CENTRAL.terms(usp, anchors)
    halfway = log_odds - fall * anchors.life_span / 2
    ratio = np.exp(usp["log_sigma_ratio"])
    sigma = np.exp(usp["log_strength_sigma"]) / np.hypot(ratio * expit(-halfway), expit(halfway))
    # What is cut from the limit's scatter goes to the excess, so that the scatter of strength stays as stated.
    log_kept = -np.logaddexp(0, 8 * np.log(ratio * sigma / _MOST_LIMIT_SIGMA)) / 8
    limit_sigma = ratio * sigma * np.exp(log_kept)
    sigma = sigma * np.sqrt(1 - np.expm1(2 * log_kept) * (ratio * np.exp(-np.maximum(halfway, -50))) ** 2)
    median = anchors.error_median
    return _Terms(limit - median * limit_sigma, limit_sigma, limit + log_odds - median * sigma, sigma, fall)


class RandomFatigueLimit(CompoundRelationship):
    """`log N = beta0 + beta1 log(S - gamma) + sigma * error`, with `log gamma = mu_gamma + sigma_gamma * error`."""

    name = "random_fatigue_limit"
    usps = ("log_s_low", "log_delta_high_low", "log_delta_slopes", "log_sigma_ratio", "log_strength_sigma")
    stan_file = "random_fatigue_limit.stan"
    positive = ("sigma", "sigma_gamma")
    units: ClassVar = {"log_s_low": "stress"}
    # A barely established slope would otherwise leave a funnel, in which the curve and its scatter turn vertical.
    reaches: ClassVar = {"log_delta_high_low": 2.0}
    limits = (
        Limit("basquin", {"log_delta_slopes": -30.0, "log_sigma_ratio": 0.0}),
        Limit(
            "stromeyer",
            {"log_sigma_ratio": -11.0},
            "All specimens then share one limit, which is seldom safe to assume.",
        ),
        Limit(
            "no_life_scatter",
            {"log_sigma_ratio": 11.0},
            "The limit's scatter is then all the scatter there is, unless sigma_gamma has reached its ceiling of 0.5.",
        ),
    )

    _quick = False

    def for_many_draws(self) -> "RandomFatigueLimit":
        twin = copy(self)
        twin._quick = True
        return twin

    def log_probability(
        self, part: Probability, usp: Values, stress: Array, life: Array, error: Distribution, anchors: Anchors
    ) -> Array:
        terms = _terms(usp, anchors)
        # At an endless life the excess is nothing; a tiny one keeps the arithmetic finite.
        excess = np.maximum(terms.excess - terms.fall * (life - anchors.life_low) - stress, -300.0)
        first = convolution.Addend(terms.limit - stress, terms.limit_sigma)
        second = convolution.Addend(excess, terms.excess_sigma)
        rule = convolution.quick_log_probability if self._quick else convolution.log_probability
        found = rule(part, first, second, error)
        return found + np.log(terms.fall) if part == "density" else np.minimum(found, 0.0)

    def limit_quantile(self, usp: Values, z: Array, anchors: Anchors) -> Array:
        terms = _terms(usp, anchors)
        return terms.limit + z * terms.limit_sigma

    def stan_data(self, error: Distribution, effort: int) -> dict[str, Any]:
        return {"nodes": [effort * nodes for nodes in _NODES[error.name]]}

    def curve(self, usp: Values, at: Array, anchors: Anchors) -> Array:
        return _CENTRAL.curve(usp, at, anchors)

    def inverse(self, usp: Values, value: Array, z: Array, anchors: Anchors) -> Array:
        return _CENTRAL.inverse(_central(usp), value, z, anchors)

    def log_sigma(self, usp: Values, at: Array, anchors: Anchors) -> Array:
        return usp["log_strength_sigma"]

    def floor(self, usp: Values, anchors: Anchors) -> Array:
        return _CENTRAL.floor(usp, anchors)

    def initial_values(self, data: ScaledData, anchors: Anchors) -> Sequence[Mapping[str, float]]:
        start = _CENTRAL.initial_values(data, anchors)[0]
        return [{**start, "log_sigma_ratio": -0.5, "log_strength_sigma": start["log_sigma"]}]

    def traditional(self, usp: Values, anchors: Anchors) -> Values:
        terms = _terms(usp, anchors)
        return {
            "beta0": anchors.life_low + terms.excess / terms.fall,
            "beta1": -1 / terms.fall,
            "sigma": terms.excess_sigma / terms.fall,
            "mu_gamma": terms.limit,
            "sigma_gamma": terms.limit_sigma,
        }

    def unscale(self, tp: Values, scaling: Scaling) -> Values:
        shift = np.log(scaling.stress)
        return {
            **tp,
            "beta0": tp["beta0"] + np.log(scaling.cycles) - tp["beta1"] * shift,
            "mu_gamma": tp["mu_gamma"] + shift,
        }

    def equation(self, tp: Mapping[str, float], z: float, scaling: Scaling, anchors: Anchors) -> str:
        own = self.unscale(as_arrays(tp), scaling)
        limit = np.exp(own["mu_gamma"] + z * tp["sigma_gamma"])
        factor = np.exp(-(own["beta0"] + z * tp["sigma"]) / tp["beta1"])
        return f"{limit} + {factor} * N ** {1 / tp['beta1']}"

    def guards(self, usp: Mapping[str, float], anchors: Anchors) -> Mapping[str, tuple[float, float]]:
        return {"log_delta_slopes": _CENTRAL.guards(usp, anchors)["log_delta_slopes"], "log_sigma_ratio": (-3.0, 3.0)}

    def spike(self, anchors: Anchors) -> Mapping[str, float]:
        return _CENTRAL.spike(anchors)
