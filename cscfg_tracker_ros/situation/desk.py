"""The operator's desk: one flight's alerts and marks, moved on by each scan and changed by commands.

Each command, and each new state of an alert or a mark, is noted in the journal, and so reaches the result folder.
"""

import secrets
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

from cscfg_tracker_ros.common.journal import note_command, note_fact
from cscfg_tracker_ros.records import Alert, Label, MetaUpdate, Tracklets
from cscfg_tracker_ros.situation.alerts import AlertBook, AlertEntry
from cscfg_tracker_ros.situation.marks import FRIENDLY, INTEREST, SURE, MarkBook, VehicleMark
from cscfg_tracker_ros.situation.trail import TrackNews, VehicleTrail

UNHEARD = 10.0
"""Seconds after which a track that is no longer reported has ended, though its last tracklet never came."""

_Item = TypeVar("_Item")
_KINDS = {FRIENDLY: "marked as friendly", INTEREST: "marked as of interest"}


@dataclass(frozen=True, slots=True)
class DeskState:
    """All that a desk needs to go on after a restart. `began` and `time` are the first and the newest scan's."""

    flight: int = field(default_factory=lambda: secrets.randbits(52))
    began: float | None = None
    time: float = 0.0
    run: int = 0
    alerts: tuple[AlertEntry, ...] = ()
    marks: tuple[VehicleMark, ...] = ()
    last_mark: int = 0


class Announcement(NamedTuple):
    """An alert for those who only listen, and the run and sequence number of the update that raised it."""

    alert: Alert
    run: int
    sequence: int


class Desk:
    """A command returns a sentence that says what was done, or raises InputError and changes nothing."""

    def __init__(self, state: DeskState, counts: Counter[str]) -> None:
        self._flight, self._began, self.time, self._run = state.flight, state.began, state.time, state.run
        self.alerts, self.marks = AlertBook(counts, state.alerts), MarkBook(state.marks, state.last_mark)
        self._live = {trail.track: state.time for trail in _trails(state) if not trail.ended}
        self._announcements: list[Announcement] = []
        self._noted_alerts: dict[int, AlertEntry] = {}
        self._noted_marks: dict[int, VehicleMark] = {}

    @property
    def state(self) -> DeskState:
        alerts, marks = tuple(self.alerts.entries.values()), tuple(self.marks.marks.values())
        return DeskState(self._flight, self._began, self.time, self._run, alerts, marks, self.marks.last_id)

    def labels(self) -> dict[int, Label]:
        """Return what the rules may know of the live tracks. A vehicle in doubt is not taken to be friendly."""
        return {
            mark.trail.track: Label(
                mark.name, "" if mark.kind == FRIENDLY and mark.trail.certainty < SURE else mark.kind
            )
            for mark in self.marks.marks.values()
            if not mark.trail.ended and (mark.name or mark.kind)
        }

    def raised(self) -> list[Alert]:
        """Return the alerts of vehicles that are still tracked, under the ids that these now have."""
        live = (entry for entry in self.alerts.entries.values() if not entry.ended)
        return [replace(entry.alert, tracks=entry.tracks) for entry in live]

    def take_announcements(self) -> list[Announcement]:
        """Return, once, the alerts that have been raised and that no friendly mark holds back."""
        due, self._announcements = self._announcements, []
        return due

    def step(self, tracklets: Tracklets, answer: MetaUpdate, sequence: int) -> None:
        self._began = tracklets.time if self._began is None else self._began
        heard = self._live.items() if tracklets.run == self._run else ()
        self.time, self._run = tracklets.time, tracklets.run
        self._live = {track: time for track, time in heard if abs(self.time - time) < UNHEARD}
        for tracklet in tracklets.tracklets:
            self._live[tracklet.track] = self.time
            if tracklet.ended:
                del self._live[tracklet.track]
        news = TrackNews(tracklets, self._live)
        self.marks.step(news)
        repeats = self.alerts.step(news, answer, sequence)
        self._announcements += [Announcement(alert, self._run, sequence) for alert in repeats]
        self._settle()

    def set_alert(self, number: int, state: str, note: str) -> str:
        entry = self.alerts.set(number, state, note, self.time)
        text = f"alert {number} is {entry.state}" + f": {entry.note}" * bool(note.strip())
        return self._done("alert", text, id=number, state=state, note=note)

    def set_mark(self, track: int, name: str, kind: str) -> str:
        self.marks.set(self._here(track), name, kind)
        said = [f"named {name.strip()}"] * bool(name.strip()) + ([_KINDS[kind]] if kind else [])
        text = f"track {track} is {' and '.join(said) or 'no longer named or marked'}"
        return self._done("mark", text, track=track, name=name, kind=kind)

    def follow(self, track: int) -> str:
        self.marks.follow(self._here(track) if track else None)
        return self._done("follow", f"track {track} is followed" if track else "no vehicle is followed", track=track)

    def _here(self, track: int) -> VehicleTrail:
        return VehicleTrail(self._run, track, self.time, ended=track not in self._live)

    def _done(self, command: str, text: str, **fields: object) -> str:
        note_command(self.time, command, text, **fields)
        self._settle()
        return text

    def _settle(self) -> None:
        for entry in self.alerts.screen(self.marks.by_track(), self.time):
            self._announcements.append(Announcement(entry.alert, entry.trails[0].run, entry.sequence))
        _note_changes("alert_records", self._noted_alerts, self.alerts.entries, _alert_fact)
        cleared = {n: VehicleMark(n, mark.trail) for n, mark in self._noted_marks.items() if n not in self.marks.marks}
        _note_changes("marks", self._noted_marks, self.marks.marks | cleared, _mark_fact)
        self._noted_alerts, self._noted_marks = dict(self.alerts.entries), dict(self.marks.marks)


def _trails(state: DeskState) -> list[VehicleTrail]:
    return [trail for entry in state.alerts for trail in entry.trails] + [mark.trail for mark in state.marks]


def _note_changes(
    name: str, before: Mapping[int, _Item], now: Mapping[int, _Item], as_fact: Callable[[_Item], object]
) -> None:
    changed = ((number, as_fact(item)) for number, item in now.items() if before.get(number) is not item)
    if news := {str(n): fact for n, fact in changed if n not in before or as_fact(before[n]) != fact}:
        note_fact(name, news)


def _alert_fact(entry: AlertEntry) -> dict[str, Any]:
    alert = entry.alert
    raised = {"class": alert.trajectory_class, "time": round(alert.time, 6), "raised_on": list(alert.tracks)}
    now = {"state": entry.state, "note": entry.remark, "changed": round(entry.changed, 6), "tracks": list(entry.tracks)}
    return raised | now


def _mark_fact(mark: VehicleMark) -> dict[str, Any]:
    trail = mark.trail
    place = {"track": trail.track, "since": round(trail.since, 6), "certainty": round(trail.certainty, 1)}
    return {"name": mark.name, "kind": mark.kind, "followed": mark.followed, **place}
