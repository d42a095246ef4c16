"""Writing a file so that it is either whole or as it was."""

import os
import secrets
import shutil
from os import PathLike
from pathlib import Path

from .errors import DataError


def write_atomically(path: str | PathLike[str], content: bytes | memoryview) -> Path:
    """Write beside the target, flush to disk, and only then take its place."""
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".sncurve-{secrets.token_hex(6)}.partial")
    try:
        try:
            with partial.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise DataError(
            f"Cannot write {path}: {error.strerror}. Any earlier file there is unchanged. "
            "Check that the folder exists, is writable and has room."
        ) from error
    return Path(path)
