"""Reading tests under strain control: the total strain, and the stress or the plastic strain that was measured."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array, positive, several, significant
from ..data.dataset import SNData, StrainTests
from ..data.units import MEGAPASCALS, cycles_per_unit, is_other_quantity, stress_kind, stress_unit
from ..display import listed
from ..messages import DataError, choice
from ..options import given_in
from . import headers
from .cells import numeral, read_column
from .interpreting import COLUMNS, UNDER_STRAIN, Reading, answered, call_of, interpreter
from .options import Options
from .questions import Ask
from .reader import warned
from .sources import File, Input
from .table import Table

_PLASTIC = re.compile(r"plast|inelast|(ε|eps\w*?|^e(?=_))_?a?,?_?p", re.IGNORECASE)
_OTHER_PART = re.compile(r"elast|^e_el?a|(ε|eps\w*?)_?a?,?_?e(l|\b)|mean|mittel|rate|ratio|modul", re.IGNORECASE)
# Each unit of strain as a fraction, and how a heading shows it.
STRAIN_UNITS = {"%": 0.01, "mm/mm": 1.0, "mm/m": 1e-3, "microstrain": 1e-6}
_WRITTEN = {
    "microstrain": r"micro|[µμu](ε|e\b|m/m|strain)|(10\^?|1e)[-−]0?6|10⁻⁶",
    "mm/m": r"‰|\bmm/m\b|per ?mill?e?\b|promille|(10\^?|1e)[-−]0?3|10⁻³",
    "%": r"%|per ?cent|pct|prozent",
    "mm/mm": r"\b(mm/mm|m/m|in/in)|fraction|[(\[][-1][)\]]",
}
# In percent, so small an amplitude would never break a specimen.
_SURELY_A_FRACTION = 0.04
# The elastic strain may exceed the total by this factor, as from rounding and the error of the modulus.
_SLACK = 1.15
# No structural material is stiffer, in MPa.
_STIFFEST = 800_000
# A plastic strain that never reaches this share of the total is in another unit.
_LEAST_PLASTIC_SHARE = 0.01


def _measured(table: Table) -> dict[str, list[int]]:
    """The columns of total strain, of plastic strain and of stress. A test condition is none of them."""
    found: dict[str, list[int]] = {"total": [], "plastic": [], "stress": [], "other": []}
    for column in filter(table.is_numeric, range(table.width)):
        heading = table.heading(column)
        if role := _role(heading):
            found[role].append(column)
    return found


def _role(heading: str) -> str | None:
    is_strain = headers.names_strain(heading)
    if headers.names_ratio(heading) or not (is_strain or headers.score(heading, "stress")):
        return None
    if is_strain and _PLASTIC.search(heading):
        return "plastic"
    if _OTHER_PART.search(heading) or stress_kind(heading) == "maximum":
        return "other"
    if is_strain:
        return "total"
    is_modulus = headers.is_unit_only(heading) and stress_kind(heading) is None
    return "other" if is_modulus or is_other_quantity(heading) else "stress"


def _counts_reversals(heading: str) -> bool:
    """Elsewhere "rev" stands for a bearing's revolutions."""
    return headers.names_reversals(heading) or bool(re.search(r"\brevs?\b", heading.casefold()))


def _completed(table: Table, options: Options) -> Options:
    """The total strain takes the place of a stress, and the columns beside it are set aside."""
    ignored = {table.find("ignore", name) for name in several(options.ignore)}
    columns = _measured(table)
    totals = (
        [i for i in columns["total"] if i not in ignored]
        if options.stress is None
        else [table.find("stress", options.stress)]
    )
    if len(totals) != 1:
        choices = [(f"it is {table.heading(i)!r}", {"stress": table.name(i)}) for i in totals]
        raise Ask(f"Which column has the total strain? Name it with `stress=`. {table.listing()}", choices)
    aside = sorted({*ignored, *(i for each in columns.values() for i in each)} - {*totals})
    lives = [table.heading(i) for i in range(table.width) if headers.score(table.heading(i), "cycles")]
    if options.cycles is not None:
        lives = [table.heading(table.find("cycles", options.cycles))]
    in_reversals = bool(lives) and all(map(_counts_reversals, lives))
    given: dict[str, Any] = {"stress": table.name(totals[0]), "ignore": list(map(table.name, aside)) or None}
    return replace(options, **given, lives=options.lives or ("reversals" if in_reversals else None))


def _unit_in(text: str) -> str | None:
    return next((unit for unit, written in _WRITTEN.items() if re.search(written, text, re.IGNORECASE)), None)


