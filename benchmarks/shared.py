"""What the benchmarks and the tests share: the real data sets, where they are present."""

import os
import pickle
import platform
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import pandas as pd

import sncurve as sn
from sncurve.atomic import write_atomically

SHARED = Path(os.environ.get("SNCURVE_SHARED", Path(__file__).resolve().parents[2] / "shared"))
# Where the studies keep each fit's result. An empty name keeps nothing.
CACHE = os.environ.get("SNCURVE_STUDIES", Path(__file__).with_name(".cache"))
T = TypeVar("T")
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


def corpus() -> dict[str, sn.SNData]:
    """The real test series, by name."""
    table = pd.read_csv(SHARED / "data" / "corpus" / "series.csv")
    return {
        name: sn.SNData(rows["stress"], rows["cycles"], rows["status"] == "failure")
        for name, rows in table.groupby("series")
    }


def half(name: str) -> str:
    """Whether a series was used to `choose` the average's members and weights, or is kept to `report` on."""
    return ("choose", "report")[zlib.crc32(name.encode()) % 2]


def kept(key: str, compute: Callable[[], T]) -> T:
    """One fit's result, from the cache if a run has got this far before. Delete the cache to start afresh."""
    if not CACHE:
        return compute()
    path = Path(CACHE) / f"{key}.pickle"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, pickle.dumps(compute()))
    return pickle.loads(path.read_bytes())
