"""Reading and counting service loads."""

import io
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import rainflow
from hypothesis import given, settings
from hypothesis import strategies as st

import sncurve as sn
from sncurve.reading.questions import Unresolved

FILES = Path(__file__).parent / "loads"
EXPECTED = pd.read_csv(FILES / "expected.csv", index_col="file")


def offered(source, **options):
    """The loads as read, or else under each answer that the reader offers; and whether it asked."""
    try:
        return [sn.read_loads(source, **options)], False
    except Unresolved as error:
        return [sn.read_loads(source, **each.options) for each in error.questions.choices], True


@pytest.mark.parametrize("name", EXPECTED.index)
def test_loads_as_people_save_them(name):
    outcome, cycles, amplitude, _ = EXPECTED.loc[name]
    found, asked = offered(FILES / name)
    assert ("ask" if asked else "read") in outcome
    if not np.isnan(cycles):
        in_mpa = found[0].equivalent_load(5) * (6.894757 if found[0].unit == "ksi" else 1)
        assert (found[0].cycles, in_mpa) == (pytest.approx(cycles), pytest.approx(amplitude, rel=1e-3))


def tally(ranges, means, counts):
    total = Counter()
    for size, mean, count in zip(ranges, means, counts, strict=True):
        total[size, mean] += count
    return {key: count for key, count in total.items() if key[0]}


@settings(max_examples=200)
@given(
    st.lists(st.integers(-4, 4), min_size=3, max_size=80).filter(lambda points: len(set(points)) > 1),
    st.integers(0, 80),
    st.sampled_from([3, 200]),
    st.sampled_from([7, 1000]),
)
def test_counting_agrees_with_a_second_counter_on_plateaus_and_ties(points, turn, few, stretch):
    def ours(history, **options):
        # Small limits take a short history through the sweeps and the stretches of a long one.
        with mock.patch.multiple("sncurve.data.loads", _FEW=few, _STRETCH=stretch):
            loads = sn.read_loads(history, **options)
        return tally(2 * loads.amplitude, loads.mean, loads.count)

    def theirs(history):
        return tally(*np.array(list(rainflow.extract_cycles([history[0], *history, history[-1]])))[:, :3].T)

    top = points.index(max(points))
    assert ours(points, residue="half") == theirs(points)
    assert ours(points) == theirs(points[top:] + points[: top + 1]) == ours(np.roll(points, turn))
    assert ours(points * 2) == {key: 2 * count for key, count in ours(points).items()}


@pytest.mark.parametrize("shape", ["noise", "steps", "ringing"])
def test_a_long_history_is_counted_as_a_short_one_is(shape):
    rng = np.random.default_rng(0)
    ringing = np.tile(np.resize([1, -1], 500) * np.arange(500, 0, -1), 600)
    history = {"noise": rng.normal(0, 30, 300_000).round(), "steps": np.resize([0, 7], 300_000), "ringing": ringing}[
        shape
    ]
    loads = sn.read_loads(history, residue="half")
    assert tally(2 * loads.amplitude, loads.mean, loads.count) == tally(
        *np.array(list(rainflow.extract_cycles(history)))[:, :3].T
    )


LAYOUTS = [
    lambda a, m, n: {"Amplitude (MPa)": a, "Mean (MPa)": m, "Count": n},
    lambda a, m, n: {"Anzahl": n, "Schwingbreite [MPa]": 2 * a, "Mittelspannung [MPa]": m},
    lambda a, m, n: {"Step": np.arange(len(a)) + 1, "Smax": m + a, "Smin": m - a, "n": n},
    lambda a, m, n: {"From": m + a, "To": m - a, "Half cycles": 2 * n},
    lambda a, m, n: {"Δσ": 2 * a, "σm": m, "Cumulative cycles": np.cumsum(n)},
    lambda a, m, n: {"Sa": a, "Sm": m, "Cycles (x1000)": n / 1000},
    lambda a, m, n: {"Sa": a, "Sm": m, "Frequency (Hz)": n / 100, "Duration (s)": 0 * n + 100},
    lambda a, m, n: {"Max stress": m + a, "Mean stress": m, "Occurrences": n},
    lambda a, m, n: {"Range": np.repeat(2 * a, n), "Mean": np.repeat(m, n)},
    lambda a, m, n: {"Range \\ Mean": 2 * a, **{mean: n * (m == mean) for mean in np.union1d(m, [-7, 7])}},
    lambda a, m, n: {"Sa": a, "Mean": m, "Foo": n},
    lambda a, m, n: {"range": 2 * a, "mean": m, "count": n, "i_start": 3 * n, "i_end": 4 * n},
    lambda a, m, n: {"Range": 2 * a, "Mean": m, "Count": n, "Start": 3 * n, "End": 4 * n},
    lambda a, m, n: {"Étendue (MPa)": 2 * a, "Moyenne (MPa)": m, "Nombre de cycles": n},
    lambda a, m, n: {"Sa": a, "Sm": m, "Cycles per 1000 flights": n},
    lambda a, m, n: {"Sa": a, "Sm": m, "Cycles/1000": n / 1000},
    lambda a, m, n: {"Sa": a, "Sm": m, "Cycles per flight": n / 4, "Number of flights": 0 * n + 4},
    lambda a, m, n: {"Sa": a, "Sm": m, "Cumulative cycles per hour": np.cumsum(n)},
    lambda a, m, n: {"Sa": a, "Sm": m, "log10 n": np.log10(n)},
]
STYLES = [{}, {"sep": ";", "decimal": ","}, {"sep": "\t"}, {"sep": "|"}]
ABOVE = ["", "Bracket 7\n\n", "# exported 2025-01-02\n", "Project{0}Crane\nRate{0}100\n\n"]


