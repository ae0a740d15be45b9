"""Trajectory files, one an agent, to a smooth motion."""
