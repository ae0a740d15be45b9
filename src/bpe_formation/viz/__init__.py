"""Pictures of a swarm: the report of a run, and the live display."""
