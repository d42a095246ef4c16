import html
import re
from datetime import date

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import straight

import sncurve as sn
from sncurve.answers.classical import textbook_line
from sncurve.answers.tables import Basis

NASTY = "<script>alert(1)</script> $x^$ {{ 7*7 }}"


def headings(page):
    return re.findall("<h2>(.*?)</h2>", page)


def test_a_bayesian_report_is_complete_self_contained_and_keeps_text_as_text(small, tmp_path):
    data = sn.SNData(small.stress, small.cycles, small.failed, stress_label=NASTY, cycles_label=NASTY, notes=[NASTY])
    post = sn.fit_bayes(data, "basquin", "weibull", seed=77, progress=False)
    study, figures = sn.prior_sensitivity(post, {NASTY: 10}, progress=False), plt.get_fignums()
    page = sn.report(post, tmp_path / "report.html", title=NASTY, sensitivity=study).read_text(encoding="utf-8")
    body, appendix = page.split('class="appendix"')
    assert headings(body)[:3] == ["Prior sensitivity", "Design table", "Design equation"]
    for word in ("Beside", "Which", "Prior", "The tests", "How well", "Model", "Estimates", "Sampler"):
        assert any(heading.startswith(word) for heading in headings(page)), word
    assert "Sampler" in appendix
    assert "Sampler" not in body
    assert "AIC" in page.split("<h2>")[0]
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)&lt;/script&gt; $x^$ {{ 7*7 }}" in page
    assert set(re.findall(r'(?:src|href)="(\w+):', page)) == {"data"}
    assert "url(" not in page
    assert "<td>77</td>" in page
    row = re.search(r"<td>100</td><td>[^<]*</td><td>([^<]*)</td>", page)
    assert float(row[1]) == pytest.approx(post.design_curve(cycles=100)["stress"][0], rel=0.015)
    assert f"{date.today()}, sncurve {sn.__version__}, seed 77" in page.split("<h2>")[0]
    assert plt.get_fignums() == figures


def test_an_untrustworthy_fit_says_so_at_the_top(untrusted, tmp_path):
    top = sn.report(untrusted, tmp_path / "report.html").read_text(encoding="utf-8").split("<h2>")[0]
    assert "do not trust this fit" in top
    assert all(problem in html.unescape(top) for problem in untrusted.diagnostics.problems)


def test_an_ml_report_mentions_a_much_better_model(large, tmp_path):
    page = sn.report(sn.fit_ml(large, "basquin"), tmp_path / "report.html").read_text(encoding="utf-8")
    assert "AIC" in page.split("<h2>")[0]
    assert "Priors" not in headings(page)


def test_a_failed_fit_reports_why(tmp_path):
    data = straight()
    with pytest.warns(sn.SNCurveWarning):
        fit = sn.fit_ml(sn.SNData(data.stress[data.stress > 300], data.cycles[data.stress > 300]), "box_cox")
    page = sn.report(fit, tmp_path / "report.html").read_text(encoding="utf-8")
    assert fit.notes[0] in html.unescape(page.split("<h2>")[0])
    assert "Design table" not in headings(page)


def test_the_textbook_line_is_that_of_astm_e739s_first_example(tmp_path):
    strain = [0.01636, 0.01609, 0.00675, 0.00682, 0.00179, 0.00160, 0.00165, 0.00053, 0.00054]
    data = sn.SNData(strain, [168, 200, 1000, 1180, 4730, 8035, 5254, 28617, 32650])
    page = sn.report(sn.fit_ml(data, "basquin"), tmp_path / "report.html").read_text(encoding="utf-8")
    assert "log10 N = -0.24474 - 1.45144 log10 S, with s = 0.1058" in page


def test_the_textbook_bound_is_the_flat_prior_posteriors():
    data, lives = straight(12), np.array([5e4, 1e6])
    post = sn.fit_bayes(data, "basquin", "lognormal", prior="flat", draws=5000, seed=1, progress=False)
    np.testing.assert_allclose(
        textbook_line(data).design_strength(Basis(), lives), post.design_curve(cycles=lives)["stress"], rtol=0.005
    )
