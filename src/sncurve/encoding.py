"""Records as plain JSON and back, with their tables, notes and bytes. Reading one executes nothing."""

import base64
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .messages import Message, from_json, to_json


def to_plain(value: Any) -> Any:
    """A form that `json` can write and `from_plain` restores. Tuples come back as lists."""
    if isinstance(value, Message):
        return {"$message": to_json(value)}
    if isinstance(value, pd.DataFrame):
        columns = [[name, to_plain(column.tolist())] for name, column in value.items()]
        index = {"names": list(value.index.names), "values": to_plain(value.index.tolist())}
        return {"$table": {"columns": columns, "index": index}}
    if isinstance(value, bytes):
        return {"$bytes": base64.b64encode(value).decode()}
    if isinstance(value, Mapping):
        if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: to_plain(item) for key, item in value.items()}
        return {"$pairs": to_plain(list(value.items()))}
    if isinstance(value, np.ndarray | np.generic):
        return to_plain(value.tolist())
    if isinstance(value, list | tuple | set | range):
        return [to_plain(item) for item in value]
    return value if isinstance(value, str | int | float | None) else str(value)


def from_plain(value: Any) -> Any:
    match value:
        case {"$message": entry}:
            return from_json(entry)
        case {"$table": {"columns": columns, "index": index}}:
            labels = pd.Index([as_key(each) for each in index["values"]]).set_names(index["names"])
            table = pd.DataFrame({i: from_plain(cells) for i, (_, cells) in enumerate(columns)}, index=labels)
            return table.set_axis([name for name, _ in columns], axis=1)
        case {"$bytes": text}:
            return base64.b64decode(text)
        case {"$pairs": pairs}:
            return {as_key(key): from_plain(item) for key, item in pairs}
        case dict():
            return {key: from_plain(item) for key, item in value.items()}
        case list():
            return [from_plain(item) for item in value]
    return value


def as_key(value: Any) -> Any:
    """A restored label, which has to be a tuple again if it has several parts."""
    return tuple(value) if isinstance(value, list) else value
