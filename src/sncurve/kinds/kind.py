"""What a kind of fit declares about itself, beyond what its record answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, NoReturn, TypeVar

from ..data.dataset import SNData
from ..errors import DataError
from ..priors.ranges import PriorLike
from ..sampling.records import BayesRecord
from .saving import FileContents, FileEntries
from .variants import Alternatives

R = TypeVar("R")


def _of_one_series(*_: object) -> NoReturn:
    raise DataError("This needs a Bayesian fit of one series.")


@dataclass(frozen=True)
class Kind(Generic[R]):
    """How a kind of fit is saved, opened and fitted again."""

    # The entry of a saved file's record that shows it to be of this kind.
    key: str
    record: type[R]
    store: Callable[[R], FileContents]
    restore: Callable[[FileEntries], R]
    # The same fit of other tests. It raises a `DataError` or a `FitError` if they support none.
    refit: Callable[[R, SNData], BayesRecord] = _of_one_series
    # The posteriors under the given priors, or with None, under the kind's standard ones.
    alternatives: Callable[[R, Mapping[str, PriorLike] | None], Alternatives] = _of_one_series
