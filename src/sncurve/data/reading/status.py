"""Telling failures from runouts. Reading this the wrong way round is the worst thing a reader can do."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...arrays import Array
from ...errors import DataError
from .headers import flag_meaning, words
from .numerals import numeral
from .text import Cell

_LABELS = {
    True: "failed failure failures fail f fracture fractured broken broke break rupture ruptured cracked exact "
    "uncensored bruch gebrochen ausfall rompu fallo interval intervalcensored left leftcensored",
    False: "runout runouts ro survived survivor survival suspended suspension s censored right rightcensored "
    "unbroken unfailed notfailed nofailure nonfailure didnotfail dnf intact durchlaufer durchlaeufer dl keinbruch "
    "nonrompu",
}
_MEANING = {label: failed for failed, labels in _LABELS.items() for label in labels.split()}
_YES, _NO = (
    {"1", "true", "yes", "y", "t", "ja", "wahr", "x", "oui"},
    {"0", "false", "no", "n", "nein", "falsch", "non"},
)


def key(cell: Cell) -> str:
    """A status cell in one spelling."""
    number = numeral(cell)
    if number is not None and (value := number.point if number.point is not None else number.comma) is not None:
        return f"{value:g}"
    return "".join(words(str(cell))) or str(cell)


def meaning(label: str) -> bool | None:
    """Whether a word means failed; None if it is not a known one."""
    # In a code page that was guessed wrong, the one accented letter of the German word is garbled.
    return False if label.startswith("durchl") and label.endswith("ufer") else _MEANING.get(label)


def mentions_runout(cell: Cell) -> bool:
    """Whether free text says that a specimen ran out."""
    said = words(str(cell))
    phrases = said + ["".join(pair) for pair in pairwise(said)]
    return any(len(phrase) > 1 and phrase not in ("right", "dl") and meaning(phrase) is False for phrase in phrases)


def read_status(
    heading: str, cells: Sequence[Cell], rows: Sequence[int], runout_value: object, cycles: Array
) -> tuple[Array, str]:
    """Which rows failed, and the coding in words."""
    spelling = {cell: key(cell) for cell in set(cells)}
    keys = [spelling[cell] for cell in cells]
    present = list(dict.fromkeys(keys))

    def refuse(label: str, why: str) -> DataError:
        at = keys.index(label)
        shown = f"{cells[at]:g}" if isinstance(cells[at], float) else repr(cells[at]) if label else "blank"
        return DataError(f"Row {rows[at]}: the status in {heading!r} is {shown}, {why}")

    if runout_value is not None:
        given = runout_value if isinstance(runout_value, list | tuple | set) else [runout_value]
        wanted = {_same(key(str(value))) for value in given}
        coding = {label: _same(label) not in wanted for label in present}
        others = [label for label in present if coding[label] and meaning(label) is not True]
        if all(coding.values()) and others and (len(present) > 1 or meaning(present[0]) is False):
            listed = ", ".join(map(repr, present[:10]))
            raise DataError(f"runout_value={runout_value!r} does not occur in {heading!r}, which holds {listed}.")
        strays = [label for label in others if meaning(label) is False] or others[1:]
        if strays or ("" in others and len(present) > 2):
            raise refuse((strays or [""])[0], "which may be a runout too. Correct it, or list it in runout_value=.")
    elif set(present) <= _YES | _NO | {"f"} and set(present) != {"f"}:
        coding = _read_flags(heading, present, np.isin(keys, list(_YES)), cycles)
    else:
        if unknown := [label for label in present if meaning(label) is None]:
            raise refuse(
                next((label for label in unknown if label not in _YES | _NO), unknown[0]),
                "which is not a known word for a failure or a runout. Write 'failure' or 'runout', or name the "
                "label that marks a runout with runout_value=.",
            )
        coding = {label: bool(meaning(label)) for label in present}

    shown = {label: (f"{cell:g}" if isinstance(cell, float) else cell) for cell, label in zip(cells, keys, strict=True)}
    told = ", ".join(f"{shown[label]!r} = {'failure' if coding[label] else 'runout'}" for label in sorted(present))
    return np.array([coding[label] for label in keys]), told


def _same(label: str) -> str:
    return {"true": "1", "false": "0"}.get(label, label)


def _read_flags(heading: str, present: list[str], yes: Array, cycles: Array) -> dict[str, bool]:
    """A yes/no column is taken as its heading says, unless the lives say the opposite."""
    yes_failed = flag_meaning(heading)
    ask = "Say which value marks a runout, with runout_value=0 or runout_value=1 (or the word used)."
    if yes_failed is None:
        raise DataError(f"The heading {heading!r} does not say whether {present[0]!r} is a failure or a runout. {ask}")
    failed = yes == yes_failed
    # "Censor" is used both ways round in the wild, so it needs the lives to agree, not merely to be silent.
    loose = any(word.startswith("cens") and word != "censored" for word in words(heading))
    lead = _runout_lead(failed, cycles)
    if (lead <= 0 and not failed.all()) if loose else (lead < 0 and (~failed).sum() > 1):
        raise DataError(
            f"By its heading, {heading!r} makes {(~failed).sum()} of the {len(failed)} rows runouts, but their lives "
            f"do not look like it: runouts are usually the longest tests. {ask}"
        )
    return {label: (label in _YES) == yes_failed for label in present}


def _runout_lead(failed: Array, cycles: Array) -> int:
    """1 if the supposed runouts outlast the failures, -1 if the reverse, and 0 if it is not clear."""
    if failed.all() or not failed.any():
        return 0
    lives = np.sort(cycles[failed])
    wins = (np.searchsorted(lives, cycles[~failed]) + np.searchsorted(lives, cycles[~failed], "right")) / 2
    share = wins.mean() / len(lives)
    return int(share > 0.7) - int(share < 0.3)
