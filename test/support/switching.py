"""A planar scenario with every kind of edge, for the tests of what is drawn."""

EDGES = [["a2", "a1"], ["a3", "a2"], ["a3", "post"]]


def switching():
    """a1 sees nobody. a2 sees in the even seconds of the motion, and a3 in the odd ones."""
    return {
        "dynamics": "single_integrator",
        "gains": {"kp": 1},
        "rate_hz": 10,
        "duration": 3,
        "agents": {"a1": [0, 0], "a2": [1, 0], "a3": [0, 1.5]},
        "landmarks": {"post": [4, 3]},
        "directed": True,
        "edges": EDGES,
        "schedule": {"dwell": 1, "phases": [EDGES[:1], EDGES[1:]]},
        "motion": {"rotation": {"angular_speed": 0.8}, "ramp": 2},
        "start": {"random": 0.1},
    }
