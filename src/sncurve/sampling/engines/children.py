"""Running a call that starts other programs, so that Ctrl-C stops them too."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import TypeVar

import psutil

T = TypeVar("T")


def supervise(call: Callable[[], T], marker: str, tick: Callable[[], object] | None = None) -> T:
    """The result of `call`. If interrupted, first kill each child process with `marker` in its arguments.

    A notebook's interrupt reaches only the kernel, and cmdstanpy would then wait for every chain to finish.
    """
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(call)
        try:
            while not wait([future], timeout=0.1).done:
                if tick is not None:
                    tick()
        finally:
            # A queued chain starts as soon as a running one dies, so this repeats until the call gives up.
            while not future.done():
                _kill(marker)
                wait([future], timeout=0.02)
    return future.result()


def _kill(marker: str) -> None:
    for child in psutil.Process().children():
        with suppress(psutil.Error):
            if any(marker in argument for argument in child.cmdline()):
                for process in [child, *child.children(recursive=True)]:
                    process.kill()
