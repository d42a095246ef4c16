"""Limits, profiles, held parameters, and the inputs that broke other tools."""

import numpy as np
import pandas as pd
import pytest
from helpers import kinds, straight, warns_of
from scenarios import scenario
from scipy import stats

import sncurve as sn


@pytest.mark.parametrize(
    ("data", "relationship", "limit", "lost"),
    [
        ("inconel718", "coffin_manson", "coffin_manson_zes", {"b"}),
        ("laminate_panel", "nishijima", "rectangular_hyperbola", {"A", "B", "C"}),
        ("ceramic_bearing02", "rectangular_hyperbola", "basquin", {"B", "C", "E"}),
    ],
)
def test_a_fit_at_a_limit_says_so_and_predicts_as_the_limit(ranked, data, relationship, limit, lost):
    fit, simpler = ranked(data)[relationship, "lognormal"], ranked(data)[limit, "lognormal"]
    assert (fit.status, fit.limit) == ("limit", limit)
    assert f"Fit {limit} instead" in fit.notes[0]
    assert fit.limit_tests.loc[limit, "p_value"] == 1
    assert set(fit.summary().query("se == inf").index) == lost
    lives = fit.scaling.cycles * np.array([0.01, 1, 1000])
    pd.testing.assert_frame_equal(*(f.strength_quantile(0.1, lives, method="wald") for f in (fit, simpler)), rtol=1e-4)


def test_the_piecewise_linear_limit():
    fit = sn.fit_ml(scenario(205)[0], "nishijima", scenario(205)[2])
    assert fit.limit == "piecewise_linear"
    flat = fit.strength_quantile(0.5, fit.data.cycles[fit.data.failed].max() * np.array([1, 10, 1e4]), method="wald")
    assert flat["estimate"].tolist() == pytest.approx([flat["estimate"][0]] * 3)


def test_close_limits_and_rival_maxima_are_mentioned(ranked):
    assert "near_limit" in kinds(ranked("laminate_panel")["coffin_manson", "lognormal"].notes)
    assert "rival_maximum" in kinds(ranked("hcf_r01")["box_cox", "weibull"].notes)
    assert ranked("inconel718").best.notes == ()
    assert "few_failures" in kinds(sn.fit_ml(straight(5), "basquin").notes)


def test_the_inconel_profile_is_flat_below_minus_ten(ranked):
    fit = ranked("inconel718")["coffin_manson", "lognormal"]
    profile = fit.profile("qlogis_p").set_index("qlogis_p")["relative_likelihood"]
    assert len(profile.loc[:-10]) > 3
    assert profile.loc[:-10].min() > 0.99
    assert profile.iloc[-1] < 0.05
    lower, upper = fit.summary("usp", method="likelihood").loc["qlogis_p", ["lower", "upper"]]
    assert lower == -np.inf
    assert fit.profile("qlogis_p", values=upper)["relative_likelihood"][0] == pytest.approx(0.1465, abs=1e-3)


def test_the_spike_exists_but_is_not_reported(ranked):
    fit = ranked("super_alloy")["coffin_manson", "lognormal"]
    assert fit.summary("usp").loc["log_delta_slopes", "estimate"] == pytest.approx(0.94, abs=0.01)
    relative = fit.profile("log_delta_slopes", values=[5, 10])["relative_likelihood"]
    np.testing.assert_allclose(fit.loglik_scaled + np.log(relative), [21.8, 26.8], atol=0.06)


def test_the_profile_of_sigma_has_its_closed_form():
    fit = sn.fit_ml(straight(), "basquin")
    profile = fit.profile("log_sigma")
    change = profile["log_sigma"] - fit.summary("usp").loc["log_sigma", "estimate"]
    np.testing.assert_allclose(profile["relative_likelihood"], np.exp(-30 * change - 15 * np.expm1(-2 * change)), 1e-4)
    joint = fit.profile("log_sigma", "log_t_low").groupby("log_sigma")["relative_likelihood"].max()
    np.testing.assert_allclose(joint, fit.profile("log_sigma", values=joint.index)["relative_likelihood"], 1e-3)


