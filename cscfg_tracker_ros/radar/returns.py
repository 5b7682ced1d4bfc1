"""A driver's radar message as returns in the radar's own frame: x ahead, y left, z up."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from cscfg_tracker_ros.common.arrays import Bools, Floats
from cscfg_tracker_ros.common.stamps import Message
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.radar.point_cloud import PointCloud
from cscfg_tracker_ros.settings.driver import DriverSettings

ELEVATION = 3
"""The column that follows a detection's RANGE, RANGE_RATE and AZIMUTH."""

LARGEST = 1e8
"""No real value is this large, in any of our units. Like NaN and infinity, it stands for "unknown"."""

_LOUDEST = 300.0  # dB


@dataclass(frozen=True, slots=True)
class Returns:
    """Range, Doppler (receding positive), azimuth and elevation (n, 4) in metres and radians, and their sigmas.

    `strengths` (n,) are in dB. Whatever the driver does not give is NaN, or None if it gives no strength at all.
    """

    values: Floats
    sigmas: Floats
    strengths: Floats | None = None

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, kept: Bools) -> "Returns":
        return Returns(self.values[kept], self.sigmas[kept], None if self.strengths is None else self.strengths[kept])


def read_returns(message: Message, driver: DriverSettings) -> Returns:
    """Read a radar_msgs/RadarScan or a sensor_msgs/PointCloud2."""
    angle = np.pi / 180 if driver.angle_unit == "deg" else 1.0
    units = np.array([driver.range_scale, driver.doppler_scale, angle, angle])
    signs = np.array([1, -1 if driver.doppler_positive == "approaching" else 1, 1, 1])
    if driver.azimuth_clockwise and (hasattr(message, "returns") or driver.azimuth_field):
        signs[2] = -1
    with np.errstate(all="ignore"):
        values, sigmas = _of_radar_scan(message) if hasattr(message, "returns") else _of_cloud(message, driver, angle)
        strengths = _strengths(message, driver)
        values, sigmas = values * units * signs, sigmas * units
        values[~(abs(values) < LARGEST)] = np.nan
        sigmas[~((sigmas > 1 / LARGEST) & (sigmas < LARGEST))] = np.nan
    # A radar that cannot measure elevation reports exactly zero.
    values[values[:, ELEVATION] == 0, ELEVATION] = np.nan
    return Returns(values, sigmas, strengths)


def _strengths(message: Message, driver: DriverSettings) -> Floats | None:
    """A field that holds nothing but zeros, or cannot be read, is one that the driver does not fill in."""
    columns = []
    if hasattr(message, "returns"):
        columns.append(np.array([getattr(item, "amplitude", 0.0) for item in message.returns], dtype=float))
    else:
        cloud = PointCloud(message)
        for name in driver.strength_field:
            with suppress(InputError):
                columns += [cloud[name]] if name in cloud else []
    for column in columns:
        if np.nan_to_num(column).any():
            decibels = 10 * np.log10(column) if driver.strength_unit == "linear" else column
            return np.where(abs(decibels) < _LOUDEST, decibels, np.nan)
    return None


def _of_radar_scan(message: Message) -> tuple[Floats, Floats]:
    rows = [(item.range, item.doppler_velocity, item.azimuth, item.elevation) for item in message.returns]
    values = np.array(rows, dtype=float).reshape(-1, 4)
    return values, np.full_like(values, np.nan)


def _of_cloud(message: Message, driver: DriverSettings, angle: float) -> tuple[Floats, Floats]:
    cloud = PointCloud(message)

    def optional(*names: str) -> Floats:
        return next((cloud[name] for name in names if name and name in cloud), np.full(len(cloud), np.nan))

    if driver.range_field:
        slant, azimuth = cloud[driver.range_field], cloud[driver.azimuth_field]
        elevation = optional(driver.elevation_field)
    else:
        x, y, z = cloud["x"], cloud["y"], cloud["z"] if "z" in cloud else np.zeros(len(cloud))
        level = np.hypot(x, y)
        slant, azimuth, elevation = np.hypot(level, z), np.arctan2(y, x) / angle, np.arctan2(z, level) / angle
    spreads = driver.sigma_range_field, driver.sigma_doppler_field, driver.sigma_azimuth_field
    return (
        np.column_stack([slant, optional(*driver.doppler_field), azimuth, elevation]),
        np.column_stack([optional(name) for name in (*spreads, driver.sigma_elevation_field)]),
    )
