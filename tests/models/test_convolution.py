"""The quadrature of the random fatigue limit, against adaptive integration over the limit's share of the stress."""

from itertools import pairwise

import numpy as np
import pytest
from scenarios import ERRORS
from scipy import integrate
from scipy.special import log_expit

from sncurve.models.convolution import Addend, log_probability, quick_log_probability
from sncurve.models.distributions import DISTRIBUTIONS


def adaptive(part, first, second, error):
    def log_integrand(t):
        a, b = (log_expit(t) - first[0]) / first[1], (log_expit(-t) - second[0]) / second[1]
        inner = {"density": error.log_pdf(b) - np.log(second[1]), "below": error.log_cdf(b), "above": error.log_sf(b)}
        return error.log_pdf(a) + inner[part] + log_expit(-t) - np.log(first[1])

    # Cut wherever the integrand or either error has moved, so that no peak or edge can be stepped over.
    grid = np.sinh(np.linspace(-6, 6, 400_001))
    values = log_integrand(grid)
    top, live = values.max(), np.flatnonzero(values > values.max() - 40)
    errors = [
        np.clip((log_expit(sign * grid[live]) - term[0]) / term[1], -25, 25)
        for sign, term in ((1, first), (-1, second))
    ]
    moved = sum(np.cumsum(np.abs(np.diff(each, prepend=each[0]))) for each in (values[live], *errors))
    cuts = grid[
        [max(live[0] - 1, 0), *live[np.unique(moved // 3, return_index=True)[1]], min(live[-1] + 1, len(grid) - 1)]
    ]
    area = sum(
        integrate.quad(lambda t: np.exp(log_integrand(t) - top), *ends, epsabs=1e-13)[0] for ends in pairwise(cuts)
    )
    return np.logaddexp(
        top + np.log(area), error.log_sf(np.array(-first[0] / first[1])) if part == "above" else -np.inf
    )


def case(name, ratio, rng):
    """Two terms that add up to 1 with both errors at a point from the 1e-12 tail to the 1 - 1e-12 one."""
    wide, share = np.exp(rng.uniform(np.log(0.02), np.log(0.8))), 1 / (1 + np.exp(rng.uniform(-5, 5)))
    sigmas = wide * min(ratio, 1), wide * min(1 / ratio, 1)
    tail = 10 ** -rng.choice([0.3, 1, 3, 6, 12])
    z = rng.choice([ERRORS[name].ppf(tail), ERRORS[name].isf(tail)])
    return [(np.log(part) - sigma * z, sigma) for part, sigma in zip((share, 1 - share), sigmas, strict=True)]


@pytest.mark.parametrize("ratio", [0.01, 0.1, 0.5, 1, 3, 100])
@pytest.mark.parametrize("name", DISTRIBUTIONS)
@pytest.mark.slow
def test_each_term_is_within_a_millionth_of_adaptive_integration(name, ratio):
    rng = np.random.default_rng(int(100 * ratio))
    for part in ("density", "below", "above") * 2:
        first, second = case(name, ratio, rng)
        with np.errstate(all="ignore"):
            ours = log_probability(
                part, Addend(*np.array(first)[:, None]), Addend(*np.array(second)[:, None]), DISTRIBUTIONS[name]
            )
            assert ours[0] == pytest.approx(adaptive(part, first, second, DISTRIBUTIONS[name]), abs=1e-6)


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_so_is_it_with_the_vast_scatter_of_a_curve_that_is_almost_vertical(name):
    rng = np.random.default_rng(0)
    for part in ("density", "below", "above"):
        first, second = (rng.uniform(-1.5, -0.2), 0.5), (rng.uniform(-20, 30), rng.uniform(8, 15))
        with np.errstate(all="ignore"):
            ours = log_probability(
                part, Addend(*np.array(first)[:, None]), Addend(*np.array(second)[:, None]), DISTRIBUTIONS[name]
            )
            assert ours[0] == pytest.approx(adaptive(part, first, second, DISTRIBUTIONS[name]), abs=1e-6)


@pytest.mark.parametrize("name", DISTRIBUTIONS)
@pytest.mark.parametrize("scatters", [30, 300, 30_000])
def test_a_runout_far_below_a_sharp_limit_is_certain(name, scatters):
    limit, excess = Addend(np.array([0.07]), np.array([0.07 / scatters])), Addend(np.array([-1.0]), np.array([0.1]))
    with np.errstate(all="ignore"):
        assert log_probability("above", limit, excess, DISTRIBUTIONS[name])[0] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("name", DISTRIBUTIONS)
@pytest.mark.parametrize("share", [1e-3, 1e-5])
def test_a_failure_just_above_a_sharp_limit_keeps_its_accuracy(name, share):
    limit, excess = (np.log1p(-share), 0.01 * share), (np.log(share), 0.15)
    for part in ("density", "below", "above"):
        with np.errstate(all="ignore"):
            terms = (Addend(*np.array(term)[:, None]) for term in (limit, excess))
            ours = log_probability(part, *terms, DISTRIBUTIONS[name])
            assert ours[0] == pytest.approx(adaptive(part, limit, excess, DISTRIBUTIONS[name]), abs=1e-6)


@pytest.mark.parametrize("part", ["below", "above"])
@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_the_quick_rule_follows_the_full_one_and_leaves_the_tails_to_it(name, part):
    rng, error = np.random.default_rng(0), DISTRIBUTIONS[name]
    odds, z = rng.uniform(-6, 6, 5000), rng.normal(0, 3, 5000)
    sigmas = np.exp(rng.uniform(np.log(0.003), np.log(0.6), (2, 5000)))
    terms = [Addend(log_expit(sign * odds) - z * sigma, sigma) for sign, sigma in zip((1, -1), sigmas, strict=True)]
    full = log_probability(part, *terms, error)
    miss = np.abs(quick_log_probability(part, *terms, error) - full)
    assert np.quantile(miss, 0.9) < 1e-3
    assert np.quantile(miss, 0.99) < 1e-2
    assert miss[full < np.log(1e-4)].max(initial=0) < 1e-12
