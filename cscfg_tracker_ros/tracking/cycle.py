"""One scan's work on all tracks: predict, associate, update, manage, and report."""

import array
import math
from typing import Final

import numpy as np

from cscfg_tracker_ros.radar.scan import Observation
from cscfg_tracker_ros.records import Estimate, RoadPredictions, Tracklet
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.settings.tracker import TrackerSettings
from cscfg_tracker_ros.tracking.association import Association, Evidence, Gate, Link
from cscfg_tracker_ros.tracking.entrances import Entrances, Newcomer
from cscfg_tracker_ros.tracking.gaussian_sum import GaussianSumFilter
from cscfg_tracker_ros.tracking.habits import Habits
from cscfg_tracker_ros.tracking.identities import Identities
from cscfg_tracker_ros.tracking.lanes import Lanes
from cscfg_tracker_ros.tracking.looks import Detection, Look, look_at
from cscfg_tracker_ros.tracking.motion import Motion
from cscfg_tracker_ros.tracking.off_map import come_back, cross_over, leave
from cscfg_tracker_ros.tracking.particle import ParticleFilter
from cscfg_tracker_ros.tracking.queues import Queues
from cscfg_tracker_ros.tracking.roster import Roster
from cscfg_tracker_ros.tracking.routes import Passages
from cscfg_tracker_ros.tracking.tracks import REPORTED, TENTATIVE, Track

_WEAKEST_LINK: Final = 0.01  # A part is not linked to a detection that a false alarm explains a hundred times better.
_MAY_BE_NEW: Final = 0.05  # The roads under a detection are looked up if it could be this likely to be no track's.
_LONE: Final = 0.9  # A likely false alarm that is this likely to be no track's waits for the next scan to follow it up.
_SHORT_WAIT: Final = 0.2  # s. The sooner that scan comes, down to this, the less likely the false alarm need be.
_WORTH_STARTING: Final = 0.02  # The score of a new track, on a detection that a known track more likely made.
_IN_PLAIN_VIEW: Final = 0.95  # Looks at a vehicle that is less surely visible say nothing of hiding.
_HOLDS: Final = 0.4  # The chance with which a track holds a detection. Any other that could have made it has met it.
_SWAP_IF_CONTESTED: Final = 0.15  # The odds that they swapped, if it fitted both alike. Counted in town traffic, as is
_FLATTENED: Final = 0.45  # the power of the ratio of the fits, by which the odds fall.
_HARMLESS: Final = 0.003  # A meeting with lower odds is not noted.
_SWAP_IF_CLOSE: Final = 0.05  # The odds for two that were only next to each other in a lane.
_ONE_VEHICLE: Final = 1.2  # Tentative tracks whose scores sum to more follow two vehicles.
_NEXT_ROAD: Final = 1  # Two tracks that meet are on one road, or a junction apart.
_COVARIANCE: Final = 4 + np.array([[0, 1, 2, 3], [1, 4, 5, 6], [2, 5, 7, 8], [3, 6, 8, 9]])  # Columns of `_estimates`.


