"""A fit whose answers come from posterior draws."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..errors import DataError
from ..models.model import Model
from .draws import batches
from .pool import Pool
from .questions import Question
from .source import Source

# A median at each of very many points, as for the residuals of a huge data set, takes fewer draws.
_MOST_CELLS, _FEWEST_DRAWS = 4_000_000, 200
# The residuals of an average need no more draws than those of one model.
_RESIDUAL_DRAWS = 4000


class Drawn(Source):
    """The estimate is the median of the draws, and a bound is their quantile."""

    @property
    @abstractmethod
    def pool(self) -> Pool:
        """The draws."""

    @property
    def programme_draws(self) -> Array | None:
        """The draws of the joint fit that this is one condition of.

        Two such conditions can be compared draw by draw.
        """
        return None

    @property
    def model(self) -> Model:
        return self.pool.parts[0].model

    def answer(self, question: Question, tails: Sequence[float], method: str | None = None) -> tuple[Array, Array]:
        if method is not None:
            raise DataError("A Bayesian fit takes its intervals from the draws; method= is for its .ml pre-fit.")
        pool = self.pool
        if not tails:
            pool = pool.thinned(max(_MOST_CELLS // len(question), _FEWEST_DRAWS))
            if question.unknown == "z" and len(pool.parts) > 1:
                pool = pool.thinned(_RESIDUAL_DRAWS)
        answers = pool.quantiles(question, [0.5, *tails])
        return answers[0], answers[1:]

    def error(self, question: Question, probability: float) -> Array:
        return np.concatenate([self.pool.error(question[rows], probability) for rows in batches(len(question))])

    def plausible(self, rng: np.random.Generator) -> tuple[Model, Array]:
        return self.pool.pick(rng)
