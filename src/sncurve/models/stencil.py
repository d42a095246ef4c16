"""Finite-difference gradients and Hessians from one batch of evaluations."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from ..arrays import Array

# USPs are all of order one, so one step suits them all.
STEP = 1e-4
# A log density is differenced again, with a tenth of the step, along any USP where a step is this many SDs.
_COARSE, _REFINEMENTS = 0.1, 4


@dataclass(frozen=True, eq=False)
class Stencil:
    """Offsets to evaluate at, the first being zero, and the weights that turn values into derivatives."""

    offsets: Array
    first: Array
    second: Array

    def gradient(self, values: Array) -> Array:
        return (values - values[:, :1]) @ self.first.T

    def hessian(self, values: Array) -> Array:
        size = len(self.first)
        return ((values - values[:, :1]) @ self.second.T).reshape(-1, size, size)

    def of_log_density(self, function: Callable[[Array], Array], theta: Array) -> tuple[Array, Array, Array]:
        """The value, gradient and Hessian at each row, even on a ridge narrower than the step."""
        share = np.ones_like(theta)
        rows = np.arange(len(theta))
        values = np.empty((len(theta), len(self.offsets)))
        for left in range(_REFINEMENTS, -1, -1):
            values[rows] = function(theta[rows, None, :] + share[rows, None, :] * self.offsets)
            coarse = np.abs(self.hessian(values).diagonal(axis1=1, axis2=2)) > (_COARSE / STEP) ** 2
            if not left or not len(rows := np.flatnonzero(coarse.any(axis=1))):
                break
            share[coarse] /= 10
        return values[:, 0], self.gradient(values) / share, self.hessian(values) / (share[:, None] * share[..., None])


@cache
def stencil(size: int, central: bool = False) -> Stencil:
    """A stencil in `size` dimensions. Mixed derivatives are one-sided, for speed, unless `central`."""
    unit = np.eye(size)
    pairs = list(combinations(range(size), 2))
    signs = (1, -1) if central else (1,)
    corners = [sign * (unit[i] + unit[j]) for sign in signs for i, j in pairs]
    offsets = np.array([np.zeros(size), *unit, *-unit, *corners])
    point = np.eye(len(offsets))
    side = {1: point[1 : size + 1], -1: point[size + 1 : 2 * size + 1]}
    second = np.zeros((size, size, len(offsets)))
    second[range(size), range(size)] = side[1] + side[-1]
    for corner, (sign, (i, j)) in enumerate(((s, pair) for s in signs for pair in pairs), start=2 * size + 1):
        second[i, j] += (point[corner] - side[sign][i] - side[sign][j]) / len(signs)
        second[j, i] = second[i, j]
    return Stencil(STEP * offsets, (side[1] - side[-1]) / (2 * STEP), second.reshape(size * size, -1) / STEP**2)
