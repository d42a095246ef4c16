"""How the learnt curve does on real series and on simulated ones, beside the average and the textbook line.

Run `python benchmarks/learnt_study.py [held_out] [few] [coverage] [corpus] [agreement] [large] [staircases] [sbc]`.
Results are kept as in `average_study.py`.
"""

import sys
import warnings
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from average_study import BASES, averaged, bound, log_score
from learnt_fits import fold_of, library_without, quick_learnt, with_allowances
from sbc_study import KEPT, uniformity
from scipy.special import logsumexp
from shared import SHARED, Series, have_real_data, kept, machine, published_series, real, sample_series
from shortcut import quick_fits
from study_fits import CURVES, Fits, keep_few, split
from truths import LIVES, TRUTHS, programme

import sncurve as sn
from sncurve.answers.classical import textbook_line
from sncurve.answers.pool import Pool
from sncurve.data.scaling import Scaling, scale
from sncurve.data.terms import LIVES_STATED
from sncurve.fits.average import consider
from sncurve.learnt.curve import learnt_model
from sncurve.learnt.density import LearntLikelihood, LearntPosterior, approximate, log_possible
from sncurve.learnt.library import shipped
from sncurve.learnt.weak import WeakLikelihood, WeakModel
from sncurve.messages import choice
from sncurve.sampling.chains import sample_vector
from sncurve.sampling.diagnostics import SamplerOptions
from sncurve.sampling.program import own_source

_LEVEL_SD = 0.15
TESTS = ("a random quarter", "the lowest stresses", "all but six", "all but four failures")


def scored(welds: int | None = None) -> list[Series]:
    """Series of ten or more from the sources that keep their runouts: so many welds or all, and the others."""
    usable = [series for series in published_series() if len(series.data) >= 10 and series.material != "additive"]
    usable = [series for series in usable if np.ptp(series.data.stress) > 0]
    return [s for s in usable if s.material == "welds"][:welds] + [s for s in usable if s.material != "welds"]


def cut(series: Series, test: str) -> tuple[sn.SNData, sn.SNData]:
    if test not in TESTS[2:]:
        return split(series.name, series.data, test)
    return keep_few(series.name, series.data, 6 if test == TESTS[2] else 4, failures_only=test == TESTS[3])


def quick_average(data: sn.SNData) -> tuple[Pool, Pool, bool] | None:
    """The average, the lognormal line alone, and whether life measurably falls. None if the average refuses."""
    try:
        fits = Fits(quick_fits([fit for fit, _ in consider(data, CURVES)], 0), None)
        line = fits.members["basquin", "lognormal"]
        return with_allowances(data, averaged(fits)), Pool((line.part(),)), not line.ml.weak_trend
    except (sn.SNCurveError, KeyError):
        return None


def scores_of(left: sn.SNData, curves: list[np.ndarray], score: np.ndarray) -> pd.DataFrame:
    """A row for each specimen left out. Where there is no design value, it is as if it were zero."""
    with np.errstate(all="ignore"):
        gap = np.where(left.failed, np.log(left.stress / np.nan_to_num(curves[0])), np.nan)
    columns = {f"below {b.name}": 100.0 * (left.failed & (left.stress < c)) for b, c in zip(BASES, curves, strict=True)}
    columns["loss"] = 100 * np.minimum(np.where(gap > 0, 0.04 * gap, -0.96 * gap), 0.3)
    columns["collapsed"] = np.where(left.failed, 100.0 * (gap > np.log(4)), np.nan)
    return pd.DataFrame(columns | {"log score": score})


def _by_tests_alone(fitted: sn.SNData, left: sn.SNData) -> pd.DataFrame | None:
    if (found := quick_average(fitted)) is None:
        return None
    average, straight, trusted = found
    line = textbook_line(fitted)
    textbook = [line.design_strength(basis, left.cycles) if line else np.full(len(left), np.nan) for basis in BASES]
    tables = {
        "average": scores_of(left, [bound(average, b, left.cycles) for b in BASES], log_score(average, left)),
        "textbook line": scores_of(left, textbook, log_score(straight, left)),
    }
    return pd.concat(table.assign(method=name, trusted=trusted) for name, table in tables.items())


