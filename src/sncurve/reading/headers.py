"""What a column's heading says that it holds."""

import re
from functools import lru_cache

from .vocabulary import (
    CONDITION,
    CYCLES,
    FAILED,
    FREQUENCY,
    NOT_STRESS,
    ORDINAL,
    PARTIAL,
    SPECIMEN,
    STATUS,
    STRESS,
    SURVIVED,
    any_of,
    words,
)

ROLES = ("stress", "cycles", "cycles_upper", "status", "count")


_STRESS_SYMBOL = re.compile(r"(delta |d|δ)?(s|sigma|σ|eps|epsilon|ε) ?(a|max|o|r|range|eq)?|(log|log10|ln|lg) ?s|e t?a")
_STRESS_UNIT = any_of("mpa|gpa|kpa|ksi|psi|mpsi|n mm2")
_CYCLES_SYMBOL = re.compile(r"((log|log10|ln|lg) ?)?(2 ?)?n ?(f|i|b|r)?")
_REVERSALS = any_of(r"reversals|2 ?nf?|half ?cycles|halb(zyklen|schwingspiele)|\w*umkehr(ung)?en", "反向|反転")
_UPPER = any_of("upper|first failed|failed inspection|first inspection failed")
_BOUND_WORDS = {"n", "nf", "t", "time", "bound", "limit", "end", "value", "interval", "inspection", "at", "by"}
_LOWER = any_of("last passed|passed inspection|last inspection( passed)?")
_NOT_CYCLES = any_of(r"per|rate|frequency|limit|max|maximum|target|predicted|fitted|(half|mid) ?life")
_NOT_STATUS = any_of("mode|location|site|origin|date|time|surface|load|stress|criterion")
_RATIO = re.compile(
    r"r ?(value|ratio|wert|σ|sigma)?|(r )?[sσ]min [sσ]max|"
    r"((stress|load|strain) ?ratio|spannungsverhaltnis|rapport de charge|[应応應]力比) ?r?"
)
_COUNT = re.compile(
    r"counts?|weights?|case weights?|freq|qty|quantity|anzahl|multiplicity|replicates|"
    r"(number|no|n|num) (of )?(specimens|units|tests|samples)|(specimen|unit) count"
)


def _core(heading: str) -> str:
    """The heading's words, without a unit in brackets or after a comma or a slash."""
    return " ".join(words(re.split(r"(?<=\S)\s*[(\[]|,| / | in ", heading, maxsplit=1)[0]))


@lru_cache(maxsize=4096)
def score(heading: str, role: str) -> int:
    """How sure the heading is to mean `role`: 3 for its very name, 2 for a word, 1 for a symbol, else 0."""
    core = _core(heading)
    whole = " ".join(words(heading))
    is_upper = bool(_UPPER.search(whole))
    if core == role.replace("_", " ") and not (role == "cycles" and is_upper):
        return 3
    is_stress = bool(STRESS.search(core)) and not _LOWER.search(core)
    is_life = bool(CYCLES.search(whole) or _LOWER.search(whole))
    if role == "stress":
        if NOT_STRESS.search(core) or (is_life and not is_stress):
            return 0
        if is_stress:
            # A plastic strain is only part of the strain that was applied.
            return 1 if PARTIAL.search(core) else 2
        return 1 if _STRESS_SYMBOL.fullmatch(core) or _STRESS_UNIT.search(whole) else 0
    if role == "cycles":
        if is_upper or _NOT_CYCLES.search(core) or is_stress or SURVIVED.search(core):
            return 0
        if is_life:
            return 2
        return 1 if _CYCLES_SYMBOL.fullmatch(core) or core in ("n lower", "lower") else 0
    if role == "cycles_upper":
        other_words = set(words(_UPPER.sub("", core))) - _BOUND_WORDS
        return 2 if is_upper and (is_life or not other_words) else 0
    if role == "status":
        if is_life or is_stress or _NOT_STATUS.search(core) or score(heading, "stress"):
            return 0
        return 2 if STATUS.search(core) or FAILED.search(core) or SURVIVED.search(core) else 0
    # With a unit, a "freq" or a "weight" is a measurement.
    is_measured = "hz" in whole or (core == "weight" and core != whole)
    return 2 if _COUNT.fullmatch(core) and not is_measured else 0


