"""The prior of all of a model's parameters together, with any on what an engineer knows.

A strength at a life, the fatigue limit, the slope and the scatter are each a function of the USPs. Its prior takes the
place of one USP's, and the Jacobian of that exchange makes it the exact prior of the stated quantity. There are three
such places: the curve's level, its fall and its scatter. `stan/functions/stated_prior.stan` computes the same density.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..arrays import Array
from ..messages import DataError, FitError
from ..ml.estimate import Maximum
from ..models.likelihood import Likelihood
from ..models.marginals import FLAT, Marginal, marginal_data, ranged
from ..models.model import Model
from ..models.relationships.basquin import Basquin
from .ranges import Range, RangeLike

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


_LIFE = r"(\d[\d.]*(?:e[+-]?\d+)?)"
_AT = re.compile(rf"strength[ _]?(?:at|@)[ _]?{_LIFE}", re.IGNORECASE)
_BETWEEN = re.compile(rf"(strength|fall)_between_{_LIFE}_and_{_LIFE}")
# In an average, the slope of a curved member is that of its chord across the failures.
CHORD = "chord_slope"
QUANTITIES = "beta1, fatigue_limit, strength_at_1e6 (or any life) and scatter"


def is_quantity(name: str) -> bool:
    """Whether a prior's name is an engineer's quantity and not a USP."""
    return name in ("beta1", CHORD, "fatigue_limit", "scatter") or bool(_AT.fullmatch(name) or _BETWEEN.fullmatch(name))


def refusal(model: Model, name: str) -> str | None:
    """Why this relationship cannot take a prior on the quantity, if it cannot."""
    curve = model.relationship
    line = isinstance(curve, Basquin)
    if not line and model.names[:2] != ("log_s_low", "log_delta_high_low"):
        return f"{curve.name} takes priors only on its USPs, not on {name}. Its USPs are {', '.join(model.names)}."
    if name == "beta1" and not line:
        return f"beta1 is the slope of basquin, and {curve.name} is curved. Give strengths at two lives instead."
    if name == "fatigue_limit":
        floor = curve.floor(model.named(np.outer([-1.0, 1.0], np.ones(len(model.names)))), model.anchors)
        if floor is None or not np.isfinite(floor).all():
            return f"{curve.name} need not have a fatigue limit, so it takes no prior on one. Use nishijima, say."
    return None


def state(
    ml: Maximum, marginals: Sequence[Marginal], ranges: Mapping[str, RangeLike], centre: Array, reach: Array
) -> ModelPrior:
    """The prior with these ranges in the place of some marginals. `reach` is the covariance times the width squared."""
    model = ml.model
    line = isinstance(model.relationship, Basquin)
    size = len(model.names)
    terms = list[Term]()
    lives = sorted({life for name in ranges for life in lives_named(name)})
    slopes = [name for name in ranges if name in ("beta1", CHORD)]
    strengths = [name for name in ranges if lives_named(name)]
    if len(lives) + len(slopes) > 2 or len(strengths) != len(lives):
        raise DataError(
            f"The prior gives {', '.join(strengths + slopes)}. Two of these fix the curve's level and its fall, so "
            "give at most two, at different lives."
        )

    def add(name: str, column: int, weights: Mapping[int, float], marginal: Marginal, given: Range | None) -> None:
        row = tuple(float(weights.get(i, 0.0)) for i in range(USPS + size))
        terms.append(Term(name, column, row, marginal, (given.lower, given.upper) if given else None))

    for name, choice in ranges.items():
        if why := refusal(model, name):
            raise DataError(why)
        if not isinstance(choice, Range):
            raise DataError(f"The prior for {name} must be a range. To say nothing about it, leave it out.")
        weights, unit = _weights(name, lives, model.scaling.stress)
        # The first strength stands in for the level's USP, and a second one or a slope for the fall's.
        column = 0 if name in strengths[:1] else 1
        if name == "scatter":
            column = size - 1
        if ml.likelihood.hold.free[column] and marginals[column].source != "user":
            add(name, column, weights, stated_marginal(name, choice, unit), choice)
        else:
            raise DataError(
                f"A prior on {name} takes the place of that on {model.names[column]}, which is held or has a range "
                "of its own. Drop one of the two."
            )

    fall: Literal["", "strengths", "slope"] = ""
    if slopes:
        fall = "slope"
    elif len(lives) == 2:
        fall = "strengths"
    # The other USPs' defaults must not depend on what is stated, so one of them may need a new coordinate.
    if line and lives and not fall and ml.likelihood.hold.free[1]:
        half = np.sqrt(reach[0, 0] + reach[1, 1] - 2 * reach[0, 1])
        default = ranged(centre[1] - centre[0] - half, centre[1] - centre[0] + half, note="The default.")
        add("log_t_high - log_t_low", 1, {USPS + 1: 1, USPS: -1}, default, None)
    for usp in model.relationship.stretches[1:] if fall else ():
        column = model.names.index(usp)
        old = marginals[column]
        if old.source != "user":
            moved = old._replace(lower=old.lower - centre[1], upper=old.upper - centre[1])
            add(f"{usp} - {model.names[1]}", column, {USPS + column: 1, USPS + 1: -1}, moved, None)

    replaced = list(marginals)
    for term in terms:
        replaced[term.column] = Marginal("replaced", np.nan, np.nan, None, "user", f"See {term.name}.")
    runs = [(np.log(life / model.scaling.cycles) - model.anchors.life_low) / model.anchors.life_span for life in lives]
    first = float(min(runs[0], ENDLESS)) if runs else 0.0
    second = float(min(runs[1], ENDLESS)) if len(runs) == 2 else first + 1
    return ModelPrior(replaced, Stated(ml.likelihood, tuple(terms), (first, second), bool(lives), fall))


def lives_named(name: str) -> list[float]:
    if name == "fatigue_limit":
        return [np.inf]
    found = _AT.fullmatch(name) or _BETWEEN.fullmatch(name)
    try:
        lives = [float(life) for life in found.groups() if life[0].isdigit()] if found else []
    except ValueError:
        lives = [0.0]
    if 0 in lives:
        raise DataError(f"{name} needs a positive life, as in strength_at_1e6.")
    return lives


def _weights(name: str, lives: list[float], stress: float) -> tuple[dict[int, float], float | None]:
    """The features that make up a quantity, and the unit of its logarithm; None if it is not a logarithm."""
    if name == "scatter":
        return {SCATTER: 1}, 1.0
    if name.startswith("fall_"):
        return {FIRST: 1, SECOND: -1}, 1.0
    own = lives_named(name)
    return ({lives.index(life): 1 / len(own) for life in own}, stress) if own else ({SLOPE: 1}, None)


def stated_marginal(name: str, given: Range, unit: float | None) -> Marginal:
    """The prior of a slope, or of the logarithm of a quantity in this `unit`."""
    if unit is None:
        if given.upper >= 0:
            raise DataError("Life falls as stress rises, so a range for beta1 is negative: for m = 3 to 6, (-6, -3).")
        return ranged(given.lower, given.upper, given.df, "user", "Given.")
    if given.lower <= 0:
        raise DataError(f"{name} must be positive, but its range starts at {given.lower:g}.")
    lower, upper = np.log([given.lower / unit, given.upper / unit])
    return ranged(lower, upper, given.df, "user", "Given; the prior is that of its logarithm.")
