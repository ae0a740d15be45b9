"""Bounds far above real use, so that a mistaken file is refused before it fills the machine."""

FILE_BYTES = 32 * 2**20
NESTING = 20
VALUES = 5_000_000
ALIAS_VALUES = 1_000_000  # that aliases may add to those written out
AGENTS = 200_000
CALIBRATED = 200  # agents; the estimator's work grows with the cube of their number
EDGES = 1_000_000
DIMENSIONS = 32
NAME_LENGTH = 64  # two names and a namespace must fit in one ROS topic
STEPS = 10_000_000
MAGNITUDE = 1e9
RATE_HZ = (0.1, 10_000.0)
