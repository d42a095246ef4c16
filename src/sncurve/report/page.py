"""`report`, and the dossier of any analysis."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from os import PathLike
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ..answers.design import checked_basis
from ..arrays import numbers
from ..atomic import write_atomically
from ..errors import DataError
from ..fits.fit import Fit
from ..fits.several import GroupFits, JointFit
from ..studies.sensitivity.study import Sensitivity
from .analysis import Analysis, analysis_of, finding_of
from .dossier import Dossier
from .groups import GroupsDossier
from .programme import Programme
from .series import SeriesDossier


def report(
    fit: Any,
    path: str | PathLike[str],
    *,
    title: str | None = None,
    reliability: float | None = None,
    confidence: float | None = None,
    cycles: ArrayLike | None = None,
    stress: ArrayLike | None = None,
    sensitivity: Sensitivity | None = None,
    about: Mapping[str, object] | None = None,
    logo: str | PathLike[str] | None = None,
    findings: Iterable[Any] | None = None,
) -> Path:
    """Write one self-contained HTML file whose first page can be signed. It makes no network request.

    Parameters
    ----------
    fit : MLFit, BayesFit, AverageFit, LearntFit, JointFit or GroupFits
        Or the result of a decision. If it is not to be trusted, the report says so at the top. For a loaded fit,
        whatever you do not give here is as it was saved.
    path : path
        Replaced only once the new file is complete.
    title : str
        Shown as plain text.
    reliability, confidence : float
        Of the design curve; 0.9 by default.
    cycles, stress : array_like, optional
        Lives for the design table, and stresses at which to give design lives too.
    sensitivity : Sensitivity, optional
        A study to include.
    about : mapping, optional
        Your own fields for the first page, such as the customer and the material.
    logo : path, optional
        A PNG, JPEG or SVG picture for the first page.
    findings : list, optional
        Results of decisions, such as `spectrum_life` or `contrast`. Each gets a section.

    Returns
    -------
    pathlib.Path
        The file.
    """
    analysis = analysis_of(fit, findings, title, about, logo)
    claim = {"reliability": reliability, "confidence": confidence}
    basis = asdict(analysis.basis) | {name: value for name, value in claim.items() if value is not None}
    analysis = replace(
        analysis,
        basis=checked_basis(**basis),
        cycles=analysis.cycles if cycles is None else numbers("cycles", cycles).ravel().tolist(),
        stress=analysis.stress if stress is None else numbers("stress", stress).ravel().tolist(),
    )
    if sensitivity is not None:
        analysis = analysis.adding(finding_of(sensitivity, analysis.fit))
    if not isinstance(fit, Fit) and stress is not None:
        raise DataError("stress= is for one series. Report on joint.at(...), or on one group.")
    return write_atomically(path, dossier_of(analysis).page())


def dossier_of(analysis: Analysis) -> Dossier:
    kinds = {Fit: SeriesDossier, JointFit: Programme, GroupFits: GroupsDossier}
    return next((dossier for kind, dossier in kinds.items() if isinstance(analysis.fit, kind)), Dossier)(analysis)
