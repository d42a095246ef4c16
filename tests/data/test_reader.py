import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sncurve as sn


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "tests.csv"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return sn.read(path, **options)

    return read


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("file", "tidy", "options"),
    [
        ("LaminatePanel.csv", "laminate_panel", {}),
        ("SuperAlloy.csv", "super_alloy", {}),
        ("CeramicBearing02.csv", "ceramic_bearing02", {}),
        ("fatigue-data-fractures.csv", "pylife_demo", {}),
        ("Concrete.txt", "concrete", {}),
        ("Steel wire.csv", "steel_wire", {"runout_value": 0}),
        ("fatigue-data-plain.csv", "pylife_demo", {"runout_at": 1e7}),
    ],
)
def test_real_files_give_the_tidy_numbers(as_saved, real, file, tidy, options):
    pd.testing.assert_frame_equal(sn.read(as_saved / file, **options).to_frame(), real(tidy).to_frame())


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("Steel wire.csv", "runout_value="),
        ("fatigue-data-plain.csv", "runout_at=10000000"),
    ],
)
def test_ambiguous_real_files_name_the_option(as_saved, file, message):
    with pytest.raises(sn.DataError, match=message):
        sn.read(as_saved / file)


def test_stress_ratios_are_not_pooled_silently(as_saved):
    with pytest.raises(sn.DataError, match="by='stress_ratio'"):
        sn.read(as_saved / "AGG_sample.csv")
    assert sn.read(as_saved / "AGG_sample.csv", ignore="stress_ratio").stress_label == "stress_max"


@pytest.mark.parametrize(
    ("written", "value", "failed"),
    [
        (">1e7", 1e7, False),
        ("10000000+", 1e7, False),
        ("1,000,000", 1e6, True),
        ("1.000.000", 1e6, True),
        ("1,0E+07", 1e7, True),
        ("1 000 000", 1e6, True),
        ("1'000'000", 1e6, True),
        ("１２．５", 12.5, True),
        ("1.234,5", 1234.5, True),
        ("2.5x10^6", 2.5e6, True),
        ("> 10^7", 1e7, False),
    ],
)
def test_lives_are_read_as_meant(read, written, value, failed):
    data = read(f"stress;cycles\n300;900\n200;{written}\n")
    assert (data.cycles[1], data.failed[1]) == (value, failed)


@pytest.mark.parametrize("text", ['stress,cycles\n300,900\n200,"1,234"\n', "stress;cycles\n300;900\n200;1.234\n"])
def test_an_ambiguous_separator_is_asked_about(read, text):
    with pytest.raises(sn.DataError, match=r"Row 3.*1\.234.*decimal="):
        read(text)
    assert {read(text, decimal=mark).cycles[1] for mark in ".,"} == {1234, 1.234}


def test_another_value_settles_the_decimal_mark(read):
    assert read("stress;cycles\n300,5;900\n200;1.234\n").cycles[1] == 1234
    assert read("stress;cycles\n300;1,234\n200;2,500,000\n").cycles[0] == 1234


@pytest.mark.parametrize("runout", ["run-out", "RO", "Survived", "SUSPENDED", "censored", "Durchläufer", "Run Out"])
@pytest.mark.parametrize("failure", ["failed", "Fracture", "BROKEN", "Bruch"])
def test_status_words(read, runout, failure):
    assert read(f"S,N,Remark\n300,1e4,{failure}\n200,1e7,{runout}\n").failed.tolist() == [True, False]


