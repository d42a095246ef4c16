"""The one module that knows which generation of ArviZ is installed. ArviZ is imported on first use."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array


@contextmanager
def _hushed() -> Iterator[None]:
    """Whatever ArviZ would warn of, such as high Pareto k, is reported by the callers in their own words."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


@cache
def _arviz() -> Any:
    with _hushed():
        try:
            import arviz
        except FileNotFoundError:
            # ArviZ 0.23 renames a date stamp on import, and loses the race if another process does so too.
            import arviz
    return arviz


def _is_legacy() -> bool:
    return bool(_arviz().__version__.startswith("0."))


def quantile_error(draws: Array, probability: float) -> float:
    """Monte Carlo standard error of a quantile of draws by chain."""
    with _hushed():
        return float(np.squeeze(_arviz().mcse(np.array(draws), method="quantile", prob=probability)))


def container(groups: Mapping[str, Any]) -> Any:
    """xarray data sets as an InferenceData or a DataTree."""
    if _is_legacy():
        return _arviz().InferenceData(**groups)
    from xarray import DataTree

    return DataTree.from_dict(groups)


def loo(idata: Any) -> Any:
    """Pointwise PSIS-LOO, as ArviZ's own result."""
    with _hushed():
        return _arviz().loo(idata, pointwise=True)


def loo_parts(result: Any) -> tuple[Array, Array, float, float, float]:
    """Pointwise elpd and Pareto k, the effective number of parameters, the standard error, the limit on k."""
    pointwise, effective = (result.loo_i, result.p_loo) if _is_legacy() else (result.elpd_i, result.p)
    return (
        np.asarray(pointwise),
        np.asarray(result.pareto_k),
        float(effective),
        float(result.se),
        result.good_k,
    )


def stacking_weights(results: Sequence[Any]) -> Array:
    """Stacking weights of `loo` results, in their order."""
    names = [str(i) for i in range(len(results))]
    with _hushed():
        table = _arviz().compare(dict(zip(names, results, strict=True)), method="stacking", **_unrounded())
    return np.asarray(table.loc[names, "weight"], dtype=float)


def summary(idata: Any, names: Sequence[str]) -> pd.DataFrame:
    """ArviZ's own summary table."""
    with _hushed():
        table = _arviz().summary(idata, var_names=list(names), round_to="none")
    return pd.DataFrame(table).astype(float).rename_axis("parameter")


def _unrounded() -> dict[str, str]:
    return {} if _is_legacy() else {"round_to": "none"}


def diagnostic_figures(idata: Any, names: Sequence[str]) -> Iterator[tuple[str, Any]]:
    """ArviZ's trace, pair and energy plots, as matplotlib figures for the caller to close."""
    az, names = _arviz(), list(names)
    size = {"trace": (9, 1.5 * len(names) + 0.5), "pair": (9, 8), "energy": (7, 3.2)}
    legacy = {
        "trace": lambda **kw: az.plot_trace(idata, var_names=names, compact=False, **kw),
        "pair": lambda **kw: az.plot_pair(idata, var_names=names, divergences=True, textsize=9, **kw),
        "energy": lambda **kw: az.plot_energy(idata, textsize=9, **kw),
    }
    current = {
        "trace": lambda **kw: az.plot_trace(idata, var_names=names, col_wrap=1, **kw),
        "pair": lambda **kw: az.plot_pair(idata, var_names=names, visuals={"divergence": True}, **kw),
        "energy": lambda **kw: az.plot_energy(idata, **kw),
    }
    for kind in size:
        if kind == "pair" and len(names) < 2:
            continue
        with _hushed():
            if _is_legacy():
                axes = np.ravel(legacy[kind](figsize=size[kind], backend="matplotlib", show=False))
                figure = next(ax for ax in axes if ax is not None and ax.figure is not None).figure
            else:
                drawn = current[kind](backend="matplotlib", figure_kwargs={"figsize": size[kind]})
                figure = drawn.viz["figure"].item()
        yield kind, figure
