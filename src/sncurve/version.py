"""The package's version, and those of what it runs on."""

import platform
from functools import cache
from importlib.metadata import version

__version__ = "0.5.0"


@cache
def software() -> dict[str, str]:
    """Versions to record beside a result."""
    libraries = {name: version(name) for name in ("numpy", "scipy", "pandas", "arviz")}
    return {"sncurve": __version__, "python": platform.python_version(), **libraries}
