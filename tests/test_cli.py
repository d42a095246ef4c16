import json
import subprocess
import sys

import pandas as pd
import pytest
from helpers import straight
from shared import SHARED

import sncurve as sn
from sncurve.cli import main

SMALL = str(sn.example("polynt_like"))


@pytest.fixture
def run(capsys):
    def run(*arguments):
        status = main(list(map(str, arguments)))
        out, err = capsys.readouterr()
        return status, json.loads(out, parse_constant=pytest.fail) if "--json" in arguments else out, err

    return run


def test_the_main_job(run, real):
    status, out, _ = run("fit", SHARED / "data" / "inconel718.csv", "--seed", 1)
    assert status == 0
    assert out.index("Models by AIC") < out.index("Posterior: nishijima, lognormal") < out.index("R90C90")
    assert "Diagnostics: ok" in out
    assert out.index("Design table") < out.index("The bounds hold less often than they claim at a knee")


def test_out_then_predict(run, tmp_path):
    folder = tmp_path / "new" / "folder"
    status, record, _ = run(
        "fit", SMALL, "--relationship", "rectangular_hyperbola", "--seed", 1, "--out", folder, "--json"
    )
    assert (status, record["ok"], len(record["ranking"])) == (0, True, 24)
    assert sorted(path.name for path in folder.iterdir()) == ["design_curve.csv", "fit.nc", "report.html"]
    post = sn.load(folder / "fit.nc")
    assert pd.read_csv(folder / "design_curve.csv")["stress"].tolist() == pytest.approx(
        post.design_curve()["stress"].tolist()
    )
    assert run("predict", folder / "fit.nc", "--json")[1]["design"] == record["design"]
    lives = run("predict", folder / "fit.nc", "--stress", 0.01, 0.7, "--p", 0.5, "--json")[1]["life_quantile"]
    assert [row["estimate"] for row in lives] == ["inf", post.life_quantile(0.5, 0.7)["estimate"][0]]
    assert "Fraction failed" in run("predict", folder / "fit.nc", "--stress", 0.7, "--cycles", 10)[1]
    assert "Strength, in Stress (scaled)" in run("predict", folder / "fit.nc", "--cycles", 10)[1]


def test_rank(run, small_ranking):
    status, record, _ = run("rank", SMALL, "--json")
    assert (status, [row["aic"] for row in record["ranking"]]) == (0, small_ranking.table["aic"].tolist())


def test_an_untrusted_fit_exits_3(run, untrusted, tmp_path):
    status, out, err = run(
        "fit",
        SMALL,
        "--relationship",
        "rectangular_hyperbola",
        "--distribution",
        "weibull",
        "--prior",
        "flat",
    )
    assert (status, "DO NOT TRUST" in out, err.count("Warning:")) == (3, True, 1)
    assert run("predict", sn.save(untrusted, tmp_path / "fit.nc"))[0] == 3


def test_bad_input_exits_2_and_names_the_flag(run, tmp_path):
    (tmp_path / "tests.csv").write_text("S,N\n300,1e4\n300,2e4\n250,3e5\n200,1e7\n200,1e7\n")
    status, _, err = run("rank", tmp_path / "tests.csv")
    assert (status, "--runout-at" in err) == (2, True)
    assert run("rank", tmp_path / "tests.csv", "--runout-at", "1e7", "--json")[1]["data"]["runouts"] == 2
    assert run("predict", SMALL, "--json")[1]["error"].endswith("wrote.")
    assert run("fit", SMALL, "--out", tmp_path / "tests.csv")[0] == 2


def test_groups_with_awkward_names(run, tmp_path):
    names = ["../up", "=cmd()"]
    pd.concat(straight(seed=i).to_frame().assign(lot=name) for i, name in enumerate(names)).to_csv(tmp_path / "all.csv")
    options = (
        "--by",
        "lot",
        "--relationship",
        "basquin",
        "--fixed",
        "beta1=-5",
        "--out",
        tmp_path / "out",
        "--json",
    )
    status, record, _ = run("fit", tmp_path / "all.csv", *options)
    assert (status, [row["lot"] for row in record["groups"]]) == (0, names)
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "1_.._up",
        "2__cmd_",
        "groups.csv",
        "groups.png",
    ]
    assert "'=cmd()" in (tmp_path / "out" / "groups.csv").read_text()


def test_import_and_help_load_nothing_heavy():
    code = (
        "import sys, contextlib, sncurve.cli\n"
        "with contextlib.suppress(SystemExit): sncurve.cli.main(['--help'])\n"
        "assert not {'arviz', 'matplotlib', 'stanli', 'cmdstanpy', 'xarray'} & set(sys.modules)"
    )
    assert "predict" in subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout
