"""Runs the rules of language 2 on all tracks, and gives their events."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Final

from cscfg_tracker_ros.common.counting import Warn
from cscfg_tracker_ros.common.stamps import DATED
from cscfg_tracker_ros.grammar.events.drive import Drive
from cscfg_tracker_ros.grammar.events.watchlist import Watchlist
from cscfg_tracker_ros.grammar.runtime.group_events import GroupEvents
from cscfg_tracker_ros.grammar.runtime.track_events import TrackEvents
from cscfg_tracker_ros.records import Alert, Event, IdentityChange, Label, Tracklet
from cscfg_tracker_ros.settings.grammar import GrammarSettings

_LOOK_EVERY: Final = 0.9  # Seconds between two looks at the tracks: every scan at 1 Hz.


class EventDetector:
    """The `tracks` and `groups` of one run. `on_failure` is told of a track on which the code fails."""

    def __init__(self, watchlist: Watchlist, warn: Warn, on_failure: Callable[[int, Exception], None]) -> None:
        self.tracks: dict[int, TrackEvents] = {}
        self.groups = GroupEvents()
        self._warn, self._on_failure = warn, on_failure
        self._labels: Mapping[int, Label] = {}
        self._looked = -math.inf
        self.watch(watchlist)

    def watch(self, watchlist: Watchlist) -> None:
        """Take other rules. Those that are the same objects as before run on."""
        self._watchlist = watchlist
        self._has_groups = any(rule.vehicles > 1 for rule in watchlist.rules)
        self._dated = [rule.name for rule in watchlist.rules if rule.matcher.dated]
        for track in self.tracks.values():
            track.keep_only(watchlist.rules)

    def label(self, labels: Mapping[int, Label], time: float) -> None:
        """Take the names and marks of all vehicles, which hold from a time on."""
        self._labels = labels
        for key, track in self.tracks.items():
            track.drive.label(time, labels.get(key, Label()))

    def take(self, tracklet: Tracklet, time: float) -> None:
        """Take a track's newest tracklet."""
        track = self.tracks.get(tracklet.track)
        if track is None:
            track = self.tracks[tracklet.track] = TrackEvents(Drive(self._watchlist.geography, tracklet))
            track.drive.label(-math.inf, self._labels.get(tracklet.track, Label()))
        if track.drive.take(tracklet, time):
            track.forget_readings()
            self.groups.exchange({tracklet.track: tracklet.track}, time)

    def resume(self, alert: Alert) -> None:
        """Take an alert that was raised before a restart, once its tracks are known."""
        if len(alert.tracks) > 1:
            self.groups.resume(alert)
            return
        alarm = self.tracks[alert.tracks[0]].alarm(alert.trajectory_class)
        alarm.floor, alarm.probability, alarm.why = max(alarm.floor, alert.time), alert.probability, alert.explanation
        alarm.times.append(-math.inf)

    def exchange(self, changes: Sequence[IdentityChange]) -> None:
        """Let the sightings, and the events that they gave, go with their vehicles."""
        known = [change for change in changes if change.track in self.tracks and change.previous in self.tracks]
        seen = {change.previous: self.tracks[change.previous].drive.sightings for change in known}
        moved = []
        for change in known:
            drive = self.tracks[change.track].drive
            drive.sightings = drive.sightings.spliced(seen[change.previous], change.since)
            for name in self.tracks[change.previous].alarms:
                alarm = self.tracks[change.previous].alarm(name)
                times = [time for time in alarm.times if time >= change.since]
                alarm.times = [time for time in alarm.times if time < change.since]
                alarm.count = max(alarm.count - len(times), 0)
                moved += [(change.track, name, alarm.rule, times, alarm.probability, alarm.why)] * bool(times)
        for track, name, rule, times, probability, why in moved:
            alarm = self.tracks[track].alarm(name, rule)
            alarm.times, alarm.count = alarm.times + times, alarm.count + len(times)
            alarm.probability, alarm.why = probability, why
        if changes:
            self.groups.exchange({each.previous: each.track for each in changes}, min(each.since for each in changes))

    def look(self, time: float, settings: GrammarSettings, *, ending: bool) -> list[Event]:
        """Return the events that are due. A scan in which a track is `ending` is never passed over."""
        seconds = abs(time - self._looked)
        if seconds < _LOOK_EVERY and not ending:
            self.groups.tidy()
            return []
        self._looked, watchlist, tracks = time, self._watchlist, self.tracks
        for rule in watchlist.rules:
            rule.earn(seconds, len(tracks))
        if self._dated and time < DATED and tracks:
            text = f"the rule {self._dated[0]} reads the calendar, but these stamps are no dates; they count as 1970"
            self._warn("scans with no date for a rule", text)
        events: list[Event] = []
        for key, track in list(tracks.items()):
            try:
                events += track.look(watchlist, time, settings)
            except Exception as error:
                self._on_failure(key, error)
        if self._has_groups or self.groups.groups:
            drives = {key: track.drive for key, track in tracks.items()}
            events += self.groups.look(time, drives, watchlist, settings, self._on_failure)
        return events
