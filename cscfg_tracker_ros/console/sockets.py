"""The pages' sockets. All of this runs in the web server's thread, so no page can hold up a node.

There is no queue for a page. Whenever its socket has room, it gets the newest value of whatever it lacks.
"""

import asyncio
import json
import logging
import math
import socket
from collections.abc import Awaitable, Callable, Iterator, Mapping
from contextlib import closing, suppress
from typing import Any

from tornado.websocket import WebSocketClosedError, WebSocketHandler

from cscfg_tracker_ros.console.commands import Command, number
from cscfg_tracker_ros.console.picture import FrameHistory, as_json
from cscfg_tracker_ros.errors import CscfgError, InputError
from cscfg_tracker_ros.web.guards import GuardedHandler
from cscfg_tracker_ros.web.server import Route

Obey = Callable[[Command], Awaitable[Mapping[str, Any]]]
"""Carries out a command, and gives the fields of its reply. It may raise CscfgError."""

MOST_PAGES = 64
MOST_COMMANDS = 8
"""Commands of one page that may be under way. Its socket is not read while there are so many."""
STALLED = 120.0
"""Seconds for which a page may fail to take a message, before its socket is closed."""
SEND_BUFFER = 32 * 1024
"""Bytes that the system holds for a page. What waits there cannot be skipped."""

_log = logging.getLogger(__name__)


class Hub:
    """The newest message of each type, and each alert by its id, as JSON."""

    def __init__(self, hello: str, history: float, obey: Obey) -> None:
        self.newest = {"hello": hello}
        self.flight = 0
        self.alerts: Mapping[int, str] = {}
        self.pages: set[PageSocket] = set()
        self._history, self._obey = FrameHistory(history), obey

    @property
    def route(self) -> Route:
        return "/socket", PageSocket, {"hub": self}

    def show(self, kind: str, text: str) -> None:
        if self.newest.get(kind) != text:
            self.newest[kind] = text
            self._wake()

    def show_frame(self, time: float, text: str) -> None:
        self._history.add(time, text)
        self.show("frame", text)

    def show_alerts(self, flight: int, alerts: Mapping[int, str]) -> None:
        self.flight, self.alerts = flight, alerts
        self._wake()

    async def reply(self, text: str | bytes) -> str:
        reply: dict[str, Any] = {"type": "reply", "ref": None, "ok": True, "message": ""}
        try:
            command = _parsed(text)
            reply["ref"] = command.get("ref")
            if command.get("do") != "history":
                return as_json(reply | dict(await self._obey(command)))
            since, until = (command.get(name) for name in ("since", "until"))
            frames = self._history.between(
                -math.inf if since is None else number(since, "`since`"),
                math.inf if until is None else number(until, "`until`"),
            )
            return f'{as_json(reply)[:-1]},"frames":[{",".join(frames)}]}}'
        except CscfgError as error:
            return as_json(reply | {"ok": False, "message": str(error)})
        except Exception as error:
            _log.exception("internal error on a page's command")
            return as_json(reply | {"ok": False, "message": f"internal error: {type(error).__name__}"})

    def _wake(self) -> None:
        for page in self.pages:
            page.has_news.set()


class PageSocket(GuardedHandler, WebSocketHandler):
    def initialize(self, hub: Hub) -> None:
        self._hub = hub
        self.has_news = asyncio.Event()
        self._room = asyncio.Semaphore(MOST_COMMANDS)
        self._tasks: set[asyncio.Future[None]] = set()
        self._sent: dict[str, str] = {}
        self._flight, self._alerts = 0, hub.alerts

    def prepare(self) -> None:
        if len(self._hub.pages) >= MOST_PAGES:
            self.refuse(503, f"{MOST_PAGES} pages are open already.")
        else:
            super().prepare()

    def get_compression_options(self) -> dict[str, Any]:
        return {"compression_level": 3}

    def open(self, *_: str, **__: str) -> None:
        self.set_nodelay(True)
        if self.ws_connection and self.ws_connection.stream:
            self.ws_connection.stream.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER)
        self._hub.pages.add(self)
        self._start(self._keep_up())

    async def on_message(self, message: str | bytes) -> None:
        await self._room.acquire()
        self._start(self._answer(message))

    def on_close(self) -> None:
        self._hub.pages.discard(self)
        self.has_news.set()

    def _start(self, work: Awaitable[None]) -> None:
        self._tasks.add(task := asyncio.ensure_future(work))
        task.add_done_callback(self._tasks.discard)

    async def _answer(self, command: str | bytes) -> None:
        try:
            await self._send(await self._hub.reply(command))
        finally:
            self._room.release()

    async def _keep_up(self) -> None:
        with closing(self):  # Also when the server ends.
            while self in self._hub.pages:
                self.has_news.clear()
                for text in self._news():
                    await self._send(text)
                await self.has_news.wait()

    def _news(self) -> Iterator[str]:
        """Yield what the page lacks. Each value is looked up only when the one before has gone."""
        hub = self._hub
        for kind in list(hub.newest):
            if hub.newest[kind] is not self._sent.get(kind):
                self._sent[kind] = hub.newest[kind]
                yield self._sent[kind]
            if hub.alerts is not self._alerts or hub.flight != self._flight:
                before, self._alerts = self._alerts, hub.alerts
                whole, self._flight = hub.flight != self._flight or not before.keys() <= hub.alerts.keys(), hub.flight
                changed = [text for key, text in hub.alerts.items() if whole or text != before.get(key)]
                if changed or whole:
                    yield f'{{"type":"alerts","all":{as_json(whole)},"alerts":[{",".join(changed)}]}}'

    async def _send(self, text: str) -> None:
        try:
            await asyncio.wait_for(self.write_message(text), STALLED)
        except (WebSocketClosedError, TimeoutError):
            self.close()
            self.on_close()


def _parsed(text: str | bytes) -> Command:
    with suppress(ValueError, RecursionError):
        command = json.loads(text)
        if isinstance(command, dict) and isinstance(command.get("ref"), str | int | None):
            return command
    raise InputError("a command must be a JSON object, whose `ref` is a text or a whole number")
