from itertools import pairwise

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import inspected
from scipy import stats

import sncurve as sn
from sncurve.drawing import log_axis
from sncurve.plots.checking import turnbull


@pytest.fixture(autouse=True)
def no_global_change():
    plt.figure()  # the first figure settles the backend, which is a setting too
    before = dict(mpl.rcParams)
    yield
    plt.close("all")
    assert dict(mpl.rcParams) == before


@pytest.fixture(scope="module")
def awkward(small):
    data = inspected(small)
    data = sn.SNData(data.stress, data.cycles, data.failed, None, data.cycles_upper, r"$\bad{$ <b>", "_$5 or $^")
    return sn.fit_bayes(data, "rectangular_hyperbola", "weibull", seed=1, progress=False)


@pytest.mark.parametrize(
    "plot",
    [
        sn.plot_curves,
        lambda fit, ax: sn.plot_curves({"_$a^$": fit, "b": fit.ml}, swap_axes=True, ax=ax),
        sn.plot_residuals,
        lambda fit, ax: sn.plot_residuals(fit.ml, "life", ax=ax),
        sn.plot_probability,
        sn.plot_predictive,
        lambda fit, ax: sn.plot_profile(fit, "log_delta_low_e", ax=ax),
        lambda fit, ax: sn.plot_profile(fit, "log_s_low", "log_sigma", ax=ax),
        lambda fit, ax: sn.plot_sensitivity(sn.prior_sensitivity(fit, {"$^$": 10}, progress=False), ax=ax),
    ],
)
def test_each_plot_draws_on_the_given_axes_and_labels_stay_text(awkward, plot):
    ax = plt.subplot()
    assert plot(awkward, ax=ax) is ax
    ax.figure.canvas.draw()
    assert ax.has_data()


def test_prior_against_posterior_has_a_panel_for_each_usp(line):
    assert [ax.get_xlabel() for ax in sn.plot_prior_posterior(line).axes] == line.inits.columns.tolist()


@pytest.mark.parametrize("swap", [False, True])
def test_the_sn_plot_shows_the_fit_the_counts_and_the_extrapolation(line, swap):
    ax = sn.plot_curves(line, p=0.1, swap_axes=swap)
    (stress, life), (beyond, _) = (line.get_xydata().T[:: 1 if swap else -1] for line in ax.lines)
    drawn = np.isfinite(stress)
    np.testing.assert_allclose(life[drawn], line.life_quantile(0.1, stress[drawn])["estimate"])
    assert np.nanmax(stress) == 1 < np.nanmax(beyond)
    assert [line.get_linestyle() for line in ax.lines] == ["-", "--"]
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert (ax.get_ylabel() if swap else ax.get_xlabel()) == "Thousands of cycles"
    counts = np.unique(line.data.stress[~line.data.failed], return_counts=True)[1]
    # Two failures lie under one marker too.
    assert [int(text.get_text()) for text in ax.texts] == [2, *counts[counts > 1]]


def test_an_untrusted_fit_says_so_in_its_legend(untrusted):
    assert "NOT TO BE TRUSTED" in sn.plot_curves(untrusted).get_legend().get_texts()[-1].get_text()


def test_turnbull_is_kaplan_meier_for_runouts():
    rng = np.random.default_rng(0)
    values, stopped = rng.normal(size=40), rng.random(40) < 0.3
    place, mass = turnbull(values, np.where(stopped, np.inf, values), np.ones(40))
    expected = stats.ecdf(stats.CensoredData.right_censored(values, stopped)).cdf.evaluate(place + 1e-9)
    np.testing.assert_allclose(np.cumsum(mass)[np.isfinite(place)], expected[np.isfinite(place)], atol=1e-6)


def test_turnbull_shares_an_interval_between_the_failures_inside_it():
    place, mass = turnbull(np.array([1.0, 2, 0, 5]), np.array([1.0, 2, 3, 6]), np.array([1.0, 3, 4, 2]))
    np.testing.assert_allclose([place, mass], [[1, 2, 5.5], [0.2, 0.6, 0.2]], atol=1e-6)


def test_the_design_curve_is_drawn_named_and_inside_the_axes_and_the_legend_hides_no_point(average):
    ax = sn.plot_curves(average, design=(0.99, 0.95), level=None)
    ax.figure.canvas.draw()
    assert ax.get_legend().get_texts()[-1].get_text() == "R99C95 design curve"
    life, stress = ax.lines[-1].get_xydata().T
    drawn = np.isfinite(stress)
    np.testing.assert_allclose(stress[drawn], average.design_curve(0.99, 0.95, life[drawn])["stress"])
    assert ax.get_ylim()[0] < average.design_curve(0.99, 0.95)["stress"].min()
    points = ax.transData.transform(np.column_stack([average.data.cycles, average.data.stress]))
    assert not ax.get_legend().get_window_extent().count_contains(points)


@pytest.mark.parametrize("limits", [(1.1e5, 9e5), (2e7, 6e7), (0.0011, 0.009), (900, 21000), (10, 1e10)])
def test_ticks_do_not_collide(limits):
    ax = plt.figure(figsize=(4.9, 3.5)).add_subplot()
    log_axis(ax, "x", limits)
    ax.figure.canvas.draw()
    boxes = [t.get_window_extent() for t in ax.get_xticklabels() if limits[0] <= t.get_position()[0] <= limits[1]]
    assert len(boxes) > 1
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))


def test_the_probability_plot_can_show_each_stress_level(line):
    ax = sn.plot_probability(line, by_stress=True)
    failures = line.data.to_frame().query("failed").groupby("stress").size()
    assert len(ax.get_legend().get_texts()) == (failures > 1).sum()


def test_chinese_labels_get_a_font_that_has_them_or_a_warning(small, recwarn):
    data = sn.SNData(small.stress, small.cycles, small.failed, stress_label="应力")
    ax = sn.plot_residuals(sn.fit_ml(data, "basquin"))
    warned = any("No installed font" in str(each.message) for each in recwarn)
    ax.figure.canvas.draw()
    assert warned == any("missing from" in str(each.message) for each in recwarn)
