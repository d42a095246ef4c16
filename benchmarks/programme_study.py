"""Programmes on the learnt curve: real weld studies, and simulated defects and step tests."""

import sys
import time
import warnings
from collections import defaultdict
from functools import partial

import numpy as np
import pandas as pd
from average_study import BASES
from learnt_fits import fold_of, library_without
from learnt_study import scores_of
from scipy import stats
from shared import Series, have_real_data, kept, machine, published_series

import sncurve as sn
from sncurve.fits.joint import fitting

QUIET = {"progress": False, "seed": 1}
Z = stats.norm.ppf(0.1)


def weld_studies() -> list[list[Series]]:
    """Those with three to five series of ten or more."""
    studies = defaultdict(list)
    for series in published_series():
        if series.material == "welds" and len(series.data) >= 10 and np.ptp(series.data.stress) > 0:
            studies[series.study].append(series)
    return [each for each in studies.values() if 3 <= len(each) <= 5]


def _tests(rows: pd.DataFrame) -> sn.SNData:
    return sn.SNData(rows["stress"], rows["cycles"], rows["failed"])


def _both_ways(study: list[Series]) -> pd.DataFrame:
    """Six specimens of each series are fitted, with a library that has not seen the study."""
    library, rng = library_without(fold_of(study[0])), np.random.default_rng(0)
    tables = [each.data.to_frame()[["stress", "cycles", "failed"]].assign(series=each.name) for each in study]
    tables = [table.iloc[rng.permutation(len(table))] for table in tables]
    if any(table["failed"][:6].sum() < 3 for table in tables):
        return pd.DataFrame()
    fitting.shipped = lambda: library
    joint = sn.fit(pd.concat(table[:6] for table in tables), categories="series", **QUIET)
    rows = []
    for series, table in zip(study, tables, strict=True):
        left = _tests(table[6:])
        alone = sn.fit(_tests(table[:6]), library=library, **QUIET)
        for name, fit in {"joint": joint.at(series=series.name), "separate": alone}.items():
            bounds = [fit.design_curve(b.reliability, b.confidence, left.cycles)["stress"].to_numpy() for b in BASES]
            rows.append(scores_of(left, bounds, np.nan).assign(fit=name, ok=100.0 * fit.ok))
    return pd.concat(rows)


def welds(studies: int = 60) -> pd.DataFrame:
    table = pd.concat(
        kept(f"programmes/{each[0].study}", partial(_both_ways, each)) for each in weld_studies()[:studies]
    )
    groups = table.drop(columns="log score").groupby("fit")
    return groups.mean().assign(specimens=groups.size())


def _defects(replicate: int) -> dict[str, float]:
    """Strength goes as the size to the -1/6. A runout's defect is not measured."""
    rng = np.random.default_rng(replicate)
    size, stress = 60 * np.exp(0.6 * rng.normal(size=16)), np.resize([420.0, 360, 310, 265], 16)
    life = 1e6 * (300 * (size / 60) ** (-1 / 6) * np.exp(0.04 * rng.normal(size=16)) / stress) ** 8
    table = {
        "stress": stress,
        "cycles": life.clip(max=1e7),
        "failed": life < 1e7,
        "size": np.where(life < 1e7, size, None),
    }
    fit = sn.fit(pd.DataFrame(table), covariates="log(size)", **QUIET)
    true = {size: 300 * (size / 60) ** (-1 / 6) * np.exp(0.04 * Z) for size in (25, 150)}
    true[None] = 300 * np.exp(np.hypot(0.04, 0.1) * Z)
    return {
        f"size {size or 'unknown'}": fit.at(size=size).design_curve(cycles=1e6)["stress"][0] / value
        for size, value in true.items()
    }


def _steps(replicate: int) -> dict[str, float]:
    """Steps of 5% for a million cycles each, with a scatter of 6% and a slope of 20."""
    rng, shares = np.random.default_rng(replicate), {}
    strengths = 300 * np.exp(0.06 * rng.normal(size=8 + 4 * (replicate % 2)))
    for name, remembered in {"steps that do no damage": 0, "steps whose damage adds up": 1}.items():
        rows = []
        for specimen, strength in enumerate(strengths):
            damage, stress = 0.0, 240.0
            while (share := (1 - remembered * damage) / (stress / strength) ** 20) > 1:
                rows.append((f"S{specimen}", stress, 1e6, "runout"))
                damage, stress = damage + (stress / strength) ** 20, 1.05 * stress
            rows.append((f"S{specimen}", stress, np.ceil(1e6 * share), "failure"))
        fit = sn.fit(pd.DataFrame(rows, columns=["specimen", "stress", "cycles", "status"]), **QUIET)
        shares[name] = fit.design_curve(cycles=1e6)["stress"][0] / (300 * np.exp(0.06 * Z))
    return shares


def specimens(replicates: int = 100) -> pd.DataFrame:
    """How often R90C90 is at or below the truth, and its median share of that."""
    runs = [
        {**kept(f"programmes/defects {r}", partial(_defects, r)), **kept(f"programmes/steps {r}", partial(_steps, r))}
        for r in range(replicates)
    ]
    return pd.DataFrame({"covers": 100 * (pd.DataFrame(runs) <= 1).mean(), "share": pd.DataFrame(runs).median()})


def speed() -> pd.Series:
    """Five series of twelve in one fit, over five separate learnt curves."""
    rng, seconds = np.random.default_rng(0), {"joint": 0.0, "separate": 0.0}
    for _ in range(5):
        series, stress = np.repeat(range(5), 12), np.resize([400.0, 340, 290, 240], 60)
        life = 1e6 * (stress / (200 + 10 * series)) ** -5 * np.exp(0.4 * rng.normal(size=60))
        table = pd.DataFrame({"stress": stress, "cycles": life, "kind": series})
        for name, options in {"joint": {"categories": "kind"}, "separate": {"by": "kind"}}.items():
            start = time.perf_counter()
            sn.fit(table, **options, **QUIET)
            seconds[name] += time.perf_counter() - start
    return pd.Series({"ratio": seconds["joint"] / seconds["separate"]})


STUDIES = {"welds": welds, "specimens": specimens, "speed": speed}

if __name__ == "__main__" and have_real_data():
    warnings.simplefilter("ignore", sn.SNCurveWarning)
    print(machine())
    for study in sys.argv[1:] or STUDIES:
        print(STUDIES[study]().round(2).to_string(), flush=True)
