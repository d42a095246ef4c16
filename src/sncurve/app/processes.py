"""The child processes that do the page's work, so that a crash or a Cancel never touches the server."""

import multiprocessing
import tempfile
import threading
import warnings
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from ..jobs.workers import follow_parent
from ..messages import Message, Remedy, SNCurveError, SNCurveWarning, joined, message_of, wording
from ..reading.questions import Unresolved
from ..tasks import watcher
from .form import in_words

MOST_AT_ONCE = 3


class Failed(SNCurveError):
    """Why a piece of work gave no result, in words for the page."""


class Child:
    """One process, which takes one task at a time."""

    def __init__(self, scratch: str, warm_up: Callable[[], object]) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(far_end, scratch, warm_up), daemon=True)
        self.process.start()
        far_end.close()

    def stop(self) -> None:
        self.process.kill()
        self.process.join()


class Work:
    """A task, and how far it has come."""

    def __init__(self, task: Callable[[], Any], stage: str = "Working") -> None:
        self.task, self.stage = task, stage
        self.share: float | None = None
        self.child: Child | None = None
        self.cancelled = False


class Children:
    """At most so many processes. They stay after a task, and one that is lost is replaced at once."""

    def __init__(self, scratch: str, warm_up: Callable[[], object]) -> None:
        self._scratch, self._warm_up = scratch, warm_up
        self._lock = threading.Lock()
        self._closed = False
        self._idle = [Child(scratch, warm_up)]
        self._busy: set[Child] = set()

    def run(self, work: Work) -> Any:
        """The task's result. This blocks, so it is called in a thread."""
        child = self._take(work)
        try:
            child.pipe.send(work.task)
            kind, value = child.pipe.recv()
            while kind == "progress":
                work.stage, work.share = value
                kind, value = child.pipe.recv()
        except (EOFError, OSError):
            child.stop()
            raise Failed("The calculation stopped unexpectedly. Your choices are kept, so try again.") from None
        finally:
            self._give_back(work, child)
        if kind == "failed":
            raise Failed(value)
        return value

    def cancel(self, work: Work) -> None:
        with self._lock:
            work.cancelled = True
            if work.child:
                work.child.stop()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for child in (*self._idle, *self._busy):
                child.stop()

    def _take(self, work: Work) -> Child:
        with self._lock:
            if work.cancelled or self._closed:
                raise Failed("Cancelled.")
            if len(self._busy) >= MOST_AT_ONCE:
                raise Failed(f"{MOST_AT_ONCE} calculations are running already. Wait for one, or cancel it.")
            self._idle = [child for child in self._idle if child.process.is_alive()]
            work.child = self._idle.pop() if self._idle else Child(self._scratch, self._warm_up)
            self._busy.add(work.child)
            return work.child

    def _give_back(self, work: Work, child: Child) -> None:
        with self._lock:
            work.child = None
            self._busy.remove(child)
            if child.process.is_alive():
                self._idle.append(child)
            elif not (self._closed or self._idle):
                self._idle.append(Child(self._scratch, self._warm_up))


def _serve(pipe: Connection, scratch: str, warm_up: Callable[[], object]) -> None:
    follow_parent()
    # The server removes this folder, which a killed process could not.
    tempfile.tempdir = scratch
    # The page shows the verdict and the doubts, which hold all that these warnings say.
    warnings.simplefilter("ignore", SNCurveWarning)
    wording.set(in_words)
    warm_up()
    watcher.set(lambda stage, share: pipe.send(("progress", (stage, share))))
    while True:
        try:
            task = pipe.recv()
        except EOFError:
            return
        try:
            pipe.send(("done", task()))
        except Unresolved as error:
            ways = [
                part for each in error.questions.choices for part in (f"\nIf {each.when}: ", Remedy("", each.options))
            ]
            pipe.send(("failed", Message(joined(error.questions.texts), *ways)))
        except SNCurveError as error:
            pipe.send(("failed", message_of(error)))
        except Exception as error:
            pipe.send(("failed", f"This is a fault in sncurve ({error!r}). Your choices are kept. Please report it."))
