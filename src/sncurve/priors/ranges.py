"""Priors as users state them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..arrays import finite, numbers
from ..messages import DataError, Note, assumption


@dataclass(frozen=True)
class Range:
    """A prior for one parameter, given by its 0.005 and 0.995 quantiles (Liu and Meeker, section 2.2).

    Args:
        lower, upper (float): The two quantiles. For a stress, a life or a sigma, the prior is that of its logarithm.
        df (float): Degrees of freedom of a Student-t. By default the prior is normal.

    Example:
        >>> Range(0.05, 0.2, df=4)
        Range(lower=0.05, upper=0.2, df=4)
    """

    lower: float
    upper: float
    df: float | None = None

    def __post_init__(self) -> None:
        if finite("lower", self.lower) >= finite("upper", self.upper):
            raise DataError(f"A range needs lower < upper, not {self.lower:g} and {self.upper:g}.")
        if self.df is not None:
            numbers("df", finite("df", self.df))


RangeLike = Range | tuple[float, float] | Literal["flat"]


@dataclass(frozen=True)
class Prior:
    """A prior for a fit. Whatever is not given keeps its default.

    Args:
        ranges (mapping): A `Range`, a `(lower, upper)` pair or `"flat"` for any USP. Without its `log_`, a name takes
            your own units: `sigma`, `s_low` (a stress), `t_low` and `t_high` (lives), `sigma_low`, `sigma_high`. Or a
            range for what you know, in your units: `beta1` (the Basquin slope), `fatigue_limit` and `strength_at_1e6`
            (medians, at any life), and `scatter` (the standard deviation of log strength).
        width (float): The default range is the ML estimate plus and minus this many standard errors.
        df (float): Makes the default priors Student-t, except along the spike, where that would be improper.
        guard (float): Stretches the guards on the shape parameters by this factor.

    Example:
        >>> Prior({"sigma": (0.05, 0.2)}, width=10).width
        10
    """

    ranges: Mapping[str, RangeLike] = field(default_factory=dict)
    width: float = 20
    df: float | None = None
    guard: float = 1

    def __post_init__(self) -> None:
        if not isinstance(self.ranges, Mapping):
            raise DataError(f"ranges must map names to ranges, as in {{'sigma': (0.05, 0.2)}}: {self.ranges!r}.")
        object.__setattr__(self, "ranges", {str(name): _choice(name, c) for name, c in self.ranges.items()})
        for name in ("width", "guard") if self.df is None else ("width", "guard", "df"):
            numbers(name, finite(name, getattr(self, name)))


PriorLike = str | float | Mapping[str, RangeLike] | Prior


def _choice(name: str, choice: object) -> RangeLike:
    if isinstance(choice, Range):
        return choice
    if isinstance(choice, str) and choice == "flat":
        return "flat"
    if isinstance(choice, tuple | list | np.ndarray) and len(choice) == 2:
        return Range(*choice)
    raise DataError(f"The prior for {name} must be a Range, a (lower, upper) pair or 'flat', not {choice!r}.")


def as_prior(given: PriorLike, usps: tuple[str, ...]) -> Prior:
    """Any of the forms that `prior=` takes, as a `Prior`."""
    if isinstance(given, Prior):
        return given
    if isinstance(given, Mapping):
        return Prior(given)
    if isinstance(given, Real):
        return Prior(width=given)
    if given == "wide":
        return Prior()
    if given == "flat":
        return Prior(dict.fromkeys(usps, "flat"))
    raise DataError(
        f"Unknown prior {given!r}. Give 'wide', 'flat', a width in standard errors, a mapping of ranges or a Prior."
    )


def stated_ranges(prior: Prior) -> list[Note]:
    """Whatever a prior has beyond the default, as sentences."""
    sentences = [
        f"Before the tests, {name} was taken to lie between {choice.lower:.4g} and {choice.upper:.4g}."
        for name, choice in prior.ranges.items()
        if isinstance(choice, Range)
    ]
    if flat := [name for name, choice in prior.ranges.items() if choice == "flat"]:
        sentences.append(f"The prior is flat in {', '.join(flat)}.")
    default = Prior()
    for name in ("width", "df", "guard"):
        if getattr(prior, name) != getattr(default, name):
            sentences.append(f"The default prior's {name} was set to {getattr(prior, name):g}.")
    return [assumption("prior", sentence) for sentence in sentences]


def prior_table(rows: Mapping[str, Sequence[Any]]) -> pd.DataFrame:
    """From each name's family, its 0.005 and 0.995 quantiles, and a note."""
    table = pd.DataFrame.from_dict(dict(rows), orient="index", columns=["family", "lower", "upper", "note"])
    return table.rename_axis("parameter")


def range_row(given: Range, note: str) -> tuple[str, float, float, str]:
    return "normal" if given.df is None else "student_t", given.lower, given.upper, note
