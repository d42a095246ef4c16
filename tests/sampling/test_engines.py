"""Both engines, and the situations that broke other Stan packages."""

import gc
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import inspected, straight
from shared import reference

import sncurve as sn
from sncurve.models import RELATIONSHIPS
from sncurve.sampling.chains import bind_program
from sncurve.sampling.engines import Settings, get_engine
from sncurve.sampling.program import STAN_FOLDER

FIT = "import sncurve as sn; data = sn.read(sn.example('inconel_like')); "


@pytest.mark.parametrize("case", range(5))
def test_posterior_moments_match_importance_sampling(ranked, engine, case):
    (name, *model), expected = list(reference("posteriors").groupby(["data", "relationship", "distribution"]))[case]
    post = sn.fit_bayes(ranked(name)[tuple(model)], seed=1, engine=engine, progress=False)
    ours, expected = post.summary("usp"), expected.set_index("parameter")
    assert ((ours["mean"] - expected["posterior_mean"]).abs() < 0.1 * expected["posterior_sd"]).all()
    np.testing.assert_allclose(ours["sd"], expected["posterior_sd"], rtol=0.08)


@pytest.mark.parametrize(
    ("relationship", "distribution"),
    # The random fatigue limit is integrated numerically, so not exactly; test_further_curves.py has it.
    list(
        zip(
            [name for name in RELATIONSHIPS if name != "random_fatigue_limit"],
            ["lognormal", "weibull", "loglogistic", "frechet"] * 2,
            strict=True,
        )
    ),
)
def test_every_relationship_samples_and_stans_density_is_recomputed_exactly(engine, relationship, distribution):
    data = inspected(sn.read(sn.example("polynt_like_earlier")))
    post = sn.fit_bayes(data, relationship, distribution, seed=1, engine=engine, progress=False)
    assert post.diagnostics.ok
    idata, units = post.idata, (data.cycles == data.cycles_upper).sum() * np.log(post.scaling.cycles)
    ours = idata.log_likelihood["cycles"].sum("specimen") + units + sum(idata.log_prior.data_vars.values())
    np.testing.assert_allclose(idata.sample_stats["lp"], ours, rtol=1e-10)


def test_each_chain_really_starts_at_its_own_vertex(line, engine):
    inits = line.inits.to_numpy()
    program = bind_program(line.ml.likelihood, line.sampled_prior, inits, line.ml.usp_covariance, seed=1)
    run = get_engine(engine).sample(program, Settings(0, 2, 1, None, step_size=1e-9), None)
    np.testing.assert_allclose(run.theta[:, 0], inits, atol=1e-6)
    box = line.ml.summary("usp")
    assert (np.isclose(inits, box["lower"]) | np.isclose(inits, box["upper"])).all()
    assert len(np.unique(inits, axis=0)) == 4


def test_nine_chains_on_eight_vertices(line, engine):
    post = sn.fit_bayes(line.ml, chains=9, draws=200, seed=1, engine=engine, progress=False)
    assert len(post.inits.drop_duplicates()) == post.idata.posterior.sizes["chain"] == 9


def test_a_seed_reproduces_a_fit_and_sampling_is_quiet(line, engine, capfd):
    first = sn.fit_bayes(line.ml, engine=engine, progress=False)
    assert capfd.readouterr() == ("", "")
    again = sn.fit_bayes(line.ml, seed=first.seed, engine=engine)
    assert capfd.readouterr() == ("", "")  # a progress bar writes nothing to a redirected stream
    assert first.draws().equals(again.draws())
    assert not first.draws().equals(sn.fit_bayes(line.ml, seed=first.seed + 1, engine=engine, progress=False).draws())


@pytest.mark.slow
def test_twenty_fits_leave_no_file_and_no_memory_behind(engine, tmp_path, monkeypatch):
    ml, used = sn.fit_ml(straight(), "basquin"), []
    sn.fit_bayes(ml, seed=0, engine=engine, progress=False)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    for seed in range(20):
        sn.fit_bayes(ml, seed=seed, engine=engine, progress=False)
        gc.collect()
        used.append(psutil.Process().memory_info().rss)
    assert used[-1] - used[4] < 20e6
    assert not list(tmp_path.iterdir())
    if engine == "cmdstan":
        assert not list(Path(sys.modules["cmdstanpy"]._TMPDIR).iterdir())


