"""Analysing a whole test programme, one group of tests at a time."""

import zlib
from collections.abc import Hashable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..answers.fit import Fit
from ..answers.tables import design_curve
from ..arrays import Array, numbers, resolve_seed
from ..data.dataset import SNData, tested_cycles
from ..data.reading.splitting import read_groups
from ..data.reading.table import Column, Source
from ..display import Block
from ..errors import DataError, FitError, warn
from ..faces import Face, record_of
from ..ml.result import MLFit
from ..models import RelationshipLike, get_relationship
from ..models.distributions import get_distribution
from ..priors.defaults import plan
from ..priors.ranges import PriorLike, as_prior
from ..sampling.engines import get_engine
from ..sampling.fitting import CHAINS, DRAWS, prefit, sample
from ..sampling.posterior import BayesFit
from ..tasks import run_all


@dataclass(frozen=True, eq=False)
class Groups:
    """Each group's fit, and a row for every group."""

    seed: int
    fits: Mapping[Hashable, Fit]
    table: pd.DataFrame

    def blocks(self) -> Sequence[Block]:
        notes = [f"{group}: {note}" for group, note in self.table["note"].items() if note]
        return [self.table.drop(columns="note").reset_index(allow_duplicates=True), *notes]


class GroupFits(Face[Groups], Mapping[Any, Fit]):
    """The result of `fit_groups`: a mapping from each group that could be fitted to its fit.

    `plot_curves` overlays them.
    """

    @property
    def seed(self) -> int:
        """Reproduces every group."""
        return self._record.seed

    @property
    def table(self) -> pd.DataFrame:
        """A row for each group: its size, model, `ok`, R90C90 strengths, and a `note` on any trouble."""
        return self._record.table.copy()

    def __getitem__(self, group: Any) -> Fit:
        return self._record.fits[group]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._record.fits)

    def __len__(self) -> int:
        return len(self._record.fits)


def fit_groups(
    source: Source,
    by: Column | Sequence[Column],
    relationship: RelationshipLike | None = None,
    distribution: str | None = None,
    *,
    bayes: bool = True,
    prior: PriorLike = "wide",
    fixed: Mapping[str, float] | None = None,
    design_cycles: ArrayLike | None = None,
    seed: int | None = None,
    engine: str = "embedded",
    executor: Executor | None = None,
    progress: bool = True,
    **read_options: Any,
) -> GroupFits:
    """Analyse each material, temperature or stress ratio in one table on its own.

    Parameters
    ----------
    source : path or pandas.DataFrame
        As in `read`.
    by : str, int or a list of them
        The columns that define the groups.
    relationship, distribution, prior, fixed, engine, progress
        As in `fit_bayes`. By default each group gets its own best model by AIC.
    bayes : bool
        False stops at the maximum-likelihood fits.
    design_cycles : array_like, optional
        Lives at which to tabulate the R90C90 strength. By default one round life that most groups reach.
    seed : int, optional
        Each group's seed comes from this and its name, so results depend on neither the executor nor the
        other groups.
    executor : concurrent.futures.Executor, optional
        Runs the groups: a process pool, say, or a Dask client's `get_executor()`.
    **read_options
        Passed to `read`.

    Returns
    -------
    GroupFits
        A group that cannot be read or fitted stays as a row with the reason, and there is one warning.
    """
    # A mistake in these would otherwise fail every group, one by one.
    as_prior(prior, () if relationship is None else get_relationship(relationship).usps)
    get_distribution(distribution or "lognormal")
    if bayes:
        get_engine(engine).versions()
    headings, groups = read_groups(source, by, **read_options)
    readable = {name: data for name, data in groups.items() if isinstance(data, SNData)}
    if not readable:
        raise next(error for error in groups.values() if isinstance(error, DataError))
    seed = resolve_seed(seed)
    lives = _common_life(list(readable.values())) if design_cycles is None else numbers("design_cycles", design_cycles)
    analyse = partial(_analyse, relationship, distribution, fixed, prior if bayes else None, engine, lives.ravel())
    tasks = [partial(analyse, data, _group_seed(seed, name)) for name, data in readable.items()]
    results = dict(zip(readable, run_all(tasks, executor, "Groups" if progress else None), strict=True))

    rows = [results[name][1] if name in results else {"ok": False, "note": str(groups[name])} for name in groups]
    columns = [
        "failures",
        "runouts",
        "relationship",
        "distribution",
        "ok",
        *map(_strength_column, lives.ravel()),
        "note",
    ]
    index = pd.Index(list(groups)).set_names(headings)
    table = pd.DataFrame(rows, index=index, columns=columns)
    if not table["ok"].all():
        named = "; ".join(f"{name}: {note}" for name, note in table.loc[~table["ok"], "note"].items())
        warn(f"{(~table['ok']).sum()} of {len(table)} groups have no trustworthy fit. {named}")
    return GroupFits(Groups(seed, {name: fit for name, (fit, _) in results.items() if fit is not None}, table))


def _group_seed(seed: int, name: Hashable) -> int:
    parts = name if isinstance(name, tuple) else (name,)
    text = "\n".join(part if isinstance(part, str) else repr(float(part)) for part in parts)
    return int(np.random.default_rng([seed, zlib.crc32(text.encode())]).integers(2**31))


def _common_life(groups: list[SNData]) -> Array:
    return 10 ** np.floor(np.log10([np.median([tested_cycles(data)[1] for data in groups])]))


def _strength_column(life: float) -> str:
    return f"R90C90 at {life:g}"


def _analyse(
    relationship: RelationshipLike | None,
    distribution: str | None,
    fixed: Mapping[str, float] | None,
    prior: PriorLike | None,
    engine: str,
    lives: Array,
    data: SNData,
    seed: int,
) -> tuple[Fit | None, dict[str, object]]:
    row: dict[str, object] = {"failures": data.n_failures, "runouts": data.n_runouts}
    try:
        fit: Fit = MLFit(ml := prefit(data, relationship, distribution, fixed))
        if prior is not None:
            wanted = as_prior(prior, ml.model.names)
            fit = BayesFit(sample(ml, wanted, plan(ml, wanted), CHAINS, DRAWS, seed, engine, progress=False))
        design = design_curve(record_of(fit), 0.9, 0.9, lives)
    except (DataError, FitError) as error:
        return None, row | {"ok": False, "note": str(error)}
    remarks = [f"{_strength_column(life)} is extrapolated." for life in design["cycles"][design["extrapolated"]]]
    remarks += [
        f"{_strength_column(life)} is undefined, since the quantile curve turns back; try another relationship."
        for life in design["cycles"][design["stress"].isna()]
    ]
    row |= {"relationship": fit.relationship, "distribution": fit.distribution, "ok": not record_of(fit).problems}
    row |= dict(zip(map(_strength_column, lives), design["stress"], strict=True))
    return fit, row | {"note": " ".join([*record_of(fit).problems, *remarks])}
