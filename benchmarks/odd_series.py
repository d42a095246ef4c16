"""Series that are not one smooth population, or are unlike the library; and comparisons of equal groups.

Run `python benchmarks/odd_series.py [early] [unlike] [likelihood] [cost] [clean] [real] [groups]`. Results are kept as
in `average_study.py`.
"""

import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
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
from sncurve.learnt.early_failures import find_early_failures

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
    try:
        ours = bound(fitted(method, data, replicate).pool, BASES[0], np.array([3e5]))[0]
    except TypeError:  # the average refuses these tests, so it gives no wrong value
        ours = 0.0
    return {"covers": 100.0 * (ours <= true), "named": 100.0 * bool(find_early_failures(data)), "share": ours / true}


def early(replicates: int = 200, of_the_average: int = 200) -> pd.DataFrame:
    rows = {}
    for case, (method, count) in product(EARLY, [("learnt", replicates), ("average", of_the_average)]):
        runs = [kept(f"odd/early {case} {method} {r}", partial(_early, case, method, r)) for r in range(count)]
        rows[str(case), method] = pd.DataFrame(runs).mean()
    return pd.DataFrame(rows).T


def _with_and_without(series: Series, test: str) -> pd.DataFrame:
    tests, left = cut(series, test)
    library = library_without(fold_of(series))
    pools = {"plain": one_population(tests, library), "allowing": quick_learnt(tests, library)}
    return pd.concat(
        scores_of(left, [bound(pool, basis, left.cycles) for basis in BASES], np.nan).assign(curve=name)
        for name, pool in pools.items()
    )


def cost(left_out: Sequence[str] = (*TESTS[:2], "the highest stresses")) -> pd.DataFrame:
    """What the allowances and the library's wide kind do to left-out real specimens."""
    table = pd.concat(
        kept(f"odd/cost {series.name} {test}", partial(_with_and_without, series, test)).assign(left_out=test)
        for series, test in product(scored(), left_out)
        if cut(series, test)[0].n_failures
    )
    groups = table.drop(columns="log score").groupby(["left_out", "curve"])
    return groups.mean().assign(specimens=groups.size())


def _by_likelihood(size: int, model: tuple[str, str], replicate: int) -> dict[str, float]:
    rng = np.random.default_rng([size, replicate])
    error = {"lognormal": stats.norm(0, 0.05), "weibull": stats.gumbel_l(0, 0.04)}[model[1]]
    # The longest lives run out.
    fit = sn.fit_ml(on_a_line(8, error.rvs(size, rng), (3e4, 8e6)), *model)
    true = line(8, 1e6) * np.exp(error.ppf(0.1))
    methods = {"calibrated": None, "plain": "likelihood"}
    found = {name: fit.design_curve(cycles=1e6, method=method)["stress"][0] for name, method in methods.items()}
    return {name: 100.0 * (not value > true) for name, value in found.items()}


def likelihood(replicates: int = 400) -> pd.DataFrame:
    """How often an ML fit's R90C90 covers."""
    rows = {}
    models = [("basquin", "lognormal"), ("basquin", "weibull"), ("box_cox_strength", "lognormal")]
    for case in product((6, 12), models):
        runs = []
        for replicate in range(replicates):
            with suppress(sn.SNCurveError):
                runs.append(kept(f"odd/likelihood {case} {replicate}", partial(_by_likelihood, *case, replicate)))
        rows[case[0], ", ".join(case[1])] = pd.DataFrame(runs).mean()
    return pd.DataFrame(rows).T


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


def sharp_limit(rng: np.random.Generator, spread: float = 0.1) -> tuple[sn.SNData, float, float]:
    """Twenty specimens on a line that scatters by 4%, down to a limit that scatters by `spread`."""
    stress = np.resize([480, 390, 320, 290, 270, 250, 230], 20)
    life = 1e4 * (stress * np.exp(-0.04 * rng.normal(size=20)) / 500) ** (-1 / 0.14)
    life[stress < 260 * np.exp(spread * rng.normal(size=20))] = np.inf
    true = 260 * np.exp(spread * stats.norm.ppf(0.1))
    return sn.SNData(stress, np.minimum(life, RUNOUT), life < RUNOUT), RUNOUT, true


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
    "sharp limit, 8%": (partial(sharp_limit, spread=0.08), lambda: {}),
    "sharp limit, 10%": (sharp_limit, lambda: {}),
    "tight library": (_noisier, lambda: {"library": kept("odd/tight library", _tight_library)}),
}


def _unlike(name: str, replicate: int) -> dict[str, float]:
    simulate, options = UNLIKE[name]
    data, life, true = simulate(np.random.default_rng(replicate))
    fit = sn.fit(data, seed=replicate, **options(), **QUIET)
    ours = fit.design_curve(cycles=life)["stress"][0]
    found = {"covers": 100.0 * (ours <= true), "ok": 100.0 * fit.ok, "share": ours / true}
    if name.startswith("sharp") and fit.data.n_runouts:
        summary = fit.woehler()
        for row, value in {"TN": np.exp(2 * stats.norm.ppf(0.9) * 0.04 / 0.14), "TS": (260 / true) ** 2}.items():
            found[f"{row} holds"] = 100.0 * (summary["lower"][row] < value < summary["upper"][row])
    return found


def unlike(replicates: int = 200) -> pd.DataFrame:
    """`share` is the design value over the true one."""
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


STUDIES = {study.__name__: study for study in (early, unlike, likelihood, cost, clean, real, groups)}

if __name__ == "__main__" and have_real_data():
    warnings.simplefilter("ignore", sn.SNCurveWarning)
    print(machine())
    for study in sys.argv[1:] or STUDIES:
        print(STUDIES[study]().round(2).to_string(), flush=True)
