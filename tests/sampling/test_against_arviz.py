"""Our convergence checks and importance weights are ArviZ's."""

import arviz as az
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.stats import rankdata

import sncurve as sn
from sncurve.sampling.diagnostics import convergence
from sncurve.sampling.reweighting import smoothed


@given(st.integers(0, 1000), st.integers(2, 5), st.sampled_from([10, 101, 600]), st.floats(-0.5, 0.98))
def test_r_hat_and_effective_sizes(seed, chains, length, memory):
    draws = lfilter([1], [1, -memory], np.random.default_rng(seed).standard_t(4, (chains, length)))
    theirs = az.rhat(draws), az.ess(draws), az.ess(draws, method="tail", prob=(0.05, 0.95))
    np.testing.assert_allclose(convergence(draws), theirs, rtol=1e-6)


@pytest.mark.parametrize("k", [0.2, 0.5, 0.9])
def test_pareto_k_finds_a_known_tail(k):
    assert smoothed(k * np.random.default_rng(0).exponential(size=200_000))[1] == pytest.approx(k, abs=0.1)


def test_leave_one_out(line):
    ours, theirs = sn.compare([line]).table.iloc[0], az.loo(line.idata, pointwise=True)
    assert ours["elpd"] == pytest.approx(getattr(theirs, "elpd_loo", None) or theirs.elpd, abs=0.05)
    assert ours["se"] == pytest.approx(theirs.se, rel=0.02)


@pytest.mark.skipif(not hasattr(az, "psense_summary"), reason="needs ArviZ 1")
def test_the_power_scaling_conflict_comes_from_long_tails(as_saved):
    post = sn.fit_bayes(sn.read(as_saved / "fatigue-data-fractures.csv"), seed=1, progress=False)
    idata, names = post.idata.copy(deep=True), ["B", "C", "E", "sigma"]
    assert az.psense_summary(idata, var_names=names)["prior"].max() > 0.05
    for name in names:
        draws = idata.posterior[name]
        idata.posterior[name] = draws.copy(data=rankdata(draws).reshape(draws.shape))
    assert az.psense_summary(idata, var_names=names)["prior"].max() < 0.05
