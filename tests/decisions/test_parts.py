"""From the specimens to a part, against closed forms on a lognormal line and against pyLife."""

import numpy as np
import pandas as pd
import pytest
from helpers import straight
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import sncurve as sn
from sncurve.cli.main import main

LOADS = {"Amplitude (MPa)": [300.0, 220, 150], "count": [5, 60, 900]}
AMPLITUDE = "Stress amplitude (MPa)"


@pytest.fixture(scope="module")
def exact():
    """So many tests that the curve is known: k = 5, 200 at a million cycles, and an SD of log strength of 0.08."""
    data = straight(3000)
    data = sn.SNData(data.stress, data.cycles, stress_label=AMPLITUDE, tested_ratio=-1)
    return sn.fit_bayes(data, "basquin", "lognormal", seed=1, progress=False)


def strength(fit, p, cycles=3e5):
    return fit.strength_quantile(p, cycles)["estimate"][0]


def scatter(fit):
    return np.log(strength(fit, 0.5) / strength(fit, stats.norm.cdf(-1)))


@settings(max_examples=10)
@given(st.floats(1, 3), st.floats(0.5, 1.2))
def test_known_factors_scale_every_strength(learnt, notch, surface):
    part = learnt.for_part(notch=notch, factors={"surface": surface})
    ours, theirs = (fit.design_curve(cycles=[1e5, 1e7])["stress"] for fit in (part, learnt))
    np.testing.assert_allclose(ours, theirs * surface / notch, rtol=1e-6)


def test_a_range_of_a_factor_gives_a_bound_near_its_lower_end(exact):
    ours = exact.for_part(factors={"surface": (0.6, 0.9)}).design_curve(cycles=3e5)["stress"][0]
    assert 0.6 < ours / strength(exact, 0.1) < 0.65


@pytest.mark.parametrize("size", [2, 20])
def test_a_part_is_the_weakest_of_its_links(exact, size):
    part = exact.for_part(size_ratio=size)
    assert strength(part, 0.1) == pytest.approx(strength(exact, 1 - 0.9 ** (1 / size)), rel=1e-6)
    own = exact.failure_probability(220, 3e5)["estimate"][0]
    assert part.failure_probability(220, 3e5)["estimate"][0] == pytest.approx(1 - (1 - own) ** size, rel=1e-3)


def test_scattered_loads_add_their_variance(exact):
    both = np.hypot(scatter(exact), 0.12)
    ours = exact.failure_probability(200, 3e5, load_scatter=0.12)["estimate"][0]
    assert ours == pytest.approx(stats.norm.cdf(np.log(200 / strength(exact, 0.5)) / both), rel=0.02)
    one, fleet = (exact.spectrum_life(LOADS, 1, load_scatter=each).design_cycles for each in (None, 0.12))
    assert fleet / one == pytest.approx(np.exp(5 * stats.norm.ppf(0.1) * (both - scatter(exact))), rel=0.03)


def test_a_factor_is_not_applied_twice_and_a_part_is_saved_whole(learnt, tmp_path):
    part = learnt.for_part(notch=1.5, factors={"surface": (0.8, 0.9)}, size_ratio=20)
    for again in ({"notch": 1.5}, {"factors": {"surface": 0.9}}):
        with pytest.raises(sn.DataError):
            part.for_part(**again)
    assert sn.load(sn.save(part, tmp_path / "part.nc")).design_table().equals(part.design_table())
    assert "surface" in sn.export(part, tmp_path / "part.csv", "ansys").read_text("utf-8")


def test_haighs_diagram_follows_the_rule_and_never_rises(exact):
    table = exact.haigh(cycles=[1e5, 1e6], mean_stress={"fkm": 0.3})
    np.testing.assert_allclose(table.sensitivity["estimate"], 0.3, rtol=1e-6)
    for life, rows in table.groupby("cycles"):
        middle = rows[rows["mean"].between(0, rows["design_amplitude"])]
        design = exact.design_curve(cycles=life)["stress"][0]
        np.testing.assert_allclose(middle["design_amplitude"], design - 0.3 * middle["mean"], rtol=1e-3)
        assert (np.diff(rows["design_amplitude"][rows["mean"] >= 0]) <= 1e-9).all()