@pytest.mark.parametrize(
    ("heading", "failure", "runout"),
    [
        ("failed", 1, 0),
        ("Runout", 0, 1),
        ("censored", "no", "yes"),
        ("Fracture", True, False),
        ("Censor", 0, 1),
    ],
)
def test_flags_follow_their_heading_only_if_the_lives_agree(read, heading, failure, runout):
    text = "S,N,{2}\n300,1e4,{0}\n250,1e5,{0}\n200,1e7,{1}\n"
    assert read(text.format(failure, runout, heading)).failed.tolist() == [True, True, False]
    with pytest.raises(sn.DataError, match="runout_value="):
        read(text.format(runout, failure, heading))
    assert read(text.format(runout, failure, heading), runout_value=failure).failed.tolist() == [
        True,
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("S,N,status\n300,1e4,failed\n200,1e7,pending\n", "Row 3.*'pending'"),
        ("S,N,status\n300,1e4,failed\n200,1e7,\n", "Row 3.*blank"),
        ("S,N,status\n300,1e4,1\n200,1e7,0\n", "runout_value="),
        ("S,N,status\n300,1e4,\n200,1e7,\n", "'status' is empty"),
        ("S,N,Comment\n300,1e4,Failure\n250,1e5,Faliure\n200,1e7,RunOut\n", "Row 3.*'Faliure'"),
        ("S,N,Q\n300,1e4,1\n200,1e7,0\n", "status="),
        ("S,N,Remark\n300,1e4,\n200,1e7,test stopped as a run-out\n", "status="),
        ("S,N\n300,1e4\n\n,1e7\n250,1e5\n", "Row 4.*blank"),
        ("S,N\n300,1e4\n250,1e5\n200,\n", "Row 4.*blank"),
        ("S,N\nabc,\n300,1e4\n250,1e5\n", "Row 2.*'abc'"),
        (
            "S,N\n300,12345\n250,234567\n240,345678\n" + "200,1e7\n" * 3 + "210,12345678\n",
            "runout_at=10000000",
        ),
        ("S,N\n300,n/a\n200,1e7\n", "Row 2.*'n/a'"),
        ("S,N\n300,1e4\n#N/A,1e5\n200,1e7\n", "Row 3.*#N/A"),
        ("title\nS,N\n300,1e4\n0,1e7\n", "Row 4: stress is 0"),
        ("S,N\n300,-5\n200,1e7\n", "Row 2: cycles is -5"),
        ("S,N\n300,1e4\n200,10⁷\n", "Row 3"),
        ("S,N\n300,1e4\n200,1,000,000\n", "Row 3 has 4 cells"),
        ('S,N,note\n300,1e4,"open\n250,1e5,x\n200,1e6,y\n', "quotation mark"),
        ("S,N,status\n300,1e4,failed\n200,>1e7,failed\n", "Row 3.*written as a runout"),
        ("Max stress,Stress amplitude,N\n300,150,1e4\n200,100,1e7\n", "Choose one with stress="),
        ("S,log N cycles\n300,4\n200,7\n", "logarithms"),
        ("S,Reversals\n300,4e4\n200,7e5\n", "halve"),
        ("300,1e4\n200,1e7\n", "no header.*stress= and cycles="),
        ("S,N\n", "No rows"),
        ("", "No rows"),
    ],
)
def test_what_cannot_be_read_for_certain_is_an_error(read, text, message):
    with pytest.raises(sn.DataError, match=message):
        read(text)


def test_no_header_and_columns_by_position(read):
    data = read("1e4 300 F\n1e7 200 S\n", stress=1, cycles=0, status=2)
    assert data == sn.SNData([300, 200], [1e4, 1e7], [True, False])
    with pytest.raises(sn.DataError, match="Row 1"):
        read("x,300\n1e4,250\n1e7,200\n", stress=1, cycles=0)


def test_it_shows_what_was_understood(read):
    data = read("Lab 7\nNo,Stress,Life,Failed,Frequency [Hz]\n,MPa,cycles,,\n1,300,1e4,1,20\n2,200,1e7,0,20\n")
    assert (data.stress_label, data.cycles_label, data.count.tolist()) == (
        "Stress [MPa]",
        "Life [cycles]",
        [1, 1],
    )
    assert all(part in " ".join(repr(data).split()) for part in ("1 failure and", "'0' = runout", "Not used: 'No'"))


def test_inspections(read):
    data = read("stress,cycles,cycles_upper\n300,0,1e4\n250,1e4,1e5\n250,3e4,3e4\n200,1e7,\n200,1e7,inf\n")
    assert data.cycles_upper.tolist() == [1e4, 1e5, 3e4, np.inf, np.inf]
    assert data.failed.tolist() == [True, True, True, False, False]


