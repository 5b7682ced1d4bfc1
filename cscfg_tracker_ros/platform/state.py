"""The state of the aircraft at the stamp of a scan, from messages that have stamps of their own."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.counting import Warn
from cscfg_tracker_ros.common.stamps import Message
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.platform.autopilot import Autopilot
from cscfg_tracker_ros.platform.frames import rotation_of
from cscfg_tracker_ros.platform.jumps import JumpGate
from cscfg_tracker_ros.platform.rigging import Rigging
from cscfg_tracker_ros.platform.series import Series, Span
from cscfg_tracker_ros.platform.twist import Stated, TwistCheck, velocity_of
from cscfg_tracker_ros.settings import Settings

_FROZEN_TRAVEL = 5.0  # m, that the twist may add up to while the position stays exactly the same.


class PlatformState(NamedTuple):
    """The body's position and velocity on the map, its rotation to the map, and its turn rates about its own axes.

    `sigma_velocity` is above zero when the velocity had to be fitted to noisy positions.
    """

    position: Floats
    velocity: Floats
    rotation: Floats
    rates: Floats
    sigma_velocity: float = 0.0


class Platform:
    """Keeps recent positions, attitudes and velocities, which may come on one topic or on three.

    `topics` names the topic of each role: "platform" (the position), "attitude" and, if there is one, "velocity". It
    has none of them when the platform is at `driver.fixed_position`.
    """

    def __init__(self, settings: Settings, topics: Mapping[str, str], warn: Warn) -> None:
        self._driver = driver = settings.driver
        self._warn = warn
        self._autopilot = Autopilot(settings)
        roles = "platform", "attitude", "velocity"
        self._topics = {role: topics[role] for role in roles if role in topics}
        self._series = {role: Series(driver.max_gap, driver.max_extrapolation) for role in roles}
        self._gate = JumpGate(driver.max_gap)
        self._twist_check = TwistCheck(self._series["platform"], self._stated)
        self._velocity_in_body = False
        self._why_no_twist = ""
        self.rigging = Rigging(driver)
        self.is_from_fix = False

    def add(self, topic: str, message: Message) -> None:
        """Take a message. One whose position or attitude is unusable raises InputError, and none of it is kept."""
        values, time = {}, self._autopilot.time(message)
        if topic == self._topics["attitude"]:
            values["attitude"] = self._autopilot.attitude(message)
            self.rigging.note_attitude(message)
        if topic == self._topics["platform"]:
            values["platform"] = self._autopilot.position(message)
            self._gate.admit(time, values["platform"])
            self.rigging.note_position(message)
            self.is_from_fix = hasattr(message, "latitude")
        if topic == self._topics.get("velocity"):
            try:
                value, given, self._velocity_in_body = self._autopilot.velocity(message)
                values["velocity"] = np.array([value, given])
            except InputError as error:
                values["velocity"], self._why_no_twist = np.full((2, 3), np.nan), f"cannot be used, since {error}"
        for role, value in values.items():
            self._series[role].add(time, value)

    def surrounds(self, time: float) -> bool:
        """Tell whether the state at `time` can be interpolated. A twist on a silent topic is not waited for long."""
        late = self._series["platform"].reaches(time + self._driver.max_gap)
        if not late and self.rigging.awaits_localiser(time):
            return False
        return all(self._series[role].surrounds(time) or (role == "velocity" and late) for role in self._topics)

    def state(self, time: float) -> PlatformState:
        """Return the state at `time`, or raise an InputError that names the topic which is silent or stale."""
        if not self._topics:
            fixed, rotation = np.array(self._driver.fixed_position), rotation_of(self._driver.fixed_rpy_deg)
            return PlatformState(fixed, np.zeros(3), rotation, np.zeros(3))
        place, attitude = self._span("platform", time), self._span("attitude", time)
        # The turn from one attitude to the next gives both the interpolation and the rates.
        turn = Rotation.from_matrix(attitude.first.T @ attitude.second).as_rotvec()
        rotation = self._autopilot.heading @ attitude.first @ Rotation.from_rotvec(attitude.share * turn).as_matrix()
        to_imu = self.rigging.body_to_imu(time)
        position, rotation, rates = place.value, rotation @ to_imu, to_imu.T @ turn / (attitude.duration or 1.0)
        velocity, sigma = self._velocity(time, rotation)
        if (to_map := self.rigging.odometry_to_map(time)) is not None:
            position, velocity = to_map[:3, :3] @ position + to_map[:3, 3], to_map[:3, :3] @ velocity
            rotation = rotation if self.rigging.attitude_is_imu else to_map[:3, :3] @ rotation
        return PlatformState(position, velocity, rotation, rates, sigma)

    def _velocity(self, time: float, rotation: Floats) -> tuple[Floats, float]:
        positions, source = self._series["platform"], self._driver.velocity_from
        if source == "position":
            return velocity_of(positions, time)
        twist = self._series["velocity"].span(time)
        if twist is None:
            fault = "is silent" if "velocity" in self._topics else "is on no topic"
        elif np.isnan(twist.value).any():
            fault = self._why_no_twist
        else:
            fault = self._twist_check.fault(time) if source == "auto" else ""
            if not fault:
                self._check_frozen(time, twist.value[0])
                return (rotation if self._velocity_in_body else self._autopilot.heading) @ twist.value[0], 0.0
        name = f"the twist on {self._topics['velocity']}" if "velocity" in self._topics else "the platform's twist"
        if source == "twist":
            raise InputError(f"{name} {fault}")
        self._warn("twist_replaced", f"{name} {fault}; the velocity is taken from the change of position instead")
        return velocity_of(positions, time)

    def _check_frozen(self, time: float, twist: Floats) -> None:
        seconds = 2 * self._driver.max_gap
        if (speed := math.hypot(*twist)) * seconds > _FROZEN_TRAVEL and self._series["platform"].held(time, seconds):
            topic = self._topics["platform"]
            self._warn("position_frozen", f"the position on {topic} stays the same, but the twist is {speed:.1f} m/s")

    def _stated(self, time: float) -> Stated | None:
        twist, attitude = (self._series[role].span(time) for role in ("velocity", "attitude"))
        if twist is None or attitude is None or np.isnan(twist.value).any():
            return None
        # Over the short time between two attitudes, interpolating their matrices is close enough for a check.
        (value, given), heading, rotation = twist.value, self._autopilot.heading, attitude.value
        rotation = rotation @ self.rigging.body_to_imu(time)
        readings = {axes: heading @ read for axes, read in self._autopilot.readings(given, rotation).items()}
        return Stated(heading @ (rotation @ value if self._velocity_in_body else value), readings)

    def _span(self, role: str, time: float) -> Span:
        series, topic = self._series[role], self._topics[role]
        if (span := series.span(time)) is not None:
            return span
        if not len(series):
            raise InputError(f"no usable message has come on {topic}")
        raise InputError(f"the nearest message on {topic} is {series.distance(time)}")
