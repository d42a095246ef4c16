"""Typing tests into the page, and getting back whatever was typed or kept, in a browser."""

import io

import openpyxl
import pandas as pd
import pypdf
import pytest
from helpers import straight
from page_user import User, csv, serving

import sncurve as sn

pytestmark = pytest.mark.slow
STEEL = sn.example("steel_like")
TESTS = [(400, 52000), (400, 71000), (350, 150000), (350, 210000), (300, 640000), (300, 910000), (270, 2100000)]
PASTE = """formats => { const clipboardData = new DataTransfer();
    for (const [kind, text] of Object.entries(formats)) clipboardData.setData(kind, text);
    const event = new Event("paste", {bubbles: true, cancelable: true});
    document.activeElement.dispatchEvent(Object.assign(event, {clipboardData})); }"""


def workbook(hidden_row=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if hidden_row:
        sheet.row_dimensions[hidden_row].hidden = True
    book.save(content := io.BytesIO())
    return content.getvalue()


def paste_text(user, text):
    user.page.evaluate("document.getElementById('pasting').open = true")
    user.page.fill("#pasted", text)
    user.click("#use-pasted")


def test_eight_specimens_are_typed_with_the_keyboard_alone_and_a_row_is_deleted(user, tmp_path):
    keyboard = user.page.keyboard
    user.page.focus("#type"), keyboard.press("Enter")
    user.idle()
    for stress, life, status in [*((*each, "") for each in TESTS), (250, "10 000 000", "run out")]:
        keyboard.type(str(stress)), keyboard.press("Tab"), keyboard.type(str(life)), keyboard.press("Tab")
        keyboard.type(status), keyboard.press("Enter")
    user.idle()
    user.picture("14_typed")
    assert user.text("#yields") == "7 failures, 1 runout"
    data = sn.read(user.download("#get-typed", tmp_path))
    assert list(zip(data.stress, data.cycles, strict=True)) == [*TESTS, (250, 1e7)]
    user.click("#rows button[data-act=delete][data-which='3']")
    assert user.text("#yields") == "6 failures, 1 runout"


@pytest.mark.parametrize("kinds", [["text/plain"], ["text/html"], ["text/plain", "text/html"]])
def test_a_block_from_a_spreadsheet_is_pasted_into_the_table(user, kinds):
    rows = "".join(f'<tr><td style="width:48pt">{s}</td><td>{n}</td></tr>' for s, n in TESTS)
    formats = {
        "text/plain": "".join(f"{s}\t{n}\r\n" for s, n in TESTS),
        "text/html": f"<html><style>td {{color: red}}</style><!--StartFragment--><table>{rows}</table></html>",
    }
    user.click("#type")
    user.page.evaluate(PASTE, {kind: formats[kind] for kind in kinds})
    user.idle()
    assert user.text("#yields") == "7 failures, 0 runouts"


def test_a_cell_shows_its_unit_and_tab_then_enter_loses_nothing(user):
    page = user.page
    user.open("Stress (MPa),Life (kcycles)\n" + "\n".join(f"{s},{n / 1000:g}" for s, n in TESTS))
    page.click("#cell-9-0"), page.keyboard.type("330"), page.keyboard.press("Tab")
    assert "1,000" in page.evaluate("getComputedStyle(document.activeElement, '::after').content")
    page.keyboard.type("315"), page.keyboard.press("Tab")
    assert page.evaluate("document.activeElement.id") == "cell-10-0"
    page.keyboard.press("Enter")
    user.idle()
    assert user.text("#yields") == "8 failures, 0 runouts" and user.text("#cell-9-1") == "315"


def test_a_sheets_edits_return_after_a_sheet_with_no_table(user):
    table = [("Stress", "Cycles"), *TESTS]
    user.open(workbook(A=table, Notes=[("Nothing here",)], B=table), "lab.xlsx")
    user.choose("set-sheet", "B")
    user.page.click("#cell-2-1"), user.page.keyboard.type("54321\n")
    user.page.click("#rows button[data-leave='5']"), user.page.keyboard.type("pore\n")
    user.idle()
    user.choose("set-sheet", "Notes"), user.choose("set-sheet", "B")
    assert (user.text("#cell-2-1"), user.text("#yields")) == ("54321", "6 failures, 0 runouts, 1 row left out")


def test_a_click_and_typing_outlast_an_answer_that_arrives_in_their_midst(user):
    page, held = user.page, []
    user.open("Stress,Cycles\n" + "\n".join(f"{s},{n}" for s, n in TESTS))
    page.route("**/act/edit*", lambda route: held.append(route))
    page.click("#cell-2-1"), page.keyboard.type("54321\n")
    page.click("#rows button[data-leave='5']"), page.keyboard.type("po")
    page.wait_for_timeout(200), held.pop().continue_(), user.idle()
    page.keyboard.type("re\n"), user.idle()
    assert (user.text("#cell-2-1"), page.locator("#back-5").count()) == ("54321", 1) and "pore" in user.text(".chips")

    page.click("#cell-3-1"), page.keyboard.type("65432")
    page.hover("#back-5"), page.mouse.down()
    with page.expect_response("**/act/edit*"):
        page.wait_for_timeout(200), held.pop().continue_()
    page.wait_for_timeout(200), page.mouse.up(), user.idle()
    assert (user.text("#cell-3-1"), page.locator("#back-5").count()) == ("65432", 0)


def test_two_files_of_one_tab_are_both_offered_after_a_restart(browser, tmp_path):
    user = User(browser.new_page())
    with serving(tmp_path) as first:
        user.page.goto(first.address)
        for name, size in (("first.csv", 10), ("second.csv", 15)):
            user.idle(), user.open(csv(straight(size, seed=size)), name)
            user.page.click("#cell-2-1"), user.page.keyboard.type("33333\n")
        user.idle()
    with serving(tmp_path) as second:
        user.page.goto(second.address)
        user.idle()
        assert all(name in user.text("#earlier") for name in ("first.csv", "second.csv"))
        user.page.close()


def test_the_corrected_table_has_the_specimens_on_screen(user, tmp_path):
    user.open(workbook(hidden_row=4, A=[("Stress", "Cycles"), *TESTS]), "lab.xlsx")
    user.click("#choice-0")
    assert sn.read(user.download("#get-corrected", tmp_path)).cycles.tolist() == [n for _, n in TESTS if n != 150000]


def test_rows_typed_after_a_pasted_one_are_saved_and_refused_text_stays(user, tmp_path):
    paste_text(user, "no numbers here")
    assert user.page.input_value("#pasted") == "no numbers here"
    paste_text(user, "Stress\tCycles\n450\t21000")
    user.page.click("#cell-3-0")
    for stress, life in TESTS:
        user.page.keyboard.type(str(stress)), user.page.keyboard.press("Tab"), user.page.keyboard.type(f"{life}\n")
    user.idle()
    assert len(sn.read(user.download("#get-typed", tmp_path))) == 8


def test_undo_goes_one_step_at_a_time_and_a_reopened_fit_does_not_name_the_next(user, tmp_path):
    page = user.page
    user.open(STEEL), user.fit()
    saved = user.download("#get-fit", tmp_path)
    page.click("#title"), page.keyboard.type("Bracket")
    user.idle(), user.click("#undo")
    assert (page.input_value("#title"), page.is_visible("#answer")) == ("", True)
    user.click("#redo")
    assert page.input_value("#title") == "Bracket"
    page.keyboard.press("Control+z")
    user.idle()
    assert page.input_value("#title") == ""
    user.open(saved), user.open(csv(straight(10)), "other.csv"), user.fit()
    user.choose("paper", "letter")
    first = pypdf.PdfReader(user.download("#get-pdf", tmp_path)).pages[0]
    assert first.mediabox.height == 792 and "other.csv" in first.extract_text()
    assert "steel_like" not in first.extract_text()


def test_a_reopened_fit_keeps_its_doubt_and_a_reopened_acceptance_its_outcome(user, tmp_path):
    user.open("Stress (MPa),Cycles\n" + "\n".join(f"{s},{n + 123}" for s, n in [*TESTS, (250, 10_000_000)]))
    user.fit()
    verdict = user.text("#verdict")
    assert user.page.locator("#verdict li").count()
    user.open(user.download("#get-fit", tmp_path)), user.fit()
    assert user.text("#verdict") == verdict
    check = sn.accept(sn.SNData([150] * 5, [2e6] * 5, [False] * 5), {"stress": 90, "cycles": 2e6, "slope": 3})
    user.open(sn.save(check, tmp_path / "accepted.nc"))
    assert check.sentence in user.text()


def test_a_part_its_nodes_and_a_question_that_takes_one_click(user, tmp_path):
    page = user.page
    user.open(STEEL), user.fit()
    user.click("#for-part summary")
    page.fill("#part-factor", "surface = 0.8 to 0.9")
    user.click("#part-go")
    user.click("#ask-assess > summary")
    user.open("node,x,y,z,Stress amplitude (MPa)\n1,0,0,0,0\n2,1,0,0,180\n3,2,0,0,260\n", "n.csv", "#assess-nodes")
    page.fill("#assess-cycles", "2e6")
    user.click("#assess-go")
    nodes = pd.read_csv(user.download("text=assessed_nodes.csv", tmp_path))
    part = sn.load(user.download("#get-fit", tmp_path))
    assert nodes["safety_factor"][2] == pytest.approx(part.design_curve(cycles=2e6)["stress"][0] / 260)
    assert "surface" in part.data.series
    user.click("#ask-life > summary")
    user.open("amplitude,mean,count\n250,150,10\n", "block.csv", "#life-spectrum")
    page.fill("#life-damage_sum", "0.5")
    user.click("#life-go")
    user.picture("15_part")
    user.click("#offer-0")
    assert "design life is" in user.text("#ask-life")
