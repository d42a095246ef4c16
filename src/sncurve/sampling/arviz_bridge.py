"""The one module that imports ArviZ, and knows which generation is installed. Only `idata` needs it."""

import os
import tempfile
import threading
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray
from xarray.backends import BackendArray
from xarray.core import indexing

from ..answers.pool import batches
from ..arrays import Array
from .datasets import ArvizGroup, Pointwise

# A variable with more values than this is computed only when it is read, and only the part that is read.
LAZY_ABOVE = 5_000_000
_IMPORTING = threading.Lock()


def container(groups: Mapping[str, ArvizGroup]) -> Any:
    """The groups as an InferenceData or a DataTree. It shares no memory with the fit."""
    datasets = {name: _dataset(group) for name, group in groups.items()}
    arviz = _arviz()
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**datasets)
    return xarray.DataTree.from_dict(datasets)


def _arviz() -> Any:
    with _IMPORTING:
        try:
            import arviz
        except OSError:
            # ArviZ 0.23 insists on writing a date stamp in the user's cache, which may be read-only or contended.
            # It is lent a scratch folder for the length of the import.
            before = os.environ.get("XDG_CACHE_HOME")
            with tempfile.TemporaryDirectory(prefix="sncurve-") as scratch:
                os.environ["XDG_CACHE_HOME"] = scratch
                try:
                    import arviz
                finally:
                    if before is None:
                        del os.environ["XDG_CACHE_HOME"]
                    else:
                        os.environ["XDG_CACHE_HOME"] = before
    return arviz


class _OnDemand(BackendArray):
    def __init__(self, values: Pointwise) -> None:
        self.values = values
        self.shape = values.shape
        self.dtype = np.dtype(float)

    def __getitem__(self, key: Any) -> Array:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        specimens = np.arange(self.shape[2])[key[2]]
        wanted = np.atleast_1d(specimens)
        parts = [self.values.of(wanted[some])[key[:2]].copy() for some in batches(len(wanted), 256) or [slice(0)]]
        return np.concatenate(parts, axis=-1)[..., slice(None) if specimens.ndim else 0]


def _dataset(group: ArvizGroup) -> xarray.Dataset:
    def data(values: Array | Pointwise) -> Any:
        if not isinstance(values, Pointwise):
            return np.array(values)
        return indexing.LazilyIndexedArray(_OnDemand(values)) if np.prod(values.shape) > LAZY_ABOVE else values.whole()

    shape = next(iter(group.variables.values())).shape
    coordinates = {name: np.arange(size) for name, size in zip(group.dims, shape, strict=True)}
    labelled: dict[str, Any] = {
        name: (name if name in group.dims else group.dims[-1], labels) for name, labels in group.coordinates.items()
    }
    variables = {name: xarray.Variable(group.dims, data(values)) for name, values in group.variables.items()}
    return xarray.Dataset(variables, coordinates | labelled, dict(group.attrs))
