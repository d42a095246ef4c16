"""Acceptance and planning, against closed forms and against each other."""

import numpy as np
import pandas as pd
import pytest
from helpers import kinds
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import sncurve as sn
from sncurve.cli.main import main

REQUIRED = {"stress": 90, "cycles": 2e6, "slope": 3}


def specimens(strengths, stress=150.0, **terms):
    """Failures at one stress, of parts with these strengths at 2 million cycles."""
    return sn.SNData([stress] * len(strengths), 2e6 * (np.array(strengths) / stress) ** 3, **terms)


def runouts(stress, size):
    return sn.SNData([stress] * size, [2e6] * size, [False] * size)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(2, 40), st.floats(0.01, 0.3), st.sampled_from([0.5, 0.9, 0.95, 0.99]), st.sampled_from([0.75, 0.9]))
def test_the_specimens_alone_give_the_noncentral_t_bound(size, scatter, reliability, confidence):
    logs = np.log(130) + scatter * np.random.default_rng(size).normal(size=size)
    factor = stats.nct.ppf(confidence, size - 1, stats.norm.ppf(reliability) * np.sqrt(size)) / np.sqrt(size)
    bound = np.exp(logs.mean() - factor * logs.std(ddof=1))
    check = sn.accept(specimens(np.exp(logs), stress=200.0), REQUIRED, reliability, confidence, scatter="specimens")
    assert check.textbook == pytest.approx(bound, rel=1e-6)
    assert check.shown == pytest.approx(bound, rel=0.002)


@pytest.mark.parametrize("size", [1, 5, 22])
def test_a_stated_scatter_and_no_failure_give_the_success_run(size):
    check = sn.accept(runouts(130, size), REQUIRED, 0.95, 0.9, scatter=0.1)
    survive_each = 0.1 ** (1 / size)
    assert check.shown == pytest.approx(130 * np.exp(0.1 * (stats.norm.ppf(survive_each) - stats.norm.ppf(0.95))))
    assert check.textbook is None


def test_runouts_and_intervals_agree_with_a_plain_integral():
    data = sn.SNData([150, 150, 130, 130], [8e5, 1e6, 2e6, 1e6], cycles_upper=[8e5, 1.5e6, np.inf, 1e6])
    lower, upper = (np.log(data.stress * (each / 2e6) ** (1 / 3)) for each in (data.cycles, data.cycles_upper))
    means = np.linspace(4, 5.6, 40001)
    each = stats.norm(means[:, None], 0.1)
    density = np.where(lower == upper, each.pdf(lower), each.cdf(upper) - each.cdf(lower)).prod(axis=1)
    mean = np.interp(0.1, density.cumsum() / density.sum(), means)
    assert sn.accept(data, REQUIRED, scatter=0.1).shown == pytest.approx(
        np.exp(mean - 0.1 * stats.norm.ppf(0.9)), rel=1e-3
    )


@pytest.mark.parametrize(
    ("strengths", "outcome", "status", "words"),
    [
        ([190, 200, 210], "meets", 0, "Meets"),
        ([70, 75, 80], "falls short", 4, "Falls short"),
        ([120, 125, 130], "not shown", 5, "more specimen"),
    ],
)
def test_the_three_outcomes_differ_in_words_and_in_exit_status(strengths, outcome, status, words, tmp_path):
    data = specimens(strengths, 200, stress_label="Stress range (MPa)")
    check = sn.accept(data, "FAT 90")
    assert check.outcome == outcome and words in check.sentence
    pd.DataFrame({data.stress_label: data.stress, "Cycles": data.cycles.round()}).to_csv(
        tmp_path / "t.csv", index=False
    )
    assert main(["accept", str(tmp_path / "t.csv"), "--required", "FAT 90", "--out", str(tmp_path / "out")]) == status
    assert sn.load(tmp_path / "out" / "fit.nc").outcome == outcome
    assert words in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_class_is_a_range_and_the_kind_of_stress_is_never_guessed():
    with pytest.raises(sn.DataError, match="stress_is"):
        sn.accept(specimens([120, 125, 130]), "FAT 90")
    as_range = sn.accept(specimens([120, 125, 130]), "FAT 90", stress_is="range")
    as_amplitude = sn.accept(specimens([60, 62.5, 65], 75), "FAT 90", stress_is="amplitude")
    assert 2 * as_amplitude.shown == pytest.approx(as_range.shown) and as_amplitude.required == pytest.approx(45)


def test_another_slope_and_a_distant_life_are_doubted():
    stress = np.geomspace(130, 200, 8)
    flat = sn.SNData(stress, 2e6 * (stress / 130) ** -9.0 * np.tile([0.9, 1.1], 4))
    assert "slope_rejected" in kinds(sn.accept(flat, REQUIRED).doubts)
    assert "far_from_life" in kinds(sn.accept(specimens([100, 105, 110], 500), REQUIRED).doubts)


