"""Where the aircraft flies, always counter-clockwise: on the paper's rectangle, on a circle, or on a racetrack."""

import math

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.radar.scan import PhaseCentre
from cscfg_tracker_ros.settings.simulator import SimulatorSettings

STAND_OFF = np.array([-500.0, -500.0, 400.0, 400.0])
"""From the sides of the area to the flight path. On the paper's grid that gives its (-500, -500) to (1000, 1000)."""


class _Rectangle:
    """It begins at the south-west corner."""

    def __init__(self, area: Floats) -> None:
        west, south, east, north = area + STAND_OFF
        self._corners = np.array([[west, south], [east, south], [east, north], [west, north]])
        sides = np.roll(self._corners, -1, axis=0) - self._corners
        lengths = np.hypot(*sides.T)
        self._headings = sides / lengths[:, None]
        self._starts, self.length = lengths.cumsum() - lengths, float(lengths.sum())

    def at(self, flown: float) -> tuple[Floats, Floats]:
        flown %= self.length
        side = self._starts.searchsorted(flown, side="right") - 1
        return self._corners[side] + self._headings[side] * (flown - self._starts[side]), self._headings[side]


class _Circle:
    """It begins at the east point."""

    def __init__(self, middle: Floats, radius: float) -> None:
        self._middle, self._radius, self.length = middle, radius, math.tau * radius

    def at(self, flown: float) -> tuple[Floats, Floats]:
        cosine, sine = np.cos(flown / self._radius), np.sin(flown / self._radius)
        return self._middle + self._radius * np.array([cosine, sine]), np.array([-sine, cosine])


class _Racetrack:
    """Two legs that run east and west, south of the area, joined by half circles. It begins westwards on the nearer."""

    def __init__(self, area_middle: Floats, leg: float, radius: float, stand_off: float) -> None:
        self._middle, self._leg, self._radius = area_middle - (0, stand_off + radius), leg, radius
        self.length = 2 * (leg + math.pi * radius)

    def at(self, flown: float) -> tuple[Floats, Floats]:
        half, along = divmod(flown % self.length, self.length / 2)
        turned = max(along - self._leg, 0.0) / self._radius
        cosine, sine, side = math.cos(turned), math.sin(turned), 1 - 2 * half
        place = np.array([self._leg / 2 - min(along, self._leg) - self._radius * sine, self._radius * cosine])
        return self._middle + side * place, -side * np.array([cosine, sine])

    def is_turn(self, flown: float) -> bool:
        return flown % (self.length / 2) > self._leg


class Aircraft:
    """It flies `simulator.aircraft_altitude` above the height `ground`, and sets off `ahead` by a share of a lap."""

    def __init__(self, area: Floats, ground: float, settings: SimulatorSettings, ahead: float = 0.0) -> None:
        self._speed, self._height = settings.aircraft_speed, ground + settings.aircraft_altitude
        middle = (area[:2] + area[2:]) / 2
        self._path: _Rectangle | _Circle | _Racetrack
        if settings.racetrack:
            self._path = _Racetrack(middle, *settings.racetrack)
        else:
            self._path = _Circle(middle, settings.orbit_radius) if settings.orbit_radius else _Rectangle(area)
        self._start = ahead * self._path.length

    def phase_centre(self, elapsed: float) -> PhaseCentre:
        """Return the state `elapsed` seconds into the flight."""
        place, heading = self._path.at(self._start + elapsed * self._speed)
        return PhaseCentre(np.array([*place, self._height]), np.array([*(heading * self._speed), 0.0]))

    def is_banked(self, elapsed: float) -> bool:
        """Tell whether it is in a racetrack's turn, where a side-looking radar points at the sky."""
        return isinstance(self._path, _Racetrack) and self._path.is_turn(self._start + elapsed * self._speed)
