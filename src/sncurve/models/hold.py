"""Holding parameters fixed."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, finite
from ..errors import DataError
from .model import Model


@dataclass(frozen=True, eq=False)
class Hold:
    """The map `matrix @ theta + offset`, which overwrites each held USP and leaves the free ones alone."""

    matrix: Array
    offset: Array
    free: Array

    def apply(self, theta: Array) -> Array:
        return theta if self.free.all() else theta @ self.matrix.T + self.offset


def hold(model: Model, fixed: Mapping[str, float]) -> Hold:
    """The hold that the user's `fixed=` describes."""
    if not isinstance(fixed, Mapping):
        raise DataError(f"fixed must map names to values, as in {{'beta1': -3}}, not {fixed!r}.")
    size = len(model.names)
    matrix, offset, free = np.eye(size), np.zeros(size), np.ones(size, dtype=bool)
    for name, given in fixed.items():
        value = finite(f"fixed[{name!r}]", given)
        weights: Mapping[str, float] = {}
        if direct := model.usp_from_user(name, value):
            usp, value = direct
        else:
            usp, weights, value = model.relationship.tie(name, value, model.anchors)
        row = model.names.index(usp)
        if not free[row]:
            raise DataError(f"fixed= sets {usp} twice, the second time through {name!r}. Drop one of them.")
        matrix[row] = [weights.get(other, 0.0) for other in model.names]
        offset[row], free[row] = value, False
    if not free.any():
        raise DataError("fixed= holds every parameter, which leaves nothing to fit. Free at least one.")
    # Applied twice, so that a USP tied to one that is itself held gets the held value.
    return Hold(matrix @ matrix, matrix @ offset + offset, free)
