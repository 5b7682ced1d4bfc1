"""Plays a bag into the two trackers, on the bag's clock, and ends when they have finished with it."""

from launch import LaunchDescription

from cscfg_tracker_ros.supervision.launching import DRIVER_ARGUMENTS, TRACKERS, describe_launch
from cscfg_tracker_ros.supervision.player import REPLAY_DEFAULTS, play, player_arguments


def generate_launch_description() -> LaunchDescription:
    return describe_launch(
        TRACKERS,
        "tracker.yaml",
        DRIVER_ARGUMENTS,
        sim_time=True,
        also=player_arguments(),
        defaults=REPLAY_DEFAULTS,
        source=play,
    )
