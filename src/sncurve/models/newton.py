"""Solving for a whole batch at once: maxima by Newton's method, with its finite differences, and roots."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Array

# USPs are all of order one, so one step suits them all.
STEP = 1e-4
# A log density is differenced again, with a tenth of the step, along any USP where a step is this many SDs.
_COARSE, _REFINEMENTS = 0.1, 4


@dataclass(frozen=True, eq=False)
class Stencil:
    """Offsets to evaluate at, the first being zero, and the weights that turn values into derivatives."""

    offsets: Array
    first: Array
    second: Array

    def gradient(self, values: Array) -> Array:
        return (values - values[:, :1]) @ self.first.T

    def hessian(self, values: Array) -> Array:
        size = len(self.first)
        return ((values - values[:, :1]) @ self.second.T).reshape(-1, size, size)

    def of_log_density(self, function: Callable[[Array], Array], theta: Array) -> tuple[Array, Array, Array]:
        """The value, gradient and Hessian at each row, even on a ridge narrower than the step."""
        share = np.ones_like(theta)
        rows = np.arange(len(theta))
        values = np.empty((len(theta), len(self.offsets)))
        for left in range(_REFINEMENTS, -1, -1):
            values[rows] = function(theta[rows, None, :] + share[rows, None, :] * self.offsets)
            coarse = np.abs(self.hessian(values).diagonal(axis1=1, axis2=2)) > (_COARSE / STEP) ** 2
            if not left or not len(rows := np.flatnonzero(coarse.any(axis=1))):
                break
            share[coarse] /= 10
        return values[:, 0], self.gradient(values) / share, self.hessian(values) / (share[:, None] * share[..., None])


@cache
def stencil(size: int, central: bool = False) -> Stencil:
    """A stencil in `size` dimensions. Mixed derivatives are one-sided, for speed, unless `central`."""
    unit = np.eye(size)
    pairs = list(combinations(range(size), 2))
    signs = (1, -1) if central else (1,)
    corners = [sign * (unit[i] + unit[j]) for sign in signs for i, j in pairs]
    offsets = np.array([np.zeros(size), *unit, *-unit, *corners])
    point = np.eye(len(offsets))
    side = {1: point[1 : size + 1], -1: point[size + 1 : 2 * size + 1]}
    second = np.zeros((size, size, len(offsets)))
    second[range(size), range(size)] = side[1] + side[-1]
    for corner, (sign, (i, j)) in enumerate(((s, pair) for s in signs for pair in pairs), start=2 * size + 1):
        second[i, j] += (point[corner] - side[sign][i] - side[sign][j]) / len(signs)
        second[j, i] = second[i, j]
    return Stencil(STEP * offsets, (side[1] - side[-1]) / (2 * STEP), second.reshape(size * size, -1) / STEP**2)


# Below this curvature a direction is flat to within the differencing error.
FLAT_CURVATURE = 1e-6
# Steps to try at once, as multiples of Newton's. The long one crosses a plateau, where Newton's gains
# only a factor of e each time.
_LENGTHS = np.array([1.0, 2.5, 0.35, 0.08])
# A last step that is no longer than this needs no trial: it is of the size by which the derivatives are differenced.
_SHORT = 3 * STEP
_TOLERANCE, _FIRST_RADIUS, _PLAIN_STEPS = 1e-6, 1.5, 8


class Objective(Protocol):
    wall: Array

    def value(self, theta: Array) -> Array: ...

    def derivatives(self, theta: Array) -> tuple[Array, Array, Array]: ...


class HighPoint(NamedTuple):
    """Where each start ended."""

    theta: Array
    value: Array


def sketch_of(objective: Objective) -> Objective | None:
    """A cheap approximation, if the objective offers one."""
    return getattr(objective, "sketch", None)


def decompose(hessian: Array, free: Array) -> tuple[Array, Array]:
    """Eigenvalues and eigenvectors of minus the Hessian, with unit curvature in each pinned direction."""
    if not free.all():
        both = free[:, :, None] & free[:, None, :]
        hessian = np.where(both, hessian, -np.eye(free.shape[1]))
    curvature, axes = np.linalg.eigh(-hessian)
    return curvature, axes


def trial_points(theta: Array, step: Array, axes: Array, free: Array, wall: Array) -> Array:
    """Points to try, for a `step` given along the Hessian's `axes`.

    A shorter trial cuts only the longest components, as a trust region would, so that one nearly flat
    direction does not hold up the others.
    """
    size = np.abs(step)
    reach = _LENGTHS[:, None] * size.max(axis=1)[:, None, None]
    steps = np.copysign(np.minimum(size[:, None, :], reach), step[:, None, :])
    # Only a flat direction is stretched: the stiff ones have just been solved.
    stretched = size > 0.15 * reach[:, 0]
    steps[:, 1] *= np.where(stretched, _LENGTHS[1], 1.0)
    return np.minimum(theta[:, None, :] + steps @ axes.transpose(0, 2, 1) * free[:, None, :], wall)


def next_radius(radius: Array, step: Array, choice: Array, improved: Array) -> Array:
    """The largest step to allow next time, given which trial was best."""
    longest = np.abs(step).max(axis=1)
    taken = longest * _LENGTHS[choice]
    kept = np.where(choice < 2, np.minimum(np.maximum(radius, 1.5 * taken), 8.0), 2 * taken)
    return np.where(improved, kept, longest * 0.02)


def _is_last(step: Array, promised: float, tolerance: float) -> bool:
    """Newton's step about squares the gain that is left, so a short one ends well within the tolerance."""
    return bool(promised < 100 * tolerance and np.abs(step).max() < _SHORT)


