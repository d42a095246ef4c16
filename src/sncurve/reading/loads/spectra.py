"""Tables of cycles that have been counted already: levels, pairs of ends, bins and matrices."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array, finite
from ...data.loads import Loads
from ...data.units import STRESS_KINDS, named_ratio, named_unit, stress_kind, stress_unit
from ...display import listed
from ...messages import DataError
from ..cells import Row, numeral, shown
from ..evidence import is_serial
from ..headers import says
from ..questions import Ask
from ..table import Table
from ..vocabulary import FREQUENCY, any_of, summary_kind
from .columns import (
    COUNT,
    LAYOUTS,
    SHAPES,
    UPPER,
    LoadOptions,
    LoadTable,
    counts_the_periods,
    cycles_per_count,
    hours_in,
    load_unit,
    names_cumulative,
    per_hour,
    role_of,
)

MULTIPLES = {"thousands": 1e3, "millions": 1e6, "reversals": 0.5}


class Counts(NamedTuple):
    """The cycles in each row, the hours that they take if that is known, and how they were found."""

    cycles: Array
    hours: float | None
    told: str
    # The headings of the columns that they are from.
    used: tuple[str, ...] = ()


def read_counts(columns: LoadTable, stress: Array) -> Counts:
    table = columns.table
    found = columns.of("count") or columns.of("cumulative")
    if not found and (rates := columns.of("rate")):
        return _from_rate(columns, rates[0], stress)
    if not found:
        return Counts(np.ones(len(stress)), None, "Each row is one cycle.")
    periods = [i for i in columns.roles if any(counts_the_periods(table.heading(i), table.heading(j)) for j in found)]
    found = [i for i in found if i not in periods]
    if len(found) != 1 or len(periods) > 1:
        raise Ask(
            f"Several columns could be the count. {table.listing()} Name one with `count=`, or switch one off with "
            "`ignore=`.",
            columns.choices("count", found, "the count is"),
        )
    if says(table.heading(found[0]), FREQUENCY) and columns.of("clock") and columns.options.count is None:
        raise Ask(
            f"Beside durations, {table.heading(found[0])!r} may be a rate. If it is, add its unit to the heading, as "
            "in 'Frequency (Hz)'. If it holds the counts, name it with `count=`.",
            columns.choices("count", found, "the count is"),
        )
    count, told = _in_cycles(columns, found[0], stress)
    if periods:
        count = count * columns.sizes(periods[0], "count")
        told += f", times {table.heading(periods[0])!r}"
    return Counts(count, None, f"{told}.", tuple(map(table.heading, found + periods)))


def _in_cycles(columns: LoadTable, column: int, stress: Array) -> tuple[Array, str]:
    """A column of counts or rates as each row's own whole cycles, and the start of a sentence on that."""
    heading, stated = columns.table.heading(column), columns.options.counts
    count = columns.sizes(column, "count")
    told = f"The counts are from {heading!r}"
    factor = cycles_per_count(heading) if stated in (None, "cumulative") else MULTIPLES.get(stated, 1.0)
    if factor != 1:
        told += f", times {factor:g}"
    if stated == "cumulative" or (stated is None and names_cumulative(heading)):
        count = _differences(count, stress, heading)
        told += ", and are cumulative"
    return count * factor, told


def _differences(totals: Array, stress: Array, heading: str) -> Array:
    """A running total down the file, or else the number of cycles that reach each level."""
    for order in (np.arange(len(totals)), np.argsort(-stress, kind="stable")):
        if ((steps := np.diff(totals[order], prepend=0)) >= 0).all():
            return steps[np.argsort(order)]
    raise Ask(
        f"{heading!r} should be cumulative, but it grows neither down the file nor as the stress falls. Correct it, "
        "or take the counts as they stand with `counts='cycles'`.",
        [("each row has its own count", {"counts": "cycles"})],
    )


