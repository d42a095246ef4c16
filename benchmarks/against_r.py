"""The lognormal Basquin line of Inconel 718, beside R's `survreg` and brms. Run it on an idle machine.

micromamba create -p ./r --override-channels -c conda-forge r-survival r-brms r-bh r-rcppeigen cxx-compiler make
python benchmarks/against_r.py ./r
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from timeit import timeit

import numpy as np
import pandas as pd
from shared import have_real_data, machine, real
from speed import ess_per_second, show, timed

import sncurve as sn

TURNS, FITS_A_TURN = 60, 100
FIRST = "import sys, sncurve as sn; sn.fit_bayes(sn.read(sys.argv[1]), 'basquin', 'lognormal', progress=False)"


def in_r(prefix: str, table: Path, fit_ml: Callable[[], object]) -> dict[str, float]:
    """R's figures, and the ratio of `survreg`'s time to that of `fit_ml`, which takes turns with it."""
    # rstan needs this to compile against the TBB that conda-forge has.
    (flags := table.with_name("Makevars")).write_text("CPPFLAGS += -DTBB_INTERFACE_NEW\n", encoding="utf-8")
    command = ["micromamba", "run", "--prefix", prefix, "Rscript", Path(__file__).with_suffix(".R"), table]
    environment = os.environ | {"R_MAKEVARS_USER": str(flags)}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment) as r:
        printed = (line.split()[1:] for line in r.stdout if line.startswith("figure "))
        figures = ((name, float(value)) for name, value in printed)
        found = dict([next(figures)])
        turns = []
        for _ in range(TURNS):
            print(FITS_A_TURN, file=r.stdin, flush=True)
            turns.append((next(figures)[1], timeit(fit_ml, number=FITS_A_TURN, setup="import gc; gc.enable()")))
        r.stdin.close()
        theirs, ours = np.transpose(turns) / FITS_A_TURN
        return found | dict(figures) | {"ml_ratio": theirs.sum() / ours.sum(), "our_ml_seconds": ours.mean()}


def compare(prefix: str, table: Path) -> None:
    data = real("inconel718")
    pd.DataFrame({"stress": data.stress, "cycles": data.cycles, "failed": data.failed * 1}).to_csv(table, index=False)
    theirs = in_r(prefix, table, lambda: sn.fit_ml(data, "basquin", "lognormal"))

    def draws(seed: int) -> np.ndarray:
        return sn.fit_bayes(data, "basquin", "lognormal", seed=seed, progress=False).chains.theta

    (rate,) = ess_per_second(draws, rounds=15)
    first = timed(lambda _: subprocess.run([sys.executable, "-c", FIRST, table], check=True), 0)[0]
    show("`survreg`'s time over `fit_ml`'s", theirs["ml_ratio"], f"{1000 * theirs['our_ml_seconds']:.2f} ms")
    show("Effective draws a second, over compiled brms", rate / theirs["draws_a_second"], f"{rate:,.0f}")
    show("brms's first answer over ours, our imports included", theirs["first_seconds"] / first, f"{first:.1f} s")
    print(theirs, sn.fit_ml(data, "basquin", "lognormal"), sep="\n")


if __name__ == "__main__" and have_real_data():
    print(f"{machine()}\n\n| Measure | Ratio | Ours |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        compare(str(Path(sys.argv[1]).resolve()), Path(folder) / "tests.csv")
