import subprocess
import sys

import openpyxl
import pandas as pd
import pytest
from helpers import straight
from shared import SHARED

import sncurve as sn
from sncurve.jobs.folder import FIT_FILES

SMALL = str(sn.example("polynt_like"))


def test_the_answer_comes_first_and_the_same_command_gives_the_same_answer(run):
    status, out, err = run("fit", SMALL)
    screen = "\n".join(out.splitlines()[:24])
    assert (status, err) == (0, "")
    assert (
        screen.index("Verdict: the calculation passed")
        < screen.index("R90C90 [scaled]")
        < screen.index("fatigue limit")
    )
    assert "Thousands of cycles Median" in screen
    assert "Models by AIC" not in out
    detailed = run("fit", SMALL, "--verbose")[1]
    assert detailed.startswith(screen[: screen.index("fatigue limit")])
    assert detailed.index("Posterior: learnt curve") > 0


def test_a_flag_gives_the_single_best_model(run, real):
    status, record, _ = run("fit", SHARED / "data" / "inconel718.csv", "--best", "--json")
    assert (status, record["relationship"], record["distribution"], "weights" in record) == (
        0,
        "nishijima",
        "lognormal",
        False,
    )


@pytest.mark.slow
def test_the_question_reaches_the_tables_the_files_and_predict(run, tmp_path):
    data = straight(14, stop=9e5)
    data.to_frame().set_axis(["=Stress σ (MPa)", "Kilocycles", "failed", "count"], axis=1).to_csv(tmp_path / "t.csv")
    question = ("--reliability", 0.95, "--confidence", 0.75, "--cycles", "1e5", "2e5", "--design-stress", 300)
    status, out, _ = run("fit", *question, "--out", tmp_path, "--draws", 500, "--sensitivity", tmp_path / "t.csv")
    again = run("predict", tmp_path / "fit.nc")[1]
    table = again[again.index("Design table") : again.index("R95C75 is")]
    assert (status, table in out, "to the prior" in out or "borderline" in out) == (0, True, True)
    assert [line.split()[0] for line in table.splitlines()[1:]] == ["Kilocycles", "100,000", "200,000"]
    value = table.splitlines()[2].split()[2]
    assert f"<td>{value}</td>" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "R95C75 design curve" in (tmp_path / "sn_curve.svg").read_text(encoding="utf-8")

    fit, curve = sn.load(tmp_path / "fit.nc"), pd.read_csv(tmp_path / "design_curve.csv")
    assert (tmp_path / "design_curve.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert curve["stress"].tolist() == pytest.approx(fit.design_curve(0.95, 0.75, curve["cycles"])["stress"].tolist())
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert ("f" not in {cell.data_type for cell in cells}, book["Data"]["A1"].value) == (True, "=Stress σ (MPa)")
    assert float(value) in [cell.value for cell in cells]
    assert len(book["Design table"]._charts[0].series) == 4
    life = run("predict", tmp_path / "fit.nc", "--stress", 300, "--json")[1]["design_life"][0]["R95C75"]
    # The two bounds interpolate between the same two draws, one in life and the other in stress.
    assert fit.design_curve(0.95, 0.75, life)["stress"][0] == pytest.approx(300, rel=1e-4)
    said = run("predict", tmp_path / "fit.nc", "--cycles", 100)[1]
    assert "'Kilocycles'" in " ".join(said.split())
    assert "Did you mean 0.9?" in run("predict", tmp_path / "fit.nc", "--reliability", 0.1)[2]


def test_cycles_still_names_a_column(run, tmp_path):
    (tmp_path / "t.csv").write_text(
        straight().to_frame().set_axis(list("abcd"), axis=1).iloc[:, :2].to_csv(index=False), encoding="utf-8"
    )
    line = ("--relationship", "basquin", "--distribution", "lognormal", "--json")
    for column in ("b", "1"):
        assert run("fit", "--stress", "a", "--cycles", column, tmp_path / "t.csv", *line)[1]["data"]["failures"] == 30
    design = run("fit", tmp_path / "t.csv", "--stress", "a", "--cycles", "b", "--cycles", "1e5", *line)[1]["design"]
    assert [row["cycles"] for row in design] == [1e5]


def test_priors_from_the_command_line(run, tmp_path):
    line = ("--relationship", "basquin", "--distribution", "weibull")
    record = run("fit", SMALL, *line, "--prior", "beta1=-10.1:-10", "--json")[1]
    assert record["estimates"][1]["estimate"] == pytest.approx(-10.05, abs=0.02)
    earlier = sn.save(sn.fit_bayes(sn.read(sn.example("polynt_like_earlier")), "basquin", seed=1), tmp_path / "old.nc")
    record = run("fit", SMALL, *line, "--prior-from", earlier, "--allowance", 0.1, "--json")[1]
    assert record["prior"][-1]["parameter"] == "scatter"


def test_a_gap_inside_the_tested_lives_is_never_called_trusted(run, tmp_path):
    model = ("--relationship", "box_cox", "--distribution", "loglogistic")
    status, out, _ = run("fit", SMALL, *model, "--draws", 1000, "--out", tmp_path)
    assert sn.load(tmp_path / "fit.nc").diagnostics.ok
    assert (status, "undefined" in out) == (3, True)
    assert not pd.read_csv(tmp_path / "design_curve.csv")["trusted"].any()
    assert "do not trust" in (tmp_path / "report.html").read_text(encoding="utf-8").split("<h2>")[0]


def test_example_writes_a_file_and_overwrites_none(run, tmp_path):
    assert run("example", "polynt_like", "--out", tmp_path)[0] == 0
    assert sn.read(tmp_path / "polynt_like.csv") == sn.read(SMALL)
    assert run("example", "inconel_like", "--out", tmp_path / "polynt_like.csv")[0] == 2


def test_out_then_predict(run, tmp_path):
    folder = tmp_path / "new" / "folder"
    status, record, _ = run(
        "fit", SMALL, "--relationship", "rectangular_hyperbola", "--seed", 1, "--out", folder, "--json"
    )
    assert (status, record["ok"], len(record["ranking"])) == (0, True, 24)
    assert sorted(path.name for path in folder.glob("[!.]*")) == sorted(FIT_FILES)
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
    (tmp_path / "tests.csv").write_text("S,N\n300,1e4\n300,2e4\n250,3e5\n200,1e7\n200,1e7\n", encoding="utf-8")
    status, _, err = run("rank", tmp_path / "tests.csv")
    assert (status, "--runout-at" in err) == (2, True)
    assert run("rank", tmp_path / "tests.csv", "--runout-at", "1e7", "--json")[1]["data"]["runouts"] == 2
    assert run("predict", SMALL, "--json")[1]["error"].endswith("wrote.")
    assert run("fit", SMALL, "--out", tmp_path / "tests.csv")[0] == 2


def test_advice_on_pooled_series_names_flags_and_no_python(run, tmp_path):
    table = pd.concat(straight(10, seed=i).to_frame().assign(temperature=20 + 300 * i) for i in range(2))
    table.to_csv(tmp_path / "tests.csv", index=False)
    out = run("fit", tmp_path / "tests.csv", "--relationship", "basquin", "--distribution", "lognormal")[2]
    assert "--by temperature" in out
    assert "fit_groups" not in out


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
    assert sorted(path.name for path in (tmp_path / "out").glob("[!.]*")) == [
        "1_.._up",
        "2__cmd_",
        *("design_curve.csv", "fit.nc", "groups.csv", "groups.png", "report.html", "results.xlsx"),
    ]
    assert "'=cmd()" in (tmp_path / "out" / "groups.csv").read_text(encoding="utf-8")


def test_import_and_help_load_nothing_heavy():
    code = (
        "import sys, contextlib, sncurve.cli.main\n"
        "with contextlib.suppress(SystemExit): sncurve.cli.main.main(['--help'])\n"
        "assert not {'arviz', 'matplotlib', 'stanli', 'cmdstanpy', 'xarray'} & set(sys.modules)"
    )
    assert "predict" in subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout
