"""Profile likelihoods, and bounds on lives, strengths and probabilities: by the delta method and the likelihood.

A likelihood bound is the most extreme answer among all parameters whose log-likelihood reaches a floor. Lives,
strengths and probabilities are all pushed the same way, by the standardised error `z` at the point where the answer
currently lies, so their bands are one set of points, and an infinite life needs no special case.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtri

from ..answers.classical import tolerance_factor
from ..answers.pool import Question
from ..answers.tables import Basis
from ..arrays import Array
from ..models.likelihood import Likelihood
from ..models.model import Model
from ..models.newton import FLAT_CURVATURE, HighPoint, decompose, falling_root, maximise, stencil
from .search import release

# How far beyond a guard a curve has long since become its limit.
PLATEAU = 13.0
_STANDARD_ERRORS = np.array([0.5, 1, 1.5, 2, 2.5, 3, 4, 5.5, 8, 12, 20, 40])


def profile(likelihood: Likelihood, seeds: Array, columns: Sequence[int], values: Array, sweeps: int = 4) -> HighPoint:
    """The best point and log-likelihood with the USPs `columns` held at each row of `values`.

    Each row climbs from every seed and from the middle of the guards. A ridge can still be
    missed, so for up to `sweeps` rounds each row then climbs from its neighbours' solutions.
    """
    free = likelihood.hold.free.copy()
    free[list(columns)] = False
    # A profile may be asked for inside the spike, to show it.
    wall = np.where(free, likelihood.wall, np.inf)

    def placed(points: Array) -> Array:
        starts = np.array(np.broadcast_to(points, (len(values), *points.shape[-2:])))
        starts[:, :, columns] = values[:, None, :]
        return starts

    def best_from(starts: Array) -> HighPoint:
        theta, value = maximise(likelihood, starts.reshape(-1, len(free)), free, 1e-5, wall)
        winner = value.reshape(starts.shape[:2]).argmax(axis=1) + np.arange(len(starts)) * starts.shape[1]
        return HighPoint(theta[winner], value[winner])

    theta, value = best_from(placed(np.unique([*seeds, release(likelihood, seeds[0], 0.5)], axis=0)))
    distance = np.abs((values[:, None] - values) / np.maximum(np.ptp(values, axis=0), 1e-12)).sum(axis=2)
    neighbours = np.argsort(distance, axis=1, kind="stable")[:, 1 : 1 + 2 * len(columns)]
    stale = np.full(len(values), neighbours.size > 0)
    for _ in range(sweeps):
        if not stale.any():
            break
        other = best_from(placed(theta[neighbours])[stale])
        gained = np.zeros(len(values), dtype=bool)
        gained[stale] = other.value > value[stale] + 1e-3
        theta[gained], value[gained] = other.theta[gained[stale]], other.value[gained[stale]]
        stale[:] = gained[neighbours].any(axis=1)
    return HighPoint(likelihood.hold.apply(theta), value)


def profile_span(likelihood: Likelihood, theta: Array, error: float, column: int) -> Array:
    """Values of one USP from its estimate out to where nothing more can happen, finest near the estimate."""
    guard = likelihood.model.guards(theta).get(column)
    offsets = min(error, 1.0) * np.concatenate([-_STANDARD_ERRORS, [0], _STANDARD_ERRORS])
    values = theta[column] + offsets
    if guard:
        far = guard[0] - PLATEAU, guard[1] + PLATEAU
        values = np.clip(np.concatenate([values, np.linspace(*guard, 9), far]), *far)
    return np.unique(np.minimum(values, likelihood.wall[column]))


def likelihood_interval(
    likelihood: Likelihood, seeds: Array, error: float, column: int, floor: float
) -> tuple[float, float]:
    """The outermost values of one USP whose profile reaches `floor`; infinite where it stays above."""
    values = profile_span(likelihood, seeds[0], error, column)
    theta, height = profile(likelihood, seeds, [column], values[:, None])
    inside = np.flatnonzero(height >= min(floor, height.max()))
    ends = []
    for inner, side in ((inside[0], -1), (inside[-1], 1)):
        outer = inner + side
        if not 0 <= outer < len(values):
            ends.append(side * np.inf)
            continue
        bracket, heights, start = values[[inner, outer]], height[[inner, outer]], theta[inner]
        for _ in range(3):
            grid = np.linspace(bracket[0], bracket[1], 6)
            points, middle = profile(likelihood, start[None], [column], grid[1:-1, None], sweeps=0)
            line = np.array([heights[0], *middle, heights[1]])
            last = np.flatnonzero(line[:-1] >= min(floor, line[0]))[-1]
            bracket, heights = grid[last : last + 2], line[last : last + 2]
            start = points[last - 1] if last else start
        ends.append(float(np.interp(floor, heights[::-1], bracket[::-1])))
    return ends[0], ends[1]


_STEP = 1e-6


def jacobian(function: Callable[[Array], Array], theta: Array) -> Array:
    """Derivatives of `function`, which maps rows of USPs to rows of results. The USPs run down axis 0."""
    shifts = _STEP * np.eye(len(theta))
    with np.errstate(all="ignore"):
        return (function(theta + shifts) - function(theta - shifts)) / (2 * _STEP)


def standard_errors(slopes: Array, covariance: Array) -> Array:
    """Standard errors from a Jacobian; infinite where the Jacobian is not finite."""
    with np.errstate(all="ignore"):
        # Scaled first, since an unscaled parameter can be too large to square.
        size = np.maximum(np.abs(slopes).max(axis=0), 1e-300)
        unit = slopes / size
        errors = size * np.sqrt(np.maximum((unit * np.tensordot(covariance, unit, 1)).sum(axis=0), 0))
    return np.where(np.isnan(errors), np.inf, errors)


def wald_bound(model: Model, theta: Array, covariance: Array, question: Question, multiple: float) -> Array:
    """The answer plus `multiple` standard errors."""
    estimate = question.answer(model, theta)
    errors = standard_errors(jacobian(lambda rows: question.answer(model, rows[:, None]), theta), covariance)
    bound = estimate + multiple * np.where(np.isfinite(estimate) & (multiple != 0), errors, 0.0)
    endless = np.isposinf(estimate) & (question.unknown == "life") & (model.relationship.specifies == "strength")
    if multiple < 0 and endless.any():
        # An infinite life has no standard error, but the lower bound on strength may still cross this stress.
        points = question[endless]
        z = model.distribution.quantile(points.p)

        def strength_bound(life: Array) -> Array:
            def strength(rows: Array) -> Array:
                return model.strength(rows.reshape(-1, *[1] * max(life.ndim, 1), len(theta)), z, life)

            spread = standard_errors(jacobian(strength, theta), covariance)
            return model.strength(theta, z, life) + multiple * spread

        anchors = model.anchors
        crossing = falling_root(strength_bound, points.stress, anchors.life_low, anchors.life_high)
        bound[endless] = np.where(np.isnan(crossing), -np.inf, crossing)
    return bound


_LENGTHS = np.array([1.0, 0.4, 0.1])
# How far below the floor a point may be and still count.
_SLACK = 1e-6
# A log life or log stress this large stands in for infinity.
_HUGE = 200.0
# Points per side that are searched from every seed. The rest start from those solutions.
_SCOUTS = 4


def shape_seeds(likelihood: Likelihood, peaks: Array, errors: Array) -> Array:
    """The peaks, and the ridge through them along each shape USP, from which every bound can be reached."""
    seeds = [peaks]
    for column, (lower, upper) in likelihood.model.guards(peaks[0]).items():
        if likelihood.hold.free[column]:
            near = peaks[0, column] + errors[column] * np.array([-1.0, 1.0])
            wall = likelihood.wall[[column]]
            extra = [near[(near > lower) & (near < upper)], wall[np.isfinite(wall)]]
            values = np.concatenate([np.linspace(lower, upper, 7), *extra])
            seeds.append(profile(likelihood, peaks[:1], [column], values[:, None], sweeps=0).theta)
    return np.concatenate(seeds)


def likelihood_bounds(likelihood: Likelihood, seeds: Array, floor: Array, question: Question, side: Array) -> Array:
    """The largest (`side` 1) or smallest (-1) answer to each point of `question`, above its `floor`."""
    seeds = seeds[likelihood.value(seeds) >= floor.max() - _SLACK]
    order = np.lexsort((question.p, question.stress, question.life))
    scouts = np.concatenate([_spread(order[side[order] == sign]) for sign in (-1, 1)])
    rows = np.repeat(scouts, len(seeds))
    found = _push(likelihood, floor[rows], question[rows], side[rows], np.tile(seeds, (len(scouts), 1)))
    pool = np.concatenate([seeds, found])

    best = np.full(len(side), -np.inf)
    for _ in range(4):
        scores = _score(likelihood, question, side, pool[:, None, :])
        if np.ptp(floor):
            scores[likelihood.value(pool)[:, None] < floor - _SLACK] = -np.inf
        rows = np.flatnonzero(scores.max(axis=0) > best + 1e-5)
        if not len(rows):
            break
        pool = _push(likelihood, floor[rows], question[rows], side[rows], pool[scores.argmax(axis=0)[rows]])
        best[rows] = _score(likelihood, question[rows], side[rows], pool)
        # One point's solution may show a neighbour a better ridge; a sample of them is enough to tell.
        pool = pool[:: 1 + len(pool) // 100]
    return side * best


def _spread(rows: Array) -> Array:
    return rows[np.unique(np.linspace(0, len(rows) - 1, min(_SCOUTS, len(rows))).round().astype(int))]


def _score(likelihood: Likelihood, question: Question, side: Array, theta: Array) -> Array:
    """The answer, signed so that larger is more extreme. An undefined one leaves the bound open."""
    score = side * question.answer(likelihood.model, likelihood.hold.apply(theta))
    return np.where(np.isnan(score), np.inf, score)


def _push(likelihood: Likelihood, floor: Array, question: Question, side: Array, starts: Array) -> Array:
    """From each start above the floor, the most extreme point above it that a local search finds."""
    theta, best = starts.copy(), starts.copy()
    score = _score(likelihood, question, side, theta)
    record = score.copy()
    target = side * score
    weight = np.full(len(theta), np.nan)
    radius = np.full(len(theta), 2.0)
    rows = np.flatnonzero(record < np.inf)
    for _ in range(60):
        if not len(rows):
            break
        with np.errstate(all="ignore"):
            # A step that overshoots to an infinite answer gives nothing to aim at, so the last target stays.
            target[rows] = np.where(np.isfinite(score[rows]), side[rows] * score[rows], target[rows])
            point = question[rows].point(np.clip(target[rows], -_HUGE, _HUGE))
            sign = side[rows] if question.unknown == "z" else -side[rows]
            theta[rows], height, weight[rows], radius[rows], settled = _step(
                likelihood, floor[rows], theta[rows], point, sign, weight[rows], radius[rows]
            )
        score[rows] = _score(likelihood, question[rows], side[rows], theta[rows])
        better = rows[(height >= floor[rows] - _SLACK) & (score[rows] > record[rows])]
        best[better], record[better] = theta[better], score[better]
        rows = rows[~settled & (record[rows] < np.inf)]

    # A search that ended just under the floor is drawn back to it.
    rows = np.flatnonzero(score > record)
    if len(rows):
        back = _retreat(likelihood, floor[rows], theta[rows], best[rows])
        gained = _score(likelihood, question[rows], side[rows], back) > record[rows]
        best[rows[gained]] = back[gained]
    return best


def _step(
    likelihood: Likelihood,
    floor: Array,
    theta: Array,
    point: tuple[Array, Array],
    sign: Array,
    weight: Array,
    radius: Array,
) -> tuple[Array, Array, Array, Array, Array]:
    """One Newton step on `loglik + weight * sign * z`, with the weight that should land on the floor."""

    def pull(points: Array) -> Array:
        held = likelihood.hold.apply(points)
        return sign[:, None] * likelihood.model.z(held, point[0][:, None], point[1][:, None])

    grid = stencil(theta.shape[1])
    height, gradient, hessian = likelihood.derivatives(theta)
    pulls = pull(theta[:, None, :] + grid.offsets)
    toward = grid.gradient(pulls)
    guess = -(gradient * toward).sum(axis=1) / (toward * toward).sum(axis=1)
    weight = np.where(np.isnan(weight), np.maximum(guess, 0), weight)
    excess = height - floor
    # Stiffening across the floor makes the Hessian definite without moving the solution.
    stiff = gradient[:, :, None] * gradient[:, None, :] / np.maximum(2, 4 * np.abs(excess))[:, None, None]
    hessian = hessian + weight[:, None, None] * grid.hessian(pulls) - stiff
    broken = ~np.isfinite(hessian).all(axis=(1, 2))
    free = likelihood.hold.free & ~((theta >= likelihood.wall) & (gradient + weight[:, None] * toward > 0))
    curvature, axes = decompose(np.where(broken[:, None, None], 0.0, hessian), free)
    uphill, outward = (((vector * free)[:, None, :] @ axes)[:, 0] for vector in (gradient, toward))

    curvature = np.maximum(np.abs(curvature), FLAT_CURVATURE)
    for _ in range(3):
        # A direction too flat to follow all the way is treated as just stiff enough to stop at the radius.
        weight = np.sqrt(
            np.maximum(2 * excess + (uphill**2 / curvature).sum(axis=1), 0) / (outward**2 / curvature).sum(axis=1)
        )
        slope = uphill + weight[:, None] * outward
        curvature = np.maximum(curvature, np.abs(slope) / radius[:, None])
    step = slope / curvature
    move = (axes @ step[:, :, None])[:, :, 0] * free

    trials = np.minimum(theta[:, None, :] + _LENGTHS[:, None] * move[:, None, :], likelihood.wall)
    heights = likelihood.value(trials.reshape(-1, theta.shape[1])).reshape(len(theta), -1)

    def merit(loglik: Array, pulled: Array) -> Array:
        total = loglik + weight[:, None] * pulled - np.minimum(loglik - floor[:, None], 0) ** 2 / 2
        return np.where(np.isnan(total), -np.inf, total)

    merits = merit(heights, pull(trials))
    choice = merits.argmax(axis=1)
    rows = np.arange(len(theta))
    improved = merits.max(axis=1) >= merit(height[:, None], pulls[:, :1])[:, 0] - 1e-10
    longest = np.abs(step).max(axis=1)
    shrunk = np.where(improved, _LENGTHS[choice] * 1.5, 0.05) * longest
    radius = np.where(improved & (choice == 0), np.clip(2 * longest, radius, 8.0), shrunk)
    height = np.where(improved, heights[rows, choice], height)
    settled = ((slope * step).sum(axis=1) < 1e-5) & (np.abs(height - floor) < _SLACK)
    theta = np.where(improved[:, None], trials[rows, choice], theta)
    return theta, height, weight, radius, settled | broken | ~(radius > 1e-9)


def _retreat(likelihood: Likelihood, floor: Array, outside: Array, inside: Array) -> Array:
    """A point above the floor, as close to `outside` as halving the way from `inside` gets."""
    for _ in range(20):
        middle = (inside + outside) / 2
        above = (likelihood.value(middle) >= floor - _SLACK)[:, None]
        inside = np.where(above, middle, inside)
        outside = np.where(above, outside, middle)
    return inside


def calibrated_drop(basis: Basis, worth: Array, failures: int, parameters: int) -> Array:
    """How far the log-likelihood of a normal linear model has fallen at its exact tolerance bound.

    `worth` is the number of specimens that the estimate of the median is worth at each point. The large-sample drop is
    far too small for a dozen specimens, and this one carries the exact bound over to any model.
    """
    df = max(failures - (parameters - 1), 1)
    z, bound = ndtri(basis.reliability), -tolerance_factor(basis, worth, df) * np.sqrt(failures / df)
    # With the bound held, the best precision is the root of a quadratic.
    a, b = failures + worth * bound**2, worth * bound * z
    precision = (np.sqrt(b**2 + 4 * a * failures) - b) / (2 * a)
    return (failures * (precision**2 - 1 - 2 * np.log(precision)) + worth * (bound * precision + z) ** 2) / 2
