import pickle

import numpy as np
import pandas as pd
import pytest

import sncurve as sn

GOOD = {"stress": [300, 250, 200], "cycles": [1e4, 1e5, 1e7], "failed": [True, True, False]}


def test_arrays_are_read_only_copies_in_the_given_order():
    stress = np.array([200.0, 300, 250])
    data = sn.SNData(**GOOD | {"stress": stress})
    stress[0] = 1
    for copy in (data, pickle.loads(pickle.dumps(data))):
        assert copy.stress.tolist() == [200, 300, 250]
        assert not any(getattr(copy, name).flags.writeable for name in ("stress", "cycles", "failed", "count"))
    with pytest.raises(AttributeError):
        data.stress = stress


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"stress": [300, 0, 200]}, "Row 2: stress is 0"),
        ({"stress": [300, "high", 200]}, "Row 2: stress is 'high'"),
        ({"stress": np.ma.array([300, 250, 200], mask=[0, 1, 0])}, "Row 2: stress is masked"),
        ({"cycles": [1e4, 1e5, -1]}, "Row 3: cycles is -1"),
        ({"cycles": [0, 1e5, 1e7]}, "Row 1: cycles is 0"),
        ({"cycles": [None, 1e5, 1e7]}, "Row 1: cycles is nan"),
        ({"cycles": [1e4, 1e5]}, "2 values but stress has 3"),
        ({"failed": ["failure", "failure", "runout"]}, "sncurve.read"),
        ({"failed": [1, 2, 0]}, "Row 2: failed is 2"),
        ({"failed": pd.array([True, None, False])}, "Row 2: failed is nan"),
        ({"count": [1, 1.5, 1]}, "Row 2: count is 1.5"),
        ({"count": [1, 1, 1e300]}, "100,000"),
        ({"cycles_upper": [2e4, 5e4, np.inf]}, "Row 2: cycles_upper is 50000"),
        ({"cycles_upper": [2e4, 2e5, 2e7]}, "Row 3.*marked as a runout"),
        ({"failed": None, "cycles_upper": [2e4, np.nan, np.inf]}, "Row 2.*pass failed="),
        ({"stress": []}, "one-dimensional"),
    ],
)
def test_bad_values_name_their_row(change, message):
    with pytest.raises(sn.DataError, match=message):
        sn.SNData(**GOOD | change)


def test_an_interval_with_no_end_is_a_runout():
    data = sn.SNData(GOOD["stress"], GOOD["cycles"], [True] * 3, cycles_upper=[np.nan, 1e5, np.inf])
    assert data == sn.SNData(**GOOD)


def test_labels_stay_text_in_a_notebook():
    assert "<b>" not in sn.SNData(**GOOD, stress_label="<b>$S$")._repr_html_()


def test_bundled_examples_are_what_the_script_makes():
    from make_examples import examples

    for name, text in examples().items():
        assert sn.example(name).read_text(encoding="utf-8") == text
        assert text.startswith("# SIMULATED")
