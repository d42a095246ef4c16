"""`report`, and the same answer as a notebook shows it."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from ..answers.tables import Basis, checked_basis
from ..arrays import numbers
from ..atomic import write_atomically
from ..display import Result, blocks_html, notebook_html
from ..drawing import Picture, render
from ..fits.fit import Fit
from ..fits.groups import GroupFits
from ..fits.joint.fit import JointFit
from ..fits.ml import MLFit
from ..messages import DataError
from ..studies.sensitivity import Sensitivity
from .analysis import Analysis, analysis_of, finding_of
from .dossier import Dossier
from .groups import GroupsDossier
from .headline import Headline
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
    paper: str | None = None,
) -> Path:
    """Write a report whose first page can be signed: a PDF, or one HTML file that makes no network request.

    Args:
        fit (MLFit, BayesFit, AverageFit, LearntFit, JointFit or GroupFits): Or the result of a decision. If it is not
            to be trusted, the report says so at the top. For a loaded fit, whatever you do not give here is as it was
            saved.
        path: A name that ends in .pdf gives a PDF. It is replaced only once the new file is complete.
        title: Shown as plain text.
        reliability, confidence: Of the design curve; 0.9 by default.
        cycles, stress: Lives for the design table, and stresses at which to give design lives too.
        sensitivity: A study to include.
        about: Your own fields for the first page, such as the customer and the material.
        logo: A PNG, JPEG or SVG picture for the first page.
        findings (list): Results of decisions, such as `spectrum_life` or `contrast`. Each gets a section.
        paper: For a PDF; A4 by default.

    Example:
        >>> line = fit_ml(example("steel_like"), "basquin", "lognormal")
        >>> report(line, "report.pdf", title="Bracket 7", paper="letter").name
        'report.pdf'
    """
    analysis = analysis_of(fit, findings, title, about, logo)
    given = {"reliability": reliability, "confidence": confidence}
    basis = asdict(analysis.basis) | {name: value for name, value in given.items() if value is not None}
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
    dossier = dossier_of(replace(analysis, cover=replace(analysis.cover, paper=paper or analysis.cover.paper)))
    return write_atomically(path, dossier.pdf() if is_pdf(path) else dossier.page())


def is_pdf(path: str | PathLike[str]) -> bool:
    return Path(path).suffix.lower() == ".pdf"


def dossier_of(analysis: Analysis) -> Dossier:
    kinds = {Fit: SeriesDossier, JointFit: Programme, GroupFits: GroupsDossier}
    return next((dossier for kind, dossier in kinds.items() if isinstance(analysis.fit, kind)), Dossier)(analysis)


@notebook_html.register
def _series(fit: Fit) -> str:
    if isinstance(fit, MLFit) and (fit.status == "failed" or fit.from_programme):
        return blocks_html(fit.blocks())
    answer = Headline(fit, Basis())
    return _page(blocks_html([*answer.blocks(), *answer.verdict.assumptions]), render(answer.figure), fit)


@notebook_html.register
def _programme(fit: JointFit) -> str:
    programme = Programme(Analysis(fit))
    return _page(blocks_html(programme.blocks()), render(programme.figure), fit)


def _page(answer: str, png: bytes, fit: Result) -> str:
    plot = Picture(png, "The tests, the median curve and the design curve.")
    details = f"<details><summary>The model and the checks</summary>{blocks_html(fit.blocks())}</details>"
    return f'{answer}<img src="{plot.uri}" alt="{escape(plot.caption)}" width="640">{details}'
