"""The characteristic strength of a welded detail, and its FAT class."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import softmax, stdtrit

from ..answers.classical import textbook_line, tolerance_factor
from ..answers.curves import Curves
from ..answers.pool import weighted_quantiles
from ..answers.tables import Basis, design_strengths
from ..data.dataset import SNData
from ..data.terms import amplitude_factor, in_compression, looks_scaled, stress_title
from ..data.units import MEGAPASCALS, cycles_per_unit, is_other_quantity
from ..display import life_text
from ..messages import DataError, FitError, Note, Verdict, allowance, assumption, doubt, message_of
from ..ml.estimate import Maximum
from ..priors.defaults import PosteriorDensity, plan
from ..priors.ranges import Prior
from ..reading.headers import says
from ..reading.loads.columns import UPPER
from ..sampling.posterior import Posterior
from .decision import BasisOptions, Decision, Finding

WELD_CYCLES, SLOPE, CLASS_BASIS = 2e6, 3.0, Basis(0.95, 0.75)
# Where the design curves of welds in normal stress have their knee, and the flattest slope that is used past it.
_KNEE, _FLAT = 1e7, 22.0
CLASS_IN_TENSION = "These tests ran wholly in compression, and a class has to hold in tension. Test in tension."
# In MPa, which is more than a steel bears even once.
_ABSURD = 2000.0
# The usual classes of steel and aluminium details: the stress range in MPa at two million cycles.
CLASSES = (12, 14, 16, 18, 20, 22, 25, 28, 32, 36, 40, 45, 50, 56, 63, 71, 80, 90, 100, 112, 125, 140, 160)


@dataclass(frozen=True)
class Line:
    """A lognormal line by maximum likelihood: its slope m with its standard error, and its scatter of log life."""

    slope: float
    error: float
    sigma: float
    median_strength: float


def _classified(fit: Posterior, asked: BasisOptions) -> Finding:
    """`fit` is a lognormal line whose slope is held. The strength is a range in MPa, if it can be made one."""
    data, basis = fit.data, asked.basis
    ml = fit.pre_fits[0]
    held = _line(ml)
    try:
        free = _line(ml.refit(data, {}))
    except (DataError, FitError):
        free = None
    life = WELD_CYCLES / cycles_per_unit(data.cycles_label)
    bound, doubts = _allowing(fit, basis, life, _characteristic(ml, fit.wanted, basis, life))
    interval = None
    if free is not None and (df := data.n_failures - 2) > 0:
        reach = stdtrit(df, 0.975) * free.error * np.sqrt(data.n_failures / df)
        interval = (free.slope, float(free.slope - reach), float(free.slope + reach))
    is_rejected = bool(interval and not interval[1] <= held.slope <= interval[2])
    if is_rejected and (own := textbook_line(data)):
        bound = float(np.fmin(bound, own.design_strength(basis, np.array([life]))[0]))
    to_range, assumptions, obstacle = _conversion(data)
    strength = bound * to_range
    if strength > _ABSURD and data.unit is None and not obstacle:
        raise DataError(
            f"No weld bears {strength:.4g} MPa for 2 million cycles, so {data.stress_label!r} seems to be in another "
            "unit. Say which, as with `unit='psi'`."
        )
    factor = _factor(fit, basis, held, bound)
    fat = max((each for each in CLASSES if each <= strength), default=None)
    doubts += [doubt("weld_stress", obstacle)] if obstacle else []
    if looks_scaled(data):
        text = "These lives are very short for welds. If they are in thousands, give `lives='kilocycles'`."
        doubts.append(doubt("lives_unit", text))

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
    beside = "These tests cannot show a slope of their own."
    if interval:
        beside = "The tests' own slope is m = {:.2f} (95% interval {:.2f} to {:.2f}).".format(*interval)
    if interval and is_rejected:
        text = (
            f"The tests reject the held slope of {held.slope:g}: their own is {interval[0]:.2f}. The class is the "
            "lower of what the two slopes give, and holds only near 2 million cycles. Hold a slope that suits "
            f"this detail, as with `fixed={{'beta1': {-float(round(interval[0], 1))}}}`."
        )
        doubts.append(doubt("slope_rejected", text, slope=interval[0]))
    to_quote = (
        f"The class is from a range in MPa. The design table gives {stress_title(data)} from random draws along the "
        f"held slope, so its {basis.name} can differ; the class's value is the one to quote."
    )
    numbers = {"characteristic_strength": strength, "slope": held.slope, "factor": factor, "class": fat}
    free_slope = dict(zip(("estimate", "lower", "upper"), interval, strict=True)) if interval else None
    verdict = Verdict((*(assumption("weld_stress", each) for each in assumptions), *doubts))
    figures = numbers | {"free_slope": free_slope}
    return Finding(answer, [method, beside, to_quote], pd.DataFrame([numbers]), verdict, figures)


def _allowing(fit: Posterior, basis: Basis, life: float, bound: float) -> tuple[float, list[Note]]:
    """The bound, lowered for weak parts and for lives that a straight line would credit too much."""
    data, notes = fit.data, []
    knee = _KNEE / cycles_per_unit(data.cycles_label)
    if (data.cycles > 1.05 * knee).any():
        lower, upper = (np.minimum(n, knee * (n / knee) ** (SLOPE / _FLAT)) for n in (data.cycles, data.cycles_upper))
        capped = replace(data, cycles=lower, cycles_upper=upper)
        ml = fit.pre_fits[0]
        bound = min(bound, _characteristic(ml.refit(capped, ml.fixed), fit.wanted, basis, life))
        text = f"The curves of welds flatten at {life_text(_KNEE)} cycles, so longer lives earn little more."
        notes.append(allowance("past_the_knee", text))
    if fit.allowed:
        bound = min(bound, float(design_strengths(fit, basis, life)[0]))
    return bound, notes


def _characteristic(ml: Maximum, wanted: Prior, basis: Basis, life: float) -> float:
    """The bound by quadrature over the line's level and scatter, so that no class hangs on the seed."""
    level, log_sigma = np.flatnonzero(ml.likelihood.hold.free)
    errors = np.sqrt(np.diag(ml.usp_covariance))
    across, along = np.meshgrid(np.linspace(-9, 9, 361), np.linspace(-7, 16, 139) * min(errors[log_sigma], 0.5))
    theta = np.tile(ml.theta, (across.size, 1))
    # The level is less certain in proportion to the scatter, so its grid widens with it.
    theta[:, level] += (errors[level] * across * np.exp(along)).ravel()
    theta[:, log_sigma] += along.ravel()
    theta = ml.likelihood.hold.apply(theta)
    posterior = PosteriorDensity(ml.likelihood, plan(ml, wanted).prior)
    with np.errstate(all="ignore"):
        weights = softmax(np.nan_to_num(posterior.value(theta), nan=-np.inf) + along.ravel())
    question = ml.ask("stress", p=1 - basis.reliability, cycles=life)[1]
    strengths = question.answer(ml.model, theta[:, None, :])
    return float(ml.in_user_units(question, weighted_quantiles(strengths, weights, [1 - basis.confidence])[0])[0])


