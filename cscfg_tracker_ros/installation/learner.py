"""What is done with each batch of scans: check it, measure its noise, and fit it to the map."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.installation.alignment import Alignment
from cscfg_tracker_ros.installation.batch import Batch, Ground, on_ground
from cscfg_tracker_ros.installation.chains import link
from cscfg_tracker_ros.installation.checks import (
    FASTEST,
    FULL_TURN_AS_DEGREES,
    DopplerCheck,
    RateReading,
    SpeedCheck,
    least_speeds,
)
from cscfg_tracker_ros.installation.model import GROUND, given_correction
from cscfg_tracker_ros.installation.noise import FalseAlarms, LearntNoise
from cscfg_tracker_ros.installation.strokes import Pieces
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings

MOST_DETECTIONS = 1200
"""Of a larger batch only a strip of ground is used, another each time."""

_RECHECK = 4  # Checks that have passed are repeated on one batch in so many.
_CLEAR_LEAD = 8  # Detections in drives as radians, beyond twice those in drives as degrees.
_LONG_STEP = 500  # Detections. The work on a larger batch is spread over two scans.


class Learner:
    """Holds all that has been learnt. `in_radians` says that azimuths are radians which were read as degrees."""

    def __init__(self, roadmap: Roadmap, settings: Settings) -> None:
        self._roadmap, self.settings = roadmap, settings
        self.in_radians = False
        self.widest_azimuth = 0.0
        self._batches, self._radians_lead = 0, 0.0
        self._terrain = float(roadmap.relief.heights.mean()) if roadmap.relief else 0.0
        self._start_checks()
        self._start_learning()

    def take(self, batch: Batch, scans: int, false_alarms: float) -> Iterator[None]:
        """Work on a batch of so many scans, pausing between the longer steps. `false_alarms` are stated for each."""
        self._batches += 1
        checking, fold = self.settings.installation.check, self.settings.radar.max_unambiguous_velocity
        if checking:
            self._check_azimuth(batch)
        batch, ground, share = self._strip(_in_radians(batch) if self.in_radians else batch)
        doubtful = not self.doppler.proven or self.speeds.speed or self.alignment.lost
        if checking and (doubtful or not self._batches % _RECHECK):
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
        def trusting(reading: RateReading) -> Pieces:
            read, sigmas = reading.of(batch, ground), batch.sigmas * self.noise.factors
            return Pieces(read, ground, sigmas, link(read, ground, sigmas, fold, trust_rate=True), fewest=4)

        before, pieces = self.doppler.reading, self._untrusting(batch, ground)
        self.doppler.add(pieces, fold, trusting)
        self.speeds.add(pieces)
        if self.doppler.reading[:2] != before[:2]:
            self._start_learning()

    def _check_azimuth(self, batch: Batch) -> None:
        """While all azimuths are small, see whether they make better drives as radians."""
        self.widest_azimuth = max(self.widest_azimuth, float(abs(batch.azimuth).max()))
        in_radians = self.widest_azimuth <= FULL_TURN_AS_DEGREES
        if in_radians and not self.in_radians:
            weight = 0.25 if self.alignment.lost else 2.0  # Drives that are on no road count for little.
            lead = self._drives(_in_radians(batch)) - weight * self._drives(batch)
            self._radians_lead = max(self._radians_lead + lead, -_CLEAR_LEAD)
            in_radians = self._radians_lead >= _CLEAR_LEAD
        if in_radians != self.in_radians:
            self.in_radians = in_radians
            self._start_checks()
            self._start_learning()

    def _drives(self, batch: Batch) -> int:
        """Return how many detections are in straight pieces at the speed of a car."""
        pieces = self._untrusting(*self._strip(batch)[:2])
        return int(pieces.size[pieces.straight][least_speeds(pieces) < FASTEST / 2].sum())

    def _untrusting(self, batch: Batch, ground: Ground) -> Pieces:
        sigmas: Floats = batch.sigmas * self.noise.factors
        chains = link(batch, ground, sigmas, self.settings.radar.max_unambiguous_velocity, trust_rate=False)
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


def _in_radians(batch: Batch) -> Batch:
    return dataclasses.replace(batch, azimuth=np.degrees(batch.azimuth))
