"""Learning a library from a lab's own archive."""

from collections.abc import Hashable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from ...arrays import resolve_seed, several
from ...data.dataset import SNData
from ...data.scaling import scale
from ...data.terms import looks_scaled
from ...display import label_of
from ...errors import DataError, warn
from ...learnt.library import Library, shipped
from ...reading.options import Column
from ...reading.sources import Input
from ...reading.splitting import read_groups
from .learning import Series, learn
from .trend import trend_verdict

_FEWEST_FAILURES = 3


def learn_library(
    source: Input,
    by: Column | Sequence[Column],
    *,
    study: Column | None = None,
    seed: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    **read_options: Any,
) -> Library:
    """Learn from your own archive which slopes, bends and scatters occur, as a prior for `fit_learnt`.

    It starts from the library that comes with the package, which counts for 40 series.

    Parameters
    ----------
    source : path or DataFrame
        As in `read`: one table with many series. Leave out any series that you will then fit with the library.
    by : str, int or a list of them
        The columns that tell the series apart.
    study : str or int, optional
        The column that says which series come from one report or programme. Those are alike, so they count for less.
    seed : int, optional
        Reproduces the library, whatever the executor.
    executor : concurrent.futures.Executor, optional
        Runs the series: a process pool, say.
    progress : bool
        Whether to show a progress bar.
    **read_options
        Passed to `read`.

    Returns
    -------
    Library
        `save` and `load` take it. A series that cannot be used is named in its `notes`, and there is one warning.
    """
    columns = [*several(by), *(name for name in several(study) if name not in several(by))]
    groups = read_groups(source, columns, **read_options)[1]
    series, notes = [], []
    for key, data in groups.items():
        if reason := _objection(data):
            notes.append(f"Left out {label_of(key)}: {reason}")
        elif isinstance(data, SNData):
            series.append(Series(label_of(key), _study_of(key, columns, study), data))
    if not series:
        raise DataError(f"No series can be learnt from. {notes[0]}")
    if sum(looks_scaled(each.data) for each in series) > len(series) / 2:
        raise DataError(
            "Most of these series end before 50,000, so their lives may be in thousands or millions, and a "
            "library is about real cycles. Say which, with `lives='kilocycles'` or `lives='cycles'`."
        )
    library = learn(series, shipped(), resolve_seed(seed), executor, progress)
    library = replace(library, name="your own library", notes=(*notes, *library.notes))
    if library.notes:
        warn(f"{len(library.notes)} of {len(groups)} series were left out. {' '.join(library.notes[:5])}")
    return Library(library)


def _objection(data: SNData | DataError) -> str:
    if isinstance(data, DataError):
        return str(data)
    if data.n_failures < _FEWEST_FAILURES or not data.cycles.any():
        return f"it has fewer than {_FEWEST_FAILURES} failures, or no life on record."
    return "its life does not fall as stress rises." if trend_verdict(data, scale(data)).problems else ""


def _study_of(key: Hashable, columns: list[Column], study: Column | None) -> Hashable:
    return key[columns.index(study)] if study is not None and isinstance(key, tuple) else key
