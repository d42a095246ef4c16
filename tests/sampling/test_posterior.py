"""Priors, diagnostics and the posterior's answers."""

import dataclasses

import arviz as az
import numpy as np
import pytest
from coverage_study import CASES, simulate
from helpers import straight, textbook_pointwise, warns_of
from scipy import stats

import sncurve as sn
from sncurve.answers.pool import quantiles
from sncurve.models.marginals import FLAT
from sncurve.priors.defaults import PosteriorDensity, plan
from sncurve.priors.model_prior import ModelPrior
from sncurve.sampling.chains import vertex_starts
from sncurve.sampling.diagnostics import data_problems, sampler_problems


def fit(*args, **options):
    return sn.fit_bayes(*args, seed=1, progress=False, **options)


def test_r90c90_is_the_exact_noncentral_t_tolerance_bound(engine):
    data = straight(12)
    post = fit(data, "basquin", "lognormal", prior="flat", draws=10_000, engine=engine)
    for stress in (150, 280, 400):
        line = stats.linregress(np.log(data.stress / stress), np.log(data.cycles))
        scatter = np.std(np.log(data.cycles) - line.slope * np.log(data.stress / stress), ddof=2)
        shift = stats.norm.ppf(0.9) * scatter / line.intercept_stderr
        exact = line.intercept - stats.nct.ppf(0.9, 10, shift) * line.intercept_stderr
        # Four Monte Carlo errors of a 10% quantile, at 15,000 effective draws.
        assert np.log(post.life_quantile(0.1, stress, level=0.8)["lower"][0]) == pytest.approx(exact, abs=0.015)
        assert post.design_curve(cycles=np.exp(exact))["stress"][0] == pytest.approx(stress, rel=0.004)


def test_the_prior_is_the_papers_where_the_data_identify_everything(ranked):
    post = fit(ranked("inconel718").best)
    usp = post.ml.summary("usp")
    np.testing.assert_allclose(post.prior["lower"], usp["estimate"] - 20 * usp["se"])
    np.testing.assert_allclose(post.prior["upper"], usp["estimate"] + 20 * usp["se"])
    sigma = stats.norm(usp["estimate"]["log_sigma"], 7.7645 * usp["se"]["log_sigma"])
    np.testing.assert_allclose(
        post.idata.log_prior["log_sigma"], sigma.logpdf(post.idata.posterior["log_sigma"]), atol=1e-4
    )


@pytest.mark.parametrize(
    "model", [("pylife_demo", "coffin_manson", "weibull"), ("super_alloy", "coffin_manson", "lognormal")]
)
def test_guards_keep_the_chains_out_of_the_spike(ranked, model):
    post = fit(ranked(model[0])[model[1:]])
    first, second = np.log(np.unique(post.data.cycles)[:2])
    assert post.diagnostics.ok
    assert "spike" in post.prior.loc["log_delta_slopes", "note"]
    assert (np.exp(post.draws("usp")["log_delta_slopes"]) * (second - first) > 10).mean() <= 0.001


def test_a_guard_spares_an_estimate_that_lies_beyond_it(large):
    class Tight(type(sn.fit_ml(large, "nishijima").model.relationship)):
        name = "tight"

        def guards(self, usp, anchors):
            return {"qlogis_p": (-7.0, 0.0)}

    post = fit(large, Tight, "lognormal")
    assert post.prior.loc["qlogis_p", "upper"] >= post.ml.summary("usp", 0.99).loc["qlogis_p", "upper"] - 0.02


def test_a_prior_guarded_at_one_end_is_not_centred_on_what_the_data_reject(ranked):
    ml = ranked("inconel718")["coffin_manson", "frechet"]
    prior = plan(ml, sn.Prior()).prior[2]
    assert ml.limit == "coffin_manson_zes"
    assert prior.lower <= -7 < prior.centre < -2 < 7 <= prior.upper
    assert "Lower end guarded" in prior.note


