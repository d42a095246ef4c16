"""Where a table of loads starts, and whether it holds cycles or a history, by its headings and its numbers."""

import re
from itertools import pairwise, zip_longest

import numpy as np

from ...data.units import STRESS_KINDS, stress_kind, stress_unit
from ...display import listed
from ...messages import DataError
from ..cells import Row, numeral, rough, shown
from ..headers import names_node, says, score
from ..locating import Start, headings_in, is_comment
from ..questions import Answers, Ask
from ..vocabulary import any_of, words
from .columns import CHANNEL, LAYOUTS, SHAPES, LoadTable, role_of
from .spectra import is_matrix

_UNIT = re.compile(
    r"[(\[].*[)\]]|[-–%#1]|m?s|secs?|seconds?|min|h|hz|[kmg]?pa|[kM]?psi|ksi|n/mm\^?[2²]|[km]?n[ ·.-]?m?|lbf?|g|m?v|"
    r"[mµμu]?m(/m?m)?|[µμu](ε|e|strain)|microstrain|°?[ck]|deg\w*|m/s\^?[2²]?|cycles|rpm|km/h",
    re.IGNORECASE,
)
_LOST = {"nan", "na", "n/a", "null", "none", "inf", "-inf", "-", "#n/a", "err", "error"}


def start_of_loads(rows: list[Row], separator: str | None) -> Start:
    head = [i for i, row in enumerate(rows[:1000]) if not is_comment(row)]
    numeric = [i for i in head if any(map(numeral, rows[i].cells))]
    if not numeric:
        raise DataError(f"The spectrum is empty. {SHAPES}")
    key = _key_column([rows[i] for i in numeric[len(numeric) // 2 :]])
    first = next(i for i in numeric if _holds(rows[i], key) and not _is_a_detail(rows[i : i + 60], key))
    width = len(rows[first].cells)
    above = [i for i in range(first) if _could_head(rows[i], width, separator)]
    above = [i for i in above if not (i - 1 in above and _is_damaged_row(rows[i], under=rows[i - 1]))]
    plain = [i for i in above if not is_comment(rows[i])] or above
    if not plain:
        # A damaged first row must not pass for a title.
        damaged = [i for i in numeric if i < first and len(rows[i].cells) == width > 1]
        return Start(None, min([first, *damaged]), first, [])
    header = plain[-1]
    if len(plain) > 1 and _is_units(rows[header]):
        header = plain[-2]
    headings = headings_in(rows[header], separator)
    start = header + 1
    for i in (i for i in plain if i > header):
        units = [shown(cell).strip("()[]") for cell in rows[i].cells]
        headings = [
            f"{name} [{unit}]" if unit.strip("-–") else name
            for name, unit in zip_longest(headings, units, fillvalue="")
        ]
        start = i + 1
    return Start(headings, start, first, [rows[i].cells for i in plain if i >= header])


def _holds(row: Row, column: int) -> bool:
    return column < len(row.cells) and numeral(row.cells[column]) is not None


def _key_column(rows: list[Row]) -> int:
    """The first column that most rows have a number in."""
    filled = [sum(_holds(row, column) for row in rows) for column in range(max(len(row.cells) for row in rows))]
    return next(column for column, count in enumerate(filled) if count >= max(filled) / 2)


def _is_a_detail(rows: list[Row], key: int) -> bool:
    """Whether the first of these rows, such as "Sample rate; 100", stands above the headings."""
    for before, row in pairwise(rows):
        if all(numeral(cell) or cell == "" for cell in before.cells) and len(rows[0].cells) == len(rows[-1].cells):
            return False
        named = key < len(row.cells) and re.search(r"[^\W\d]", shown(row.cells[key])) and not _holds(row, key)
        is_lost = named and shown(row.cells[key]).casefold() in _LOST
        if named and not (is_lost or any(map(numeral, row.cells))) and row is not rows[-1]:
            return not re.match(r"\d+[-/.:]\d+[-/.:]\d", shown(rows[0].cells[0])) and _holds(rows[-1], key)
    return False


def _could_head(row: Row, width: int, separator: str | None) -> bool:
    names = [name for name in headings_in(row, separator) if name]
    if all(name.casefold() in _LOST for name in names) and not _is_units(row):
        return False
    if numbers := [rough(cell) for cell in row.cells[1:] if numeral(cell)]:
        # Only a matrix has numbers for headings. They are in order, after a corner that is blank or names the loads.
        steps = np.diff(numbers)
        corner = shown(row.cells[0])
        named = not corner or role_of(corner) in ("load", "mean", "from", "to")
        return named and len(steps) > 0 and bool((steps > 0).all() or (steps < 0).all())
    if is_comment(row):
        return len(names) == width
    return 2 * len(names) > width or (_is_units(row) and bool(names))


def _is_damaged_row(row: Row, under: Row) -> bool:
    """Numbers after a blank cell head a matrix, unless each column already has a name of its own."""
    names = [shown(cell) for cell in under.cells]
    has_gap = row.cells[0] == "" and any(map(numeral, row.cells))
    return has_gap and all(names) and len(set(names)) == len(row.cells)


def _is_units(row: Row) -> bool:
    return all(_UNIT.fullmatch(shown(cell)) for cell in row.cells if cell != "")


_DENSITY = re.compile(r"\b(psd|asd|spectral density)\b|(\^?2|²)\)? ?/ ?hz")
_UNSIGNED = any_of(r"(von ?)?mises|tresca|vergleichs\w*|principal|hauptspannung|seqv")
NOTCH_FACTOR = re.compile(r"k ?[tf]|scf|(stress )?(concentration|notch)( factor)?|formzahl|kerb\w+")


def require_loads(columns: LoadTable) -> None:
    """Refuse a table of something else, and ask about a factor that may or may not be in its stresses."""
    table = columns.table
    for i in sorted(set(range(table.width)) - columns.ignored):
        heading, cells = table.heading(i), table.cells(i)
        if _DENSITY.search(heading.casefold()):
            raise DataError(
                f"{heading!r} is a power spectral density, which holds no cycles. Give a history, or a table of cycles "
                "that was counted from it."
            )
        if names_node(heading) and len(set(cells)) == len(cells) > 1:
            raise DataError(
                f"{heading!r} shows a table of FE nodes, and not loads. For each node's life, assess it as nodes."
            )
        if NOTCH_FACTOR.fullmatch(" ".join(words(heading))) and table.is_numeric(i) and set(table.values(i)) != {1}:
            factors, ignore = set(table.values(i)), {"ignore": [table.name(i)]}
            choices: list[tuple[str, Answers]] = [("it is already in the stresses, or in the tests", ignore)]
            if len(factors) == 1:
                scale = float(factors.pop() * columns.options.scale)
                choices.insert(0, ("it is still to be applied", ignore | {"scale": scale}))
            raise Ask(
                f"Is {heading!r} already in the stresses? If so, switch it off with `ignore=`. If not, multiply them "
                "by it too, with `scale=` or in the file.",
                choices,
                ranked=False,
            )


def history_channel(columns: LoadTable) -> int | None:
    """The column of the history, or None for a table of cycles. If headings and numbers disagree, it asks."""
    table, options = columns.table, columns.options
    if options.spectrum_is == "history":
        return _channel(columns)
    if (ended := columns.of("failure")) and options.count is None:
        raise Ask(
            f"{table.heading(ended[0])!r} suggests tests, not loads. Tests go to a fit. If these are loads after all, "
            "name the column of their counts with `count=`."
        )
    if is_matrix(table) or options.count is not None:
        return None
    for i in range(table.width):
        if role_of(table.heading(i)) in ("count", "cumulative", "rate") and not (
            table.is_numeric(i) or i in columns.ignored
        ):
            raise Ask(
                f"{table.heading(i)!r} should hold the counts, but has no numbers. Fill it in, or switch it off with "
                f"`ignore=`."
            )
    if columns.of("count", "cumulative", "rate"):
        _require_plausible_counts(columns)
        return None
    if options.spectrum_is:
        _require_no_count(columns)
        return None
    if (
        columns.channel is None
        and columns.of("from", "minimum", "mean")
        and len(columns.of("from", "minimum", "mean", "to", "load")) > 1
    ):
        _require_no_count(columns)
        return None
    channel = _channel(columns)
    heading, values = table.heading(channel), table.values(channel)
    kind = stress_kind(heading)
    swings = (values < 0).any() or bool(columns.of("clock"))
    if kind in ("amplitude", "range") and not swings:
        _require_no_count(columns)
        return None
    if says(heading, _UNSIGNED) and "signed" not in words(heading) and not (values < -np.nanmax(values) / 4).any():
        raise Ask(
            f"{heading!r} loses its sign in compression, so a reversed cycle would count as far smaller ones. Export "
            "the signed stress. If the stress never reverses, give `spectrum_is='history'`.",
            [("it never reverses", {"spectrum_is": "history"})],
            ranked=False,
        )
    steps = np.diff(values[np.isfinite(values)])
    sorted_levels = len(steps) > 1 and ((steps >= 0).all() or (steps <= 0).all()) and steps.any()
    if kind in ("amplitude", "range") or (not swings and (kind or sorted_levels)):
        ways = ["history", *([kind] if kind else STRESS_KINDS)]
        raise Ask(
            f"{heading!r} ({listed([f'{value:g}' for value in values[:4]])}, ...) could be a history, or a list of "
            "cycles, and its heading and its numbers do not agree on which. Say which, with `spectrum_is=`.",
            [(f"it holds {LAYOUTS[way]}", {"spectrum_is": way}) for way in (ways if swings else ways[::-1])],
        )
    if not swings and columns.channel is None:
        _require_no_count(columns)
    return channel


def _require_plausible_counts(columns: LoadTable) -> None:
    """A column that counts up beside loads that swing is the clock of a history."""
    table = columns.table
    counts = columns.of("count", "cumulative", "rate")
    loads = [i for i in columns.of("load", "") if not stress_kind(table.heading(i))]
    if columns.options.spectrum_is or len(loads) != 1 or columns.of("from", "minimum"):
        return
    values = table.values(loads[0])
    turns = np.count_nonzero(np.diff(np.sign(np.diff(values))))
    counts_up = all((np.diff(table.values(i)) >= 0).all() for i in counts)
    if counts_up and turns > 1 and ((values < 0).any() or len(values) > 20):
        raise Ask(
            f"{table.heading(counts[0])!r} counts up while {table.heading(loads[0])!r} swings, so this looks like a "
            "history. Say so with `spectrum_is='history'`, or name the counts with `count=`.",
            [("it is a history", {"spectrum_is": "history"}), *columns.choices("count", counts[:1], "the count is")],
        )


def _require_no_count(columns: LoadTable) -> None:
    """Before each row is taken as one cycle or one reading, no other column may hold the counts."""
    table = columns.table
    loads = [columns.channel] if columns.channel is not None else columns.of("load") or columns.of("")[:1]
    spare = [
        i for i in columns.of("", "clock") if i not in loads and table.is_numeric(i) and not (table.values(i) < 0).any()
    ]
    if spare and not (columns.options.spectrum_is == "from-to" and len(columns.of("")) == 2):
        raise Ask(
            f"{table.heading(spare[0])!r} may count each row's cycles. Name it with `count=`, or switch it off with "
            f"`ignore=`.",
            [
                *columns.choices("count", spare[::-1], "the count is"),
                ("no column counts", {"ignore": [table.name(i) for i in spare]}),
            ],
        )


def require_one_sequence(columns: LoadTable) -> None:
    """The rows of a history must be one channel's readings, in the order of their times."""
    table = columns.table
    for i in columns.of("clock"):
        steps = np.diff(table.values(i))
        if len(steps) > 19 and (steps < 0).mean() > 0.01 and (steps < 0).sum() > 2:
            raise DataError(
                f"{table.heading(i)!r} often goes back, so the rows are not in the order of their times. Sort them. If "
                "it is not the time of each reading, switch it off with `ignore=`."
            )
    for i in range(table.width):
        if i in columns.ignored or not says(table.heading(i), CHANNEL) or table.is_numeric(i):
            continue
        names = list(dict.fromkeys(map(shown, table.cells(i))))
        if 1 < len(names) < len(table.rows) / 3:
            raise Ask(
                f"{table.heading(i)!r} names several channels ({listed(names)}), whose readings must not be counted "
                "as one history. Choose one with `where=`.",
                [(f"it is {name}", {"where": {table.name(i): name}}) for name in names[:6]],
            )


def _channel(columns: LoadTable) -> int:
    if columns.channel is not None:
        return columns.channel
    table = columns.table
    named = columns.of("load", "mean", "minimum", "from", "to")
    unnamed = columns.of("")
    # Beside one that is called a stress, a column with no telling name is no rival, unless nothing else marks a
    # history.
    is_stress = len(named) == 1 and (stress_unit(table.heading(named[0])) or score(table.heading(named[0]), "stress"))
    found = named if is_stress else named + unnamed
    if not found and len(columns.roles) == 1 and table.is_numeric(only := next(iter(columns.roles))):
        found = [only] if columns.roles[only] != "count" and (np.diff(table.values(only)) < 0).any() else []
    if len(found) == 1:
        return found[0]
    choices = list(columns.choices("channel", found, "the history is in", spectrum_is="history"))
    if len(found) == 2 and not columns.of("clock") and all((table.values(i) >= 0).all() for i in found):
        choices.insert(
            0, ("they are stresses and their counts", {"channel": table.name(found[0]), "count": table.name(found[1])})
        )
    if not found:
        raise DataError(f"No column holds loads. {table.listing()} {SHAPES}")
    raise Ask(f"Several columns could hold the loads. {table.listing()} Choose one with `channel=`.", choices)
