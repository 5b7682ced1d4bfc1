"""Tells the returns of the still ground from those of vehicles, by their range rate.

The ground's range rate is -u.v, for a line of sight u and the platform's velocity v. But a heading that is 2 degrees
off, at 20 m/s, puts that 0.7 m/s out, and the whole ground would seem to move. So where the ground gives many returns,
the error of v is fitted to them first.
"""

from typing import NamedTuple

import numpy as np

from cscfg_tracker_ros.common.arrays import Bools, Floats
from cscfg_tracker_ros.radar.ground import across
from cscfg_tracker_ros.radar.located import Located
from cscfg_tracker_ros.radar.model import folded
from cscfg_tracker_ros.radar.scan import AZIMUTH, RANGE_RATE
from cscfg_tracker_ros.settings import Settings

SIGMAS = 3.5
"""A return this near the ground's range rate is the ground's. One of its returns in 2,000 is then let through."""
MANY = 10
"""Returns in a scan that can be taken for the ground, if they agree and are most of it."""

_VELOCITY_ERROR, _HEADING_ERROR = 0.1, 0.05  # m/s and rad: the prior standard deviations of the fit.
_WIDER_THAN_A_VEHICLE = 5.0  # m, the root mean square distance of returns from their middle.
_ROUNDS = 4


class Still(NamedTuple):
    """Which returns are the ground's, and the median speed below which they were taken to be.

    `at_rest` counts those within one standard deviation of standing still, where slow traffic seldom is.
    """

    returns: Bools
    at_rest: int
    blind_speed: float


def find_still(located: Located, settings: Settings) -> Still:
    """A return whose range rate is unknown is not still."""
    radar, velocity = settings.radar, located.scan.phase_centre.velocity
    speeds = folded(located.scan.detections[:, RANGE_RATE] - located.ground_rate, radar.max_unambiguous_velocity)
    if settings.driver.motion_removed:
        sigmas = located.sigma_doppler
    else:
        sigmas = np.hypot(located.sigmas[:, RANGE_RATE], across(located.lines) @ velocity * located.sigmas[:, AZIMUTH])
    limits = np.maximum(SIGMAS * sigmas, radar.min_detectable_velocity)
    if len(speeds) >= MANY and np.isfinite(speeds).all():
        speeds = folded(speeds - _drift(speeds, sigmas, located), radar.max_unambiguous_velocity)
    return Still(
        abs(speeds) < limits, int((abs(speeds) < sigmas).sum()), float(np.median(limits)) if len(limits) else 0.0
    )


def _drift(speeds: Floats, sigmas: Floats, located: Located) -> Floats:
    """Return the radial speed that an error of the platform's velocity gives each return, if the ground shows one."""
    prior = _VELOCITY_ERROR + _HEADING_ERROR * float(np.linalg.norm(located.scan.phase_centre.velocity))
    lines, drift = located.lines, np.zeros(len(speeds))
    for round_ in range(_ROUNDS):  # Least squares, over the returns inside a gate that closes on the ground.
        agree = abs(speeds - drift) < SIGMAS * np.hypot(sigmas, prior / 3**round_)
        weighted = lines.T * (agree / sigmas**2)
        drift = lines @ np.linalg.solve(weighted @ lines + np.eye(3) / prior**2, weighted @ speeds)
    is_ground = agree.sum() >= max(MANY, len(speeds) / 2)
    return drift if is_ground and located.places[agree].var(axis=0).sum() > _WIDER_THAN_A_VEHICLE**2 else 0 * drift
