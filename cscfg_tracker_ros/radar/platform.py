"""The state of the aircraft at the stamp of a scan, from messages that have stamps of their own."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from cscfg_tracker_ros.common.arrays import Floats
from cscfg_tracker_ros.common.stamps import Message
from cscfg_tracker_ros.errors import InputError
from cscfg_tracker_ros.radar.autopilot import Autopilot
from cscfg_tracker_ros.radar.frames import rotation_of
from cscfg_tracker_ros.radar.series import Series, Span
from cscfg_tracker_ros.settings import Settings


class PlatformState(NamedTuple):
    """The body's position and velocity on the map, its rotation to the map, and its turn rates about its own axes."""

    position: Floats
    velocity: Floats
    rotation: Floats
    rates: Floats


class Platform:
    """Keeps recent positions, attitudes and velocities, which may come on one topic or on three.

    `topics` names the topic of each role: "platform" (the position), "attitude" and "velocity". It has none of them
    when the platform is at `driver.fixed_position`.
    """

    def __init__(self, settings: Settings, topics: Mapping[str, str]) -> None:
        self._driver = driver = settings.driver
        self._autopilot = Autopilot(settings)
        self._topics = {role: topics[role] for role in ("platform", "attitude", "velocity") if role in topics}
        self._series = {role: Series(driver.max_gap, driver.max_extrapolation) for role in self._topics}
        self._velocity_in_body = False
        self.child_frame = ""

    def add(self, topic: str, message: Message) -> None:
        """Take a message. One with any unusable part raises InputError, and none of it is kept."""
        values = {}
        if topic == self._topics["platform"]:
            values["platform"] = self._autopilot.position(message)
            self.child_frame = getattr(message, "child_frame_id", "")
        if topic == self._topics["attitude"]:
            values["attitude"] = self._autopilot.attitude(message)
        if topic == self._topics["velocity"]:
            values["velocity"], self._velocity_in_body = self._autopilot.velocity(message)
        time = self._autopilot.time(message)
        for role, value in values.items():
            self._series[role].add(time, value)

    def surrounds(self, time: float) -> bool:
        """Tell whether the state at `time` can be interpolated."""
        return all(series.surrounds(time) for series in self._series.values())

    def state(self, time: float) -> PlatformState:
        """Return the state at `time`, or raise an InputError that names the topic which is silent or stale."""
        if not self._series:
            fixed, rotation = np.array(self._driver.fixed_position), rotation_of(self._driver.fixed_rpy_deg)
            return PlatformState(fixed, np.zeros(3), rotation, np.zeros(3))
        place, attitude, motion = (self._span(role, time) for role in self._series)
        # The turn from one attitude to the next gives both the interpolation and the rates.
        turn = Rotation.from_matrix(attitude.first.T @ attitude.second).as_rotvec()
        rotation = self._autopilot.heading @ attitude.first @ Rotation.from_rotvec(attitude.share * turn).as_matrix()
        velocity = (rotation if self._velocity_in_body else self._autopilot.heading) @ motion.value
        return PlatformState(place.value, velocity, rotation, turn / (attitude.duration or 1.0))

    def _span(self, role: str, time: float) -> Span:
        series, topic = self._series[role], self._topics[role]
        if (span := series.span(time)) is not None:
            return span
        if (offset := series.offset(time)) is None:
            raise InputError(f"no usable message has come on {topic}")
        advice = "; if the two clocks differ, set driver.radar_stamp or driver.time_offset" * (abs(offset) > 60)
        side = "newer" if offset > 0 else "older"
        raise InputError(f"the nearest message on {topic} is {abs(offset):.1f} s {side} than the scan{advice}")