def test_nodes_agree_with_the_direct_answers(learnt):
    stress = np.append(0, np.geomspace(150, 600, 3000))
    nodes = learnt.assess({"node": np.arange(3001) + 7, "x": stress / 9, AMPLITUDE: stress}, cycles=2e6)
    assert (nodes["node"][0], nodes["design_life"][0], nodes["failure_probability"][0]) == (7, np.inf, 0)
    assert nodes["x"].tolist() == (stress / 9).tolist() and nodes["extrapolated"].iloc[-1]
    some = nodes.iloc[900::150]
    np.testing.assert_allclose(learnt.design_curve(cycles=some["design_life"])["stress"], some["stress"], rtol=0.005)
    direct = learnt.failure_probability(nodes["stress"][1500], 2e6)["estimate"][0]
    assert nodes["failure_probability"][1500] == pytest.approx(direct, rel=0.02)


def test_nodes_under_a_spectrum_agree_with_spectrum_life_and_with_pylife(exact):
    for module in ("strength.fatigue", "stress.collective"):
        pytest.importorskip(f"pylife.{module}")
    unit = np.linspace(0.6, 1.4, 9)
    nodes = exact.assess({"node": range(9), AMPLITUDE: unit}, loads=LOADS, damage_sum=0.5)
    design = exact.design_curve(cycles=[1e5, 1e7])["stress"]
    k = np.log(100) / np.log(design[0] / design[1])
    curve, amplitudes = pd.Series({"k_1": k, "k_2": k, "ND": 1e7, "SD": design[1]}), np.array(LOADS["Amplitude (MPa)"])
    for each, ours in zip(unit, nodes["design_life"], strict=True):
        assert ours == pytest.approx(exact.spectrum_life(LOADS, 0.5, scale=each).design_cycles, rel=0.025)
        loads = pd.DataFrame({"from": -each * amplitudes, "to": each * amplitudes, "cycles": LOADS["count"]})
        assert ours == pytest.approx(0.5 * 965 / curve.fatigue.damage(loads.load_collective).sum(), rel=0.025)


def test_six_components_give_the_principal_stress_and_a_bad_row_is_named(learnt, tmp_path):
    components = np.random.default_rng(0).normal(0, 60, (20, 6))
    table = pd.DataFrame(components, columns=["sxx", "syy", "szz", "sxy", "syz", "sxz"]).rename_axis("node")
    table.to_csv(path := tmp_path / "nodes.csv")
    principal = np.linalg.eigvalsh(components[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2]]])
    np.testing.assert_allclose(learnt.assess(path, cycles=1e6)["stress"], np.abs(principal).max(axis=1), rtol=1e-6)
    table.astype(object).assign(sxx=[*[1.0] * 10, "?", *[1.0] * 9]).to_csv(path)
    with pytest.raises(sn.DataError, match="Row 12"):
        learnt.assess(path, cycles=1e6)


@pytest.mark.parametrize("scatter", [-0.12, 12, np.nan, "12%"])
def test_every_answer_refuses_a_load_scatter_that_is_no_fraction(learnt, scatter):
    unit_stress = pd.DataFrame({"node": [1], "stress": [1.0]})
    with pytest.raises(sn.DataError, match="load_scatter"):
        learnt.assess(unit_stress, loads=LOADS, damage_sum=0.5, load_scatter=scatter)
    with pytest.raises(sn.DataError, match="load_scatter"):
        learnt.spectrum_life(LOADS, 0.5, load_scatter=scatter)


def test_a_word_does_not_turn_a_switch_on(learnt, tmp_path):
    with pytest.raises(sn.DataError, match="constant_amplitude"):
        sn.export(learnt, tmp_path / "curve.csv", "ansys", constant_amplitude="no")
    with pytest.raises(sn.DataError, match="average"):
        sn.fit(learnt.data, average="no")


