"""Which test drives the answer."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..answers.design import Basis, checked_basis, lives_inside
from ..answers.pool import weighted_quantiles
from ..answers.tables import design_curve
from ..arrays import Array, numbers
from ..data.dataset import SNData, identities, subset
from ..errors import DataError, FitError
from ..fits.bayes import BayesFit
from ..fits.joint.fit import JointFit, at_conditions
from ..fits.joint.fitting import refit_without
from ..fits.joint.views import ConditionFit
from ..sampling.reweighting import HIGH_K, leave_each_out, smoothed

_MOST_REFITS = 10


def influence(
    post: BayesFit | JointFit,
    reliability: float = 0.9,
    confidence: float = 0.9,
    cycles: ArrayLike | None = None,
    *,
    by: str = "specimen",
    at: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """How far the design strength would move if each specimen had not been tested.

    The posterior draws are reweighted. Where that is unreliable, the fit is repeated without the specimen.

    Args:
        post: Any fit with draws. For a joint fit, every test of the programme is left out in turn.
        reliability, confidence: Of the design strength.
        cycles: Its lives. By default, those of the design table that lie inside the tests.
        by ("specimen", "lot"): What is left out. `"lot"` is for a joint fit with lots, and gives a row for each.
        at: The conditions of a joint fit, as for its `at`.

    Returns:
        The rows of the data. `shift_percent` is the largest change at any of the lives, and `at_cycles` is that life. A
        lot, or a row whose `pareto_k` is above 0.7, is `refitted`, for up to ten rows. If it is not, its true shift may
        well be larger. `specimen` and `remark` are there if the data have them.

    Example:
        >>> line = fit_bayes(example("steel_like"), "basquin", "lognormal", seed=1, progress=False)
        >>> len(influence(line, cycles=1e6))
        14
    """
    fit = at_conditions(post, at, "influence")
    basis = checked_basis(reliability, confidence)
    lives = lives_inside(fit.data) if cycles is None else numbers("cycles", cycles).ravel()
    if by not in ("specimen", "lot") or (
        by == "lot" and not (isinstance(fit, ConditionFit) and fit.joint.conditions.lot)
    ):
        raise DataError("`by=` is 'specimen', or for a joint fit with `batch=` it may be 'lot'.")
    if isinstance(fit, ConditionFit):
        table, refit = _in_programme(fit, basis, lives, by)
    else:
        table = influence_table(fit, basis, lives)
        refit = partial(_refit_without_one, fit)
    before = design_curve(fit, reliability, confidence, lives)["stress"]
    # A whole lot moves the posterior so far that reweighting misses half its effect, even with a Pareto k of 0.5.
    unreliable = table if by == "lot" else table[table["pareto_k"] > HIGH_K]
    for row in unreliable.nlargest(_MOST_REFITS, "pareto_k").index:
        with suppress(DataError, FitError):
            if not (without := refit(row)).problems:
                shifts = 100 * (design_curve(without, reliability, confidence, lives)["stress"] / before - 1).to_numpy()
                largest = np.argmax(np.abs(shifts))
                table.loc[row, ["shift_percent", "at_cycles", "refitted"]] = shifts[largest], lives[largest], True
    return table


def _refit_without_one(fit: BayesFit, row: int) -> BayesFit:
    return fit.refit(_without_one(fit.data, row))


def _in_programme(
    view: ConditionFit, basis: Basis, lives: Array, by: str
) -> tuple[pd.DataFrame, Callable[[int], BayesFit]]:
    """The table by reweighting, and how to refit without one of its rows."""
    joint = view.joint
    data, conditions = joint.data, joint.conditions
    if by == "lot" and conditions.lot:
        members = [np.flatnonzero(conditions.lot_of == i) for i in range(len(conditions.lot.levels))]
        counts = [data.count[rows] for rows in members]
        table = pd.DataFrame({conditions.lot.name: conditions.lot.levels, "specimens": list(map(np.sum, counts))})
    else:
        members = list(np.arange(len(data))[:, None])
        counts = [np.ones(1, int)] * len(data)
        columns = {factor.name: factor.values for factor in conditions.with_lot}
        table = pd.concat([data.to_frame().assign(**identities(data)), pd.DataFrame(columns)], axis=1)
    left_out = (
        smoothed(-joint.hierarchy.pointwise(joint.chains.flat, rows) @ count)
        for rows, count in zip(members, counts, strict=True)
    )

    def refit(row: int) -> BayesFit:
        if (counts[row] < data.count[members[row]]).any():
            raise FitError("A row that stands for several specimens is not refitted.")
        without = refit_without(joint, members[row])
        return ConditionFit(without, without.conditions.setting(view.setting))

    return table.join(_shifts(view, basis, lives, left_out)), refit


def _without_one(data: SNData, row: int) -> SNData:
    count = data.count.copy()
    count[row] -= 1
    return replace(subset(data, count > 0), count=count[count > 0])


def influence_table(post: BayesFit, basis: Basis, cycles: ArrayLike | None) -> pd.DataFrame:
    """By reweighting alone."""
    lives = lives_inside(post.data) if cycles is None else numbers("cycles", cycles).ravel()
    left_out = ((left.weights, left.pareto_k) for left in leave_each_out(post))
    return post.data.to_frame().join(_shifts(post, basis, lives, left_out)).assign(**identities(post.data))


def _shifts(post: BayesFit, basis: Basis, lives: Array, left_out: Iterable[tuple[Array, float]]) -> pd.DataFrame:
    """For each weighting of the draws, with its Pareto k, the largest change of the design strength."""
    draws = post.own_pool.draws(post.ask("stress", p=1 - basis.reliability, cycles=lives)[1])
    tail = [1 - basis.confidence]
    order = np.argsort(draws.T, axis=1)
    baseline = weighted_quantiles(draws, post.own_pool.weights, tail, order)[0]
    rows = []
    for weights, pareto_k in left_out:
        with np.errstate(all="ignore"):
            shifts = 100 * np.expm1(weighted_quantiles(draws, weights, tail, order)[0] - baseline)
        largest = np.argmax(np.abs(shifts))
        rows.append((shifts[largest], lives[largest], pareto_k))
    return pd.DataFrame(rows, columns=["shift_percent", "at_cycles", "pareto_k"]).assign(refitted=False)
