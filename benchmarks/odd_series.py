"""Series that are not one smooth population, or are unlike the library; and comparisons of equal groups.

Run `python benchmarks/odd_series.py [early] [weak] [clean] [real] [unlike] [groups]`. Results are kept as in
`average_study.py`.
"""

import sys
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from average_study import BASES, bound
from coverage_study import RUNOUT, STRESSES
from decisions_study import fitted
from learnt_fits import fold_of, library_without, one_population, quick_learnt
from learnt_study import TESTS, cut, scored, scores_of
from scipy import stats
from shared import CACHE, Series, have_real_data, kept, machine, published_series
from truths import TRUTHS, programme, tested

import sncurve as sn
from sncurve.decisions.contrast import CONTRAST, ContrastOptions
from sncurve.learnt.apart import allowing_for, find_early_failures

# The slope, the scatter of log strength, how many times too early 15% fail, and the number of specimens.
EARLY = [(12, 0.03, 30, 15), (12, 0.03, 30, 30), (3, 0.1, 10, 15)]
QUIET = {"progress": False, "draws": 500}


def line(k: float, life: np.ndarray | float) -> np.ndarray:
    """The median strength, which is 300 at 300,000 cycles."""
    return 300 * (np.asarray(life) / 3e5) ** (-1 / k)


def on_a_line(k: float, scatter: np.ndarray, lives: tuple[float, float] = (3e4, 3e6)) -> sn.SNData:
    """Tests at five stresses, each with its own departure of log strength."""
    stress = np.resize(line(k, np.geomspace(*lives, 5)), len(scatter))
    life = 3e5 * (stress * np.exp(-scatter) / 300) ** -k
    return sn.SNData(stress, np.minimum(life, RUNOUT), life < RUNOUT)


def _early(case: tuple, method: str, replicate: int) -> dict[str, float]:
    k, sigma, factor, size = case
    rng = np.random.default_rng([EARLY.index(case), replicate])

    def departures(count: int) -> np.ndarray:
        return sigma * rng.normal(size=count) - (rng.random(count) < 0.15) * np.log(factor) / k

    data = on_a_line(k, departures(size))
    true = line(k, 3e5) * np.exp(np.quantile(departures(200_000), 0.1))
    apart = find_early_failures(data)
    try:
        ours = bound(fitted(method, data, replicate).pool, BASES[0], np.array([3e5]))[0]
    except TypeError:  # the average refuses these tests, so it gives no wrong value
        ours = 0.0
    found = {"covers": ours <= true, "named": apart is not None, "covers or named": ours <= true or apart is not None}
    found["allowing for them covers"] = allowing_for(apart, data, 3e5) <= true if apart else np.nan
    return {name: 100.0 * value for name, value in found.items()}


def early(replicates: int = 200, of_the_average: int = 50) -> pd.DataFrame:
    rows = {}
    for case, (method, count) in product(EARLY, [("learnt", replicates), ("average", of_the_average)]):
        runs = [kept(f"odd/early {case} {method} {r}", partial(_early, case, method, r)) for r in range(count)]
        rows[str(case), method] = pd.DataFrame(runs).mean()
    return pd.DataFrame(rows).T


def _with_and_without_weak(series: Series, test: str) -> pd.DataFrame:
    tests, left = cut(series, test)
    library = library_without(fold_of(series))
    pools = {"one population": one_population(tests, library)}
    named = find_early_failures(tests) is not None
    pools["with weak parts"] = quick_learnt(tests, library) if named else pools["one population"]
    return pd.concat(
        scores_of(left, [bound(pool, basis, left.cycles) for basis in BASES], np.nan).assign(curve=name, named=named)
        for name, pool in pools.items()
    )


def weak() -> pd.DataFrame:
    """What allowing for weak parts does to left-out real specimens: of all series, and of those with the doubt."""
    table = pd.concat(
        kept(f"odd/weak {series.name} {test}", partial(_with_and_without_weak, series, test)).assign(left_out=test)
        for series, test in product(scored(), TESTS[:2])
        if cut(series, test)[0].n_failures
    )
    both = pd.concat([table.assign(of="all"), table[table["named"]].assign(of="with the doubt")])
    groups = both.drop(columns=["named", "log score"]).groupby(["of", "left_out", "curve"])
    return groups.mean().assign(specimens=groups.size())


def clean(replicates: int = 60) -> pd.DataFrame:
    """The percentage of series from the nine truths in which a specimen is said to stand apart."""
    cases = product(TRUTHS, (10, 15, 30), range(replicates))
    rows = [(*case[:2], 100.0 * (find_early_failures(programme(*case)[0]) is not None)) for case in cases]
    return pd.DataFrame(rows, columns=["truth", "size", "named"]).pivot_table("named", "truth", "size", margins=True)


def real() -> pd.DataFrame:
    """The same for every real series. The first twenty that have the doubt are drawn in `apart.png`."""
    import matplotlib.pyplot as plt

    found = [(series, find_early_failures(series.data)) for series in published_series()]
    figure, axes = plt.subplots(4, 5, figsize=(17, 11), layout="constrained")
    for ax, (series, apart) in zip(axes.flat, (each for each in found if each[1]), strict=False):
        data = series.data
        ax.loglog(
            data.cycles[data.failed],
            data.stress[data.failed],
            "k.",
            data.cycles[~data.failed],
            data.stress[~data.failed],
            "b>",
        )
        ax.plot(data.cycles[apart.rows], data.stress[apart.rows], "ro", mfc="none", ms=12)
        ax.set_title(f"{series.name}: {apart.too_early.round().astype(int)}")
    figure.savefig(Path(CACHE or ".") / "apart.png", dpi=70)
    table = pd.DataFrame(
        [(series.material, 100.0 * bool(apart)) for series, apart in found], columns=["material", "named"]
    )
    return pd.concat([table, table.assign(material="all")]).groupby("material")["named"].agg(["size", "mean"])


