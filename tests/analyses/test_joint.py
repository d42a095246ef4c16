"""One fit for a whole programme."""

import json
import warnings

import arviz as az
import joint_study
import numpy as np
import pandas as pd
import pytest
from helpers import straight, warns_of
from odd_series import sharp_limit
from scipy import stats
from shared import SHARED

import sncurve as sn
from sncurve.cli.main import main
from sncurve.fits.joint.views import lot_residuals

OPTIONS = {"ratio": "R", "stress_is": "amplitude", "batch": "lot"}


def fit(*args, **options):
    return sn.fit_joint(*args, seed=1, progress=False, **options)


@pytest.fixture(scope="module")
def table():
    return joint_study.simulate(3, np.random.default_rng(1))[0]


@pytest.fixture(scope="module")
def joint(table):
    return fit(table, **OPTIONS)


@pytest.mark.parametrize(
    ("relationship", "gamma", "loglik"), [("basquin", 0.4867, -3327.798), ("nishijima", 0.4736, -3290.997)]
)
def test_the_plain_shift_gives_the_reference_fit_and_is_rejected(real, relationship, gamma, loglik):
    path, options = (
        SHARED / "data" / "programmes" / "al7075_t6.csv",
        {"ratio": "ratio", "stress_is": "amplitude", "ignore": ["lot", "hertz"]},
    )
    with warns_of("shift_rejected"):
        ml = fit(path, relationship, "lognormal", departures=False, **options).ml
    assert ml.loglik == pytest.approx(loglik, abs=0.01)
    assert ml.summary()["estimate"]["walker_gamma"] == pytest.approx(gamma, abs=1e-4)


def test_basquin_agrees_with_lifelines_however_the_stress_is_given(table):
    frame = pd.DataFrame({"s": np.log(table["stress"]), "r": np.log(1 - table["R"]), "cycles": table["cycles"]})
    theirs = (
        pytest.importorskip("lifelines")
        .LogNormalAFTFitter()
        .fit(frame.assign(failed=table["status"] == "failure"), "cycles", "failed")
    )
    gamma = 1 + theirs.params_["mu_", "r"] / theirs.params_["mu_", "s"]
    for kind, factor in {"amplitude": 1, "range": 2, "maximum": 2 / (1 - table["R"])}.items():
        given = table.assign(stress=table["stress"] * factor)
        ml = fit(given, "basquin", "lognormal", **OPTIONS | {"stress_is": kind}).ml
        assert ml.loglik == pytest.approx(theirs.log_likelihood_, abs=1e-3)
        assert ml.summary()["estimate"]["walker_gamma"] == pytest.approx(gamma, abs=1e-3)


@pytest.mark.parametrize(
    ("engine", "relationship"),
    [
        *(("embedded", name) for name in ("basquin", "box_cox_strength", "coffin_manson", "two_slope")),
        pytest.param("cmdstan", "basquin", marks=pytest.mark.cmdstan),
    ],
)
@pytest.mark.slow
def test_stan_samples_pythons_model_with_inspections_and_a_held_exponent(table, engine, relationship):
    seen = (table["status"] == "failure") & (table.index % 4 == 0)
    given = table.assign(cycles_upper=(table["cycles"] * 1.5).where(seen))
    joint = fit(given, relationship, "weibull", fixed={"walker_gamma": 0.5}, engine=engine, **OPTIONS)
    assert joint.diagnostics.problems == ()
    assert joint.effects["estimate"]["walker_gamma"] == 0.5
    assert joint.at(R=0.1).relationship == relationship


def test_what_was_not_tested_is_less_certain_and_outside_it_extrapolated(joint):
    def width(**at):
        row = joint.at(**at).strength_quantile(0.5, 3e5).iloc[0]
        return np.log(row["upper"] / row["lower"])

    assert joint.diagnostics.ok
    assert width(R=0.1, lot="lot 0") < min(width(R=0.1), width(R=0.0, lot="lot 0"))
    assert not any(joint.at(R=r).design_curve(cycles=3e5)["extrapolated"][0] for r in (0.1, -0.4))
    with pytest.warns(sn.SNCurveWarning):
        assert joint.at(R=0.7).design_curve(cycles=3e5)["extrapolated"][0]
    assert joint.effects.loc["walker_gamma", "lower"] < 0.5 < joint.effects.loc["walker_gamma", "upper"]
    assert list(joint.effects) == list(joint.at(R=0.1).summary())
    assert "prior" in repr(joint)


