"""A library: which slopes, bends and scatters have occurred in many test series."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, gammaln

from ..arrays import Array, frozen
from ..display import Block, Result, counted, life_text
from ..messages import DataError
from .curve import ERRORS


@dataclass(frozen=True, eq=False)
class Mixture:
    """The components' weights, centres and scale matrices, and the degrees of freedom that they share."""

    weights: Array
    centres: Array
    scales: Array
    df: float

    @property
    def size(self) -> int:
        return int(self.centres.shape[1])

    @cached_property
    def roots(self) -> Array:
        return np.linalg.cholesky(self.scales)

    @cached_property
    def whiteners(self) -> Array:
        """For each component, the matrix that turns a deviation from its centre into standard ones."""
        return np.linalg.inv(self.roots)

    @cached_property
    def log_heights(self) -> Array:
        """Each component's weighted log density at its centre."""
        df, size = self.df, self.size
        constant = gammaln((df + size) / 2) - gammaln(df / 2) - size / 2 * np.log(df * np.pi)
        return np.log(self.weights) + constant + np.log(self.whiteners.diagonal(axis1=1, axis2=2)).sum(axis=1)

    def distances(self, points: Array) -> Array:
        """The squared Mahalanobis distance of each row from each centre, with a column for each component."""
        white = (points - self.centres[:, None, :]) @ self.whiteners.transpose(0, 2, 1)
        return np.einsum("mpi,mpi->pm", white, white)

    def log_terms(self, points: Array) -> Array:
        """Each component's part of the density at each row, as a logarithm."""
        return self.log_heights - (self.df + self.size) / 2 * np.log1p(self.distances(points) / self.df)

    def log_density(self, points: Array) -> Array:
        return np.logaddexp.reduce(self.log_terms(points), axis=1)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """The rows come one component after another, so the first few are not a fair sample."""
        normal = rng.standard_normal((size, self.size)) / np.sqrt(rng.chisquare(self.df, (size, 1)) / self.df)
        parts = np.split(normal, np.cumsum(rng.multinomial(size, self.weights))[:-1])
        return np.vstack([c + part @ root.T for c, root, part in zip(self.centres, self.roots, parts, strict=True)])


# The kind of curve that is unlike any library: its weight, and how far its log slopes and its log scatter lie above
# the usual ones. benchmarks/odd_series.py measures what they cover and what they cost.
_ANY_WEIGHT, _ANY_SLOPE, _ANY_SCATTER = 0.035, 0.7, 1.6
# The spread of its slopes and of its scatter, as shares of those of all the shipped kinds together.
_ANY_SPREADS = 0.52, 0.3
WEIBULL = np.array([error.name == "weibull" for error in ERRORS], float)


class LongTail(NamedTuple):
    """The share of the errors' weight that goes to Weibull's. It rises from `least` to 1 about this log sigma."""

    least: float = 0.0
    log_sigma: float = 1e3
    width: float = 1.0


# Small series cannot show their lower tail. A wide scatter comes from flaws, and then that tail is the longest.
_LONG_TAIL = LongTail(0.3, np.log(0.22), 0.25)


