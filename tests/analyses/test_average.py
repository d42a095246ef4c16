"""The average of models."""

import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import straight, warns_of
from stromeyer import Stromeyer

import sncurve as sn
from sncurve.fits import average as fitting
from sncurve.fits.members import sample_member


def fit(*args, **options):
    return sn.fit_average(*args, seed=1, progress=False, **options)


def test_weights_follow_aic_and_effort_follows_weight(average, small):
    table = average.weights.set_index(["relationship", "distribution"])
    assert (len(table), table["weight"].sum(), average.diagnostics.ok) == (10, pytest.approx(1), True)
    curves, scatters = ["nishijima", "basquin"], ["lognormal", "weibull"]
    aic = np.array([[sn.fit_ml(small, curve, scatter).aic for scatter in scatters] for curve in curves])
    support, weights = np.exp((aic.min() - aic) / 2) * [1, 0.4], table["weight"].unstack().loc[curves, scatters]
    assert weights.iloc[0, 1] / weights.iloc[0, 0] == pytest.approx(support[0, 1] / support[0, 0])
    assert weights.iloc[1, 0] / weights.iloc[0].sum() == pytest.approx(
        2 * (support[1].sum() / support[0].sum()) ** (2 / 9) * support[1, 0] / support[1].sum()
    )
    assert average.best is average[table.index[0]]
    two = fit(small, [("basquin", "lognormal"), ("rectangular_hyperbola", "lognormal")], draws=500)
    asked = [two[tuple(row)].diagnostics.attempts["draws"].iloc[0] for row in two.weights.iloc[:, :2].to_numpy()]
    np.testing.assert_allclose(asked, 1500 * two.weights["weight"], atol=1)


def test_a_bound_is_the_quantile_of_the_weighted_members(average):
    """Each member's share of draws below the bound is found from its own public quantiles."""
    bound, tails = average.design_curve(cycles=30)["stress"][0], np.linspace(0.002, 0.49, 25)
    below = 0.0
    for relationship, distribution, weight, _ in average.weights.to_numpy():
        own = [average[relationship, distribution].design_curve(0.9, 1 - tail, 30)["stress"][0] for tail in tails]
        below += weight * np.interp(bound, own, tails)
    assert below == pytest.approx(0.1, abs=0.006)


def test_life_and_strength_members_answer_coherently(average):
    strength = average.strength_quantile(0.1, [3, 300])
    np.testing.assert_allclose(average.life_quantile(0.1, strength["lower"])["lower"], [3, 300], rtol=1e-3)
    np.testing.assert_allclose(average.failure_probability(strength["lower"], [3, 300])["upper"], 0.1, rtol=1e-3)
    assert average.design_life(average.design_curve(cycles=50)["stress"])["cycles"][0] == pytest.approx(50, rel=1e-3)
    limit = average.fatigue_limit().iloc[0]
    assert limit["lower"] == 0 < limit["estimate"] < average.strength_quantile(0.5, 1e6)["estimate"][0]
    lives = average.life_quantile(0.5, limit["estimate"] * np.array([0.99, 1.01]))["estimate"]
    assert np.isinf(lives).tolist() == [True, False]
    assert np.isfinite(average.residuals()["residual"]).all()


def test_the_table_shows_disagreement_and_marks_far_strengths(average):
    table = average.design_table(cycles=[10, 1e6])
    assert (table["lowest_model"] < table["highest_model"]).all()
    spread = table["highest_model"] / table["lowest_model"]
    assert spread[1] > spread[0]
    assert average.strength_quantile([0.5, 1e-9], 100)["extrapolated"].tolist() == [False, True]


def test_the_monte_carlo_error_is_the_spread_over_seeds():
    ml = sn.fit_ml(straight(10), "basquin")
    tables = [sn.fit_bayes(ml, seed=seed, progress=False).design_table(cycles=1e6) for seed in range(20)]
    table = pd.concat(tables)
    assert table["R99C95_mcse_percent"].mean() == pytest.approx(100 * np.log(table["R99C95"]).std(), rel=0.4)


def test_what_describes_one_model_says_so(average):
    assert isinstance(average, sn.BayesFit)
    assert average.summary().equals(average.best.summary())
    for shown in (average.summary(), average.ml, average.equation(), average.idata.posterior.attrs):
        assert "leading model" in str(shown)
    with pytest.raises(sn.FitError, match="does not map"):
        sn.to_pylife(average)


