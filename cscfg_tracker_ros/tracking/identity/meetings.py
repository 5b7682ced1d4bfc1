"""Remembers which vehicles have met lately, and finds the meeting at which their driving says that they changed tracks.

Most meetings are harmless, and a vehicle in town has one every ten seconds. So no claim is made for them. A meeting is
only a time and its odds, until

    odds * swap_gain(paces and courses since then) / (gains of the turns that the grammar has foreseen since then)

calls for a change of places.
"""

import math
from typing import Final

from cscfg_tracker_ros.tracking.identity.vehicle import Identity
from cscfg_tracker_ros.tracking.models.traffic_priors import TrafficPriors

_OPEN_SECONDS: Final = 90.0  # Most drivers have shown their pace by then, even after a wait at lights.
_ONE_MEETING: Final = 10.0  # s. Two vehicles that are together again within this time never parted.
_MOST_MEETINGS: Final = 30  # For one vehicle.


class Meeting:
    """Two vehicles were likeliest to change tracks at a `time`, with these `odds`, and were together until `last`."""

    def __init__(self, first: Identity, second: Identity, odds: float, time: float) -> None:
        self.first = first
        self.second = second
        self.odds = odds
        self.time = time
        self.last = time
        self._first_gain = first.home.log_gain()
        self._second_gain = second.home.log_gain()

    def other(self, identity: Identity) -> Identity:
        return self.second if identity is self.first else self.first

    def odds_now(self, priors: TrafficPriors) -> float:
        first, second = self.first.home, self.second.home
        foreseen = max(first.log_gain() - self._first_gain, 0.0) + max(second.log_gain() - self._second_gain, 0.0)
        return self.odds * first.track.driver.swap_gain(second.track.driver, self.time, priors) * math.exp(-foreseen)


class Meetings:
    """The open meetings of each vehicle, oldest first."""

    def __init__(self) -> None:
        self._of: dict[int, list[Meeting]] = {}

    def of(self, identity: Identity, time: float) -> list[Meeting]:
        meetings = self._of.setdefault(identity.key, [])
        while meetings and (meetings[0].time < time - _OPEN_SECONDS or len(meetings) > _MOST_MEETINGS):
            self._remove(meetings[0])
        return meetings

    def note(self, first: Identity, second: Identity, odds: float, time: float) -> None:
        for known in self.of(first, time):
            if known.other(first) is second and abs(time - known.last) < _ONE_MEETING:
                known.last = time
                if odds > known.odds:
                    known.odds, known.time = odds, time
                return
        self._add(Meeting(first, second, odds, time))

    def forget(self, identity: Identity, other: Identity | None) -> None:
        """Drop a vehicle's meetings with another, or else with all."""
        for meeting in list(self._of.get(identity.key, [])):
            if other is None or meeting.other(identity) is other:
                self._remove(meeting)
        if other is None:
            self._of.pop(identity.key, None)

    def swap(self, first: Identity, second: Identity, time: float) -> None:
        """Two vehicles have changed tracks at a time, so each has really had the other's meetings since."""
        self.forget(first, second)
        own, others = self._since(first, time), self._since(second, time)
        for was, really, meetings in [(first, second, own), (second, first, others)]:
            for meeting in meetings:
                self._remove(meeting)
                self._add(Meeting(really, meeting.other(was), meeting.odds, meeting.time))

    def _since(self, identity: Identity, time: float) -> list[Meeting]:
        return [meeting for meeting in self._of.get(identity.key, []) if meeting.time > time]

    def _add(self, meeting: Meeting) -> None:
        for identity in (meeting.first, meeting.second):
            meetings = self._of.setdefault(identity.key, [])
            place = len(meetings)
            while place and meetings[place - 1].time > meeting.time:
                place -= 1
            meetings.insert(place, meeting)

    def _remove(self, meeting: Meeting) -> None:
        self._of[meeting.first.key].remove(meeting)
        self._of[meeting.second.key].remove(meeting)
