"""Rebuilds the library that ships, from the corpus: `python benchmarks/build_library.py`.

The library holds fitted numbers only. docs/learnt.md credits the compilations that the corpus comes from. A changed
library needs a new version of the package.
"""

import json
import zlib
from collections.abc import Iterable
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import shared

from sncurve.fits.learning import Series, learn
from sncurve.learnt.library import Library, Mixture, restore_library

SEED = 1
# Added to the log of each kind's scatter. It was chosen on left-out tests, as docs/validation.md describes.
SCATTER_MARGIN = 0.15
TARGET = Path(__file__).parents[1] / "src" / "sncurve" / "learnt" / "library.json"
KNOTS = np.array([2, 3, 3.5, 4, 4.5, 5, 5.5, 6, 6.5, 7, 8])
# Where learning starts: k before and after a knee, the knee in log10 cycles, and the scatter of log strength.
FIRST_KINDS = [(3.5, 4.5, 6.5, 0.10), (11, 13, 6.0, 0.04), (5, 18, 6.4, 0.07), (7, 30, 5.6, 0.05), (7, 7, 6.0, 0.09)]


def first_guess() -> Library:
    """Smooth, wide kinds of curve, for the series to move and reshape."""
    middles = np.concatenate([[1.5], (KNOTS[1:] + KNOTS[:-1]) / 2, [8.5]])
    centres = []
    for before, after, knee, scatter in FIRST_KINDS:
        past = 1 / (1 + np.exp(-(middles - knee) / 0.3))
        centres.append([*(-np.log(before) * (1 - past) - np.log(after) * past), np.log(scatter)])
    scale = np.zeros((len(middles) + 1, len(middles) + 1))
    scale[:-1, :-1] = 0.3**2 + 0.4**2 * np.exp(-np.abs(middles[:, None] - middles) / 1.5)
    scale[-1, -1] = 0.5**2
    kinds = len(centres)
    shapes = Mixture(np.full(kinds, 1 / kinds), np.array(centres), np.array([scale] * kinds), 8.0)
    return Library(KNOTS, shapes, np.array([0.5, 0.3, 0.2]), "the shipped library", 0, 0)


def teaches(series: shared.Series) -> bool:
    """The additive series have lost their runouts, which hides their knees, so only a fifth of them are used."""
    return series.data.n_failures >= 3 and (series.material != "additive" or zlib.crc32(series.name.encode()) % 5 == 0)


def build(series: Iterable[shared.Series], executor: Executor | None = None) -> Library:
    # Only the welds name their studies, so every other series counts in full.
    chosen = [Series(s.name, s.study if s.material == "welds" else s.name, s.data) for s in series if teaches(s)]
    library = learn(chosen, first_guess(), SEED, executor, progress=True)
    return cautious(replace(library, shipped_share=0.0, notes=()))


def cautious(library: Library) -> Library:
    """The library with its kinds equally likely and its scatters raised, rounded for the file.

    Most of the corpus is welds, which says nothing about a user's material. And the tests that are yet to come
    scatter more about a curve than those that it was fitted to.
    """
    shapes = library.shapes
    kinds = len(shapes.weights)
    centres = shapes.centres.copy()
    centres[:, -1] += SCATTER_MARGIN
    entry = replace(library, shapes=replace(shapes, weights=np.full(kinds, 1 / kinds), centres=centres)).to_json()
    entry = json.loads(json.dumps(entry), parse_float=lambda text: round(float(text), 6))
    for name in ("weights", "error_weights"):
        entry[name][-1] = round(1 - sum(entry[name][:-1]), 6)
    return restore_library(entry)


if __name__ == "__main__" and shared.have_real_data():
    with ProcessPoolExecutor() as pool:
        built = build(shared.published_series(), pool)
    lines = [f" {json.dumps(name)}: {json.dumps(value)}" for name, value in built.to_json().items()]
    TARGET.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    print(built.table().round(3).to_string())
