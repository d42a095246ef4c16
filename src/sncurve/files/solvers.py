"""Handing a curve on to a finite-element fatigue solver, or to pyLife."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..answers import tables
from ..answers.design import all_problems, checked_basis
from ..answers.design_equation import DesignEquation, DesignFormula, design_formula
from ..answers.record import FitRecord
from ..atomic import write_atomically
from ..data.dataset import SNData, terms_of, tested_cycles
from ..data.terms import amplitude_factor, restated
from ..data.units import MEGAPASCALS, cycles_per_unit, is_other_quantity
from ..decisions.decision import BasisOptions, DecisionResult, Finding
from ..decisions.woehler import WOEHLER
from ..errors import DataError, FitError, warn
from ..fits.fit import Fit, require_fit
from ..kinds.strain.record import StrainRecord
from ..models.distributions import Normal
from ..models.relationships.basquin import Basquin
from ..models.relationships.two_slope import TwoSlope
from ..notes import joined, spelled
from ..options import declare
from ..reading.options import stress_is_option, tested_ratio_option, unit_option
from ..results import record_of
from ..version import __version__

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
_UNCHECKED = "The names of the fields could not be checked against the solver's manual. Go by their meaning."
_CHECKED = {"matfat": "The fields are those of the EN line in Altair's manual. Set its SEe and SEp to 0."}


@dataclass(frozen=True, eq=False)
class ExportOptions(BasisOptions):
    """What to write. The arguments of `export` describe each field."""

    to: str = declare("Solver", "the solver's format", choices=SOLVERS)
    stress_is: str | None = stress_is_option()
    unit: str | None = unit_option()
    tested_ratio: float | None = tested_ratio_option()
    insist: bool = declare("Export even if not trusted", "write a fit that is not to be trusted", shape="switch")


def export(
    fit: Fit,
    path: str | PathLike[str],
    to: str,
    *,
    stress_is: str | None = None,
    unit: str | None = None,
    tested_ratio: float | None = None,
    reliability: float = 0.9,
    confidence: float = 0.9,
    insist: bool = False,
) -> Path:
    """Write the design curve for a fatigue solver, as a CSV table whose opening `#` lines say what it holds.

    No solver has run these files, so check a life by hand after you enter one.

    Parameters
    ----------
    fit : BayesFit or MLFit
        The fit of one series, or one condition of a joint fit.
    path : path
        Replaced only once the new file is complete.
    to : {"ansys", "matfat", "matftg"}
        `"ansys"` is a table of cycles and alternating stress. The others are the named values of the design equation,
        to type into the card. A strain-life fit gives its design set of constants.
    stress_is : {"amplitude", "range", "maximum"}, optional
        What the tests' stress is. It must be given if the tests do not say.
    unit : str, optional
        Their unit of stress, such as `"MPa"`. It must be given if the tests do not say.
    tested_ratio : float, optional
        Their stress ratio, which the file then states. A maximum stress needs it.
    reliability, confidence : float
        Of the design curve.
    insist : bool
        Writes a fit that is not to be trusted. The file then says so.

    Returns
    -------
    pathlib.Path
        The file.
    """
    options = ExportOptions(to, stress_is, unit, tested_ratio, insist, **asdict(checked_basis(reliability, confidence)))
    return write_atomically(path, exported(require_fit(fit), options))


def exported(fit: FitRecord, options: ExportOptions) -> bytes:
    if options.to not in SOLVERS:
        raise DataError(f"Name the solver with `to=`. Choose one of: {', '.join(SOLVERS)}.")
    basis, label = options.basis, fit.data.stress_label
    if isinstance(fit, StrainRecord):
        return _strain_life(fit, options)
    if is_other_quantity(fit.data.unit or label) or is_other_quantity(label):
        raise DataError(f"A solver needs a stress, but the tests give {label!r}. Convert the column, and fit it again.")
    data = restated(fit.data, stress_is=options.stress_is, unit=options.unit, tested_ratio=options.tested_ratio)
    amplitude = amplitude_factor(data, "A range is twice an amplitude")
    if (unit := data.unit) not in MEGAPASCALS:
        raise DataError(f"The heading {label!r} names no unit of stress. Say which it is, as with `unit='MPa'`.")
    ratio = "is not known" if data.tested_ratio is None else f"is R = {data.tested_ratio:g}"
    cycles = cycles_per_unit(fit.data.cycles_label)
    shortest, longest = (cycles * life for life in tested_cycles(fit.data))
    remarks = [
        *_opening(fit, options),
        f"The tests gave the stress {data.stress_is} in {unit}. It holds from {shortest:.4g} to {longest:.4g} cycles.",
        f"The stress ratio of the tests {ratio}. The curve holds at that ratio alone: enter it in the solver.",
        *(spelled(doubt.labelled) for doubt in fit.doubts),
    ]
    if options.to == "ansys":
        curve = tables.design_curve(fit, basis.reliability, basis.confidence)
        if len(curve) < 2 or curve["stress"].isna().any():
            raise FitError("These tests give no design curve over a range of lives. Use design_table.")
        rows = [
            f"{life * cycles:.8g},{stress * amplitude:.8g}"
            for life, stress in zip(curve["cycles"], curve["stress"], strict=True)
        ]
        remarks.append("Alternating stress is the amplitude. Choose log-log interpolation.")
        return _text(remarks, [f"Cycles,Alternating Stress [{unit}]", *rows])
    lines = design_formula(fit, basis).lines
    knee = lines.ND * cycles
    rows = [
        f"SRI1,{2 * amplitude * lines.SD * knee ** (1 / lines.k_1):.8g},stress range at one cycle in {unit}",
        f"B1,{-1 / lines.k_1:.8g},exponent up to NC1",
        f"NC1,{knee:.8g},cycles at the knee",
        f"B2,{-1 / lines.k_2:.8g},exponent beyond NC1",
        "SE,0,the curve is a design curve already and must not be lowered again",
    ]
    remarks.append("This is not a card. Type these values into the fields of the same names.")
    return _text(remarks, ["Field,Value,Meaning", *rows])


def _opening(fit: FitRecord, options: ExportOptions) -> list[str]:
    problems = all_problems(fit, options.basis)
    if problems and not options.insist:
        opening = "This fit is not to be trusted, and a solver would not know."
        raise FitError(joined([opening, *problems, "To write it all the same, give `insist=True`."]))
    return [
        *(f"DO NOT TRUST THIS FIT. {spelled(problem)}" for problem in problems),
        f"{options.basis.name} design curve for {SOLVERS[options.to]}, from sncurve {__version__} ({fit.noun}).",
        f"Series: {fit.data.series}.",
    ]


def _strain_life(fit: StrainRecord, options: ExportOptions) -> bytes:
    shortest, longest = (2 * life for life in tested_cycles(fit.data))
    unit = fit.strains.unit or options.unit or "the unit of the modulus"
    ratio = fit.data.tested_ratio if options.tested_ratio is None else options.tested_ratio
    remarks = [
        *_opening(fit, options),
        f"Strain-life constants for amplitudes and reversals. They hold from {shortest:.4g} to {longest:.4g} "
        f"reversals.",
        f"Use them with a modulus of {fit.strains.modulus:.8g}. Stresses are in {unit}.",
        "The strain ratio of the tests is not known."
        if ratio is None
        else f"The strain ratio of the tests is R = {ratio:g}.",
        "They are lowered already so give the solver no scatter. K and n are median values.",
        _CHECKED.get(options.to, _UNCHECKED),
        *(spelled(each.labelled) for each in (*fit.doubts, *fit.assumptions)),
    ]
    values = fit.design_set(options.basis)
    fields = zip(_STRAIN_FIELDS[options.to], values.values(), _STRAIN_FIELDS["ansys"], values, strict=True)
    return _text(
        remarks,
        [
            "Field,Value,Meaning",
            *(f"{field},{value:.8g},{meaning.lower()} {name}" for field, value, meaning, name in fields),
        ],
    )


def _text(remarks: Sequence[str], rows: Sequence[str]) -> bytes:
    # With no separator or line break in it, a remark cannot become a cell of its own, or a formula.
    comments = ["# " + " ".join(remark.translate({ord(mark): " " for mark in ',;"'}).split()) for remark in remarks]
    return "\n".join([*comments, *rows, ""]).encode("utf-8", errors="replace")


def to_pylife(fit: Any, *, stress_is: str | None = None, k_2: float | None = None) -> pd.Series:
    """pyLife's Wöhler parameters, for its `.woehler` accessor.

    Any fit reaches pyLife through its `design_equation()`. That has no scatter, so pyLife does not lower it again.

    A lognormal `basquin` or `two_slope` fit can also go as it is, with its scatter. For `basquin`, `k_2` equals
    `k_1`, or pyLife would add an endurance limit that was never fitted. `ND` and `SD`
    are then just a point on the median line, taken at the longest test. pyLife keeps one curve and no
    uncertainty, so a Bayesian fit is exported as the curve that follows its posterior median.

    Parameters
    ----------
    fit : Equation, MLFit, BayesFit or DataFrame
        A design equation, a fit of one model, or the result of any fit's `woehler()`.
    k_2 : float, optional
        For a Wöhler summary, the slope beyond `ND`. By default it is infinite if there is a long-life strength, and
        else `k`.
    stress_is : {"amplitude", "range", "maximum"}, optional
        What the tests' stress is, if they do not say. pyLife takes amplitudes, so any other is converted.

    Returns
    -------
    pandas.Series
        `k_1`, `k_2`, `ND`, `SD`, `TN`, `TS` and `failure_probability`, in the data's own units. `SD` is an
        amplitude. The series' `name` says which tests it is from.

    Raises
    ------
    FitError
        For any other model, which pyLife cannot represent exactly, or a fit that is not to be trusted.
    """
    if isinstance(fit, DecisionResult) and fit.finding.decision == WOEHLER.name:
        return _of_summary(fit.finding, stress_is, k_2)
    if k_2 is not None:
        raise DataError("`k_2=` is for a Wöhler summary. To hold a fit's own, fit two_slope with `fixed=`.")
    if isinstance(fit, DesignEquation):
        equation = record_of(fit)
        assert isinstance(equation, DesignFormula)
        _require_trust(equation.problems)
        return _in_amplitudes(equation.lines._asdict() | {"TN": 1.0, "TS": 1.0}, equation.data, stress_is)
    source = require_fit(fit)
    return _in_amplitudes(_own_parameters(source), source.data, stress_is)


def _of_summary(finding: Finding, stress_is: str | None, k_2: float | None) -> pd.Series:
    _require_trust(finding.verdict.problems)
    values = finding.table["estimate"].to_dict()
    slope = values.pop("k")
    if np.isnan(slope):
        raise FitError("These tests show no finite-life line, which pyLife needs. Test at higher stresses too.")
    beyond = np.inf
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
    if data.stress_is is None:
        warn(
            f"pyLife takes amplitudes, and {data.stress_label!r} is handed over as it stands. If it is a range, lives "
            "will come out many times too long. Say which it is, with `stress_is='amplitude'` or `stress_is='range'`."
        )
    factor = amplitude_factor(data, "pyLife takes amplitudes") if data.stress_is else 1.0
    name = terms_of(data) + (" SD is converted to the amplitude." if factor != 1 else "")
    return pd.Series({**values, "SD": factor * values["SD"], "failure_probability": 0.5}, dtype=float, name=name)


def _own_parameters(source: FitRecord) -> dict[str, float]:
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
    return {
        "k_1": slope,
        "k_2": slope,
        "ND": life,
        "SD": strength,
        "TN": scatter,
        "TS": scatter ** (1 / slope),
    }


def _require_trust(problems: tuple[str, ...]) -> None:
    if problems:
        raise FitError(joined(["This fit is not to be trusted, and pyLife would not know.", *problems]))
