"""What is done with each batch of scans: check it, measure its noise, and fit it to the map."""

import math
from collections.abc import Iterator

import numpy as np

from cscfg_tracker_ros.calibration.alignment import GOOD, Alignment
from cscfg_tracker_ros.calibration.azimuth import AzimuthCheck
from cscfg_tracker_ros.calibration.batch import Batch, Ground, on_ground
from cscfg_tracker_ros.calibration.chains import link
from cscfg_tracker_ros.calibration.checks import FASTEST, SpeedCheck, least_speeds
from cscfg_tracker_ros.calibration.doppler import DopplerCheck
from cscfg_tracker_ros.calibration.model import GROUND, given_correction
from cscfg_tracker_ros.calibration.noise import FalseAlarms, LearntNoise
from cscfg_tracker_ros.calibration.strokes import Pieces
from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings

MOST_DETECTIONS = 1200
"""Of a larger batch only a strip of ground is used, another each time."""

_RECHECK = 4  # Checks that have passed are repeated on one batch in so many.
_LONG_STEP = 500  # Detections. The work on a larger batch is spread over two scans.


class Learner:
    """Holds all that has been learnt."""

    def __init__(self, roadmap: Roadmap, settings: Settings) -> None:
        self._roadmap, self.settings = roadmap, settings
        self.azimuth, self._batches = AzimuthCheck(), 0
        self._terrain = float(roadmap.relief.heights.mean()) if roadmap.relief else 0.0
        self._start_checks()
        self._start_learning()

    def take(self, batch: Batch, scans: int, false_alarms: float) -> Iterator[None]:
        """Work on a batch of so many scans, pausing between the longer steps. `false_alarms` are stated for each."""
        self._batches += 1
        checking, fold = self.settings.installation.check, self.settings.radar.max_unambiguous_velocity
        if checking:
            self._check_azimuth(batch)
            if len(batch) > _LONG_STEP:
                yield
        batch, ground, share = self._strip(self.azimuth.convention.of(batch))
        if checking:
            self._check_motion(batch, ground, fold)
            if len(batch) > _LONG_STEP:
                yield
        reading, sigmas = self.doppler.reading, batch.sigmas * self.noise.factors
        batch = reading.of(batch, ground)
        chains = link(batch, ground, sigmas, fold, trust_rate=True)
        if self.settings.installation.learn and reading.certain and not self.speeds.speed:
            self.noise.add(batch, ground, chains, fold)
            self.false_alarms.add(ground, chains, scans * share, false_alarms)
        if len(self._roadmap):
            strokes = Pieces(batch, ground, sigmas, chains, fewest=3).strokes(fold)
            yield from self.alignment.add(strokes, self.settings.tracker.map_error)

    def _start_checks(self) -> None:
        self.doppler, self.speeds = DopplerCheck(), SpeedCheck()

    def _start_learning(self) -> None:
        given = self.settings.installation
        self.alignment = Alignment(self._roadmap, given_correction(given), learn=given.learn)
        self.noise, self.false_alarms = LearntNoise(given.noise_factors), FalseAlarms()

    def _check_motion(self, batch: Batch, ground: Ground, fold: float) -> None:
        before = self.doppler.reading
        self.doppler.vote(batch, ground, batch.sigmas * self.noise.factors, fold)
        if not self.doppler.proven or self.speeds.speed or self.alignment.lost or not self._batches % _RECHECK:
            pieces = self._pieces(batch, ground, trust_rate=False)
            self.doppler.confirm(pieces, fold)
            self.speeds.add(pieces)
        # A fit that puts the traffic on its roads owes nothing to a wrong range rate.
        if self.doppler.reading[:2] != before[:2] and (self.alignment.on_road or 0.0) < GOOD:
            self._start_learning()

    def _check_azimuth(self, batch: Batch) -> None:
        before, alignment = self.azimuth.convention, self.alignment
        is_wrong = alignment.lost or bool(self.speeds.speed)
        self.azimuth.add(batch, self._drives, None if alignment.on_road is None and not is_wrong else not is_wrong)
        if self.azimuth.convention is not before:
            self._start_checks()
            self._start_learning()

    def _drives(self, batch: Batch) -> float:
        """Return how many detections are in straight pieces at the speed of a car.

        The range rate may be wrong too, but dense traffic can hardly be linked without it. There, the two take turns.
        """
        batch, ground, _ = self._strip(batch)
        pieces = self._pieces(batch, ground, trust_rate=len(batch) > _LONG_STEP and self._batches % 2 == 1)
        return float(pieces.size[pieces.straight][least_speeds(pieces) < FASTEST / 2].sum())

    def _pieces(self, batch: Batch, ground: Ground, *, trust_rate: bool) -> Pieces:
        sigmas: Floats = batch.sigmas * self.noise.factors
        chains = link(batch, ground, sigmas, self.settings.radar.max_unambiguous_velocity, trust_rate=trust_rate)
        return Pieces(batch, ground, sigmas, chains, fewest=4)

    def _strip(self, batch: Batch) -> tuple[Batch, Ground, float]:
        """Return as much of a batch as can be afforded, where it lies, and what share of the whole that is."""
        ground = on_ground(batch, self._terrain + self.alignment.correction[GROUND])
        if len(batch) <= MOST_DETECTIONS:
            return batch, ground, 1.0
        turn = self._batches * (math.sqrt(5) - 1) / 2  # Multiples of the golden ratio spread evenly.
        first = int(turn % 1 * (len(batch) - MOST_DETECTIONS))
        across = (ground.place * 1j**self._batches).real
        rows = np.sort(np.argpartition(across, (first, first + MOST_DETECTIONS))[first : first + MOST_DETECTIONS])
        return batch.take(rows), ground.take(rows), MOST_DETECTIONS / len(batch)
