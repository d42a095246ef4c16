"""How each condition and each lot may depart from the common curve: in level, in fall and in scatter."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy.special import chdtri

from ...arrays import Array
from ...messages import DataError
from ...priors.ranges import Range
from ..ml import MLFit
from .conditions import Conditions, Factor, Setting

# Levels that are the usual gap apart are this many correlation lengths apart, which leaves them nearly independent.
GAP = 2.0
# A tested series has quirks of its own. Between tested ratios only the effect of the mean changes, and that is smooth.
BETWEEN_RATIOS = 0.7
# Different categories are so far apart that they share nothing.
_APART = 20.0
_MOST_BANDS, _TESTS_A_BAND = 4, 8
_WAVES = 128


def with_bands(conditions: Conditions) -> Conditions:
    """The conditions with any continuous factor cut into as many bands as there are tests for."""
    if not any(factor.continuous and factor.kind != "specimen" for factor in conditions.factors):
        return conditions
    most_sites = min(conditions.rows / _TESTS_A_BAND, 30)
    for bands in range(_MOST_BANDS, 1, -1):
        banded = replace(conditions, bands=bands)
        if len(Sites(banded)) <= most_sites:
            return banded
    return conditions


class Sites:
    """A *site* is a tested combination of conditions, with a continuous one taken band by band.

    The departures are a Gaussian process over the conditions, with a Matérn 3/2 kernel. So they change smoothly.
    """

    def __init__(self, conditions: Conditions, ratio_gap: float = GAP) -> None:
        self.conditions, self.ratio_gap = conditions, ratio_gap
        self.factors = [
            f for f in conditions.factors if not f.continuous or (conditions.bands > 1 and f.kind != "specimen")
        ]
        self._levels = [_banded(f, conditions.bands) if f.continuous else list(f.values) for f in self.factors]
        keys = [tuple(levels[i] for levels in self._levels) for i in range(conditions.rows)]
        self.keys = sorted(set(keys))
        index = {key: i for i, key in enumerate(self.keys)}
        self.of_row = np.array([index[key] for key in keys])

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def correlation(self) -> Array:
        return _kernel(self._places, self._places) + 1e-9 * np.eye(len(self))

    @cached_property
    def design(self) -> Array:
        """For each site: a 1, and its place in the design. This is what the common curve and the effects can do."""
        names = [factor.name for factor in self.factors]
        return np.array([self._design_at(dict(zip(names, key, strict=True))) for key in self.keys])

    def carried_over(self, setting: Setting, with_effects: bool) -> tuple[Array, Array]:
        """How the departure at a setting follows from those at the sites, by universal kriging.

        Returns the sites' weights, and loadings on `waves` standard normal numbers that give what the sites leave
        unknown. Both change smoothly with the setting, and the loadings vanish at a site.
        """
        columns = slice(None) if with_effects else slice(1)
        design = self.design[:, columns]
        own_design = self._design_at(setting)[columns]
        place = self._place(tuple(setting[f.name] for f in self.factors))[None]
        near = _kernel(self._places, place)[:, 0]
        system = np.block([[self.correlation, design], [design.T, np.zeros((design.shape[1],) * 2)]])
        weights = np.linalg.lstsq(system, np.concatenate([near, own_design]))[0][: len(self)]
        variance = 1 - 2 * weights @ near + weights @ self.correlation @ weights
        if variance < 1e-8:
            return weights, np.zeros(self.waves)
        # Random Fourier features say which way the unknown part points, and the exact variance how far.
        direction = self._features(place)[0] - weights @ self._features(self._places)
        return weights, np.sqrt(variance) * direction / np.linalg.norm(direction)

    @property
    def waves(self) -> int:
        return 2 * _WAVES

    def _design_at(self, setting: Setting) -> Array:
        """A factor that is no part of the sites stands at its mean, where it has no effect."""
        columns: dict[str, Any] = {}
        for factor in self.conditions.factors:
            if factor in self.factors:
                columns |= factor.columns([setting[factor.name]])
            else:
                columns[factor.key] = factor.population.mean(keepdims=True)
        return np.append(1.0, np.round(self.conditions.encode(columns, 1)[0][0], 12))

    @cached_property
    def _places(self) -> Array:
        return np.array([self._place(key) for key in self.keys])

    @cached_property
    def _lengths(self) -> list[float]:
        """For each number, its correlation length, from the usual gap between its levels."""
        lengths = []
        for factor, own in zip(self.factors, self._levels, strict=True):
            gaps = np.diff(factor.position(sorted(set(own)))) if factor.numeric and len(set(own)) > 1 else 1.0
            lengths.append(float(np.median(gaps)) / (self.ratio_gap if factor.kind == "ratio" else GAP))
        return lengths

    def _place(self, key: tuple) -> Array:
        """Coordinates in correlation lengths."""
        parts = [
            f.position([value]) / length if f.numeric else _APART * np.array([level == value for level in f.levels])
            for f, value, length in zip(self.factors, key, self._lengths, strict=True)
        ]
        return np.concatenate([[0.0], *parts])

    def _features(self, places: Array) -> Array:
        rng = np.random.default_rng(0)
        frequencies = rng.standard_normal((places.shape[1], _WAVES)) / np.sqrt(rng.chisquare(3, _WAVES) / 3)
        return np.hstack([np.cos(places @ frequencies), np.sin(places @ frequencies)])


def _kernel(first: Array, second: Array) -> Array:
    distance = np.sqrt(3) * np.linalg.norm(first[:, None] - second, axis=2)
    return (1 + distance) * np.exp(-distance)


def _banded(factor: Factor, bands: int) -> list[float]:
    """Each value replaced by the median of its band. The bands hold equally many tests."""
    values = np.array(factor.values)
    band = np.searchsorted(np.quantile(values, np.linspace(0, 1, bands + 1)[1:-1]), values)
    medians = {each: float(np.median(values[band == each])) for each in set(band)}
    return [medians[each] for each in band]


Way = Literal["level", "fall", "scatter"]
# The typical size of a departure before the tests, and how many series that belief is worth. A level's size is
# in sigmas of the plain shift, and any other is the log of a factor. docs/validation.md shows what they achieve.
PRIOR_SIZES: dict[tuple[str, Way], tuple[float, float]] = {
    ("condition", "level"): (1.4, 1.0),
    ("condition", "fall"): (0.12, 2.0),
    ("condition", "scatter"): (0.45, 0.0),
    ("lot", "level"): (1.4, 0.25),
    ("lot", "fall"): (0.04, 3.0),
    ("lot", "scatter"): (0.08, 3.0),
}
# Most series scatter alike, but now and then one is much noisier. Rows: the mean and SD of the departure of log sigma.
_USUAL_AND_NOISY = np.array([[0.0, 0.2], [0.85, 0.5]])
NOISY_SHARE = 0.38


def noisy_mixture(share: float) -> Array:
    """Rows for the usual and the noisy series: their share, mean and SD."""
    return np.column_stack([[1 - share, share], _USUAL_AND_NOISY])


@dataclass(frozen=True, eq=False)
class Departure:
    """One kind: a value for each site or each lot, which is `basis @ coefficients`.

    The basis leaves out whatever the common curve and the effects can already do, so that no parameter is redundant.
    Given their size, the coefficients are independent and normal; its square is scaled inverse chi-square.

    With a `worth` of 0 there is no shared size. Each site then has a coefficient of its own, from `noisy_mixture`.
    """

    over: str
    way: Way
    scale: float
    basis: Array
    # Where its coefficients start among the parameters.
    first: int
    # The default is that of every fit in format 2.
    worth: float = 3.0
    # A saved fit keeps the share that it was sampled with.
    noisy_share: float = NOISY_SHARE

    @property
    def name(self) -> str:
        return f"{self.over}_{self.way}"

    @property
    def columns(self) -> slice:
        return slice(self.first, self.first + self.basis.shape[1])

    def sizes(self, theta: Array, rng: np.random.Generator) -> Array:
        """For each draw of the coefficients, a draw of their standard deviation."""
        if not self.worth:
            return np.full(theta.shape[:-1], self.scale)
        squares = self.worth * self.scale**2 + (theta[..., self.columns] ** 2).sum(axis=-1)
        return np.sqrt(squares / rng.chisquare(self.worth + self.basis.shape[1], squares.shape))

    def prior_draws(self, size: int, rng: np.random.Generator) -> Array:
        """Draws of its coefficients before the tests."""
        normal = rng.normal(size=(size, self.basis.shape[1]))
        if self.worth:
            return self.scale * np.sqrt(self.worth / np.maximum(rng.chisquare(self.worth, (size, 1)), 1e-12)) * normal
        mean, sd = np.moveaxis(_USUAL_AND_NOISY[(rng.random(normal.shape) < self.noisy_share).astype(int)], -1, 0)
        return mean + sd * normal

    @property
    def size_range(self) -> tuple[float, float]:
        """The 0.005 and 0.995 quantiles of its size before the tests. With no shared size, those of the two kinds."""
        if not self.worth:
            return float(_USUAL_AND_NOISY[0, 1]), float(np.hypot(*_USUAL_AND_NOISY[1]))
        lower, upper = self.scale * np.sqrt(self.worth / chdtri(self.worth, [0.005, 0.995]))
        return float(lower), float(upper)


def departure_kinds(conditions: Conditions, everything: bool) -> list[tuple[str, Way]]:
    """The keys of `PRIOR_SIZES` that these conditions call for. Without `everything`, only the lots' levels."""
    present = {"condition": conditions.factors, "lot": conditions.lot}
    return [
        (over, way) for over, way in PRIOR_SIZES if present[over] and (everything or (over, way) == ("lot", "level"))
    ]


