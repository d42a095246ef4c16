"""The conditions of a programme's tests, and the columns of the design that they become."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any, Literal

import numpy as np
from scipy.special import ndtri

from ...arrays import Array, finite, positive, significant
from ...data.units import STRESS_KINDS
from ...display import label_of, listed
from ...messages import DataError, Message, option
from ...reading.cells import numeral, rough

# Neighbouring values are one condition if they are this share of the range apart, or less. The wider reaches are
# tried only if the values would otherwise make no series at all.
_REACHES = (0.025, 0.05, 0.1)
# A ratio is held to within a few hundredths, whatever range was tested.
_RATIO_RANGE = 1.0
# Two values that are each repeated, and differ by this factor, were both set on purpose.
_REPEATED, _DISTINCT = 3, 1.15


def tidy(value: float) -> float:
    """A number without the error of arithmetic, or of storage in single precision."""
    return significant(value, 6) + 0.0


def is_continuous(values: Sequence[float] | Array) -> bool:
    """Whether nearly every test has a value of its own."""
    return len(set(values)) > max(len(values) / 3, 3)


def nominal_values(given: Sequence[float], is_ratio: bool) -> list[float]:
    """Each value replaced by the round number that it scatters about. Values that form no clusters stay as they are."""
    values = np.array([tidy(value) for value in given])
    for reach in _REACHES:
        grouped = _grouped(values, reach * (_RATIO_RANGE if is_ratio else np.ptp(values)), is_ratio)
        if not is_continuous(grouped):
            return list(grouped.tolist())
    return list(values.tolist())


def _grouped(values: Array, reach: float, is_ratio: bool) -> Array:
    levels, where, counts = np.unique(values, return_inverse=True, return_counts=True)
    sizes, gaps = np.abs(levels), np.diff(levels)
    linked = gaps <= reach * (np.maximum(sizes[1:], 1) if is_ratio else 1)
    if not is_ratio:
        # On a scale such as a strain rate's, 1e-5 and 1e-4 are close only in the sense that both are small.
        repeated = np.minimum(counts[1:], counts[:-1]) >= _REPEATED
        linked &= ~(repeated & (np.maximum(sizes[1:], sizes[:-1]) > _DISTINCT * np.minimum(sizes[1:], sizes[:-1])))
    clusters = np.split(np.arange(len(levels)), np.flatnonzero(~linked) + 1)
    room = np.concatenate([[np.inf], gaps[~linked], [np.inf]])
    result = levels.copy()
    for i, cluster in enumerate(clusters):
        # A long chain of close values is a sweep, and not a scatter about one of them.
        width = np.ptp(levels[cluster])
        if width <= min(room[i], room[i + 1], 6 * reach * (max(sizes[cluster].max(), 1) if is_ratio else 1)):
            result[cluster] = _roundest(values[np.isin(where, cluster)])
    return result[where]


def _roundest(values: Array) -> float:
    """The number with the fewest digits among the values' middle ones."""
    middle = float(np.median(values))
    reach = np.ptp(values) / 3
    for places in range(-9, 16):
        near = round(middle, places)
        if abs(near - middle) <= reach:
            return near + 0.0  # never minus zero
    return middle


GAMMA = "walker_gamma"
# A value this share of the gap between levels away from one of them is that level, for the purpose of showing
# its tests.
_NEAR = 0.02
# A setting this share of the tested ranges outside their hull still counts as inside.
_EDGE = 0.02
# A few specimens show only a part of the range of what is measured on them, so this share beyond it is inside too.
_PAST = 0.25
Setting = Mapping[str, Any]


# The names that a curve's parameters, the departures and ArviZ's dimensions take.
_TAKEN = re.compile(
    r"[ABCEbc]|A_el|A_pl|beta[01]|sigma|k_[12]|ND|SD|TN|TS|bend|knee|chain|draw|specimen|(log|qlogis|shift|condition|lot)_\w+"
)


