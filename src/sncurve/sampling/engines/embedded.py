"""The embedded engine: Stan inside the stanli wheel, with no C++ toolchain."""

import threading
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import stanli

from ...arrays import Array
from ...messages import EngineError, RunError
from . import BoundProgram, Run, Settings, check_parameters, collect

# Stan's compiler is written in OCaml, whose runtime takes one caller at a time.
_COMPILER = threading.Lock()
# Each chain of one call takes about 500 bytes a point. With more points than this, they run two at a time.
_MOST_POINTS_AT_ONCE = 50_000


def versions() -> dict[str, str]:
    return {"stanli": stanli.__version__}


_to_mir = lru_cache(maxsize=32)(stanli.stan_to_mir)


def _compile(source: str) -> str:
    with _COMPILER:
        return str(_to_mir(source))


def prepare(source: str) -> None:
    threading.Thread(target=_compile, args=(source,)).start()


def build(source: str, data: Mapping[str, Any]) -> stanli.Model:
    """A program bound to its data."""
    try:
        return stanli.Model(mir=_compile(source), data=dict(data))
    except RuntimeError as error:
        raise EngineError(f"The Stan program does not compile:\n{error}") from None


def sample(program: BoundProgram, settings: Settings, advance: Callable[[int], object] | None) -> Run:
    model = build(program.source, program.data)
    check_parameters(program.names, model.constrained_names)
    calls = [(program.inits, program.seed)]
    if program.data.get("N", 0) > _MOST_POINTS_AT_ONCE:
        pairs = [program.inits[first : first + 2] for first in range(0, len(program.inits), 2)]
        seeds = np.random.default_rng(program.seed).integers(1, 2**31, len(pairs)).tolist()
        calls = list(zip(pairs, seeds, strict=True))
    fits = [_run(model, program, settings, inits, seed) for inits, seed in calls]

    def column(name: str) -> Array:
        return np.concatenate([fit[name] for fit in fits]).reshape(len(program.inits), -1)

    return collect(program, column)


def _run(model: stanli.Model, program: BoundProgram, settings: Settings, inits: Array, seed: int) -> stanli.Fit:
    try:
        return model.sample(
            chains=len(inits),
            seed=seed,
            warmup=settings.warmup,
            samples=settings.draws,
            adapt_engaged=settings.adapt_delta is not None,
            delta=settings.adapt_delta or 0.8,
            step_size=settings.step_size,
            max_depth=settings.max_depth,
            inits=inits,
            metric="dense_e",
            inv_metric=program.metric,
            # stanli reports progress only by printing, and standard output is not ours to redirect.
            refresh=0,
        )
    except RuntimeError as error:
        raise RunError(f"Stan could not sample this model: {error}") from None
