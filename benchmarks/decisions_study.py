"""How the decisions do on simulated tests and on Agerskov's joints.

Run `python benchmarks/decisions_study.py [contrast] [planning] [spectrum] [agerskov] [time]`. Results are kept as in
`average_study.py`.
"""

import sys
import time
import warnings
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from average_study import BASES, bound
from coverage_study import RUNOUT, STRESSES
from learnt_fits import QuickFit, quick_learnt
from learnt_study import quick_average
from shared import SHARED, have_real_data, kept, machine
from truths import TRUTHS, Truth, programme, strengths_of, tested

import sncurve as sn
from sncurve.answers.tables import Basis
from sncurve.decisions.contrast import CONTRAST, ContrastOptions
from sncurve.decisions.duty import LifeOptions
from sncurve.decisions.next_test import NEXT_TEST, NextTestOptions
from sncurve.decisions.spectrum import LIFE
from sncurve.learnt.library import shipped

QUIET = {"seed": 1, "progress": False}
TARGETS = {"2e6": np.array([2e6]), "1e5, 1e6 and 1e7": np.array([1e5, 1e6, 1e7])}
# Each plan, and what it counts a specimen as in cycles of running.
COSTS = {"planned": None, "planned with machine time": 2e6}
BLOCK = {"stress": np.array([480.0, 400, 330, 280, 200]), "count": np.array([10, 100, 1000, 5000, 20_000])}


def fitted(method: str, data: sn.SNData, seed: int) -> QuickFit:
    if method == "learnt":
        return QuickFit(data, quick_learnt(data, shipped(), seed, 1000))
    return QuickFit(data, quick_average(data)[0])


def _contrast(method: str, name: str, percent: int, replicate: int) -> pd.DataFrame:
    rng = np.random.default_rng([list(TRUTHS).index(name), percent, replicate])
    truth = TRUTHS[name](rng)
    stress = np.resize(STRESSES, 12)

    def stronger(*where: np.ndarray) -> np.ndarray:
        return truth(*where) + np.log1p(percent / 100)

    fits = [fitted(method, tested(each, stress, rng), replicate) for each in (stronger, truth)]
    table = CONTRAST.run(dict(zip("BA", fits, strict=True)), ContrastOptions([1e5, 1e6], against="A")).table
    covers = (table["lower"] < percent) & (percent < table["upper"])
    told_apart = (table["lower"] > 0) | (table["upper"] < 0)
    return table[["cycles", "quantity"]].assign(covers=100.0 * covers, told_apart=100.0 * told_apart)


def contrast(replicates: int = 30, of_the_average: int = 15) -> pd.DataFrame:
    """Pairs of 12 specimens at the same stresses, on each of the nine truths."""
    rows = []
    for method, count in (("learnt", replicates), ("average", of_the_average)):
        for replicate, name, percent in product(range(count), TRUTHS, (0, 10)):
            key = f"contrast/{method} {name} {percent} {replicate}"
            found = kept(key, partial(_contrast, method, name, percent, replicate))
            rows.append(found.assign(method=method, percent=percent))
    return pd.concat(rows).groupby(["method", "percent", "quantity", "cycles"]).mean()


def _judged(fit: QuickFit, truth: Truth, lives: np.ndarray) -> pd.DataFrame:
    true = strengths_of(truth, lives)
    estimate, lower = (bound(fit.pool, basis, lives) for basis in (Basis(0.9, 0.5), BASES[0]))
    error = 100 * np.log(estimate / true)
    distance = 100 * (1 - lower / true)
    return pd.DataFrame({"error": error, "distance": distance, "machine": fit.data.cycles.sum() / 1e6})


def _ladder(name: str, size: int, replicate: int) -> pd.DataFrame:
    rng = np.random.default_rng([list(TRUTHS).index(name), replicate])
    truth = TRUTHS[name](rng)
    fit = fitted("learnt", tested(truth, np.resize(STRESSES, size), rng), replicate)
    return pd.concat(_judged(fit, truth, lives).assign(target=target) for target, lives in TARGETS.items())


def _planned(name: str, target: str, plan: str, replicate: int) -> pd.DataFrame:
    """The first specimen is at the ladder's second stress. Each of the other nine goes where `next_test` says."""
    rng = np.random.default_rng([list(TRUTHS).index(name), replicate])
    truth = TRUTHS[name](rng)
    aim = NextTestOptions(TARGETS[target], RUNOUT, specimen_cost=COSTS[plan], seed=replicate)
    fit = fitted("learnt", tested(truth, STRESSES[1:2], rng), replicate)
    for _ in range(9):
        new = tested(truth, NEXT_TEST.run(fit, aim).table["stress"].to_numpy()[:1], rng)
        columns = (np.append(getattr(fit.data, part), getattr(new, part)) for part in ("stress", "cycles", "failed"))
        fit = fitted("learnt", sn.SNData(*columns), replicate)
    return _judged(fit, truth, TARGETS[target]).assign(target=target)