def test_long_lives_below_the_required_stress_show_nothing():
    """Parts with a fatigue limit of 80 would survive these tests, and fail at 90."""
    low = sn.accept(sn.SNData([70] * 5, [3e7] * 5, [False] * 5), REQUIRED)
    assert (low.outcome, low.shown < 80) == ("not shown", True)
    assert not sn.accept(sn.SNData([130] * 5, [1e7] * 5, [False] * 5), REQUIRED).doubts


def test_a_class_that_is_met_only_at_a_lower_reliability_is_not_shown():
    """With a known scatter of 20%, R90C90 of 100 specimens is 0.754 of the median, and R95C75 is 0.710."""

    def judged(median):
        strengths = median * np.exp(0.2 * stats.norm.ppf((np.arange(100) + 0.5) / 100))
        data = sn.SNData([150] * 100, 2e6 * (strengths / 150) ** 3, stress_label="Stress range (MPa)")
        return sn.accept(data, "FAT 90", scatter=0.2)

    assert (judged(123).outcome, judged(132).outcome) == ("not shown", "meets")


@pytest.mark.parametrize(("stress", "outcome"), [(40, "falls short"), (120, "not shown"), (250, "meets")])
def test_a_report_says_no_before_it_says_that_the_calculation_is_sound(stress, outcome, tmp_path):
    check = sn.accept(sn.SNData([stress] * 3, [1.5e6, 2e6, 2.6e6]), REQUIRED)
    sn.report(check, tmp_path / "report.html")
    before_the_verdict = (tmp_path / "report.html").read_text(encoding="utf-8").split("Verdict:")[0]
    assert check.outcome == outcome
    assert "scatter of strength" in (tmp_path / "report.html").read_text(encoding="utf-8").split("Prepared by")[0]
    assert ("the tests show" in before_the_verdict.lower()) == (outcome != "meets")


def test_one_weak_specimen_among_runouts_is_doubted():
    below = sn.SNData([170] * 9, [2e6] * 8 + [2.5e5], [False] * 8 + [True])
    assert kinds(sn.accept(below, REQUIRED).doubts) == {"failed_below"}
    above = sn.SNData([170] * 9, [2e6] * 8 + [4e5], [False] * 8 + [True])
    assert kinds(sn.accept(above, REQUIRED, scatter=0.05).doubts) == {"scatter_rejected"}


def test_a_true_scatter_is_seldom_rejected_and_an_impossible_one_always():
    rng = np.random.default_rng(1)
    checks = [sn.accept(specimens(130 * rng.lognormal(0, 0.1, 5)), REQUIRED, scatter=0.1) for _ in range(100)]
    assert sum("scatter_rejected" in kinds(check.doubts) for check in checks) <= stats.binom.isf(1e-4, 100, 0.02)
    assert "scatter_too_small" in kinds(sn.accept(runouts(100, 3), REQUIRED, scatter=0.0008).doubts)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (specimens([120], stress_label="Stress (ksi)"), {"required": REQUIRED | {"unit": "MPa"}}, "Convert"),
        (specimens([1.2e8], 1.5e8), {"required": REQUIRED}, "different units"),
        (specimens([120]), {"required": REQUIRED, "reliability": 95}, "between 0 and 1"),
        (specimens([120]), {"required": REQUIRED, "scatter": "specimens"}, "at least two"),
        (specimens([120]), {"required": REQUIRED | {"slope": 0.1}}, "exponent, give 10"),
        (specimens([120]), {"required": "good enough"}, "FAT 90"),
        (pd.DataFrame({"stress": [], "cycles": []}), {"required": REQUIRED}, "is empty"),
    ],
)
def test_what_cannot_be_judged_is_refused(data, options, message):
    with pytest.raises(sn.DataError, match=message):
        sn.accept(data, **options)


def test_an_earlier_fit_needs_its_margin():
    fit = sn.fit_learnt(sn.example("steel_like"), seed=1, draws=400, progress=False)
    with pytest.raises(sn.DataError, match="margin"):
        sn.accept(fit.data, fit)
    check = sn.accept(fit.data, fit, margin=0.2, at_cycles=1e6)
    assert check.required == pytest.approx(0.8 * fit.design_curve(cycles=[1e6])["stress"].item(), rel=0.01)
    assert check.outcome == "meets"


def test_a_plan_foretells_what_accept_does_with_its_filled_sheet():
    plan = sn.plan_tests({**REQUIRED, "stress": 128}, 0.08, REQUIRED, [6], seed=1)
    sheet, rng, runs = plan.sheet(), np.random.default_rng(0), 100
    stress, stop = sheet["Stress"].to_numpy(), sheet["Stop at"].to_numpy()
    lives = 2e6 * (128 * np.exp(0.08 * rng.normal(size=(runs, 6))) / stress) ** 3
    passed = np.mean(
        [
            sn.accept(sn.SNData(stress, np.minimum(each, stop), each < stop), REQUIRED).outcome == "meets"
            for each in lives
        ]
    )
    assert plan["chance_to_pass"].item() == pytest.approx(passed, abs=4 * 0.5 / np.sqrt(runs))
    assert plan["chance_if_weaker"].item() < plan["chance_to_pass"].item() <= plan["chance_if_stronger"].item()
    sheet["Cycles"] = [5e6, *lives[0, 1:].round()]
    sheet.iloc[:, -1] = ["runout"] + ["failure"] * 5
    data = sn.read(sheet)
    assert data.n_runouts == 1 and data.specimens[0] == "T01" and (data.cycles == sheet["Cycles"]).all()


