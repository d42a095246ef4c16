"""The Wöhler summary, and what goes with it: a level second slope and a staircase in log stress."""

import numpy as np
import pytest
from scipy import stats

import sncurve as sn
from sncurve.answers.classical import classical

TRUTH = {"k": 6.0, "ND": 1e6, "SD": 300.0, "TS": np.exp(2 * 0.04 * stats.norm.ppf(0.9))}
TRUTH["TN"] = TRUTH["TS"] ** 6


@pytest.fixture(scope="module")
def kneed():
    """Simulated from a slope of 6 down to a level long-life strength."""
    stress = np.repeat([480, 420, 360, 310, 300, 290], 20)
    own = 300 * np.exp(0.04 * np.random.default_rng(0).normal(size=len(stress)))
    lives = np.where(stress > own, 1e6 * (stress / own) ** -6.0, 1e7)
    data = sn.SNData(stress, lives, lives < 1e7, stress_label="Stress amplitude (MPa)")
    return sn.fit_bayes(data, "two_slope", "lognormal", fixed={"k_2": np.inf}, seed=1, progress=False)


def test_the_five_numbers_of_a_known_curve_lie_in_their_intervals(kneed):
    table = kneed.woehler(level=0.999)
    assert list(table.index) == ["k", "ND", "SD", "TN", "TS"]
    for name, value in TRUTH.items():
        assert table.loc[name, "lower"] < value < table.loc[name, "upper"]


def test_they_are_handed_to_pylife(kneed):
    table = kneed.woehler()
    curve = sn.to_pylife(table)
    assert curve[["k_1", "ND", "SD", "TN", "TS"]].tolist() == pytest.approx(table["estimate"].tolist())
    assert curve["k_2"] == pytest.approx(2 * curve["k_1"] - 1) and curve["failure_probability"] == 0.5


def test_without_runouts_there_is_no_long_life_strength():
    stress = np.repeat([200, 150, 110], 4)
    lives = 2e6 * (stress / 100) ** -3.0 * np.exp(0.2 * np.random.default_rng(0).normal(size=12))
    table = sn.fit_learnt(sn.SNData(stress, lives), seed=1, progress=False).woehler()
    assert list(table.dropna().index) == ["k", "TN"] and "no long-life strength" in table.sentence


@pytest.mark.parametrize(
    ("stress", "stop", "has_strength", "words"),
    [(300, 5e4, False, "stopped too early"), (100, 1e7, True, "rests on the curve's shape")],
)
def test_one_stray_runout_gives_no_confident_long_life_strength(stress, stop, has_strength, words):
    levels = np.repeat([400.0, 350, 300, 260], 2)
    lives = 2e6 * (levels / 220) ** -6 * np.tile([0.8, 1.2], 4)
    data = sn.SNData([*levels, stress], [*lives, stop], [True] * 8 + [False])
    table = sn.fit_learnt(data, seed=1, progress=False).woehler()
    assert ("SD" in table.dropna().index) == has_strength and words in table.sentence


def test_a_staircase_may_have_equal_steps_in_log_stress():
    levels = np.array([0, 1, 0, -1, 0, 1, 2, 1, 0, 1, 0, -1, 0, 1, 0])
    failed = np.append(np.diff(levels) < 0, True)
    lives = np.where(failed, 3e6, 1e7)
    even, logarithmic = (
        classical(sn.SNData(stress, lives, failed)) for stress in (100 + 10 * levels, 300 * 1.2**levels)
    )
    assert logarithmic.mean == pytest.approx(300 * 1.2 ** ((even.mean - 100) / 10))
