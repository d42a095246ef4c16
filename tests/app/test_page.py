"""The page, in Chromium and by plain requests. Every test talks only to a server that this file starts on 127.0.0.1."""

import http.client
import json
import os
import re
import shlex
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import urlsplit

import pandas as pd
import psutil
import pytest
from helpers import straight
from page_user import User, csv, serving

import sncurve as sn

pytestmark = pytest.mark.slow
FILES = Path(__file__).parents[1] / "data" / "files"
STEEL, NASTY = sn.example("steel_like"), "<img src=x onerror=alert(1)>{{7*7}}"


def test_a_dropped_file_takes_two_clicks_to_the_command_lines_report(user, run, tmp_path, monkeypatch):
    user.picture("1_empty")
    drop = """text => { const dataTransfer = new DataTransfer(); dataTransfer.items.add(new File([text], "steel.csv"));
        document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true})); }"""
    user.page.evaluate(drop, STEEL.read_text(encoding="utf-8"))
    user.idle()
    assert user.text("#yields") == "12 failures, 2 runouts"
    user.fit()
    assert "passed its checks" in user.download("#get-report", tmp_path).read_text(encoding="utf-8")
    user.picture("2_result")
    monkeypatch.chdir(tmp_path)
    user.click("#repeating summary")
    user.download("#get-tests", tmp_path)
    run(*shlex.split(user.text("#command"))[1:], "--out", "out")
    assert user.download("#get-curve", tmp_path).read_bytes() == Path("out/design_curve.csv").read_bytes()
    exec(user.text("#python"), names := {})
    pd.testing.assert_frame_equal(names["fit"].design_table(), sn.load("out/fit.nc").design_table())


def test_questions_the_title_block_and_a_saved_fit(user, tmp_path):
    page = user.page
    user.click("#example-steel_like")
    user.click("#leaving summary")
    page.fill("#row", "5"), page.fill("#reason", "failed in the grip")
    user.click("#leave")
    assert user.text("#yields") == "11 failures, 2 runouts, 1 row left out"
    user.fit()
    for name, field, value in (
        ("value", "value-stress", "350"),
        ("next", "next-cycles", "1e6"),
        ("life", "life-damage_sum", "0.5"),
    ):
        user.click(f"#ask-{name} > summary")
        if name == "life":
            user.open("stress,count\n450,10\n350,300\n200,10000\n", "block.csv", "#life-spectrum")
        page.fill(f"#{field}", value)
        user.click(f"#{name}-go")
    assert all(words in user.text() for words in ("R90C90 life is", "Test the next specimen", "design life is"))
    page.fill("#Job", "J-1042")
    user.click("#exporting summary")
    user.choose("export-stress_is", "range")
    user.click("#get-export")
    assert "The tests' stress is" in user.text("main .trouble")
    user.choose("export-stress_is", "amplitude")
    assert "Alternating Stress [MPa]" in user.download("#get-export", tmp_path).read_text(encoding="utf-8")
    user.picture("3_questions")
    page.reload()
    user.idle()
    assert (page.input_value("#Job"), "design life is" in user.text()) == ("J-1042", True)
    report = user.download("#get-report", tmp_path).read_text(encoding="utf-8")
    assert "J-1042" in report
    assert "failed in the grip" in report
    assert user.download("#get-workbook", tmp_path).read_bytes().startswith(b"PK")
    answer, saved = user.text("#answer"), user.download("#get-fit", tmp_path)
    user.click("#basis summary"), user.click("#source-own")
    assert page.is_hidden("#result")
    user.open(saved)
    assert user.text("#answer") == answer


