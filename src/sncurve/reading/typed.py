"""Rows as people type them: with spaces inside a value, and a status only where a test ran out."""

import re
from collections.abc import Sequence

from ..data.units import MEGAPASCALS
from .cells import Cell, Row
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
