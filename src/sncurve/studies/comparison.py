"""Comparing Bayesian fits by leave-one-out cross-validation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Array
from ..data.dataset import specimen_rows
from ..display import Block, Result
from ..errors import DataError
from ..fits.bayes import BayesFit, require_own
from ..fits.fit import labelled
from ..sampling.reweighting import HIGH_K, leave_each_out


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
