"""One block of service: the options that describe it, and its load cases as cycles in the terms of the tests."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..answers.part import load_scatter_option
from ..answers.pool import batches
from ..arrays import Array, numbers
from ..data.dataset import SNData
from ..data.loads import Loads, gated, scaled
from ..data.terms import amplitude_factor, stress_title, unit_factor
from ..data.units import MEGAPASCALS, is_other_quantity
from ..display import counted, name_in
from ..messages import DataError, Note, allowance, as_note, assumption, choice
from ..options import declare, options_of
from ..reading.cells import typed_pair
from ..reading.loads.columns import LoadOptions
from ..reading.loads.reader import unscaled_loads
from ..reading.options import (
    READING,
    Options,
    cycles_option,
    number_option,
    stress_is_option,
    tested_ratio_option,
    unit_option,
)
from .decision import BasisOptions
from .mean_stress import mean_stress_option
from .miner import beyond_knee_option, damage_sum_option

_DUTY = "the duty"
_per_case = partial(number_option, shape="list", metavar="N", group=_DUTY, hint="one for each file")


def _reading_option(text: str) -> tuple[str, Any]:
    name, value = typed_pair(text)
    if (declared := options_of(Options).get(name := name.replace("-", "_"))) is None:
        raise DataError(f"{name!r} is no option for reading tests.")
    return name, True if declared.shape == "switch" else declared.parse(value)


@dataclass(frozen=True, eq=False, kw_only=True)
class LifeOptions(LoadOptions, BasisOptions):
    """The loads, and how to judge them. The arguments of `spectrum_life` describe each field."""

    spectrum: Any = declare(
        "Loads", "each load case: a table of cycles, or a history", shape="files", metavar="LOADS", positional=True
    )
    damage_sum: float | None = damage_sum_option()
    mean_stress: Any = mean_stress_option()
    stress_is: str | None = stress_is_option()
    unit: str | None = unit_option()
    tested_ratio: float | None = tested_ratio_option()
    target_cycles: float | None = cycles_option("Target life", "give the load factor for this design life")
    load_scatter: float | None = load_scatter_option()
    beyond_knee: str = beyond_knee_option()
    spectrum_tests: Any = declare(
        "Your tests under these loads",
        "in the place of a damage sum, your tests under these loads: scale and cycles",
        shape="file",
        metavar="FILE",
    )
    spectrum_tests_read: Mapping[str, Any] | None = declare(
        "Reading those tests",
        "an option for reading those tests, such as runout_at=1e7",
        _reading_option,
        shape="mapping",
        metavar="NAME=VALUE",
        group=READING,
    )
    repeats: ArrayLike | None = _per_case("Repeats of each case", "how often each load case comes in a block")
    hours: ArrayLike | None = _per_case("Hours of each case", "or for how many hours")
    record_hours: ArrayLike | None = _per_case(
        "Hours that each file covers", "how many hours each file covers, if it has no times"
    )
    separate_cases: bool = declare(
        "The cases never follow one another",
        "count no swing from one load case to the next",
        shape="switch",
        group=_DUTY,
    )
    block_length: float | None = number_option(
        "A block lasts", "how long a block is, in your own unit", metavar="N", group=_DUTY
    )
    life_unit: str | None = declare(
        "In this unit", "that unit, such as km or flights", metavar="NAME", group=_DUTY, hint="such as km"
    )
    equivalent_slope: float | None = number_option(
        "Slope for the equivalent load",
        "for the damage-equivalent load (default: the curve's)",
        metavar="M",
        group=_DUTY,
    )
    equivalent_cycles: float | None = cycles_option(
        "Cycles for the equivalent load", "for the damage-equivalent load (default: a block's)", group=_DUTY
    )


# More cycles than this are gathered into a grid of amplitudes and means, with so many steps along each.
_MOST_EXACT, _STEPS = 4000, 200
BETWEEN = "between the cases"

_STRETCH = 2**15


@dataclass(frozen=True, eq=False)
class Cycles:
    """Amplitudes and means in the unit of the tests, with each one's count and load case. An unknown mean is NaN."""

    amplitude: Array
    mean: Array
    count: Array
    case: Array

    def times(self, factor: float) -> "Cycles":
        return replace(self, amplitude=abs(factor) * self.amplitude, mean=factor * self.mean)


@dataclass(frozen=True, eq=False)
class Duty:
    """The load cases by name, how often each comes in a block, and all their cycles, before the user's scale."""

    cases: Mapping[str, Loads]
    repeats: Array
    cycles: Cycles
    # The amplitude that one unit of the tests' stress stands for.
    to_amplitude: float
    # How long a block lasts, if that is known.
    hours: float | None
    notes: tuple[Note, ...]


