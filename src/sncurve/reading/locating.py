"""Finding the tables among a file's rows: their titles, headers, specimens and remarks."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import pairwise, zip_longest
from typing import NamedTuple

from ..display import listed
from ..messages import DataError
from . import headers, status
from .cells import Cell, Row, numeral, shown, split_mark
from .table import Table
from .text import with_blank_statuses
from .vocabulary import summary_kind

_NO_ROWS = "No rows with a stress and a life were found. The table needs a row for each specimen."


class Start(NamedTuple):
    """Where a table begins: its headings, the row after them, its first row of numbers, and its heading rows."""

    headings: list[str] | None
    body: int
    first: int
    heads: list[list[Cell]]


Locate = Callable[[list[Row], str | None], Start]


def find_tables(rows: list[Row], separator: str | None, origin: str, locate: Locate) -> list[Table]:
    """The tables, from the top down. Parts under the same header are one table, with breaks."""
    ruled = {row.number for row in rows if _is_markdown(row)}
    notes = [origin, *_note("Taken as Markdown fences or rules: row {}.", ruled)]
    rows = [row for row in rows if row.number not in ruled]
    tables = []
    while rows:
        table, rows = _next_table(_plain_header(rows), separator, notes, locate)
        tables.append(table)
    if not tables:
        locate(rows, separator)  # which says what an empty file lacks
    return tables


def _note(text: str, rows: set[int]) -> list[str]:
    return [text.format(listed(sorted(rows), 20))] if rows else []


def _next_table(rows: list[Row], separator: str | None, notes: list[str], locate: Locate) -> tuple[Table, list[Row]]:
    """The first table, and the rows from the next different header on."""
    headings, start, first, heads = locate(rows, separator)

    end = _next_header(rows, first, heads)
    body = rows[start:end]
    repeated = {row.number for row in body if row.cells in heads}
    remarks = {row.number for row in body if is_comment(row)} - repeated
    remarks |= _closing_remarks([row for row in body if row.number not in remarks])
    remarks |= _titles(body, repeated, end < len(rows))
    notes = notes + _note("Taken as remarks, not specimens: row {}.", remarks)
    notes += _note("The header is repeated in row {}; the parts are read as one table.", repeated)
    passed_over = remarks | repeated
    body = [row for row in body if row.number not in passed_over]
    if not body:
        raise DataError(_NO_ROWS)

    if separator and (padded := with_blank_statuses(body)):
        body = padded
        if headings and len(headings) == len(body[0].cells) - 1:
            headings = [*headings, "Status"]
    width = len(headings) if headings is not None else Counter(len(row.cells) for row in body).most_common(1)[0][0]
    body = [_fit(row, width, separator) for row in body]
    if separator is None:
        width = max(width, *(len(row.cells) for row in body))
        body = [_fit(row, width, None) for row in body]
        if headings:
            headings = headings + [""] * (width - len(headings))
    # In a file with an empty line after every row, only a wider gap is a break.
    usual = min((after.number - before.number for before, after in pairwise(body)), default=1)
    breaks = tuple(after.number for before, after in pairwise(body) if after.number - before.number > usual)
    return Table(headings, body, separator, tuple(notes), breaks), rows[end:]


def start_of_tests(rows: list[Row], separator: str | None) -> Start:
    first, header = _find_start(rows)
    if first is None:
        raise DataError(_NO_ROWS)
    if header is None:
        _check_nothing_lost(rows[:first], rows[first])
        return Start(_commented_header(rows[:first], len(rows[first].cells)), first, first, [])
    headings, start = _whole_header(rows, header, first, separator)
    around = rows[max(header - 1, 0) : start]
    return Start(
        headings, start, first, [row.cells for row in around if row is rows[header] or _fits(row, len(headings))]
    )


def _next_header(rows: list[Row], first: int, heads: list[list[Cell]]) -> int:
    """Where the next header is that differs from this table's `heads`, or else the end."""
    for i in range(first + 1, len(rows) - 1):
        if rows[i].cells not in heads and _heads(rows[i], rows[i + 1 : i + 3]):
            return i
    return len(rows)


def _is_markdown(row: Row) -> bool:
    texts = [cell for cell in row.cells if cell != ""]
    if not isinstance(texts[0], str):
        return False
    is_fence = texts[0].startswith(("```", "~~~"))
    return is_fence or all(re.fullmatch(r":?-{2,}:?|:-+:?|-+:", str(text)) for text in texts)


def _heads(row: Row, below: list[Row]) -> bool:
    """Whether a row names a stress and a life, over numbers."""
    named = [(i, cell) for i, cell in enumerate(row.cells) if isinstance(cell, str) and cell and not numeral(cell)]
    if len(named) < 2 or is_comment(row) or not any(headers.score(cell, "cycles") for _, cell in named):
        return False
    over = [cell for i, cell in named if any(i < len(each.cells) and numeral(each.cells[i]) for each in below)]
    return len(over) > 1 and all(any(headers.score(cell, role) for cell in over) for role in ("stress", "cycles"))


