"""Analysing a whole test programme, one group of tests at a time."""

import zlib
from collections.abc import Callable, Hashable
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import asdict, replace
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from ..answers.curves import Call
from ..answers.tables import Basis, all_problems, checked_basis, design_curve
from ..arrays import Array, numbers, several
from ..data.dataset import SNData, tested_cycles
from ..display import label_of
from ..fits.fit import Fit
from ..fits.groups import GroupFits
from ..messages import DataError, FitError, Message, RunError, WorkerDied, joined, message_of, warn
from ..options import given_in, options_of
from ..reading.reader import read_groups
from ..sampling.diagnostics import DRAWS
from ..tasks import as_they_finish
from .fitting import check_method, series_fit
from .request import MODEL, FitRequest

_MOST_NAMED = 10


# What to make of a fit, given its group's number and label, in the process that fitted it.
Then = Callable[[Fit, int, str], Any]


class GroupResult(NamedTuple):
    """One group's row of the table, its fit if that is kept, and whatever else was made of the fit."""

    row: dict[str, Any]
    fit: Fit | None = None
    product: Any = None


class Group(NamedTuple):
    """One group that is to be analysed, the lives of the table, and whether its fit stays in memory."""

    name: Hashable
    data: SNData
    number: int
    lives: Array
    is_kept: bool

    @property
    def counts(self) -> dict[str, Any]:
        return {"failures": self.data.n_failures, "runouts": self.data.n_runouts}


class Keeper(Protocol):
    """It puts each group away as it finishes, and may have some from an earlier run."""

    def find(self, group: Group) -> GroupResult | None: ...

    def keep(self, group: Group, analysed: GroupResult) -> GroupResult: ...


def fit_each_group(
    request: FitRequest,
    executor: Executor | None,
    progress: bool,
    then: Then | None = None,
    most_kept: float = np.inf,
    keeper: Keeper | None = None,
    fewest_shared: int = 0,
) -> tuple[GroupFits, dict[Hashable, Any]]:
    """The groups, and what `then` made of each fit. Only the first `most_kept` fits stay in memory.

    The executor is used if at least `fewest_shared` groups are waiting.
    """
    request.check()
    check_method(request)
    basis = checked_basis(**asdict(request.basis))
    headings, groups = read_groups(request.opened(), several(request.by), **request.read_options)
    readable = {name: data for name, data in groups.items() if isinstance(data, SNData)}
    if not readable:
        raise next(error for error in groups.values() if isinstance(error, DataError))
    if request.design_cycles is None:
        lives = 10 ** np.floor(np.log10([np.median([tested_cycles(data)[1] for data in readable.values()])]))
    else:
        lives = numbers("design_cycles", request.design_cycles).ravel()
    results = {
        name: GroupResult({"ok": False, "note": message_of(error)})
        for name, error in groups.items()
        if isinstance(error, DataError)
    }
    waiting = []
    for i, (name, data) in enumerate(readable.items()):
        group = Group(name, data, i + 1, lives, i < most_kept)
        if found := keeper and keeper.find(group):
            results[name] = found
        else:
            waiting.append(group)
    # Each task may travel to another process, and need not take the whole file with it.
    light = replace(request, source=None, draws=request.draws or DRAWS)
    tasks = [partial(_analyse, light, then, group) for group in waiting]
    executor = executor if len(tasks) >= fewest_shared else None
    with closing(as_they_finish(tasks, executor, "Groups" if progress else None)) as finished:
        for position, result in finished:
            group = waiting[position]
            try:
                results[group.name] = keeper.keep(group, result()) if keeper else result()
            except WorkerDied as death:
                results[group.name] = GroupResult(group.counts | {"ok": False, "note": message_of(death)})
    results = {name: results[name] for name in groups}

    strengths = [_strength_column(basis, life) for life in lives]
    columns = ["failures", "runouts", "relationship", "distribution", "ok", *strengths, "note"]
    if request.method == "average":
        columns.append("models")
    index = pd.Index(list(groups)).set_names(headings)
    table = pd.DataFrame([results[name].row for name in groups], index=index, columns=columns)
    notes = {name: results[name].row["note"] for name in groups}
    if failed := list(table.index[~table["ok"]]):
        named = joined((Message(f"{name}: ", notes[name]) for name in failed[:_MOST_NAMED]), "; ")
        warn(Message(f"{len(failed)} of {len(table)} groups have no trustworthy fit. ", named))
    fits = {name: each.fit for name, each in results.items() if each.fit is not None}
    products = {name: each.product for name, each in results.items() if each.product is not None}
    question = {"design_cycles": lives.tolist(), **asdict(basis), "seed": request.seed}
    of_model = [name for name, each in options_of(request).items() if each.group == MODEL and name != "seed"]
    asked = {name: value for name, value in given_in(request).items() if name in (*of_model, "by")}
    prior = request.stated_prior(None)
    call = Call("fit", asked | {"prior": None if prior == "wide" else prior} | question | dict(request.read_options))
    return GroupFits(request.seed, fits, table, notes, strengths, call.written), products


def _group_seed(seed: int, name: Hashable) -> int:
    parts = name if isinstance(name, tuple) else (name,)
    text = "\n".join(part if isinstance(part, str) else repr(float(part)) for part in parts)
    return int(np.random.default_rng([seed, zlib.crc32(text.encode())]).integers(2**31))


def _strength_column(basis: Basis, life: float) -> str:
    return f"{basis.name} at {life:g}"


def _analyse(request: FitRequest, then: Then | None, group: Group) -> GroupResult:
    name, data, number, lives, keep = group
    row, basis = group.counts, request.basis
    try:
        fit = series_fit(replace(request, seed=_group_seed(request.seed, name)), data, progress=False).compact()
        design = design_curve(fit, basis.reliability, basis.confidence, lives)
        product = then(fit, number, label_of(name)) if then else None
    except (DataError, FitError, RunError, ArithmeticError, np.linalg.LinAlgError) as error:
        return GroupResult(row | {"ok": False, "note": message_of(error)})
    problems = all_problems(fit, basis)
    names = np.array([_strength_column(basis, life) for life in lives])
    remarks = [f"{name} is extrapolated." for name in names[design["extrapolated"]]]
    remarks += [
        f"{name} is undefined, since the quantile curve turns back; try another relationship."
        for name in names[design["stress"].isna()]
    ]
    row |= {"relationship": fit.relationship, "distribution": fit.distribution, "ok": not problems}
    row |= dict(zip(names, design["stress"], strict=True))
    row["models"] = len(fit.models)
    row["note"] = joined([*problems, *fit.doubts, *remarks])
    return GroupResult(row, fit if keep else None, product)
