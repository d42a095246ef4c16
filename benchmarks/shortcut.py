"""Posteriors by adaptive importance sampling, for studies that need thousands of fits.

The pre-fit and the prior are the package's own; only Stan is replaced. `average_study.py agreement` compares the two.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import stats

import sncurve as sn
from sncurve.answers.pool import Part
from sncurve.fits.members import member_plan
from sncurve.ml.estimate import Maximum

ROUNDS, PROPOSALS, KEPT = 3, 1500, 1000


class Quick(NamedTuple):
    """One model's pre-fit and equally weighted draws."""

    ml: Maximum
    theta: np.ndarray

    def part(self, weight: float = 1.0) -> Part:
        return Part(self.ml.model, self.theta.astype(float), weight)


def quick(ml: Maximum, rng: np.random.Generator) -> Quick:
    """Each round fits a Student-t to the weighted draws so far, and all rounds are then weighted as one mixture."""
    setup = member_plan(ml, sn.Prior())
    centre = setup.centre
    shape = 1.5 * setup.covariance
    proposals = []
    theta = np.empty((0, len(centre)))
    target = np.empty(0)
    for _ in range(ROUNDS):
        proposals.append(stats.multivariate_t(centre, shape, df=4, allow_singular=True))
        new = proposals[-1].rvs(PROPOSALS, random_state=rng)
        density = ml.likelihood.value(new) + setup.prior.log_density(new)
        theta = np.vstack([theta, new])
        target = np.append(target, np.where((new < ml.likelihood.wall).all(axis=1), density, -np.inf))
        ratio = target - np.logaddexp.reduce([proposal.logpdf(theta) for proposal in proposals])
        weights = np.exp(ratio - ratio.max())
        weights /= weights.sum()
        centre = weights @ theta
        shape = np.cov(theta.T, aweights=weights, bias=True) + 0.05 * shape
    picked = np.searchsorted(np.cumsum(weights), (np.arange(KEPT) + rng.random()) / KEPT)
    return Quick(ml, theta[rng.permutation(picked)].astype(np.float32))


def quick_fits(fits: Iterable[Maximum], seed: int) -> dict[tuple[str, str], Quick]:
    """The posteriors of those pre-fits that did not fail."""
    rng = np.random.default_rng(seed)
    distinct = {(ml.relationship, ml.distribution): ml for ml in fits}
    return {key: quick(ml, rng) for key, ml in distinct.items() if ml.status != "failed"}