def test_cells_are_edited_and_a_newer_copy_keeps_the_choices(user, run, tmp_path, monkeypatch):
    page, text = user.page, csv(straight(10))
    user.open(text)
    page.focus("#table")
    page.keyboard.press("Enter"), page.keyboard.press("Tab"), page.keyboard.type("12345\n")
    user.idle()
    page.click("#cell-12-0"), page.keyboard.type("250"), page.keyboard.press("Tab"), page.keyboard.type("777777\n")
    user.idle()
    page.click("#rows button[data-leave='5']"), page.keyboard.type("pore\n")
    user.idle()
    assert user.text("#yields") == "10 failures, 0 runouts, 1 row left out"
    assert "pore" in user.text("#rows .out")
    user.picture("10_edited")
    data = sn.read(user.download("#get-corrected", tmp_path))
    assert (len(data), data.cycles[0], data.cycles[-1]) == (10, 12345, 777777)
    heading, *rows = text.splitlines()
    user.open("\n".join([heading, "333,44444", *rows]))
    assert "row 6 left out (pore)" in user.text("#told") and "no longer apply: the edit of 12:" in user.text("#told")
    user.click("#undo")
    assert user.text("#cell-12-1") == "777777"
    user.fit()
    assert "777777" in user.download("#get-report", tmp_path).read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    user.click("#repeating summary")
    user.download("#get-tests", tmp_path)
    run(*shlex.split(user.text("#command"))[1:], "--out", "out")
    assert user.download("#get-curve", tmp_path).read_bytes() == Path("out/design_curve.csv").read_bytes()


def test_lives_are_typed_in_cycles_and_answers_accumulate(user, tmp_path):
    page, data = user.page, straight(12, stop=5e5)
    user.open(
        pd.DataFrame({"Stress amplitude (MPa)": data.stress, "Cycles (millions)": data.cycles / 1e6}).to_csv(
            index=False
        )
    )
    user.click("#more summary")
    page.fill("#set-runout_at", "500 000"), page.keyboard.press("Enter")
    user.idle()
    assert f"{data.n_runouts} runout" in user.text("#yields") and "500,000" in user.text(".chips")
    user.click("#basis summary")
    page.fill("#lives", "2e5"), page.fill("#reliability", "97,7")
    user.fit()
    assert user.text("output[data-of=reliability]") == "= 97.7" and "--design-cycles 0.2" in page.text_content(
        "#command"
    )
    user.click("#ask-life > summary")
    user.open("amplitude,mean,count\n350,50,10\n250,50,300\n", "block.csv", "#life-spectrum")
    page.select_option("#life-mean_stress-name", "goodman")
    page.fill("#life-mean_stress", "900"), page.fill("#life-tested_ratio", "-1"), page.fill("#life-damage_sum", "0.5")
    user.click("#life-go")
    page.fill("#life-damage_sum", "0.3")
    user.idle()
    assert "Out of date" in user.text(".reply")
    user.click("#life-go")
    user.picture("11_answers")
    kept = sn.load(user.download("#get-fit", tmp_path)).findings
    assert len(kept) == 2 and all(each.sentence in user.text("#ask-life") for each in kept)
    user.click("#remove-0")
    saved = user.download("#get-fit", tmp_path)
    assert len(sn.load(saved).findings) == 1
    table = user.text("#answer")
    user.open(STEEL), user.open(saved)
    assert page.locator(".reply").count() == 1
    user.fit()
    assert user.text("#answer") == table


