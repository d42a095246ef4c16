"""Threads, other libraries' settings, damage, awkward machines and size."""

import errno
import os
import signal
import subprocess
import sys
import threading
import tracemalloc
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pytest
from helpers import straight
from hypothesis import given
from hypothesis import strategies as st

import sncurve as sn
from sncurve.answers.pool import weighted_quantiles
from sncurve.cli.main import main
from sncurve.files import netcdf, store
from sncurve.jobs.folder import FIT_FILES
from sncurve.sampling.engines import cmdstan

SMALL = str(sn.example("polynt_like"))
LINE = ["fit", SMALL, "--relationship", "basquin", "--distribution", "weibull", "--draws", "1000"]
START = "import sys, sncurve as sn; data = sn.read(sn.example('polynt_like'))\n"
posix = pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals or devices")


def python(code, env=None):
    done = subprocess.run([sys.executable, "-c", START + code], env=os.environ | (env or {}), capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.slow
def test_first_fits_in_several_threads_change_nothing_process_wide():
    python("""
import warnings, matplotlib
from concurrent.futures import ThreadPoolExecutor
def state():
    ignored = [f for f in warnings.filters if f[0] == "ignore" and issubclass(sn.SNCurveWarning, f[2]) and not f[1]]
    return ignored, warnings.showwarning, sys.stdout, sys.stderr, dict.copy(matplotlib.rcParams)
before = state()
with ThreadPoolExecutor(3) as pool:
    list(pool.map(lambda seed: sn.fit_bayes(data, "basquin", seed=seed).idata, range(3)))
assert state() == before
seen = []
warnings.showwarning = lambda message, *_: seen.append(message)
sn.fit_bayes(data, "basquin", draws=10, seed=1)
assert [type(message) for message in seen] == [sn.SNCurveWarning]
""")


def test_no_result_depends_on_the_settings_of_arviz(line, small):
    fits = [line, sn.fit_bayes(small, "rectangular_hyperbola", "weibull", seed=1, progress=False)]
    usual = sn.compare(fits).table, line.summary()
    settings = {"stats.ci_prob": 0.5} | ({"stats.ic_scale": "deviance"} if az.__version__.startswith("0.") else {})
    with az.rc_context(settings):
        assert sn.compare(fits).table.equals(usual[0])
        assert sn.compare(fits).best is fits[1]
        assert line.summary().equals(usual[1])


def damage(content, rng):
    start, length = rng.integers(len(content)), int(rng.choice([1, 8, 512]))
    stop = start + length
    return rng.permutation(
        np.array(
            [
                content[:start] + bytes([content[start] ^ 1 << rng.integers(8)]) + content[start + 1 :],
                content[:start] + bytes(len(content[start:stop])) + content[stop:],
                content[:start] + content[stop:],
                content[:start],
                content + rng.bytes(length),
            ],
            dtype=object,
        )
    )[0]


def test_any_damage_to_a_new_file_is_an_error(line, tmp_path):
    whole, rng = sn.save(line.ml, path := tmp_path / "fit.nc").read_bytes(), np.random.default_rng(0)
    record = whole.index(b'"relationship"')
    cases = [whole[:1024] + bytes(512) + whole[1536:], whole[:record] + b"!" + whole[record + 1 :], whole[:-1]]
    for content in [*cases, *(damage(whole, rng) for _ in range(25))]:
        if content != whole:
            path.write_bytes(content)
            with pytest.raises(sn.DataError, match="damaged"):
                sn.load(path)


@pytest.mark.slow
def test_a_damaged_version_1_file_never_hangs(tmp_path):
    whole, rng = (Path(__file__).parent / "fixtures" / "v1_arviz0.nc").read_bytes(), np.random.default_rng(0)
    blanked = [whole[:at] + bytes(512) + whole[at + 512 :] for at in range(512, 4096, 512)]
    refused = 0
    for content in [*blanked, *(damage(whole, rng) for _ in range(20))]:
        (path := tmp_path / "fit.nc").write_bytes(content)
        try:
            assert sn.load(path).seed == 1
        except sn.DataError:
            refused += 1
    assert refused >= 15


def test_a_read_that_never_ends_is_stopped(monkeypatch):
    run = subprocess.run
    monkeypatch.setattr(netcdf, "_TRIAL", "while True: pass")
    monkeypatch.setattr(subprocess, "run", lambda *args, **options: run(*args, **options | {"timeout": 0.3}))
    with pytest.raises(sn.DataError, match="does not come to an end"):
        sn.load(Path(__file__).parent / "fixtures" / "v1_arviz0.nc")


@pytest.mark.slow
def test_an_unwritable_home_and_no_standard_streams(tmp_path):
    # Not even root can make a folder inside a file.
    (nowhere := tmp_path / "file").touch()
    code = f"""
from sncurve.cli.main import main
sys.stdout = sys.stderr = None
try:
    assert "sigma" in sn.fit_bayes(data, "basquin", seed=1).idata.posterior
    assert main({[*LINE, "--out", str(tmp_path / "out")]!r}) == 0
    assert main(["fit", "missing.csv"]) == 2
finally:
    sys.stderr = sys.__stderr__
"""
    python(code, dict.fromkeys(["HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"], str(nowhere / "home")))
    assert set(contents(tmp_path / "out")) >= set(FIT_FILES)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_output_to_a_full_device_is_one_line():
    with Path("/dev/full").open("w", encoding="utf-8") as full:
        done = subprocess.run([sys.executable, "-m", "sncurve", "inspect", SMALL], stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr.count(b"\n"), b"No space left" in done.stderr) == (2, 1, True)


def test_a_folder_that_cannot_be_written_is_noticed_before_sampling(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("stanli.Model", None)
    (tmp_path / "results.xlsx").mkdir()
    assert main([*LINE, "--out", str(tmp_path)]) == 2
    assert "open in Excel" in capsys.readouterr().err
    assert contents(tmp_path) == {}


def test_two_analyses_are_never_mixed(tmp_path, monkeypatch, capsys):
    before = dict.fromkeys([*FIT_FILES, "effects.csv", "notes.txt"], b"earlier")
    for name, content in before.items():
        (tmp_path / name).write_bytes(content)
    replace = Path.replace

    def locked(self, target):
        if "results.xlsx" in (self.name, Path(target).name):
            raise PermissionError(errno.EACCES, "Permission denied")
        return replace(self, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", locked)
        assert main([*LINE, "--out", str(tmp_path)]) == 2
    assert "results.xlsx" in capsys.readouterr().err
    assert contents(tmp_path) == before | {".sncurve.lock": b""}
    assert main([*LINE, "--out", str(tmp_path)]) == 0
    assert [name for name, content in contents(tmp_path).items() if content == b"earlier"] == ["notes.txt"]
    assert contents(tmp_path / "earlier-1") == dict.fromkeys([*FIT_FILES, "effects.csv"], b"earlier")


@posix
def test_ctrl_c_during_save_always_stops_it(line, tmp_path):
    path = sn.save(line, tmp_path / "fit.nc")
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)

    def interrupted(delay):
        timer = threading.Timer(delay, signal.pthread_kill, (threading.get_ident(), signal.SIGINT))
        try:
            timer.start()
            while timer.is_alive():
                sn.save(line, path)
            sn.save(line, path)
        except KeyboardInterrupt:
            return True

    try:
        assert all(interrupted(delay) for delay in np.random.default_rng(0).uniform(0.005, 0.08, 20))
    finally:
        signal.signal(signal.SIGINT, handler)
    assert sn.load(path).seed == line.seed


def test_cmdstan_builds_somewhere_without_a_space(tmp_path, monkeypatch):
    (spaced := tmp_path / "my temp").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(spaced))
    monkeypatch.setattr(cmdstan, "_installation", lambda: (str(spaced), ()))
    assert cmdstan._build_place(tmp_path) == str(tmp_path)
    with pytest.raises(sn.EngineError, match="the path has a space"):
        cmdstan._build_place(spaced)


def test_draws_times_specimens_are_never_held_or_saved(tmp_path):
    few = straight(50)
    data = sn.SNData(few.stress, few.cycles, few.failed, count=np.full(50, 400))
    post = sn.fit_bayes(data, "basquin", "lognormal", seed=1, progress=False)
    assert len(post.diagnostics.attempts) == 1
    assert store.MOST_POINTWISE < 4000 * 20_000
    tracemalloc.start()
    try:
        loaded = sn.load(path := sn.save(post, tmp_path / "fit.nc"))
        some = loaded.idata.log_likelihood["cycles"][0, 0].values
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4000 * 20_000 * 8 / 5
    assert some.sum() == pytest.approx(post.ml.loglik, abs=15)
    with h5py.File(path) as file:
        assert "log_likelihood" not in file


@given(st.integers(0, 1000), st.sampled_from([50, 9000]), st.floats(0.001, 0.999))
def test_weighted_quantiles_are_numpys(seed, size, probability):
    rng = np.random.default_rng(seed)
    draws = np.where(rng.random((size, 2)) < 0.1, -np.inf, rng.standard_cauchy((size, 2)).round(seed % 4))
    weights = rng.lognormal(0, seed % 3 + 0.1, size)
    weights /= weights.sum()
    expected = np.quantile(draws, [probability, 0.5], axis=0, method="inverted_cdf", weights=weights)
    np.testing.assert_array_equal(weighted_quantiles(draws, weights, [probability, 0.5]), expected)
