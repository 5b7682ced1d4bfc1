"""One scan's work on all tracks: predict, associate, update, manage, and report."""

import array
from typing import Final

import numpy as np

from cscfg_tracker_ros.radar.scan import Observation
from cscfg_tracker_ros.records import Estimate, RoadPredictions, Tracklet
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.settings.tracker import TrackerSettings
from cscfg_tracker_ros.tracking.association.gating import Gate
from cscfg_tracker_ros.tracking.association.jipda import Association, Evidence
from cscfg_tracker_ros.tracking.filters.gaussian_sum import GaussianSumFilter
from cscfg_tracker_ros.tracking.filters.particle import ParticleFilter
from cscfg_tracker_ros.tracking.identity.graph.weights import load_weights
from cscfg_tracker_ros.tracking.identity.identities import Identities
from cscfg_tracker_ros.tracking.identity.stitching import Look
from cscfg_tracker_ros.tracking.management.manager import TrackManager
from cscfg_tracker_ros.tracking.management.route_tree import RouteTrees
from cscfg_tracker_ros.tracking.management.track import REPORTED, TENTATIVE, Track
from cscfg_tracker_ros.tracking.models.birth import Birth, BirthModel
from cscfg_tracker_ros.tracking.models.car_following import Queues
from cscfg_tracker_ros.tracking.models.measurement import Detection, MeasurementModel, model_of
from cscfg_tracker_ros.tracking.models.motion import Motion
from cscfg_tracker_ros.tracking.models.off_map import come_back, cross_over, leave
from cscfg_tracker_ros.tracking.models.roads import Network
from cscfg_tracker_ros.tracking.models.traffic_priors import TrafficPriors

# A component is not linked to a detection that a false alarm explains a hundred times better.
_WEAKEST_LINK: Final = 0.01
_MAY_BE_NEW: Final = 0.05  # The roads under a detection are looked up if it could be this likely to be no track's.
_LONE: Final = 0.9  # A likely false alarm that is this likely to be no track's waits for the next scan to follow it up.
_SHORT_WAIT: Final = 0.2  # s. The sooner that scan comes, down to this, the less likely the false alarm need be.
_WORTH_STARTING: Final = 0.02  # The score of a new track, on a detection that a known track more likely made.
_IN_PLAIN_VIEW: Final = 0.95  # Looks at a vehicle that is less surely visible say nothing of hiding.
_ONE_VEHICLE: Final = 1.2  # Tentative tracks whose scores sum to more follow two vehicles.
_COVARIANCE: Final = 4 + np.array([[0, 1, 2, 3], [1, 4, 5, 6], [2, 5, 7, 8], [3, 6, 8, 9]])  # Columns of `_estimates`.


