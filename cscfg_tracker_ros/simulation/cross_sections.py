"""How strong an echo is. Each vehicle has its own mean cross-section, which changes with its aspect and fluctuates."""

import numpy as np
from numpy.random import Generator

from cscfg_tracker_ros.common.arrays import Floats, Ints
from cscfg_tracker_ros.settings import Settings
from cscfg_tracker_ros.simulation.streams import CROSS_SECTIONS, stream

VEHICLE, CLUTTER = 10.0, 3.0
"""Mean cross-sections in dB above a square metre: of a car, and of whatever else passes the threshold."""
BROADSIDE = 2.0
"""Decibels by which a vehicle is stronger from the side than on average, and weaker from its ends."""


class CrossSections:
    """The power of an echo is gamma-distributed: with a shape of 1 that is Swerling's case 1, and with 2 his case 3."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._means: dict[int, float] = {}

    def of_vehicles(self, vehicles: Ints, states: Floats, azimuths: Floats, rng: Generator) -> Floats:
        """Return dBsm of vehicles, by their numbers and x, y, vx, vy (n, 4), each seen along its azimuth."""
        self._means = {number: self._means.get(number) or self._mean(number) for number in vehicles.tolist()}
        means = np.array([self._means[number] for number in vehicles.tolist()])
        aspects = np.arctan2(states[:, 3], states[:, 2]) - azimuths
        return self._fluctuating(means - BROADSIDE * np.cos(2 * aspects), rng)

    def of_clutter(self, count: int, rng: Generator) -> Floats:
        return self._fluctuating(np.full(count, CLUTTER), rng)

    def _mean(self, vehicle: int) -> float:
        spread = self._settings.simulator.cross_section_spread
        return float(stream(self._settings, CROSS_SECTIONS, vehicle).normal(VEHICLE, spread))

    def _fluctuating(self, means: Floats, rng: Generator) -> Floats:
        looks = self._settings.simulator.cross_section_looks
        echoes: Floats = means + 10 * np.log10(rng.gamma(looks, 1 / looks, len(means)))
        return echoes
