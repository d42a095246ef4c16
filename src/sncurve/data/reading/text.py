"""From a file's bytes to rows of cells."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import DataError
from ..dataset import MAX_SPECIMENS, check_size

MAX_BYTES = 50 * 2**20
MAX_COLUMNS = 1000
# Room for titles, comments and a header on top of the specimens.
_MAX_ROWS = MAX_SPECIMENS + 1000
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r\r\n|\n|\r|$)")
_HAS_DIGIT = re.compile(r"\d")

# Text is always stripped. Spreadsheets and DataFrames can also hold real numbers.
Cell = str | float


class Row(NamedTuple):
    """The cells of one row that is not empty, and its number as an editor shows it."""

    number: int
    cells: list[Cell]


class Sheet(NamedTuple):
    """A file's rows, the separator that split them (None for a workbook), and how it was read."""

    rows: list[Row]
    separator: str | None
    note: str


def clean(value: object) -> Cell:
    """A cell as stripped text or a number."""
    if isinstance(value, str):
        return value.translate(_INVISIBLE).strip()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return "" if value != value else float(max(min(value, 1e308), -1e308) if isinstance(value, int) else value)
    return "" if value is None else str(value)


def read_file(path: Path, sheet: str | int | None, encoding: str | None) -> Sheet:
    """The rows of a text file or of one sheet of a workbook."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot open {path}: {getattr(error, 'strerror', error)}. Check the path.") from None
    _check_bytes(len(content), "is")
    if content.startswith(b"PK\x03\x04"):
        return _read_workbook(content, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("This is an old or password-protected Excel file. Save it as plain xlsx or CSV.")
    if sheet is not None:
        raise DataError(f"sheet= is for xlsx workbooks, but {path.name} is a text file. Leave it out.")
    text, used = _decode(content, encoding)
    rows, separator = _split(text.translate(_INVISIBLE))
    return Sheet(rows, separator, f"{used} text, separated by {_SEPARATORS[separator]}")


def _check_bytes(size: int, verb: str) -> None:
    if size > MAX_BYTES:
        raise DataError(f"The file {verb} over the limit of 50 MB. Keep only the rows and columns of the tests.")


def _decode(content: bytes, encoding: str | None) -> tuple[str, str]:
    marked = encoding or next((name for bom, name in _BOMS if content.startswith(bom)), None)
    head = content[:2000]
    if marked is None and head.count(0) > len(head) // 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    # Digits and separators are the same in every legacy code page, so a wrong guess can only garble a label.
    for name in [marked] if marked else ["utf-8", "cp1252", "latin-1"]:
        try:
            text = content.decode(name)
        except UnicodeError:
            continue
        except LookupError:
            raise DataError(f"Unknown encoding {name!r}. Try one such as 'cp1252' or 'shift_jis'.") from None
        if "\0" not in text.rstrip("\0"):
            return text.rstrip("\0"), name.removesuffix("-sig").upper()
    raise DataError("The file is not readable text or an xlsx workbook. Save it as CSV, or give encoding=.")


def _split(text: str) -> tuple[list[Row], str]:
    # Counted before anything is parsed, so that a file of too many rows is refused at once.
    check_size(sum(1 for _ in islice(re.finditer(r"(?m)^[^#\d\n]*\d.*$", text), _MAX_ROWS + 1)) - 1000)
    lines = [(number, line) for number, line in enumerate(_lines(text), start=1) if line.strip()]
    if lines and (declared := re.fullmatch(r'"?sep=([\t;|,])"?[\r\n]*', lines[0][1], re.IGNORECASE)):
        separator, lines = declared[1], lines[1:]
    else:
        separator = _find_separator([line for _, line in lines if _HAS_DIGIT.search(line) and not _comment(line)])
    return _collect(_parse(lines, separator)), separator


def _lines(text: str) -> Iterator[str]:
    for count, found in enumerate(_LINE.finditer(text)):
        if count > 20 * _MAX_ROWS:
            raise DataError("The file has millions of lines. Keep only the rows of the tests.")
        yield found[0]


def _comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith(("#", "//", "%"))


def _find_separator(lines: list[str]) -> str:
    """The first separator that splits most lines with digits. Commas come late, as they may be decimal."""
    sample = [re.sub(r'"[^"]*"', "q", line[:20_000]).strip(" \r\n") for line in lines[:100] + lines[-100:]]
    for separator in "\t;|":
        if sum(separator in line.strip() for line in sample) >= max(len(sample) / 2, 1):
            return separator
    by_comma = sum("," in line for line in sample) > len(sample) / 2
    # "1,5 2000" is two numbers with a decimal comma, but "1, 5" and "1,5 000" are split at the comma.
    spaced = [line.split() for line in sample if re.search(r"\d\s+[\d>.]", line)]
    by_space = sum(all(cell.count(",") < 3 and cell.strip(",") == cell for cell in cells) for cells in spaced)
    grouped = sum(bool(re.search(r"(?:^|,)>?\d{1,3}(?:\s\d{3})+(?:\.\d+)?\+?(?:,|$)", line)) for line in sample)
    dated = sum(bool(re.search(r"\d\s+\d+:\d\d", line)) for line in sample)
    return "," if by_comma and not by_space - max(grouped, dated) > len(sample) / 2 else " "


def _parse(lines: list[tuple[int, str]], separator: str) -> Iterator[Row]:
    if separator == " ":
        for number, line in lines:
            cells = re.findall(r'"[^"]*"|(?:>=?[ ]+)?[^ \t\r\n]+', line[:100_000])
            yield Row(number, [cell.strip('"') for cell in cells])
        return
    # A quote in a comment must not swallow the lines after it.
    texts = (line.replace('"', "") if _comment(line) and line.count('"') % 2 else line for _, line in lines)
    reader = csv.reader((text.rstrip("\r\n") + "\n" for text in texts), delimiter=separator, skipinitialspace=True)
    start = 0
    try:
        for record in reader:
            # A quoted remark may span lines, but one that spans rows of numbers has swallowed specimens.
            if any(_is_record(line, separator) for _, line in lines[start + 1 : reader.line_num]):
                raise csv.Error("a quotation mark is not closed on its line")
            yield Row(lines[start][0], list(record))
            start = reader.line_num
    except csv.Error as error:
        raise DataError(f"Row {lines[start][0]} cannot be split into cells: {error}. Correct the row.") from None


def _is_record(line: str, separator: str) -> bool:
    before_closing = line.split('"')[0].split(separator)
    return sum(bool(re.fullmatch(r"[\s\d.,eE+>-]*", cell) and _HAS_DIGIT.search(cell)) for cell in before_closing) > 1


def _collect(rows: Iterable[tuple[int, Iterable[object]]]) -> list[Row]:
    kept = []
    for number, values in rows:
        cells = [clean(value) for value in islice(values, MAX_COLUMNS + 1)]
        if any(cell != "" for cell in cells):
            if len(cells) > MAX_COLUMNS and cells[-1] != "":
                raise DataError(f"Row {number} has over {MAX_COLUMNS} columns. Put each specimen in a row of its own.")
            kept.append(Row(number, cells))
            check_size(len(kept) - 1000)
    return kept


def _read_workbook(content: bytes, wanted: str | int | None) -> Sheet:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_bytes(sum(member.file_size for member in archive.infolist()), "unpacks to")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not touch the values
            book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            rows = {title: _sheet_rows(sheets[title]) for title in _candidates(list(sheets), wanted)}
    except DataError:
        raise
    except Exception as error:  # a damaged archive can fail anywhere in zipfile, the XML parser or openpyxl
        raise DataError(f"The file is not a readable xlsx workbook ({error}). Save it again, or as CSV.") from None
    tables = [title for title in rows if _looks_like_tests(rows[title])] or list(rows)[:1]
    if len(tables) != 1:
        raise DataError(f"Several sheets hold numbers: {', '.join(map(repr, tables))}. Choose one with sheet=.")
    return Sheet(rows[tables[0]], None, f"xlsx, sheet {tables[0]!r}")


def _candidates(titles: list[str], wanted: str | int | None) -> list[str]:
    if wanted is None:
        return titles
    if str(wanted) in titles and isinstance(wanted, str):
        return [wanted]
    if str(wanted).isdecimal() and int(wanted) < len(titles):
        return [titles[int(wanted)]]
    raise DataError(f"There is no sheet {wanted!r}. Give sheet= one of: {', '.join(map(repr, titles))}.")


def _sheet_rows(sheet: Any) -> list[Row]:
    # The stored size of a sheet can be wrong, and rows beyond it would be lost.
    sheet.reset_dimensions()
    return _collect(enumerate(sheet.iter_rows(values_only=True), start=1))


def _looks_like_tests(rows: list[Row]) -> bool:
    return sum(sum(bool(_HAS_DIGIT.search(str(cell))) for cell in row.cells) > 1 for row in rows) > 1
