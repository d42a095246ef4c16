"""How the default average does on real series and on simulated ones.

Run `python benchmarks/average_study.py [corpus] [time] [held_out] [coverage] [agreement]`. Each fit's result is kept
in `benchmarks/.cache`, so a run can be stopped and resumed. The real-data studies use the half of the corpus that had
no part in choosing the weights, and the simulation uses replicates that had none.
"""

import sys
import time
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import logsumexp
from shared import corpus, half, have_real_data, kept, machine, sample_series
from study_fits import CURVES, SPLITS, Fits, fits_of, scored_series, split
from truths import LIVES, TRUTHS, programme

import sncurve as sn
from sncurve.answers.classical import textbook_line
from sncurve.answers.pool import Pool, Question
from sncurve.answers.tables import Basis
from sncurve.data.scaling import scale
from sncurve.fits.average import weighed
from sncurve.learnt.curve import LearntModel
from sncurve.learnt.density import LearntLikelihood
from sncurve.models.likelihood import Likelihood

BASES = (Basis(0.9, 0.9), Basis(0.99, 0.95))
REPLICATES = (*range(100, 250), *range(450, 600))


def reported() -> dict[str, sn.SNData]:
    return {name: data for name, data in corpus().items() if half(name) == "report"}


def averaged(fits: Fits, curves: tuple[str, ...] = CURVES) -> Pool:
    members = [fit for key, fit in fits.members.items() if key in product(curves, ["lognormal", "weibull"])]
    weights = [each.weight for each in weighed([(member.ml, "") for member in members], sn.Prior())]
    return Pool(tuple(member.part(w).falling() for member, w in zip(members, weights, strict=True) if w))


def bound(pool: Pool, basis: Basis, cycles: np.ndarray) -> np.ndarray:
    """The design strength; NaN where it is undefined."""
    scaling = pool.parts[0].model.scaling
    life = np.log(cycles / scaling.cycles)
    question = Question("stress", np.full(len(life), 1 - basis.reliability), life, life)
    found = pool.quantiles(question, [1 - basis.confidence])[0]
    with np.errstate(over="ignore"):
        return np.where(np.isfinite(found), np.exp(found) * scaling.stress, np.nan)


def log_score(pool: Pool, tests: sn.SNData) -> np.ndarray:
    """The log predictive density of each log life, or the log survival of a runout, floored at -15."""
    terms = []
    for part in pool.parts:
        model = part.model
        left = scale(tests, model.scaling)
        if isinstance(model, LearntModel):
            by_error = LearntLikelihood(left, model, np.ones(3)).terms(part.theta[:, :-1])
            own = by_error[part.theta[:, -1].astype(int), np.arange(len(part.theta))]
        else:
            own = Likelihood(left, model.relationship, model.distribution, anchors=model.anchors).pointwise(part.theta)
        terms.append((np.nan_to_num(own, nan=-np.inf) - left.offset)[:, left.position])
    return np.maximum(logsumexp(np.concatenate(terms), axis=0, b=pool.weights[:, None]), -15)


def _outcome(data: sn.SNData) -> dict[str, object]:
    lives = np.geomspace(data.cycles.min(), 10 * data.cycles.max(), 30)

    def complete(curves: list[np.ndarray]) -> bool:
        return all(np.isfinite(curve).all() and (curve > 0).all() and (np.diff(curve) < 0).all() for curve in curves)

    line = textbook_line(data)
    row = {"textbook": bool(line and complete([line.design_strength(basis, lives) for basis in BASES]))}
    try:
        fit = sn.fit_average(data, seed=1, progress=False)
    except sn.SNCurveError as error:
        return row | {"outcome": f"refused: {str(error)[:45]}"}
    curves = [fit.design_curve(b.reliability, b.confidence, lives)["stress"].to_numpy() for b in BASES]
    if not fit.diagnostics.ok:
        return row | {"outcome": f"not ok: {fit.diagnostics.problems[0][:45]}"}
    row["scatter doubt"] = any("usual scatter" in doubt for doubt in fit.doubts)
    row["gap"] = fit.design_equation().gap_percent if complete(curves) else np.nan
    return row | {"outcome": "ok and complete" if complete(curves) else "ok, with a gap"}


def outcomes() -> pd.DataFrame:
    """Sampled by Stan, as a user would."""
    rows = pd.DataFrame([kept(f"corpus/{name}", partial(_outcome, data)) for name, _, _, data in sample_series()])
    print("Gap of the design equation, in percent:", rows["gap"].quantile([0.5, 0.9]).round(2).to_dict())
    groups = rows.groupby("outcome")
    return groups[["textbook", "scatter doubt"]].sum().assign(series=groups.size())


def times() -> pd.Series:
    """The average's time over that of one Nishijima fit, on every eighth series. Run it on an idle machine."""
    ratios = []
    for data in [sn.read(sn.example("polynt_like")), *list(reported().values())[::8]]:
        seconds = []
        try:
            for fit in (sn.fit_average, partial(sn.fit_bayes, relationship="nishijima", distribution="lognormal")):
                start = time.perf_counter()
                fit(data, seed=1, progress=False)
                seconds.append(time.perf_counter() - start)
        except sn.SNCurveError:
            continue
        ratios.append(seconds[0] / seconds[1])
    return pd.Series(ratios[1:]).describe(percentiles=[0.5, 0.95])