def _plain_header(rows: list[Row]) -> list[Row]:
    """The rows, less any stray numbers beside the headings, which would make the header look like a specimen."""
    for i, row in enumerate(rows[:50]):
        if _heads(row, rows[i + 1 : i + 3]):
            if _numbers(row) < 2:
                break
            return [*rows[:i], Row(row.number, ["" if numeral(cell) else cell for cell in row.cells]), *rows[i + 1 :]]
    return rows


def _commented_header(above: list[Row], width: int) -> list[str] | None:
    """Headings from a comment that separates them in another way than the numbers below."""
    for row in reversed([row for row in above if is_comment(row)]):
        line = " ".join(map(shown, row.cells)).lstrip("#/% ").split(": ", 1)[-1]
        for pattern in (r"\s*[,;|]\s*", r"\s{2,}", r"\s+(?![(\[])"):
            names = re.split(pattern, line.strip())
            if len(names) == width and _roles(Row(row.number, list(names))) >= 2:
                return names
    return None


def _whole_header(rows: list[Row], header: int, first: int, separator: str | None) -> tuple[list[str], int]:
    """The headings, joined with their units and with any second row of them, and where the specimens start."""
    headings = headings_in(rows[header], separator)
    start = header + 1
    width = len(rows[first].cells)
    if is_comment(rows[header]) and len(headings) != width:
        headings = _commented_header([rows[header]], width) or headings
    above = rows[header - 1] if header and rows[header - 1].number == rows[header].number - 1 else None
    clear = all(sum(bool(headers.score(name, role)) for name in headings) == 1 for role in ("stress", "cycles"))
    if above and not clear and separator != " " and _is_heading_row(above, width) and not is_comment(above):
        headings = _joined(headings_in(above, separator), headings)
    while start < first:
        row = rows[start]
        if _is_units(row) and not is_comment(row):
            units = [str(cell).strip("()[]") for cell in row.cells] + [""] * len(headings)
            headings = [f"{h} [{u}]" if u.strip("-–") else h for h, u in zip(headings, units, strict=False)]
        elif start == header + 1 and separator != " " and _is_heading_row(row, width) and not is_comment(row):
            headings = _joined(headings, headings_in(row, separator))
        elif not (is_comment(row) and any(map(_is_units, rows[start + 1 : first]))):
            break
        start += 1
    return headings, start


def _is_heading_row(row: Row, width: int) -> bool:
    words = [status.key(cell) for cell in row.cells if cell != ""]
    specimen = any(len(word) > 1 and status.meaning(word) is not None for word in words) and _roles(row) < 2
    return _fits(row, width) and not _numbers(row) and not specimen and not {"na", "nan", "-", "void"} & set(words)


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    names = []
    spanning = ""
    for top, bottom in zip_longest(upper, lower, fillvalue=""):
        # A merged heading stands only over its first column.
        spanning = top or spanning
        inherits = bottom and not any(headers.score(bottom, role) > 1 for role in headers.ROLES)
        names.append(f"{top or (spanning if inherits else '')} {bottom}".strip())
    return names


def _titles(body: list[Row], repeated: set[int], more: bool) -> set[int]:
    """Rows with a single piece of text that opens a part of the table: after a gap, or above a header."""
    found = set()
    for before, row, after in zip([None, *body], body, [*body[1:], None], strict=False):
        filled = [cell for cell in row.cells if cell != ""]
        if len(filled) != 1 or numeral(filled[0]):
            continue
        if not re.search(r"[^\W\d_]", str(filled[0])) or status.mentions_runout(filled[0]):
            continue
        above_header = after.number in repeated if after else more
        after_gap = before and row.number > before.number + 1
        above_row = after and after.number == row.number + 1
        if above_header or (after_gap and above_row):
            found.add(row.number)
    return found


def _numbers(row: Row) -> int:
    return sum(numeral(_without_unit(cell)) is not None for cell in row.cells) if _has_plain_number(row) else 0


def _has_plain_number(row: Row) -> bool:
    return any(numeral(cell) for cell in row.cells)


def _without_unit(cell: Cell) -> Cell:
    number, mark = split_mark(cell)
    return number if mark == "±" or (mark and mark[0] not in "([" and headers.is_unit(mark)) else cell


def is_comment(row: Row) -> bool:
    first = str(row.cells[0])
    # "#12" can be a specimen's number, and "#N/A" is a spreadsheet's missing value.
    data = len(row.cells) > 1 and re.fullmatch(r"#[\w-]*\d\w*|#[A-Z/0]+[!?]?", first) and _numbers(row)
    return first.startswith(("#", "//", "%")) and not data


