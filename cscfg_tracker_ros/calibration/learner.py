"""What is done with each batch of scans: check it, measure its noise, and fit it to the map."""

import math
from collections.abc import Iterator

import numpy as np

from cscfg_tracker_ros.calibration.alignment import GOOD, Alignment
from cscfg_tracker_ros.calibration.azimuth import AzimuthCheck
from cscfg_tracker_ros.calibration.batch import Batch, Ground, on_ground
from cscfg_tracker_ros.calibration.chains import link
from cscfg_tracker_ros.calibration.checks import FASTEST, SpeedCheck, least_speeds
from cscfg_tracker_ros.calibration.doppler import ClutterLock, DopplerCheck
from cscfg_tracker_ros.calibration.model import GROUND, given_for, turn
from cscfg_tracker_ros.calibration.noise import FalseAlarms, LearntNoise
from cscfg_tracker_ros.calibration.streets import Streets
from cscfg_tracker_ros.calibration.strokes import Pieces, dots
from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings

MOST_DETECTIONS = 1200
"""Of a larger batch only a strip of ground is used, another each time."""

_RECHECK = 4  # Checks that have passed are repeated on one batch in so many.
_LONG_STEP = 500  # Detections. The work on a larger batch is spread over two scans.
_FASTEST_FOR_DOTS = 2.5  # s of revisit.
_SLOW = 3.6  # s of revisit, beyond which chains are too few and too loose to measure anything but streets.
_FELT = 0.3  # Deviations of range rate. A smaller change does not matter.


class Learner:
    """Holds all that has been learnt of one sensor. `given` is the correction that the settings give it."""

    def __init__(self, roadmap: Roadmap, settings: Settings, sensor: str) -> None:
        self.streets, self.settings = Streets(roadmap), settings
        self.given, self._given_factors = given_for(settings.installation, sensor)
        self.azimuth, self._batches = AzimuthCheck(), 0
        self._terrain = float(roadmap.relief.heights.mean()) if roadmap.relief else 0.0
        self._start_checks()
        self._start_learning()

    @property
    def is_borne_out(self) -> bool:
        """Whether the correction is known to put the traffic on its roads."""
        alignment = self.alignment
        return (self.is_taken_over or alignment.learnt or alignment.on_road is not None) and not alignment.lost

    def take_over(self, correction: Floats) -> None:
        """Go on from a correction that was found elsewhere. The strokes so far are not of it, and are forgotten."""
        self.alignment = Alignment(self.streets, correction, learn=self.settings.installation.learn)
        self.is_taken_over = True

    def take(self, batch: Batch, scans: int, false_alarms: float) -> Iterator[None]:
        """Work on a batch of so many scans, pausing between the longer steps. `false_alarms` are stated for each."""
        self._batches += 1
        checking, revisit = self.settings.installation.check, batch.revisit[0]
        if checking:
            self._check_azimuth(batch)
            if len(batch) > _LONG_STEP:
                yield
        batch, ground, share = self._strip(self.azimuth.convention.of(batch))
        if checking:
            self._check_motion(batch.with_rate(batch.rate + self.lock.chance * self._turned(batch, ground)), ground)
            if len(batch) > _LONG_STEP:
                yield
        reading, sigmas = self.doppler.reading, batch.sigmas * self.noise.factors
        raw, batch = batch, reading.of(batch, ground)
        chains = link(batch, ground, sigmas, trust_rate=True)
        if self.settings.installation.learn and reading.certain and not self.speeds.speed and revisit <= _SLOW:
            self.noise.add(batch, ground, chains)
            self.false_alarms.add(ground, chains, scans * share, false_alarms)
        if not len(self.streets.roadmap):
            return
        pieces, loose = Pieces(batch, ground, sigmas, chains, fewest=3), np.ones(len(batch), dtype=bool)
        strokes, loose[pieces.rows[pieces.straight[pieces.piece]]] = pieces.strokes(), False
        if revisit > _FASTEST_FOR_DOTS and loose.any():
            more = dots(batch.take(loose), ground.take(loose), sigmas[loose], scans * share * false_alarms)
            strokes = strokes.joined(more).in_order()
        yield from self.alignment.add(strokes, self.settings.tracker.map_error, self.lock.chance)
        if not reading.still and abs(changes := self._turned(raw, ground)).max() > _FELT * sigmas[0, 1]:
            self.lock.vote(batch if reading.certain else raw, ground, sigmas, changes)

    def _start_checks(self) -> None:
        self.doppler, self.speeds, self.lock = DopplerCheck(), SpeedCheck(), ClutterLock()

    def _start_learning(self) -> None:
        self.take_over(self.given)
        self.is_taken_over = False
        self.noise, self.false_alarms = LearntNoise(self._given_factors), FalseAlarms()

    def _turned(self, batch: Batch, ground: Ground) -> Floats:
        """Return what the correction of azimuth adds to the range rates of the still ground."""
        sight = ground.sight * np.exp(1j * turn(self.alignment.correction, batch.velocity))
        changes: Floats = (batch.velocity * (ground.sight - sight).conj()).real / ground.stretch
        return changes

    def _check_motion(self, batch: Batch, ground: Ground) -> None:
        before = self.doppler.reading
        self.doppler.vote(batch, ground, batch.sigmas * self.noise.factors)
        if not self.doppler.proven or self.speeds.speed or self.alignment.lost or not self._batches % _RECHECK:
            pieces = self._pieces(batch, ground, trust_rate=False)
            # Over a long wait, chains hop between vehicles, and their range rates would seem wrong.
            if batch.revisit[0] <= _SLOW:
                self.doppler.confirm(pieces)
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
        chains = link(batch, ground, sigmas, trust_rate=trust_rate)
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
