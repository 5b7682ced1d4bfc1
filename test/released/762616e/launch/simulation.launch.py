"""Starts the simulator and the two trackers, and ends when the scenario has been driven."""

from launch import LaunchDescription

from cscfg_tracker_ros.nodes.launching import TRACKERS, describe_launch


def generate_launch_description() -> LaunchDescription:
    nodes = (*TRACKERS, "gmti_simulator")
    return describe_launch(nodes, "simulation.yaml", ("scenario", "seed", "speed_up"), sim_time=True)