def _by_learnt(series: Series, fitted: sn.SNData, left: sn.SNData) -> pd.DataFrame:
    library = library_without(fold_of(series))
    pool = quick_learnt(fitted, library)
    model, theta = pool.parts[0].model, pool.parts[0].theta
    points = scale(left, model.scaling)
    likelihood = WeakLikelihood if isinstance(model, WeakModel) else LearntLikelihood
    terms = likelihood(points, model, library).terms(theta[:, :-1])
    own = (terms[theta[:, -1].astype(int), np.arange(len(theta))] - points.offset)[:, points.position]
    score = np.maximum(logsumexp(own, axis=0) - np.log(len(own)), -15)
    return scores_of(left, [bound(pool, basis, left.cycles) for basis in BASES], score).assign(method="learnt")


def held_out(welds: int | None = None) -> pd.DataFrame:
    """Only series that the average does not refuse count, and they count whether their fit is `ok` or not."""
    rows = []
    for series, test in product(scored(welds), TESTS):
        fitted, left = cut(series, test)
        others = kept(f"learnt/others {series.name} {test}", partial(_by_tests_alone, fitted, left))
        if others is not None:
            key = f"learnt/{library_without(0).fingerprint} {series.name} {test}"
            ours = kept(key, partial(_by_learnt, series, fitted, left))
            rows.append(
                pd.concat([others.drop(columns="trusted"), ours]).assign(material=series.material, left_out=test)
            )
    table = pd.concat(rows)
    by_material = table[table["left_out"].isin(TESTS[:2])].groupby(["material", "left_out", "method"])
    print(by_material[[f"below {basis.name}" for basis in BASES]].mean().round(1).to_string())
    table["material"] = table["material"].where(table["material"] == "welds", "others")
    groups = table.groupby(["material", "left_out", "method"])
    return groups.mean().assign(specimens=groups.size())


def few(series_count: int = 400) -> pd.DataFrame:
    """The average and the line on 3 to 8 failures cut from weld series. Only fits that would be `ok` count."""
    usable = [s for s in published_series() if s.material == "welds" and s.data.n_failures >= 11][:series_count]
    rows = []
    for series, size in product(usable, range(3, 9)):
        found = kept(
            f"few/{series.name} {size}", partial(_by_tests_alone, *keep_few(series.name, series.data, size, True))
        )
        if found is not None:
            rows.append(found[found["trusted"]].assign(failures=size))
    return pd.concat(rows).pivot_table(["below R90C90", "below R99C95"], "failures", "method")


def _distances(method: str, truth: str, size: int, replicate: int) -> np.ndarray | None:
    data, strengths = programme(truth, size, replicate)
    if method == "learnt":
        return 100 * (1 - bound(quick_learnt(data, shipped(), replicate), BASES[0], LIVES) / strengths)
    found = quick_average(data)
    return None if found is None else 100 * (1 - bound(found[0], BASES[0], LIVES) / strengths)


def coverage(replicates: int = 200, of_the_average: int = 40) -> pd.DataFrame:
    """R90C90 against the true 10% strength. The average is run only to compare distances, so it needs fewer."""
    rows = []
    for method, count in (("learnt", replicates), ("average", of_the_average)):
        name = shipped().fingerprint if method == "learnt" else method
        for replicate, truth, size in product(range(count), TRUTHS, (5, 10, 30)):
            found = kept(
                f"learnt coverage/{name} {truth} {size} {replicate}",
                partial(_distances, method, truth, size, replicate),
            )
            if found is not None:
                rows += [(method, size, truth, replicate, life, d) for life, d in zip(LIVES, found, strict=True)]
    table = pd.DataFrame(rows, columns=["method", "specimens", "truth", "replicate", "life", "distance"])
    cells = 100 * (table["distance"] > 0).groupby([table[c] for c in ("method", "specimens", "truth", "life")]).mean()
    print(cells["learnt"].unstack().round().to_string())
    summary = cells.groupby(["method", "specimens"]).agg(["mean", "min"])
    paired = table.pivot_table("distance", ["specimens", "truth", "replicate", "life"], "method").dropna()
    print("Distance over all sizes:", paired.median().round(2).to_dict())
    return summary.assign(distance=paired.groupby("specimens").median().unstack())


