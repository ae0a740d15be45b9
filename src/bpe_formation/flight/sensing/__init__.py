"""From what real sensors measure to bearings in the world frame. No ROS, and no clock."""
