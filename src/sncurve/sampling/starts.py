"""Starting points for the chains."""

from itertools import product

import numpy as np
from scipy.special import ndtri

from ..arrays import Array
from ..errors import FitError
from ..models.marginals import Density

# The Python likelihood caps its exponentials, so it is still finite where Stan's is minus infinity.
_HOPELESS = -1e15


def vertex_starts(density: Density, centre: Array, covariance: Array, chains: int, rng: np.random.Generator) -> Array:
    """Distinct vertices of the box of 95% Wald intervals, drawn without replacement.

    A vertex with no density, or in the spike, is skipped. When the vertices run out, the box is shrunk.
    """
    size = int(density.free.sum())
    # A box in many dimensions has too many vertices to list, and random ones hardly ever coincide.
    corners = np.array(list(product((-1, 1), repeat=size))) if size < 10 else rng.choice([-1, 1], (4 * chains, size))
    signs = np.zeros((len(corners), len(centre)))
    signs[:, density.free] = corners
    reach = ndtri(0.975) * np.sqrt(np.diag(covariance))
    starts: list[Array] = []
    for shrinks in range(chains + 20):
        vertices = density.held(centre + 0.7**shrinks * reach * rng.permutation(signs))
        starts.extend(vertices[(density.value(vertices) > _HOPELESS) & (vertices < density.wall).all(axis=1)])
        if len(starts) >= chains:
            return np.array(starts[:chains])
    raise FitError("No starting point near the estimate has a finite likelihood. Fit a simpler relationship.")
