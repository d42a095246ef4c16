"""From a text file's bytes to rows of cells. The text may be HTML or Excel's old XML, saved under a workbook's name."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from html.parser import HTMLParser
from itertools import islice

import chardet

from ..data.dataset import MAX_SPECIMENS, check_size
from ..data.units import MEGAPASCALS
from ..messages import DataError
from .cells import INVISIBLE, MAX_COLUMNS, Cell, Row, Sheet, filled_rows, numeral
from .status import key, meaning

# A quoted text; a number with its unit; a status of several words; or one word.
_CELL = re.compile(
    rf""""[^"]*"|[\d.,]+ +(?:{"|".join(map(re.escape, MEGAPASCALS))})(?!\S)|"""
    r"(?<!\S)(?:run +out|(?:did +)?not? +(?:broken|fail(?:ed|ure)?))(?!\S)|(?:>=? +)?[^ \t\r\n]+",
    re.IGNORECASE,
)
_GROUPED = re.compile(r">?[1-9]\d{0,2}( \d{3})*|>?[1-9]\d*")


def split_at_spaces(lines: Sequence[tuple[int, str]]) -> list[Row]:
    rows = {
        number: [cell.strip('"') for cell in _CELL.findall(re.sub(r"(?<=\d) +cycles\b,?", "", line[:100_000]))]
        for number, line in lines
    }
    # No number starts with a zero, so "52 000" shows that thousands are parted by spaces.
    if any(re.search(r"(?<!\S)>?\d{1,3} 0\d\d(?!\S)", line) for _, line in lines):
        numbers = {number: cells for number, cells in rows.items() if sum(map(_has_digit, cells)) > 1}
        ways = [_regrouped(numbers, before, after) for before in range(4) for after in range(3) if before + after]
        if len(possible := list(filter(None, ways))) == 1:
            rows |= possible[0]
    return [Row(number, list(cells)) for number, cells in rows.items()]


def _has_digit(cell: str) -> bool:
    return bool(re.search(r"\d", cell))


def _regrouped(rows: dict[int, list[str]], before: int, after: int) -> dict[int, list[str]] | None:
    """With one number made of all but so many cells before and after it, if that can be done in every row."""
    joined = {}
    for number, cells in rows.items():
        end = max(i for i, cell in enumerate(cells) if _has_digit(cell)) + 1 - after
        life, others = " ".join(cells[before : max(end, 0)]), [*cells[:before], *cells[end:]]
        if not _GROUPED.fullmatch(life) or any(re.fullmatch(r"0\d\d", cell) for cell in others):
            return None
        joined[number] = [*cells[:before], life, *cells[end:]]
    return joined


def with_blank_statuses(body: list[Row]) -> list[Row] | None:
    """The rows at one width, if all that the shorter ones lack is a status at their end."""
    width = max(len(row.cells) for row in body)

    def is_status(cell: Cell) -> bool:
        return meaning(key(cell)) is not None

    if {(len(row.cells), is_status(row.cells[-1])) for row in body} != {(width, True), (width - 1, False)}:
        return None
    return [Row(row.number, [*row.cells, ""][:width]) for row in body]


@dataclass
class Appearance:
    """What a sheet shows beyond its values. Rows are counted from 1, and columns from 0."""

    concealed: dict[int, str] = field(default_factory=dict)
    # For each cell that is merged with those below it, by row and column: the last row that it covers.
    merged: dict[tuple[int, int], int] = field(default_factory=dict)

    def strike(self, row: int, value: object) -> None:
        """Note a struck-out cell. Only a struck number puts its row in doubt."""
        if numeral(str(value)):
            self.concealed.setdefault(row, "struck out")

    def sheet(self, values: Iterable[tuple[int, Iterable[object]]], note: str) -> Sheet:
        """The rows, with a merged cell's value in each row of numbers that it covers."""
        rows = filled_rows(values)
        return Sheet(_unmerged(rows, self.merged) if self.merged else rows, None, note, self.concealed)