def test_a_plan_with_no_file_an_acceptance_and_strain_life(user, tmp_path):
    page = user.page
    user.click("#ask-plan > summary")
    (
        page.fill("#plan-expected", "170 at 2e6, slope 3"),
        page.fill("#plan-scatter", "8%"),
        page.fill("#plan-required", "FAT 90"),
    )
    user.click("#plan-go")
    sheet = pd.read_csv(user.download("text=test_sheet_3.csv", tmp_path)).assign(Cycles=5e6)
    sheet.isetitem(4, "runout")
    user.open(sheet.to_csv(index=False))
    user.click("#ask-accept > summary")
    page.fill("#accept-required", "FAT 90")
    user.click("#accept-go")
    user.picture("12_acceptance")
    report = user.download("#get-report", tmp_path).read_text(encoding="utf-8")
    assert "Meets FAT 90" in user.text("#ask-accept") and "Meets FAT 90" in report and "Test plan" in report
    user.open("Strain,Reversals\n1.2,900\n0.8,2600\n0.5,11000\n0.3,70000\n0.2,900000\n", "lcf.csv")
    user.click("#kind-strain")
    user.click("#choice-0")
    page.fill("#modulus", "208 000")
    user.fit()
    user.picture("13_strain_life")
    assert "elastic" in user.text("#answer")
    assert f"{sn.load(user.download('#get-fit', tmp_path)).constants.loc['c', 'estimate']:.4g}" in user.text("#answer")
    assert "Pareto" in user.download("#get-diagnostics", tmp_path).read_text(encoding="utf-8")


def test_work_outlives_the_server_for_its_owner_alone_until_it_is_deleted(browser, tmp_path):
    user = User(browser.new_page())
    with serving(tmp_path, STEEL) as first:
        user.page.goto(first.address)
        user.fit()
        user.page.fill("#Job", "J-7")
        user.idle()
        table = user.text("#answer")
    assert all(path.stat().st_mode & 0o077 == 0 for path in tmp_path.rglob("*"))
    with serving(tmp_path) as second:
        user.page.goto(second.address)
        user.click("#continue-0")
        assert (user.text("#answer"), user.page.input_value("#Job")) == (table, "J-7")
        user.page.evaluate("document.getElementById('earlier').open = true")
        user.page.once("dialog", lambda dialog: dialog.dismiss())
        user.click("#clear")
        assert list(tmp_path.iterdir())
        user.page.once("dialog", lambda dialog: dialog.accept())
        user.click("#clear")
        user.page.close()
    assert list(tmp_path.iterdir()) == []


def test_a_file_with_two_questions(user):
    data = straight(15, stop=5e5)
    user.open(pd.DataFrame({"Stress (MPa)": -data.stress, "Cycles": data.cycles.round()}).to_csv(index=False))
    assert user.page.locator("#questions li").count() == 2
    assert user.page.is_disabled("#fit")
    user.picture("4_asked")
    offered = user.text("#choice-0")
    user.page.dblclick("#choice-0")
    user.idle()
    assert user.text("#yields") == f"{data.n_failures} failures, {data.n_runouts} runouts"
    assert user.text("#yields") in offered


def test_every_lab_file_reaches_its_counts(user):
    for name, row in pd.read_csv(FILES / "expected.csv", index_col="file").dropna(subset="failures").iterrows():
        user.open(FILES / name)
        if user.page.is_visible(".chips"):  # a file that differs from the last in a few cells is taken for a newer copy
            user.open(STEEL), user.open(FILES / name)
        wanted = rf"{row['failures']:.0f} failures?, {row['runouts']:.0f} runout"
        if not (user.page.is_visible("#yields") and re.match(wanted, user.text("#yields"))):
            user.click("#choice-0")
        assert re.match(wanted, user.text("#yields")), name


def test_pasted_cells_with_decimal_commas_and_a_changed_role(user):
    user.click("#pasting summary")
    user.page.fill("#pasted", "Spannung\tZyklen\tKraft\n300,5\t21300\t9,1\n270,5\t88400\t8,2\n240,5\t412000\t7,3\n")
    user.click("#use-pasted")
    user.choose("column-2", "stress")
    assert "9.1 ·" in user.text("#rows")
    user.choose("column-0", "stress")
    assert "300.5 ·" in user.text("#rows")


