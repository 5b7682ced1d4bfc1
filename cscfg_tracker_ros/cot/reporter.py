"""Decides which events are due, from the newest `Situation` and `Tracks` messages.

An event stands for an alert or a mark, whose id follows the vehicle when tracks change places, or else for a track.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from cscfg_tracker_ros.common.counting import Warn
from cscfg_tracker_ros.common.stamps import Message, seconds
from cscfg_tracker_ros.cot.events import (
    FRIENDLY_VEHICLE,
    NOT_KNOWN,
    UNKNOWN_VEHICLE,
    Caption,
    Whereabouts,
    as_xml,
    iso_time,
)
from cscfg_tracker_ros.settings.cot import CotSettings

SURE = 0.9
"""The certainty of who is who below which the doubt is said, and a friendly vehicle is sent as unknown."""
SAME_CLOCK = 60.0
"""Seconds. A scan whose stamp is further from the wall clock is dated by its arrival."""

_OPEN = ("new", "acknowledged")
_LONGEST_FLIGHT = 86_400.0  # s
_RENEWALS = 3  # Of an alert with no new position, in each `cot.stale`.


@dataclass
class _Subject:
    """What one uid stands for. `raised` is where an alert was raised, and `sent` what was last said, and when."""

    caption: Caption
    track: int | None
    raised: Whereabouts | None = None
    seen: Whereabouts | None = None
    sent: tuple[Caption, Whereabouts, float] | None = None


class Reporter:
    """All times are the wall clock's, since that is what TAK judges staleness by. `settings` may be replaced."""

    def __init__(self, settings: CotSettings, warn: Warn) -> None:
        self.settings, self._warn = settings, warn
        self._situation: Message = None
        self._run = 0
        self._tracks: dict[int, Message] = {}
        self._scanned = 0.0
        self._lag = 0.0  # From the scans' clock to the wall clock.
        self._subjects: dict[str, _Subject] = {}

    def take_situation(self, message: Message, now: float) -> None:
        self._situation = message
        stamp = seconds(message.header.stamp)
        if not self._scanned and not 0 <= now - stamp < _LONGEST_FLIGHT:  # It is latched, and so may be old.
            self._set_clock(stamp, now)

    def take_tracks(self, message: Message, now: float) -> None:
        self._run, self._tracks = message.update.run, {track.id: track for track in message.tracks}
        self._scanned = self._set_clock(seconds(message.header.stamp), now)

    def repeat(self) -> None:
        """Make all that still holds due again, as for a server that was away."""
        for subject in self._subjects.values():
            subject.sent = None

    def due(self, now: float) -> dict[str, bytes]:
        """Return the events to send, by uid. What has closed gets a last one, which is stale at once."""
        earlier, self._subjects, events = self._subjects, dict(self._current()), {}
        for uid, subject in self._subjects.items():
            if before := earlier.pop(uid, None):
                subject.seen, subject.sent = before.seen, before.sent
            if subject.track in self._tracks:
                subject.seen = _whereabouts(self._tracks[subject.track], self._scanned)
            if event := self._event(uid, subject, now):
                events[uid] = event
        for uid, subject in earlier.items():
            if subject.sent:
                caption, place, _ = subject.sent
                closed = caption._replace(remarks=f"Closed. {caption.remarks}")
                events[uid] = as_xml(uid, closed, place._replace(velocity=None), now, now, self.settings)
        return events

    def _event(self, uid: str, subject: _Subject, now: float) -> bytes | None:
        caption, place, settings = subject.caption, subject.seen or subject.raised, self.settings
        if place is None:
            return None
        if not (abs(place.latitude) <= 90 and abs(place.longitude) <= 180):
            self._warn("no_origin", "nothing can be sent to TAK, since the map has no origin; set map.origin", count=0)
            return None
        stale, wait = place.time + settings.stale, settings.interval
        if subject.raised and (subject.track not in self._tracks or now >= stale):
            # An open alert stays on the map, at the last place that is known.
            caption = caption._replace(remarks=f"Not in view; it was here at {iso_time(place.time)}. {caption.remarks}")
            place, stale, wait = place._replace(velocity=None), now + settings.stale, settings.stale / _RENEWALS
        elif now >= stale or (subject.sent and subject.sent[:2] == (caption, place)):
            return None
        if subject.sent and subject.sent[0] == caption and 0 <= now - subject.sent[2] < wait:
            return None
        subject.sent = caption, place, now
        if self._lag:
            caption = caption._replace(remarks=f"{caption.remarks} Dated by arrival: the scans have another clock.")
        return as_xml(uid, caption, place, now, stale, settings)

    def _set_clock(self, stamp: float, now: float) -> float:
        """Return the time of a scan by the wall clock."""
        self._lag = now - stamp if abs(now - stamp) > SAME_CLOCK else 0.0
        return min(stamp + self._lag, now)

    def _current(self) -> Iterator[tuple[str, _Subject]]:
        told = dict(self._of_situation(self._situation)) if self._situation else {}
        yield from told.items()
        if self.settings.all_tracks:
            for track in sorted(self._tracks.keys() - {subject.track for subject in told.values()}):
                caption = Caption(UNKNOWN_VEHICLE, f"Track {track}", "A vehicle that the radar tracks.")
                yield f"{self.settings.name}.{self._run:x}.track.{track}", _Subject(caption, track)

    def _of_situation(self, situation: Message) -> Iterator[tuple[str, _Subject]]:
        flight, is_our_run = f"{self.settings.name}.{situation.flight:x}", situation.run == self._run
        marks = [mark for mark in situation.marks if is_our_run and not mark.ended and (mark.kind or mark.name)]
        for mark in marks:
            yield f"{flight}.mark.{mark.id}", _Subject(_of_mark(mark), mark.track)
        names = {mark.track: mark.name for mark in marks}
        for record in (record for record in situation.alerts if record.state in _OPEN):
            alert = record.alert
            raised = Whereabouts(max(seconds(alert.header.stamp) + self._lag, 0.0), alert.latitude, alert.longitude)
            for place, track in enumerate(list(record.tracks) or [None]):
                uid = f"{flight}.alert.{record.id}" + f".{place + 1}" * bool(place)
                live = track if is_our_run and not record.ended else None
                before = self._subjects.get(uid)
                caption = _of_alert(record, names.get(live, ""))
                yield uid, _Subject(caption, live, before.raised if before else raised)


