"""The one list of checks. `checks.py` fills it."""

from collections.abc import Callable, Iterable
from types import UnionType
from typing import Any, Literal, NamedTuple

from ..notes import Note, Verdict

# What happens if a check finds something that could make a design value too high. "mere doubt" is only for what cannot.
Response = Literal["refused", "allowed for", "mere doubt"]
Finder = Callable[[Any], Iterable[Note]]


class Check(NamedTuple):
    """It runs on every record of the types that it `needs`."""

    needs: type | UnionType
    response: Response
    find: Finder


CHECKS: list[Check] = []


def check(needs: type | UnionType, response: Response) -> Callable[[Finder], Finder]:
    def listed(find: Finder) -> Finder:
        CHECKS.append(Check(needs, response, find))
        return find

    return listed


def checked(fit: object, verdict: Verdict) -> Verdict:
    """The verdict so far, and what the checks add. Of a fit that is refused, nothing more is worth saying."""
    for needs, response, find in CHECKS:
        if isinstance(fit, needs) and (response == "refused" or not verdict.problems):
            verdict += find(fit)
    return verdict
