"""What a bridge decides, with no ROS: frames, watchdogs, the hold and the geofence."""
