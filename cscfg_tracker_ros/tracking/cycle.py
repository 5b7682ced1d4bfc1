"""One scan's work on all tracks: predict, associate, update, manage, and report.

Each track has its own time. A dwell brings up to date only the tracks that it may have lit. The rest are moved on when
they have fallen a step of the motion model behind, and their estimates are carried forward in a straight line. So the
cost follows the seconds and the detections, however finely the radar cuts them into messages.
"""

import array
from collections.abc import Callable
from typing import Final

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.radar.scan import Observation, Scan
from cscfg_tracker_ros.records import Estimate, RoadPredictions, Tracklet
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.tracking.association.gating import Gate
from cscfg_tracker_ros.tracking.association.jipda import Evidence
from cscfg_tracker_ros.tracking.filters.gaussian_sum import GaussianSumFilter
from cscfg_tracker_ros.tracking.filters.mixture import heaviest
from cscfg_tracker_ros.tracking.filters.particle import ParticleFilter
from cscfg_tracker_ros.tracking.identity.cues import Surveillance
from cscfg_tracker_ros.tracking.identity.graph.weights import load_weights
from cscfg_tracker_ros.tracking.identity.identities import Identities
from cscfg_tracker_ros.tracking.management.initiator import Initiator
from cscfg_tracker_ros.tracking.management.manager import TrackManager
from cscfg_tracker_ros.tracking.management.route_tree import RouteTrees
from cscfg_tracker_ros.tracking.management.track import REPORTED, TENTATIVE, Track
from cscfg_tracker_ros.tracking.models.birth import BirthModel
from cscfg_tracker_ros.tracking.models.car_following import Queues
from cscfg_tracker_ros.tracking.models.coverage import Coverage
from cscfg_tracker_ros.tracking.models.driving import Driving
from cscfg_tracker_ros.tracking.models.measurement import MeasurementModel, model_of
from cscfg_tracker_ros.tracking.models.motion import Motion
from cscfg_tracker_ros.tracking.models.off_map import come_back, cross_over, leave, relocated, slip_off
from cscfg_tracker_ros.tracking.models.parameters import BUDGETS
from cscfg_tracker_ros.tracking.models.strength import EchoModel
from cscfg_tracker_ros.tracking.models.traffic_priors import TrafficPriors

_LINE_UP_EVERY: Final = 0.5  # s, between dwells.
_IN_PLAIN_VIEW: Final = 0.95  # Looks at a vehicle that is less surely visible say nothing of hiding.
_COVARIANCE: Final = 4 + np.array([[0, 1, 2, 3], [1, 4, 5, 6], [2, 5, 7, 8], [3, 6, 8, 9]])  # Columns of `_estimates`.