def test_workbooks(read):
    rows = [
        ["Series 4"],
        [],
        [None, "Stress", "Cycles", "Runout"],
        [None, 300, 1e4, False],
        [None, 200, 1e7, True],
    ]
    expected = sn.SNData([300, 200], [1e4, 1e7], [True, False])
    assert read(workbook(Notes=[["see the next sheet"]], Tests=rows)) == expected
    with pytest.raises(sn.DataError, match=r"'A', 'B'.*sheet="):
        read(workbook(A=rows, B=rows))
    assert read(workbook(A=[], B=rows), sheet="B") == read(workbook(A=[], B=rows), sheet=1) == expected
    with pytest.raises(sn.DataError, match="xlsx"):
        read(workbook(A=rows)[:900])


def test_data_frames(small):
    assert sn.read(small.to_frame()) == small
    assert sn.read(small.to_frame().set_index("stress").convert_dtypes()) == small


def test_size_limits(read, tmp_path):
    with pytest.raises(sn.DataError, match="100,000"):
        read("S,N\n" + "300,1e4\n" * 102_000)
    with pytest.raises(sn.DataError, match="100,000"):
        read("S,N,count\n300,1e4,100000\n200,1e5,1\n")
    with pytest.raises(sn.DataError, match="50 MB"):
        read(b"1" * (51 * 2**20))
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * (51 * 2**20))
    with pytest.raises(sn.DataError, match=r"unpacks.*50 MB"):
        sn.read(tmp_path / "big.xlsx")


specimens = st.lists(
    st.tuples(
        st.integers(1, 200_000).map(lambda n: n / 100),
        st.integers(1, 10**9),
        st.booleans(),
        st.integers(1, 9),
    ),
    min_size=1,
    max_size=12,
)


@settings(max_examples=300)
@given(
    specimens,
    st.sampled_from([",", ";", "\t", "  ", "|", "xlsx"]),
    st.sampled_from(".,"),
    st.booleans(),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.permutations(range(5)),
    st.sampled_from([[], [["Fatigue tests, lot 12"]], [["# stress and cycles, 2 lots"], [""]]]),
    st.sampled_from([str, str.upper, str.lower]),
    st.booleans(),
)
def test_any_data_in_any_style_read_back_equal(
    read, rows, sep, mark, grouped, encoding, newline, order, title, case, units
):
    def written(value, form):
        return value if sep == "xlsx" else format(value, form).translate({44: 46, 46: 44} if mark == "," else {})

    table = [[case(name) for name in ("Stress", "Cycles", "Status", "Count", "Id")]]
    table += [["[MPa]", "[-]", "[-]", "[-]", "[-]"]] * units
    for i, (stress, cycles, failed, count) in enumerate(rows):
        status = case("Bruch" if failed else "Durchläufer")
        table.append([written(stress, ".2f"), written(cycles, ",d" if grouped else "d"), status, str(count), f"P{i}"])
    table = title + [[row[i] for i in order] for row in table]
    if sep == "xlsx":
        content = workbook(Tests=table)
    else:
        lines = (sep.join(f'"{cell}"' if sep in cell and len(row) > 1 else cell for cell in row) for row in table)
        content = newline.join(lines).encode(encoding)
    assert read(content) == sn.SNData(*zip(*rows, strict=True))


pieces = st.sampled_from(
    [
        *'\n\n\n,,;\t "#>+.0159eE-',
        "stress",
        "cycles",
        "status",
        "count",
        "cycles_upper",
        "runout",
        "inf",
        "\0",
        "ä",
        "1e999",
    ]
)


@settings(max_examples=600)
@given(
    st.sampled_from([b"", b"stress,cycles\n", b"S;N;failed\n1;2;", b"\xff\xfe", b"PK\x03\x04"]),
    st.binary(max_size=80) | st.lists(pieces, max_size=40).map(lambda parts: "".join(parts).encode()),
    st.sampled_from([{}, {"stress": 0, "cycles": 1}]),
)
def test_arbitrary_bytes_give_data_or_a_data_error(read, start, rest, options):
    try:
        data = read(start + rest, **options)
    except sn.DataError as error:
        assert str(error)
    else:
        assert (data.stress > 0).all()
