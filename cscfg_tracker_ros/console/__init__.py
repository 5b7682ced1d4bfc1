"""What the console sends to its pages and takes from them. Nothing here needs ROS."""
