"""The embedded engine: Stan inside the stanli wheel, with no C++ toolchain."""

import threading
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import stanli

from ...arrays import Array
from ...errors import EngineError, RunError
from .base import BoundProgram, Run, Settings, check_parameters, collect

# Stan's compiler is written in OCaml, whose runtime takes one caller at a time.
_COMPILER = threading.Lock()


def versions() -> dict[str, str]:
    return {"stanli": stanli.__version__}


@lru_cache(maxsize=32)
def _compile(source: str) -> str:
    with _COMPILER:
        return str(stanli.stan_to_mir(source))


def build(source: str, data: Mapping[str, Any]) -> stanli.Model:
    """A program bound to its data."""
    try:
        return stanli.Model(mir=_compile(source), data=dict(data))
    except RuntimeError as error:
        raise EngineError(f"The Stan program does not compile:\n{error}") from None


def sample(program: BoundProgram, settings: Settings, advance: Callable[[int], object] | None) -> Run:
    model = build(program.source, program.data)
    check_parameters(program.names, model.constrained_names)
    try:
        fit = model.sample(
            chains=len(program.inits),
            seed=program.seed,
            warmup=settings.warmup,
            samples=settings.draws,
            adapt_engaged=settings.adapt_delta is not None,
            delta=settings.adapt_delta or 0.8,
            step_size=settings.step_size,
            max_depth=settings.max_depth,
            inits=program.inits,
            metric="dense_e",
            inv_metric=program.metric,
            # stanli reports progress only by printing, and standard output is not ours to redirect.
            refresh=0,
        )
    except RuntimeError as error:
        raise RunError(f"Stan could not sample this model: {error}") from None

    def column(name: str) -> Array:
        return fit[name].reshape(len(program.inits), -1)

    return collect(program, column)