@pytest.mark.parametrize("seed", range(8))
def test_the_prior_of_a_floor_stays_centred_and_cuts_nothing_from_the_guard(seed):
    """Simulated sharp knees, where the data usually bound the floor from below only."""
    rng, (draw_curve, relationship) = np.random.default_rng(seed), CASES["nishijima"]
    ml = sn.fit_ml(simulate(draw_curve(rng), 30, rng), relationship)
    setup = plan(ml, sn.Prior())
    prior, estimate = setup.prior[3], ml.summary("usp")["estimate"]
    assert abs(prior.centre - setup.centre[3]) < 0.5 * prior.scale or "Upper end guarded: the data" in prior.note
    assert prior.lower <= estimate["log_delta_high_low"] - 6 + 1e-9


def test_a_flat_prior_is_refused_at_a_limit_and_warned_of_near_one(ranked):
    with pytest.raises(sn.FitError, match="improper"):
        fit(ranked("laminate_panel")["nishijima", "lognormal"], prior="flat")
    with pytest.warns(sn.SNCurveWarning, match="near its limit.*near the spike") as caught:
        post = fit(ranked("super_alloy")["coffin_manson", "lognormal"], prior="flat")
    assert len(caught) == 1
    assert not post.diagnostics.ok


def test_own_ranges_in_own_units_leave_the_rest_at_their_defaults(line):
    post = fit(line.ml, prior={"t_high": sn.Range(100, 5000, df=3), "sigma": (0.5, 2), "log_t_low": "flat"})
    assert post.prior["family"].tolist() == ["flat", "student_t", "normal"]
    np.testing.assert_allclose(post.prior[["lower", "upper"]][1:], np.log([[0.1, 5], [0.5, 2]]))
    prior = stats.t(3, np.log(0.5) / 2, np.log(50) / 2 / stats.t.ppf(0.995, 3))
    np.testing.assert_allclose(post.idata.log_prior["log_t_high"], prior.logpdf(post.idata.posterior["log_t_high"]))
    assert fit(line.ml, prior={"sigma": (0.5, 2)}).prior[:2].equals(line.prior[:2])
    width = fit(line.ml, prior=8).prior.eval("upper - lower")
    np.testing.assert_allclose(width, 16 * line.ml.summary("usp")["se"])


@pytest.mark.parametrize(
    "options",
    [
        {"prior": "vague"},
        {"prior": -1},
        {"prior": {"slope": (1, 2)}},
        {"prior": {"sigma": (2, 1)}},
        {"prior": {"sigma": (-1, 1)}},
        {"prior": {"sigma": 1}},
        {"chains": 0},
        {"draws": 2.5},
        {"engine": "pymc"},
        {"relationship": "nishijima"},
    ],
)
def test_bad_arguments(line, options):
    with pytest.raises(sn.DataError):
        fit(line.ml, **options)


def test_a_held_slope_in_sampling_gives_the_t_interval(engine):
    data = straight(10)
    post = fit(data, "basquin", "lognormal", fixed={"beta1": -3}, prior="flat", draws=5000, engine=engine)
    intercepts = np.log(data.cycles) + 3 * np.log(data.stress)
    expected = stats.t.interval(0.95, 9, intercepts.mean(), stats.sem(intercepts))
    np.testing.assert_allclose(post.draws()["beta1"], -3)
    np.testing.assert_allclose(
        post.summary().loc["beta0", ["lower", "upper"]], expected, atol=0.15 * stats.sem(intercepts)
    )
    assert post.prior["family"].tolist() == ["flat", "fixed", "flat"]


def test_a_prior_that_fights_the_data_is_not_ok(line):
    with warns_of("draws_miss_data"):
        assert not fit(line.ml, prior={"sigma": (0.05, 0.051)}).diagnostics.ok