def test_groups_a_weld_and_a_programme(user, tmp_path):
    first, second = straight(10, slope=-3.0), straight(10, slope=-3.0, seed=1)
    both = sn.SNData([*first.stress, *(1.4 * second.stress)], [*first.cycles, *second.cycles])
    user.open(csv(both, Treatment=["as welded"] * 10 + ["peened"] * 10))
    user.click("#choice-0")
    assert user.page.is_checked("#kind-groups")
    user.fit()
    assert "stronger than as welded" in user.text("#answer")
    user.picture("5_groups")
    user.choose("subject", "peened")
    assert sn.load(user.download("#get-fit", tmp_path))["peened"].data.stress.max() == 560
    user.open(csv(first))
    user.click("#kind-weld")
    user.fit()
    assert "FAT " in user.text("#answer")
    user.open(sn.example("alloy_like_programme"))
    user.click("#kind-programme")
    user.choose("ratio", "R")
    user.choose("batch", "lot")
    user.choose("stress_is", "amplitude")
    user.fit()
    assert "Walker" in user.text("#answer")
    user.picture("6_programme")
    assert isinstance(sn.load(user.download("#get-fit", tmp_path)), sn.JointFit)
    assert user.download("#get-workbook", tmp_path).read_bytes().startswith(b"PK")


def test_a_staircase_by_keyboard_on_a_phone(user):
    page = user.page
    page.set_viewport_size({"width": 360, "height": 740})
    steps = zip([300, 290, 280, 290, 280, 270, 280, 290, 300, 290, 280, 290], "FFRFFRRRFFRF", strict=True)
    user.open("\n".join(["Stress (MPa),Result", *(f"{s},{'failure' if m == 'F' else 'runout'}" for s, m in steps)]))

    def tab_to(name):
        for _ in range(40):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.id") == name:
                return
        pytest.fail(f"{name} cannot be reached by keyboard")

    tab_to("needed")
    page.keyboard.type("1e7\n")
    user.idle()
    tab_to("fit")
    page.keyboard.press("Enter")
    page.wait_for_selector("#answer")
    assert "Dixon" in user.text("#answer")
    tab_to("get-report")
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.evaluate("[...document.querySelectorAll('input, select, textarea')].every(each => each.labels.length)")
    user.picture("7_phone")


def test_a_fit_that_is_not_ok_and_a_damaged_file(user):
    user.open(csv(straight(12, slope=3.0)))
    user.fit()
    assert "do not trust" in user.text("#verdict")
    assert "No design values" in user.text("#answer")
    user.picture("8_untrusted")
    user.open(b"PK\x03\x04 cut short", "tests.xlsx")
    assert "cannot be read" in user.text("main .trouble")
    assert "do not trust" in user.text("#verdict")
    user.open(b"\x89HDF\r\n\x1a\n cut short", "fit.nc")
    assert "damaged" in user.text("main .trouble")


def test_hostile_text_stays_text(user, tmp_path):
    data = straight(10)
    user.open(csv(data, Remarks=NASTY).replace("Stress (MPa)", f"Stress {NASTY}"), f"../{NASTY}.csv")
    user.fit()
    user.page.fill("#title", NASTY)
    assert user.text().count(NASTY) > 10
    assert user.page.locator("img[src=x]").count() == 0
    assert "<img src=x" not in user.download("#get-report", tmp_path).read_text(encoding="utf-8")


def workers(server):
    return [each for each in psutil.Process(server.pid).children() if "spawn_main" in " ".join(each.cmdline())]


def test_cancel_and_a_crash_keep_the_choices_and_two_tabs_keep_apart(user, server):
    other = User(user.page.context.new_page())
    other.page.goto(server.address)
    other.idle()
    other.open(STEEL)
    user.open(csv(straight(20_000)))
    user.click("#basis summary"), user.click("#source-own")
    before = workers(server)
    user.click("#fit")
    user.page.wait_for_selector("#stage:has-text(' s')")
    user.picture("9_fitting")
    user.click("#cancel")
    assert "cancelled" in user.text("main .trouble")
    assert not all(each.is_running() for each in before)
    user.click("#fit")
    for each in workers(server):
        each.kill()
    assert "stopped unexpectedly" in user.text("main .trouble")
    assert user.page.is_checked("#source-own")
    other.page.reload()
    other.fit()
    assert "passed its checks" in other.text("#verdict")
    assert (other.text("#yields")[:3], "tests.csv" in user.text()) == ("12 ", True)


