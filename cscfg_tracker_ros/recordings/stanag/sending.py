"""Sends scans as a radar would, to try a ground station before there is one."""

import socket
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

from cscfg_tracker_ros.errors import InputError, SettingError
from cscfg_tracker_ros.radar.scan import Scan
from cscfg_tracker_ros.recordings.stanag.links import parse_url
from cscfg_tracker_ros.recordings.stanag.writer import StanagEncoder

T = TypeVar("T")


def sent(
    steps: Iterable[tuple[Scan, T]], encoder: StanagEncoder, url: str, speed_up: float
) -> Iterator[tuple[Scan, T]]:
    """Yield each step once its scan has gone out, a packet to a datagram, at the pace of the stamps."""
    address = parse_url(url)
    if address.is_tcp:
        raise SettingError(f"scans can only be sent to udp://HOST:PORT, not to {url}")
    start: float | None = None
    try:
        family, place = address.resolve()
        with socket.socket(family, socket.SOCK_DGRAM) as sender:
            for step in steps:
                due = step[0].time / speed_up
                start = time.monotonic() - due if start is None else start
                time.sleep(max(start + due - time.monotonic(), 0.0))
                for packet in encoder.packets(step[0]):
                    sender.sendto(packet, place)
                yield step
    except OSError as error:
        raise InputError(f"cannot send to {url}: {error.strerror or error}") from error