def _by_stan(series: Series) -> dict[str, object]:
    data = series.data
    library = library_without(fold_of(series))
    try:
        falls = not sn.fit_ml(data, "basquin").problems
    except sn.DataError:
        falls = False
    fit = sn.fit_learnt(data, library=library, seed=1, progress=False)
    quick = quick_learnt(data, library)
    lives = np.geomspace(data.cycles.min(), 10 * data.cycles.max(), 30)
    curves = [fit.design_curve(b.reliability, b.confidence, lives)["stress"].to_numpy() for b in BASES]
    complete = all((curve > 0).all() and (np.diff(curve) < 0).all() for curve in curves)
    gaps = {
        b.name: 100 * (bound(quick, b, lives[[12]])[0] / curve[12] - 1) for b, curve in zip(BASES, curves, strict=True)
    }
    told = {"problem": "".join(fit.diagnostics.problems[:1])[:40], "doubt": "".join(fit.doubts[:1])[:16]}
    told["gap"] = fit.design_equation().gap_percent if fit.diagnostics.ok else np.nan
    return (
        {"falls": falls, "ok and complete": fit.diagnostics.ok and complete, "attempts": len(fit.diagnostics.attempts)}
        | told
        | gaps
    )


def _stan_fits() -> pd.DataFrame:
    name = library_without(0).fingerprint
    return pd.DataFrame([kept(f"learnt stan/{name} {s.name}", partial(_by_stan, s)) for s in sample_series()])


def corpus() -> pd.DataFrame:
    """Whole series of all materials, sampled by Stan as a user would."""
    table = _stan_fits()
    print("Gap of the design equation, in percent:", table["gap"].quantile([0.5, 0.9]).round(2).to_dict())
    print(table.groupby(["falls", "problem", "doubt"]).size().to_string(), table["attempts"].value_counts().to_dict())
    return table.groupby("falls")["ok and complete"].agg(["size", "sum"])


def agreement() -> pd.DataFrame:
    """The design values by importance sampling less Stan's, in percent, in the middle of the tests."""
    return _stan_fits()[[basis.name for basis in BASES]].describe(percentiles=[0.05, 0.5, 0.95])


def large() -> pd.DataFrame:
    """The largest gap between the two medians, in percent, over the middle 80% of the failures' lives."""
    units = {
        "laminate_panel": "Kilocycles",
        "super_alloy": "Kilocycles",
        "ceramic_bearing02": "Millions of revolutions",
    }
    units |= dict.fromkeys(["concrete", "aluminum6061_t6"], "Kilocycles") | dict.fromkeys(
        ["inconel718", "steel_wire"], "Cycles"
    )
    sets = {
        name: replace(real(name), cycles_label=unit, notes=[choice(LIVES_STATED, "The lives are as they stand.")])
        for name, unit in units.items()
    }
    sets |= {f"simulated: {truth}": programme(truth, 1000, 0)[0] for truth in TRUTHS}

    def gap(data: sn.SNData) -> dict[str, object]:
        failures = np.repeat(data.cycles[data.failed], data.count[data.failed])
        lives = np.geomspace(*np.quantile(failures, [0.1, 0.9]), 25)
        fits = [fit(data, seed=1, progress=False) for fit in (sn.fit_learnt, sn.fit_average)]
        ours, theirs = (fit.strength_quantile(0.5, lives)["estimate"] for fit in fits)
        return {
            "gap": 100 * (ours / theirs - 1).abs().max(),
            "ok": fits[0].diagnostics.ok,
            "doubt": "".join(fits[0].doubts)[:50],
        }

    name = shipped().fingerprint
    return pd.DataFrame({key: kept(f"learnt large/{name} {key}", partial(gap, data)) for key, data in sets.items()}).T


