"""From the specimen to the part: factors on strength, size by the weakest link, and a fleet's scattered loads."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from ..arrays import Array
from ..messages import Note, assumption
from ..options import declare
from ..reading.cells import typed_number_or_range, typed_pair
from ..reading.options import fraction_option, number_option
from .pool import Pool, Question

_LOAD_SCORES = np.linspace(-6.4, 6.4, 129)
_ANGLES = np.linspace(0, np.pi / 2, 10)


def _typed_factor(text: str) -> tuple[str, Any]:
    name, value = typed_pair(text)
    return name, typed_number_or_range(value)


@dataclass(frozen=True, eq=False)
class PartOptions:
    """The options of `for_part`, which describes them."""

    notch: Any = declare(
        "Notch factor",
        "divides the strength; a range is LOW:HIGH",
        typed_number_or_range,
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
    size_ratio: float | None = number_option(
        "Size ratio", "the part's highly stressed volume over a specimen's", metavar="M", hint="such as 20"
    )


load_scatter_option = partial(
    fraction_option,
    "Scatter of loads in the fleet",
    "the SD of the log of the factor by which each part's loads differ, such as 0.12",
    hint="such as 12",
)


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
class PartFactors:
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


def fleet_note(load_scatter: float | None) -> list[Note]:
    if not load_scatter:
        return []
    text = f"Each part's loads are these times a lognormal factor, with median 1 and a scatter of {load_scatter:.0%}."
    return [assumption("load_scatter", text)]
