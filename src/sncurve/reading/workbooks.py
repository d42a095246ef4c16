"""The rows of one sheet of an xlsx, xls or ods workbook. A cell means what it shows."""

import io
import operator
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from itertools import islice
from typing import Any

from ..arrays import significant
from ..data.dataset import check_size
from ..messages import DataError
from .cells import MAX_COLUMNS, UNSAVED, Percent, Row, Sheet, check_bytes, numeral
from .questions import Ask
from .status import is_runout_mark
from .text import Appearance

NumberedRows = Iterator[tuple[int, Iterable[object]]]
# For each sheet, a function that gives its rows and notes its appearance on the way.
Sheets = dict[str, Callable[[Appearance], NumberedRows]]
ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}
# What a sheet's XML says beyond the values, which openpyxl's streaming reader passes over.
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row\b(?=[^>]*\bhidden="(?:1|true)")[^>]*\br="(\d+)"')
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\b[^>]*\bref="([A-Z]+\d+:[A-Z]+\d+)"')
_UNSAVED = re.compile(
    rb'<c\b(?![^>]*\bt="str")[^>]*\br="([A-Z]+\d+)"[^>]*><f\b[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|_.|\*.|\[[^\]]*\]')


class Workbook:
    """A workbook that is opened once, and whose sheets are each read once, however many options are tried."""

    def __init__(self, content: bytes) -> None:
        self.kind = "xls" if content.startswith(OLD_EXCEL) else "xlsx"
        with self._understood():
            if self.kind != "xls":
                with zipfile.ZipFile(io.BytesIO(content)) as archive:
                    check_bytes(sum(member.file_size for member in archive.infolist()), "unpacks to")
                    self.kind = "ods" if "content.xml" in archive.namelist() else self.kind
            self.sheets = {"xlsx": _xlsx, "xls": _xls, "ods": _ods}[self.kind](content)
        self.read: dict[tuple[str, int | None], Sheet] = {}

    def sheet(self, wanted: str | int | None, least_columns: int = 2) -> Sheet:
        """The sheet that is named, or else the only one that holds tests."""
        titles = _candidates(list(self.sheets), wanted)
        tables = [title for title in titles if len(titles) > 1 and self._holds_tests(title, least_columns)] or titles[
            :1
        ]
        if len(tables) == 1:
            return self._rows(tables[0])
        raise Ask(
            f"Several sheets hold numbers: {', '.join(map(repr, tables))}. Choose one with `sheet=`.",
            [(f"you want the sheet {title!r}", {"sheet": title}) for title in tables],
        )

    def _holds_tests(self, title: str, least_columns: int) -> bool:
        """The first rows nearly always show it, and then the rest need not be read."""
        return any(_holds_numbers(self._rows(title, most).rows, least_columns) for most in (50, None))

    def _rows(self, title: str, most: int | None = None) -> Sheet:
        if (title, most) not in self.read:
            appearance = Appearance()
            with self._understood():
                rows = islice(self.sheets[title](appearance), most)
                self.read[title, most] = appearance.sheet(rows, f"{self.kind}, sheet {title!r}")
        return self.read[title, most]

    @contextmanager
    def _understood(self) -> Iterator[None]:
        try:
            yield
        except DataError:
            raise
        except Exception as error:  # a damaged file can fail anywhere in zipfile, the XML parser or the library
            raise DataError(
                f"The file is not a readable {self.kind} workbook ({error}). Save it again with no password, or as CSV."
            ) from None


def _candidates(titles: list[str], wanted: str | int | None) -> list[str]:
    if wanted is None:
        return titles
    if str(wanted) in titles and isinstance(wanted, str):
        return [wanted]
    if str(wanted).isdecimal() and int(wanted) < len(titles):
        return [titles[int(wanted)]]
    raise DataError(f"There is no sheet {wanted!r}. Give `sheet=` one of: {', '.join(map(repr, titles))}.")


def _holds_numbers(rows: list[Row], least_columns: int) -> bool:
    def is_filled(row: Row) -> bool:
        if least_columns == 1 and any(map(numeral, row.cells)):
            return True
        return sum(bool(re.search(r"\d", str(cell))) for cell in row.cells) > 1

    return sum(map(is_filled, rows[:1000])) > 1


def as_shown(value: object, number_format: str | None) -> object:
    """A number with what its format adds to its meaning: percent, thousands, or the mark of a runout."""
    if isinstance(value, bool) or not isinstance(value, int | float) or number_format in (None, "General"):
        return value
    for condition, factor, marked in _sections(number_format):
        if condition is None or COMPARISONS[condition[0]](value, condition[1]):
            number = significant(value * factor, 15) if factor != 1 else value
            if marked:
                # With an exponent, a number cannot be mistaken for one whose point groups thousands.
                return f">{number:.15e}"
            return Percent(number) if factor == 100 else number
    return value


