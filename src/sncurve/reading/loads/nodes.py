"""A table of FE nodes: each one's identifier, its coordinates, and its stress or six components of it."""

import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, cast

import numpy as np
import pandas as pd

from ...arrays import Array
from ...data.units import named_ratio, stress_kind
from ...messages import DataError
from ..cells import shown
from ..headers import names_node, names_specimen
from ..layouts import one_table
from ..sources import File, content_of, frame_table
from ..table import Table
from ..vocabulary import words
from .columns import LoadOptions, LoadTable, Role, role_of
from .histories import HEAD_LINES, MOST_LOAD_BYTES, long_columns, split_head
from .layout import NOTCH_FACTOR, start_of_loads
from .spectra import ADDS_TO_LOADS, cycles_at_ratio, require_one_unit

MOST_NODES = 10_000_000
# In the order of a symmetric tensor's diagonal, and then of the cells 12, 13 and 23.
_COMPONENTS = ("11|xx?", "22|yy?", "33|zz?", "12|21|xy|yx", "13|31|xz|zx", "23|32|yz|zy")
_COORDINATE = re.compile(r"((coord\w*|pos\w*|loc\w*) ?)?[xyz]( (coord\w*|pos\w*|loc\w*))?( m+)?")
_PRINCIPAL = re.compile(r"princ|haupt")
_CASE = re.compile(r"(load |sub)?case( (id|no))?|lastfall|(load|time) ?step|step|time")
_NUMBER = re.compile(rb'[\s"]*[-+]?[\d.]+([eE][-+]?\d+)?[\s"]*')
SIGNED = {
    "principal": "the principal stress of largest size, with its sign",
    "von_mises": "the von Mises stress, with the sign of the largest principal stress",
}


@dataclass(frozen=True, eq=False)
class Nodes:
    """`labels` has the identifiers and the coordinates, under their own headings."""

    labels: pd.DataFrame
    stress: Array
    mean: Array | None
    # The heading of the stress, or of its first component.
    heading: str
    told: str
    origin: str = ""
    # Whether the means follow from each node's minimum or ratio, so that the table describes whole cycles.
    has_cycles: bool = False


def read_nodes(source: Any, options: LoadOptions, signed: str, kind: str | None) -> Nodes:
    """`options.channel` names the column of the stress, `kind` what it is, and `signed` what six components become."""
    content = None if isinstance(source, Mapping) else content_of(source, 4 * MOST_LOAD_BYTES)
    frame = pd.DataFrame(source) if isinstance(source, Mapping) else source
    if (content[0].count(b"\n") - 1 if content else len(frame)) > MOST_NODES + 20 * bool(content):
        raise DataError(f"There are more than {MOST_NODES:,} nodes, which is the limit. Assess the model in pieces.")
    is_long = not content and isinstance(frame, pd.DataFrame) and len(frame) > HEAD_LINES
    parts = content and split_head(content[0], options.encoding)
    if content:
        file = File(parts[0] if parts else content[0], content[1], start_of_loads, 1)
        table = one_table(file.tables(options.sheet, options.encoding), options)
    else:
        frame = frame.reset_index() if is_long and frame.index.names != [None] else frame
        table = frame_table(frame.head(HEAD_LINES) if is_long else frame)
    head = LoadTable(table, options)
    labels, stresses, means = _columns(head)
    wanted, texts = [*labels, *stresses, *means], [i for i in labels if not table.is_numeric(i)]
    if parts:
        decimal = options.decimal or ("," if any("," in shown(cell) for cell in table.cells(stresses[0])) else ".")
        found = long_columns(parts[1], table, wanted, decimal, texts)
        if found is None:
            raise DataError(_first_odd_row(parts[1], table, [*stresses, *means], decimal))
    elif is_long:
        found = [frame.iloc[:, i].to_numpy() for i in labels]
        found += [pd.to_numeric(frame.iloc[:, i], errors="coerce").to_numpy(float) for i in (*stresses, *means)]
    else:
        found = [np.array(list(map(shown, table.cells(i)))) if i in texts else head.numbers(i) for i in wanted]
    columns = dict(zip(wanted, found, strict=True))
    named = pd.DataFrame(
        {table.heading(i): _whole_if_so(columns[i]) for i in labels} or {"row": np.arange(len(found[0])) + 1}
    )
    for i in (*stresses, *means):
        if not (good := np.isfinite(columns[i])).all():
            row = int(good.argmin())
            raise DataError(
                f"Row {table.rows[0].number + row} ({named.columns[0]} {named.iloc[row, 0]}): {table.heading(i)!r} is "
                "not a number. Correct it, or remove the row."
            )
    heading = table.heading(stresses[0])
    stress, told = columns[stresses[0]], f"Each node's stress is from {heading!r}."
    if len(stresses) == 6:
        stress, told = (
            _from_components([columns[i] for i in stresses], signed),
            f"Each node's stress is {SIGNED[signed]}.",
        )
    role = role_of(table.heading(means[0])) if means else "ratio"
    given = columns[means[0]] if means else named_ratio(heading)
    mean = None if given is None else _means(stress, kind or stress_kind(heading), role, given)
    if means:
        require_one_unit(heading, table.heading(means[0]))
        told += f" Its mean follows from {table.heading(means[0])!r}."
    origin = File(*content).origin if content else ""
    return Nodes(named, stress, mean, heading, told, origin, has_cycles=mean is not None and role != "mean")


