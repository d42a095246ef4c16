"""The netCDF container of a saved fit: arrays and attributes in, and the same out, or a prompt error."""

import hashlib
import io
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import accumulate, chain, pairwise
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..arrays import Array
from ..atomic import pieces_of
from ..messages import DataError
from ..sampling.datasets import ArvizGroup, Pointwise

T = TypeVar("T")
Variables = Mapping[str, tuple[tuple[str, ...], Array]]
HDF5 = b"\x89HDF\r\n\x1a\n"

# The groups that a fit is restored from.
READ_GROUPS = ("posterior", "sample_stats")

# HDF5 ignores whatever follows its own end, so the digest of all that goes before can stand there.
_SEAL = b"\nsncurve sha256 "
_SEAL_LENGTH = len(_SEAL) + 64
# Arrays that claim to be this many times the size of their file are not real, however well they are compressed.
_MOST_PACKED = 200
_PACKING = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
# Reads all of a file on standard input, as `decode` is about to.
_TRIAL = """
import io, sys, h5py
content = sys.stdin.buffer.read()
with h5py.File(io.BytesIO(content)) as file:
    items = [file]
    file.visititems(lambda _, item: items.append(item))
    arrays = [item for item in items if isinstance(item, h5py.Dataset)]
    assert sum(array.nbytes for array in arrays) <= int(sys.argv[1]) * len(content)
    [dict(item.attrs) for item in items], [array[()].size for array in arrays if array.shape]
"""


class Contents(NamedTuple):
    """The root's attributes, and the arrays that a fit is restored from, by their paths."""

    attrs: dict[str, Any]
    arrays: dict[str, Array]
    sealed: bool


def encode(
    attrs: Mapping[str, Any],
    root: Variables,
    groups: Mapping[str, ArvizGroup],
    appended: Iterable[bytes | Path] = (),
    is_packed: bool = False,
) -> Iterator[bytes]:
    """A netCDF-4 file, as xarray and ArviZ read it, then any appended files, and the digest of it all."""

    def build() -> bytes:
        import h5netcdf

        buffer = io.BytesIO()
        # The layout of HDF5 1.10 needs no index for an array that is compressed in one piece.
        with h5netcdf.File(buffer, "w", libver=("v110", "v110") if is_packed else None) as file:
            _fill(file, root, attrs, is_packed)
            for name, group in groups.items():
                arrays = {key: v.whole() if isinstance(v, Pointwise) else v for key, v in group.variables.items()}
                sizes = zip(group.dims, next(iter(arrays.values())).shape, strict=True)
                coordinates = {dim: ((dim,), np.arange(size)) for dim, size in sizes}
                variables = coordinates | {key: (group.dims, values) for key, values in arrays.items()}
                _fill(file.create_group(name), variables, group.attrs, is_packed)
        return buffer.getvalue()

    digest = hashlib.sha256()
    for part in chain([_aside(build)], appended):
        for piece in pieces_of(part):
            digest.update(piece)
            yield piece
    yield _SEAL + digest.hexdigest().encode()


def appended_to(content: bytes, sizes: Sequence[int]) -> list[bytes]:
    """The files of these sizes that stand before the digest."""
    start = len(content) - _SEAL_LENGTH - sum(sizes)
    return [content[first:last] for first, last in pairwise(accumulate(sizes, initial=start))]


def read_saved(path: str | PathLike[str]) -> bytes:
    """A file's bytes, or only its first few if they show it to be no saved fit."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(len(HDF5))
            content += file.read() if content == HDF5 else b""
    except OSError as error:
        raise DataError(f"Cannot open {path}: {error.strerror}. Check the path.") from None
    return content


def decode(content: bytes, path: object) -> Contents:
    """Check the whole file, and only then parse it. `path` is what to call it."""
    if not content.startswith(HDF5):
        raise DataError(f"{path} is damaged, or is not a saved sncurve fit. Give the .nc file that sncurve wrote.")
    sealed = content[-_SEAL_LENGTH:].startswith(_SEAL)
    if sealed and content[-_SEAL_LENGTH:] != _seal(memoryview(content)[:-_SEAL_LENGTH]):
        raise damaged(path, "its checksum does not match")
    if not sealed and (why := _trial(content)):
        raise damaged(path, why)
    try:
        return Contents(*_aside(lambda: _parse(content)), sealed)
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise damaged(path, error) from None


def is_saved(path: str) -> bool:
    """Whether a file is a saved fit or library, and so no table of tests."""
    try:
        # A pipe can be read only once, so it is not looked into.
        if not Path(path).is_file():
            return False
        with Path(path).open("rb") as file:
            return file.read(len(HDF5)) == HDF5
    except OSError:
        return False


def damaged(path: object, why: object) -> DataError:
    return DataError(f"{path} is truncated or damaged ({why}). Copy it again, or repeat the fit.")


def _seal(content: bytes | memoryview) -> bytes:
    return _SEAL + hashlib.sha256(content).hexdigest().encode()


def _trial(content: bytes) -> str | None:
    """Read a file with no digest in a process that can be stopped, since damage can send HDF5 into an endless loop."""
    seconds = 10 + len(content) / 1e7
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-c", _TRIAL, str(_MOST_PACKED)], input=content, capture_output=True, timeout=seconds
        )
    except subprocess.TimeoutExpired:
        return "reading it does not come to an end"
    except OSError:
        return None  # no second interpreter can be started here
    return "HDF5 cannot read it" if done.returncode and b"ModuleNotFoundError" not in done.stderr else None


def _aside(work: Callable[[], T]) -> T:
    """Run in another thread. h5py's clean-up callbacks would swallow a Ctrl-C that arrived in them."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(work).result()


def _fill(node: Any, variables: Variables, attrs: Mapping[str, Any], is_packed: bool) -> None:
    node.attrs.update(attrs)
    node.dimensions = {d: n for dims, values in variables.values() for d, n in zip(dims, values.shape, strict=True)}
    for name, (dims, values) in variables.items():
        flags = values.dtype == bool
        packing = {**_PACKING, "chunks": values.shape} if is_packed and values.size > 500 else {}
        variable = node.create_variable(
            name, dims, data=np.ascontiguousarray(values, np.int8 if flags else None), **packing
        )
        if flags:
            variable.attrs["dtype"] = "bool"


def _parse(content: bytes) -> tuple[dict[str, Any], dict[str, Array]]:
    import h5py

    arrays = {}
    room = _MOST_PACKED * len(content)
    with h5py.File(io.BytesIO(content)) as file:
        for node in (file, *(file[name] for name in READ_GROUPS if name in file)):
            for item in node.values():
                # netCDF stores each dimension as an array too.
                if isinstance(item, h5py.Dataset) and "CLASS" not in item.attrs:
                    if (room := room - item.nbytes) < 0:
                        raise ValueError("it declares more numbers than it can hold")
                    arrays[item.name[1:]] = item[()].astype(bool) if "dtype" in item.attrs else item[()]
        return dict(file.attrs), arrays
