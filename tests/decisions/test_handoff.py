"""The design equation, the exports and the weld class."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import kinds, straight
from scipy import stats

import sncurve as sn
from sncurve.data.units import cycles_per_unit

# pyLife has no wheel for macOS.
pytest.importorskip("pylife.materiallaws")


def strengths(line, lives):
    return line.SD * (lives / line.ND) ** (-1 / np.where(lives <= line.ND, line.k_1, line.k_2))


@pytest.mark.parametrize("name", ["learnt", "average", "line", "post"])
def test_the_design_equation_lies_just_under_the_design_curve_and_reaches_pylife(name, request):
    fit = request.getfixturevalue(name)
    equation = fit.design_equation()
    # The gap peaks in a corner at the knee, which an even grid steps over.
    lives = np.append(np.geomspace(*equation.cycles_range, 97), np.clip(equation.ND, *equation.cycles_range))
    ours = strengths(equation, lives)
    gaps = 100 * (1 - ours / fit.design_curve(cycles=lives)["stress"])
    assert gaps.min() > -1e-6
    assert gaps.max() == pytest.approx(equation.gap_percent, abs=0.2)
    handed = sn.to_pylife(equation, stress_is="amplitude", constant_amplitude=True)
    np.testing.assert_allclose(handed.woehler.cycles(ours), lives * cycles_per_unit(fit.data.cycles_label), rtol=1e-6)


@pytest.mark.parametrize("stress_is", ["amplitude", "range"])
def test_each_export_gives_the_design_lives_back(stress_is, tmp_path):
    data = straight(15)
    fit = sn.fit_learnt(sn.SNData(data.stress, data.cycles / 1e3, cycles_label="Kilocycles"), seed=1, progress=False)
    lives, to_amplitude = np.array([5e4, 2e5, 6e5]), 1 if stress_is == "amplitude" else 0.5

    def written(to):
        return pd.read_csv(
            sn.export(fit, tmp_path / "out.csv", to, stress_is=stress_is, unit="MPa", constant_amplitude=True),
            comment="#",
        )

    table = np.log(written("ansys").to_numpy()[::-1])
    amplitudes = to_amplitude * fit.design_curve(cycles=lives / 1e3)["stress"]
    np.testing.assert_allclose(np.exp(np.interp(np.log(amplitudes), table[:, 1], table[:, 0])), lives, rtol=0.01)
    ranges = 2 * to_amplitude * strengths(fit.design_equation(), lives / 1e3)
    for to in ("matfat", "matftg"):
        card = written(to).set_index("Field")["Value"]
        knee = card["SRI1"] * card["NC1"] ** card["B1"]
        found = card["NC1"] * (ranges / knee) ** (1 / np.where(ranges > knee, card["B1"], card["B2"]))
        np.testing.assert_allclose(found, lives, rtol=1e-5)


def test_an_export_guesses_nothing(learnt, line, untrusted, tmp_path):
    path = tmp_path / "out.csv"
    with pytest.raises(sn.DataError, match="stress_is="):
        sn.export(line, path, "ansys")
    with pytest.raises(sn.DataError, match="contradicts"):
        sn.export(learnt, path, "ansys", stress_is="range")
    with pytest.raises(sn.DataError, match="unit="):
        sn.export(line, path, "ansys", stress_is="range")
    with pytest.raises(sn.FitError, match="insist"):
        sn.export(untrusted, path, "ansys", stress_is="range", unit="MPa")
    assert not path.exists()
    sn.export(untrusted, path, "ansys", stress_is="range", unit="MPa", insist=True)
    assert path.read_text(encoding="utf-8").startswith("# DO NOT TRUST")


def weld(run, tmp_path, data, heading="Stress range (MPa)", *flags):
    pd.DataFrame({heading: data.stress, "Cycles": data.cycles}).to_csv(tmp_path / "weld.csv", index=False)
    return run("fit", tmp_path / "weld.csv", "--weld", "--json", *flags)[1]


@pytest.mark.parametrize("size", [10, 14, 40])
def test_a_weld_class_agrees_with_the_exact_bound(run, tmp_path, size):
    data = straight(size, slope=-3.0, seed=size)
    found, logs = weld(run, tmp_path, data)["weld"], np.log(data.cycles * data.stress**3)
    factor = stats.nct.ppf(0.75, size - 1, stats.norm.ppf(0.95) * size**0.5) / size**0.5
    exact = (np.exp(logs.mean() - factor * logs.std(ddof=1)) / 2e6) ** (1 / 3)
    assert found["characteristic_strength"] == pytest.approx(exact, rel=0.01)
    assert (found["slope"], found["factor"]) == (3, pytest.approx(factor))
    assert found["class"] == max(fat for fat in (90, 100, 112, 125, 140) if fat <= found["characteristic_strength"])


def test_a_weld_class_says_what_it_doubts(run, tmp_path):
    assert "slope_rejected" in kinds(weld(run, tmp_path, straight(15, 0.2, -7.0))["verdict"])
    assert weld(run, tmp_path, straight(15, slope=-3.0), "Load (kN)")["weld"]["class"] is None


def test_identifiers_reach_the_workbook_which_is_formatted(run, tmp_path):
    run("fit", sn.example("steel_like"), "--learnt", "--out", tmp_path)
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    assert "S09" in {cell.value for sheet in book for row in sheet.iter_rows() for cell in row}
    assert any(sheet.freeze_panes for sheet in book)
    assert "#,##0" in {cell.number_format for sheet in book for row in sheet.iter_rows() for cell in row}
