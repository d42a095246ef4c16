"""From a pre-fit and the user's wishes to the prior that is sampled, and the mode that the chains start about."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri, ndtri

from ..arrays import Array
from ..messages import DataError, FitError, Note, doubt, problem
from ..ml.bounds import profile
from ..ml.estimate import Maximum
from ..ml.search import LEAST_CURVATURE, release
from ..models.likelihood import Likelihood
from ..models.marginals import FLAT, Density, Marginal, ranged
from ..models.newton import decompose, maximise, with_prior
from .model_prior import CHORD, QUANTITIES, ModelPrior, Stated, is_quantity, state
from .ranges import Prior, Range


class PosteriorDensity(Density):
    """The log posterior density, up to a constant."""

    def __init__(self, likelihood: Likelihood, prior: ModelPrior) -> None:
        self.likelihood, self.free, self.wall = likelihood, likelihood.hold.free, likelihood.wall
        self.log_prior: Callable[[Array], Array] = prior.log_density

    @property
    def sketch(self) -> "PosteriorDensity | None":
        if self.likelihood.sketch is None:
            return None
        sketch = copy(self)
        sketch.likelihood = self.likelihood.sketch
        return sketch

    def held(self, theta: Array) -> Array:
        return self.likelihood.hold.apply(theta)

    def value(self, theta: Array) -> Array:
        return self.likelihood.value(theta) + self.log_prior(theta)

    def derivatives(self, theta: Array) -> tuple[Array, Array, Array]:
        return with_prior(self.likelihood.derivatives(theta), self.log_prior, theta)


def posterior_mode(ml: Maximum, prior: ModelPrior) -> tuple[Array, Array]:
    """The mode outside the spike, and the covariance of the normal approximation there."""
    likelihood, hold = ml.likelihood, ml.likelihood.hold
    insets = (0.0, 0.25, 0.5) if prior.stated else (0.0, 0.25)
    starts = np.array([release(likelihood, ml.theta, inset) for inset in insets])
    mode, inverse = normal_approximation(PosteriorDensity(likelihood, prior), starts)
    return hold.apply(mode), hold.spread(mode, inverse)


def normal_approximation(density: Density, starts: Array) -> tuple[Array, Array]:
    """The highest point reached from the starts, and the inverse of the curvature there."""
    theta, value = maximise(density, starts, density.free)
    mode = theta[[value.argmax()]]
    curvature, axes = decompose(density.derivatives(mode)[2], density.free[None])
    return mode[0], (axes[0] / np.maximum(np.abs(curvature[0]), LEAST_CURVATURE)) @ axes[0].T


class _Penalised(PosteriorDensity):
    """The log-likelihood, less the price of leaving the ranges that the user stated."""

    def __init__(self, likelihood: Likelihood, stated: Stated) -> None:
        super().__init__(likelihood, ModelPrior(()))
        self.log_prior = lambda theta: -stated.penalty(theta)


def conflict_cost(ml: Maximum, stated: Stated) -> float:
    """The log-likelihood that is lost in reconciling the tests with the stated ranges.

    If the two agree, twice this is about chi-square, with a degree of freedom for each range.
    """
    starts = np.array([ml.theta, *(release(ml.likelihood, ml.theta, inset) for inset in (0.0, 0.25, 0.5))])
    best = maximise(_Penalised(ml.likelihood, stated), starts, ml.likelihood.hold.free).value.max()
    return float(max(ml.loglik_scaled - best, 0.0))


def conflict(stated: Stated, lost: float) -> list[Note]:
    """A sentence if so high a `conflict_cost` would arise less than once in a hundred times."""
    names = [term.name.replace(CHORD, "beta1") for term in stated.terms if term.given]
    if 2 * lost <= chdtri(len(names), 0.01):
        return []
    return [prior_conflict(" and ".join(names))]


def prior_conflict(names: str) -> Note:
    return doubt(
        "prior_conflict",
        f"The tests conflict with the prior on {names}, so the fit is a compromise that suits neither. "
        "Check the prior's units, and whether it describes this material. If in doubt, leave it out.",
    )


# With the profile further down than this at a guard, no chain crosses to what lies beyond.
REACHABLE = 10.0
# The data favour what lies inside the 99% likelihood interval.
FAVOURED = 3.32
# A profile that changes by less than this is a plateau.
LEVEL = 0.25
# Steps outward from a guard, in fourteenths of its width.
_STEPS = np.array([0, 0.5, 1, 2, 3, 4, 6, 8, 11, 15, 20])


@dataclass(frozen=True)
class GuardEnd:
    """One end of one USP's guard. `side` is -1 for the lower end and 1 for the upper."""

    ml: Maximum
    column: int
    side: int
    value: float
    width: float

    @property
    def faces_spike(self) -> bool:
        return self.side > 0 and bool(np.isfinite(self.ml.likelihood.wall[self.column]))

    @cached_property
    def reachable(self) -> bool:
        """Whether the likelihood lets a chain get as far as the guard."""
        passed = self.side * (self.ml.theta[self.column] - self.value) > 0
        return bool(passed or self._drop(np.array([self.value]))[0] < REACHABLE)

    @cached_property
    def safe(self) -> float:
        """The guard, moved outward until it cuts into nothing that the data favour."""
        if not self.reachable:
            return self.value
        wall, estimate = self.ml.likelihood.wall[self.column], self.ml.theta[self.column]
        values = np.unique(np.minimum(self.value + self.side * _STEPS * self.width / 14, wall))[:: self.side]
        drop = self._drop(values)
        if self.faces_spike and estimate <= self.value:
            # Beyond here the profile turns up into the spike, which is no sign of favour.
            turns = np.flatnonzero(drop[1:] < drop[:-1])
            if len(turns):
                values, drop = values[: turns[0] + 1], drop[: turns[0] + 1]
        for i, value in enumerate(values):
            beyond = drop[i:]
            if beyond.min() > FAVOURED or np.ptp(beyond) < LEVEL:
                return float(value)
        return float(values[-1])

    def clear_of_spike(self, lower: float) -> float:
        """The highest upper end of a normal prior that leaves the spike as unreachable as any plateau."""
        wall = self.ml.likelihood.wall[self.column]
        missing = REACHABLE - max(self._drop(np.array([wall]))[0], 0.0)
        deviations = np.sqrt(2 * max(missing, 0.0)) / ndtri(0.995)
        highest = lower + (wall - lower) * 2 / (1 + max(deviations, 1.0))
        return float(max(highest, min(self.ml.theta[self.column] + 1, wall)))

    def _drop(self, values: Array) -> Array:
        ml = self.ml
        return ml.loglik_scaled - profile(ml.likelihood, ml.near_peaks, [self.column], values[:, None], 0).value


