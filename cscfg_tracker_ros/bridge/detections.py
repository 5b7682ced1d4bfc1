"""Makes a scan, in the map's frame, of a radar's returns and the state of the aircraft."""

from typing import NamedTuple

import numpy as np

from cscfg_tracker_ros.common.arrays import Bools, Floats
from cscfg_tracker_ros.platform.mount import Seat
from cscfg_tracker_ros.platform.state import PlatformState
from cscfg_tracker_ros.radar.ground import across, beam_footprint, directions, fit_bearings
from cscfg_tracker_ros.radar.located import Located
from cscfg_tracker_ros.radar.model import folded
from cscfg_tracker_ros.radar.returns import ELEVATION, Returns
from cscfg_tracker_ros.radar.scan import AZIMUTH, RANGE, RANGE_RATE, PhaseCentre, Scan
from cscfg_tracker_ros.radar.surface import Surface
from cscfg_tracker_ros.settings import Settings

_STEEPEST = 1 - 1e-6
_NADIR = 0.05  # rad. Nearer to straight down, a ground range is too small to divide by.
_WIDE_BEAM_DEG = (180.0, 70.0)


class Antenna(NamedTuple):
    """The phase centre, its height over the ground below, the rotation from radar to map, and its velocity's sigma."""

    centre: PhaseCentre
    height: float
    rotation: Floats
    sigma_velocity: float = 0.0


def antenna_of(platform: PlatformState, seat: Seat, ground_height: float) -> Antenna:
    """Apply the mount. On a turning aircraft, the lever arm adds to the velocity as well as the position."""
    arm = seat.transform[:3, 3]
    position = platform.position + platform.rotation @ arm
    velocity = platform.velocity + platform.rotation @ (np.cross(platform.rates, arm) + seat.velocity)
    rotation = platform.rotation @ seat.transform[:3, :3]
    return Antenna(PhaseCentre(position, velocity), position[2] - ground_height, rotation, platform.sigma_velocity)


def heights_over(returns: Returns, antenna: Antenna, surface: Surface) -> Floats:
    """Return the antenna's height over the ground at each return, which on hills differs from one to the next."""
    if surface.is_level:
        return np.full(len(returns), antenna.height)
    position, slant = antenna.centre.position, returns.values[:, RANGE]
    lines = directions(returns.values[:, AZIMUTH], -np.sin(np.nan_to_num(returns.values[:, ELEVATION])))
    east, north, _ = antenna.rotation @ lines.T
    top = antenna.height + surface.below(position)
    return top - surface.heights(np.append(position[:2], top), slant, np.arctan2(north, east))


def reaches_ground(returns: Returns, heights: Floats, settings: Settings) -> Bools:
    """Tell which returns are far enough away to be on the ground. The others are leakage, or in the air."""
    return returns.values[:, RANGE] + 4 * _sigmas(returns, settings)[:, RANGE] > abs(heights)


def locate(time: float, returns: Returns, antenna: Antenna, heights: Floats, settings: Settings) -> Located:
    """Return the scan. A sigma that neither the driver nor the geometry sets is NaN, which leaves it to the tracker."""
    slant, rate = returns.values[:, RANGE], returns.values[:, RANGE_RATE]
    assumed = _sigmas(returns, settings)
    sine = np.clip(heights / slant, -_STEEPEST, _STEEPEST)
    angle_sigmas = np.hypot(assumed[:, AZIMUTH:], np.radians(settings.driver.sigma_attitude_deg))
    beam_height = np.radians((settings.driver.field_of_view_deg or _WIDE_BEAM_DEG)[1])
    sigma_sine = sine * assumed[:, RANGE] / slant
    bearings = fit_bearings(returns.values[:, AZIMUTH:], angle_sigmas, sine, sigma_sine, antenna.rotation, beam_height)
    lines = directions(bearings.azimuth, sine)
    ground_rate = -lines @ antenna.centre.velocity
    sigma_rate = returns.sigmas[:, RANGE_RATE]
    if settings.driver.motion_removed:
        # The motion is put back along the measured line of sight, so it carries the error of azimuth.
        rate = folded(rate + ground_rate, settings.radar.max_unambiguous_velocity)
        sigma_rate = np.hypot(assumed[:, RANGE_RATE], across(lines) @ antenna.centre.velocity * bearings.sigma)
    elif antenna.sigma_velocity > assumed[:, RANGE_RATE].min(initial=np.inf) / 3:
        sigma_rate = np.hypot(assumed[:, RANGE_RATE], antenna.sigma_velocity)
    sigmas = np.column_stack([returns.sigmas[:, RANGE], sigma_rate, bearings.sigma])
    scan = Scan(
        time,
        antenna.centre,
        np.column_stack([slant, rate, bearings.azimuth]),
        sigmas,
        _covered(antenna, settings),
        settings.radar.ground_height or None,
        strengths=returns.strengths,
    )
    offsets = slant[:, None] * lines[:, :2]
    places, level = antenna.centre.position[:2] + offsets, np.maximum(np.hypot(*offsets.T), _NADIR * slant)
    sigmas = np.where(np.isnan(sigmas), assumed[:, :ELEVATION], sigmas)
    return Located(scan, bearings.misfit, ground_rate, lines, places, level, sigmas, assumed[:, RANGE_RATE])


def _sigmas(returns: Returns, settings: Settings) -> Floats:
    radar = settings.radar
    angles = np.radians([radar.sigma_azimuth_deg, settings.driver.sigma_elevation_deg])
    return np.where(np.isnan(returns.sigmas), [radar.sigma_range, radar.sigma_range_rate, *angles], returns.sigmas)


def _covered(antenna: Antenna, settings: Settings) -> Floats | None:
    driver = settings.driver
    if not driver.field_of_view_deg:
        return None
    widths = np.radians(driver.field_of_view_deg).tolist()
    return antenna.centre.position[:2] + beam_footprint(widths, driver.max_range, antenna.height, antenna.rotation)
