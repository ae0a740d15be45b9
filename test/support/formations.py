"""Random formations and motions, each from a seed."""

import numpy as np
from scipy.spatial import cKDTree

from bpe_formation import FunctionMotion

PERIOD = 2 * np.pi


def with_offsets(data, seed, size=0.1):
    random = np.random.default_rng(seed)
    offsets = {a: random.uniform(-size, size, len(q)).tolist() for a, q in data["agents"].items()}
    return {**data, "start": {"offsets": offsets}}


def random_formation(seed, d, dynamics):
    random = np.random.default_rng([seed, d])
    n, points = random.integers(3, 8), []
    while len(points) < n:
        point = random.uniform(-2, 2, d)
        if all(np.linalg.norm(point - other) > 1 for other in points):
            points.append(point)
    edges = random_edges(random, n, 0.3)
    rotation = {"angular_speed": random.choice([-1, 1]) * random.uniform(0.4, 1.2)}
    if d == 3:
        rotation["axis"] = random.normal(size=3)
    if d > 3:
        rotation["plane"] = random.permutation(d)[:2]
    data = {
        "dynamics": dynamics,
        "gains": {"kp": 1, "kd": 4},
        "rate_hz": 50,
        "duration": 10,
        "agents": {f"a{k}": point for k, point in enumerate(points)},
        "edges": [[f"a{i}", f"a{j}"] for i, j in edges],
        "motion": {
            "rotation": rotation,
            "center": random.uniform(-1, 1, d),
            "velocity": random.uniform(-0.3, 0.3, d),
            "scale": [[1.3, 1], [5.1, random.uniform(0.7, 1.5)]],
        },
    }
    return with_offsets(data, seed)


def random_edges(random, n, density):
    tree = {(int(random.integers(j)), j) for j in range(1, n)}
    return sorted(tree | {(i, j) for j in range(n) for i in range(j) if random.random() < density})


class Wobble:
    """Agents in groups, each of which moves as one on its own closed curve of period 2 pi.

    So a bearing turns, and is PE, exactly when its two agents are in different groups.
    """

    def __init__(self, random, n, d):
        cells = random.permutation(3**d)[:n]
        self.points = 3.0 * np.array(np.unravel_index(cells, (3,) * d)).T
        self.points += random.uniform(-0.6, 0.6, (n, d))
        self.group = random.integers(random.choice([1, 2, 3, 20]), size=n)
        self._terms = random.uniform(-0.25, 0.25, (2, 20, d))[:, self.group]
        self.motion = FunctionMotion(self.state)

    def state(self, t):
        a, b = self._terms
        wave = a * np.cos(t), b * np.sin(2 * t)
        return (
            self.points + wave[0] + wave[1],
            -a * np.sin(t) + 2 * b * np.cos(2 * t),
            -wave[0] - 4 * wave[1],
        )

    def position(self, t):
        return self.state(t)[0]

    def turns(self, edges):
        return np.array([self.group[i] != self.group[j] for i, j in edges])


FAMILIES = ("ring", "tree", "grid", "nearest", "random")


def large_formation(family, n, **changes):
    """A scenario in space. "nearest" joins each agent to 6 near ones, and "random" to any 6."""
    random, k = np.random.default_rng(0), np.arange(n)
    points = random.uniform(-1, 1, (n, 3)) * n ** (1 / 3)
    edges = np.column_stack([k, (k + 1) % n])
    if family == "ring":
        angle = 2 * np.pi * k / n
        points = n / 6 * np.column_stack([np.cos(angle), np.sin(angle), 0.3 * np.sin(5 * angle)])
    if family == "tree":
        edges = np.column_stack([k, random.random(n) * k])[1:].astype(int)
    if family == "grid":
        points = 1.0 * np.array(np.unravel_index(k, (int(np.ceil(n ** (1 / 3))),) * 3)).T
        edges = cKDTree(points).query_pairs(1.01, output_type="ndarray")
    if family == "nearest":
        edges = np.column_stack([k.repeat(6), cKDTree(points).query(points, 7)[1][:, 1:].ravel()])
    if family == "random":
        edges = np.vstack([edges, random.integers(n, size=(2 * n, 2))])
    return {
        "dynamics": "single_integrator",
        "gains": {"kp": 1, "kd": 8},
        "rate_hz": 50,
        "duration": 30,
        "agents": {f"a{i}": point for i, point in enumerate(points.tolist())},
        "edges": [[f"a{i}", f"a{j}"] for i, j in np.unique(np.sort(edges), axis=0) if i != j],
        "motion": {"rotation": {"axis": [0.3, 0.2, 1], "angular_speed": 0.5}},
        **changes,
    }
