"""Writes down each look at which a track was detected, as a row of `graph.columns`."""

import math
from typing import Final

from cscfg_tracker_ros.radar.scan import Observation, Scan
from cscfg_tracker_ros.tracking.association.jipda import Evidence
from cscfg_tracker_ros.tracking.management.track import Track
from cscfg_tracker_ros.tracking.models.measurement import Detection
from cscfg_tracker_ros.tracking.models.traffic_priors import Tally

_ECHOES: Final = 30.0  # What the first guesses are worth, at the least:
_SPREAD: Final = 30.0  # dB², the variance of all echoes,
_FLICKER: Final = 25.0  # and that of one vehicle's.
_LEAST_SHARE: Final = 0.02  # Of the first, that is taken to lie between vehicles.
_APART: Final = 0.9  # s between two echoes that show how one vehicle's differ.


class Echoes:
    """How strong one sensor's echoes are, and how much of their variance lies between vehicles."""

    def __init__(self, first: float) -> None:
        self.mean = Tally(first, _ECHOES)
        self.spread = Tally(_SPREAD, _ECHOES)
        self.flicker = Tally(_FLICKER, _ECHOES)

    def learn(self, strength: float, earlier: float) -> None:
        error = strength - self.mean.mean()
        self.mean.add(strength, 1.0)
        self.spread.add(error * error, 1.0)
        self.flicker.add((strength - earlier) * (strength - earlier) / 2.0, 1.0)

    def between(self) -> float:
        return max(self.spread.mean() - self.flicker.mean(), _LEAST_SHARE * self.spread.mean())


class Sightings:
    """Turns a scan's detections into rows."""

    def __init__(self) -> None:
        self._echoes: dict[str, Echoes] = {}
        self._sensor = ""
        self._time = self._blind = 0.0
        self._x = self._y = self._vx = self._vy = self._vz = 0.0

    def begin(self, observation: Observation, blind: float) -> None:
        self._time, self._blind = observation.time, blind
        if isinstance(observation, Scan):
            position: list[float] = observation.phase_centre.position.tolist()
            velocity: list[float] = observation.phase_centre.velocity.tolist()
            self._x, self._y, self._sensor = position[0], position[1], observation.sensor
            self._vx, self._vy, self._vz = velocity[0], velocity[1], velocity[2]

    def add(self, track: Track, evidence: Evidence, reported_as: int) -> None:
        """Add a row to the sightings of a track that has just been detected."""
        link = evidence.likeliest()
        seen, state, driver = link.detection, track.summary.state, track.driver
        chance = link.probability / (evidence.existence + 1e-300)
        radial = error = coupling = strength = variance = math.nan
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
        if math.isfinite(seen.strength):
            echoes = self._learnt(track, seen, chance)
            strength = (seen.strength - echoes.mean.mean()) / math.sqrt(echoes.between())
            variance = echoes.flicker.mean() / echoes.between()
        was_read = driver.read_at == self._time
        row = [self._time, float(reported_as), state.s, state.d, state.v, state.w, seen.x, seen.y]
        row += [math.atan2(seen.sin, seen.cos), seen.along, seen.across, radial, error, coupling]
        row += [self._blind * max(seen.range / (level + 1e-9), 1.0), chance]
        row += [driver.read if was_read else math.nan, driver.read_variance, strength, variance, track.best.unusual]
        row.append(float(track.best.edge.road))
        track.sightings.fromlist(row)

    def _learnt(self, track: Track, seen: Detection, chance: float) -> Echoes:
        echoes = self._echoes.get(self._sensor)
        if echoes is None:
            echoes = self._echoes[self._sensor] = Echoes(seen.strength)
        earlier = track.echo
        if chance > 0.9 and (earlier is None or self._time - earlier[1] > _APART):
            if earlier is not None and earlier[0] == self._sensor and track.existence > 0.9:
                echoes.learn(seen.strength, earlier[2])
            track.note_echo(self._sensor, self._time, seen.strength)
        return echoes
