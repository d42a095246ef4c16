"""The strain-life fit: its constants, its bounds on real series, its calibration and its time.

Run `python benchmarks/strain_life_study.py [sae] [alloys] [welds] [printed] [sbc] [time]`.
"""

import sys
import warnings
from functools import partial
from timeit import repeat

import numpy as np
import pandas as pd
from scipy import stats
from shared import SHARED, have_real_data, machine

import sncurve as sn
from sncurve.answers.tables import design_curve
from sncurve.data.dataset import StrainTests, subset
from sncurve.fits.strain import model as priors
from sncurve.fits.strain.fit import strain_life
from sncurve.fits.strain.model import QUANTITIES, StrainPosterior
from sncurve.priors.ranges import Prior
from sncurve.sampling.chains import sample_vector
from sncurve.sampling.diagnostics import SamplerOptions
from sncurve.sampling.program import own_source

MODULUS = 208_000


def weld_series(folds: tuple[int, ...], least: int) -> list[pd.DataFrame]:
    """Fold 0 is the studies with even numbers."""
    table = pd.read_csv(SHARED / "data" / "strain_life" / "welds.csv")
    table = table[(table["study"] % 2).isin(folds)]
    return [rows for _, rows in table.groupby("series") if len(rows) >= least]


def tests_of(rows: pd.DataFrame) -> StrainTests:
    """The few series whose strains would be over 4% are taken to be in percent."""
    amplitudes = rows["strain_range"] / 2
    data = sn.SNData(
        amplitudes / (100 if amplitudes.max() > 0.04 else 1),
        rows["cycles"],
        rows["status"] == "failure",
        stress_label="Strain amplitude",
    )
    return StrainTests(data, np.full(len(data), np.nan), MODULUS)


# Invented alloys with constants typical of their kind: the modulus, sigma_f, b, epsilon_f and c.
ALLOYS = {
    "steel": (205_000, 1100, -0.095, 0.45, -0.56),
    "aluminium": (71_000, 1466, -0.143, 0.262, -0.619),
    "titanium": (115_000, 1800, -0.1, 0.8, -0.7),
    "nickel": (210_000, 2000, -0.11, 0.9, -0.7),
}


def alloys(replicates: int = 60) -> pd.DataFrame:
    """How often each constant's 90% interval holds, from twelve tests with no stresses. Each heat differs by 10%."""
    rows, grid = {}, np.linspace(0, 25, 3000)
    for name, (modulus, *typical) in ALLOYS.items():
        holds = []
        for replicate in range(replicates):
            rng = np.random.default_rng(replicate)
            true = sigma_f, b, epsilon_f, c = typical * np.exp(0.1 * rng.normal(size=4))
            curve = np.logaddexp(np.log(sigma_f / modulus) + b * grid, np.log(epsilon_f) + c * grid)
            strains = np.interp(np.log(2 * np.geomspace(200, 1e6, 6)), grid, curve).repeat(2)
            reversals = np.exp(np.interp(0.05 * rng.normal(size=12) - strains, -curve, grid))
            tests = StrainTests(sn.SNData(np.exp(strains), reversals / 2), np.full(12, np.nan), modulus)
            found = strain_life(tests, Prior(), {}, SamplerOptions(4, 400, replicate, "embedded")).constants[:4]
            holds.append((found["lower"] < true) & (true < found["upper"]))
        rows[name] = 100 * pd.DataFrame(holds).mean()
    return pd.DataFrame(rows).T


def printed() -> pd.DataFrame:
    """Printed metals without their lowest strains. A life that reaches the stop count is taken as a runout."""
    table, below = pd.read_csv(SHARED / "data" / "strain_life" / "printed_metals.csv"), []
    is_possible = table["strain_amplitude"].between(1e-4, 0.1).groupby(table["series"]).transform("all")
    print(f"{table['series'][~is_possible].nunique()} series with impossible strains are left out.")
    for _, rows in table[is_possible].groupby("series"):
        data = sn.SNData(rows["strain_amplitude"], rows["cycles"], ~(rows["cycles"] >= rows["stop_count"]))
        tests = StrainTests(data, np.full(len(data), np.nan), 1000 * rows["modulus_GPa"].fillna(110).iloc[0])
        low = data.stress <= np.quantile(data.stress, 0.25)
        if (low & data.failed).any() and not low.all():
            fit = strain_life(tests.only(subset(data, ~low)), Prior(), {}, SamplerOptions(4, 1000, 1, "embedded"))
            left = subset(data, low & data.failed)
            bounds = [design_curve(fit, *basis, left.cycles)["stress"] for basis in ((0.9, 0.9), (0.99, 0.95))]
            below += list((left.stress < np.array(bounds)).T)
    return pd.DataFrame([[len(below), *100 * np.mean(below, axis=0)]], columns=["left_out", "R90C90", "R99C95"])


