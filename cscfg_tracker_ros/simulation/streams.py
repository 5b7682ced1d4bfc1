"""The random streams of a scenario.

Each vehicle and the radar draw from a stream of their own. So changing the noise or the revisit interval leaves every
drive as it was. So does adding traffic, unless SUMO makes vehicles wait for each other.
"""

import numpy as np
from numpy.random import Generator

from cscfg_tracker_ros.settings import Settings

FEATURED, TRAFFIC, RADAR, SHADOWS, LIGHTS, SUMO, REFLECTORS, CROSS_SECTIONS, SECOND_RADAR = range(9)


def stream(settings: Settings, *key: int) -> Generator:
    """Return the stream of one of the uses above, and of one vehicle where a number follows."""
    return np.random.default_rng(np.random.SeedSequence(settings.simulator.seed, spawn_key=key))
