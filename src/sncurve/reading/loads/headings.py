"""What the heading of a column of loads says that it holds."""

import re
from typing import Literal

from ...data.units import cycles_per_unit, is_other_quantity, named_unit, stress_kind, stress_unit
from ..headers import names_ratio, names_reversals, score
from ..vocabulary import STRESS, any_of, words

Role = Literal[
    "clock", "other", "failure", "rate", "cumulative", "count", "mean", "ratio", "from", "to", "minimum", "load", ""
]

COUNT = any_of(
    r"counts?|cycles?|occurr?ences|repeats|repetitions|anzahl|\w*haufigkeit|number|reversals|\w*spiele|\w*spielzahl|zyklen|"
    r"ciclos|cicli|nombre|frequency|freq|qty|exceedances?|share|fraction|probability|n ?i?|ncyc|ncycles",
    "次数|回数|循环|頻度",
)
_CUMULATIVE = any_of(r"cum|cumul\w*|kumul\w*|accumul\w*|exceedances?|exceeded|summen\w+|running total", "累计|累積")
_CLOCK = re.compile(
    r"(elapsed |relative |rel |test |date ?)?(time|t|zeit|temps|tiempo|tempo|s|secs?|seconds?|ms|minutes|hours?|h|"
    r"hrs|stunden|"
    r"duration|dauer|time ?stamp|zeitstempel|date|datum|时间|時間)( (s|sec|ms|min|h|hr|hours|utc))?"
)
_INDEX = re.compile(
    r"(cycle |load |level |block )?(index|idx|i|step|sample|samples|scan|point|row|no|nr|id|block|class|stufe|"
    r"klasse|case|unnamed \d+)"
    r"( (no|nr|number|index))?|cycle( number)?"
)
# Where or when a cycle starts or ends, as counters write it beside the cycle's size.
_PLACE = r"(i|idx|ind|index|indices|sample|row|pos|position|t|time|zeit)"
_END = r"(from|to|start|end|von|bis|min|max|mean|peak|valley)"
_PLACE_OF_AN_END = re.compile(rf"{_PLACE} (of |at )?{_END}|{_END} {_PLACE}")
# The stretch of service that a count is for, as in "per 1000 h". Its number is no multiple of the counts.
_PER_SERVICE = re.compile(
    r"(?:\bper|\bpro|\bin|\bfor|\bje|/|\()[ _]*(?:\d[\d.,^e ]*|10[²³⁴-⁹]|thousand|million)[ _]*"
    r"(?!cyc|zyk|rev|lastw|schwing)[a-df-rt-wyz]"
)
_OTHER = any_of(r"temp\w*|speed|velocity|rpm|humidity|distance|position|km|damage|schadigung|altitude|lat|lon")
_FAILURE = any_of(r"failure|fracture|life|lives|nf|bruch\w*|lebensdauer|rupture|status|run ?outs?|allowable", "寿命")
_LOAD = any_of(
    r"gauges?|gages?|channel|ch ?\d+|sg ?\d*|dms ?\d*|level|signal|moment|torque|\w*strain|\w*stress\w*|sig\w*|"
    r"[µμu][eε]"
)
_BY_WORD: dict[Role, re.Pattern[str]] = {
    "mean": any_of(r"means?|mittel\w*|moyenne|medi[ao]|average|avg|(s|σ|sigma) ?m|offset", "平均"),
    "from": any_of(r"from|von|start"),
    "to": any_of(r"to|bis|nach|end"),
    "minimum": any_of(r"(s|σ|sigma|f)?min|minimum|minimal\w*|valleys?|troughs?|unter\w+|lower|low", "最小"),
}
CHANNEL = any_of(r"channels?|kanal|canal|sensors?|gauges?|gages?|signal|variable|location|node|element|messstelle")
UPPER = any_of(r"(s|σ|sigma|f)?max|maximum|maximal\w*|peaks?|ober\w+|upper|high", "最大")
_HOURS = {"ms": 1 / 3.6e6, "s|secs?|seconds?": 1 / 3600, "min|minutes?": 1 / 60, "h|hrs?|hours?|stunden?": 1.0}


def role_of(heading: str) -> Role:
    """With no words that tell, it is ""."""
    core = " ".join(words(re.split(r"(?<=\S)\s*[(\[]| / | in ", heading, maxsplit=1)[0]))
    whole = " ".join(words(heading))
    is_stress = bool(stress_unit(heading))
    if _CLOCK.fullmatch(core) and not is_stress and heading.strip() != "S":
        return "clock"
    if (
        _INDEX.fullmatch(core)
        or _PLACE_OF_AN_END.fullmatch(core)
        or heading.strip() == "#"
        or (_OTHER.search(core) and not (is_stress or COUNT.search(core)))
    ):
        return "other"
    if names_ratio(heading):
        return "ratio"
    if _FAILURE.search(core) and not re.search(r"\b(per|in|design|service)\b", whole):
        return "failure"
    if not (is_stress or STRESS.search(core) or stress_kind(heading)) or re.search(
        r"\b(cycles|count|number of)\b", core
    ):
        if not is_stress and per_hour(heading):
            return "rate"
        if not is_stress and names_cumulative(heading):
            return "cumulative"
        if not is_stress and COUNT.search(core):
            return "count"
    plain = re.sub(r"peak to (peak|valley)|zero to peak", "", core)
    for role, pattern in _BY_WORD.items():
        if pattern.search(plain):
            return role
    named = stress_kind(heading) or score(heading, "stress") or _LOAD.search(whole) or UPPER.search(core)
    return "load" if named or is_other_quantity(heading) else ""


def hours_in(heading: str) -> float | None:
    """How many hours one unit of a column of times is, if its heading says."""
    last = words(heading)[-1:]
    return next((hours for units, hours in _HOURS.items() if last and re.fullmatch(units, last[0])), None)


def per_hour(heading: str) -> float | None:
    """How many cycles in an hour one unit of a rate is, if the heading names one."""
    text = heading.casefold()
    if re.search(r"(?<![a-z])hz(?![a-z])", text):
        return 3600.0
    found = re.search(r"(?:\bper |\bpro |/ ?|_per_)(?:flight )?([a-z]+)", text)
    hours = found and hours_in(found[1])
    return 1 / hours if hours else None


def names_cumulative(heading: str) -> bool:
    return bool(_CUMULATIVE.search(" ".join(words(heading))))


def cycles_per_count(heading: str) -> float:
    """How many cycles one unit of a count is, as under "Cycles (x1000)" or "Reversals"."""
    return cycles_per_unit(_PER_SERVICE.sub(" ", heading.casefold())) / (2 if names_reversals(heading) else 1)


def counts_the_periods(heading: str, of_counts: str) -> bool:
    """Whether a column such as "Flights" says how many there are of what a count is for, as "Cycles per flight"."""
    period = re.search(r"(?:\bper |\bpro |/ ?|_per_)([^\W\d_]+)", of_counts.casefold())
    if not period:
        return False
    return bool(re.fullmatch(rf"((number|no|anzahl) (of )?)?{period[1]}(s|e|en)?( .+)?", " ".join(words(heading))))


def load_unit(heading: str) -> str | None:
    """The unit of a column of loads. One that is no stress and names no unit is called by its heading."""
    if stress_unit(heading) or not is_other_quantity(heading):
        return stress_unit(heading)
    return named_unit(heading) or heading
