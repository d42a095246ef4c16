"""Which rows are specimens, and wanted. Every row that is left out is named in a note."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array, several, significant
from ..display import listed
from ..messages import DataError, choice, doubt
from .cells import UNSAVED, Cell, Row, clean, numeral, rough, shown
from .evidence import is_serial, written_to
from .options import Options, TableOptions
from .questions import Answers, Ask
from .status import is_negated, key, meaning, mentions_runout
from .table import Table
from .vocabulary import NO, VALID, VOID, YES, summary_kind, words
from .workbooks import COMPARISONS

_CONDITION = re.compile(r"\s*(.+?)\s*(==|!=|<=|>=|=|<|>)\s*(.*?)\s*")
# So many lives do not come again in the same order by chance.
_LEAST_COPIED = 4


def select(table: Table, options: Options) -> Table:
    """The rows that `skip_rows` and `where` leave, less any that are labelled as a total or a mean."""
    reasons = {int(row): why for row, why in (options.leave_out or {}).items()}
    _require_rows(table, reasons)
    for name in several(options.fill_down):
        column = table.find("fill_down", name)
        note = choice("filled_down", f"A blank in {table.heading(column)!r} repeats the value above it.")
        table = table.filled_down(column).noted(note)
    for number, reason in reasons.items():
        table = table.without([number], choice("left_out", f"Row {table.row_names([number])} is left out: {reason}"))
    return select_rows(
        table, replace(options, skip_rows=[row for row in several(options.skip_rows) if row not in reasons])
    )


def edited(table: Table, edits: Mapping[str, Any]) -> Table:
    """With the cells that are named as "ROW:COLUMN" replaced. A row after the last is a new specimen."""
    rows = {row.number: list(row.cells) for row in table.rows}
    last = max(rows)
    told = []
    for place, value in edits.items():
        number, _, name = str(place).partition(":")
        if not number.isdecimal() or not (int(number) in rows or last < int(number) <= last + 1000):
            raise DataError(
                f"`edits=` names {place!r}. Give ROW:COLUMN, with a row of the table or one after its last."
            )
        column = table.find("edits", name)
        cells = rows.setdefault(int(number), [""] * table.width)
        was = f"was {shown(cells[column]) or 'blank'}" if int(number) <= last else "is added"
        cells[column] = clean(value)
        told.append(f"{table.heading(column)!r} in row {number} {was}, and reads {shown(cells[column]) or 'blank'}")
    if not told:
        return table
    changed = replace(table, rows=[Row(number, rows[number]) for number in sorted(rows)])
    return changed.noted(choice("edited", f"Edited: {'; '.join(told)}."))


def _require_rows(table: Table, wanted: Iterable[int]) -> None:
    numbers = {row.number for row in table.rows}
    if unknown := [number for number in wanted if number not in numbers]:
        raise DataError(
            f"Row {unknown[0]} is to be left out, but holds no specimen. Give the row's number in the file."
        )


def select_rows(table: Table, options: TableOptions) -> Table:
    """The part of that which tests and loads share."""
    skipped = sorted(set(several(options.skip_rows)))
    _require_rows(table, skipped)
    table = table.without(skipped, choice("left_out", f"Left out: row {table.row_names(skipped, 50)}."))
    table = _visible(table, options)
    table = _without_labelled_summaries(table)
    for name, sign, wanted in _conditions(options.where):
        table = _matching(table, table.find("where", name), sign, wanted)
    return table


def _without_labelled_summaries(table: Table) -> Table:
    """Less the rows that a word such as "Total" marks as no specimen."""
    kinds = {cell: kind for i in range(table.width) for cell in _texts(table, i) if (kind := summary_kind(cell))}
    if not kinds:
        return table
    found = {row.number: kinds[cell] for row in table.rows for cell in row.cells if cell in kinds}
    # A word on most rows is a label, such as a "max" load. A summary is short of cells, or comes last, or is a mean.
    if len(found) > len(table.rows) / 2:
        return table
    last = max((row.number for row in table.rows if row.number not in found), default=0)
    for kind in dict.fromkeys(found.values()):
        rows = [n for n, each in found.items() if each == kind and (n > last or kind != "a row of statistics")]
        table = table.without(rows, f"Row {listed(rows, 50)} is {kind}, not a specimen, and is left out.")
    return table


def _matching(table: Table, column: int, sign: str, wanted: list[Any]) -> Table:
    """The rows that meet one condition of `where`."""
    require_filled(table, column)
    kept = {cell: _satisfies(cell, sign, wanted) for cell in set(table.cells(column))}
    # Where one number is written in several ways, such as 1.1 and 1.10, a label that is given as text means just one.
    if sign in ("==", "=") and all(isinstance(each, str) and each in kept for each in wanted):
        kept = {cell: cell in wanted for cell in kept}
    told = f"{table.heading(column)} {sign} {listed(wanted)}"
    if not any(kept.values()):
        raise DataError(
            f"No row has {told}. The column holds: {listed(sorted(map(shown, kept)), 20)}. Correct `where=`."
        )
    gone = [row.number for row in table.rows if not kept[row.cells[column]]]
    total = len(table.rows)
    return table.without(
        gone, choice("selected", f"Only the {total - len(gone)} of {total} rows with {told} are used.")
    )


def _visible(table: Table, options: TableOptions) -> Table:
    """Less the hidden and struck-out rows, or with them, as the user says."""
    rows = [row.number for row in table.rows if row.number in table.concealed]
    if not rows:
        return table
    told = f"Row {table.row_names(rows)} is {' or '.join(sorted({table.concealed[row] for row in rows}))} in the sheet"
    if options.hidden is None:
        choices = [("only what the sheet shows counts", {"hidden": "skip"}), ("every row counts", {"hidden": "keep"})]
        raise Ask(f"{told}. Leave it out with `hidden='skip'`, or use it with `hidden='keep'`.", choices)
    if options.hidden == "keep":
        return table.noted(choice("hidden_rows", f"{told}, and is used."))
    return table.without(rows, choice("hidden_rows", f"{told}, and is left out."))


def require_filled(table: Table, column: int) -> None:
    """Ask before selecting or grouping by a column that names each group only in its first row."""
    if table.is_sparse(column):
        raise Ask(
            f"{table.heading(column)!r} is filled in only where it changes. If a blank means the same as above, give "
            f"`fill_down={table.name(column)!r}`.",
            [("a blank repeats the value above it", {"fill_down": [table.name(column)]})],
        )


def _texts(table: Table, column: int) -> set[str]:
    return {
        cell
        for cell in set(table.cells(column))
        if isinstance(cell, str) and cell and len(cell) < 25 and not cell[-1].isdigit()
    }


def _conditions(where: Any) -> list[tuple[Any, str, list[Any]]]:
    if isinstance(where, Mapping):
        return [(name, "==", several(value)) for name, value in where.items()]
    found = []
    for text in several(where):
        for part in re.split(r"""\s+(?:and|&)\s+(?=[^=<>]*[=<>])(?=(?:[^"']*["'][^"']*["'])*[^"']*$)""", str(text)):
            if not (match := _CONDITION.fullmatch(part)):
                raise DataError(f'`where=` takes conditions such as material == "A" and R < 0.5, not {part!r}.')
            found.append((match[1].strip("`'\""), match[2], [match[3].strip("'\"")]))
    return found


def _satisfies(cell: Cell, sign: str, wanted: list[Any]) -> bool:
    pairs = [(cell, value if isinstance(value, float) else str(value)) for value in wanted]
    if sign in ("==", "=", "!="):
        same = any(rough(a) == rough(b) if numeral(a) and numeral(b) else shown(a) == shown(b) for a, b in pairs)
        return not same if sign == "!=" else same
    if not numeral(pairs[0][1]):
        raise DataError(f"`where=` can compare with {sign} only against a number, not {wanted[0]!r}.")
    return bool(COMPARISONS[sign](rough(cell), rough(pairs[0][1])))


def without_summaries(table: Table, stress: int, cycles: int) -> Table:
    """Less a closing row whose numbers are the mean or the total of those above it, however it is labelled."""
    loads, lives = table.values(stress), table.values(cycles)
    known = np.isfinite(loads) & np.isfinite(lives) & (lives > 0)
    for last in range(max(len(lives) - 4, 4), len(lives)):
        above = np.flatnonzero(known[:last])
        if len(above) < 4 or np.isin(loads[last + 1 :][known[last + 1 :]], loads[above]).any():
            continue  # a row that further specimens follow is one of them
        # At a tested level, a specimen can match by chance, so the match must be closer.
        kind = _summarises(lives[last], lives[above], 1e-4 if loads[last] in loads[above] else 1e-3)
        if kind and (np.isnan(loads[last]) or _summarises(loads[last], loads[above], 3e-3)):
            number = table.rows[last].number
            note = f"Row {number} is {kind} of the rows above it, not a specimen, and is left out."
            return without_summaries(table.without([number], note), stress, cycles)
    # The same after each stress level. One such match could be chance, so it takes most levels.
    ends = np.flatnonzero(np.append(loads[1:] != loads[:-1], True)) if known.all() else np.array([], int)
    levels = [(start, end) for start, end in zip(np.append(0, ends[:-1] + 1), ends, strict=False) if end - start > 1]
    means = [table.rows[end].number for start, end in levels if _summarises(lives[end], lives[start:end], 1e-4)]
    if len(means) > max(1, 0.7 * len(levels)) and written_to(2, lives).mean() < 0.5:
        note = f"Row {listed(means, 50)} is the mean or total of its stress level, not a specimen, and is left out."
        return table.without(means, note)
    return table


def _summarises(value: float, values: Array, tolerance: float) -> str | None:
    with np.errstate(all="ignore"):
        summaries = {
            "the mean": values.mean(),
            "the total": values.sum(),
            "the log mean": np.exp(np.log(values).mean()),
        }
    close = (kind for kind, summary in summaries.items() if abs(value - summary) <= tolerance * abs(summary))
    return next(close, None) if np.ptp(values) > 20 * tolerance * abs(values.mean()) else None


def called_void(table: Table, columns: Iterable[int]) -> dict[int, str]:
    """The rows that a remark, or a no under a heading such as "Valid", calls void. Each has its reason."""
    reasons: dict[int, str] = {}
    for column in columns:
        heading = " ".join(words(table.heading(column)))
        labels = {cell: key(cell) for cell in set(table.cells(column))} if len(heading.split()) < 4 else {}
        called: set[Cell] = {cell for cell in set(table.cells(column)) if isinstance(cell, str) and _says_void(cell)}
        if set(labels.values()) <= YES | NO | {""}:
            voiding = YES if VOID.search(heading) else NO if VALID.search(heading) else set()
            called |= {cell for cell, label in labels.items() if label in voiding}
        said = ((row.number, row.cells[column]) for row in table.rows if row.cells[column] in called) if called else ()
        reasons |= {number: f"{table.heading(column)!r} says {shown(cell)!r}" for number, cell in said}
    return reasons


def _says_void(remark: str) -> bool:
    said = words(remark)
    found = VOID.search(" ".join(said))
    return bool(found and not is_negated(said, len(found.string[: found.start()].split())))


def without_void(table: Table, roles: Mapping[str, int], spare: list[int], options: Options) -> Table:
    """Less the tests that lack a stress or a life, or are called void, if `skip_void` says so. Otherwise it asks."""
    reasons = called_void(table, [*spare, *several(roles.get("status"))])
    marked = set(reasons)
    lost = []
    for role in ("cycles", "stress"):
        for i in np.flatnonzero(np.isnan(table.values(roles[role]))):
            row, cell = table.rows[i], table.rows[i].cells[roles[role]]
            what = repr(shown(cell)[:60]) if cell != "" else "blank"
            reasons[row.number] = f"the {role} in {table.heading(roles[role])!r} is {what}, not a number"
            if cell == UNSAVED:
                raise DataError(
                    f"Row {row.number}: the {role} in {table.heading(roles[role])!r} is {UNSAVED}. Open the workbook "
                    "in Excel or LibreOffice and save it, which stores the values of its formulas."
                )
            # Leaving out a runout, or a number that is merely misspelt, would bias the curve.
            misspelt = re.search(r"\d|∞|^inf", str(cell))
            if row.number not in marked and (misspelt or any(map(mentions_runout, row.cells))):
                lost.append(row.number)
    rows = sorted(reasons)
    named = sorted(set(lost)) if lost and options.skip_void else rows
    told = [f"Row {table.row_names([number])}: {reasons[number]}." for number in named[:50]]
    if not rows or (options.skip_void and not lost):
        kept = table.without(rows, choice("left_out", f"Left out as void. {' '.join(told)}"))
        broke = [
            row.number
            for row in table.rows
            if row.number in reasons.keys() - marked and "status" in roles and meaning(key(row.cells[roles["status"]]))
        ]
        if len(broke) < 2:
            return kept
        text = (
            f"Row {table.row_names(broke)} failed, and leaving failures out raises the curve. Keep them, with "
            f"`runout_at=`."
        )
        return kept.noted(doubt("failures_left_out", text))
    if len(named) > 8:
        told[8:] = [f"There are {len(named) - 8} more."]
    raise _about_gaps(table, roles, " ".join(told), rows, lost)


def without_copies(table: Table, lives: int, options: Options) -> Table:
    """Less a block that was pasted again, which would narrow the bounds with no further test behind them."""
    values = table.values(lives)
    order = np.argsort(values, kind="stable")
    _, firsts, times = np.unique(values[order], return_index=True, return_counts=True)
    # Round lives tie by chance. Equal neighbours, or very many equal rows, are a count that is written out.
    pairs = [order[i : i + 2] for i in firsts[(times > 1) & (times < 4)]]
    gaps = Counter(j - i for i, j in pairs if j - i > 1 and significant(values[i], 2) != values[i])
    gap, matches = gaps.most_common(1)[0] if gaps else (0, 0)
    if matches < _LEAST_COPIED:
        return table
    telling = [i for i in range(table.width) if not is_serial(table.values(i))]
    rows = [[row.cells[i] for i in telling] for row in table.rows]
    numbers = [table.rows[i].number for i in range(gap, len(rows)) if rows[i] == rows[i - gap]]
    if len(numbers) < _LEAST_COPIED:
        return table
    told = f"Row {table.row_names(numbers)} repeat earlier rows exactly"
    if options.copies == "keep":
        return table.noted(choice("copies", f"{told}, and count as further tests."))
    if options.copies == "skip":
        return table.without(numbers, choice("left_out", f"{told}, and are left out."))
    raise Ask(
        f"{told}, and tests that count twice make the design values too high. Leave them out with `copies='skip'`, or "
        "say that they are further tests with `copies='keep'`.",
        [("they are copies", {"copies": "skip"}), ("they are further tests", {"copies": "keep"})],
        numbers,
    )


def _about_gaps(table: Table, roles: Mapping[str, int], told: str, rows: list[int], lost: list[int]) -> Ask:
    """Remedies that keep the tests come before leaving them out."""
    stress = roles["stress"]
    lives = table.values(roles["cycles"])
    choices: list[tuple[str, Answers]] = [] if lost else [("those tests are void", {"skip_void": True})]
    blank = np.array([cell == "" for cell in table.cells(stress)])
    if not blank[0] and (blank & np.isfinite(lives)).any():
        likeliest = blank.sum() > 1 and table.is_sparse(stress)
        fill_down = ("a blank stress repeats the one above it", {"fill_down": [table.name(stress)]})
        choices.insert(0 if likeliest else 1, fill_down)
    if not lost:
        return Ask(f"{told} Correct it, or leave void tests out with `skip_void=True`.", choices, rows)
    stopped = np.array([any(map(mentions_runout, row.cells)) for row in table.rows])
    if (stopped & np.isnan(lives)).any() and (stopped & np.isfinite(lives)).any():
        choices.append(("they ran out where the others did", {"runout_at": float(np.nanmax(lives[stopped]))}))
    remedy = "Correct it. For a runout with no life, `runout_at=` gives it one; `skip_rows=` leaves a row out."
    return Ask(f"{told} {remedy}", choices, rows, "runout_at" if (stopped & np.isnan(lives)).any() else "")