def request(server, path="/", method="GET", token=True, body=None, **headers):
    parts = urlsplit(server.address)
    connection = http.client.HTTPConnection("127.0.0.1", parts.port, timeout=60)
    query = ("&" if "?" in path else "?") + parts.query if token else ""
    try:
        connection.request(method, path + query, body, {name.replace("_", "-"): v for name, v in headers.items()})
        response = connection.getresponse()
        return response.status, response.headers, response.read().decode()
    finally:
        connection.close()


def test_only_its_user_gets_in(server):
    listening = [each.laddr.ip for each in psutil.Process(server.pid).net_connections() if each.status == "LISTEN"]
    assert listening == ["127.0.0.1"]
    status, headers, _ = request(server)
    assert (status, "default-src 'none'" in headers["Content-Security-Policy"]) == (200, True)
    for path in ("/", "/page.js", "/progress", "/nothing", "/?token=wrong", "/?token=%C3%A9"):
        assert request(server, path, token=False)[0] == 403
    assert request(server, "/act/show", "POST", token=False)[0] == 403
    assert request(server, Host="example.invalid")[0] == 403
    for origin in ("http://example.invalid", "http://127.0.0.1:1", "null"):
        assert request(server, "/act/show", "POST", Origin=origin)[0] == 403


def test_no_request_names_a_path(server):
    form = {"Content_Type": "application/x-www-form-urlencoded"}
    assert request(server, "/../pyproject.toml")[0] == request(server, "/page.js/../shell.html")[0] == 404
    assert "no example" in request(server, "/act/example?tab=p", "POST", body=f"which={STEEL}", **form)[2]
    assert request(server, "/act/open?tab=p", "POST", body=f"file={STEEL}", **form)[0] == 400
    assert request(server, "/act/download?tab=p", "POST", body=f"which={STEEL}", **form)[0] == 404


def test_uploads_and_tabs_are_bounded(server):
    assert request(server, "/act/open", "POST", Content_Length=str(51 * 2**20))[0] == 413

    def endless():
        yield b'--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n'
        yield from [b"0" * 2**20] * 51

    assert (
        request(server, "/act/open", "POST", body=endless(), Content_Type="multipart/form-data; boundary=b")[0] == 413
    )
    form = {"Content_Type": "application/x-www-form-urlencoded"}
    for tab in range(9):
        request(server, f"/act/example?tab={tab}", "POST", body="which=steel_like", **form)
    assert "12 failures" in request(server, "/act/show?tab=0", "POST")[2]


def test_ctrl_c_during_a_fit_leaves_nothing(tmp_path, tmp_path_factory):
    with serving(tmp_path_factory.mktemp("state"), STEEL, TMPDIR=str(tmp_path)) as process:
        assert "12 failures" in request(process, "/act/show?tab=a", "POST")[2]
        request(process, "/act/fit?tab=a", "POST", body="source=own", Content_Type="application/x-www-form-urlencoded")
        assert not json.loads(request(process, "/progress?tab=a")[2])["done"]
        family = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        assert (process.wait(20), process.stderr.read()) == (0, "")
    time.sleep(0.5)
    assert [each for each in family if each.is_running() and each.status() != psutil.STATUS_ZOMBIE] == []
    assert list(tmp_path.iterdir()) == []


def test_a_busy_port_is_reported_and_no_other_command_loads_the_server(tmp_path):
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        serving(tmp_path, "--port", taken.getsockname()[1]) as process,
    ):
        assert (process.wait(20), "busy" in process.stderr.read()) == (2, True)
    code = "import sys, sncurve.cli; print({'starlette', 'uvicorn'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
