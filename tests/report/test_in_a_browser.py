"""Each kind of report in Chromium: on a desk, on a phone and on paper.

Set SNCURVE_PICTURES to a folder to keep the pictures, here and in the tests of the page.
"""

import io
import os
from pathlib import Path

import pandas as pd
import pytest
from helpers import straight

import sncurve as sn

pytestmark = pytest.mark.slow
NASTY = "Bracket <script>alert(1)</script> $x^$"
LOGO = """<svg xmlns="http://www.w3.org/2000/svg" width="400" height="120" onload="alert(2)"><script>alert(3)</script>
<rect width="400" height="120" fill="#246"/><text x="60" y="80" font-size="60" fill="white">Test lab</text></svg>"""
KINDS = {
    "average": (sn.example("steel_like"),),
    "learnt": (sn.example("steel_like"), "--learnt", "--leave-out", "5=failed in the grip"),
    "weld": ("weld.csv", "--weld"),
    "groups": ("groups.csv", "--learnt", "--by", "Treatment"),
    "joint": (sn.example("alloy_like_programme"), "--ratio", "R", "--stress-is", "amplitude", "--batch", "lot"),
    "untrusted": ("flat.csv", "--average"),
}


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    def table(data, factor=1.0, heading="Stress range (MPa)"):
        return pd.DataFrame({heading: factor * data.stress, "Cycles": data.cycles.round()})

    monkeypatch.chdir(tmp_path)
    Path("logo.svg").write_text(LOGO, encoding="utf-8")
    table(straight(12, slope=-3.0), 0.7).to_csv("weld.csv", index=False)
    named = {"as machined": table(straight(10)), "peened": table(straight(10, seed=1), 1.2)}
    pd.concat(named, names=["Treatment"]).droplevel(1).to_csv("groups.csv")
    pd.DataFrame(
        {"Stress (MPa)": [300, 320, 340] * 3, "Cycles": [41e3, 9e5, 7e4, 8e5, 3e4, 45e4, 21e4, 12e4, 6e4]}
    ).to_csv("flat.csv", index=False)


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_overflows_or_runs_and_the_first_printed_page_stands_alone(kind, inputs, run, browser):
    from pypdf import PdfReader

    cover = ("--title", NASTY, "--about", "Job=J-1042", "--about", "Material=simulated", "--logo", "logo.svg")
    assert run("fit", *KINDS[kind], *cover, "--out", "out")[0] == (3 if kind == "untrusted" else 0)
    address, events, page = Path("out/report.html").resolve().as_uri(), [], browser.new_page()
    kept = Path(os.environ.get("SNCURVE_PICTURES", "."))
    page.on("request", lambda request: events.append(request.url))
    page.on("dialog", lambda dialog: events.append(dialog.message))
    page.goto(address)
    for width in (1200, 360):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        page.screenshot(path=kept / f"{kind}_{width}.png", full_page=True)
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 300)")
    assert page.inner_text("h1") == NASTY
    assert [url for url in events if not url.startswith("data:")] == [address]
    assert " inf" not in page.inner_text("body").replace(" infl", "").replace(" info", "")
    wanted = ["Verdict:", "J-1042", "Prepared", "Checked", "SHA-256", "seed1", "Page1of", "sncurvefit"]
    wanted += {
        "untrusted": ["donottrust"],
        "weld": ["FAT", "Designequation"],
        "learnt": ["grip", "library", "Designequation"],
    }.get(kind, ["Designtable"])
    for paper in ("A4", "Letter"):
        pages = PdfReader(io.BytesIO(page.pdf(path=kept / f"{kind}_{paper}.pdf", format=paper))).pages
        first = "".join(pages[0].extract_text().split()).replace("ﬁ", "fi")
        assert [part for part in wanted if part not in first] == []
        assert pages[0].images
