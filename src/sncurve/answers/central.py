"""One curve to stand for a whole posterior."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from .pool import Part, Pool
from .questions import Question

# The medians of the parameters serve if their curve is this close, in log strength or log life.
_CLOSE = 0.003


def central_curve(part: Part, held: Callable[[Array], Array]) -> tuple[Array, float]:
    """The parameters whose 10, 50 and 90% curves follow the posterior medians, and the median curve's largest miss.

    On a bent ridge the medians of the parameters, taken one by one, give a curve that few draws resemble.
    `held` restores any held parameters.
    """
    model, anchors = part.model, part.model.anchors
    along, p = (grid.ravel() for grid in np.meshgrid(np.linspace(0, 1, 7), [0.5, 0.1, 0.9]))
    question = Question(
        "stress" if model.relationship.specifies == "strength" else "life",
        p,
        anchors.stress_low + along * anchors.stress_span,
        anchors.life_low + along * anchors.life_span,
    )
    target = Pool((part,)).quantiles(question, [0.5])[0]
    theta = np.median(part.theta, axis=0)
    weight = np.where(p == 0.5, 1.0, 0.3)
    spread = np.diag(part.theta.std(axis=0))

    def misses(points: Array) -> Array:
        with np.errstate(invalid="ignore"):
            answers = question.answer(model, held(points)[..., None, :])
            return np.nan_to_num(weight * (answers - target), posinf=9, neginf=-9)

    for _ in range(8):
        here = misses(theta)
        if np.abs(here).max() < _CLOSE:
            break
        slopes = (misses(theta + 1e-4 * spread) - here) / 1e-4
        step = np.linalg.solve(slopes @ slopes.T + _CLOSE**2 * np.eye(len(theta)), -slopes @ here) @ spread
        trials = theta + np.array([[0.0], [0.3], [1.0]]) * step
        theta = trials[(misses(trials) ** 2).sum(axis=1).argmin()]
    return held(theta), float(np.expm1(np.abs(misses(theta)[p == 0.5]).max()))
