"""The radar: what it reports of the vehicles below, with the faults of its installation."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from cscfg_tracker_ros.common.arrays import Bools, Floats, Ints
from cscfg_tracker_ros.radar.model import folded
from cscfg_tracker_ros.radar.scan import AZIMUTH, RANGE, RANGE_RATE, PhaseCentre, Scan
from cscfg_tracker_ros.radar.sector import Sector, box_corners
from cscfg_tracker_ros.roadmap.graph import Roadmap
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.aircraft import Aircraft
from cscfg_tracker_ros.simulation.beam import Sweep, detection_chances, is_within
from cscfg_tracker_ros.simulation.bodies import scatter
from cscfg_tracker_ros.simulation.cross_sections import CrossSections
from cscfg_tracker_ros.simulation.faults import heading_error, reported_centre, reported_detections
from cscfg_tracker_ros.simulation.ground import Footing, TrueGround
from cscfg_tracker_ros.simulation.hiding import Shadows, merge
from cscfg_tracker_ros.simulation.mishaps import Mishaps
from cscfg_tracker_ros.simulation.streams import CROSS_SECTIONS, REFLECTORS, stream

MAX_CLUTTER_SPEED = 20.0
"""Metres a second beyond the blind zone, over which the radial speeds of false alarms are spread."""
SECOND_AHEAD = 0.25
"""The share of a lap by which the second aircraft is ahead of the first."""

_VERGE = 50.0  # m. With no footprint a beam sweeps so far past the area, whose outermost roads lie on its edge.


def watched_area(area: Floats, settings: Settings) -> Floats:
    """Return the box that the radar is asked to watch, where vehicles drive in the box `area`."""
    return np.array(settings.radar.footprint) if settings.radar.footprint else area + np.repeat([-_VERGE, _VERGE], 2)


class Sensor:
    """A GMTI radar that is flown round `area`. The roadmap, if there is one, gives the hills and tunnels.

    It keeps the place of its beam, so each flight needs one of its own.
    """

    def __init__(
        self, area: Floats, settings: Settings, roadmap: Roadmap | None = None, *, is_second: bool = False
    ) -> None:
        self._radar, self._simulator = radar, simulator = settings.radar, settings.simulator
        roadmap = roadmap or Roadmap({}, [])
        below = float(roadmap.ground(area.reshape(2, 2).mean(axis=0, keepdims=True))[0])
        self._aircraft = Aircraft(area, radar.ground_height + below, simulator, SECOND_AHEAD * is_second)
        self._name = "AB"[is_second] if simulator.second_aircraft else ""
        self._own_error_deg = simulator.second_heading_error_deg - simulator.heading_error_deg if is_second else 0.0
        self._ground, self._mishaps = TrueGround(roadmap), Mishaps(simulator)
        self._shadows = Shadows(settings) if simulator.shadows else None
        self._box = np.array(radar.footprint or area).reshape(2, 2)
        self._surveyed = box_corners(watched_area(area, settings))
        self._sweep = Sweep(self._surveyed, simulator) if simulator.beam_width_deg else None
        self._cross_sections = CrossSections(settings) if simulator.cross_sections else None
        self._fluctuations = stream(settings, CROSS_SECTIONS, 0, int(is_second))
        stated = [radar.sigma_range, radar.sigma_range_rate, np.radians(radar.sigma_azimuth_deg)]
        self._sigmas = simulator.noise_factor * np.array(stated)
        self._resolution = np.array(simulator.resolution or (0, 0, 0)) * (1, 1, np.pi / 180)
        self._reflectors = self._anywhere(simulator.ground_points, stream(settings, REFLECTORS))

    def phase_centre(self, elapsed: float) -> PhaseCentre:
        """Return the aircraft's true state, `elapsed` seconds into the flight."""
        return self._aircraft.phase_centre(elapsed)

    def is_on(self, elapsed: float) -> bool:
        return not (self._aircraft.is_banked(elapsed) or self._mishaps.is_paused(elapsed))

    def scan(
        self, elapsed: float, states: Floats, rng: Generator, roads: Ints | None = None, vehicles: Ints | None = None
    ) -> Scan:
        """Return one look at vehicles whose states are x, y, vx, vy (n, 4), with its detections in order of range."""
        simulator, centre = self._simulator, self.phase_centre(elapsed)
        course = np.arctan2(centre.velocity[1], centre.velocity[0])
        askew = heading_error(course, simulator, self._own_error_deg + self._mishaps.heading_step_deg(elapsed))
        stated = reported_centre(self.phase_centre(elapsed - simulator.lag) if simulator.lag else centre, simulator)
        stated = PhaseCentre(stated.position + self._mishaps.leap(elapsed), stated.velocity)
        # The radar points its beam by what it believes of its place and heading.
        believed = self._sweep.next_dwell(stated.position[:2]) if self._sweep else None
        dwell = believed._replace(bearing=believed.bearing - askew) if believed else None
        echoes, owners = self._of_vehicles(states, roads, centre, dwell, rng)
        returns = np.vstack([echoes, self._clutter(elapsed, centre, dwell, rng)])
        detections = reported_detections(returns, askew, self._radar.max_unambiguous_velocity, simulator)
        scan = Scan(simulator.start_time + elapsed, stated, detections, sensor=self._name)
        if self._cross_sections:
            numbers = np.arange(len(states)) if vehicles is None else vehicles
            own = self._cross_sections.of_vehicles(
                numbers[owners], states[owners], echoes[:, AZIMUTH], self._fluctuations
            )
            others = self._cross_sections.of_clutter(len(returns) - len(own), self._fluctuations)
            scan = replace(scan, strengths=np.concatenate([own, others]))
        if believed:
            density = self._radar.false_alarms_per_scan / np.ptp(self._box, axis=0).clip(1.0).prod()
            covered = believed.corners(stated.position[:2])
            scan = replace(scan, covered=covered, surveyed=self._surveyed, false_alarm_density=density or None)
        return scan.select(detections[:, RANGE].argsort())

    def _of_vehicles(
        self, states: Floats, roads: Ints | None, centre: PhaseCentre, dwell: Sector | None, rng: Generator
    ) -> tuple[Floats, Ints]:
        """Return the echoes that are detected, and the row in `states` of each."""
        radar, footing = self._radar, self._ground.footing(states, roads)
        echoes, radial_speeds = self._echoes(states, footing, centre)
        chance = radar.detection_probability
        seen = rng.random(len(states)) < (detection_chances(dwell, echoes[:, AZIMUTH], chance) if dwell else chance)
        seen &= self._is_moving(radial_speeds)
        if self._simulator.tunnels:
            seen &= ~footing.in_tunnel
        if self._shadows:
            seen &= ~self._shadows.hide(states[:, :2], echoes[:, AZIMUTH])
        if radar.footprint:
            seen &= self._is_in_box(states)
        owners = np.arange(len(states))
        if self._simulator.points > 1:
            owners, points = scatter(states, self._simulator.points, rng)
            echoes = self._echoes(points, Footing._make(column[owners] for column in footing), centre)[0]
            seen = seen[owners]
        echoes, noise, owners = echoes[seen], self._noise(echoes, rng)[seen], owners[seen]
        if self._simulator.resolution:
            left, echoes = merge(echoes, self._resolution)
            echoes, noise, owners = echoes[left], noise[left], owners[left]
        return echoes + noise, owners

    def _clutter(self, elapsed: float, centre: PhaseCentre, dwell: Sector | None, rng: Generator) -> Floats:
        """Return the echoes that are no vehicle's: false alarms, still reflectors and weather."""
        returns = [self._false_alarms(self._mishaps.burst(elapsed), centre, rng)]
        if self._simulator.ground_points:
            still = self._of_ground(self._reflectors, centre)
            still += self._noise(still, rng)
            returns.append(still[rng.random(len(still)) < self._radar.detection_probability])
        if self._simulator.turbines or self._simulator.shower:
            states = self._mishaps.weather(elapsed, rng)
            echoes, radial_speeds = self._echoes(states, self._ground.footing(states), centre)
            seen = self._is_moving(radial_speeds) & (self._is_in_box(states) | (not self._radar.footprint))
            returns.append((echoes + self._noise(echoes, rng))[seen])
        clutter = np.vstack(returns)
        return clutter[is_within(dwell, clutter[:, AZIMUTH])] if dwell else clutter

    def _noise(self, echoes: Floats, rng: Generator) -> Floats:
        return np.asarray(rng.standard_normal(echoes.shape) * self._sigmas)

    def _is_moving(self, radial_speeds: Floats) -> Bools:
        speeds = np.abs(folded(radial_speeds, self._radar.max_unambiguous_velocity))
        return speeds >= self._radar.min_detectable_velocity

    def _is_in_box(self, states: Floats) -> Bools:
        return np.asarray(((states[:, :2] >= self._box[0]) & (states[:, :2] <= self._box[1])).all(axis=1))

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

    def _false_alarms(self, burst: float, centre: PhaseCentre, rng: Generator) -> Floats:
        """Return clutter that is even over the ground, and over the radial speeds outside the blind zone."""
        radar = self._radar
        if (mean := radar.false_alarms_per_scan + self._simulator.extra_false_alarms + burst) <= 0:
            return np.zeros((0, 3))
        count = rng.poisson(mean)
        clutter = self._of_ground(self._anywhere(count, rng), centre)
        blind, folding = radar.min_detectable_velocity, radar.max_unambiguous_velocity
        spread = min(MAX_CLUTTER_SPEED, max(folding - blind, 0.0)) if folding else MAX_CLUTTER_SPEED
        speeds = rng.uniform(-spread, spread, count)
        clutter[:, RANGE_RATE] += speeds + np.copysign(blind, speeds)
        return clutter
