"""Fitting, asking and downloading, for the page. This runs in a child process."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from ..answers.part import PartOptions
from ..atomic import pieces_of
from ..data.units import cycles_per_unit
from ..decisions.catalogue import DECISIONS, decision_of
from ..decisions.decision import BasisOptions, Finding, require_draws
from ..display import Block
from ..drawing import Picture
from ..files.outputs import csv_bytes, file_stem, files_of
from ..files.solvers import ExportOptions, exported
from ..files.store import opened, saved
from ..fits.bayes import PartFit, for_part
from ..fits.fit import Fit
from ..fits.groups import GroupFits
from ..fits.joint.fit import JointFit
from ..jobs.request import FitRequest
from ..jobs.running import Runner
from ..messages import DataError, Verdict
from ..reading.cells import typed_pair
from ..reading.reader import example, read
from ..reading.sources import Upload
from ..report.analysis import Analysis
from ..report.dossier import Dossier, finding_blocks, python_of
from ..report.page import dossier_of
from ..report.writing import Section
from .form import EXPORT, PART, QUESTIONS, Form, about_of
from .preview import preview
from .reopening import stated_terms, table_and_form

OTHER_CONDITIONS = "Other conditions, as typed below"

Shown = Sequence[Block | Picture]


@dataclass(frozen=True, eq=False)
class ShownFit:
    """What the page shows of an analysis. `kept` is its saved file, which only a child process opens."""

    name: str
    kept: bytes
    verdict: Verdict
    plot: Picture | None
    sections: Sequence[Section]
    # The series that questions can be put to, if there are several.
    subjects: Sequence[str]
    is_programme: bool
    # Both are empty for a fit that was opened and not made here.
    command: str = ""
    python: str = ""
    is_part: bool = False


class Reply(NamedTuple):
    """A finding, how the page shows it, and what its panel held when it was asked, if that is known."""

    finding: Finding
    shown: Shown
    asked: Mapping[str, str] | None = None


class ReopenedWork(NamedTuple):
    """A saved analysis, as the page would hold it."""

    result: ShownFit | None
    answers: tuple[Reply, ...]
    table: Upload | None
    read_options: Mapping[str, Any]
    form: Form
    logo: Upload | None
    told: Sequence[str]


def warm_up() -> None:
    """Load the sampler, the fonts and the reader before the first real file comes."""
    upload = Upload("example.csv", example("steel_like").read_bytes())
    preview(upload, {}, ())
    fitted(FitRequest(upload, learnt=True, draws=100))


def fitted(job: FitRequest) -> ShownFit:
    analysis = Runner(job, True, most_kept=np.inf).run().analysis
    python = "\n".join(["import sncurve as sn", "", *python_of(analysis)])
    return replace(_result(job.source.name, analysis), command=analysis.cover.command, python=python)


def reopened(upload: Upload) -> ReopenedWork:
    analysis = opened(upload.name, upload.content)
    asked = [each for each in analysis.findings if not decision_of(each).is_of_the_fit]
    own = tuple(each for each in analysis.findings if each not in asked)
    result = None if analysis.fit is None else _result(upload.name, replace(analysis, findings=own))
    table, form, told = table_and_form(analysis)
    rebuilt = None if table is None else Upload(f"{PurePath(upload.name).stem}.csv", csv_bytes(table))
    logo = Upload("the saved logo", analysis.cover.logo) if analysis.cover.logo else None
    return ReopenedWork(result, replies(asked), rebuilt, stated_terms(analysis), form, logo, told)


def _result(name: str, analysis: Analysis) -> ShownFit:
    dossier = dossier_of(analysis)
    design = "" if dossier.verdict.problems else f" and the {analysis.basis.name} design curve"
    caption = f"The tests, with the median{design}."
    plot = dossier.plot(caption)
    is_programme = isinstance(analysis.fit, JointFit)
    subjects = list(dossier.series) + [OTHER_CONDITIONS] * is_programme
    sections = [*dossier.sections(), *dossier.further_plots()]
    for each in analysis.findings:
        if (decision := decision_of(each)).is_of_the_fit and not decision.leading_life:
            sections.append((decision.title, finding_blocks(each)))
    if is_part := isinstance(analysis.fit, PartFit):
        sections.insert(0, ("For the part", dossier.verdict.named("part")))
    kept, to_choose = b"".join(saved(analysis, for_arviz=False)), subjects * (len(subjects) > 1)
    return ShownFit(name, kept, dossier.verdict, plot, sections, to_choose, is_programme, is_part=is_part)


def _conditions(form: Form) -> dict[str, str]:
    return dict(typed_pair(part.strip()) for part in re.split(r"[;,](?=[^;,]*=)", form["at"]) if part.strip())


def _subject(dossier: Dossier, form: Form) -> Fit:
    if form["subject"] == OTHER_CONDITIONS and isinstance(joint := dossier.analysis.fit, JointFit):
        return joint.at(_conditions(form))
    if not dossier.series:
        raise DataError("No group could be fitted, so there is nothing to ask or to save.")
    return dossier.series.get(form["subject"], next(iter(dossier.series.values()))).fit


def answer(
    question: str, source: ShownFit | tuple[Upload, Mapping[str, Any]] | None, form: Form, files: Mapping[str, Upload]
) -> Reply:
    """`source` is what the question takes: the fit, the file of tests with its options, or nothing."""
    decision, panel = DECISIONS[question], QUESTIONS[question]
    subject: Any = None
    given = panel.values(form, files, 1.0)
    if isinstance(source, ShownFit):
        analysis = opened(source.name, source.kept)
        subject = require_draws(_subject(dossier_of(analysis), form), "This question")
        given = panel.values(form, files, cycles_per_unit(subject.data.cycles_label))
        given |= asdict(analysis.basis) if issubclass(decision.inputs, BasisOptions) else {}
    elif source:
        subject = read(source[0].open(), **source[1])
    return replies([decision.decide(subject, decision.inputs(**given))])[0]


def as_part(source: ShownFit, form: Form) -> ShownFit:
    """The factors are always those that the panel holds, on the fit of the specimens."""
    analysis = opened(source.name, source.kept)
    specimens = require_draws(_subject(dossier_of(analysis), form), "A part").of_specimens
    part = for_part(specimens, PartOptions(**PART.values(form, {}, 1.0)))
    return _result(source.name, analysis.of_part(part))


def replies(findings: Sequence[Finding]) -> tuple[Reply, ...]:
    return tuple(Reply(finding, finding_blocks(finding)) for finding in findings)


def download(
    name: str, result: ShownFit | None, findings: Sequence[Finding], form: Form, logo: Upload | None
) -> tuple[str, bytes]:
    """A file's name, which says what it is of, and its bytes."""
    analysis = (opened(result.name, result.kept) if result else Analysis(None)).adding(*findings)
    cover = replace(
        analysis.cover, title=form["title"] or analysis.cover.title, about=about_of(form), logo=logo and logo.content
    )
    analysis = replace(
        analysis,
        cover=replace(cover, paper=form["paper"]),
        options={**analysis.options, "diagnostics": True} if name == "diagnostics.html" else analysis.options,
    )
    dossier = dossier_of(analysis)
    if name == "export":
        fit = _subject(dossier, form)
        options = ExportOptions(**EXPORT.values(form, {}, 1.0) | asdict(analysis.basis))
        return f"{file_stem(fit.data.series)}_{options.to}.csv", exported(fit, options)
    stem = file_stem(PurePath(result.name).stem if result else findings[0].decision)
    if name == "diagnostics.html" and isinstance(analysis.fit, GroupFits):
        fit = _subject(dossier, form)
        dossier, stem = dossier_of(analysis.of_group(fit.data.series, fit)), file_stem(fit.data.series)
    elif isinstance(analysis.fit, Fit):
        stem = file_stem(analysis.fit.data.series.replace(PurePath(result.name if result else "").suffix, "", 1))
    if name not in (files := files_of(dossier) | {"report.pdf": dossier.pdf}):
        raise DataError(f"This analysis has no {name}.")
    return f"{stem}_{name}", b"".join(pieces_of(files[name]()))
