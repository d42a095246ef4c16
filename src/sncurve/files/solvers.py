"""Handing a design curve on to a finite-element fatigue solver."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path

from ..answers import tables
from ..answers.design import all_problems, checked_basis
from ..answers.design_equation import design_formula
from ..answers.record import FitRecord
from ..atomic import write_atomically
from ..data.dataset import tested_cycles
from ..data.terms import amplitude_factor, restated
from ..data.units import MEGAPASCALS, cycles_per_unit, is_other_quantity
from ..decisions.decision import BasisOptions
from ..errors import DataError, FitError
from ..fits.fit import Fit, require_fit
from ..kinds.strain.record import StrainRecord
from ..messages import joined, spelled
from ..options import declare
from ..reading.options import stress_is_option, tested_ratio_option, unit_option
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
