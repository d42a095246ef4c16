"""What the benchmarks and the tests share: the real data sets, where they are present."""

import os
import platform
import sys
from pathlib import Path

import pandas as pd

import sncurve as sn

SHARED = Path(os.environ.get("SNCURVE_SHARED", Path(__file__).resolve().parents[2] / "shared"))
ABSENT = "The real data sets are not in ../shared/data; their licences keep them out of this project."


def real(name: str) -> sn.SNData:
    """One of the nine real data sets."""
    table = pd.read_csv(SHARED / "data" / f"{name}.csv")
    return sn.SNData(table["stress"], table["cycles"], table["status"] == "failure", table["count"])


def reference(name: str) -> pd.DataFrame:
    """One of the tables of independent results."""
    return pd.read_csv(SHARED / "reference" / f"{name}.csv")


def have_real_data() -> bool:
    """Whether the real data are present. If not, says so."""
    if not (SHARED / "data").is_dir():
        print(f"Skipped. {ABSENT}", file=sys.stderr)
    return (SHARED / "data").is_dir()


def machine() -> str:
    """The hardware and Python, for the record."""
    return f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"
