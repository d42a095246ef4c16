import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import inspected
from scipy import stats

import sncurve as sn
from sncurve.plots.probability import turnbull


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
    assert [int(text.get_text()) for text in ax.texts] == counts[counts > 1].tolist()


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