class Cycle:
    """The tracks of one unbroken run of scans. Ids go on from `last_id`.

    `untracked` is how many detections of the last scan started no track because there were too many.
    """

    def __init__(self, network: Network, settings: TrackerSettings, rng: np.random.Generator, last_id: int) -> None:
        priors, queues = TrafficPriors(network), Queues()
        trees = RouteTrees(priors)
        births, identities = BirthModel(trees), Identities(trees, load_weights(settings.identity_weights), last_id)
        self.identities = identities
        self.untracked = 0
        self._network = network
        self._priors = priors
        self._trees = trees
        self._queues = queues
        self._births = births
        self._manager = TrackManager(trees)
        self._crowded: set[int] = set()
        self._lone: list[Detection] = []
        self._last_sensor: MeasurementModel | None = None
        particles = settings.filter == "particle"
        self._filter = ParticleFilter(queues, settings.particles, rng) if particles else GaussianSumFilter(queues)

    def step(
        self, observation: Observation, interval: float, settings: Settings
    ) -> tuple[tuple[Estimate, ...], tuple[Tracklet, ...]]:
        """Take a scan that comes `interval` after the last."""
        sensor, tracks = model_of(observation, settings.radar, self._network.roadmap), self._manager.tracks
        motion = Motion(interval, float(settings.tracker.agility), float(settings.tracker.map_error), self._trees)
        gate, self.untracked = Gate(sensor), 0
        evidence = [self._predict(track, motion, gate) for track in tracks]
        self._start_followed(gate, sensor, motion, settings.tracker.max_tracks)
        evidence += [self._predict(track, motion, gate) for track in tracks[len(evidence) :]]
        self._trees.time = float(observation.time)  # Roads reached while predicting were entered before now.
        born = self._associate(evidence, sensor, motion)
        self.identities.sightings.begin(observation, sensor.mdv, float(settings.radar.max_unambiguous_velocity))
        for index, track in enumerate(tracks):
            self._update(track, evidence[index], sensor, motion)
        self.identities.encounters.contest(tracks, evidence, self._trees.time)
        self._start_tracks(born, _pool_tentative(tracks, evidence), settings.tracker.max_tracks)
        self._manage(sensor, interval, settings.tracker)
        self._line_up()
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

    def lose_all(self, until: float, settings: TrackerSettings) -> None:
        """Give up every track, since the radar did not look until a time. New tracks are stitched to them."""
        self.identities.lose(self._manager.look_away(until, settings))

    def _predict(self, track: Track, motion: Motion, gate: Gate) -> Evidence:
        """Move a track on to this scan, and weigh it against the detections near it."""
        components = track.components
        if track.status != TENTATIVE:
            components = leave(components, self._trees, motion.interval, track.surprised, motion.map_error)
            components = cross_over(components, self._trees, motion.interval)
        motion.hide(components, track.key in self._crowded)
        motion.begin(track.driver.pace)
        components = self._filter.predict(track.key, components, motion, track.floor(motion.interval))
        track.predict(components, max(1.0 - motion.ended, 1e-3), motion.interval)
        return gate.weigh(track.components, track.existence, _WEAKEST_LINK)

    def _associate(self, evidence: list[Evidence], sensor: MeasurementModel, motion: Motion) -> list[Birth]:
        """Settle twice: first to find the detections that may be new vehicles, and then with their true density."""
        association, births = Association(evidence), self._births
        births.begin(sensor, motion.interval)
        for detection in sensor.detections:
            detection.intensity = sensor.false_alarms + births.most_density(detection)
        association.settle()
        born: list[Birth] = []
        usual = births.usual_density()
        wait = min(max(motion.interval, _SHORT_WAIT), 1.0) if motion.interval else 1.0
        for detection in sensor.detections:
            likely_false = sensor.is_radar and (detection.intensity - sensor.false_alarms) * wait < sensor.false_alarms
            detection.intensity = sensor.false_alarms + usual
            if likely_false and detection.unassociated > _LONE:
                self._lone.append(detection)
            elif detection.unassociated > _MAY_BE_NEW:
                born.append(births.birth(sensor, detection, motion.map_error))
                detection.intensity = sensor.false_alarms + born[-1].density
        association.settle()
        association.conclude()
        return born

    def _update(self, track: Track, found: Evidence, sensor: MeasurementModel, motion: Motion) -> None:
        time, crowded = self._trees.time, track.key in self._crowded
        if track.status == REPORTED and track.was_detected and found.in_view > _IN_PLAIN_VIEW:
            expected = sensor.detection_probability * found.in_view * found.prior
            track.note_look(crowded, 1.0 - found.detected / expected, motion.interval)
        track.update(self._filter.update(track.components, found, sensor, track.floor(motion.interval)), found)
        if track.was_detected:
            track.teach_look(self._priors)
            track.take_components(
                come_back(track.components, self._trees, track.sighting, motion.interval, motion.map_error)
            )
        if track.components:
            track.sum_up(time)
        if track.status != TENTATIVE:
            if track.was_detected and not crowded:
                track.driver.watch(track.components, track.best, time, self._priors.scatter())
            track.driver.review(time, self._priors)
        if track.was_detected and track.components and found.links:
            self.identities.see(track, found)

    def _start_followed(self, gate: Gate, sensor: MeasurementModel, motion: Motion, most_tracks: int) -> None:
        """Start tracks from the last scan's lone detections, if this one follows them up. The rest would end now."""
        earlier, born = self._last_sensor, []
        if earlier is not None:
            same_ground = sensor.is_radar and not sensor.view.is_dwell()
            for detection in self._lone:
                if not same_ground or gate.is_followed(detection, motion.interval):
                    born.append(self._births.birth(earlier, detection, motion.map_error))
                    detection.intensity = earlier.false_alarms + born[-1].density
        self._start_tracks(born, {}, most_tracks)
        self._last_sensor, self._lone = sensor, []

    def _start_tracks(self, born: list[Birth], holders: dict[Detection, Track], most_tracks: int) -> None:
        for new in born:
            existence = new.detection.unassociated * new.density / new.detection.intensity
            holder = holders.get(new.detection)
            if holder is not None and holder.existence > existence:
                holder.pool(existence)
                new.root.discard()
            elif not new.components or (new.detection.unassociated < 0.5 and existence < _WORTH_STARTING):
                new.root.discard()
            elif len(self._manager.tracks) < most_tracks:
                self._manager.start(new, existence)
            else:
                self.untracked += 1
                new.root.discard()

    def _manage(self, sensor: MeasurementModel, interval: float, settings: TrackerSettings) -> None:
        """Confirm and lose tracks, and work out who is who."""
        manager, identities = self._manager, self.identities
        confirmed, lost = manager.review(sensor, interval, settings)
        identities.lose(lost)
        identities.review(manager.tracks, confirmed, Look(interval, sensor.is_radar, self._trees))
        for arrival in identities.arrivals:
            self._births.count(arrival)
        if identities.phantoms:
            identities.lose(manager.retire(identities.phantoms, settings))

    def _line_up(self) -> None:
        """Put the vehicles in their order on each edge."""
        queues = self._queues
        queues.begin(self._trees.time)
        for track in self._manager.tracks:
            if track.status != TENTATIVE:
                queues.add(track.key, track.components, track.existence)
                if track.departed is not None:
                    queues.note_departure(track.departed.edge)
        self._crowded = set()
        for first, second in queues.neighbours():
            self._crowded.add(first)
            self._crowded.add(second)

    def _estimates(self) -> tuple[Estimate, ...]:
        vehicles = self.identities.reported()
        numbers = array.array("d")
        for vehicle in vehicles:
            x = vehicle.home.trail.track.summary.state
            numbers.fromlist([x.s, x.d, x.v, x.w, x.ss, x.sd, x.sv, x.sw, x.dd, x.dv, x.dw, x.vv, x.vw, x.ww])
        table = np.array(numbers).reshape(-1, 14)
        states, covariances = list(table[:, :4]), list(table.take(_COVARIANCE, axis=1))
        return tuple(
            [
                Estimate(vehicle.key, states[index], covariances[index], vehicle.home.trail.track.best.edge.road)
                for index, vehicle in enumerate(vehicles)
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
                        weaker.take_components([])
                        holders[link.detection] = stronger
                    break
    return holders