def _means(stress: Array, kind: str | None, role: Role, given: Any) -> Array:
    """From each node's mean, its minimum or its stress ratio."""
    if role == "mean":
        return given
    if kind is None or (role == "minimum" and kind != "maximum"):
        raise DataError(
            f"Beside a {role}, it matters what the nodes' stress is. Say which, as with `nodes_are='maximum'`. A "
            "minimum goes with a maximum only."
        )
    return (stress + given) / 2 if role == "minimum" else cycles_at_ratio(stress, kind, given)[1]


def _columns(head: LoadTable) -> tuple[list[int], list[int], list[int]]:
    """The identifier and the coordinates; the stress or its six components; and a column that gives the mean."""
    table = head.table
    names = {
        i: " ".join(words(re.split(r"[(\[]", table.heading(i))[0])) for i in range(table.width) if i not in head.ignored
    }
    labels = [i for i in names if names_node(table.heading(i)) or names_specimen(table.heading(i))][:1]
    labels += [i for i, name in names.items() if _COORDINATE.fullmatch(name)]
    free = [i for i in names if i not in labels and table.is_numeric(i)]
    symbol = r"(s|σ|sig|sigma|t|τ|tau|stress) ?"
    components = [[i for i in free if re.fullmatch(f"{symbol}({each})( mpa)?", names[i])] for each in _COMPONENTS]
    # The least principal stress is another direction's, and no end of a cycle.
    roles = {i: "load" if _PRINCIPAL.search(names[i]) else role_of(table.heading(i)) for i in free}
    of_cycle = [i for role in ("mean", "minimum", "ratio") for i in free if roles[i] == role and i != head.channel]
    means = of_cycle[:1]
    if cases := [i for i, name in names.items() if _CASE.fullmatch(name) and len(set(table.cells(i))) > 1]:
        raise DataError(
            f"{table.heading(cases[0])!r} shows several load cases, whose damage adds up and between which the stress "
            "swings. Export one case, or each node's maximum and minimum over them all."
        )
    if head.channel is not None:
        return labels, [head.channel], means
    others = [i for i in free if i not in of_cycle]
    found = [i for i in others if roles[i] == "load"] or others
    if all(len(each) == 1 for each in components):
        found = [each[0] for each in components]
    elif len(found) != 1 or any(components):
        raise DataError(
            "A table of nodes needs one stress for each, or all six components of one load case. Loads that are not "
            f"proportional cannot be assessed. {table.listing()} To use one column, name it with `channel=`."
        )
    for i in others:
        adds = NOTCH_FACTOR.fullmatch(names[i]) or ADDS_TO_LOADS.search(names[i])
        if adds and i not in found and not set(table.values(i)) <= {0, 1}:
            raise DataError(
                f"{table.heading(i)!r} is not used, and may add to the stresses. If it is a mean, call it Mean; if it "
                "is a factor, multiply them by it. Otherwise remove it, or name the stress with `channel=`."
            )
    return labels, found, means


def _whole_if_so(values: Array) -> Array:
    return values.astype(np.int64) if values.dtype.kind == "f" and (values % 1 == 0).all() else values


def _first_odd_row(content: bytes, table: Table, columns: Sequence[int], decimal: str) -> str:
    separator = None if table.separator == " " else cast(str, table.separator).encode()
    for number, line in islice(enumerate(io.BytesIO(content), start=1), table.rows[0].number - 1, None):
        cells = line.replace(decimal.encode(), b".").split(separator)
        if line.strip() and not (len(cells) == table.width and all(_NUMBER.fullmatch(cells[i]) for i in columns)):
            return f"Row {number} is not like the others: {line.decode(errors='replace').strip()[:80]!r}. Correct it."
    return "A long table of nodes needs the same plain cells in every row. Save it again as CSV."


def _from_components(components: Sequence[Array], signed: str) -> Array:
    """The principal stresses are the roots of a cubic, in their trigonometric form."""
    pressure = sum(components[:3]) / 3
    x, y, z = (each - pressure for each in components[:3])
    xy, xz, yz = components[3:]
    von_mises = np.sqrt(1.5 * (x**2 + y**2 + z**2) + 3 * (xy**2 + xz**2 + yz**2))
    determinant = x * y * z + 2 * xy * xz * yz - x * yz**2 - y * xz**2 - z * xy**2
    angle = np.arccos(np.clip(13.5 * determinant / np.maximum(von_mises, 1e-90) ** 3, -1, 1)) / 3
    highest, lowest = (pressure + 2 / 3 * von_mises * np.cos(angle + turn) for turn in (0, 2 * np.pi / 3))
    principal = np.where(highest + lowest >= -1e-9 * von_mises, highest, lowest)
    return principal if signed == "principal" else np.copysign(von_mises, principal)
