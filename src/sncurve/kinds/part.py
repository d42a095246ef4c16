"""From the specimen to the part: factors on strength, size by the weakest link, and a fleet's scattered loads."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from ..answers.pool import Pool, Question, even_shares
from ..arrays import Array, fraction, positive, several
from ..data.dataset import renamed
from ..display import Block
from ..errors import DataError
from ..models.model import Model
from ..notes import Note, assumption
from ..options import declare, given_in
from ..reading.numerals import typed_number, typed_pair, typed_range
from ..sampling.records import BayesRecord

_LOAD_SCORES = np.linspace(-6.4, 6.4, 129)
_ANGLES = np.linspace(0, np.pi / 2, 10)
# A factor beyond these is a slip, such as a percentage.
_USUAL = (0.01, 5.0)


def _typed_factor(text: str) -> tuple[str, Any]:
    name, value = typed_pair(text)
    return name, typed_range(value) if re.search(r":| to ", value) else typed_number(value)


@dataclass(frozen=True, eq=False)
class PartOptions:
    """The options of `for_part`, which describes them."""

    notch: Any = declare(
        "Notch factor",
        "divides the strength; a range is LOW:HIGH",
        lambda text: _typed_factor(f"={text}")[1],
        metavar="KF",
        hint="such as 1.8",
    )
    factor: Mapping[str, Any] = declare(
        "Factors on strength",
        "a named factor that multiplies the strength, such as surface=0.8:0.9",
        _typed_factor,
        shape="mapping",
        metavar="NAME=VALUE",
        default={},
        hint="surface = 0.8 to 0.9; heat = 0.95",
    )
    size_ratio: float | None = declare(
        "Size ratio",
        "the part's highly stressed volume over a specimen's",
        typed_number,
        metavar="M",
        hint="such as 20",
    )


load_scatter_option = partial(
    declare,
    "Scatter of loads in the fleet",
    "the SD of the log of the factor by which each part's loads differ, such as 0.12",
    typed_number,
    unit="fraction",
    hint="such as 12",
)


def _ends(name: str, given: Any) -> tuple[float, float]:
    ends = [positive(name, end) for end in several(given)]
    if len(ends) not in (1, 2) or ends[0] > ends[-1]:
        raise DataError(f"Give {name} as one number, or as a low and a high one.")
    return ends[0], ends[-1]


def _range_text(ends: Sequence[float]) -> str:
    return " to ".join(f"{end:g}" for end in dict.fromkeys(ends))


def fleet_points(p: Any, scatter: float) -> list[tuple[Any, Any]]:
    """Pairs of a specimen's fraction failed and a log load factor, the worst of which is the fleet's fraction `p`.

    They lie on the circle of first-order reliability, which is exact for a lognormal line.
    """
    z = ndtri(p)
    return [(ndtr(z * np.cos(angle)), -z * np.sin(angle) * scatter) for angle in _ANGLES] if scatter else [(p, 0.0)]


@dataclass(frozen=True, eq=False)
class LoadScatter:
    """Each part sees the loads times a lognormal factor, whose median is 1."""

    scatter: float

    def draws(self, question: Question, pool: Pool) -> Array:
        if question.unknown == "z":
            failed: Any = 0.0
            for score, weight in zip(_LOAD_SCORES, softmax(-(_LOAD_SCORES**2) / 2), strict=True):
                z = pool.draws(replace(question, stress=question.stress + self.scatter * score))
                failed += weight * pool.distribution.cdf(z)
            return pool.distribution.quantile(np.minimum(failed, 1))
        each = [
            pool.draws(replace(question, p=p, stress=question.stress + load)) - load * (question.unknown == "stress")
            for p, load in fleet_points(question.p, self.scatter)
        ]
        return np.where(question.p < 0.5, np.min(each, axis=0), np.max(each, axis=0))


@dataclass(frozen=True, eq=False)
class _Factors:
    """`shifts` are draws of the log of all the factors together. A part is `size` specimens, and fails with any."""

    shifts: Array
    size: float

    def draws(self, question: Question, pool: Pool) -> Array:
        shift = pool.in_turn(self.shifts)[:, None] if np.ptp(self.shifts) else self.shifts[0]
        own = replace(question, p=-np.expm1(np.log1p(-question.p) / self.size))
        if question.unknown == "stress":
            return pool.draws(own) + shift
        found = pool.draws(replace(own, stress=question.stress - shift))
        if question.unknown == "life" or self.size == 1:
            return found
        with np.errstate(all="ignore"):
            log_survival = self.size * pool.distribution.log_sf(found)
            return pool.distribution.from_tails(np.log(-np.expm1(log_survival)), log_survival)


def _of_specimens(name: str) -> Any:
    """A member that a part shares with the fit of its specimens."""
    return property(lambda part: getattr(part.specimens, name))


@dataclass(frozen=True, eq=False, repr=False)
class PartRecord(BayesRecord):
    """A fit of specimens, carried over to a part. Its `data` are the tests at the part's typical strength."""

    specimens: BayesRecord
    notch: Sequence[float] | None = None
    factors: Mapping[str, Sequence[float]] = field(default_factory=dict)
    size_ratio: float | None = None
    load_scatter: float = 0.0

    members = _of_specimens("members")
    sampling = _of_specimens("sampling")
    own_doubts = _of_specimens("own_doubts")
    name = _of_specimens("name")
    all_tests = _of_specimens("all_tests")
    by_strength = _of_specimens("by_strength")
    has_fatigue_limit = _of_specimens("has_fatigue_limit")
    tested_ratios = _of_specimens("tested_ratios")

    def __post_init__(self) -> None:
        own = self.specimens
        data = own.data
        if self.in_words:
            typical = np.exp(np.median(self._shifts))
            data = renamed(replace(data, stress=typical * data.stress), f"{data.series}, for a part ({self.in_words})")
        vars(self).update(data=data, notes=own.notes, wanted=own.wanted, verdict=own.verdict)

    @cached_property
    def _shifts(self) -> Array:
        ranges = np.array([self.notch or (1, 1), *self.factors.values()], dtype=float)
        # The first rows of these belong to the allowances.
        values = ranges[:, :1] + np.diff(ranges) * even_shares(4 + len(ranges))[4:]
        return np.log(values[1:]).sum(axis=0) - np.log(values[0])

    @property
    def in_words(self) -> str:
        named = {"notch": self.notch, **self.factors, "size ratio": self.size_ratio and [self.size_ratio]}
        return ", ".join(f"{name} {_range_text(ends)}" for name, ends in named.items() if ends)

    @cached_property
    def own_pool(self) -> Pool:
        pool = self.specimens.pool.adjusted(_Factors(self._shifts, max(self.size_ratio or 1, 1)))
        return pool.adjusted(LoadScatter(self.load_scatter)) if self.load_scatter else pool

    @cached_property
    def pool(self) -> Pool:
        return self.own_pool

    @property
    def assumptions(self) -> tuple[Note, ...]:
        told = [f"The strength is multiplied by {_range_text(ends)} for {name}." for name, ends in self.factors.items()]
        if self.notch:
            told.append(
                f"The strength is divided by a notch factor of {_range_text(self.notch)} at every life, so the "
                "stresses are nominal ones."
            )
        if np.ptp(self._shifts):
            told.append("The design values allow for any factor in its range.")
        if self.size_ratio:
            told.append(
                f"A part is the weakest of {self.size_ratio:g} specimens. That is only the statistical share of the "
                "effect of size; state the rest as a factor."
                if self.size_ratio > 1
                else "A part that is no larger than the specimens gets no credit for that."
            )
        return (*(assumption("part", text) for text in told), *self.specimens.assumptions)

    @property
    def of_specimens(self) -> BayesRecord:
        return self.specimens

    @property
    def noun(self) -> str:
        return f"{self.specimens.noun} for a part"

    @property
    def rests_on(self) -> str:
        return f"{self.specimens.rests_on} The tests are drawn at the part's strength."

    def at_ratio(self, ratio: float) -> BayesRecord:
        return replace(self, specimens=self.specimens.at_ratio(ratio))

    def plausible(self, rng: np.random.Generator) -> tuple[Model, Array]:
        raise DataError("A part has no tests of its own. Simulate from the fit of the specimens.")

    def blocks(self) -> Sequence[Block]:
        return [*(each for each in self.assumptions if each.kind == "part"), *self.specimens.blocks()]


