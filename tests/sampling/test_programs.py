"""The Stan programs against the Python likelihood."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
import stanli
from helpers import MODELS, inspected

import sncurve as sn
from sncurve.data.scaling import scale
from sncurve.models import RELATIONSHIPS
from sncurve.models.distributions import DISTRIBUTIONS
from sncurve.models.likelihood import Likelihood
from sncurve.models.marginals import FLAT, ranged
from sncurve.priors.defaults import PosteriorDensity
from sncurve.priors.model_prior import ModelPrior
from sncurve.sampling.engines.embedded import build
from sncurve.sampling.program import STAN_FOLDER, stan_data, stan_source


def assert_agree(data, relationship, distribution, theta):
    likelihood = Likelihood(scale(data), RELATIONSHIPS[relationship], DISTRIBUTIONS[distribution])
    prior = ModelPrior([ranged(-3, 2), ranged(-4, 1, df=5), FLAT, ranged(-9, 9), FLAT][: theta.shape[1]])
    program = build(stan_source(RELATIONSHIPS[relationship]), stan_data(likelihood, prior))
    for point, value, gradient, _ in zip(theta, *PosteriorDensity(likelihood, prior).derivatives(theta), strict=True):
        stan_value, stan_gradient = program.log_prob_grad(point)
        assert np.isfinite([value, *gradient, *stan_gradient]).all()
        assert stan_value == pytest.approx(value, rel=1e-10)
        # An extreme-value tail at z = -40 has a log density of -1e17, where only the value means anything.
        if value > -1e15:
            np.testing.assert_allclose(stan_gradient, gradient, rtol=0, atol=1e-5 * (1 + np.abs(gradient).max()))


@pytest.mark.parametrize("model", MODELS)
def test_density_and_gradient_at_random_points(small_ranking, small, model):
    centre = np.clip(small_ranking[model].theta, -8, 2)
    theta = centre + np.random.default_rng(0).normal(0, 0.2, (8, len(centre)))
    assert_agree(small, *model, theta)
    assert_agree(inspected(small), *model, theta)


@pytest.mark.parametrize("relationship", ["coffin_manson", "nishijima"])
def test_far_along_qlogis_p(small, relationship):
    assert_agree(small, relationship, "weibull", np.array([[-0.6, -0.4, q, -1, -2] for q in (-40, -20, 20, 40)]))


def test_box_cox_through_zero_power(small):
    assert_agree(small, "box_cox", "frechet", np.array([[-1, 0, power, -7, 0] for power in (0, 1e-9, -2e-7, 1e-4)]))


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_far_tails(distribution):
    """A runout at z = 12.4, and intervals from z = 9 to 10 and -40 to -39."""
    z = np.array([[0, 0], [1, 1], [12.43, np.inf], [9, 10], [-40, -39], [-np.inf, -39]])
    cycles, upper = 2e4 * np.exp(0.5 * z.T)
    data = sn.SNData([100, 200, 200, 200, 200, 200], cycles, cycles_upper=upper)
    assert_agree(data, "basquin", distribution, np.log([[2e4 / cycles.max(), 2e4 / cycles.max(), 0.5]]))


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
@pytest.mark.parametrize(("relationship", "shape"), [("rectangular_hyperbola", -2.0), ("coffin_manson_zes", 4.5)])
def test_a_runout_long_before_the_first_failure(small, relationship, shape, distribution):
    data = sn.SNData(np.append(small.stress, 1), np.append(small.cycles, 1e-6), np.append(small.failed, False))
    assert_agree(data, relationship, distribution, np.array([[-0.6, -0.4, shape, -1]]))


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_shared_functions_directly(name):
    source = (
        f"functions {{ {(STAN_FOLDER / 'functions' / 'distributions.stan').read_text(encoding='utf-8')} }} model {{}}"
    )
    error, z = DISTRIBUTIONS[name], np.array([-60.0, -36, -9, 0, 5, 12, 34.9, 35.1, 60])
    for function, ours in (("above", error.log_sf), ("below", error.log_cdf)):
        stan = stanli.Function(f"error_log_{function}", stan_code=source)(z=z, distribution=error.code)
        np.testing.assert_allclose(stan, ours(z), rtol=1e-10, atol=1e-14)


@pytest.mark.cmdstan
@pytest.mark.parametrize("name", RELATIONSHIPS)
def test_cmdstans_compiler_gives_no_warning(name, tmp_path):
    (tmp_path / "model.stan").write_text(stan_source(RELATIONSHIPS[name]), encoding="utf-8")
    done = subprocess.run(
        [Path(os.environ["CMDSTAN"]) / "bin" / "stanc", "model.stan"], cwd=tmp_path, capture_output=True
    )
    assert (done.returncode, done.stdout + done.stderr) == (0, b"")


@pytest.mark.parametrize("name", RELATIONSHIPS)
def test_the_embedded_compiler_gives_no_warning(name, capfd):
    assert stanli.stan_to_mir(stan_source(RELATIONSHIPS[name]))
    assert capfd.readouterr() == ("", "")
