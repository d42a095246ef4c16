"""The data set: specimens in the user's units and order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Array, finite, frozen, significant
from ..display import blocks_html, blocks_text, counted, life_text, name_in, number
from ..messages import DataError, Note, Verdict, as_note
from .units import (
    MEGAPASCALS,
    STRESS_KINDS,
    cycles_per_unit,
    is_other_quantity,
    named_ratio,
    named_unit,
    stress_kind,
    stress_unit,
)

MAX_SPECIMENS = 100_000

NUMBER_COLUMNS = ("stress", "cycles", "failed", "count", "cycles_upper", "survived_share")


class RowError(DataError):
    """A bad value, with its position kept apart so that a reader can name the row of the file instead."""

    def __init__(self, position: int, problem: str) -> None:
        super().__init__(position, problem)
        self.position, self.problem = position, problem

    def __str__(self) -> str:
        return f"Row {self.position + 1}: {self.problem}"


@dataclass(frozen=True, eq=False, repr=False, init=False)
class SNData:
    """Results of constant-amplitude fatigue tests.

    Args:
        stress (array_like): Stress or strain: amplitude, range or maximum, in any unit. Results come back in the same
            terms.
        cycles (array_like): Cycles (not reversals) to failure, or to the end of the test for a runout. For a specimen
            that was only inspected now and then, the last inspection that it passed, or 0 if it passed none.
        failed (array_like of bool): True for a failure and False for a runout. By default every specimen failed.
        count (array_like of int): How many specimens each row stands for.
        cycles_upper (array_like): The first inspection failed. Infinity marks a runout, and NaN a row that `failed`
            describes in full.
        stress_label, cycles_label (str): Axis labels, with their units.
        notes (sequence of str): How the data were obtained, for printing and for reports.
        specimens, remarks, modes (sequence of str): The lab's identifier of each row, its remark, and its failure mode.
            Reports and warnings use them.
        origin (str): The file that the data came from, with its checksum.
        survived_share (array_like): For a step test, the highest stress that the specimen survived, over the `stress`
            at which it broke; else 0. Its `cycles` is then 0, and its `cycles_upper` the length of a step.
        stress_is ("amplitude", "range", "maximum"): What the stress is, if its label does not say.
        unit (str): The unit of stress, if its label does not say.
        tested_ratio (float): The stress ratio of the tests: their minimum stress over their maximum.
        series (str): What to call these tests.
        stated, read_options (mapping): Those four as they were given, and the options that the file was read with. They
            are for copies.

    Attributes:
        stress, cycles, failed, count, cycles_upper (numpy.ndarray): Read-only, in the given order. `cycles_upper`
            equals `cycles` for an exact failure and is infinite for a runout.

    Example:
        >>> SNData(stress=[300, 250, 200], cycles=[2e4, 3e5, 1e7], failed=[True, True, False]).n_runouts
        1
    """

    stress: Array
    cycles: Array
    failed: Array
    count: Array
    cycles_upper: Array
    stress_label: str
    cycles_label: str
    notes: tuple[Note, ...]
    specimens: tuple[str, ...]
    remarks: tuple[str, ...]
    origin: str
    stated: Mapping[str, Any]
    read_options: Mapping[str, Any] | None
    survived_share: Array
    modes: tuple[str, ...]

    def __init__(
        self,
        stress: ArrayLike,
        cycles: ArrayLike,
        failed: ArrayLike | None = None,
        count: ArrayLike | None = None,
        cycles_upper: ArrayLike | None = None,
        stress_label: str = "Stress",
        cycles_label: str = "Cycles",
        notes: Sequence[str] = (),
        specimens: Sequence[str] = (),
        remarks: Sequence[str] = (),
        origin: str = "",
        stated: Mapping[str, Any] | None = None,
        read_options: Mapping[str, Any] | None = None,
        survived_share: ArrayLike | None = None,
        modes: Sequence[str] = (),
        *,
        stress_is: str | None = None,
        unit: str | None = None,
        tested_ratio: float | None = None,
        series: str | None = None,
    ) -> None:
        loads = _column("stress", stress)
        rows = len(loads)
        lives = _column("cycles", cycles, rows)
        counts = np.ones(rows) if count is None else _column("count", count, rows)
        flags = np.ones(rows) if failed is None else _column("failed", failed, rows)
        upper = np.full(rows, np.nan) if cycles_upper is None else _column("cycles_upper", cycles_upper, rows)

        _require(np.isfinite(loads) & (loads > 0), loads, "stress", "give a positive number")
        _require((flags == 0) | (flags == 1), flags, "failed", "give True for a failure, False for a runout")
        whole = np.isfinite(counts) & (counts >= 1) & (counts == np.floor(counts))
        _require(whole, counts, "count", "give a whole number of at least 1")
        check_size(float(np.minimum(counts, 1e15).sum()))
        inspected = np.isfinite(upper) & (upper > 0)
        _require(
            np.isfinite(lives) & ((lives > 0) | (inspected & (lives == 0))),
            lives,
            "cycles",
            "give a positive number (0 is allowed only beside a cycles_upper)",
        )
        _require(~(upper < lives), upper, "cycles_upper", "it must not be below cycles")
        _require(
            ~(inspected & (upper > lives) & (flags == 0)),
            upper,
            "cycles_upper",
            "the row is marked as a runout, which failed no inspection; clear one of the two",
        )
        if failed is None and cycles_upper is not None:
            _require(~np.isnan(upper), upper, "cycles_upper", "give inf for a runout, or pass failed=")

        share = np.zeros(rows) if survived_share is None else _column("survived_share", survived_share, rows)
        is_step = (share > 0) & (share < 1) & (lives == 0)
        _require((share == 0) | is_step, share, "survived_share", "give 0, or a fraction beside a `cycles` of 0")
        broke = (flags == 1) & ~np.isposinf(upper)
        values = (
            frozen(loads),
            frozen(lives),
            frozen(broke, bool),
            frozen(counts, int),
            frozen(np.where(broke, np.where(inspected, upper, lives), np.inf)),
            str(stress_label),
            str(cycles_label),
            tuple(as_note(each).labelled for each in notes),
            _texts("specimens", specimens, rows),
            _texts("remarks", remarks, rows),
            str(origin),
            {**(stated or {}), **_statement(str(stress_label), stress_is, unit, tested_ratio, series)},
            read_options,
            frozen(share),
            _texts("modes", modes, rows),
        )
        for field, value in zip(fields(self), values, strict=True):
            object.__setattr__(self, field.name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        # Rebuilding keeps the arrays read-only in another process.
        return SNData, tuple(getattr(self, field.name) for field in fields(self))

    def __len__(self) -> int:
        return len(self.stress)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SNData) and bool(self.to_frame().equals(other.to_frame()))

    def __hash__(self) -> int:
        return hash((self.stress.tobytes(), self.count.tobytes()))

    @property
    def stress_is(self) -> str | None:
        """Whether the stress is the "amplitude", the "range" or the "maximum". None if nobody has said."""
        return self.stated.get("stress_is") or stress_kind(self.stress_label)

    @property
    def unit(self) -> str | None:
        """The unit of the stress, if it is known."""
        return self.stated.get("unit") or named_unit(self.stress_label)

    @property
    def tested_ratio(self) -> float | None:
        """The stress ratio of the tests, if it is known."""
        ratio: float | None = self.stated.get("tested_ratio", named_ratio(self.stress_label))
        return ratio

    @property
    def series(self) -> str:
        """What these tests are called: by default, as their file is."""
        return self.stated.get("series") or name_in(self.origin) or "unnamed"

    @property
    def n_failures(self) -> int:
        """The number of specimens that failed, counts included."""
        return int(self.count[self.failed].sum())

    @property
    def n_runouts(self) -> int:
        """The number of specimens that survived their test, counts included."""
        return int(self.count[~self.failed].sum())

    def to_frame(self) -> pd.DataFrame:
        """The rows as a table.

        Returns:
            `stress`, `cycles`, `failed` and `count`, and `cycles_upper` if any failure is an interval.
        """
        names = ["stress", "cycles", "failed", "count"]
        if inspected(self).any():
            names.append("cycles_upper")
        if self.survived_share.any():
            names.append("survived_share")
        return pd.DataFrame({name: getattr(self, name) for name in names})

    def __repr__(self) -> str:
        return blocks_text(describe(self))

    def _repr_html_(self) -> str:
        return blocks_html(describe(self))


def describe(data: SNData) -> list[str]:
    return [*introduce(data), *data.notes]


def introduce(data: SNData) -> list[str]:
    """The counts, the ranges and the terms, as sentences."""
    steps = int(data.count[data.survived_share > 0].sum())
    intervals = int(data.count[inspected(data)].sum()) - steps
    found = f" ({intervals} found at an inspection)" * bool(intervals) + f" ({steps} in steps)" * bool(steps)
    shortest, longest = tested_cycles(data)
    return [
        f"{counted(int(data.count.sum()), 'specimen')}: {counted(data.n_failures, 'failure')}{found} and "
        f"{counted(data.n_runouts, 'runout')}.",
        f"{data.stress_label}: {number(data.stress.min())} to {number(data.stress.max())}, at "
        f"{counted(len(np.unique(data.stress)), 'level')}. "
        f"{data.cycles_label}: {life_text(shortest)} to {life_text(longest)}.",
        terms_of(data),
    ]


def inspected(data: SNData) -> Array:
    """Which rows are failures known only to within an interval."""
    return data.failed & (data.cycles_upper > data.cycles)


def subset(data: SNData, rows: Array) -> SNData:
    """Some of the rows."""
    chosen = np.arange(len(data))[rows]
    changes: dict[str, Any] = {name: getattr(data, name)[rows] for name in NUMBER_COLUMNS}
    for name in ("specimens", "remarks", "modes"):
        changes[name] = [texts[i] for i in chosen] if (texts := getattr(data, name)) else ()
    return replace(data, read_options=None, **changes)


def specimen_names(data: SNData) -> list[str]:
    """What to call each row: the lab's identifier, or else its place in the table."""
    return [name or str(i + 1) for i, name in enumerate(data.specimens or [""] * len(data))]


