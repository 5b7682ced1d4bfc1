"""What becomes of the detections that no track explains: they start tracks, or teach the clutter map.

A vehicle's first echoes are strays too. So an echo counts as clutter only once its track has come to nothing, or has
fitted it loosely and then stayed around.
"""

import math
from typing import Final

from cscfg_tracker_ros.settings.tracker import TrackerSettings
from cscfg_tracker_ros.tracking.association.gating import Gate
from cscfg_tracker_ros.tracking.association.jipda import Association, Evidence
from cscfg_tracker_ros.tracking.management.manager import TrackManager
from cscfg_tracker_ros.tracking.management.track import TENTATIVE, Track
from cscfg_tracker_ros.tracking.models.birth import Birth, BirthModel
from cscfg_tracker_ros.tracking.models.clutter import ClutterMap, Patch
from cscfg_tracker_ros.tracking.models.coverage import Coverage, Unseen
from cscfg_tracker_ros.tracking.models.measurement import TWO_PI, Detection, MeasurementModel
from cscfg_tracker_ros.tracking.models.parameters import BUDGETS, CLUTTER, SENSING

_SHORT_WAIT: Final = 0.2  # s. The sooner the next look comes, down to this, the less likely a lone false alarm need be.
_ONE_VEHICLE: Final = 1.2  # Tentative tracks whose scores sum to more follow two vehicles.
_SEARCH_EVERY: Final = 0.99  # s, for weak sources of clutter.


class BirthCandidate:
    """A detection that may be a new vehicle's, with what its `sensor` had left `unseen` there."""

    def __init__(self, detection: Detection, sensor: MeasurementModel, unseen: Unseen) -> None:
        self.detection = detection
        self.sensor = sensor
        self.unseen = unseen
        self.birth: Birth | None = None
        self.track: Track | None = None
        self.first_score = 0.0


