"""`results.xlsx`: the design tables, the curves, the parameters, the data and the findings."""

import io
import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from ..answers.equation import curve_formula
from ..answers.tables import error_column, flag_column, lives_inside
from ..arrays import significant, thinned
from ..data.dataset import describe, last_cycles, terms_of, tested_cycles
from ..data.terms import stress_title
from ..decisions.catalogue import decision_of
from ..decisions.decision import Finding
from ..display import Block
from ..drawing import COLOURS, INK, Picture, padded
from ..fits.bayes import BayesFit
from ..fits.fit import Fit
from ..messages import FitError, spelled
from ..report.dossier import CHECKED, Dossier, finding_blocks, specimen_table
from ..report.headline import NO_VALUES, Headline

_ROWS_AT_ONCE = 1000


def _number_format(values: pd.Series) -> str:
    """One format for a column, with as many decimals as its values need."""
    sizes = [abs(value) for value in values if isinstance(value, float) and 0 < abs(value) < math.inf]
    if not sizes:
        return "General"
    if max(sizes) >= 1e13 or min(sizes) < 1e-5:
        return "0.000E+00"
    needed = max(len(f"{size:.10f}".rstrip("0").partition(".")[2]) for size in sizes)
    decimals = min(needed, max(3 - math.floor(math.log10(min(sizes))), 0))
    return f"#,##0.{'0' * decimals}" if decimals else "#,##0"


