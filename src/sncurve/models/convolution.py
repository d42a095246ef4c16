"""The distribution of a sum of two positive terms, each with its own error on the log scale.

The pairs of errors `(a, b)` whose terms add up to a given total lie on an L-shaped curve. Along it, a step in `a - b`
changes neither error by more than that step, so the integrands are equally smooth in `a - b` whichever term is the
narrower, and a trapezoid rule with a few dozen nodes is exact to seven digits. `a - b` has no closed-form inverse,
but `y` has, and is nearly proportional to it: the narrower term's log share of the total is
`-softplus(y) * narrow sigma / wide sigma`. The nodes are centred on the point where the two errors are equal.

The corner of the L is about 1 wide in `y`, however large the scatter. So that a very wide term does not need nodes
that close throughout, they are evenly spaced in `asinh(y / _EVEN)`, and spread out away from the corner.

`stan/functions/convolution.stan` is the same rule with a fixed number of nodes.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import log_expit, log_ndtr

from ..arrays import Array
from .distributions import Distribution, LargestExtremeValue, Logistic, Normal, SmallestExtremeValue
from .model import Probability

# The spacing of the nodes, in units of an error, that each distribution needs.
_SPACING = {"lognormal": 0.8, "weibull": 0.48, "loglogistic": 0.95, "frechet": 0.48}
_MOST_NODES = 384
_EVEN = 8.0
# Array elements at a time, so that they stay in the processor's cache.
_BATCH = 16_000


class Addend(NamedTuple):
    """A term's log is `location + sigma * error`, with the total taken as 1."""

    location: Array
    sigma: Array


def log_probability(part: Probability, first: Addend, second: Addend, error: Distribution) -> Array:
    """The log probability that the sum is `"below"` or `"above"` 1; or its rate of change as `second` shrinks."""
    arrays = np.broadcast_arrays(*first, *second)
    swap = arrays[1] > arrays[3]
    narrow = Addend(np.where(swap, arrays[2], arrays[0]), np.minimum(arrays[1], arrays[3]))
    wide = Addend(np.where(swap, arrays[0], arrays[2]), np.maximum(arrays[1], arrays[3]))
    if part == "above":  # a term this far above 1 settles it, and any further would underflow
        narrow = Addend(np.minimum(narrow.location, 40 * narrow.sigma), narrow.sigma)
    equal, centre, start, end, needed = _window(part, narrow, wide, error)
    if needed.ndim == 3:
        # The middle axis holds the points of a difference formula, which must share a rule.
        needed = np.broadcast_to(needed.max(axis=1, keepdims=True), needed.shape)
    counts = np.where(needed < 96, 4 * np.ceil(needed / 4), 96 * 2 ** np.ceil(np.log2(needed / 96))).astype(int).ravel()
    columns = np.stack([each.ravel() for each in (*wide, narrow.sigma, equal, centre, start, end, swap)])
    result = np.empty(len(counts))
    for count in np.unique(counts):
        rows = np.flatnonzero(counts == count)
        for some in np.array_split(rows, math.ceil(len(rows) * count / _BATCH)):
            result[some] = _integrate(part, error, count, columns[:, some])
    return result.reshape(needed.shape)


def _softplus(x: Array) -> Array:
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def _node(log_narrow_share: Array, narrow: Addend, wide: Addend) -> Array:
    """The `y` at which the narrower term has this share."""
    scaled = np.maximum(-log_narrow_share * wide.sigma / narrow.sigma, 1e-300)
    return scaled + np.log(-np.expm1(-scaled))


def _equal_errors(narrow: Addend, wide: Addend) -> tuple[Array, Array]:
    """The error at which both terms add up to 1, and the narrower term's log share there.

    With that share as `-ratio * w`, the equation is close to `w + log(ratio * w) = level`. Winitzki's approximation to
    its root is a good start even where one term has all but a millionth of the total.
    """
    ratio = narrow.sigma / wide.sigma
    level = np.maximum(wide.location - narrow.location / ratio, -600.0)
    w = _softplus(level - np.log(ratio))
    w = w * (1 - np.log1p(w) / (2 + w))
    for _ in range(3):  # Newton's method
        rest = -np.expm1(-ratio * w)
        w = w - (np.log(rest) + w - level) * rest / (ratio + (1 - ratio) * rest)
    log_share = -ratio * w
    error = (np.log(-np.expm1(log_share)) - wide.location) / wide.sigma
    return np.minimum(error, -narrow.location / narrow.sigma), log_share


