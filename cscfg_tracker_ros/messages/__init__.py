"""Records to ROS messages and back. Nothing here needs ROS, so the nodes and the bags share it."""