class Cycle:
    """The tracks of one unbroken run of scans. Ids go on from `last_id`.

    `untracked` is how many detections of the last scan started no track because there were too many.
    """

    def __init__(self, lanes: Lanes, settings: TrackerSettings, rng: np.random.Generator, last_id: int) -> None:
        habits, queues = Habits(lanes), Queues()
        passages = Passages(habits)
        entrances, identities = Entrances(passages), Identities(passages, last_id)
        self.identities = identities
        self.untracked = 0
        self._lanes = lanes
        self._habits = habits
        self._passages = passages
        self._queues = queues
        self._entrances = entrances
        self._roster = Roster(passages, entrances, identities)
        self._crowded: set[int] = set()
        self._lone: list[Detection] = []
        self._last_look: Look | None = None
        particles = settings.filter == "particle"
        self._filter = ParticleFilter(queues, settings.particles, rng) if particles else GaussianSumFilter(queues)

    def step(
        self, observation: Observation, interval: float, settings: Settings
    ) -> tuple[tuple[Estimate, ...], tuple[Tracklet, ...]]:
        """Take a scan that comes `interval` after the last."""
        look, tracks = look_at(observation, settings.radar, self._lanes.roadmap), self._roster.tracks
        motion = Motion(interval, float(settings.tracker.agility), float(settings.tracker.map_error), self._passages)
        gate, self.untracked = Gate(look), 0
        evidence = [self._predict(track, motion, gate) for track in tracks]
        self._start_followed(gate, look, motion, settings.tracker.max_tracks)
        evidence += [self._predict(track, motion, gate) for track in tracks[len(evidence) :]]
        self._passages.time = float(observation.time)  # Roads reached while predicting were entered before now.
        newcomers = self._associate(evidence, look, motion)
        for index, track in enumerate(tracks):
            self._update(track, evidence[index], look, motion)
        meetings = _meetings(tracks, evidence)
        self._start_tracks(newcomers, _pool_tentative(tracks, evidence), settings.tracker.max_tracks)
        ended = self._roster.review(look, interval, settings.tracker)
        self._line_up(meetings)
        self.identities.review(self._roster.tracks, interval)
        return self._estimates(), tuple(self.identities.tracklets() + ended)

    def apply(self, answer: RoadPredictions, feedback: bool) -> None:
        for key in answer.resend:
            self.identities.resend(key)
        if feedback:
            for prediction in answer.predictions:
                self.identities.expect(prediction)

    def end_all(self) -> tuple[Tracklet, ...]:
        return tuple(self._roster.end_all())

    def _predict(self, track: Track, motion: Motion, gate: Gate) -> Evidence:
        """Move a track on to this scan, and weigh it against the detections near it."""
        parts = track.parts
        if track.status != TENTATIVE:
            parts = leave(parts, self._passages, motion.interval, track.surprised, motion.map_error)
            parts = cross_over(parts, self._passages, motion.interval)
        motion.hide(parts, track.key in self._crowded)
        motion.begin(track.driver.pace)
        parts = self._filter.predict(track.key, parts, motion, track.floor(motion.interval))
        track.predict(parts, max(1.0 - motion.ended, 1e-3), motion.interval)
        return gate.weigh(track.parts, track.existence, _WEAKEST_LINK)

    def _associate(self, evidence: list[Evidence], look: Look, motion: Motion) -> list[Newcomer]:
        """Settle twice: first to find the detections that may be new vehicles, and then with their true density."""
        association, entrances = Association(evidence), self._entrances
        entrances.begin(look, motion.interval)
        for detection in look.detections:
            detection.strangers = look.false_alarms + entrances.most_density(detection)
        association.settle()
        newcomers: list[Newcomer] = []
        usual = entrances.usual_density()
        wait = min(max(motion.interval, _SHORT_WAIT), 1.0) if motion.interval else 1.0
        for detection in look.detections:
            likely_false = look.is_radar and (detection.strangers - look.false_alarms) * wait < look.false_alarms
            detection.strangers = look.false_alarms + usual
            if likely_false and detection.unclaimed > _LONE:
                self._lone.append(detection)
            elif detection.unclaimed > _MAY_BE_NEW:
                newcomers.append(entrances.newcomer(look, detection, motion.map_error))
                detection.strangers = look.false_alarms + newcomers[-1].density
        association.settle()
        association.conclude()
        return newcomers

    def _update(self, track: Track, found: Evidence, look: Look, motion: Motion) -> None:
        time, crowded = self._passages.time, track.key in self._crowded
        if track.status == REPORTED and track.was_detected and found.in_view > _IN_PLAIN_VIEW:
            expected = look.detection_probability * found.in_view * found.prior
            track.note_look(crowded, 1.0 - found.detected / expected, motion.interval)
        track.update(self._filter.update(track.parts, found, look, track.floor(motion.interval)), found)
        if track.was_detected:
            track.teach_look(self._habits)
            track.take_parts(come_back(track.parts, self._passages, track.sighting, motion.interval, motion.map_error))
        if track.parts:
            track.sum_up(time)
        if track.status != TENTATIVE:
            if track.was_detected and not crowded:
                track.driver.watch(track.parts, track.best, time)
            track.driver.review(time, self._habits)
            if track.was_detected and track.status == REPORTED:
                track.driver.mark(track.sighting, self._habits)

    def _start_followed(self, gate: Gate, look: Look, motion: Motion, most_tracks: int) -> None:
        """Start tracks from the last scan's lone detections, if this one follows them up. The rest would end now."""
        earlier, newcomers = self._last_look, []
        if earlier is not None:
            same_ground = look.is_radar and not look.view.is_dwell()
            for detection in self._lone:
                if not same_ground or gate.is_followed(detection, motion.interval):
                    newcomers.append(self._entrances.newcomer(earlier, detection, motion.map_error))
                    detection.strangers = earlier.false_alarms + newcomers[-1].density
        self._start_tracks(newcomers, {}, most_tracks)
        self._last_look, self._lone = look, []

    def _start_tracks(self, newcomers: list[Newcomer], holders: dict[Detection, Track], most_tracks: int) -> None:
        for new in newcomers:
            existence = new.detection.unclaimed * new.density / new.detection.strangers
            holder = holders.get(new.detection)
            if holder is not None and holder.existence > existence:
                holder.pool(existence)
                new.root.discard()
            elif not new.parts or (new.detection.unclaimed < 0.5 and existence < _WORTH_STARTING):
                new.root.discard()
            elif len(self._roster.tracks) < most_tracks:
                self._roster.start(new, existence)
            else:
                self.untracked += 1
                new.root.discard()

    def _line_up(self, meetings: list[tuple[int, int, float]]) -> None:
        """Put the vehicles in their order on each lane, and open doubts between those that have met."""
        queues = self._queues
        queues.begin(self._passages.time)
        for track in self._roster.tracks:
            if track.status != TENTATIVE:
                queues.add(track.key, track.parts, track.existence)
                if track.departed is not None:
                    queues.note_departure(track.departed.lane)
        for first, second, odds in meetings:
            self.identities.meet(first, second, odds, _NEXT_ROAD)
        self._crowded = set()
        for first, second in queues.neighbours():
            self._crowded.add(first)
            self._crowded.add(second)
            self.identities.meet(first, second, _SWAP_IF_CLOSE, _NEXT_ROAD)

    def _estimates(self) -> tuple[Estimate, ...]:
        identities = self.identities.reported()
        numbers = array.array("d")
        for identity in identities:
            x = identity.home.track.summary.state
            numbers.fromlist([x.s, x.d, x.v, x.w, x.ss, x.sd, x.sv, x.sw, x.dd, x.dv, x.dw, x.vv, x.vw, x.ww])
        table = np.array(numbers).reshape(-1, 14)
        states, covariances = list(table[:, :4]), list(table.take(_COVARIANCE, axis=1))
        return tuple(
            [
                Estimate(identity.key, states[index], covariances[index], identity.home.track.best.lane.road)
                for index, identity in enumerate(identities)
            ]
        )


def _pool_tentative(tracks: list[Track], evidence: list[Evidence]) -> dict[Detection, Track]:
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
                        weaker.take_parts([])
                        holders[link.detection] = stronger
                    break
    return holders


def _meetings(tracks: list[Track], evidence: list[Evidence]) -> list[tuple[int, int, float]]:
    """Return the keys of each two confirmed tracks that contest a detection, and the odds that they have swapped."""
    holders: dict[Detection, tuple[int, Link]] = {}
    for index, track in enumerate(tracks):
        for link in evidence[index].links:
            if link.probability > _HOLDS and track.status != TENTATIVE:
                holders[link.detection] = (track.key, link)
    meetings: list[tuple[int, int, float]] = []
    for index, track in enumerate(tracks):
        for link in evidence[index].links:
            if link.probability <= _HOLDS and track.status != TENTATIVE and link.detection in holders:
                key, held = holders[link.detection]
                odds = _SWAP_IF_CONTESTED * math.pow(min(link.odds / held.odds, 1.0), _FLATTENED)
                if odds > _HARMLESS:
                    meetings.append((key, track.key, odds))
    return meetings
