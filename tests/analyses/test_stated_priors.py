"""Priors on an engineer's quantities, earlier fits as priors, and what rests on them."""

from dataclasses import replace

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import straight, warns_of
from scipy import stats

import sncurve as sn
from sncurve.answers.pool import Question
from sncurve.priors.defaults import plan
from sncurve.sampling.chains import bind_program
from sncurve.sampling.engines import Settings, get_engine

LEGACY = az.__version__.startswith("0.")
CASES = [
    ("basquin", {"beta1": (-14, -7), "scatter": (0.05, 0.2)}),
    ("basquin", {"strength_at_30": (0.5, 0.8)}),
    ("basquin", {"strength_at_1": (0.85, 1.2), "strength_at_300": (0.4, 0.6)}),
    ("nishijima", {"fatigue_limit": (0.35, 0.55), "strength_at_1": (0.85, 1.2)}),
    ("rectangular_hyperbola", {"fatigue_limit": (0.3, 0.6), "scatter": (0.05, 0.2)}),
    ("coffin_manson_zes", {"strength_at_3": (0.75, 1.1), "strength_at_100": (0.45, 0.65)}),
    ("box_cox_strength", {"strength_at_30": (0.5, 0.8)}),
    ("two_slope", {"strength_at_1": (0.85, 1.2), "strength_at_300": (0.4, 0.6)}),
]


def fit(*args, **options):
    return sn.fit_bayes(*args, seed=1, progress=False, **options)


def quantity(name, model, theta):
    """In the user's units, from the model's answers and not from the prior's own code."""

    def strength(p, life):
        scaled = np.log(np.array([life / model.scaling.cycles]))
        return Question("stress", np.array([p]), scaled, scaled).answer(model, theta[:, None])[:, 0]

    if name == "beta1":
        return model.parameters(theta, "original")["beta1"]
    if name == "scatter":
        return (strength(0.9, 10) - strength(0.1, 10)) * stats.gumbel_l.std() / np.ptp(stats.gumbel_l.ppf([0.1, 0.9]))
    return np.exp(strength(0.5, float(name.replace("fatigue_limit", "inf").split("_")[-1]))) * model.scaling.stress


@pytest.mark.parametrize(("relationship", "ranges"), CASES)
@pytest.mark.slow
def test_sampling_the_prior_alone_returns_the_stated_quantiles(small, engine, relationship, ranges):
    ml = sn.fit_ml(small, relationship, "weibull")
    prior, rng = plan(ml, sn.Prior(ranges, width=4)).prior, np.random.default_rng(0)
    direct = prior.draw(4000, np.clip(ml.theta, -3, 3)[None], rng)
    program = bind_program(ml.likelihood, prior, direct[:4], np.cov(direct.T), 1)
    no_tests = {**program.data, "count": [0.0] * len(program.data["count"])}
    sampled = get_engine(engine).sample(replace(program, data=no_tests), Settings(140, 4000, 10, 0.9), None).theta
    for theta in (direct, sampled.reshape(-1, direct.shape[1])):
        for name, ends in ranges.items():
            values = quantity(name, ml.model, theta)
            scale = np.asarray if name == "beta1" else np.log
            # Four Monte Carlo errors of these quantiles, at 4,000 effective draws.
            np.testing.assert_allclose(
                scale(np.quantile(values, [0.005, 0.995])), scale(ends), atol=0.06 * np.ptp(scale(ends))
            )
            assert scale(np.median(values)) == pytest.approx(scale(ends).mean(), abs=0.016 * np.ptp(scale(ends)))


def test_a_normal_slope_prior_gives_the_conjugate_posterior():
    data = straight(12)
    post = fit(
        data, "basquin", "lognormal", fixed={"sigma": 0.4}, prior={"beta1": (-5, -3), "t_low": "flat"}, draws=4000
    )
    x = np.log(data.stress) - np.log(data.stress).mean()
    own, given = x @ x / 0.4**2, stats.norm.ppf(0.995) ** 2
    slope = post.draws("original")["beta1"]
    assert slope.mean() == pytest.approx((x @ np.log(data.cycles) / 0.4**2 - 4 * given) / (own + given), abs=0.015)
    assert slope.std() == pytest.approx((own + given) ** -0.5, rel=0.04)


@pytest.mark.parametrize(
    ("relationship", "prior", "message"),
    [
        ("basquin", {"fatigue_limit": (0.4, 0.6)}, "need not have a fatigue limit"),
        ("basquin", {"beta1": (3, 6)}, "negative"),
        ("nishijima", {"beta1": (-6, -3)}, "curved"),
        ("box_cox", {"strength_at_10": (0.5, 1)}, "only on its USPs"),
        ("nishijima", {"fatigue_limit": (0.4, 0.6), "s_low": (0.4, 0.6)}, "Drop one"),
        ("nishijima", {f"strength_at_{n}": (0.4, 1) for n in (1, 10, 100)}, "at most two"),
    ],
)
def test_what_means_nothing_is_refused(small, relationship, prior, message):
    with pytest.raises(sn.DataError, match=message):
        fit(small, relationship, "weibull", prior=prior)


