"""Void tests, negated words, staircases and labels, in the files of real laboratories."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import warns_of

import sncurve as sn
from sncurve.data.units import cycles_per_unit
from sncurve.reading.questions import Unresolved
from sncurve.reading.status import mentions_runout

STRESS = [430, 430, 385, 385, 345, 345, 315, 315, 295, 275]
LIVES = [58300, 81900, 147000, 203600, 398200, 561000, 1204300, 1790000, 10**7, 10**7]
TABLE = pd.DataFrame({"Stress (MPa)": STRESS, "Cycles": LIVES, "Result": ["failure"] * 8 + ["runout"] * 2})


def remarked(text, heading="Remarks", others=""):
    return TABLE.assign(**{heading: [others] * 3 + [text] + [others] * 6})


def choices(table, **options):
    with pytest.raises(Unresolved) as caught:
        sn.read(table, **options)
    return [each.options for each in caught.value.questions.choices]


@pytest.mark.parametrize(
    "table",
    [
        *map(remarked, ["grip; not valid", "test is void", "Versuch ungültig", "nicht gültig", "essai non valide"]),
        *map(remarked, ["ensayo no válido", "prova annullata", "夹持处断裂，试验无效", "試験は無効"]),
        remarked("nein", "Gültig", "ja"),
        remarked("non", "Valide", "oui"),
        remarked(0, "valid?", 1),
        remarked("x", "Exclude"),
    ],
)
def test_a_remark_or_a_column_that_voids_a_test_is_asked_about(table):
    assert sn.read(table, **choices(table)[0]).n_failures == 7


@pytest.mark.parametrize("text", ["started at a void", "void at the surface", "not invalid", "valid", "slow start"])
def test_other_remarks_void_nothing_and_are_no_grouping(text):
    table = remarked(text)
    table.loc[3, "Cycles"] = 900
    assert sn.read(table).n_failures == 8


@pytest.mark.parametrize(
    ("text", "failed"),
    [
        *(
            (each, True)
            for each in ("no runout", "not a run-out", "kein Durchläufer", "pas de suspension", "no censurado")
        ),
        *(
            (each, False)
            for each in ("not broken", "nicht gebrochen", "ohne Bruch", "sans rupture", "senza rottura", "没有断裂")
        ),
    ],
)
def test_a_negated_word_means_the_opposite(text, failed):
    table = TABLE.copy()
    table.loc[7, "Result"] = text
    assert sn.read(table).failed[7] == failed
    assert mentions_runout(f"checked: {text}") != failed


@pytest.mark.parametrize("written", ["561.000", "561,000"])
def test_one_number_written_unlike_its_column_is_asked_about(written):
    text = (
        TABLE.assign(**{"Stress (MPa)": np.add(STRESS, 0.5)}).to_csv(index=False, sep="\t").replace("561000", written)
    )
    assert sn.read(io.StringIO(text), **choices(io.StringIO(text))[0]).cycles[5] == 561_000


def test_finite_lives_and_a_staircase_are_one_series_and_no_remedy_drops_a_failure():
    steps = pd.DataFrame({"Stress (MPa)": [285, 275, 285], "Result": ["failure", "failure", "failure"]})
    table = pd.concat([TABLE, steps])
    assert choices(table) == [{"runout_at": 1e7}]
    data = sn.read(table, runout_at=1e7)
    assert (data.n_failures, data.cycles[-3:].tolist(), data.cycles_upper[-3:].tolist()) == (11, [0] * 3, [1e7] * 3)


@pytest.mark.parametrize(("broke", "lasted"), [("x", "o"), ("Fail", "Pass")])
def test_a_staircase_in_its_own_words_gets_one_question(broke, lasted):
    table = pd.DataFrame(
        {"Stress": [300, 290, 280, 290, 280, 270, 280], "Result": [broke if m == "F" else lasted for m in "FFRFFRR"]}
    )
    with pytest.raises(sn.DataError, match=f"runout_at=.*runout_value='{lasted}'"):
        sn.read(table)
    with pytest.raises(sn.DataError, match="270 to 280"):
        sn.read(table, runout_at=1e7)
    assert sn.read(table, runout_at=1e7, **choices(table, runout_at=1e7)[0]).n_runouts == 3


def test_a_runout_that_is_tested_again_is_one_specimen():
    table = TABLE.assign(Specimen=["P10", *(f"P{i}" for i in range(2, 11))])
    assert len(sn.read(table)) == 9
    assert len(sn.read(table, ignore="Specimen")) == 10


def test_the_controlled_column_is_offered_first():
    table = TABLE.rename(columns={"Stress (MPa)": "smax"}).assign(
        **{"shear strain": np.divide(STRESS, 8e4) * np.linspace(1.02, 1, 10)}
    )
    assert choices(table)[0] == {"stress": "smax"}


@pytest.mark.parametrize("labels", [("2024101", "2024102"), ("1.1", "1.10"), ("01", "1"), ("7E2", "700")])
def test_labels_that_look_like_numbers_stay_apart(labels):
    text = pd.concat([TABLE.assign(Lot=label) for label in labels]).to_csv(index=False)
    groups = sn.fit_groups(io.StringIO(text), "Lot", "basquin", "lognormal", draws=500, progress=False)
    assert {fit.data.series for fit in groups.values()} == {f"Lot = {label}" for label in labels}
    assert len(sn.read(io.StringIO(text), where=f"Lot == {labels[1]}")) == 10


def test_an_edit_changes_a_cell_or_adds_a_specimen_and_is_listed():
    data = sn.read(TABLE, edits={"2:Cycles": "91 900", "11:Stress": 400, "11:Cycles": 1e5, "11:Result": "failure"})
    assert (len(data), data.cycles[1], data.stress[-1]) == (11, 91_900, 400)
    assert "'Cycles' in row 2 was 81900, and reads 91 900" in " ".join(data.notes)


@pytest.mark.parametrize("times", [2, 3])
@pytest.mark.parametrize("numbered", [False, True])
def test_a_table_that_was_pasted_again_is_asked_about(times, numbered):
    once = sn.read(sn.example("steel_like"))
    table = pd.concat([once.to_frame().drop(columns="count")] * times, ignore_index=True)
    table = table.assign(No=table.index + 1) if numbered else table
    with pytest.raises(sn.DataError, match="copies="):
        sn.read(table)
    assert sn.read(table, copies="skip") == once
    assert len(sn.read(table, copies="keep")) == times * len(once)


def test_counts_that_are_written_out_are_no_copies():
    once = sn.read(sn.example("steel_like")).to_frame().drop(columns="count")
    assert len(sn.read(once.loc[once.index.repeat(2)].reset_index(drop=True))) == 2 * len(once)


@pytest.mark.parametrize("heading", ["Life (s)", "Life [h]", "Fatigue life, blocks"])
def test_a_life_that_is_no_count_of_cycles_is_asked_about(heading):
    table = pd.DataFrame({"Stress": [400, 350, 300, 250], heading: [1530, 3940, 12100, 48500]})
    with pytest.raises(sn.DataError, match="lives="):
        sn.read(table)
    assert sn.read(table, lives="cycles") == sn.read(table, cycles=heading)


def test_a_stress_that_is_ten_times_too_high_is_named_and_refused():
    data = sn.read(sn.example("steel_like"))
    slipped = sn.SNData(np.where(np.arange(len(data)) == 3, 10, 1) * data.stress, data.cycles, data.failed)
    with warns_of("lone_stress"):
        fit = sn.fit(slipped, seed=1, progress=False)
    assert not fit.ok
    assert fit.verdict.named("lone_stress")[0].facts["specimens"] == ["4"]


@pytest.mark.parametrize("size", ["Stress amplitude", "Stress range", "Max stress"])
@pytest.mark.parametrize("other", ["Max stress", "Min stress", "Mean stress"])
def test_any_two_measures_of_a_cycle_show_that_the_ratios_differ(size, other):
    """The lives do not differ between the ratios, so only the stresses can show it."""
    amplitude, ratio = np.linspace(400, 250, 12), np.resize([-1, 0.5], 12)
    mean = amplitude * (1 + ratio) / (1 - ratio)
    measures = {"Stress amplitude": amplitude, "Stress range": 2 * amplitude, "Mean stress": mean}
    measures |= {"Max stress": mean + amplitude, "Min stress": mean - amplitude}
    other = "Stress range" if other == size else other
    table = pd.DataFrame({size: measures[size], other: measures[other], "Cycles": 1e6 * (amplitude / 250) ** -5})
    with pytest.raises(sn.DataError, match="ratio='R'"):
        sn.read(table, stress=size, runout_at=np.inf)
    assert len(sn.read(table, stress=size, runout_at=np.inf, where="R == 0.5")) == 6


@pytest.mark.parametrize(
    "heading",
    [
        "Cycles (runout 1e7)",
        "Cycles (run-out at 1,000,000)",
        "Cycles, 10^7 max",
        "N (limit: 10⁷)",
        "Cycles (stopped at 2 million)",
        "Cycles (>1e7 is a runout)",
        "Cycles at 1000 rpm",
        "Life at 1000 °C (cycles)",
    ],
)
def test_a_stop_count_or_a_condition_in_a_heading_is_no_multiple_of_the_lives(heading):
    assert cycles_per_unit(heading) == 1
    assert cycles_per_unit(f"{heading} [x 10^3]") == 1000


def test_a_multiple_that_makes_the_lives_impossible_is_asked_about():
    table = pd.DataFrame({"Stress": [400, 300, 200], "Cycles (10^6)": [15_300, 394_000, 4_850_000]})
    with pytest.raises(sn.DataError, match="lives='cycles'"):
        sn.read(table)
    assert cycles_per_unit(sn.read(table, lives="cycles").cycles_label) == 1


@pytest.mark.parametrize("heading", ["Double stress amplitude", "2 x amplitude", "Amplitude x2", "σmax − σmin (MPa)"])
def test_twice_an_amplitude_is_a_range(heading):
    assert sn.SNData([200], [1e6], stress_label=heading).stress_is == "range"
    assert sn.SNData([200], [1e6], stress_label="(Smax - Smin) / 2").stress_is == "amplitude"


@pytest.mark.parametrize(("written", "ratio"), [("R = –1", -1), ("R= - 1", -1), ("R=0,1", 0.1), ("R=1/2", None)])
def test_a_ratio_in_a_heading_is_read_right_or_not_at_all(written, ratio):
    assert sn.SNData([200], [1e6], stress_label=f"Stress ({written})").tested_ratio == ratio


@pytest.mark.parametrize(
    "column", [{"Count": np.arange(1, 15)}, {"No. of specimens": 14}, {"Replicates": np.resize([1, 2, 3], 14)}]
)
def test_a_column_that_may_only_number_the_specimens_multiplies_none_in_silence(column):
    once = sn.read(sn.example("steel_like"))
    table = once.to_frame().drop(columns="count").assign(**column)
    with pytest.raises(sn.DataError, match="count="):
        sn.read(table)
    assert sn.read(table, ignore=list(column)) == once
