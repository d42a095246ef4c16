"""Mean-stress rules. Each turns a cycle into the fully reversed amplitude that does the same damage, and back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, finite, several
from ..data.dataset import SNData
from ..data.terms import in_compression
from ..display import range_text
from ..messages import DataError, Note, allowance, assumption, doubt
from ..options import declare
from ..reading.cells import typed_number_or_range

# A constant that is given as a range is taken at this many values, evenly spread, and each draw gets one of them.
_VALUES = 9
# A static strength this many times the highest tested stress is in another unit.
_ABSURD = 100.0


def _goodman(amplitude: Array, mean: Array, strength: Array) -> Array:
    return amplitude / (1 - np.maximum(mean, 0) / strength)


def _goodman_back(reversed_amplitude: Array, lift: float, strength: Array) -> Array:
    return reversed_amplitude / (1 + max(lift, 0) * reversed_amplitude / strength)


def _gerber(amplitude: Array, mean: Array, strength: Array) -> Array:
    return amplitude / (1 - (np.maximum(mean, 0) / strength) ** 2)


def _gerber_back(reversed_amplitude: Array, lift: float, strength: Array) -> Array:
    return 2 * reversed_amplitude / (1 + np.hypot(1, 2 * max(lift, 0) * reversed_amplitude / strength))


def _walker(amplitude: Array, mean: Array, gamma: Array) -> Array:
    maximum = np.maximum(amplitude + mean, 0)
    return np.where(maximum > 0, maximum ** (1 - gamma) * amplitude**gamma, 0)


def _fkm(amplitude: Array, mean: Array, sensitivity: Array) -> Array:
    """Level while wholly in compression, of slope M up to R = 0, of slope M / 3 up to R = 0.5, and level beyond."""
    up_to_zero = amplitude + sensitivity * np.maximum(mean, -amplitude)
    beyond = (1 + sensitivity) * (3 * amplitude + sensitivity * np.minimum(mean, 3 * amplitude)) / (3 + sensitivity)
    return np.where(mean <= amplitude, up_to_zero, beyond)


class _Formula(NamedTuple):
    title: str
    # From amplitudes, means and the constant, to fully reversed amplitudes.
    forth: Callable[[Array, Array, Array], Array]
    # What the constant is, and the limits that it lies within.
    constant: str = ""
    limits: tuple[float, float] = (0, np.inf)
    # The way back, for a mean of `lift` times the amplitude. A rule that is proportional to the stress needs none.
    back: Callable[[Array, float, Array], Array] | None = None


_FORMULAS = {
    "none": _Formula("No correction", lambda amplitude, mean, constant: amplitude + 0 * constant),
    "swt": _Formula("Smith-Watson-Topper", _walker),
    "goodman": _Formula("Goodman", _goodman, "the tensile strength", back=_goodman_back),
    "gerber": _Formula("Gerber", _gerber, "the tensile strength", back=_gerber_back),
    "morrow": _Formula("Morrow", _goodman, "the fatigue strength coefficient", back=_goodman_back),
    "walker": _Formula("Walker", _walker, "the exponent gamma", (0, 1)),
    "fkm": _Formula("FKM", _fkm, "the sensitivity M", (0, 1)),
}
RULES = {name: formula.title for name, formula in _FORMULAS.items()}
_HOW = "Give 'swt' or 'none', or a rule with its constant, as in `mean_stress={'goodman': 900}`."


@dataclass(frozen=True)
class Rule:
    """A rule, and the lowest and the highest that its constant may be."""

    name: str
    ends: tuple[float, float] = (0.5, 0.5)
    # Whether a compressive mean may lengthen the life, where the formula has it so.
    credits_compression: bool = True

    @property
    def text(self) -> str:
        formula = _FORMULAS[self.name]
        value = range_text(self.ends)
        return f"{formula.title}'s rule, with {formula.constant} at {value}" if formula.constant else formula.title

    @property
    def spares_compression(self) -> bool:
        return self.credits_compression and _FORMULAS[self.name].forth is _walker

    @property
    def highest_mean(self) -> float:
        """The mean at which the rule leaves no strength."""
        return self.ends[0] if _FORMULAS[self.name].back else np.inf

    def at_ratio(self, amplitude: Array, mean: Array, ratio: float) -> Array:
        """The amplitudes at this stress ratio that do the same damage: a row for each value of the constant."""
        formula = _FORMULAS[self.name]
        low, high = self.ends
        shares = (np.arange(_VALUES) + 0.5) / _VALUES if high > low else np.zeros(1)
        constant = (low + shares * (high - low))[:, None]
        lift = (1 + ratio) / (1 - ratio)
        if not self.credits_compression:
            mean = np.maximum(mean, min(lift, 0) * amplitude)
        reversed_amplitude = formula.forth(amplitude, mean, constant)
        if formula.back:
            return formula.back(reversed_amplitude, lift, constant)
        of_tests = formula.forth(np.ones(1), np.array([lift]), constant)
        if not (of_tests > 0).all():
            raise DataError(
                f"The tests ran wholly in compression, where {formula.title} sees no damage. Choose another rule."
            )
        return reversed_amplitude / of_tests


# What is allowed for where the effect of the mean is not known. Metals have about 0.4 to 0.8, and welds near 1.
ANY_METAL = Rule("walker", (0.35, 0.95), credits_compression=False)


def as_rule(given: object) -> Rule:
    """From "swt", `{"goodman": 900}` or `{"walker": (0.4, 0.6)}`."""
    if isinstance(given, str):
        given = typed_rule(given)
    if not isinstance(given, Mapping) or len(given) != 1:
        raise DataError(f"`mean_stress=` takes one rule. {_HOW}")
    ((name, value),) = given.items()
    if (formula := _FORMULAS.get(name := str(name).casefold())) is None:
        raise DataError(f"There is no mean-stress rule {name!r}. Choose one of: {', '.join(RULES)}.")
    ends = [finite(name, end) for end in several(value)]
    if not formula.constant:
        if ends:
            raise DataError(f"{name!r} takes no constant. Give `mean_stress={name!r}`.")
        return Rule(name)
    if len(ends) not in (1, 2) or ends[0] > ends[-1]:
        raise DataError(
            f"{formula.title}'s rule needs {formula.constant}, as one number or as a low and a high one. {_HOW}"
        )
    low, high = formula.limits
    if not (low < ends[0] or (name == "fkm" and ends[0] == 0)) or ends[-1] > high or (name == "fkm" and ends[-1] == 1):
        within = "positive" if high == np.inf else f"between {low} and {high}"
        raise DataError(f"For {formula.title}'s rule, {formula.constant} must be {within}, not {value}.")
    return Rule(name, (ends[0], ends[-1]))


def rule_for(given: object, data: SNData) -> Rule:
    """The stated rule, or else the allowance for any metal."""
    rule = ANY_METAL if given is None else as_rule(given)
    if _ABSURD * data.stress.max() < rule.highest_mean < np.inf:
        raise DataError(
            f"The tests reach only {data.stress.max():.4g}, and a strength of {rule.highest_mean:.4g} would correct "
            "next to nothing. Give the constant of `mean_stress=` in the unit of the tests."
        )
    return rule


def typed_rule(text: str) -> dict[str, Any]:
    """From "swt", "goodman=900" or "walker=0.4:0.6"."""
    name, _, value = text.partition("=")
    return {name.strip(): typed_number_or_range(value) if value else None}


mean_stress_option = partial(
    declare,
    "Mean stress",
    "swt, none, goodman=STRENGTH, gerber=STRENGTH, morrow=COEFFICIENT, walker=GAMMA or fkm=M; a constant may be "
    "LOW:HIGH",
    typed_rule,
    metavar="RULE",
    shape="named",
    choices_of_name=RULES,
    hint="constant, such as 900 or 0.4 to 0.6",
)


def rule_note(rule: Rule, ratio: float) -> Note:
    """How the means are allowed for."""
    if rule == ANY_METAL:
        low, high = rule.ends
        return allowance(
            "mean_stress",
            f"The effect of mean stress is not known, so the answer allows for any Walker exponent from {low} to "
            f"{high}, with the tests at R = {ratio:g}. If you know the rule, state it with `mean_stress=`.",
        )
    in_range = " The answer allows for any value in that range." * (rule.ends[0] < rule.ends[1])
    return assumption("mean_stress", f"Each cycle is converted to R = {ratio:g} by {rule.text}.{in_range}")


def compression_notes(rule: Rule, peaks: Array, count: Array, noun: str) -> list[Note]:
    """What to say of the cycles or the nodes in which the rule sees no damage."""
    if not (rule.spares_compression and (share := count[peaks <= 0].sum() / count.sum())):
        return []
    text = f"{share:.1%} of the {noun} are wholly in compression, and are taken to do no damage."
    if share > 0.5:
        text += " That does not hold for a weld, or for a notch that has yielded."
        return [doubt("compression", text, share=share)]
    return [assumption("compression", text, share=share)]


def ask_for_ratio() -> DataError:
    return DataError(
        "The mean stress of these loads matters, so say at which stress ratio the tests ran, as with "
        "`tested_ratio=-1` or `tested_ratio=0.1`. If the mean has no effect, as in as-welded joints, give "
        "`mean_stress='none'`."
    )


def cautious_ratio(data: SNData) -> float:
    """The tests' ratio. If it is not known it is -1, since tests at any higher one would give a longer life."""
    if data.tested_ratio is None and in_compression(data):
        raise DataError(
            "The tests' stresses are compressive. Say at which stress ratio they ran, with `tested_ratio=`."
        )
    return -1.0 if data.tested_ratio is None else data.tested_ratio
