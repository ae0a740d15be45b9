"""Learning the drones' errors in flight: what each drone reports, and the filter on the ground."""
