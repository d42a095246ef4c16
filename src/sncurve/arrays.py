"""Array types, and checks on numeric arguments."""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .messages import DataError

Array = NDArray[Any]


def frozen(values: ArrayLike, dtype: type = float) -> Array:
    """A read-only copy."""
    array: Array = np.array(values, dtype=dtype)
    array.setflags(write=False)
    return array


def significant(value: float, digits: int) -> float:
    """A number rounded to so many significant digits."""
    return float(f"{value:.{digits}g}")


def is_constant(draws: Array) -> bool:
    """Whether draws differ by no more than rounding, as those of a held parameter do."""
    return bool(np.allclose(draws, draws.flat[0], rtol=1e-12, atol=0))


def numbers(name: str, values: ArrayLike, upper: float = np.inf) -> Array:
    """`values` as floats, each strictly between 0 and `upper`."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise DataError(f"{name} must be a number or an array of numbers, not {values!r}.") from None
    if not array.size:
        raise DataError(f"Give at least one value of {name}.")
    bad = ~((array > 0) & (array < upper))
    if bad.any():
        wanted = "a fraction between 0 and 1 (0.9, not 90)" if upper == 1 else "positive and finite"
        raise DataError(f"{name} must be {wanted}, but it is {array[bad].flat[0]:g}.")
    return array


def fraction(name: str, value: float) -> float:
    """A single number strictly between 0 and 1."""
    array = numbers(name, value, upper=1)
    if array.ndim:
        raise DataError(f"{name} must be a single number, not an array.")
    return float(array)


def finite(name: str, value: object) -> float:
    """A single finite number."""
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise DataError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def positive(name: str, value: object) -> float:
    """A single positive, finite number."""
    return float(numbers(name, finite(name, value)))


def whole(name: str, value: object, least: int, most: float = np.inf) -> int:
    """A whole number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise DataError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if int(value) > most:
        raise DataError(f"{name} can be at most {most:,}, not {int(value):,}. Ask for fewer.")
    return int(value)


def resolve_seed(seed: int | None) -> int:
    """The given seed, or a fresh one that can be recorded."""
    return int(np.random.default_rng().integers(2**31)) if seed is None else whole("seed", seed, 0)


def several(value: Any) -> list[Any]:
    """An option that may be left out, single or a list, as a list."""
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple | set | range | np.ndarray) else [value]


def thinned(size: int, most: int = 3000) -> slice:
    """Which of so many points to draw. More than a few thousand only make a blot, slowly."""
    return slice(None, None, math.ceil(size / most) or 1)


def straight_between(at: Array, x: Array, y: Array) -> Array:
    """Between the points of each row of `y`, and straight on beyond them."""
    piece = np.clip(np.searchsorted(x, at) - 1, 0, len(x) - 2)
    return y[..., piece] + (at - x[piece]) * (np.diff(y) / np.diff(x))[..., piece]


def as_lists(values: Mapping[str, Any]) -> dict[str, Any]:
    """Arrays and NumPy's numbers as Stan's engines take them."""
    return {name: np.asarray(value).tolist() for name, value in values.items()}
