"""Least-squares estimates from which the built-in relationships start."""

import numpy as np

from ..arrays import Array
from ..data.scaling import ScaledData


def least_squares(x: Array, y: Array, weight: Array) -> tuple[float, float, float]:
    """Intercept, slope and residual standard deviation of a weighted line; flat if `x` does not vary."""
    share = weight / weight.sum()
    x_mean, y_mean = share @ x, share @ y
    dx, dy = x - x_mean, y - y_mean
    spread = share @ (dx * dx)
    slope = share @ (dx * dy) / spread if spread > 1e-24 else 0.0
    return y_mean - slope * x_mean, slope, np.sqrt(share @ (dy - slope * dx) ** 2)


def informative(data: ScaledData) -> tuple[Array, Array, Array]:
    """Log stress, log life and count, with runouts taken as failures.

    A test stopped before anything else had failed says nothing of the curve, and is left out.
    """
    keep = data.log_life >= data.log_life[data.failed].min()
    return data.log_stress[keep], data.log_life[keep], data.count[keep]


def lower_half(values: Array, weight: Array) -> Array:
    """Which values lie below the weighted median; never none and, if they vary, never all."""
    order = np.argsort(values)
    median = values[order][np.searchsorted(np.cumsum(weight[order]), weight.sum() / 2)]
    return values <= median if median < values.max() else (values < median) | (values == values.min())


def strength_start(data: ScaledData) -> dict[str, float]:
    """The three USPs that every built-in strength model has (Liu and Meeker, section 4.3)."""
    stress, life, count = informative(data)
    failing = data.log_stress[data.failed]
    return {
        "log_s_low": failing.min(),
        "log_delta_high_low": np.log(max(np.ptp(failing), 1e-3)),
        "log_sigma": np.log(max(least_squares(life, stress, count)[2], 1e-4)),
    }
