import functools
import json
import os
import shutil
from dataclasses import replace

os.environ.setdefault("MPLBACKEND", "agg")
# A study that a test runs must not find the results of an earlier run.
os.environ["SNCURVE_STUDIES"] = ""
# The tests run in parallel already, and idle BLAS threads would only compete with them.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import arviz  # noqa: F401 (once before the workers start: two first imports of 0.23 can collide)
import pytest
import shared
from hypothesis import HealthCheck, Phase, settings

import sncurve as sn
from sncurve.cli.main import main
from sncurve.sampling.engines import embedded

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    # Shrinking a failure would take minutes.
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def other_draws():
    """With SNCURVE_RESEED=N every seed gives other draws, as it would on another processor."""
    sample = embedded.sample

    def reseeded(program, *rest):
        return sample(replace(program, seed=program.seed ^ int(os.environ.get("SNCURVE_RESEED", 0))), *rest)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(embedded, "sample", reseeded)
        yield


@pytest.fixture(scope="session")
def real():
    """Loads a real data set by name."""
    if not (shared.SHARED / "data").is_dir():
        pytest.skip(shared.ABSENT)
    return functools.cache(shared.real)


@pytest.fixture(scope="session")
def ranked(real):
    return functools.cache(lambda name: sn.fit_all(real(name)))


@pytest.fixture(scope="session")
def as_saved(real):
    return shared.SHARED / "data" / "as_saved"


@pytest.fixture(scope="session")
def large():
    return sn.read(sn.example("inconel_like"))


@pytest.fixture(scope="session")
def small():
    return sn.read(sn.example("polynt_like"))


@pytest.fixture(scope="session")
def small_ranking(small):
    return sn.fit_all(small)


@pytest.fixture(scope="session")
def post(large):
    return sn.fit_bayes(large, "nishijima", "lognormal", seed=1, progress=False)


@pytest.fixture(scope="session")
def average(small):
    return sn.fit_average(small, seed=1, progress=False)


@pytest.fixture(scope="session")
def line(small):
    return sn.fit_bayes(small, "basquin", "weibull", seed=1, progress=False)


@pytest.fixture(scope="session")
def untrusted(small):
    with pytest.warns(sn.SNCurveWarning):
        return sn.fit_bayes(small, "basquin", "lognormal", draws=10, seed=1, progress=False)


@pytest.fixture(params=["embedded", pytest.param("cmdstan", marks=pytest.mark.cmdstan)])
def engine(request):
    return request.param


@pytest.fixture(scope="session")
def steel():
    return sn.read(sn.example("steel_like"))


@pytest.fixture(scope="session")
def learnt(steel):
    return sn.fit_learnt(steel, seed=1, progress=False)


@pytest.fixture
def run(capsys):
    """Runs the command line, and gives its exit status, its output (parsed, with --json) and its errors."""

    def run(*arguments):
        status = main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        return status, json.loads(out, parse_constant=pytest.fail) if "--json" in arguments else out, err

    return run


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        if firefox := os.environ.get("SNCURVE_FIREFOX"):
            # Playwright is not told of a stock Firefox's downloads, so they are watched for in a folder.
            folder = tmp_path_factory.mktemp("downloads")
            saving = {"browser.download.folderList": 2, "browser.download.dir": str(folder)}
            found = driver.firefox.launch(
                channel="moz-firefox", executable_path=firefox, firefox_user_prefs=saving, downloads_path=folder
            )
            found.downloads = folder
            yield found
        else:
            yield driver.chromium.launch(executable_path=shutil.which("chromium"))
