"""The work of each tab on disk, where only its owner can read it, so that it outlives the server."""

import hashlib
import json
import os
import shutil
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from platformdirs import user_state_path

from ..decisions.finding import Finding
from ..encoding import from_plain, to_plain
from ..errors import DataError
from ..uploads import Upload
from . import results
from .form import DEFAULTS
from .state import State

MOST_KEPT = 20


class EarlierWork(NamedTuple):
    """Earlier work, as the page offers it."""

    key: str
    words: str


def key_of(tab: str) -> str:
    """A tab's name comes from the browser, so it is never a part of a path."""
    return hashlib.sha256(tab.encode(errors="replace")).hexdigest()[:24]


class Shelf:
    """A folder for each tab, with `state.json` and a file for each of its contents, named by its checksum."""

    def __init__(self) -> None:
        self.folder = Path(os.environ.get("SNCURVE_STATE") or user_state_path("sncurve")) / "page"

    def _states(self) -> list[Path]:
        return sorted(self.folder.glob("*/state.json"), key=lambda path: -path.stat().st_mtime)

    def listing(self) -> list[EarlierWork]:
        found = []
        with suppress(OSError):
            for path in self._states():
                with suppress(ValueError, LookupError):
                    when = time.strftime("%Y-%m-%d %H:%M", time.localtime(path.stat().st_mtime))
                    found.append(EarlierWork(path.parent.name, f"{json.loads(path.read_bytes())['name']}, {when}"))
        return found

    def put(self, key: str, state: State) -> None:
        own, contents = self.folder / key, {}

        def stored(upload: Upload | None) -> list[str] | None:
            if upload is None:
                return None
            checksum = hashlib.sha256(upload.content).hexdigest()
            contents[checksum] = upload.content
            return [upload.name, checksum, upload.path]

        result = state.result
        entry = {name: getattr(state, name) for name in ("form", "read_options", "of_sheets", "fitted_as")} | {
            "name": state.upload.name if state.upload else result.name if result else "Answers with no file",
            "upload": stored(state.upload),
            "logo": stored(state.logo),
            "files": {name: stored(each) for name, each in state.files.items()},
            "result": result and [stored(Upload(result.name, result.kept)), result.command, result.python],
            "answers": [[each.finding.as_entry(), each.asked] for each in state.answers],
        }
        for folder in (self.folder, own):
            folder.mkdir(0o700, parents=True, exist_ok=True)
        for name, content in contents.items():
            if not (own / name).exists():
                _write_private(own / name, content)
        _write_private(own / "state.json", json.dumps(to_plain(entry)).encode())
        for path in own.iterdir():
            if path.name not in (*contents, "state.json"):
                path.unlink()
        for path in self._states()[MOST_KEPT:]:
            shutil.rmtree(path.parent, ignore_errors=True)

    def clear(self, key: str = "") -> None:
        """One tab's work, or all."""
        shutil.rmtree(self.folder / key, ignore_errors=True)


def _write_private(path: Path, content: bytes) -> None:
    unfinished = path.with_suffix(".partial")
    unfinished.touch(0o600)
    unfinished.write_bytes(content)
    unfinished.replace(path)


def restored(own: Path) -> State:
    """The state in a tab's folder, but for its preview. This runs in a child process."""

    def upload(entry: Any) -> Any:
        return entry and Upload(entry[0], (own / Path(entry[1]).name).read_bytes(), entry[2])

    try:
        entry = from_plain(json.loads((own / "state.json").read_bytes()))
        result = entry["result"] and results.reopened(upload(entry["result"][0])).result
        replies = results.replies([Finding.from_entry(finding) for finding, _ in entry["answers"]])
        return State(
            form={name: entry["form"].get(name, usual) for name, usual in DEFAULTS.items()},
            result=result and replace(result, command=entry["result"][1], python=entry["result"][2]),
            answers=tuple(
                reply._replace(asked=asked) for reply, (_, asked) in zip(replies, entry["answers"], strict=True)
            ),
            files={name: upload(each) for name, each in entry["files"].items()},
            **{name: upload(entry[name]) for name in ("upload", "logo")},
            **{name: entry[name] for name in ("read_options", "of_sheets", "fitted_as")},
        )
    except (OSError, ValueError, LookupError, TypeError):
        raise DataError("That earlier work is damaged or gone. Open its file again.") from None
