"""Telling a table of cycles from a history, by the headings and by the numbers."""

import re

import numpy as np

from ...data.units import STRESS_KINDS, stress_kind, stress_unit
from ...errors import DataError
from ..cells import shown
from ..headers import names_node, says, score
from ..questions import Answers, Ask, listed
from ..vocabulary import words
from .columns import LAYOUTS, LoadTable
from .headings import CHANNEL, role_of
from .locating import SHAPES
from .spectra import is_matrix

_DENSITY = re.compile(r"\b(psd|asd|spectral density)\b|(\^?2|²)\)? ?/ ?hz")
_FACTOR = re.compile(r"k ?[tf]|scf|(stress )?(concentration|notch)( factor)?|formzahl|kerb\w+")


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
        if _FACTOR.fullmatch(" ".join(words(heading))) and table.is_numeric(i) and set(table.values(i)) != {1}:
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
