"""What goes wrong for a while in a flight: pauses, faults of navigation, and weather."""

import math

import numpy as np
from numpy.random import Generator

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.settings.simulator import SimulatorSettings

BLADE_ECHOES, BLADE_LENGTH, BLADE_SPEED = 3.0, 20.0, 20.0
"""A turbine's mean number of echoes in a look, and the metres and m/s over which they spread."""
GUSTS = 1.0
"""Standard deviation of the rain's velocity about the wind's, in m/s."""


class Mishaps:
    """Times are seconds into the flight."""

    def __init__(self, settings: SimulatorSettings) -> None:
        self._settings = settings

    def is_paused(self, elapsed: float) -> bool:
        pauses = self._settings.pauses
        return any(0 <= elapsed - start < length for start, length in zip(pauses[::2], pauses[1::2], strict=True))

    def leap(self, elapsed: float) -> Floats:
        """Return what is added to the aircraft's reported x, y, z."""
        return np.array([*(_during(self._settings.position_leap, elapsed) or (0.0, 0.0)), 0.0])

    def heading_step_deg(self, elapsed: float) -> float:
        start, degrees = self._settings.heading_step or (math.inf, 0.0)
        return degrees if elapsed >= start else 0.0

    def burst(self, elapsed: float) -> float:
        """Return the mean number of further false alarms over the area."""
        return sum(_during(self._settings.burst, elapsed))

    def weather(self, elapsed: float, rng: Generator) -> Floats:
        """Return x, y, vx, vy (n, 4) of the blades and the rain that give an echo."""
        towers = np.reshape(self._settings.turbines, (-1, 2))
        towers = towers.repeat(rng.poisson(BLADE_ECHOES, len(towers)), axis=0)
        reach = np.array([BLADE_LENGTH, BLADE_LENGTH, BLADE_SPEED, BLADE_SPEED])
        blades: Floats = np.hstack([towers, np.zeros_like(towers)]) + rng.uniform(-reach, reach, (len(towers), 4))
        if not (shower := _during(self._settings.shower, elapsed)):
            return blades
        x, y, radius, east, north, echoes = shower
        count, drifted = rng.poisson(echoes), elapsed - self._settings.shower[0]
        drops = radius * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
        places = np.column_stack([x + east * drifted + drops.real, y + north * drifted + drops.imag])
        return np.vstack([blades, np.hstack([places, rng.normal((east, north), GUSTS, (count, 2))])])


def _during(spell: tuple[float, ...], elapsed: float) -> tuple[float, ...]:
    """Return the numbers after a spell's start and length, or none outside it."""
    return spell[2:] if spell and 0 <= elapsed - spell[0] < spell[1] else ()