@pytest.mark.parametrize(
    "change",
    [
        {"r_hat": 1.01},
        {"r_hat": np.nan},
        {"ess_bulk": 400},
        {"ess_tail": 400},
        {"divergences": 1},
        {"bfmi": 0.29},
        {"saturated": 0.02},
    ],
)
def test_each_threshold_fails_a_fit_on_its_own(line, change):
    assert len(sampler_problems(line.diagnostics.runs[-1]._replace(**change))) == 1


def test_draws_in_the_spike_or_above_the_maximum_are_caught(small_ranking):
    ml = small_ranking["coffin_manson", "weibull"]
    theta, loglik = np.tile(ml.theta, (4, 100, 1)), np.full((4, 100), ml.loglik_scaled - 2)
    assert not list(data_problems(ml, theta, loglik))
    assert next(data_problems(ml, theta, loglik + 5)).kind == "above_maximum"
    theta[0, :, 3] = 9
    assert next(data_problems(ml, theta, loglik)).kind == "spike"


def test_quantiles_of_infinite_and_undefined_draws():
    draws = np.tile(np.arange(101.0)[:, None], 4)
    draws[60:, 1], draws[:3, 2], draws[:20, 3] = np.inf, np.nan, np.nan
    expected = [[10, 10, 10, np.nan], [50, 50, 51.5, 60], [90, np.inf, 93, np.nan]]
    np.testing.assert_allclose(quantiles(draws, [0.1, 0.5, 0.9]), expected)


def test_posterior_answers_invert_one_another(post):
    strength = post.strength_quantile(0.1, [3, 300])
    np.testing.assert_allclose(post.life_quantile(0.1, strength["lower"])["lower"], [3, 300], rtol=1e-3)
    np.testing.assert_allclose(post.failure_probability(strength["lower"], [3, 300])["upper"], 0.1, rtol=1e-3)


def test_the_container_holds_what_arviz_needs(post):
    idata = post.idata
    assert (idata.posterior.attrs["stress_scale"], idata.posterior.attrs["cycles_scale"]) == (2.2, 5000)
    assert set(idata.posterior.data_vars) == {*post.inits, *post.draws(), *(f"{name}_scaled" for name in post.draws())}
    first = post.draws("original").iloc[0]
    expected = textbook_pointwise("nishijima", "lognormal", first, post.data)
    np.testing.assert_allclose(idata.log_likelihood["cycles"][0, 0], expected, atol=1e-6)
    theirs = az.summary(idata, round_to="none").loc[post.inits.columns]
    for column in ("mean", "r_hat", "ess_bulk"):
        np.testing.assert_allclose(post.summary("usp")[column], theirs[column].astype(float))
    assert np.max(az.loo(idata, pointwise=True).pareto_k) < 0.7


@pytest.mark.parametrize("plot", ["plot_trace", "plot_rank", "plot_pair", "plot_energy"])
def test_arviz_plots_take_the_container_as_it_comes(post, plot):
    import matplotlib.pyplot as plt

    # ArviZ 1.x caps a figure at 40 panels, so a pair plot has to choose among the ten variables.
    getattr(az, plot)(post.idata, **({"var_names": list(post.inits)} if plot == "plot_pair" else {}))
    assert plt.gcf().axes
    plt.close("all")


def test_results_are_immutable(line):
    with pytest.raises(dataclasses.FrozenInstanceError):
        line.seed = 2
    for get in (lambda: line.inits, lambda: line.draws("usp"), line.ml.summary):
        before, table = get(), get()
        table.iloc[0, 0] = 99.0
        assert get().equals(before)


def test_a_vertex_with_no_likelihood_is_skipped(line):
    ml = line.ml
    starts = vertex_starts(
        PosteriorDensity(ml.likelihood, ModelPrior([FLAT] * 3)),
        ml.theta,
        np.diag([0.01, 0.01, 9.0]),
        4,
        np.random.default_rng(0),
    )
    assert (starts[:, 2] > ml.theta[2]).all()
    assert len(np.unique(starts, axis=0)) == 4
