"""The three things that an engineer asks of a fit."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..arrays import Array
from ..models.model import Model

Unknown = Literal["z", "stress", "life"]


@dataclass(frozen=True, eq=False)
class Question:
    """Given two of fraction failed, log stress and log life, find the third, at many points.

    The array of the `unknown` one is a placeholder. A fraction is answered as the standardised error `z` that
    has this much probability below it, which keeps its precision far into both tails.
    """

    unknown: Unknown
    p: Array
    stress: Array
    life: Array

    def __len__(self) -> int:
        return len(self.p)

    def __getitem__(self, rows: Array | slice) -> "Question":
        return replace(self, p=self.p[rows], stress=self.stress[rows], life=self.life[rows])

    def answer(self, model: Model, theta: Array) -> Array:
        """The unknown at `theta`, whose leading axes broadcast against the points."""
        with np.errstate(all="ignore"):
            if self.unknown == "z":
                return model.z(theta, self.stress, self.life)
            # One probability for all points is the usual case, and lets a search share its table of the curve.
            z = model.distribution.quantile(self.p[:1] if (self.p == self.p[:1]).all() else self.p)
            return model.life(theta, z, self.stress) if self.unknown == "life" else model.strength(theta, z, self.life)

    def point(self, answer: Array) -> tuple[Array, Array]:
        """Log stress and log life, with `answer` in the unknown's place."""
        return (
            answer if self.unknown == "stress" else self.stress,
            answer if self.unknown == "life" else self.life,
        )