def plain_newton(objective: Objective, start: Array) -> HighPoint | None:
    """Newton's steps from one start with no safeguard, which is far less work. None as soon as they would need one."""
    theta = start
    for _ in range(_PLAIN_STEPS):
        (here,), (gradient,), (hessian,) = objective.derivatives(theta[None])
        try:
            step = np.linalg.solve(-hessian, gradient)
        except np.linalg.LinAlgError:
            return None
        promised = gradient @ step / 2
        if not (promised >= 0 and np.abs(step).max() < _FIRST_RADIUS):
            return None
        theta = theta + step
        if _is_last(step, promised, _TOLERANCE):
            return HighPoint(theta, here + promised)
    return None


def maximise(
    objective: Objective,
    starts: Array,
    free: Array,
    tolerance: float = _TOLERANCE,
    wall: Array | None = None,
    redundant: Callable[[Array, Array, Array], Array] | None = None,
) -> HighPoint:
    """Climb from each row of `starts`, moving only its `free` USPs and never past the wall.

    A row stops once Newton's step promises less than `tolerance`. `redundant(theta, value, free)` may
    pick out rows that are not worth finishing; their value comes back as minus infinity.
    """
    wall = objective.wall if wall is None else wall
    theta = np.minimum(starts, wall)
    free = np.full(theta.shape, free)
    value = np.full(len(theta), -np.inf)
    radius = np.full(len(theta), _FIRST_RADIUS)
    rows = np.arange(len(theta))
    if sketch := sketch_of(objective):
        theta, rough = maximise(sketch, theta, free, tolerance, wall, redundant)
        rows = rows[np.isfinite(rough)]
        redundant = None
    for _ in range(150 if len(rows) else 0):
        point = theta[rows]
        here, gradient, hessian = objective.derivatives(point)
        usable = np.isfinite(here) & np.isfinite(hessian).all(axis=(1, 2))
        if not usable.all():
            rows, point, here, gradient, hessian = (each[usable] for each in (rows, point, here, gradient, hessian))
            if not len(rows):
                break
        moving = free[rows] & ~((point >= wall) & (gradient > 0))
        curvature, axes = decompose(hessian, moving)
        slope = ((gradient * moving)[:, None, :] @ axes)[:, 0]
        step = slope / np.maximum(np.abs(curvature), FLAT_CURVATURE)
        promised = (slope * step).sum(axis=1) / 2
        if _is_last(step, promised.max(), tolerance):
            theta[rows] = np.minimum(point + (axes @ step[:, :, None])[:, :, 0] * moving, wall)
            value[rows] = here + promised
            break
        step = np.copysign(np.minimum(np.abs(step), radius[rows, None]), step)

        trials = trial_points(point, step, axes, moving, wall)
        heights = objective.value(trials.reshape(-1, theta.shape[1])).reshape(len(rows), -1)
        choice, best = heights.argmax(axis=1), heights.max(axis=1)
        improved = best > here
        theta[rows[improved]] = trials[improved, choice[improved]]
        value[rows] = np.maximum(here, best)
        radius[rows] = next_radius(radius[rows], step, choice, improved)

        going = (promised >= tolerance) & (radius[rows] > 1e-9)
        if redundant is not None:
            dropped = redundant(theta[rows], value[rows], free[rows]) & going
            value[rows[dropped]] = -np.inf
            going &= ~dropped
        rows = rows[going]
        if not len(rows):
            break
    return HighPoint(theta, value)


