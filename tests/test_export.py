import csv

import numpy as np
import pandas as pd
import pytest
from helpers import straight

import sncurve as sn
from sncurve.files.outputs import csv_bytes

# pyLife has no wheel for macOS.
pytest.importorskip("pylife.materiallaws")


@pytest.mark.parametrize("p", [0.1, 0.5, 0.9])
def test_pylife_gives_the_same_lives_also_below_its_knee(p):
    post, stress = (
        sn.fit_bayes(straight(stop=9e5), "basquin", "lognormal", seed=1, progress=False),
        [400.0, 250, 80],
    )
    for fit, tolerance in ((post.ml, 1e-6), (post, 0.02)):
        theirs = sn.to_pylife(fit, stress_is="amplitude").woehler.cycles(np.array(stress), failure_probability=p)
        np.testing.assert_allclose(theirs, fit.life_quantile(p, stress)["estimate"], rtol=tolerance)


def test_what_does_not_map_exactly_is_refused(post, line, untrusted):
    for fit in (post, line, untrusted):
        with pytest.raises(sn.FitError):
            sn.to_pylife(fit)


def test_text_cannot_become_a_formula():
    content = csv_bytes(pd.DataFrame({"=a": ["=1+1", " @x", "-2+3", "\tb", "plain"], "n": -1.5}))
    rows = list(csv.reader(content.decode("utf-8-sig").splitlines()))
    assert [row[0] for row in rows] == ["'=a", "'=1+1", "' @x", "'-2+3", "'\tb", "plain"]
    assert rows[1][1] == "-1.5"
