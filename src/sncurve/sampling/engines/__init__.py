"""Two ways to run the same Stan programs."""

from importlib import import_module
from typing import cast

from ...errors import DataError
from .base import Engine

ENGINES = ("embedded", "cmdstan")


def get_engine(name: str) -> Engine:
    """The engine of that name. Each is imported only when it is wanted."""
    if name not in ENGINES:
        raise DataError(f"Unknown engine {name!r}. Choose one of: {', '.join(ENGINES)}.")
    return cast(Engine, import_module(f"{__name__}.{name}"))