def own_name(heading: str) -> str:
    """What an effect is called among the curve's parameters, where its heading may be taken."""
    return f"{heading}_effect" if _TAKEN.fullmatch(heading) else heading


@dataclass(frozen=True, eq=False)
class Factor:
    """One column of the table, with a value for each row."""

    name: str
    # A "specimen" factor is measured on each specimen, as a defect's size is. It is None where it was not.
    kind: Literal["ratio", "number", "specimen", "category", "lot"]
    values: Sequence[Any]
    # The values as they were recorded, if they were then grouped about nominal ones.
    measured: Sequence[float] | None = None
    # Whether it acts by a power.
    logged: bool = False

    @property
    def numeric(self) -> bool:
        return self.kind in ("ratio", "number", "specimen")

    @property
    def key(self) -> str:
        """The name of a number's effect."""
        if self.kind == "ratio":
            return GAMMA
        if self.logged:
            return f"log({self.name})"
        return f"{GAMMA}_effect" if self.name == GAMMA else self.name

    def position(self, values: Sequence[float] | Array) -> Array:
        """Numbers on the scale on which they act."""
        numbers = np.array(values, float)
        if self.kind == "ratio":
            return -np.log((1 - numbers) / 2)
        return np.log(numbers) if self.logged else numbers

    @cached_property
    def population(self) -> Array:
        """The positions of the specimens on which it was measured."""
        return self.position([value for value in self.values if value is not None])

    def spreads(self) -> tuple[float, float]:
        """Their SD towards low and towards high values. A long tail on one side, as sizes have, widens that side."""
        values = self.population
        furthest = ndtri((len(values) - 0.375) / (len(values) + 0.25))
        low, high = np.maximum(np.abs([values.min(), values.max()] - values.mean()) / furthest, values.std(ddof=1))
        return low, high

    def grouping(self) -> str:
        """How measured values were grouped, for a factor that has them."""
        measured, values = np.array(self.measured), np.array(self.values)
        ends = {level: (measured[values == level].min(), measured[values == level].max()) for level in self.levels}
        told = [f"{low:g} to {high:g} as {level:g}" for level, (low, high) in ends.items() if not low == level == high]
        return f"The values of {self.name!r} scatter about nominal ones, and are taken as those: {listed(told, 12)}."

    def nearest(self, value: Any) -> Any:
        """The tested level that a value is a measurement of, or else the value itself."""
        if not self.numeric or self.kind == "specimen":
            return value
        level = min(self.levels, key=lambda level: abs(level - value))
        scatter = 0.0 if self.measured is None else np.abs(np.subtract(self.measured, self.values)).max()
        gap = np.diff(self.levels).min() if len(self.levels) > 1 else 0.0
        return level if abs(level - value) <= max(scatter, _NEAR * gap) else value

    @cached_property
    def levels(self) -> list[Any]:
        return sorted(set(self.values) - {None})

    @property
    def continuous(self) -> bool:
        """Whether nearly every test has its own value, as in a sweep. It then defines no series."""
        return self.kind == "specimen" or (self.numeric and is_continuous(self.values))

    @property
    def step(self) -> float:
        """For a number, a round change that its tested range can speak for."""
        return float(10 ** np.floor(np.log10((self.levels[-1] - self.levels[0]) * (1 + 1e-9))))

    def columns(self, values: Sequence[Any]) -> dict[str, Array]:
        if self.kind == "category":
            return {
                f"{self.name}[{label_of(level)}]": np.array([v == level for v in values], float)
                for level in self.levels[1:]
            }
        # A value that is not known stands at the mean, and adds its scatter elsewhere.
        return {self.key: np.nan_to_num(self.position(values), nan=self.population.mean())}

    def checked(self, value: Any) -> Any:
        """A value that a user asks about, as the column holds it."""
        number = rough(value) if isinstance(value, str) and numeral(value) else value
        if self.numeric:
            if self.logged:
                positive(self.name, number)
            if finite(self.name, number) >= 1 and self.kind == "ratio":
                raise DataError(f"{self.name} is {number:g}, but Walker's equivalent stress needs a ratio below 1.")
            return next((level for level in self.levels if tidy(level) == tidy(number)), float(number))
        for level in self.levels:
            if level in (value, number) or label_of(level) == label_of(value):
                return level
        remedy = " Leave it out to ask about a new one." if self.kind == "lot" else ""
        raise DataError(
            f"{self.name} has no value {value!r}. Its values are: "
            f"{listed(list(map(label_of, self.levels)), 20)}.{remedy}"
        )


