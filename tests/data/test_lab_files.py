"""Files in the layouts that labs use, with invented numbers. Each is read right, or asked about."""

import io
import json
import shlex
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import straight
from hypothesis import given, settings
from hypothesis import strategies as st

import sncurve as sn
from sncurve.cli.main import main
from sncurve.data.dataset import verdict_on

FILES = Path(__file__).with_name("files")
EXPECTED = pd.read_csv(FILES / "expected.csv", index_col="file")
# No option can mend these, so none is offered.
DEAD_ENDS = {
    "composition_only.csv": "No column's numbers look the part",
    "formula_stress.xlsx": "formula with no saved value",
    "series_or_life.txt": "Cannot tell where to find the stress",
}
STRESS = [400, 400, 400, 360, 360, 360, 320, 320, 320, 290, 290, 290, 270, 270]
LIVES = [21300, 34800, 27100, 88400, 61900, 120500, 412000, 268300, 655100, 1830400, 2954700, 5e6, 5e6, 5e6]
TESTS = sn.SNData(STRESS, LIVES, np.arange(14) < 11)
FAILURES = sn.SNData(STRESS[:11], LIVES[:11])


def outcome(source, **options):
    """The data and "read"; or, after pasting the last line of a question or heeding a warning, the data and "ask"."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return sn.read(source, **options), "ask" if caught else "read"
        except sn.DataError as error:
            call = str(error).splitlines()[-1].strip()
            assert call.startswith("sn.read("), error
            return eval(call, {"sn": sn, "table": source}), "ask"


def text(header, rows):
    return io.StringIO(
        "\n".join([header, *(",".join(f"{v:.12g}" if isinstance(v, float) else str(v) for v in row) for row in rows)])
    )


def with_column(heading, failure, runout):
    return text(f"stress,cycles,{heading}", zip(STRESS, LIVES, [failure] * 11 + [runout] * 3, strict=True))


@pytest.mark.parametrize("name", EXPECTED.index.drop(list(DEAD_ENDS)))
def test_each_file_has_its_expected_outcome(name):
    (data, how), expected = outcome(FILES / name), EXPECTED.loc[name]
    assert how in expected["outcome"]
    if not np.isnan(expected["failures"]):
        found = [data.n_failures, data.n_runouts, data.stress.min(), data.stress.max(), data.cycles.max()]
        np.testing.assert_allclose(found, expected.iloc[1:6].astype(float), rtol=1e-4)


@pytest.mark.parametrize("name", EXPECTED.query("outcome != 'read'").index.drop(list(DEAD_ENDS)))
def test_the_command_that_ends_a_question_runs_and_reads_the_same(name, capsys):
    if main(["inspect", str(FILES / name), "--json"]):
        command = shlex.split(capsys.readouterr().err.splitlines()[-1])
        assert (command[0], main(command[1:])) == ("sncurve", 0)
    rows = pd.DataFrame(json.loads(capsys.readouterr().out)["rows"])
    read = sn.SNData(rows["stress"], rows["cycles"], rows["status"] == "failure", None, rows.get("cycles_upper"))
    assert read == outcome(FILES / name)[0]


@pytest.mark.parametrize("name", DEAD_ENDS)
def test_a_file_that_no_option_can_mend_gets_its_reason_and_no_command(name, capsys):
    assert main(["inspect", str(FILES / name)]) == 2
    told = " ".join(capsys.readouterr().err.split())
    assert DEAD_ENDS[name] in told
    assert "sncurve inspect" not in told


DECOYS = {
    "N": lambda rng, n: np.arange(1, n + 1),
    "S": lambda rng, n: rng.uniform(0.01, 0.03, n).round(3),
    "Ni": lambda rng, n: rng.uniform(0.1, 0.3, n).round(2),
    "Frequency (Hz)": lambda rng, n: rng.choice([10, 20, 30], n),
    "Diameter (mm)": lambda rng, n: rng.normal(6, 0.02, n).round(2),
    "Order": lambda rng, n: rng.integers(100_000, 999_999, n),
    "UTS (MPa)": lambda rng, n: np.full(n, 880),
}


@settings(max_examples=150)
@given(
    st.integers(0, 10**6),
    st.lists(st.sampled_from(list(DECOYS)), min_size=1, max_size=4, unique=True),
    st.sampled_from(["Stress (MPa)", "Sa", "Belastning", "Level"]),
    st.sampled_from(["Cycles", "Nf", "Levetid"]),
)
def test_a_decoy_column_is_never_taken_in_silence(seed, decoys, stress, life):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({stress: STRESS[:11], life: LIVES[:11]}).iloc[rng.permutation(11)]
    table = table.assign(**{name: DECOYS[name](rng, 11) for name in decoys})
    data = outcome(io.StringIO(table[rng.permutation(table.columns)].to_csv(index=False)))[0]
    np.testing.assert_array_equal([data.stress, data.cycles], [table[stress], table[life]])


@settings(max_examples=400)
@given(st.sampled_from([name for name in EXPECTED.index if name.endswith((".csv", ".txt"))]), st.integers(0, 10**6))
def test_a_damaged_file_is_read_or_refused_by_a_rule_of_the_reader(name, seed):
    rng, content = np.random.default_rng(seed), bytearray((FILES / name).read_bytes())
    pieces = [b"", b",", b";", b"\n", b"-", b"0", b'"', b">", b"e999", b"nan", b"\t", b"\n\n"]
    for at in rng.integers(len(content), size=rng.integers(1, 6)):
        content[at : at + rng.integers(0, 30)] = pieces[rng.integers(len(pieces))]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sn.SNCurveWarning)
        try:
            assert (sn.read(io.BytesIO(content)).stress > 0).all()
        except sn.DataError as error:
            assert "could not be understood" not in str(error)


@pytest.mark.parametrize("size", [300, 3000, 20_000])
def test_many_failures_are_not_taken_for_a_stop_count(size):
    data = straight(size)
    table = pd.DataFrame({"Stress": data.stress, "Cycles": data.cycles.round()})
    assert sn.read(table).n_runouts == 0


def test_everything_unresolved_is_in_one_message():
    rows = [(-s, 2 * n) for s, n in zip(STRESS, LIVES, strict=True)] + [(-300, "")]
    with pytest.raises(sn.DataError, match=r"(?s)4 things.*Row 16.*negative \(-400.*reversals.*exactly 5000000"):
        sn.read(text("stress,reversals", rows))
    assert outcome(text("stress,reversals", rows))[0] == TESTS


@pytest.mark.parametrize(
    ("heading", "failure", "runout", "how"),
    [
        ("Tulos", "murtui", "ehjä", "ask"),
        ("Результат", "разрушен", "", "ask"),
        ("origin", "surface", "-", "ask"),
        ("Q", 1, 0, "ask"),
        ("status", 0, 1, "read"),
        ("status", "", "RO", "read"),
        ("status", "kapot", "heel", "read"),
        ("failed", "x", "", "read"),
        ("Esito", "rotto", "non rotto", "read"),
        ("Estado", "rota", "sin fallo", "read"),
        ("判定", "破断", "未破断", "read"),
    ],
)
def test_a_column_that_singles_out_the_longest_tests_is_the_status(heading, failure, runout, how):
    assert outcome(with_column(heading, failure, runout)) == (TESTS, how)


@pytest.mark.parametrize("encoding", ["gb18030", "cp932", "utf-8"])
def test_east_asian_code_pages(encoding):
    header, words = (
        ("応力振幅,繰返し数,結果", ("破断", "未破断"))
        if encoding == "cp932"
        else ("应力,循环次数,结果", ("断裂", "未断"))
    )
    content = with_column("x", *words).getvalue().replace("stress,cycles,x", header).encode(encoding)
    data, how = outcome(io.BytesIO(content))
    assert (data, how, data.stress_label) == (TESTS, "read", header.split(",")[0])


def test_a_failure_between_two_stop_counts_stays_a_failure():
    rows = [
        *zip(STRESS[:9], LIVES[:9], strict=True),
        *[(290, 1000140), (290, 1000020)],
        (270, 7345000),
        *[(250, 1e8)] * 2,
    ]
    assert outcome(text("S,N", rows))[0].failed.tolist() == [True] * 9 + [False, False, True, False, False]


def test_a_single_life_at_a_stop_count_is_a_doubt():
    with pytest.warns(sn.SNCurveWarning, match="runout_at=5000000"):
        assert verdict_on(sn.read(text("S,N", [*zip(STRESS[:11], LIVES[:11], strict=True), (270, 5000146)]))).doubts


@pytest.mark.parametrize(
    ("row", "named"),
    [
        (("Total", "", 6474500), "a total row"),
        (("", 3820, 6474500), "the total"),
        (("keskiarvo", 347.3, 588591), "the mean"),
        (("Std. dev.", 41, 9e5), "statistics"),
    ],
)
def test_a_summary_row_is_named_and_left_out(row, named):
    data = sn.read(text("id,S,N", [*zip("abcdefghijk", STRESS, LIVES, strict=False), row]))
    assert data == FAILURES
    assert any(note.startswith("Row 13 is") and named in note for note in data.notes)


def test_a_markdown_table_in_a_fence():
    lines = [
        "```",
        "| S | N |",
        "|---|--:|",
        *(f"| {s} | {n} |" for s, n in zip(STRESS, LIVES[:11], strict=False)),
        "```",
    ]
    data = sn.read(io.StringIO("\n".join(lines)))
    assert data == FAILURES
    assert "row 1, 3, 15" in " ".join(data.notes)


@pytest.mark.parametrize("between", ["", "S,N", "\nSteel B\nS,N"])
def test_a_break_between_different_curves_is_a_question_that_can_be_settled(between):
    first, second = (text("", zip(np.array(STRESS) / k, LIVES[:11], strict=False)).getvalue() for k in (1, 2))
    source = io.StringIO(f"S,N{first}\n{between}{second}")
    with pytest.raises(sn.DataError, match="table=1"):
        sn.read(source)
    assert sn.read(source, table=1) == FAILURES
    assert list(sn.fit_groups(source, "table", "basquin", draws=500, progress=False)) == [1, 2]


def test_a_second_table_with_other_headings_is_asked_about():
    first, second = (
        text(h, zip(*c, strict=False)).getvalue()
        for h, c in (("S,N", (STRESS, LIVES[:11])), ("Cycles,Load (kN)", (LIVES[:5], STRESS)))
    )
    assert outcome(io.StringIO(f"{first}\n\n{second}")) == (FAILURES, "ask")
    assert sn.read(io.StringIO(f"{first}\n\n{second}"), table=2) == sn.SNData(STRESS[:5], LIVES[:5])


def test_pooled_series_are_asked_about_and_can_be_selected():
    rows = [(k, s / k**0.3, n) for k in (1, 2) for s, n in zip(STRESS, LIVES[:11], strict=False)]
    with pytest.raises(sn.DataError, match="by='curve_index'"):
        sn.read(text("curve_index,S,N", rows))
    for where in ("curve_index == 1", {"curve_index": 1}, "curve_index < 2 and S != 1", ['curve_index = "1.0"']):
        assert sn.read(FILES / "series_id_pooled.csv", where=where) == sn.SNData(STRESS[:9], LIVES[:9])
    assert not verdict_on(sn.read(FILES / "series_id_pooled.csv", ignore="curve_index")).doubts
    with pytest.raises(sn.DataError, match="holds: 1, 2"):
        sn.read(FILES / "series_id_pooled.csv", where="curve_index == 3")


def test_a_partial_heading_does_not_decide_and_a_lone_falling_column_is_the_stress():
    with pytest.raises(sn.DataError, match="stress="):
        sn.read(text("Sa,Load (kN),N", zip(STRESS, np.array(STRESS) / 20, LIVES[:11], strict=False)))
    assert sn.read(text("No,Torque,N", zip(range(11), STRESS, LIVES, strict=False))) == FAILURES


def test_a_runout_with_no_life_is_never_skipped_as_void():
    source = text("S,N", [*zip(STRESS[:11], LIVES[:11], strict=True), *((s, "run-out") for s in STRESS[11:])])
    with pytest.raises(sn.DataError, match="runout_at="):
        sn.read(source, skip_void=True)
    assert sn.read(source, runout_at=5e6) == TESTS


def test_conversions_and_switching_off_a_guess():
    assert sn.read(text("S,N", zip(STRESS, np.array(LIVES[:11]) / 1000, strict=False)), lives="kilocycles") == FAILURES
    assert outcome(text("S,N,Freq", zip(STRESS, LIVES, [20] * 11, strict=False))) == (FAILURES, "ask")
    data = sn.read(text("S,N", ((f"{s} MPa", n) for s, n in zip(STRESS, LIVES[:11], strict=False))))
    assert (data, data.stress_label) == (FAILURES, "S [MPa]")
    rows = [(n, s * (i < 11) or "", s * (i >= 11) or "") for i, (s, n) in enumerate(zip(STRESS, LIVES, strict=True))]
    assert outcome(text("Cycles,Failure stress,Runout stress", rows)) == (TESTS, "read")


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_a_workbooks_cell_means_what_it_shows(kind):
    buffer, rows = io.BytesIO(), [(s / 50_000, n, n == 5e6) for s, n in zip(STRESS, LIVES, strict=True)]
    if kind == "xlsx":
        book = openpyxl.Workbook()
        book.active.append(["Strain", "Cycles"])
        for i, (strain, life, _) in enumerate(rows, start=2):
            book.active.cell(i, 1, strain).number_format = "0.00%"
            book.active.cell(i, 2, life).number_format = '[>=5000000]">"0;#,##0'
    elif kind == "xls":
        import xlwt

        book = xlwt.Workbook()
        sheet = book.add_sheet("Tests")
        sheet.write(0, 0, "Strain"), sheet.write(0, 1, "Cycles")
        for i, (strain, life, runout) in enumerate(rows, start=1):
            sheet.write(i, 0, strain, xlwt.easyxf(num_format_str="0.00%"))
            sheet.write(i, 1, life, xlwt.easyxf(num_format_str=r"\>0" if runout else "0.00E+00"))
    else:
        from odfdo import Cell, Document, Table

        book, table = Document("spreadsheet"), Table("Tests")
        table.set_row_values(0, ["Strain", "Cycles"])
        for i, (strain, life, runout) in enumerate(rows, start=1):
            table.set_cell((0, i), Cell(strain, text=f"{strain:.2%}", cell_type="percentage"))
            table.set_cell((1, i), Cell(life, text=">" * runout + f"{life:,.0f}"))
        book.body.clear()
        book.body.append(table)
    book.save(buffer)
    data = sn.read(buffer)
    assert (data, data.stress_label) == (sn.SNData(np.array(STRESS) / 500, LIVES, TESTS.failed), "Strain [%]")


def test_other_frames_json_and_standard_input(monkeypatch, capsys):
    import polars
    import pyarrow

    columns = TESTS.to_frame().to_dict("list")
    lines = TESTS.to_frame().to_json(orient="records", lines=True)
    for source in (
        polars.DataFrame(columns),
        polars.LazyFrame(columns),
        pyarrow.table(columns),
        io.StringIO(json.dumps(columns)),
        io.StringIO(lines),
    ):
        assert sn.read(source) == TESTS
    monkeypatch.setattr(
        "sys.stdin", io.TextIOWrapper(io.BytesIO((FILES / "french.csv").read_bytes()), encoding="utf-8")
    )
    assert main(["inspect", "-"]) == 0
    assert "11 failures and 3 runouts" in capsys.readouterr().out


@settings(max_examples=250)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["words", "foreign", "flag", "flipped", "mark", "star", "none", "own column"]),
    st.sampled_from(["Stress", "Contrainte (MPa)", "Torque", "σa", "Esfuerzo"]),
    st.sampled_from(["cycles", "log10", "reversals"]),
    st.booleans(),
    st.sampled_from([None, "mean", "void"]),
    st.sampled_from(",;\t"),
)
def test_one_data_set_in_any_layout_gives_the_same_data_or_a_question_that_leads_to_it(
    seed, coding, heading, form, negative, extra, sep
):
    rng = np.random.default_rng(seed)
    stress = np.repeat([410, 370, 330, 300, 250], 3)
    lives = np.minimum(2e4 * (410 / stress) ** 12 * rng.lognormal(0, 0.3, 15), 4e6).round()
    runout = stress == 250
    lives[runout] = 1e7 + rng.integers(0, 400, 3) * rng.integers(2)
    written = {"cycles": lives, "log10": np.log10(lives), "reversals": 2 * lives}[form]
    name = {"reversals": "Reversals"}.get(form, "N")
    table = pd.DataFrame(
        {"id": [f"P{i}" for i in range(15)], heading: stress * (1 - 2 * negative), name: [f"{v:.12g}" for v in written]}
    )
    pairs = {"words": ("broken", "RO"), "foreign": ("sat", "ej"), "flag": (1, 0), "flipped": (0, 1), "mark": ("", "→")}
    if coding in pairs:
        table[rng.choice(["status", "zz"])] = np.array(pairs[coding])[runout.astype(int)]
    elif coding == "star":
        table[name] += np.where(runout, "*", "")
    elif coding == "own column":
        table["Runout"], table[name] = table[name].where(runout, ""), table[name].where(~runout, "")
    order = rng.permutation(15)
    table = table.iloc[order]
    if extra:
        row = (
            {"id": "Mean", heading: table[heading].mean(), name: written.mean()}
            if extra == "mean"
            else {"id": "P99", heading: table[heading].iloc[0]}
        )
        table = pd.concat([table.astype(object), pd.DataFrame([row], dtype=object)])
    data = outcome(io.StringIO(table[rng.permutation(table.columns)].to_csv(index=False, sep=sep)))[0]
    np.testing.assert_allclose(
        [data.stress, data.cycles, ~data.failed], [stress[order], lives[order], runout[order]], rtol=1e-9
    )
