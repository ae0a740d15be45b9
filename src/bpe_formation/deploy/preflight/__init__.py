"""What is wrong with a swarm before its start, judged with no ROS."""
