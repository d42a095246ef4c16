"""Running many independent tasks."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, as_completed
from functools import partial
from typing import TypeVar

T = TypeVar("T")


def run_all(tasks: Sequence[Callable[[], T]], executor: Executor | None, label: str | None) -> list[T]:
    """The results of `tasks` in their order, with a progress bar if there is a `label`."""
    from tqdm import tqdm

    bar = partial(tqdm, total=len(tasks), desc=label, leave=False, disable=label is None)
    if executor is None:
        return [task() for task in bar(tasks)]
    futures = [executor.submit(task) for task in tasks]
    try:
        for future in bar(as_completed(futures)):
            future.result()
    finally:
        for future in futures:
            future.cancel()
    return [future.result() for future in futures]
