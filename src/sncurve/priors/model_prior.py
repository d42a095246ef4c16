"""The prior of all of a model's parameters together, with any on what an engineer knows.

A strength at a life, the fatigue limit, the slope and the scatter are each a function of the USPs. Its prior takes the
place of one USP's, and the Jacobian of that exchange makes it the exact prior of the stated quantity. There are three
such places: the curve's level, its fall and its scatter. `stan/functions/stated_prior.stan` computes the same density.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..arrays import Array
from ..errors import FitError
from ..models.likelihood import Likelihood
from ..models.marginals import FLAT, Marginal, marginal_data, ranged

# The features that a prior can be about, ahead of the USPs themselves: the log median strengths at two lives, the log
# of the standard deviation of log strength, and the slope of log life against log stress.
FIRST, SECOND, SCATTER, SLOPE, USPS = range(5)
# The most terms that there can be: level, fall, scatter, and one USP's default in a new coordinate.
TERMS = 4
# A life this many times the span of the tests away stands for an endless one.
ENDLESS = 1e9
_STEP = 1e-3


@dataclass(frozen=True)
class Term:
    """A prior on a weighted sum of the features, in the place of the USP `column`'s own."""

    name: str
    column: int
    weights: tuple[float, ...]
    marginal: Marginal
    # For a prior that the user stated: its range as given.
    given: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Stated:
    """The terms, the two lives as shares of the way across the failures, and what fixes the level and the fall."""

    likelihood: Likelihood
    terms: tuple[Term, ...]
    runs: tuple[float, float]
    level: bool
    fall: Literal["", "strengths", "slope"]

    @property
    def is_line(self) -> bool:
        return self.likelihood.model.relationship.specifies == "life"

    @property
    def stretch(self) -> Array:
        """The direction in which the curve falls further and keeps its shape."""
        model = self.likelihood.model
        return np.isin(model.names, ["log_t_high"] if self.is_line else model.relationship.stretches).astype(float)

    @property
    def median_offset(self) -> float:
        """How many sigmas the median strength lies above the relationship's curve."""
        model = self.likelihood.model
        return model.anchors.error_median if model.single_error else 0.0

    def values(self, theta: Array) -> Array:
        """Each term's quantity, along a new last axis."""
        usp = self.likelihood.hold.apply(theta)
        return self._features(usp) @ np.array([term.weights for term in self.terms]).T

    def log_densities(self, theta: Array) -> dict[str, Array]:
        """The log density of each term, and the log Jacobian."""
        with np.errstate(all="ignore"):
            values, usp = self.values(theta), self.likelihood.hold.apply(theta)
            parts = {term.name: term.marginal.log_density(values[..., i]) for i, term in enumerate(self.terms)}
            parts["jacobian"] = self._log_jacobian(usp)
        return {name: np.where(np.isnan(part), -np.inf, part) for name, part in parts.items()}

    def penalty(self, theta: Array) -> Array:
        """How far the log density of the user's own terms lies below its peak."""
        parts = self.log_densities(theta)
        own = [term for term in self.terms if term.given]
        total = sum(t.marginal.log_density(np.array(t.marginal.centre)) - parts[t.name] for t in own)
        return np.where(np.isfinite(parts["jacobian"]), total, np.inf)

    def solve(self, theta: Array, wanted: Array) -> Array:
        """Move each row of `theta` until the terms' quantities are `wanted`; NaN where they cannot be."""
        columns = [term.column for term in self.terms]
        with np.errstate(all="ignore"):
            for _ in range(60):
                miss = np.nan_to_num(wanted - self.values(theta), posinf=0.0, neginf=0.0)
                moved = theta[:, None, :] + 1e-6 * np.eye(theta.shape[1])[columns]
                slopes = np.nan_to_num(
                    (self.values(moved) - self.values(theta)[:, None, :]) / 1e-6, posinf=0.0, neginf=0.0
                )
                step = (miss[:, None, :] @ np.linalg.pinv(slopes))[:, 0]
                theta = theta.copy()
                theta[:, columns] += step / np.maximum(np.abs(step).max(axis=1, keepdims=True) / 1.5, 1.0)
                if np.quantile(np.abs(miss), 0.999) < 1e-9:
                    break
            return np.where(np.abs(wanted - self.values(theta)).max(axis=1, keepdims=True) < 1e-6, theta, np.nan)

    def stan_data(self) -> dict[str, Any]:
        """What `functions/stated_data.stan` declares."""
        spare = TERMS - len(self.terms)
        marginals = marginal_data([*(term.marginal for term in self.terms), *[FLAT] * spare])
        return {name.replace("prior_", "stated_"): value for name, value in marginals.items()} | {
            "is_stated": int(bool(self.terms)),
            "stated_weights": [*(term.weights for term in self.terms), *[[0.0] * (USPS + len(self.stretch))] * spare],
            "stated_run": self.runs,
            "stated_level": int(self.level),
            "stated_by_strengths": int(self.fall == "strengths"),
            "stated_by_slope": int(self.fall == "slope"),
            "stated_stretch": self.stretch,
            "stated_median": self.median_offset,
            "log_error_sd": np.log(self.likelihood.model.distribution.sd),
        }

    def _strengths(self, usp: Array) -> Array:
        model = self.likelihood.model
        lives = model.anchors.life_low + model.anchors.life_span * np.array(self.runs)
        points = usp[..., None, :]
        if self.is_line:
            return model.strength(points, np.array(model.anchors.error_median), lives)
        sigma = np.exp(points[..., -1])
        return model.relationship.curve(model.named(points), lives, model.anchors) + self.median_offset * sigma

    def _features(self, usp: Array) -> Array:
        model = self.likelihood.model
        scatter = usp[..., -1] + np.log(model.distribution.sd)
        if self.is_line:
            slope = (usp[..., 0] - usp[..., 1]) / model.anchors.stress_span
            scatter = scatter - np.log(-slope)
        else:
            slope = -model.anchors.life_span / np.exp(usp[..., 1])
        return np.concatenate([self._strengths(usp), scatter[..., None], slope[..., None], usp], axis=-1)

    def _log_jacobian(self, usp: Array) -> Array:
        features = self._features(usp)
        steepness = np.log(-features[..., SLOPE])
        gap = np.log(features[..., FIRST] - features[..., SECOND])
        if self.is_line:
            # A line that rises is ruled out even where the Jacobian is 1, since its steepness is undefined.
            of_level = -steepness if self.level else 0 * steepness
            return of_level + (gap - steepness) if self.fall == "strengths" else of_level
        if self.fall == "strengths":
            further = -np.diff(self._strengths(usp + _STEP * self.stretch))[..., 0]
            return gap + np.log(np.abs(np.log(further) - gap) / _STEP)
        return steepness if self.fall == "slope" else np.zeros_like(steepness)


