"""Analysing a whole test programme, one group of tests at a time."""

import zlib
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..answers.design import Basis, all_problems, questioned
from ..answers.fit import Fit
from ..answers.tables import design_curve
from ..arrays import Array, numbers, resolve_seed, whole
from ..data.dataset import SNData, doubts, tested_cycles
from ..data.reading.options import Column
from ..data.reading.sources import Source
from ..data.reading.splitting import read_groups
from ..display import Block
from ..errors import DataError, FitError, warn
from ..faces import Face, record_of
from ..ml.result import MLFit
from ..models import RelationshipLike, get_relationship
from ..models.distributions import get_distribution
from ..models.hold import Fixed
from ..priors.defaults import plan
from ..priors.ranges import PriorLike, as_prior
from ..sampling.engines import get_engine
from ..sampling.fitting import CHAINS, DRAWS, prefit, sample
from ..sampling.posterior import BayesFit
from ..tasks import run_all
from .average.fitting import average as averaged
from .average.fitting import consider
from .average.result import AverageFit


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
        """A row for each group: its size, model, `ok`, design strengths, and a `note` on any trouble.

        For averages, the model is the leading one, and `models` says how many there are.
        """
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
    average: bool = False,
    prior: PriorLike = "wide",
    fixed: Fixed | None = None,
    design_cycles: ArrayLike | None = None,
    reliability: float = 0.9,
    confidence: float = 0.9,
    draws: int = DRAWS,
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
    relationship, distribution, prior, fixed, draws, engine, progress
        As in `fit_bayes`. By default each group gets its own best model by AIC.
    bayes : bool
        False stops at the maximum-likelihood fits.
    average : bool
        True gives each group the recommended `fit_average`, over the given relationship or distribution if any.
    design_cycles : array_like, optional
        Lives at which to tabulate the design strength. By default one round life that most groups reach.
    reliability, confidence : float
        Of that strength.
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
    basis = questioned(reliability, confidence)
    if average and (fixed or not bayes):
        raise DataError("An average is Bayesian, and its members have different parameters. Drop bayes= and fixed=.")
    if bayes:
        get_engine(engine).versions()
    headings, groups = read_groups(source, by, **read_options)
    readable = {name: data for name, data in groups.items() if isinstance(data, SNData)}
    if not readable:
        raise next(error for error in groups.values() if isinstance(error, DataError))
    seed = resolve_seed(seed)
    lives = _common_life(list(readable.values())) if design_cycles is None else numbers("design_cycles", design_cycles)
    settings = {"chains": CHAINS, "draws": whole("draws", draws, 10), "engine": engine}
    fit = partial(_fit, relationship, distribution, fixed, prior if bayes else None, average, settings)
    analyse = partial(_analyse, fit, basis, lives.ravel())
    tasks = [partial(analyse, data, _group_seed(seed, name)) for name, data in readable.items()]
    results = dict(zip(readable, run_all(tasks, executor, "Groups" if progress else None), strict=True))

    rows = [results[name][1] if name in results else {"ok": False, "note": str(groups[name])} for name in groups]
    columns = [
        "failures",
        "runouts",
        "relationship",
        "distribution",
        "ok",
        *(_strength_column(basis, life) for life in lives.ravel()),
        "note",
        *["models"] * average,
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


def _strength_column(basis: Basis, life: float) -> str:
    return f"{basis.name} at {life:g}"


def _fit(
    relationship: RelationshipLike | None,
    distribution: str | None,
    fixed: Fixed | None,
    prior: PriorLike | None,
    average: bool,
    settings: Mapping[str, Any],
    data: SNData,
    seed: int,
) -> Fit:
    if average and prior is not None:
        return AverageFit(averaged(consider(data, relationship, distribution), prior, seed, settings, False))
    ml = prefit(data, relationship, distribution, fixed)
    if prior is None:
        return MLFit(ml)
    wanted = as_prior(prior, ml.model.names)
    return BayesFit(sample(ml, wanted, plan(ml, wanted), seed=seed, progress=False, **settings))


def _analyse(
    fitter: Callable[[SNData, int], Fit], basis: Basis, lives: Array, data: SNData, seed: int
) -> tuple[Fit | None, dict[str, object]]:
    row: dict[str, object] = {"failures": data.n_failures, "runouts": data.n_runouts}
    try:
        source = record_of(fit := fitter(data, seed))
        design = design_curve(source, basis.reliability, basis.confidence, lives)
    except (DataError, FitError) as error:
        return None, row | {"ok": False, "note": str(error)}
    problems, names = all_problems(source, basis), np.array([_strength_column(basis, life) for life in lives])
    remarks = [f"{name} is extrapolated." for name in names[design["extrapolated"]]]
    remarks += [
        f"{name} is undefined, since the quantile curve turns back; try another relationship."
        for name in names[design["stress"].isna()]
    ]
    row |= {"relationship": fit.relationship, "distribution": fit.distribution, "ok": not problems}
    row |= dict(zip(names, design["stress"], strict=True))
    row["models"] = int((fit.weights["weight"] > 0).sum()) if isinstance(fit, AverageFit) else 1
    return fit, row | {"note": " ".join([*problems, *doubts(data), *remarks])}