class Cycle:
    """The tracks of one unbroken run of scans. Ids go on from `last_id`.

    `failures` are the errors on which the last scan ended single tracks.
    """

    def __init__(
        self, priors: TrafficPriors, driving: Driving, settings: Settings, rng: np.random.Generator, last_id: int
    ) -> None:
        trees, queues, coverage = RouteTrees(priors), Queues(), Coverage()
        births = BirthModel(trees, coverage)
        self.identities = Identities(trees, load_weights(settings.tracker.identity_weights), last_id)
        self.failures: list[Exception] = []
        self._settings = settings
        self._driving = driving
        self._trees = trees
        self._queues = queues
        self._coverage = coverage
        self._births = births
        self._manager = TrackManager(trees)
        self.initiator = Initiator(self._manager, births, coverage)
        self._echoes = EchoModel()
        self._crowded: set[int] = set()
        self._motions: dict[float, Motion] = {}
        self._time: float | None = None
        self._interval = 0.0
        self._lined_up = self._resumed = -1e300
        tracker = settings.tracker
        particles = tracker.filter == "particle"
        self._filter = ParticleFilter(queues, tracker.particles, rng) if particles else GaussianSumFilter(queues)

    def step(self, observation: Observation, settings: Settings) -> tuple[tuple[Estimate, ...], tuple[Tracklet, ...]]:
        """Take a scan that is no older than the last."""
        self._settings, self._motions, self.failures = settings, {}, []
        sensor = model_of(observation, settings.radar, self._trees.network.roadmap)
        self._look(sensor, observation)
        lit, evidence = self._predict(sensor)
        self.initiator.associate(sensor, evidence, settings.tracker)
        self._update(lit, evidence, sensor)
        self._manage(lit, evidence, sensor)
        return self._estimates(), self.identities.tracklets()

    def apply(self, answer: RoadPredictions, feedback: bool) -> None:
        for key in answer.resend:
            self.identities.resend(key)
        if feedback:
            for prediction in answer.predictions:
                self.identities.expect(prediction)

    def end_all(self) -> tuple[Tracklet, ...]:
        self.identities.lose(self._manager.end_all(), True)
        self.identities.end_all()
        return self.identities.tracklets()

    def relocate(self, shift: Callable[[Floats], Floats]) -> None:
        """Move every track, by a function of states (n, 4), and let it find its road again."""
        for track in self._manager.tracks:
            if track.status == TENTATIVE or not track.components:
                track.take_components([])
                continue
            state = track.state_at(track.time)
            place: list[float] = shift(np.array([[state.s, state.d, state.v, state.w]]))[0].tolist()
            state.s, state.d, state.v, state.w = place[0], place[1], place[2], place[3]
            track.relocate(relocated(heaviest(track.components), state, self._trees))

    def _look(self, sensor: MeasurementModel, observation: Observation) -> None:
        """Note what a scan has looked at, and what it should find there."""
        last, self._time = self._time, sensor.time
        interval = self._interval = 0.0 if last is None else round(sensor.time - last, 4)
        paused = sensor.is_radar and self._coverage.is_pause(sensor.time)
        if paused:
            lost = self._manager.look_away(sensor.time, self._settings.tracker)
            self._resumed = sensor.time
            self.identities.lose(lost)
            self._births.resume(len(lost), interval)
            self._coverage.restart()
            self.initiator.forget()
        self._coverage.add(sensor, observation.surveyed if isinstance(observation, Scan) else None)
        self._births.begin(sensor, 0.0 if paused else interval)
        self._echoes.standardise(sensor.name, sensor.detections)
        self.initiator.expect(sensor)
        self.identities.sightings.begin(observation, sensor.mdv)

    def _predict(self, sensor: MeasurementModel) -> tuple[list[Track], list[Evidence]]:
        """Return the tracks that a scan may have lit, moved on to it, and how they fit its detections."""
        gate = Gate(sensor)
        lit: list[Track] = []
        evidence: list[Evidence] = []
        for track in self._manager.tracks:
            self._predict_one(track, sensor, gate, lit, evidence)
        for track in self.initiator.follow_up(sensor, gate, self._settings.tracker):
            self._predict_one(track, sensor, gate, lit, evidence)
        self._trees.time = sensor.time
        return lit, evidence

    def _predict_one(
        self, track: Track, sensor: MeasurementModel, gate: Gate, lit: list[Track], evidence: list[Evidence]
    ) -> None:
        age = round(sensor.time - track.time, 4)
        if not track.components:
            return
        try:
            if gate.may_have_lit(track.summary.state, age):
                self._move(track, age, sensor.time)
                found = gate.weigh(track.components, track.existence, BUDGETS.weakest_link)
                for link in found.links:
                    link.feature = track.size.odds(link.detection)
                evidence.append(found)
                lit.append(track)
            elif age + self._interval > BUDGETS.furthest_behind + self._slack(track):
                self._move(track, age, sensor.time)
                self._trees.time = sensor.time
                track.coast(self._coverage.revisit)
        except Exception as error:
            self._fail(track, error)
            gate.reset()

    def _move(self, track: Track, age: float, time: float) -> None:
        motion, components, trees = self._motion(age), track.components, self._trees
        trees.time = track.time  # Roads that it reaches were entered before now.
        if track.status != TENTATIVE:
            components = leave(components, trees, age, track.surprised, motion.map_error)
            components = cross_over(components, trees, age)
            if track.slip.shows and track.was_detected:
                components = slip_off(components, trees, age, track.slip)
        motion.hide(components, track.key in self._crowded)
        motion.begin(track.driver.pace)
        self._queues.start_from(track.time)
        components = self._filter.predict(track.key, components, motion, track.floor(self._pace(age)))
        track.predict(components, max(1.0 - motion.ended, 1e-3), time)

    def _update(self, lit: list[Track], evidence: list[Evidence], sensor: MeasurementModel) -> None:
        for index, track in enumerate(lit):
            try:
                self._update_one(track, evidence[index], sensor)
            except Exception as error:
                self._fail(track, error)
        self._echoes.count_strays(sensor.name, sensor.detections, sensor.false_alarms)

    def _update_one(self, track: Track, found: Evidence, sensor: MeasurementModel) -> None:
        time, crowded, priors = sensor.time, track.key in self._crowded, self._trees.priors
        unlit = round(time - track.looked_at, 4)
        if track.status == REPORTED and track.was_detected and found.in_view > _IN_PLAIN_VIEW:
            expected = sensor.detection_probability * found.in_view * found.prior
            track.note_look(crowded, 1.0 - found.detected / expected, unlit)
        track.update(self._filter.update(track.components, found, sensor, track.floor(self._pace(unlit))), found)
        if track.was_detected:
            track.teach_look(priors)
            map_error = float(self._settings.tracker.map_error)
            track.take_components(come_back(track.components, self._trees, track.sighting, unlit, map_error))
        if track.components:
            track.sum_up(time)
        if track.status != TENTATIVE:
            if track.was_detected and not crowded:
                track.driver.watch(track.components, track.best, time, priors.scatter())
            track.driver.review(time, priors)
        if track.was_detected and track.components and found.links:
            link = found.likeliest()
            chance = link.probability / (found.existence + 1e-300)
            self._echoes.see(sensor.name, track.size, link.detection, chance, track.existence)
            if track.status == REPORTED:
                self._coverage.note_reach(sensor, track.summary.state, link.detection)
            self.identities.see(track, found)

    def _manage(self, lit: list[Track], evidence: list[Evidence], sensor: MeasurementModel) -> None:
        """Start, confirm and lose tracks, and work out who is who."""
        manager, identities, settings = self._manager, self.identities, self._settings.tracker
        identities.encounters.contest(lit, evidence, sensor.time)
        self.initiator.start_tracks(lit, evidence, settings)
        confirmed, lost = manager.review(sensor, self._coverage.revisit, settings)
        identities.lose(lost)
        identities.review(
            manager.tracks, confirmed, Surveillance(self._coverage.revisit, sensor.is_radar, self._resumed, self._trees)
        )
        for arrival in identities.arrivals:
            self._births.count(arrival)
        if identities.phantoms:
            identities.lose(manager.retire(identities.phantoms, settings))
        if sensor.view.beam is None or sensor.time - self._lined_up > _LINE_UP_EVERY:
            self._line_up(sensor.time)

    def _line_up(self, time: float) -> None:
        """Put the vehicles in their order on each edge."""
        queues, self._lined_up = self._queues, time
        queues.begin(time)
        for track in self._manager.tracks:
            if track.status != TENTATIVE:
                queues.add(track.key, track.components, track.existence, time - track.time)
                if track.departed is not None:
                    queues.note_departure(track.departed.edge)
        self._crowded = set()
        for first, second in queues.neighbours():
            self._crowded.add(first)
            self._crowded.add(second)

    def _motion(self, interval: float) -> Motion:
        motion = self._motions.get(interval)
        if motion is None:
            tracker = self._settings.tracker
            motion = Motion(interval, float(tracker.agility), float(tracker.map_error), self._trees, self._driving)
            self._motions[interval] = motion
        return motion

    def _slack(self, track: Track) -> float:
        """Return how much further behind a track may fall because nobody is shown it."""
        return 0.0 if track.status == REPORTED else 2.0 * self._coverage.revisit

    def _pace(self, interval: float) -> float:
        """Return the interval by which to choose a track's detail. A second look in one sweep needs none finer."""
        return max(interval, self._coverage.revisit)

    def _fail(self, track: Track, error: Exception) -> None:
        self.failures.append(error)
        track.take_components([])

    def _estimates(self) -> tuple[Estimate, ...]:
        vehicles = self.identities.reported()
        numbers = array.array("d")
        for vehicle in vehicles:
            x = vehicle.home.trail.track.state_at(self._trees.time)
            numbers.fromlist([x.s, x.d, x.v, x.w, x.ss, x.sd, x.sv, x.sw, x.dd, x.dv, x.dw, x.vv, x.vw, x.ww])
        table = np.array(numbers).reshape(-1, 14)
        states, covariances = list(table[:, :4]), list(table.take(_COVARIANCE, axis=1))
        return tuple(
            [
                Estimate(vehicle.key, states[index], covariances[index], vehicle.home.trail.track.best.edge.road)
                for index, vehicle in enumerate(vehicles)
            ]
        )
