"""Times as seconds, and as the stamps of ROS."""

from typing import Any

from cscfg_tracker_ros.errors import InputError

Message = Any
"""An instance of a message class, of rclpy or of rosbags. Both have the fields of the .msg file as attributes."""

NANOSECONDS = 1_000_000_000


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