def _widths(tables: Sequence[pd.DataFrame]) -> dict[int, int]:
    """For each column, from 1: room for its cells, and for the longest word of its heading, which wraps."""
    widths: dict[int, int] = {}
    for table in tables:
        for i, (name, values) in enumerate(table.items(), start=1):
            cells = [
                f"{value:,.6g}" if isinstance(value, float) and abs(value) < 1e5 else str(value)
                for value in values[:500]
            ]
            longest = max(map(len, [*str(name).split(), *cells]))
            widths[i] = max(widths.get(i, 0), min(max(longest, len(str(name)) // 2) + 4, 60))
    return widths


def _lines(text: str) -> list[str]:
    """A sentence in rows that fit a screen. A formula has no spaces, and stays whole."""
    return textwrap.wrap(spelled(text), 150, break_long_words=False, break_on_hyphens=False) or [""]


def add_sheet(book: Any, name: str, blocks: Sequence[Any]) -> Any:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    sheet = book.create_sheet(name)
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
    blocks = [block if isinstance(block, str) or not block.index.name else block.reset_index() for block in blocks]
    for column, width in _widths([block for block in blocks if not isinstance(block, str)]).items():
        sheet.column_dimensions[get_column_letter(column)].width = width
    # A sheet that starts with sentences keeps only its title in view.
    sheet.freeze_panes = "A2"

    def cell(value: Any, heading: bool, number_format: str) -> Any:
        if isinstance(value, list):
            value = "; ".join(map(str, value))
        if isinstance(value, float) and not math.isfinite(value):
            value = None if math.isnan(value) else str(value)
        if isinstance(value, float):
            figure = WriteOnlyCell(sheet, value)
            figure.number_format = number_format
            return figure
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value.encode(errors="replace").decode()))
        text.data_type = "s"  # or a label that starts with = would be run as a formula
        if heading:
            text.font = Font(bold=True)
            text.alignment = Alignment(wrap_text=True, horizontal="right")
        return text

    def append(values: Iterable[Any], heading: bool = False, formats: Sequence[str] = ()) -> None:
        sheet.append([cell(value, heading, form) for value, form in zip_longest(values, formats)])

    for i, block in enumerate(blocks):
        if isinstance(block, str):
            for line in _lines(block):
                append([line])
            continue
        if i:
            append([])
        append(map(str, block.columns), heading=True)
        formats = [_number_format(values) for _, values in block.items()]
        for first in range(0, len(block), _ROWS_AT_ONCE):
            for row in block.iloc[first : first + _ROWS_AT_ONCE].astype(object).to_numpy().tolist():
                append(row, formats=formats)
        append([])
    return sheet


def rows_of(blocks: Sequence[Block]) -> int:
    """How many rows of a sheet these take."""
    return sum(len(_lines(block)) if isinstance(block, str) else len(block) + 3 for block in blocks)


def workbook(dossier: Dossier) -> bytes:
    """Every series stands in the same sheets, one under another. Each finding has a sheet of its own."""
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    cover = dossier.analysis.cover
    opening = [cover.title, *(f"{name}: {value}" for name, value in cover.about.items())]
    if answers := [each for each in dossier.series.values() if not each.fit.failed]:
        _series_sheets(book, opening, answers, dossier.specimens())
    if overview := dossier.overview():
        add_sheet(book, "All series", [*opening, dossier.verdict.sentence, *dossier.verdict.reasons, *overview])
    for number, finding in enumerate(dossier.findings, start=1):
        _finding_sheet(book, number, finding, [*([] if book.worksheets else opening), dossier.heading_of(finding)])
    if not book.worksheets:
        add_sheet(book, "Design table", [*opening, dossier.verdict.sentence, *dossier.verdict.reasons, NO_VALUES])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _finding_sheet(book: Any, number: int, finding: Finding, opening: Sequence[str]) -> None:
    from openpyxl.drawing.image import Image

    shown = finding_blocks(finding)
    blocks: list[Block] = [*opening, *(block for block in shown if not isinstance(block, Picture))]
    if not finding.verdict.problems:
        blocks += ["The numbers in full:", finding.table]
    sheet = add_sheet(book, f"{number} {decision_of(finding).title}"[:31], blocks)
    if isinstance(plot := shown[-1], Picture):
        sheet.add_image(Image(io.BytesIO(plot.png)), f"A{2 + rows_of(blocks)}")


def _series_sheets(book: Any, opening: Sequence[str], answers: Sequence[Headline], specimens: pd.DataFrame) -> None:
    """The chart is of the first series, whose rows come first in every sheet."""
    first = answers[0]
    data = first.fit.data
    headings = _headings(first, stress_title(*(each.fit.data for each in answers)))
    tables: list[Block] = [*opening, *(block for each in answers for block in _design_blocks(each, headings)), CHECKED]
    design = add_sheet(book, "Design table", tables)
    curves = [_round_curve(each).assign(series=each.fit.data.series) for each in answers]
    curve_sheet = add_sheet(book, "Curve", [pd.concat(curves).rename(columns=headings)])
    add_sheet(book, "Parameters", [block for each in answers if not each.brief for block in _parameters(each.fit)])
    add_sheet(book, "Data", [specimens.rename(columns=headings)])

    # One column of stresses for each kind of marker.
    points = specimen_table(data).assign(cycles=last_cycles(data)).iloc[thinned(len(data))]
    marks = {kind.capitalize(): points["stress"].where(points["status"] == kind) for kind in ("failure", "runout")}
    marked = pd.DataFrame({data.cycles_label: points["cycles"], **marks, "series": data.series})
    plotted = add_sheet(book, "Chart points", [marked])
    design.add_chart(_chart(first, (curve_sheet, len(curves[0])), (plotted, len(points))), f"A{2 + rows_of(tables)}")


def _valued(answer: Headline) -> list[str]:
    return [name for name in answer.table if error_column(name) in answer.table]


def _headings(answer: Headline, stress: str) -> dict[str, str]:
    headings = {"cycles": answer.fit.data.cycles_label, "stress": stress}
    for end in ("lowest", "highest"):
        headings[f"{end}_model"] = answer.in_unit(f"Models differ: {end} {answer.basis.name}")
    for name in _valued(answer):
        headings[name] = answer.in_unit(name)
        headings[error_column(name)] = f"Monte Carlo error of {name} [%]"
        headings[flag_column(name)] = f"{name} extrapolated"
    return headings


def _design_blocks(answer: Headline, headings: Mapping[str, str]) -> list[Block]:
    fit = answer.fit
    shown = answer.table.assign(**{n: pd.to_numeric(answer.strengths(n), errors="coerce") for n in _valued(answer)})
    shown = _rounded(_rounded(shown, shown.filter(like="_model"), 3), shown.filter(like="_percent"), 2)
    how = f"Bayesian fit: {fit.name}, seed {fit.sampling.seed}." if isinstance(fit, BayesFit) else fit.rests_on
    opening = [terms_of(fit.data), f"{how} {describe(fit.data)[0]}", answer.verdict.sentence, *answer.verdict.reasons]
    if answer.problems:
        shown[shown.columns.difference(["cycles", "extrapolated"])] = np.nan
        return [*opening, shown.rename(columns=headings), NO_VALUES, ""]
    closing = [*answer.design_blocks()[2:], *answer.life_blocks()]
    if not answer.brief:
        closing += [answer.limit_sentence(), *answer.equation_blocks()]
    return [
        *opening,
        shown.rename(columns=headings),
        *closing,
        *answer.leading_sentences,
        *answer.verdict.assumptions,
        "",
    ]


def _parameters(fit: Fit) -> list[Block]:
    try:
        equation = curve_formula(fit).blocks()
    except FitError:
        equation = []
    pooled = fit.blocks()[:2] if fit.member_blocks() else []
    return [f"Series: {fit.data.series}.", *equation, *(fit.estimate_blocks() or fit.blocks()), *pooled]


def _round_curve(answer: Headline) -> pd.DataFrame:
    """The median and the design curve at round lives across the tests, and at those that were asked for."""
    fit, basis = answer.fit, answer.basis
    shortest, longest = tested_cycles(fit.data)
    steps = [1, 1.5, 2, 3, 5, 7] if fit.model.single_error else [1, 3]
    lives = np.array([float(f"{step}e{decade}") for decade in range(-9, 16) for step in steps])
    inside = lives[(lives >= shortest) & (lives <= longest)]
    lives = np.union1d(inside, [*lives_inside(fit.data), *(answer.cycles or [])])
    curve = answer.curve_at(lives)[["cycles", "median", "stress", "extrapolated"]]
    curve = _rounded(curve.rename(columns={"stress": basis.name}), ["median", basis.name], 4)
    return curve.assign(**{basis.name: np.nan}) if answer.problems else curve


def _rounded(table: pd.DataFrame, columns: Iterable[str], digits: int) -> pd.DataFrame:
    return table.assign(**{name: [significant(value, digits) for value in table[name]] for name in columns})


def _chart(answer: Headline, curves: tuple[Any, int], points: tuple[Any, int]) -> Any:
    from openpyxl.chart import Reference, ScatterChart, Series

    chart = ScatterChart()
    data = answer.fit.data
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
    chart.x_axis.scaling.min = 10 ** np.floor(lives.min())
    chart.x_axis.scaling.max = 10 ** np.ceil(lives.max())
    chart.y_axis.scaling.min = 0
    chart.y_axis.scaling.max = significant(padded(data.stress.min(), data.stress.max(), 0.3)[1], 2)
    for axis, label in ((chart.x_axis, data.cycles_label), (chart.y_axis, f"{stress_title(data)} ({data.series})")):
        axis.title = "".join(filter(str.isprintable, label))
        axis.delete = False
        axis.crosses = "min"
        axis.title.overlay = False
    return chart
