"""How often the reader asks about a clean real file, and how often it misses runouts that are not declared.

Run `python benchmarks/reading.py`.
"""

import io
import warnings
from collections import Counter

import numpy as np
import pandas as pd
from shared import corpus, have_real_data, published_series, real_sets

import sncurve as sn


def outcome(table: pd.DataFrame) -> tuple[str, sn.SNData | None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            data = sn.read(io.StringIO(table.to_csv(index=False)))
        except sn.DataError:
            return "question", None
    return "warning" if caught else "silent", data


def rates() -> pd.DataFrame:
    series = corpus() | {each.name: each.data for each in published_series() if each.material == "welds"}
    series |= real_sets()
    tally = Counter[tuple[str, str]]()
    rng = np.random.default_rng(0)
    for name, data in series.items():
        table = data.to_frame().assign(status=np.where(data.failed, "failure", "runout")).drop(columns="failed")
        how, found = outcome(table)
        tally["with its status", how if found is None or found == data else "misread"] += 1
        # Columns that mean nothing to the curve, as most files have.
        noise = {
            "specimen": np.arange(len(table)),
            "rig": rng.choice(["A", "B"], len(table)),
            "d": rng.normal(6, 0.01, len(table)).round(2),
        }
        tally["with its status, and three idle columns", outcome(table.assign(**noise))[0]] += 1
        if data.n_runouts:
            kind = "runouts present"
        elif name.startswith("am2022"):
            kind = "runouts unknown (am2022)"
        else:
            kind = "no runouts"
        tally[f"no status; {kind}", outcome(table.drop(columns="status"))[0]] += 1
    return pd.Series(tally).unstack(fill_value=0)


if __name__ == "__main__" and have_real_data():
    print(rates().to_string())