@settings(max_examples=400)
@given(st.integers(0, 10**6), st.sampled_from(LAYOUTS), st.sampled_from(STYLES), st.sampled_from(ABOVE))
def test_one_spectrum_in_any_layout_gives_the_same_damage_or_a_question(seed, layout, style, above):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 9)
    amplitude, mean, count = rng.integers(100, 900, size) / 2, rng.integers(0, 200, size), rng.integers(1, 300, size)
    text = above.format(style.get("sep", ",")) + pd.DataFrame(layout(amplitude, mean, count)).to_csv(
        index=False, **style
    )
    found, asked = offered(io.StringIO(text))
    right = [
        loads.count @ (loads.amplitude**4 * (loads.amplitude + loads.mean))
        == pytest.approx(count @ (amplitude**4 * (amplitude + mean)))
        for loads in found
        if loads.mean is not None
    ]
    assert any(right) if asked else right == [True], text


SWINGS = np.resize([0, 100, -50, 80], 60)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"Range": ["0-100", "100-200", ">200"], "Cycles": [9, 5, 1]}, "'>200' is not a bin with two edges"),
        ({"Amplitude (MPa)": [300, 200], "Mean (ksi)": [10, 5], "Cycles": [1, 9]}, "different units"),
        ({"Max (MPa)": [300, 200], "Min (kN)": [10, 5], "Cycles": [1, 9]}, "different units"),
        ({"Range": [300, 200], "Frequency": [10, 5], "Duration (h)": [1, 9]}, "may be a rate"),
        ({"Time (s)": np.arange(60) * 7 % 60, "Stress": SWINGS}, "not in the order of their times"),
        ({"Time (s)": np.arange(60) // 2, "Channel": ["A", "B"] * 30, "Stress": SWINGS}, "names several channels"),
    ],
)
def test_columns_that_do_not_go_together_are_refused(table, message):
    with pytest.raises(sn.DataError, match=message):
        sn.read_loads(io.StringIO(pd.DataFrame(table).to_csv(index=False)))


def test_a_column_that_plays_no_part_is_named():
    assert "Not used: 'Gauge'." in str(
        sn.read_loads({"Range": [300, 200], "Gauge": [2.5, 2.5], "Cycles": [1, 9]}).notes
    )


def test_a_clock_that_starts_again_gives_no_length():
    assert sn.read_loads({"Time (s)": np.arange(60) % 30, "Stress": SWINGS}).hours is None


def test_the_corner_of_a_matrix_may_count_in_thousands():
    assert sn.read_loads(io.StringIO("Range\\Mean (cycles x1000),0,50\n100,5,6\n200,1,2\n")).cycles == 14_000


@pytest.mark.parametrize("style", [*STYLES, {"sep": " "}, {"encoding": "utf-16", "sep": "\t"}])
@pytest.mark.parametrize("timed", [True, False])
def test_a_long_file_gives_what_its_numbers_give(style, timed, tmp_path):
    history = np.random.default_rng(0).normal(0, 90, 6000).round(2)
    frame = pd.DataFrame({"Time[s]": np.arange(6000) / 10, "Stress": history})
    (frame if timed else frame[["Stress"]]).to_csv(tmp_path / "long.csv", index=False, **style)
    for source in (tmp_path / "long.csv", frame):
        loads = sn.read_loads(source)
        np.testing.assert_allclose(loads.amplitude, sn.read_loads(history).amplitude)
    assert loads.hours == pytest.approx(600 / 3600)


