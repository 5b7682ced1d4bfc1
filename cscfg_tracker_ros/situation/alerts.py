"""Alerts as records: each is raised once, keeps its id, has a state, and follows its vehicles."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from cscfg_tracker_ros.common.counting import warn_and_count
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.records import Alert, MetaUpdate
from cscfg_tracker_ros.situation.marks import FRIENDLY, SURE, VehicleMark, checked_text
from cscfg_tracker_ros.situation.trail import TrackNews, VehicleTrail

NEW, ACKNOWLEDGED, DISMISSED, RETRACTED = "new", "acknowledged", "dismissed", "retracted"
LONGEST_NOTE = 1000
MOST_ALERTS = 2000
"""Records that stay in the list. Past that the oldest go, closed ones first; the result folder keeps them all."""

SUPPORTED, UNSUPPORTED = 0.5, 0.1
RETRACT_AFTER = 10.0
"""An alert whose class has been below UNSUPPORTED for so many seconds is retracted, until it is SUPPORTED."""

_Probabilities = Mapping[tuple[int, ...], Mapping[str, float]]


@dataclass(frozen=True, slots=True)
class AlertEntry:
    """An alert as it was raised, in the update `sequence`, and what has become of it.

    `chosen` is the state that the operator gave it, if any. It is `silenced` while its vehicles are marked as friendly,
    and `announced` once it has been let through. One that `is_event` tells what happened, and is never retracted.
    """

    id: int
    alert: Alert
    sequence: int
    trails: tuple[VehicleTrail, ...]
    changed: float
    is_event: bool = False
    chosen: str = ""
    note: str = ""
    silenced: bool = False
    retracted: bool = False
    announced: bool = False

    @property
    def state(self) -> str:
        if self.chosen == DISMISSED or (self.silenced and not self.chosen):
            return DISMISSED
        return RETRACTED if self.retracted else self.chosen or NEW

    @property
    def remark(self) -> str:
        """The operator's note, or else why the alert was dismissed unseen."""
        return self.note or "marked as friendly" * (self.silenced and not self.chosen)

    @property
    def tracks(self) -> tuple[int, ...]:
        return tuple(trail.track for trail in self.trails)

    @property
    def certainty(self) -> float:
        return math.prod(trail.certainty for trail in self.trails)

    @property
    def ended(self) -> bool:
        return all(trail.ended for trail in self.trails)


class AlertBook:
    """The records of a flight, by id, oldest first."""

    def __init__(self, counts: Counter[str], entries: Iterable[AlertEntry] = ()) -> None:
        self.entries = {entry.id: entry for entry in entries}
        self._counts = counts
        self._supported: dict[int, float] = {}

    def forget_support(self) -> None:
        """Note that the classes are being worked out anew. A class that is not found again retracts nothing."""
        self._supported.clear()

    def set(self, number: int, state: str, note: str, time: float) -> AlertEntry:
        if state not in (NEW, ACKNOWLEDGED, DISMISSED):
            raise InputError(f"an alert can be made {ACKNOWLEDGED}, {DISMISSED} or {NEW}, not {state!r:.40}")
        if number not in self.entries:
            raise InputError(f"there is no alert {number}")
        note = checked_text(note.strip(), "note", LONGEST_NOTE) or self.entries[number].note
        self.entries[number] = replace(self.entries[number], chosen=state, note=note, changed=time)
        return self.entries[number]

    def step(self, news: TrackNews, answer: MetaUpdate, sequence: int) -> list[Alert]:
        """Take one scan. Return those of its alerts that only renew a record, as when a class takes the lead again."""
        time = answer.predictions.time
        probabilities = {posterior.tracks: posterior.probabilities for posterior in answer.posteriors}
        for entry in self.entries.values():
            if entry.ended and not news.changes and entry.trails[0].track not in news.live:
                continue
            trails = tuple(trail.after(news) for trail in entry.trails)
            moved = entry if trails == entry.trails else replace(entry, trails=trails)
            self.entries[entry.id] = moved if moved.is_event or moved.ended else self._weigh(moved, probabilities, time)
        events = {(event.rule, event.tracks) for event in answer.events}
        repeats = []
        for alert in answer.alerts:
            trails = tuple(VehicleTrail(news.run, track, time, ended=track not in news.live) for track in alert.tracks)
            is_event = (alert.trajectory_class, alert.tracks) in events
            if not is_event and (known := self._standing(alert.trajectory_class, trails)):
                self.entries[known.id] = replace(known, retracted=False, changed=time) if known.retracted else known
                repeats += [alert] * (not known.silenced)
            else:
                self._add(AlertEntry(max(self.entries, default=0) + 1, alert, sequence, trails, time, is_event))
        return repeats

    def screen(self, marks: Mapping[tuple[int, int], VehicleMark], time: float) -> list[AlertEntry]:
        """Silence the alerts of friendly vehicles, and return the records that are let through for the first time.

        Doubt that arises later does not wake an alert: it was on the marked vehicle when it was silenced.
        """
        friends = {key: mark.trail.certainty for key, mark in marks.items() if mark.kind == FRIENDLY}
        through = []
        for entry in self.entries.values():
            if entry.announced and not entry.silenced and not friends:
                continue
            least = min(friends.get((trail.run, trail.track), -1.0) for trail in entry.trails)
            silenced = least >= (0.0 if entry.silenced else SURE)
            if silenced != entry.silenced:
                entry = self.entries[entry.id] = replace(entry, silenced=silenced, changed=time)
            if not entry.announced and entry.state in (NEW, ACKNOWLEDGED):
                self.entries[entry.id] = replace(entry, announced=True)
                through.append(self.entries[entry.id])
        return through

    def _weigh(self, entry: AlertEntry, probabilities: _Probabilities, time: float) -> AlertEntry:
        """Retract or restore the alert of a weighted class, by how likely that class now is."""
        name, raised_on = entry.alert.trajectory_class, entry.alert.tracks
        probability = probabilities.get(entry.tracks, {}).get(name)
        if probability is None:
            return entry
        if probability >= (SUPPORTED if entry.retracted else UNSUPPORTED):
            self._supported[entry.id] = time
            return replace(entry, retracted=False, changed=time) if entry.retracted else entry
        if entry.retracted or time - self._supported.get(entry.id, time) < RETRACT_AFTER:
            return entry
        # The pattern may have been driven before the encounter, and so have stayed with the id.
        trails = tuple(VehicleTrail(entry.trails[0].run, track, time) for track in raised_on)
        if probabilities.get(raised_on, {}).get(name, 0.0) >= SUPPORTED and not self._standing(name, trails):
            return replace(entry, trails=trails)
        return replace(entry, retracted=True, changed=time)

    def _standing(self, name: str, trails: tuple[VehicleTrail, ...]) -> AlertEntry | None:
        """Return the record of a weighted class on these vehicles."""
        wanted = {(trail.run, trail.track) for trail in trails}
        alike = (
            entry for entry in self.entries.values() if entry.alert.trajectory_class == name and not entry.is_event
        )
        return next((entry for entry in alike if {(trail.run, trail.track) for trail in entry.trails} == wanted), None)

    def _add(self, new: AlertEntry) -> None:
        if len(self.entries) >= MOST_ALERTS:
            oldest = min(self.entries.values(), key=lambda entry: (entry.state == NEW, not entry.ended, entry.id))
            del self.entries[oldest.id]
            self._supported.pop(oldest.id, None)
            text = f"the live list holds {MOST_ALERTS:,} alerts, so the oldest leave it; the results keep them all"
            warn_and_count(self._counts, "alerts that left the live list", text)
        self.entries[new.id], self._supported[new.id] = new, new.changed