def _from_rate(columns: LoadTable, column: int, stress: Array) -> Counts:
    table = columns.table
    heading = table.heading(column)
    rate, told = _in_cycles(columns, column, stress)
    in_an_hour = rate * (per_hour(heading) or 1.0)
    if not (times := columns.of("clock")):
        if per_hour(heading) == 3600:
            raise DataError(f"{heading!r} is a frequency, so each row needs its duration too. Add a column of hours.")
        return Counts(in_an_hour, 1.0, f"{told}. A block is one hour.", (heading,))
    duration = table.heading(times[0])
    if len(times) > 1 or (unit := hours_in(duration)) is None:
        raise DataError(f"{heading!r} needs one column of durations with its unit in the heading, as in 'Time (h)'.")
    hours = columns.sizes(times[0], "duration") * unit
    return Counts(in_an_hour * hours, float(hours.sum()), f"{told}, times {duration!r}.", (heading, duration))


_TO_AMPLITUDE = {"range": 0.5}
# A steady stress, a second component, or a factor on the stress or on the count.
ADDS_TO_LOADS = any_of(
    r"static|steady|pre ?(load|stress)|residual|vorspann\w*|eigenspann\w*|shear|torsion\w*|tau|τ|schub\w*|"
    r"\w*fa[ck]tor|multiplier|gamma|γ\w*|weight|blocks|events|flights"
)
_EDGE = re.compile(r"(?i)bin|class|klasse|edge|bound|limit")
_RMS = any_of(r"rms|std|stdev|standard deviation|effektiv\w*")


class Stresses(NamedTuple):
    """Each row's stress and mean, what that stress is, the heading that names its unit, and how it was found."""

    stress: Array
    mean: Array | None
    kind: str | None
    heading: str
    told: str
    # The headings of the columns that they are from.
    used: tuple[str, ...] = ()

    @property
    def halved_if_range(self) -> Array:
        return self.stress * _TO_AMPLITUDE.get(self.kind or "", 1.0)


def read_spectrum(columns: LoadTable) -> Loads:
    levels = _levels(columns)
    counts = read_counts(columns, levels.stress)
    of_counts = counts.told
    table = columns.table
    unused = [i for i in columns.roles if table.headings and table.heading(i) not in levels.used + counts.used]
    for i in unused:
        if says(table.heading(i), ADDS_TO_LOADS) and not set(table.values(i)) <= {0, 1}:
            raise Ask(
                f"{table.heading(i)!r} is not used, and may add to the loads. If it is a mean, call it Mean; if it is "
                "a factor, multiply the stresses or the counts by it. Otherwise switch it off with `ignore=`.",
                [("it does not add to them", {"ignore": [table.name(i)]})],
                ranked=False,
            )
    if unused:
        of_counts += f" Not used: {listed([repr(table.heading(i)) for i in unused])}."
    return _as_loads(levels, counts.cycles, of_counts, columns.options, counts.hours)


def _as_loads(
    levels: Stresses, count: Array, of_counts: str, options: LoadOptions, hours: float | None = None
) -> Loads:
    stress = levels.halved_if_range
    given_as = "amplitude" if levels.kind == "range" else levels.kind
    if not (used := (stress > 0) & (count > 0)).any():
        raise DataError(f"The spectrum is empty: no row has both a stress and a count. {SHAPES}")
    mean = None if levels.mean is None else levels.mean[used]
    return Loads(
        stress[used],
        count[used],
        mean,
        given_as,
        load_unit(levels.heading),
        hours=hours,
        notes=(f"{levels.told} {of_counts}",),
    )