class Initiator:
    """Weighs each scan's detections as false alarms and as new vehicles.

    `untracked` counts those of the last scan that started no track because there were too many.
    """

    def __init__(self, manager: TrackManager, births: BirthModel, coverage: Coverage) -> None:
        self.untracked = 0
        self._manager = manager
        self._births = births
        self._coverage = coverage
        self._maps: dict[str, ClutterMap] = {}
        self._candidates: list[BirthCandidate] = []
        self._lone: list[BirthCandidate] = []
        self._on_probation: list[BirthCandidate] = []
        self._searched: dict[str, float] = {}

    def patches(self) -> list[Patch]:
        return [patch for clutter in self._maps.values() for patch in clutter.patches]

    def expect(self, sensor: MeasurementModel) -> None:
        """Give each detection the density of false alarms, and a bound on that of new vehicles."""
        clutter = self._map_of(sensor)
        if clutter.patches:
            clutter.assign(sensor)
        self._candidates, self.untracked = [], 0
        for detection in sensor.detections:
            unseen = self._coverage.unseen(detection.x, detection.y)
            detection.births = self._births.most_density(sensor, detection, unseen)
            self._candidates.append(BirthCandidate(detection, sensor, unseen))

    def follow_up(self, sensor: MeasurementModel, gate: Gate, settings: TrackerSettings) -> list[Track]:
        """Start and return the tracks of earlier lone detections that this scan follows up. The rest would end now."""
        waiting: list[BirthCandidate] = []
        started: list[Track] = []
        for lone in self._lone:
            detection, beam, age = lone.detection, sensor.view.beam, sensor.time - lone.sensor.time
            reach = SENSING.top_speed * age + BUDGETS.gate * detection.spread
            in_reach = beam is None or beam.beyond(detection.x, detection.y) < reach
            if not sensor.is_radar or (in_reach and gate.is_followed(detection, age)):
                track = self._start(lone, self._birth(lone, settings), None, settings)
                started += [] if track is None else [track]
            elif beam is not None and age < SENSING.pause and not (in_reach and _is_well_lit(detection, sensor)):
                waiting.append(lone)
            else:
                self._dismiss(lone)
        self._lone = waiting
        return started

    def associate(self, sensor: MeasurementModel, evidence: list[Evidence], settings: TrackerSettings) -> None:
        """Settle twice: first to find the detections that no track explains, and then with their true density."""
        association = Association(evidence)
        association.settle()
        if sensor.is_radar:
            self._learn_clutter(sensor)
        revisit, densest = self._coverage.revisit, _densest_clutter(sensor)
        wait = min(max(revisit, _SHORT_WAIT), 1.0) if revisit else 1.0
        for candidate in self._candidates:
            detection = candidate.detection
            likely_false = sensor.is_radar and detection.births * wait < detection.clutter
            detection.births = self._births.usual_density(sensor, candidate.unseen)
            if detection.clutter > densest:
                continue
            if likely_false and detection.unassociated > BUDGETS.lone:
                self._lone.append(candidate)
            elif detection.unassociated > BUDGETS.may_be_new:
                self._birth(candidate, settings)
        association.settle()
        association.conclude()

    def start_tracks(self, tracks: list[Track], evidence: list[Evidence], settings: TrackerSettings) -> None:
        """Start the tracks of this scan's new vehicles, after the `tracks` that it lit have been updated."""
        holders = pool_tentative(tracks, evidence)
        for candidate in self._candidates:
            if candidate.birth is not None:
                self._start(candidate, candidate.birth, holders.get(candidate.detection), settings)
        if self._candidates and self._candidates[0].sensor.is_radar:
            self._watch(tracks, evidence, self._candidates[0])

    def forget(self) -> None:
        """Drop the detections that are still undecided, as after a pause."""
        self._lone, self._on_probation = [], []

    def _birth(self, candidate: BirthCandidate, settings: TrackerSettings) -> Birth:
        map_error = float(settings.map_error)
        birth = candidate.birth = self._births.birth(candidate.sensor, candidate.detection, candidate.unseen, map_error)
        candidate.detection.births = birth.density
        return birth

    def _start(
        self, candidate: BirthCandidate, new: Birth, holder: Track | None, settings: TrackerSettings
    ) -> Track | None:
        detection, sensor = candidate.detection, candidate.sensor
        births = new.density * detection.vehicle_odds
        existence = detection.unassociated * births / (detection.clutter + births)
        if detection.in_patch(sensor.false_alarms):
            doubt = self._map_of(sensor).doubt(sensor.time)
            existence = max(CLUTTER.caution * existence, detection.unassociated * doubt)
        candidate.birth = None
        if holder is not None and holder.existence > existence:
            holder.pool(existence)
        elif not new.components or (detection.unassociated < 0.5 and existence < BUDGETS.worth_starting):
            self._dismiss(candidate)
        elif len(self._manager.tracks) >= settings.max_tracks:
            self.untracked += 1
        else:
            candidate.track = self._manager.start(new, existence, sensor.time)
            candidate.first_score = existence
            if sensor.is_radar and (detection.unassociated > BUDGETS.lone or detection.in_patch(sensor.false_alarms)):
                self._on_probation.append(candidate)
            return candidate.track
        new.root.discard()
        return None

    def _watch(self, tracks: list[Track], evidence: list[Evidence], any_of_scan: BirthCandidate) -> None:
        """Put on probation the echoes that a track explains no better than a turbine would, if it has not come far."""
        sensor = any_of_scan.sensor
        clutter = self._map_of(sensor)
        for index, track in enumerate(tracks):
            if track.was_detected and track.components:
                link = evidence[index].likeliest()
                echo = link.detection
                area = TWO_PI * (echo.along + CLUTTER.source_size) * (echo.across + CLUTTER.source_size)
                if link.likelihood * area > CLUTTER.source_rate or _has_come_far(track):
                    clutter.add_traffic(echo)
                elif not echo.in_patch(sensor.false_alarms):
                    self._on_probation.append(BirthCandidate(echo, sensor, any_of_scan.unseen))
                    self._on_probation[-1].track = track

    def _learn_clutter(self, sensor: MeasurementModel) -> None:
        """In the first looks at some ground, strays are its traffic, however they crowd."""
        clutter, usual, seen_before = self._map_of(sensor), 0.0, 0
        for candidate in self._candidates:
            if len(candidate.unseen.looks) > 1 and candidate.unseen.renewed < 0.5:
                usual, seen_before = self._births.usual_density(sensor, candidate.unseen), seen_before + 1
        if seen_before >= max(CLUTTER.fewest_echoes, len(self._candidates) // 2):
            clutter.discover(sensor, usual)
        clutter.follow(sensor)
        if abs(sensor.time - self._searched.get(sensor.name, -1e300)) > _SEARCH_EVERY:
            self._searched[sensor.name] = sensor.time
            self._judge(sensor.time)
            patch = clutter.search(sensor, usual, self._coverage.revisit)
            if patch is not None:
                self._end_tracks_of(patch)

    def _judge(self, time: float) -> None:
        undecided: list[BirthCandidate] = []
        patience = max(CLUTTER.proving, 3.0 * self._coverage.revisit)
        for candidate in self._on_probation:
            track, echo = candidate.track, candidate.detection
            if track is None or _has_come_far(track):
                continue
            if track.components and time - echo.time < patience:
                undecided.append(candidate)
            elif echo.in_patch(candidate.sensor.false_alarms):
                if track.status == TENTATIVE and track.existence < CLUTTER.proving_gain * candidate.first_score:
                    track.take_components([])
            elif track.existence < 0.5 or not _has_driven_on(track, echo):
                self._dismiss(candidate)
        self._on_probation = undecided

    def _end_tracks_of(self, patch: Patch) -> None:
        """End the tracks that began in a patch that has only now been found, and are there still."""
        for track in self._manager.tracks:
            if patch.holds(track.first.x, track.first.y) and patch.holds(track.sighting.x, track.sighting.y):
                track.take_components([])

    def _dismiss(self, candidate: BirthCandidate) -> None:
        sensor = candidate.sensor
        if sensor.is_radar and (candidate.track is not None or candidate.detection.is_stray(sensor.false_alarms)):
            self._map_of(sensor).add_stray(candidate.detection)

    def _map_of(self, sensor: MeasurementModel) -> ClutterMap:
        if sensor.name not in self._maps:
            self._maps[sensor.name] = ClutterMap(sensor.name)
        return self._maps[sensor.name]


def pool_tentative(tracks: list[Track], evidence: list[Evidence]) -> dict[Detection, Track]:
    """Return the tentative track that holds each detection, after giving it the scores of its rivals.

    Such rivals are stories of one vehicle. Left apart, they would share its detections, and none would convince.
    """
    holders: dict[Detection, Track] = {}
    for index, track in enumerate(tracks):
        if track.status == TENTATIVE:
            for link in evidence[index].links:
                if link.probability > 0.5 * track.existence:
                    rival = holders.setdefault(link.detection, track)
                    if rival is not track and rival.existence + track.existence < _ONE_VEHICLE:
                        stronger, weaker = (rival, track) if rival.existence > track.existence else (track, rival)
                        stronger.pool(weaker.existence)
                        weaker.take_components([])
                        holders[link.detection] = stronger
                    break
    return holders


def _densest_clutter(sensor: MeasurementModel) -> float:
    """Return the density of clutter up to which detections may start tracks, so that only a few in patches do."""
    dense = [each.clutter for each in sensor.detections if each.in_patch(sensor.false_alarms)]
    return sorted(dense)[BUDGETS.births_in_clutter] if len(dense) > BUDGETS.births_in_clutter else math.inf


def _is_well_lit(detection: Detection, sensor: MeasurementModel) -> bool:
    return sensor.view.in_beam(detection.x, detection.y, detection.spread * detection.spread) > BUDGETS.lone


def _has_come_far(track: Track) -> bool:
    east, north = track.sighting.x - track.first.x, track.sighting.y - track.first.y
    return east * east + north * north > CLUTTER.far * CLUTTER.far


def _has_driven_on(track: Track, echo: Detection) -> bool:
    """Tell whether a track has gone on from an echo about as its range rate said. A slow echo promised nothing."""
    promised = echo.radial * (track.sighting.time - echo.time)
    driven = (track.sighting.x - echo.x) * echo.cos + (track.sighting.y - echo.y) * echo.sin
    return abs(promised) < 2.0 * echo.along or driven / promised > 0.5
