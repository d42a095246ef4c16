"""Pareto-smoothed importance weights (Vehtari, Simpson, Gelman, Yao and Gabry 2024).

They turn one posterior into a nearby one with no new sampling. The tests hold them equal to ArviZ's, which is slow to
import and cannot be silenced without changing the user's warning filters.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.special import exprel, logsumexp, softmax

from ..arrays import Array

# With a Pareto k above this, a few draws carry the weights and the result is unreliable.
HIGH_K = 0.7


def smoothed(log_ratios: Array) -> tuple[Array, float]:
    """Weights that sum to 1, and the Pareto k of their tail."""
    ratios = np.exp(log_ratios - log_ratios.max())
    size = len(log_ratios)
    order = np.argsort(ratios)
    length = int(np.ceil(min(size / 5, 3 * np.sqrt(size))))
    cutoff = ratios[order[-length - 1]]
    tail = order[ratios[order] > cutoff]
    if cutoff > 0.9:  # all but equal, so there is no tail to speak of
        return ratios / ratios.sum(), 0.0
    if len(tail) < 5 or not np.isfinite(ratios).all():
        return ratios / ratios.sum(), np.inf
    with np.errstate(all="ignore"):
        k, scale = _pareto(ratios[tail] - cutoff)
        if np.isfinite(k):
            reach = -np.log1p(-(np.arange(len(tail)) + 0.5) / len(tail))
            ratios[tail] = np.minimum(cutoff + scale * reach * exprel(k * reach), 1.0)
    return ratios / ratios.sum(), k if np.isfinite(k) else np.inf


def _pareto(excess: Array) -> tuple[float, float]:
    """Zhang and Stephens' (2009) estimate from sorted values, with the shape drawn a little towards 0.5."""
    n = len(excess)
    points = 30 + int(np.sqrt(n))
    grid = 1 / excess[-1] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * excess[int(n / 4 + 0.5) - 1])
    shapes = np.log1p(-grid[:, None] * excess).mean(axis=1)
    rate = softmax(n * (np.log(-grid / shapes) - shapes - 1)) @ grid
    shape = np.log1p(-rate * excess).mean()
    return float((n * shape + 5) / (n + 10)), float(-shape / rate)


def without_each(terms: Iterable[Array]) -> tuple[Sequence[Array], Array, Array]:
    """For each log-likelihood by draw: the draws' weights without it, its log predictive density, and Pareto k."""
    terms = list(terms)
    weights, shapes = zip(*(smoothed(-term) for term in terms), strict=True)
    predicted = np.array([logsumexp(term, b=weight) for term, weight in zip(terms, weights, strict=True)])
    # A runout far below the curve has a likelihood of 1 in nearly every draw, and its tail means nothing.
    return weights, predicted, np.where((predicted < -1e-3) | (predicted > 0), shapes, 0.0)