def _conversion(data: SNData) -> tuple[float, list[str], str]:
    """What makes the file's stress a range in MPa, what that assumes, and why it cannot be done, if it cannot."""
    label = data.stress_label
    if is_other_quantity(label) or data.unit not in (None, *MEGAPASCALS):
        return 1.0, [], f"A class needs a stress, but {label!r} is none. Convert the column to a range in MPa."
    if in_compression(data):
        raise DataError(CLASS_IN_TENSION)
    if data.stress_is is None and (0 < (data.tested_ratio or 0) < 1 or says(label, UPPER)):
        raise DataError(
            f"A class needs stress ranges, and {label!r} may be a maximum, which can be more. Say what it is: "
            "`stress_is='range'`, `stress_is='maximum'` or `stress_is='amplitude'`."
        )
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


def _factor(fit: Curves, basis: Basis, held: Line, bound: float) -> float:
    """The exact noncentral-t factor if every life is known. With runouts, the one that the bound amounts to."""
    size = fit.data.n_failures
    line = textbook_line(fit.data, -held.slope)
    if line and line.failures == fit.data.count.sum() and all(each.kind == "held" for each in fit.assumptions):
        return float(tolerance_factor(basis, size, size - 1))
    scatter = held.sigma * np.sqrt(size / max(size - 1, 1))
    return float(held.slope * np.log(held.median_strength / bound) / scatter)


def _line(ml: Maximum) -> Line:
    table = ml.summary()
    life = WELD_CYCLES / cycles_per_unit(ml.data.cycles_label)
    intercept, slope, sigma = table["estimate"][["beta0", "beta1", "sigma"]]
    with np.errstate(over="ignore"):
        return Line(-round(slope, 9), table["se"]["beta1"], sigma, float(np.exp((np.log(life) - intercept) / slope)))


WELD = Decision(
    "weld",
    "Weld class",
    BasisOptions,
    _classified,
    refusal="There is no class, because the fit is not to be trusted.",
    is_of_the_fit=True,
    leading_life=WELD_CYCLES,
)
