"""Running tasks in several processes, or on a Dask cluster. A task whose worker dies is tried once more."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from ..arrays import whole
from ..messages import DataError, EngineError, WorkerDied
from ..version import __version__

MOST_JOBS = 256
_CONNECT_SECONDS = 10
_DIED = "Its process died more than once, as when memory runs out. Try it alone, or with fewer processes."


class _Workers(ThreadPoolExecutor):
    """Each thread sees one task at a time through a worker, so a death is blamed on no other task."""

    def __init__(
        self, size: int, attempt: Callable[[Callable[[], Any]], Any], death: type[Exception], tries: int = 2
    ) -> None:
        super().__init__(size)
        self._attempt, self._death, self._tries = attempt, death, tries
        self.is_stopping = False

    def submit(self, task: Callable[..., Any], /, *args: Any, **options: Any) -> Future[Any]:
        return super().submit(self._with_retries, partial(task, *args, **options))

    def _with_retries(self, task: Callable[[], Any]) -> Any:
        for _ in range(self._tries):
            if not self.is_stopping:
                with suppress(self._death):
                    return self._attempt(task)
        raise WorkerDied(_DIED)


@contextmanager
def worker_pool(jobs: int, scheduler: str | None = None) -> Iterator[Executor | None]:
    """So many processes, or the cluster's, or None for just this one. An interruption stops them at once."""
    if whole("jobs", jobs, 1, MOST_JOBS) == 1 and scheduler is None:
        yield None
        return
    with _processes(jobs) if scheduler is None else _cluster(scheduler) as workers:
        try:
            yield workers
        finally:
            workers.is_stopping = True
            workers.shutdown(wait=False, cancel_futures=True)


@contextmanager
def _processes(jobs: int) -> Iterator[_Workers]:
    # The workers inherit this. Each would otherwise start a thread of linear algebra for every core.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    before = set(multiprocessing.active_children())
    pools: dict[int, ProcessPoolExecutor] = {}
    starting = threading.Lock()

    def attempt(task: Callable[[], Any]) -> Any:
        thread = threading.get_ident()
        try:
            with starting:
                if workers.is_stopping:
                    raise BrokenProcessPool
                if thread not in pools:
                    pools[thread] = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), follow_parent)
                future = pools[thread].submit(task)
            return future.result()
        except BrokenProcessPool:
            pools.pop(thread, None)
            raise

    workers = _Workers(jobs, attempt, BrokenProcessPool)
    try:
        yield workers
    finally:
        with starting:
            for child in set(multiprocessing.active_children()) - before:
                child.kill()
        workers.shutdown()


@contextmanager
def _cluster(address: str) -> Iterator[_Workers]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise DataError('--scheduler needs Dask. Install it with: pip install "dask[distributed]"') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise DataError(
            f"There is no Dask scheduler with a worker at {address!r} ({error}). Start one, or leave --scheduler out."
        ) from None
    with client:
        if set(client.run(_version).values()) != {__version__}:
            raise DataError(
                f"A worker has another version of sncurve, so its results could differ. Install {__version__} on each."
            )
        # Twice as many tasks as threads are under way, so that no worker waits for its next.
        size = 2 * sum(client.nthreads().values())

        def attempt(task: Callable[[], Any]) -> Any:
            future, was_alone = client.submit(task, pure=False), False
            while True:
                with suppress(TimeoutError):
                    return future.result(timeout=_CONNECT_SECONDS)
                # A worker that is being started again has had its time by the second look.
                if (is_alone := not client.nthreads()) and was_alone:
                    raise EngineError(
                        "Every Dask worker is lost. The groups that finished are kept in --out. Start the workers "
                        "again, and add --resume."
                    )
                was_alone = is_alone

        # The scheduler has tried a task again itself before it gives it up.
        yield _Workers(size, attempt, KilledWorker, tries=1)


def _version() -> str:
    return __version__


def follow_parent() -> None:
    """For a child process: leave Ctrl-C to the parent, and end when it does, however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