def test_units_and_row_order_change_nothing_that_matters(average, small):
    other = fit(sn.SNData(small.stress[::-1] * 1e6, small.cycles[::-1] * 1e3, small.failed[::-1]))
    np.testing.assert_allclose(other.weights["weight"], average.weights["weight"], rtol=1e-4)
    np.testing.assert_allclose(other.design_curve()["stress"], 1e6 * average.design_curve()["stress"], rtol=0.01)


def test_saving_and_pickling_keep_every_member_even_your_own(small, tmp_path):
    mixed = fit(small, ["basquin", Stromeyer], "weibull", prior={"t_low": (0.01, 100)})
    path = sn.save(mixed, tmp_path / "fit.nc")
    for copy in (sn.load(path, Stromeyer), pickle.loads(pickle.dumps(mixed))):
        assert repr(copy) == repr(mixed)
        assert copy.design_table().equals(mixed.design_table())
        assert copy["basquin", "weibull"].draws().equals(mixed["basquin", "weibull"].draws())
    with pytest.raises(sn.DataError, match="relationship="):
        sn.load(path)


@pytest.mark.parametrize(("spoiled", "ok"), [("basquin, weibull", True), ("lognormal", False)])
def test_an_untrusted_member_is_left_out_and_much_lost_weight_is_not_ok(small, monkeypatch, recwarn, spoiled, ok):
    def failing(ml, *args, **options):
        if spoiled in ml.name:
            raise sn.FitError("No luck.")
        return sample_member(ml, *args, **options)

    monkeypatch.setattr(fitting, "sample_member", failing)
    result = fit(small, ["basquin", "box_cox_strength"])
    lost = result.weights[result.weights["note"] == "No luck."]
    assert (lost["weight"].sum(), result.weights["weight"].sum()) == (0, pytest.approx(1))
    assert (len(lost), result.diagnostics.ok, len(recwarn)) == (2 - ok, ok, 1 - ok)


def test_ample_data_bring_in_a_model_that_they_prefer_decisively():
    rng, stress = np.random.default_rng(0), np.resize([400.0, 300, 200], 300)
    data = sn.SNData(stress, 1e6 * (stress / 200) ** -5 * np.exp(0.3 * rng.gumbel(size=300)))
    considered = fitting.weighed(fitting.consider(data), sn.Prior())
    assert sum(each.weight for each in considered if each.ml.distribution == "frechet") > 0.9


def test_data_with_no_trend_or_no_curve_say_why():
    with warns_of("weak_trend"):
        assert not fit(straight(8, slope=-0.1, seed=1), "basquin").diagnostics.ok
    with pytest.raises(sn.DataError, match="does not fall"):
        fit(straight(slope=3))


def test_groups_can_be_averaged():
    table = pd.concat(straight(10, seed=i).to_frame().assign(alloy=name) for i, name in enumerate("AB"))
    groups = sn.fit_groups(table, "alloy", "basquin", average=True, reliability=0.99, seed=1, progress=False)
    assert groups.table["models"].tolist() == [2, 2]
    assert groups.table["R99C90 at 1e+06"]["A"] == groups["A"].design_curve(0.99, 0.9, 1e6)["stress"][0]
    assert sn.plot_curves(groups).get_legend().get_title().get_text().endswith("alloy")


def test_tests_with_no_trend_get_their_verdict_without_reruns_even_if_a_member_cannot_start(monkeypatch):
    from sncurve.messages import RunError
    from sncurve.sampling.engines import embedded

    def sample(job, *rest, real=embedded.sample):
        if "bend" in job.names:
            raise RunError("Stan could not sample this model: no start.")
        return real(job, *rest)

    monkeypatch.setattr(embedded, "sample", sample)
    data = sn.SNData([400, 400, 380, 380, 360, 360, 340, 340], [2e4, 3e6, 9e5, 4e4, 3e4, 2e6, 8e4, 4e6])
    with warns_of("weak_trend"):
        fit = sn.fit_average(data, ["basquin", "box_cox_strength", "nishijima"], "lognormal", seed=1, progress=False)
    assert "no start" in fit.weights.set_index("relationship")["note"]["box_cox_strength"]
    assert len(fit["nishijima", "lognormal"].diagnostics.attempts) == 1
