"""What a column's heading says that it holds."""

import re
import unicodedata

ROLES = ("stress", "cycles", "cycles_upper", "status", "count")


def words(text: str) -> list[str]:
    """Lower-case words without accents, split also at underscores and in camelCase."""
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z])", " ", text[:300])
    plain = "".join(c for c in unicodedata.normalize("NFKD", spaced.casefold()) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", plain)


def _any(patterns: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{patterns})\b")


_STRESS = _any(
    r"\w*stress(es)?|strain|\w*spannung\w*|\w*dehnung\w*|contrainte|tension|esfuerzo|amplitude|amp|load|last|force"
)
_STRESS_SYMBOL = re.compile(r"(delta |d|δ)?(s|sigma|σ|eps|epsilon|ε) ?(a|max|r|range|eq)?")
_STRESS_UNIT = _any("mpa|gpa|kpa|ksi|psi|mpsi|n mm2")
_NOT_STRESS = _any(
    r"ratio|\w*verhaltnis|mean|mittel\w*|residual|cluster|rate|yield|ultimate|tensile strength|concentration|"
    "number|no|id|min|minimum|type|unit|units|inspection|passed|frequency|level no"
)
_CYCLES = _any(
    r"\w*cycles?|life|lives|lifetime|revolutions|\w*spiel\w*|zykl\w*|\w*zyklen|lebensdauer|ciclos|cicli|reversals"
)
_CYCLES_SYMBOL = re.compile(r"2?n ?(f|i|b)?")
_UPPER = _any("upper|first failed|failed inspection|first inspection failed")
_LOWER = _any("last passed|passed inspection|last inspection( passed)?")
_NOT_CYCLES = _any(r"per|rate|frequency|limit|max|maximum|target|predicted|fitted")
_FAILED = _any(r"fail|failed|failures?|fractured?|broken?|bruch|ruptured?|event|observed|ausfall")
_SURVIVED = _any(r"run ?outs?|ro|survived|survivor|suspended|suspension|durchlaufer|durchlaeufer|unbroken|censored")
_STATUS = _any(r"status|state|outcome|results?|censor\w*|cens|ergebnis|resultat|indicator|delta|flag")
_NOT_STATUS = _any("mode|location|site|origin|date|time|surface|load|stress|criterion")
_COUNT = re.compile(
    r"counts?|weights?|case weights?|freq|qty|quantity|anzahl|multiplicity|replicates|"
    r"(number|no|n|num) (of )?(specimens|units|tests|samples)|(specimen|unit) count"
)
_CONDITION = _any(
    r"ratio|\w*verhaltnis|temp|temperature?|material|werkstoff|alloy|batch|heat|environment|condition|series|"
    r"orientation|mean stress|kt|finish"
)


def _core(heading: str) -> str:
    """The heading's words, without a unit in brackets or after a comma or a slash."""
    return " ".join(words(re.split(r"(?<=\S)\s*[(\[]|,| / | in ", heading, maxsplit=1)[0]))


def score(heading: str, role: str) -> int:
    """How sure the heading is to mean `role`: 3 for its very name, 2 for a word, 1 for a symbol, else 0."""
    core, whole = _core(heading), " ".join(words(heading))
    if core == role.replace("_", " ") and not (role == "cycles" and _UPPER.search(whole)):
        return 3
    is_stress = bool(_STRESS.search(core)) and not _LOWER.search(core)
    is_life = bool(_CYCLES.search(whole) or _LOWER.search(whole))
    if role == "stress":
        if _NOT_STRESS.search(core) or (is_life and not is_stress):
            return 0
        return 2 if is_stress else int(bool(_STRESS_SYMBOL.fullmatch(core) or _STRESS_UNIT.search(whole)))
    if role == "cycles_upper":
        return 2 * bool(_UPPER.search(whole) and (is_life or not is_stress) and "temp" not in whole)
    if role == "cycles":
        if _UPPER.search(whole) or _NOT_CYCLES.search(core) or is_stress or _SURVIVED.search(core):
            return 0
        return 2 if is_life else int(bool(_CYCLES_SYMBOL.fullmatch(core) or core in ("n lower", "lower")))
    if role == "status":
        named = _STATUS.search(core) or _FAILED.search(core) or _SURVIVED.search(core)
        return 2 * bool(named and not (is_life or is_stress or _NOT_STATUS.search(core) or score(heading, "stress")))
    return 2 * bool(_COUNT.fullmatch(core) and "hz" not in whole and (core != "weight" or core == whole))


def is_unit(text: str) -> bool:
    """Whether a cell reads as the unit of a stress, a strain or a life."""
    whole = " ".join(words(text))
    plain = re.fullmatch(r"[(\[].*[)\]]|[%–-]|k?N|Pa|[mµμ]?m/m?m|in/in", text)
    return bool(plain or _STRESS_UNIT.search(whole) or _CYCLES.search(whole) or whole in ("percent", "microstrain"))


def flag_meaning(heading: str) -> bool | None:
    """Whether a yes under this heading means failed; None if the heading does not say."""
    core = _core(heading)
    failed, survived = bool(_FAILED.search(core)), bool(_SURVIVED.search(core) or re.search(r"\bcens", core))
    if re.search(r"\b(no|not|non|kein|un)\b", core):
        return None
    return failed if failed != survived else None


def names_condition(heading: str) -> bool:
    """Whether the heading names something that would put specimens on different curves."""
    return _core(heading) in ("r", "r value") or bool(_CONDITION.search(_core(heading)))


def misleading(heading: str) -> str | None:
    """Why a column with this heading cannot be taken as it stands, if it cannot."""
    whole = " ".join(words(heading))
    if re.search(r"\b(log|log10|ln|lg)\b", whole):
        return "holds logarithms; give the values themselves"
    if re.search(r"\b(reversals|2nf?)\b", whole):
        return "counts reversals, but sncurve works in cycles; halve them"
    return None