def read_duty(asked: LifeOptions, data: SNData, slope: float) -> Duty:
    sources, repeats = _sources(asked.spectrum)
    reading = LoadOptions(**{name: getattr(asked, name) for name in options_of(LoadOptions)})
    read = {name: unscaled_loads(source, reading, "fit.spectrum_life(...") for name, source in sources.items()}
    needs_terms = any(loads.given_as not in (None, data.stress_is) or loads.mean is not None for loads in read.values())
    because = "The loads say what each cycle's stress is"
    to_amplitude = amplitude_factor(data, because) if needs_terms else _if_known(data)
    notes: list[Note] = []
    cases = {}
    for name, loads in read.items():
        converted = _in_terms_of(data, loads, asked, to_amplitude)
        # The gate is in the units of the scaled loads.
        if asked.gate:
            converted = scaled(gated(scaled(converted, asked.scale), asked.gate, slope), 1 / asked.scale)
        cases[name] = converted
        own = [as_note(each) for each in cases[name].notes]
        notes += [each.about(name) for each in own] if len(read) > 1 else own
    times, hours = _repeats(cases, repeats, asked)
    if not asked.separate_cases and (swing := _swing_between(list(cases.values()))):
        cases[BETWEEN], times = swing, np.append(times, 1.0)
        text = (
            f"Going from one load case to another swings the stress by a range of {2 * swing.amplitude[0]:.4g} before "
            "any scale, which is counted once in each block. If that never happens, give `separate_cases=True`."
        )
        notes.append(allowance("transition", text))
    parts = [gathered(loads, slope) for loads in cases.values()]
    amplitude, mean, count = (np.concatenate(columns) for columns in zip(*parts, strict=True))
    case = np.repeat(np.arange(len(parts)), [len(part[0]) for part in parts])
    return Duty(cases, times, Cycles(amplitude, mean, count * times[case], case), to_amplitude, hours, tuple(notes))


def _swing_between(cases: Sequence[Loads]) -> Loads | None:
    """The cycle from the highest peak of all the cases to their lowest valley, unless one case holds it already."""
    ends = [(each.mean + each.amplitude, each.mean - each.amplitude) for each in cases if each.mean is not None]
    if len(ends) < 2:
        return None
    peak, valley = max(top.max() for top, _ in ends), min(bottom.min() for _, bottom in ends)
    if (peak - valley) / 2 <= 1.05 * max(each.amplitude.max() for each in cases):
        return None
    return Loads(np.array([(peak - valley) / 2]), np.ones(1), np.array([(peak + valley) / 2]), origin="from the others")


def _if_known(data: SNData) -> float:
    """Loads in the tests' own terms are turned to amplitudes and back, so any factor serves."""
    return 0.5 if data.stress_is == "range" else 1.0


def _sources(spectrum: Any) -> tuple[dict[str, Any], list[float] | None]:
    """Each load case by its name, and its repeats if they came with it."""
    if spectrum is None:
        raise DataError("Choose a file with the loads: stresses and counts, or a load history.")
    if isinstance(spectrum, Mapping) and spectrum and all(map(_is_a_case, spectrum.values())):
        pairs = [each if isinstance(each, tuple) else (each, None) for each in spectrum.values()]
        repeats = [times for _, times in pairs]
        by_name = {str(name): source for name, (source, _) in zip(spectrum, pairs, strict=True)}
        return by_name, None if None in repeats else repeats
    several_files = isinstance(spectrum, list | tuple) and spectrum and all(map(_is_a_source, spectrum))
    sources = list(spectrum) if several_files else [spectrum]
    names = [_name(source) or f"case {i}" for i, source in enumerate(sources, start=1)]
    names = [f"{name} ({i + 1})" if names.count(name) > 1 else name for i, name in enumerate(names)]
    return dict(zip(names, sources, strict=True)), None


def _is_a_source(value: object) -> bool:
    return isinstance(value, str | PathLike | Loads | pd.DataFrame | Mapping | io.IOBase)


def _is_a_case(value: object) -> bool:
    return _is_a_source(value) or (
        isinstance(value, tuple) and len(value) == 2 and (_is_a_source(value[0]) or np.ndim(value[0]) > 0)
    )


def _name(source: object) -> str:
    if isinstance(source, str | PathLike):
        return Path(source).name
    if isinstance(source, io.IOBase):
        return str(getattr(source, "name", ""))
    return name_in(source.origin) if isinstance(source, Loads) else ""