def _roles(row: Row) -> int:
    texts = [cell for cell in row.cells if isinstance(cell, str)]
    return len({role for role in headers.ROLES for cell in texts if headers.score(cell, role)})


def _find_start(rows: list[Row]) -> tuple[int | None, int | None]:
    """The first row of numbers that follows the header, and the header's own position."""
    head = rows[:1000]
    numeric = [i for i, row in enumerate(head) if _numbers(row) >= 2 and not is_comment(row)]
    if not numeric:
        # Tests that only passed or failed have one number in a row, under a heading for it and one for the outcome.
        for i, (row, below) in enumerate(pairwise(head)):
            if _roles(row) and _fits(row, 2) and not _numbers(row) and _numbers(below):
                return i + 1, i
        return None, None
    # Test details above the table ("Tested 2024, 20, 35") can hold numbers too, but they start with a word.
    sure = next((i for i in numeric if numeral(head[i].cells[0])), numeric[-1])
    named = [i for i in range(sure) if _roles(head[i]) >= 2 and _numbers(head[i]) < 2]
    if named:
        width = len(head[sure].cells)
        rank = {
            i: (not _numbers(head[i]), _fits(head[i], width), _roles(head[i]), not is_comment(head[i])) for i in named
        }
        # Of equally good ones the last before the numbers, since a title can name the columns too.
        best = [i for i in named if rank[i] == max(rank.values())]
        start = next(i for i in numeric if i > best[0])
        header = max(i for i in best if i < start)
        if any(rank[header][:2]):
            return start, header
    first = numeric[0]
    above = [i for i in range(first) if _fits(head[i], len(head[first].cells)) and not _numbers(head[i])]
    above = [i for i in above if not is_comment(head[i])]
    while len(above) > 1 and _is_units(head[above[-1]]) and above[-2] == above[-1] - 1:
        above.pop()
    return first, above[-1] if above else None


def _fits(row: Row, width: int) -> bool:
    return sum(cell != "" for cell in row.cells) >= max(2, width // 2)


def headings_in(row: Row, separator: str | None) -> list[str]:
    names = [" ".join((f"{cell:g}" if isinstance(cell, float) else cell).split()) for cell in row.cells]
    if is_comment(row) and len(names[0]) > 1:
        names[0] = names[0].lstrip("#/% ")
    if separator != " ":
        return names
    # Split at spaces, "Stress [MPa]" comes apart, and a leading comment sign is a cell of its own.
    if names[0] in ("#", "%", "//", ""):
        del names[0]
    joined: list[str] = []
    for name in names:
        if joined and name.startswith(("[", "(")):
            joined[-1] += f" {name}"
        else:
            joined.append(name)
    return joined


def _is_units(row: Row) -> bool:
    """A row under the header with a unit such as "MPa" in it, and no number or status."""
    texts = [str(cell) for cell in row.cells if cell != ""]
    failures = any(len(label := status.key(text)) > 1 and status.meaning(label) is not None for text in texts)
    numbers = [cell for cell in row.cells if (value := numeral(cell)) and value.point not in (1, 1e3, 1e6)]
    return any(map(headers.is_unit, texts)) and not (failures or numbers) and _numbers(row) < 2


def _closing_remarks(body: list[Row]) -> set[int]:
    """Rows under the table that hold a single sentence, such as who exported it."""
    found = set()
    for row in reversed(body):
        filled = [cell for cell in row.cells if cell != ""]
        if len(filled) > 1 or row.cells[0] == "" or not re.search(r"[^\W\d]{3,}\W+\w", str(filled[0])):
            break
        found.add(row.number)
    return found


def _check_nothing_lost(above: list[Row], first: Row) -> None:
    """Without a header, a damaged first specimen must not pass for a title."""
    for row in above:
        if not is_comment(row) and len(row.cells) == len(first.cells) and _numbers(row):
            shown = ", ".join(repr(cell) for cell in row.cells[:8])
            raise DataError(f"Row {row.number} ({shown}) lacks a stress or a life. Correct it, or start it with #.")


def _fit(row: Row, width: int, separator: str | None) -> Row:
    """The row at the table's width. In a text file, more cells mean that a value has come apart."""
    extra = any(cell != "" for cell in row.cells[width:])
    short = separator == " " and len(row.cells) < width and not summary_kind(row.cells[0])
    if separator is not None and (extra or short):
        cause = {
            ",": "A comma inside a number or a remark does that: put the value in quotes",
            " ": "A blank cell, or a space inside a value or a heading, does that: save the file as CSV",
        }.get(separator, "Give every column a heading")
        raise DataError(f"Row {row.number} has {len(row.cells)} cells, but the table has {width} columns. {cause}.")
    return row if extra else Row(row.number, row.cells[:width] + [""] * (width - len(row.cells)))
