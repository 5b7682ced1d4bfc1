"""Plays scans through the trackers and the console in real time, and measures what reaches a page."""

import socket
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticArray

import cscfg_tracker_ros.msg as msg
from cscfg_tracker_ros.common.stamps import NANOSECONDS, Message
from cscfg_tracker_ros.console.client import PageClient
from cscfg_tracker_ros.messages.encode import Encoder
from cscfg_tracker_ros.radar.scan import Scan
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.supervision.cue import BASE, CONSOLE, META
from cscfg_tracker_ros.supervision.probe import Probe
from cscfg_tracker_ros.supervision.session import Session, changed_values, open_session


class ConsoleFigures(NamedTuple):
    """Bytes a second on the socket and once unpacked; and the seconds until the page holds each alert.

    `delays` run from publishing its scan, and `last_legs` from when the meta tracker published it.
    """

    tracks: int
    wire_rate: float
    plain_rate: float
    delays: list[float]
    last_legs: list[float]


def watch_console(settings: Settings, scans: Sequence[Scan], warm_up: float) -> ConsoleFigures:
    """Return the figures of the scans that come later than `warm_up` seconds after the first."""
    with open_session() as session:
        for name in (BASE, META, CONSOLE):
            session.start(name, changed_values(settings) | {"console.host": "127.0.0.1", "console.port": 0})
        probe = Probe(session, Encoder(settings.node.frame))
        raised = _times_of_alerts(session)
        with closing(_Meter(_port(session))) as meter, closing(PageClient(meter.address)) as page:
            start, sent, before = time.perf_counter() - scans[0].time, {}, (0.0, 0, 0)
            for scan in scans:
                time.sleep(max(start + scan.time - time.perf_counter(), 0.0))
                if scan.time <= scans[0].time + warm_up:
                    before = time.perf_counter(), meter.size, page.size
                else:
                    sent[round(scan.time, 3)] = time.perf_counter()
                probe.publish(scan)
            elapsed, wire, plain = time.perf_counter() - before[0], meter.size - before[1], page.size - before[2]
            last = round(scans[-1].time, 3)
            session.wait_until(lambda: page.newest.get("frame", {}).get("time") == last, "the last frame")
            delays = [
                page.arrived[n] - sent[alert["time"]] for n, alert in page.alerts.items() if alert["time"] in sent
            ]
            session.wait_until(lambda: len(raised) >= len(page.alerts), "the alerts")
            legs = [page.arrived[n] - raised[n - 1] for n, alert in page.alerts.items() if alert["time"] in sent]
            return ConsoleFigures(len(page.newest["frame"]["tracks"]), wire / elapsed, plain / elapsed, delays, legs)


def _times_of_alerts(session: Session) -> list[float]:
    """Return a list that grows with the times at which alerts were published, by `time.perf_counter`."""
    times: list[float] = []
    epoch = time.time() - time.perf_counter()

    def note(_: Message, info: Mapping[str, int]) -> None:
        times.append(info["source_timestamp"] / NANOSECONDS - epoch)

    callback: Callable[..., None] = note  # rclpy's annotation omits the second argument.
    session.node.create_subscription(msg.Alert, "alerts", callback, 10_000)
    return times


def _port(session: Session) -> int:
    facts: dict[str, str] = {}

    def note(report: Message) -> None:
        facts.update((item.key, item.value) for s in report.status if s.name == f"/{CONSOLE}" for item in s.values)

    session.node.create_subscription(DiagnosticArray, "/diagnostics", note, 10)
    session.wait_until(lambda: facts.get("linked") == "True", "the console")
    return int(facts["port"])


class _Meter:
    """Passes one connection on to a port of this machine, and counts the bytes that come back."""

    def __init__(self, port: int) -> None:
        self.size = 0
        self._listener, self._far = (
            socket.create_server(("127.0.0.1", 0)),
            socket.create_connection(("127.0.0.1", port)),
        )
        self.address = f"http://127.0.0.1:{self._listener.getsockname()[1]}/"
        threading.Thread(target=self._serve, daemon=True).start()

    def close(self) -> None:
        self._listener.close()
        self._far.close()

    def _serve(self) -> None:
        with self._listener.accept()[0] as near:
            near.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=self._copy, args=(near, self._far), daemon=True).start()
            self._copy(self._far, near)

    def _copy(self, source: socket.socket, target: socket.socket) -> None:
        with suppress(OSError):
            while data := source.recv(65536):
                self.size += len(data) * (source is self._far)
                target.sendall(data)
