"""Tables in HTML or in Excel's old XML, which many machines save under the name of a workbook."""

from html.parser import HTMLParser

from ..errors import DataError
from .cells import MAX_COLUMNS, Sheet
from .grid import Appearance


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