def _unmerged(rows: list[Row], merged: Mapping[tuple[int, int], int]) -> list[Row]:
    covering: dict[int, tuple[int, Cell]] = {}
    for row in rows:
        has_numbers = any(numeral(cell) for cell in row.cells)
        for column, (last, value) in covering.items():
            if row.number <= last and has_numbers:
                row.cells.extend([""] * (column + 1 - len(row.cells)))
                row.cells[column] = value
        for column, cell in enumerate(row.cells):
            if (row.number, column) in merged:
                covering[column] = (merged[row.number, column], cell)
    return rows


def read_markup(text: str) -> Sheet:
    parser = _Tables()
    try:
        parser.feed(text)
    except AssertionError:  # how the parser refuses a malformed declaration
        raise DataError("The file is damaged HTML. Open it in a spreadsheet program, and save it as CSV.") from None
    rows = [[" ".join(cell.split()) for cell in row] for row in parser.rows]
    return parser.appearance.sheet(enumerate(rows, start=1), "an HTML or XML table")


class _Tables(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self.appearance = Appearance()
        self.struck = False
        # The open cell's column; and for each column, the last row that a cell from above covers.
        self.column: int | None = None
        self.covered: dict[int, int] = {}

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.rpartition(":")[2]
        given = {name.rpartition(":")[2]: value or "" for name, value in attrs}
        style = given.get("style", "").replace(" ", "").casefold()

        def number(name: str, default: int) -> int:
            return min(int(given[name][:6]), MAX_COLUMNS) if given.get(name, "").isdecimal() else default

        if tag in ("tr", "row", "table"):
            self.rows.append([])
            self.column, self.struck = None, False
            if tag != "table" and (given.get("hidden", "0") != "0" or "display:none" in style):
                self.appearance.concealed[len(self.rows)] = "hidden"
        elif tag in ("td", "th", "cell") and self.rows:
            row = self.rows[-1]
            while self.covered.get(len(row), 0) >= len(self.rows) or len(row) < number("index", 1) - 1:
                row.append("")
            self.column = len(row)
            last = len(self.rows) + number("rowspan", number("mergedown", 0) + 1) - 1
            row.extend([""] * max(number("colspan", number("mergeacross", 0) + 1), 1))
            self.covered |= dict.fromkeys(range(self.column, len(row)), last)
            self.appearance.merged[len(self.rows), self.column] = last
        elif tag in ("br", "sup"):
            self.handle_data(" " if tag == "br" else "^")
        self.struck |= tag in ("s", "del", "strike") or "line-through" in style

    def handle_endtag(self, tag: str) -> None:
        if tag.rpartition(":")[2] in ("td", "th", "cell", "tr", "row", "table"):
            self.column = None
        self.struck &= tag not in ("s", "del", "strike")

    def handle_data(self, data: str) -> None:
        if self.column is not None:
            self.rows[-1][self.column] += data
            if self.struck:
                self.appearance.strike(len(self.rows), data.strip())


# Room for titles, comments and a header on top of the specimens.
_MAX_ROWS = MAX_SPECIMENS + 1000
# What spreadsheets and test machines write. Digits are the same in each code page, so a wrong guess
# can only garble a label.
_UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_ENCODINGS = (*_UNICODE, "cp1252", "cp932", "gb18030", "big5")
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r\r\n|\n|\r|$)")
_HAS_DIGIT = re.compile(r"\d")


def read_text(content: bytes, encoding: str | None, may_be_one_column: bool = False) -> Sheet:
    """The rows of a text file."""
    text, used = decode(content, encoding)
    if text.lstrip().startswith("<") and re.search(r"(?i)<(\w+:)?table[\s>]", text):
        return read_markup(text)
    rows, separator = _split(text.translate(INVISIBLE), may_be_one_column)
    return Sheet(rows, separator, f"{used} text, separated by {_SEPARATORS[separator]}")


def decode(content: bytes, encoding: str | None) -> tuple[str, str]:
    """The text, and the name of its encoding."""
    detect = partial(chardet.detect, max_bytes=len(content) + 1, include_encodings=_ENCODINGS, compat_names=False)
    name = encoding or detect(content)["encoding"]
    try:
        text = content.decode(name, errors="strict" if encoding else "replace").rstrip("\0") if name else "\0"
    except UnicodeError:
        text = "\0"
    except (LookupError, ValueError):
        raise DataError(f"Unknown encoding {name!r}. Try one such as 'cp1252' or 'shift_jis'.") from None
    if "\0" in text:
        raise DataError("The file is not readable text or a workbook. Save it as CSV, or give `encoding=`.")
    return text, str(name).removesuffix("-sig").upper()


