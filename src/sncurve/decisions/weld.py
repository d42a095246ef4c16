"""The characteristic strength of a welded detail, and its FAT class."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import softmax, stdtrit

from ..answers.classical import textbook_line, tolerance_factor
from ..answers.design import Basis
from ..answers.pool import weighted_quantiles
from ..answers.record import FitRecord
from ..data.dataset import SNData
from ..data.terms import amplitude_factor, looks_scaled
from ..data.units import MEGAPASCALS, cycles_per_unit, is_other_quantity
from ..display import life_text
from ..errors import DataError, FitError
from ..ml.estimate import MLRecord
from ..ml.fitting import fit_quietly
from ..notes import Verdict, assumption, doubt, message_of
from ..priors.mode import Posterior
from ..sampling.one_model import ModelRecord
from .decision import BasisOptions, Decision, Finding

WELD_CYCLES, SLOPE, BASIS = 2e6, 3.0, Basis(0.95, 0.75)
# Where the design curves of welds in normal stress have their knee.
_KNEE = 1e7
# The usual classes of steel and aluminium details: the stress range in MPa at two million cycles.
CLASSES = (12, 14, 16, 18, 20, 22, 25, 28, 32, 36, 40, 45, 50, 56, 63, 71, 80, 90, 100, 112, 125, 140, 160)


@dataclass(frozen=True)
class Line:
    """A lognormal line by maximum likelihood: its slope m with its standard error, and its scatter of log life."""

    slope: float
    error: float
    sigma: float
    median_strength: float


def _classified(fit: ModelRecord, claim: BasisOptions) -> Finding:
    """`fit` is a lognormal line whose slope is held. The strength is a range in MPa, if it can be made one."""
    data, basis = fit.data, claim.basis
    held = _line(fit.pre_fits[0])
    try:
        free = _line(fit_quietly(data, "basquin", "lognormal", None))
    except (DataError, FitError):
        free = None
    life = WELD_CYCLES / cycles_per_unit(data.cycles_label)
    bound = _characteristic(fit, basis, life)
    to_range, assumptions, obstacle = _conversion(data)
    strength = bound * to_range
    factor = _factor(fit, basis, held, bound)
    fat = max((each for each in CLASSES if each <= strength), default=None)
    doubts = [doubt("weld_stress", obstacle)] if obstacle else []
    if looks_scaled(data):
        doubts.append(
            doubt(
                "lives_unit",
                "These lives are very short for welds. If they are in thousands, give `lives='kilocycles'`.",
            )
        )

    past = data.count[cycles_per_unit(data.cycles_label) * data.cycles > 1.05 * _KNEE].sum() / data.count.sum()
    if past >= 0.25:
        text = (
            f"{past:.0%} of the tests ran past {life_text(_KNEE)} cycles, where the curves of welds flatten. The class "
            "follows one straight line back from them to 2 million cycles, so it may be too high. Test at shorter "
            "lives."
        )
        doubts.append(doubt("past_the_knee", text, share=past))
    unit = f"in the terms of {data.stress_label!r}" if obstacle else "MPa"
    value = f"characteristic strength ({basis.name} at 2 million cycles) is {strength:.4g} {unit}"
    if fit.problems:
        fat, answer = None, WELD.refusal
    elif obstacle:
        fat, answer = None, f"There is no class, because the stress is not a range in MPa. The {value}."
    elif fat is None:
        answer = f"There is no class: the {value}, which is below the lowest, FAT {CLASSES[0]}."
    else:
        answer = f"FAT {fat}: the {value}."
    method = (
        f"With the slope held at m = {held.slope:g}, that lies {factor:.3f} standard deviations of log life below the "
        "mean line. This follows common practice, and claims conformity with no standard."
    )
    interval, beside = None, "These tests cannot show a slope of their own."
    if free is not None and data.n_failures > 2:
        df = data.n_failures - 2
        reach = stdtrit(df, 0.975) * free.error * np.sqrt(data.n_failures / df)
        interval = (free.slope, float(free.slope - reach), float(free.slope + reach))
        beside = "The tests' own slope is m = {:.2f} (95% interval {:.2f} to {:.2f}).".format(*interval)
        if abs(free.slope - held.slope) > reach:
            doubts.append(
                doubt(
                    "slope_rejected",
                    f"The tests reject the held slope of {held.slope:g}: their own is {free.slope:.2f}. The class "
                    "then holds only near their lives. Hold a slope that suits this detail, as with "
                    f"`fixed={{'beta1': {-float(round(free.slope, 1))}}}`.",
                    slope=free.slope,
                )
            )
    numbers = {"characteristic_strength": strength, "slope": held.slope, "factor": factor, "class": fat}
    free_slope = dict(zip(("estimate", "lower", "upper"), interval, strict=True)) if interval else None
    verdict = Verdict((*(assumption("weld_stress", each) for each in assumptions), *doubts))
    return Finding(answer, [method, beside], pd.DataFrame([numbers]), verdict, numbers | {"free_slope": free_slope})


def _characteristic(fit: ModelRecord, basis: Basis, life: float) -> float:
    """The bound by quadrature over the line's level and scatter, so that no class hangs on the seed."""
    ml = fit.ml
    level, log_sigma = np.flatnonzero(fit.free)
    errors = np.sqrt(np.diag(ml.covariance))
    across, along = np.meshgrid(np.linspace(-9, 9, 361), np.linspace(-7, 16, 139) * min(errors[log_sigma], 0.5))
    theta = np.tile(ml.theta, (across.size, 1))
    # The level is less certain in proportion to the scatter, so its grid widens with it.
    theta[:, level] += (errors[level] * across * np.exp(along)).ravel()
    theta[:, log_sigma] += along.ravel()
    theta = ml.likelihood.hold.apply(theta)
    with np.errstate(all="ignore"):
        weights = softmax(np.nan_to_num(Posterior(ml.likelihood, fit.prior).value(theta), nan=-np.inf) + along.ravel())
    question = fit.ask("stress", p=1 - basis.reliability, cycles=life)[1]
    strengths = question.answer(fit.model, theta[:, None, :])
    return float(fit.in_user_units(question, weighted_quantiles(strengths, weights, [1 - basis.confidence])[0])[0])


