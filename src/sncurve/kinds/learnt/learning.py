"""Learning a library from many series, by Monte Carlo EM."""

import zlib
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ...answers.draws import batches
from ...arrays import Array
from ...data.dataset import SNData
from ...data.scaling import scale
from ...data.units import cycles_per_unit
from ...errors import FitError
from ...learnt.approximation import approximate
from ...learnt.curve import learnt_model
from ...learnt.density import LearntPosterior
from ...learnt.library import LibraryRecord, Mixture
from ...tasks import progress_bar, run_all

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


def learn(
    series: Sequence[Series], start: LibraryRecord, seed: int, executor: Executor | None, progress: bool
) -> LibraryRecord:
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
    return replace(library, series=len(seen), studies=len(sizes), inherited=WORTH / (WORTH + worth), notes=notes)


def _look(series: Sequence[Series], library: LibraryRecord, seed: int, turn: int) -> dict[str, _Seen]:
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


def _update(
    library: LibraryRecord, start: LibraryRecord, seen: Mapping[str, _Seen], weights: Mapping[str, float]
) -> LibraryRecord:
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
