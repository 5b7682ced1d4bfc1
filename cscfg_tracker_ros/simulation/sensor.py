"""The radar: what it reports of the vehicles below, with the faults of its installation."""

import numpy as np
from numpy.random import Generator

from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.radar.scan import AZIMUTH, RANGE, RANGE_RATE, PhaseCentre, Scan
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.aircraft import Aircraft
from cscfg_tracker_ros.simulation.ground import Footing, Ground
from cscfg_tracker_ros.simulation.hiding import Shadows, merge

MAX_CLUTTER_SPEED = 20.0
"""Metres a second beyond the blind zone, over which the radial speeds of false alarms are spread."""
_DOPPLER_FACTORS = {"right": 1.0, "reversed": -1.0, "zero": 0.0}


class Sensor:
    """A GMTI radar that is flown round `area`. The roadmap, if there is one, gives the hills and tunnels."""

    def __init__(self, area: Floats, settings: Settings, roadmap: Roadmap | None = None) -> None:
        self._radar, self._simulator = radar, simulator = settings.radar, settings.simulator
        roadmap = roadmap or Roadmap({}, [])
        below = float(roadmap.ground(area.reshape(2, 2).mean(axis=0, keepdims=True))[0])
        self._aircraft, self._ground = Aircraft(area, radar.ground_height + below, simulator), Ground(roadmap)
        self._shadows = Shadows(settings) if simulator.shadows else None
        self._box = np.array(radar.footprint or area).reshape(2, 2)
        stated = [radar.sigma_range, radar.sigma_range_rate, np.radians(radar.sigma_azimuth_deg)]
        self._sigmas = simulator.noise_factor * np.array(stated)
        self._resolution = np.array(simulator.resolution or (0, 0, 0)) * (1, 1, np.pi / 180)

    def phase_centre(self, elapsed: float) -> PhaseCentre:
        """Return the aircraft's true state, `elapsed` seconds into the flight."""
        return self._aircraft.phase_centre(elapsed)

    def scan(self, elapsed: float, states: Floats, rng: Generator, roads: Ints | None = None) -> Scan:
        """Return one look at vehicles whose states are x, y, vx, vy (n, 4), with its detections in order of range."""
        radar, centre = self._radar, self.phase_centre(elapsed)
        footing = self._ground.footing(states, roads)
        echoes, radial_speeds = self._echoes(states, footing, centre)
        seen = rng.random(len(states)) < radar.detection_probability
        seen &= np.abs(self._folded(radial_speeds)) >= radar.min_detectable_velocity
        if self._simulator.tunnels:
            seen &= ~footing.in_tunnel
        if self._shadows:
            seen &= ~self._shadows.hide(states[:, :2], echoes[:, AZIMUTH])
        if radar.footprint:
            seen &= ((states[:, :2] >= self._box[0]) & (states[:, :2] <= self._box[1])).all(axis=1)
        echoes, noise = echoes[seen], (rng.standard_normal((len(states), 3)) * self._sigmas)[seen]
        if self._simulator.resolution:
            left, echoes = merge(echoes, self._resolution)
            echoes, noise = echoes[left], noise[left]
        detections = np.vstack([echoes + noise, self._false_alarms(centre, rng)])
        return self._reported(elapsed, centre, detections)

    def _echoes(self, states: Floats, footing: Footing, centre: PhaseCentre) -> tuple[Floats, Floats]:
        """Return true range, range rate and azimuth (n, 3), and the part of the range rate that is the vehicle's."""
        east, north = states[:, 0] - centre.position[0], states[:, 1] - centre.position[1]
        up = footing.heights + self._radar.ground_height + self._simulator.ground_error - centre.position[2]
        slant = np.maximum(np.sqrt(east * east + north * north + up * up), 1e-9)
        own = (states[:, 2] * east + states[:, 3] * north + footing.climbs * up) / slant
        vx, vy, vz = centre.velocity
        return np.column_stack([slant, own - (vx * east + vy * north + vz * up) / slant, np.arctan2(north, east)]), own

    def _false_alarms(self, centre: PhaseCentre, rng: Generator) -> Floats:
        """Return clutter that is even over the ground, and over the radial speeds outside the blind zone."""
        radar = self._radar
        if (mean := radar.false_alarms_per_scan + self._simulator.extra_false_alarms) <= 0:
            return np.zeros((0, 3))
        count = rng.poisson(mean)
        places = rng.uniform(self._box[0], self._box[1], (count, 2))
        still = np.hstack([places, np.zeros((count, 2))])
        clutter = self._echoes(still, self._ground.footing(still), centre)[0]
        blind, folding = radar.min_detectable_velocity, radar.max_unambiguous_velocity
        spread = min(MAX_CLUTTER_SPEED, max(folding - blind, 0.0)) if folding else MAX_CLUTTER_SPEED
        speeds = rng.uniform(-spread, spread, count)
        clutter[:, RANGE_RATE] += speeds + np.copysign(blind, speeds)
        return clutter

    def _reported(self, elapsed: float, centre: PhaseCentre, detections: Floats) -> Scan:
        """Return the scan as the installation reports it."""
        faults = self._simulator
        course = np.arctan2(centre.velocity[1], centre.velocity[0])
        swing = np.dot(faults.heading_swing_deg or (0, 0), [np.sin(course), np.cos(course)])
        azimuths = detections[:, AZIMUTH] + np.radians(faults.heading_error_deg + swing)
        detections[:, AZIMUTH] = (azimuths + np.pi) % (2 * np.pi) - np.pi
        detections[:, RANGE] = np.abs(detections[:, RANGE] + faults.range_bias)
        detections[:, RANGE_RATE] = self._folded(detections[:, RANGE_RATE]) * _DOPPLER_FACTORS[faults.doppler] + 0.0
        if faults.lag:
            centre = self.phase_centre(elapsed - faults.lag)
        if faults.map_shift:
            centre = PhaseCentre(centre.position + np.array([*faults.map_shift, 0.0]), centre.velocity)
        return Scan(faults.start_time + elapsed, centre, detections[detections[:, RANGE].argsort()])

    def _folded(self, rates: Floats) -> Floats:
        limit = self._radar.max_unambiguous_velocity
        return (rates + limit) % (2 * limit) - limit if limit else rates
