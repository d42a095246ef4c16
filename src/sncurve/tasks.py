"""Running many independent tasks or pieces of array work, and showing progress."""

import os
import sys
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar, copy_context
from queue import Empty, SimpleQueue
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
    with closing(as_they_finish(tasks, executor, label)) as finished:
        results = {position: result() for position, result in finished}
    return [results[position] for position in range(len(tasks))]


def as_they_finish(
    tasks: Sequence[Callable[[], T]], executor: Executor | None, label: str | None
) -> Generator[tuple[int, Callable[[], T]], None, None]:
    """Each task's position, and a function that gives its result or raises its error. No result is kept."""
    waiting = {} if executor is None else {executor.submit(task): position for position, task in enumerate(tasks)}
    finished = (
        enumerate(tasks)
        if executor is None
        else ((waiting.pop(each), each.result) for each in _completed(set(waiting)))
    )
    try:
        with progress_bar(label, len(tasks)) as advance:
            for done, each in enumerate(finished, start=1):
                yield each
                if advance:
                    advance(done)
    finally:
        for future in waiting:
            future.cancel()


# More than four would only wait for memory and for one another.
THREADS = min(os.cpu_count() or 1, 4)

R = TypeVar("R")


def in_threads(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """The result for each item, in order. It saves time only where `work` is NumPy on large arrays."""
    if len(items) < 2:
        return [work(item) for item in items]
    with ThreadPoolExecutor(THREADS) as pool:
        # The context holds NumPy's settings for floating-point errors.
        futures = [pool.submit(copy_context().run, work, item) for item in items]
    return [future.result() for future in futures]


def _completed(futures: set[Future[T]]) -> Iterator[Future[T]]:
    """Like `as_completed`. On Windows, Ctrl-C cannot interrupt a wait that has no time limit."""
    done: SimpleQueue[Future[T]] = SimpleQueue()
    left = len(futures)
    while futures:
        futures.pop().add_done_callback(done.put)
    while left:
        with suppress(Empty):
            yield done.get(timeout=0.5)
            left -= 1
