"""The sockets on which a STANAG 4607 stream arrives. None of them ever blocks, so a node can poll them."""

import errno
import ipaddress
import os
import select
import socket
import time
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from cscfg_tracker_ros.common.counting import Warn
from cscfg_tracker_ros.common.text import MEBIBYTE
from cscfg_tracker_ros.errors import SettingError

RETRY = 0.5
"""Seconds between attempts to connect."""
CONNECT_TIMEOUT = 5.0
DEAD_AFTER = 15
"""Seconds after which TCP's keepalive gives up on a peer that vanished without a word, as over a radio link."""

_READ = 1 << 16
_MOST_READS = 256  # In one poll, so that a flood leaves the node time for the rest.

Piece = tuple[Hashable, bytes | None]
"""Who sent some bytes, and the bytes; or None where that sender's run of bytes has ended."""


class StreamAddress(NamedTuple):
    is_tcp: bool
    host: str
    port: int

    def resolve(self) -> tuple[socket.AddressFamily, Any]:
        """Return the family and the socket address, by choice of IPv4, or raise OSError."""
        found = min(socket.getaddrinfo(self.host, self.port), key=lambda entry: entry[0] != socket.AF_INET)
        return found[0], found[4]


def parse_url(url: str) -> StreamAddress:
    """With no host, the address is this machine's loopback."""
    try:
        parts = urlsplit(url.strip())
        host = parts.hostname or "127.0.0.1"
        if parts.scheme in ("udp", "tcp") and parts.port and parts.path in ("", "/") and host.encode("idna"):
            return StreamAddress(parts.scheme == "tcp", host, parts.port)
    except ValueError:
        pass
    raise SettingError(f"a STANAG 4607 stream is udp://HOST:PORT or tcp://HOST:PORT, not {url!r:.80}")


class UdpLink:
    """Listens at an address of this machine, or joins a multicast group."""

    state, is_up = "listening", True

    def __init__(self, url: str) -> None:
        try:
            family, place = parse_url(url).resolve()
            self._socket = _listening(family, place)
        except OSError as error:
            raise SettingError(f"cannot listen on {url}: {error.strerror or error}") from error

    def receive(self) -> Iterator[Piece]:
        for _ in range(_MOST_READS):
            try:
                data, sender = self._socket.recvfrom(_READ)
            except BlockingIOError:
                return
            yield sender, data

    def close(self) -> None:
        self._socket.close()


class TcpLink:
    """Connects, and connects again whenever that fails or the connection drops."""

    state = "connected"

    def __init__(self, url: str, warn: Warn) -> None:
        self._url, self._address, self._warn = url, parse_url(url), warn
        self._socket: socket.socket | None = None
        self._tried = -RETRY
        self.is_up = False

    def receive(self) -> Iterator[Piece]:
        try:
            if self._is_connected():
                yield from self._read()
        except OSError as error:
            was_up, cause = self.is_up, error.strerror or error
            self.close()
            if was_up:
                self._warn("dropped_connections", f"the connection to {self._url} dropped ({cause}); connecting again")
                yield self._url, None
            else:
                self._warn("no_connection", f"cannot connect to {self._url} ({cause}); trying on", count=0)

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket, self.is_up = None, False

    def _read(self) -> Iterator[Piece]:
        for _ in range(_MOST_READS):
            try:
                data = self._socket.recv(_READ // 16) if self._socket else b""
            except BlockingIOError:
                return
            if not data:
                raise ConnectionError("the other end closed it")
            yield self._url, data

    def _is_connected(self) -> bool:
        if self._socket is None:
            if time.monotonic() - self._tried < RETRY:
                return False
            self._tried = time.monotonic()
            family, place = self._address.resolve()
            self._socket = socket.socket(family, socket.SOCK_STREAM)
            _keep_alive(self._socket)
            self._socket.setblocking(False)
            _check(self._socket.connect_ex(place))
        if not self.is_up:
            if select.select([], [self._socket], [], 0)[1]:
                _check(self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR))
                if self._socket.getsockname() == self._socket.getpeername():  # With no server, TCP can meet itself.
                    _check(errno.ECONNREFUSED)
                self.is_up = True
            elif time.monotonic() - self._tried > CONNECT_TIMEOUT:
                _check(errno.ETIMEDOUT)
        return self.is_up


def open_link(url: str, warn: Warn) -> UdpLink | TcpLink:
    return TcpLink(url, warn) if parse_url(url).is_tcp else UdpLink(url)


def _listening(family: socket.AddressFamily, place: Any) -> socket.socket:
    listener, host = socket.socket(family, socket.SOCK_DGRAM), ipaddress.ip_address(place[0])
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 * MEBIBYTE)
        listener.setblocking(False)
        if host.is_multicast:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            ipv4, ipv6 = (socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP), (socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP)
            listener.setsockopt(*(ipv4 if host.version == 4 else ipv6), host.packed + bytes(4))
        listener.bind(place)
    except OSError:
        listener.close()
        raise
    return listener


def _keep_alive(connection: socket.socket) -> None:
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in (("TCP_KEEPIDLE", DEAD_AFTER // 3), ("TCP_KEEPINTVL", DEAD_AFTER // 3), ("TCP_KEEPCNT", 2)):
        if hasattr(socket, name):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


def _check(code: int) -> None:
    if code not in (0, errno.EINPROGRESS):
        raise OSError(code, os.strerror(code))
