"""The random fatigue limit and two slopes: on real series, as members of the average, and their speed.

Run `python benchmarks/further_curves.py [series] [real] [knees] [joining] [speed]`. Results are kept as in
`average_study.py`.
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from average_study import averaged, held_out_fits, reported, scores
from shared import have_real_data, kept, machine, real, real_sets
from shortcut import quick_fits
from study_fits import CURVES, Fits

import sncurve as sn
from sncurve.fits.ranking import fit_each, pairings
from sncurve.ml.bounds import profile
from sncurve.sampling.engines.embedded import build

NAMES = ("two_slope", "random_fatigue_limit")


def _outcome(data: sn.SNData, name: str) -> str:
    try:
        ml = sn.fit_ml(data, name)
        # A problem of the pre-fit is one of the posterior too, and such series are the slowest to sample.
        problems = ml.problems or sn.fit_bayes(ml, seed=1, progress=False).diagnostics.problems
    except sn.SNCurveError as error:
        return f"refused: {str(error).split('failed. ')[-1][:50]}"
    return f"not ok: {problems[0][:50]}" if problems else "ok"


def _outcomes(sets: dict[str, sn.SNData]) -> pd.Series:
    rows = [
        (name, kept(f"{name}/{key}", partial(_outcome, data, name))) for name in NAMES for key, data in sets.items()
    ]
    return pd.DataFrame(rows, columns=["relationship", "outcome"]).value_counts(sort=False)


def series() -> pd.Series:
    """Default lognormal posteriors of 200 corpus series, evenly spaced."""
    items = list(reported().items())
    return _outcomes(dict(items[i] for i in np.linspace(0, len(items) - 1, 200).astype(int)))


def nine_sets() -> pd.Series:
    return _outcomes(real_sets())


def knee_shortfall(data: sn.SNData, distribution: str = "lognormal") -> float:
    """How far the search ends below the best of a fine grid of knees, each maximised from several ratios."""
    ml = sn.fit_ml(data, "two_slope", distribution)
    if ml.status == "failed":
        return np.nan
    knees = np.arange(-4, (ml.model.anchors.life_span + 0.6) / 0.4, 0.125)[:, None]
    seeds = np.array([np.where(np.arange(5) == 3, ratio, ml.theta) for ratio in (-4, -1, 2)])
    return float(profile(ml.likelihood, seeds, [2], knees).value.max() - ml.loglik_scaled)


def knees() -> pd.Series:
    def shortfall(data: sn.SNData) -> float:
        try:
            return knee_shortfall(data)
        except sn.DataError:
            return np.nan

    gaps = pd.Series([kept(f"knees/{name}", partial(shortfall, data)) for name, data in list(reported().items())[::2]])
    return pd.Series({"series": gaps.count(), "more than 0.01 below the grid": (gaps > 0.01).sum(), "most": gaps.max()})


def joining() -> pd.DataFrame:
    """Held-out scores of the average with each curve added, on the half of the corpus that chooses its members."""
    rows = []
    for key, how, fitted, left, fits in held_out_fits("choose"):
        if key.endswith(" 1"):
            continue
        rows.append(scores(averaged(fits), left).assign(left_out=how, added="nothing"))
        for name in NAMES:
            more = kept(f"{key} {name}", lambda n=name, d=fitted: quick_fits(fit_each(d, pairings(n, "lognormal")), 0))
            pool = averaged(Fits(fits.members | more, None), (*CURVES, name))
            rows.append(scores(pool, left).assign(left_out=how, added=name))
    return pd.concat(rows).groupby(["left_out", "added"]).mean()


def speed() -> pd.Series:
    """On the laminate panel, lognormal. Run it on an idle machine."""
    from speed import ess_per_second, seconds

    data = real("laminate_panel")
    names = ("nishijima", "random_fatigue_limit")

    def posterior(name: str, seed: int) -> sn.BayesFit:
        return sn.fit_bayes(data, name, "lognormal", seed=seed, progress=False)

    def ours(seed: int) -> np.ndarray:
        return posterior(names[1], seed).draws().to_numpy().reshape(4, -1, 5)

    ml = seconds(*(lambda _, n=name: sn.fit_ml(data, n) for name in names))
    bayes = seconds(*(partial(posterior, name) for name in names), rounds=3)
    scaled = sn.fit_ml(data, names[1]).summary("scaled")
    order = np.argsort(~data.failed, kind="stable")
    logged = scaled.index.str.startswith("sigma")
    program = build(
        Path(__file__).with_name("latent_fatigue_limit.stan").read_text(encoding="utf-8"),
        {
            "failures": data.n_failures,
            "runouts": data.n_runouts,
            "stress": data.stress[order] / data.stress.max(),
            "log_life": np.log(data.cycles[order] / data.cycles.max()),
            "centre": np.where(logged, np.log(scaled["estimate"].abs()), scaled["estimate"]),
            "spread": 7.76 * np.where(logged, scaled["se"] / scaled["estimate"], scaled["se"]),
        },
    )
    integrated, latent = ess_per_second(
        ours, lambda seed: program.sample(seed=seed, refresh=0).draws()[..., :5], rounds=3
    )
    ratios = {"ML over Nishijima's": ml[1] / ml[0], "posterior over Nishijima's": bayes[1] / bayes[0]}
    return pd.Series(ratios | {"ESS a second": integrated, "over the latent program's": integrated / latent})


STUDIES = {"series": series, "real": nine_sets, "knees": knees, "joining": joining, "speed": speed}

if __name__ == "__main__" and have_real_data():
    warnings.simplefilter("ignore", sn.SNCurveWarning)
    print(machine())
    for study in sys.argv[1:] or STUDIES:
        print(STUDIES[study]().round(3).to_string(), flush=True)
