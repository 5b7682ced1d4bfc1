"""Starts the bridge from a STANAG 4607 stream, and the two trackers."""

from launch import LaunchDescription

from cscfg_tracker_ros.supervision.launching import TRACKERS, describe_launch

OUTLAST_TURNS = {"node.input_timeout": 300.0}
"""A side-looking radar is silent for the whole of each turn, and its tracks should go on afterwards."""


def generate_launch_description() -> LaunchDescription:
    return describe_launch((*TRACKERS, "stanag_bridge"), "tracker.yaml", ("url",), defaults=OUTLAST_TURNS)
