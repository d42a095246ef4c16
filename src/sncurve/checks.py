"""The checks of a fit."""

from dataclasses import replace
from typing import Any, TypeVar, cast

from .learnt.apart import apart_doubts
from .sampling.records import BayesRecord

B = TypeVar("B", bound=BayesRecord)


def examined(fit: B) -> B:
    """The fit with that doubt in its verdict, so that it is saved with it."""
    found = apart_doubts(fit)
    return replace(cast(Any, fit), verdict=fit.verdict + found) if found else fit
