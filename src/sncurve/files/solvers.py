"""Handing a curve on to a finite-element fatigue solver, or to pyLife.

A solver uses the curve at every life and under spectra, whatever its file says. So it gets one that lies below the
design curve as `spectrum_life` continues it: past the knee, no flatter than 2k - 1.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from itertools import combinations
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..answers.curves import Curves
from ..answers.equation import DesignEquation, Lines, design_formula
from ..answers.tables import Basis, all_problems, checked_basis, design_curve, design_strengths
from ..arrays import Array
from ..atomic import write_atomically
from ..data.dataset import SNData, terms_of, tested_cycles
from ..data.terms import amplitude_factor, restated
from ..data.units import MEGAPASCALS, cycles_per_unit, is_other_quantity
from ..decisions.decision import BasisOptions, DecisionResult, Finding
from ..decisions.mean_stress import cautious_ratio
from ..decisions.miner import Miner
from ..decisions.woehler import WOEHLER
from ..display import life_text
from ..fits.fit import Fit, require_fit
from ..fits.strain.fit import StrainLifeFit
from ..fits.strain.model import CONSTANTS, design_set
from ..messages import DataError, FitError, joined, spelled, warn_each
from ..models.distributions import Normal
from ..models.relationships.basquin import Basquin
from ..models.relationships.two_slope import TwoSlope
from ..options import check_values, declare, filled, takes_options
from ..reading.options import stress_is_option, tested_ratio_option, unit_option
from ..sampling.posterior import Posterior
from ..version import __version__

LONGEST = 1e10
# Straight lines hold from this life on, or from the shortest test's.
_SHORTEST = 1e4
# Fatigue cards take exponents from -1 to -0.02 up to the knee, and above -0.5 beyond it.
_FIRST_SLOPES, _SECOND_SLOPES = np.geomspace(1, 50, 64), np.geomspace(2.01, 100, 40)


def safe_strengths(fit: Curves, basis: Basis, cycles: Array) -> Array:
    """The strengths at rising lives, which are in real cycles."""
    unit = cycles_per_unit(fit.data.cycles_label)
    design = np.log(design_strengths(fit, basis, cycles / unit))
    if not np.isfinite(design).all():
        raise FitError(
            f"The {basis.name} curve is undefined at some life up to {life_text(cycles[-1])} cycles, and a solver "
            "would use it there. Test over a wider range of stress, or use the learnt curve."
        )
    lives = np.log(cycles)
    if isinstance(fit, Posterior):
        miner = Miner(fit, "haibach")
        stress = np.linspace(design.max(), design.min() - np.log(1e4) / miner.slope, 160)
        draws = miner.log_lives(1 - basis.reliability, np.exp(stress))
        found = miner.quantile(draws, 1 - basis.confidence)
        is_used = (found < np.log(LONGEST)) & (stress < np.log(1.2 * fit.data.stress.max()))
        found -= _shortfall_under_spectra(miner, draws[:, is_used] - found[is_used], basis)
        known = np.isfinite(found)
        capped = np.interp(lives, np.maximum.accumulate(found[known]), stress[known], left=np.inf)
    else:
        first, last = np.log(unit * np.array(tested_cycles(fit.data)))
        middle = (first + last) / 2
        k = (middle - first) / -np.diff(np.interp([first, middle], lives, design))[0]
        run = lives / max(2 * k - 1, k)
        capped = np.minimum.accumulate(np.where(lives >= middle, design + run, np.inf)) - run
    return np.exp(np.minimum.accumulate(np.minimum(design, capped)))


def _shortfall_under_spectra(miner: Miner, margins: Array, basis: Basis) -> float:
    """The log of how much longer Miner's sum on the bound can make a life than the bound on Miner's sum.

    The bound holds at one stress at a time, and a draw that is weak at any stress of a spectrum is weak under it. The
    worst spectra do the same damage at each of their levels. `margins` are the draws' log lives over the bound.
    """
    damage = np.cumsum(np.exp(np.minimum(-np.nan_to_num(margins), 600)), axis=1)
    windows = list(combinations(range(0, damage.shape[1], max(damage.shape[1] // 8, 1)), 2))
    sums = [(damage[:, last] - damage[:, first]) / (last - first) for first, last in windows]
    return float(np.log(miner.quantile(np.column_stack(sums), basis.confidence).max(initial=1))) if sums else 0.0


def safe_lines(fit: Curves, basis: Basis, highest: float = np.inf) -> tuple[Lines, float]:
    """Two lines under those strengths, in real cycles, and the life from which they hold.

    They are closest across the tests and somewhat beyond, where spectra do their damage. `highest` limits their
    strength at one cycle.
    """
    shortest, longest = cycles_per_unit(fit.data.cycles_label) * np.array(tested_cycles(fit.data))
    lives = np.geomspace(min(shortest, _SHORTEST), LONGEST, 2 * fit.traced_points)
    strengths = np.log(safe_strengths(fit, basis, lives))
    matters = np.where((lives >= shortest) & (lives <= 10 * longest), 1.0, 0.2)
    best, lines = np.inf, None
    for knee in lives[2:-2:2]:
        past = np.log(lives / knee)
        falls = np.minimum(past, 0) / _FIRST_SLOPES[:, None, None] + np.maximum(past, 0) / _SECOND_SLOPES[:, None]
        # The slight extra covers the lives between those that were looked at.
        levels = (strengths + falls).min(axis=2) - 0.003
        levels = np.minimum(levels, np.log(highest) - np.log(knee) / _FIRST_SLOPES[:, None] - 1e-6)
        gaps = (strengths + falls - levels[..., None]) @ matters
        # A solver may take the second slope to be no steeper than the first.
        gaps[_FIRST_SLOPES[:, None] > _SECOND_SLOPES] = np.inf
        first, second = np.unravel_index(gaps.argmin(), gaps.shape)
        if gaps[first, second] < best:
            best = gaps[first, second]
            found = _FIRST_SLOPES[first], _SECOND_SLOPES[second], knee, np.exp(levels[first, second])
            lines = Lines(*map(float, found))
    assert lines is not None
    return lines, float(lives[0])


SOLVERS = {"ansys": "Ansys", "matfat": "OptiStruct's MATFAT", "matftg": "Nastran's MATFTG"}
# What each calls sigma_f, b, epsilon_f, c, K and n.
_STRAIN_FIELDS = {
    "ansys": (
        "Strength Coefficient",
        "Strength Exponent",
        "Ductility Coefficient",
        "Ductility Exponent",
        "Cyclic Strength Coefficient",
        "Cyclic Strain Hardening Exponent",
    ),
    "matfat": ("Sf", "b", "Ef", "c", "Kp", "np"),
    "matftg": ("Sf", "b", "Ef", "c", "K", "n"),
}
# In MPa.
_MOST_SRI1 = 25_000

_UNCHECKED = "The names of the fields could not be checked against the solver's manual. Go by their meaning."
_CHECKED = {"matfat": "The fields are those of the EN line in Altair's manual. Set its SEe and SEp to 0."}


@dataclass(frozen=True, eq=False)
class ExportOptions(BasisOptions):
    """What to write. The arguments of `export` describe each field."""

    to: str = declare("Solver", "the solver's format", choices=SOLVERS)
    stress_is: str | None = stress_is_option()
    unit: str | None = unit_option()
    tested_ratio: float | None = tested_ratio_option()
    constant_amplitude: bool = declare(
        "For constant amplitudes only", "the closer curve, which holds only over the tested lives", shape="switch"
    )
    insist: bool = declare("Export even if not trusted", "write a fit that is not to be trusted", shape="switch")


@takes_options(ExportOptions)
def export(
    fit: Fit, path: str | PathLike[str], to: str, *, reliability: float = 0.9, confidence: float = 0.9, **options: Any
) -> Path:
    """Write the design curve for a fatigue solver, as a CSV table whose opening `#` lines say what it holds.

    No solver has run these files, so check a life by hand after you enter one.

    Args:
        fit: The fit of one series, or one condition of a joint fit.
        path: Replaced only once the new file is complete.
        to ("ansys", "matfat", "matftg"): `"ansys"` is a table of cycles and alternating stress. The others are the
            named values of the design equation, to type into the card. A strain-life fit gives its design set of
            constants.
        stress_is ("amplitude", "range", "maximum"): What the tests' stress is. It must be given if the tests do not
            say.
        unit: Their unit of stress, such as `"MPa"`. It must be given if the tests do not say.
        tested_ratio: Their stress ratio, which the file then states. A maximum stress needs it.
        reliability, confidence: Of the design curve.
        constant_amplitude: By default the curve is safe up to 1e10 cycles and under a spectrum. This gives the closer
            one, which holds only for constant amplitudes within the tested lives.
        insist: Writes a fit that is not to be trusted. The file then says so.

    Example:
        >>> steel = fit(example("steel_like"), seed=1, progress=False)
        >>> export(steel, "steel.csv", to="ansys", tested_ratio=-1).name
        'steel.csv'
    """
    asked = filled(ExportOptions, {"to": to, **asdict(checked_basis(reliability, confidence)), **options})
    written = write_atomically(path, exported(require_fit(fit), asked))
    warn_each(fit.doubts)
    return written


def exported(fit: Fit, options: ExportOptions) -> bytes:
    if options.to not in SOLVERS:
        raise DataError(f"Name the solver with `to=`. Choose one of: {', '.join(SOLVERS)}.")
    check_values(options)
    basis, label = options.basis, fit.data.stress_label
    if isinstance(fit, StrainLifeFit):
        return _strain_life(fit, options)
    if is_other_quantity(fit.data.unit or label) or is_other_quantity(label):
        raise DataError(f"A solver needs a stress, but the tests give {label!r}. Convert the column, and fit it again.")
    data = restated(fit.data, stress_is=options.stress_is, unit=options.unit, tested_ratio=options.tested_ratio)
    amplitude = amplitude_factor(data, "A range is twice an amplitude")
    if (unit := data.unit) not in MEGAPASCALS:
        raise DataError(f"The heading {label!r} names no unit of stress. Say which it is, as with `unit='MPa'`.")
    known = "is not known" if data.tested_ratio is None else f"is R = {data.tested_ratio:g}"
    remarks = [
        *_opening(fit, options),
        f"The tests gave the stress {data.stress_is} in {unit}. Their stress ratio {known}.",
        *(spelled(each.labelled) for each in (*fit.doubts, *fit.allowed)),
    ]
    if options.to == "ansys":
        return _text(*_table(fit, options, amplitude, unit, remarks))
    if options.constant_amplitude:
        formula = design_formula(fit, basis)
        lines = formula.lines._replace(ND=formula.ND * cycles_per_unit(data.cycles_label))
        shortest, longest = cycles_per_unit(data.cycles_label) * np.array(formula.cycles_range)
    else:
        highest = _MOST_SRI1 / MEGAPASCALS[unit] / (2 * amplitude) if options.to == "matftg" else np.inf
        (lines, shortest), longest = safe_lines(fit, basis, highest), LONGEST
    at_one_cycle = 2 * amplitude * lines.SD * lines.ND ** (1 / lines.k_1)
    if options.to == "matftg" and not (
        1 <= at_one_cycle * MEGAPASCALS[unit] <= _MOST_SRI1 and 1 <= lines.k_1 <= 50 and lines.k_2 > 2
    ):
        raise FitError(
            f"MATFTG takes an SRI1 from 1 to {_MOST_SRI1:,} MPa, a first slope k from 1 to 50 and a second above 2. "
            f"This curve has {at_one_cycle:.4g} {unit}, {lines.k_1:.3g} and {lines.k_2:.3g}. Export a table instead."
        )
    rows = [
        f"SRI1,{at_one_cycle:.8g},stress range at one cycle in {unit}",
        f"B1,{-1 / lines.k_1:.8g},exponent up to NC1",
        f"NC1,{lines.ND:.8g},cycles at the knee",
        f"B2,{-1 / lines.k_2:.8g},exponent beyond NC1",
        "SE,0,the curve is a design curve already and must not be lowered again",
    ]
    ratio = cautious_ratio(data)
    if options.to == "matftg":
        rows.append(f"RR,{ratio:g},stress ratio of the curve")
    elif not -1 <= ratio < 1:
        raise FitError(
            f"MATFAT takes a curve for R = -1. These tests ran at R = {ratio:g}, where a compressive mean lengthened "
            "their lives. Test at R = -1, or export a joint fit at that ratio."
        )
    elif ratio != -1:
        remarks.append("MATFAT takes the curve as one for R = -1. It gets no credit for that, which is cautious.")
    remarks += [
        _holds(shortest, longest, options),
        "This is not a card. Type these values into the fields of those names.",
    ]
    return _text(remarks, ["Field,Value,Meaning", *rows])


def _table(
    fit: Fit, options: ExportOptions, amplitude: float, unit: str, remarks: list[str]
) -> tuple[list[str], list[str]]:
    basis = options.basis
    if options.constant_amplitude:
        curve = design_curve(fit, basis.reliability, basis.confidence)
        if len(curve) < 2 or curve["stress"].isna().any():
            raise FitError("These tests give no design curve over a range of lives. Use the design table.")
        lives, strengths = cycles_per_unit(fit.data.cycles_label) * curve["cycles"].to_numpy(), curve["stress"]
    else:
        # Ansys gives no damage below the last row, so the table goes on far beyond any part's life.
        lives = np.geomspace(10, 1000 * LONGEST, 97)
        # Each row lies a little lower, to cover the lives between it and the next, and the rows must fall.
        strengths = safe_strengths(fit, basis, lives) * np.linspace(0.997, 0.996, len(lives))
    rows = [f"{life:.8g},{stress * amplitude:.8g}" for life, stress in zip(lives, strengths, strict=True)]
    told = "Alternating stress is the amplitude. Enter the tests' ratio, and choose log-log interpolation."
    return [*remarks, _holds(lives[0], lives[-1], options), told], [f"Cycles,Alternating Stress [{unit}]", *rows]


def _holds(shortest: float, longest: float, options: ExportOptions) -> str:
    loads = "for constant amplitudes only" if options.constant_amplitude else "under a spectrum too"
    return f"It holds from {shortest:.4g} to {longest:.4g} cycles: {loads}."


def _opening(fit: Fit, options: ExportOptions) -> list[str]:
    problems = all_problems(fit, options.basis)
    if problems and not options.insist:
        opening = "This fit is not to be trusted, and a solver would not know."
        raise FitError(joined([opening, *problems, "To write it all the same, give `insist=True`."]))
    return [
        *(f"DO NOT TRUST THIS FIT. {spelled(problem)}" for problem in problems),
        f"{options.basis.name} design curve for {SOLVERS[options.to]}, from sncurve {__version__} ({fit.noun}).",
        f"Series: {fit.data.series}.",
    ]


def _strain_life(fit: StrainLifeFit, options: ExportOptions) -> bytes:
    shortest, longest = tested_cycles(fit.data)
    longest = longest if options.constant_amplitude else LONGEST
    unit = fit.strains.unit or options.unit or "the unit of the modulus"
    ratio = fit.data.tested_ratio if options.tested_ratio is None else options.tested_ratio
    remarks = [
        *_opening(fit, options),
        f"Strain-life constants for amplitudes and reversals. {_holds(shortest, longest, options)}",
        f"Use them with a modulus of {fit.strains.modulus:.8g}. Stresses are in {unit}.",
        "The strain ratio of the tests is not known."
        if ratio is None
        else f"The strain ratio of the tests is R = {ratio:g}.",
        "They are lowered already so give the solver no scatter.",
        _CHECKED.get(options.to, _UNCHECKED),
        *(spelled(each.labelled) for each in (*fit.doubts, *fit.assumptions)),
    ]
    values = design_set(fit, fit.median_set, fit.strains.modulus, options.basis, longest)
    names = zip(values, _STRAIN_FIELDS[options.to], _STRAIN_FIELDS["ansys"], strict=True)
    rows = {name: f"{field},{values[name]:.8g},{meaning.lower()} {name}" for name, field, meaning in names}
    cyclic = ["n", "K"] if options.to == "matftg" else ["K", "n"]
    if fit.strains.on_cyclic_curve.any() or {"K", "n"} <= fit.fixed.keys():
        remarks.append("K and n are median values.")
    else:
        remarks.append("No measured stress supports a cyclic curve so K and n are left out.")
        cyclic = []
    return _text(remarks, ["Field,Value,Meaning", *(rows[name] for name in (*CONSTANTS[:4], *cyclic))])


def _text(remarks: Sequence[str], rows: Sequence[str]) -> bytes:
    # With no separator or line break in it, a remark cannot become a cell of its own, or a formula.
    comments = ["# " + " ".join(remark.translate({ord(mark): " " for mark in ',;"'}).split()) for remark in remarks]
    return "\n".join([*comments, *rows, ""]).encode("utf-8", errors="replace")


def to_pylife(
    fit: Any, *, stress_is: str | None = None, k_2: float | None = None, constant_amplitude: bool = False
) -> pd.Series:
    """pyLife's Wöhler parameters, for its `.woehler` accessor.

    Any fit reaches pyLife through its `design_equation()`. That has no scatter, so pyLife does not lower it again.

    A lognormal `basquin` or `two_slope` fit can also go as it is, with its scatter. For `basquin`, `k_2` equals
    `k_1`, or pyLife would add an endurance limit that was never fitted. `ND` and `SD`
    are then just a point on the median line, taken at the longest test. pyLife keeps one curve and no
    uncertainty, so a Bayesian fit is exported as the curve that follows its posterior median.

    Args:
        fit (Equation, MLFit, BayesFit or DataFrame): A design equation, a fit of one model, or the result of any fit's
            `woehler()`.
        k_2: For a Wöhler summary, the slope beyond `ND`. By default it is 2k - 1 if there is a long-life strength, and
            else `k`.
        constant_amplitude: By default a design equation is replaced by lines that are safe up to 1e10 cycles and under
            a spectrum, and `k_2` is at most 2 `k_1` - 1. This hands the curve over as it is.
        stress_is ("amplitude", "range", "maximum"): What the tests' stress is, if they do not say. pyLife takes
            amplitudes, so any other is converted.

    Returns:
        `k_1`, `k_2`, `ND`, `SD`, `TN`, `TS` and `failure_probability`, in the data's own unit of stress. `ND` is in
        cycles and `SD` is an amplitude. The series' `name` says which tests it is from.

    Raises:
        FitError: For any other model, which pyLife cannot represent exactly, or a fit that is not to be trusted.

    Example:
        >>> line = fit_ml(example("steel_like"), "basquin", "lognormal")
        >>> float(to_pylife(line)["failure_probability"])
        0.5
    """
    if isinstance(fit, DecisionResult) and fit.finding.decision == WOEHLER.name:
        return _of_summary(fit.finding, stress_is, k_2)
    if k_2 is not None:
        raise DataError("`k_2=` is for a Wöhler summary. To hold a fit's own, fit two_slope with `fixed=`.")
    if isinstance(fit, DesignEquation):
        _require_trust(fit.problems)
        source, lines = fit.fit, fit.lines
        if not constant_amplitude:
            lines = safe_lines(source, fit.basis)[0]
            lines = lines._replace(ND=lines.ND / cycles_per_unit(source.data.cycles_label))
        values = lines._asdict() | {"TN": 1.0, "TS": 1.0}
    else:
        values = _own_parameters(source := require_fit(fit))
        if not constant_amplitude:
            values["k_2"] = min(values["k_2"], max(2 * values["k_1"] - 1, values["k_1"]))
    warn_each(source.doubts)
    return _in_amplitudes(values, source.data, stress_is)


def _of_summary(finding: Finding, stress_is: str | None, k_2: float | None) -> pd.Series:
    _require_trust(finding.verdict.problems)
    values = finding.table["estimate"].to_dict()
    slope = values.pop("k")
    if np.isnan(slope):
        raise FitError("These tests show no finite-life line, which pyLife needs. Test at higher stresses too.")
    warn_each(finding.verdict.doubts)
    beyond = max(2 * slope - 1, slope)
    if np.isnan(values["SD"]):
        values |= dict(zip(("ND", "SD"), finding.drawing["point"], strict=True), TS=values["TN"] ** (1 / slope))
        beyond = slope
    if k_2 is not None and not k_2 >= slope:
        raise DataError(f"`k_2=` is the flatter slope beyond the knee, so it cannot be below k, which is {slope:.3g}.")
    terms = dict(finding.drawing["terms"])
    labels = {"stress_label": terms.pop("label"), "cycles_label": finding.drawing["tests"]["cycles_label"]}
    tests = SNData([1], [1], stated={name: value for name, value in terms.items() if value is not None}, **labels)
    return _in_amplitudes({"k_1": slope, "k_2": beyond if k_2 is None else k_2, **values}, tests, stress_is)


def _in_amplitudes(values: Mapping[str, float], tests: SNData, stress_is: str | None) -> pd.Series:
    data = restated(tests, stress_is=stress_is)
    factor = amplitude_factor(data, "pyLife takes amplitudes")
    name = terms_of(data) + (" SD is converted to the amplitude." if factor != 1 else "")
    converted = {"ND": cycles_per_unit(data.cycles_label) * values["ND"], "SD": factor * values["SD"]}
    return pd.Series({**values, **converted, "failure_probability": 0.5}, dtype=float, name=name)


def _own_parameters(source: Fit) -> dict[str, float]:
    model = source.model
    single = len(source.models) == 1
    if not (single and type(model.relationship) in (Basquin, TwoSlope) and isinstance(model.distribution, Normal)):
        raise FitError(
            f"pyLife's curve is one or two straight lines with lognormal scatter, so {source.name} does not map to it. "
            "Pass its design equation instead: to_pylife(fit.design_equation())."
        )
    _require_trust(source.problems)
    typical = source.typical()
    assert typical is not None
    model, theta, _ = typical
    line = model.parameters(theta, "original")
    if "k_2" in line:
        return {name: float(value) for name, value in line.items() if name != "sigma"}
    slope = -float(line["beta1"])
    life = tested_cycles(source.data)[1]
    scatter = np.exp(2 * ndtri(0.9) * line["sigma"])
    strength = np.exp((line["beta0"] - np.log(life)) / slope)
    return {"k_1": slope, "k_2": slope, "ND": life, "SD": strength, "TN": scatter, "TS": scatter ** (1 / slope)}


def _require_trust(problems: tuple[str, ...]) -> None:
    if problems:
        raise FitError(joined(["This fit is not to be trusted, and pyLife would not know.", *problems]))
