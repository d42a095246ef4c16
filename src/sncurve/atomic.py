"""Writing files so that they are either all new and whole, or all as they were."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path

from .messages import DataError

# Bytes, a file to copy, or pieces that are made as they are written.
Content = bytes | Path | Iterator[bytes]


def pieces_of(content: Content) -> Iterator[bytes]:
    if isinstance(content, bytes | Path):
        yield content.read_bytes() if isinstance(content, Path) else content
    else:
        yield from content


def write_atomically(path: str | PathLike[str], content: Content) -> Path:
    """Write beside the target, flush to disk, and only then take its place."""
    write_together({Path(path): content})
    return Path(path)


def write_together(contents: Mapping[Path, Content], moves: Mapping[Path, Path] | None = None) -> None:
    """Replace several files, after some `moves` of others. If one step fails, those before it are taken back."""
    moved: dict[Path, Path] = {}
    staged: dict[Path, Path] = {}
    earlier: dict[Path, Path | None] = {}
    try:
        for path, content in contents.items():
            target = Path(os.path.realpath(path))
            staged[target] = _beside(target, "partial")
            with staged[target].open("xb") as file:
                file.writelines(pieces_of(content))
                file.flush()
                os.fsync(file.fileno())
            if target.is_file():
                shutil.copymode(target, staged[target])
        for path, place in (moves or {}).items():
            place.parent.mkdir(parents=True, exist_ok=True)
            moved[path] = path.replace(place)
        for path, partial in staged.items():
            # The last file needs no way back, since nothing can fail after it.
            if len(earlier) < len(staged) - 1 and not path.is_dir():
                earlier[path] = path.replace(_beside(path, "earlier")) if path.exists() else None
            partial.replace(path)
    except BaseException as error:
        for target, kept in (earlier | moved).items():
            with suppress(OSError):
                if kept:
                    kept.replace(target)
                else:
                    target.unlink(missing_ok=True)
        if isinstance(error, OSError):
            raise _refusal(path, error) from error
        raise
    else:
        staged |= {target: kept for target, kept in earlier.items() if kept}
    finally:
        for leftover in staged.values():
            with suppress(OSError):
                leftover.unlink(missing_ok=True)


def check_writable(paths: Iterable[Path]) -> None:
    """Find out before any work is done whether these files could be replaced."""
    for path in paths:
        try:
            probe = _beside(Path(os.path.realpath(path)), "partial")
            probe.touch()
            probe.unlink()
            if path.exists():
                path.open("r+b").close()
        except OSError as error:
            raise _refusal(path, error) from error


def refuse_overwriting(
    inputs: Iterable[str | PathLike[str] | None], outputs: Iterable[str | PathLike[str] | None]
) -> None:
    """Refuse, before any work, to write a result over a file that it is made from."""
    existing = [Path(each) for each in inputs if each and Path(each).is_file()]
    for output in outputs:
        if output and Path(output).is_file() and any(map(Path(output).samefile, existing)):
            raise DataError(f"{output} is an input, and the result would be written over it. Write it somewhere else.")


def _beside(target: Path, kind: str) -> Path:
    return target.with_name(f".sncurve-{secrets.token_hex(6)}.{kind}")


def _refusal(path: Path, error: OSError) -> DataError:
    return DataError(
        f"Cannot write {path}: {error.strerror}. Earlier files there are unchanged. If it is open in Excel or another "
        "program, close it. Otherwise check that the folder exists, is writable and has room."
    )
