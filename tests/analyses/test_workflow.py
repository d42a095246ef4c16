"""Prior sensitivity, model comparison and whole programmes."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import calibration
import numpy as np
import pandas as pd
import pytest
from helpers import straight, textbook_pointwise
from scipy.special import logsumexp

import sncurve as sn


def fit(*args, **options):
    return sn.fit_bayes(*args, seed=1, progress=False, **options)


def test_inconel_is_insensitive(ranked):
    study = sn.prior_sensitivity(fit(ranked("inconel718").best), progress=False)
    assert study.verdict.startswith("Insensitive")
    assert study.table["prior"].unique().tolist() == ["flat", "10 SE", "20 SE", "40 SE", "Student-t"]
    assert set(study.table["kind"]) == {"parameter", "inside", "extrapolated"}
    assert study.table["mcse_sd"].between(0, 0.15).all()
    assert not study.table["refitted"].any()


def test_a_tight_prior_is_flagged_as_the_baseline_and_as_the_alternative(line):
    tight = {"sigma": (1.2, 1.3)}
    study = sn.prior_sensitivity(line, {"tight": tight}, progress=False)
    row = study.table.set_index("quantity").loc["sigma"]
    assert "under 'tight'" in study.verdict
    assert row["shift_percent"] == pytest.approx(100 * (1.25 / line.summary().loc["sigma", "estimate"] - 1), abs=2)
    assert sn.prior_sensitivity(fit(line.ml, prior=tight), progress=False).sensitive


def test_guards_that_decide_an_extrapolation_are_named_and_an_improper_prior_stays(ranked):
    study = sn.prior_sensitivity(fit(ranked("super_alloy")["nishijima", "lognormal"]), cycles=1e5, progress=False)
    assert "guards" in study.verdict and "extrapolated" in study.verdict
    assert "improper" in study.table.query("prior == 'flat'")["note"].item()


def test_loo_agrees_with_exact_refits():
    data = straight(20, stop=7e5)
    comparison, exact = sn.compare([fit(data, "basquin", "lognormal", prior="flat", draws=3000)]), 0.0
    for out in np.eye(len(data), dtype=bool):
        rest, one = (sn.SNData(data.stress[rows], data.cycles[rows], data.failed[rows]) for rows in (~out, out))
        draws = fit(rest, "basquin", "lognormal", prior="flat").draws("original")
        tp = {name: column.to_numpy()[:, None] for name, column in draws.items()}
        exact += logsumexp(textbook_pointwise("basquin", "lognormal", tp, one)) - np.log(len(draws))
    assert data.n_runouts
    assert comparison.table["elpd"].item() == pytest.approx(exact, abs=0.3)


def test_life_and_strength_models_are_on_one_scale(post):
    line = fit(post.data, "basquin", "lognormal")
    comparison = sn.compare([line, post])
    assert comparison.best is post
    # The price of leaving a specimen out is a few units, where a lost Jacobian would be hundreds.
    assert (np.array([post.ml.loglik, line.ml.loglik]) - comparison.table["elpd"]).between(3, 10).all()
    assert comparison.table["weight"].sum() == pytest.approx(1)
    assert comparison.table["weight"].iloc[0] > 0.8


def test_counts_leave_out_one_specimen_at_a_time():
    stress, cycles = np.array([300, 250, 200]), np.array([1e4, 2e5, 9e5])
    forms = {
        "counted": sn.SNData(stress, cycles, count=[5] * 3),
        "written": sn.SNData(np.tile(stress, 5), np.tile(cycles, 5)),
    }
    table = sn.compare({name: fit(data, "basquin", "lognormal") for name, data in forms.items()}).table
    assert table["elpd_diff"].tolist() == table["diff_se"].tolist() == [0, 0]


def test_an_outlier_is_named():
    data = straight(15, sigma=0.1)
    outlying = sn.SNData(data.stress, data.cycles * np.where(np.arange(15) == 4, 8, 1))
    assert sn.compare([fit(outlying, "basquin", "lognormal")]).influential["row"].tolist() == [4]


def test_different_data_and_ml_fits_are_refused(post, line):
    with pytest.raises(sn.DataError, match="different data"):
        sn.compare([post, line])
    with pytest.raises(sn.DataError, match="fit_bayes"):
        sn.compare([post, post.ml])


@pytest.fixture(scope="module")
def programme():
    frames = [straight(seed=i, slope=-4 - i, stop=9e5).to_frame().assign(alloy=name) for i, name in enumerate("BA")]
    hopeless = pd.DataFrame({"stress": [100, 90], "cycles": 1e7, "failed": False, "count": 1, "alloy": "C"})
    mistyped = pd.DataFrame({"stress": [-1], "cycles": 1e4, "failed": True, "count": 1, "alloy": "D"})
    return pd.concat([*frames, hopeless, mistyped])


def groups(table, **options):
    with pytest.warns(sn.SNCurveWarning, match="2 of 4 groups"):
        return sn.fit_groups(table, "alloy", "basquin", "lognormal", seed=3, progress=False, **options)


def test_each_group_is_fitted_alone_and_a_failed_one_stays(programme):
    fits = groups(programme)
    assert fits.table["ok"].to_dict() == {"A": True, "B": True, "C": False, "D": False}
    assert "no failure" in fits.table.loc["C", "note"]
    assert "Row 63" in fits.table.loc["D", "note"]
    assert fits["A"].data == straight(seed=1, slope=-5, stop=9e5)
    alone = sn.fit_groups(programme.query("alloy == 'B'"), "alloy", "basquin", "lognormal", seed=3, progress=False)
    assert alone["B"].draws().equals(fits["B"].draws())


@pytest.mark.slow
def test_results_do_not_depend_on_the_executor(programme):
    from dask.distributed import Client

    def run(executor):
        return groups(programme, executor=executor).table, calibration.coverage(executor, 3, [15], ["basquin"])

    expected = run(None)
    with (
        ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool,
        Client(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as client,
    ):
        for executor in (pool, client.get_executor()):
            for ours, theirs in zip(run(executor), expected, strict=True):
                pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


def test_the_real_stress_ratios_by_two_columns(as_saved):
    table = pd.read_csv(as_saved / "AGG_sample.csv").assign(lab="x")
    fits = sn.fit_groups(table, ["lab", "stress_ratio"], "basquin", draws=500, progress=False)
    assert fits.table["failures"].to_dict() == {("x", -1): 13, ("x", 0.1): 15, ("x", 0.5): 15, ("x", 10): 15}


def test_the_calibration_study_runs():
    assert calibration.sbc(replicates=4, relationships=["basquin"]).shape == (4, 3)
