import numpy as np
import pandas as pd
import pytest
from helpers import MODELS, inspected, straight, textbook_z
from scipy import optimize, stats

import sncurve as sn


@pytest.mark.parametrize("model", MODELS)
def test_the_three_answers_invert_one_another_and_their_bands_coincide(small_ranking, model):
    fit, lives = small_ranking[model], np.array([5.0, 20])
    strength = fit.strength_quantile(0.2, lives, level=0.8)
    for edge, opposite in (("estimate", "estimate"), ("lower", "upper"), ("upper", "lower")):
        np.testing.assert_allclose(fit.life_quantile(0.2, strength[edge], level=0.8)[edge], lives, rtol=2e-3)
        np.testing.assert_allclose(fit.failure_probability(strength[edge], lives, 0.8)[opposite], 0.2, rtol=2e-3)
    np.testing.assert_allclose(
        fit.design_curve(0.8, 0.9, lives, method="likelihood")["stress"], strength["lower"], rtol=1e-5
    )


def brute_force_profile(fit, stress, cycles, p):
    """The highest log-likelihood with the `p` quantile held at this point, by Nelder-Mead from many starts."""
    model, z = fit.model, fit.model.distribution.quantile(p)
    s, x = np.log([stress / fit.scaling.stress, cycles / fit.scaling.cycles])
    level = np.isin(model.names, ["log_s_low", "log_t_low", "log_t_high"])

    def deviance(theta):
        with np.errstate(all="ignore"):
            shift = s - model.strength(theta, z, x) if "log_s_low" in model.names else x - model.life(theta, z, s)
        return -fit.likelihood.value((theta + shift * level)[None])[0] if (theta < model.wall).all() else np.inf

    starts = [fit.theta, *(np.clip(fit.theta, -4, top) for top in (1, 3) if fit.limit)]
    options = {"xatol": 1e-3, "fatol": 1e-5, "maxfev": 1500}
    return -min(optimize.minimize(deviance, start, method="Nelder-Mead", options=options).fun for start in starts)


@pytest.mark.parametrize(
    ("data", "relationship", "cycles"),
    [
        ("inconel718", "nishijima", 1e6),
        ("inconel718", "coffin_manson", 1e9),
        ("laminate_panel", "nishijima", 1e5),
        ("super_alloy", "box_cox", 20),
        ("ceramic_bearing02", "rectangular_hyperbola", 300),
    ],
)
def test_bounds_are_within_half_a_percent_of_a_brute_force_profile(ranked, data, relationship, cycles):
    fit = ranked(data)[relationship, "lognormal"]
    floor, row = fit.loglik_scaled - stats.chi2.ppf(0.9, 1) / 2, fit.strength_quantile(0.1, cycles).iloc[0]
    for bound, outward in ((row["lower"], 0.995), (row["upper"], 1.005)):
        assert brute_force_profile(fit, bound * outward, cycles, 0.1) < floor
        assert brute_force_profile(fit, bound / outward, cycles, 0.1) > floor


def test_the_median_life_of_a_line_has_closed_form_intervals():
    data = straight()
    fit, line = sn.fit_ml(data, "basquin"), stats.linregress(np.log(data.stress / 260), np.log(data.cycles))
    error, multiple = line.intercept_stderr * np.sqrt(28 / 30), stats.norm.ppf(0.95)
    for method, reach in (("wald", multiple), ("likelihood", np.sqrt(30 * np.expm1(multiple**2 / 30)))):
        ours = fit.life_quantile(0.5, 260, method=method).loc[0, ["lower", "estimate", "upper"]].astype(float)
        np.testing.assert_allclose(np.log(ours), line.intercept + np.array([-1, 0, 1]) * reach * error, rtol=1e-6)


