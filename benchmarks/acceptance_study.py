"""How often `accept` shows too much, and how well a plan foretells it.

Run `python benchmarks/acceptance_study.py [prior] [welds] [at_the_limit] [plans] [time]`.
"""

import sys
import warnings
import zlib
from contextlib import suppress
from functools import partial
from itertools import product
from timeit import repeat

import numpy as np
import pandas as pd
from learnt_fits import fold_of
from scipy.special import ndtri
from shared import have_real_data, machine, published_series

import sncurve as sn
from sncurve.answers.tables import Basis
from sncurve.decisions.acceptance import LEARNT_SCATTER
from sncurve.decisions.margins import Margins, Scatter, judged, margin_posterior, margins_of

BASIS = Basis(0.95, 0.9)
REQUIRED = {"stress": 90, "cycles": 2e6, "slope": 3}
# Added to the mean log scatter of the series, and what its spread is cut to. They were chosen on the studies of fold 0
# alone, as about the lowest prior whose value is too high in no more than 12% of the cuts there.
MARGIN, SPREAD = -0.1, 0.5


def bounds_of(data: sn.SNData) -> tuple[np.ndarray, np.ndarray]:
    """Log strength at 2 million cycles, along a slope of 3 up to 10 million."""
    lower = np.log(data.stress) + np.log(np.minimum(data.cycles, 1e7) / 2e6) / 3
    return lower, np.where(data.failed, lower, np.inf)


def weld_series(fold: int) -> list[tuple[str, np.ndarray, np.ndarray]]:
    """Those of half the studies that have twelve or more failures."""
    usable = (s for s in published_series() if s.material == "welds" and s.data.n_failures >= 12 and fold_of(s) == fold)
    return [(series.name, *bounds_of(series.data)) for series in usable]


def whole(lower: np.ndarray, upper: np.ndarray) -> tuple[float, float]:
    """A whole series' own strength that 95% survive, and its scatter, as logarithms."""
    found = margin_posterior(margins_of(lower, upper, np.ones(len(lower))), Scatter(0, np.inf))
    return found.quantile(ndtri(BASIS.reliability), 0.5)[0], np.log(found.typical_sd[0])


def prior() -> pd.DataFrame:
    """What `LEARNT_SCATTER` is made from."""
    logs = np.array([whole(lower, upper)[1] for _, lower, upper in weld_series(0)])
    found = {
        "series": len(logs),
        "mean": logs.mean(),
        "sd": logs.std(),
        "centre": logs.mean() + MARGIN,
        "spread": SPREAD,
    }
    return pd.DataFrame([found])


def welds(fold: int = 1, scatter: Scatter = LEARNT_SCATTER, cuts: int = 3) -> pd.DataFrame:
    """Series of the other studies, cut at random to a few specimens."""
    rows = []
    for name, lower, upper in weld_series(fold):
        own = whole(lower, upper)[0]
        rng = np.random.default_rng(zlib.crc32(name.encode()))
        for size, _ in product((3, 5, 9), range(cuts)):
            few = rng.choice(len(lower), size, replace=False)
            for method, prior in (("learnt", scatter), ("specimens alone", Scatter(0, np.inf))):
                with suppress(sn.DataError):
                    rows.append((size, method, own - judged(lower[few], upper[few], np.ones(size), prior, BASIS).least))
    table = pd.DataFrame(rows, columns=["specimens", "scatter", "distance"])
    groups = table.assign(too_high=100.0 * (table["distance"] < 0)).groupby(["specimens", "scatter"])
    return groups.agg(cuts=("distance", "size"), too_high=("too_high", "mean"), distance=("distance", "median"))


def at_the_limit(scatter: Scatter = LEARNT_SCATTER, runs: int = 4000) -> pd.DataFrame:
    """The percentage accepted, of populations that only just meet the requirement. Every specimen fails."""
    rng, z = np.random.default_rng(0), ndtri(BASIS.reliability)
    rows = {}
    for sigma, size in product((0.03, 0.06, 0.1, 0.15, 0.2, 0.3), (1, 2, 3, 5, 9, 20)):
        margins = sigma * (z + rng.normal(size=(runs, size)))
        none = np.empty((runs, 0))
        sample = Margins(np.full(runs, size), margins.mean(axis=1), size * margins.var(axis=1), none, none, none)
        rows[sigma, size] = (
            100
            * (
                margin_posterior(sample, scatter, (40, 31)).chance_below(np.zeros(runs), z) <= 1 - BASIS.confidence
            ).mean()
        )
    return pd.Series(rows).unstack().rename_axis("scatter")


def plans(runs: int = 400) -> pd.DataFrame:
    """`chance_to_pass`, beside the share of so many simulated runs of the plan that `accept` passes."""
    rng, rows = np.random.default_rng(0), []
    for stress, scatter, slope in ((125, 0.08, 3), (150, 0.15, 3), (140, 0.05, 5)):
        expected = {**REQUIRED, "stress": stress, "slope": slope}
        plan = sn.plan_tests(expected, scatter, REQUIRED, [3, 6, 12], BASIS.reliability, BASIS.confidence, seed=1)
        for row in plan.itertuples():
            loads = np.repeat(row.stresses, row.at_each)
            lives = 2e6 * (loads * np.exp(-scatter * rng.normal(size=(runs, len(loads)))) / stress) ** -slope
            tests = (sn.SNData(loads, np.minimum(each, row.runout_at), each < row.runout_at) for each in lives)
            passed = np.mean(
                [sn.accept(each, REQUIRED, BASIS.reliability, BASIS.confidence).outcome == "meets" for each in tests]
            )
            rows.append((stress, scatter, row.specimens, 100 * row.chance_to_pass, 100 * passed))
    return pd.DataFrame(rows, columns=["expected", "scatter", "specimens", "planned", "run"])


def time() -> pd.DataFrame:
    """Over the time of a learnt fit. Run it on an idle machine."""
    data = sn.read(sn.example("steel_like"))
    tasks = {
        "learnt": partial(sn.fit_learnt, data, seed=1, progress=False),
        "accept": partial(sn.accept, data, {"stress": 250, "cycles": 1e6, "slope": 8}),
        "plan_tests": partial(sn.plan_tests, {**REQUIRED, "stress": 125}, 0.08, REQUIRED, seed=1),
    }
    seconds = pd.Series({name: min(repeat(task, number=1, repeat=4)) for name, task in tasks.items()})
    return (seconds / seconds["learnt"]).to_frame("ratio")


STUDIES = {study.__name__: study for study in (prior, welds, at_the_limit, plans, time)}

if __name__ == "__main__" and have_real_data():
    warnings.simplefilter("ignore", sn.SNCurveWarning)
    print(machine())
    for study in sys.argv[1:] or STUDIES:
        print(STUDIES[study]().round(2).to_string(), flush=True)
