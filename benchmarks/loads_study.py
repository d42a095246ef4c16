"""Lives under service loads: how often the design life holds, and how long a long history takes.

Run `python benchmarks/loads_study.py [joint] [spectrum_tests] [exports] [time]`. Results are kept as in
`average_study.py`.
"""

import sys
import tracemalloc
import warnings
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from timeit import timeit

import numpy as np
import pandas as pd
from coverage_study import STRESSES
from decisions_study import fitted
from pylife.stress.rainflow import FourPointDetector, LoopValueRecorder
from scipy.signal import lfilter
from scipy.special import ndtri
from shared import kept, machine, published_series
from truths import TRUTHS, tested

import sncurve as sn
from sncurve.decisions.duty import LifeOptions
from sncurve.decisions.spectrum import LIFE

RATIOS = (-1.0, 0.1, 0.5)
_GRID = np.linspace(-4.9, 30, 700)
# How the mean really acts: as the fit assumes, and otherwise.
EFFECTS = {
    "Walker": lambda amplitude, mean: np.maximum(amplitude + mean, 1e-9) ** 0.45 * amplitude**0.55,
    "Goodman": lambda amplitude, mean: amplitude / (1 - mean / 1500),
}


def wandering(rng: np.random.Generator, size: int) -> np.ndarray:
    """Noise about a mean that drifts between compression and tension."""
    drift = lfilter([np.sqrt(1 - 0.98**2)], [1, -0.98], rng.normal(size=size))
    return 90 + 70 * drift + 90 * rng.normal(size=size)


def _joint(name: str, effect: str, replicate: int) -> dict[str, float]:
    """Ten specimens at each ratio. The true life is the 10% quantile of many specimens' lives by Miner's rule."""
    rng = np.random.default_rng([list(TRUTHS).index(name), list(EFFECTS).index(effect), replicate])
    truth, reversed_amplitude = TRUTHS[name](rng), EFFECTS[effect]
    tables = []
    for ratio in RATIOS:
        amplitudes = np.linspace(1, 480, 2000) / (1 if ratio < 0.3 else 1.2)
        equivalent = reversed_amplitude(amplitudes, amplitudes * (1 + ratio) / (1 - ratio))
        rows = tested(truth, np.resize(STRESSES, 10), rng).to_frame()
        tables.append(rows.assign(stress=np.interp(rows["stress"], equivalent, amplitudes), R=ratio))
    fit = sn.fit_joint(pd.concat(tables), ratio="R", stress_is="amplitude", draws=500, seed=replicate, progress=False)
    loads = sn.read_loads(wandering(rng, 1500))
    stress = np.log(reversed_amplitude(loads.amplitude, loads.mean))
    curves = truth(_GRID, *np.random.default_rng(0).random((2, 2000, 1)))
    true = np.quantile([1e4 / np.exp(-np.interp(-stress, -curve, _GRID)).sum() for curve in curves], 0.1)
    lives = {rule: fit.spectrum_life(loads, 1, beyond_knee=rule) for rule in ("haibach", "as_fitted")}
    return {rule: life.design_blocks / true for rule, life in lives.items()}


def _summary(rows: list[tuple], by: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=[*by, "share"])
    groups = table.assign(coverage=100.0 * (table["share"] < 1)).groupby(by)
    return groups.agg(runs=("share", "size"), coverage=("coverage", "mean"), share=("share", "median"))


def joint(replicates: int = 8) -> pd.DataFrame:
    rows = []
    for replicate, name, effect in product(range(replicates), TRUTHS, EFFECTS):
        found = kept(f"loads/joint {name} {effect} {replicate}", partial(_joint, name, effect, replicate))
        rows += [(effect, rule, share) for rule, share in found.items()]
    return _summary(rows, ["mean acts by", "beyond_knee"])


