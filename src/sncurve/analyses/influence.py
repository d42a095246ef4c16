"""Which test drives the answer."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..answers.design import Basis, lives_inside, questioned
from ..answers.draws import weighted_quantiles
from ..arrays import numbers
from ..sampling.posterior import BayesFit, require_own
from ..sampling.sample import Sampled
from .reweighting import leave_each_out


def influence(
    post: BayesFit, reliability: float = 0.9, confidence: float = 0.9, cycles: ArrayLike | None = None
) -> pd.DataFrame:
    """How far the design strength would move if each specimen had not been tested.

    The posterior draws are reweighted, so nothing is refitted.

    Parameters
    ----------
    post : BayesFit
        A single model or an average.
    reliability, confidence : float
        Of the design strength.
    cycles : array_like, optional
        Its lives. By default, those of the design table that lie inside the tests.

    Returns
    -------
    pandas.DataFrame
        The rows of the data. `shift_percent` is the largest change at any of the lives, and `at_cycles` is that life.
        Where `pareto_k` is above 0.7, the true shift may well be larger: refit without the specimen to find it.
    """
    return influence_table(require_own(post, "influence"), questioned(reliability, confidence), cycles)


def influence_table(post: Sampled, basis: Basis, cycles: ArrayLike | None) -> pd.DataFrame:
    lives = lives_inside(post.data) if cycles is None else numbers("cycles", cycles).ravel()
    draws, tail = post.pool.draws(post.ask("stress", p=1 - basis.reliability, cycles=lives)[1]), [1 - basis.confidence]
    order = np.argsort(draws.T, axis=1)
    baseline, rows = weighted_quantiles(draws, post.pool.weights, tail, order)[0], []
    for left in leave_each_out(post):
        with np.errstate(all="ignore"):
            shifts = 100 * np.expm1(weighted_quantiles(draws, left.weights, tail, order)[0] - baseline)
        largest = np.argmax(np.abs(shifts))
        rows.append((shifts[largest], lives[largest], left.pareto_k))
    return post.data.to_frame().join(pd.DataFrame(rows, columns=["shift_percent", "at_cycles", "pareto_k"]))
