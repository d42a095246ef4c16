"""The columns of a table of loads: what their headings and the user say of them, their roles and their numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from ...arrays import Array, finite, several
from ...data.units import cycles_per_unit, is_other_quantity, named_unit, stress_kind, stress_unit
from ...display import listed
from ...messages import DataError
from ...options import declare
from ..cells import numeral, read_column, shown, typed_number
from ..headers import names_ratio, names_reversals, score, transform_named
from ..options import READING, Column, TableOptions, column_option, number_option
from ..questions import Ask, Choices
from ..table import Table
from ..vocabulary import STRESS, any_of, words

Role = Literal[
    "clock", "other", "failure", "rate", "cumulative", "count", "mean", "ratio", "from", "to", "minimum", "load", ""
]

COUNT = any_of(
    r"counts?|cycles?|occurr?ences|repeats|repetitions|anzahl|\w*haufigkeit|number|reversals|\w*spiele|\w*spielzahl|zyklen|"
    r"ciclos|cicli|nombre|frequency|freq|qty|exceedances?|share|fraction|probability|n ?i?|ncyc|ncycles",
    "次数|回数|循环|頻度",
)
_CUMULATIVE = any_of(r"cum|cumul\w*|kumul\w*|accumul\w*|exceedances?|exceeded|summen\w+|running total", "累计|累積")
_CLOCK = re.compile(
    r"(elapsed |relative |rel |test |date ?)?(time|t|zeit|temps|tiempo|tempo|s|secs?|seconds?|ms|minutes|hours?|h|"
    r"hrs|stunden|"
    r"duration|dauer|time ?stamp|zeitstempel|date|datum|时间|時間)( (s|sec|ms|min|h|hr|hours|utc))?"
)
_INDEX = re.compile(
    r"(cycle |load |level |block )?(index|idx|i|step|sample|samples|scan|point|row|no|nr|id|block|class|stufe|"
    r"klasse|case|unnamed \d+)"
    r"( (no|nr|number|index))?|cycle( number)?"
)
# Where or when a cycle starts or ends, as counters write it beside the cycle's size.
_PLACE = r"(i|idx|ind|index|indices|sample|row|pos|position|t|time|zeit)"
_END = r"(from|to|start|end|von|bis|min|max|mean|peak|valley)"
_PLACE_OF_AN_END = re.compile(rf"{_PLACE} (of |at )?{_END}|{_END} {_PLACE}")
# The stretch of service that a count is for, as in "per 1000 h". Its number is no multiple of the counts.
_PER_SERVICE = re.compile(
    r"(?:\bper|\bpro|\bin|\bfor|\bje|/|\()[ _]*(?:\d[\d.,^e ]*|10[²³⁴-⁹]|thousand|million)[ _]*"
    r"(?!cyc|zyk|rev|lastw|schwing)[a-df-rt-wyz]"
)
_OTHER = any_of(r"temp\w*|speed|velocity|rpm|humidity|distance|position|km|damage|schadigung|altitude|lat|lon")
_FAILURE = any_of(r"failure|fracture|life|lives|nf|bruch\w*|lebensdauer|rupture|status|run ?outs?|allowable", "寿命")
_LOAD = any_of(
    r"gauges?|gages?|channel|ch ?\d+|sg ?\d*|dms ?\d*|level|signal|moment|torque|\w*strain|\w*stress\w*|sig\w*|"
    r"[µμu][eε]|tau|τ"
)
_BY_WORD: dict[Role, re.Pattern[str]] = {
    "mean": any_of(r"means?|mittel\w*|moyenne|medi[ao]|average|avg|(s|σ|sigma) ?m|offset", "平均"),
    "from": any_of(r"from|von|start"),
    "to": any_of(r"to|bis|nach|end"),
    "minimum": any_of(r"(s|σ|sigma|f)?min|minimum|minimal\w*|valleys?|troughs?|unter\w+|lower|low", "最小"),
}
CHANNEL = any_of(r"channels?|kanal|canal|sensors?|gauges?|gages?|signal|variable|location|node|element|messstelle")
UPPER = any_of(r"(s|σ|sigma|f)?max|maximum|maximal\w*|peaks?|ober\w+|upper|high", "最大")
_HOURS = {"ms": 1 / 3.6e6, "s|secs?|seconds?": 1 / 3600, "min|minutes?": 1 / 60, "h|hrs?|hours?|stunden?": 1.0}


def role_of(heading: str) -> Role:
    """With no words that tell, it is ""."""
    core = " ".join(words(re.split(r"(?<=\S)\s*[(\[]| / | in ", heading, maxsplit=1)[0]))
    whole = " ".join(words(heading))
    is_stress = bool(stress_unit(heading))
    if _CLOCK.fullmatch(core) and not is_stress and heading.strip() != "S":
        return "clock"
    if (
        _INDEX.fullmatch(core)
        or _PLACE_OF_AN_END.fullmatch(core)
        or heading.strip() == "#"
        or (_OTHER.search(core) and not (is_stress or COUNT.search(core)))
    ):
        return "other"
    if names_ratio(heading):
        return "ratio"
    if _FAILURE.search(core) and not re.search(r"\b(per|in|design|service)\b", whole):
        return "failure"
    if not (is_stress or STRESS.search(core) or stress_kind(heading)) or re.search(
        r"\b(cycles|count|number of)\b", core
    ):
        if not is_stress and per_hour(heading):
            return "rate"
        if not is_stress and names_cumulative(heading):
            return "cumulative"
        if not is_stress and COUNT.search(core):
            return "count"
    plain = re.sub(r"peak to (peak|valley)|zero to peak", "", core)
    for role, pattern in _BY_WORD.items():
        if pattern.search(plain):
            return role
    named = stress_kind(heading) or score(heading, "stress") or _LOAD.search(whole) or UPPER.search(core)
    return "load" if named or is_other_quantity(heading) else ""


def hours_in(heading: str) -> float | None:
    """How many hours one unit of a column of times is, if its heading says."""
    last = words(heading)[-1:]
    return next((hours for units, hours in _HOURS.items() if last and re.fullmatch(units, last[0])), None)


def per_hour(heading: str) -> float | None:
    """How many cycles in an hour one unit of a rate is, if the heading names one."""
    text = heading.casefold()
    if re.search(r"(?<![a-z])hz(?![a-z])", text):
        return 3600.0
    found = re.search(r"(?:\bper |\bpro |/ ?|_per_)(?:flight )?([a-z]+)", text)
    hours = found and hours_in(found[1])
    return 1 / hours if hours else None


def names_cumulative(heading: str) -> bool:
    return bool(_CUMULATIVE.search(" ".join(words(heading))))


def cycles_per_count(heading: str) -> float:
    """How many cycles one unit of a count is, as under "Cycles (x1000)" or "Reversals"."""
    return cycles_per_unit(_PER_SERVICE.sub(" ", heading.casefold())) / (2 if names_reversals(heading) else 1)


def counts_the_periods(heading: str, of_counts: str) -> bool:
    """Whether a column such as "Flights" says how many there are of what a count is for, as "Cycles per flight"."""
    period = re.search(r"(?:\bper |\bpro |/ ?|_per_)([^\W\d_]+)", of_counts.casefold())
    if not period:
        return False
    return bool(re.fullmatch(rf"((number|no|anzahl) (of )?)?{period[1]}(s|e|en)?( .+)?", " ".join(words(heading))))


def load_unit(heading: str) -> str | None:
    """The unit of a column of loads. One that is no stress and names no unit is called by its heading."""
    if stress_unit(heading) or not is_other_quantity(heading):
        return stress_unit(heading)
    return named_unit(heading) or heading


LAYOUTS = {
    "history": "a history",
    "amplitude": "amplitudes",
    "range": "ranges",
    "maximum": "maxima",
    "from-to": "each cycle's two ends",
    "amplitude-bins": "bins of amplitude",
    "range-bins": "bins of range",
    "range-mean": "a matrix: ranges down, means across",
    "mean-range": "a matrix: means down, ranges across",
    "amplitude-mean": "a matrix: amplitudes down, means across",
    "mean-amplitude": "a matrix: means down, amplitudes across",
}
COUNTS = ("cycles", "thousands", "millions", "reversals", "cumulative")

SHAPES = "Give a table with the columns stress and count, or one column with the load at each moment."
_rarely = partial(declare, group=READING)


@dataclass(frozen=True, eq=False)
class LoadOptions(TableOptions):
    """The options of `read_loads`, which describes them."""

    channel: Column | None = column_option("Channel", "the column of the loads")
    scale: float = number_option(
        "Multiply the loads by", "multiplies the loads, as from microstrain to stress", default=1.0
    )
    gate: float | None = number_option(
        "Drop ranges below", "drop the cycles whose range is below this", metavar="RANGE", unit="stress"
    )
    residue: str = _rarely(
        "A history",
        "whether a history repeats, so that all its cycles close",
        choices={"closed": "repeats, so all its cycles close", "half": "happens once, and leaves half cycles"},
        default="closed",
    )
    spectrum_is: str | None = _rarely(
        "The loads are", "what the file holds, if its headings do not say: %(choices)s", choices=LAYOUTS, metavar="WHAT"
    )
    count: Column | None = column_option("Column of counts", "the column of the counts", group=READING)
    counts: str | None = _rarely("The counts are", "what the counts are, if their heading does not say", choices=COUNTS)
    spectrum_ratio: float | None = _rarely(
        "The loads' stress ratio", "the stress ratio of a table that gives no means", typed_number, metavar="R"
    )
    dropouts: str | None = _rarely(
        "Lost readings", "what to do with blanks, and with a mark such as -999", choices=("skip", "keep")
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if finite("scale", self.scale) == 0:
            raise DataError("`scale=` multiplies the loads, so it cannot be 0.")


# Digits that are no spreadsheet's error, as in "12.5-" or "(12.5)". That is a load, and not a lost reading.
_ODD_NUMBER = re.compile(r"[^#]*[0-9][^#]*")
_BIN = re.compile(r"[(\[]?([\d.,]+?)\s*(?:[-–—…]|to|bis|\.{2,3}|[,;] )\s*([\d.,]+)[)\]]?")
_BASES = {"log10": 10.0, "ln": np.e}
# Under "log", numbers larger than this many decades are a record and not logarithms.
_MOST_DECADES = 13


@dataclass(frozen=True, eq=False)
class LoadTable:
    """A table, and what the user said of it."""

    table: Table
    options: LoadOptions

    @cached_property
    def roles(self) -> dict[int, Role]:
        """For each column of numbers or times, what it is, by its heading checked against its numbers."""
        table, options = self.table, self.options
        roles = {i: self._role(i) for i in range(table.width) if i not in self.ignored and set(table.cells(i)) != {""}}
        roles = {
            i: role for i, role in roles.items() if table.is_numeric(i) or role in ("clock", "failure") or self.bins(i)
        }
        if options.count is not None:
            roles = {i: "other" if role in ("count", "cumulative", "rate") else role for i, role in roles.items()}
            column = table.find("count", options.count)
            roles[column] = "cumulative" if role_of(table.heading(column)) == "cumulative" else "count"
        return roles

    @cached_property
    def ignored(self) -> set[int]:
        return {self.table.find("ignore", name) for name in several(self.options.ignore)}

    def _role(self, column: int) -> Role:
        table = self.table
        role = role_of(table.heading(column)) if table.headings else ""
        steps = np.diff(table.values(column))
        if role in ("count", "") and len(steps) > 5 and (steps == 1).all():
            return "other"
        # A clock never goes back. A column of durations, or of stresses under a bare "s", may.
        if role == "" and len(steps) > 19 and (steps > 0).all() and np.ptp(steps) < 0.5 * steps.mean():
            return "clock"
        return role

    def of(self, *roles: Role) -> list[int]:
        return [column for role in roles for column, own in self.roles.items() if own == role]

    @property
    def channel(self) -> int | None:
        return None if self.options.channel is None else self.table.find("channel", self.options.channel)

    def numbers(self, column: int, blank: float | None = None) -> Array:
        """A whole column. A cell that is no number is an error, unless `blank` is to stand for it."""
        table = self.table
        cells = [(row.number, numeral(row.cells[column])) for row in table.rows]
        known = [(number, value) for number, value in cells if value is not None and not value.open_ended]
        good = {number for number, _ in known}
        bad = [row for row in table.rows if row.number not in good]
        if blank is not None:
            bad = [row for row in bad if _ODD_NUMBER.fullmatch(shown(row.cells[column]))]
        if bad:
            rows = [row.number for row in bad]
            raise Ask(
                f"Row {listed(rows)}: {table.heading(column)!r} is {shown(bad[0].cells[column]) or 'blank'!r}, not a "
                "number. Correct it, or leave the row out with `skip_rows=`.",
                rows=rows,
            )
        others = [value for row in table.rows[:200] for cell in row.cells if (value := numeral(cell))]
        values = np.full(len(cells), blank, dtype=float)
        is_known = [value is not None and not value.open_ended for _, value in cells]
        values[is_known] = read_column(
            f"value of {table.heading(column)!r}", known, others, table.separator, self.options.decimal
        )
        return values

    def sizes(self, column: int, what: str) -> Array:
        """The same, for numbers that cannot be negative, and that may be given as logarithms."""
        values = self.numbers(column)
        base = _BASES.get(transform_named(self.table.heading(column)) or "")
        if base and values.max() * np.log10(base) < _MOST_DECADES:
            values = base**values
        if (bad := ~((values >= 0) & np.isfinite(values))).any():
            row = self.table.rows[int(np.argmax(bad))].number
            raise DataError(
                f"Row {row}: the {what} is {values[bad][0]:g}, but it cannot be negative or endless. Correct it."
            )
        return values

    def bins(self, column: int) -> tuple[Array, Array] | None:
        """The edges, if each cell is a bin such as "350-450"."""
        table = self.table
        found = [_BIN.fullmatch(shown(cell)) for cell in table.cells(column)]
        edges = [[typed_number(edge) for edge in each.groups()] for each in found if each]
        if len(edges) < len(found):
            if 2 * len(edges) > len(found) and role_of(table.heading(column)) == "load":
                row = table.rows[found.index(None)]
                raise DataError(
                    f"Row {row.number}: {shown(row.cells[column])!r} is not a bin with two edges, as the others in "
                    f"{table.heading(column)!r} are. The largest cycles do the most damage, so give it both."
                )
            return None
        low, high = np.transpose(edges)
        return (low, high) if (low < high).all() else None

    def choices(self, option: str, columns: Sequence[int], what: str, **more: Any) -> Choices:
        return [(f"{what} {self.table.heading(i)!r}", {option: self.table.name(i), **more}) for i in columns[:6]]
