"""`results.xlsx`: the design table, the curve, the parameters and the data, with a chart that Excel draws itself."""

import io
import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..answers.design import error_column
from ..answers.equation import formula
from ..data.dataset import describe, tested_cycles
from ..errors import FitError
from ..plots.canvas import COLOURS, INK, padded, thinned
from ..report.headline import Headline
from ..sampling.sample import Sampled


def workbook(answer: Headline, title: str) -> bytes:
    from openpyxl import Workbook

    fit, data, book = answer.source, answer.source.data, Workbook(write_only=True)
    assert isinstance(fit, Sampled)
    names = [name for name in answer.table if error_column(name) in answer.table]
    headings = {"cycles": data.cycles_label, "stress": data.stress_label}
    headings |= {name: answer.in_unit(name) for name in names}
    headings |= {
        f"{end}_model": answer.in_unit(f"Models differ: {end} {answer.basis.name}") for end in ("lowest", "highest")
    }
    headings |= {error_column(name): f"Monte Carlo error of {name} [%]" for name in names}
    shown = answer.table.assign(**{n: pd.to_numeric(answer.strengths(n), errors="coerce") for n in names})
    shown = _rounded(_rounded(shown, shown.filter(like="_model"), 3), shown.filter(like="_percent"), 2)
    opening = [title, f"Bayesian fit: {fit.name}, seed {fit.seed}. {describe(data)[0]}", answer.verdict]
    closing = [*answer.design_blocks()[2:], *answer.life_blocks(), answer.limit_sentence()]
    first = [*opening, *answer.problems, *answer.doubts, shown.rename(columns=headings), *closing]
    design = _sheet(book, "Design table", first)

    curve = answer.curve[["cycles", "median", "stress", "extrapolated"]].rename(columns={"stress": answer.basis.name})
    curves = _sheet(book, "Curve", [_rounded(curve, ["median", answer.basis.name], 4).rename(columns=headings)])
    try:
        equation = formula(fit).blocks()
    except FitError:
        equation = []
    _sheet(book, "Parameters", [*equation, *fit.lead.blocks()[:2], *(fit.blocks()[:2] if fit is not fit.lead else [])])
    rows = data.to_frame().rename(columns={"failed": "status"})
    rows["status"] = rows["status"].map({True: "failure", False: "runout"})
    _sheet(book, "Data", [rows.rename(columns=headings)])
    # One column of stresses for each kind of marker.
    points = rows.assign(cycles=np.where(data.failed, data.cycles_upper, data.cycles)).iloc[thinned(len(rows))]
    marks = {kind.capitalize(): points["stress"].where(points["status"] == kind) for kind in ("failure", "runout")}
    plotted = _sheet(book, "Chart points", [pd.DataFrame({data.cycles_label: points["cycles"], **marks})])

    below = 2 + sum(len(_lines(block)) if isinstance(block, str) else len(block) + 3 for block in first)
    design.add_chart(_chart(answer, (curves, len(curve)), (plotted, len(points))), f"A{below}")
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _rounded(table: pd.DataFrame, columns: Iterable[str], digits: int) -> pd.DataFrame:
    return table.assign(**{name: [float(f"{value:.{digits}g}") for value in table[name]] for name in columns})


def _lines(text: str) -> list[str]:
    """A sentence in rows that fit a screen. A formula has no spaces, and stays whole."""
    return textwrap.wrap(text, 150, break_long_words=False, break_on_hyphens=False) or [""]


def _sheet(book: Any, name: str, blocks: Sequence[Any]) -> Any:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Alignment, Font

    sheet = book.create_sheet(name)
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    for letter in "ABCDEFGHIJKLMN":
        sheet.column_dimensions[letter].width = 18

    def cell(value: Any, heading: bool) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            value = None if math.isnan(value) else str(value)
        if isinstance(value, float) and 1e4 <= value < 1e15:
            large = WriteOnlyCell(sheet, value)
            large.number_format = "#,##0"
            return large
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value.encode(errors="replace").decode()))
        text.data_type = "s"  # or a label that starts with = would be run as a formula
        if heading:
            text.font, text.alignment = Font(bold=True), Alignment(wrap_text=True, horizontal="right")
        return text

    def append(values: Iterable[Any], heading: bool = False) -> None:
        sheet.append([cell(value, heading) for value in values])

    for i, block in enumerate(blocks):
        if isinstance(block, str):
            for line in _lines(block):
                append([line])
            continue
        table = block.reset_index() if block.index.name else block
        if i:
            append([])
        append(map(str, table.columns), heading=True)
        for row in table.astype(object).to_numpy().tolist():
            append(row)
        append([])
    return sheet


def _chart(answer: Headline, curves: tuple[Any, int], points: tuple[Any, int]) -> Any:
    from openpyxl.chart import Reference, ScatterChart, Series

    chart, data = ScatterChart(), answer.source.data
    chart.height, chart.width, chart.legend.position = 11, 20, "b"
    for (sheet, rows), column, ink, symbol in (
        (points, 2, INK, "circle"),
        (points, 3, COLOURS[2], "triangle"),
        (curves, 2, COLOURS[0], "none"),
        (curves, 3, COLOURS[1], "none"),
    ):
        series = Series(
            Reference(sheet, column, 1, column, rows + 1), Reference(sheet, 1, 2, 1, rows + 1), title_from_data=True
        )
        series.marker.symbol, series.smooth, line = symbol, False, series.graphicalProperties.line
        if symbol == "none":
            line.solidFill, line.width = ink[1:], 22_000
        else:
            line.noFill = True
            series.marker.graphicalProperties.solidFill = series.marker.graphicalProperties.line.solidFill = ink[1:]
        chart.series.append(series)
    lives = np.log10([*tested_cycles(data), *(answer.cycles or [])])
    chart.x_axis.scaling.logBase = 10
    chart.x_axis.number_format = "#,##0" if lives.min() >= 0 else "General"
    chart.x_axis.scaling.min, chart.x_axis.scaling.max = 10 ** np.floor(lives.min()), 10 ** np.ceil(lives.max())
    chart.y_axis.scaling.min, chart.y_axis.scaling.max = (
        0,
        float(f"{padded(data.stress.min(), data.stress.max(), 0.3)[1]:.2g}"),
    )
    for axis, label in ((chart.x_axis, data.cycles_label), (chart.y_axis, data.stress_label)):
        axis.title, axis.delete, axis.crosses = "".join(filter(str.isprintable, label)), False, "min"
        axis.title.overlay = False
    return chart
