"""Makes observations of our own messages in a bag, as the base tracker would of their topics."""

from collections.abc import Collection, Iterable, Mapping

from cscfg_tracker_ros.bridge.bridge import MAX_WAITING, UNUSABLE
from cscfg_tracker_ros.common.counting import Warn
from cscfg_tracker_ros.common.stamps import Message, seconds
from cscfg_tracker_ros.messages import decode
from cscfg_tracker_ros.messages.encode import PACKAGE
from cscfg_tracker_ros.radar.scan import Observation

SENSOR_SCAN, SCAN, FIXES, PHASE_CENTRE = (
    f"{PACKAGE}/msg/{name}" for name in ("SensorScan", "Scan", "Fixes", "PhaseCentre")
)


class OwnMessages:
    """Pairs each Scan with the PhaseCentre of its stamp, whichever was logged first.

    A Scan that is stamped as one of the `twins` is passed over, since a SensorScan has the same look and more.
    """

    def __init__(self, types: Mapping[str, str], centres_topic: str, twins: Collection[float], warn: Warn) -> None:
        self._types, self._centres_topic, self._twins, self._warn = types, centres_topic, twins, warn
        self._scans: dict[float, Message] = {}
        self._centres: dict[float, Message] = {}
        self._unpaired = 0

    def add(self, topic: str, message: Message, logged: float) -> list[Observation]:
        kind = self._types[topic]
        try:
            if kind in (SENSOR_SCAN, FIXES):
                return [decode.fixes(message) if kind == FIXES else decode.sensor_scan(message)]
            return self._paired(message, self._scans if kind == SCAN else self._centres)
        except UNUSABLE as error:
            self._warn("bad_radar_messages", f"skipped a message on {topic}: {error}")
            return []

    def flush(self) -> list[Observation]:
        if unpaired := self._unpaired + len(self._scans):
            text = f"dropped {unpaired} scans that have no message of the same stamp on {self._centres_topic}"
            self._warn("scans_without_platform_state", text, count=unpaired)
        return []

    def _paired(self, message: Message, waiting: dict[float, Message]) -> list[Observation]:
        time = seconds(message.header.stamp)
        if time in self._twins:
            return []
        waiting[time] = message
        if time in self._scans and time in self._centres:
            return [decode.scan(self._scans.pop(time), decode.phase_centre(self._centres.pop(time)))]
        if len(waiting) > MAX_WAITING:
            del waiting[next(iter(waiting))]
            self._unpaired += waiting is self._scans
        return []


def twin_stamps(sensor_scans: Iterable[Message]) -> set[float]:
    """Return the stamps of those SensorScan messages that may also have been sent as a Scan."""
    return {seconds(message.header.stamp) for message in sensor_scans if not message.sensor}
