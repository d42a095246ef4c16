"""The profile likelihood of one or two USPs, on a grid that shows its shape."""

from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import DataError
from . import profiles
from .estimate import Maximum


def profile_table(
    ml: Maximum, name: str, other: str | None, values: ArrayLike | None = None, other_values: ArrayLike | None = None
) -> pd.DataFrame:
    """A column for each USP, and the likelihood relative to the maximum."""
    wanted = {name: values} if other is None else {name: values, other: other_values}
    free = ml.likelihood.free_names
    if name == other or not set(wanted) <= set(free):
        raise DataError(f"Profile one, or two different ones, of the free USPs: {', '.join(free)}.")
    columns = [ml.model.names.index(usp) for usp in wanted]
    axes = [
        _profile_axis(ml, column, 61 if other is None else 25) if given is None else _grid(given)
        for column, given in zip(columns, wanted.values(), strict=True)
    ]
    grid = np.array(list(product(*axes)))
    height = profiles.profile(ml.likelihood, ml.near_peaks, columns, grid).value
    with np.errstate(over="ignore"):
        relative = np.exp(height - ml.loglik_scaled)
    return pd.DataFrame(grid, columns=list(wanted)).assign(relative_likelihood=relative)


def _profile_axis(ml: Maximum, column: int, points: int) -> Array:
    theta, error = ml.theta, ml.errors[column]
    values = profiles.span(ml.likelihood, theta, error, column)
    height = profiles.profile(ml.likelihood, ml.near_peaks, [column], values[:, None], sweeps=0).value
    visible = np.flatnonzero(height >= min(ml.loglik_scaled - 5, height.max()))
    shown = slice(max(visible[0] - 1, 0), visible[-1] + 2)
    values = values[shown]
    root = np.sqrt(np.clip(2 * (ml.loglik_scaled - height[shown]), 0, 16))
    # Evenly spaced along the curve, so that a narrow peak beside a long plateau is still resolved.
    length = np.cumsum(np.append(0, np.diff(values) / np.ptp(values) + np.abs(np.diff(root)) / 6))
    axis = np.interp(np.linspace(0, length[-1], points), length, values)
    if axis[0] < theta[column] < axis[-1]:
        axis[np.abs(axis - theta[column]).argmin()] = theta[column]
    return axis


def _grid(values: ArrayLike) -> Array:
    grid = np.ravel(np.asarray(values, dtype=float))
    if not len(grid) or not np.isfinite(grid).all():
        raise DataError("Give the profile at least one value, and only finite ones.")
    return grid