# In Stan, a held USP's parameter is cut off from the likelihood, and needs some proper prior to stay put.
_IDLE = ranged(-ndtri(0.995), ndtri(0.995))


class ModelPrior(tuple[Marginal, ...]):
    """Independent priors, in the order of the USPs. A `stated` prior stands in for some of them."""

    stated: Stated | None

    def __new__(cls, marginals: Iterable[Marginal], stated: Stated | None = None) -> Self:
        prior = super().__new__(cls, marginals)
        prior.stated = stated
        return prior

    @property
    def proper(self) -> bool:
        return all(marginal.family != "flat" for marginal in self)

    def log_densities(self, theta: Array, names: Sequence[str]) -> dict[str, Array]:
        """The terms of the log density, by name."""
        own = {name: m.log_density(theta[..., i]) for i, (name, m) in enumerate(zip(names, self, strict=True))}
        return own | (self.stated.log_densities(theta) if self.stated else {})

    def log_density(self, theta: Array) -> Array:
        return np.sum(list(self.log_densities(theta, [str(i) for i in range(len(self))]).values()), axis=0)

    def anchor(self, names: Sequence[str]) -> str:
        """What `draw` does about the flat ones, if there are any."""
        flat = [name for name, marginal in zip(names, self, strict=True) if marginal.family == "flat"]
        return f"The prior is flat in {', '.join(flat)}, so those draws are taken from the posterior." if flat else ""

    def draw(self, size: int, posterior: Array, rng: np.random.Generator) -> Array:
        """Independent draws. A USP that is flat is drawn from the `posterior`, and one that is replaced starts
        there.
        """
        found = np.empty((0, len(self)))
        stated = self.stated
        for _ in range(20):
            theta = np.tile(np.median(posterior, axis=0), (size, 1))
            for i, marginal in enumerate(self):
                if marginal.proper or marginal.family == "flat":
                    theta[:, i] = marginal.draw(size, rng) if marginal.proper else rng.choice(posterior[:, i], size)
            if stated:
                theta = stated.solve(theta, np.column_stack([term.marginal.draw(size, rng) for term in stated.terms]))
            found = np.vstack([found, theta[np.isfinite(self.log_density(theta))]])
            if len(found) >= size:
                return found[:size]
        raise FitError("Hardly any curve satisfies this prior. Check that its ranges agree with one another.")

    def in_stan(self) -> "ModelPrior":
        """The prior of the Stan program's parameters."""
        return ModelPrior((_IDLE if marginal.family == "fixed" else marginal for marginal in self), self.stated)

    def marginal_data(self) -> dict[str, Array]:
        """The marginals as `log_prior` in Stan takes them."""
        return marginal_data(self.in_stan())

    def table(self, names: tuple[str, ...]) -> pd.DataFrame:
        rows = dict(zip(names, self, strict=True))
        for term in self.stated.terms if self.stated else ():
            lower, upper = term.given or (term.marginal.lower, term.marginal.upper)
            rows[term.name] = term.marginal._replace(lower=lower, upper=upper)
        table = pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="parameter"))
        return table[["family", "lower", "upper", "note"]]