def identities(data: SNData) -> dict[str, tuple[str, ...]]:
    """The columns `specimen`, `remark` and `mode`, or whichever of them the data have."""
    return {
        name: texts
        for name, texts in (("specimen", data.specimens), ("remark", data.remarks), ("mode", data.modes))
        if texts
    }


def is_pass_or_fail(data: SNData) -> bool:
    """Whether no failure's life is known, only that it came before the end of its test."""
    return bool(data.failed.any() and (data.cycles[data.failed] == 0).all() and not data.survived_share.any())


def shared_specimens(first: SNData, second: SNData) -> int:
    """How many failures two data sets seem to have in common. Runouts tie by design, so they say nothing."""
    if first == second:
        return first.n_failures
    ours, theirs = _exact_failures(first), _exact_failures(second)
    common = ours & theirs
    # Lives that are written to two or three digits coincide now and then, and any one life can.
    precise = sum(significant(life, 3) != life for _, life in common) > 1
    many = len(common) >= 3 and len(common) > min(len(ours), len(theirs)) / 4
    return len(common) if many or (precise and len(ours) * len(theirs) < 2500) else 0


def _exact_failures(data: SNData) -> set[tuple[float, float]]:
    """The stress and the life of each, rounded as a file might have them."""
    exact = data.cycles == data.cycles_upper
    pairs = zip(data.stress[exact], data.cycles[exact], strict=True)
    return {(significant(stress, 6), significant(life, 6)) for stress, life in pairs}


