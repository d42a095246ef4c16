"""What a heading says about its unit."""

import re

from ..display import unit_of

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789")
_MULTIPLES = (
    (r"billion|giga|\bg ?cyc", 1e9),
    (r"mega|\bm[ _-]?(cyc|zyk|rev)|mill[io]|mili|\bmio\b|百万|[(\[]m[)\]]", 1e6),
    (
        r"kilo(?!new|gr|pa)|(\b|_)k[ _-]?(cyc|zyk|rev|c\b)|thousand|tausend|\btsd\b|milliers|千|[(\[]k[)\]]|_k$|'000",
        1e3,
    ),
    (r"万", 1e4),
)
_NUMBER = r"\d[\d.,]*( \d{3})*( ?[x×·*] ?10)?( ?(\^|\*\*|e\+?) ?\d+|[²³⁴-⁹]+)?( ?(million|mio|thousand))?"
# A number in a heading that is a stop count, or that has a unit of its own.
_NO_MULTIPLE = re.compile(
    rf"(\b(run.?outs?|ro|stop\w*|limit|max\.?|cut.?off|to|until|at|bei|durchl\w+|\w*grenz\w+)|[<>≥≤])[ :=]*{_NUMBER}|"
    rf"{_NUMBER} ?(°|℃|(k|rpm|k?hz|h|mm|mpa|max|limit|run.?out)\b)"
)
_STRESS_UNITS = {
    "mpa": "MPa", "n/mm2": "MPa", "n/mm²": "MPa", "n/mm^2": "MPa", "n_mm2": "MPa",
    "gpa": "GPa", "kpa": "kPa", "pa": "Pa", "ksi": "ksi", "mpsi": "Mpsi", "psi": "psi",
}  # fmt: skip
MEGAPASCALS = {
    "MPa": 1.0,
    "GPa": 1e3,
    "kPa": 1e-3,
    "Pa": 1e-6,
    "ksi": 6.894757293,
    "psi": 6.894757293e-3,
    "Mpsi": 6894.757293,
}


STRESS_KINDS = {"amplitude": "an amplitude", "range": "a range", "maximum": "a maximum"}
_SYMBOL = r"(?:s|σ|sigma|ε|eps|epsilon|τ|tau|e_[tpe]?)"
_HALF = r"(?:half|semi|halbe|½|(?<![\d.,=])(?<!= )(?:1/2|0[.,]5))"
_PEAK_TO_PEAK = r"(?<![a-z])(p[k]?|peak)[ _-]?(to|2)?[ _-]?(p[k]?|peak)(?![a-z])"
# Phrases whose parts would each say something else.
_COMPOUNDS = {
    # The largest over the directions at a point, and not over a cycle.
    r"(max\w*?|peak)[\W_]*(princ|shear|haupt|schub|(von[\W_]*)?mises|tresca)": "",
    rf"(?<![a-z]){_SYMBOL}?[ _]?max ?[-−–] ?{_SYMBOL}?[ _]?min(?![a-z])": "range",
    rf"(amplitud\w*\W+)?{_PEAK_TO_PEAK}(\W+amplitud\w*)?": "range",
    rf"(δ|∆|delta)[ _]?{_SYMBOL}\w*\s*/\s*2|range[\s)]*/\s*2": "amplitude",
    rf"{_HALF}[ _·*×-]*((of|the|total|plastic|elastic|stress|strain)[ _])*(range|δ|∆|delta|schwingbreite)": "amplitude",
    rf"peak[ _-]?(to|2)?[ _-]?(peak|valley)|doppelamplitude|\b2 ?{_SYMBOL}_?a\b": "range",
    r"(double|twice|(?<![\w.,=])2 ?[x×*·])[ _-]*(\w+[ _])?amplitude|amplitude ?[x×*] ?2(?![\d.])": "range",
}
_KINDS = {
    "amplitude": rf"amplitud|alternating|ausschlag|ampiezza|振幅|幅值|(?<![a-z])(ampl?|{_SYMBOL}[ _]?a(lt)?)(?![a-z])",
    "range": (
        r"range|schwingbreite|[eé]tendue|rango|escursione|范围|範囲|δ|∆|delta|"
        rf"(?<![a-z])(rng|p2p|pk-pk|{_SYMBOL}[ _]?r)(?![a-z])"
    ),
    "maximum": rf"max|peak|oberspann|upper|(?<![a-z]){_SYMBOL}[ _]?(o|up)(?![a-z])",
}
_OTHER_QUANTITY = r"strain|dehnung|force|kraft|torque|moment|displacement|ε|(?<![a-z])(kn|knm|lbf|kips?)(?![a-z])"
_OTHER_UNIT = r"[km]?n[ ·.]?m{0,2}|lbs?|kgf?|%|percent|[mµμu]?m(/m?m)?|in/in|[µμu]e|g|v"


def cycles_per_unit(label: str) -> float:
    """How many cycles one unit of a life is: 1,000 under a heading such as "Kilocycles", and 1 if it names none."""
    text = _NO_MULTIPLE.sub(" ", label.casefold())
    if power := re.search(r"(?<![\d.])(?:10\s*(?:\^|\*\*|e)\s*|1e\+?0?)-?([2-9])(?!\d)|10⁻?([²³⁴⁵⁶⁷⁸⁹])", text):
        return float(10 ** int((power[1] or power[2]).translate(_SUPERSCRIPTS)))
    if written := re.search(r"(?<![\d.,])1(?:[,. ]?000){1,3}(?!\d)", text):
        return float(re.sub(r"\D", "", written[0]))
    return next((factor for pattern, factor in _MULTIPLES if re.search(pattern, text)), 1.0)


def stress_unit(label: str) -> str | None:
    """The unit of stress that a heading names, such as "MPa"; None if it names none that is known."""
    text = label.casefold()
    for spelling, unit in _STRESS_UNITS.items():
        if re.search(rf"(?<![a-z]){re.escape(spelling)}(?![a-z])", text):
            return unit
    return None


def named_unit(label: str) -> str | None:
    """Any unit that a heading shows, be it of stress, force or strain."""
    if known := stress_unit(label):
        return known
    # For a heading with no unit, `unit_of` gives the heading's own words.
    shown = unit_of(label)
    return None if label.startswith(shown) or stress_kind(shown) or "=" in shown else shown


def stress_kind(label: str) -> str | None:
    """Whether the stress is the "amplitude", the "range" or the "maximum", if the heading says."""
    text = label.casefold()
    for pattern, meaning in _COMPOUNDS.items():
        text = re.sub(pattern, f" {meaning} ", text)
    found = [kind for kind, pattern in _KINDS.items() if re.search(pattern, text)]
    return found[0] if len(found) == 1 else None


def is_other_quantity(label: str) -> bool:
    """Whether a heading, or a unit, shows a force, a moment, a strain or a length, and so no stress."""
    if stress_unit(label):
        return False
    return bool(re.search(_OTHER_QUANTITY, label.casefold()) or re.fullmatch(_OTHER_UNIT, unit_of(label).casefold()))


def named_ratio(label: str) -> float | None:
    """The stress ratio in a heading such as "Amplitude at R = 0.1"."""
    found = re.search(r"(?<!\w)R\s*=\s*([-−–] ?)?(\d+(?:[.,]\d+)?)(?![\d.,]*(\s*mm|/\d))", label)
    return float(found[2].replace(",", ".")) * (-1 if found[1] else 1) if found else None