@lru_cache(maxsize=256)
def _sections(number_format: str) -> list[tuple[tuple[str, float] | None, float, bool]]:
    """For each section of a format: when it applies, what it multiplies by, and whether it marks a runout."""
    found = []
    for section in re.findall(r'(?:"[^"]*"|\\.|[^;])+', number_format):
        condition = re.search(r"\[(<=|>=|<>|<|>|=)\s*(-?\d[\d.]*(?:[eE][+-]?\d+)?)\]", section)
        code = _LITERAL.sub("", section)
        words = "".join(map("".join, _LITERAL.findall(section)))
        words += re.sub(r"[Ee][+-]|General|[^>≥+]", "", code)
        # Commas after the digits divide by 1000, unless a k or an M then multiplies it back for the reader.
        commas = re.search(r"[0#](,+)(?![0#,])", code)
        factor = 1.0
        if "%" in code:
            factor = 100.0
        elif commas and not words.strip():
            factor = 1000.0 ** -len(commas[1])
        applies = (condition[1], float(condition[2])) if condition else None
        found.append((applies, factor, is_runout_mark(words.strip())))
    return found


def _xlsx(content: bytes) -> Sheets:
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    reader = ExcelReader(io.BytesIO(content), read_only=True, data_only=True)
    reader.read()
    paths = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}

    def rows(sheet: Any, appearance: Appearance) -> NumberedRows:
        xml = reader.archive.read(paths[sheet.title])
        appearance.concealed |= dict.fromkeys(map(int, _HIDDEN_ROW.findall(xml)), "hidden")
        for left, top, _, bottom in (range_boundaries(found.decode()) for found in _MERGED.findall(xml)):
            appearance.merged[top, left - 1] = bottom
        unsaved = {coordinate_to_tuple(found.decode()) for found in _UNSAVED.findall(xml)} if b"<f" in xml else set()
        # The stored size of a sheet can be wrong, and rows beyond it would be lost.
        sheet.reset_dimensions()
        for number, row in enumerate(sheet.iter_rows(), start=1):
            values: list[object] = []
            for column, cell in enumerate(row, start=1):
                if cell.value is None:
                    values.append(UNSAVED if (number, column) in unsaved else None)
                    continue
                values.append(as_shown(cell.value, cell.number_format))
                if cell.font.strike:
                    appearance.strike(number, cell.value)
            yield number, values

    return {sheet.title: partial(rows, sheet) for sheet in reader.wb.worksheets}


def _xls(content: bytes) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            return as_shown(cell.value, book.format_map[book.xf_list[cell.xf_index].format_key].format_str)
        if cell.ctype == xlrd.XL_CELL_DATE:
            return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: Any, appearance: Appearance) -> NumberedRows:
        appearance.concealed |= {i + 1: "hidden" for i, info in sheet.rowinfo_map.items() if info.hidden}
        appearance.merged |= {(top + 1, left): bottom for top, bottom, left, _ in sheet.merged_cells}
        for number, row in enumerate(sheet.get_rows(), start=1):
            for cell in row:
                if cell.value != "" and book.font_list[book.xf_list[cell.xf_index].font_index].struck_out:
                    appearance.strike(number, cell.value)
            yield number, map(value, row)

    return {sheet.name: partial(rows, sheet) for sheet in book.sheets()}


def _ods(content: bytes) -> Sheets:
    from odfdo import Document

    def value(cell: Any) -> object:
        text = " ".join(paragraph.text_recursive.strip() for paragraph in cell.get_elements("text:p"))
        if cell.type not in ("float", "percentage", "currency"):
            return cell.value if cell.type == "boolean" else text
        marks = re.sub(r"[Ee][+-]\d|[\d\s.,%'-]", "", text)
        number = float(cell.get_attribute_string("office:value"))
        sign = "%" if cell.type == "percentage" else ""
        return as_shown(number, f'"{marks}"0{sign}')

    document = Document(io.BytesIO(content))
    lined = "//style:style[style:text-properties/@style:text-line-through-style != 'none']/@style:name"
    struck = {str(name) for part in (document.content, document.styles) for name in part.xpath(lined)}

    def cells(row: Any, number: int, appearance: Appearance) -> list[object]:
        values: list[object] = []
        for cell in row.get_elements("table:table-cell|table:covered-table-cell"):
            if spanned := cell.get_attribute_string("table:number-rows-spanned"):
                appearance.merged[number, len(values)] = number + int(spanned) - 1
            repeats = int(cell.get_attribute_string("table:number-columns-repeated") or 1)
            values += [value(cell)] * min(repeats, MAX_COLUMNS)
            if cell.get_attribute_string("table:style-name") in struck:
                appearance.strike(number, values[-1])
        return values

    def rows(table: Any, appearance: Appearance) -> NumberedRows:
        number, size = 1, 0
        for row in table.get_elements("descendant::table:table-row"):
            values = cells(row, number, appearance)
            repeats = row.repeated or 1
            while values and values[-1] == "":
                values.pop()
            if values and row.get_attribute_string("table:visibility") in ("collapse", "filter"):
                appearance.concealed |= dict.fromkeys(range(number, number + min(repeats, 10**5)), "hidden")
            check_size(repeats - 1000 if values else 0)
            # Each cell stands for a few bytes at least, as if the sheet were text.
            size += 8 * repeats * len(values)
            check_bytes(size, "unpacks to")
            # An empty row is often repeated a million times, to the end of the sheet.
            yield from ((number + i, values) for i in range(repeats if values else 0))
            number += repeats

    return {table.name: partial(rows, table) for table in document.body.tables}
