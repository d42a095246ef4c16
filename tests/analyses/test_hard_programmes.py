"""Programmes and small series that invite a confident wrong answer."""

import warnings

import arviz as az
import numpy as np
import pandas as pd
import pytest
from awkward_programmes import SIGMA, Case, fit, median, simulate
from helpers import kinds, straight
from scipy.special import ndtri
from shared import SHARED

import sncurve as sn
from sncurve.data.dataset import subset

QUIET = {"seed": 1, "progress": False}


def table_of(seed=3, **case):
    return simulate(Case(**case), np.random.default_rng(seed))[0]


def strength(view, p=0.5):
    return view.strength_quantile(p, 1e6)["estimate"][0]


def design(view, *basis):
    return view.design_curve(*basis, cycles=1e6)["stress"][0]


@pytest.fixture(scope="module")
def weak():
    return fit(table_of(weaker=0.12), seed=1)


def test_measured_ratios_act_as_nominal_ones():
    measured = table_of(weaker=0.08, noisier=3.0, jitter=0.002)
    assert measured["R"].nunique() > 45
    ours, nominal = fit(measured, seed=1), fit(measured.round({"R": 1}), seed=1)
    assert len(ours.series) == 5
    assert design(ours.at(R=0.1)) == pytest.approx(design(nominal.at(R=0.1)), rel=0.01)
    assert design(ours.at(R=0.1)) < 0.92 * median(0.1, 1e6) * np.exp(-3 * SIGMA * ndtri(0.9))
    assert "taken as" in repr(ours) or "grouped" in repr(ours)


def test_answers_vary_smoothly_with_a_condition(weak):
    near = [strength(weak.at(R=ratio)) for ratio in (0.1, 1 - 0.9, 0.101, 0.105)]
    np.testing.assert_allclose(near, near[0], rtol=0.005)
    band = weak.at(R=0.1).strength_quantile(0.5, 3e5, level=0.99).iloc[0]
    assert band["lower"] < 0.88 * median(0.1, 3e5) < band["upper"] < 0.95 * median(0.1, 3e5)
    assert np.abs(np.diff(np.log([strength(weak.at(R=ratio)) for ratio in np.arange(0.1, 0.31, 0.02)]))).max() < 0.03


def test_a_computed_or_single_precision_ratio_is_one_series():
    table = table_of()
    top = table["stress"] * 2 / (1 - table["R"])
    for ratios in ((top - 2 * table["stress"]) / top, np.where(table.index % 2, table["R"], table["R"].astype("f4"))):
        joint = fit(table.assign(R=ratios), seed=1, draws=500)
        assert [len(each.data) for each in joint.series.values()] == table.groupby("R").size().tolist()


def test_a_noisy_series_keeps_its_own_scatter():
    joint = fit(table_of(noisier=3.0), seed=1)
    noisy, usual = (np.log(strength(joint.at(R=r)) / strength(joint.at(R=r), 0.1)) for r in (0.1, -1))
    assert noisy > 2 * usual


def test_a_weak_and_noisy_series_stays_near_its_own_tests():
    """Its neighbours lift it by less than the probable error of its own mean."""
    table = table_of(weaker=0.08, noisier=3.0)
    own = table[table["R"] == 0.1]
    curve = fit(table, seed=1).at(R=0.1).strength_quantile(0.5, own["cycles"].to_numpy())["estimate"]
    above = np.log(curve.to_numpy() / own["stress"].to_numpy())
    assert abs(above.mean()) < ndtri(0.75) * above.std(ddof=1) / np.sqrt(len(own))


def test_reliability_counts_the_specimens_of_all_lots():
    table, levels = simulate(Case(lots=8, between=0.06), np.random.default_rng(3))
    view, spread = (
        fit(table, relationship="nishijima", distribution="lognormal", seed=1).at(),
        np.hypot(levels.std(ddof=1), SIGMA),
    )
    centre = median(0.1, 1e6) * np.exp(levels.mean())
    assert 0.025 < view.failure_probability(centre * np.exp(spread * ndtri(0.05)), 1e6)["estimate"][0] < 0.1
    # The exact one-sided tolerance factor for eight values is 4.354.
    assert np.log(centre / design(view, 0.99, 0.95)) / spread == pytest.approx(4.354, rel=0.15)
    # The learnt curve allows for a longer lower tail.
    assert 0.9 < design(fit(table, seed=1).at(), 0.99, 0.95) / design(view, 0.99, 0.95) < 1


def test_conditions_that_were_not_tested_together_are_not_to_be_trusted(weak):
    table = table_of()
    hot = table[table["R"] == -1].assign(stress=lambda rows: 0.8 * rows["stress"], C=600)
    joint = fit(pd.concat([table.assign(C=20), hot]), seed=1, covariates="C")
    assert not joint.at(R=-1, C=600).doubts
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sn.SNCurveWarning)
        for view in (joint.at(R=0.5, C=600), weak.at(R=0.8)):
            assert not view.ok
            assert view.design_curve(cycles=1e6)["extrapolated"][0]


def test_a_wrong_kind_of_stress_is_a_doubt():
    with pytest.warns(sn.SNCurveWarning, match="stress_is"):
        assert fit(table_of(), seed=1, stress_is="maximum").doubts


