"""The page's addresses. None of them names a place on the disk."""

import json
import time
from collections import OrderedDict
from collections.abc import Awaitable, Callable
from functools import partial
from importlib.resources import files
from pathlib import PureWindowsPath
from typing import Any
from urllib.parse import quote

from starlette.applications import Starlette
from starlette.datastructures import FormData, UploadFile
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from ..decisions.catalogue import DECISIONS
from ..jobs.folder import FIT_FILES
from ..messages import worded_by
from ..reading.sources import Upload
from ..report.analysis import PAPERS
from ..report.writing import templates
from ..version import __version__
from .form import ABOUT, EXPORT, PANEL_FIELDS, PART, QUESTIONS, ROLES, SETTINGS, described, in_words, understood
from .preview import EMPTY_TABLE
from .processes import Children
from .state import Shelf
from .tab import Tab

MOST_TABS = 8
_DOWNLOADS = (*FIT_FILES, "report.pdf", "diagnostics.html", "export", "tests", "corrected")
_EXAMPLES = {
    "steel_like": "One series of the usual size",
    "polynt_like": "A series with many runouts",
    "alloy_like_programme": "A programme of ratios and lots",
}
_ASSETS = {
    "page.js": ("text/javascript", ["app/templates/page.js"]),
    "page.css": ("text/css", ["report/templates/blocks.css", "app/templates/page.css"]),
}


