"""Draws, ArviZ groups, priors, sensitivity and the diagnostic report, on every kind of fit."""

import html
import re

import arviz as az
import numpy as np
import pytest

import sncurve as sn

QUIET = {"seed": 1, "progress": False}
GROUPS = (
    "posterior",
    "prior",
    "prior_predictive",
    "posterior_predictive",
    "log_likelihood",
    "log_prior",
    "predictions",
)


def programme(**options):
    return sn.fit_joint(
        sn.example("alloy_like_programme"),
        "basquin",
        "lognormal",
        ratio="R",
        stress_is="amplitude",
        batch="lot",
        **QUIET | options,
    )


@pytest.fixture(scope="module")
def joint():
    return programme()


@pytest.fixture(scope="module")
def condition(joint):
    return joint.at(R=0.1)


@pytest.fixture(scope="module")
def held(steel):
    return sn.fit_bayes(steel, "basquin", "lognormal", fixed={"beta1": -8}, **QUIET)


@pytest.mark.parametrize("name", ["held", "average", "learnt", "condition"])
def test_a_quantile_of_the_draws_is_the_design_value(name, request):
    fit = request.getfixturevalue(name)
    table = fit.design_table().query("not extrapolated")
    draws = fit.strength_draws(0.1, table["cycles"])
    np.testing.assert_allclose(draws.quantile(0.1), table["R90C90"], rtol=0.005)
    # Each row is one curve, whichever way it is asked.
    lives = fit.life_draws(0.1, table["R90C90"].iloc[0]).iloc[:, 0]
    assert ((lives > table["cycles"].iloc[0]) == (draws.iloc[:, 0] > table["R90C90"].iloc[0])).mean() > 0.995
    if name == "average":
        shares = draws.index.get_level_values("member").value_counts(normalize=True)
        np.testing.assert_allclose(shares, fit.weights["weight"][: len(shares)], atol=1e-3)


@pytest.mark.parametrize("name", ["held", "average", "learnt", "joint", "condition"])
def test_every_fit_has_every_group_and_no_constant(name, request, tmp_path):
    fit = request.getfixturevalue(name)
    idata = sn.load(sn.save(fit, tmp_path / "fit.nc")).idata
    assert all(len(getattr(idata, group).data_vars) for group in GROUPS)
    assert all(float(values.std()) > 0 for values in idata.posterior.data_vars.values() if np.isfinite(values).all())
    assert idata.log_likelihood["specimen_name"].size == idata.posterior_predictive.sizes["specimen"]
    summary = az.summary(idata, group="predictions", round_to="none")
    assert summary["r_hat"].astype(float).max() < 1.02
    assert np.isfinite(idata.prior_predictive["cycles"]).all()


def test_a_joint_fits_groups_add_up_to_stans_density_and_replicate_its_tests(joint):
    idata = joint.idata
    rest = (
        idata.sample_stats["lp"]
        - idata.log_likelihood["cycles"].sum("specimen")
        - sum(idata.log_prior.data_vars.values())
    )
    assert float(rest.std()) < 1e-6
    shorter = (idata.posterior_predictive["cycles"] < idata.observed_data["cycles"]).mean(("chain", "draw"))
    assert float(shorter[joint.data.failed].mean()) == pytest.approx(0.5, abs=0.1)


def test_ranges_on_a_joint_fit_are_its_priors_and_are_saved(joint, engine, tmp_path):
    ranges = {
        "walker_gamma": (0.3, 0.8),
        "lot_scatter": (2, 9),
        "strength_at_1e6": (120, 260),
        "beta1": (-14, -5),
        "scatter": (0.02, 0.12),
    }
    fit = sn.load(sn.save(programme(prior=ranges, engine=engine), tmp_path / "fit.nc"))
    assert fit.diagnostics.ok
    assert {"condition_level_size", "lot_fall_size", *ranges} <= set(fit.prior.index)
    assert {"walker_gamma", "lot_scatter"} <= set(joint.prior.index)
    for name, ends in ranges.items():
        np.testing.assert_allclose(fit.prior.loc[name, ["lower", "upper"]].astype(float), ends, rtol=1e-6)
    prior = fit.idata.prior
    assert float(prior["walker_gamma"].std()) == pytest.approx(0.5 / 5.152, rel=0.1)
    assert float(((prior["lot_scatter"] > 2) & (prior["lot_scatter"] < 9)).mean()) > 0.975


@pytest.mark.parametrize(
    "ranges", [{"walker_gamma": (0.9, 0.95)}, {"lot_scatter": (60, 70)}, {"strength_at_1e6": (600, 700)}]
)
def test_a_range_that_conflicts_with_the_tests_is_a_doubt(ranges):
    with pytest.warns(sn.SNCurveWarning):
        fit = programme(prior=ranges)
    assert next(iter(ranges)) in " ".join(fit.doubts)


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(sn.DataError, match=r"no 'gamma'.*walker_gamma.*lot_scatter"):
        programme(prior={"gamma": (0.4, 0.6)})


def test_reweighting_a_joint_fit_agrees_with_refitting_it(joint):
    stated = {"lot_scatter": (3, 20)}
    study = sn.prior_sensitivity(joint, {"stated": stated}, at={"R": 0.1}, cycles=1e6, progress=False)
    row = study.table.query("cycles == 1e6").iloc[0]
    again = programme(prior=stated).at(R=0.1).design_table(cycles=1e6).iloc[0]
    error = np.hypot(row["mcse_percent"], 1.5 * again["R90C90_mcse_percent"])
    assert row["value"] == pytest.approx(again["R90C90"], rel=0.04 * error)
    assert "lot_scatter doubled" in set(sn.prior_sensitivity(joint.at(R=0.1), progress=False).table["prior"])


def test_influence_on_a_joint_fit_by_specimen_and_by_lot(joint):
    assert len(sn.influence(joint.at(R=0.1), cycles=1e6)) == len(joint.data)
    lots = sn.influence(joint, cycles=1e6, by="lot", at={"R": 0.1}).set_index("lot")
    assert lots["refitted"].all()
    first = lots.index[0]
    without = programme(where=f"lot != {first}").at(R=0.1).design_curve(cycles=1e6)["stress"][0]
    assert lots["shift_percent"][first] == pytest.approx(
        100 * (without / joint.at(R=0.1).design_curve(cycles=1e6)["stress"][0] - 1), abs=2
    )


@pytest.mark.parametrize("name", ["held", "average", "learnt", "joint"])
def test_the_diagnostic_report_has_every_check(name, request, run, tmp_path):
    run("report", sn.save(request.getfixturevalue(name), tmp_path / "fit.nc"), "--diagnostics")
    page = html.unescape((tmp_path / "diagnostics.html").read_text(encoding="utf-8"))
    for heading in (
        "Ranks",
        "Energy",
        "Pairs",
        "Prior against posterior",
        "Predictive check",
        "Leave-one-out",
        "Prior sensitivity",
    ):
        assert re.search(f"<h2>{heading}[^<]*</h2>\\s*<p>", page), heading
