"""One module for each node that has no folder of its own."""
