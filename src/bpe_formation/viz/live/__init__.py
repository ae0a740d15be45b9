"""What a live display shows of a swarm, as arrays. Nothing here is public, and none needs ROS."""
