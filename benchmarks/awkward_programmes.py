"""Simulated programmes that are hard on a joint fit. `joint_study.py awkward` runs them.

Each is a Basquin line with k = 9, Walker's exponent 0.5 and a 2% scatter of strength, unless its name says otherwise.
"""

from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri
from shared import kept

import sncurve as sn

RATIOS, LIVES, SIGMA = (-1.0, -0.5, 0.1, 0.3, 0.5), np.array([1e5, 1e6]), 0.02


class Case(NamedTuple):
    """How the series at R = 0.1 differs, by how much the ratios are mismeasured, and the lots with their scatter."""

    weaker: float = 0.0
    noisier: float = 1.0
    jitter: float = 0.0
    lots: int = 0
    between: float = 0.0


CASES = {
    "one ratio 12% weaker": Case(weaker=0.12),
    "one ratio twice as noisy": Case(noisier=2.0),
    "8% weaker, 3 times as noisy, ratios as measured": Case(0.08, 3.0, 0.002),
    "8 lots, a third of the scatter": Case(lots=8, between=SIGMA / 3),
    "8 lots, the same scatter": Case(lots=8, between=SIGMA),
    "8 lots, 3 times the scatter": Case(lots=8, between=3 * SIGMA),
}


def median(ratio: float, cycles: np.ndarray) -> np.ndarray:
    return 200 * ((1 - ratio) / 2) ** 0.5 * (cycles / 1e6) ** (-1 / 9)


def simulate(case: Case, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """The tests, and each lot's level. Five ratios have 12 to 16 specimens each, or else each lot has six."""
    levels = case.between * rng.normal(size=case.lots)
    parts = []
    for i, ratio in enumerate([0.1] * case.lots or RATIOS):
        size = 6 if case.lots else rng.integers(12, 17)
        odd = ratio == 0.1
        stress = median(ratio, np.resize(np.geomspace(3e4, 3e6, 3 if case.lots else 4), size))
        error = SIGMA * (case.noisier if odd else 1) * rng.normal(size=size)
        error += levels[i] if case.lots else np.log(1 - case.weaker * odd)
        cycles = 1e6 * (median(ratio, np.array(1e6)) * np.exp(error) / stress) ** 9
        named = {"lot": f"L{i}"} if case.lots else {"R": np.round(ratio + case.jitter * rng.uniform(-1, 1, size), 4)}
        status = np.where(cycles < 2e7, "failure", "runout")
        parts.append(pd.DataFrame({"stress": stress, "cycles": np.minimum(cycles, 2e7), "status": status, **named}))
    return pd.concat(parts, ignore_index=True), levels


def fit(table: pd.DataFrame, **options: object) -> sn.JointFit:
    roles = {"batch": "lot"} if "lot" in table else {"ratio": "R", "stress_is": "amplitude"}
    return sn.fit_joint(table, progress=False, **roles | options)


def _outcome(name: str, replicate: int) -> list[dict[str, object]]:
    case = CASES[name]
    table, levels = simulate(case, np.random.default_rng([list(CASES).index(name), replicate]))
    joint = fit(table, seed=replicate, draws=500)
    centre = median(0.1, LIVES)
    asked = {"that series": ({"R": 0.1}, centre * (1 - case.weaker), SIGMA * case.noisier)}
    if case.lots:
        asked = {
            "a tested lot": ({"lot": "L0"}, centre * np.exp(levels[0]), SIGMA),
            "a new lot": ({}, centre, np.hypot(SIGMA, case.between)),
        }
    rows = []
    for which, (at, middle, sigma) in asked.items():
        view = joint.at(at)
        row = {"case": name, "for": which, "ok": 100.0 * joint.diagnostics.ok}
        for basis, (reliability, confidence) in {"R90C90": (0.9, 0.9), "R99C95": (0.99, 0.95)}.items():
            design = view.design_curve(reliability, confidence, LIVES)["stress"]
            row[basis] = 100 * (design < middle * np.exp(-sigma * ndtri(reliability))).mean()
        failing = view.failure_probability(middle[1] * np.exp(sigma * ndtri(0.05)), LIVES[1])["estimate"][0]
        rows.append(row | {"5% estimated as": 100 * failing})
    return rows


def awkward(replicates: int = 400) -> pd.DataFrame:
    """Coverage at 1e5 and 1e6 cycles together, and the median estimate of a failure probability that is truly 5%."""
    found = (kept(f"awkward/{name} {r}", partial(_outcome, name, r)) for r, name in product(range(replicates), CASES))
    groups = pd.DataFrame([row for rows in found for row in rows]).groupby(["case", "for"], sort=False)
    return groups.agg({"ok": "mean", "R90C90": "mean", "R99C95": "mean", "5% estimated as": "median"})