def _fraction_of(heading: str, amplitudes: Array, stated: str | None) -> float:
    """What turns a strain of this column into a fraction."""
    unit = _unit_in(stated or heading)
    if unit is None and stated:
        raise DataError(f"`unit=` is that of the strain here: {', '.join(STRAIN_UNITS)}. It cannot be {stated!r}.")
    if unit is None and amplitudes.max() >= _SURELY_A_FRACTION:
        likely = ["microstrain"] if amplitudes.max() > 100 else ["%", "mm/mm" if amplitudes.max() < 1 else "mm/m"]
        raise Ask(
            f"The heading {heading!r} does not say whether the strains are in percent. Say so with `unit='%'`, or with "
            "`unit='mm/mm'` if they are fractions.",
            [(f"they are in {each}", {"unit": each}) for each in likely],
        )
    factor = STRAIN_UNITS[unit or "mm/mm"]
    if factor * amplitudes.max() >= 0.5:
        raise DataError(
            f"{heading!r} would be a strain amplitude of {factor * amplitudes.max():.0%}. Check its unit, and give "
            f"`unit=`."
        )
    return factor


def _check_size(heading: str, strains: Array, data: SNData, factor: float) -> None:
    """Ask about strains well above the curve of a metal that is both very strong and very ductile."""
    reversals = 2 * cycles_per_unit(data.cycles_label) * np.maximum(data.cycles, 0.5)
    if np.median(strains / (0.02 * reversals**-0.08 + 1.5 * reversals**-0.5)) > 1.3:
        units = [name for name, each in STRAIN_UNITS.items() if factor / 100 <= each <= factor]
        raise Ask(
            f"By {heading!r}, a specimen lasted {reversals[-1] / 2:,.0f} cycles at a strain amplitude of "
            f"{strains[-1]:.2%}, which ordinary metals cannot. Correct the strains, or state their unit with `unit=`.",
            [(f"they are in {each}", {"unit": each}) for each in units],
            ranked=False,
        )


def _numbers(reading: Reading, column: int) -> Array:
    """A column that may have gaps."""
    table = reading.table
    cells = [(row.number, value) for row in table.rows if (value := numeral(row.cells[column])) is not None]
    values = read_column(repr(table.heading(column)), cells, [], table.separator, reading.options.decimal)
    by_row = dict(zip((number for number, _ in cells), values, strict=True))
    return np.array([by_row.get(row.number, np.nan) for row in table.rows])


def _amplitudes(reading: Reading, column: int) -> Array:
    heading = reading.table.heading(column)
    if (kind := stress_kind(heading) or reading.options.stress_is) is None:
        raise Ask(
            f"The heading {heading!r} does not say whether it is an amplitude or a range. Add that word to it. "
            "If it is what the strain is, say so with `stress_is=`; or leave the column out with `ignore=`.",
            [
                (f"it is the {reading.data.stress_is} too", {"stress_is": reading.data.stress_is}),
                (f"{heading!r} is not needed", {"ignore": [reading.table.name(column)]}),
            ],
            ranked=False,
        )
    return _numbers(reading, column) / (2 if kind == "range" else 1)


def _only(table: Table, columns: list[int], what: str) -> int:
    """The one column that has `what`."""
    if len(columns) == 1:
        return columns[0]
    raise Ask(
        f"{listed([repr(table.heading(i)) for i in columns])} could each be the {what}. The constants are for the "
        "stable loop, usually taken at half life. Leave the others out with `ignore=`.",
        [
            (f"it is {table.heading(i)!r}", {"ignore": [table.name(other) for other in columns if other != i]})
            for i in columns
        ],
    )


def _plastic(reading: Reading, column: int, strains: Array, factor: float) -> Array:
    """Plastic amplitudes as fractions. With no unit of their own, they have that of the total, which is `factor`."""
    heading, written = reading.table.heading(column), _amplitudes(reading, column)
    if _unit_in(heading):
        return written * _fraction_of(heading, np.nan_to_num(written), None)
    if factor != 1 and 0 < np.nan_to_num(factor * written / strains).max() < _LEAST_PLASTIC_SHARE:
        raise DataError(
            f"In the unit of the total strain, {heading!r} would be next to nothing. Add its own unit to that heading, "
            "as in '(mm/mm)'."
        )
    return factor * written


