"""All that one tab of the page holds, and its copy on disk. A state never changes, so an earlier one is an Undo."""

import hashlib
import json
import os
import secrets
import shutil
import time
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from platformdirs import user_state_path

from ..decisions.catalogue import DECISIONS
from ..decisions.decision import Finding
from ..display import counted
from ..encoding import from_plain, to_plain
from ..jobs.request import FitRequest, command_of
from ..messages import DataError
from ..reading.sources import Upload
from . import results
from .form import DEFAULTS, QUESTIONS, request_from_form
from .preview import PASTED, TYPED, Preview
from .results import Reply, ShownFit


def new_key() -> str:
    return secrets.token_hex(12)


@dataclass(frozen=True, eq=False)
class State:
    form: Mapping[str, str] = field(default_factory=lambda: dict(DEFAULTS))
    upload: Upload | None = None
    read_options: Mapping[str, Any] = field(default_factory=dict)
    # The options of the file's other sheets and tables, until one is chosen again.
    of_sheets: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    preview: Preview | None = None
    result: ShownFit | None = None
    # What `choices` were when the result was made or opened.
    fitted_as: str = ""
    answers: tuple[Reply, ...] = ()
    files: Mapping[str, Upload] = field(default_factory=dict)
    logo: Upload | None = None
    # Names this piece of work on disk. Opening a file starts another.
    key: str = field(default_factory=new_key)

    def job(self) -> FitRequest:
        if self.upload is None or self.preview is None:
            raise DataError("Open a file of tests first.")
        return request_from_form(self.form, self.upload, self.read_options, self.preview.cycles_in_a_life)

    @property
    def choices(self) -> str:
        """Everything that a fit would depend on, as one text."""
        try:
            job = self.job()
        except DataError:
            return "no job"
        return f"{zlib.crc32(job.source.content)} {command_of(job)}"

    @property
    def stale(self) -> bool:
        """Whether the choices have changed since the fit that is shown."""
        return self.result is not None and self.choices != self.fitted_as

    def asked(self, question: str) -> dict[str, str]:
        """What an answer would depend on, besides the fit or the tests."""
        about = {name: self.form[name] for name in ("subject", "at") if DECISIONS[question].takes == "fit"}
        return QUESTIONS[question].filled(self.form, self.files) | about

    @property
    def outdated(self) -> list[int]:
        """The positions of the answers that are for other values than their panels now hold."""
        return [
            i
            for i, each in enumerate(self.answers)
            if each.asked is not None and each.asked != self.asked(each.finding.decision)
        ]

    @property
    def is_empty(self) -> bool:
        return not (self.upload or self.result or self.answers)

    @property
    def has_work(self) -> bool:
        """Whether it holds anything that opening its file again would not bring back."""
        is_typed = self.upload is not None and self.upload.name in (TYPED, PASTED)
        return bool(is_typed or self.read_options or self.answers or self.result or self.form != DEFAULTS)

    @property
    def in_words(self) -> str:
        name = self.upload.name if self.upload else self.result.name if self.result else "Answers with no file"
        edits = len(self.read_options.get("edits", {}))
        parts: list[Any] = [self.form["title"], self.preview and self.preview.yields, edits and counted(edits, "edit")]
        parts += [self.result and "fitted", self.answers and counted(len(self.answers), "answer")]
        return ", ".join(map(str, filter(None, [name, *parts])))


# Beyond so many, the files that were only looked at are dropped. Work never is.
MOST_KEPT, _LOOKED_AT = 20, "looked-at"


class EarlierWork(NamedTuple):
    """Earlier work, as the page offers it."""

    key: str
    words: str


def key_of(tab: str) -> str:
    """A tab's name comes from the browser, so it is never a part of a path."""
    return hashlib.sha256(tab.encode(errors="replace")).hexdigest()[:24]


class Shelf:
    """A folder for each piece of work, with `state.json` and a file for each of its contents, named by its checksum."""

    def __init__(self) -> None:
        self.folder = Path(os.environ.get("SNCURVE_STATE") or user_state_path("sncurve")) / "page"

    def _states(self) -> list[Path]:
        return sorted(self.folder.glob("*/state.json"), key=lambda path: -path.stat().st_mtime)

    def listing(self) -> list[EarlierWork]:
        found = []
        with suppress(OSError):
            for path in self._states():
                with suppress(ValueError, LookupError):
                    when = time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(path.stat().st_mtime))
                    found.append(EarlierWork(path.parent.name, f"{json.loads(path.read_bytes())['name']}, {when}"))
        return found

    def last_of(self, tab: str) -> Path | None:
        """The folder of the work that a tab had open."""
        with suppress(OSError):
            return next((path.parent for path in self._states() if (path.parent / key_of(tab)).exists()), None)
        return None

    def put(self, tab: str, state: State) -> None:
        # Empty files mark whose it is, and whether it is only a file that was looked at.
        own, contents = self.folder / state.key, dict.fromkeys([key_of(tab), *[_LOOKED_AT] * (not state.has_work)], b"")

        def stored(upload: Upload | None) -> list[str] | None:
            if upload is None:
                return None
            checksum = hashlib.sha256(upload.content).hexdigest()
            contents[checksum] = upload.content
            return [upload.name, checksum, upload.path]

        result = state.result
        entry = {name: getattr(state, name) for name in ("form", "read_options", "of_sheets", "fitted_as")} | {
            "name": state.in_words,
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
            if (path.parent / _LOOKED_AT).exists():
                shutil.rmtree(path.parent, ignore_errors=True)

    def clear(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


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
            key=own.name,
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
