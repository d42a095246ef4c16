"""What the tests say they are, and what is converted or refused on that account."""

import numpy as np
import pytest
from helpers import straight

import sncurve as sn
from sncurve.reading.cells import typed_numbers

# pyLife has no wheel for macOS.
pytest.importorskip("pylife.materiallaws")

HEADINGS = {
    "amplitude": ["Sa", "σa (MPa)", "S_a [ksi]", "Alternating stress", "Δσ/2", "Half range", "sigma_a", "Stress amp."],
    "range": ["Sr", "Δσ [MPa]", "Stress peak-to-peak (MPa)", "2Sa", "rng", "Schwingbreite", "σ_r"],
    "maximum": ["Smax", "Peak stress"],
    None: ["Stress (MPa)", "Spannung", "S", "Sample stress", "Max stress range"],
}


def fitted(factor=1.0, seed=0, **said):
    data = straight(15, seed=seed)
    return sn.fit_bayes(
        sn.SNData(factor * data.stress, data.cycles, **said), "basquin", "lognormal", seed=1, progress=False
    )


@pytest.mark.parametrize("kind", HEADINGS)
def test_a_heading_says_what_the_stress_is(kind):
    assert [sn.SNData([1], [1], stress_label=each).stress_is for each in HEADINGS[kind]] == [kind] * len(HEADINGS[kind])


def test_the_user_says_what_the_heading_does_not_and_cannot_contradict_it():
    table = straight(8).to_frame()[["stress", "cycles"]]
    data = sn.read(table.assign(R=0.1), stress_is="range", unit="n/mm2", series="Lot 4")
    assert (data.stress_is, data.unit, data.tested_ratio, data.series) == ("range", "MPa", 0.1, "Lot 4")
    assert sn.read(table.assign(**{"R (mm)": 0.5})).tested_ratio is None
    for source, said in [
        (table.rename(columns={"stress": "Sa"}), {"stress_is": "range"}),
        (table.rename(columns={"stress": "Load (kN)"}), {"unit": "MPa"}),
        (table.assign(R=0.1), {"tested_ratio": -1}),
    ]:
        with pytest.raises(sn.DataError, match="contradicts"):
            sn.read(source, **said)


def test_the_same_tests_in_other_terms_give_the_same_lives_here_and_in_pylife():
    fits = [
        fitted(stress_label="Sa (MPa)"),
        fitted(2, stress_label="Δσ (MPa)"),
        fitted(2 / 0.9, stress_is="maximum", unit="MPa", tested_ratio=0.1),
    ]
    lives = [fit.spectrum_life({"Sa (ksi)": [40.0], "count": [1]}, 1).median_cycles for fit in fits]
    lives += [float(sn.to_pylife(fit).woehler.cycles(40 * 6.894757)) for fit in fits]
    np.testing.assert_allclose(lives, lives[0], rtol=0.02)
    with pytest.raises(sn.DataError, match="stress_is="):
        sn.to_pylife(fitted())


@pytest.mark.parametrize("heading", ["Load amplitude (kN)", "Strain amplitude", "Amplitude [%]", "Amplitude (N)"])
def test_a_solver_is_given_no_force_and_no_strain(heading, tmp_path):
    with pytest.raises(sn.DataError, match="needs a stress"):
        sn.export(fitted(stress_label=heading), tmp_path / "out.csv", "ansys", unit="MPa")


def test_amplitudes_are_not_compared_with_ranges_and_an_earlier_fit_is_converted():
    amplitudes, ranges = fitted(stress_label="Sa (MPa)"), fitted(2, seed=1, stress_label="Sr (MPa)")
    with pytest.raises(sn.DataError, match="different units"):
        sn.contrast(ranges, amplitudes)
    same = fitted(seed=1, stress_label="Sa (MPa)")
    converted, plain = (sn.prior_from(each, amplitudes.data, allowance=0.1).ranges for each in (ranges, same))
    for name in plain:
        assert converted[name].lower == pytest.approx(plain[name].lower, rel=0.03)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *((each, [2e6]) for each in ("2e6", "2 000 000", "2,000,000", "2.000.000", "2×10^6", "2 x 10^6")),
        ("10^7", [1e7]),
        ("97,7", [97.7]),
        ("300 350", [300, 350]),
        ("100 000 2 500 000; 1e7, 5", [1e5, 2.5e6, 1e7, 5]),
    ],
)
def test_numbers_as_they_are_typed(text, expected):
    assert typed_numbers(text) == expected


@pytest.mark.parametrize("text", ["1,234", "many", ">5"])
def test_a_number_that_could_be_two_is_refused(text):
    with pytest.raises(sn.DataError):
        typed_numbers(text)