def _bearings(rng: np.random.Generator) -> tuple[sn.SNData, float, float]:
    """Ten, with k = 3 and a Weibull shape of 1.1."""
    scatter = stats.gumbel_l(-stats.gumbel_l.median() / 3.3, 1 / 3.3)
    return on_a_line(3, scatter.rvs(10, rng), (1e5, 1e6)), 3e5, line(3, 3e5) * np.exp(scatter.ppf(0.1))


def _sharp_limit(rng: np.random.Generator) -> tuple[sn.SNData, float, float]:
    """Twenty specimens on a line that scatters by 4%, down to a limit that scatters by 10%."""
    stress = np.resize([480, 390, 320, 290, 270, 250, 230], 20)
    life = 1e4 * (stress * np.exp(-0.04 * rng.normal(size=20)) / 500) ** (-1 / 0.14)
    life[stress < 260 * np.exp(0.1 * rng.normal(size=20))] = np.inf
    return sn.SNData(stress, np.minimum(life, RUNOUT), life < RUNOUT), RUNOUT, 260 * np.exp(0.1 * stats.norm.ppf(0.1))


def _noisier(rng: np.random.Generator) -> tuple[sn.SNData, float, float]:
    """Ten that scatter by 8%, after a library of series that scatter by 2%."""
    return on_a_line(8, 0.08 * rng.normal(size=10)), 3e5, line(8, 3e5) * np.exp(0.08 * stats.norm.ppf(0.1))


def _tight_library() -> sn.Library:
    rng = np.random.default_rng(0)
    tables = [on_a_line(8, 0.02 * rng.normal(size=12)).to_frame().assign(series=i) for i in range(40)]
    return sn.learn_library(pd.concat(tables), "series", seed=1, progress=False)


UNLIKE = {
    "bearings": (_bearings, lambda: {}),
    "bearings, stated to be Weibull": (_bearings, lambda: {"distribution": "weibull"}),
    "sharp limit": (_sharp_limit, lambda: {}),
    "tight library": (_noisier, lambda: {"library": kept("odd/tight library", _tight_library)}),
}


def _unlike(name: str, replicate: int) -> dict[str, float]:
    simulate, options = UNLIKE[name]
    data, life, true = simulate(np.random.default_rng(replicate))
    fit = sn.fit_learnt(data, seed=replicate, **options(), **QUIET)
    covers = fit.design_curve(cycles=life)["stress"][0] <= true
    doubted = bool(fit.doubts or fit.diagnostics.problems)
    return {"covers": 100.0 * covers, "doubted": 100.0 * doubted, "covers or doubted": 100.0 * (covers or doubted)}


def _doubts(series_number: int) -> list[str]:
    return [each.kind for each in sn.fit_learnt(published_series()[series_number].data, seed=1, **QUIET).doubts]


def unlike(replicates: int = 100, real_series: int = 200) -> pd.DataFrame:
    kinds = [kind for i in range(real_series) for kind in kept(f"odd/doubts {i}", partial(_doubts, i))]
    print("Percent of real series with each doubt:", (100 * pd.Series(kinds).value_counts() / real_series).to_dict())
    runs = {name: [kept(f"odd/{name} {r}", partial(_unlike, name, r)) for r in range(replicates)] for name in UNLIKE}
    return pd.DataFrame({name: pd.DataFrame(rows).mean() for name, rows in runs.items()}).T


def _groups(method: str, name: str, replicate: int) -> dict[str, float]:
    """Seven groups of twelve, of which the last is 10% stronger. The lives are the default ones."""
    rng = np.random.default_rng([list(TRUTHS).index(name), replicate, 7])
    truth = TRUTHS[name](rng)
    truths = [*[truth] * 6, lambda *where: truth(*where) + np.log(1.1)]
    fits = [fitted(method, tested(each, np.resize(STRESSES, 12), rng), replicate) for each in truths]
    sets = {"two equal": fits[:2], "six equal": fits[:6], "two, 10% apart": fits[5:], "six, one 10% apart": fits[1:]}
    found = {
        name: CONTRAST.run(dict(zip("ABCDEF", own, strict=False)), ContrastOptions()) for name, own in sets.items()
    }
    return {name: 100.0 * (" than " in finding.sentence) for name, finding in found.items()}


def groups(replicates: int = 25, of_the_average: int = 6) -> pd.DataFrame:
    """The percentage of comparisons whose sentence claims a difference."""
    rows = {}
    for method, count in (("learnt", replicates), ("average", of_the_average)):
        cases = product([method], TRUTHS, range(count))
        rows[method] = pd.DataFrame([kept(f"odd/groups {case}", partial(_groups, *case)) for case in cases]).mean()
    return pd.DataFrame(rows)


STUDIES = {study.__name__: study for study in (early, weak, clean, real, unlike, groups)}

if __name__ == "__main__" and have_real_data():
    warnings.simplefilter("ignore", sn.SNCurveWarning)
    print(machine())
    for study in sys.argv[1:] or STUDIES:
        print(STUDIES[study]().round(2).to_string(), flush=True)
