"""From a file to its specimens, accounting for every row and column on the way."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from os import PathLike, fspath
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from ..arrays import Array, several
from ..data.dataset import RowError, SNData, identities, is_pass_or_fail, last_cycles, subset
from ..display import counted, life_text, listed, literal, name_in
from ..messages import STRAIN_LIFE, DataError, doubt, note
from ..options import given_in
from . import headers, values
from .cells import shown
from .columns import assign
from .layouts import choose_table, with_part_numbers
from .options import Column, Options, TableOptions
from .outcomes import outcomes
from .pooling import covariate_of, is_measured, pooled, refuse_an_outcome, telling_columns, with_ratios
from .questions import OF_A_FIT, Answers, Ask, T, combined, resolve
from .retests import joined_steps
from .selecting import edited, require_filled, select, without_copies, without_summaries, without_void
from .sources import File, Input, content_of, frame_table
from .status import mentions_runout
from .table import Table
from .vocabulary import REMARK, SURVIVED

Given = TypeVar("Given", bound=TableOptions)
# Measured stress ratios within this of each other are one ratio.
_SAME_RATIO = 0.02
# The kind of note that points tests under strain control to their own fit.
UNDER_STRAIN = "under_strain"
COLUMNS = "columns"


@dataclass(frozen=True, eq=False)
class Reading:
    """The specimens, the table whose rows they are, and what became of its columns."""

    data: SNData
    table: Table
    roles: Mapping[str, int]
    # The columns that the caller set aside, to group by or as conditions; and those that nothing uses.
    reserved: Sequence[int]
    spare: list[int]
    options: Options

    @property
    def yields(self) -> str:
        counts = [counted(self.data.n_failures, "failure"), counted(self.data.n_runouts, "runout")]
        if self.table.left_out:
            counts.append(f"{counted(len(self.table.left_out), 'row')} left out")
        return ", ".join(counts)

    def doubting(self, rows: Array | None = None, joint: bool = False) -> SNData:
        """The specimens of some rows, or of all, as one series. If they seem to be several, it asks."""
        data, table = self.data, self.table
        if rows is not None:
            data = subset(data, rows)
            table = replace(table, rows=[table.rows[i] for i in rows])
        notes = (*data.notes, *pooled(table, self.spare, data, joint), *telling_columns(table, self.spare, data))
        ratio = self._ratio(table)
        return replace(
            data, notes=notes, stated=data.stated if ratio is None else {**data.stated, "tested_ratio": ratio}
        )

    def _ratio(self, table: Table) -> float | None:
        """The stress ratio, if a column shows that these rows share one."""
        for column in (*self.spare, *self.reserved):
            ratios = table.values(column)
            if headers.names_ratio(table.heading(column)) and np.ptp(ratios) <= _SAME_RATIO and 1 not in ratios:
                found = round(float(np.median(ratios)), 3)
                stated = self.options.tested_ratio
                if stated is not None and abs(stated - found) > _SAME_RATIO:
                    raise DataError(
                        f"`tested_ratio={stated:g}` contradicts the column {table.heading(column)!r}, which has "
                        f"{found:g}. Correct it, or switch the column off with `ignore=`."
                    )
                return found if stated is None else stated
        return None

    def fates(self) -> dict[int, str]:
        """What became of each column that holds anything."""
        table = self.table
        used = [i for i in range(table.width) if table.heading(i) != f"column {i}" or set(table.cells(i)) != {""}]
        fates = dict.fromkeys(used, "not used")
        fates |= {i: name for name, i in _text_columns(table, self.spare).items()}
        fates |= {table.find("modes", name): "modes" for name in several(self.options.modes)}
        fates |= dict.fromkeys(self.reserved, "groups")
        fates |= {i: role for role, i in self.roles.items()}
        return dict(sorted(fates.items()))


def interpreter(
    source: Input | File,
    reserved: Sequence[tuple[str, Column]] = (),
    complete: Callable[[Table, Options], Options] | None = None,
) -> Callable[[Options], Reading]:
    """A function that reads the source under any options.

    `reserved` has an option's name and a column for it. `complete` adds the options that follow from the table.
    """
    file = source if isinstance(source, File) else None
    if not isinstance(source, File) and (content := content_of(source)):
        file = File(*content)
    frame = [] if file else [frame_table(source)]

    def interpret(options: Options) -> Reading:
        if file is None and (options.sheet is not None or options.encoding is not None):
            raise DataError("`sheet=` and `encoding=` are for files, but this is a table in memory. Leave them out.")
        try:
            with np.errstate(all="ignore"):
                tables = file.tables(options.sheet, options.encoding) if file else frame
                if complete:
                    options = complete(choose_table(tables, options), options)
                return _interpret(tables, options, reserved, file.origin if file else "")
        except DataError:
            raise
        except (ValueError, LookupError, ArithmeticError) as error:
            raise DataError(
                f"The table could not be understood ({error}). Save the stresses, the lives and the status as three "
                "plain columns with headings."
            ) from error

    return interpret


def answered(
    interpret: Callable[[Given], T], options: Given, call: str, yields: Callable[[Any], str] = attrgetter("yields")
) -> T:
    """The result, or one error with every open question and what each answer `yields`. `call` starts one to paste."""

    def merged(answers: Answers) -> Given:
        return replace(options, **combined(vars(options), answers))

    def written(answers: Answers) -> str:
        of_fit = {name: value for name, value in answers.items() if name in OF_A_FIT}
        of_reader = given_in(merged({name: value for name, value in answers.items() if name not in of_fit}))
        given = [f"{name}={literal(value)}" for name, value in (of_reader | of_fit).items()]
        return f"{', '.join([call.replace('sn.read(', 'sn.fit(') if of_fit else call, *given])})"

    return resolve(lambda answers: interpret(merged(answers)), written, yields)


def call_of(function: str, source: Input, **arguments: object) -> str:
    name = repr(fspath(source)) if isinstance(source, str | PathLike) else "table"
    return ", ".join([f"sn.{function}({name}", *(f"{key}={value!r}" for key, value in arguments.items() if value)])


def _interpret(tables: list[Table], options: Options, wanted: Sequence[tuple[str, Column]], origin: str) -> Reading:
    table = choose_table(tables, options)
    if table.breaks and ("by", "table") in wanted and "table" not in (table.headings or []):
        table = with_part_numbers(table)
    table = edited(table, options.edits or {})
    table, implying = with_ratios(
        table, [table.find("ignore", name) for name in several(options.ignore) if name != "R"]
    )
    reserved = [covariate_of(table, name)[0] if own == "covariates" else table.find(own, name) for own, name in wanted]
    of_modes = [table.find("modes", name) for name in several(options.modes)]
    aside = {*reserved, *implying, *of_modes, *(table.find("ignore", name) for name in several(options.ignore))}
    table = select(table, options)
    for (option, name), column in zip(wanted, reserved, strict=True):
        refuse_an_outcome(table, column)
        if option != "covariates" or not (covariate_of(table, name)[1] or is_measured(table, column)):
            require_filled(table, column)
    own = {table.find("runout_column", name) for name in several(options.runout_column)}
    own |= {i for i in range(table.width) if _is_runout_stress(table, i)}
    roles = assign(table, options, aside | own)
    merged = None
    if found := values.runout_column(table, roles, options, aside):
        merged, into = found
        table = values.merge_runouts(table, roles, merged, into)
        roles = {role: i for role, i in roles.items() if i != merged}
        aside = aside | {merged}
    if "cycles" in roles:
        table = without_summaries(table, roles["stress"], roles["cycles"])
    table, roles = values.unmarked(table, roles)
    table, roles, stop = values.with_missing_lives(table, roles, options)
    spare = [i for i in range(table.width) if i not in roles.values() and i not in aside]
    table = without_copies(without_void(table, roles, spare, options), roles["cycles"], options)
    columns, open_ended = values.numeric_columns(table, roles, options.decimal)
    names = table.headings or [""] * table.width
    labels = {role: names[roles[role]] or role.capitalize() for role in ("stress", "cycles")}
    converted = values.convert(table, columns, labels, options)
    _require_possible(table, columns)
    failed, told = outcomes(table, roles, columns, open_ended, options, spare, stop)
    if headers.names_strain(labels["stress"]):
        text = "These are strains. For the constants that a solver takes, use "
        told = [*told, note("advice", UNDER_STRAIN, text, STRAIN_LIFE, ".")]
    told = [*told, *(doubt("stated", text) for text in several(options.doubts))]
    columns["failed"] = failed
    table, columns, steps = joined_steps(table, spare, reserved, columns)
    texts = _text_columns(table, spare) | dict.fromkeys(["modes"] * len(of_modes), *of_modes)
    remarks = list(map(shown, table.cells(texts["remarks"]))) if "remarks" in texts else [""] * len(steps)
    unused = [i for i in range(table.width) if i not in (*roles.values(), *reserved, *texts.values(), merged)]
    try:
        data = SNData(
            stress_label=labels["stress"],
            cycles_label=labels["cycles"],
            notes=[*table.notes, _columns_note(table, roles | texts, unused), *converted, *told],
            specimens=list(map(shown, table.cells(texts["specimens"]))) if "specimens" in texts else (),
            remarks=[f"{remark} {step}".strip() for remark, step in zip(remarks, steps, strict=True)],
            modes=[shown(cell).strip("-–") for i in of_modes for cell in table.cells(i)],
            origin=origin,
            read_options=given_in(options),
            stress_is=options.stress_is,
            unit=options.unit,
            tested_ratio=options.tested_ratio,
            series=options.series or _series_name(origin, options),
            **cast(dict[str, Any], columns),
        )
    except RowError as error:
        raise _impossible(table, [error.position], error) from None
    return Reading(data, table, roles, reserved, spare, options)


def _series_name(origin: str, options: Options) -> str | None:
    """A name for tests that are only a part of their file."""
    parts = [f"{name} {value}" for name in ("sheet", "table") if (value := getattr(options, name)) is not None]
    for condition in several(options.where):
        is_mapping = isinstance(condition, Mapping)
        parts += [f"{name} = {value}" for name, value in condition.items()] if is_mapping else [condition]
    return ", ".join(filter(None, [name_in(origin), *parts])) if parts else None


def _require_possible(table: Table, columns: Mapping[str, Array]) -> None:
    """Before the status is judged by them, the numbers must be possible ones."""
    stress, lives = columns["stress"], columns["cycles"]
    try:
        SNData(stress, np.where(lives == 0, 1.0, lives), count=columns.get("count"))
    except RowError as error:
        others = np.flatnonzero(~((stress > 0) & (lives >= 0) & np.isfinite(stress + lives))).tolist()
        raise _impossible(table, list(dict.fromkeys([error.position, *others])), error) from None


def _impossible(table: Table, positions: list[int], first: RowError) -> Ask:
    rows = [table.rows[i].number for i in positions]
    text = f"Row {table.row_names(rows[:1])}: {first.problem} To leave the row out, give `skip_rows={rows[0]}`."
    if rows[1:]:
        text += f" Row {table.row_names(rows[1:])} is not possible either."
    stopped = any(mentions_runout(cell) for i in positions for cell in table.rows[i].cells)
    return Ask(text, [] if stopped else [(f"row {listed(rows)} is void", {"skip_rows": rows})], rows)


def _text_columns(table: Table, spare: list[int]) -> dict[str, int]:
    """The columns that name the specimens and that remark on them, if there are any."""
    found = {}
    if table.identifiers is not None and table.identifiers in spare:
        found["specimens"] = table.identifiers
    remarks = [i for i in spare if headers.says(table.heading(i), REMARK) and set(table.cells(i)) != {""}]
    if remarks:
        found["remarks"] = remarks[0]
    return found


def _columns_note(table: Table, used: Mapping[str, int], unused: list[int]) -> str:
    roles = [role for role in (*headers.ROLES, "specimens", "remarks", "modes") if role in used]
    text = f"Columns: {', '.join(f'{role} from {table.heading(used[role])!r}' for role in roles)}."
    ignored = [repr(table.heading(i)) for i in unused if set(table.cells(i)) != {""}]
    return note("remark", COLUMNS, f"{text} Not used: {listed(ignored, 20)}." if ignored else text)


def _is_runout_stress(table: Table, column: int) -> bool:
    heading = table.heading(column)
    return headers.says(heading, SURVIVED) and bool(headers.score(heading, "stress")) and "" in table.cells(column)


def rows_as_read(reading: Reading) -> pd.DataFrame:
    rows = reading.data.to_frame().rename(columns={"failed": "status"})
    rows["status"] = rows["status"].map({True: "failure", False: "runout"})
    rows.insert(0, "row", [row.number for row in reading.table.rows])
    return rows.assign(**identities(reading.data))


def rows_in_words(reading: Reading) -> pd.DataFrame:
    """The same as text, under the file's own headings."""
    rows = rows_as_read(reading)
    data = reading.data
    lives = {name: [life_text(life, 12) for life in rows[name]] for name in ("cycles", "cycles_upper") if name in rows}
    text = rows.assign(stress=list(map(shown, rows["stress"].astype(float))), **lives)
    if is_pass_or_fail(data):
        stops = last_cycles(data)
        text = text.drop(columns="cycles_upper").assign(cycles=[life_text(stop, 12) for stop in stops])
        text.loc[data.failed, "cycles"] = "before " + text["cycles"]
    if (rows["count"] == 1).all():
        text = text.drop(columns="count")
    return text.rename(columns={"stress": data.stress_label, "cycles": data.cycles_label})


def as_one_series(interpret: Callable[[Options], Reading]) -> Callable[[Options], Reading]:
    """The same reading, but of tests that are all to be one series."""

    def as_one(options: Options) -> Reading:
        reading = interpret(options)
        return replace(reading, data=reading.doubting())

    return as_one
