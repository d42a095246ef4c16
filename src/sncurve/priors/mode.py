"""The mode of likelihood times prior, and the curvature there."""

from collections.abc import Callable
from copy import copy

import numpy as np
from scipy.special import chdtri

from ..arrays import Array
from ..ml.estimate import Maximum
from ..ml.search import LEAST_CURVATURE, release
from ..models.likelihood import Likelihood
from ..models.marginals import Density
from ..models.newton import decompose, maximise, stencil
from ..notes import Note, doubt
from .model_prior import ModelPrior
from .quantities import CHORD
from .stated import Stated


class PosteriorDensity:
    """The log posterior density, up to a constant."""

    def __init__(self, likelihood: Likelihood, prior: ModelPrior) -> None:
        self.likelihood, self.free, self.wall = likelihood, likelihood.hold.free, likelihood.wall
        self.log_prior: Callable[[Array], Array] = prior.log_density

    @property
    def sketch(self) -> "PosteriorDensity | None":
        if self.likelihood.sketch is None:
            return None
        sketch = copy(self)
        sketch.likelihood = self.likelihood.sketch
        return sketch

    def held(self, theta: Array) -> Array:
        return self.likelihood.hold.apply(theta)

    def value(self, theta: Array) -> Array:
        return self.likelihood.value(theta) + self.log_prior(theta)

    def derivatives(self, theta: Array) -> tuple[Array, Array, Array]:
        grid = stencil(theta.shape[1])
        value, gradient, hessian = self.likelihood.derivatives(theta)
        around = self.log_prior(theta[:, None, :] + grid.offsets)
        with np.errstate(invalid="ignore"):
            return value + around[:, 0], gradient + grid.gradient(around), hessian + grid.hessian(around)


def posterior_mode(ml: Maximum, prior: ModelPrior) -> tuple[Array, Array]:
    """The mode outside the spike, and the covariance of the normal approximation there."""
    likelihood, hold = ml.likelihood, ml.likelihood.hold
    insets = (0.0, 0.25, 0.5) if prior.stated else (0.0, 0.25)
    starts = np.array([release(likelihood, ml.theta, inset) for inset in insets])
    mode, inverse = normal_approximation(PosteriorDensity(likelihood, prior), starts)
    return hold.apply(mode), hold.spread(mode, inverse)


def normal_approximation(density: Density, starts: Array) -> tuple[Array, Array]:
    """The highest point reached from the starts, and the inverse of the curvature there."""
    theta, value = maximise(density, starts, density.free)
    mode = theta[[value.argmax()]]
    curvature, axes = decompose(density.derivatives(mode)[2], density.free[None])
    return mode[0], (axes[0] / np.maximum(np.abs(curvature[0]), LEAST_CURVATURE)) @ axes[0].T


class _Penalised(PosteriorDensity):
    """The log-likelihood, less the price of leaving the ranges that the user stated."""

    def __init__(self, likelihood: Likelihood, stated: Stated) -> None:
        super().__init__(likelihood, ModelPrior(()))
        self.log_prior = lambda theta: -stated.penalty(theta)


def strain(ml: Maximum, stated: Stated) -> float:
    """The log-likelihood that is lost in reconciling the tests with the stated ranges.

    If the two agree, twice this is about chi-square, with a degree of freedom for each range.
    """
    starts = np.array([ml.theta, *(release(ml.likelihood, ml.theta, inset) for inset in (0.0, 0.25, 0.5))])
    best = maximise(_Penalised(ml.likelihood, stated), starts, ml.likelihood.hold.free).value.max()
    return float(max(ml.loglik_scaled - best, 0.0))


def conflict(stated: Stated, lost: float) -> list[Note]:
    """A sentence if so much `strain` would arise less than once in a hundred times."""
    names = [term.name.replace(CHORD, "beta1") for term in stated.terms if term.given]
    if 2 * lost <= chdtri(len(names), 0.01):
        return []
    return [prior_conflict(" and ".join(names))]


def prior_conflict(names: str) -> Note:
    return doubt(
        "prior_conflict",
        f"The tests conflict with the prior on {names}, so the fit is a compromise that suits neither. "
        "Check the prior's units, and whether it describes this material. If in doubt, leave it out.",
    )
