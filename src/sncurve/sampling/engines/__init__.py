"""Two ways to run the same Stan programs: what an engine is given, and what it gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Protocol, cast

import numpy as np

from ...arrays import Array
from ...messages import DataError, EngineError

# Stan's sampler columns, and ArviZ's names for them.
STATISTICS = {
    "lp__": "lp",
    "accept_stat__": "acceptance_rate",
    "stepsize__": "step_size",
    "treedepth__": "tree_depth",
    "n_leapfrog__": "n_steps",
    "divergent__": "diverging",
    "energy__": "energy",
}
_TYPES = {"tree_depth": int, "n_steps": int, "diverging": bool}


@dataclass(frozen=True)
class Settings:
    """Sampler settings. The warm-up adapts the step size alone, and keeps the metric that it is given."""

    warmup: int
    draws: int
    max_depth: int
    # The step size is either adapted towards this acceptance rate, or given.
    adapt_delta: float | None
    step_size: float | None = None


@dataclass(frozen=True, eq=False)
class BoundProgram:
    """A program with its data, and a start for each chain."""

    source: str
    data: Mapping[str, Any]
    names: tuple[str, ...]
    inits: Array
    metric: Array
    seed: int

    def start(self, values: list[float]) -> dict[str, Any]:
        """One chain's start by parameter. A program's parameters are all reals, or else one vector."""
        vector = self.names[0].partition("[")[0]
        return {vector: values} if vector != self.names[0] else dict(zip(self.names, values, strict=True))


@dataclass(frozen=True, eq=False)
class Run:
    """Draws by chain, draw and parameter, and sampler statistics by chain and draw."""

    theta: Array
    statistics: Mapping[str, Array]


class Engine(Protocol):
    def versions(self) -> dict[str, str]: ...

    def prepare(self, source: str) -> None:
        """Start on a program that is about to be wanted, if that can be done while the tests are read."""

    def sample(self, program: BoundProgram, settings: Settings, advance: Callable[[int], object] | None) -> Run:
        """Run NUTS with a dense metric. `advance` may be told the iterations finished, over all chains."""


def typed(statistic: str, values: Array) -> Array:
    """A sampler statistic as a count, a flag or a number, whichever it is."""
    return values.astype(_TYPES.get(statistic, float))


def collect(program: BoundProgram, column: Callable[[str], Array]) -> Run:
    """A run, from a function that gives any of Stan's output columns by chain and draw."""
    statistics = {ours: typed(ours, column(stans)) for stans, ours in STATISTICS.items()}
    return Run(np.stack([column(name) for name in program.names], axis=-1), statistics)


def check_parameters(usps: tuple[str, ...], declared: list[str]) -> None:
    """Refuse a program whose parameters are not the USPs, in order."""
    if declared != list(usps):
        raise EngineError(
            f"The Stan program's parameters are {', '.join(declared)}, but the USPs are {', '.join(usps)}. "
            "Declare each USP as an unconstrained real, in the same order."
        )


ENGINES = ("embedded", "cmdstan")


def get_engine(name: str) -> Engine:
    """The engine of that name. Each is imported only when it is wanted."""
    if name not in ENGINES:
        raise DataError(f"Unknown engine {name!r}. Choose one of: {', '.join(ENGINES)}.")
    return cast(Engine, import_module(f"{__name__}.{name}"))