@pytest.mark.parametrize("method", ["likelihood", "wald", None])
def test_an_infinite_life_can_have_a_finite_lower_bound(post, method):
    fit = post.ml if method else post
    limit = fit.fatigue_limit(0.5, method=method).iloc[0]
    lives = fit.life_quantile(0.5, [limit["estimate"] * 0.98, limit["lower"] * 0.9], method=method)
    assert np.isinf(lives[["estimate", "upper"]]).all(axis=None)
    assert np.isfinite(lives["lower"]).tolist() == [True, False]
    assert fit.strength_quantile(0.5, lives["lower"][0], method=method)["lower"][0] == pytest.approx(
        lives["stress"][0], 1e-3
    )


def test_the_fatigue_limit_is_the_asymptote_with_its_scatter(post, line):
    tp = post.ml.summary()["estimate"]
    expected = np.exp(tp["E"] + tp["sigma"] * stats.norm.ppf([0.1, 0.5]))
    np.testing.assert_allclose(post.ml.fatigue_limit([0.1, 0.5])["estimate"], expected)
    with pytest.raises(sn.FitError, match="strength_quantile"):
        line.fatigue_limit()


def test_nothing_fails_left_of_the_vertical_asymptote(large):
    fit = sn.fit_ml(large, "rectangular_hyperbola")
    early = np.exp(fit.summary().loc["B", "lower"] - 3)
    assert fit.failure_probability(100, early).loc[0, ["estimate", "lower", "upper"]].tolist() == [0, 0, 0]
    assert fit.strength_quantile(0.5, early)["estimate"][0] == np.inf


def test_a_strength_beyond_the_turn_of_a_box_cox_curve_is_undefined(large):
    fit = sn.fit_ml(large, "box_cox")
    with pytest.warns(sn.SNCurveWarning, match="undefined"):
        assert fit.strength_quantile(0.1, [1e-3, 10])["estimate"].isna().tolist() == [True, False]


def test_a_bound_is_undefined_where_the_band_just_turns_back(small_ranking):
    fit = small_ranking["box_cox", "loglogistic"]
    assert fit.life_quantile(0.2, np.linspace(0.4, 0.6, 21), 0.8)["lower"].max() < 40
    with pytest.warns(sn.SNCurveWarning, match="undefined"):
        assert np.isnan(fit.strength_quantile(0.2, 40, 0.8)["lower"][0])


def test_inputs_broadcast_and_extrapolation_is_marked(line):
    table = line.ml.life_quantile([[0.1], [0.5]], [0.3, 0.7, 1.0, 1.2])
    assert table.columns.tolist() == ["p", "stress", "estimate", "lower", "upper", "extrapolated"]
    assert table["extrapolated"].tolist() == [True, False, False, True] * 2
    assert line.design_curve(cycles=[1e-3, 1000, 1001])["extrapolated"].tolist() == [True, False, True]
    assert not line.design_curve()["extrapolated"].any()


@pytest.mark.parametrize(
    "arguments", [(10, 0.7), (0.1, -1), (0.1, "high"), ([0.1, 0.2], [1, 2, 3]), (0.1, []), (0.1, 1, 90)]
)
def test_bad_questions(line, arguments):
    with pytest.raises(sn.DataError):
        line.life_quantile(*arguments)


def test_residuals_keep_censoring(small):
    data = inspected(small)
    fit = sn.fit_ml(data, "basquin", "weibull")
    table = fit.residuals()
    with np.errstate(divide="ignore"):
        for column, cycles in (("residual", data.cycles), ("residual_upper", data.cycles_upper)):
            np.testing.assert_allclose(
                table[column], textbook_z("basquin", fit.summary()["estimate"], data.stress, cycles)
            )
    assert table["censored"].tolist() == (data.cycles < data.cycles_upper).tolist()


def test_simulated_tests_follow_the_fit(post):
    tests = post.ml.simulate(np.full(20_000, 0.38), runout_at=800, seed=1)
    assert tests.failed.mean() == pytest.approx(post.ml.failure_probability(0.38, 800)["estimate"][0], abs=0.012)
    assert "Simulated" in repr(tests)
    pd.testing.assert_frame_equal(post.simulate(seed=2).to_frame(), post.simulate(seed=2).to_frame())
