"""The aircraft and its radar: where it flies, and what it reports of the vehicles below."""

import numpy as np
from numpy.random import Generator

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.radar.model import measure, radial_speed
from cscfg_tracker_ros.radar.scan import AZIMUTH, RANGE, RANGE_RATE, PhaseCentre, Scan
from cscfg_tracker_ros.settings import Settings

STAND_OFF = np.array([-500.0, -500.0, 400.0, 400.0])
"""From the sides of the area to the flight path. On the paper's grid that gives its (-500, -500) to (1000, 1000)."""
MAX_CLUTTER_SPEED = 20.0


class Sensor:
    """A GMTI radar that is flown counter-clockwise round `area`, from its south-west corner."""

    def __init__(self, area: Floats, settings: Settings) -> None:
        self._radar, self._flight = settings.radar, settings.simulator
        west, south, east, north = area + STAND_OFF
        self._corners = np.array([[west, south], [east, south], [east, north], [west, north]])
        sides = np.roll(self._corners, -1, axis=0) - self._corners
        lengths = np.hypot(*sides.T)
        self._headings = sides / lengths[:, None]
        self._starts, self._perimeter = lengths.cumsum() - lengths, lengths.sum()
        self._ground = np.array(self._radar.footprint or area).reshape(2, 2)
        radar = self._radar
        self._sigmas = np.array([radar.sigma_range, radar.sigma_range_rate, np.radians(radar.sigma_azimuth_deg)])

    def phase_centre(self, elapsed: float) -> PhaseCentre:
        """Return the aircraft's state, `elapsed` seconds into the flight."""
        flown = elapsed * self._flight.aircraft_speed % self._perimeter
        side = self._starts.searchsorted(flown, side="right") - 1
        x, y = self._corners[side] + self._headings[side] * (flown - self._starts[side])
        vx, vy = self._headings[side] * self._flight.aircraft_speed
        height = self._radar.ground_height + self._flight.aircraft_altitude
        return PhaseCentre(np.array([x, y, height]), np.array([vx, vy, 0.0]))

    def scan(self, elapsed: float, states: Floats, rng: Generator) -> Scan:
        """Return one look at vehicles whose states are x, y, vx, vy (n, 4), with its detections in order of range."""
        radar, centre = self._radar, self.phase_centre(elapsed)
        seen = rng.random(len(states)) < radar.detection_probability
        if radar.min_detectable_velocity:
            seen &= np.abs(radial_speed(states, centre, radar.ground_height)) >= radar.min_detectable_velocity
        if radar.footprint:
            seen &= ((states[:, :2] >= self._ground[0]) & (states[:, :2] <= self._ground[1])).all(axis=1)
        noise = rng.standard_normal((len(states), 3)) * self._sigmas
        detections = (measure(states, centre, radar.ground_height) + noise)[seen]
        if radar.false_alarms_per_scan:
            detections = np.vstack([detections, self._false_alarms(centre, rng)])
        detections[:, RANGE] = np.abs(detections[:, RANGE])
        detections[:, AZIMUTH] = (detections[:, AZIMUTH] + np.pi) % (2 * np.pi) - np.pi
        return Scan(self._flight.start_time + elapsed, centre, detections[detections[:, RANGE].argsort()])

    def _false_alarms(self, centre: PhaseCentre, rng: Generator) -> Floats:
        """Return clutter that is even over the ground, and over the radial speeds outside the blind zone."""
        count = rng.poisson(self._radar.false_alarms_per_scan)
        places = rng.uniform(self._ground[0], self._ground[1], (count, 2))
        clutter = measure(np.hstack([places, np.zeros((count, 2))]), centre, self._radar.ground_height)
        speeds = rng.uniform(-MAX_CLUTTER_SPEED, MAX_CLUTTER_SPEED, count)
        clutter[:, RANGE_RATE] += speeds + np.copysign(self._radar.min_detectable_velocity, speeds)
        return clutter
