"""The learnt curve of a series in which some specimens stand apart.

A share of all parts is then weak, as from a pore. Their log strength is lower by a loss, and scatters more. No specimen
is assigned to either population: the likelihood of each is the sum over both.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit, logit

from ..answers.allowances import LOSS_SCATTER
from ..arrays import Array
from ..models.newton import root_between, stencil
from ..models.relationship import Anchors, Values
from .curve import ERRORS, MEDIANS, NORMAL, SDS, LearntModel, Pieces
from .density import LearntLikelihood, LearntPosterior

# The weak parts are at most this share of all, so that the two populations cannot change places.
_MOST_SHARE = 0.5
# Normal priors on the logit of the share over its most, and on the log of the loss over sigma.
_CENTRES, _SCALES = np.array([-1.2, np.log(6)]), np.array([1.5, 1.0])
# About what is left of those two variances after the tests.
_START_VARIANCES = np.diag([0.9, 0.05])


class WeakPieces(Pieces):
    extra_usps = ("qlogis_weak_share", "log_weak_loss")

    def traditional(self, usp: Values, anchors: Anchors) -> Values:
        share, loss = _MOST_SHARE * expit(usp["qlogis_weak_share"]), np.exp(usp["log_weak_loss"])
        return {**super().traditional(usp, anchors), "weak_share": share, "weak_loss": -np.expm1(-loss)}


@dataclass(frozen=True)
class WeakModel(LearntModel):
    """The curve is the median of the sound parts. Every quantile is of both populations together."""

    pieces: ClassVar[type[Pieces]] = WeakPieces

    def weakness(self, theta: Array) -> tuple[Array, Array, Array]:
        """The share of weak parts; and their loss and their scatter, each over the sound parts' scatter."""
        column = self.names.index("log_sigma")
        loss = np.exp(theta[..., column + 2] - theta[..., column])
        return _MOST_SHARE * expit(theta[..., column + 1]), loss, np.hypot(1, LOSS_SCATTER * loss)

    def normal_score(self, theta: Array, error: Array) -> Array:
        kind, error, *weakness = np.broadcast_arrays(theta[..., -1], error, *self.weakness(theta))
        scores = np.empty(error.shape)
        for i, (distribution, median, sd) in enumerate(zip(ERRORS, MEDIANS, SDS, strict=True)):
            share, loss, width, own = (each[kind == i] for each in (*weakness, error))
            sound, weak = median + sd * own, median + sd * (own + loss) / width
            below, above = (
                np.logaddexp(np.log1p(-share) + tail(sound), np.log(share) + tail(weak))
                for tail in (distribution.log_cdf, distribution.log_sf)
            )
            scores[kind == i] = NORMAL.from_tails(below, above)
        return scores

    def own_error(self, theta: Array, z: Array) -> Array:
        """It lies between the same quantile of each population."""
        _, loss, width = self.weakness(theta)
        sound = super().own_error(theta, z)
        return root_between(lambda error: self.normal_score(theta, error) - z, sound, width * sound - loss)


class WeakLikelihood(LearntLikelihood):
    """A row of `theta` goes on with the share and the loss."""

    model: WeakModel

    def terms(self, theta: Array) -> Array:
        share, loss, width = (each[:, None] for each in self.model.weakness(theta))
        with np.errstate(all="ignore"):
            z, log_rate = self.standardised(theta[:, :-2])
            sound = np.log1p(-share) + self.terms_at(z, log_rate)
            weak = np.log(share) + self.terms_at((z + loss) / width, log_rate - np.log(width))
            return np.logaddexp(sound, weak)


class WeakPosterior(LearntPosterior):
    likelihood_type = WeakLikelihood
    extra_size = 2

    def log_prior(self, theta: Array) -> Array:
        values = np.stack([theta[..., -2], theta[..., -1] - theta[..., -3]], axis=-1)
        return super().log_prior(theta) - (((values - _CENTRES) / _SCALES) ** 2).sum(axis=-1) / 2

    def library_draws(self, size: int, rng: np.random.Generator) -> Array:
        shapes = super().library_draws(size, rng)
        share, loss = rng.normal(_CENTRES, _SCALES, (size, 2)).T
        return np.column_stack([shapes, share, loss + shapes[:, -1]])

    def derivatives(self, theta: Array) -> tuple[Array, Array, Array]:
        def values(points: Array) -> Array:
            return self.value(points.reshape(-1, self.size)).reshape(points.shape[:-1])

        return stencil(self.size).of_log_density(values, theta)

    def stan_data(self) -> dict[str, Any]:
        prior = {"weak_centre": _CENTRES.tolist(), "weak_scale": _SCALES.tolist()}
        return super().stan_data() | prior | {"W": 1, "most_share": _MOST_SHARE, "loss_scatter": LOSS_SCATTER}


def with_weak_start(centre: Array, covariance: Array, share: float, loss: float) -> tuple[Array, Array]:
    """The moments of the sound curve, and rough ones for the weak parts, from those that stand apart."""
    covariance = np.pad(covariance, (0, 2))
    covariance[-2:, -2:] = _START_VARIANCES
    return np.append(centre, [logit(share / _MOST_SHARE), np.log(loss)]), covariance