def _interpreted(
    interpret: Callable[[Options], Reading], modulus: float, options: Options
) -> tuple[StrainTests, Reading]:
    reading = interpret(replace(options, unit=None))
    table, data = reading.table, reading.doubting()
    heading = data.stress_label
    if data.stress_is not in ("amplitude", "range"):
        raise Ask(
            f"The heading {heading!r} does not say whether the strain is an amplitude or a range, which is twice as "
            "much. Say so with `stress_is='amplitude'` or `stress_is='range'`.",
            [(f"it is the {kind}", {"stress_is": kind}) for kind in ("amplitude", "range")],
            ranked=False,
        )
    strains = data.stress / (2 if data.stress_is == "range" else 1)
    factor = _fraction_of(heading, strains, options.unit)
    strains = factor * strains
    if options.unit is None:
        _check_size(heading, strains, data, factor)
    unit = next(name for name, each in STRAIN_UNITS.items() if each == factor)
    told = (
        f"{heading!r} is read as the total strain {data.stress_is} in {unit}. Every answer is a strain amplitude in "
        f"mm/mm."
    )
    ignored = {table.find("ignore", name) for name in several(options.ignore)} | {reading.roles["stress"]}
    columns = {name: [i for i in found if i not in ignored] for name, found in _measured(table).items()}
    stresses, stress_unit_name, measured = np.full(len(data), np.nan), None, None
    if columns["stress"]:
        column = _only(table, columns["stress"], "stress")
        measured = table.heading(column)
        stresses, stress_unit_name = _amplitudes(reading, column), stress_unit(measured)
    elif columns["plastic"]:
        column = _only(table, columns["plastic"], "plastic strain")
        measured = table.heading(column)
        stresses = modulus * (strains - _plastic(reading, column, strains, factor))
    _check_modulus(table, strains, stresses, modulus, stress_unit_name)
    if measured:
        told += f" The stresses are from {measured!r}."
    told += f" The lives are from {table.heading(reading.roles['cycles'])!r}."
    cycles = cycles_per_unit(data.cycles_label)
    amplitudes = SNData(
        strains,
        cycles * data.cycles,
        count=data.count,
        cycles_upper=cycles * data.cycles_upper,
        stress_label="Strain amplitude (mm/mm)",
        notes=[*(each for each in data.notes if each.kind not in (UNDER_STRAIN, COLUMNS)), choice("strain", told)],
        **{name: getattr(data, name) for name in ("specimens", "remarks", "origin", "series", "tested_ratio")},
        read_options=given_in(options),
    )
    return StrainTests(amplitudes, stresses, modulus, stress_unit_name), reading


def _check_modulus(table: Table, strains: Array, stresses: Array, modulus: float, unit: str | None) -> None:
    if (stresses <= 0).any():
        row = table.row_names([table.rows[np.argmax(stresses <= 0)].number])
        raise DataError(
            f"Row {row}: the stress is not positive, or the plastic strain exceeds the total. Check the units."
        )
    share = np.nan_to_num(stresses / modulus / strains)
    row = table.row_names([table.rows[np.argmax(share)].number])
    if share.max() > _SLACK:
        likely = "in GPa; give it in the unit of the stresses" if share.max() > 50 else "in ksi, or the stress a range"
        raise DataError(
            f"Row {row}: with a modulus of {modulus:g}, the elastic strain is {share.max():.3g} times the total. The "
            f"modulus may be {likely}. Steel has about 208000 MPa."
        )
    if 0 < share.max() < 0.02:
        raise DataError(
            f"Row {row}: with a modulus of {modulus:g}, even here only {share.max():.2%} of the strain is elastic. "
            f"The modulus may "
            "be in Pa or psi; give it in the unit of the stresses."
        )
    if unit and modulus * MEGAPASCALS[unit] > _STIFFEST:
        raise DataError(
            f"The stresses are in {unit}, and no material has a modulus of {modulus:g} {unit}. Give it in their unit. "
            f"Steel has about {significant(208_000 / MEGAPASCALS[unit], 3):g} {unit}."
        )
    if modulus < 1000 and unit in (None, "MPa"):
        raise DataError(
            f"A modulus of {modulus:g} seems to be in GPa. Give it in MPa, as in `modulus={1000 * modulus:g}`."
        )


def strains_in(source: Input | File, modulus: float, options: Options, call: str = "") -> tuple[StrainTests, Reading]:
    """With NaN for the modulus, everything is read and checked that does not need it."""
    interpret = partial(_interpreted, interpreter(source, complete=_completed), modulus)
    return answered(interpret, options, call, lambda found: found[1].yields)


def read_strains(source: Input, modulus: float | None, options: Options) -> StrainTests:
    if modulus is None:
        raise DataError(
            "Strain-life needs Young's modulus, in MPa or the unit of the stresses. Give it as in `modulus=208000`."
        )
    call = call_of("fit_strain_life", source, modulus=modulus)
    tests = strains_in(source, positive("modulus", modulus), options, call)[0]
    warned(tests.data)
    return tests