def specimen_rows(data: SNData) -> Array:
    """For each specimen, its row of the data. A row with a count appears that many times."""
    return np.repeat(np.arange(len(data)), data.count)


def stop_lives(data: SNData) -> Array:
    """For each row, where a repeat of its test would be stopped: a runout where it was, any other at the longest."""
    return np.where(data.failed, tested_cycles(data)[1] * (1 if data.n_runouts else 10), data.cycles)


def verdict_on(data: SNData) -> Verdict:
    """The doubts about the data themselves, and what the user chose to leave out, convert or declare."""
    return Verdict(tuple(each.unlabelled for each in data.notes if each.weight != "remark"))


def last_cycles(data: SNData) -> Array:
    """For each row, the cycles at which it was found failed, or was stopped."""
    return np.where(data.failed, data.cycles_upper, data.cycles)


def tested_cycles(data: SNData) -> tuple[float, float]:
    """The shortest and the longest number of cycles on record."""
    seen = np.concatenate([data.cycles[data.cycles > 0], data.cycles_upper[data.failed]])
    return float(seen.min()), float(seen.max())


def check_size(specimens: float) -> None:
    """Refuse a data set beyond the supported size."""
    if specimens > MAX_SPECIMENS:
        raise DataError(
            f"There are more than {MAX_SPECIMENS:,} specimens (counts included), which is the limit. "
            "Split the data, and check that the count column is the right one."
        )


def _texts(name: str, texts: Sequence[str], rows: int) -> tuple[str, ...]:
    if len(texts) not in (0, rows):
        raise DataError(f"{name} has {len(texts)} values but stress has {rows}; give one for each row.")
    return tuple(map(str, texts)) if any(map(str, texts)) else ()


