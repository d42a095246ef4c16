"""What an S-N relationship has to say about itself."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np

from ..arrays import Array
from ..data.scaling import ScaledData, Scaling
from ..messages import DataError
from .newton import falling_root

Values = Mapping[str, Array]


def as_arrays(numbers: Mapping[str, float]) -> Values:
    return {name: np.asarray(value) for name, value in numbers.items()}


@dataclass(frozen=True)
class Anchors:
    """Constants of the data that stable parameters refer to. Stresses and lives are logs of scaled values.

    Attributes:
        life_low, life_high (float): The shortest and the longest life of a failure.
        stress_low, stress_high (float): The lowest stress with a failure, and the highest stress.
        first_gap (float): From the shortest life of a failure to the next distinct one.
        error_median (float): The median of the standard error distribution.
        error_range (float): From its 10% point to its 90% point; by default, the normal distribution's.
    """

    life_low: float
    life_high: float
    stress_low: float
    stress_high: float
    first_gap: float
    error_median: float
    error_range: float = 2.5631031310892007

    @property
    def life_span(self) -> float:
        """`life_high - life_low`."""
        return self.life_high - self.life_low

    @property
    def stress_span(self) -> float:
        """`stress_high - stress_low`."""
        return self.stress_high - self.stress_low


@dataclass(frozen=True)
class Limit:
    """A simpler model that a relationship becomes as a USP goes to infinity.

    Args:
        name (str): The limiting model.
        at (mapping of str to float): USP values so far out that the curve is the limit's. The first is the one that
            goes to infinity; any others go with it or stop mattering.
        advice (str): What to fit instead, as a sentence. By default, the model called `name`.
    """

    name: str
    at: Mapping[str, float]
    advice: str = ""


class Relationship(ABC):
    """Base class of an S-N relationship, built in or your own.

    A subclass sets the attributes and writes `curve`, `initial_values`, `traditional` and `unscale`. The
    class, or an instance, can then be passed wherever a relationship's name goes.

    Every stress and life here is the log of a scaled value. `usp` maps each USP's name to an array that
    broadcasts against the other arguments, so write the methods in NumPy with no `if` on a value.

    Attributes:
        name (str): A name of its own.
        specifies ("life", "strength"): Whether `curve` gives log life at a stress, or log strength at a life.
        usps (tuple of str): The unrestricted stable parameters, in the order of the Stan program's `parameters` block.
        stan_file (str or pathlib.Path): The Stan program. A relative path starts from the file that defines the class.
        positive (tuple of str): Traditional parameters whose Wald intervals are taken on the log scale.
        units (mapping of str to {"stress", "cycles"}): USPs that are logs of a scaled stress or life. Users may then
            give them in their own units.
        limits (tuple of Limit): The limiting models, simplest first.
        reaches (mapping of str to float): For a USP that has no guard but is absurd far from its estimate, the furthest
            that the default prior's range may reach either way.
        stretches (tuple of str): The USPs that grow by `log k` when the whole curve falls `k` times as far.
        exact_equation (bool): False if `equation` only approximates the curve.
    """

    name: ClassVar[str]
    specifies: ClassVar[Literal["life", "strength"]]
    usps: ClassVar[tuple[str, ...]]
    stan_file: ClassVar[str | Path]
    positive: ClassVar[tuple[str, ...]] = ("sigma",)
    units: ClassVar[Mapping[str, str]] = {}
    limits: ClassVar[tuple[Limit, ...]] = ()
    reaches: ClassVar[Mapping[str, float]] = {}
    stretches: ClassVar[tuple[str, ...]] = ("log_delta_high_low",)
    exact_equation: ClassVar[bool] = True

    @abstractmethod
    def curve(self, usp: Values, at: Array, anchors: Anchors) -> Array:
        """The location of log life at log stress `at`, or of log strength at log life `at`.

        It must fall as `at` grows. Return `inf` where nothing fails.
        """

    @abstractmethod
    def initial_values(self, data: ScaledData, anchors: Anchors) -> Mapping[str, float] | Sequence[Mapping[str, float]]:
        """Rough USPs to start from, or a list of such starts.

        `data` has the arrays `log_stress`, `log_life`, `failed` and `count`.
        """

    @abstractmethod
    def traditional(self, usp: Values, anchors: Anchors) -> Values:
        """The traditional parameters of the scaled data, by name."""

    @abstractmethod
    def unscale(self, tp: Values, scaling: Scaling) -> Values:
        """The traditional parameters in the user's units. `scaling` has the divisors `stress`, `cycles`."""

    def log_sigma(self, usp: Values, at: Array, anchors: Anchors) -> Array:
        """The log of the scatter. By default the USP `log_sigma`; only a life model's may vary with `at`."""
        return usp["log_sigma"]

    def curve_and_slope(self, usp: Values, at: Array, anchors: Anchors) -> tuple[Array, Array]:
        """The curve and its derivative in `at`. The default takes five-point differences."""
        step = 2e-4
        far_left, left, here, right, far_right = (self.curve(usp, at + shift * step, anchors) for shift in range(-2, 3))
        return here, (8 * (right - left) - (far_right - far_left)) / (12 * step)

    def inverse(self, usp: Values, value: Array, z: Array, anchors: Anchors) -> Array:
        """The `at` where `curve + z * sigma` equals `value`. The default searches for it.

        The result is `inf` if the curve stays above `value`, `-inf` if it stays below, and NaN if it rises.
        """

        def quantile_curve(at: Array) -> Array:
            return self.curve(usp, at, anchors) + z * np.exp(self.log_sigma(usp, at, anchors))

        if self.specifies == "life":
            return falling_root(quantile_curve, value, anchors.stress_low, anchors.stress_high)
        return falling_root(quantile_curve, value, anchors.life_low, anchors.life_high)

    def floor(self, usp: Values, anchors: Anchors) -> Array | None:
        """The horizontal asymptote of a strength curve, or None (the default) if it has none."""
        return None

    def guards(self, usp: Mapping[str, float], anchors: Anchors) -> Mapping[str, tuple[float, float]]:
        """For each shape USP, the range beyond which the curve can hardly be told from a limit."""
        return {}

    def spike(self, anchors: Anchors) -> Mapping[str, float]:
        """For a USP along which the likelihood grows without bound, the largest value that is credible."""
        return {}

    def equation(self, tp: Mapping[str, float], z: float, scaling: Scaling, anchors: Anchors) -> str | None:
        """Life as a function of `S`, or strength as a function of `N`, in the user's units at the error `z`.

        `tp` has the traditional parameters of the scaled data. Write a Python expression with numbers, `exp`,
        `ln` and `sqrt`. None (the default) means that there is no equation.
        """
        return None

    def tie(self, name: str, value: float, anchors: Anchors) -> tuple[str, Mapping[str, float], float]:
        """How to hold a parameter that is not a USP.

        Returns:
            `(usp, weights, offset)`, meaning that `usp` equals `offset` plus the weighted sum of other USPs.
        """
        raise DataError(f"{self.name} cannot hold {name!r} fixed. Its USPs are: {', '.join(self.usps)}.")


class StrengthCurve(Relationship):
    """A built-in strength model. It works out its curve together with its slope, and has `log_s_low` for its level."""

    specifies = "strength"
    units: ClassVar = {"log_s_low": "stress"}

    def curve(self, usp: Values, at: Array, anchors: Anchors) -> Array:
        return self.curve_and_slope(usp, at, anchors)[0]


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
