"""Turning a rosbag2 recording into a run's folder, with no ROS. It needs the extra `bags`."""
