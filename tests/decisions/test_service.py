"""Lives under real loads: mean stress, load cases and spectrum tests."""

import numpy as np
import pandas as pd
import pytest
from helpers import kinds, straight
from scipy import stats

import sncurve as sn
from sncurve.decisions.mean_stress import as_rule

# pyLife has no wheel for macOS.
pylife_rules = pytest.importorskip("pylife.strength.meanstress")

QUIET = {"seed": 1, "progress": False}
CYCLE = {"amplitude": [200.0], "mean": [150.0], "count": [1]}


def held(**said):
    data = straight(15)
    tests = sn.SNData(data.stress, data.cycles, stress_label="Sa (MPa)", **said)
    return sn.fit_bayes(tests, "basquin", "lognormal", fixed={"beta1": -5}, **QUIET)


@pytest.fixture(scope="module")
def line():
    return held(tested_ratio=-1)


@pytest.fixture(scope="module")
def joint():
    return sn.fit_joint(sn.example("alloy_like_programme"), ratio="R", stress_is="amplitude", **QUIET)


def median(fit, loads, **options):
    return fit.spectrum_life(loads, 1, **options).median_cycles


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ({"goodman": 900}, 200 / (1 - 150 / 900)),
        ({"morrow": 1200}, 200 / (1 - 150 / 1200)),
        ({"gerber": 900}, 200 / (1 - (150 / 900) ** 2)),
        ({"walker": 0.3}, 350**0.7 * 200**0.3),
        ("swt", (350 * 200) ** 0.5),
        ({"fkm": 0.3}, 200 + 0.3 * 150),
        ("none", 200),
    ],
)
def test_each_rule_is_its_formula_and_leaves_a_cycle_at_the_tested_ratio_alone(line, rule, expected):
    assert median(line, CYCLE, mean_stress=rule) == pytest.approx(
        median(line, {"amplitude": [expected], "count": [1]}), rel=1e-6
    )
    for ratio in (-3, -1, 0.1, 0.6):
        mean = 100 * (1 + ratio) / (1 - ratio)
        assert as_rule(rule).at_ratio(np.array([100.0]), np.array([mean]), ratio) == pytest.approx(100)


@pytest.mark.parametrize("ratio", [-3.0, -1.0, 0.0, 0.3])
def test_fkm_agrees_with_pylife_on_every_branch_and_is_level_above_a_half(ratio):
    mean = np.array([-400.0, -100, -50, 0, 60, 100, 200, 300, 900])
    amplitude = np.full(len(mean), 100.0)
    theirs = pylife_rules.fkm_goodman(amplitude, np.minimum(mean, 300), 0.3, 0.1, ratio)
    np.testing.assert_allclose(as_rule({"fkm": 0.3}).at_ratio(amplitude, mean, ratio)[0], theirs, rtol=1e-9)


def test_a_constant_given_as_a_range_is_an_uncertainty(line):
    loose, middle, worst = (
        line.spectrum_life(CYCLE, 1, mean_stress={"walker": each}) for each in ((0.2, 0.8), 0.5, 0.2)
    )
    assert loose.median_cycles == pytest.approx(middle.median_cycles, rel=0.03)
    assert worst.design_cycles < loose.design_cycles < 0.8 * middle.design_cycles


def test_a_steady_mean_with_no_rule_is_allowed_for(line):
    history = np.resize([100.0, 500], 40)
    unknown, swt, none = (line.spectrum_life(history, 1, mean_stress=rule) for rule in (None, "swt", "none"))
    assert swt.design_cycles / 3 < unknown.design_cycles < 1.2 * swt.design_cycles < none.design_cycles / 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mean_stress": {"goodman": 140}}, "leaves no strength"),
        ({"mean_stress": "goodman"}, "tensile strength"),
        ({"mean_stress": {"walker": 50}}, "between 0 and 1"),
        ({"mean_stress": "soderberg"}, "Choose one of"),
        ({"mean_stress": "swt", "tested_ratio": 0.1}, "contradicts"),
        ({"life_unit": "km"}, "block_length="),
        ({"hours": 3}, "record_hours="),
    ],
)
def test_what_cannot_be_used_is_refused(line, options, message):
    with pytest.raises(sn.DataError, match=message):
        line.spectrum_life(CYCLE, 1, **options)


def test_a_rule_needs_the_tested_ratio_and_microstrain_a_scale(line):
    with pytest.raises(sn.DataError, match="tested_ratio="):
        held().spectrum_life(CYCLE, 1, mean_stress="swt")
    gauge = {"Gauge (µε)": [0, 1500, -1500, 0]}
    with pytest.raises(sn.DataError, match="scale="):
        line.spectrum_life(gauge, 1)
    assert (
        median(line, gauge, scale=0.2)
        == median(line, sn.read_loads(gauge, scale=0.2))
        == pytest.approx(median(line, [300, -300]))
    )


def test_gathering_many_cycles_changes_the_life_little(line):
    loads = sn.read_loads(np.random.default_rng(0).normal(60, 70, 200_000))
    reversed_amplitude = np.sqrt(np.maximum(loads.amplitude + loads.mean, 0) * loads.amplitude)
    equivalent = {"amplitude": [np.mean(reversed_amplitude**5) ** 0.2], "count": [1]}
    assert median(line, loads, mean_stress="swt") == pytest.approx(median(line, equivalent), rel=1e-3)


