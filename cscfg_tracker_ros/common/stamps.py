"""Times as seconds, and as the stamps of ROS."""

import math
from typing import Any

from cscfg_tracker_ros.errors import InputError

Message = Any
"""An instance of a message class, of rclpy or of rosbags. Both have the fields of the .msg file as attributes."""

NANOSECONDS = 1_000_000_000
DATED = 1e9
"""A stamp from here on, in 2001, is taken for a date. An earlier one counts from a start of its own."""


def seconds(stamp: Message) -> float:
    """Return the time of a builtin_interfaces/Time."""
    return float(stamp.sec + stamp.nanosec / NANOSECONDS)


def stamp_fields(time: float) -> dict[str, int]:
    """Return the fields of the builtin_interfaces/Time nearest to `time`."""
    if not -(2**31) <= time < 2**31 - 1:
        raise InputError(f"the time {time:g} s does not fit in a ROS stamp")
    whole, fraction = divmod(time, 1)
    carry, nanosec = divmod(round(fraction * NANOSECONDS), NANOSECONDS)
    return {"sec": int(whole) + carry, "nanosec": nanosec}


def clock_text(time: float) -> str:
    """Return a stamp as people are shown it: a date's time of day in UTC, as 22:13:57, and any other as 3:05."""
    whole = math.floor(abs(time) + 1e-3)
    hours, minutes, rest = whole // 3600, whole // 60 % 60, whole % 60
    if time >= DATED:
        return f"{hours % 24:02}:{minutes:02}:{rest:02}"
    return ("-" if time < 0 else "") + (f"{hours}:{minutes:02}:{rest:02}" if hours else f"{minutes}:{rest:02}")
