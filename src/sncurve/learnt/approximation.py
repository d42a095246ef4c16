"""The pre-fit: a mode for each kind of curve in the library, and importance draws about those modes."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..arrays import Array
from ..errors import FitError
from ..models.newton import maximise, stencil
from .density import LearntPosterior
from .library import Mixture

# However badly a kind of curve fits, it gets this share of the draws, in case its mode misleads.
_LEAST_SHARE = 0.02


class ImportanceDraws(NamedTuple):
    """Draws with weights that sum to 1, and the distribution that they were proposed from."""

    theta: Array
    weights: Array
    proposal: Mixture

    def moments(self) -> tuple[Array, Array]:
        """The mean and the covariance. Where few draws carry the weight, the covariance leans on the proposal's."""
        centre = self.weights @ self.theta
        deviations = self.theta - centre
        own = (deviations.T * self.weights) @ deviations
        proposed = np.tensordot(self.proposal.weights, self.proposal.scales, 1)
        trust = 1 / (1 + 2 * len(centre) * (self.weights @ self.weights))
        return centre, trust * own + (1 - trust) * proposed

    def resampled(self, size: int, rng: np.random.Generator) -> Array:
        """Equally weighted draws."""
        places = (np.arange(size) + rng.random()) / size
        return self.theta[np.minimum(np.searchsorted(np.cumsum(self.weights), places), len(self.weights) - 1)]


class _ByKind:
    """The posterior given one kind of curve, taken as normal. A last column, which never moves, says which kind."""

    def __init__(self, posterior: LearntPosterior) -> None:
        self.posterior, shapes = posterior, posterior.library.shapes
        self.centres = np.pad(shapes.centres, ((0, 0), (1, 0)))
        self.precisions = np.pad(np.linalg.inv(shapes.scales), ((0, 0), (1, 0), (1, 0)))
        self.wall = np.full(posterior.size + 1, np.inf)

    def value(self, theta: Array) -> Array:
        own = theta[:, :-1]
        return self.posterior.likelihood.value(own) + self.posterior.log_stated(own) + self._prior(theta)[0]

    def derivatives(self, theta: Array) -> tuple[Array, Array, Array]:
        posterior, own = self.posterior, theta[:, :-1]
        parts = [posterior.likelihood.derivatives(own), self._prior(theta)]
        if any(marginal.proper for marginal in posterior.stated):
            parts.append(stencil(posterior.size).of_log_density(posterior.log_stated, own))
        gradient = np.zeros_like(theta)
        hessian = np.zeros((*theta.shape, theta.shape[1]))
        gradient[:, :-1] = sum(part[1] for part in parts)
        hessian[:, :-1, :-1] = sum(part[2] for part in parts)
        return np.sum([part[0] for part in parts], axis=0), gradient, hessian

    def _prior(self, theta: Array) -> tuple[Array, Array, Array]:
        kind = theta[:, -1].astype(int)
        deviation = theta[:, :-1] - self.centres[kind]
        gradient = -(self.precisions[kind] @ deviation[:, :, None])[:, :, 0]
        return (gradient * deviation).sum(axis=1) / 2, gradient, -self.precisions[kind]


def approximate(posterior: LearntPosterior, size: int, rng: np.random.Generator) -> ImportanceDraws:
    """So many importance draws from the posterior."""
    proposal = _proposal(posterior)
    theta = proposal.draw(size, rng)
    return ImportanceDraws(theta, softmax(posterior.value(theta) - proposal.log_density(theta)), proposal)


def _proposal(posterior: LearntPosterior) -> Mixture:
    shapes = posterior.library.shapes
    likelihood = posterior.likelihood
    by_kind = _ByKind(posterior)
    # Each kind starts at its own centre, moved to pass through the tests and widened to take them in.
    moved = likelihood.data.point_stress + np.exp(shapes.centres[:, :-1]) @ likelihood.runs.T
    starts = np.column_stack([np.median(moved, axis=1), shapes.centres, np.arange(len(moved))])
    starts[:, -2] = np.log(np.hypot(np.exp(starts[:, -2]), moved.std(axis=1)))
    modes, heights = maximise(by_kind, starts, np.append(posterior.free, False), tolerance=0.02)
    reached = np.isfinite(heights)
    if not reached.any():
        raise FitError("No curve in the library can follow these tests. Check the columns and the units.")
    curvature, axes = np.linalg.eigh(-by_kind.derivatives(modes[reached])[2][:, :-1, :-1])
    curvature = np.maximum(np.abs(curvature), 0.1)
    scales = (axes / curvature[:, None, :]) @ axes.transpose(0, 2, 1)
    shares = softmax(heights[reached] + shapes.log_heights[reached] - np.log(curvature).sum(axis=1) / 2) + _LEAST_SHARE
    return Mixture(shares / shares.sum(), modes[reached, :-1], scales, shapes.df)