def _of_mark(mark: Message) -> Caption:
    kind = FRIENDLY_VEHICLE if mark.kind == "friendly" and mark.certainty >= SURE else UNKNOWN_VEHICLE
    said = {"friendly": "Marked as friendly", "interest": "Marked as of interest"}.get(mark.kind, "Named")
    return Caption(kind, mark.name or f"Marked vehicle {mark.id}", f"{said} by the operator.{_doubt(mark)}")


def _of_alert(record: Message, name: str) -> Caption:
    alert = record.alert
    text = alert.explanation.text.removeprefix(f"{alert.trajectory_class}: ").rstrip(".")
    reason = f": {text}" if text else ""
    remarks = f"Alert {record.id}, {record.state}.{_doubt(record)} "
    remarks += f"{alert.trajectory_class} ({alert.probability:.0%}){reason}." + f" Note: {record.note}" * bool(
        record.note
    )
    return Caption(UNKNOWN_VEHICLE, f"Alert {record.id} {alert.trajectory_class} {name}".rstrip(), remarks)


def _doubt(followed: Message) -> str:
    if followed.certainty >= SURE:
        return ""
    return f" It may be another vehicle by now; the chance that it is the same is {followed.certainty:.0%}."


def _whereabouts(track: Message, time: float) -> Whereabouts:
    xx, xy, yy = (float(track.covariance[item]) for item in (0, 1, 5))
    variance = (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)  # The larger eigenvalue.
    error = math.sqrt(variance) if 0 <= variance < NOT_KNOWN**2 else NOT_KNOWN
    velocity = (track.velocity.x, track.velocity.y) if math.isfinite(track.velocity.x + track.velocity.y) else None
    return Whereabouts(time, track.latitude, track.longitude, error, velocity)
