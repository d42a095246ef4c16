"""The four standard error distributions, with log probabilities that stay finite in both tails."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..arrays import Array
from ..messages import DataError


def _log1m_exp(x: Array) -> Array:
    return np.log(-np.expm1(x))


def _exp(x: Array) -> Array:
    # The cap leaves room to multiply and sum; a point this far out has no likelihood either way.
    return np.exp(np.minimum(x, 300.0))


_LOG_TWO_PI = np.log(2 * np.pi)


class Distribution(ABC):
    """The error term of a log-location-scale model. `code` is its number in the Stan programs."""

    name: str
    code: int
    # The standard deviation of the standard error.
    sd: float

    @abstractmethod
    def log_pdf(self, z: Array) -> Array:
        """Log density."""

    @abstractmethod
    def score(self, z: Array) -> tuple[Array, Array]:
        """First and second derivatives of the log density."""

    @abstractmethod
    def log_sf(self, z: Array) -> Array:
        """Log probability above `z`."""

    @abstractmethod
    def log_between(self, lower: Array, upper: Array) -> Array:
        """Log probability of an interval."""

    @abstractmethod
    def quantile(self, p: ArrayLike) -> Array:
        """Inverse of the distribution function."""

    @abstractmethod
    def from_tails(self, log_below: Array, log_above: Array) -> Array:
        """The `z` with these log probabilities below and above it, taken from whichever is the more precise."""

    def log_cdf(self, z: Array) -> Array:
        """Log probability below `z`. The default holds for a symmetric distribution."""
        return self.log_sf(-z)

    def cdf(self, z: Array) -> Array:
        """Probability below `z`."""
        return np.exp(self.log_cdf(z))


class Normal(Distribution):
    name, code, sd = "lognormal", 1, 1.0

    def log_pdf(self, z: Array) -> Array:
        return -0.5 * (z * z + _LOG_TWO_PI)

    def score(self, z: Array) -> tuple[Array, Array]:
        return -z, np.full(z.shape, -1.0)

    def log_sf(self, z: Array) -> Array:
        return special.log_ndtr(-z)

    def log_between(self, lower: Array, upper: Array) -> Array:
        # Mirrored into the upper tail, where the two survival probabilities do not both round to 1.
        near = self.log_sf(np.maximum(lower, -upper))
        far = self.log_sf(np.maximum(upper, -lower))
        return near + _log1m_exp(far - near)

    def quantile(self, p: ArrayLike) -> Array:
        return special.ndtri(p)

    def from_tails(self, log_below: Array, log_above: Array) -> Array:
        return special.ndtri_exp(np.minimum(log_below, log_above)) * np.where(log_below < log_above, 1, -1)


class SmallestExtremeValue(Distribution):
    name, code, sd = "weibull", 2, np.pi / np.sqrt(6)

    def log_pdf(self, z: Array) -> Array:
        return z - _exp(z)

    def score(self, z: Array) -> tuple[Array, Array]:
        hazard = _exp(z)
        return 1 - hazard, -hazard

    def log_sf(self, z: Array) -> Array:
        return -_exp(z)

    def log_cdf(self, z: Array) -> Array:
        # Below -35 the log probability is z itself to double precision.
        return _log1m_exp(-_exp(np.maximum(z, -35.0))) + np.minimum(z + 35.0, 0.0)

    def cdf(self, z: Array) -> Array:
        return -np.expm1(-_exp(z))

    def log_between(self, lower: Array, upper: Array) -> Array:
        return self.log_sf(lower) + self.log_cdf(upper + _log1m_exp(lower - upper))

    def quantile(self, p: ArrayLike) -> Array:
        return np.log(-np.log1p(-np.asarray(p)))

    def from_tails(self, log_below: Array, log_above: Array) -> Array:
        hazard = np.where(log_below < log_above, -np.log1p(-np.exp(np.minimum(log_below, -0.5))), -log_above)
        return np.where(log_below < -35, log_below, np.log(np.maximum(hazard, 1e-300)))


class Logistic(Distribution):
    name, code, sd = "loglogistic", 3, np.pi / np.sqrt(3)

    def log_pdf(self, z: Array) -> Array:
        size = np.abs(z)
        return -size - 2 * np.log1p(np.exp(-size))

    def score(self, z: Array) -> tuple[Array, Array]:
        pull = np.tanh(z / 2)
        return -pull, (pull * pull - 1) / 2

    def log_sf(self, z: Array) -> Array:
        return special.log_expit(-z)

    def log_between(self, lower: Array, upper: Array) -> Array:
        return self.log_sf(lower) + self.log_cdf(upper) + _log1m_exp(lower - upper)

    def quantile(self, p: ArrayLike) -> Array:
        return special.logit(p)

    def from_tails(self, log_below: Array, log_above: Array) -> Array:
        return log_below - log_above


class LargestExtremeValue(Distribution):
    name, code, sd = "frechet", 4, np.pi / np.sqrt(6)
    mirror = SmallestExtremeValue()

    def log_pdf(self, z: Array) -> Array:
        return self.mirror.log_pdf(-z)

    def score(self, z: Array) -> tuple[Array, Array]:
        first, second = self.mirror.score(-z)
        return -first, second

    def log_sf(self, z: Array) -> Array:
        return self.mirror.log_cdf(-z)

    def log_cdf(self, z: Array) -> Array:
        return self.mirror.log_sf(-z)

    def log_between(self, lower: Array, upper: Array) -> Array:
        return self.mirror.log_between(-upper, -lower)

    def quantile(self, p: ArrayLike) -> Array:
        return -np.log(-np.log(np.asarray(p)))

    def from_tails(self, log_below: Array, log_above: Array) -> Array:
        return -self.mirror.from_tails(log_above, log_below)


DISTRIBUTIONS = {d.name: d for d in (Normal(), SmallestExtremeValue(), Logistic(), LargestExtremeValue())}


def get_distribution(name: str) -> Distribution:
    """The distribution of that name."""
    if not isinstance(name, str) or name not in DISTRIBUTIONS:
        raise DataError(f"Unknown distribution {name!r}. Choose one of: {', '.join(DISTRIBUTIONS)}.")
    return DISTRIBUTIONS[name]
