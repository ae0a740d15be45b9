"""The simulated world: vehicles, sensors, and the loop without ROS."""
