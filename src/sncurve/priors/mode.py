"""The mode of likelihood times prior, and the curvature there."""

import numpy as np

from ..arrays import Array
from ..ml.estimate import Estimate
from ..ml.newton import decompose, maximise
from ..ml.search import LEAST_CURVATURE, release
from ..models.likelihood import Likelihood
from ..models.stencil import stencil
from .marginals import JointPrior


class Posterior:
    """The log posterior density, up to a constant."""

    def __init__(self, likelihood: Likelihood, prior: JointPrior) -> None:
        self.likelihood, self.prior, self.wall = likelihood, prior, likelihood.wall

    def value(self, theta: Array) -> Array:
        return self.likelihood.value(theta) + self.prior.log_density(theta)

    def derivatives(self, theta: Array) -> tuple[Array, Array, Array]:
        grid = stencil(theta.shape[1])
        value, gradient, hessian = self.likelihood.derivatives(theta)
        around = self.prior.log_density(theta[:, None, :] + grid.offsets)
        return value + around[:, 0], gradient + grid.gradient(around), hessian + grid.hessian(around)


def posterior_mode(ml: Estimate, prior: JointPrior) -> tuple[Array, Array]:
    """The mode outside the spike, and the covariance of the normal approximation there."""
    likelihood, hold = ml.likelihood, ml.likelihood.hold
    posterior = Posterior(likelihood, prior)
    starts = np.array([release(likelihood, ml.theta, inset) for inset in (0.0, 0.25)])
    theta, value = maximise(posterior, starts, hold.free)
    mode = theta[[value.argmax()]]
    curvature, axes = decompose(posterior.derivatives(mode)[2], hold.free[None])
    inverse = (axes[0] / np.maximum(np.abs(curvature[0]), LEAST_CURVATURE)) @ axes[0].T
    return hold.apply(mode[0]), hold.matrix @ inverse @ hold.matrix.T
