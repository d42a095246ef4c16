"""The learnt curve: straight pieces on log-log axes between fixed lives."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import ndtr

from ..arrays import Array
from ..data.scaling import ScaledData, Scaling
from ..models.distributions import DISTRIBUTIONS
from ..models.model import Model, find_anchors
from ..models.relationship import Anchors, Relationship, Values

NORMAL = DISTRIBUTIONS["lognormal"]
ERRORS = (NORMAL, DISTRIBUTIONS["loglogistic"], DISTRIBUTIONS["weibull"])
MEDIANS = np.array([error.quantile(0.5) for error in ERRORS])
SDS = np.array([error.sd for error in ERRORS])


class Pieces(Relationship):
    """Log strength is `log_s_ref` at the `reference` life, and falls by `exp(log_slope_i)` per log life on piece i.

    After the USPs comes `error`, which says for each draw which of `ERRORS` its scatter follows.
    """

    name = "learnt"
    specifies = "strength"
    extra_usps: tuple[str, ...] = ()

    def __init__(self, knots: Array, reference: float, ends: tuple[float, float]) -> None:
        self.knots, self.reference = knots, reference
        self.slope_names = tuple(f"log_slope_{i}" for i in range(len(knots) + 1))
        vars(self).update(usps=("log_s_ref", *self.slope_names, "log_sigma", *self.extra_usps, "error"))
        # Each piece's share of the lives between the two ends, which makes a mean slope of the pieces' own.
        self.chord = np.diff(self.runs(np.array(ends)), axis=0)[0] / (ends[1] - ends[0])

    def runs(self, life: Array) -> Array:
        """The log life that each piece covers on the way from the reference life, along a new last axis."""
        starts = np.append(-np.inf, self.knots)
        stops = np.append(self.knots, np.inf)
        return np.clip(np.asarray(life)[..., None], starts, stops) - np.clip(self.reference, starts, stops)

    def piece(self, life: Array) -> Array:
        """Which piece a life is on. A round life on a knot is on the earlier one, whatever the rounding."""
        return np.searchsorted(self.knots, life - 1e-9)

    def slopes(self, usp: Values) -> Array:
        return np.moveaxis(np.exp([usp[name] for name in self.slope_names]), 0, -1)

    def curve(self, usp: Values, at: Array, anchors: Anchors) -> Array:
        slopes, runs = self.slopes(usp), self.runs(at)
        # Every draw at every life is one product of matrices, which is ten times as quick.
        is_grid = slopes.shape[1:-1] == (1,) and runs.ndim == 2
        return usp["log_s_ref"] - (slopes[:, 0] @ runs.T if is_grid else np.einsum("...i,...i->...", slopes, runs))

    def inverse(self, usp: Values, value: Array, z: Array, anchors: Anchors) -> Array:
        slopes = self.slopes(usp)
        wanted = usp["log_s_ref"] + z * np.exp(usp["log_sigma"]) - value
        falls = slopes @ self.runs(self.knots).T
        # Each piece is followed from the knot at its start, and the first one back from the knot at its end.
        starts = np.maximum(np.arange(slopes.shape[-1]) - 1, 0)
        intercepts = self.knots[starts] - falls[..., starts] / slopes
        piece = sum((wanted > fall).view(np.int8) for fall in np.moveaxis(falls, -1, 0).copy())
        place = piece + np.arange(0, slopes.size, slopes.shape[-1]).reshape(slopes.shape[:-1])
        life = wanted / slopes.take(place)
        life += intercepts.take(place)
        return life

    def initial_values(self, data: ScaledData, anchors: Anchors) -> Mapping[str, float]:
        return {"log_s_ref": float(np.median(data.log_stress))}

    def traditional(self, usp: Values, anchors: Anchors) -> Values:
        return {
            "S_ref": np.exp(usp["log_s_ref"]),
            "N_ref": np.exp(np.array(self.reference)),
            "k": 1 / (self.slopes(usp) @ self.chord),
            "sigma": np.exp(usp["log_sigma"]),
        }

    def unscale(self, tp: Values, scaling: Scaling) -> Values:
        return {**tp, "S_ref": tp["S_ref"] * scaling.stress, "N_ref": tp["N_ref"] * scaling.cycles}


@dataclass(frozen=True)
class LearntModel(Model):
    """Each draw has an error distribution of its own. `z` is the normal score with the same probability below it."""

    relationship: Pieces
    pieces: ClassVar[type[Pieces]] = Pieces

    def z(self, theta: Array, stress: Array, life: Array) -> Array:
        return self.normal_score(theta, super().z(theta, stress, life))

    def life(self, theta: Array, z: Array, stress: Array) -> Array:
        return super().life(theta, self.own_error(theta, z), stress)

    def strength(self, theta: Array, z: Array, life: Array) -> Array:
        return super().strength(theta, self.own_error(theta, z), life)

    def normal_score(self, theta: Array, error: Array) -> Array:
        """From each draw's own error, in standard deviations from its median."""
        scores = error.copy()
        for i, distribution in list(enumerate(ERRORS))[1:]:
            own = np.broadcast_to(theta[..., -1] == i, scores.shape)
            standard = MEDIANS[i] + SDS[i] * error[own]
            scores[own] = NORMAL.from_tails(distribution.log_cdf(standard), distribution.log_sf(standard))
        return scores

    def own_error(self, theta: Array, z: Array) -> Array:
        """The inverse of `normal_score`."""
        kinds = zip(ERRORS, MEDIANS, SDS, strict=True)
        choices = [(distribution.quantile(ndtr(z)) - median) / sd for distribution, median, sd in kinds]
        return np.choose(theta[..., -1].astype(int), [z, *choices[1:]])


def learnt_model(
    data: ScaledData, knots: Array, cycles_per_unit: float, kind: type[LearntModel] = LearntModel
) -> LearntModel:
    """The model of data with a failure. `knots` are in log10 of real cycles.

    The level is the strength at the median life of the failures, which the tests fix whatever the slopes are. The
    mean slope is taken across the failures, and across at least a decade.
    """
    lives = data.log_life[data.failed]
    reference = float(np.median(np.repeat(lives, data.count[data.failed].astype(int))))
    short = max(np.log(10) - np.ptp(lives), 0) / 2
    scaled_knots = np.log(10) * knots - np.log(cycles_per_unit * data.scaling.cycles)
    curve = kind.pieces(scaled_knots, reference, (lives.min() - short, lives.max() + short))
    return kind(curve, NORMAL, find_anchors(data, NORMAL), data.scaling)