def plan_departures(
    conditions: Conditions, sigma: float, first: int, everything: bool, stated: Mapping[str, Range]
) -> tuple[Departure, ...]:
    """The kinds in this fit, after the `first` parameters.

    `sigma` is the scatter about the plain shift, and `stated` has ranges of sizes, in percent.
    """
    sites = Sites(conditions)
    found = []
    for over, way in departure_kinds(conditions, everything):
        size, worth = PRIOR_SIZES[over, way]
        scale = float(size * sigma) if way == "level" else size
        correlation = np.eye(len(conditions.lot.levels)) if over == "lot" and conditions.lot else sites.correlation
        explained = np.ones((len(correlation), 1))
        if (over, way) == ("condition", "level"):
            explained = sites.design
            # The more series agree, the harder they pull a weak and noisy one up. A looser prior offsets that.
            scale *= float(np.sqrt(np.clip(len(sites) - np.linalg.matrix_rank(explained), 1, 3)))
        if given := stated.get(f"{over}_{way}"):
            scale, worth = _scale_and_worth(given)
        if worth or len(correlation) == 1:
            free = np.linalg.svd(explained)[0][:, np.linalg.matrix_rank(explained) :]
        else:
            free = np.eye(len(correlation))
        values, axes = np.linalg.eigh(free.T @ correlation @ free)
        basis = free @ (axes * np.sqrt(np.abs(values))) @ axes.T
        found.append(Departure(over, way, scale, basis, first, worth))
        first += basis.shape[1]
    return tuple(found)