def is_unit(text: str) -> bool:
    """Whether a cell reads as the unit of a stress, a strain or a life."""
    whole = " ".join(words(text))
    plain = re.fullmatch(r"[(\[].*[)\]]|[%–-]|k?N|Pa|[mµμ]?m/m?m|in/in", text)
    return bool(plain or _STRESS_UNIT.search(whole) or CYCLES.search(whole) or whole in ("percent", "microstrain"))


def flag_meaning(heading: str) -> bool | None:
    """Whether a yes under this heading means failed; None if the heading does not say."""
    core = _core(heading)
    failed = bool(FAILED.search(core))
    survived = bool(SURVIVED.search(core) or re.search(r"\bcens", core))
    if re.search(r"\b(no|not|non|kein|un)\b", core):
        return None
    return failed if failed != survived else None


def names_condition(heading: str) -> bool:
    """Whether the heading names something that would put specimens on different curves."""
    return _core(heading) in ("r", "r value") or bool(CONDITION.search(_core(heading)))


def names_ratio(heading: str) -> bool:
    """Whether the heading names the stress ratio. An R with a unit is a radius."""
    return bool(_RATIO.fullmatch(" ".join(words(heading))))


def names_specimen(heading: str) -> bool:
    core = _core(heading)
    return heading.strip() == "#" or (core not in ("", "n") and bool(SPECIMEN.fullmatch(core)))


def says(heading: str, pattern: re.Pattern[str]) -> bool:
    return bool(pattern.search(" ".join(words(heading))))


def could_be_stress(heading: str) -> bool:
    """Whether a heading leaves it open that its column is the stress. Life also falls with a temperature, say."""
    other = names_specimen(heading) or names_condition(heading) or NOT_STRESS.search(_core(heading))
    return bool(score(heading, "stress")) or not (other or says(heading, FREQUENCY) or says(heading, ORDINAL))


def is_unit_only(heading: str) -> bool:
    """Whether nothing but its unit suggests that a heading is a stress."""
    core = _core(heading)
    return score(heading, "stress") == 1 and not (_STRESS_SYMBOL.fullmatch(core) or STRESS.search(core))


def transform_named(heading: str) -> str | None:
    """What the heading says that the values are, if not the stresses or cycles: "ln", "log10" or "reversals"."""
    whole = " ".join(words(heading))
    if found := re.search(r"\b(log10|log|ln|lg)(n|nf|s)?\b|对数|対数", whole):
        return "ln" if found[1] == "ln" else "log10"
    return "reversals" if _REVERSALS.search(whole) else None


def stress_level(heading: str) -> tuple[str, str] | None:
    """The number and the unit in a heading such as "400 MPa" or "S = 400", which stands over that level's lives."""
    found = re.fullmatch(r"(?:([^\d=@]*?)\s*[=@]?\s*)(\d[\d.,]*)\s*[(\[]?([^\d()\[\]]*2?)[)\]]?", heading)
    if not found:
        return None
    name, number, unit = found.groups()
    is_equation = not unit and re.search("[=@]", heading) and score(name, "stress")
    if (is_unit(unit.strip()) or is_equation) and not says(unit, CYCLES):
        return number, unit.strip()
    return None


def names_strain(heading: str) -> bool:
    return bool(
        re.search(r"(?<![a-z])strain|dehnung|ε|(?<![a-z])eps|d[eé]forma|^e_(t|p|e|pl|el)?a\b", heading.casefold())
    )


def names_reversals(heading: str) -> bool:
    return bool(_REVERSALS.search(" ".join(words(heading))))


def names_node(heading: str) -> bool:
    """Whether the heading names the nodes or the elements of an FE model."""
    return bool(
        re.fullmatch(r"(node|nodes|elem|element|grid|knoten) ?(id|no|nr|number|label|nummer)?|[ne]id", _core(heading))
    )
