"""Every option takes effect or is refused, in every mode."""

import inspect
import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import straight

import sncurve as sn
from sncurve.cli.arguments import parser
from sncurve.options import options_of
from sncurve.reading.options import Options

pytestmark = pytest.mark.slow

MODES = {
    "one model": ("--relationship", "basquin", "--distribution", "lognormal", "--where", "R == 0.1"),
    "default": ("--where", "R == 0.1"),
    "average": ("--average", "--where", "R == 0.1"),
    "learnt": ("--learnt", "--where", "R == 0.1"),
    "groups": ("--learnt", "--by", "R"),
    "joint": ("--relationship", "basquin", "--distribution", "lognormal", "--covariates", "R"),
}
# A value for each flag of `fit` that is about the analysis. Those in capitals are files.
FLAGS = {
    "--by": "lot",
    "--cycles": "123456",
    "--design-cycles": "123456",
    "--design-stress": "277",
    "--reliability": "0.8",
    "--confidence": "0.8",
    "--sensitivity": None,
    "--learnt": None,
    "--average": None,
    "--chains": "5",
    "--library": "LIBRARY",
    "--weld": None,
    "--best": None,
    "--strain-life": None,
    "--modulus": "208000",
    "--relationship": "box_cox",
    "--distribution": "weibull",
    "--fixed": "beta1=-4.9",
    "--prior": "beta1=-5.2:-4.8",
    "--prior-from": "EARLIER",
    "--allowance": "0.1",
    "--engine": "cmdstan",
    "--draws": "601",
    "--seed": "5",
    "--ratio": "R",
    "--stress-is": "range",
    "--covariates": "celsius",
    "--categories": "lot",
    "--batch": "lot",
    "--no-departures": None,
    "--at": "R=0.2",
    "--title": "Bracket",
    "--diagnostics": None,
    "--about": "Job=7",
    "--logo": "LOGO",
    "--skip-rows": "3",
}
# These choose the form of the output, or the number of processes. Other tests have them, and the flags for reading.
ELSEWHERE = {
    "--help",
    "--json",
    "--verbose",
    "--out",
    "--paper",
    "--jobs",
    "--resume",
    "--scheduler",
    *(f"--{name.replace('_', '-')}" for name in options_of(Options)),
}


@pytest.fixture(scope="module")
def table():
    parts = [straight(12, seed=i).to_frame().assign(R=ratio) for i, ratio in enumerate([0.1, 0.3])]
    return pd.concat(parts, ignore_index=True).assign(lot=["A", "B"] * 12, celsius=[20, 20, 90] * 8)


@pytest.fixture(scope="module")
def files(table, tmp_path_factory):
    folder = tmp_path_factory.mktemp("options")
    table.to_csv(folder / "tests.csv", index=False)
    (folder / "logo.svg").write_text("<svg xmlns='http://www.w3.org/2000/svg'/>", encoding="utf-8")
    earlier = sn.fit_bayes(straight(seed=9), "basquin", seed=1, progress=False)
    return {
        "TESTS": folder / "tests.csv",
        "LOGO": folder / "logo.svg",
        "EARLIER": sn.save(earlier, folder / "earlier.nc"),
        "LIBRARY": sn.save(sn.learn_library(table, "R", seed=1, progress=False), folder / "library.nc"),
    }


def test_no_flag_is_missing_from_the_walk():
    commands = next(action for action in parser()._actions if action.dest == "command").choices
    known = {*FLAGS, *ELSEWHERE}
    assert [
        action.option_strings
        for action in commands["fit"]._actions
        if action.option_strings and not known & {*action.option_strings}
    ] == []


@pytest.mark.parametrize("mode", MODES)
def test_each_flag_takes_effect_or_is_refused(mode, files, run, monkeypatch):
    def outcome(*flags):
        return run("fit", files["TESTS"], *MODES[mode], "--draws", "500", *flags, "--json")[:2]

    monkeypatch.setenv("CMDSTAN", str(files["LOGO"]))
    plain = outcome()
    assert plain[0] != 2, plain
    # Naming a model is asking for a single one, so --best adds nothing to it.
    said = {
        "--learnt": mode in ("default", "learnt", "groups"),
        "--average": mode == "average",
        "--best": mode == "one model",
    }
    for flag, value in FLAGS.items():
        if not said.get(flag):
            assert outcome(flag, *([files.get(value, value)] if value else [])) != plain, flag


CALLS = {
    "one model": (sn.fit_bayes, {"relationship": "basquin", "distribution": "lognormal"}),
    "average": (sn.fit_average, {}),
    "learnt": (sn.fit_learnt, {}),
    "groups": (sn.fit_groups, {"by": "R", "relationship": "basquin", "distribution": "lognormal"}),
    "learnt groups": (sn.fit_groups, {"by": "R", "learnt": True}),
    "joint": (sn.fit_joint, {"covariates": "R", "relationship": "basquin", "distribution": "lognormal"}),
}
KEYWORDS = {
    "by": "lot",
    "relationship": "box_cox",
    "relationships": ["basquin"],
    "distribution": "frechet",
    "distributions": ["weibull"],
    "extra": ["coffin_manson"],
    "fixed": {"beta1": -4.9},
    "prior": {"beta1": (-5.2, -4.8)},
    "chains": 3,
    "draws": 601,
    "seed": 5,
    "engine": "cmdstan",
    "average": True,
    "learnt": True,
    "cycles": 123456,
    "design_cycles": 123456,
    "reliability": 0.8,
    "confidence": 0.8,
    "ratio": "R",
    "stress_is": "range",
    "covariates": "celsius",
    "categories": "lot",
    "batch": "lot",
    "departures": False,
}


@pytest.mark.parametrize("mode", CALLS)
def test_each_keyword_takes_effect_or_is_refused(mode, table, files, monkeypatch):
    function, given = CALLS[mode]
    table = table if "R" in given.values() else table.drop(columns="R")
    values = KEYWORDS | {"library": sn.load(files["LIBRARY"])}

    def outcome(**options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sn.SNCurveWarning)
            try:
                fit = function(table, **{"seed": 1, "progress": False} | given | options)
            except sn.SNCurveError:
                return "refused"
        if function is sn.fit_groups:
            return fit.table.to_csv(), fit.seed
        return np.asarray(fit.idata.sample_stats["lp"]).tobytes(), fit.data.stress_is

    monkeypatch.setenv("CMDSTAN", str(files["LOGO"]))
    plain = outcome()
    assert plain != "refused"
    for name in list(inspect.signature(function).parameters)[1:]:
        if name not in ("progress", "executor", "read_options") and given.get(name) != values[name]:
            assert outcome(**{name: values[name]}) != plain, name
