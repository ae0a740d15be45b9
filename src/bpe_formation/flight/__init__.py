"""Everything that decides in flight. Nothing here needs ROS."""
