"""Specimens that stand apart, materials unlike the library, weld classes and many comparisons."""

import html

import numpy as np
import pandas as pd
import pytest
from helpers import straight
from odd_series import line, on_a_line
from scipy import stats

import sncurve as sn
from sncurve.learnt.early_failures import without_rows

QUIET = {"seed": 1, "progress": False}
pytestmark = pytest.mark.filterwarnings("ignore::sncurve.SNCurveWarning")


@pytest.fixture(scope="module")
def mistyped():
    data = straight(14)
    return sn.SNData(
        data.stress, data.cycles / np.where(np.arange(14) == 5, 1000, 1), specimens=[f"S{i:02}" for i in range(1, 15)]
    )


FITS = {
    "likelihood": lambda data: sn.fit_ml(data, "basquin"),
    "one model": lambda data: sn.fit_bayes(data, "basquin", "lognormal", **QUIET),
    "average": lambda data: sn.fit_average(data, ["basquin", "rectangular_hyperbola"], "lognormal", **QUIET),
    "learnt": lambda data: sn.fit_learnt(data, **QUIET),
}


@pytest.mark.parametrize("kind", FITS)
def test_every_kind_of_fit_names_a_mistyped_life_and_keeps_it(kind, mistyped, tmp_path):
    fit = FITS[kind](mistyped)
    (found,) = (each for each in fit.doubts if each.kind == "apart")
    assert (found.facts["specimens"], fit.data) == (["S06"], mistyped)
    assert 300 < found.facts["too_early"][0] < 3000
    others = FITS["learnt"](without_rows(mistyped, [5]))
    assert found.facts["design_values"]["without"] == pytest.approx(
        others.design_curve(cycles=found.facts["life"])["stress"][0], rel=0.03
    )
    assert found in sn.load(sn.save(fit, tmp_path / "fit.nc")).doubts
    assert "Stands apart" in [text.get_text() for text in sn.plot_curves(fit).get_legend().get_texts()]


@pytest.fixture(scope="module")
def porous():
    """Six of thirty specimens have a quarter less strength."""
    is_weak = np.isin(range(30), [1, 2, 7, 13, 19, 25])
    departures = 0.03 * np.random.default_rng(0).normal(size=30) + np.log(0.75) * is_weak
    return sn.fit_learnt(on_a_line(12, departures), **QUIET)


def test_the_learnt_curve_allows_for_a_weak_population(porous):
    # Half of the weak fifth fail first, so the true 10% strength is their median.
    true = 0.75 * line(12, 3e5)
    assert porous.diagnostics.ok
    assert 0.8 * true < porous.design_curve(cycles=3e5)["stress"][0] < true
    assert porous.strength_quantile(0.5, 3e5)["estimate"][0] == pytest.approx(line(12, 3e5), rel=0.03)
    found = porous.summary()
    assert found.loc["weak_share", "lower"] < 0.2 < found.loc["weak_share", "upper"]
    assert found.loc["weak_loss", "lower"] < 0.25 < found.loc["weak_loss", "upper"]
    assert [each.kind for each in porous.doubts] == ["apart"]


@pytest.mark.parametrize("p", [1e-6, 0.01, 0.1, 0.2, 0.5, 0.999])
def test_a_quantile_is_no_higher_than_that_of_both_populations_together(porous, p):
    draws = porous.draws("original")
    normal = porous.draws("usp")["error"].to_numpy() == 0
    strength = np.ravel(porous.strength_draws(p, draws["N_ref"].iloc[0]))
    margin, loss = np.log(strength / draws["S_ref"]), -np.log1p(-draws["weak_loss"])
    sound = stats.norm.cdf(margin, 0, draws["sigma"])
    weak = stats.norm.cdf(margin, -loss, np.hypot(draws["sigma"], loss / 4))
    assert normal.sum() > 100
    failed = (sound + draws["weak_share"] * (weak - sound))[normal]
    # The allowance for the specimens that stand apart lowers some draws further.
    assert failed.max() == pytest.approx(p, rel=1e-7) and np.isclose(failed, p, rtol=1e-7, atol=0).mean() > 0.1


def test_weak_parts_reach_the_saved_file_the_report_and_the_studies(porous, tmp_path):
    again = sn.load(sn.save(porous, tmp_path / "fit.nc"))
    pd.testing.assert_frame_equal(again.design_table(), porous.design_table())
    (allowed,) = again.allowed
    assert allowed.kind == "weak_parts"
    assert allowed in html.unescape(sn.report(again, tmp_path / "report.html").read_text(encoding="utf-8"))
    assert {"weak_share", "weak_loss"} <= set(again.idata.prior.data_vars) & set(again.prior.index)
    # Without one of the weak specimens the bound rises, and without a sound one it hardly moves.
    shifts = sn.influence(again, cycles=3e5)["shift_percent"]
    assert shifts[[1, 7, 13]].min() > shifts[[0, 3, 4]].max()


