"""All specimens of all lots, as one distribution of strength."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import logsumexp

from ...arrays import Array
from ...models.distributions import Distribution, Normal
from ...models.model import Model

# The tables run over the angle between the two scatters, and over their sum in units of its standard deviation.
_ANGLES = np.linspace(0, np.pi / 2, 33)
_SUMS = 1.5 * np.sinh(np.linspace(-3.4, 3.4, 681))
# Beyond this distance in log strength from the middle, the lots are not taken to fan out any further.
_FURTHEST = 1.5


@dataclass(frozen=True)
class Population(Model):
    """A strength curve whose level and fall vary from lot to lot, with the lot integrated out.

    After the USPs, `theta` has the standard deviations of the lots' levels and of the logs of their falls. `z` is the
    standard error that has the same probability below it.
    """

    # The log life about which a change of fall turns the curve.
    middle: float

    def z(self, theta: Array, stress: Array, life: Array) -> Array:
        location = self._location(theta, life)
        angle, total = self._scatter(theta, location)
        return _look_up(self.distribution, angle, (stress - location) / total, inverse=False)

    def strength(self, theta: Array, z: Array, life: Array) -> Array:
        location = self._location(theta, life)
        return location + self._offset(theta, z, location)

    def life(self, theta: Array, z: Array, stress: Array) -> Array:
        # The offset changes only slowly along the curve, so this settles quickly.
        location = stress - self._offset(theta, z, self._location(theta, np.array(self.middle)))
        for _ in range(12 if theta[..., -1].any() else 0):
            location = stress - self._offset(theta, z, location)
        return super().life(theta, np.zeros(()), location)

    def _location(self, theta: Array, life: Array) -> Array:
        return super().strength(theta, np.zeros(()), life)

    def _scatter(self, theta: Array, location: Array) -> tuple[Array, Array]:
        """The angle whose tangent is the lots' scatter over the specimens', and the two together."""
        lever = np.clip(location - self._location(theta, np.array(self.middle)), -_FURTHEST, _FURTHEST)
        between = np.hypot(theta[..., -2], theta[..., -1] * lever)
        within = np.exp(theta[..., -3]) * self.distribution.sd
        return np.arctan2(between, within), np.hypot(between, within)

    def _offset(self, theta: Array, z: Array, location: Array) -> Array:
        angle, total = self._scatter(theta, location)
        return total * _look_up(self.distribution, angle, z, inverse=True)


def _look_up(error: Distribution, angle: Array, given: Array, inverse: bool) -> Array:
    """The `z` of a sum of the two scatters, or with `inverse`, the sum at a `z`."""
    if isinstance(error, Normal):
        return given + 0 * angle
    angle, given = np.broadcast_arrays(np.nan_to_num(angle), given)
    place = angle / _ANGLES[1]
    table = _table(error)
    found = np.empty(angle.shape)
    row = np.minimum(place.astype(int), len(_ANGLES) - 2)
    for i in np.unique(row):
        here = row == i
        if inverse:
            ends = [np.interp(given[here], scores, _SUMS) for scores in table[i : i + 2]]
        else:
            ends = [np.interp(given[here], _SUMS, scores) for scores in table[i : i + 2]]
        found[here] = ends[0] + (place[here] - i) * (ends[1] - ends[0])
    return found


@cache
def _table(error: Distribution) -> Array:
    """For each angle and each sum, its `z`. The integral runs over whichever scatter is the narrower."""
    normal = Normal()
    rows = []
    for angle in _ANGLES:
        between, within = np.sin(angle), np.cos(angle) / error.sd
        lots_are_narrower = angle <= np.pi / 4
        narrow, wide = (normal, error) if lots_are_narrower else (error, normal)
        nodes = np.linspace(-12, 12, 81) if lots_are_narrower else np.linspace(-36, 36, 161)
        scales = (between, within) if lots_are_narrower else (within, between)
        weights = narrow.log_pdf(nodes) - logsumexp(narrow.log_pdf(nodes))
        rest = (_SUMS[:, None] - scales[0] * nodes) / scales[1]
        below, above = (
            np.minimum(logsumexp(weights + tail(rest), axis=1), -1e-300) for tail in (wide.log_cdf, wide.log_sf)
        )
        rows.append(np.maximum.accumulate(error.from_tails(below, above)))
    return np.array(rows)
