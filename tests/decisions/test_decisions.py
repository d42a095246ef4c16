"""Contrasts, the next test, and lives under a spectrum."""

import numpy as np
import pandas as pd
import pytest
import rainflow
from helpers import straight
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from shared import SHARED

import sncurve as sn

# pyLife has no wheel for macOS.
pytest.importorskip("pylife.strength.fatigue")
pytest.importorskip("pylife.stress.collective")

QUIET = {"seed": 1, "progress": False}
BLOCK = {"stress": [400.0, 300, 200, 80], "count": [5, 60, 900, 20_000]}


def held(data, slope=-5, draws=2000):
    return sn.fit_bayes(data, "basquin", "lognormal", fixed={"beta1": slope}, draws=draws, **QUIET)


@pytest.fixture(scope="module")
def base():
    return held(straight(15))


@pytest.fixture(scope="module")
def unthinned():
    """So few draws that a spectrum life uses them all, and has no Monte Carlo error against the fit's own lives."""
    return held(straight(15), draws=1000)


@pytest.fixture(scope="module")
def joint():
    return sn.fit_joint(sn.example("alloy_like_programme"), ratio="R", stress_is="amplitude", batch="lot", **QUIET)


def test_a_contrast_of_two_lines_is_the_two_sample_interval(base):
    data = straight(15, seed=1)
    other = held(sn.SNData(1.15 * data.stress, data.cycles))
    found = sn.contrast(other, base, 1e5)
    row = found.query("quantity == 'median'").iloc[0]
    strengths = [np.log(each.data.stress * (each.data.cycles / 1e5) ** 0.2) for each in (other, base)]
    exact = stats.ttest_ind(*strengths, equal_var=False).confidence_interval(0.9)
    np.testing.assert_allclose(row[["lower", "upper"]].astype(float), 100 * np.expm1(exact), atol=0.6)
    assert row["probability"] > 0.99
    assert found.sentence.startswith(f"B is {row['estimate']:.0f}% stronger than A (")
    assert not sn.contrast(held(data), base, 1e5)["differs"].any()


def test_a_contrast_finds_a_crossing_and_refuses_what_cannot_be_compared(base, steel):
    data = straight(15, 0.2, -10.0, seed=2)
    flat = held(sn.SNData(data.stress, data.cycles * 2**2.5), -10)
    assert len(sn.contrast(flat, base).finding.figures["crossings"]) == 1
    with pytest.raises(sn.DataError, match="specimens"):
        sn.contrast(base, base)
    in_ksi = held(sn.SNData(data.stress, data.cycles, stress_label="Stress (ksi)"))
    with pytest.raises(sn.DataError, match="unit"):
        sn.contrast(in_ksi, held(steel))


def test_the_next_test_is_near_the_life_that_matters_and_obeys_its_limits(learnt):
    short, long = (sn.next_test(learnt, life, runout_at=1e7, seed=1) for life in (2e4, 5e6))
    assert short["stress"][0] > 450 > 340 > long["stress"][0]
    assert long.sort_values("stress")["runout_probability"].is_monotonic_decreasing
    bounded = sn.next_test(learnt, 5e6, min_stress=350, max_stress=420, specimens=3, seed=1)
    assert bounded["stress"].between(350, 420).all()
    assert bounded["specimens"].sum() == 3
    timed = sn.next_test(learnt, 5e6, runout_at=1e7, specimen_cost=1e5, seed=1)
    assert timed["expected_cycles"][0] < long["expected_cycles"][0] / 5


def test_planning_starts_after_one_specimen_and_ends_when_tests_add_nothing():
    first = sn.fit_learnt(sn.SNData([400], [8e4]), **QUIET)
    assert 300 <= sn.next_test(first, 2e6, runout_at=1e7, seed=1)["stress"][0] < 350
    assert not sn.next_test(held(straight(300)), 1e5, seed=1).finding.figures["worth_it"]


@settings(max_examples=15)
@given(st.lists(st.tuples(st.floats(100, 500), st.integers(1, 10**5)), min_size=1, max_size=200))
def test_a_held_slope_under_a_spectrum_equals_its_equivalent_stress(unthinned, levels):
    stress, count = np.array(levels).T
    equivalent = np.average(stress**5, weights=count) ** 0.2
    life = unthinned.spectrum_life({"stress": stress, "count": count}, 0.5)
    assert life.median_cycles == pytest.approx(0.5 * unthinned.life_quantile(0.5, equivalent)["estimate"][0], rel=0.005)
    assert life.design_cycles == pytest.approx(
        0.5 * unthinned.life_quantile(0.1, equivalent, 0.8)["lower"][0], rel=0.005
    )


def test_the_rules_past_a_knee_are_in_order_and_the_load_factor_reaches_its_target(average):
    block = {"stress": [0.8, 0.6, 0.4], "count": [10, 100, 1e5]}
    rules = ("elementary", "haibach", "as_fitted")
    lives = [average.spectrum_life(block, 1, beyond_knee=rule).median_cycles for rule in rules]
    assert lives[0] < lives[1] < lives[2]
    factor = average.spectrum_life(block, 1, target_cycles=1e6).load_factor
    assert average.spectrum_life(block, 1, scale=factor).design_cycles == pytest.approx(1e6, rel=0.01)