def test_a_plan_s_success_run_just_meets_the_requirement():
    stress = sn.plan_tests({**REQUIRED, "stress": 150}, 0.08, REQUIRED, 5, seed=1)["success_run_stress"].item()
    assert sn.accept(runouts(stress, 5), REQUIRED).shown == pytest.approx(90)


def test_tests_far_short_of_the_required_life_allow_for_a_steeper_curve():
    def shown(life):
        stress = 130 * (2e6 / life) ** (1 / 3)
        return sn.accept(sn.SNData([stress] * 4, life * np.array([0.8, 0.9, 1.1, 1.25])), REQUIRED).shown

    assert shown(2e5) == pytest.approx(shown(2e6))
    # From 1,000 cycles to the 100,000 at which tests can speak for it, the curve may fall half as much again.
    assert shown(1e3) == pytest.approx(shown(2e6) * 100 ** (-0.5 / 3), rel=0.01)


def test_a_plan_that_stops_far_too_early_is_doubted():
    plan = sn.plan_tests(REQUIRED | {"stress": 140}, 0.08, REQUIRED, 3, stop_at=1000, seed=1)
    assert kinds(plan.doubts) == {"far_from_life"}


def test_a_plan_needs_no_file_and_writes_its_sheets(tmp_path):
    assert (
        main(
            ["plan", "--expected", "150 at 2e6, slope 3", "--scatter", "8%", "--specimens", "4", "--out", str(tmp_path)]
        )
        == 0
    )
    assert len(pd.read_csv(next(tmp_path.glob("*test_sheet_4.csv")))) == 4
    assert "Test 4 specimens" in sn.load(tmp_path / "fit.nc").sentence


def test_a_requirement_with_a_tensile_mean_asks_for_the_ratio_of_the_tests():
    tests = sn.SNData([150] * 5, [2e6] * 5, [False] * 5, stress_is="amplitude")
    required = {"stress": 90, "cycles": 2e6, "slope": 3, "tested_ratio": 0.5}
    with pytest.raises(sn.DataError, match="tested_ratio"):
        sn.accept(tests, required)
    assert sn.accept(tests, required, tested_ratio=0.5).outcome == "meets"
    reversed_tests = sn.accept(tests, required, tested_ratio=-1)
    # By Walker's rule, at the least favourable of the exponents that are allowed for.
    assert reversed_tests.outcome != "meets"
    assert reversed_tests.required == pytest.approx(90 * 4**0.65, rel=0.06)


WELDS = {"Cycles": [2.1e5, 2.6e5, 4.4e5, 3.5e5, 6.8e5, 5.9e5], "status": "failure"}
RANGES = np.repeat([240, 200, 170], 2)


@pytest.mark.parametrize(
    ("columns", "options"),
    [({"Stress range (MPa)": RANGES, "R": 10}, {}), ({"Stress range (MPa)": -RANGES}, {"stresses": "magnitude"})],
)
def test_tests_in_compression_show_no_class_and_no_life_in_tension(columns, options):
    tests = sn.read(pd.DataFrame(columns | WELDS), **options)
    with pytest.raises(sn.DataError, match="compression"):
        sn.accept(tests, "FAT 71")
    with pytest.raises(sn.DataError, match="compress"):
        sn.accept(tests, {"stress": 70, "cycles": 2e6, "slope": 3, "tested_ratio": -1})
    with pytest.raises(sn.DataError, match="compression"):
        sn.fit(tests, weld=True, seed=1, progress=False)
    with pytest.raises(sn.DataError, match=r"compression|tested_ratio"):
        sn.fit(tests, seed=1, progress=False).spectrum_life([0, 100, -100, 0], damage_sum=0.5)


def test_a_weld_in_an_unnamed_unit_gets_no_class_until_it_is_named():
    in_psi = pd.DataFrame({"Stress range": RANGES / 6.894757e-3} | WELDS)
    with pytest.raises(sn.DataError, match="unit="):
        sn.fit(in_psi, weld=True, seed=1, progress=False)
    named, metric = (
        sn.fit(table, weld=True, unit=unit, seed=1, progress=False).findings[0].finding.figures
        for table, unit in ((in_psi, "psi"), (pd.DataFrame({"Stress range": RANGES} | WELDS), "MPa"))
    )
    assert named["characteristic_strength"] == pytest.approx(metric["characteristic_strength"], rel=1e-3)


def test_a_largest_principal_stress_is_not_taken_for_the_range_of_a_weld():
    with pytest.raises(sn.DataError, match="stress_is="):
        sn.fit(pd.DataFrame({"Max principal stress (MPa)": RANGES} | WELDS), weld=True, seed=1, progress=False)