def test_two_first_fits_at_once_from_a_read_only_install_with_awkward_paths(engine, tmp_path):
    site = tmp_path / "my côté site"
    shutil.copytree(Path(sn.__file__).parent, site / "sncurve", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(STAN_FOLDER, site / "sncurve" / "stan", dirs_exist_ok=True)
    before = sorted(site.rglob("*"))
    cache = tmp_path / "my cäche"
    (temporary := tmp_path / "my temp").mkdir()
    env = os.environ | {"PYTHONPATH": str(site), "PYTHONDONTWRITEBYTECODE": "1", "SNCURVE_CACHE": str(cache)}
    env["TMPDIR"] = str(temporary)
    code = f"{FIT} assert 'côté' in sn.__file__; assert sn.fit_bayes(data, 'basquin', engine='{engine}').diagnostics.ok"
    runs = [subprocess.Popen([sys.executable, "-c", code], env=env, cwd=tmp_path) for _ in range(2)]
    assert [run.wait() for run in runs] == [0, 0]
    # Root can write anywhere, so this looks for writes rather than forbidding them.
    assert sorted(site.rglob("*")) == before
    assert len(list(cache.glob("sn_*"))) == (engine == "cmdstan")


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_ctrl_c_stops_everything(engine, tmp_path):
    fit = f"sn.fit_bayes(data, 'basquin', 'lognormal', engine='{engine}', progress=False"
    handler = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
    code = f"{handler}{FIT} {fit}); print(flush=True); {fit}, draws=2_000_000)"
    env = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", code], env=env, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        run.stdout.readline()
        time.sleep(1.5)
        children = psutil.Process(run.pid).children(recursive=True)
        run.send_signal(signal.SIGINT)
        try:
            assert b"KeyboardInterrupt" in run.communicate(timeout=20)[1]
        finally:
            run.kill()
    assert bool(children) == (engine == "cmdstan")
    assert not any(child.is_running() for child in children)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("path", "message"), [("", "not found.*install_cmdstan"), ("nowhere", "CMDSTAN is set to nowhere")]
)
def test_missing_cmdstan(line, monkeypatch, tmp_path, path, message):
    monkeypatch.delenv("CONDA_PREFIX", raising=False)
    monkeypatch.setenv("CMDSTAN", path)
    monkeypatch.setenv("HOME", str(tmp_path))
    with pytest.raises(sn.EngineError, match=f"{message}.*engine='embedded'"):
        sn.fit_bayes(line.ml, engine="cmdstan", progress=False)


@pytest.mark.cmdstan
@pytest.mark.parametrize("tool", ["MAKE", "CXX"])
def test_missing_compiler(line, monkeypatch, tmp_path, tool):
    monkeypatch.setenv("SNCURVE_CACHE", str(tmp_path))
    monkeypatch.setenv(tool, "no-such-program")
    with pytest.raises(sn.EngineError, match=r"make.*compiler"):
        sn.fit_bayes(line.ml, engine="cmdstan", progress=False)


@pytest.mark.cmdstan
def test_the_cmdstan_of_an_active_environment_is_found(monkeypatch):
    expected = get_engine("cmdstan").versions()
    monkeypatch.setenv("CMDSTAN", "")
    assert get_engine("cmdstan").versions() == expected


@pytest.mark.cmdstan
def test_cmdstanpy_2_with_an_old_cmdstan(line, monkeypatch):
    monkeypatch.setattr("cmdstanpy.__version__", "2.0.0")
    monkeypatch.setattr("cmdstanpy.cmdstan_version", lambda: (2, 36))
    with pytest.raises(sn.EngineError, match=r"needs CmdStan 2\.37.*cmdstanpy<2"):
        sn.fit_bayes(line.ml, engine="cmdstan", progress=False)


@pytest.mark.cmdstan
def test_cmdstan_is_told_its_windows_and_keeps_our_metric(line, monkeypatch):
    import cmdstanpy

    def watched(model, **options):
        fit = sample(model, **options)
        seen.append((options, fit.inv_metric))
        return fit

    seen, sample, ml = [], cmdstanpy.CmdStanModel.sample, line.ml
    monkeypatch.setattr(cmdstanpy.CmdStanModel, "sample", watched)
    program = bind_program(ml.likelihood, line.sampled_prior, line.inits.to_numpy(), ml.usp_covariance, seed=1)
    get_engine("cmdstan").sample(program, Settings(300, 10, 8, 0.8), None)
    assert seen[0][0]["adapt_step_size"] == 300
    np.testing.assert_allclose(seen[0][1][0], program.metric, rtol=1e-4)