@pytest.mark.parametrize("levels", [slice(None), slice(0, None, 5)])
def test_a_held_slope_gives_the_weld_code_estimate_even_at_one_stress(levels):
    data = sn.SNData(straight().stress[levels], straight().cycles[levels])
    fit = sn.fit_ml(data, "basquin", fixed={"beta1": -3})
    intercepts = np.log(data.cycles) + 3 * np.log(data.stress)
    assert fit.summary()["estimate"].tolist() == pytest.approx([intercepts.mean(), -3, intercepts.std()])
    assert fit.summary().loc["beta1", "se"] == pytest.approx(0, abs=1e-8)
    assert fit.aic == pytest.approx(4 - 2 * fit.loglik)
    assert np.isfinite(fit.summary("usp", method="likelihood")).all(axis=None)


def test_holding_a_usp_gives_its_profile(small_ranking):
    free = small_ranking["nishijima", "weibull"]
    for name, value in free.summary("usp")["estimate"].clip(-3, 3).items():
        held = sn.fit_ml(free.data, "nishijima", "weibull", fixed={name: value + 0.02})
        profile = free.profile(name, values=value + 0.02)["relative_likelihood"][0]
        assert held.loglik - free.loglik == pytest.approx(np.log(profile), abs=1e-3)


@pytest.mark.parametrize(
    "fixed", [{"beta1": 3}, {"slope": -3}, {"sigma": 0}, {"sigma": 1, "log_sigma": 0}, {"sigma": "a"}]
)
def test_bad_holds(fixed):
    with pytest.raises(sn.DataError):
        sn.fit_ml(straight(), "basquin", fixed=fixed)


def test_units_and_order_change_nothing(small, small_ranking):
    order = np.random.default_rng(1).permutation(len(small))
    other = sn.fit_all(sn.SNData(small.stress[order] * 1e6, small.cycles[order] / 1e6, small.failed[order]))
    same = ["relationship", "distribution", "loglik_scaled", "status", "limit"]
    pd.testing.assert_frame_equal(other.table[same], small_ranking.table[same], rtol=1e-7)
    for key in [("nishijima", "weibull"), ("basquin", "frechet")]:
        ours = small_ranking[key].design_curve(cycles=[10, 1000])["stress"]
        np.testing.assert_allclose(other[key].design_curve(cycles=[1e-5, 1e-3])["stress"] / 1e6, ours, rtol=1e-4)


def test_counts_equal_repeated_rows():
    stress, cycles = np.array([300, 250, 200]), np.array([1e4, 2e5, 9e5])
    counted = sn.fit_ml(sn.SNData(stress, cycles, count=[5, 5, 5]), "basquin", "weibull")
    written = sn.fit_ml(sn.SNData(np.tile(stress, 5), np.tile(cycles, 5)), "basquin", "weibull")
    pd.testing.assert_frame_equal(counted.summary(), written.summary())
    assert counted.loglik == written.loglik


def test_lives_over_seven_decades_and_no_model_below_its_limit():
    stress = np.repeat(np.geomspace(1000, 100, 8), 4)
    life = 1e2 * (1000 / stress) ** 7 * np.exp(np.random.default_rng(3).normal(0, 0.3, 32))
    ranking = sn.fit_all(sn.SNData(stress, life))
    line = stats.linregress(np.log(stress), np.log(life))
    assert ranking["basquin", "lognormal"].summary().loc["beta1", "estimate"] == pytest.approx(line.slope)
    for fit in ranking:
        for limit in {"basquin", *fit.limit_tests.index} - {"piecewise_linear"}:
            assert fit.loglik > ranking[limit, fit.distribution].loglik - 1e-4