def _window(part: Probability, narrow: Addend, wide: Addend, error: Distribution) -> tuple[Array, ...]:
    """The narrower term's error and `y` at the centre, the nodes' ends from there in asinh, and their number."""
    z, log_share = _equal_errors(narrow, wide)
    centre = _node(log_share, narrow, wide)
    sharpness: Array | float = 1.0
    # A small probability is spread far along the curve. One near 1 is not, however far out z is.
    tail = z
    if part != "density":
        tail = np.maximum(z, 0) if part == "above" else np.minimum(z, 0)
    if isinstance(error, Normal):
        reach = 2 * np.sqrt(17 + tail * tail)
    else:
        reach = (22 if isinstance(error, Logistic) else 19) + 2 * np.abs(tail)
    start, end = -reach * wide.sigma, reach * wide.sigma
    side = {SmallestExtremeValue: 1, LargestExtremeValue: -1}.get(type(error), 0)
    if side and part != ("below" if side > 0 else "above"):
        # On its steep side an extreme-value distribution ends abruptly, and the nodes can stop there.
        hazard = 2 * np.exp(np.minimum(side * z, 300))
        edge = side * np.log(24 + hazard)
        sharpness = np.sqrt(1 + np.minimum(hazard, 1e6) / 12)
        by_narrow = _node(np.minimum(narrow.location + narrow.sigma * edge, 0), narrow, wide) - centre
        by_wide = _node(np.log1p(-np.exp(np.minimum(wide.location + wide.sigma * edge, -1e-15))), narrow, wide) - centre
        by_wide = np.where(wide.location + wide.sigma * edge < 0, by_wide, np.inf)
        start = np.maximum(start, by_narrow if side > 0 else by_wide)
        end = np.minimum(end, by_wide if side > 0 else by_narrow)
    spacing = _SPACING[error.name] * wide.sigma / np.minimum(sharpness, 4)
    ends = np.abs([centre + start, centre + end])
    nearest = np.where((centre + start < 0) & (centre + end > 0), 0, ends.min(axis=0))
    step = np.minimum(spacing / np.hypot(_EVEN, ends.max(axis=0)), 0.5 / np.hypot(_EVEN, nearest) * (1 + nearest / 4))
    start, end = (np.arcsinh((centre + each) / _EVEN) - np.arcsinh(centre / _EVEN) for each in (start, end))
    needed = (end - start) / step
    # A search passes through scatters and tails that no material has. There the value need only be roughly right.
    needed = np.where((wide.sigma > 500) | (error.log_pdf(tail) < -200), np.minimum(needed, 48), needed)
    equal = (log_share - narrow.location) / narrow.sigma
    return equal, centre, start, end, np.clip(np.nan_to_num(needed), 16, _MOST_NODES)


def _integrate(part: Probability, error: Distribution, count: int, columns: Array) -> Array:
    location, sigma, narrow_sigma, equal, centre, start, end, swap = columns
    growth = np.expm1(start + (end - start) * ((np.arange(count) + 0.5) / count)[:, None])
    radius = np.hypot(_EVEN, centre)
    cosh_less_one = growth * growth / (2 + 2 * growth)
    sinh = growth - cosh_less_one
    offset = centre * cosh_less_one + radius * sinh
    width = radius + radius * cosh_less_one + centre * sinh
    y = centre + offset
    small = np.log1p(np.exp(-np.abs(y)))
    log_rise = np.minimum(y, 0) - small
    log_narrow = (np.maximum(y, 0) + small) * (-narrow_sigma / sigma)
    log_wide = np.log(-np.expm1(log_narrow))
    # Measured from the centre, so that a tiny sigma does not magnify rounding errors.
    a = equal - (offset - log_rise - _softplus(-centre)) / sigma
    b = (log_wide - location) / sigma
    if part == "density":
        terms = error.log_pdf(a) + error.log_pdf(b) + log_rise + swap * (log_narrow - log_wide) - np.log(sigma)
    else:
        terms = (
            _log_diagonal(part, a, b, error) + log_rise + np.log1p(narrow_sigma / sigma * np.exp(log_narrow - log_wide))
        )
    top = np.maximum(terms.max(axis=0), -1e300)
    return top + np.log((np.exp(terms - top) * width).sum(axis=0) * (end - start) / (count * sigma))


