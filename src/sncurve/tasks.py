"""Running many independent tasks, and showing progress."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
# If set, it is told each bar's label and the share that is done, and no bar is drawn.
watcher: ContextVar[Callable[[str, float], object] | None] = ContextVar("watcher", default=None)


@contextmanager
def progress_bar(label: str | None, total: int) -> Iterator[Callable[[int], object] | None]:
    """A function to tell how much is done; None with no `label`, or if nobody is watching standard error."""
    if label is not None and (watch := watcher.get()):
        yield lambda done: watch(label, done / total)
        return
    stream = sys.stderr
    # A notebook's stream is no terminal, but it is shown as it is written.
    if label is None or stream is None or not (stream.isatty() or type(stream).__module__.startswith("ipykernel")):
        yield None
        return
    from tqdm import tqdm

    with tqdm(total=total, desc=label, leave=False, position=0, bar_format="{l_bar}{bar}| {elapsed}") as bar:
        yield lambda done: bar.update(done - bar.n)


def run_all(tasks: Sequence[Callable[[], T]], executor: Executor | None, label: str | None) -> list[T]:
    """The results of `tasks` in their order, with a progress bar if there is a `label`."""
    if executor is None:
        return _each_in_turn(tasks, len(tasks), label)
    futures = [executor.submit(task) for task in tasks]
    try:
        # Taken as they finish, so that the bar moves and an error stops the rest at once.
        _each_in_turn((future.result for future in as_completed(futures)), len(tasks), label)
    finally:
        for future in futures:
            future.cancel()
    return [future.result() for future in futures]


def _each_in_turn(calls: Iterable[Callable[[], T]], total: int, label: str | None) -> list[T]:
    results = []
    with progress_bar(label, total) as advance:
        for call in calls:
            results.append(call())
            if advance:
                advance(len(results))
    return results
