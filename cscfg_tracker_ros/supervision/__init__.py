"""Starts, watches and ends the processes of the nodes: for the demo, the benchmark and the launch files."""

from cscfg_tracker_ros.common.optional import refuse_old_ros

refuse_old_ros()
