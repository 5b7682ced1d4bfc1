"""The ROS 2 nodes. Each converts messages, calls the core and publishes."""

from cscfg_tracker_ros.common.optional import refuse_old_ros

refuse_old_ros()
