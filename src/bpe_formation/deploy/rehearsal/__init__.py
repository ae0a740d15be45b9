"""A flight of the deployed nodes on simulated quadrotors: its plan, its world and its verdict."""
