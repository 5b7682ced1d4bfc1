"""A Tornado server in a thread of its own. It serves what its routes make, and never a file that a request names."""

import asyncio
import threading
from collections.abc import Callable, Sequence
from typing import Any

from tornado.httpserver import HTTPServer
from tornado.netutil import bind_sockets
from tornado.web import Application

from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.web.guards import MAX_REQUEST, Access, GuardedHandler

Route = tuple[str, type[GuardedHandler], dict[str, Any]]
"""The pattern of a path, its handler, and the arguments of the handler's `initialize`."""

PATIENCE = 30.0
"""Seconds for which a connection may take to send its request."""


class WebServer:
    """Takes its port at once, so that one in use is an early error, and answers between `start` and `close`."""

    def __init__(self, access: Access, routes: Sequence[Route]) -> None:
        self._access, self._routes = access, routes
        try:
            self._sockets = bind_sockets(access.port, access.host)
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise SettingError(
                f"cannot listen on {access.host:.60}, port {access.port}: {cause}; choose another, as with --port"
            ) from error
        self.port: int = self._sockets[0].getsockname()[1]
        self._runner = asyncio.Runner(loop_factory=asyncio.new_event_loop)
        self._loop, self._closing = self._runner.get_loop(), asyncio.Event()
        self._thread = threading.Thread(target=self._run, name="web server", daemon=True)

    def __enter__(self) -> "WebServer":
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def address(self) -> str:
        """The page's address, without the token."""
        host = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}.get(self._access.host, self._access.host)
        return f"http://{f'[{host}]' if ':' in host else host}:{self.port}/"

    @property
    def url(self) -> str:
        return self.address + f"?token={self._access.token}" * bool(self._access.token)

    @property
    def is_serving(self) -> bool:
        return self._thread.is_alive()

    def start(self) -> None:
        self._thread.start()

    def call_soon(self, callback: Callable[..., object], *arguments: object) -> None:
        """Have the server's thread call back. This never waits, and any thread may ask."""
        self._loop.call_soon_threadsafe(callback, *arguments)

    def close(self) -> None:
        if self.is_serving:
            self.call_soon(self._closing.set)
            self._thread.join(PATIENCE)
        else:
            self._loop.close()
        for listener in self._sockets:
            listener.close()

    def _run(self) -> None:
        with self._runner:
            self._runner.run(self._serve())

    async def _serve(self) -> None:
        application = Application(
            list(self._routes),
            access=self._access,
            default_handler_class=_NotFound,
            log_function=lambda handler: None,
            websocket_max_message_size=MAX_REQUEST,
        )
        limits = {"max_body_size": MAX_REQUEST, "max_header_size": MAX_REQUEST // 4}
        server = HTTPServer(application, idle_connection_timeout=PATIENCE, body_timeout=PATIENCE, **limits)
        server.add_sockets(self._sockets)
        await self._closing.wait()
        server.stop()
        await server.close_all_connections()


def page_route(html: str) -> Route:
    """Return the route that serves a page at the root."""
    return "/", _FixedPage, {"html": html.encode()}


class _FixedPage(GuardedHandler):
    def initialize(self, html: bytes) -> None:
        self._html = html

    def get(self) -> None:
        self.write(self._html)

    head = get


class _NotFound(GuardedHandler):
    def get(self) -> None:
        self.refuse(404, "There is no such page.")

    head = post = get