def _conversion(data: SNData) -> tuple[float, list[str], str]:
    """What makes the file's stress a range in MPa, what that assumes, and why it cannot be done, if it cannot."""
    label = data.stress_label
    if is_other_quantity(label) or data.unit not in (None, *MEGAPASCALS):
        return 1.0, [], f"A class needs a stress, but {label!r} is none. Convert the column to a range in MPa."
    try:
        to_range = 2 * amplitude_factor(data, "A class needs stress ranges") if data.stress_is else 1.0
    except DataError as error:
        return 1.0, [], message_of(error)
    assumptions = []
    if data.stress_is is None:
        assumptions.append(f"{label!r} is taken to be the stress range, which the file does not say.")
    elif data.stress_is != "range":
        assumptions.append(f"For the class, each {data.stress_is} is multiplied by {to_range:.4g} to give the range.")
    if data.unit is None:
        assumptions.append("The stress is taken to be in MPa, which the file does not say.")
    elif data.unit != "MPa":
        assumptions.append(f"For the class, {data.unit} are converted to MPa.")
    return MEGAPASCALS[data.unit or "MPa"] * to_range, assumptions, ""


def _factor(fit: FitRecord, basis: Basis, held: Line, bound: float) -> float:
    """The exact noncentral-t factor if every life is known. With runouts, the one that the bound amounts to."""
    size = fit.data.n_failures
    line = textbook_line(fit.data, -held.slope)
    if line and line.failures == fit.data.count.sum() and all(each.kind == "held" for each in fit.assumptions):
        return float(tolerance_factor(basis, size, size - 1))
    scatter = held.sigma * np.sqrt(size / max(size - 1, 1))
    return float(held.slope * np.log(held.median_strength / bound) / scatter)


def _line(ml: MLRecord) -> Line:
    table = ml.summary()
    life = WELD_CYCLES / cycles_per_unit(ml.data.cycles_label)
    intercept, slope, sigma = table["estimate"][["beta0", "beta1", "sigma"]]
    with np.errstate(over="ignore"):
        return Line(-round(slope, 9), table["se"]["beta1"], sigma, float(np.exp((np.log(life) - intercept) / slope)))


WELD = Decision(
    "weld", "Weld class", BasisOptions, _classified, refusal="There is no class, because the fit is not to be trusted."
)
