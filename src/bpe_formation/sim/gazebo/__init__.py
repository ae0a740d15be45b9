"""Gazebo: a scenario as a world file, and that world stepped from Python."""
