"""A deployment file, and the processes that it puts on each computer."""