def planning(replicates: int = 40) -> pd.DataFrame:
    """Ten planned specimens against even ladders, all fitted with the learnt curve. Machine cycles are in millions."""
    rows = []
    for replicate, name in product(range(replicates), TRUTHS):
        for size in (10, 15, 20):
            found = kept(f"planning/{name} {size} {replicate}", partial(_ladder, name, size, replicate))
            rows.append(found.assign(plan=f"ladder of {size}"))
        for target, plan in product(TARGETS, COSTS):
            key = f"planning/{name} {target} {plan} {replicate}"
            rows.append(kept(key, partial(_planned, name, target, plan, replicate)).assign(plan=plan))
    groups = pd.concat(rows).groupby(["target", "plan"])
    return groups.agg(
        error=("error", lambda errors: np.sqrt((errors**2).mean())),
        coverage=("distance", lambda distances: 100 * (distances > 0).mean()),
        distance=("distance", "median"),
        machine=("machine", "mean"),
    )


def _spectrum(method: str, name: str, replicate: int) -> dict[str, float]:
    """The true life is the 10% quantile of many specimens' lives, each by Miner's rule on its own curve."""
    data = programme(name, 15, replicate)[0]
    truth = TRUTHS[name](np.random.default_rng([list(TRUTHS).index(name), 15, replicate]))
    grid = np.linspace(-4.9, 30, 700)
    quantiles = np.random.default_rng(0).random((2, 2000, 1))
    lives = [np.interp(-np.log(BLOCK["stress"]), -curve, grid) for curve in truth(grid, *quantiles)]
    true = np.quantile(1 / (BLOCK["count"] / (1e4 * np.exp(lives))).sum(axis=1), 0.1)
    fit = fitted(method, data, replicate)
    return {
        rule: LIFE.run(fit, LifeOptions(spectrum=BLOCK, damage_sum=1.0, beyond_knee=rule)).figures["design_blocks"]
        / true
        for rule in ("haibach", "as_fitted")
    }


def spectrum(replicates: int = 50, of_the_average: int = 25) -> pd.DataFrame:
    """How often the design life lies below the true one, and its median share of it, from 15 specimens."""
    rows = []
    for method, count in (("learnt", replicates), ("average", of_the_average)):
        for replicate, name in product(range(count), TRUTHS):
            found = kept(f"spectrum/{method} {name} {replicate}", partial(_spectrum, method, name, replicate))
            rows += [(method, rule, name, share) for rule, share in found.items()]
    table = pd.DataFrame(rows, columns=["method", "rule", "truth", "share"])
    table["coverage"] = 100.0 * (table["share"] < 1)
    print(table.pivot_table("coverage", "truth", ["method", "rule"]).round().to_string())
    return table.groupby(["method", "rule"]).agg({"coverage": "mean", "share": "median"})


def agerskov() -> pd.DataFrame:
    """Each spectrum test is left out in turn, and the damage sum is estimated from the others."""
    folder = SHARED / "data" / "spectra"
    rows = []
    shape = pd.read_csv(folder / "agerskov_spectrum.csv").set_axis(["stress", "count"], axis=1)
    methods = {"learnt": sn.fit_learnt, "average": sn.fit_average}
    for (series, tests), method in product(pd.read_csv(folder / "agerskov_tests.csv").groupby("series"), methods):
        constant = tests.query("spectrum == 'CA'")
        variable = tests.query("spectrum != 'CA'")
        data = sn.SNData(constant["scale"], constant["cycles"], constant["status"] == "failure")
        fit = methods[method](data, **QUIET)
        for label, test in variable.iterrows():
            others = variable.drop(label)[["scale", "cycles", "status"]]
            estimated = fit.spectrum_life(shape, spectrum_tests=others, scale=test["scale"])
            assumed = fit.spectrum_life(shape, 1.0, scale=test["scale"])
            early = [
                test["status"] == "failure" and test["cycles"] < each.design_cycles for each in (estimated, assumed)
            ]
            rows.append((method, series, 1, *early))
    columns = ["method", "series", "tests", "early, with the sum estimated", "early, with a sum of 1"]
    return pd.DataFrame(rows, columns=columns).groupby(["method", "series"]).sum()


def _seconds(task: partial, rounds: int = 3) -> float:
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        task()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def times() -> pd.DataFrame:
    """Each answer's time over that of one default average of 15 specimens. Run it on an idle machine."""
    first, second = (programme("hyperbola", 15, replicate)[0] for replicate in (0, 1))
    average = _seconds(partial(sn.fit_average, first, **QUIET))
    rows = {}
    for method in (sn.fit_learnt, sn.fit_average):
        fit, other = method(first, **QUIET), method(second, **QUIET)
        tasks = {
            "contrast": partial(sn.contrast, fit, other),
            "next_test": partial(sn.next_test, fit, seed=1),
            "next_test, 10 specimens": partial(sn.next_test, fit, specimens=10, seed=1),
            "spectrum_life": partial(fit.spectrum_life, BLOCK, 1.0, target_cycles=1e6),
        }
        rows[method.__name__] = {name: _seconds(task) / average for name, task in tasks.items()}
    return pd.DataFrame(rows)


STUDIES = {"contrast": contrast, "planning": planning, "spectrum": spectrum, "agerskov": agerskov, "time": times}

if __name__ == "__main__" and have_real_data():
    warnings.simplefilter("ignore", sn.SNCurveWarning)
    print(machine())
    for study in sys.argv[1:] or STUDIES:
        print(STUDIES[study]().round(2).to_string(), flush=True)