def _in_terms_of(data: SNData, loads: Loads, asked: LifeOptions, to_amplitude: float) -> Loads:
    """As amplitudes in the unit of the tests. It converts what it can, and refuses the rest."""
    if loads.given_as == "maximum" and data.stress_is != "maximum":
        raise DataError("The loads give only each cycle's maximum. Add a column of minima, or give `spectrum_ratio=`.")
    notes = list(loads.notes)
    scale = asked.scale * loads.scale
    factor = 1.0
    if loads.unit in MEGAPASCALS and data.unit in MEGAPASCALS:
        factor = unit_factor(loads.unit, data.unit, "The loads")
        if factor != 1 and abs(abs(scale) / factor - 1) < 0.02:
            notes.append(choice("unit", f"The scale of {scale:g} is taken to convert {loads.unit} to {data.unit}."))
            factor = 1.0
        elif factor != 1:
            notes.append(assumption("unit", f"The loads are converted from {loads.unit} to {data.unit}."))
    elif (
        loads.unit in MEGAPASCALS
        and loads.unit != "MPa"
        and scale == 1
        and not (data.unit or is_other_quantity(data.stress_label))
    ):
        raise DataError(
            f"The loads are in {loads.unit}, and the tests name no unit. Say which theirs is, as with `unit='MPa'` or "
            f"`unit={loads.unit!r}`."
        )
    elif loads.unit not in (None, data.unit) and scale == 1 and asked.spectrum_tests is None:
        alike = is_other_quantity(data.stress_label) == (loads.unit not in MEGAPASCALS)
        if data.unit or not alike:
            raise DataError(
                f"The loads are in {loads.unit}, but the tests give {stress_title(data)!r}. Convert them with "
                "`scale=`: for microstrain in steel to MPa it is about 0.21. If the two have the same unit, name it "
                "in the heading of the loads."
            )
    if loads.given_as != "amplitude":
        notes.append(assumption("terms", f"The loads are taken in the same terms as the tests: {stress_title(data)}."))
        factor *= to_amplitude
    return replace(scaled(loads, factor), notes=tuple(notes), scale=loads.scale)


def _repeats(
    cases: Mapping[str, Loads], attached: list[float] | None, asked: LifeOptions
) -> tuple[Array, float | None]:
    """How often each case comes in a block, and the block's hours if every case's are known."""

    def for_each_case(name: str, values: Any) -> Array:
        if len(found := numbers(name, values).ravel()) != len(cases):
            raise DataError(
                f"`{name}=` needs one number for each of the {counted(len(cases), 'load case')}, in their order."
            )
        return found

    given = [each for each in (attached, asked.repeats, asked.hours) if each is not None]
    if len(given) > 1 or (not given and len(cases) > 1):
        raise DataError("Say how much of each load case a block holds, either with `repeats=` or with `hours=`.")
    lengths = np.array([loads.hours or np.nan for loads in cases.values()])
    if asked.record_hours is not None:
        lengths = for_each_case("record_hours", asked.record_hours)
    if asked.hours is None:
        times = for_each_case("repeats", given[0]) if given else np.ones(1)
    elif np.isnan(lengths).any():
        raise DataError(
            "With `hours=`, each file needs a column of times with its unit. Or give their lengths, with "
            "`record_hours=`."
        )
    else:
        times = for_each_case("hours", asked.hours) / lengths
    return times, None if np.isnan(lengths).any() else float(times @ lengths)


def gathered(loads: Loads, slope: float) -> tuple[Array, Array, Array]:
    """Amplitudes, means and counts. Each cell of the grid does its cycles' damage on a line of this slope."""
    amplitude, count = loads.amplitude, loads.count
    mean = np.zeros(len(count)) if loads.mean is None else loads.mean
    if len(count) > _MOST_EXACT:
        count, first, second, moment = _sums_by_cell(amplitude, mean, count)
        # A cell is so narrow that the variance of its amplitudes is all that adds to the damage of their average.
        variance = second * count / first**2 - 1
        amplitude = first / count * (1 + slope * (slope - 1) / 2 * variance) ** (1 / slope)
        mean = moment / count
    return amplitude, np.full(len(count), np.nan) if loads.mean is None else mean, count


def _sums_by_cell(amplitude: Array, mean: Array, count: Array) -> Array:
    """For each cell that has any: its cycles, and their sums of amplitude, of its square, and of mean."""
    top, lowest = amplitude.max(), mean.min()
    span = mean.max() - lowest or 1.0
    totals = np.zeros((4, (_STEPS + 1) ** 2))
    for some in batches(len(count), _STRETCH):
        row = np.sqrt(amplitude[some] * (_STEPS**2 / top)).astype(int)
        column = ((mean[some] - lowest) * (_STEPS / span)).astype(int)
        cell = row * (_STEPS + 1) + column
        first = count[some] * amplitude[some]
        terms = count[some], first, first * amplitude[some], count[some] * mean[some]
        for total, term in zip(totals, terms, strict=True):
            np.add.at(total, cell, term)
    return totals[:, totals[1] > 0]
