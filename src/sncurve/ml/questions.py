"""The three things that an engineer asks of a fitted model."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..arrays import Array
from ..models.model import Model


@dataclass(frozen=True, eq=False)
class Question:
    """Given two of standardised error, log stress and log life, find the third, at many points.

    The array of the `unknown` one is a placeholder.
    """

    unknown: Literal["z", "stress", "life"]
    z: Array
    stress: Array
    life: Array

    def __len__(self) -> int:
        return len(self.z)

    def __getitem__(self, rows: Array | slice) -> "Question":
        return replace(self, z=self.z[rows], stress=self.stress[rows], life=self.life[rows])

    def answer(self, model: Model, theta: Array) -> Array:
        """The unknown at `theta`, whose leading axes broadcast against the points."""
        # One probability for all points is the usual case, and lets a search share its table of the curve.
        z = self.z[:1] if (self.z == self.z[:1]).all() else self.z
        with np.errstate(all="ignore"):
            if self.unknown == "life":
                return model.life(theta, z, self.stress)
            if self.unknown == "stress":
                return model.strength(theta, z, self.life)
            return model.z(theta, self.stress, self.life)

    def point(self, answer: Array) -> tuple[Array, Array]:
        """Log stress and log life, with `answer` in the unknown's place."""
        return (
            answer if self.unknown == "stress" else self.stress,
            answer if self.unknown == "life" else self.life,
        )
