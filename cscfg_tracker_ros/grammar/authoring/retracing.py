"""The stretches that each track of an example drove, by its likeliest route in the end."""

import math
from collections.abc import Iterable, Mapping

from cscfg_tracker_ros.grammar.events.company import Company
from cscfg_tracker_ros.grammar.events.drive import Drive, Node
from cscfg_tracker_ros.grammar.events.legs import Cutter, Leg
from cscfg_tracker_ros.grammar.language.classes import TrajectoryClass
from cscfg_tracker_ros.grammar.language.stretches import CastMember, Stretch
from cscfg_tracker_ros.records import Label, Tracklets


class Retraced:
    """The tracks of some scans, cut as a class reads them."""

    def __init__(self, kind: TrajectoryClass, scans: Iterable[Tracklets], labels: Mapping[int, Label]) -> None:
        geography, self._pattern = kind.grammar.geography, kind.matched
        self._cutter = Cutter(geography, kind.zones if kind.matched else ())
        self._drives: dict[int, Drive] = {}
        self._legs: dict[int, list[tuple[Node, Leg]]] = {}
        for scan in scans:
            for tracklet in scan.tracklets:
                drive = self._drives.setdefault(tracklet.track, Drive(geography, tracklet))
                drive.label(-math.inf, labels.get(tracklet.track, Label()))
                drive.take(tracklet, scan.time)
                if tracklet.ended and (node := drive.likeliest()):
                    legs = [(node, drive.leg_so_far(node, scan.time))]
                    while node.parent:
                        legs.append((node.parent, drive.leg_into(node)))
                        node = node.parent
                    self._legs[tracklet.track] = legs[::-1]

    def longest_first(self) -> list[int]:
        """Return the tracks that drove any stretch."""
        metres = {track: sum(each.metres for each in drive) for track in self._legs if (drive := self.stretches(track))}
        return sorted(metres, key=lambda track: -metres[track])

    def called(self, track: int) -> str:
        return self._drives[track].vehicle(math.inf).name or f"track {track}"

    def stretches(self, track: int) -> list[Stretch]:
        cast = self._drives[track].vehicle(math.inf), CastMember()
        return self._cut(leg._replace(cast=cast) for _, leg in self._legs[track])

    def in_company(self, track: int, other: int, distance: float) -> list[Stretch]:
        """Return what a track drove from when it first came within a distance of another, until that one ended."""
        drive, theirs = self._drives[track], self._drives[other].sightings
        near = drive.sightings.between(theirs.times[0] - 1e-6, theirs.times[-1]) if theirs.times else ()
        since = next((time for time, place, _ in near if math.dist(place, theirs.state(time)[:2]) <= distance), None)
        if since is None:
            return []
        legs = [(node, leg) for node, leg in self._legs[track] if leg.until > since and leg.entered <= theirs.times[-1]]
        if self._pattern is None:
            return self._cut(leg for _, leg in legs)
        company = Company(self._pattern, drive, self._drives[other], since)
        return self._cut(company.dressed(node, leg.since(since)) for node, leg in legs)

    def _cut(self, legs: Iterable[Leg]) -> list[Stretch]:
        found: list[Stretch] = []
        for leg in legs:
            found += self._cutter.stretches(leg, found[-1] if found else None)
        return found
