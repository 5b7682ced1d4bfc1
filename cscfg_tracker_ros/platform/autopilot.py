"""What autopilots and navigation systems publish, brought to the map's axes and a forward-left-up body."""

import math
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pyproj import Geod
from transforms3d.quaternions import quat2mat

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.stamps import Message, seconds
from cscfg_tracker_ros.errors import CscfgError, InputError
from cscfg_tracker_ros.platform.frames import FLIP_BODY, TO_ENU, quaternion, rotation_of, vector
from cscfg_tracker_ros.roadmap.geodesy import Origin
from cscfg_tracker_ros.roadmap.load import load_roadmap
from cscfg_tracker_ros.settings import Settings

_PX4_UNKNOWN, _PX4_NED, _PX4_FRD, _PX4_BODY_FRD = range(4)
_MICROSECONDS = 1e6
_NO_FIX = -1  # Below it is STATUS_UNKNOWN, which a driver that never sets the status sends with every fix.
_NULL_DEG = 1e-3  # A receiver with no fix sends 0, 0, or all but that.
_FARTHEST = 1e6  # m from the origin. No radar sees a map from so far.

_PX4_EARTH = Geod(a=6_371_000.0, f=0.0)
_ARDUPILOT_DEGREE = 111_318.845  # m, along a meridian.


class Velocity(NamedTuple):
    """A velocity along the platform's own east, north and up, or along the body if the message has no attitude.

    `given` holds the message's own three numbers.
    """

    value: Floats
    given: Floats
    in_body: bool = False


class Autopilot:
    """Reads position, attitude and velocity from any message that holds them. A bad one raises InputError.

    `heading` turns the platform's east and north into the map's. It is `driver.odometry_yaw_deg`, and for a position
    on the globe also the convergence of the meridians: 10 km east of the origin, north is a tenth of a degree off.
    """

    def __init__(self, settings: Settings) -> None:
        self._driver = settings.driver
        self._map = settings.map
        self.heading = self._yaw = rotation_of((0, 0, self._driver.odometry_yaw_deg))

    def time(self, message: Message) -> float:
        if _is_px4(message):
            return float(message.timestamp_sample or message.timestamp) / _MICROSECONDS
        return seconds(message.header.stamp)

    def position(self, message: Message) -> Floats:
        """Return the body's place on the map."""
        if hasattr(message, "latitude"):
            return self._of_fix(message)
        local = message.position if _is_px4(message) else _inner(message, "pose").position
        turned = self._yaw @ TO_ENU[self._axes(message)] @ vector(local, "the position")
        place: Floats = turned + (self._driver.odometry_origin or 0.0)
        earth = self._driver.odometry_earth
        if earth == "auto":
            earth = "px4" if _is_px4(message) and message.pose_frame == _PX4_NED else "plane"
        if earth != "plane" and self._origin:
            place[:2] = self._on_map(self._origin, *_on_globe(earth, self._home, *turned[:2]))
        return place

    def attitude(self, message: Message) -> Floats:
        """Return the rotation from the body to the platform's east, north and up."""
        if getattr(message, "orientation_covariance", [0])[0] == -1:
            raise InputError("the Imu gives no orientation; name a topic that does in driver.attitude_topic")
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
            return Velocity(TO_ENU[axes] @ velocity, velocity)
        along_body = FLIP_BODY @ velocity if self._axes(message) == "ned" else velocity
        if has_attitude:
            return Velocity(self.attitude(message) @ along_body, velocity)
        return Velocity(along_body, velocity, in_body=True)

    def readings(self, given: Floats, attitude: Floats) -> dict[str, Floats]:
        """Return what the three numbers of a velocity would mean under each choice of `driver.velocity_axes`."""
        along_body = FLIP_BODY @ given if self._driver.axes == "ned" else given
        return {"body": attitude @ along_body} | {axes: to_enu @ given for axes, to_enu in TO_ENU.items()}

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

    @cached_property
    def _home(self) -> Floats:
        """The latitude and longitude of the odometry's zero."""
        zero = np.array(self._driver.odometry_origin[:2] or (0.0, 0.0))
        return self._origin.to_geodetic(zero) if self._origin else zero

    def _of_fix(self, message: Message) -> Floats:
        if self._origin is None:
            raise InputError("a NavSatFix needs the map's origin: set map.origin")
        if message.status.status == _NO_FIX:
            raise InputError("the receiver has no fix")
        latitude, longitude, altitude = vector((message.latitude, message.longitude, message.altitude), "the fix")
        if max(abs(latitude), abs(longitude)) < _NULL_DEG:
            raise InputError("the fix is at 0,0, which is what a receiver sends when it has none")
        return np.array([*self._on_map(self._origin, latitude, longitude), altitude])

    def _on_map(self, origin: Origin, latitude: float, longitude: float) -> Floats:
        """Return x and y, and turn `heading` to the north of that place."""
        points = origin.to_local([latitude, latitude - 1e-4], [longitude, longitude])
        here: Floats = points[0]
        if not (np.isfinite(points).all() and math.hypot(*here) < _FARTHEST):
            raise InputError(f"the position {latitude:g},{longitude:g} is over 1,000 km from map.origin, {origin}")
        east, north = here - points[1]
        self.heading = rotation_of((0, 0, self._driver.odometry_yaw_deg - math.degrees(math.atan2(east, north))))
        return here


def _on_globe(earth: str, home: Floats, east: float, north: float) -> tuple[float, float]:
    """Return the latitude and longitude that an autopilot means by its local metres.

    PX4's are an azimuthal equidistant projection of a sphere. ArduPilot's are degrees times a constant, and for
    longitude times the cosine of the mean latitude. Both are up to 0.7% from true metres.
    """
    if earth == "px4":
        bearing = math.degrees(math.atan2(east, north))
        longitude, latitude, _ = _PX4_EARTH.fwd(home[1], home[0], bearing, math.hypot(east, north))
        return latitude, longitude
    latitude = home[0] + north / _ARDUPILOT_DEGREE
    return latitude, home[1] + east / _ARDUPILOT_DEGREE / math.cos(math.radians((home[0] + latitude) / 2))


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
