"""Files that once gave an unsafe answer or a wrong guess. Their numbers are invented."""

import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import straight
from scipy import stats

import sncurve as sn
from sncurve import options
from sncurve.jobs import fitting
from sncurve.reading.cells import typed_number
from sncurve.reading.options import Options
from sncurve.reading.strains import read_strains

CASES = Path(__file__).parent / "data" / "cases"
QUIET = {"seed": 1, "progress": False}
TESTS = [(400, 52000), (400, 71000), (350, 150000), (350, 210000), (300, 640000), (300, 910000)]


def asked(function, *arguments, **keywords):
    """The options of each remedy that the question offers."""
    with pytest.raises(sn.DataError) as found:
        function(*arguments, **keywords)
    return [choice.options for choice in found.value.questions.choices]


@pytest.fixture(scope="module")
def fit():
    return sn.fit(sn.example("steel_like"), tested_ratio=-1, **QUIET)


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("two_failure_codes.csv", (9, 3)),
        ("censored_all_ones.csv", (8, 0)),
        ("retest_suffix.csv", (12, 0)),
        ("step_flag.csv", (9, 3)),
        ("entry_column.csv", (9, 3)),
    ],
)
def test_the_first_remedy_gives_the_right_specimens(name, counts):
    data = sn.read(CASES / name, **asked(sn.read, CASES / name)[0])
    assert (data.n_failures, data.n_runouts) == counts


def test_a_materials_property_is_not_offered_as_the_stress():
    assert asked(sn.read, CASES / "yield_strength_not_stress.csv") == []


def test_a_step_test_is_one_specimen_that_lies_between_its_last_two_steps(tmp_path):
    data = sn.read(CASES / "step_blocks.csv")
    assert len(data) == 8
    fit = sn.fit(data, **QUIET)
    broke = pd.read_csv(CASES / "step_blocks.csv").groupby("specimen")["Stress amplitude (MPa)"].max()
    assert fit.design_curve(cycles=data.cycles_upper.max())["stress"][0] < broke.median()
    assert sn.load(sn.save(fit, tmp_path / "fit.nc")).data == data


@pytest.mark.parametrize("name", ["hash_header_symbols.txt", "strain_symbols.csv", "strain_plain_stress_heading.csv"])
def test_strains_keep_their_stresses(name):
    tests = read_strains(CASES / name, 200_000, Options(stress_is="amplitude" if "plain" in name else None))
    assert (tests.data.n_failures, tests.data.stress[1], tests.stresses[1]) == (6, 0.012, pytest.approx(570))


def test_strains_ten_times_too_large_are_asked_about():
    table = pd.read_csv(CASES / "strain_symbols.csv")
    assert asked(
        sn.fit,
        table[["e_a", "N_f"]].assign(e_a=10 * table["e_a"]).rename(columns={"e_a": "Strain amplitude (mm/mm)"}),
        modulus=200_000,
    )


@pytest.mark.parametrize(
    ("row", "runout"),
    [
        ("{} {}", "250 10000000 run out"),
        ("{} {:_}", "250 10 000 000 not broken"),
        ("{} MPa {} cycles", "250 MPa 10000000 cycles, runout"),
        ("{}, {}", "250, 1.0D+07, runout"),
        ("±{}\t{}", "±250\t>1e7"),
    ],
)
def test_rows_as_people_type_them(row, runout):
    heading = row.replace(":_", "").replace(" MPa", "").replace(" cycles", "").strip("±").format("Stress", "Cycles")
    lines = [heading, *(row.format(*each).replace("_", " ") for each in TESTS), runout]
    stress, cycles = zip(*TESTS, (250, 1e7), strict=True)
    assert sn.read(io.StringIO("\n".join(lines))) == sn.SNData(stress, cycles, np.arange(7) < 6)


def test_a_grip_failure_and_a_stop_count_in_thousands_are_asked_about(run):
    table = pd.DataFrame(TESTS, columns=["Stress", "Cycles"]).assign(Remark=["grip failure", *[""] * 5])
    assert asked(sn.read, table) == [{"skip_void": True}]
    with pytest.raises(sn.DataError, match="500000"):
        typed_number("500.000")


