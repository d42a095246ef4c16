"""Tables and records as CSV and as JSON."""

import csv
import json
import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..notes import spelled


def csv_bytes(table: pd.DataFrame) -> bytes:
    """A table in which no text can turn into a spreadsheet formula."""

    def defuse(value: object) -> object:
        risky = isinstance(value, str) and (value.lstrip().startswith(tuple("=+-@")) or value.startswith(("\t", "\r")))
        return f"'{value}" if risky else value

    # All text is quoted, or a spreadsheet that splits at semicolons would find a new cell inside it.
    defused = table.apply(lambda column: column if column.dtype.kind in "biuf" else column.map(defuse))
    defused = defused.rename(columns=defuse)
    text = defused.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    # Without the byte-order mark, Excel reads the file in the local code page and garbles its labels.
    return str(text).encode("utf-8-sig", errors="replace")


def strict_json(value: object) -> str:
    """JSON with infinities as the strings "inf" and "-inf", and NaN as null. A table is a list of rows."""
    return json.dumps(_plain(value), allow_nan=False, indent=2)


def _plain(value: object) -> object:
    value = spelled(value)
    if isinstance(value, pd.DataFrame):
        value = value.reset_index(drop=value.index.names == [None], allow_duplicates=True).to_dict("records")
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value
