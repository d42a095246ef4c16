"""The files that an analysis is written as."""

import re
import zlib
from collections.abc import Callable
from dataclasses import asdict
from functools import partial

import pandas as pd

from ..atomic import Content
from ..data.terms import terms_record
from ..decisions.catalogue import decision_of
from ..drawing.figures import render
from ..fits.bayes import BayesFit
from ..fits.groups import GroupFits
from ..fits.joint.fit import JointFit
from ..report.diagnostics import diagnostic_page
from ..report.dossier import Dossier
from .export import csv_bytes
from .store import saved
from .workbook import workbook

# Each file by its name, made only when it is wanted.
Files = dict[str, Callable[[], Content]]


def files_of(dossier: Dossier) -> Files:
    """The files of the whole. Each group has its own as well."""
    files: Files = {"fit.nc": partial(saved, dossier.analysis), "report.html": dossier.page}
    if dossier.series:
        files["design_curve.csv"] = lambda: csv_bytes(_curves(dossier))
    files["results.xlsx"] = partial(workbook, dossier)
    fit = dossier.analysis.fit
    if dossier.analysis.options.get("diagnostics") and isinstance(fit, BayesFit | JointFit):
        files["diagnostics.html"] = partial(diagnostic_page, dossier.analysis)
    if isinstance(fit, JointFit):
        files["effects.csv"] = lambda: csv_bytes(fit.effects.reset_index())
    if isinstance(fit, GroupFits):
        files["groups.csv"] = lambda: csv_bytes(fit.table.reset_index(allow_duplicates=True))
        if fit:
            files["groups.png"] = lambda: dossier.png or b""
    elif dossier.series:
        files["sn_curve.png"] = lambda: dossier.png or b""
        files["sn_curve.svg"] = lambda: render(dossier.figure, "svg")
    for finding in dossier.findings:
        files |= {name: partial(csv_bytes, table) for name, table in decision_of(finding).tables(finding).items()}
    return files


def _curves(dossier: Dossier) -> pd.DataFrame:
    """The rows of `design_curve.csv`: each series' curve, with what it is in every row."""
    return pd.concat(
        answer.curve.drop(columns="median").assign(
            **asdict(answer.basis),
            trusted=not answer.problems,
            stress_label=answer.fit.data.stress_label,
            cycles_label=answer.fit.data.cycles_label,
            median=answer.curve["median"],
            **terms_record(answer.fit.data),
        )
        for answer in dossier.series.values()
        if not answer.brief
    )


def file_stem(series: str) -> str:
    """A series' name, as a part of a file's name. A long one ends in a checksum of the whole."""
    stem = re.sub(r"[^\w.-]+", "_", series)
    return stem.rstrip(".") if len(stem) <= 60 else f"{stem[:51]}_{zlib.crc32(series.encode(errors='replace')):08x}"
