"""The joint fit on real programmes and on simulated ones.

Run `python benchmarks/joint_study.py [real] [thinned] [ratio] [coverage] [awkward] [sbc]`. Results are kept as in
`average_study.py`.
"""

import sys
import time
import warnings
from functools import cache, partial
from itertools import product

import numpy as np
import pandas as pd
from average_study import BASES, averaged, log_score
from awkward_programmes import awkward
from sbc_study import KEPT, uniformity
from scipy import stats
from shared import SHARED, have_real_data, kept, machine
from study_fits import fits_of

import sncurve as sn
from sncurve.answers.tables import Basis, lives_inside
from sncurve.fits.joint.fitting import run_joint
from sncurve.fits.joint.hierarchy import Hierarchy
from sncurve.fits.joint.learnt import LearntHierarchy
from sncurve.fits.joint.priors import hierarchy_under
from sncurve.sampling.diagnostics import SamplerOptions
from sncurve.studies.alternatives import alternatives
from sncurve.studies.sensitivity import measures

# Each programme's file, its stress column, and how it is fitted. A table with ratios above 1 has them as categories.
PROGRAMMES = {
    "al7075_t6": (
        "programmes/al7075_t6",
        "stress_amplitude_mpa",
        {"ratio": "ratio", "stress_is": "amplitude", "batch": "lot"},
    ),
    "alloy617": ("programmes/alloy617", "strain_range_pct", {"covariates": ["temperature", "strain_rate"]}),
    "glass_epoxy": ("programmes/glass_epoxy", "stress_peak_abs_mpa", {"categories": ["ratio"]}),
    "springs": ("programmes/springs", "stroke", {"covariates": ["process_temp_F", "method"]}),
    "welds": ("programmes/welds", "stress_range_mpa", {"covariates": ["series"]}),
    "AGG_sample": ("as_saved/AGG_sample", "stress_max", {"categories": ["stress_ratio"]}),
}
SIZES, REPEATS = (6, 8, 10, 12), 3
LIVES, SIGMA = np.array([1e5, 1e6, 5e6]), 0.05


def programme(name: str) -> tuple[pd.DataFrame, dict, list[str]]:
    """The table, the options, and the columns that define a series."""
    file, stress, options = PROGRAMMES[name]
    table = pd.read_csv(SHARED / "data" / f"{file}.csv").rename(
        columns={stress: "stress", "cycles_to_failure": "cycles"}
    )
    keys = [
        *options.get("covariates", []),
        *options.get("categories", []),
        *filter(None, map(options.get, ["ratio", "batch"])),
    ]
    return table.assign(status=table.get("status", "failure"))[["stress", "cycles", "status", *keys]], options, keys


def tests_of(rows: pd.DataFrame) -> sn.SNData:
    return sn.SNData(rows["stress"], rows["cycles"], rows["status"] == "failure")


def real() -> pd.DataFrame:
    """The defaults, timed against one Nishijima fit of the same rows. Run it on an idle machine."""
    rows = {}
    for name in ["alloy617", *PROGRAMMES]:  # the first only warms up
        table, options, _ = programme(name)
        start = time.perf_counter()
        joint = sn.fit_joint(table, seed=1, progress=False, **options)
        middle = time.perf_counter()
        sn.fit_bayes(joint.data, "nishijima", "lognormal", seed=1, progress=False)
        ratio = (middle - start) / (time.perf_counter() - middle)
        rows[name] = {"ok": joint.diagnostics.ok, "time": ratio}
    return pd.DataFrame(rows).T


def _thinned(name: str, repeat: int) -> pd.DataFrame:
    table, options, keys = programme(name)
    table = table.sample(frac=1, random_state=repeat)
    table["turn"] = table.groupby(keys).cumcount()
    fitted = table[table["turn"] < SIZES[0]].drop(columns="turn")
    joints = {
        method: sn.fit_joint(fitted, departures=method == "joint", seed=1, draws=500, progress=False, **options)
        for method in ("joint", "plain shift")
    }
    found = []
    for key, rows in table.groupby(keys):
        if (left := rows[rows["turn"] >= SIZES[0]]).empty:
            continue
        pools = {method: joint.at(dict(zip(keys, key, strict=True))).pool for method, joint in joints.items()}
        for size in SIZES:
            if fits := fits_of(f"thinned/{name} {repeat} {key} {size}", tests_of(rows[rows["turn"] < size]), False):
                pools[f"separate, {size}"] = averaged(fits)
        scores = {method: log_score(pool, tests_of(left)) for method, pool in pools.items()}
        found.append(pd.DataFrame(scores).assign(programme=name, turn=left["turn"].to_numpy()))
    return pd.concat(found)


