"""Where the simulated vehicles really are."""

from dataclasses import dataclass

from cscfg_tracker_ros.common.arrays import Floats, Ints


@dataclass(frozen=True, slots=True)
class Truth:
    """The vehicles on the road at one scan: their numbers (n,), x, y, vx, vy (n, 4), roads (n,) and classes."""

    time: float
    vehicles: Ints
    states: Floats
    roads: Ints
    classes: tuple[str, ...]
