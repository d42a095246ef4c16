"""Cells and rows, whatever they came from; and numbers as people write them, in a cell, after a flag or in a field."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import islice
from types import MappingProxyType
from typing import NamedTuple

from ..data.dataset import check_size
from ..messages import DataError
from .questions import Ask

MAX_BYTES = 50 * 2**20
MAX_COLUMNS = 1000
UNSAVED = "a formula with no saved value"
INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))

# Text is always stripped. Spreadsheets and DataFrames can also hold real numbers.
Cell = str | float


class Percent(float):
    """A number that its sheet shows as a percentage, as it is shown."""


class Row(NamedTuple):
    """The cells of one row that is not empty, and its number as an editor shows it."""

    number: int
    cells: list[Cell]


class Sheet(NamedTuple):
    """A file's rows, the separator that split them (None for a workbook), and how it was read."""

    rows: list[Row]
    separator: str | None
    note: str
    # As in `Table`.
    concealed: Mapping[int, str] = MappingProxyType({})


def clean(value: object) -> Cell:
    """A cell as stripped text or a number."""
    if isinstance(value, str):
        return value.translate(INVISIBLE).strip()
    if isinstance(value, Percent):
        return value
    if isinstance(value, float):
        return "" if math.isnan(value) else float(value)
    if isinstance(value, int) and not isinstance(value, bool):
        # A Python integer can be too large for a float.
        return float(max(min(value, 1e308), -1e308))
    return "" if value is None else str(value)


def shown(cell: Cell) -> str:
    """A cell as a person would type it."""
    return f"{cell:.12g}" if isinstance(cell, float) else cell


def check_bytes(size: int, verb: str, most: int = MAX_BYTES) -> None:
    if size > most:
        raise DataError(
            f"The file {verb} over the limit of {most >> 20} MB. Keep only the rows and columns that are needed."
        )


def filled_rows(rows: Iterable[tuple[int, Iterable[object]]]) -> list[Row]:
    kept = []
    for number, values in rows:
        cells = [clean(value) for value in islice(values, MAX_COLUMNS + 1)]
        if any(cell != "" for cell in cells):
            if len(cells) > MAX_COLUMNS and cells[-1] != "":
                raise DataError(f"Row {number} has over {MAX_COLUMNS} columns. Put each specimen in a row of its own.")
            kept.append(Row(number, cells))
            check_size(len(kept) - 1000)
    return kept


_PARTS = re.compile(
    r"(>=?|≥)?\s*([+-]?)([0-9.,' ]{1,40}?)(?:\s*(?:[eE]|[dD](?=[+-])|[x×*·]\s*10\s*\^)([+-]?[0-9]{1,3}))?\s*([+-]?)"
)
# The commonest number in a long file. It can have no other reading, since its point is not before three digits.
_PLAIN_DECIMAL = re.compile(r"-?[0-9]{1,15}\.(?:[0-9]{1,2}|[0-9]{4,20})")
_ASCII = str.maketrans({"’": "'", "−": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " "})
# Full-width digits and signs, as East Asian keyboards type them.
_ASCII |= {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}
# For each decimal mark: digits, perhaps grouped in threes (or the Indian way), and perhaps a fraction.
_FORMS = {
    mark: re.compile(rf"(?:[0-9]*|[1-9][0-9]{{0,2}}([{other}' ])(?:[0-9]{{2,3}}\1)*[0-9]{{3}})(?:[{mark}][0-9]*)?")
    for mark, other in (".,", ",.")
}


class Numeral(NamedTuple):
    """A cell's value with a decimal point and with a decimal comma (None if it cannot be read that way)."""

    point: float | None
    comma: float | None
    # Written as ">1e7" or "1e7+".
    open_ended: bool = False
    # Whether its reading with a decimal point takes a comma as a thousands separator.
    grouped: bool = False

    @property
    def differs(self) -> bool:
        """Whether the decimal mark matters."""
        return self.point != self.comma and not (self.point is not None and math.isnan(self.point))


def numeral(cell: Cell) -> Numeral | None:
    """What a cell could mean as a number; None if nothing."""
    if isinstance(cell, float):
        return Numeral(cell, cell)
    if cell.isascii() and cell.isdigit():
        return Numeral(float(cell), float(cell))
    if _PLAIN_DECIMAL.fullmatch(cell):
        return Numeral(float(cell), None)
    return _written(cell[:81])


@lru_cache(maxsize=4096)
def _written(cell: str) -> Numeral | None:
    # Not the compatibility form, which would turn 10⁷ into 107.
    text = unicodedata.normalize("NFC", cell[:80]).translate(_ASCII).lstrip("'")
    parts = _PARTS.fullmatch(re.sub(r"^(>?\s*)10\^", r"\g<1>1e", text))
    if not parts or not any(character.isdigit() for character in parts[3]):
        return None
    more, sign, digits, exponent, last = parts.groups()
    # Accounting systems write the minus sign last.
    sign = "-" if last == "-" else sign
    readings = []
    for mark, form in _FORMS.items():
        match = form.fullmatch(digits)
        # Nobody groups thousands in front of an exponent.
        valid = match and not (exponent and match[1])
        plain = re.sub(rf"[^0-9{mark}]", "", digits).replace(",", ".")
        readings.append(float(f"{sign}{plain}e{exponent or 0}") if valid else None)
    if readings == [None, None]:
        return None
    return Numeral(readings[0], readings[1], bool(more) or last == "+", "," in digits)