def _levels(columns: LoadTable) -> Stresses:
    table, stated = columns.table, columns.options.spectrum_is
    if columns.channel is None and (pair := _ends(columns)):
        levels = _from_ends(columns, *pair)
        _require_agreement(columns, levels, pair)
        return levels
    column = _stress_column(columns)
    heading = table.heading(column)
    kind = stress_kind(heading) or ("maximum" if says(heading, UPPER) else None)
    stated = stated and stated.removesuffix("-bins")
    if stated and (kind not in (None, stated) or stated not in STRESS_KINDS):
        raise DataError(f"`spectrum_is={stated!r}` contradicts the heading {heading!r}. Correct one of them.")
    if says(heading, _RMS) and not stated:
        raise DataError(
            f"{heading!r} is a root mean square, and the cycles behind it are larger. Give a history or counted "
            "cycles. For sine waves, give `spectrum_is='amplitude'` and `scale=1.414`."
        )
    kind = kind or stated
    if edges := columns.bins(column):
        stress = (edges[0] + edges[1]) / 2
        told = f"Each bin of {heading!r} is taken at its middle."
    else:
        may_be_negative = kind == "maximum" and columns.of("mean")
        stress = columns.numbers(column) if may_be_negative else columns.sizes(column, "stress")
        told = f"The {kind or 'stress'} is from {heading!r}."
    return _with_means(columns, Stresses(stress, None, kind, heading, told, (heading,)))


def _require_agreement(columns: LoadTable, levels: Stresses, pair: tuple[int, int]) -> None:
    """No other column may give the cycles between two columns other sizes."""
    table = columns.table
    amplitude = levels.halved_if_range
    for i in columns.of("load"):
        kind = stress_kind(table.heading(i))
        if i in pair or kind not in ("amplitude", "range"):
            continue
        own = table.values(i) * _TO_AMPLITUDE.get(kind, 1.0)
        if not np.allclose(own, amplitude, rtol=0, atol=0.02 * amplitude.max()):
            raise Ask(
                f"{table.heading(i)!r} does not agree with {table.heading(pair[0])!r} and {table.heading(pair[1])!r}. "
                "Take it with `channel=`, or switch it off with `ignore=`.",
                [*columns.choices("channel", [i], "the loads are in"), ("it is not used", {"ignore": [table.name(i)]})],
            )


def _stress_column(columns: LoadTable) -> int:
    if columns.channel is not None:
        return columns.channel
    table = columns.table
    found = columns.of("load") or columns.of("")
    kinds = {i: stress_kind(table.heading(i)) for i in found}
    sized = [i for i in found if kinds[i] in ("amplitude", "range")]
    if len(sized) == 2 and {kinds[i] for i in sized} == {"amplitude", "range"}:
        amplitude, whole_range = (table.values(i) for i in sorted(sized, key=lambda i: kinds[i] or ""))
        if np.allclose(2 * amplitude, whole_range, rtol=0.02):
            return sized[0]
    found = sized or [i for i in found if not is_serial(table.values(i))] or found
    if len(found) != 1:
        raise Ask(
            f"Cannot tell which column holds the loads. {table.listing()} Name it with `channel=`.",
            columns.choices("channel", found, "the loads are in"),
        )
    return found[0]


def _with_means(columns: LoadTable, levels: Stresses) -> Stresses:
    """From a column of means or of ratios, or from the stated ratio."""
    stated = columns.options.spectrum_ratio
    means, ratios = columns.of("mean"), columns.of("ratio")
    if stated is not None and (means or ratios):
        raise DataError("The table gives its own means or ratios. Leave out `spectrum_ratio=`.")
    if (named := named_ratio(levels.heading)) is not None and stated not in (None, named):
        raise DataError(f"`spectrum_ratio={stated:g}` contradicts the heading {levels.heading!r}. Leave it out.")
    stated = named if stated is None else stated
    if not (means or ratios) and stated is None:
        return _with_an_end(columns, levels)
    if levels.kind is None:
        raise Ask(
            f"Beside a mean, it matters what {levels.heading!r} is. Say which, with `spectrum_is='amplitude'` or "
            "`spectrum_is='range'`.",
            [(f"it is the {kind}", {"spectrum_is": kind}) for kind in STRESS_KINDS],
        )
    if len(means) > 1:
        raise Ask(f"Several columns could be the mean. {columns.table.listing()} Switch one off with `ignore=`.")
    stress = levels.stress
    used = (*levels.used, *map(columns.table.heading, (means or ratios)[:1]))
    if means:
        require_one_unit(levels.heading, columns.table.heading(means[0]))
        mean = columns.numbers(means[0])
        told = f"{levels.told} The mean is from {columns.table.heading(means[0])!r}."
        if levels.kind == "maximum" and (stress < mean).any():
            raise DataError(f"Some means lie above their maximum in {levels.heading!r}. Correct the table.")
        return (
            levels._replace(mean=mean, told=told, used=used)
            if levels.kind != "maximum"
            else Stresses(stress - mean, mean, "amplitude", levels.heading, told, used)
        )
    ratio = columns.numbers(ratios[0]) if ratios else np.full(len(stress), finite("spectrum_ratio", stated))
    if levels.kind == "maximum" and (ratio > 1).any():
        raise DataError("A positive maximum has a stress ratio below 1. Correct it.")
    amplitude, mean = cycles_at_ratio(stress, levels.kind, ratio)
    source = repr(columns.table.heading(ratios[0])) if ratios else "the stress ratio"
    return Stresses(
        amplitude, mean, "amplitude", levels.heading, f"{levels.told} The means follow from {source}.", used
    )