def _split(text: str, may_be_one_column: bool) -> tuple[list[Row], str]:
    # Counted before anything is parsed, so that a file of too many rows is refused at once.
    with_digits = islice(re.finditer(r"(?m)^[^#\d\n]*\d.*$", text), _MAX_ROWS + 1)
    check_size(sum(1 for _ in with_digits) - 1000)
    lines = [(number, line) for number, line in enumerate(_lines(text), start=1) if line.strip()]
    if lines and (declared := re.fullmatch(r'"?sep=([\t;|,])"?[\r\n]*', lines[0][1], re.IGNORECASE)):
        separator, lines = declared[1], lines[1:]
    elif may_be_one_column and _is_one_column(
        [line.strip(' \t\r\n"') for _, line in lines[:500] if not _comment(line)]
    ):
        separator = "\t"
    else:
        texts = [line for _, line in lines if not _comment(line)]
        separator = _find_separator(list(filter(_HAS_DIGIT.search, texts)) or texts)
    return filled_rows(_parse(lines, separator)), separator


def _lines(text: str) -> Iterator[str]:
    for count, found in enumerate(_LINE.finditer(text)):
        if count > 20 * _MAX_ROWS:
            raise DataError("The file has millions of lines. Keep only the rows of the tests.")
        yield found[0]


def _comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith(("#", "//", "%"))


def _is_one_column(lines: list[str]) -> bool:
    """Whether each line is one number. A comma in it is then a decimal one, unless the heading has a comma too."""
    alone = [" " not in line and numeral(line) is not None for line in lines]
    if not any(alone):
        return False
    first = alone.index(True)
    if sum(alone) < 0.75 * (len(lines) - first):
        return False
    if not all("," in line for line, is_number in zip(lines, alone, strict=True) if is_number):
        return True
    return first > 0 and "," not in re.sub(r"[(\[].*?[)\]]", "", lines[first - 1])


def _find_separator(lines: list[str]) -> str:
    """The first separator that splits most lines with digits. Commas come late, as they may be decimal."""
    sample = [re.sub(r'"[^"]*"', "q", line[:20_000]).strip(" \r\n") for line in lines[:100] + lines[-100:]]
    # A title with one number in it must not outvote the rows of a very short table.
    sample = [line for line in sample if re.search(r"\d\D+\d", line)] or sample

    def rows_of_numbers(separator: str) -> int:
        return sum(sum(numeral(cell.strip()) is not None for cell in line.split(separator)) > 1 for line in sample)

    for separator in "\t;|":
        # One that is only inside a remark leaves the numbers joined, where a comma parts them.
        in_remarks = rows_of_numbers(separator) < len(sample) / 2 < rows_of_numbers(",")
        if sum(separator in line.strip() for line in sample) >= max(len(sample) / 2, 1) and not in_remarks:
            return separator
    by_comma = sum("," in line for line in sample) > len(sample) / 2
    # "1,5 2000" is two numbers with a decimal comma, but "1, 5" and "1,5 000" are split at the comma.
    spaced = [line.split() for line in sample if re.search(r"\d\s+[\d>.]", line)]
    by_space = sum(all(cell.count(",") < 3 and cell.strip(",") == cell for cell in cells) for cells in spaced)
    grouped = sum(bool(re.search(r"(?:^|,)>?\d{1,3}(?:\s\d{3})+(?:\.\d+)?\+?(?:,|$)", line)) for line in sample)
    dated = sum(bool(re.search(r"\d\s+\d+:\d\d", line)) for line in sample)
    mostly_spaced = by_space - max(grouped, dated) > len(sample) / 2
    return "," if by_comma and not mostly_spaced else " "


def _parse(lines: list[tuple[int, str]], separator: str) -> Iterator[Row]:
    if separator == " ":
        yield from split_at_spaces(lines)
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
