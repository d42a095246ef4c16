"""The first page of a PDF is whole, whatever it has to hold."""

import pypdf
import pytest
from helpers import straight

import sncurve as sn

QUIET = {"seed": 1, "progress": False}
NASTY = '#read("x") *a* $b$ <c> @d \\ Ωж'
LOGO = "<svg xmlns='http://www.w3.org/2000/svg' width='90' height='30'><rect width='90' height='30'/></svg>"
HEIGHTS = {"a4": 842, "letter": 792}
FITS = {
    "learnt": lambda: sn.fit(sn.example("steel_like"), **QUIET),
    "average": lambda: sn.fit(sn.example("steel_like"), "average", **QUIET),
    "one model": lambda: sn.fit(sn.example("steel_like"), "basquin", **QUIET),
    "strain-life": lambda: sn.fit(sn.example("steel_like_strain"), modulus=208_000, **QUIET),
    "joint": lambda: sn.fit(sn.example("alloy_like_programme"), ratio="R", stress_is="amplitude", **QUIET),
    "part": lambda: sn.fit(sn.example("steel_like"), **QUIET).for_part(notch=1.2, size_ratio=5),
}


def packed(text):
    return "".join(text.split())


def first_page(subject, path, paper, **options):
    page = pypdf.PdfReader(sn.report(subject, path, paper=paper, **options)).pages[0]
    assert round(page.mediabox.height) == HEIGHTS[paper]
    heights = []
    text = page.extract_text(visitor_text=lambda words, cm, tm, *_: words.strip() and heights.append(cm[5] + tm[5]))
    assert min(heights) > 0 and max(heights) < HEIGHTS[paper]
    assert "Prepared by" in text and "Checked by" in text
    return packed(text)


def lives(fit, count):
    one = fit.at(R=0.1) if isinstance(fit, sn.JointFit) else fit
    loads = {one.data.stress_label: [0.7 * one.data.stress.max()], "count": [10]}
    return [one.spectrum_life(loads, (i + 1) / 10, scale=1 + i / 100) for i in range(count)]


@pytest.mark.parametrize("kind", ["learnt", *(pytest.param(name, marks=pytest.mark.slow) for name in list(FITS)[1:])])
def test_page_one_has_every_answer_every_input_and_the_lines_to_sign(kind, tmp_path):
    fit = FITS[kind]()
    (logo := tmp_path / "logo.svg").write_text(LOGO, "utf-8")
    answers = lives(fit, 9)
    # Letter is the shorter page, and A4 the narrower.
    for count, paper in ((0, "letter"), (9, "letter"), (9, "a4")):
        found = answers[:count]
        cover = {"title": NASTY, "about": {NASTY: "J-7"}, "logo": logo}
        text = first_page(fit, tmp_path / "report.pdf", paper, findings=found, **cover)
        assert text.count(packed(NASTY)) == 2
        for each in found:
            assert packed(each.sentence) in text
            assert all(packed(f"{label}: {words}") in text for label, words in each.finding.inputs.items())


def test_a_likelihood_fit_and_a_plan_are_signed_too(tmp_path):
    plan = sn.plan_tests(expected="FAT 112", scatter=0.1, required="FAT 90", specimens=[3], seed=1)
    assert packed(plan.sentence) in first_page(plan, tmp_path / "plan.pdf", "a4")
    assert "R90C90" in first_page(sn.fit_ml(straight(10), "basquin"), tmp_path / "ml.pdf", "a4")


def test_the_command_writes_a_pdf_and_says_how_to_repeat_each_answer(learnt, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sn.save(learnt, "fit.nc")
    for amplitude in (450, 350):
        (tmp_path / "loads.csv").write_text(f"amplitude,count\n{amplitude},10\n", "utf-8")
        life = run("life", "fit.nc", "loads.csv", "--damage-sum", 0.5, "--keep", "--json")[1]
    (kept,) = sn.load("fit.nc").findings
    assert run(*kept.finding.command.split()[1:], "--json")[1]["design_cycles"] == life["design_cycles"]
    assert run("report", "fit.nc", "--out", "part.pdf")[0] == 0
    text = packed(pypdf.PdfReader("part.pdf").pages[0].extract_text())
    assert packed(kept.finding.command) in text and packed(life["answer"]) in text


def test_the_command_that_repeats_an_acceptance_gives_its_answer(run):
    found = sn.accept(sn.example("steel_like"), {"stress": 250, "cycles": 1e6, "slope": 8})
    words = found.finding.command.split()
    assert run(words[1], sn.example("steel_like"), *words[3:], "--json")[1]["shown"] == found.shown
