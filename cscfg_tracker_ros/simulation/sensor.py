"""The radar: what it reports of the vehicles below, with the faults of its installation."""

import numpy as np
from numpy.random import Generator

from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.radar.model import folded
from cscfg_tracker_ros.radar.scan import AZIMUTH, RANGE_RATE, PhaseCentre, Scan
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.aircraft import Aircraft
from cscfg_tracker_ros.simulation.bodies import scatter
from cscfg_tracker_ros.simulation.faults import reported_centre, reported_detections
from cscfg_tracker_ros.simulation.ground import Footing, TrueGround
from cscfg_tracker_ros.simulation.hiding import Shadows, merge
from cscfg_tracker_ros.simulation.streams import REFLECTORS, stream

MAX_CLUTTER_SPEED = 20.0
"""Metres a second beyond the blind zone, over which the radial speeds of false alarms are spread."""


class Sensor:
    """A GMTI radar that is flown round `area`. The roadmap, if there is one, gives the hills and tunnels."""

    def __init__(self, area: Floats, settings: Settings, roadmap: Roadmap | None = None) -> None:
        self._radar, self._simulator = radar, simulator = settings.radar, settings.simulator
        roadmap = roadmap or Roadmap({}, [])
        below = float(roadmap.ground(area.reshape(2, 2).mean(axis=0, keepdims=True))[0])
        self._aircraft, self._ground = Aircraft(area, radar.ground_height + below, simulator), TrueGround(roadmap)
        self._shadows = Shadows(settings) if simulator.shadows else None
        self._box = np.array(radar.footprint or area).reshape(2, 2)
        stated = [radar.sigma_range, radar.sigma_range_rate, np.radians(radar.sigma_azimuth_deg)]
        self._sigmas = simulator.noise_factor * np.array(stated)
        self._resolution = np.array(simulator.resolution or (0, 0, 0)) * (1, 1, np.pi / 180)
        self._reflectors = self._anywhere(simulator.ground_points, stream(settings, REFLECTORS))

    def phase_centre(self, elapsed: float) -> PhaseCentre:
        """Return the aircraft's true state, `elapsed` seconds into the flight."""
        return self._aircraft.phase_centre(elapsed)

    def scan(self, elapsed: float, states: Floats, rng: Generator, roads: Ints | None = None) -> Scan:
        """Return one look at vehicles whose states are x, y, vx, vy (n, 4), with its detections in order of range."""
        simulator, centre = self._simulator, self.phase_centre(elapsed)
        returns = [self._of_vehicles(states, roads, centre, rng), self._false_alarms(centre, rng)]
        if simulator.ground_points:
            still = self._of_ground(self._reflectors, centre)
            still += rng.standard_normal(still.shape) * self._sigmas
            returns.append(still[rng.random(len(still)) < self._radar.detection_probability])
        course, folding = np.arctan2(centre.velocity[1], centre.velocity[0]), self._radar.max_unambiguous_velocity
        detections = reported_detections(np.vstack(returns), course, folding, simulator)
        stated = self.phase_centre(elapsed - simulator.lag) if simulator.lag else centre
        return Scan(simulator.start_time + elapsed, reported_centre(stated, simulator), detections)

    def _of_vehicles(self, states: Floats, roads: Ints | None, centre: PhaseCentre, rng: Generator) -> Floats:
        radar, footing = self._radar, self._ground.footing(states, roads)
        echoes, radial_speeds = self._echoes(states, footing, centre)
        seen = rng.random(len(states)) < radar.detection_probability
        seen &= np.abs(folded(radial_speeds, radar.max_unambiguous_velocity)) >= radar.min_detectable_velocity
        if self._simulator.tunnels:
            seen &= ~footing.in_tunnel
        if self._shadows:
            seen &= ~self._shadows.hide(states[:, :2], echoes[:, AZIMUTH])
        if radar.footprint:
            seen &= ((states[:, :2] >= self._box[0]) & (states[:, :2] <= self._box[1])).all(axis=1)
        if self._simulator.points > 1:
            owners, points = scatter(states, self._simulator.points, rng)
            echoes = self._echoes(points, Footing._make(column[owners] for column in footing), centre)[0]
            seen = seen[owners]
        echoes, noise = echoes[seen], (rng.standard_normal(echoes.shape) * self._sigmas)[seen]
        if self._simulator.resolution:
            left, echoes = merge(echoes, self._resolution)
            echoes, noise = echoes[left], noise[left]
        return np.asarray(echoes + noise)

    def _anywhere(self, count: int, rng: Generator) -> Floats:
        return np.asarray(rng.uniform(self._box[0], self._box[1], (count, 2)))

    def _of_ground(self, places: Floats, centre: PhaseCentre) -> Floats:
        still = np.hstack([places, np.zeros_like(places)])
        return self._echoes(still, self._ground.footing(still), centre)[0]

    def _echoes(self, states: Floats, footing: Footing, centre: PhaseCentre) -> tuple[Floats, Floats]:
        """Return true range, range rate and azimuth (n, 3), and the part of the range rate that is the vehicle's."""
        east, north = states[:, 0] - centre.position[0], states[:, 1] - centre.position[1]
        up = footing.heights + self._radar.ground_height + self._simulator.ground_error - centre.position[2]
        slant = np.maximum(np.sqrt(east * east + north * north + up * up), 1e-9)
        own = (states[:, 2] * east + states[:, 3] * north + footing.climbs * up) / slant
        vx, vy, vz = (0, 0, 0) if self._simulator.doppler == "compensated" else centre.velocity
        return np.column_stack([slant, own - (vx * east + vy * north + vz * up) / slant, np.arctan2(north, east)]), own

    def _false_alarms(self, centre: PhaseCentre, rng: Generator) -> Floats:
        """Return clutter that is even over the ground, and over the radial speeds outside the blind zone."""
        radar = self._radar
        if (mean := radar.false_alarms_per_scan + self._simulator.extra_false_alarms) <= 0:
            return np.zeros((0, 3))
        count = rng.poisson(mean)
        clutter = self._of_ground(self._anywhere(count, rng), centre)
        blind, folding = radar.min_detectable_velocity, radar.max_unambiguous_velocity
        spread = min(MAX_CLUTTER_SPEED, max(folding - blind, 0.0)) if folding else MAX_CLUTTER_SPEED
        speeds = rng.uniform(-spread, spread, count)
        clutter[:, RANGE_RATE] += speeds + np.copysign(blind, speeds)
        return clutter
