"""The files that an analysis is written as, with its tables and records as CSV and JSON."""

import csv
import json
import math
import re
import zlib
from collections.abc import Callable, Mapping
from dataclasses import asdict
from functools import partial

import numpy as np
import pandas as pd

from ..atomic import Content
from ..data.terms import terms_record
from ..drawing import render
from ..messages import spelled
from ..report.diagnostics import diagnostic_page
from ..report.dossier import Dossier
from .store import saved
from .workbook import workbook


def csv_bytes(table: pd.DataFrame) -> bytes:
    """A table in which no text can turn into a spreadsheet formula."""

    def defuse(value: object) -> object:
        risky = isinstance(value, str) and (value.lstrip().startswith(tuple("=+-@")) or value.startswith(("\t", "\r")))
        return f"'{value}" if risky else value

    # All text is quoted, or a spreadsheet that splits at semicolons would find a new cell inside it.
    defused = table.apply(lambda column: column if column.dtype.kind in "biuf" else column.map(defuse))
    defused = defused.rename(columns=defuse)
    text = defused.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    # Without the byte-order mark, Excel reads the file in the local code page and garbles its labels.
    return str(text).encode("utf-8-sig", errors="replace")


def strict_json(value: object) -> str:
    """JSON with infinities as the strings "inf" and "-inf", and NaN as null. A table is a list of rows."""
    return json.dumps(_plain(value), allow_nan=False, indent=2)


def _plain(value: object) -> object:
    value = spelled(value)
    if isinstance(value, pd.DataFrame):
        value = value.reset_index(drop=value.index.names == [None], allow_duplicates=True).to_dict("records")
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


# Each file by its name, made only when it is wanted.
Files = dict[str, Callable[[], Content]]


def files_of(dossier: Dossier) -> Files:
    """The files of the whole. Each group has its own as well."""
    files: Files = {"fit.nc": partial(saved, dossier.analysis), "report.html": dossier.page}
    if dossier.series:
        files["design_curve.csv"] = lambda: csv_bytes(_curves(dossier))
    files["results.xlsx"] = partial(workbook, dossier)
    if dossier.analysis.options.get("diagnostics") and hasattr(dossier.analysis.fit, "diagnostics"):
        files["diagnostics.html"] = partial(diagnostic_page, dossier.analysis)
    files |= {name: partial(csv_bytes, table) for name, table in dossier.tables().items()}
    for name in dossier.plots if dossier.series else ():
        files[name] = (lambda: dossier.png or b"") if name.endswith(".png") else lambda: render(dossier.figure, "svg")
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
