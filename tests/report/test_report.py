import re

import matplotlib.pyplot as plt
import pytest
from helpers import straight

import sncurve as sn

NASTY = "<script>alert(1)</script> $x^$ {{ 7*7 }}"


def headings(page):
    return re.findall("<h2>(.*?)</h2>", page)


def test_a_bayesian_report_is_complete_self_contained_and_keeps_text_as_text(small, tmp_path):
    data = sn.SNData(small.stress, small.cycles, small.failed, stress_label=NASTY, cycles_label=NASTY, notes=[NASTY])
    post = sn.fit_bayes(data, "basquin", "weibull", seed=77, progress=False)
    study, figures = sn.prior_sensitivity(post, {NASTY: 10}, progress=False), plt.get_fignums()
    page = sn.report(post, tmp_path / "report.html", title=NASTY, sensitivity=study).read_text()
    assert [heading.split()[0] for heading in headings(page)] == [
        *(
            "S-N",
            "Design",
            "Data",
            "Model",
            "Estimates",
            "Priors",
            "Sampler",
            "Leave-one-out",
            "Residuals",
            "Prior",
            "Seed,",
        )
    ]
    assert page.index("passed every check") < page.index("<h2>")
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)&lt;/script&gt; $x^$ {{ 7*7 }}" in page
    assert set(re.findall(r'(?:src|href)="(\w+):', page)) == {"data"}
    assert "url(" not in page
    assert "<td>77</td>" in page
    assert f"{post.design_curve(cycles=100)['stress'][0]:.4g}" in page
    assert plt.get_fignums() == figures


def test_an_untrustworthy_fit_says_so_at_the_top(untrusted, tmp_path):
    top = sn.report(untrusted, tmp_path / "report.html").read_text().split("<h2>")[0]
    assert "do not trust this fit" in top
    assert "too few effective draws" in top


def test_an_ml_report_mentions_a_much_better_model(large, tmp_path):
    page = sn.report(sn.fit_ml(large, "basquin"), tmp_path / "report.html").read_text()
    assert "strongly prefer another model" in page.split("<h2>")[0]
    assert "Priors" not in headings(page)
    assert "Take design values from a Bayesian fit" in page


def test_a_failed_fit_reports_why(tmp_path):
    data = straight()
    with pytest.warns(sn.SNCurveWarning):
        fit = sn.fit_ml(sn.SNData(data.stress[data.stress > 300], data.cycles[data.stress > 300]), "box_cox")
    page = sn.report(fit, tmp_path / "report.html").read_text()
    assert "do not identify lambda" in page.split("<h2>")[0]
    assert "Design table" not in headings(page)
