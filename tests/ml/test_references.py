"""Against the paper, the brute-force maxima and lifelines."""

import numpy as np
import pandas as pd
import pytest
from helpers import inspected, straight
from shared import reference

import sncurve as sn

FITTERS = {
    "lognormal": "LogNormalAFTFitter",
    "weibull": "WeibullAFTFitter",
    "loglogistic": "LogLogisticAFTFitter",
}


@pytest.mark.parametrize(("table", "rows", "tolerance"), [("paper", 14, 0.06), ("maxima", 216, 0.01)])
def test_log_likelihoods(ranked, table, rows, tolerance):
    expected = reference(table)
    ours = [ranked(row.data)[row.relationship, row.distribution].loglik_scaled for row in expected.itertuples()]
    assert len(ours) == rows
    np.testing.assert_allclose(ours, expected["loglik_scaled"], rtol=0, atol=tolerance)


def test_the_papers_inconel_table_to_its_printed_digits(real):
    data = real("inconel718")
    table = sn.fit_ml(sn.SNData(100 * data.stress, data.cycles / 1000, data.failed), "nishijima").summary()
    assert table["estimate"].round(3).tolist() == [0.418, 0.769, 0.123, -1.127, 0.095]
    assert [float(f"{se:.3g}") for se in table["se"]] == [0.0194, 0.0197, 0.0492, 0.0461, 0.00455]
    np.testing.assert_allclose(table["lower"], [0.3820, 0.7303, 0.0566, -1.2178, 0.0867], atol=3e-4)
    np.testing.assert_allclose(table["upper"], [0.458, 0.807, 0.270, -1.037, 0.105], atol=5e-4)


def test_standard_errors_of_the_usps(ranked):
    for row in reference("posteriors").itertuples():
        ours = ranked(row.data)[row.relationship, row.distribution].summary("usp").loc[row.parameter]
        assert (ours["estimate"], ours["se"]) == pytest.approx((row.ml_estimate, row.ml_se), abs=3e-4)


@pytest.mark.parametrize("distribution", FITTERS)
@pytest.mark.parametrize("intervals", [False, True])
def test_basquin_agrees_with_lifelines(distribution, intervals):
    fitter = getattr(pytest.importorskip("lifelines"), FITTERS[distribution])
    data = straight(60, stop=8e5)
    data = inspected(data) if intervals else data
    frame = pd.DataFrame({"lower": np.maximum(data.cycles, 1e-9), "x": np.log(data.stress / 300)})
    if intervals:
        theirs = fitter().fit_interval_censoring(frame.assign(upper=data.cycles_upper), "lower", "upper")
    else:
        theirs = fitter().fit(frame.assign(failed=data.failed), "lower", "failed")
    ours = sn.fit_ml(data, "basquin", distribution)
    tp, location = ours.summary(), theirs.summary.loc[theirs.params_.index[0][0]]
    assert ours.loglik == pytest.approx(theirs.log_likelihood_, abs=1e-4)
    assert ours.aic == pytest.approx(theirs.AIC_, abs=1e-3)
    assert tuple(tp.loc["beta1", ["estimate", "se"]]) == pytest.approx(
        tuple(location.loc["x", ["coef", "se(coef)"]]), 2e-3
    )
    assert tp["estimate"] @ [1, np.log(300), 0] == pytest.approx(location.loc["Intercept", "coef"], abs=1e-3)
