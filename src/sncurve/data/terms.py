"""The terms that tests are in: repeating them, and converting between them. Nothing here guesses."""

import hashlib
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..display import life_text, unit_of
from ..messages import DataError, Message, option
from .dataset import SNData, specimen_names, tested_cycles
from .units import MEGAPASCALS, cycles_per_unit, named_ratio, named_unit, stress_kind

# The kind of note that says in which unit the user gave the lives.
LIVES_STATED = "lives_stated"
# And the one that says that all the stresses were negative.
COMPRESSIVE = "compressive"
# Fewer than one published series in fifty ends before this many cycles, and nearly all do if counted in thousands.
_SHORT = 5e4


# No stress in any usual unit is this small, so such numbers are strains.
_LARGEST_STRAIN = 0.1


def looks_scaled(data: SNData) -> bool:
    """Whether lives whose heading names no multiple are so short that they may be in thousands or millions."""
    if cycles_per_unit(data.cycles_label) != 1 or any(note.kind == LIVES_STATED for note in data.notes):
        return False
    shortest, longest = tested_cycles(data)
    # Tests under strain control are short by design. Only a life of a few cycles, or of a part of one, is odd there.
    if re.search(r"strain|dehnung|ε|d[eé]forma", data.stress_label.casefold()) or data.stress.max() < _LARGEST_STRAIN:
        return shortest < 10 or bool((data.cycles % 0.5).any())
    return longest < _SHORT or shortest < 1


def in_compression(data: SNData) -> bool:
    """Whether the tests never reached tension, by their ratio or else by the sign that their stresses had."""
    if data.tested_ratio is not None:
        return data.tested_ratio > 1
    return any(note.kind == COMPRESSIVE for note in data.notes)


def stress_title(*sets: SNData) -> str:
    """The heading of the stress, with whatever was said of it elsewhere. The ratio is given if all sets share it."""
    data = sets[0]
    title = data.stress_label
    if data.stress_is != stress_kind(title):
        title += f", {data.stress_is}"
    if data.unit != named_unit(data.stress_label):
        title += f" [{data.unit}]"
    shared = len({each.tested_ratio for each in sets}) == 1
    if shared and data.tested_ratio != named_ratio(data.stress_label):
        title += f", R = {data.tested_ratio:g}"
    return title


def stress_unit_text(data: SNData) -> str:
    """What stands in brackets after a strength: its unit, or else its heading."""
    return data.unit or unit_of(data.stress_label)


def terms_record(data: SNData) -> dict[str, Any]:
    """For JSON, and for the columns of a table."""
    return {name: getattr(data, name) for name in ("series", "stress_is", "unit", "tested_ratio")}


def restated(data: SNData, **given: Any) -> SNData:
    """The tests, with more said of them. What was said before cannot be contradicted."""
    changed = replace(data, **given)
    for name in (name for name, value in given.items() if value is not None):
        if (known := getattr(data, name)) not in (None, getattr(changed, name)) and name in data.stated:
            raise DataError(
                Message(
                    option(name, given[name]), f" contradicts the tests, which were read as {known!r}. Leave it out."
                )
            )
    return changed


def amplitude_factor(data: SNData, because: str) -> float:
    """The amplitude that one unit of the tests' stress stands for. `because` says why that is needed."""
    if data.stress_is is None:
        raise DataError(
            f"{because}, so it matters what the tests' {data.stress_label!r} is. Say which, with "
            "`stress_is='amplitude'` or `stress_is='range'`."
        )
    if data.stress_is != "maximum":
        return 1.0 if data.stress_is == "amplitude" else 0.5
    if data.tested_ratio is None or data.tested_ratio > 1:
        raise DataError(
            f"{because}, and the tests give the maximum stress. Say at which ratio below 1 they ran, with "
            f"`tested_ratio=`."
        )
    return (1 - data.tested_ratio) / 2


def unit_factor(source: str | None, target: str | None, what: str) -> float:
    """What turns a number in one unit into the other. If either is unknown, it is 1."""
    if None in (source, target) or source == target:
        return 1.0
    if source in MEGAPASCALS and target in MEGAPASCALS:
        return MEGAPASCALS[source] / MEGAPASCALS[target]
    raise DataError(
        f"{what} is in {source}, but the tests are in {target}, and one unit does not convert to the other."
    )


def stress_factor(source: SNData, target: SNData, what: str) -> float:
    """What turns the stress of some tests into the kind and the unit of others, as far as both are known."""
    factor = unit_factor(source.unit, target.unit, what)
    if None in (source.stress_is, target.stress_is) or source.stress_is == target.stress_is:
        return factor
    because = f"{what} gives the {source.stress_is} and these tests the {target.stress_is}"
    return factor * amplitude_factor(source, because) / amplitude_factor(target, because)


def fingerprint(data: SNData) -> str:
    """A short text that tells these specimens from any others."""
    return hashlib.sha256(data.stress.tobytes() + data.cycles.tobytes() + data.failed.tobytes()).hexdigest()[:16]


def specimens_in_words(data: SNData, rows: Array) -> pd.DataFrame:
    """These rows as a report lists them: in full, so that a reviewer can check them against the test records."""
    lives = np.where(data.cycles > 0, data.cycles, data.cycles_upper)
    columns = {
        "Specimen": np.array(specimen_names(data))[rows],
        stress_title(data): [f"{stress:.12g}" for stress in data.stress[rows]],
        data.cycles_label: [life_text(life, 12) for life in lives[rows]],
        "Status": np.where(data.failed[rows], "failure", "runout"),
    }
    return pd.DataFrame(columns, rows)
