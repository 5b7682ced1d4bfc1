"""The connection to a TAK server or client, made by PyTAK, and kept up in a thread of its own."""

import asyncio
import os
import socket
import threading
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from cscfg_tracker_ros.common.optional import require
from cscfg_tracker_ros.errors import SettingError
from cscfg_tracker_ros.settings.cot import CotSettings

PASSWORD = "PYTAK_TLS_CLIENT_PASSWORD"
"""The environment variable with the key's password. As a setting, it would be shown and stored with the others."""

PATIENCE = 10.0
"""Seconds for a server to answer, or to take what is sent, before it counts as gone."""
FIRST_RETRY, SLOWEST_RETRY = 0.5, 5.0

_LAST_WORDS = 2.0  # s, in which what waits at the end may still be sent.


class TakLink:
    """Never blocks its caller. Only the newest event of each uid waits, and none outlasts its connection.

    `connections` counts the connections that were made, so that the caller can repeat itself on each. `trouble` says
    why there is none, or is empty.
    """

    def __init__(self, settings: CotSettings) -> None:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # Of its extras, which we do not use.
            self._pytak = require("pytak", "sending to TAK")
        self._config = _pytak_config(settings)
        if settings.uses_tls:
            self._check_certificates()
        self.connections = self.sent = 0
        self.is_up, self.trouble = False, ""
        self._waiting: dict[str, bytes] = {}
        self._loop, self._wake = asyncio.new_event_loop(), asyncio.Event()
        self._is_closing = False
        self._task = self._loop.create_task(self._keep_up())
        self._thread = threading.Thread(target=self._run, name="cot", daemon=True)
        self._thread.start()

    def send(self, events: Mapping[str, bytes]) -> None:
        """Take events by their uids."""
        self._loop.call_soon_threadsafe(self._queue, events)

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._begin_closing)
        self._thread.join(2 * _LAST_WORDS)

    def _check_certificates(self) -> None:
        """A file that cannot be used is a mistake to mend, and no outage to wait out."""
        functions = self._pytak.client_functions
        try:
            functions.get_ssl_ctx(functions.get_tls_config(self._config))
        except (OSError, ValueError, SyntaxError) as error:
            cause = f"{error.__cause__ or error}; a key's password goes in the environment variable {PASSWORD}"
            raise SettingError(f"cot.certificate, cot.key or cot.ca_file cannot be used: {cause}") from error

    def _run(self) -> None:
        with suppress(asyncio.CancelledError):
            self._loop.run_until_complete(self._task)
        self._loop.run_until_complete(asyncio.sleep(0))  # A socket closes in the turn after it is told to.
        self._loop.close()

    def _queue(self, events: Mapping[str, bytes]) -> None:
        if self.is_up:
            self._waiting |= events
            self._wake.set()

    def _begin_closing(self) -> None:
        self._is_closing = True
        self._wake.set()
        self._loop.call_later(_LAST_WORDS * self.is_up, self._task.cancel)

    async def _keep_up(self) -> None:
        retry = FIRST_RETRY
        while not self._is_closing:
            began = self._loop.time()
            try:
                await self._converse(*await asyncio.wait_for(self._pytak.protocol_factory(self._config), PATIENCE))
            except Exception as error:  # PyTAK wraps a refused certificate in a SyntaxError, for one.
                cause = error.__cause__ or error
                self.trouble = "it does not answer" if isinstance(error, TimeoutError) else str(cause) or repr(cause)
                retry = FIRST_RETRY if self._loop.time() - began > 2 * PATIENCE else min(2 * retry, SLOWEST_RETRY)
                await asyncio.sleep(retry)

    async def _converse(self, reader: asyncio.StreamReader | None, writer: Any) -> None:
        """Send until the connection fails. With UDP there is no reader."""
        self._waiting, self.trouble, self.is_up = {}, "", True
        self.connections += 1
        tasks = [asyncio.create_task(self._write(writer))]
        try:
            if reader:
                _notice_a_dead_peer(writer.get_extra_info("socket"))
                tasks.append(asyncio.create_task(_discard(reader)))
            await next(asyncio.as_completed(tasks))
        finally:
            self.is_up = False
            for task in tasks:
                task.cancel()
            if reader and not self._is_closing:
                writer.transport.abort()  # A polite close would wait for what the peer will never read.
            writer.close()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _write(self, writer: Any) -> None:
        while self._waiting or not self._is_closing:
            if not self._waiting:
                await self._wake.wait()
                self._wake.clear()
                continue
            event = self._waiting.pop(next(iter(self._waiting)))
            if hasattr(writer, "send"):
                await writer.send(event)
            else:
                writer.write(event)
                await asyncio.wait_for(writer.drain(), PATIENCE)
            self.sent += 1


async def _discard(reader: asyncio.StreamReader) -> None:
    """A server sends everyone's events to everyone. They are read only so that it never waits for us."""
    while await reader.read(65_536):
        pass
    raise ConnectionError("it closed the connection")


def _notice_a_dead_peer(stream: socket.socket) -> None:
    """When a radio link fades, nothing closes the connection, and TCP would go on trying for a quarter of an hour."""
    stream.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for option, value in (
        ("TCP_KEEPIDLE", PATIENCE),
        ("TCP_KEEPINTVL", PATIENCE),
        ("TCP_USER_TIMEOUT", 2e3 * PATIENCE),
    ):
        if hasattr(socket, option):
            stream.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), int(value))


def _pytak_config(settings: CotSettings) -> dict[str, str]:
    if not settings.url:
        raise SettingError("cot.url is empty, so there is nowhere to send")  # PyTAK would choose a multicast group.
    # Unless UDP is write-only, PyTAK also binds the destination's port.
    scheme = settings.scheme + "+wo" * settings.scheme.startswith("udp")
    config = {"COT_URL": f"{scheme}://{urlsplit(settings.url).netloc}"}
    if not settings.uses_tls:
        return config
    files = {
        "certificate": ("CERT", settings.certificate),
        "key": ("KEY", settings.key or settings.certificate),
        "ca_file": ("CAFILE", settings.ca_file),
    }
    values = {"PYTAK_TLS_SERVER_EXPECTED_HOSTNAME": settings.server_name}
    values[PASSWORD] = os.environ.get(PASSWORD) or " "  # With none, OpenSSL would wait for one on the terminal.
    for name, (key, given) in files.items():
        if not (path := Path(given).expanduser()).is_file():
            raise SettingError(f"TLS needs a file in cot.{name}" + f", and {given} is none" * bool(given))
        values[f"PYTAK_TLS_CLIENT_{key}"] = str(path)
    return config | {key: value.replace("%", "%%") for key, value in values.items()}  # They pass a ConfigParser.
