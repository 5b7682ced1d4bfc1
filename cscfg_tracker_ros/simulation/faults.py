"""What a faulty installation makes of the true measurements, and of the aircraft's true state."""

import numpy as np

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.radar.model import folded
from cscfg_tracker_ros.radar.scan import AZIMUTH, RANGE, RANGE_RATE, PhaseCentre
from cscfg_tracker_ros.settings.simulator import SimulatorSettings

_DOPPLER_FACTORS = {"reversed": -1.0, "zero": 0.0, "kmh": 3.6}


def heading_error(course: float, faults: SimulatorSettings, further_deg: float = 0.0) -> float:
    """Return what is added to every azimuth, for an aircraft on this course."""
    swing = np.dot(faults.heading_swing_deg or (0, 0), [np.sin(course), np.cos(course)])
    return float(np.radians(faults.heading_error_deg + swing + further_deg))


def reported_detections(detections: Floats, askew: float, folding: float, faults: SimulatorSettings) -> Floats:
    """Return detections (n, 3) as they are reported, by an aircraft whose heading is `askew`."""
    azimuths = detections[:, AZIMUTH] + askew
    azimuths = folded(np.pi / 2 - azimuths if faults.azimuth == "compass" else azimuths, np.pi)
    if faults.azimuth == "radians":
        azimuths = np.radians(azimuths)  # So a column of degrees holds the radians.
    ranges = np.abs(detections[:, RANGE] + faults.range_bias)
    rates = folded(detections[:, RANGE_RATE], folding) * _DOPPLER_FACTORS.get(faults.doppler, 1.0) + 0.0
    return np.column_stack([ranges, rates, azimuths])


def reported_centre(centre: PhaseCentre, faults: SimulatorSettings) -> PhaseCentre:
    """Return the aircraft's state as it is reported, apart from its lag."""
    east, north, up = centre.velocity
    twists = {"zero": (0.0, 0.0, 0.0), "body": (np.hypot(east, north), 0.0, up), "ned": (north, east, -up)}
    shift = np.array([*(faults.map_shift or (0.0, 0.0)), 0.0])
    return PhaseCentre(centre.position + shift, np.array(twists.get(faults.twist, centre.velocity)))
