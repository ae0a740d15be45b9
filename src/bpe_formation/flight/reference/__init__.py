"""What the reference node decides and sends, with no ROS in it."""
