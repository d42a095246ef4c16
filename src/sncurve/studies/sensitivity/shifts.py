"""How far each quantity moves from one posterior to another, and the Monte Carlo error of that."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ...answers.design import Basis
from ...answers.draws import weighted_quantiles
from ...arrays import Array, is_constant
from ...decisions.sensitivity import MATERIAL_PERCENT
from ...kinds.variants import Variant
from ...sampling.records import BayesRecord

# So does a parameter that moves by this many posterior SDs beyond twice its error, or whose SD changes by this factor.
MATERIAL_SHIFT, MATERIAL_RATIO = 0.2, 1.5
_FOLDS = 12


class Measure(NamedTuple):
    """One quantity under one prior, and the same from each stretch of the chains. A strength is a logarithm here."""

    kind: str
    life: float
    value: float
    sd: float
    folds: Array


def measures(post: BayesRecord, variant: Variant, basis: Basis, lives: Array) -> dict[str, Measure]:
    """The design strengths and, for a single model, the parameters' medians."""
    parts = variant.pool.parts
    fold = np.concatenate([np.arange(len(part.theta)) * _FOLDS // len(part.theta) for part in parts])

    def of(kind: str, life: float, draws: Array, probability: float) -> Measure:
        column = draws[:, None]
        order = np.argsort(column.T)
        # The SD is half the central 68%, since near a limit a parameter's variance is ruled by a few draws.
        value, low, high = weighted_quantiles(column, variant.weights, [probability, ndtr(-1), ndtr(1)], order)[:, 0]
        others = (variant.weights * (fold != i) for i in range(_FOLDS))
        folds = [weighted_quantiles(column, rest / rest.sum(), [probability], order).item() for rest in others]
        with np.errstate(invalid="ignore"):
            return Measure(kind, life, value, (high - low) / 2, np.array(folds))

    found = {}
    if len(post.members) == len(parts) == 1 and parts[0].model.names == post.model.names:
        parameters = parts[0].model.parameters(parts[0].theta, "original")
        found = {name: of("parameter", np.nan, d, 0.5) for name, d in parameters.items() if not is_constant(d)}
    inputs, question = post.ask("stress", p=1 - basis.reliability, cycles=lives)
    strengths = variant.pool.draws(question) + np.log(post.scaling.stress)
    for life, draws, outside in zip(lives, strengths.T, post.outside(inputs), strict=True):
        kind = "extrapolated" if outside else "inside"
        found[f"{basis.name} at {life:g}"] = of(kind, life, draws, 1 - basis.confidence)
    return found


def shift(before: Measure, after: Measure) -> dict[str, object]:
    """A row of the study's table. The error is the jackknife's, so what the two samples share cancels in it."""
    with np.errstate(all="ignore"):
        change = np.subtract(after.value, before.value)
        error = np.sqrt((_FOLDS - 1) * np.var(after.folds - before.folds))
        ratio = np.divide(after.sd, before.sd)
        if before.kind == "parameter":
            values = np.array([before.value, after.value])
            percent = 100 * np.array([change, error]) / abs(before.value)
            shifted = (abs(change) - 2 * error) / before.sd > MATERIAL_SHIFT
            rescaled = abs(np.log(ratio)) > np.log(MATERIAL_RATIO)
            moved = shifted or rescaled
        else:
            values = np.exp([before.value, after.value])
            percent = 100 * np.array([np.expm1(change), error])
            moved = abs(percent[0]) > MATERIAL_PERCENT
        return {
            "kind": before.kind,
            "baseline": values[0],
            "value": values[1],
            "shift_sd": change / before.sd,
            "mcse_sd": error / before.sd,
            "shift_percent": percent[0],
            "mcse_percent": percent[1],
            "sd_ratio": ratio,
            "flagged": bool(moved),
            "cycles": before.life,
        }