def _spectrum_tests(size: int, scatter: float, replicate: int) -> float:
    """Parts fail at a damage sum of 0.4 on a line of slope 5. The longest third of the tests are stopped."""
    rng = np.random.default_rng([size, round(100 * scatter), replicate])
    shape = {"stress": np.array([1.0, 0.7, 0.4]), "count": np.array([1, 10, 100])}

    def life(stress: np.ndarray) -> np.ndarray:
        return 1e6 * (stress / 250) ** -5.0

    def under(scale: np.ndarray) -> np.ndarray:
        return 0.4 * life(scale * np.average(shape["stress"] ** 5, weights=shape["count"]) ** 0.2)

    stress = np.resize(STRESSES, 12)
    fit = fitted("learnt", sn.SNData(stress, life(stress) * np.exp(0.35 * rng.normal(size=12))), replicate)
    scales = np.resize([560.0, 500, 450], size)
    lives = under(scales) * np.exp(scatter * rng.normal(size=size))
    stop = np.sort(lives)[size * 2 // 3 - 1] * 1.001
    tests = sn.SNData(scales, np.minimum(lives, stop), lives < stop)
    found = LIFE.run(fit, LifeOptions(spectrum=shape, spectrum_tests=tests, scale=450))
    return found.figures["design_cycles"] / (under(450) * np.exp(scatter * ndtri(0.1)))


def spectrum_tests(replicates: int = 150) -> pd.DataFrame:
    cases = product((6, 12), (0.35, 0.6), range(replicates))
    rows = [(*case[:2], kept(f"loads/tests {case}", partial(_spectrum_tests, *case))) for case in cases]
    return _summary(rows, ["spectrum tests", "their scatter of log life"])


def _on_the_export(path: Path, to: str, stress: np.ndarray, count: np.ndarray) -> float:
    """The cycles to a Miner's sum of 1, as a solver would find them. Stresses are ranges."""
    table = pd.read_csv(path, comment="#")
    if to == "ansys":
        cycles, amplitudes = np.log(table.to_numpy()[::-1].T)
        lives = np.exp(np.interp(np.log(stress / 2), amplitudes, cycles, left=np.inf))
    else:
        card = table.set_index("Field")["Value"]
        knee = card["SRI1"] * card["NC1"] ** card["B1"]
        lives = card["NC1"] * (stress / knee) ** (1 / np.where(stress > knee, card["B1"], card["B2"]))
    return float(count.sum() / (count / lives).sum())


def _exports(number: int) -> list[dict[str, object]]:
    data = [each.data for each in published_series() if each.material == "welds"][number]
    fit = sn.fit(sn.SNData(data.stress, data.cycles, data.failed, stress_label="Range (MPa)"), seed=1, progress=False)
    levels = np.linspace(1, 0.05, 20)
    spectra = {"straight": 10 ** (6 * (1 - levels)), "Gaussian": 10 ** (6 * (1 - levels**2))}
    rows = []
    for (name, cumulative), to in product(spectra.items() if fit.ok else [], ("ansys", "matfat", "matftg")):
        stress, count = data.stress.max() * levels, np.diff(cumulative, prepend=0)
        ours = fit.spectrum_life({"Range (MPa)": stress, "count": count}, 1.0).design_cycles
        with TemporaryDirectory() as folder:
            theirs = _on_the_export(sn.export(fit, Path(folder) / "a.csv", to), to, stress, count)
        rows.append({"spectrum": name, "to": to, "ratio": theirs / ours})
    return rows


def exports(welds: int = 54) -> pd.DataFrame:
    """Miner's sum on each export, over the design life of `spectrum_life`. pyLife gets the lines of MATFAT."""
    rows = [row for number in range(welds) for row in kept(f"loads/exports {number}", partial(_exports, number))]
    return pd.DataFrame(rows).groupby(["to", "spectrum"])["ratio"].agg(["size", "min", "median", "max"])


def time() -> pd.DataFrame:
    """The whole answer under Goodman's rule, over pyLife's counting alone. Run it on an idle machine."""
    fit = sn.fit_learnt(sn.example("steel_like"), seed=1, progress=False)
    rng = np.random.default_rng(0)
    histories = {
        "noise": wandering(rng, 7_000_000),
        "smooth": lfilter(np.ones(8) / 4, [1], rng.normal(0, 90, 7_000_000)),
        "peaks and valleys": 60 + np.resize([1, -1], 7_000_000) * rng.rayleigh(60, 7_000_000),
    }
    rows = {}
    for name, history in histories.items():
        whole, tenth = (
            partial(fit.spectrum_life, points, 1, mean_stress={"goodman": 1200}, tested_ratio=-1)
            for points in (history, history[:700_000])
        )
        theirs = partial(lambda points: FourPointDetector(recorder=LoopValueRecorder()).process(points), history)
        tasks = whole, tenth, theirs, partial(sn.read_loads, history)
        # A machine's speed drifts, so the tasks take turns.
        ours, short, counting, own = np.median([[timeit(task, number=1) for task in tasks] for _ in range(15)], axis=0)
        tracemalloc.start()
        whole()
        peak = (tracemalloc.get_traced_memory()[1] + history.nbytes) / 1e6
        tracemalloc.stop()
        rows[name] = {
            "seconds": ours,
            "over pyLife's counting": ours / counting,
            "our counting over pyLife's": own / counting,
            "over a tenth of the points": ours / short,
            "peak MB": peak,
        }
    return pd.DataFrame(rows)


STUDIES = {study.__name__: study for study in (joint, spectrum_tests, exports, time)}

if __name__ == "__main__":
    warnings.simplefilter("ignore", sn.SNCurveWarning)
    print(machine())
    for study in sys.argv[1:] or STUDIES:
        print(STUDIES[study]().round(2).to_string(), flush=True)
