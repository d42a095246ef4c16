"""Leaving each specimen out: to compare fits, and to see which test drives the answer."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from ..answers.pool import batches, weighted_quantiles
from ..answers.tables import Basis, checked_basis, design_strengths, lives_inside
from ..arrays import Array, numbers
from ..data.dataset import SNData, identities, specimen_rows, subset
from ..display import Block, Result
from ..fits.bayes import BayesFit, at_conditions, require_own
from ..fits.fit import labelled
from ..fits.joint.fit import JointFit
from ..fits.joint.fitting import refit_without
from ..fits.joint.views import ConditionFit
from ..messages import DataError, FitError
from ..sampling.reweighting import HIGH_K, smoothed, without_each

# In an average, the worst Pareto k among the members with this much weight counts.
WEIGHTY = 0.05


class LeftOut(NamedTuple):
    """A fit without one specimen: its log predictive density with and without it, and the weights of the draws."""

    fitted: float
    predicted: float
    pareto_k: float
    weights: Array


def leave_each_out(post: BayesFit) -> Iterator[LeftOut]:
    """For each row of the data, the fit without one of its specimens."""
    parts = post.pool.parts
    shares = np.array([weight for _, weight in post.members])
    for some in batches(len(post.data), 64):
        rows = np.arange(len(post.data))[some]
        terms = [member.pointwise(part.theta, rows).T for (member, _), part in zip(post.members, parts, strict=True)]
        for own in zip(*terms, strict=True):
            weights, predicted, k = without_each(own)
            fitted = np.array([logsumexp(term) - np.log(len(term)) for term in own])
            # A member's own weight moves by the specimen's log-likelihood at the maximum, which lies between those.
            without = post.shares_after(-(fitted + predicted) / 2)
            yield LeftOut(
                logsumexp(fitted, b=shares),
                logsumexp(predicted, b=without),
                float(np.minimum(k, 10)[without >= min(WEIGHTY, without.max())].max()),
                np.concatenate([share * weight for share, weight in zip(without, weights, strict=True)]),
            )


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """The result of `compare`: fits in order of how well they predict a specimen that was left out.

    Attributes:
        best: The fit with the highest expected log predictive density.
        notes: What to make of the table.
        table: Best first: `elpd` and its `se`, `elpd_diff` and its `diff_se`, `p_loo`, stacking `weight`, `ok`.
        influential: The specimens with a high Pareto k: the `model`, their `row` of its data (from 0), their values.
    """

    public = "best notes table influential"

    best: BayesFit
    notes: tuple[str, ...]
    table: pd.DataFrame
    influential: pd.DataFrame

    def blocks(self) -> Sequence[Block]:
        return [self.table, *self.notes, *([self.influential] if len(self.influential) else [])]


def compare(fits: Sequence[BayesFit] | Mapping[str, BayesFit]) -> Comparison:
    """Rank fits of the same data by PSIS-LOO (Vehtari, Gelman and Gabry 2017).

    One specimen is left out at a time, whatever the counts. A failure counts by its density in cycles and a
    runout by its survival probability, so life and strength models are on one scale.

    Args:
        fits: A mapping's keys are the labels.

    Returns:
        With `.table`, `.best` and `.influential`.

    Raises:
        DataError: If the fits are of different specimens, or in different units.

    Example:
        >>> line = fit_bayes(example("steel_like"), "basquin", "lognormal", seed=1, progress=False)
        >>> curved = fit_bayes(line.data, "nishijima", "lognormal", seed=1, progress=False)
        >>> len(compare([line, curved]).table)
        2
    """
    named = labelled(fits)
    posts = {label: require_own(fit, "compare") for label, fit in named.items()}
    specimens = {label: _specimens(post) for label, post in posts.items()}
    first = next(iter(posts))
    for label, (_, values) in specimens.items():
        if not np.array_equal(values, specimens[first][1]):
            raise DataError(
                f"{label!r} and {first!r} were fitted to different data, so their predictive densities cannot be "
                "compared. Fit every model to the same SNData."
            )

    parts = {}
    for label, post in posts.items():
        by_row = np.array([left[:3] for left in leave_each_out(post)])
        parts[label] = by_row[specimen_rows(post.data)[specimens[label][0]]].T
    weights = _stacking(np.array([part[1] for part in parts.values()]))
    leader = max(parts, key=lambda label: parts[label][1].sum())
    rows, influential = {}, []
    for (label, (fitted, pointwise, pareto_k)), weight in zip(parts.items(), weights, strict=True):
        gap = pointwise - parts[leader][1]
        high = pareto_k > min(HIGH_K, 1 - 1 / np.log10(len(posts[label].pool.weights)))
        rows[label] = {
            "elpd": pointwise.sum(),
            "se": np.sqrt(len(gap) * pointwise.var()),
            "elpd_diff": gap.sum(),
            "diff_se": np.sqrt(len(gap) * gap.var()),
            "p_loo": (fitted - pointwise).sum(),
            "weight": weight,
            "high_k": int(high.sum()),
            "ok": not posts[label].problems,
        }
        where = specimen_rows(posts[label].data)[specimens[label][0]][high]
        listing = posts[label].data.to_frame().iloc[where].rename_axis("row").reset_index()
        influential.append(listing.assign(pareto_k=pareto_k[high], model=label).drop_duplicates("row"))
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")
    table = table.sort_values("elpd", ascending=False, kind="stable")
    listed = pd.concat(influential, ignore_index=True).set_index("model").reset_index()
    return Comparison(named[leader], _notes(table), table, listed)


def _specimens(post: BayesFit) -> tuple[Array, Array]:
    """An order of the specimens that does not depend on the rows', and their values in it."""
    data = post.data
    values = np.stack([data.stress, data.cycles, data.cycles_upper])[:, specimen_rows(post.data)]
    order = np.lexsort(values)
    return order, values[:, order]


