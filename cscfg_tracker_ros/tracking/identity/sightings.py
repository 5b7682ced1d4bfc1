"""Writes down each look at which a track was detected, as a row of `graph.columns`."""

import math

from cscfg_tracker_ros.radar.scan import Observation, Scan
from cscfg_tracker_ros.tracking.association.jipda import Evidence
from cscfg_tracker_ros.tracking.management.track import Track


class SightingRecorder:
    """Turns a scan's detections into rows."""

    def __init__(self) -> None:
        self._time = self._blind = 0.0
        self._x = self._y = self._vx = self._vy = self._vz = 0.0

    def begin(self, observation: Observation, blind: float) -> None:
        self._time, self._blind = observation.time, blind
        if isinstance(observation, Scan):
            position: list[float] = observation.phase_centre.position.tolist()
            velocity: list[float] = observation.phase_centre.velocity.tolist()
            self._x, self._y = position[0], position[1]
            self._vx, self._vy, self._vz = velocity[0], velocity[1], velocity[2]

    def add(self, track: Track, evidence: Evidence, reported_as: int) -> None:
        """Add a row to the sightings of a track that has just been detected."""
        link = evidence.likeliest()
        seen, state, driver = link.detection, track.summary.state, track.driver
        chance = link.probability / (evidence.existence + 1e-300)
        radial = error = coupling = math.nan
        level = math.hypot(seen.x - self._x, seen.y - self._y)
        if seen.has_rate and level > 0.05 * seen.range:
            steepness = seen.range / level
            down = math.sqrt(max(steepness * steepness - 1.0, 0.0))
            radial = seen.rate * steepness + self._vx * seen.cos + self._vy * seen.sin - self._vz * down
            if seen.period > 0.0:
                folds = (radial - state.v * seen.cos - state.w * seen.sin) / (seen.period * steepness)
                radial -= seen.period * steepness * math.floor(folds + 0.5)
            error = seen.sigma_rate * steepness
            coupling = ((self._vy - state.w) * seen.cos - (self._vx - state.v) * seen.sin) / level
        was_read = driver.read_at == self._time
        row = [self._time, float(reported_as), state.s, state.d, state.v, state.w, seen.x, seen.y]
        row += [math.atan2(seen.sin, seen.cos), seen.along, seen.across, radial, error, coupling]
        row += [self._blind * max(seen.range / (level + 1e-9), 1.0), chance]
        row += [driver.read if was_read else math.nan, driver.read_variance, seen.size, seen.size_variance]
        row += [track.best.unusual, float(track.best.edge.road)]
        track.sightings.fromlist(row)
