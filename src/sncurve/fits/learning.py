"""Learning a library from many series, such as a lab's own archive, by Monte Carlo EM."""

import zlib
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from ..answers.pool import batches
from ..arrays import Array, resolve_seed, several
from ..data.dataset import SNData
from ..data.scaling import scale
from ..data.terms import looks_scaled
from ..data.units import cycles_per_unit
from ..display import label_of
from ..learnt.curve import learnt_model
from ..learnt.density import LearntPosterior, approximate
from ..learnt.library import Library, Mixture, shipped
from ..messages import DataError, FitError, warn
from ..reading.options import Column
from ..reading.reader import read_groups
from ..reading.sources import Input
from ..tasks import progress_bar, run_all
from .trend import trend_verdict

ROUNDS = 12
# The library that learning starts from counts for this many series.
WORTH = 40.0
_PROPOSED, _KEPT = 600, 60
_SERIES_A_TASK = 25


class Series(NamedTuple):
    name: str
    study: Hashable
    data: SNData


class _Seen(NamedTuple):
    """What one series says under the library so far: draws of its shape, and the chance of each error distribution."""

    shapes: Array
    errors: Array


def learn(series: Sequence[Series], start: Library, seed: int, executor: Executor | None, progress: bool) -> Library:
    """The library that best explains the series, drawn towards `start`.

    Series from one study are alike, so a study of n series counts for the root of n.
    """
    sizes = Counter(each.study for each in series)
    library = start
    weights = {each.name: sizes[each.study] ** -0.5 for each in series}
    with progress_bar("Learning" if progress else None, ROUNDS) as advance:
        for turn in range(ROUNDS):
            tasks = [partial(_look, series[some], library, seed, turn) for some in batches(len(series), _SERIES_A_TASK)]
            seen = {name: each for found in run_all(tasks, executor, None) for name, each in found.items()}
            if not seen:
                raise FitError("No curve in the library can follow any of these series. Check the columns and units.")
            library = _update(library, start, seen, weights)
            if advance:
                advance(turn + 1)
    worth = sum(weights[name] for name in seen)
    notes = tuple(f"Left out {name}: no curve can follow it." for name in weights if name not in seen)
    return replace(library, series=len(seen), studies=len(sizes), shipped_share=WORTH / (WORTH + worth), notes=notes)


def _look(series: Sequence[Series], library: Library, seed: int, turn: int) -> dict[str, _Seen]:
    seen = {}
    for name, _, data in series:
        rng = np.random.default_rng([seed, turn, zlib.crc32(name.encode())])
        scaled = scale(data)
        model = learnt_model(scaled, library.knots, cycles_per_unit(data.cycles_label))
        posterior = LearntPosterior(scaled, model, library)
        try:
            theta = approximate(posterior, _PROPOSED, rng).resampled(_KEPT, rng)
        except FitError:
            continue
        seen[name] = _Seen(theta[:, 1:], softmax(posterior.likelihood.by_error(theta), axis=1).mean(axis=0))
    return seen


def _update(library: Library, start: Library, seen: Mapping[str, _Seen], weights: Mapping[str, float]) -> Library:
    """One maximisation step, in which each of the starting library's kinds counts as some further series."""
    shapes, first = library.shapes, start.shapes
    of_series = np.array([weights[name] for name in seen])
    draws = np.concatenate([each.shapes for each in seen.values()])
    shares = softmax(shapes.log_terms(draws), axis=1) * np.repeat(of_series / _KEPT, _KEPT)[:, None]
    # Under a Student-t, a draw far from the centre counts for less.
    pulls = shares * (shapes.df + shapes.size) / (shapes.df + shapes.distances(draws))
    imagined = WORTH * first.weights
    centres = (pulls.T @ draws + imagined[:, None] * first.centres) / (pulls.sum(axis=0) + imagined)[:, None]
    totals = shares.sum(axis=0) + imagined
    scales = []
    for kind, centre in enumerate(centres):
        deviations = draws - centre
        moved = first.centres[kind] - centre
        squares = (deviations.T * pulls[:, kind]) @ deviations
        scales.append((squares + imagined[kind] * (first.scales[kind] + np.outer(moved, moved))) / totals[kind])
    errors = of_series @ np.array([each.errors for each in seen.values()]) + WORTH * start.error_weights
    mixture = Mixture(totals / totals.sum(), centres, np.array(scales), shapes.df)
    return replace(library, shapes=mixture, error_weights=errors / errors.sum())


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

    Args:
        source: As in `read`: one table with many series. Leave out any series that you will then fit with the library.
        by: The columns that tell the series apart.
        study: The column that says which series come from one report or programme. Those are alike, so they count for
            less.
        seed: Reproduces the library, whatever the executor.
        executor: Runs the series: a process pool, say.
        progress: Whether to show a progress bar.
        **read_options: Passed to `read`.

    Returns:
        `save` and `load` take it. A series that cannot be used is named in its `notes`, and there is one warning.

    Example:
        >>> ours = learn_library("archive.csv", by="series", study="report")  # doctest: +SKIP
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
    return library


def _objection(data: SNData | DataError) -> str:
    if isinstance(data, DataError):
        return str(data)
    if data.n_failures < _FEWEST_FAILURES or not data.cycles.any():
        return f"it has fewer than {_FEWEST_FAILURES} failures, or no life on record."
    return "its life does not fall as stress rises." if trend_verdict(data, scale(data)).problems else ""


def _study_of(key: Hashable, columns: list[Column], study: Column | None) -> Hashable:
    return key[columns.index(study)] if study is not None and isinstance(key, tuple) else key
