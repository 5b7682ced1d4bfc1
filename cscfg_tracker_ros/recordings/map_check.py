"""Notices that a recording or a live radar is nowhere near the map, and names the likely cause."""

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.radar.model import ground_positions
from cscfg_tracker_ros.radar.scan import Fixes, Observation
from cscfg_tracker_ros.roadmap.graph import Roadmap

NEAR = 500.0
"""A position within this many metres of the box around the roads is near the map."""
SAME_PLACE_DEG = 0.5


class MapCheck:
    """Watches scans until one has a detection near the map, and costs nothing from then on.

    `far_scans` counts the scans that had detections, and all of them far. It returns to 0 for good at a near one.
    """

    def __init__(self, roadmap: Roadmap, ground_height: float = 0.0) -> None:
        self._roadmap, self._ground_height = roadmap, ground_height
        self.far_scans = 0
        self.distance = np.inf if len(roadmap) else 0.0

    def add(self, observation: Observation) -> None:
        """Look at one scan."""
        if self.distance <= NEAR:
            return
        if isinstance(observation, Fixes):
            positions = observation.positions
        else:
            height = self._ground_height if observation.ground_height is None else observation.ground_height
            positions = ground_positions(observation.detections, observation.phase_centre, height)
        positions = positions[np.isfinite(positions).all(axis=1)]
        if len(positions):
            self.distance = min(self.distance, distance_to_map(self._roadmap, positions))
            self.far_scans = self.far_scans + 1 if self.distance > NEAR else 0

    def problem(self) -> str:
        """Return what seems wrong, or "" unless every detection so far was far from the map."""
        if not self.far_scans:
            return ""
        far = f"the detections are far from the map ({self.distance / 1000:.1f} km at the nearest)"
        origin = self._roadmap.origin
        if origin is None:
            return f"{far}; check that the platform's position is in metres east and north of the map's (0, 0)"
        place = f"{origin.latitude_deg:g},{origin.longitude_deg:g}"
        longitude, latitude = origin.to_geodetic(self._roadmap.points.mean(axis=0))
        swapped = max(abs(latitude - origin.latitude_deg), abs(longitude - origin.longitude_deg)) < SAME_PLACE_DEG
        if swapped and abs(latitude - longitude) > SAME_PLACE_DEG:
            return f"{far}; latitude and longitude seem to be swapped, in the origin {place} or in the map"
        return f"{far}; check that this is the right map, and that the recording's origin is {place}"


def distance_to_map(roadmap: Roadmap, positions: Floats) -> float:
    """Return the least distance from some positions (n, 2) to the box around the roads."""
    outside = np.maximum(roadmap.bounds[:2] - positions, positions - roadmap.bounds[2:])
    return float(np.hypot(*np.maximum(outside, 0.0).T).min())