def split(rows: pd.DataFrame) -> tuple[StrainTests, sn.SNData]:
    """The tests without their lowest quarter of strains, and the failures among those."""
    tests = tests_of(rows)
    low = tests.data.stress <= np.quantile(tests.data.stress, 0.25)
    return tests.only(subset(tests.data, ~low)), subset(tests.data, low & tests.data.failed)


def sae() -> pd.DataFrame:
    return sn.fit_strain_life(
        SHARED / "data" / "strain_life" / "sae1137.csv", MODULUS, seed=1, progress=False
    ).constants


def welds() -> pd.DataFrame:
    """Series of eight or more: as they are, and without their lowest strains."""
    sampling = SamplerOptions(4, 1000, 1, "embedded")
    fits = [strain_life(tests_of(rows), Prior(), {}, sampling) for rows in weld_series((0, 1), 8)]
    physical = [
        not fit.problems and -0.25 < fit.median_set["b"] < -0.03 and -1.2 < fit.median_set["c"] < -0.25 for fit in fits
    ]
    below = []
    for kept, left in map(split, weld_series((0, 1), 8)):
        fit = strain_life(kept, Prior(), {}, sampling)
        bounds = [design_curve(fit, *basis, left.cycles)["stress"] for basis in ((0.9, 0.9), (0.99, 0.95))]
        below += list((left.stress < np.array(bounds)).T)
    found = {
        "series": len(fits),
        "ok_and_physical": 100 * np.mean(physical),
        "doubted": 100 * np.mean([bool(fit.doubts) for fit in fits]),
    }
    return pd.DataFrame(
        [found | {"left_out": len(below)} | dict(zip(("R90C90", "R99C95"), 100 * np.mean(below, axis=0), strict=True))]
    )


def sbc(runs: int = 150) -> pd.DataFrame:
    """The p-value of each quantity's ranks being uniform. The tests have runouts and measured stresses.

    The cyclic curve is a plain regression that shares no parameter with the rest, and is left out.
    """
    rng, ranks = np.random.default_rng(0), []
    marginals = priors.strain_marginals(Prior({"sigma_f": (600, 1600), "epsilon_f": (0.2, 1.5)}), MODULUS)
    strains, stop = np.geomspace(0.002, 0.015, 10), 3e5
    grid = np.linspace(-10, 60, 7000)
    for run in range(runs):
        logs = np.array([marginal.draw(1, rng)[0] for marginal in marginals])
        size = np.exp(logs)
        curve = np.logaddexp(logs[0] - size[1] * grid, logs[2] - size[3] * grid)
        reversals = np.exp(np.interp(-np.log(strains) + size[6] * rng.normal(size=10), -curve, grid))
        data = sn.SNData(strains, np.minimum(reversals / 2, stop), reversals / 2 < stop)
        if not data.n_failures:
            continue
        stresses = MODULUS * size[0] * reversals ** -size[1] * np.exp(size[7] * rng.normal(size=10))
        posterior = StrainPosterior(StrainTests(data, stresses, MODULUS), marginals, priors.held_logs({}, MODULUS))
        posterior.rows["cyclic_weight"] *= 0
        draws, _ = sample_vector(
            own_source("strain_life.stan"),
            posterior.stan_data(),
            posterior,
            *posterior.peak(),
            SamplerOptions(2, 400, run, "embedded"),
        )
        ranks.append((posterior.logs(draws.flat) < logs).mean(axis=0))
    tested = [0, 1, 2, 3, 6, 7]
    return pd.DataFrame({QUANTITIES[i]: stats.kstest(np.array(ranks)[:, i], "uniform").pvalue for i in tested}, ["p"])


def time() -> pd.DataFrame:
    """Over the time of the default average of the same tests. Run it on an idle machine."""
    rows = weld_series((0, 1), 12)[0]
    table = rows[["strain_range", "cycles", "status"]]
    fits = (partial(sn.fit_strain_life, table, MODULUS), partial(sn.fit_average, table))
    ours, average = (min(repeat(partial(fit, seed=1, progress=False), number=1, repeat=2)) for fit in fits)
    return pd.DataFrame({"ratio": [ours / average]})


STUDIES = {study.__name__: study for study in (sae, alloys, welds, printed, sbc, time)}

if __name__ == "__main__" and have_real_data():
    warnings.simplefilter("ignore", sn.SNCurveWarning)
    print(machine())
    for study in sys.argv[1:] or STUDIES:
        print(STUDIES[study]().round(4).to_string(), flush=True)