def _stacking(pointwise: Array) -> Array:
    """The mixture of the rows' predictive densities that predicts best (Yao and others 2018), by EM."""
    density = np.exp(pointwise - pointwise.max(axis=0))
    weights = np.full(len(pointwise), 1 / len(pointwise))
    for _ in range(20_000):
        growth = (density / (weights @ density)).mean(axis=1)
        weights *= growth
        if growth.max() < 1 + 1e-8:
            break
    return weights


def _notes(table: pd.DataFrame) -> tuple[str, ...]:
    notes, others = [], table.iloc[1:]
    # A difference under 4 is small whatever its standard error (Sivula, Magnusson and Vehtari 2020).
    close = others.index[-others["elpd_diff"] < np.maximum(2 * others["diff_se"], 4)]
    if len(close):
        notes.append(f"The data do not separate {table.index[0]!r} from {' or '.join(map(repr, close))}.")
    elif len(others):
        notes.append(f"{table.index[0]!r} predicts clearly best.")
    if len(doubtful := table.index[~table["ok"]]):
        notes.append(f"Not to be trusted, by their diagnostics: {', '.join(map(repr, doubtful))}.")
    if table["high_k"].any():
        notes.append(
            "Some specimens have a high Pareto k: the fit leans on them so much that their part of the elpd is "
            "unreliable. Check them in the test records."
        )
    return tuple(notes)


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
    has_lots = isinstance(fit, ConditionFit) and fit.joint.conditions.lot
    if by != "specimen" and not (by == "lot" and has_lots):
        raise DataError("`by=` is 'specimen', or for a joint fit with `batch=` it may be 'lot'.")
    if isinstance(fit, ConditionFit):
        table, refit = _in_programme(fit, basis, lives, by)
    else:
        table = influence_table(fit, basis, lives)
        refit = partial(_refit_without_one, fit)
    before = design_strengths(fit, basis, lives)
    # A whole lot moves the posterior so far that reweighting misses half its effect, even with a Pareto k of 0.5.
    unreliable = table if by == "lot" else table[table["pareto_k"] > HIGH_K]
    for row in unreliable.nlargest(_MOST_REFITS, "pareto_k").index:
        with suppress(DataError, FitError):
            if not (without := refit(row)).problems:
                shifts = 100 * (design_strengths(without, basis, lives) / before - 1)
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
