"""Handing a curve on to pyLife."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..answers.design_equation import DesignEquation, DesignFormula
from ..answers.record import FitRecord
from ..data.dataset import SNData, terms_of, tested_cycles
from ..data.terms import amplitude_factor, restated
from ..decisions.finding import DecisionResult, Finding
from ..decisions.woehler import WOEHLER
from ..errors import DataError, FitError, warn
from ..fits.fit import require_fit
from ..messages import joined
from ..models.distributions import Normal
from ..models.relationships.basquin import Basquin
from ..models.relationships.two_slope import TwoSlope
from ..results import record_of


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