@pytest.mark.parametrize(("stress", "cycles"), [(0.01, 5000), (1.0, 1e-4)])
@pytest.mark.parametrize("relationship", ["nishijima", "rectangular_hyperbola", "coffin_manson", "coffin_manson_zes"])
def test_a_runout_that_could_not_have_failed_changes_nothing(large, relationship, stress, cycles):
    more = sn.SNData(np.append(large.stress, stress), np.append(large.cycles, cycles), np.append(large.failed, False))
    fit = sn.fit_ml(more, relationship)
    assert fit.failure_probability(stress, cycles)["estimate"][0] < 1e-9
    assert fit.loglik == pytest.approx(sn.fit_ml(large, relationship).loglik, abs=1e-5)


@pytest.mark.parametrize("width", [1e-3, 1e-6, 1e-10])
def test_very_narrow_intervals_give_the_exact_fit(large, width):
    upper = large.cycles_upper * (1 + width)
    narrow = sn.SNData(large.stress, large.cycles / np.where(large.failed, 1 + width, 1), cycles_upper=upper)
    pd.testing.assert_frame_equal(*(sn.fit_ml(d, "nishijima").summary() for d in (narrow, large)), rtol=1e-3)


STRESS = np.repeat([300.0, 250, 200], 3)
LIFE = np.array([1, 2, 3, 8, 15, 30, 70, 200, 400]) * 1e4


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (sn.SNData(STRESS, LIFE, [False] * 9), "no failure"),
        (sn.SNData(STRESS, LIFE, STRESS == 300), "one stress level"),
        (sn.SNData([300, 200, 150], [1e4, 1e6, 1e7], [True, True, False]), "2 failures cannot estimate"),
        (sn.SNData(STRESS, np.full(9, 1e5)), "same life"),
        (sn.SNData(STRESS, LIFE[::-1]), "does not fall"),
        (sn.SNData(STRESS, 1e20 * STRESS**-6), "scatter cannot be estimated"),
    ],
)
def test_hopeless_data_are_refused(data, message):
    for attempt in (
        sn.fit_all,
        sn.fit_bayes,
        lambda d: sn.fit_ml(d, "basquin"),
        lambda d: sn.fit_ml(d, "nishijima"),
    ):
        with pytest.raises(sn.DataError, match=message):
            attempt(data)


def test_one_inspection_at_each_stress_cannot_separate_slope_from_scatter():
    stress, looked = np.repeat([300, 250, 200], 4), np.repeat([3e4, 2e5, 1e6], 4)
    broken = np.array([1, 1, 1, 0, 1, 1, 0, 0, 1, 0, 0, 0], dtype=bool)
    with pytest.raises(sn.DataError, match="straight line"):
        sn.fit_all(sn.SNData(stress, np.where(broken, 0, looked), cycles_upper=np.where(broken, looked, np.inf)))


def test_a_trend_that_could_be_chance_is_not_trusted():
    with warns_of("weak_trend"):
        sn.fit_ml(straight(15, sigma=1, slope=-1, seed=2), "basquin")


def test_a_model_that_cannot_be_fitted_stays_as_a_row():
    ranking = sn.fit_all(sn.SNData(STRESS[3:], LIFE[3:]))
    failed = ranking.table.query("status == 'failed'")
    assert len(ranking.table) == 24
    assert "lambda" in failed.query("relationship == 'box_cox'")["note"].iloc[0]
    assert failed.index.min() == 24 - len(failed)
    with pytest.raises(sn.FitError, match="lambda"):
        ranking["box_cox", "lognormal"].design_curve()


@pytest.mark.filterwarnings("ignore::sncurve.SNCurveWarning")
@pytest.mark.parametrize("index", range(1000, 1021))
def test_awkward_programmes_give_no_nan_in_a_regular_fit(index):
    data, _, distribution, _ = scenario(index)
    for fit in sn.fit_all(data, distributions=distribution):
        assert fit.notes if fit.status != "regular" else fit.summary().notna().all(axis=None)
