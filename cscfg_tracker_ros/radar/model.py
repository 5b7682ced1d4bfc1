"""The GMTI measurement model, H(x, c) in the paper's observation equation, and its inverse."""

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.radar.scan import AZIMUTH, RANGE, PhaseCentre


def measure(states: Floats, centre: PhaseCentre, ground_height: float = 0.0) -> Floats:
    """Return range, range rate and azimuth (n, 3) of vehicles whose states are x, y, vx, vy (n, 4)."""
    east, north = states[:, 0] - centre.position[0], states[:, 1] - centre.position[1]
    up = ground_height - centre.position[2]
    slant = np.maximum(np.sqrt(east * east + north * north + up * up), 1e-9)
    vx, vy, vz = centre.velocity
    rate = ((states[:, 2] - vx) * east + (states[:, 3] - vy) * north - vz * up) / slant
    return np.column_stack([slant, rate, np.arctan2(north, east)])


def radial_speed(states: Floats, centre: PhaseCentre, ground_height: float = 0.0) -> Floats:
    """Return the part of the range rate that is the vehicle's own. Near zero it is lost in the ground clutter."""
    return measure(states, PhaseCentre(centre.position, np.zeros(3)), ground_height)[:, 1]


def folded(values: Floats, limit: float) -> Floats:
    """Return the values brought within plus or minus `limit`, by steps of twice that. A limit of 0 leaves them."""
    return (values + limit) % (2 * limit) - limit if limit else values


def ground_positions(detections: Floats, centre: PhaseCentre, ground_height: float | Floats = 0.0) -> Floats:
    """Return x, y (n, 2) of detections. A range shorter than the height is put under the aircraft."""
    height = centre.position[2] - ground_height
    ground_range = np.sqrt(np.maximum(detections[:, RANGE] ** 2 - height * height, 0.0))
    azimuth = detections[:, AZIMUTH]
    offsets: Floats = ground_range[:, None] * np.column_stack([np.cos(azimuth), np.sin(azimuth)])
    return centre.position[:2] + offsets
