"""What the sampler does when a run fails its checks."""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import straight, warns_of
from scipy import stats

import sncurve as sn
from sncurve.sampling import chains as escalation
from sncurve.sampling.chains import tune
from sncurve.sampling.engines import Run, get_engine


def with_curvature(curvature, free):
    """A posterior of which only the Hessian is known."""
    return SimpleNamespace(free=np.array(free), derivatives=lambda theta: (None, None, -curvature(theta)))


def run_of(theta, diverging=False):
    shape = theta.shape[:2]
    statistics = {"lp": np.zeros(shape), "acceptance_rate": np.ones(shape), "diverging": np.resize(diverging, shape)}
    return Run(theta, statistics)


@pytest.mark.parametrize("seed", range(5))
def test_a_normal_posterior_gets_its_covariance_and_leapfrogs_own_limit_of_two(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(3, 3)) * [[1e-3], [1], [50]]
    posterior = with_curvature(lambda theta: np.tile(np.linalg.inv(root @ root.T), (len(theta), 1, 1)), [True] * 3)
    metric, step = tune(posterior, [run_of(rng.normal(size=(4, 5000, 3)) @ root.T)], np.eye(3))
    np.testing.assert_allclose(np.linalg.solve(root, np.linalg.solve(root, metric).T), np.eye(3), atol=0.03)
    assert step == pytest.approx(2, rel=0.03)


def test_one_divergent_draw_sets_the_step_and_a_held_usp_keeps_its_metric():
    theta = np.random.default_rng(0).normal(size=(4, 1000, 3))
    theta[0, 7, 0] = 0

    def curvature(points):
        return np.array([np.diag([400.0 if point[0] == 0 else 1, 1, 1]) for point in points])

    posterior = with_curvature(curvature, [True, True, False])
    metric, step = tune(posterior, [run_of(theta, np.arange(4000) == 7)], np.eye(3))
    assert step * np.sqrt(400 * metric[0, 0]) == pytest.approx(2, rel=0.01)
    assert metric[0, 0] < metric[1, 1] / 2
    assert metric[2].tolist() == [0, 0, 1]


def test_chains_that_never_moved_tune_nothing():
    assert tune(with_curvature(None, [True] * 2), [run_of(np.ones((4, 50, 2)))], np.eye(2)) is None


def test_chains_that_are_still_climbing_tune_nothing():
    run = run_of(np.random.default_rng(0).normal(size=(4, 10, 2)))
    run.statistics["lp"][:] = 100 * np.arange(40).reshape(4, 10)
    assert tune(with_curvature(None, [True] * 2), [run], np.eye(2)) is None


@pytest.fixture
def watch(monkeypatch):
    """Fits a line or `ml`, and returns each call of the engine too. `spoil(number, run)` may alter what came back."""

    def fit(spoil=lambda number, run: None, engine="embedded", ml=None, prior="flat", **options):
        calls, sample = [], get_engine(engine).sample

        def spy(job, settings, advance):
            run = sample(job, settings, advance)
            spoil(len(calls), run)
            calls.append(SimpleNamespace(job=job, settings=settings, run=run))
            return run

        monkeypatch.setattr(get_engine(engine), "sample", spy)
        options |= {"prior": prior, "seed": 1, "progress": False, "engine": engine}
        return sn.fit_bayes(ml or sn.fit_ml(straight(12), "basquin", "lognormal"), **options), calls

    return fit


def test_a_run_that_mixes_slowly_is_lengthened_and_kept_whole(watch, engine):
    post, calls = watch(engine=engine, draws=100)
    attempts = post.diagnostics.attempts
    assert post.diagnostics.ok
    assert len(attempts) == len(calls) > 2
    assert attempts["warmup"].tolist() == [140, 140] + [0] * (len(calls) - 2)
    assert attempts["draws"].iloc[-1] == len(post.draws()) / 4
    np.testing.assert_array_equal(post.chains.theta, np.hstack([call.run.theta for call in calls[1:]]))
    np.testing.assert_array_equal(calls[0].job.inits, post.inits)
    for before, after in pairwise(calls):
        np.testing.assert_array_equal(after.job.inits, before.run.theta[:, -1])
    assert len({call.job.seed for call in calls}) == len(calls)

    line = stats.linregress(np.log(post.data.stress), np.log(post.data.cycles))
    exact = stats.t(10, line.slope, line.stderr)
    # The Kolmogorov distance that 400 effective draws exceed once in a thousand times.
    assert stats.kstest(post.draws("original")["beta1"], exact.cdf).statistic < 0.097


def test_each_divergence_sets_the_run_aside_and_shortens_the_step(watch):
    def diverge(number, run):
        run.statistics["diverging"][0, 0] = number < 3

    post, calls = watch(diverge)
    assert post.diagnostics.attempts["divergences"].tolist() == [1, 1, 1, 0]
    assert calls[1].settings.step_size > calls[2].settings.step_size > calls[3].settings.step_size
    np.testing.assert_array_equal(post.chains.theta, calls[-1].run.theta)


def test_divergences_that_never_stop_are_reported(watch):
    with warns_of("divergences"):
        post, calls = watch(lambda _, run: run.statistics["diverging"].put(0, True), draws=200)
    assert not post.diagnostics.ok
    assert 1 < len(calls) <= escalation.MAX_ATTEMPTS


def test_a_stranded_chain_is_kept_and_warmed_up_again(watch):
    def strand(number, run):
        if number == 0:
            run.theta[0], run.statistics["lp"][0] = [-4, 0, -5], -1e5

    post, calls = watch(strand)
    assert calls[1].job.inits[0].tolist() == [-4, 0, -5]
    assert calls[1].settings.adapt_delta == 0.995
    assert post.diagnostics.ok


def test_a_fit_gives_up_at_eight_times_the_draws(untrusted):
    assert untrusted.diagnostics.attempts["draws"].iloc[-1] == len(untrusted.draws()) / 4 == 80
    assert "DO NOT TRUST" in repr(untrusted)


@pytest.mark.slow
def test_the_hardest_real_posterior_takes_few_gradients(real, watch):
    """Three stress levels leave a thin, bent ridge. Cutting the step until nothing diverges takes 4 million."""
    post, calls = watch(ml=sn.fit_ml(real("aluminum6061_t6"), "coffin_manson", "weibull"), prior="wide")
    assert post.diagnostics.ok
    assert sum(call.run.statistics["n_steps"].sum() for call in calls) < 2e6


def test_chains_that_run_two_at_a_time_differ_and_agree(monkeypatch):
    data = sn.read(sn.example("steel_like"))
    together = sn.fit_bayes(data, "basquin", "lognormal", seed=1, progress=False).draws()["beta1"]
    monkeypatch.setattr("sncurve.sampling.engines.embedded._MOST_POINTS_AT_ONCE", 0)
    in_turn = sn.fit_bayes(data, "basquin", "lognormal", seed=1, progress=False).draws()["beta1"]
    assert np.abs(np.corrcoef(in_turn.to_numpy().reshape(4, -1)) - np.eye(4)).max() < 0.25
    # Each mean has over 400 effective draws behind it.
    assert in_turn.mean() == pytest.approx(together.mean(), abs=4 * together.std() * np.sqrt(2 / 400))
