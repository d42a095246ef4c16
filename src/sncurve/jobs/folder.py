"""Where commands write. They replace only what they wrote and nobody has changed, and keep whatever they displace."""

import json
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from ..atomic import Content, check_writable, pieces_of, refuse_overwriting, write_atomically, write_together
from ..display import listed
from ..files.outputs import file_stem
from ..messages import DataError, warn
from ..report.page import is_pdf

FIT_FILES = ("fit.nc", "report.html", "design_curve.csv", "results.xlsx", "sn_curve.png", "sn_curve.svg")
# In a group's folder, what `--resume` needs.
RECEIPT = ".receipt.json"
# Where finished groups wait, while the folder still holds an earlier analysis.
UNFINISHED = "unfinished"
# The checksum of each file of the folder's analysis, as it was written.
_WRITTEN = ".sncurve.json"
_OURS = (*FIT_FILES, "groups.csv", "groups.png", "effects.csv", "diagnostics.html", RECEIPT)
# What a folder from an earlier release, which has no checksums, may hold besides.
_EXPORTS = ("fit*_ansys.csv", "fit*_matfat.csv", "fit*_matftg.csv")
# Files that are there to be filled in. Once changed, they stay where the user has them.
_TO_FILL_IN = "test_sheet_*.csv"
_PATIENCE_SECONDS = 600


def prepare(name: str, inputs: Iterable[str | None] = ()) -> Path:
    """Make the folder, and find out before the sampling whether its files can be replaced. A PDF is written alone."""
    if is_pdf(name):
        _make(Path(name).parent)
        check_writable([Path(name)])
        return Path(name)
    if Path(name).suffix.lower() in (".html", ".xlsx", ".nc", ".csv") and not Path(name).is_dir():
        raise DataError(f"--out names a PDF, or a folder for all the files, such as {Path(name).stem}.")
    folder = _make(Path(name))
    results = [path for path in _results_in(folder) if not path.match(_TO_FILL_IN)]
    refuse_overwriting(inputs, results)
    check_writable([folder / FIT_FILES[0], *results])
    return folder


def subfolder(number: int, label: str) -> str:
    """A group's folder. The number keeps apart labels that differ only in what a file name cannot hold."""
    return f"{number}_{file_stem(label)}"


def place_for_groups(folder: Path) -> Path:
    """Where each group goes as it finishes: its final place, unless that would spoil an earlier analysis."""
    return folder / UNFINISHED if (folder / "fit.nc").exists() else folder


def write_group(place: Path, files: Mapping[str, Content]) -> None:
    for name in files:
        _make((place / name).parent)
    write_together({place / name: content for name, content in files.items()})


@cache
def _lock(folder: Path) -> FileLock:
    return FileLock(folder / ".sncurve.lock", timeout=_PATIENCE_SECONDS)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """One command at a time changes a folder. It may ask for it again while it has it."""
    try:
        held = _lock(folder.resolve()).acquire()
    except Timeout:
        raise DataError(f"Another command is still writing to {folder}. Wait for it, and try again.") from None
    except OSError as error:
        raise DataError(f"Cannot write to {folder}: {error.strerror}. Check that it is writable.") from None
    with held:
        yield


def write(folder: Path, files: Mapping[str, Content], source: str | None = None) -> None:
    """Write all the files of an analysis, or none. If it was opened from the folder's own `source`, it goes on there.

    Any other analysis moves aside whole, and so does a file that was changed since it was written.
    """
    with locked(folder):
        written = _written(folder)
        contents = {folder / name: content for name, content in files.items()}
        goes_on = source is not None and Path(source).resolve() == (folder / "fit.nc").resolve()
        displaced = []
        for path in dict.fromkeys([*_results_in(folder), *filter(Path.is_file, contents)]):
            if contents.get(path) == path:
                continue
            own = written.get(_name(path, folder))
            is_as_written = own == checksum(path) or (goes_on and path == folder / "fit.nc")
            if path.match(_TO_FILL_IN) and not is_as_written:
                _beside_a_filled_sheet(path, own, contents)
            elif not goes_on or (path in contents and not is_as_written and path.name != RECEIPT):
                displaced.append(path)
        for path in contents:
            _make(path.parent)
        _replace(folder, {path: content for path, content in contents.items() if content != path}, displaced)
        staying = {name: own for name, own in written.items() if (folder / name).is_file()}
        _record(folder, staying | {_name(path, folder): checksum(path) for path in contents})
    for receipt in list(folder.glob(f"{UNFINISHED}/*/{RECEIPT}")):
        for name in _OURS:
            (receipt.parent / name).unlink(missing_ok=True)
        _remove_if_empty(receipt.parent, receipt.parent.parent)


def write_one(path: Path, content: Content, of_the_analysis: bool = False) -> None:
    """A single file. One that is `of_the_analysis` in its folder moves aside with that."""
    content = b"".join(pieces_of(content))
    _replace(path.parent, {path: content}, [path] if path.is_file() and checksum(path) != checksum(content) else [])
    if of_the_analysis:
        with locked(path.parent):
            _record(path.parent, _written(path.parent) | {path.name: checksum(content)})


def checksum(content: Content) -> int:
    return zlib.crc32(b"".join(pieces_of(content)))


def _beside_a_filled_sheet(path: Path, blank: int | None, contents: dict[Path, Content]) -> None:
    """The sheet stays. A new one that differs from how it started gets another name."""
    if (new := contents.pop(path, None)) is None or checksum(new) in (blank, checksum(path)):
        return
    others = (path.with_stem(f"{path.stem}-{number}") for number in count(2))
    other = next(each for each in others if not each.exists() or checksum(each) == checksum(new))
    if not other.exists():
        contents[other] = new
    warn(f"{path} has been changed, and stays as it is. The new sheet is {other.name}.")


def _replace(folder: Path, contents: Mapping[Path, Content], displaced: Sequence[Path]) -> None:
    aside = next(path for path in (folder / f"earlier-{i}" for i in count(1)) if not path.exists())
    try:
        write_together(contents, {path: aside / path.relative_to(folder) for path in displaced})
    finally:
        _remove_if_empty(*{path.parent for path in displaced} - {folder}, aside)
    if displaced:
        warn(f"{listed([_name(path, folder) for path in displaced], 4)} went to {aside}, to make room.")


def _remove_if_empty(*folders: Path) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def _name(path: Path, folder: Path) -> str:
    return path.relative_to(folder).as_posix()


def _written(folder: Path) -> dict[str, int]:
    """With no record, or a damaged one, every file counts as changed. No name in it can lead out of the folder."""
    try:
        names = dict(json.loads((folder / _WRITTEN).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
    return {name: own for name, own in names.items() if folder.resolve() in (folder / name).resolve().parents}


def _record(folder: Path, written: Mapping[str, int]) -> None:
    write_atomically(folder / _WRITTEN, json.dumps(written).encode())


def _results_in(folder: Path) -> list[Path]:
    mark = "fit.nc" if (folder / "groups.csv").exists() else RECEIPT
    groups = [path.parent for path in folder.glob(f"[0-9]*_*/{mark}")]
    known = [place / name for place in (folder, *groups) for name in _OURS]
    known += [*(folder / name for name in _written(folder)), *(path for each in _EXPORTS for path in folder.glob(each))]
    return [path for path in dict.fromkeys(known) if path.exists()]


def _make(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DataError(f"Cannot make the folder {folder}: {error.strerror}. Give --out another one.") from None
    return folder
