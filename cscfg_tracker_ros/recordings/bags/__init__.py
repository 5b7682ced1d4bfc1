"""ROS bags, read and written through `rosbags`, with no ROS installed."""