def test_no_fatigue_limit_is_quoted_where_nothing_survived(real, run):
    path = SHARED / "data" / "programmes" / "alloy617.csv"
    columns = (
        "--covariates",
        "temperature",
        "--covariates",
        "strain_rate",
        "--at",
        "temperature=850",
        "--at",
        "strain_rate=0.001",
    )
    assert run("fit", path, *columns, "--json")[1]["fatigue_limit"] is None


def test_a_view_never_poses_as_a_single_series(weak):
    view = weak.at(R=0.1)
    with pytest.raises(sn.SNCurveError, match="joint"):
        sn.fit_bayes(view.ml, **QUIET)
    with pytest.raises(sn.SNCurveError, match="joint"):
        view.ml.strength_quantile(0.5, 1e6, method="likelihood")
    own = view.idata.log_likelihood["cycles"].values
    rows = np.flatnonzero(table_of(weaker=0.12)["R"] == 0.1)
    np.testing.assert_allclose(own, weak.idata.log_likelihood["cycles"].values[..., rows])
    assert np.isfinite(az.loo(weak.idata).se)


@pytest.mark.parametrize("heading", ["E", "draw", "sigma"])
def test_any_heading_works_for_a_covariate(heading, tmp_path):
    joint = sn.fit_joint(table_of().rename(columns={"R": heading}), covariates=heading, **QUIET)
    assert joint.idata.posterior.sizes["draw"] == 1000
    assert strength(joint.at({heading: -1})) == pytest.approx(200, rel=0.03)
    assert strength(sn.load(sn.save(joint, tmp_path / "fit.nc")).at({heading: -1})) == strength(joint.at({heading: -1}))


def test_three_failures_in_a_row_cannot_show_their_scatter():
    with pytest.warns(sn.SNCurveWarning, match="scatter"):
        three = sn.fit_average(sn.SNData([400, 330, 280], [6e4, 3.1e5, 1.4e6]), **QUIET)
    assert "fit_learnt" in three.doubts[0]
    assert three.doubts[0][:30] in " ".join(repr(three).split())
    assert design(three, 0.99, 0.95) < 0.85 * strength(three)


@pytest.mark.slow
def test_sigma_and_scatter_are_one_prior_for_an_average():
    data = straight(15, sigma=0.3)
    first, second = (sn.fit_average(data, prior={name: (0.07, 0.1)}, **QUIET) for name in ("sigma", "scatter"))
    pd.testing.assert_frame_equal(first.weights, second.weights)


def test_shared_specimens_are_found_in_any_order_and_among_others(line, small):
    more = sn.SNData([*small.stress, 0.7], [*small.cycles, 12.5], [*small.failed, True])
    for data in (subset(small, np.arange(len(small))[::-1]), more):
        with pytest.raises(sn.DataError, match="twice"):
            sn.prior_from(line, data, allowance=0.1)


@pytest.mark.slow
def test_the_worst_weighty_member_decides_on_a_refit(steel, run, tmp_path):
    whole = sn.fit_average(steel, **QUIET)
    row = sn.influence(whole, cycles=1e7).sort_index().iloc[9]
    assert row["pareto_k"] > 0.7
    assert row["refitted"]


@pytest.mark.slow
def test_each_value_has_one_flag_and_the_equation_agrees_with_the_advice(run, tmp_path):
    _, record, _ = run("fit", sn.example("steel_like"), "--average", "--cycles", "1e7", "--json", "--out", tmp_path)
    row = pd.read_csv(tmp_path / "design_curve.csv").query("cycles == 1e7").iloc[0]
    assert record["design"][0]["R90C90_extrapolated"] == row["extrapolated"]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert record["fatigue_limit"] is None
    assert "Median fatigue limit" not in page


def test_a_fit_that_is_not_ok_prints_no_design_value(real, run):
    path = SHARED / "data" / "corpus" / "series.csv"
    status, out, _ = run("fit", path, "--where", "series == am2022_0252", "--average")
    assert (status, "Design table" in out, "e-100" in out) == (3, False, False)
    assert "fit_average" not in out


def test_the_textbook_line_holds_a_held_slope(tmp_path):
    held = sn.fit_bayes(straight(12, slope=-3.0), "basquin", "lognormal", fixed={"beta1": -3}, **QUIET)
    assert (
        "slope held"
        in sn.report(held, tmp_path / "report.html").read_text(encoding="utf-8").split("Beside")[1].split("<h2>")[0]
    )


def test_a_programme_allows_for_a_level_that_scatters_more():
    """At the lowest of four levels, the simulated strengths of every ratio scatter seven times as much."""
    rng = np.random.default_rng(0)
    ratio, life = (each.ravel() for each in np.meshgrid([-1, 0.1, 0.5], np.repeat(np.geomspace(3e4, 3e6, 4), 10)))
    scatter = np.where(life > 2e6, 0.14, 0.02)
    stress = 200 * ((1 - ratio) / 2) ** 0.5 * (life / 1e6) ** (-1 / 5)
    table = pd.DataFrame({"Sa": stress, "R": ratio, "Cycles": life * np.exp(5 * scatter * rng.normal(size=len(life)))})
    with pytest.warns(sn.SNCurveWarning):
        joint = sn.fit(table, ratio="R", seed=1, draws=500, progress=False)
    assert kinds(joint.doubts) & {"misfit", "uneven_scatter"}
    lowest = 200 * 3 ** (-1 / 5)
    assert joint.at(R=-1).design_life(lowest)["cycles"][0] < 3e6 * np.exp(5 * 0.14 * ndtri(0.1))
