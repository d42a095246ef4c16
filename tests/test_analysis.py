"""Every kind of fit, against every decision and every output."""

import html
import warnings

import openpyxl
import pandas as pd
import pytest
from helpers import straight

import sncurve as sn
from sncurve.decisions.catalogue import DECISIONS
from sncurve.files.fits import contents_of
from sncurve.files.store import opened
from sncurve.report.dossier import python_of

QUIET = {"seed": 1, "progress": False}
BLOCK = {"Stress amplitude (MPa)": [300.0, 220, 150], "count": [5, 60, 900]}
# What each decision is asked. A new decision must be added here.
INPUTS = {
    "value": {"cycles": [2e5], "stress": [300.0]},
    "contrast": {"cycles": [2e5]},
    "next": {"cycles": [2e5]},
    "accept": {"required": {"stress": 200, "cycles": 2e5, "slope": 5}},
    "plan": {"expected": "FAT 112", "scatter": 0.1, "required": "FAT 90", "specimens": [3, 6]},
    "woehler": {},
    "haigh": {"cycles": [2e5], "mean_stress": {"fkm": 0.3}},
    "assess": {"nodes": {"node": [7, 8], "Stress amplitude (MPa)": [120.0, 180]}, "cycles": 2e5},
    "life": {"spectrum": BLOCK, "damage_sum": 0.5},
}
# The same for a curve of strain.
STRAIN_INPUTS = INPUTS | {
    "value": {"cycles": [2e4], "stress": [0.004]},
    "assess": {"nodes": {"node": [7, 8], "Strain amplitude (mm/mm)": [0.002, 0.003]}, "cycles": 2e4},
    "accept": {"required": {"stress": 0.002, "cycles": 2e4, "slope": 4}},
    "life": {"spectrum": {"Strain amplitude (mm/mm)": [0.006, 0.004, 0.002], "count": [1, 10, 100]}, "damage_sum": 0.5},
}
# These come with a fit, and have tests of their own below.
OF_THE_JOB = {"weld", "sensitivity", "modes"}


def table(seed, **columns):
    data = straight(12, seed=seed)
    return pd.DataFrame({"Sa (MPa)": data.stress, "Cycles": data.cycles.round(), **columns})


def series(name, seed=0):
    return sn.read(table(seed), series=name, tested_ratio=-1)


def two(column, first, second):
    return pd.concat([table(0, **{column: first}), table(1, **{column: second})], ignore_index=True)


LINE = ("basquin", "lognormal")
# Each kind of fit, and the series of it that the questions are put to.
FITS = {
    "likelihood": (lambda: sn.fit_ml(series("Bracket"), *LINE), None),
    "one model": (lambda: sn.fit_bayes(series("Bracket"), *LINE, **QUIET), lambda fit: fit),
    "average": (lambda: sn.fit_average(series("Bracket"), **QUIET), lambda fit: fit),
    "learnt": (lambda: sn.fit_learnt(series("Bracket"), **QUIET), lambda fit: fit),
    "strain-life": (lambda: sn.fit_strain_life(sn.example("steel_like_strain"), 208_000, **QUIET), lambda fit: fit),
    "joint": (lambda: sn.fit_joint(two("R", -1, 0.1), *LINE, ratio="R", **QUIET), lambda fit: fit.at(R=-0.5)),
    "condition": (lambda: sn.fit_joint(two("R", -1, 0.1), *LINE, ratio="R", **QUIET).at(R=0.1), lambda fit: fit),
    "part": (lambda: sn.fit(series("Bracket"), **QUIET).for_part(factors={"surface": (0.8, 0.9)}), lambda fit: fit),
    "groups": (
        lambda: sn.fit_groups(two("Finish", "plain", "peened"), "Finish", learnt=True, tested_ratio=-1, **QUIET),
        lambda fit: fit["peened"],
    ),
}


@pytest.fixture(scope="module")
def other():
    return sn.fit_learnt(series("Other", seed=5), **QUIET)


def decided(name, fit, other):
    decision = DECISIONS[name]
    subjects = {
        "fit": fit,
        "fits": {fit.data.series: fit, "Other": other},
        "tests": fit.data,
        "nothing": None,
    }
    inputs = STRAIN_INPUTS if isinstance(fit, sn.StrainLifeFit) else INPUTS
    return decision.result(decision.decide(subjects[decision.takes], decision.inputs(**inputs[name])))


def text_of(path):
    if path.suffix == ".xlsx":
        cells = (cell.value for sheet in openpyxl.load_workbook(path) for row in sheet.iter_rows() for cell in row)
        return " ".join(str(value) for value in cells if value is not None)
    return html.unescape(path.read_text(encoding="utf-8-sig"))


def test_the_walk_covers_every_declaration():
    assert {*INPUTS, *OF_THE_JOB} == set(DECISIONS)
    assert len(FITS) == len(contents_of.registry)


