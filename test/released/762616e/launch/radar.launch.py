"""Starts the bridge from a radar driver and an autopilot, and the two trackers."""

from launch import LaunchDescription

from cscfg_tracker_ros.nodes.launching import DRIVER_ARGUMENTS, TRACKERS, describe_launch


def generate_launch_description() -> LaunchDescription:
    return describe_launch((*TRACKERS, "radar_bridge"), "tracker.yaml", DRIVER_ARGUMENTS)