class Site:
    """The tabs, of which the longest unused leaves the memory first, and the requests that they make."""

    def __init__(self, children: Children, token: str, first: Upload | None) -> None:
        self.children, self.token, self.first = children, token, first
        self.tabs: OrderedDict[str, Tab] = OrderedDict()
        self.shelf = Shelf()

    def application(self) -> Starlette:
        routes = [
            Route("/", self.shell),
            Route("/progress", self.progress),
            Route("/act/{action}", self.act, methods=["POST"]),
            *(Route(f"/{name}", self.asset) for name in _ASSETS),
        ]
        return Starlette(routes=routes)

    async def shell(self, request: Request) -> Response:
        return HTMLResponse(templates().get_template("app/shell.html").render(token=self.token, version=__version__))

    async def asset(self, request: Request) -> Response:
        kind, parts = _ASSETS[request.scope["path"].lstrip("/")]
        return Response(b"".join((files("sncurve") / part).read_bytes() for part in parts), media_type=kind)

    async def progress(self, request: Request) -> Response:
        tab = self.tabs.get(request.query_params.get("tab", ""))
        if tab:
            await tab.wait(0.4)
        if tab is None or tab.fitting is None:
            return JSONResponse({"done": True})
        words = f"{tab.fitting.stage}, {time.monotonic() - tab.started:.0f} s"
        return JSONResponse({"done": False, "words": words, "share": tab.fitting.share})

    async def act(self, request: Request) -> Response:
        """Keep the form, do what was asked, and answer with the page's steps or with a file."""
        action = request.path_params["action"]
        name = request.query_params.get("tab", "")
        is_new = name not in self.tabs
        tab = self._tab(name)
        async with request.form(max_files=1, max_fields=200, max_part_size=2**20) as form, tab.turn:
            fields = {key: value for key, value in form.items() if isinstance(value, str)}
            if is_new and (own := self.shelf.last_of(name)):
                await tab.do("open", {}, partial(tab.restore, own))
            elif is_new and action == "show" and self.first:
                await tab.do("open", {}, partial(tab.open, self.first))
            if action in ("keep", "show"):
                before = tab.state
                tab.type_in(fields)
                if tab.state is not before:
                    self._shelve(name, tab)
                if action == "keep":
                    state = tab.state
                    marks = {"stale": state.stale, "outdated": state.outdated, "understood": understood(state.form)}
                    return JSONResponse(marks | {"can": [bool(tab.history), bool(tab.undone)]})
            else:
                try:
                    file = await tab.do(fields.get("step", "open"), fields, await self._action(tab, action, form))
                except (LookupError, ValueError, TypeError):
                    raise HTTPException(400, "The page is out of date. Reload it.") from None
                if file:
                    disposition = f"attachment; filename*=UTF-8''{quote(file[0], safe='')}"
                    return Response(
                        file[1], headers={"Content-Disposition": disposition}, media_type="application/octet-stream"
                    )
        return HTMLResponse(_steps(tab, self.shelf))

    async def _action(self, tab: Tab, action: str, form: FormData) -> Callable[[], Awaitable[Any]]:
        """`which` says what the control stands for, and `text` what was typed or chosen for it."""
        which, text = str(form.get("which", "")), str(form.get("text", ""))
        upload = await _upload(form) if "file" in form or action == "open" else None
        plain: dict[str, Callable[[], Awaitable[None]]] = {
            "read": tab.read,
            "fit": tab.fit,
            "cancel": tab.give_up,
            "undo": tab.undo,
            "redo": tab.redo,
            "part": tab.make_part,
            "type": partial(tab.open, EMPTY_TABLE),
            "clear": self._clear,
        }
        match action:
            case _ if action in plain:
                return plain[action]
            case "open" if upload:
                return partial(tab.open, upload)
            case "example":
                return partial(tab.open_example, which)
            case "continue" if which in [each.key for each in self.shelf.listing()]:
                is_open = any(each.state.key == which for each in self.tabs.values())
                return partial(tab.restore, self.shelf.folder / which, as_copy=is_open)
            case "choose" | "put_back" | "remove" | "delete" | "take":
                return partial(getattr(tab, action), int(which))
            case "cast" | "leave_out":
                return partial(getattr(tab, action), int(which), text)
            case "set":
                return partial(tab.set, which, text)
            case "edit":
                return partial(tab.edit, {str(place): str(cell) for place, cell in dict(json.loads(text)).items()})
            case "unset":
                return partial(tab.unset, which)
            case "attach" if which in PANEL_FIELDS:
                return partial(tab.attach, which, upload)
            case "logo":
                return partial(tab.set_logo, upload)
            case "ask" if which in QUESTIONS:
                return partial(tab.ask, which)
            case "download" if which in _DOWNLOADS or which.startswith("table:"):
                return partial(tab.download, which)
        raise HTTPException(404)

    async def _clear(self) -> None:
        self.shelf.clear()

    def _shelve(self, name: str, tab: Tab) -> None:
        try:
            if not tab.state.is_empty:
                self.shelf.put(name, tab.state)
        except OSError as error:
            tab.told.append(
                f"This work cannot be kept on disk ({error.strerror}), so download the saved fit before you stop."
            )

    def _tab(self, name: str) -> Tab:
        if name not in self.tabs:
            if len(self.tabs) >= MOST_TABS:
                empty = [key for key, tab in self.tabs.items() if tab.state.is_empty]
                self.tabs.pop(next(iter(empty or self.tabs))).cancel()
            self.tabs[name] = Tab(self.children, partial(self._shelve, name))
        self.tabs.move_to_end(name)
        return self.tabs[name]


async def _upload(form: FormData) -> Upload:
    file = form["file"]
    if not isinstance(file, UploadFile):
        raise ValueError("no file")
    return Upload(PureWindowsPath(file.filename or "").name[-120:] or "tests.csv", await file.read())


def _steps(tab: Tab, shelf: Shelf) -> bytes:
    names = {
        "roles": ROLES,
        "settings": SETTINGS,
        "about": ABOUT,
        "papers": PAPERS.items(),
        "examples": _EXAMPLES,
        "decisions": DECISIONS,
        "questions": QUESTIONS,
        "export": EXPORT,
        "part": PART,
        "earlier": shelf.listing(),
        "understood": understood(tab.state.form),
    }
    template = templates().get_template("app/steps.html")
    with worded_by(in_words):
        text = template.render(tab=tab, state=tab.state, form=tab.state.form, described=described, **names)
    return str(text).encode("utf-8", errors="replace")
