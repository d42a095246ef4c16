"""The curve that bends either way, two slopes, and the random fatigue limit."""

import numpy as np
import pytest
from helpers import inspected, straight
from scipy import optimize, stats
from shared import corpus, reference

import sncurve as sn
from sncurve.answers.tables import Basis
from sncurve.fits.ml import fit_quietly
from sncurve.jobs.fitting import _more_draws
from sncurve.models import convolution
from sncurve.priors.defaults import plan

# pyLife has no wheel for macOS.
pytest.importorskip("pylife.materiallaws")

NEW = ["box_cox_strength", "two_slope", "random_fatigue_limit"]


def woehler(n=40, seed=0):
    """Simulated tests on a sharp knee at 1e6 cycles and 250 MPa, with slopes of 5 and 15."""
    stress = np.resize([480.0, 400, 340, 290, 255, 235, 215], n)
    ratio = stress / 250 * np.exp(0.03 * np.random.default_rng(seed).normal(size=n))
    life = 1e6 * ratio ** -np.where(ratio > 1, 5, 15)
    return sn.SNData(stress, np.minimum(life, 2e7), life < 2e7)


@pytest.mark.parametrize("name", NEW)
def test_each_passes_the_relationship_check(name):
    assert sn.check_relationship(name, woehler(20), simulations=2).problems == ()


def test_one_word_ranks_everything():
    ranking = sn.fit_all(woehler(14), "all", "lognormal")
    assert set(NEW) < set(ranking.table["relationship"])
    assert all(ranking[name, "lognormal"].loglik >= ranking["basquin", "lognormal"].loglik - 1e-3 for name in NEW)


