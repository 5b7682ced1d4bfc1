"""Where the aircraft flies: counter-clockwise round the simulated area, on the paper's rectangle or on a circle."""

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.radar.scan import PhaseCentre
from cscfg_tracker_ros.settings.simulator import SimulatorSettings

STAND_OFF = np.array([-500.0, -500.0, 400.0, 400.0])
"""From the sides of the area to the flight path. On the paper's grid that gives its (-500, -500) to (1000, 1000)."""


class Aircraft:
    """It flies `simulator.aircraft_altitude` above the height `ground`."""

    def __init__(self, area: Floats, ground: float, settings: SimulatorSettings) -> None:
        self._speed, self._radius = settings.aircraft_speed, settings.orbit_radius
        self._height, self._middle = ground + settings.aircraft_altitude, (area[:2] + area[2:]) / 2
        west, south, east, north = area + STAND_OFF
        self._corners = np.array([[west, south], [east, south], [east, north], [west, north]])
        sides = np.roll(self._corners, -1, axis=0) - self._corners
        lengths = np.hypot(*sides.T)
        self._headings = sides / lengths[:, None]
        self._starts, self._perimeter = lengths.cumsum() - lengths, lengths.sum()

    def phase_centre(self, elapsed: float) -> PhaseCentre:
        """Return the state `elapsed` seconds after the rectangle's south-west corner, or the circle's east point."""
        flown = elapsed * self._speed
        if self._radius:
            cosine, sine = np.cos(flown / self._radius), np.sin(flown / self._radius)
            place, heading = self._middle + self._radius * np.array([cosine, sine]), np.array([-sine, cosine])
        else:
            flown %= self._perimeter
            side = self._starts.searchsorted(flown, side="right") - 1
            heading = self._headings[side]
            place = self._corners[side] + heading * (flown - self._starts[side])
        return PhaseCentre(np.array([*place, self._height]), np.array([*(heading * self._speed), 0.0]))
