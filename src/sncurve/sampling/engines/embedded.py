"""The embedded engine: Stan inside the stanli wheel, with no C++ toolchain."""

import contextlib
import io
import re
import sys
import threading
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import stanli

from ...arrays import Array
from ...errors import EngineError
from .base import REFRESH, Job, Run, Settings, check_parameters, collect

# Stan's compiler is written in OCaml, whose runtime takes one caller at a time.
_COMPILER = threading.Lock()
# Standard output belongs to the whole process, so only one fit at a time may read its progress there.
_CONSOLE = threading.Lock()
_PROGRESS = re.compile(r"Chain \[(\d+)\] Iteration: +(\d+)")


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


class _ProgressReader(io.TextIOBase):
    """Stands in for standard output, which is the only place where stanli reports progress."""

    def __init__(self, advance: Callable[[int], object]) -> None:
        self.advance, self.console, self.thread = advance, sys.stdout, threading.get_ident()
        self.done: dict[str, int] = {}

    def write(self, text: str) -> int:
        if found := _PROGRESS.match(text):
            self.done[found[1]] = int(found[2])
            self.advance(sum(self.done.values()))
        elif threading.get_ident() != self.thread:
            self.console.write(text)
        return len(text)


def sample(job: Job, settings: Settings, advance: Callable[[int], object] | None) -> Run:
    model = build(job.source, job.data)
    check_parameters(job.names, model.constrained_names)
    with contextlib.ExitStack() as stack:
        watched = False
        if advance is not None and _CONSOLE.acquire(blocking=False):
            stack.callback(_CONSOLE.release)
            stack.enter_context(contextlib.redirect_stdout(_ProgressReader(advance)))
            watched = True
        try:
            fit = model.sample(
                chains=len(job.inits),
                seed=job.seed,
                warmup=settings.warmup,
                samples=settings.draws,
                adapt_engaged=settings.adapt_delta is not None,
                delta=settings.adapt_delta or 0.8,
                step_size=settings.step_size,
                max_depth=settings.max_depth,
                inits=job.inits,
                metric="dense_e",
                inv_metric=job.metric,
                refresh=REFRESH if watched else 0,
            )
        except RuntimeError as error:
            raise EngineError(f"Stan could not sample this model: {error}") from None

    def column(name: str) -> Array:
        return fit[name].reshape(len(job.inits), -1)

    return collect(job, column)
