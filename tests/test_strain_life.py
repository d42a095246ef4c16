"""The strain-life fit, on simulated tests and against its literal formula."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import kinds
from scipy import optimize, stats

import sncurve as sn
from sncurve.cli.main import main
from sncurve.reading.options import Options
from sncurve.reading.strains import read_strains

E = 208_000
TRUTH = {"sigma_f": 1000.0, "b": -0.09, "epsilon_f": 0.6, "c": -0.6}
QUICK = {"seed": 1, "progress": False}


def total(constants, reversals):
    return constants["sigma_f"] / E * reversals ** constants["b"] + constants["epsilon_f"] * reversals ** constants["c"]


def simulated():
    rng = np.random.default_rng(3)
    strain = np.repeat([0.012, 0.008, 0.005, 0.003, 0.002, 0.0013], 2)
    own = strain * np.exp(0.05 * rng.normal(size=12))
    reversals = np.exp([optimize.brentq(lambda x, s=s: total(TRUTH, np.exp(x)) - s, 0, 40) for s in own])
    stress = 1000 * reversals**-0.09 * np.exp(0.015 * rng.normal(size=12))
    cycles = np.minimum(reversals / 2, 1e6).round()
    columns = {"Strain amplitude": strain, "Stress amplitude (MPa)": stress.round(), "Cycles": cycles}
    return pd.DataFrame(columns | {"Status": np.where(cycles < 1e6, "failure", "runout")})


@pytest.fixture(scope="module")
def fit():
    return sn.fit_strain_life(simulated(), E, **QUICK)


def test_the_constants_are_found_and_the_customary_ones_stand_beside_them(fit):
    table, tests = fit.constants, simulated().query("Status == 'failure'")
    assert fit.diagnostics.ok and fit.data.n_runouts
    for name, value in TRUTH.items():
        assert abs(table.loc[name, "estimate"] - value) < table.loc[name, "upper"] - table.loc[name, "lower"]
    line = stats.linregress(np.log(2 * tests["Cycles"]), np.log(tests["Stress amplitude (MPa)"]))
    assert table.loc[["sigma_f", "b"], "least_squares"].tolist() == pytest.approx([np.exp(line.intercept), line.slope])
    one = table["estimate"]
    assert total(one, fit.transition_life) == pytest.approx(2 * one["epsilon_f"] * fit.transition_life ** one["c"])
    assert fit.strength_quantile(0.5, 1e4)["estimate"].item() == pytest.approx(total(one, 2e4), rel=0.02)


def test_the_likelihood_is_the_literal_one():
    fit = sn.fit_strain_life(simulated().drop(columns="Stress amplitude (MPa)"), E, draws=500, **QUICK)
    record, data, draw = fit, fit.data, fit.draws("original").iloc[7]
    failed_by = lambda cycles: stats.norm.cdf(np.log(data.stress / total(draw, 2 * cycles)) / draw["scatter"])  # noqa: E731
    density = (failed_by(data.cycles + 0.01) - failed_by(data.cycles - 0.01)) / 0.02
    literal = np.log(np.where(data.failed, density, 1 - failed_by(data.cycles)))
    assert record.pointwise(record.flat[[7]], np.arange(12))[0] == pytest.approx(literal, abs=1e-4)
    assert fit.constants.loc[["b", "n"], "source"].tolist() == ["mostly prior", "compatibility"]


def test_the_design_set_lies_just_under_the_design_curve(fit):
    lives = np.geomspace(fit.data.cycles.min(), 1e6, 333)
    ratio = total(fit.design_constants(), 2 * lives) / fit.design_curve(cycles=lives)["stress"]
    assert 0.9 < ratio.min() < ratio.max() <= 1


@pytest.mark.parametrize(
    "written",
    [
        lambda t: {
            "Strain range (%)": 200 * t.iloc[:, 0],
            "Stress range (MPa)": 2 * t.iloc[:, 1],
            "Reversals": 2 * t["Cycles"],
        },
        lambda t: {
            "Strain amplitude [%]": 100 * t.iloc[:, 0],
            "Plastic strain amplitude [%]": 100 * (t.iloc[:, 0] - t.iloc[:, 1] / E),
            "Cycles": t["Cycles"],
        },
    ],
)
def test_the_same_tests_in_other_terms_give_the_same_constants(fit, written):
    tests = simulated()
    other = sn.fit_strain_life(pd.DataFrame(written(tests) | {"Status": tests["Status"]}), E, **QUICK).constants
    ours = fit.constants
    assert other["least_squares"].tolist() == pytest.approx(ours["least_squares"].tolist())
    # An interval is 3.3 SDs wide, and the error of a median of some thousand draws is about 0.03 SD.
    assert ((other["estimate"] - ours["estimate"]).abs() < 0.06 * (ours["upper"] - ours["lower"])).all()


@pytest.mark.parametrize(
    "fixed", [{"b": -0.09}, {"sigma_f": 1000.0, "n": 0.15}, {"epsilon_f": 0.6, "K": 1100.0}, TRUTH]
)
def test_any_constant_can_be_held(fixed, engine, tmp_path):
    """A fit is `ok` only if Stan's log density of its draws is Python's."""
    held = sn.fit_strain_life(
        simulated(), E, fixed=fixed, prior={"scatter": (0.02, 0.1)}, draws=500, engine=engine, **QUICK
    )
    again = sn.load(sn.save(held, tmp_path / "fit.nc"))
    pd.testing.assert_frame_equal(again.constants, held.constants)
    assert held.diagnostics.ok
    for name, value in fixed.items():
        assert held.constants.loc[name, ["estimate", "lower", "upper"]].tolist() == pytest.approx([value] * 3)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t, {}, "needs Young's modulus"),
        (lambda t: t, {"modulus": 208}, "Row .* GPa"),
        (lambda t: t, {"modulus": 30_000}, "Row .* ksi"),
        (lambda t: t, {"modulus": 2.08e11}, "Row .* Pa or psi"),
        (lambda t: t.rename(columns={"Strain amplitude": "Strain"}), {"modulus": E}, "amplitude or a range"),
        (lambda t: t.assign(**{"Strain amplitude": 100 * t.iloc[:, 0]}), {"modulus": E}, "in percent"),
        (lambda t: t.rename(columns={"Stress amplitude (MPa)": "Stress amplitude (ksi)"}), {"modulus": E}, "30200 ksi"),
        (lambda t: t.assign(**{"First stress amplitude (MPa)": 300}), {"modulus": E}, "could each be the stress"),
        (
            lambda t: pd.DataFrame(
                {"Strain amplitude (%)": 100 * t.iloc[:, 0], "Plastic strain amplitude": t.iloc[:, 0] / 2}
            ).join(t[["Cycles", "Status"]]),
            {"modulus": E},
            "its own unit",
        ),
        (lambda t: t, {"modulus": E, "fixed": {"b": 0.09}}, "negative"),
        (lambda t: t, {"modulus": E, "prior": {"beta1": (-4, -3)}}, "takes ranges for"),
    ],
)
def test_what_is_open_or_impossible_is_refused(change, options, message):
    with pytest.raises(sn.DataError, match=message):
        sn.fit_strain_life(change(simulated()), **options)


@pytest.mark.parametrize(
    ("strain", "times", "life", "per_cycle"),
    [
        ("½Δε", 1, "2·Nf", 2),
        ("Half total strain range (%)", 100, "Half cycles", 2),
        ("εa,t [‰]", 1000, "Halbzyklen", 2),
        ("Strain range (mm/m)", 2000, "Reversals (x1000)", 0.002),
        ("Strain amplitude (10^-6)", 1e6, "Life (rev)", 2),
        ("0.5 Δε", 1, "Nf", 1),
    ],
)
def test_a_heading_s_factors_are_read_and_the_columns_beside_it_are_not_mistaken(strain, times, life, per_cycle):
    tests = simulated()
    beside = {"Force amplitude (kN)": tests.iloc[:, 1] / 8, "E (GPa)": 208, "Half-life cycle": tests["Cycles"] // 2}
    written = pd.DataFrame({strain: times * tests.iloc[:, 0], **beside, life: per_cycle * tests["Cycles"]})
    found = read_strains(written.join(tests.iloc[:, [1, 3]]), E, Options())
    expected = tests.iloc[:, :3].to_numpy().T
    assert np.allclose([found.data.stress, found.stresses, found.data.cycles], expected)


def test_stresses_in_another_unit_than_the_modulus_are_doubted_and_pooled_ratios_asked_about():
    tests = simulated().rename(columns={"Stress amplitude (MPa)": "Stress amplitude"})
    tests["Stress amplitude"] /= 6.895
    with pytest.raises(sn.DataError, match="'Strain ratio'"):
        sn.fit_strain_life(tests.assign(**{"Strain ratio": [-1, 0] * 6}), E, **QUICK)
    with warnings.catch_warnings(action="ignore"):
        assert "unphysical" in kinds(sn.fit_strain_life(tests, E, **QUICK).doubts)


def test_it_has_every_arviz_group_and_a_sensitivity_study(fit):
    assert fit.idata.prior_predictive["cycles"].shape[-1] == fit.idata.log_likelihood["cycles"].shape[-1] == 12
    assert "1.5 times as wide" in repr(sn.prior_sensitivity(fit, progress=False))


def test_the_command_reports_and_exports_it_and_a_plain_fit_points_to_it(tmp_path, capsys):
    file, out = str(tmp_path / "lcf.csv"), tmp_path / "out"
    simulated().to_csv(file, index=False)
    assert main(["fit", file, "--strain-life", "--modulus", "208000", "--out", str(out), "--json"]) == 0
    assert [row["constant"] for row in json.loads(capsys.readouterr().out)["constants"]][:2] == ["sigma_f", "b"]
    report = (out / "report.html").read_text(encoding="utf-8")
    assert "Strain-life constants" in report and "--strain-life" in report
    assert main(["export", str(out / "fit.nc"), "--to", "matfat", "--constant-amplitude"]) == 0
    values = pd.read_csv(out / "fit_matfat.csv", comment="#")["Value"]
    assert values.tolist() == pytest.approx(sn.load(out / "fit.nc").design_constants().tolist())
    main(["fit", file, "--learnt", "--stress", "Strain amplitude"])
    assert "--strain-life" in capsys.readouterr().out


def test_the_priors_are_drawn_beside_the_posterior_of_every_sampled_parameter(fit):
    sampled = fit.draws("usp").std().loc[lambda spread: spread > 0]
    figure = sn.plot_prior_posterior(fit)
    assert {"log_strain", "log_minus_b", "log_minus_c"} <= {ax.get_xlabel() for ax in figure.axes} <= set(sampled.index)