def thinned() -> pd.DataFrame:
    """Mean log scores with each series cut to six specimens. A separate fit is the default average."""
    rows = pd.concat(
        kept(f"joint thinned/{n} {r}", partial(_thinned, n, r)) for r, n in product(range(REPEATS), PROGRAMMES)
    )
    print(f"No separate fit for {rows['separate, 6'].isna().sum()} of {len(rows)} specimens, which are not scored.")
    rows = rows.dropna(subset="separate, 6")
    methods = ["joint", "plain shift", "separate, 6"]
    table = rows.groupby("programme")[methods].mean()
    table.loc["all"] = rows[methods].mean()
    beyond = rows[rows["turn"] >= SIZES[-1]].dropna().drop(columns=["programme", "turn"])
    return pd.concat([table, beyond.mean().to_frame("those past the twelfth").T])


def ratio_left_out() -> pd.DataFrame:
    """Failures below the design curves of a ratio that the fit has not seen."""

    def below(table: pd.DataFrame, ratio: float, options: dict) -> list[float]:
        joint = sn.fit_joint(table[table["R"] != ratio], ratio="R", seed=1, progress=False, **options)
        counts = np.zeros(2)
        for _, rows in table[table["R"] == ratio].groupby(table.get("lot", lambda _: 0)):
            fit = joint.at(R=ratio, **{"lot": rows["lot"].iloc[0]} if "lot" in rows else {})
            left = tests_of(rows)
            curves = (fit.design_curve(b.reliability, b.confidence, left.cycles)["stress"] for b in BASES)
            counts += [(left.failed & (left.stress < curve)).sum() for curve in curves]
        return [(table["R"] == ratio).sum(), *counts]

    rows = {}
    for name in ("al7075_t6", "glass_epoxy", "AGG_sample"):
        table = programme(name)[0].rename(columns={"ratio": "R", "stress_ratio": "R"}).query("R < 1")
        options = {"stress_is": "amplitude", "batch": "lot"} if name == "al7075_t6" else {"stress_is": "maximum"}
        if name == "glass_epoxy":  # its stress is the larger peak, which below R = -1 is the compressive one
            table = table.assign(stress=table["stress"] / np.maximum(1, -table["R"]))
        for ratio in sorted(set(table["R"])):
            rows[name, ratio] = kept(f"ratio/{name} {ratio}", partial(below, table, ratio, options))
    table = pd.DataFrame(rows, index=["specimens", *(f"below {basis.name}" for basis in BASES)]).T
    table.loc[("all", ""), :] = table.sum()
    return table


def simulate(lots: int, rng: np.random.Generator) -> tuple[pd.DataFrame, dict]:
    """Three ratios of each lot, with four specimens each; and the true 10% strengths at R = 0.1.

    Those are for the first lot, and for all specimens of all lots.

    The curve is a line or a hyperbola. The lots' strengths scatter by 2 to 8%, and the ratios depart from Walker's
    form by 2% in level, 10% in fall and 15% in scatter.
    """
    bend = rng.choice([0.0, 0.2])
    between = rng.uniform(0.02, 0.08)
    grid = np.linspace(-4.5, 12, 2001)
    levels = between * rng.normal(size=lots + 1)
    stresses = np.array([470, 370, 305, 265])
    rows, truths = [], {}
    for ratio in (-1.0, 0.1, 0.5):
        level, fall, sigma = np.array([0, 1, SIGMA]) + np.array([0.02, 0.1, 0.15 * SIGMA]) * rng.normal(size=3)
        walker = 0.5 * np.log((1 - ratio) / 2)
        curve = np.log(350) + walker + level + fall * (0.35 - 0.1 * grid * (1 + 7 * bend) / (1 + bend * grid))
        for lot, stress in product(range(lots), stresses * np.exp(walker)):
            life = 1e4 * np.exp(np.interp(levels[lot] + sigma * rng.normal() - np.log(stress), -curve, grid))
            rows.append((ratio, f"lot {lot}", stress, min(life, 1e7), "failure" if life < 1e7 else "runout"))
        if ratio == 0.1:
            tenth = np.interp(np.log(LIVES / 1e4), grid, curve) + sigma * stats.norm.ppf(0.1)
            further = (np.hypot(sigma, between) - sigma) * stats.norm.ppf(0.1)
            truths = {"lot 0": np.exp(tenth + levels[0]), None: np.exp(tenth + further)}
    return pd.DataFrame(rows, columns=["R", "lot", "stress", "cycles", "status"]), truths


def _covers(lots: int, replicate: int) -> list[tuple]:
    table, truths = simulate(lots, np.random.default_rng([lots, replicate]))
    joint = sn.fit_joint(
        table, ratio="R", stress_is="amplitude", batch="lot", seed=replicate, draws=500, progress=False
    )
    return [
        (
            lots,
            "tested series" if lot else "new lot",
            joint.diagnostics.ok,
            *(1 - joint.at(R=0.1, lot=lot).design_curve(cycles=LIVES)["stress"].to_numpy() / truth),
        )
        for lot, truth in truths.items()
    ]