def test_tests_that_were_moved_to_a_part_are_not_judged_as_real_ones(learnt, tmp_path):
    specimens = sn.save(learnt, tmp_path / "specimens.nc")
    part = sn.save(learnt.for_part(size_ratio=1000), tmp_path / "part.nc")
    required = ["--required", f"{strength(learnt, 0.5) / 2:.0f} at 3e5, slope 5"]
    assert [main(["accept", str(path), *required]) for path in (specimens, part)] == [0, 2]


@pytest.mark.parametrize(
    "columns",
    [
        {"Smax": [500, 100], "Smin": [100, -300]},
        {"Amplitude": [200, 200], "R": [0.2, -3]},
        {"Stress range": [400, 400], "Stress ratio": [0.2, -3]},
        {"Maximum stress": [500, 100], "R": [0.2, -3]},
        {"Maximum principal stress": [200, 200], "Mean": [300, -100]},
    ],
)
def test_a_node_is_judged_alike_however_its_cycle_is_written(exact, columns):
    def factors(given):
        return exact.assess(pd.DataFrame({"node": [1, 2], **given}), cycles=1e6, mean_stress="swt")["safety_factor"]

    # Smith, Watson and Topper's amplitude is the root of the maximum times the amplitude.
    allowed = exact.design_curve(cycles=1e6)["stress"][0]
    np.testing.assert_allclose(factors(columns), allowed / np.sqrt([500 * 200, 100 * 200]), rtol=1e-6)


def test_a_ratio_in_the_heading_of_the_nodes_is_used(exact):
    named, plain = (
        exact.assess(pd.DataFrame({"node": [1], **columns}), cycles=1e6)["safety_factor"][0]
        for columns in ({"Amplitude at R = 0.5": [100]}, {"Amplitude": [100], "Mean": [300]})
    )
    assert named == pytest.approx(plain)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"Max Principal": [100, 100], "Min Principal": [-300, -20]}, "Min Principal"),
        ({"Amplitude": [200, 200], "Kt": [3, 1]}, "Kt"),
        ({"Amplitude": [200, 200], "Static": [300, 0]}, "Static"),
        ({"Strain amplitude": [200, 200]}, "Strain amplitude"),
        ({"Stress": [200, 200], "Load case": [1, 2]}, "Load case"),
        ({"Amplitude (MPa)": [200, 200], "Mean (ksi)": [40, 0]}, "ksi"),
        ({"Stress": [200, 200], "R": [0.5, 0]}, "nodes_are"),
    ],
)
def test_a_column_that_bears_on_the_nodes_is_never_passed_over(exact, columns, cause):
    with pytest.raises(sn.DataError, match=cause):
        exact.assess(pd.DataFrame({"node": [1, 2], **columns}), cycles=1e6)


@pytest.mark.parametrize("name", ["Kt", "K_f", "safety factor", "gamma_Mf"])
def test_a_divisor_is_not_taken_to_raise_the_strength(exact, name):
    with pytest.raises(sn.DataError, match=r"0\.667"):
        exact.for_part(factors={name: 1.5})
    peened = exact.for_part(factors={"shot peening": 1.2, name: 1 / 1.5})
    assert strength(peened, 0.5) == pytest.approx(0.8 * strength(exact, 0.5))


def test_every_answer_refuses_a_tensile_strength_in_another_unit(exact):
    in_psi = {"mean_stress": {"goodman": 130_000}}
    cycle = {"Amplitude": [200.0], "Mean": [300.0]}
    for ask in (
        lambda: exact.haigh(**in_psi),
        lambda: exact.assess(pd.DataFrame({"node": [1], **cycle}), cycles=1e6, **in_psi),
        lambda: exact.spectrum_life({**cycle, "count": [10]}, 0.5, **in_psi),
    ):
        with pytest.raises(sn.DataError, match="mean_stress"):
            ask()


def test_nodes_that_a_rule_spares_are_counted(exact):
    nodes = pd.DataFrame({"node": [1, 2, 3], "Amplitude": [400.0, 300, 100], "Mean": [-500.0, -400, 0]})
    (spared,) = exact.assess(nodes, cycles=1e6, mean_stress="swt").doubts
    assert (spared.kind, spared.facts["share"]) == ("compression", pytest.approx(2 / 3))