def guard_ends(ml: Maximum, stretch: float = 1.0) -> dict[int, tuple[GuardEnd, GuardEnd]]:
    """Both ends of each free, guarded USP, by its position."""
    known = ml.memo.setdefault("guard ends", {})
    if stretch in known:
        return known[stretch]
    ends = {}
    for column, (lower, upper) in ml.model.guards(ml.theta).items():
        if ml.likelihood.hold.free[column]:
            growth = (stretch - 1) * (upper - lower) / 2
            top = min(upper + growth, ml.likelihood.wall[column])
            ends[column] = (
                GuardEnd(ml, column, -1, lower - growth, upper - lower),
                GuardEnd(ml, column, 1, top, upper - lower),
            )
    return known.setdefault(stretch, ends)


Guards = Mapping[int, tuple[GuardEnd, GuardEnd]]
_SPIKE = "beyond it the curve has a spike, a sheer drop at the first failure that no material shows"
_ABSURD = "Both ends guarded: no material has the curves beyond them."


@dataclass(frozen=True, eq=False)
class Plan:
    """The prior, and the normal approximation from which the chains start."""

    prior: ModelPrior
    centre: Array
    covariance: Array
    # Whether the posterior should be close enough to that approximation to need no adapted metric.
    nearly_normal: bool
    # Why the posterior may be improper, if it may.
    problems: tuple[Note, ...]
    # Whether the prior is meant to keep the draws away from the maximum of the likelihood.
    overrules: bool = False


