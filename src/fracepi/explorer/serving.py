"""Serving the page on this machine only, and to itself only."""

import gc
import secrets
import socket
import tempfile
import webbrowser
from collections.abc import Callable
from pathlib import Path

import uvicorn
from starlette.datastructures import Headers
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

import fracepi
from fracepi.errors import InputError
from fracepi.explorer.app import make_app
from fracepi.explorer.layout import LARGEST_UPLOAD
from fracepi.explorer.live import Setup, live
from fracepi.model.model import Model

HOST = "127.0.0.1"
_HEADERS = [
    (b"content-security-policy", b"frame-ancestors 'none'; img-src 'self' data:"),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"referrer-policy", b"same-origin"),
]


class Guard:
    """Refuses another site's requests, by their Origin, or by their Host if it borrowed a name.
    Other users of the machine lack the token, which comes in the address and then in a cookie."""

    def __init__(self, app: ASGIApp, port: int, token: str) -> None:
        self.token, self.cookie = token, f"fracepi-{port}"
        self.app, self.hosts = app, {f"{HOST}:{port}", f"localhost:{port}"}

    def _refusal(self, scope: Scope) -> PlainTextResponse | None:
        headers = Headers(scope=scope)
        host, origin = headers.get("host"), headers.get("origin")
        acts = scope["type"] == "websocket" or scope["method"] not in ("GET", "HEAD")
        if host not in self.hosts or (origin != f"http://{host}" and (acts or origin)):
            return PlainTextResponse("This page answers only itself.", 403)
        request = HTTPConnection(scope)
        shown = request.query_params.get("token") or request.cookies.get(self.cookie, "")
        if not secrets.compare_digest(shown.encode(), self.token.encode()):
            return PlainTextResponse("Open the whole address that fracepi explore printed.", 403)
        size = headers.get("content-length", "0")
        if "transfer-encoding" in headers or not size.isdigit() or int(size) > LARGEST_UPLOAD:
            return PlainTextResponse(f"The limit is {LARGEST_UPLOAD / 1e6:g} MB.", 413)
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        cookie = f"{self.cookie}={self.token}; Path=/; HttpOnly; SameSite=Strict".encode()

        async def marked(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [
                    *message.get("headers", ()),
                    *_HEADERS,
                    (b"set-cookie", cookie),
                ]
            await send(message)

        if scope["type"] == "lifespan" or (refusal := self._refusal(scope)) is None:
            await self.app(scope, receive, marked)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await refusal(scope, receive, send)


def serve(model: Model, port: int, browser: bool, announce: Callable[[str], None]) -> None:
    """Serve until Ctrl-C. Port 0 is any free one."""
    try:
        listener = socket.create_server((HOST, port))
    except (OSError, OverflowError):
        raise InputError(f"Cannot listen on port {port}. Choose another, or omit --port.") from None
    # Without this, a small message waits some 40 ms for the last one's acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    port = listener.getsockname()[1]
    app = Guard(make_app(model), port, token := secrets.token_urlsafe(24))
    config = uvicorn.Config(
        app, log_level="error", ws_max_size=8_000_000, timeout_graceful_shutdown=2
    )
    live(Setup(fracepi.load("treatment"), 1.0), ())  # loads the solver and the algebra
    gc.freeze()  # or else every full collection of those libraries' objects stalls a slider
    announce(address := f"http://{HOST}:{port}/?token={token}")
    with listener, tempfile.TemporaryDirectory() as folder:
        if browser:
            # Other users can read the browser's command line, but not this folder.
            page = Path(folder) / "fracepi.html"
            page.write_text(f'<meta http-equiv="refresh" content="0;url={address}">', "utf-8")
            webbrowser.open(page.as_uri())
        uvicorn.Server(config).run([listener])
