"""Simulation studies: the real coverage of R90C90, and simulation-based calibration of the Stan programs.

Run `python benchmarks/calibration.py [coverage] [hard] [sbc]`. Each study takes any `concurrent.futures.Executor`,
and each replicate has its own seed, so the tables do not depend on which.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

from coverage_study import coverage, hard_coverage
from sbc_study import sbc
from shared import machine

STUDIES = {"coverage": coverage, "hard": hard_coverage, "sbc": sbc}

if __name__ == "__main__":
    print(machine())
    with ProcessPoolExecutor() as pool:
        for study in sys.argv[1:] or STUDIES:
            print(STUDIES[study](pool).round(3).to_string(), flush=True)
