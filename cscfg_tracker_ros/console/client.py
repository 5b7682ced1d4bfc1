"""Stands where a page would, on the console's socket, for the benchmark and for tests."""

import asyncio
import itertools
import json
import threading
import time
from collections.abc import Mapping
from typing import Any

from tornado.httpclient import HTTPRequest
from tornado.websocket import websocket_connect

PATIENCE = 60.0


class PageClient:
    """Reads in a thread of its own. A refusal raises tornado's HTTPClientError.

    `newest` holds the last message of each type, `alerts` and `replies` all of theirs by id and by ref, and `arrived`
    when each alert first came, by `time.perf_counter`. `size` counts the bytes of the messages, once unpacked.
    """

    def __init__(self, address: str, *, headers: Mapping[str, str] | None = None, compressed: bool = True) -> None:
        self.newest: dict[str, Any] = {}
        self.alerts: dict[int, Any] = {}
        self.replies: dict[object, Any] = {}
        self.arrived: dict[int, float] = {}
        self.size, self.is_open = 0, True
        self._refs, self._loop = itertools.count(1), asyncio.new_event_loop()
        root, mark, query = address.replace("http", "ws", 1).partition("?")
        request = HTTPRequest(f"{root}socket{mark}{query}", headers=dict(headers or {}), request_timeout=PATIENCE)
        try:
            self._socket = self._loop.run_until_complete(_connect(request, compressed=compressed))
        except BaseException:
            self._loop.close()
            raise
        self._thread = threading.Thread(target=self._loop.run_until_complete, args=[self._read()], daemon=True)
        self._thread.start()

    def send(self, command: str, **fields: object) -> int:
        """Send a command, and return its ref."""
        ref = next(self._refs)
        self.send_text(json.dumps({"do": command, "ref": ref, **fields}))
        return ref

    def send_text(self, text: str) -> None:
        self._loop.call_soon_threadsafe(self._socket.write_message, text)

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._socket.close)
        self._thread.join(PATIENCE)
        self._loop.close()

    async def _read(self) -> None:
        while (text := await self._socket.read_message()) is not None:
            message = json.loads(text)
            if message["type"] == "alerts":
                records = {alert["id"]: alert for alert in message["alerts"]}
                self.arrived = dict.fromkeys(records, time.perf_counter()) | self.arrived
                self.alerts = records if message["all"] else self.alerts | records
            elif message["type"] == "reply":
                self.replies[message["ref"]] = message
            self.size += len(text)
            self.newest[message["type"]] = message
        self.is_open = False


async def _connect(request: HTTPRequest, *, compressed: bool) -> Any:
    return await websocket_connect(request, compression_options={} if compressed else None, max_message_size=2**30)
