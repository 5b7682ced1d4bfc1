"""The map-free peer: Stone Soup's multi-target tracker, set up as one who knows that library would.

An extended Kalman filter with a constant-velocity model uses range, range rate and azimuth, with an analytic
Jacobian. A k-d tree gates, a two-dimensional assignment associates, and a track is confirmed on its second
detection, or in clutter on its third. Import this module through `optional.require`.
"""

from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
from stonesoup.base import Property
from stonesoup.dataassociator.tree import DetectionKDTreeGNN2D
from stonesoup.deleter.time import UpdateTimeStepsDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.base import ReversibleModel
from stonesoup.models.measurement.nonlinear import NonLinearGaussianMeasurement
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.array import StateVector
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import ExtendedKalmanUpdater

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.radar.model import ground_positions, measure
from cscfg_tracker_ros.radar.scan import AZIMUTH, PhaseCentre, Scan
from cscfg_tracker_ros.records import OFF_MAP, Estimate
from cscfg_tracker_ros.settings import Settings

PROCESS_NOISE = 16.0
"""m²/s³. Of 4, 8, 16, 32 and 64, this has the least error on the paper's trials."""
GATE = 6.0
SPEED_SIGMA = 10.0
ARC = 1500.0
"""Azimuth is given as metres of arc at this range, so that distance in the k-d tree means something."""
_SWAP = [0, 2, 1, 3]  # Stone Soup orders a state as x, vx, y, vy.


class _Gmti(NonLinearGaussianMeasurement, ReversibleModel):  # type: ignore[misc]
    """The paper's H for one scan. Azimuth is taken from `boresight`, which keeps it away from the wrap."""

    centre: PhaseCentre = Property()
    boresight: float = Property()

    @property
    def ndim_meas(self) -> int:
        return 3

    def as_arcs(self, detections: Floats) -> Floats:
        arcs = ((detections[:, AZIMUTH] - self.boresight + np.pi) % (2 * np.pi) - np.pi) * ARC
        return np.column_stack([detections[:, :AZIMUTH], arcs])

    def function(self, state: Any, noise: bool = False, **_: Any) -> Any:
        return StateVector(self.as_arcs(measure(np.asarray(state.state_vector).T[:, _SWAP], self.centre)).T)

    def jacobian(self, state: Any, **_: Any) -> Floats:
        x, vx, y, vy = np.asarray(state.state_vector).ravel()
        line = np.array([x, y, 0.0]) - self.centre.position
        slant = np.linalg.norm(line)
        unit, relative = line / slant, np.array([vx, vy, 0.0]) - self.centre.velocity
        turning = (relative - (relative @ unit) * unit) / slant
        arc = ARC * line / (line[0] ** 2 + line[1] ** 2)
        return np.array([[unit[0], 0, unit[1], 0], [turning[0], unit[0], turning[1], unit[1]], [-arc[1], 0, arc[0], 0]])

    def inverse_function(self, detection: Any, **_: Any) -> Any:
        slant, rate, arc = np.asarray(detection.state_vector).ravel()
        x, y = ground_positions(np.array([[slant, rate, arc / ARC + self.boresight]]), self.centre)[0]
        return StateVector([x, 0.0, y, 0.0])


class StoneSoupTracker:
    """Takes the scans that our tracker takes, and gives the same kind of estimates."""

    def __init__(self, settings: Settings) -> None:
        radar = settings.radar
        self._noise = np.diag([radar.sigma_range, radar.sigma_range_rate, np.radians(radar.sigma_azimuth_deg) * ARC])
        self._ground = np.array([0.0, 0.0, radar.ground_height])
        predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(PROCESS_NOISE)] * 2))
        updater = ExtendedKalmanUpdater(None)
        associator = DetectionKDTreeGNN2D(
            hypothesiser=DistanceHypothesiser(predictor, updater, Mahalanobis(), missed_distance=GATE),
            predictor=predictor,
            updater=updater,
            max_distance=80.0 + 30.0 * settings.simulator.revisit_interval,
        )
        initiator = MultiMeasurementInitiator(
            prior_state=GaussianState(np.zeros((4, 1)), np.diag([0.0, 1.0, 0.0, 1.0]) * SPEED_SIGMA**2),
            deleter=UpdateTimeStepsDeleter(2),
            data_associator=associator,
            updater=updater,
            min_points=3 if radar.false_alarms_per_scan else 2,
        )
        self._inbox: list[tuple[datetime, set[Any]]] = []
        deleter = UpdateTimeStepsDeleter(max(5, round(3.0 / settings.simulator.revisit_interval)))
        self._tracks = iter(MultiTargetTracker(initiator, deleter, iter(self._inbox.pop, None), associator, updater))
        self._numbers: dict[str, int] = {}

    def step(self, scan: Scan) -> tuple[Estimate, ...]:
        """Return the confirmed tracks after one more scan."""
        time = datetime.fromtimestamp(0, UTC) + timedelta(seconds=scan.time)
        model = _Gmti(
            ndim_state=4,
            mapping=(0, 2),
            noise_covar=self._noise**2,
            centre=PhaseCentre(scan.phase_centre.position - self._ground, scan.phase_centre.velocity),
            boresight=np.angle(np.exp(1j * scan.detections[:, AZIMUTH]).sum()),
        )
        detections = {Detection(row, time, measurement_model=model) for row in model.as_arcs(scan.detections)}
        self._inbox.append((time, detections))
        return tuple(map(self._estimate, next(self._tracks)[1]))

    def _estimate(self, track: Any) -> Estimate:
        number = self._numbers.setdefault(track.id, len(self._numbers))
        state, covariance = np.asarray(track.state_vector).ravel(), np.asarray(track.covar)
        return Estimate(number, state[_SWAP], covariance[_SWAP][:, _SWAP], OFF_MAP)