def plan(ml: Maximum, wanted: Prior) -> Plan:
    """Build the prior: the user's where given, the paper's where that is safe, and guarded elsewhere."""
    guards = guard_ends(ml, wanted.guard)
    given = _user_marginals(ml, wanted)
    doubts = _check_proper(ml, given, guards)
    centre, covariance, origin = ml.theta, ml.usp_covariance, "ML estimate"
    usable = _usable(ml, guards)
    if not usable:
        holding = [_holding_prior(ml, i, guards, given) for i in range(len(centre))]
        centre, covariance = posterior_mode(ml, ModelPrior(holding))
        origin = "Mode of likelihood times guards"

    marginals = []
    for i, reach in enumerate(wanted.width * np.sqrt(np.diag(covariance))):
        df = None if np.isfinite(ml.likelihood.wall[i]) else wanted.df
        note = f"{origin} ± {wanted.width:g} SE."
        if not ml.likelihood.hold.free[i]:
            value = np.nan if reach else centre[i]
            marginals.append(Marginal("fixed", value, value, None, "user", "Tied." if reach else "Held."))
        elif i in given:
            marginals.append(given[i])
        elif reach > (most := wanted.guard * ml.model.relationship.reaches.get(ml.model.names[i], np.inf)):
            marginals.append(ranged(centre[i] - most, centre[i] + most, df, "guarded", f"{note} {_ABSURD}"))
        elif i in guards:
            marginals.append(_guarded(centre[i], reach, guards[i], df, note))
        else:
            marginals.append(ranged(centre[i] - reach, centre[i] + reach, df, note=note))
    quantities = {name: choice for name, choice in wanted.ranges.items() if _is_stated(ml, name)}
    prior = ModelPrior(marginals)
    if quantities:
        prior = state(ml, marginals, quantities, centre, wanted.width**2 * covariance)
    informed = bool(quantities) or any(marginal.proper for marginal in given.values()) or wanted.width < 5
    guarded = any(marginal.source == "guarded" for marginal in prior)
    if quantities or not usable:
        centre, covariance = posterior_mode(ml, prior)
    return Plan(prior, centre, covariance, usable and not guarded and not informed, doubts)


def _is_stated(ml: Maximum, name: str) -> bool:
    """A user's own relationship may have a USP of the same name as a quantity, and then that is meant."""
    return ml.model.usp_from_user(name, 1.0) is None and is_quantity(name)


def _usable(ml: Maximum, guards: Guards) -> bool:
    """Whether the Hessian means anything: a 95% interval that runs onto a plateau does not."""
    theta = ml.theta
    reach = 1.96 * ml.errors
    inside = (low.value < theta[i] - reach[i] and theta[i] + reach[i] < high.value for i, (low, high) in guards.items())
    return ml.status == "regular" and all(inside)


def _holding_prior(ml: Maximum, column: int, guards: Guards, given: Mapping[int, Marginal]) -> Marginal:
    """What keeps a USP off its plateau while the mode is found."""
    if column in guards:
        return ranged(guards[column][0].safe, guards[column][1].safe)
    if ml.at_limit[column] and column not in given:
        raise FitError(
            f"The fit is at its limit {ml.limit}, and {ml.relationship} has no guard for "
            f"{ml.model.names[column]}. Give that USP a prior of your own, add a guard, or fit the limit."
        )
    return given[column] if ml.at_limit[column] else FLAT


def _guarded(centre: float, reach: float, ends: tuple[GuardEnd, GuardEnd], df: float | None, note: str) -> Marginal:
    bounds = [centre - reach, centre + reach]
    moved = {}
    for i, end in enumerate(ends):
        beyond = end.side * (bounds[i] - end.value) > 0
        if beyond and (end.faces_spike or end.reachable) and end.side * (bounds[i] - end.safe) > 0:
            bounds[i] = end.safe
            moved[i] = _SPIKE if end.faces_spike else "the data cannot tell the curves beyond it apart"
            if end.safe != end.value:
                moved[i] += " (set further out than usual, to keep what the data favour)"
    if len(moved) == 1:
        bounds, moved = _centred(centre, reach, ends, *moved.popitem())
    if ends[1].faces_spike and bounds[1] > (clear := ends[1].clear_of_spike(bounds[0])):
        bounds[1], moved[1] = clear, f"{_SPIKE}, and the prior stops well short of that"
    reasons = [f"{('Lower', 'Upper')[i]} end guarded: {moved[i]}." for i in sorted(moved)]
    return ranged(bounds[0], bounds[1], df, "guarded" if moved else "default", " ".join([note, *reasons]))