def held_out_fits(which: str = "report") -> Iterator[tuple[str, str, sn.SNData, sn.SNData, Fits]]:
    for (how, repeat), (name, data) in product(
        [(SPLITS[0], 0), (SPLITS[0], 1), (SPLITS[1], 0)], scored_series().items()
    ):
        if half(name) == which:
            fitted, left = split(name, data, how, repeat)
            fits = fits_of(key := f"held_out/{name} {how} {repeat}", fitted)
            if fits and ("basquin", "lognormal") in fits.members:
                yield key, how, fitted, left, fits


def scores(pool: Pool, left: sn.SNData, curves: list[np.ndarray] | None = None) -> pd.DataFrame:
    curves = curves or [bound(pool, basis, left.cycles) for basis in BASES]
    below = {f"below {b.name}": 100.0 * (left.failed & (left.stress < c)) for b, c in zip(BASES, curves, strict=True)}
    return pd.DataFrame(below | {"no value": 100.0 * np.isnan(curves[0]), "log score": log_score(pool, left)})


def held_out() -> pd.DataFrame:
    """Every series that can be fitted counts, whether its fit would be `ok` or not."""
    rows = []
    for _, how, fitted, left, fits in held_out_fits():
        line = textbook_line(fitted)
        missing = np.full(len(left), np.nan)
        textbook = [line.design_strength(basis, left.cycles) if line else missing for basis in BASES]
        methods = {
            "average": scores(averaged(fits), left),
            "best AIC": scores(Pool((fits.members[fits.best].part(),)), left),
            "textbook line": scores(Pool((fits.members["basquin", "lognormal"].part(),)), left, textbook),
        }
        rows += [table.assign(left_out=how, method=name) for name, table in methods.items()]
    groups = pd.concat(rows).groupby(["left_out", "method"])
    return groups.mean().assign(specimens=groups.size())


def _ratio(table: pd.DataFrame) -> tuple[float, float]:
    """The ratio of the two methods' median distances, and its standard error by a bootstrap of whole replicates."""
    wide = table.pivot(index="replicate", columns=["method", "specimens", "truth", "life"], values="distance")
    ours = wide["average"].to_numpy()
    best = wide["best AIC"].to_numpy()
    size = len(wide)
    picks = [np.arange(size), *np.random.default_rng(0).integers(size, size=(400, size))]
    ratios = [np.nanmedian(ours[rows]) / np.nanmedian(best[rows]) for rows in picks]
    return float(ratios[0]), float(np.std(ratios[1:]))


def coverage() -> pd.DataFrame:
    """R90C90 against the true 10% strength. An undefined bound is a miss, and has no distance."""
    rows = []
    for replicate, truth, size in product(REPLICATES, TRUTHS, (10, 15, 30)):
        data, strengths = programme(truth, size, replicate)
        if fits := fits_of(f"coverage/{truth} {size} {replicate}", data):
            pools = {"average": averaged(fits), "best AIC": Pool((fits.members[fits.best].part(),))}
            for method, pool in pools.items():
                distances = 100 * (1 - bound(pool, BASES[0], LIVES) / strengths)
                rows += [(method, size, truth, life, replicate, d) for life, d in zip(LIVES, distances, strict=True)]
    table = pd.DataFrame(rows, columns=["method", "specimens", "truth", "life", "replicate", "distance"])
    cells = 100 * (table["distance"] > 0).groupby([table[c] for c in ("method", "specimens", "truth", "life")]).mean()
    print(cells["average"].unstack().round().to_string())
    print("Median distance over all sizes, against best AIC's: {:.3f}, give or take {:.3f}".format(*_ratio(table)))
    summary = cells.groupby(["method", "specimens"]).agg(["mean", "min"])
    return summary.assign(distance=table.groupby(["method", "specimens"])["distance"].median())


def agreement() -> pd.DataFrame:
    """The shortcut's design values less Stan's, in percent, at the lives of the specimens left out.

    Only values of trusted fits that are not extrapolated count. A bound that has collapsed has no meaningful ratio.
    """
    rows = []
    for key, _, fitted, left, fits in list(held_out_fits())[::4]:

        def stan(data: sn.SNData = fitted, lives: np.ndarray = left.cycles) -> list[pd.Series]:
            fit = sn.fit_average(data, CURVES, seed=1, progress=False)
            curves = [fit.design_curve(b.reliability, b.confidence, lives) for b in BASES]
            return [curve["stress"].where(~curve["extrapolated"] & fit.diagnostics.ok) for curve in curves]

        pairs = zip(BASES, kept(f"{key} by Stan", stan), strict=True)
        rows.append(pd.DataFrame({b.name: 100 * (bound(averaged(fits), b, left.cycles) / own - 1) for b, own in pairs}))
    return pd.concat(rows).describe(percentiles=[0.05, 0.25, 0.5, 0.75, 0.95])


STUDIES = {"corpus": outcomes, "time": times, "held_out": held_out, "coverage": coverage, "agreement": agreement}

if __name__ == "__main__" and have_real_data():
    warnings.simplefilter("ignore", sn.SNCurveWarning)
    print(machine())
    for study in sys.argv[1:] or STUDIES:
        print(STUDIES[study]().round(2).to_string(), flush=True)
