"""Starting points for the chains."""

from itertools import product

import numpy as np
from scipy.special import ndtri

from ..arrays import Array
from ..errors import FitError
from ..models.likelihood import Likelihood
from ..priors.marginals import JointPrior

# The Python likelihood caps its exponentials, so it is still finite where Stan's is minus infinity.
_HOPELESS = -1e15


def vertex_starts(
    likelihood: Likelihood,
    centre: Array,
    covariance: Array,
    chains: int,
    rng: np.random.Generator,
    prior: JointPrior | None = None,
) -> Array:
    """Distinct vertices of the box of 95% Wald intervals, drawn without replacement.

    A vertex with no likelihood, or in the spike, is skipped. When the vertices run out, the box is shrunk.
    """
    free = likelihood.hold.free
    signs = np.zeros((2 ** free.sum(), len(free)))
    signs[:, free] = list(product((-1, 1), repeat=free.sum()))
    reach = ndtri(0.975) * np.sqrt(np.diag(covariance))
    starts: list[Array] = []
    for shrinks in range(chains + 20):
        vertices = likelihood.hold.apply(centre + 0.7**shrinks * reach * rng.permutation(signs))
        density = likelihood.value(vertices) + (prior.log_density(vertices) if prior else 0.0)
        starts.extend(vertices[(density > _HOPELESS) & (vertices < likelihood.wall).all(axis=1)])
        if len(starts) >= chains:
            return np.array(starts[:chains])
    raise FitError("No starting point near the estimate has a finite likelihood. Fit a simpler relationship.")
