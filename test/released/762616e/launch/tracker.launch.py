"""Starts the two trackers, for `detections` and `phase_centre` that something else publishes."""

from launch import LaunchDescription

from cscfg_tracker_ros.nodes.launching import TRACKERS, describe_launch


def generate_launch_description() -> LaunchDescription:
    return describe_launch(TRACKERS, "tracker.yaml")
