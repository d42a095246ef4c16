"""A metric and a step size for the next run, from the curvature where the chains have been."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

from ..arrays import Array
from ..models.marginals import Density
from ..models.newton import sketch_of
from .engines.base import Run

# The curvature is measured at this many typical draws, and at this many of each kind of suspect one.
TYPICAL, SUSPECT = 200, 50


def plausible(log_density: Array, best: float, parameters: int) -> Array:
    """Whether draws are from the posterior, and not from a chain that is stranded below it."""
    return 2 * (best - log_density) < chdtri(parameters, 1e-7)


def tune(posterior: Density, runs: Sequence[Run], previous: Array) -> tuple[Array, float] | None:
    """A metric, and the longest leapfrog step that is stable under it wherever the chains have been.

    Warm-up suits the step to the typical draw, but a divergence comes from the narrowest place. Returns
    `None` if the chains have not moved enough to show the posterior's shape.
    """
    free = np.flatnonzero(posterior.free)
    theta = np.concatenate([run.theta.reshape(-1, len(previous)) for run in runs])
    density, acceptance, diverged = (
        np.concatenate([run.statistics[name].ravel() for run in runs])
        for name in ("lp", "acceptance_rate", "diverging")
    )
    kept = plausible(density, density.max(), len(previous))
    if kept.sum() <= len(free):
        return None
    theta = theta[kept]
    trouble = (diverged - acceptance)[kept]
    with np.errstate(all="ignore"):
        # Work in units of the draws' own spread, in which a normal posterior has unit curvature.
        root = _power(np.atleast_2d(np.cov(theta[:, free].T)), 0.5)
        if not np.isfinite(root).all():
            return None
        distance = np.linalg.norm(np.linalg.solve(root, (theta - theta.mean(axis=0))[:, free].T), axis=0)
        probes = [
            np.linspace(0, len(theta) - 1, TYPICAL).astype(int),
            *(np.argsort(score, kind="stable")[-SUSPECT:] for score in (distance, trouble)),
        ]
        probed = theta[np.unique(np.concatenate(probes))]
        hessians = (sketch_of(posterior) or posterior).derivatives(probed)[2][:, free[:, None], free]
        values, axes = np.linalg.eigh(root @ hessians[np.isfinite(hessians).all(axis=(1, 2))] @ root)
        curvatures = (axes * np.abs(values)[:, None, :]) @ axes.transpose(0, 2, 1)
        shape = _balance(curvatures)
        if not np.isfinite(half := _power(shape, 0.5)).all():
            return None
    metric = previous.copy()
    block = root @ shape @ root
    metric[np.ix_(free, free)] = (block + block.T) / 2
    return metric, float(2 / np.sqrt(np.linalg.eigvalsh(half @ curvatures @ half).max()))


def _balance(curvatures: Array) -> Array:
    """The geometric mean of the draws' covariance, here the identity, and the inverse of the stiffest curvatures.

    Where a plateau ends in a cliff, the first alone takes steps that fly off the cliff, and the second alone
    crawls across the plateau. Which places are stiffest depends on the metric, so the two are found together.
    """
    stiffness = curvatures.sum(axis=0) / len(curvatures)
    for _ in range(25):
        metric = _power(stiffness, -0.5)
        cubed = (curvatures @ metric @ curvatures @ metric @ curvatures).sum(axis=0)
        stiffness = 0.85 * stiffness + 0.15 * cubed * np.trace(stiffness @ metric) / np.trace(cubed @ metric)
    return _power(stiffness, -0.5)


def _power(matrix: Array, exponent: float) -> Array:
    """A power of a symmetric matrix; NaN unless it is positive definite."""
    values, axes = np.linalg.eigh(np.nan_to_num(matrix, posinf=0.0, neginf=0.0))
    return (axes * np.where(values > 1e-14 * values.max(), values, np.nan) ** exponent) @ axes.T
