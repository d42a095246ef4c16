"""From the specimens to a part: how often its design life holds, and how long a million nodes take."""

import sys
import tracemalloc
import warnings
from functools import partial
from timeit import timeit

import numpy as np
import pandas as pd
import pylife.materiallaws  # noqa: F401 (registers the .woehler accessor)
from coverage_study import STRESSES
from shared import kept, machine
from truths import TRUTHS, tested

import sncurve as sn

QUIET = {"progress": False, "seed": 1}
LOADS = pd.DataFrame({"amplitude": np.linspace(400, 120, 8), "count": np.geomspace(2, 20_000, 8).round()})
_GRID = np.linspace(-4.9, 30, 700)


def _share(name: str, replicate: int) -> float:
    """Twelve specimens. The surface's factor lies anywhere in its stated range, and the loads scatter by 10%."""
    rng = np.random.default_rng([list(TRUTHS).index(name), replicate])
    truth, surface = TRUTHS[name](rng), rng.uniform(0.75, 0.9)
    part = sn.fit(tested(truth, np.resize(STRESSES, 12), rng), **QUIET).for_part(factors={"surface": (0.75, 0.9)})
    curves = truth(_GRID, *rng.random((2, 2000, 1))) + np.log(surface) + 0.1 * rng.normal(size=(2000, 1))
    stress = np.log(LOADS["amplitude"].to_numpy())
    lives = [1e4 / (LOADS["count"] @ np.exp(-np.interp(-stress, -curve, _GRID))) for curve in curves]
    life = part.spectrum_life(LOADS, 1, stress_is="amplitude", load_scatter=0.1)
    return life.design_blocks / np.quantile(lives, 0.1)


def coverage(replicates: int = 20) -> pd.Series:
    shares = np.array([kept(f"parts/{n} {r}", partial(_share, n, r)) for r in range(replicates) for n in TRUTHS])
    return pd.Series({"parts": len(shares), "covers": 100 * (shares <= 1).mean(), "share": np.median(shares)})


def nodes(size: int = 1_000_000) -> pd.Series:
    """pyLife adds up the damage of one fixed curve, level by level, which is its quickest way."""
    fit, unit = sn.fit(sn.example("steel_like"), **QUIET), np.random.default_rng(0).uniform(0.2, 1.3, size)
    curve = sn.to_pylife(fit.design_equation())
    table = pd.DataFrame({"node": np.arange(size), "Stress amplitude (MPa)": unit})
    ours = partial(fit.assess, table, loads=LOADS, damage_sum=0.5)

    def theirs() -> np.ndarray:
        return sum(count / curve.woehler.cycles(unit * amplitude) for amplitude, count in LOADS.to_numpy())

    ratio = timeit(ours, number=1) / timeit(theirs, number=1)
    tracemalloc.start()
    ours()
    return pd.Series({"over pyLife": ratio, "MB": tracemalloc.get_traced_memory()[1] / 2**20})


def lives() -> pd.Series:
    """`design_life` of 100,000 stresses, over that of 100."""
    ratios = {}
    for model in ("learnt", "average", "nishijima"):
        fit = sn.fit(sn.example("steel_like"), model, **QUIET)
        few, many = (timeit(partial(fit.design_life, np.linspace(250, 550, n)), number=1) for n in (100, 100_000))
        ratios[model] = many / few
    return pd.Series(ratios)


STUDIES = {study.__name__: study for study in (coverage, nodes, lives)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", sn.SNCurveWarning)
    print(machine())
    for study in sys.argv[1:] or STUDIES:
        print(STUDIES[study]().round(2).to_string(), flush=True)