def _scale_and_worth(percent: Range) -> tuple[float, float]:
    """The scale and the worth that give a size this range."""
    from scipy.optimize import brentq

    if percent.lower <= 0:
        raise DataError(
            f"A scatter or a size is a standard deviation in percent, so its range cannot start at {percent.lower:g}."
        )

    def too_wide(log_worth: float) -> float:
        upper, lower = chdtri(np.exp(log_worth), [0.005, 0.995])
        return float(np.log(upper / lower) / 2 - np.log(percent.upper / percent.lower))

    ends = np.log([0.2, 1e6])
    if too_wide(ends[0]) < 0 or too_wide(ends[1]) > 0:
        raise DataError(
            f"The range {percent.lower:g} to {percent.upper:g} is too wide or too narrow for a size. Change it."
        )
    worth = float(np.exp(brentq(too_wide, *ends)))
    return float(percent.lower / 100 * np.sqrt(chdtri(worth, 0.005) / worth)), worth


def middle_life(ml: MLFit) -> float:
    """The mean log life of the failures, about which a change of fall turns the curve."""
    data = ml.likelihood.data
    return float(np.average(data.log_life[data.failed], weights=data.count[data.failed]))


def directions(ml: MLFit) -> dict[Way, Array]:
    """How a unit departure moves the USPs."""
    model = ml.model
    usp = model.named(ml.theta)
    middle = middle_life(ml)
    height = model.relationship.curve(usp, np.array(middle), model.anchors) - usp["log_s_low"]
    level, scatter = (np.isin(model.names, [name]).astype(float) for name in ("log_s_low", "log_sigma"))
    fall = np.isin(model.names, model.relationship.stretches) - height * level
    return {"level": level, "fall": fall, "scatter": scatter}