@pytest.mark.parametrize(
    ("cell", "message"), [("-999", "-999 in row 5002"), ("oops", "row 5002"), ("1,5", "Row 5002 has 3 cells")]
)
def test_a_fault_deep_in_a_long_file_is_named(cell, message):
    lines = [f"{i},{100 * (-1) ** i}" for i in range(6000)]
    lines[5000] = f"5000,{cell}"
    with pytest.raises(sn.DataError, match=message):
        sn.read_loads(io.StringIO("\n".join(["Time,Stress", *lines])))


def test_a_channel_a_scale_and_a_gate(run):
    whole = sn.read_loads(FILES / "three_channels.csv", channel="Gauge 1", scale=0.5)
    assert whole.equivalent_load(5) == pytest.approx(190.14 / 2, rel=1e-3)
    gated = sn.read_loads(FILES / "three_channels.csv", channel="Gauge 1", scale=0.5, gate=100)
    assert gated.cycles == (whole.amplitude >= 50).sum() < whole.cycles
    assert f"drops {whole.cycles - gated.cycles:g} of 30" in " ".join(repr(gated).split())
    assert run("inspect", FILES / "seconds.csv", "--json")[1]["loads"]["cycles"] == 30
    assert "--channel 'Gauge 1 (MPa)'" in run("inspect", FILES / "three_channels.csv", "--loads")[2]


@pytest.mark.parametrize(
    "text",
    [
        "Sa,Mean,Count\nNaN,10,20\n300,0,5\n200,0,9\n",
        "Sa,Count\n300,\n200,\n",
        "Seconds\n0\n1\n2\n",
        "x1,20\n300,5\n200,9\n",
    ],
)
def test_a_damaged_table_is_never_read_as_something_else(text):
    with pytest.raises(sn.DataError):
        sn.read_loads(io.StringIO(text))


def test_a_first_row_with_a_gap_is_not_the_head_of_a_matrix():
    with pytest.raises(sn.DataError, match=r"Row 2: 'Amplitude' is 'blank'"):
        sn.read_loads(io.StringIO("Amplitude,Mean,Cycles\n,10,1200\n400,10,1500\n350,30,22000\n"))


@pytest.mark.parametrize("written", ["(80.5)"])
def test_a_load_that_is_oddly_written_is_not_skipped_as_lost(written, tmp_path):
    path = tmp_path / "history.csv"
    path.write_text(
        "\n".join(["Stress (MPa)", *["120.5", "-30.5", "95.5", written, "60.5", "-10.5"] * 5]), encoding="utf-8"
    )
    with pytest.raises(sn.DataError, match="not a number"):
        sn.read_loads(path, dropouts="skip")


@given(st.lists(st.tuples(st.integers(1, 500), st.integers(-500, 500)), min_size=2, max_size=8))
def test_either_end_of_a_cycle_gives_its_mean(cycles):
    amplitude, mean = np.array(cycles, float).T
    for size in ({"Amplitude": amplitude}, {"Range": 2 * amplitude}):
        for end in ({"Smax": mean + amplitude}, {"Smin": mean - amplitude}):
            loads = sn.read_loads({**size, **end, "count": np.full(len(mean), 10)})
            np.testing.assert_allclose([loads.amplitude, loads.mean], [amplitude, mean])


@pytest.mark.parametrize(
    "heading", ["Static stress", "Preload", "Dynamic factor", "gamma_Ff", "Shear stress", "Events"]
)
def test_a_column_that_may_add_to_the_loads_is_asked_about(heading):
    table = {"Amplitude": [350, 250, 150], heading: [2, 2, 3], "count": [10, 100, 1000]}
    (loads,), was_asked = offered(table)
    assert was_asked and loads.amplitude.tolist() == table["Amplitude"]


def test_a_factor_or_a_shear_stress_may_be_the_load_itself():
    for heading in ("Load factor amplitude", "Shear stress amplitude"):
        assert sn.read_loads({heading: [3.5, 2.5], "count": [10, 100]}).amplitude.tolist() == [3.5, 2.5]


def test_a_history_that_has_lost_its_sign_is_asked_about():
    times = np.arange(200) / 10
    signed = 300 * np.sin(3 * times)
    assert offered({"time (s)": times, "von Mises stress": np.abs(signed)})[1]
    assert offered({"time (s)": times, "Unsigned von Mises stress": np.abs(signed)})[1]
    assert offered({"time (s)": times, "Max principal stress": np.maximum(signed, -5)})[1]
    assert not offered({"time (s)": times, "von Mises stress": signed})[1]
    assert not offered({"time (s)": times, "Signed von Mises stress": signed + 400})[1]


def test_rms_values_are_not_taken_for_amplitudes():
    table = {"Stress RMS (MPa)": [100, 50], "count": [10, 100]}
    with pytest.raises(sn.DataError, match="spectrum_is"):
        sn.read_loads(table)
    assert sn.read_loads(table, spectrum_is="amplitude", scale=2).amplitude.tolist() == [200, 100]