def cycles_at_ratio(stress: Array, kind: str, ratio: Array | float) -> tuple[Array, Array]:
    """The amplitudes and the means of cycles that are given by one kind of stress and their ratio."""
    if np.any(ratio == 1):
        raise DataError("A stress ratio of 1 is no cycle. Correct it.")
    amplitude = stress * (1 - ratio) / 2 if kind == "maximum" else np.abs(stress) * _TO_AMPLITUDE.get(kind, 1.0)
    return amplitude, amplitude * (1 + ratio) / (1 - ratio)


def _with_an_end(columns: LoadTable, levels: Stresses) -> Stresses:
    """Beside an amplitude or a range, each cycle's maximum or its minimum gives its mean."""
    table = columns.table
    highs = [(i, -1) for i in columns.of("load") if stress_kind(table.heading(i)) == "maximum"]
    lows = [(i, 1) for i in columns.of("minimum") if not stress_kind(table.heading(i))]
    ends = [(i, sign) for i, sign in highs + lows if not _EDGE.search(table.heading(i))]
    if levels.kind not in ("amplitude", "range") or not ends:
        return levels
    heading = table.heading(ends[0][0])
    require_one_unit(levels.heading, heading)
    mean = columns.numbers(ends[0][0]) + ends[0][1] * levels.halved_if_range
    told = f"{levels.told} The means follow from {heading!r}."
    return levels._replace(mean=mean, told=told, used=(*levels.used, heading))


def require_one_unit(first: str, second: str) -> None:
    units = {named_unit(heading) for heading in (first, second)} - {None}
    if len(units) > 1 and any(map(stress_unit, (first, second))):
        raise DataError(f"{first!r} and {second!r} are in different units. Convert one of them.")


def _ends(columns: LoadTable) -> tuple[int, int] | None:
    """The two columns that hold each cycle's ends, or each bin's."""
    table = columns.table
    highs = columns.of("to") or [i for i in columns.of("load") if says(table.heading(i), UPPER)]
    lows = columns.of("from") or columns.of("minimum")
    if len(lows) == len(highs) == 1:
        return lows[0], highs[0]
    unnamed = columns.of("load", "")
    if columns.options.spectrum_is in ("from-to", "amplitude-bins", "range-bins") and len(unnamed) == 2:
        return unnamed[0], unnamed[1]
    return None


