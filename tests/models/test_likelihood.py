import mpmath as mp
import numpy as np
import pytest
from helpers import MODELS, inspected, textbook_pointwise

import sncurve as sn
from sncurve.data.scaling import scale
from sncurve.models import RELATIONSHIPS
from sncurve.models.distributions import DISTRIBUTIONS
from sncurve.models.likelihood import Likelihood

CDF = {
    "lognormal": mp.ncdf,
    "weibull": lambda z: -mp.expm1(-mp.exp(z)),
    "loglogistic": lambda z: 1 / (1 + mp.exp(-z)),
    "frechet": lambda z: mp.exp(-mp.exp(-z)),
}


@pytest.mark.parametrize("name", CDF)
@pytest.mark.parametrize(("lower", "upper"), [(-40, -39), (-3, 0.5), (1, 1.001), (9, 10), (39, 40)])
def test_probabilities_in_both_tails(name, lower, upper):
    error = DISTRIBUTIONS[name]
    with mp.workdps(500):
        if name == "weibull":
            expected = mp.log(mp.exp(-mp.exp(lower)) - mp.exp(-mp.exp(upper))), -mp.exp(lower)
        else:
            expected = mp.log(CDF[name](upper) - CDF[name](lower)), mp.log(1 - CDF[name](lower))
        expected = [float(value) for value in (*expected, mp.log(CDF[name](upper)))]
    a, b = np.array(float(lower)), np.array(float(upper))
    np.testing.assert_allclose([error.log_between(a, b), error.log_sf(a), error.log_cdf(b)], expected, 1e-10, 1e-14)


def test_the_far_lognormal_runout():
    assert DISTRIBUTIONS["lognormal"].log_sf(np.array(12.0)) == pytest.approx(-75.4107, abs=1e-4)


@pytest.mark.parametrize(("relationship", "distribution"), MODELS)
def test_value_is_the_textbook_one_and_derivatives_belong_to_it(large, relationship, distribution):
    data = inspected(large)
    fit = sn.fit_ml(data, relationship, distribution)
    likelihood = Likelihood(scale(data), RELATIONSHIPS[relationship], DISTRIBUTIONS[distribution])
    theta = np.clip(fit.theta, -12, 6)[None] + 0.01
    tp = likelihood.model.parameters(theta[0], "original")
    value, gradient, hessian = likelihood.derivatives(theta, central=True)
    units = (data.cycles == data.cycles_upper).sum() * np.log(fit.scaling.cycles)
    assert value[0] - units == pytest.approx(textbook_pointwise(relationship, distribution, tp, data).sum(), abs=1e-5)

    step = 1e-4 * np.eye(theta.shape[1])
    ahead, behind = likelihood.derivatives(theta + step), likelihood.derivatives(theta - step)
    np.testing.assert_allclose(gradient[0], (ahead[0] - behind[0]) / 2e-4, rtol=1e-3, atol=1e-3)
    np.testing.assert_allclose(hessian[0], (ahead[1] - behind[1]) / 2e-4, rtol=1e-3, atol=1e-2)


@pytest.mark.parametrize("relationship", ["basquin", "nishijima"])
def test_a_huge_set_has_the_same_fit_by_way_of_its_sketch(relationship, monkeypatch):
    rng = np.random.default_rng(0)
    stress = rng.choice(np.linspace(260, 600, 12), 6000)
    lives = np.exp(22 - 2.2 * np.log(np.maximum(stress * rng.lognormal(0, 0.04, 6000) - 250, 1e-3)))
    failed = lives < 1e7
    lower, upper = np.minimum(lives, 1e7), np.where(failed, lives, np.inf)
    lower[:300] *= np.where(failed[:300], np.resize([0, 0.8], 300), 1)
    data = sn.SNData(stress, lower, failed, cycles_upper=upper)

    quick = sn.fit_ml(data, relationship)
    assert quick.likelihood.sketch.data.count.sum() == 6000
    in_parts = quick.likelihood.derivatives(quick.theta[None] + 0.01)
    monkeypatch.setattr("sncurve.models.likelihood._MANY", np.inf)
    plain = sn.fit_ml(data, relationship)
    assert plain.likelihood.sketch is None
    assert quick.loglik_scaled == pytest.approx(plain.loglik_scaled, abs=1e-3)
    for ours, whole in zip(in_parts, plain.likelihood.derivatives(quick.theta[None] + 0.01), strict=True):
        assert ours == pytest.approx(whole, rel=1e-5, abs=1e-4)