def test_a_well_tested_series_follows_its_own_tests_and_a_category_gets_a_probability():
    rng, stress = np.random.default_rng(0), np.resize([400.0, 300, 200], 90)
    lives = {"A": 1e6 * (stress / 200) ** -5, "B": 4e6 * (stress / 200) ** -7}
    table = pd.concat(
        pd.DataFrame({"S": stress, "N": n * rng.lognormal(0, 0.3, 90), "finish": k}) for k, n in lives.items()
    )
    joint = fit(table, "basquin", "lognormal", covariates="finish")
    assert joint.at(finish="B").summary()["estimate"]["beta1"] == pytest.approx(-7, abs=0.25)
    contrast = joint.contrast({"finish": "A"}, {"finish": "B"}, cycles=1e6).iloc[0]
    lines = [np.polyfit(np.log(rows["S"]), np.log(rows["N"] / 1e6), 1) for _, rows in table.groupby("finish")]
    a, b = (np.exp(-intercept / slope) for slope, intercept in lines)
    assert (contrast["estimate"], contrast["probability"]) == (pytest.approx(100 * (b / a - 1), abs=1), 1)
    assert joint.effects["lower"]["finish[B]"] > 0


def test_it_is_saved_reported_plotted_and_handed_to_arviz(joint, tmp_path):
    loaded = sn.load(sn.save(joint, tmp_path / "fit.nc"))
    assert loaded.effects.equals(joint.effects)
    view = sn.load(sn.save(loaded.at(R=-0.3), tmp_path / "view.nc"))
    assert view.design_table().equals(joint.at(R=-0.3).design_table())
    assert "R = -0.3, a new lot" in sn.report(view, tmp_path / "view.html").read_text(encoding="utf-8")
    assert "Constant-life diagram" in sn.report(loaded, tmp_path / "report.html").read_text(encoding="utf-8")
    marker = next(line for line in sn.plot_haigh(joint, 1e6).lines if line.get_marker() == "o").get_xydata()[2]
    amplitude = joint.at(R=0.5).strength_quantile(0.5, 1e6)["estimate"][0]
    # The two medians differ by at most the gap between neighbouring draws.
    np.testing.assert_allclose(marker, [3 * amplitude, amplitude], rtol=2e-4)
    assert np.isfinite(az.loo(joint.idata).se)
    assert "walker_gamma" in az.from_netcdf(str(tmp_path / "fit.nc")).posterior


def test_a_lot_with_only_runouts_keeps_its_place_among_the_residuals(table):
    stopped = (table["R"] == -1) & (table["lot"] == "lot 2")
    given = table.assign(status=table["status"].mask(stopped, "runout"), cycles=table["cycles"].mask(stopped, 5e3))
    joint = fit(given, "basquin", "lognormal", **OPTIONS)
    residuals = lot_residuals(joint, 0)
    np.testing.assert_allclose(residuals["stress"], given["stress"][given["R"] == -1])
    np.testing.assert_allclose(residuals["residual"][:4], joint.at(R=-1, lot="lot 0").residuals()["residual"])
    assert residuals["censored"][8:].all()


def test_a_life_just_beyond_the_tests_is_in_no_default_that_promises_to_stay_inside(table):
    late = table["cycles"] > 8e6
    joint = fit(
        table.assign(cycles=table["cycles"].mask(late, 8e6), status=table["status"].mask(late, "runout")), **OPTIONS
    )
    assert joint.contrast({"R": -1}, {"R": 0.1})["cycles"].max() == 1e6
    assert sn.plot_haigh(joint).get_legend().texts[0].get_text() == "Median at 1,000,000"


def test_the_command_line(table, tmp_path, capsys):
    table.to_csv(tmp_path / "tests.csv", index=False)
    flags = ["--ratio", "R", "--stress-is", "amplitude", "--batch", "lot", "--relationship", "basquin", "--at", "R=-1"]
    assert main(["fit", str(tmp_path / "tests.csv"), *flags, "--out", str(tmp_path), "--json"]) == 0
    fitted = json.loads(capsys.readouterr().out)
    assert main(["predict", str(tmp_path / "fit.nc"), "--at", "R=-1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["design"] == fitted["design"]
    assert fitted["effects"][0]["parameter"] == "walker_gamma"


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"stress_is": None}, "stress_is="),
        ({"R": lambda t: t["R"].replace(0.5, 10)}, {}, "'R' reaches 10.*categories='R'"),
        ({"T": 20}, {"covariates": "T"}, "'T' is 20 in every test"),
        ({"T": lambda t: t["R"].astype(str) + " C"}, {"covariates": "T"}, "'R' and 'T' are confounded"),
        ({"T": lambda t: t["lot"] + "x"}, {"covariates": "T"}, "'T' and 'lot' are confounded"),
        ({"lot": lambda t: t["lot"].where(t.index != 4)}, {}, "Row 5: 'lot' is blank"),
    ],
)
def test_bad_conditions_are_named(table, change, options, message):
    with pytest.raises(sn.DataError, match=message):
        fit(table.assign(**change), **OPTIONS | options)


@pytest.mark.parametrize(
    ("at", "message"),
    [
        ({}, "at which 'R'"),
        ({"R": 2}, "below 1"),
        ({"R": 0, "lot": "Z"}, "lot 0, lot 1"),
        ({"T": 1}, "not a condition"),
    ],
)
def test_bad_questions_are_named(joint, at, message):
    with pytest.raises(sn.DataError, match=message):
        joint.at(**at)