@pytest.mark.parametrize(
    "kind", [kind if kind in ("learnt", "likelihood") else pytest.param(kind, marks=pytest.mark.slow) for kind in FITS]
)
def test_each_output_names_its_series_and_a_saved_analysis_gives_the_same_numbers(kind, other, run, tmp_path):
    make, pick = FITS[kind]
    whole = make()
    subject = pick(whole) if pick else whole
    if kind == "strain-life":
        tests = pd.read_csv(sn.example("steel_like_strain"), comment="#")
        other = sn.fit_strain_life(tests.assign(Cycles=(0.7 * tests["Cycles"]).round()), 208_000, **QUIET)
    results = (
        [decided(name, subject, other) for name in INPUTS if (kind, name) != ("strain-life", "haigh")] if pick else []
    )
    logo = tmp_path / "logo.svg"
    logo.write_text("<svg xmlns='http://www.w3.org/2000/svg'/>", encoding="utf-8")
    cover = {"title": "Bracket 7", "about": {"Customer": "=ACME"}, "logo": logo}
    path = sn.save(whole, tmp_path / "fit.nc", findings=results, **cover)
    loaded = sn.load(path)
    for before, after in zip(results, loaded.findings, strict=True):
        assert (type(after), repr(after), after.doubts) == (type(before), repr(before), before.doubts)
        pd.testing.assert_frame_equal(after.table, before.table, check_dtype=False, check_exact=True)
        assert not after.finding.series or subject.data.series in " ".join(repr(after).split())

    direct = sn.report(whole, tmp_path / "direct.html", findings=results, **cover).read_bytes()
    assert sn.report(loaded, tmp_path / "loaded.html").read_bytes() == direct
    assert run("report", path, "--out", tmp_path / "out")[0] == 0
    names = {subject.data.series, *(fit.data.series for fit in dossier_series(whole))}
    for file in ("report.html", "results.xlsx", "design_curve.csv"):
        text = text_of(tmp_path / "out" / file)
        assert all(name in text for name in names), file
        assert "amplitude" in text, file
        if not file.endswith(".csv"):
            assert all(words in text for words in ("Bracket 7", "=ACME", *(each.sentence for each in results))), file
    exported = sn.export(subject, tmp_path / "solver.csv", "ansys").read_text(encoding="utf-8")
    assert subject.data.series.replace(",", "") in exported
    assert kind in ("groups", "strain-life") or f"R = {subject.data.tested_ratio:g}" in exported


def dossier_series(whole):
    if isinstance(whole, sn.JointFit):
        return whole.series.values()
    return whole.values() if isinstance(whole, sn.GroupFits) else [whole]


@pytest.mark.parametrize(
    "flags",
    [
        ["--weld", "--sensitivity"],
        pytest.param(["--learnt", "--by", "lot"], marks=pytest.mark.slow),
        ["--batch", "lot", "--relationship", "basquin", "--at", "lot=B"],
    ],
)
def test_report_writes_every_file_again_from_the_saved_analysis_alone(flags, run, tmp_path):
    source = tmp_path / "lab.csv"
    two("lot", "A", "B").to_csv(source, index=False)
    pd.DataFrame(BLOCK).to_csv(tmp_path / "block.csv", index=False)
    first, second = tmp_path / "first", tmp_path / "second"
    run("fit", source, *flags, "--leave-out", "3=slipped in the grip", "--title", "Job 9", "--out", first)
    source.unlink()
    run("report", first / "fit.nc", "--out", second)
    files = sorted(path.relative_to(first) for path in first.rglob("[!.]*.*"))
    assert files == sorted(path.relative_to(second) for path in second.rglob("[!.]*.*"))
    for file in (file for file in files if file.suffix in (".html", ".csv", ".xlsx")):
        assert text_of(first / file) == text_of(second / file), file
    assert "slipped in the grip" in text_of(second / "report.html")

    group = ["--group", "B"] if "--by" in flags else []
    for _ in range(2):
        life = run("life", first / "fit.nc", tmp_path / "block.csv", "--damage-sum", "0,5", *group, "--keep", "--json")[
            1
        ]
    kept = [each for each in sn.load(first / "fit.nc").findings if isinstance(each, sn.SpectrumLife)]
    assert [each.design_cycles for each in kept] == [life["design_cycles"]]
    run("report", first / "fit.nc")
    assert all(words in text_of(first / "report.html") for words in ("Job 9", life["answer"]))
    assert ("FAT " in run("predict", first / "fit.nc", *group)[1]) == ("--weld" in flags)


def test_a_finding_stays_with_its_own_fit(learnt, other, tmp_path):
    with pytest.raises(sn.DataError, match="other tests"):
        sn.save(learnt, tmp_path / "fit.nc", findings=[other.spectrum_life(BLOCK, 1)])
    assert not hasattr(learnt, "ml")


@pytest.mark.parametrize(
    "flags",
    [
        ["--learnt", "--where", "R == -1", "--prior", "scatter=0.02:0.2", "--draws", "700"],
        ["--weld", "--where", "R == -1", "--fixed", "beta1=-5"],
        ["--by", "R", "--relationship", "basquin", "--prior", "beta1=-7:-4", "--reliability", "0.95"],
        ["--ratio", "R", "--relationship", "basquin", "--no-departures", "--skip-rows", "4"],
    ],
)
def test_the_repeat_call_gives_the_same_draws(flags, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    two("R", -1, 0.1).to_csv("lab.csv", index=False)
    run("fit", "lab.csv", *flags, "--out", "out")
    analysis = opened("out/fit.nc")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sn.SNCurveWarning)
        exec("\n".join(python_of(analysis)[:-1]), names := {"sn": sn})
    for ours, again in zip(dossier_series(analysis.fit), dossier_series(names["fit"]), strict=True):
        pd.testing.assert_frame_equal(ours.design_table(), again.design_table())