def _log_diagonal(part: Probability, a: Array, b: Array, error: Distribution) -> Array:
    """The log of the two errors' joint density, integrated along the diagonal from `(a, b)` downward or upward."""
    if isinstance(error, LargestExtremeValue):
        return _log_diagonal("above" if part == "below" else "below", -a, -b, error.mirror)
    if isinstance(error, SmallestExtremeValue):
        # The difference is logistic, and the sum of the exponentials is gamma with shape 2, independently.
        log_total = np.maximum(a, b) + np.log1p(np.exp(-np.abs(a - b)))
        safe = np.clip(log_total, -11.0, 300.0)
        total = np.exp(safe)
        beyond = np.log1p(total) - total
        if part == "below":
            beyond = (
                np.log(-np.expm1(beyond))
                + 2 * np.minimum(log_total + 11, 0)
                - 2 / 3 * (np.exp(np.minimum(log_total, safe)) - total)
            )
        return a + b - 2 * log_total + beyond
    a, b = (a, b) if part == "below" else (-a, -b)
    if isinstance(error, Normal):
        return log_ndtr((a + b) / np.sqrt(2)) - (a - b) ** 2 / 4 - np.log(4 * np.pi) / 2
    low, high = np.minimum(a, b), np.maximum(a, b)
    x = _softplus(high) - _softplus(low)
    # Both functions of x are 0 / 0 at the origin, and are carried there along their series.
    safe = np.maximum(x, 5e-3)
    fall = np.exp(-safe)
    rest = -np.expm1(-safe)
    carry = x * x - safe * safe
    even = fall * (safe * (1 + fall) - 2 * rest) / rest**3 - carry / 60
    odd = x * ((rest * (1 + fall) / 2 - safe * fall) / (safe * rest**2) - carry / 180)
    return log_expit(a) + log_expit(b) + np.log(even + np.exp(log_expit(-high)) * (0.5 + odd - even))


_COARSE, _FINE = 7, 10
# The rules must agree within this share of the smaller probability, below or above, which must not be tiny.
_AGREEMENT = 0.01
_SMALLEST = 5e-4
# Sums at a time, so that their nodes stay in the processor's cache.
_SUMS_AT_ONCE = 2000


def quick_log_probability(part: Probability, first: Addend, second: Addend, error: Distribution) -> Array:
    """The same to about three digits, which is enough for a posterior's thousands of draws, at a fraction of the cost.

    The wider term's distribution is averaged over the narrower term by two short Gauss-Hermite rules. Where they
    disagree, or in a tail that they might both miss, the full rule is used.
    """
    if part == "density":
        return log_probability(part, first, second, error)
    arrays = np.broadcast_arrays(*first, *second)
    columns = np.stack([each.ravel() for each in arrays])
    batches = np.array_split(columns, columns.shape[1] // _SUMS_AT_ONCE + 1, axis=1)
    coarse, below = np.hstack([_below(Addend(*some[:2]), Addend(*some[2:]), error) for some in batches])
    smaller = np.minimum(below, 1 - below)
    trusted = (smaller > _SMALLEST) & (np.abs(coarse - below) < _AGREEMENT * smaller)
    result = np.log(np.where(trusted, below if part == "below" else 1 - below, 1.0))
    if not trusted.all():
        rest = columns[:, ~trusted]
        result[~trusted] = log_probability(part, Addend(*rest[:2]), Addend(*rest[2:]), error)
    return result.reshape(arrays[0].shape)


def _below(first: Addend, second: Addend, error: Distribution) -> Array:
    """The probability that the sum is below 1: a row by the coarse rule, and a row by the fine one."""
    swap = first.location + np.log(first.sigma) > second.location + np.log(second.sigma)
    narrow = Addend(*np.where(swap, second, first))
    wide = Addend(*np.where(swap, first, second))
    nodes, weights = _rules(error)
    room = 1 - np.exp(np.minimum(narrow.location + narrow.sigma * nodes[:, None], 0))
    with np.errstate(divide="ignore"):
        return weights @ error.cdf((np.log(room) - wide.location) / wide.sigma)


@cache
def _rules(error: Distribution) -> tuple[Array, Array]:
    """The errors at the nodes of both rules, and each rule's weights on all of them."""
    (coarse, coarse_weights), (fine, fine_weights) = map(np.polynomial.hermite_e.hermegauss, (_COARSE, _FINE))
    scores = np.concatenate([coarse, fine])
    weights = np.block([[coarse_weights, np.zeros(_FINE)], [np.zeros(_COARSE), fine_weights]])
    return error.from_tails(log_ndtr(scores), log_ndtr(-scores)), weights / np.sqrt(2 * np.pi)