def test_a_fatigue_limit_prior_reaches_the_average_and_survives_saving(small, tmp_path):
    members = ["basquin", "rectangular_hyperbola", "coffin_manson_zes"]
    result = sn.fit_average(small, members, "lognormal", prior={"fatigue_limit": (0.48, 0.52)}, seed=1, progress=False)
    assert "fatigue limit" in result.weights.query("relationship == 'basquin' and weight == 0")["note"].item()
    assert result.fatigue_limit()[["lower", "upper"]].iloc[0].between(0.48, 0.52).all()
    loaded = sn.load(sn.save(result, tmp_path / "fit.nc"))
    assert loaded.prior.equals(result.prior)
    assert loaded.idata.log_prior.equals(result.idata.log_prior)
    assert sn.plot_prior_predictive(loaded).has_data()
    assert sn.plot_prior_posterior(loaded).axes[0].get_xlabel() == "fatigue_limit (given)"
    assert "default" in set(sn.prior_sensitivity(loaded, progress=False).table.dropna(subset="quantity")["prior"])


def test_an_earlier_fit_narrows_the_answer_and_a_conflict_is_warned_of():
    earlier, new = fit(straight(60, seed=5), "basquin", "lognormal"), straight(8)
    prior = sn.prior_from(earlier, new, allowance=0.03)
    widths = [
        np.ptp(fit(new, "basquin", "lognormal", prior=p).strength_quantile(0.1, 1e6)[["lower", "upper"]].to_numpy())
        for p in ("wide", prior)
    ]
    assert widths[1] < 0.6 * widths[0]
    stronger = sn.SNData(1.3 * new.stress, new.cycles)
    with warns_of("prior_conflict"):
        fit(stronger, "basquin", "lognormal", prior=sn.prior_from(earlier, stronger, allowance=0.03))
    assert fit(stronger, "basquin", "lognormal", prior=sn.prior_from(earlier, stronger, allowance=0.6)).diagnostics.ok
    with pytest.raises(sn.DataError, match="twice"):
        sn.prior_from(earlier, earlier.data, allowance=0.1)


def test_predictive_draws_are_finite_censored_and_follow_the_fit(line):
    idata, data = line.idata, line.data
    replicates = idata.posterior_predictive["cycles"].to_numpy().reshape(-1, len(data))
    assert np.isfinite(idata.prior_predictive["cycles"]).all()
    assert 0 < replicates.min() < replicates.max() == data.cycles.max()
    expected = line.failure_probability(data.stress[0], 5)
    assert expected["lower"][0] < (replicates[:, 0] < 5).mean() < expected["upper"][0]
    np.testing.assert_allclose(
        az.summary(idata, var_names=["sigma"], round_to="none")["mean"].astype(float), line.summary()["mean"]["sigma"]
    )
    np.testing.assert_allclose(
        idata.prior["log_sigma"].quantile([0.005, 0.995]), line.prior.iloc[2, 1:3].astype(float), atol=1
    )
    assert "flat in log_t_low" in fit(line.ml, prior="flat").idata.prior.attrs["anchor"]


@pytest.mark.parametrize("plot", ["predictive", "loo_pit", "prior_posterior"])
def test_arviz_draws_its_checks(line, plot):
    calls = {
        "predictive": lambda: az.plot_ppc(line.idata, num_pp_samples=20) if LEGACY else az.plot_ppc_dist(line.idata),
        "loo_pit": lambda: az.plot_loo_pit(line.idata, **{"y": "cycles"} if LEGACY else {}),
        "prior_posterior": lambda: (az.plot_dist_comparison if LEGACY else az.plot_prior_posterior)(
            line.idata, var_names=["log_sigma"]
        ),
    }
    plt.close("all")
    calls[plot]()
    assert any(ax.has_data() for ax in plt.gcf().axes)
    plt.close("all")


def test_reweighting_agrees_with_a_refit_and_the_verdict_holds_across_seeds(line):
    prior = {"sigma": (0.7, 1.6)}
    row = sn.prior_sensitivity(line, [prior], cycles=100, progress=False).table.iloc[-1]
    assert not row["refitted"]
    assert row["value"] == pytest.approx(
        fit(line.ml, prior=prior, draws=4000).design_curve(cycles=100)["stress"][0], rel=0.007
    )
    fits = [sn.fit_bayes(line.ml, seed=seed, progress=False) for seed in range(5)]
    verdicts = {sn.prior_sensitivity(each, progress=False).verdict for each in fits}
    assert len({verdict for verdict in verdicts if "borderline" not in verdict}) == 1


@pytest.mark.parametrize("lives", [(2e4, 9e5), (1.1e5, 1.9e5)])
def test_influence_is_judged_inside_the_tests_however_they_end(lives):
    stress = np.geomspace(400, 300, 12) * np.random.default_rng(0).lognormal(0, 0.02, 12)
    post = fit(sn.SNData(stress, np.geomspace(*lives, 12), np.ones(12, bool)), "basquin", "lognormal")
    assert sn.influence(post)["at_cycles"].between(lives[0] * 0.999, lives[1] * 1.001).all()
    assert not post.design_table()["extrapolated"].all()


def test_influence_agrees_with_real_refits():
    data = straight(16, stop=9e5)
    data = sn.SNData(data.stress, data.cycles * np.where(np.arange(16) == 3, 0.3, 1), data.failed)

    def bound(rows):
        post = fit(
            sn.SNData(data.stress[rows], data.cycles[rows], data.failed[rows]), "basquin", "lognormal", draws=4000
        )
        return post, post.design_curve(cycles=5e5)["stress"][0]

    post, whole = bound(slice(None))
    table = sn.influence(post, cycles=5e5)
    exact = np.array([100 * (bound(np.arange(16) != i)[1] / whole - 1) for i in range(16)])
    assert table["shift_percent"].idxmax() == exact.argmax() == 3
    reliable = table["pareto_k"] < 0.7
    np.testing.assert_allclose(table["shift_percent"][reliable], exact[reliable], atol=0.8)
