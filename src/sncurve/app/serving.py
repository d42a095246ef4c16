"""Starting and stopping the page's server, and who may talk to it."""

import json
import os
import secrets
import signal
import socket
import webbrowser
from contextlib import closing, suppress
from tempfile import TemporaryDirectory
from threading import Thread
from types import FrameType

import uvicorn
from starlette.datastructures import Headers, MutableHeaders, QueryParams
from starlette.exceptions import HTTPException
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..messages import DataError
from ..reading.cells import MAX_BYTES
from ..reading.sources import Upload, content_of
from .processes import Children
from .results import warm_up
from .routes import Site

# A file of the largest size, and the fields that come with it.
MOST_BYTES = MAX_BYTES + 2**17
TOO_LARGE = f"That is over {MAX_BYTES / 2**20:.0f} MB. Save the tests alone in a smaller file."
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src data:; connect-src 'self'; "
        "form-action 'none'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Guard:
    """Lets a request through only if it has the token and comes from the page itself.

    The token travels in the address and not in a cookie, which a browser would also send to other local ports.
    """

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self.app, self.token = app, token
        self.hosts = {f"{name}:{port}" for name in ("127.0.0.1", "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        received = 0

        async def counting() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > MOST_BYTES:
                raise HTTPException(413, TOO_LARGE)
            return message

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        await (self._refusal(scope) or self.app)(scope, counting, with_headers)

    def _refusal(self, scope: Scope) -> ASGIApp | None:
        headers = Headers(scope=scope)
        token = QueryParams(scope["query_string"]).get("token", "")
        host = headers.get("host")
        length = headers.get("content-length", "0")
        if host not in self.hosts or headers.get("origin", f"http://{host}") != f"http://{host}":
            return PlainTextResponse("This page answers only to itself, on this machine.", 403)
        if not secrets.compare_digest(token.encode(), self.token.encode()):
            return PlainTextResponse("Open the whole address that sncurve app printed, with its token.", 403)
        if not length.isdecimal() or int(length) > MOST_BYTES:
            return PlainTextResponse(TOO_LARGE, 413, {"Connection": "close"})
        return None


class _Server(uvicorn.Server):
    """It stops the children first, since a request may be waiting for one of them."""

    def __init__(self, config: uvicorn.Config, children: Children) -> None:
        super().__init__(config)
        self.children = children

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self.children.close()
        await super().shutdown(sockets)


def serve(file: str | None, port: int | None, browser: bool, as_json: bool) -> None:
    """Serve the page on 127.0.0.1 until Ctrl-C. The first line of output holds its address."""
    content = content_of(file) if file else None
    first = Upload(content[1], content[0], file or "") if content else None
    token = secrets.token_urlsafe(24)
    # The children inherit this. Each would otherwise start a thread of linear algebra for every core.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), _interrupt)
    with (
        _listening(port) as listener,
        suppress(KeyboardInterrupt),
        TemporaryDirectory(prefix="sncurve-") as scratch,
        closing(Children(scratch, warm_up)) as children,
    ):
        port = listener.getsockname()[1]
        address = f"http://127.0.0.1:{port}/?token={token}"
        guarded = Guard(Site(children, token, first).application(), token, port)
        config = uvicorn.Config(guarded, log_level="error", lifespan="off", ws="none", timeout_graceful_shutdown=2)
        print(json.dumps({"address": address}) if as_json else f"{address}\nPress Ctrl-C here to stop.", flush=True)
        if browser:
            Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        _Server(config, children).run([listener])


def _interrupt(number: int, frame: FrameType | None) -> None:
    raise KeyboardInterrupt


def _listening(port: int | None) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port or 0))
    except (OSError, OverflowError) as error:
        raise DataError(
            f"Cannot listen on port {port}: it is busy or not allowed ({error}). Leave out --port to take a free one."
        ) from None