def porous_table(size=40):
    """Strength goes as the size to the -1/6, and every fourth size is not known."""
    rng = np.random.default_rng(0)
    defect, stress = 60 * np.exp(0.6 * rng.normal(size=size)), np.resize([420.0, 360, 310, 265, 480], size)
    life = 1e6 * (300 * (defect / 60) ** (-1 / 6) * np.exp(0.04 * rng.normal(size=size)) / stress) ** 8
    return pd.DataFrame({"stress": stress, "cycles": life.round(), "size": np.where(np.arange(size) % 4, defect, None)})


def test_a_defect_that_was_measured_on_each_specimen(engine, tmp_path):
    table = porous_table()
    (advice,) = (note for note in sn.read(table).notes if note.kind == "covariate")
    assert "log(size)" in advice
    porous = sn.fit(table, covariates=["log(size)"], seed=1, engine=engine, progress=False)
    assert (porous.ok, porous.relationship) == (True, "learnt")
    known = np.log(table.dropna().astype(float))
    _, by_stress, by_size = np.linalg.lstsq(np.c_[np.ones(len(known)), known[["stress", "size"]]], known["cycles"])[0]
    effect = porous.effects.loc["log(size)"]
    assert effect["upper"] < 0 and effect["estimate"] == pytest.approx(-by_size / by_stress, abs=effect["sd"])
    small, large, any_size = (porous.at(size=each).design_curve(cycles=3e5)["stress"][0] for each in (30, 150, None))
    # For parts whose sizes are like the measured ones.
    effects = -(known["size"] - np.log(60)) / 6
    true = 300 * 0.3 ** (-1 / 8) * np.exp(effects.mean() - 1.2816 * np.hypot(0.04, effects.std()))
    assert large < small and 0.9 * true < any_size < true
    again = sn.load(sn.save(porous, tmp_path / "fit.nc"))
    assert again.at().design_table().equals(porous.at().design_table())
    assert "size" in sn.report(again, tmp_path / "report.html").read_text(encoding="utf-8")


def test_sizes_with_a_long_tail_are_covered_though_no_logarithm_is_asked_for():
    rng = np.random.default_rng(1)
    size, stress = (
        rng.permutation(60 * np.exp(stats.norm.ppf((np.arange(30) + 0.5) / 30))),
        np.resize([400, 330, 270], 30),
    )
    life = 1e6 * (300 * np.exp(-size / 1500 + 0.02 * rng.normal(size=30)) / stress) ** 8
    fit = sn.fit(
        pd.DataFrame({"stress": stress, "cycles": life, "size": size}), covariates="size", seed=1, progress=False
    )
    true = 300 * np.exp(-60 * np.exp(stats.norm.ppf(0.99)) / 1500)
    assert fit.at().design_curve(0.99, 0.9, 1e6)["stress"][0] < true


def test_the_learnt_joint_density_has_the_gradient_of_its_differences():
    table = porous_table(24).assign(lot=["A", "B", "C"] * 8)
    table["failed"] = table["cycles"] < table["cycles"].max()
    with warnings.catch_warnings(action="ignore"):
        joint = sn.fit(table, covariates="size", batch="lot", draws=50, seed=1, progress=False)
    likelihood, theta = joint.hierarchy.likelihood, joint.chains.flat[:1]
    steps = 1e-5 * np.eye(theta.shape[1])
    differences = (likelihood.value(theta + steps) - likelihood.value(theta - steps)) / 2e-5
    np.testing.assert_allclose(likelihood.gradient(theta)[0], differences, rtol=1e-4, atol=1e-5)


def test_a_series_with_a_sharp_limit_gets_its_allowance_in_a_programme():
    rng = np.random.default_rng(0)
    table = pd.concat(sharp_limit(rng)[0].to_frame().assign(kind=name) for name in "AB")
    view = sn.fit(table, categories="kind", draws=500, seed=1, progress=False).at(kind="A")
    question = view.ask("stress", p=0.1, cycles=1e7)[1]
    assert [each.kind for each in view.allowed] == ["limit_scatter"]
    assert view.pool.quantiles(question, [0.1]) < view.own_pool.quantiles(question, [0.1])


def test_a_ratio_that_is_a_category_is_still_the_ratio_of_its_tests():
    tension, compression = straight(12, seed=1), straight(12, seed=2)
    table = pd.concat(
        pd.DataFrame({"Stress amplitude (MPa)": factor * tests.stress, "Cycles": tests.cycles, "R": ratio})
        for tests, factor, ratio in ((tension, 1, 0.1), (compression, 1.5, 10))
    )
    joint = sn.fit(table, categories="R", runout_at=np.inf, seed=1, progress=False)
    assert [joint.at(R=ratio).data.tested_ratio for ratio in (0.1, 10)] == [0.1, 10]
    with pytest.raises(sn.DataError, match="compression"):
        joint.at(R=10).spectrum_life([0, 300, -300, 0], damage_sum=0.5)
