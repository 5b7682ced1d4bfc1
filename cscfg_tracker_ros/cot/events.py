"""One event of Cursor on Target, by MITRE's base schema 2.0 and its details `contact`, `track` and `remarks`."""

import math
import re
from datetime import UTC, datetime
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from cscfg_tracker_ros.settings.cot import CotSettings

UNKNOWN_VEHICLE, FRIENDLY_VEHICLE = "a-u-G-E-V", "a-f-G-E-V"
NOT_KNOWN = 9_999_999.0
"""What TAK takes for a height or an error that is not known."""

MOST_REMARKS, MOST_CALLSIGN = 700, 80  # Characters. An event in plain letters then fits in one Ethernet frame.

_BY_A_TRACKER = "m-p"
_DECLARATION = b'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_NOT_IN_XML = re.compile("[^\t\n\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


class Whereabouts(NamedTuple):
    """Where a vehicle was at `time`, by the wall clock, in degrees.

    `error` is one sigma in metres, along the worst axis. `velocity` is east and north, or None if it no longer holds.
    """

    time: float
    latitude: float
    longitude: float
    error: float = NOT_KNOWN
    velocity: tuple[float, float] | None = None


class Caption(NamedTuple):
    """What is said of a vehicle: its type in the tree of Cursor on Target, its label on the map, and the reason."""

    kind: str
    callsign: str
    remarks: str


def as_xml(uid: str, caption: Caption, place: Whereabouts, now: float, stale: float, settings: CotSettings) -> bytes:
    """Return an event that is made `now`, and holds from the time of the place until `stale`."""
    times = {"time": iso_time(now), "start": iso_time(min(place.time, now)), "stale": iso_time(stale)}
    event = Element("event", times, version="2.0", uid=_text(uid), type=caption.kind, how=_BY_A_TRACKER)
    if settings.opex:
        event.set("opex", settings.opex)
    degrees, unknown = {"lat": f"{place.latitude:.7f}", "lon": f"{place.longitude:.7f}"}, f"{NOT_KNOWN:.1f}"
    SubElement(event, "point", degrees, hae=unknown, ce=f"{max(place.error, 0.1):.1f}", le=unknown)
    detail = SubElement(event, "detail")
    SubElement(detail, "contact", callsign=_text(caption.callsign)[:MOST_CALLSIGN])
    if place.velocity:
        course = round(math.degrees(math.atan2(*place.velocity)), 1) % 360
        SubElement(detail, "track", course=f"{course:.1f}", speed=f"{math.hypot(*place.velocity):.1f}")
    SubElement(detail, "remarks", source=_text(settings.name)).text = _text(caption.remarks)[:MOST_REMARKS]
    return _DECLARATION + tostring(event, encoding="unicode").encode()


def iso_time(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _text(text: str) -> str:
    return _NOT_IN_XML.sub(" ", text)
