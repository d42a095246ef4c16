"""The delta method."""

from collections.abc import Callable

import numpy as np

from ..answers.questions import Question
from ..arrays import Array
from ..models.model import Model
from ..models.roots import falling_root

_STEP = 1e-6


def jacobian(function: Callable[[Array], Array], theta: Array) -> Array:
    """Derivatives of `function`, which maps rows of USPs to rows of results. The USPs run down axis 0."""
    shifts = _STEP * np.eye(len(theta))
    with np.errstate(all="ignore"):
        return (function(theta + shifts) - function(theta - shifts)) / (2 * _STEP)


def standard_errors(slopes: Array, covariance: Array) -> Array:
    """Standard errors from a Jacobian; infinite where the Jacobian is not finite."""
    with np.errstate(all="ignore"):
        # Scaled first, since an unscaled parameter can be too large to square.
        size = np.maximum(np.abs(slopes).max(axis=0), 1e-300)
        unit = slopes / size
        errors = size * np.sqrt(np.maximum((unit * np.tensordot(covariance, unit, 1)).sum(axis=0), 0))
    return np.where(np.isnan(errors), np.inf, errors)


def wald_bound(model: Model, theta: Array, covariance: Array, question: Question, multiple: float) -> Array:
    """The answer plus `multiple` standard errors."""
    estimate = question.answer(model, theta)
    errors = standard_errors(jacobian(lambda rows: question.answer(model, rows[:, None]), theta), covariance)
    bound = estimate + multiple * np.where(np.isfinite(estimate) & (multiple != 0), errors, 0.0)
    endless = np.isposinf(estimate) & (question.unknown == "life") & (model.relationship.specifies == "strength")
    if multiple < 0 and endless.any():
        # An infinite life has no standard error, but the lower bound on strength may still cross this stress.
        points = question[endless]
        z = model.distribution.quantile(points.p)

        def strength_bound(life: Array) -> Array:
            def strength(rows: Array) -> Array:
                return model.strength(rows.reshape(-1, *[1] * max(life.ndim, 1), len(theta)), z, life)

            spread = standard_errors(jacobian(strength, theta), covariance)
            return model.strength(theta, z, life) + multiple * spread

        anchors = model.anchors
        crossing = falling_root(strength_bound, points.stress, anchors.life_low, anchors.life_high)
        bound[endless] = np.where(np.isnan(crossing), -np.inf, crossing)
    return bound