@dataclass(frozen=True, eq=False, repr=False)
class Library(Result):
    """What many test series say about slopes and scatters, as `learn_library` returns it. It holds no test result.

    Attributes:
        series: How many series it was learnt from.
        shipped_share: How far it leans on the library that comes with the package, from 0 to 1.
        notes: Which series were left out, and why.
    """

    public = "series shipped_share table notes"

    # Where one straight piece of the curve ends and the next begins, in log10 cycles.
    knots: Array
    shapes: Mixture
    # How often the scatter is lognormal, loglogistic and Weibull.
    error_weights: Array
    name: str
    series: int
    studies: int
    shipped_share: float = 0.0
    notes: tuple[str, ...] = ()
    long_tail: LongTail = LongTail()

    def to_json(self) -> dict[str, Any]:
        shapes = {name: getattr(self.shapes, name).tolist() for name in ("weights", "centres", "scales")}
        plain = {name: getattr(self, name) for name in ("name", "series", "studies")}
        plain |= {"inherited": self.shipped_share, "notes": self.notes}
        arrays = {"knots": self.knots.tolist(), "error_weights": self.error_weights.tolist()}
        return plain | arrays | {"df": self.shapes.df} | shapes

    @cached_property
    def fingerprint(self) -> str:
        """Tells two libraries apart in a report."""
        return hashlib.sha256(json.dumps(self.to_json()).encode()).hexdigest()[:8]

    @property
    def title(self) -> str:
        return f"{self.name} ({self.series:,} series, fingerprint {self.fingerprint})"

    def widened(self, factor: float) -> "Library":
        """The same with every spread multiplied by `factor`."""
        return replace(self, shapes=replace(self.shapes, scales=self.shapes.scales * factor**2))

    def log_error_weights(self, log_sigma: Array) -> tuple[Array, Array, Array]:
        """The log of each error distribution's weight, in a column, and its two derivatives in log sigma."""
        least, centre, width = self.long_tail
        rise = (log_sigma[:, None] - centre) / width
        rest = (1 - least) * expit(-rise)
        weights = rest * self.error_weights + (1 - rest) * WEIBULL
        first = -rest * expit(rise) / width * (self.error_weights - WEIBULL) / weights
        return np.log(weights), first, -first * np.tanh(rise / 2) / width - first**2

    @property
    def table(self) -> pd.DataFrame:
        """Each kind of curve that it found: its `weight`, its typical slopes, and its typical `scatter`."""
        centres, slopes = self.shapes.centres, {}
        for decade in (4, 5, 6, 7):
            piece = np.searchsorted(self.knots, decade, "right")
            slopes[f"k past {life_text(10.0**decade)}"] = np.exp(-centres[:, piece])
        table = pd.DataFrame({"weight": self.shapes.weights, **slopes, "scatter": np.exp(centres[:, -1])})
        return table.sort_values("weight", ascending=False, ignore_index=True)

    def blocks(self) -> Sequence[Block]:
        studies = "1 study" if self.studies == 1 else f"{self.studies:,} studies"
        blocks: list[Block] = [f"A library learnt from {self.series:,} series in {studies}."]
        if self.shipped_share:
            blocks.append(f"{self.shipped_share:.0%} of it is the shipped library, and the rest is from these series.")
        kinds = counted(len(self.shapes.weights), "kind")
        return [*blocks, f"It has {kinds} of curve, with these typical slopes and scatters:", self.table, *self.notes]


def restore_library(entry: Mapping[str, Any]) -> Library:
    """The inverse of `Library.to_json`."""
    shapes = Mixture(frozen(entry["weights"]), frozen(entry["centres"]), frozen(entry["scales"]), entry["df"])
    origin = entry["name"], entry["series"], entry["studies"], entry["inherited"], tuple(entry["notes"])
    return Library(frozen(entry["knots"]), shapes, frozen(entry["error_weights"]), *origin)


@cache
def shipped() -> Library:
    """The library that comes with the package. `benchmarks/build_library.py` makes it."""
    return restore_library(json.loads((files(__package__) / "library.json").read_text(encoding="utf-8")))


def scattering_as(library: Library, distribution: str | None) -> Library:
    """The library with all its weight on one kind of scatter, if one is named."""
    if distribution is None:
        return library
    names = [error.name for error in ERRORS]
    if distribution not in names:
        raise DataError(f"The learnt curve's `distribution=` is one of {', '.join(names)}, not {distribution!r}.")
    # Stan takes the weights as logarithms, which must be finite.
    return replace(library, error_weights=np.where(np.array(names) == distribution, 1.0, 1e-300), long_tail=LongTail())


def giving_way(library: Library) -> Library:
    """The library with room for tests that are unlike it: one more kind of curve, and a longer lower tail."""
    own, usual = library.shapes, shipped().shapes
    centre = usual.weights @ usual.centres
    scale = np.tensordot(usual.weights, usual.scales, 1) + np.cov(usual.centres.T, aweights=usual.weights)
    spreads = np.repeat(_ANY_SPREADS, [usual.size - 1, 1])
    scale *= np.outer(spreads, spreads)
    centre[:-1] += _ANY_SLOPE
    # Too much scatter is the unsafe way for tests to be unlike the library.
    centre[-1] += _ANY_SCATTER
    weights = np.append((1 - _ANY_WEIGHT) * own.weights, _ANY_WEIGHT)
    shapes = Mixture(weights, np.vstack([own.centres, centre]), np.vstack([own.scales, scale[None]]), own.df)
    return replace(library, shapes=shapes, long_tail=_LONG_TAIL)


def chosen_library(library: Library | None) -> Library:
    """The user's library, or else the shipped one."""
    if library is None:
        return shipped()
    if not isinstance(library, Library):
        raise DataError(
            f"`library=` takes the result of learn_library, not {type(library).__name__}. Open a saved one with load."
        )
    return library