def _column(name: str, values: ArrayLike, rows: int | None = None) -> Array:
    raw = np.asarray(values, dtype=None if hasattr(values, "dtype") else object)
    if raw.ndim != 1 or not len(raw):
        raise DataError(f"{name} must be a one-dimensional sequence with a value for each specimen.")
    if rows is not None and len(raw) != rows:
        raise DataError(f"{name} has {len(raw)} values but stress has {rows}; give one for each row.")
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        raise RowError(int(np.argmax(np.ma.getmaskarray(values))), f"{name} is masked; give a number.")
    if raw.dtype.kind in "biuf":
        return raw.astype(float)
    column = np.empty(len(raw))
    for position, value in enumerate(raw):
        try:
            # Multiplying turns a truth value into a number.
            column[position] = np.nan if value is None or value is pd.NA else float(str(value * 1))
        except (TypeError, ValueError):
            problem = f"{name} is {value!r}, not a number; sncurve.read takes tables that hold text."
            raise RowError(position, problem) from None
    return column


def _require(good: Array, values: Array, name: str, remedy: str) -> None:
    if not good.all():
        position = int(np.argmin(good))
        raise RowError(position, f"{name} is {values[position]:g}; {remedy}.")


def terms_of(data: SNData) -> str:
    """Which series this is, and what its numbers mean. Every answer and every file repeats it."""
    meaning = [f"the {data.stress_is}" if data.stress_is else "as in the tests (amplitude or range is not stated)"]
    if data.unit:
        meaning.append(f"in {data.unit}")
    if data.tested_ratio is not None:
        meaning.append(f"at R = {data.tested_ratio:g}")
    multiple = cycles_per_unit(data.cycles_label)
    lives = "cycles" if multiple == 1 else f"units of {life_text(multiple)} cycles"
    quantity = "The load or strain" if is_other_quantity(data.unit or data.stress_label) else "Stress"
    return f"Series: {data.series}. {quantity} is {', '.join(meaning)}; lives are in {lives}."


def _statement(
    label: str, stress_is: str | None, unit: str | None, ratio: float | None, series: str | None
) -> dict[str, Any]:
    """What the user says of the tests, checked against their heading."""
    if stress_is not in (None, *STRESS_KINDS):
        raise DataError(f"`stress_is=` must be 'amplitude', 'range' or 'maximum', not {stress_is!r}.")
    if stress_is and stress_kind(label) not in (None, stress_is):
        raise DataError(f"`stress_is={stress_is!r}` contradicts the heading {label!r}. Correct one of them.")
    if unit is not None:
        known = stress_unit(str(unit))
        if not (known or is_other_quantity(f"load [{unit}]")):
            raise DataError(f"Unknown unit {unit!r}. Give one of {', '.join(MEGAPASCALS)}, or one such as kN or %.")
        if stress_unit(label) not in (None, known) or (known and is_other_quantity(label)):
            raise DataError(
                f"`unit={unit!r}` contradicts the heading {label!r}. It names the tests' unit, and converts nothing."
            )
        unit = known or unit
    if ratio is not None and (ratio := finite("tested_ratio", ratio)) == 1:
        raise DataError("`tested_ratio=` is the minimum stress over the maximum, so at 1 there would be no cycle.")
    given = {"stress_is": stress_is, "unit": unit, "tested_ratio": ratio, "series": series and str(series)}
    return {name: value for name, value in given.items() if value is not None}


def renamed(data: SNData, series: str) -> SNData:
    return replace(data, stated={**data.stated, "series": series})


# A smaller plastic strain is lost in the error of the modulus, so it is customarily left out of a fit.
LEAST_PLASTIC = 0.0005


@dataclass(frozen=True, eq=False)
class StrainTests:
    """The `stress` of `data` is the total strain amplitude, as a fraction. `stresses` are amplitudes, or NaN."""

    data: SNData
    stresses: Array
    modulus: float
    # The unit of the stresses and of the modulus, if it is known.
    unit: str | None = None

    @property
    def plastic(self) -> Array:
        return self.data.stress - self.stresses / self.modulus

    @property
    def on_elastic_line(self) -> Array:
        """Which rows have both a stress and an exact life."""
        return np.isfinite(self.stresses) & (self.data.cycles == self.data.cycles_upper)

    @property
    def on_cyclic_curve(self) -> Array:
        """Which rows have a plastic strain to speak of, if they are at two levels or more."""
        rows = self.plastic > LEAST_PLASTIC
        return rows & (rows.sum() > 2 and np.ptp(np.log(self.plastic[rows])) > 0.2)

    def only(self, data: SNData) -> "StrainTests":
        """The same, for some of its rows."""
        known = dict(zip(zip(self.data.stress, self.data.cycles, strict=True), self.stresses, strict=True))
        stresses = [known.get(row, np.nan) for row in zip(data.stress, data.cycles, strict=True)]
        return replace(self, data=data, stresses=np.array(stresses))
