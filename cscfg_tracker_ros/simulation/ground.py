"""The ground under the vehicles: its hills, and its tunnels."""

import functools
from typing import NamedTuple

import numpy as np
import shapely

from cscfg_tracker_ros.common.arrays import Bools, Floats, Ints
from cscfg_tracker_ros.roadmap.graph import NO_ROAD, Roadmap


class Footing(NamedTuple):
    """Each vehicle's height on the terrain's scale, its rate of climb, and whether it is in a tunnel."""

    heights: Floats
    climbs: Floats
    in_tunnel: Bools


class TrueGround:
    """A vehicle on a road has that road's height, which on a bridge is not the terrain's."""

    def __init__(self, roadmap: Roadmap) -> None:
        self._roadmap = roadmap
        self._tunnels = functools.cache(roadmap.tunnels)
        self._line = functools.cache(lambda road: shapely.LineString(roadmap.line(road)))

    def footing(self, states: Floats, roads: Ints | None = None) -> Footing:
        """Return the footing of vehicles whose states are x, y, vx, vy (n, 4). With no `roads`, none is on one."""
        roadmap, count = self._roadmap, len(states)
        found = Footing(roadmap.ground(states[:, :2]), np.zeros(count), np.zeros(count, dtype=bool))
        hilly = roadmap.has_terrain
        for row, road in enumerate([] if roads is None else roads.tolist()):
            if road != NO_ROAD and (hilly or self._tunnels(road)):
                along = self._line(road).project(shapely.Point(states[row, :2]))
                behind, here, ahead = np.interp([along - 0.5, along, along + 0.5], *roadmap.profile(road))
                found.heights[row], found.climbs[row] = here, (ahead - behind) * np.hypot(*states[row, 2:])
                found.in_tunnel[row] = any(start <= along <= end for start, end in self._tunnels(road))
        return found
