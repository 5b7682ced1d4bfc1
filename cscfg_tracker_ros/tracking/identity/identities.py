"""Who is who in flight. Each vehicle is a path through the window's likeliest links, and its id follows that path."""

import math
from typing import Final

from cscfg_tracker_ros.records import Doubt, IdentityChange, RoadPrediction, Tracklet
from cscfg_tracker_ros.tracking.association.jipda import Evidence
from cscfg_tracker_ros.tracking.identity.cues import Surveillance
from cscfg_tracker_ros.tracking.identity.encounters import Encounters
from cscfg_tracker_ros.tracking.identity.foresight import Foresight
from cscfg_tracker_ros.tracking.identity.graph.weights import Weights
from cscfg_tracker_ros.tracking.identity.growth import Growth
from cscfg_tracker_ros.tracking.identity.segments import Segment, Trail
from cscfg_tracker_ros.tracking.identity.sightings import SightingRecorder
from cscfg_tracker_ros.tracking.identity.vehicle import Vehicle
from cscfg_tracker_ros.tracking.identity.window import Window
from cscfg_tracker_ros.tracking.management.route_tree import OF_INTEREST, RouteTrees
from cscfg_tracker_ros.tracking.management.track import TENTATIVE, Track
from cscfg_tracker_ros.tracking.models.birth import Arrival

_SOLVE_EVERY: Final = 4.9  # s, and at once when a new track has a link
_URGENT: Final = -0.7  # of this weight.
_WORTH_TELLING: Final = 0.01  # The probability of a doubt.
_SEGMENTS_A_VEHICLE: Final = 1_000_000  # So that the ids of segments, like those of vehicles, never come again.


