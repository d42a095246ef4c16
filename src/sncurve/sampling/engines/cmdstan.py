"""The CmdStan engine, through cmdstanpy."""

import hashlib
import json
import logging
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import cmdstanpy
import psutil
from filelock import FileLock
from platformdirs import user_cache_path

from ...arrays import Array
from ...messages import EngineError, RunError
from . import BoundProgram, Run, Settings, check_parameters, collect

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


_OR_EMBEDDED = "Or use `engine='embedded'`, which needs no set-up."
_SUFFIX = ".exe" if os.name == "nt" else ""


def versions() -> dict[str, str]:
    return {"cmdstanpy": cmdstanpy.__version__, "cmdstan": ".".join(map(str, _installation()[1]))}


def _installation() -> tuple[str, tuple[int, ...]]:
    # Activating a conda environment sets CMDSTAN, but not every way of entering one runs that script.
    for prefix in filter(None, (os.environ.get("CONDA_PREFIX"), sys.prefix)):
        for place in (Path(prefix, "bin", "cmdstan"), Path(prefix, "Library", "bin", "cmdstan")):
            if not os.environ.get("CMDSTAN") and (place / "makefile").is_file():
                os.environ["CMDSTAN"] = str(place)
    try:
        path = cmdstanpy.cmdstan_path()
    except ValueError:
        given = os.environ.get("CMDSTAN")
        cause = f"CMDSTAN is set to {given}, which is not a CmdStan folder" if given else "CmdStan was not found"
        raise EngineError(
            f"{cause}. Activate an environment with conda-forge's cmdstan, or run install_cmdstan, or set CMDSTAN to "
            f"an existing installation. {_OR_EMBEDDED}"
        ) from None
    version = tuple(cmdstanpy.cmdstan_version() or ())
    if version and version < (2, 27):
        raise EngineError(f"The CmdStan in {path} is older than 2.27. Run install_cmdstan. {_OR_EMBEDDED}")
    if version and version < (2, 37) and not cmdstanpy.__version__.startswith("1."):
        raise EngineError(
            f"cmdstanpy {cmdstanpy.__version__} needs CmdStan 2.37 or newer, but {path} is older. "
            f"Run install_cmdstan, or pip install 'cmdstanpy<2'. {_OR_EMBEDDED}"
        )
    return path, version


@contextmanager
def _quiet() -> Iterator[None]:
    """Keep cmdstanpy's running commentary out; what matters in it comes back as errors and diagnostics."""

    def mute(_: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("cmdstanpy")
    logger.addFilter(mute)
    try:
        yield
    finally:
        logger.removeFilter(mute)


def _executable(source: str) -> Path:
    """The compiled program, from the user's cache. The first process to want it builds it."""
    key = hashlib.sha256(repr((source, _installation())).encode()).hexdigest()[:20]
    cache = Path(os.environ.get("SNCURVE_CACHE") or user_cache_path("sncurve"))
    target = cache / f"sn_{key}{_SUFFIX}"
    if target.exists():
        return target
    try:
        cache.mkdir(parents=True, exist_ok=True)
        # One lock for all programs, since make also updates files inside CmdStan itself.
        with FileLock(cache / "build.lock"):
            if not target.exists():
                _compile(source, target)
    except OSError as error:
        raise EngineError(
            f"The compiled model cannot be kept in {cache} ({error.strerror}). "
            f"Set SNCURVE_CACHE to a folder that you can write to. {_OR_EMBEDDED}"
        ) from None
    return target


def _build_place(cache: Path) -> str:
    """Where to run make, which cannot take a path with a space."""
    for place in (tempfile.gettempdir(), str(cache), _installation()[0]):
        if not re.search(r"\s", place) and os.access(place, os.W_OK):
            return place
    raise EngineError(
        f"CmdStan cannot build in {tempfile.gettempdir()}, because the path has a space. Set SNCURVE_CACHE to a "
        f"folder without one. {_OR_EMBEDDED}"
    )


def _compile(source: str, target: Path) -> None:
    with tempfile.TemporaryDirectory(prefix="sncurve-", dir=_build_place(target.parent)) as folder:
        stan_file = Path(folder) / f"{target.stem}.stan"
        stan_file.write_text(source, encoding="utf-8")
        try:
            built = supervise(lambda: cmdstanpy.compile_stan_file(stan_file), Path(folder).name)
        except (ValueError, RuntimeError) as error:
            raise EngineError(_explain(str(error))) from None
        partial = target.with_suffix(".partial")
        try:
            shutil.copy2(built, partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)


def _explain(output: str) -> str:
    if re.search(r"(Syntax|Semantic) error", output):
        return f"The Stan program does not compile:\n{output}"
    return (
        "CmdStan could not build the model. It needs make and a C++ compiler: install them (build-essential on "
        f"Debian, the Xcode command line tools on macOS, RTools on Windows). {_OR_EMBEDDED}\n{output[-1500:]}"
    )


def _iterations(folder: Path, settings: Settings) -> int:
    """Iterations finished so far, counted in the files that the chains are writing."""
    done = 0
    for path in folder.glob("*.csv"):
        rows = sum(not line.startswith(b"#") for line in path.read_bytes().splitlines()) - 1
        done += settings.warmup + rows if rows > 0 else 0
    return done


def _windows(settings: Settings) -> dict[str, Any]:
    """The whole warm-up is the last phase of adaptation, which tunes the step size and leaves the metric alone."""
    if settings.adapt_delta is None:
        return {}
    return {"adapt_init_phase": 0, "adapt_metric_window": 0, "adapt_step_size": settings.warmup}


def prepare(source: str) -> None:
    """A build takes too long to start it for tests that may yet be refused."""


def sample(program: BoundProgram, settings: Settings, advance: Callable[[int], object] | None) -> Run:
    with _quiet(), tempfile.TemporaryDirectory(prefix="sncurve-") as name:
        executable, folder = _executable(program.source), Path(name)

        def write(stem: str, content: object) -> str:
            (folder / f"{stem}.json").write_text(json.dumps(content, default=lambda array: array.tolist()))
            return str(folder / f"{stem}.json")

        def run() -> cmdstanpy.CmdStanMCMC:
            starts: list[Mapping[str, Any]] = [program.start(row) for row in program.inits.tolist()]
            return cmdstanpy.CmdStanModel(exe_file=executable).sample(
                data=write("data", dict(program.data)),
                chains=len(starts),
                seed=program.seed,
                inits=starts,
                iter_warmup=settings.warmup,
                iter_sampling=settings.draws,
                adapt_engaged=settings.adapt_delta is not None,
                adapt_delta=settings.adapt_delta,
                **_windows(settings),
                step_size=settings.step_size,
                max_treedepth=settings.max_depth,
                metric="dense_e",
                inv_metric=write("metric", {"inv_metric": program.metric.tolist()}),
                output_dir=folder,
                sig_figs=18,
                show_progress=False,
                force_one_process_per_chain=True,
            )

        try:
            fit = supervise(run, folder.name, advance and (lambda: advance(_iterations(folder, settings))))
            draws = fit.draws()
            columns = list(fit.column_names)
        except (ValueError, RuntimeError) as error:
            raise RunError(f"CmdStan could not sample this model: {error}") from None
    check_parameters(program.names, [name for name in columns if not name.endswith("__")][: len(program.names)])

    def column(name: str) -> Array:
        return draws[:, :, columns.index(name)].T

    return collect(program, column)
