"""The released name of `supervision.launching`, which users' own launch files import."""

from cscfg_tracker_ros.supervision.launching import DRIVER_ARGUMENTS, TRACKERS, describe_launch, end_with_input

__all__ = ["DRIVER_ARGUMENTS", "TRACKERS", "describe_launch", "end_with_input"]
