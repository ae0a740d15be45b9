"""Stepping the nodes together, so that the machine's load cannot change a result."""