def test_wisperx_agrees_with_pylife(real, unthinned):
    history = 8.0 * pd.read_csv(SHARED / "data" / "spectra" / "wisperx.csv")["level"].to_numpy()
    life = unthinned.spectrum_life(history, 1, stress_is="range", residue="half", mean_stress="none")
    assert life.block_cycles == pytest.approx(12_831, abs=0.5)
    ranges, counts = np.array(rainflow.count_cycles(history)).T
    line = pd.Series({"k_1": 5.0, "k_2": 5.0, "ND": 1e6, "SD": unthinned.strength_quantile(0.5, 1e6)["estimate"][0]})
    loads = pd.DataFrame({"from": -ranges, "to": ranges, "cycles": counts}).load_collective
    assert 1 / life.median_blocks == pytest.approx(line.fatigue.damage(loads).sum(), rel=0.005)


@pytest.mark.parametrize(("series", "expected"), [("L", 0.53), ("S", 0.82)])
def test_agerskovs_miner_sums(real, series, expected):
    tests = pd.read_csv(SHARED / "data" / "spectra" / "agerskov_tests.csv").query("series == @series")
    shape = pd.read_csv(SHARED / "data" / "spectra" / "agerskov_spectrum.csv").set_axis(["stress", "count"], axis=1)
    constant, variable = tests.query("spectrum == 'CA'"), tests.query("spectrum != 'CA'")
    line = sn.fit_bayes(sn.SNData(constant["scale"], constant["cycles"]), "basquin", "lognormal", **QUIET)
    life = line.spectrum_life(shape, spectrum_tests=variable[["scale", "cycles", "status"]], scale=400)
    assert life.damage_sum == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    ("spectrum", "options", "message"),
    [
        (BLOCK, {"damage_sum": None}, "say where yours do"),
        ({"stress": [], "count": []}, {}, "empty"),
        ({"stress": [300], "count": [-1]}, {}, "negative"),
        ({"stress (kN)": [50], "count": [1]}, {}, "kN"),
        ({"stress": [3e8], "count": [1]}, {}, "units do not seem to match"),
        ([0, 300, -300, 300], {"stress_is": "range"}, "contradicts"),
    ],
)
def test_a_spectrum_that_cannot_be_used(learnt, spectrum, options, message):
    with pytest.raises(sn.DataError, match=message):
        learnt.spectrum_life(spectrum, **{"damage_sum": 1} | options)


def test_the_tested_ratio_is_asked_for_only_if_the_means_matter(learnt):
    wave = np.resize([-300.0, 300], 400)
    assert not learnt.spectrum_life(wave, 1, stress_is="amplitude").doubts
    with pytest.raises(sn.DataError, match="tested_ratio="):
        learnt.spectrum_life(wave + np.linspace(0, 600, 400), 1, stress_is="amplitude")


def test_every_fit_with_draws_decides_alike_after_loading(base, average, learnt, joint, tmp_path):
    for whole in (base, average, learnt, joint):
        both = [whole, sn.load(sn.save(whole, tmp_path / "fit.nc"))]
        first, second = (each.at(R=-1) if whole is joint else each for each in both)
        block = {"stress": first.data.stress[:3], "count": [1, 10, 100]}
        assert first.spectrum_life(block, 1).design_cycles == second.spectrum_life(block, 1).design_cycles
        planned = sn.next_test(first, seed=1)
        assert planned.sentence == sn.next_test(second, seed=1).sentence
        for result in (planned, first.spectrum_life(block, 1)):
            assert sn.plot_decision(result).lines
    assert "weaker" in sn.contrast(joint.at(R=0.1), joint.at(R=-1), 1e6).sentence


def test_a_decision_inherits_the_verdict(untrusted):
    for result in (sn.next_test(untrusted, seed=1), untrusted.spectrum_life({"stress": [0.7], "count": [1]}, 1)):
        assert not result.ok
        assert not any(map(str.isdigit, result.sentence))


def test_a_command_spells_the_remedy_of_an_untrusted_fit_as_a_flag(run, learnt, tmp_path):
    narrow = sn.SNData([300, 300, 295, 295, 290, 290], [1.0e5, 3.1e5, 1.4e5, 4.1e5, 1.2e5, 5.2e5])
    with pytest.warns(sn.SNCurveWarning, match="sn.fit_learnt"):
        weak = sn.save(sn.fit_average(narrow, draws=200, **QUIET), tmp_path / "weak.nc")
    sound = sn.save(learnt, tmp_path / "sound.nc")
    for command in (
        ["contrast", weak, sound],
        ["export", weak, "--to", "ansys", "--stress-is", "amplitude", "--unit", "MPa"],
        ["fit", sn.example("steel_like"), "--prior-from", weak, "--allowance", 0.1],
    ):
        _, out, err = run(*command)
        assert "--learnt" in out + err
        assert "sn.fit_learnt" not in out + err


def test_the_commands(run, base, tmp_path):
    tables = [straight(12, seed=i).to_frame().assign(Treatment=name) for i, name in enumerate(["plain", "peened"])]
    tables[1]["stress"] *= 1.3
    pd.concat(tables).to_csv(tmp_path / "both.csv", index=False)
    pd.DataFrame(BLOCK).to_csv(tmp_path / "block.csv", index=False)
    saved, plot = sn.save(base, tmp_path / "fit.nc"), ("--plot", tmp_path / "plot.png", "--json")
    by = ("plain", "--by", "Treatment", "--learnt")
    assert "peened is" in run("contrast", tmp_path / "both.csv", *by, "--cycles", "1e5", *plot)[1]["answer"]
    assert run("next", saved, "--cycles", "1e5", *plot)[1]["answer"] == sn.next_test(base, 1e5, seed=1).sentence
    record = run("life", saved, tmp_path / "block.csv", "--damage-sum", "0.5", *plot)[1]
    assert record["design_cycles"] == pytest.approx(base.spectrum_life(BLOCK, 0.5).design_cycles)
    assert "--damage-sum" in run("life", saved, tmp_path / "block.csv")[2]