def _from_ends(columns: LoadTable, first: int, second: int) -> Stresses:
    table, stated = columns.table, columns.options.spectrum_is
    start, end = columns.numbers(first), columns.numbers(second)
    headings = table.heading(first), table.heading(second)
    require_one_unit(*headings)
    named = f"{headings[0]!r} and {headings[1]!r}"
    unit = next((each for each in headings if load_unit(each)), headings[0])
    kind = stress_kind(re.sub(r"(?i)max\w*|peak(?!.to)", "", " ".join(headings)))
    if stated in ("amplitude", "range", "amplitude-bins", "range-bins"):
        kind = stated.removesuffix("-bins")
    if kind and stated != "from-to":
        if min(start.min(), end.min()) < 0:
            raise DataError(f"{named} are taken as bins of {kind}, but some are negative. Correct them.")
        told = f"Each bin of {named} is taken at its middle."
        return _with_means(columns, Stresses((start + end) / 2, None, kind, unit, told, headings))
    order = np.argsort(start)
    are_apart = (start >= 0).all() and (end > start).all() and (start[order][1:] >= end[order][:-1]).all()
    if stated is None and (_EDGE.search(named) or (are_apart and len(start) > 1)):
        raise Ask(
            f"{named} could be the edges of bins, or each cycle's two ends. Say which, with `spectrum_is=`.",
            [
                (f"they are {LAYOUTS[each]}", {"spectrum_is": each})
                for each in ("range-bins", "amplitude-bins", "from-to")
            ],
        )
    return Stresses(
        np.abs(end - start), (start + end) / 2, "range", unit, f"Each cycle runs between {named}.", headings
    )


def is_matrix(table: Table) -> bool:
    """Whether the headings after the first are numbers."""
    across = [heading for heading in (table.headings or [])[1:] if heading and not summary_kind(heading)]
    return len(across) > 1 and all(map(numeral, across))


def read_matrix(columns: LoadTable) -> Loads:
    table, options = columns.table, columns.options
    if table.headings is None:
        table = replace(table, headings=list(map(shown, table.rows[0].cells)), rows=table.rows[1:])
        columns = LoadTable(table, options)
    corner = table.heading(0)
    used = [i for i in range(1, table.width) if numeral(table.heading(i))]
    header = Table(None, [Row(0, [table.heading(i)]) for i in used], table.separator, ())
    across, down = np.meshgrid(LoadTable(header, options).numbers(0), columns.numbers(0))
    filled = replace(
        table,
        rows=[Row(row.number, [cell if cell not in ("", "-") else 0.0 for cell in row.cells]) for row in table.rows],
    )
    count = np.column_stack([LoadTable(filled, options).sizes(i, "count") for i in used])
    layout = options.spectrum_is or _corner_layout(corner)
    possible = {"from-to": True}
    for kind in ("range", "amplitude"):
        possible |= {f"{kind}-mean": down.min() >= 0, f"mean-{kind}": across.min() >= 0}
    if not possible.get(layout):
        offered = sorted((name for name, fits in possible.items() if fits), key=lambda name: name == "from-to")
        raise Ask(
            f"This is a matrix of counts, but its corner ({corner!r}) does not say what runs down and across it, or "
            "its numbers disagree. Say which, with `spectrum_is=`.",
            [(f"it holds {LAYOUTS[name]}", {"spectrum_is": name}) for name in offered],
        )
    told = f"The matrix is read as {layout}, rows first."
    if layout == "from-to":
        levels = Stresses(np.abs(across - down).ravel(), (across + down).ravel() / 2, "range", corner, told)
    else:
        mean, stress = (down, across) if layout.startswith("mean") else (across, down)
        levels = Stresses(stress.ravel(), mean.ravel(), layout.replace("mean", "").strip("-"), corner, told)
    factor = MULTIPLES.get(options.counts or "", cycles_per_count(corner) if says(corner, COUNT) else 1.0)
    return _as_loads(
        levels, factor * count.ravel(), f"Each count is {factor:g} cycles." if factor != 1 else "", options
    )


def _corner_layout(corner: str) -> str:
    parts = re.split(
        r"\s*(?:\\|/|\||\bvs\b\.?|\bby\b|\bx\b)\s*|(?<=from)[ -](?=to)", re.sub(r"[(\[].*?[)\]]", "", corner.casefold())
    )
    roles = [role_of(part) if role_of(part) in ("mean", "from", "to") else stress_kind(part) for part in parts]
    return "from-to" if set(roles) == {"from", "to"} else "-".join(map(str, roles))