class Identities:
    """The vehicles, whose ids go on from `last_id`.

    After each `review`, `arrivals` are those of the new tracks that seem to be new vehicles, and `phantoms` the tracks
    that still coast though their vehicle has gone on with another. `doubts` are all that are open.
    """

    def __init__(self, trees: RouteTrees, weights: Weights, last_id: int) -> None:
        self.last_id = last_id
        self.sightings = SightingRecorder()
        self.encounters = Encounters()
        self.arrivals: list[Arrival] = []
        self.phantoms: list[Track] = []
        self.doubts: tuple[Doubt, ...] = ()
        self._trees = trees
        self._window = Window(weights, last_id * _SEGMENTS_A_VEHICLE)
        self._growth = Growth(self._window, weights, trees.priors)
        self._vehicles: dict[int, Vehicle] = {}
        self._watched: dict[int, Foresight] = {}
        self._ended: list[Tracklet] = []
        self._changes: list[IdentityChange] = []
        self._solved = -math.inf

    def see(self, track: Track, evidence: Evidence) -> None:
        """Take a track's detection."""
        trail = self._growth.trails.get(track.key)
        if trail is not None:
            self._growth.see(trail)
        self.sightings.add(track, evidence, 0 if trail is None else trail.vehicle)

    def lose(self, tracks: list[Track], is_last_scan: bool = False) -> None:
        """Take confirmed tracks that are no longer filtered."""
        time = self._trees.time
        for encounter in self.encounters.take_over(time):
            self._growth.meet(encounter, time)
        for track in tracks:
            trail = self._growth.trails[track.key]
            self._growth.lose(trail, time, is_last_scan)
            if not trail.was_of_interest:
                track.teach_turns()

    def review(self, tracks: list[Track], confirmed: list[Track], look: Surveillance) -> None:
        """Take the tracks after a scan, among them the newly `confirmed`, and solve the graph if that is due."""
        time, trails = self._trees.time, self._growth.trails
        for vehicle in self._vehicles.values():
            vehicle.follow(time)
        begun = [self._begin(track, look) for track in confirmed]
        urgent = any(link.weight > _URGENT for segment, _ in begun for link in segment.links_in)
        for track in tracks:
            if track.status != TENTATIVE:
                trail = trails[track.key]
                self._growth.watch(trail, time)
                urgent = urgent or not (trail.vehicle or track in confirmed)
        self.encounters.search(tracks, time)
        due = time - self._solved > _SOLVE_EVERY
        if (due or urgent) and (self._window.solve() or urgent):
            self._reassign()
        self.arrivals, self.phantoms = [], []
        for segment, arrival in begun:
            self._settle_in(segment, arrival)
        if due or urgent:
            self.phantoms = [t for t in tracks if t.status != TENTATIVE and not trails[t.key].vehicle]
        if due:
            self._solved = time
            self._decide(time)
            self._foresee(time)
        if due or urgent:
            self.doubts = self._doubts()

    def end_all(self) -> None:
        """Decide everything, once every track is lost."""
        if self._window.solve():
            self._reassign()
        self._decide(math.inf)
        self.doubts = ()

    def tracklets(self) -> tuple[Tracklet, ...]:
        """Return this scan's tracklets, and the last of each vehicle that has ended."""
        told = [vehicle.tracklet(self._trees.time) for vehicle in self._vehicles.values()]
        ended, self._ended = self._ended, []
        return (*[tracklet for tracklet in told if tracklet is not None], *ended)

    def take_changes(self) -> tuple[IdentityChange, ...]:
        changes, self._changes = tuple(self._changes), []
        return changes

    def take_lines(self) -> tuple[str, ...]:
        lines, self._window.lines = tuple(self._window.lines), []
        return lines

    def reported(self) -> list[Vehicle]:
        """Return the vehicles that have an estimate, by their ids."""
        return [vehicle for vehicle in self._vehicles.values() if vehicle.is_reported()]

    def resend(self, key: int) -> None:
        if key in self._vehicles:
            self._vehicles[key].resend = True

    def expect(self, prediction: RoadPrediction) -> None:
        vehicle = self._vehicles.get(prediction[0])
        if vehicle is not None:
            vehicle.expect(prediction)

    def _begin(self, track: Track, look: Surveillance) -> tuple[Segment, Arrival]:
        arrival = track.arrival()
        interests = {key: vehicle.interest for key, vehicle in self._vehicles.items() if vehicle.interest > 0.0}
        return self._growth.begin(track, arrival, interests, look), arrival

    def _settle_in(self, segment: Segment, arrival: Arrival) -> None:
        """Let a new track go on as the one that it is linked to, or else as a new vehicle."""
        previous = segment.previous
        if previous is not None:
            segment.trail.track.go_on_from(previous.before.trail.track)
        else:
            self.arrivals.append(arrival)
            if not segment.vehicle:
                segment.trail.vehicle = self._add(segment).key
        segment.report_as(segment.trail.vehicle)

    def _add(self, anchor: Segment) -> Vehicle:
        self.last_id += 1
        vehicle = self._vehicles[self.last_id] = Vehicle(self.last_id, anchor, self._trees)
        anchor.vehicle = self.last_id
        if anchor.key != anchor.trail.key or not anchor.trail.track.root.is_start:
            vehicle.home.begin_at(anchor.start)
        return vehicle

    def _reassign(self) -> None:
        """Put each vehicle on its path. One that turns out to be a known one ends, and a path with none gets one."""
        for vehicle in list(self._vehicles.values()):
            if vehicle.anchor.previous is not None:
                self._end(vehicle)
        for head in self._window.heads():
            if not head.vehicle and (len(head.rows) > 0 or any(len(link.after.rows) > 0 for link in head.path())):
                self._add(head)
        holders: dict[Trail, int] = {}
        for vehicle in self._vehicles.values():
            path = vehicle.anchor.path()
            tail, hops = path[-1].after if path else vehicle.anchor, [link for link in path if link.is_hop()]
            before, trail = vehicle.home, tail.trail
            if not before.takes(hops):
                vehicle.take_path(hops)
            if tail is trail.segment:
                holders[trail] = vehicle.key
                if trail.vehicle not in (0, vehicle.key):
                    since = max([vehicle.anchor.start, *before.parted_from(vehicle.home)])
                    place = (trail.track.summary.state.s, trail.track.summary.state.d)
                    self._changes.append(IdentityChange(self._trees.time, since, place, vehicle.key, trail.vehicle))
        for trail in self._growth.trails.values():
            trail.vehicle = holders.get(trail, 0)

    def _decide(self, time: float) -> None:
        """Fix what is old or sure. A vehicle ends when nothing more can follow its path, and a track after that."""
        for link in self._window.decide(time):
            key, link.before.vehicle = link.before.vehicle, 0
            if key:
                link.after.vehicle, self._vehicles[key].anchor = key, link.after
        self._growth.tidy(time)
        for segment in self._window.take_spent(time):
            if segment.vehicle:
                self._end(self._vehicles[segment.vehicle])
            trail = segment.trail
            if not trail.in_window and trail.track.key in self._growth.trails:
                del self._growth.trails[trail.track.key]
                trail.end()

    def _end(self, vehicle: Vehicle) -> None:
        vehicle.anchor.vehicle, vehicle.rivals = 0, {}
        del self._vehicles[vehicle.key]
        last = vehicle.last_tracklet(True)
        if last is not None:
            self._ended.append(last)

    def _foresee(self, time: float) -> None:
        watched, self._watched = self._watched, {}
        for key, vehicle in self._vehicles.items():
            if vehicle.interest >= OF_INTEREST and vehicle.home.trail.vehicle == key:
                self._watched[key] = watched.get(key) or Foresight(vehicle)
                self._watched[key].review(time)
            elif vehicle.rivals:
                vehicle.rivals = {}

    def _doubts(self) -> tuple[Doubt, ...]:
        """Return the links that are not in force but may be right. One that has become unlikely is told once more."""
        holders: dict[Segment, int] = {}
        for vehicle in self._vehicles.values():
            segment: Segment | None = vehicle.anchor
            while segment is not None:
                holders[segment] = vehicle.key
                segment = None if segment.following is None else segment.following.after
        doubts: list[Doubt] = []
        for link in self._window.links:
            chance = 0.0 if link.before.following is link else link.probability
            if chance > _WORTH_TELLING or link.is_told:
                own, other = holders.get(link.before, 0), holders.get(link.after, 0)
                link.is_told = chance > _WORTH_TELLING
                if own and other and own != other:
                    doubts.append(Doubt(link.left, (link.x, link.y), own, other, chance))
        return tuple(doubts)