def split_mark(cell: Cell) -> tuple[Cell, str]:
    """A number, and whatever stands beside it, as in "5000000*", "(5e6)" or "400 MPa"."""
    if isinstance(cell, float) or numeral(cell):
        return cell, ""
    found = re.fullmatch(
        r"([^\w.,<≤~#+-]*)(-?[\d.,' ]*\d(?:[eE][+-]?\d+)?)\s*([^\d⁰¹²³⁴-⁹]*(?<=mm)[2²]|[^\d⁰¹²³⁴-⁹]*)", cell[:80]
    )
    if not found:
        return cell, ""
    before, number, after = found.groups()
    # A k or an M is part of the number, not a mark.
    is_multiple = re.match(r"(?i)(k|m|mio|mill\w*|e|x|[万千億亿])(?![a-z/])", after)
    if is_multiple or not numeral(number.strip()):
        return cell, ""
    return number.strip(), (before + after).strip()


def rough(cell: Cell) -> float:
    """A cell's number, whatever marks it and without settling the decimal mark; NaN if there is none."""
    if isinstance(cell, float):
        return cell if math.isfinite(cell) else math.nan
    value = numeral(split_mark(cell)[0])
    readings = [reading for reading in (value[:2] if value else ()) if reading is not None]
    return readings[0] if readings and math.isfinite(readings[0]) else math.nan


def read_column(
    label: str,
    column: Sequence[tuple[int, Numeral]],
    others: Sequence[Numeral],
    separator: str | None,
    decimal: str | None,
) -> list[float]:
    """The values of one column, given with their row numbers. The whole column follows one decimal mark."""
    mark = decimal or _shown_mark([value for _, value in column])
    unclear = next(((row, v) for row, v in column if None not in v[:2] and v.differs), None)
    if mark is None and unclear:
        mark = _shown_mark(others) or _customary_mark([value for _, value in column], separator)
        if mark is None:
            row, value = unclear
            readings = [(f"it is {value.point:g}", {"decimal": "."}), (f"it is {value.comma:g}", {"decimal": ","})]
            raise Ask(
                f"Row {row}: the {label} could be {value.point:g} or {value.comma:g}, and nothing else in the table "
                "shows which is the decimal mark. Say so with `decimal='.'` or `decimal=','`.",
                readings if value.grouped else readings[::-1],
            )
    values = []
    for row, value in column:
        chosen = value.comma if mark == "," else value.point
        # A cell that can be read only one way is as meant, unless the user said otherwise.
        if chosen is None and not decimal:
            chosen = value.point if value.comma is None else value.comma
        if chosen is None:
            raise DataError(f"Row {row}: the {label} is not a number with `decimal={decimal!r}`. Correct one of them.")
        values.append(chosen)
    return values


def _shown_mark(values: Sequence[Numeral]) -> str | None:
    """The decimal mark, if some values can be read with just one, and none with just the other."""
    marks = {"." if value.comma is None else "," for value in values if None in value[:2]}
    return marks.pop() if len(marks) == 1 else None


def _customary_mark(values: Sequence[Numeral], separator: str | None) -> str | None:
    """A point, for 1.234 in a file of a kind that decimal-comma locales do not write."""
    unclear = [value for value in values if value.differs]
    if any(value.grouped or value.point is None for value in unclear) or separator == ";":
        return None
    # Elsewhere, 250.000, or 1.234 beside a bare 900, reads as much like thousands as like three decimals.
    whole = [value.point for value in unclear if value.point is not None and value.point.is_integer()]
    return "." if separator == "," or not (whole or len(unclear) < len(values)) else None


# Digits in groups with spaces between them are one number if a group starts with a zero, as no number of its own does.
_WORD = re.compile(r"\d{1,3}(?:\s\d{3})*?\s0\d\d(?:\s000)*(?!\S)|\S+\s*[x×*·]\s*10\^\S+|\S+")


def typed_number(text: str) -> float:
    """One number, written as "2e6", "2 000 000", "10,000,000", "10^7" or "97,7"."""
    # Nobody types such zeros as decimals, but many do as thousands.
    if not re.fullmatch(r"[1-9]\d{0,2}\.000|[1-9]\d{1,2}\.\d00", text.strip()):
        with suppress(ValueError):
            return float(text)
    found = numeral(text.strip())
    if found is None or found.open_ended:
        raise DataError(f"{text!r} is not a number. Write it like 2e6, 2 000 000 or 0.5.")
    readings = [each for each in dict.fromkeys(found[:2]) if each is not None]
    if len(readings) > 1:
        raise DataError(
            f"{text!r} could be {readings[0]:g} or {readings[1]:g}. Write it with no mark between the thousands."
        )
    return readings[0]


def typed_numbers(text: str) -> list[float]:
    """Several numbers, parted by spaces, by semicolons, or by commas that a space follows."""
    return [typed_number(word) for part in re.split(r";|,\s", text) for word in _WORD.findall(part)]


def typed_whole(text: str) -> int:
    if text.strip().isdecimal():
        return int(text)
    if not (value := typed_number(text)).is_integer():
        raise DataError(f"{text!r} should be a whole number.")
    return int(value)


def typed_pair(text: str) -> tuple[str, str]:
    """A name and its value, from "NAME=VALUE"."""
    name, equals, value = text.partition("=")
    if not equals:
        raise DataError(f"{text!r} should be NAME=VALUE, such as R=0.1.")
    return name.strip(), value.strip()


def typed_range(text: str) -> tuple[float, float]:
    """Two ends, from "0.4:0.6", "0.4 to 0.6" or "(0.4,0.6)"."""
    inside = text.strip("() ")
    ends = re.split(r":| to ", inside) if re.search(r":| to ", inside) else inside.split(",")
    if len(ends) != 2:
        raise DataError(f"{text!r} should be a range, such as 240:300.")
    return typed_number(ends[0]), typed_number(ends[1])


def typed_number_or_range(text: str) -> float | tuple[float, float]:
    return typed_range(text) if re.search(r":| to ", text) else typed_number(text)
