"""The probabilities of `convolution.py` to about three digits, for a fraction of the cost.

A posterior's answers take an integral for each of thousands of draws, and are themselves uncertain in the second digit.
Here the wider term's distribution is averaged over the narrower term by two short Gauss-Hermite rules. Where they
disagree, or in a tail that they might both miss, the full rule is used.
"""

from functools import cache

import numpy as np
from scipy.special import log_ndtr

from ..arrays import Array
from . import convolution
from .compound import Probability
from .convolution import Addend
from .distributions import Distribution

_COARSE, _FINE = 7, 10
# The rules must agree within this share of the smaller probability, below or above, which must not be tiny.
_AGREEMENT = 0.01
_SMALLEST = 5e-4
# Sums at a time, so that their nodes stay in the processor's cache.
_BATCH = 2000


def log_probability(part: Probability, first: Addend, second: Addend, error: Distribution) -> Array:
    if part == "density":
        return convolution.log_probability(part, first, second, error)
    arrays = np.broadcast_arrays(*first, *second)
    columns = np.stack([each.ravel() for each in arrays])
    batches = np.array_split(columns, columns.shape[1] // _BATCH + 1, axis=1)
    coarse, below = np.hstack([_below(Addend(*some[:2]), Addend(*some[2:]), error) for some in batches])
    smaller = np.minimum(below, 1 - below)
    trusted = (smaller > _SMALLEST) & (np.abs(coarse - below) < _AGREEMENT * smaller)
    result = np.log(np.where(trusted, below if part == "below" else 1 - below, 1.0))
    if not trusted.all():
        rest = columns[:, ~trusted]
        result[~trusted] = convolution.log_probability(part, Addend(*rest[:2]), Addend(*rest[2:]), error)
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