def programme(**columns):
    parts = [straight(12, seed=i).to_frame().assign(R=ratio) for i, ratio in enumerate([-1, 0.1])]
    return pd.concat(parts, ignore_index=True).assign(**columns)


def joint(table, **options):
    return sn.fit_joint(table, "basquin", "lognormal", ratio="R", stress_is="amplitude", **QUIET | options)


def test_a_joint_fit_names_the_specimen_and_its_series():
    table = programme()
    table.loc[14, "cycles"] /= 1000
    (found,) = joint(table).doubts
    assert (found.kind, found.facts["specimens"], found.split(":")[0]) == ("apart", ["15"], "R = 0.1")


def test_a_joint_fit_questions_a_column_that_splits_its_tests():
    assert "'Frequency (Hz)'" in " ".join(joint(programme(**{"Frequency (Hz)": [20, 20_000] * 12})).doubts)
    table = programme(Rig=["old", "new"] * 12)
    table["stress"] *= np.where(table["Rig"] == "old", 1.3, 1) * np.where(table["R"] < 0, 3, 1)
    with pytest.raises(sn.DataError, match="categories='Rig'"):
        joint(table)


def test_next_says_when_only_a_new_lot_would_help():
    table = pd.concat([straight(30, seed=i).to_frame().assign(lot=name) for i, name in enumerate("AB")])
    table["stress"] *= np.where(table["lot"] == "A", 1.15, 1)
    fit = sn.fit_joint(table, "basquin", "lognormal", batch="lot", **QUIET)
    assert "new lot" in sn.next_test(fit.at(), 1e5, seed=1).sentence
    assert "new lot" not in sn.next_test(fit.at(lot="A"), 1e5, seed=1).sentence


def test_a_stated_distribution_is_used_saved_and_checked(steel, run, tmp_path):
    fit = sn.load(sn.save(sn.fit_learnt(steel, distribution="weibull", **QUIET), tmp_path / "fit.nc"))
    assert (fit.distribution, set(fit.draws("usp")["error"])) == ("weibull", {2})
    assert (
        run("fit", sn.example("steel_like"), "--learnt", "--distribution", "weibull", "--json")[1]["distribution"]
        == "weibull"
    )
    with pytest.raises(sn.DataError, match="lognormal, loglogistic, weibull"):
        sn.fit_learnt(steel, distribution="frechet")


def test_wide_scatter_lowers_the_design_value_and_short_strain_lives_are_no_doubt():
    noisy = on_a_line(3, 0.4 * np.resize([-1.3, 1.2, 0.1, 0.6, -0.5, -0.2, 1.5], 14), (1e5, 1e6))
    assert sn.fit_learnt(noisy, **QUIET).design_curve(cycles=3e5)["stress"][0] < line(3, 3e5) * np.exp(-1.28 * 0.4)
    strains = sn.SNData([2, 2, 1.2, 1.2, 0.8, 0.8], [110, 160, 700, 950, 5200, 8100], stress_label="Strain range (%)")
    assert not sn.fit_learnt(strains, **QUIET).doubts


def test_a_weld_class_is_the_same_for_every_seed_and_earns_little_past_the_knee(run, tmp_path):
    def weld(data, *flags):
        data.to_frame().rename(columns={"stress": "Stress range (MPa)"}).to_csv(tmp_path / "weld.csv", index=False)
        return run("fit", tmp_path / "weld.csv", "--weld", "--json", *flags)[1]["weld"]

    data = straight(10, slope=-3.0, stop=8e5)
    assert len({weld(data, "--seed", seed)["characteristic_strength"] for seed in (1, 2, 3)}) == 1
    # On the straight line, these are the same tests.
    usual, long = (weld(sn.SNData(data.stress / k, data.cycles * k**3))["characteristic_strength"] for k in (1, 8))
    assert long < 0.8 * usual


def test_every_pair_of_groups_is_compared_and_only_clear_differences_are_claimed():
    tables = [straight(12, seed=i).to_frame().assign(Finish=name) for i, name in enumerate("ABCD")]
    tables[3]["stress"] *= 0.75
    groups = sn.fit_groups(pd.concat(tables), "Finish", learnt=True, **QUIET)
    found = sn.contrast(groups, cycles=1e5)
    medians = found.query("quantity == 'median'")
    assert len(medians) == 6
    assert medians.query("differs")["fit"].tolist() == ["D"] * 3
    assert medians.query("differs")["estimate"].between(-30, -20).all()
    assert not (medians["differs"] & (medians["lower"] < 0) & (medians["upper"] > 0)).any()
    assert set(sn.contrast(groups, "B")["against"]) == {"B"}
    assert sn.plot_decision(found).lines
