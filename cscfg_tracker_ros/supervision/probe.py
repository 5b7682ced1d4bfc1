"""Times scans through live tracker nodes."""

import functools
import time
from collections.abc import Iterable

import numpy as np

import cscfg_tracker_ros.msg as msg
from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.stamps import Message, seconds
from cscfg_tracker_ros.messages.encode import Encoder
from cscfg_tracker_ros.nodes.topics import DEPTH
from cscfg_tracker_ros.radar.scan import Scan
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.supervision.session import Session, changed_values, open_session

_ANSWERS = {"tracks": msg.Tracks, "class_posteriors": msg.ClassPosteriors}


def time_scans(settings: Settings, scans: Iterable[Scan], interval: float) -> Floats:
    """Return the seconds (n, 2) from publishing each scan to holding its tracks, and its posteriors.

    Scans go out `interval` seconds apart, or when the one before is answered. Both trips through DDS are included.
    """
    with open_session() as session:
        for name in ("base_tracker", "meta_tracker"):
            session.start(name, changed_values(settings))
        probe = Probe(session, Encoder(settings.node.frame))
        delays = []
        for scan in scans:
            due = time.monotonic() + interval
            delays.append(probe.time_scan(scan))
            time.sleep(max(due - time.monotonic(), 0.0))
        return np.array(delays).reshape(-1, 2)


class Probe:
    """Stands for a radar. Making one waits until the trackers hear it and each other."""

    def __init__(self, session: Session, encoder: Encoder) -> None:
        self._session, self._encoder = session, encoder
        self._answered: dict[str, float] = {}
        self._stamp = 0.0
        self._centres = session.node.create_publisher(msg.PhaseCentre, "phase_centre", DEPTH)
        self._scans = session.node.create_publisher(msg.Scan, "detections", DEPTH)
        for topic, kind in _ANSWERS.items():
            session.node.create_subscription(kind, topic, functools.partial(self._on_answer, topic), DEPTH)
        session.wait_for_trackers()
        session.wait_until(
            lambda: self._centres.get_subscription_count() and self._scans.get_subscription_count(), "the base tracker"
        )

    def publish(self, scan: Scan) -> None:
        self._centres.publish(self._encoder.phase_centre(scan.time, scan.phase_centre))
        self._scans.publish(self._encoder.scan(scan))

    def time_scan(self, scan: Scan) -> list[float]:
        centre, message = self._encoder.phase_centre(scan.time, scan.phase_centre), self._encoder.scan(scan)
        self._answered, self._stamp = {}, seconds(message.header.stamp)
        start = time.perf_counter()
        self._centres.publish(centre)
        self._scans.publish(message)
        self._session.wait_until(lambda: len(self._answered) == len(_ANSWERS), "the trackers' output")
        return [self._answered[topic] - start for topic in _ANSWERS]

    def _on_answer(self, topic: str, message: Message) -> None:
        if seconds(message.header.stamp) == self._stamp:
            self._answered[topic] = time.perf_counter()