def staircases() -> pd.DataFrame:
    """The median strength at the stop count, and R90C90."""
    rows = {}
    for name in ("gorla751", "gorla951", "s34mnv"):
        data = sn.read(SHARED / "data" / "staircases.csv", where={"series": name}, runout_at=1e7)
        rows[name] = sn.fit_learnt(data, seed=1, progress=False).design_table(cycles=1e7).iloc[0][["median", "R90C90"]]
    return pd.DataFrame(rows).T


def _ranks(replicate: int) -> dict[str, int]:
    """A curve from the library and 15 tests of it, with every kind of censoring."""
    rng = np.random.default_rng(replicate)
    library = shipped()
    unit = Scaling(1.0, 1e7)
    frame = learnt_model(scale(sn.SNData([1, 1], [1e4, 1e7]), unit), library.knots, 1.0)
    shapes = library.shapes.draw(50, rng)
    shape = rng.choice(shapes[np.log(rng.random(50)) < log_possible(shapes)])
    truth = np.concatenate([[rng.normal(0, _LEVEL_SD)], shape, [rng.choice(3, p=library.error_weights)]])
    stress = np.resize(np.linspace(-0.2, 0.4, 5), 15)
    life = np.exp(np.clip(frame.life(truth, rng.normal(size=15), stress), -600, 9)) * unit.cycles
    watched = np.arange(15) % 3 > 0
    failed = life < 1e7
    end = np.where(watched, life, 10 ** np.maximum(np.ceil(np.log10(life)), 5))
    start = np.where(watched, life, np.where(end > 1e5, end / 10, 0))
    data = sn.SNData(np.exp(stress), np.where(failed, start, 1e7), cycles_upper=np.where(failed, end, np.inf))
    posterior = LearntPosterior(scale(data, unit), frame, library)
    centre, covariance = approximate(posterior, 2000, rng).moments()
    sampling = SamplerOptions(4, 500, replicate, "embedded", False)
    run, _ = sample_vector(own_source("learnt.stan"), posterior.stan_data(), posterior, centre, covariance, sampling)
    draws = run.flat
    # The program's level is flat, and calibration needs a proper prior, so the draws are reweighted to the truth's.
    total = np.cumsum(np.exp(-((draws[:, 0] / _LEVEL_SD) ** 2) / 2))
    draws = draws[np.searchsorted(total, total[-1] * (np.arange(KEPT) + 0.5) / KEPT)]
    ranks = dict(zip(frame.names, (draws < truth[:-1]).sum(axis=0).tolist(), strict=False))
    return ranks | {
        "loglik": int((posterior.likelihood.value(draws) < posterior.likelihood.value(truth[None, :-1])).sum())
    }


def sbc(replicates: int = 400) -> pd.DataFrame:
    name = shipped().fingerprint
    return uniformity(pd.DataFrame([kept(f"sbc/learnt {name} {r}", partial(_ranks, r)) for r in range(replicates)]))


def _default(series: Series, test: str) -> pd.DataFrame:
    tests, left = cut(series, test)
    fits = {"learnt": sn.fit(tests, "learnt", seed=1, progress=False), "default": sn.fit(tests, seed=1, progress=False)}
    return pd.concat(
        scores_of(
            left,
            [fit.design_curve(b.reliability, b.confidence, left.cycles)["stress"].to_numpy() for b in BASES],
            np.nan,
        ).assign(curve=name, average=100.0 * isinstance(fit, sn.AverageFit))
        for name, fit in fits.items()
    )


def default() -> pd.DataFrame:
    """`fit` against the learnt curve, on the series that are large enough for the average to answer."""
    cases = [(series, test) for series in scored() for test in TESTS[:2] if cut(series, test)[0].n_failures >= 30]
    table = pd.concat(kept(f"default/{series.name} {test}", partial(_default, series, test)) for series, test in cases)
    groups = table.drop(columns="log score").groupby("curve")
    return groups.mean().assign(specimens=groups.size())


STUDIES = {
    study.__name__: study for study in (held_out, default, few, coverage, corpus, agreement, large, staircases, sbc)
}

if __name__ == "__main__" and have_real_data():
    warnings.simplefilter("ignore", sn.SNCurveWarning)
    print(machine())
    for study in sys.argv[1:] or STUDIES:
        print(STUDIES[study]().round(2).to_string(), flush=True)
