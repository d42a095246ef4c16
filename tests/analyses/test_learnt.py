"""The learnt curve, and libraries."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import arviz as az
import numpy as np
import pandas as pd
import pytest
from helpers import inspected, straight, warns_of
from learnt_fits import quick_learnt
from scipy import stats
from shared import SHARED

import sncurve as sn
from sncurve.answers.classical import classical
from sncurve.fits.learnt import posterior_of
from sncurve.learnt.library import giving_way, shipped


def fit(data, **options):
    return sn.fit_learnt(data, seed=1, progress=False, **options)


def design(fitted, cycles=1e6, *basis):
    return fitted.design_curve(*basis, cycles=cycles)["stress"][0]


def archive(series, slope=-20.0):
    tables = [straight(10, 0.3, slope, seed).to_frame().assign(series=seed) for seed in range(series)]
    return pd.concat(tables).assign(cycles=lambda table: table["cycles"] * 1e3)


@pytest.mark.filterwarnings("ignore:.*stands apart")
@pytest.mark.parametrize("too_early", [1, 300])
def test_stans_density_is_the_model_written_out_with_scipy(engine, too_early):
    data = inspected(straight(15, stop=9e5))
    early = np.where(np.arange(15) == np.flatnonzero(data.cycles == data.cycles_upper)[1], too_early, 1)
    data = replace(data, cycles=data.cycles / early, cycles_upper=data.cycles_upper / early)
    data = replace(data, count=np.where(early > 1, 1, np.resize([1, 1, 3], 15)))
    post, library = fit(data, engine=engine, draws=500), giving_way(shipped())
    assert post.diagnostics.ok
    assert ("weak_share" in post.summary().index) == (too_early > 1)
    assert len(post.inits.drop_duplicates()) == 4
    edges = np.concatenate([[-30], library.knots, [30]])
    reference = np.log10(post.draws("original")["N_ref"].iloc[0])
    # Each has median 0 and SD 1.
    gumbel = stats.gumbel_l(scale=1 / stats.gumbel_l.std())
    errors = [
        stats.norm(),
        stats.logistic(scale=3**0.5 / np.pi),
        stats.gumbel_l(-gumbel.median(), gumbel.kwds["scale"]),
    ]

    def density(theta):
        theta, weakness = theta[:14], theta[14:]
        slopes, sigma = np.exp(theta[1:-1]), np.exp(theta[-1])
        # Each population's share, and its mean and SD in units of sigma.
        populations, prior = [(1, 0, 1)], 1
        if len(weakness):
            share, loss = 0.5 / (1 + np.exp(-weakness[0])), np.exp(weakness[1]) / sigma
            populations = [(1 - share, 0, 1), (share, -loss, np.sqrt(1 + loss**2 / 16))]
            prior = stats.norm(-1.2, 1.5).pdf(weakness[0]) * stats.norm(np.log(6), 1).pdf(np.log(loss))
        fall = np.concatenate([[0], np.cumsum(slopes * np.diff(edges) * np.log(10))])

        def z(cycles):
            below = np.interp(np.log10(np.clip(cycles, 1e-30, 1e30)), edges, fall) - np.interp(reference, edges, fall)
            return (np.log(data.stress / post.scaling.stress) - theta[0] + below) / sigma

        low, high = np.where(data.cycles > 0, z(data.cycles), -np.inf), z(data.cycles_upper)
        steepness = slopes[np.searchsorted(library.knots, np.log10(data.cycles_upper))] / sigma
        likelihood = 0
        long_tail = 0.3 + 0.7 / (1 + (0.22 / sigma) ** 4)
        for weight, error in zip((1 - long_tail) * library.error_weights + [0, 0, long_tail], errors, strict=True):
            rows = 0
            for share, mean, sd in populations:
                start, end = (low - mean) / sd, (high - mean) / sd
                between = np.where(data.failed, error.cdf(end) - error.cdf(start), error.sf(start))
                rows += share * np.where(data.cycles == data.cycles_upper, error.pdf(start) * steepness / sd, between)
            likelihood += prior * weight * np.prod(rows**data.count)
        shapes = library.shapes
        kinds = zip(shapes.weights, shapes.centres, shapes.scales, strict=True)
        beyond = np.log([*(slopes / 1.5), 0.002 / sigma, sigma])
        likelihood *= np.exp(-0.08 * np.sum(np.log1p(np.exp(10 * beyond)) ** 2))
        return np.log(likelihood * sum(w * stats.multivariate_t(c, s, shapes.df).pdf(theta[1:]) for w, c, s in kinds))

    ours = [density(theta[:-1]) for theta in post.chains.theta[0, :20]]
    assert np.ptp(post.idata.sample_stats["lp"].values[0, :20] - ours) < 1e-6


def test_the_derivatives_are_those_of_the_density_where_the_long_tail_sets_in():
    posterior = posterior_of(straight(12, 1.1, stop=2e6), giving_way(shipped()), sn.Prior(), 1.0)
    theta, steps = np.log([[0.6, *np.linspace(0.15, 0.25, 12), 0.25]]), 1e-5 * np.eye(14)
    (_, gradient, hessian), up, down = (posterior.likelihood.derivatives(theta + each) for each in (0, steps, -steps))
    np.testing.assert_allclose(gradient[0], (up[0] - down[0]) / 2e-5, atol=1e-5)
    np.testing.assert_allclose(hessian[0], (up[1] - down[1]) / 2e-5, atol=1e-4)


def test_stan_agrees_with_importance_sampling(learnt, steel):
    part = quick_learnt(steel, shipped(), draws=4000).parts[0]
    np.testing.assert_allclose(learnt.flat[:, :-1].mean(axis=0), part.theta[:, :-1].mean(axis=0), atol=0.1)


def test_everything_that_a_fit_does(learnt, tmp_path):
    assert (learnt.diagnostics.ok, learnt.doubts) == (True, ())
    assert 0 < learnt.borrowed["slope"] < 0.5
    assert f"{learnt.borrowed['slope']:.0%}" in repr(learnt)
    assert np.isfinite(az.loo(learnt.idata).se)
    assert "posterior_predictive" in dir(learnt.idata) or "posterior_predictive" in learnt.idata
    assert sn.influence(learnt, cycles=1e6)["specimen"].str.startswith("S").all()
    assert "the average" in " ".join(repr(sn.prior_sensitivity(learnt, progress=False)).split())
    for plot in (sn.plot_curves, sn.plot_residuals, sn.plot_prior_predictive, sn.plot_probability):
        plot(learnt)
    opened = sn.load(sn.save(learnt, tmp_path / "fit.nc"))
    pd.testing.assert_frame_equal(opened.design_table(), learnt.design_table())
    html = learnt._repr_html_()
    assert html.index("Verdict") < html.index("R90C90") and "<img" in html


def test_units_of_stress_and_named_units_of_life_change_nothing(learnt, steel):
    other = fit(sn.SNData(steel.stress / 6.9, steel.cycles / 1e3, steel.failed, cycles_label="Kilocycles"))
    assert 6.9 * design(other, 1e3) == pytest.approx(design(learnt), rel=0.01)
    with warns_of("lives_unit"):
        fit(sn.SNData(steel.stress, steel.cycles / 1e3, steel.failed))


def test_many_tests_overrule_the_library():
    post = fit(straight(300, sigma=0.3, slope=-7.0))
    lives = np.array([2e4, 1e5, 7e5])
    np.testing.assert_allclose(
        post.strength_quantile(0.5, lives)["estimate"], 200 * (lives / 1e6) ** (-1 / 7), rtol=0.015
    )
    assert post.borrowed["scatter"] < 0.02


def test_three_specimens_in_a_row_and_one_level_give_wide_answers():
    three = fit(sn.SNData([400, 330, 280], [6e4, 3.1e5, 1.4e6]))
    assert design(three, 1e6, 0.99, 0.95) < 0.82 * three.strength_quantile(0.5, 1e6)["estimate"][0]
    level = fit(sn.SNData([300] * 5, [1.1e5, 1.9e5, 2.4e5, 3.3e5, 5e5]))
    assert level.borrowed["slope"] > 0.4
    assert level.design_curve(cycles=[2.4e5, 1e7])["extrapolated"].tolist()[1]


@pytest.mark.parametrize("data", [([400], [8e4]), ([400, 400], [8e4, 8e4]), ([400, 250], [8e4, 1e7], [True, False])])
def test_the_smallest_series_still_have_a_proper_posterior(data):
    assert fit(sn.SNData(*data)).diagnostics.ok


def test_a_large_series_is_set_beside_its_own_best_curve(real):
    with warns_of("library_moves_median"):
        assert fit(real("inconel718")).diagnostics.ok


def test_tests_that_contradict_the_library_are_told():
    data = straight(15)
    with warns_of("no_trend"):
        assert not fit(sn.SNData(600 - data.stress, data.cycles)).diagnostics.ok


@pytest.mark.filterwarnings("ignore::sncurve.SNCurveWarning")
@pytest.mark.parametrize("model", ["learnt", "average"])
def test_a_level_that_scatters_more_than_the_rest_is_covered(model, tmp_path):
    stress = np.repeat([400.0, 340, 290, 240, 200], 20)
    scores = np.resize(stats.norm.ppf((np.arange(20) + 0.5) / 20), 100)
    sigma = np.where(stress == 290, 0.6, 0.2)
    found = sn.fit(
        sn.SNData(stress, 1e6 * (stress / 200) ** -5 * np.exp(sigma * scores)), model, seed=1, progress=False
    )
    assert "uneven_scatter" in {each.kind for each in found.doubts}
    true = 1e6 * (290 / 200) ** -5 * np.exp(0.6 * stats.norm.ppf(0.1))
    life = sn.load(sn.save(found, tmp_path / "fit.nc")).design_life(290)["cycles"][0]
    assert 0.7 * true < life < true
    assert found.design_curve(cycles=life)["stress"][0] == pytest.approx(290, rel=0.005)
    assert found.failure_probability(290, life, level=0.8)["upper"][0] == pytest.approx(0.1, rel=0.05)


def test_a_stated_slope_narrows_the_library():
    level = sn.SNData([300] * 4, [1.1e5, 1.9e5, 2.4e5, 3.3e5])
    steep, flat = (fit(level, prior={"beta1": ends}) for ends in ((-3.3, -2.7), (-11, -9)))
    assert design(steep, 1e6) < 0.85 * design(flat, 1e6)
    with pytest.raises(sn.DataError, match="beta1"):
        fit(level, prior={"E": (1, 2)})


def test_the_average_offers_the_learnt_curve_only_where_it_helps(run, tmp_path):
    (tmp_path / "level.csv").write_text(
        "stress,cycles\n300,110000\n300,190000\n300,240000\n300,330000\n", encoding="utf-8"
    )
    assert "--learnt" in run("fit", tmp_path / "level.csv", "--average")[2]
    assert run("fit", tmp_path / "level.csv", "--learnt")[0] == 0
    with pytest.raises(sn.DataError) as refusal:
        sn.fit_average(sn.SNData([300, 200], [1e7, 1e7], [False, False]))
    assert "learnt" not in str(refusal.value)


@pytest.mark.parametrize(
    ("series", "mean", "sd"), [("gorla951", 36.786, None), ("s34mnv", 282, 10.6), ("rise_lifemod_j1", 405.8, 12.1)]
)
def test_the_reference_staircases(real, series, mean, sd):
    rows = pd.read_csv(SHARED / "data" / "staircases.csv").query("series == @series")
    data = sn.read(rows[["level", "status"]], runout_at=1e7)
    usual, ours = classical(data), fit(data).strength_quantile(0.5, 1e7).iloc[0]
    assert usual.mean == pytest.approx(mean, rel=1e-3)
    assert sd is None or usual.sd == pytest.approx(sd, rel=0.01)
    assert ours["lower"] < mean < ours["upper"]


def test_a_pass_or_fail_file_asks_for_its_stop_count(run, tmp_path):
    steps = zip([300, 290, 280, 290, 280, 270, 280, 290, 300, 290, 280, 290], "FFRFFRRRFFRF", strict=True)
    rows = [f"{stress},{'failure' if mark == 'F' else 'runout'}" for stress, mark in steps]
    (tmp_path / "s.csv").write_text("\n".join(["Stress (MPa),Result", *rows]), encoding="utf-8")
    assert "--runout-at" in run("fit", tmp_path / "s.csv", "--learnt")[2]
    status, out, _ = run("fit", tmp_path / "s.csv", "--learnt", "--runout-at", "1e7", "--out", tmp_path / "out")
    # The five runouts average 280, and half a step is added.
    assert (status, "a mean of 285" in " ".join(out.split())) == (0, True)


@pytest.mark.slow
def test_a_lab_learns_from_its_own_archive(tmp_path):
    table = pd.concat(
        [archive(12), pd.DataFrame({"stress": [300], "cycles": 1e5, "failed": True, "count": 1, "series": 99})]
    )
    with pytest.warns(sn.SNCurveWarning, match="Left out 99"):
        library = sn.learn_library(table, "series", seed=1, progress=False)
    assert (library.series, library.shipped_share) == (12, pytest.approx(40 / 52))
    opened = sn.load(sn.save(library, tmp_path / "ours.nc"))
    level = sn.SNData([300] * 3, [1.1e5, 1.9e5, 2.4e5])
    ours, theirs = (fit(level, library=each).strength_quantile(0.5, 1e7)["estimate"][0] for each in (opened, None))
    assert ours > theirs
    with ThreadPoolExecutor(2) as pool:
        again = sn.learn_library(archive(12), "series", seed=1, executor=pool, progress=False)
    pd.testing.assert_frame_equal(again.table, library.table)


@pytest.mark.skipif("SNCURVE_RESEED" in os.environ, reason="the other draws do not reach the workers")
def test_jobs_change_no_result_and_a_bad_series_loses_no_other(run, tmp_path):
    table = archive(3, -5.0)
    table.loc[table["series"] == 1, "failed"] = False
    table.assign(cycles=table["cycles"] / 1e3).to_csv(tmp_path / "all.csv", index=False)
    one, two = (
        run("fit", tmp_path / "all.csv", "--by", "series", "--learnt", "--json", "--jobs", n)[1] for n in (1, 2)
    )
    assert one["groups"] == two["groups"]
    assert [row["ok"] for row in one["groups"]] == [True, False, True]