def coverage(replicates: int = 200) -> pd.DataFrame:
    rows = [
        row
        for r, lots in product(range(replicates), (3, 8))
        for row in kept(f"lots/{lots} {r}", partial(_covers, lots, r))
    ]
    table = pd.DataFrame(rows, columns=["lots", "for", "ok", *LIVES]).set_index(["lots", "for"])
    distance = table[LIVES].stack().groupby(["lots", "for"]).median()
    return 100 * (table > 0).groupby(["lots", "for"]).mean().assign(distance=distance)


@cache
def _frame(curve: str) -> Hierarchy:
    """One simulated programme's design, anchors and departures, under a fixed prior."""
    table = simulate(3, np.random.default_rng(0))[0]
    roles = {"ratio": "R", "stress_is": "amplitude", "batch": "lot"}
    own = sn.fit_joint(table, curve, "lognormal", **roles, seed=0, progress=False).hierarchy
    # The default priors' tails would give lots whose lives underflow, so every prior is stated.
    ranges = {
        "beta1": (-12, -8),
        "scatter": (0.03, 0.08),
        "walker_gamma": (0.4, 0.7),
        "lot_scatter": (2, 12),
        **dict.fromkeys(("condition_level_size", "condition_fall_size", "lot_fall_size", "lot_scatter_size"), (2, 15)),
    }
    if not own.learnt:
        ranges |= {"strength_at_1e6": (200, 260), own.ml.model.names[2]: (-1.5, 0.5)}
    return hierarchy_under(own.data, own.conditions, own.ml, sn.Prior(ranges), True, own.learnt)[0]


def _ranks(curve: str, replicate: int) -> dict[str, int]:
    frame = _frame(curve)
    rng = np.random.default_rng(replicate)
    # The learnt curve's prior is flat in its level, which this stands in for.
    levels = frame.start() + rng.uniform(-0.2, 0.2, (200, 1)) if frame.learnt else frame.ml.theta[None]
    before = frame.prior_draws(200, levels, rng)
    truth = before[rng.integers(200)]
    lives = frame.lives(truth[None], np.arange(len(frame.data)), rng.random((1, len(frame.data))))[0]
    data = sn.SNData(frame.data.stress, np.minimum(lives, 1e7), lives < 1e7)
    common = data, frame.conditions, frame.ml, frame.prior, frame.departures
    if isinstance(frame, LearntHierarchy):
        own = LearntHierarchy(*common, frame.learnt, frame.alone.stated)
    else:
        own = Hierarchy(*common, frame.stated_life)
    draws = run_joint(own, np.median(before, axis=0), (), SamplerOptions(4, 300, replicate, "embedded")).chains.flat
    draws = draws[np.linspace(0, len(draws) - 1, KEPT).astype(int)]
    ranks = dict(zip(own.names, (draws < truth).sum(axis=0).tolist(), strict=True))
    return ranks | {"loglik": int((own.loglik(draws) < own.loglik(truth[None])).sum())}


def sbc(replicates: int = 150, curves: tuple[str, ...] = ("learnt", "rectangular_hyperbola")) -> pd.DataFrame:
    def of(curve: str) -> pd.DataFrame:
        return pd.DataFrame([kept(f"sbc/joint {curve} {r}", partial(_ranks, curve, r)) for r in range(replicates)])

    return pd.concat({curve: uniformity(of(curve)) for curve in curves})


def _reweighting(name: str) -> pd.DataFrame:
    """R90C90 at the first condition under each of the study's priors: reweighted less refitted, in posterior SDs."""
    table, options, _ = programme(name)
    view = next(iter(sn.fit_joint(table, seed=1, draws=4000, progress=False, **options).series.values()))
    lives = lives_inside(view.data)
    rows = []
    for label, variant in alternatives(view, None).variants.items():
        if not (reweighted := variant(2)).refitted:
            ours, theirs = (measures(view, each, Basis(), lives) for each in (reweighted, variant(2, refit=True)))
            rows += [(name, label, (ours[q].value - theirs[q].value) / theirs[q].sd) for q in ours if " at " in q]
    return pd.DataFrame(rows, columns=["programme", "prior", "gap"])


def reweighting() -> pd.DataFrame:
    gaps = pd.concat(kept(f"joint reweighting/{name}", partial(_reweighting, name)) for name in PROGRAMMES)
    groups = gaps.assign(gap=gaps["gap"].abs()).groupby("programme")
    return groups.agg(priors=("prior", "nunique"), values=("gap", "size"), mean=("gap", "mean"), largest=("gap", "max"))


STUDIES = {
    "reweighting": reweighting,
    "real": real,
    "thinned": thinned,
    "ratio": ratio_left_out,
    "coverage": coverage,
    "awkward": awkward,
    "sbc": sbc,
}

if __name__ == "__main__" and have_real_data():
    warnings.simplefilter("ignore", sn.SNCurveWarning)
    print(machine())
    for study in sys.argv[1:] or STUDIES:
        print(STUDIES[study]().round(2).to_string(), flush=True)