def test_box_cox_strength_matches_a_direct_fit_and_is_basquin_with_no_bend():
    data = straight(25, seed=3)
    data = sn.SNData(data.stress, data.cycles**0.7 * (1 - np.exp(-1e6 / data.cycles)) ** 0.5)
    ml, life = sn.fit_ml(data, "box_cox_strength"), data.cycles / 1e4

    def deviance(tp):
        error = stats.norm(tp[0] + tp[1] * (life ** tp[2] - 1) / tp[2], tp[3])
        return -(error.logpdf(np.log(data.stress)) + np.log(-tp[1] * life ** tp[2] / data.cycles)).sum()

    direct = optimize.minimize(deviance, [5.5, -0.3, 0.1, 0.1], method="Nelder-Mead", options={"maxfev": 4000})
    assert ml.loglik == pytest.approx(-direct.fun, abs=1e-4)
    assert ml.summary()["estimate"]["lambda"] == pytest.approx(direct.x[2], abs=1e-3)
    assert direct.x[2] > 0
    assert sn.fit_ml(data, "box_cox_strength", fixed={"bend": 0}).loglik == pytest.approx(
        sn.fit_ml(data, "basquin").loglik
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_the_best_knee_of_a_fine_grid(seed):
    data = woehler(12, seed)
    knees = np.geomspace(data.cycles.min(), data.cycles[data.failed].max(), 40)
    grid = [sn.fit_all(data, "basquin", "lognormal").best.loglik]
    grid += [fit.loglik for fit in (fit_quietly(data, "two_slope", "lognormal", {"ND": knee}) for knee in knees)]
    assert sn.fit_ml(data, "two_slope").loglik >= np.nanmax(grid) - 1e-3


@pytest.mark.parametrize(
    "fixed", [{"k_1": 5}, {"k_2": 15}, {"ND": 2e6}, {"k_2": "haibach"}, {"k_1": 5, "k_2": "haibach", "ND": 1e6}]
)
def test_slopes_and_the_knee_can_be_held(engine, fixed, tmp_path):
    post = sn.fit_bayes(woehler(), "two_slope", "lognormal", fixed=fixed, seed=1, engine=engine, progress=False)
    draws, estimate = post.draws("original"), post.ml.summary()["estimate"]
    assert (post.diagnostics.ok, post.ml.n_parameters) == (True, 5 - len(fixed))
    for name, value in fixed.items():
        for values in (draws, estimate, sn.to_pylife(post, stress_is="amplitude", constant_amplitude=True)):
            np.testing.assert_allclose(values[name], 2 * values["k_1"] - 1 if value == "haibach" else value)
    assert sn.load(sn.save(post, tmp_path / "fit.nc")).ml.summary().equals(post.ml.summary())


@pytest.mark.parametrize("p", [0.1, 0.5, 0.9])
def test_pylife_gives_the_same_strengths_away_from_the_knee(p):
    ml = sn.fit_ml(woehler(), "two_slope")
    exported = sn.to_pylife(ml, stress_is="amplitude", constant_amplitude=True)
    lives = exported["ND"] * np.array([0.01, 0.1, 0.4, 2.5, 10])
    theirs = exported.woehler.load(lives, failure_probability=p)
    np.testing.assert_allclose(theirs, ml.strength_quantile(p, lives, method="wald")["estimate"], rtol=0.01)


@pytest.mark.parametrize("row", range(4))
def test_the_random_fatigue_limit_reproduces_pascual_and_meeker(real, row):
    expected = reference("random_fatigue_limit").iloc[row]
    data = real(expected["data"])
    ml = sn.fit_ml(data, "random_fatigue_limit", expected["distribution"])
    assert ml.loglik + np.log(data.cycles) @ (data.failed * data.count) == pytest.approx(expected.iloc[2], abs=0.005)
    np.testing.assert_allclose(ml.summary()["estimate"], expected.iloc[3:].astype(float), atol=0.0015)


def test_its_published_errors_and_lives_and_the_limits_own_quantiles(real):
    ml = sn.fit_ml(real("laminate_panel"), "random_fatigue_limit")
    tp = ml.summary()
    np.testing.assert_allclose(tp["se"], [4.316, 0.765, 0.084, 0.068, 0.008], rtol=0.002, atol=0.0005)
    lives = ml.life_quantile(0.05, [270, 280, 300, 340, 380], method="wald")["estimate"]
    np.testing.assert_allclose(lives, [6136, 2963, 884, 144, 38], atol=0.51)
    limit = stats.lognorm(tp["estimate"]["sigma_gamma"], scale=np.exp(tp["estimate"]["mu_gamma"]))
    np.testing.assert_allclose(ml.fatigue_limit([0.1, 0.5], method="wald")["estimate"], limit.ppf([0.1, 0.5]))
    assert ml.life_quantile(0.5, limit.ppf(0.4), method="wald")["estimate"][0] == np.inf


def test_a_random_fatigue_limit_fit_does_what_any_fit_does(engine, tmp_path):
    data = woehler(14)
    post = sn.fit_bayes(
        data,
        "random_fatigue_limit",
        "lognormal",
        prior={"fatigue_limit": (150, 260)},
        draws=400,
        seed=1,
        engine=engine,
        progress=False,
    )
    assert post.diagnostics.ok
    for fit in (sn.load(sn.save(post, tmp_path / "fit.nc")), post.ml):
        strength = fit.strength_quantile(0.1, 5e5, level=0.8)["lower"]
        assert fit.life_quantile(0.1, strength, level=0.8)["lower"][0] == pytest.approx(5e5, rel=5e-3)
        assert fit.failure_probability(strength, 5e5, level=0.8)["upper"][0] == pytest.approx(0.1, rel=5e-3)
    assert post.ml.profile("log_s_low", values=post.ml.summary("usp")["estimate"][:1]).iloc[0, 1] == pytest.approx(
        1, abs=1e-3
    )
    assert sn.fit_ml(inspected(data), "random_fatigue_limit", fixed={"sigma_ratio": 1}).n_parameters == 4


@pytest.mark.slow
def test_the_quick_rule_moves_a_design_value_far_less_than_its_monte_carlo_error():
    data = sn.read(sn.example("steel_like"))
    fit = sn.fit_bayes(data, "random_fatigue_limit", "lognormal", seed=1, progress=False)
    record, lives = fit, [1e5, 1e6, 1e7]
    for reliability, confidence in ((0.9, 0.9), (0.99, 0.95)):
        question = record.ask("stress", p=1 - reliability, cycles=lives)[1]
        draws = question.answer(record.model, record.pool.parts[0].theta[:, None, :])
        full = record.in_user_units(question, np.quantile(draws, 1 - confidence, axis=0))
        np.testing.assert_allclose(fit.design_curve(reliability, confidence, lives)["stress"], full, rtol=3e-4)


def test_a_random_fatigue_limit_is_not_integrated_twice_or_sampled_again_for_precision(monkeypatch):
    post = sn.fit_bayes(woehler(10), "random_fatigue_limit", "lognormal", draws=400, seed=1, progress=False)
    first, other = (post.strength_quantile(p, [1e5, 1e6]) for p in (0.1, 0.5))
    assert post.diagnostics.ok
    assert (first["estimate"] < other["estimate"]).all()
    monkeypatch.setattr(convolution, "log_probability", lambda *_: pytest.fail("integrated again"))
    assert post.strength_quantile(0.1, [1e5, 1e6]).equals(first)
    assert _more_draws(post, Basis(0.999, 0.99), None) == 1


def test_a_failure_a_hair_above_a_shared_limit_does_not_hide_the_maximum():
    stress = np.array([500, 440, 440, 400, 400, 360, 360, 340.1])
    life = 20 - 0.6 * np.log(stress - 340) + 0.12 * np.random.default_rng(0).normal(size=8)

    def deviance(log_gap):
        line = stats.linregress(x := np.log(stress - stress[-1] + np.exp(log_gap)), life)
        residuals = life - line.intercept - line.slope * x
        return -(stats.norm.logpdf(residuals, scale=residuals.std()) - life).sum()

    ml = sn.fit_ml(sn.SNData(stress, np.exp(life)), "random_fatigue_limit")
    assert ml.limit == "stromeyer"
    assert ml.loglik == pytest.approx(-optimize.minimize_scalar(deviance, bounds=(-12, 3)).fun, abs=0.005)


@pytest.mark.slow
def test_a_barely_established_slope_cannot_turn_the_random_fatigue_limit_vertical():
    ml = fit_quietly(straight(10, sigma=1.2, slope=-4, seed=3), "random_fatigue_limit", "lognormal", None)
    fall = plan(ml, sn.Prior()).prior[1]
    assert fall.source == "guarded"
    assert stats.norm.ppf(0.995) * fall.scale == pytest.approx(2)
    assert plan(ml, sn.Prior(guard=1.5)).prior[1].scale == pytest.approx(1.5 * fall.scale)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.usefixtures("real")
def test_a_guard_is_placed_in_silence_where_the_likelihood_beyond_it_is_zero():
    ml = fit_quietly(corpus()["am2022_1228"], "random_fatigue_limit", "lognormal", None)
    column = ml.model.names.index("log_delta_slopes")
    marginal = plan(ml, sn.Prior()).prior[column]
    assert marginal.lower < marginal.upper <= ml.likelihood.wall[column]


def test_a_user_can_write_a_model_with_no_single_error():
    class Summed(sn.CompoundRelationship):
        """Basquin's line, stated through its probabilities."""

        name, usps = "summed", ("level", "log_fall", "log_sigma")

        def curve(self, usp, at, anchors):
            return usp["level"] - np.exp(usp["log_fall"]) * at

        def log_probability(self, part, usp, stress, life, error, anchors):
            z = (stress - self.curve(usp, life, anchors)) / np.exp(usp["log_sigma"])
            density = error.log_pdf(z) + usp["log_fall"] - usp["log_sigma"]
            return {"density": density, "below": error.log_cdf(z), "above": error.log_sf(z)}[part]

        def initial_values(self, data, anchors):
            return {"level": -0.7, "log_fall": -1.5, "log_sigma": -2}

        def traditional(self, usp, anchors):
            return {"fall": np.exp(usp["log_fall"])}

        def unscale(self, tp, scaling):
            return tp

    ours, basquin = (sn.fit_ml(inspected(straight(stop=9e5)), curve, "weibull") for curve in (Summed, "basquin"))
    assert ours.loglik == pytest.approx(basquin.loglik, abs=1e-6)
    np.testing.assert_allclose(
        *(fit.design_curve(cycles=[1e5, 1e6], method="likelihood")["stress"] for fit in (ours, basquin)), rtol=1e-4
    )