@dataclass(frozen=True, eq=False)
class Conditions:
    """The factors. A *cell* is a tested combination of conditions, and a *series* is a cell's tests of one lot."""

    factors: tuple[Factor, ...]
    lot: Factor | None
    stress_is: str | None
    # Walker's exponent, if it is held.
    gamma: float | None
    # Into how many bands a continuous factor is cut, so that each band can depart from the common curve.
    bands: int = 1

    @property
    def ratio(self) -> Factor | None:
        return next((factor for factor in self.factors if factor.kind == "ratio"), None)

    @cached_property
    def rows(self) -> int:
        return len((self.lot or self.factors[0]).values)

    @cached_property
    def _raw(self) -> dict[str, Array]:
        return {name: column for f in self.factors for name, column in f.columns(f.values).items()}

    @cached_property
    def effects(self) -> dict[str, tuple[float, float]]:
        """For each estimated effect: what its coefficient in the standardised design is added to and multiplied by."""
        free = {name: column for name, column in self._raw.items() if name != GAMMA or self.gamma is None}
        return {name: (self._level_gamma if name == GAMMA else 0.0, 1 / column.std()) for name, column in free.items()}

    @property
    def steps(self) -> dict[str, float]:
        """For each number, the change that its effect is quoted for."""
        return {
            factor.key: min(factor.step, 1.0)
            for factor in self.factors
            if factor.kind in ("number", "specimen") and not factor.logged
        }

    @property
    def exponents(self) -> list[str]:
        """The effects that are exponents. The others are changes of strength in percent."""
        return [factor.key for factor in self.factors if factor.kind == "ratio" or factor.logged]

    @property
    def of_specimens(self) -> list[Factor]:
        return [factor for factor in self.factors if factor.kind == "specimen"]

    def unstated(self, setting: Setting) -> list[Factor]:
        """The measured factors that a setting leaves to vary as they do among the tests."""
        return [factor for factor in self.of_specimens if factor.name not in setting]

    @cached_property
    def unknown_variances(self) -> Array:
        """For each row and each effect, the variance of its place in the design, where it was not measured."""
        variances = np.zeros((self.rows, len(self.effects)))
        for factor in self.of_specimens:
            own = factor.population.var(ddof=1) * self.effects[factor.key][1] ** 2
            variances[[value is None for value in factor.values], list(self.effects).index(factor.key)] = own
        return variances

    @property
    def _level_gamma(self) -> float:
        """The exponent at which the ratio has no effect on the stress column's kind of strength."""
        return 0.0 if self.stress_is == "maximum" else 1.0

    @property
    def with_lot(self) -> list[Factor]:
        """The factors, and the lot if there is one."""
        return [*self.factors, self.lot] if self.lot else list(self.factors)

    def encode(self, columns: Mapping[str, Array], size: int) -> tuple[Array, Array]:
        """The standardised design, and the shift that a held exponent makes."""
        centred = {name: columns[name] - own.mean() for name, own in self._raw.items()}
        design = np.array([centred[name] * factor for name, (_, factor) in self.effects.items()]).reshape(-1, size).T
        if self.gamma is None:
            return design, np.zeros(size)
        return design, (self.gamma - self._level_gamma) * centred[GAMMA]

    @cached_property
    def design(self) -> tuple[Array, Array]:
        return self.encode(self._raw, self.rows)

    def design_at(self, setting: Setting) -> tuple[Array, float]:
        columns = {name: own for f in self.factors for name, own in f.columns([setting.get(f.name)]).items()}
        design, known = self.encode(columns, 1)
        return design[0], float(known[0])

    @cached_property
    def _keys(self) -> list[tuple[Any, ...]]:
        return [tuple(f.values[i] for f in self.factors if not f.continuous) for i in range(self.rows)]

    @cached_property
    def cells(self) -> list[tuple[Any, ...]]:
        return sorted(set(self._keys))

    @cached_property
    def cell_of(self) -> Array:
        index = {cell: i for i, cell in enumerate(self.cells)}
        return np.array([index[key] for key in self._keys])

    @cached_property
    def lot_of(self) -> Array:
        return np.searchsorted(self.lot.levels, self.lot.values) if self.lot else np.zeros(self.rows, int)

    def cell_setting(self, cell: int) -> dict[str, Any]:
        """A tested cell's conditions, with any continuous one at its median there, for parts like those tested."""
        rows = np.flatnonzero(self.cell_of == cell)
        return {
            f.name: float(np.median(np.array(f.values)[rows])) if f.continuous else f.values[int(rows[0])]
            for f in self.factors
            if f.kind != "specimen"
        }

    def setting(self, given: Setting) -> dict[str, Any]:
        """What a user asks about, checked. Every condition must be given; the lot and what was measured may be."""
        factors = {factor.name: factor for factor in self.with_lot}
        aliases = {"R": self.ratio, "ratio": self.ratio, "lot": self.lot, "batch": self.lot}
        found = {}
        for name, value in given.items():
            if (factor := factors.get(name) or aliases.get(name)) is None:
                raise DataError(f"{name!r} is not a condition of this fit. Its conditions are: {', '.join(factors)}.")
            if value is not None:
                found[factor.name] = factor.checked(value)
        needed = [f for f in self.factors if f.kind != "specimen"]
        if missing := [f for f in needed if f.name not in found and len(f.levels) > 1]:
            name, levels = missing[0].name, missing[0].levels
            ask = f"Say at which {name!r}, as with ", option("at", {name: levels[0]})
            raise DataError(Message(*ask, f". It was tested at: {listed(list(map(label_of, levels)))}."))
        return {f.name: f.levels[0] for f in needed} | found

    def outside(self, setting: Setting) -> bool:
        """Whether a setting lies outside the region that the tested conditions span together: their convex hull."""
        from scipy.optimize import nnls

        for factor in self.of_specimens:
            ends, own = factor.position([factor.levels[0], factor.levels[-1]]), setting.get(factor.name)
            if own is not None and abs(factor.position([own])[0] - ends.mean()) > (0.5 + _PAST) * np.ptp(ends):
                return True
        if not (factors := [f for f in self.factors if f.kind != "specimen"]):
            return False
        tested = np.unique(np.column_stack([c for f in factors for c in f.columns(f.values).values()]), axis=0)
        asked = np.concatenate([c for f in factors for c in f.columns([f.nearest(setting[f.name])]).values()])
        span = np.ptp(tested, axis=0)
        offsets = (tested - asked) / np.where(span > 0, span, 1.0)
        # The heavy last row makes the weights of the tested points sum to 1.
        system = np.vstack([offsets.T, np.full(len(tested), 100.0)])
        return bool(nnls(system, np.append(np.zeros(len(asked)), 100.0))[1] > _EDGE)

    def rows_at(self, setting: Setting) -> Array:
        """The tests that were run at a setting, whatever their values of a continuous factor."""
        steady = [f for f in self.with_lot if f.name in setting and not f.continuous]
        wanted = [f.nearest(setting[f.name]) for f in steady]
        return np.flatnonzero([[f.values[i] for f in steady] == wanted for i in range(self.rows)])

    def of_rows(self, rows: Array) -> "Conditions":
        """The conditions of some of the tests."""

        def cut(factor: Factor) -> Factor:
            measured = factor.measured and [factor.measured[i] for i in rows]
            return replace(factor, values=[factor.values[i] for i in rows], measured=measured)

        return replace(self, factors=tuple(map(cut, self.factors)), lot=self.lot and cut(self.lot))

    def groupings(self) -> list[str]:
        """A sentence for each factor whose measured values were grouped."""
        return [factor.grouping() for factor in self.factors if factor.measured is not None]

    def describe(self, setting: Setting) -> str:
        told = [f"{name} = {label_of(value)}" for name, value in setting.items()]
        told += [f"{factor.name} as among the tests" for factor in self.unstated(setting)]
        if self.lot and self.lot.name not in setting:
            told.append("a new lot")
        return ", ".join(told)

    def check(self) -> None:
        """Refuse conditions whose effects cannot be told, or told apart."""
        if self.ratio and self.stress_is not in STRESS_KINDS:
            raise DataError(
                "With a stress ratio, it matters whether the stress column holds the amplitude, the range or the "
                "maximum. Say which, with `stress_is='amplitude'`, 'range' or 'maximum'."
            )
        if self.ratio and self.ratio.levels[-1] >= 1:
            raise DataError(
                f"{self.ratio.name!r} reaches {self.ratio.levels[-1]:g}, but Walker's equivalent stress needs a ratio "
                f"below 1. Treat the ratio as a category, with `categories={self.ratio.name!r}` in the place of "
                f"`ratio=`; or keep the others, with `where='{self.ratio.name} < 1'`."
            )
        for factor in self.with_lot:
            if factor.kind == "specimen" and len(factor.population) < 4:
                raise DataError(f"{factor.name!r} is measured on too few specimens to show its effect. Leave it out.")
            if factor.logged and factor.levels[0] <= 0:
                raise DataError(
                    f"{factor.name!r} reaches {factor.levels[0]:g}, which has no logarithm. Drop the log()."
                )
            if len(factor.levels) == 1 and not (factor.kind == "ratio" and self.gamma is not None):
                hold = f", or hold the exponent with `fixed={{'{GAMMA}': 0.5}}`" if factor.kind == "ratio" else ""
                raise DataError(
                    f"{factor.name!r} is {label_of(factor.levels[0])} in every test, so its effect cannot be "
                    f"estimated. Leave it out{hold}."
                )
            if factor.kind in ("category", "lot") and len(factor.levels) > self.rows / 2:
                raise DataError(
                    f"{factor.name!r} has {len(factor.levels)} values in {self.rows} rows, too few tests of each. "
                    "Leave it out."
                )
        free = [f for f in self.factors if f.kind != "ratio" or self.gamma is None]
        for size in range(2, len(free) + 1):
            for chosen in combinations(free, size):
                if _rank(chosen) < 1 + sum(len(f.columns(f.levels)) for f in chosen):
                    raise _confounded(chosen)
        if self.lot and free and _rank([*free, Factor("", "category", self.lot.values)]) == _rank(free):
            raise _confounded([*free, self.lot])


def _rank(factors: Sequence[Factor]) -> int:
    columns = np.array([column for f in factors for column in f.columns(f.values).values()])
    columns = (columns - columns.mean(axis=1, keepdims=True)) / columns.std(axis=1, keepdims=True)
    return 1 + int(np.linalg.matrix_rank(columns, rtol=1e-8))


def _confounded(factors: Sequence[Factor]) -> DataError:
    return DataError(
        f"{' and '.join(repr(factor.name) for factor in factors)} are confounded: they change together in these tests, "
        "so their effects cannot be told apart. Leave one of them out."
    )