def test_a_joint_fit_takes_each_cycle_at_its_own_ratio(joint):
    history = np.random.default_rng(0).normal(60, 60, 3000)
    # The series that is asked only helps to place the ratios at which the curves are taken.
    for series in joint.series.values():
        assert median(series, history) == pytest.approx(median(joint, history), rel=1e-3)
    at_a_tenth = joint.spectrum_life(np.array([1, 0.1]) * 400, 1, beyond_knee="as_fitted")
    assert at_a_tenth.design_cycles == pytest.approx(joint.at(R=0.1).design_life(180)["cycles"][0], rel=0.01)
    assert (at_a_tenth.damage_outside_ratios, at_a_tenth.doubts) == (0, ())
    assert joint.spectrum_life([800, 1000], 1).finding.verdict.named("untested_ratios")
    # A weld cracks under cycles that are wholly in compression, so those get no credit.
    assert median(joint, [-100, -600]) == pytest.approx(median(joint, [250, -250]))
    with pytest.raises(sn.DataError, match="at="):
        joint.spectrum_life({"amplitude": [200], "count": [1]}, 1)


def test_load_cases_give_one_life_in_the_users_unit(line, run, tmp_path):
    road, track = {"Time (s)": [0, 1, 2, 3], "Stress": [200, -200, 200, -200]}, {"Sa": [300], "Cycles per hour": [50]}
    per_hour = np.array([1800 / median(line, road), 50 / median(line, track)])
    life = line.spectrum_life({"road": road, "track": track}, 1, hours=[90, 10], block_length=5000, life_unit="km")
    damage = per_hour * [90, 10]
    assert life.median_life == pytest.approx(5000 / damage.sum(), rel=1e-3)
    np.testing.assert_allclose(life.cases["damage_share"], damage / damage.sum(), rtol=1e-3)
    assert life.equivalent_load == pytest.approx(((162_000 * 200**5 + 500 * 300**5) / 162_500) ** 0.2)
    assert median(line, {"road": (road, 81_000), "track": (track, 10)}) == pytest.approx(life.median_cycles)
    files = [tmp_path / "road.csv", tmp_path / "track.csv"]
    for path, case in zip(files, (road, track), strict=True):
        pd.DataFrame(case).to_csv(path, index=False)
    flags = ("--damage-sum", 1, "--hours", 90, 10, "--json")
    record = run("life", sn.save(line, tmp_path / "fit.nc"), *files, *flags)[1]
    assert (record["life_unit"], record["median_life"]) == ("hours", pytest.approx(life.median_life / 50))


def test_the_swing_between_load_cases_is_not_passed_over(line):
    cases = {"ground": ([-150, -130], 100), "air": ([200, 260], 100)}
    joined, apart = (line.spectrum_life(cases, 1, mean_stress="none", separate_cases=x) for x in (False, True))
    assert joined.block_cycles == apart.block_cycles + 1
    swing = line.spectrum_life([-150, 260], 1, mean_stress="none").median_blocks
    assert 1 / joined.median_blocks == pytest.approx(1 / apart.median_blocks + 1 / swing, rel=0.05)


def test_overloads_and_a_load_factor_or_a_next_test_that_leaves_the_tests(line):
    life = line.spectrum_life({"Sa": [1200, 250], "count": [1, 10**6]}, 1)
    assert ("overload" in repr(life), life.doubts[0].kind) == (True, "overload")
    assert "load_factor" in kinds(line.spectrum_life({"Sa": [250], "count": [1]}, 1, target_cycles=100).doubts)
    early = sn.next_test(line, 1e7, runout_at=2e3, seed=1)
    assert early["stress"].max() <= 1.051 * line.data.stress.max()
    assert "early_stop" in kinds(early.doubts)


def test_spectrum_tests_are_censored_and_questioned(line):
    shape = {"stress": [1.0, 0.5], "count": [1, 32]}
    lives = median(line, shape, scale=400) * np.exp(0.3 * stats.norm.ppf((np.arange(60) + 0.5) / 60)) / 2
    stop = np.quantile(lives, 0.5)
    tests = pd.DataFrame(
        {"scale": 400, "cycles": np.minimum(lives, stop), "status": np.where(lives < stop, "failure", "runout")}
    )
    assert line.spectrum_life(shape, spectrum_tests=tests, scale=400).damage_sum == pytest.approx(0.5, rel=0.04)
    with pytest.raises(sn.DataError, match="no part has"):
        line.spectrum_life(shape, spectrum_tests=tests.assign(scale=4), scale=400)
    with pytest.raises(sn.DataError, match="spectrum_tests_read="):
        line.spectrum_life(shape, spectrum_tests=tests.drop(columns="status"), scale=400)
    assert "'series'" in " ".join(
        line.spectrum_life(shape, spectrum_tests=tests.assign(series=["A", "B"] * 30), scale=400).doubts
    )
    assert "damage_sum" in kinds(line.spectrum_life(shape, 50, scale=400).doubts)
