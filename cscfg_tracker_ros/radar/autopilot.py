"""What autopilots and navigation systems publish, brought to the map's axes and a forward-left-up body."""

import math
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
from transforms3d.quaternions import quat2mat

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.stamps import Message, seconds
from cscfg_tracker_ros.errors import CscfgError, InputError
from cscfg_tracker_ros.radar.frames import FLIP_BODY, TO_ENU, quaternion, rotation_of, vector
from cscfg_tracker_ros.roadmap.geodesy import Origin
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings

_PX4_UNKNOWN, _PX4_NED, _PX4_FRD, _PX4_BODY_FRD = range(4)
_MICROSECONDS = 1e6


class Velocity(NamedTuple):
    """A velocity along the platform's own east, north and up, or along the body if the message has no attitude."""

    value: Floats
    in_body: bool = False


class Autopilot:
    """Reads position, attitude and velocity from any message that holds them. A bad one raises InputError.

    `heading` turns the platform's east and north into the map's. It is `driver.odometry_yaw_deg`, and for a GNSS fix
    also the convergence of the meridians: 10 km east of the origin, north is already a tenth of a degree off.
    """

    def __init__(self, settings: Settings) -> None:
        self._driver = settings.driver
        self._map = settings.map
        self.heading = rotation_of((0, 0, self._driver.odometry_yaw_deg))

    def time(self, message: Message) -> float:
        if _is_px4(message):
            return float(message.timestamp_sample or message.timestamp) / _MICROSECONDS
        return seconds(message.header.stamp)

    def position(self, message: Message) -> Floats:
        """Return the body's place on the map."""
        if hasattr(message, "latitude"):
            return self._of_fix(message)
        local = message.position if _is_px4(message) else _inner(message, "pose").position
        turned: Floats = self.heading @ TO_ENU[self._axes(message)] @ vector(local, "the position")
        return turned + (self._driver.odometry_origin or 0.0)

    def attitude(self, message: Message) -> Floats:
        """Return the rotation from the body to the platform's east, north and up."""
        if getattr(message, "orientation_covariance", [0])[0] == -1:
            raise InputError("the Imu gives no orientation")
        if _is_px4(message):
            given = message.q
        else:
            given = message.quaternion if hasattr(message, "quaternion") else _inner(message, "pose").orientation
        rotation: Floats = quat2mat(quaternion(given, "the attitude"))
        return TO_ENU["ned"] @ rotation @ FLIP_BODY if self._axes(message) == "ned" else rotation

    def velocity(self, message: Message) -> Velocity:
        has_attitude = _is_px4(message) or hasattr(message, "pose")
        if _is_px4(message):
            if message.velocity_frame == _PX4_UNKNOWN:
                raise InputError("the frame of the velocity is unknown")
            given, axes = message.velocity, "body" if message.velocity_frame == _PX4_BODY_FRD else "ned"
        else:
            given = message.vector if hasattr(message, "vector") else _inner(message, "twist").linear
            axes = self._driver.velocity_axes.replace("auto", "body" if has_attitude else self._driver.axes)
        velocity = vector(given, "the velocity")
        if axes != "body":
            return Velocity(TO_ENU[axes] @ velocity)
        if self._axes(message) == "ned":
            velocity = FLIP_BODY @ velocity
        return Velocity(self.attitude(message) @ velocity) if has_attitude else Velocity(velocity, in_body=True)

    def _axes(self, message: Message) -> str:
        if not _is_px4(message):
            return self._driver.axes
        if message.pose_frame not in (_PX4_NED, _PX4_FRD):
            raise InputError("the frame of the pose is unknown")
        if message.pose_frame == _PX4_FRD and not self._driver.odometry_yaw_deg:
            raise InputError("the pose is in PX4's FRD frame, which has no north; set driver.odometry_yaw_deg")
        return "ned"

    @cached_property
    def _origin(self) -> Origin | None:
        """The origin as the trackers have it: as it was set, or else as the map's file gives it."""
        with suppress(CscfgError, OSError):  # The trackers say what is wrong with a map.
            return Origin(*self._map.origin) if self._map.origin else load_roadmap(self._map).origin
        return None

    def _of_fix(self, message: Message) -> Floats:
        if self._origin is None:
            raise InputError("a NavSatFix needs the map's origin: set map.origin")
        if message.status.status < 0:
            raise InputError("the receiver has no fix")
        latitude, longitude, altitude = vector((message.latitude, message.longitude, message.altitude), "the fix")
        here, south = self._origin.to_local([latitude, latitude - 1e-4], [longitude, longitude])
        if not np.isfinite([here, south]).all():
            raise InputError(f"the fix {latitude:g},{longitude:g} is on the far side of the Earth from map.origin")
        east, north = here - south
        self.heading = rotation_of((0, 0, self._driver.odometry_yaw_deg - math.degrees(math.atan2(east, north))))
        return np.array([*here, altitude])


def _is_px4(message: Message) -> bool:
    if hasattr(message, "header"):
        return False
    if not hasattr(message, "pose_frame"):
        raise InputError("this VehicleOdometry is from before PX4 1.14, which is not supported")
    return True


def _inner(message: Message, name: str) -> Message:
    """Unwrap `message.pose` or `message.pose.pose`: a type with a covariance is one level deeper."""
    while hasattr(message, name):
        message = getattr(message, name)
    return message
