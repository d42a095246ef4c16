"""A curve that a user names: a point with a slope, a weld class, a design equation or an earlier fit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..answers.curves import Curves
from ..answers.equation import DesignEquation
from ..answers.tables import Basis, design_strengths, lives_inside, middle_scatter
from ..arrays import Array, positive, straight_between
from ..data.dataset import SNData, tested_cycles
from ..data.terms import amplitude_factor
from ..data.units import STRESS_KINDS, cycles_per_unit
from ..display import life_text
from ..messages import DataError, Note, allowance, assumption, joined
from ..reading.cells import typed_number, typed_pair
from .mean_stress import ANY_METAL
from .weld import CLASS_BASIS, WELD_CYCLES

_FORMS = "{'stress': 90, 'cycles': 2e6, 'slope': 3}, a class such as 'FAT 90', a design equation or an earlier fit"
_TERMS = ("stress_is", "unit", "tested_ratio")
# Tests more than this many times from a required life say little about it.
_FAR = 20.0


@dataclass(frozen=True, eq=False)
class NamedCurve:
    """Strength against real cycles, along straight pieces on log-log axes."""

    text: str
    lives: Array
    strengths: Array
    # The life that its strength is quoted at, and those between which tests can speak for it.
    life: float
    holds: tuple[float, float]
    # Whichever of `stress_is`, `unit` and `tested_ratio` it names.
    terms: Mapping[str, Any]
    # The scatter that it comes with, and whether it is the median curve or one that most specimens survive.
    scatter: float | None = None
    is_class: bool = False

    def log_strength(self, cycles: ArrayLike) -> Array:
        return _along(np.log(self.lives), np.log(self.strengths), cycles)

    def log_life(self, stress: ArrayLike) -> Array:
        return _along(np.log(self.strengths[::-1]), np.log(self.lives[::-1]), stress)

    @property
    def stress(self) -> float:
        return float(np.exp(self.log_strength(self.life)))

    def times(self, factor: float) -> "NamedCurve":
        return replace(self, strengths=factor * self.strengths)


def _along(x: Array, y: Array, at: ArrayLike) -> Array:
    """Between the points, and straight on beyond them."""
    with np.errstate(divide="ignore"):
        return straight_between(np.log(np.asarray(at, float)), x, y)


def named_curve(given: object, name: str, basis: Basis, life: float | None) -> NamedCurve:
    """Of an earlier fit, it is the curve at this basis. `life` is where an equation or a fit is to be quoted."""
    if given is None:
        raise DataError(f"Give `{name}=`: a class such as FAT 90, or a point such as 90 MPa at 2e6, slope 3.")
    if isinstance(given, str):
        given = _typed(given, name)
    if isinstance(given, Mapping):
        return _point(given, name)
    if isinstance(given, DesignEquation):
        lives = np.union1d(given.cycles_range, np.clip(given.ND, *given.cycles_range))
        text = f"the design equation of {given.fit.data.series}"
        return _traced(text, given.fit.data, given.problems, lives, given.lines.strength(lives), life)
    if not isinstance(given, Curves):
        raise DataError(f"`{name}=` takes {_FORMS}, not {type(given).__name__}.")
    lives = np.geomspace(*tested_cycles(given.data), 12)
    strengths = design_strengths(given, basis, lives)
    which = "median" if basis == Basis(0.5, 0.5) else basis.name
    curve = _traced(f"the {which} curve of {given.data.series}", given.data, given.problems, lives, strengths, life)
    return replace(curve, scatter=middle_scatter(given))


def _traced(
    text: str, data: SNData, problems: Sequence[str], lives: Array, strengths: Array, life: float | None
) -> NamedCurve:
    if problems or lives[-1] < 1.5 * lives[0] or not (np.diff(strengths) < 0).all():
        raise DataError(
            joined([f"{text[0].upper()}{text[1:]} is no curve to rely on.", *problems, "Give a point with a slope."])
        )
    unit = cycles_per_unit(data.cycles_label)
    longest = data.cycles_upper[data.failed].max()
    inside = max((each for each in lives_inside(data) if each <= longest), default=longest)
    quoted = life or unit * inside
    terms = {name: value for name in _TERMS if (value := getattr(data, name)) is not None}
    return NamedCurve(text, unit * lives, strengths, float(quoted), (unit * lives[0] / 2, 2 * unit * lives[-1]), terms)


def _typed(text: str, name: str) -> dict[str, Any]:
    """From "FAT 90", "90 MPa at 2e6, slope 3" or "stress=90,cycles=2e6,slope=3"."""
    if found := re.fullmatch(r"(?i)\s*FAT\s*([\d.,]+)(?:\W+(?:slope|m)\s*=?\s*([\d.]+))?\s*", text):
        point = {"stress": typed_number(found[1]), "cycles": WELD_CYCLES, "slope": typed_number(found[2] or "3")}
        return point | {"stress_is": "range", "unit": "MPa", "is_class": True}
    kinds = "|".join(STRESS_KINDS)
    if found := re.fullmatch(
        rf"(?i)\s*([\d.,]+)\s*(\S+?)??\s*({kinds})?\s*(?:at|@)\s*(.+?)(?: cycles)?\W+(?:slope|m|k)\s*=?\s*([\d.,]+)\s*",
        text,
    ):
        point = {"stress": typed_number(found[1]), "cycles": typed_number(found[4]), "slope": typed_number(found[5])}
        return point | {key: value for key, value in (("unit", found[2]), ("stress_is", found[3])) if value}
    if text.count("=") > 1:
        pairs = (typed_pair(part.strip()) for part in re.split(r"[,; ]+(?=[a-z_]+=)", text))
        return {key: value if key in ("unit", "stress_is") else typed_number(value) for key, value in pairs}
    raise DataError(
        f"`{name}=` takes a class such as 'FAT 90', or a point such as '90 MPa at 2e6, slope 3', not {text!r}."
    )


def _point(given: Mapping[str, Any], name: str) -> NamedCurve:
    needed = ("stress", "cycles", "slope")
    if set(needed) - set(given) or set(given) - {*needed, *_TERMS, "is_class"}:
        raise DataError(
            f"`{name}=` needs stress, cycles and slope, and may have {', '.join(_TERMS)}. It has "
            f"{', '.join(map(str, given))}."
        )
    stress, life, slope = (positive(key, given[key]) for key in needed)
    if slope < 1:
        raise DataError(
            f"`{name}=` has a slope of {slope:g}. The slope is the m in N = C / S^m, such as 3 or 10. If {slope:g} is "
            f"Basquin's exponent, give {1 / slope:.3g}."
        )
    terms = SNData([stress], [life], **{key: given[key] for key in _TERMS if key in given}).stated
    lives = life * np.array([1, 10])
    text = (
        f"{stress:g}{' ' + terms['unit'] if 'unit' in terms else ''} at {life_text(life)} cycles, with a slope of "
        f"{slope:g}"
    )
    is_class = bool(given.get("is_class"))
    holds = (life / 200, 5 * life) if is_class else (life / _FAR, life * _FAR)
    if is_class:
        text = f"FAT {stress:g}" if slope == 3 else f"FAT {stress:g}, with a slope of {slope:g}"
    strengths = stress * (lives / life) ** (-1 / slope)
    return NamedCurve(text, lives, strengths, life, holds, terms, is_class=is_class)


def in_terms_of(curve: NamedCurve, terms: Mapping[str, Any], whose: str) -> tuple[NamedCurve, list[Note]]:
    """The curve in another kind of stress. Another unit is refused, and an amplitude is never taken for a range."""
    notes: list[Note] = []
    own, other = (SNData([1], [1], stated=each) for each in (curve.terms, terms))
    if None not in (own.unit, other.unit) and own.unit != other.unit:
        raise DataError(
            f"The requirement is in {own.unit}, but {whose} in {other.unit}. Convert one of them to the other's unit."
        )
    if own.unit and not other.unit:
        notes.append(assumption("unit", f"The stresses are taken to be in {own.unit}, as the requirement is."))
    # Fully reversed tests are the usual ones, and any higher ratio is harsher.
    if other.tested_ratio is None and own.tested_ratio is not None and -1 < own.tested_ratio < 1:
        raise DataError(
            f"The requirement is for R = {own.tested_ratio:g}, and tests at a lower ratio would flatter the parts. Say "
            f"at which they ran, as with `tested_ratio={own.tested_ratio:g}` or `tested_ratio=-1`."
        )
    if own.tested_ratio is not None and other.tested_ratio is not None and own.tested_ratio != other.tested_ratio:
        # The least favourable exponent turns the required amplitude into one at the ratio of the tests.
        mean = np.array([(1 + own.tested_ratio) / (1 - own.tested_ratio)])
        factor = float(ANY_METAL.at_ratio(np.ones(1), mean, other.tested_ratio).max())
        text = (
            f"The requirement is for R = {own.tested_ratio:g}, but {whose} at R = {other.tested_ratio:g}. To allow for "
            f"the effect of the mean in any metal, it is multiplied by {factor:.3g}."
        )
        notes.append(allowance("ratio", text))
        if (own.stress_is or other.stress_is) == "maximum" and own.stress_is in (None, other.stress_is):
            factor *= (1 - own.tested_ratio) / (1 - other.tested_ratio)
        curve = curve.times(factor)
    if own.stress_is is None and other.stress_is:
        text = f"The requirement does not say what its stress is. It is taken as the {other.stress_is}, as {whose}."
        notes.append(assumption("terms", text))
    if own.stress_is in (None, other.stress_is):
        return curve, notes
    because = f"The requirement is a stress {own.stress_is}"
    factor = amplitude_factor(own, because) / amplitude_factor(other, because)
    notes.append(assumption("terms", f"{because}, which is multiplied by {factor:.4g} to give the {other.stress_is}."))
    return replace(curve.times(factor), terms={**curve.terms, "stress_is": other.stress_is}), notes


def bases_of(curve: NamedCurve, basis: Basis) -> list[Basis]:
    """Those at which a requirement must hold. A weld class stands for a survival of its own, whatever less is asked."""
    return [basis, CLASS_BASIS] if curve.is_class and basis.reliability < CLASS_BASIS.reliability else [basis]