def test_a_command_is_quoted_for_cmd_exe(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(options.os, "name", "nt")
        line = options.command_line(["fit", "a b.csv", "--where", "T>20&x"])
    assert line == 'sncurve fit "a b.csv" --where "T>20&x"'


def test_one_equal_life_does_not_stop_a_contrast():
    first, second = straight(10), straight(10, seed=1)
    second = sn.SNData(second.stress, [first.cycles[0], *second.cycles[1:]])
    assert sn.contrast(sn.fit(first, **QUIET), sn.fit(second, **QUIET)).ok


def test_a_ratio_in_the_heading_of_the_loads_is_used(fit):
    loads = sn.read_loads(CASES / "ratio_in_heading.csv")
    unknown, none = (fit.spectrum_life(loads, 1, mean_stress=rule).design_cycles for rule in (None, "none"))
    assert unknown < none / 3


@pytest.mark.parametrize(
    ("name", "keywords", "cause"),
    [
        ("loads_with_kt.csv", {}, "Kt"),
        ("peak_above_tensile.csv", {"mean_stress": {"gerber": 600}}, "600"),
        ("node_table.csv", {}, "assess"),
        ("stress_psd.csv", {}, "PSD|spectral"),
    ],
)
def test_loads_that_give_no_life_name_their_cause(fit, name, keywords, cause):
    with pytest.raises(sn.DataError, match=cause):
        fit.spectrum_life(CASES / name, 1, **keywords)


def test_runouts_below_a_class_do_not_show_it():
    assert sn.accept(sn.read(CASES / "runouts_below_the_class.csv"), "FAT 90").outcome == "not shown"


def test_the_interval_of_an_aluminium_alloy_holds_its_constant():
    constant = sn.fit(CASES / "aluminium_strain_only.csv", modulus=71_000, **QUIET).constants.loc["sigma_f"]
    assert constant["lower"] < 1466 < constant["upper"]


def test_the_design_curve_is_of_failure_by_any_mode(run):
    both = sn.fit(CASES / "two_origins.csv", modes="Origin", **QUIET)
    with warnings.catch_warnings(action="ignore"):
        modes = [both.mode(name) for name in set(both.data.modes) - {""}]
    assert sum(each.data.n_failures for each in modes) == both.data.n_failures
    assert all(len(each.data) == len(both.data) for each in modes)
    assert both.design_table().equals(sn.fit(CASES / "two_origins.csv", ignore="Origin", **QUIET).design_table())
    assert run("fit", CASES / "two_origins.csv", "--by", "Origin")[0] == 2


def test_a_plans_stop_count_does_not_change_how_the_tests_are_read(run, steel, tmp_path):
    run("next", sn.example("steel_like"), "--runout-at", 2e6, "--out", tmp_path)
    assert sn.load(tmp_path / "fit.nc").data == steel


@pytest.mark.parametrize("to", ["ansys", "matfat"])
def test_an_export_gives_no_longer_life_than_the_fit_under_a_spectrum(fit, to, tmp_path):
    amplitudes, counts = np.array([400.0, 300, 200, 120]), np.array([1, 30, 1e3, 1e5])
    table = pd.read_csv(sn.export(fit, tmp_path / "out.csv", to), comment="#")
    if to == "ansys":
        lives = np.exp(np.interp(np.log(amplitudes), *np.log(table.to_numpy()[::-1]).T[::-1]))
    else:
        card = table.set_index("Field")["Value"]
        knee = card["SRI1"] * card["NC1"] ** card["B1"]
        lives = card["NC1"] * (2 * amplitudes / knee) ** (1 / np.where(2 * amplitudes > knee, card["B1"], card["B2"]))
    ours = fit.spectrum_life({"amplitude": amplitudes, "count": counts}, 1).design_blocks
    assert 1 / 3 < 1 / (counts / lives).sum() / ours < 1.1


def test_an_ml_design_value_on_a_lognormal_line_is_the_exact_tolerance_bound():
    data = straight(6)
    x, y = np.log(data.stress), np.log(data.cycles)
    line = stats.linregress(x, y)
    sd = np.sqrt(np.sum((y - line.intercept - line.slope * x) ** 2) / 4)
    factor = stats.nct.ppf(0.9, 4, stats.norm.ppf(0.9) * 6**0.5) / 6**0.5
    ours = sn.fit_ml(data, "basquin", "lognormal").design_life(np.exp(x.mean()))["cycles"][0]
    assert np.log(ours) == pytest.approx(y.mean() - factor * sd, abs=0.005)


def test_the_one_call_chooses_the_learnt_curve_unless_a_large_series_departs_from_it(steel):
    assert isinstance(sn.fit(steel, **QUIET), sn.LearntFit)
    assert isinstance(sn.fit(steel, "average", **QUIET), sn.AverageFit)
    assert sn.fit(steel, "nishijima", **QUIET).relationship == "nishijima"


@pytest.mark.slow
def test_a_departure_gives_the_same_average_whether_a_sample_shows_it_or_the_whole(monkeypatch):
    """Simulated: a fatigue limit makes the scatter of strength at long lives five times that at short ones."""
    rng = np.random.default_rng(1)
    cycles = np.geomspace(1e4, 1e7, 500)
    scatter = np.where(cycles > 1e6, 0.1, 0.02)
    data = sn.SNData(400 * (cycles / 1e4) ** -0.2 * rng.lognormal(0, scatter), cycles)
    sizes, learnt = [], fitting.learnt
    monkeypatch.setattr(fitting, "learnt", lambda tests, *rest: sizes.append(len(tests)) or learnt(tests, *rest))
    with warnings.catch_warnings(action="ignore", category=sn.SNCurveWarning):
        whole = sn.fit(data, draws=500, seed=1, progress=False)
        monkeypatch.setattr(fitting, "_SAMPLE", 120)
        sampled = sn.fit(data, draws=500, seed=1, progress=False)
    assert sizes == [500, 120]
    assert whole.verdict.has("average_answers")
    pd.testing.assert_frame_equal(sampled.design_table(), whole.design_table())


@pytest.mark.parametrize("line", ["{s} {n}", "{s} MPa {n} cycles", "{s}, {n}", "{n}\t{s}", "{s} {grouped}"])
def test_rows_that_are_typed_with_no_headings_are_read(line):
    rows = [line.format(s=s, n=n, grouped=f"{n:,}".replace(",", " ")) for s, n in TESTS]
    assert sn.read(io.StringIO("\n".join(rows))) == sn.SNData(*zip(*TESTS, strict=True))
