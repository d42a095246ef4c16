"""The worked example, and what check_relationship catches."""

import numpy as np
import pytest
from helpers import warns_of
from scenarios import RELATIONSHIPS
from scipy import optimize, stats
from stromeyer import Stromeyer, check_with_a_slip

import sncurve as sn


def test_stromeyer_on_the_laminate_panel_matches_a_direct_fit(real):
    data = real("laminate_panel")
    fit = sn.fit_ml(data, Stromeyer)

    def deviance(tp):
        life = stats.lognorm(tp[3], scale=np.exp(tp[0] + tp[1] * np.log(data.stress - tp[2])))
        return -np.where(data.failed, life.logpdf(data.cycles), life.logsf(data.cycles)).sum()

    direct = optimize.minimize(deviance, [30, -5, 200, 0.5], method="Nelder-Mead", options={"maxfev": 4000})
    assert fit.loglik == pytest.approx(-direct.fun, abs=1e-4)
    np.testing.assert_allclose(fit.summary()["estimate"], direct.x, rtol=1e-3)
    assert sn.check_relationship(Stromeyer, data, simulations=10).ok


def test_it_gets_everything(large, engine, tmp_path):
    ranking = sn.fit_all(large, "basquin", "lognormal", extra=[Stromeyer])
    assert ranking.best is ranking[Stromeyer, "lognormal"]
    assert ranking.best.profile("qlogis_s0")["relative_likelihood"].max() == pytest.approx(1)
    post = sn.fit_bayes(ranking.best, seed=1, engine=engine, progress=False)
    for fit in (post, post.ml):
        bound = fit.strength_quantile(0.1, 50, level=0.8)["lower"]
        assert fit.life_quantile(0.1, bound, level=0.8)["lower"][0] == pytest.approx(50, rel=1e-3)
        assert fit.life_quantile(0.1, 0.05)["lower"][0] == np.inf
    assert "stromeyer" in sn.report(post, tmp_path / "report.html").read_text(encoding="utf-8")
    sn.save(post, tmp_path / "fit.nc")
    with pytest.raises(sn.DataError, match="relationship="):
        sn.load(tmp_path / "fit.nc")
    assert sn.load(tmp_path / "fit.nc", Stromeyer).design_curve().equals(post.design_curve())


def test_a_strength_model_needs_no_slope_or_inverse_and_no_guard(small):
    class Line(sn.Relationship):
        name, specifies, usps = "line", "strength", ("level", "log_fall", "log_sigma")

        def curve(self, usp, at, anchors):
            return usp["level"] - np.exp(usp["log_fall"]) * (at - anchors.life_low)

        def initial_values(self, data, anchors):
            return {"level": 0, "log_fall": -2, "log_sigma": -1}

        def traditional(self, usp, anchors):
            return {"fall": np.exp(usp["log_fall"])}

        def unscale(self, tp, scaling):
            return tp

    ours, basquin = (sn.fit_ml(small, r, "weibull") for r in (Line, "basquin"))
    assert ours.loglik == pytest.approx(basquin.loglik, abs=1e-6)
    np.testing.assert_allclose(*(f.life_quantile(0.1, 0.7)[["lower", "upper"]] for f in (ours, basquin)), rtol=1e-4)
    with pytest.raises(sn.EngineError, match="stan_file"):
        sn.fit_bayes(ours)


@pytest.mark.parametrize("name", RELATIONSHIPS)
def test_the_built_in_relationships_pass(name):
    check = sn.check_relationship(name, simulations=3)
    assert check.problems == ()
    assert check.convergence["failed"] == 0


def test_a_wrong_stan_program_is_caught_by_the_check_and_by_the_fit(large):
    assert "Stan" in check_with_a_slip(large).problems[0]

    class Other(Stromeyer):
        def curve(self, usp, at, anchors):
            return super().curve(usp, at, anchors) + 0.01

    with warns_of("program_differs"):
        sn.fit_bayes(large, Other, "lognormal", seed=1, progress=False)


def test_wrong_unscaling_and_a_rising_curve_are_caught(large):
    class Forgetful(Stromeyer):
        def unscale(self, tp, scaling):
            return {**super().unscale(tp, scaling), "S0": tp["S0"]}

    class Wavy(Stromeyer):
        def curve(self, usp, at, anchors):
            return super().curve(usp, at, anchors) + 0.2 * np.sin(40 * at)

    assert "S0" in sn.check_relationship(Forgetful, large, simulations=1).problems[0]
    assert not sn.check_relationship(Wavy, large, simulations=1).table.loc["the curve falls", "passed"]


def test_an_incomplete_class_is_explained(small):
    class Unfinished(sn.Relationship):
        name = "unfinished"

    with pytest.raises(sn.DataError, match="specifies, usps, curve"):
        sn.fit_ml(small, Unfinished)