# Distances from the middle of the data, in units of its span: dense inside, geometric beyond.
_REACH = 0.25 * np.sinh(np.linspace(0, 8.5, 44)[1:])
_NODES = np.concatenate([-_REACH[::-1], [0.0], _REACH])


def falling_root(curve: Callable[[Array], Array], value: Array, low: float, high: float) -> Array:
    """Where `curve` equals `value`, on the stretch around [`low`, `high`] over which it falls.

    A quantile curve can turn back outside the data, and a root beyond the turn is no answer, so a plain
    bracketing search will not do. Returns `inf` where that stretch stays above `value`, `-inf` where it
    stays below, and NaN where the curve rises in the middle of the data.
    """
    nodes = (low + high) / 2 + (high - low) * _NODES
    middle = len(_REACH)
    with np.errstate(all="ignore"):
        shape = np.broadcast_shapes(np.shape(curve(nodes[middle])), np.shape(value))
        table = curve(nodes.reshape((-1,) + (1,) * len(shape)))
        falls = table[:-1] >= table[1:]
        first = middle - np.logical_and.accumulate(falls[:middle][::-1]).sum(axis=0)
        last = middle + np.logical_and.accumulate(falls[middle:]).sum(axis=0)

        def height(index: Array) -> Array:
            return np.take_along_axis(table, np.broadcast_to(index, shape)[None], axis=0)[0]

        above, below = height(last) >= value, height(first) < value
        left = np.broadcast_to(first, shape)
        right = np.broadcast_to(last, shape)
        for _ in range(len(nodes).bit_length()):
            half = (left + right) // 2
            higher = height(half) >= value
            left = np.where(higher, half, left)
            right = np.where(higher, right, half)
        root = _refine(
            lambda at: curve(at) - value,
            (nodes[left], height(left) - value),
            (nodes[right], height(right) - value),
            above | below,
        )
    return np.select([first == last, above, below], [np.nan, np.inf, -np.inf], root)


def convex_root(curve_and_slope: Callable[[Array], tuple[Array, Array]], value: Array, start: Array) -> Array:
    """Where a falling, convex curve equals `value`. From a `start` before that place, Newton's method only rises."""
    at = start
    for _ in range(50):
        height, slope = curve_and_slope(at)
        miss = np.where(np.isfinite(at), height - value, 0.0)
        if not (miss > 1e-13).any():
            break
        at = at - miss / slope
    return at


def root_between(miss: Callable[[Array], Array], first: Array, second: Array) -> Array:
    """Where `miss` is zero, given two places at which its signs differ."""
    with np.errstate(all="ignore"):
        return _refine(miss, (first, miss(first)), (second, miss(second)), ~np.isfinite(first - second))


def _refine(miss: Callable[[Array], Array], old: tuple[Array, Array], new: tuple[Array, Array], done: Array) -> Array:
    """False position with the Anderson-Björck correction, halving while an end is infinite."""
    (a, miss_a), (b, miss_b) = old, new
    for _ in range(80):
        done = done | (np.abs(miss_b) < 1e-11) | (np.abs(a - b) < 1e-13)
        if done.all():
            break
        share = miss_b / (miss_b - miss_a)
        share = np.where((share > 0) & (share <= 1), share, 0.5)
        c = np.where(done, b, b + share * (a - b))
        miss_c = miss(c)
        crossed = (miss_c > 0) != (miss_b > 0)
        damping = 1 - miss_c / miss_b
        a = np.where(crossed, b, a)
        miss_a = np.where(crossed, miss_b, miss_a * np.where(damping > 0.01, damping, 0.5))
        b, miss_b = c, miss_c
    return b


def with_prior(
    own: tuple[Array, Array, Array], log_prior: Callable[[Array], Array], theta: Array
) -> tuple[Array, Array, Array]:
    """A likelihood's value, gradient and Hessian at rows of `theta`, with those of a prior added by differences."""
    with np.errstate(invalid="ignore"):
        value, gradient, hessian = stencil(theta.shape[1]).of_log_density(log_prior, theta)
        return own[0] + value, own[1] + gradient, own[2] + hessian