def for_part(fit: BayesRecord, asked: PartOptions) -> PartRecord:
    """A part of a part takes further factors, but none that it has."""
    part = fit if isinstance(fit, PartRecord) else PartRecord(fit)
    if not isinstance(asked.factor, Mapping):
        raise DataError("Name each factor, as in {'surface': (0.8, 0.9), 'temperature': 0.95}.")
    if not given_in(asked):
        raise DataError("Give a notch factor, a named factor or a size ratio.")
    factors = {str(name): _ends(f"the factor {name!r}", value) for name, value in asked.factor.items()}
    notch = None if asked.notch is None else _ends("`notch=`", asked.notch)
    size = None if asked.size_ratio is None else positive("size_ratio", asked.size_ratio)
    names = [name.casefold() for name in (*part.factors, *factors)]
    names += ["notch" for each in (part.notch, notch) if each] + [
        "size ratio" for each in (part.size_ratio, size) if each
    ]
    if twice := [name for name in names if names.count(name) > 1]:
        raise DataError(f"The {twice[0]} factor would be applied twice. Start again from the fit of the specimens.")
    if notch and notch[0] < 1:
        raise DataError(f"A notch factor divides the strength, so it is at least 1. Did you mean {1 / notch[0]:.3g}?")
    if odd := [name for name, ends in factors.items() if not _USUAL[0] < ends[0] <= ends[1] < _USUAL[1]]:
        raise DataError(f"The factor {odd[0]!r} multiplies the strength, so give it as a number such as 0.85.")
    return PartRecord(part.specimens, notch or part.notch, {**part.factors, **factors}, size or part.size_ratio)


def in_a_fleet(fit: BayesRecord, load_scatter: float | None) -> BayesRecord:
    if not load_scatter:
        return fit
    part = fit if isinstance(fit, PartRecord) else PartRecord(fit)
    return replace(part, load_scatter=fraction("load_scatter", load_scatter))


def fleet_note(load_scatter: float | None) -> list[Note]:
    if not load_scatter:
        return []
    text = f"Each part's loads are these times a lognormal factor, with median 1 and a scatter of {load_scatter:.0%}."
    return [assumption("load_scatter", text)]