def _centred(
    centre: float, reach: float, ends: tuple[GuardEnd, GuardEnd], near: int, reason: str
) -> tuple[list[float], dict[int, str]]:
    """The narrowest range about the centre that holds the whole guard, when only its `near` end is needed.

    Moving that end alone would centre the normal prior far out on the side that the data reject. It would
    then pull the curve that way, and the bounds would cover less often than they claim.
    """
    half = min(reach, max(abs(ends[near].safe - centre), abs(ends[1 - near].value - centre)))
    bounds = [centre - half, centre + half]
    moved = {near: reason, 1 - near: "to keep the prior centred"} if half < reach else {}
    far = ends[1 - near]
    if moved and far.side * (far.value - bounds[1 - near]) > 0:  # short of the guard by a rounding error
        bounds[1 - near] = far.value
    if ends[near].faces_spike:
        bounds[near], moved[near] = ends[near].safe, reason
    return bounds, moved


def _user_marginals(ml: Maximum, wanted: Prior) -> dict[int, Marginal]:
    model, given = ml.model, {}
    for name, choice in wanted.ranges.items():
        if _is_stated(ml, name):
            continue
        span = (choice.lower, choice.upper) if isinstance(choice, Range) else (1.0, 1.0)
        lower, upper = (model.usp_from_user(name, value) for value in span)
        if lower is None or upper is None:
            plain = [usp.removeprefix("log_") for usp in model.names if usp.startswith("log_")]
            raise DataError(
                f"{ml.relationship} has no parameter {name!r} to put a prior on. Its USPs are "
                f"{', '.join(model.names)}; in your own units, {', '.join(plain)}. "
                f"Built-in relationships also take {QUANTITIES}."
            )
        column = model.names.index(lower[0])
        if column in given:
            raise DataError(f"The prior gives {lower[0]} twice, the second time as {name!r}. Drop one.")
        if not isinstance(choice, Range):
            given[column] = FLAT
        elif ml.likelihood.hold.free[column]:
            note = f"Given as {name} from {choice.lower:g} to {choice.upper:g}."
            given[column] = ranged(lower[1], upper[1], choice.df, "user", note)
        else:
            raise DataError(f"{lower[0]} is held by `fixed=`, so it cannot have a prior too. Drop one of the two.")
    return given


def _check_proper(ml: Maximum, given: Mapping[int, Marginal], guards: Guards) -> tuple[Note, ...]:
    """Refuse a flat prior at a limit, and explain any other that could let the chains escape."""
    names, doubts = ml.model.names, []
    flat = {names[i] for i, marginal in given.items() if not marginal.proper and ml.likelihood.hold.free[i]}
    if stuck := [name for name, at in zip(names, ml.at_limit, strict=True) if at and name in flat]:
        raise FitError(
            f"A flat prior on {' and '.join(stuck)} gives an improper posterior, because the fit is at its limit "
            f"{ml.limit}. Use the default `prior='wide'`, or fit the limiting model."
        )
    for name, statistic, *_ in ml.against_limits:
        open_to = flat.intersection(usp for lim in ml.model.relationship.limits if lim.name == name for usp in lim.at)
        if open_to and statistic < 2 * REACHABLE:
            doubts.append(
                f"The fit is near its limit {name}, so a flat prior on {' and '.join(sorted(open_to))} makes the "
                "posterior improper. Use the default `prior='wide'`."
            )
    for i, (_, upper) in guards.items():
        if i in given and given[i].family != "normal" and upper.faces_spike and upper.reachable:
            doubts.append(
                f"The fit is near the spike, so a {given[i].family} prior on {names[i]} makes the posterior "
                "improper. Use the default `prior='wide'`, or a normal range."
            )
    return tuple(problem("improper", reason) for reason in doubts)
