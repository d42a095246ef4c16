"""Quantiles of posterior draws."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array


def quantiles(draws: Array, probabilities: Sequence[float]) -> Array:
    """Quantiles down the rows, of draws that may be infinite or undefined.

    An undefined draw could be anything, so it counts against a bound: as lowest for a lower one and highest
    for an upper one. The median is that of the others, provided that they are the majority.
    """
    ordered = np.sort(draws.T, axis=1)
    size, points = len(draws), np.arange(draws.shape[1])
    unknown = np.isnan(ordered).sum(axis=1)
    rows = []
    for probability in probabilities:
        place = probability * (size - 1) - unknown * (np.sign(0.5 - probability) + 1) / 2
        index = np.clip(place, 0, size - 1)
        below, above = (
            ordered[points, np.floor(index).astype(int)],
            ordered[points, np.ceil(index).astype(int)],
        )
        with np.errstate(invalid="ignore"):
            value = np.where(np.isfinite(above - below), below + (above - below) * (index % 1), np.nan)
        value = np.where(np.isnan(value), below if probability <= 0.5 else above, value)
        rows.append(np.where((place < 0) | (unknown > size / 2), np.nan, value))
    return np.array(rows)


def weighted_quantiles(
    draws: Array, weights: Array, probabilities: Sequence[float], order: Array | None = None
) -> Array:
    """The same for draws with weights that sum to 1. Each quantile is one of the draws.

    `order` is `argsort(draws.T)`, for a caller that has many weightings of the same draws.
    """
    order, points = np.argsort(draws.T, axis=1) if order is None else order, np.arange(draws.shape[1])
    below, unknown = np.cumsum(weights[order], axis=1), weights @ np.isnan(draws)
    rows = []
    for probability in probabilities:
        place = probability - unknown * (np.sign(0.5 - probability) + 1) / 2
        index = np.minimum((below < place[:, None]).sum(axis=1), len(draws) - 1)
        rows.append(np.where((place < 0) | (unknown > 0.5), np.nan, draws[order[points, index], points]))
    return np.array(rows)


def batches(points: int, size: int = 16) -> list[slice]:
    """Points to work on at once. Each takes an array as long as the draws."""
    return [slice(first, first + size) for first in range(0, points, size)]
