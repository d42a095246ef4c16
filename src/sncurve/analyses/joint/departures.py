"""How each condition and each lot may depart from the common curve: in level, in fall and in scatter."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...arrays import Array
from ...ml.estimate import Estimate
from .conditions import Conditions

Way = Literal["level", "fall", "scatter"]
# The typical size of a departure before the tests: of a level in sigmas of the plain shift, and of the others as the
# log of a factor. The prior has heavy tails, and is worth this many series.
SIZES: dict[tuple[str, Way], float] = {
    ("condition", "level"): 0.5,
    ("condition", "fall"): 0.12,
    ("condition", "scatter"): 0.2,
    ("lot", "level"): 0.6,
    ("lot", "fall"): 0.04,
    ("lot", "scatter"): 0.08,
}
WORTH = 3.0


@dataclass(frozen=True, eq=False)
class Departure:
    """One kind: a value for each cell or each lot, which is `basis @ coefficients`.

    The basis leaves out whatever the common curve and the effects can already do, so that no parameter is redundant.
    Given their size, the coefficients are independent and normal; its square is scaled inverse chi-square.
    """

    over: str
    way: Way
    scale: float
    basis: Array
    # Where its coefficients start among the parameters.
    first: int

    @property
    def name(self) -> str:
        return f"{self.over}_{self.way}"

    @property
    def columns(self) -> slice:
        return slice(self.first, self.first + self.basis.shape[1])

    def sizes(self, theta: Array, rng: np.random.Generator) -> Array:
        """For each draw of the coefficients, a draw of their standard deviation."""
        squares = WORTH * self.scale**2 + (theta[..., self.columns] ** 2).sum(axis=-1)
        return np.sqrt(squares / rng.chisquare(WORTH + self.basis.shape[1], squares.shape))


def cell_design(conditions: Conditions) -> Array:
    """For each cell: a 1, and those columns of the design that are constant within every cell."""
    design, cells = conditions.design[0], range(len(conditions.cells))
    steady = np.array([np.ptp(design[conditions.cell_of == cell], axis=0) == 0 for cell in cells]).all(axis=0)
    return np.array([[1, *(design[conditions.cell_of == cell][0] * steady)] for cell in cells])


def plan_departures(conditions: Conditions, ml: Estimate, everything: bool) -> tuple[Departure, ...]:
    """The kinds in this fit. Without `everything`, only the lots' levels."""
    members = {
        "condition": len(conditions.cells) * bool(conditions.factors),
        "lot": len(conditions.lot.levels) if conditions.lot else 0,
    }
    found, first = [], len(ml.theta)
    for (over, way), size in SIZES.items():
        if members[over] and (everything or (over, way) == ("lot", "level")):
            explained = (
                cell_design(conditions) if (over, way) == ("condition", "level") else np.ones((members[over], 1))
            )
            basis = np.linalg.svd(explained)[0][:, np.linalg.matrix_rank(explained) :]
            sigma = np.exp(ml.model.named(ml.theta)["log_sigma"]) if way == "level" else 1.0
            found.append(Departure(over, way, float(size * sigma), basis, first))
            first += basis.shape[1]
    return tuple(found)


def directions(ml: Estimate) -> dict[Way, Array]:
    """How a unit departure moves the USPs. A change of fall turns the curve about the middle of the failures."""
    model, data = ml.model, ml.likelihood.data
    usp, middle = model.named(ml.theta), np.average(data.log_life[data.failed], weights=data.count[data.failed])
    height = model.relationship.curve(usp, np.array(middle), model.anchors) - usp["log_s_low"]
    level, scatter = (np.isin(model.names, [name]).astype(float) for name in ("log_s_low", "log_sigma"))
    return {
        "level": level,
        "fall": np.isin(model.names, model.relationship.stretches) - height * level,
        "scatter": scatter,
    }
