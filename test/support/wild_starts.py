"""Many wild starts of one scenario, flown side by side as one swarm whose parts never meet."""

import itertools
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import pdist

from bpe_formation import Graph, make_scenario
from bpe_formation.scenario.model import Start
from bpe_formation.sim.loop import fly

SPACING = 100  # m, along the axis of rotation


def wild_start(points, apart, seed):
    """Positions anywhere in a box around the formation, and velocity errors up to 1 m/s an axis."""
    random, reach = np.random.default_rng(seed), 1.5 * np.ptp(points, axis=0).max() / 2
    while True:
        positions = points.mean(axis=0) + random.uniform(-reach, reach, points.shape)
        if pdist(positions).min() > apart:
            return positions, random.uniform(-1, 1, points.shape)


class Tally:
    """In a recorder's place: each copy's closest approach, between steps too, and its errors."""

    def __init__(self, copies, n, squash):
        self.finished = False
        self.closest = np.full(copies, np.inf)
        self.first_error = self._offsets = None
        self._shape, self._squash = (copies, n, -1), squash
        self._i, self._j = np.array(list(itertools.combinations(range(n), 2))).T

    def add(self, frame):
        p = frame.position.reshape(self._shape)
        after = (p[:, self._i] - p[:, self._j]) * self._squash
        before, self._offsets = after if self._offsets is None else self._offsets, after
        step = after - before
        along = -(before * step).sum(-1) / np.maximum((step * step).sum(-1), 1e-300)
        nearest = before + np.clip(along, 0, 1)[..., None] * step
        self.closest = np.minimum(self.closest, np.linalg.norm(nearest, axis=-1).min(axis=1))
        error = p - frame.desired.reshape(self._shape)
        self.shape_error = np.sqrt(error.var(axis=1).sum(axis=1))
        if self.first_error is None:
            self.first_error = np.linalg.norm(error, axis=(1, 2))

    def finish(self, outcome):
        self.finished = True

    def begin(self):
        pass

    def held(self, t, reason):
        assert not reason


def fly_wild_starts(data, seeds, apart, squash=1.0):
    one = make_scenario(data)
    n, copies = len(one.names), np.arange(len(seeds))
    shifts = SPACING * copies[:, None, None] * np.array(one.motion_spec.axis)
    positions, velocities = np.stack([wild_start(one.points, apart, k) for k in seeds], axis=1)
    crowd = replace(
        one,
        names=tuple(f"a{k}" for k in range(n * len(copies))),
        points=(one.points + shifts).reshape(-1, 3),
        graph=Graph(n * len(copies), (one.graph.edges + n * copies[:, None, None]).reshape(-1, 2)),
        start=Start(
            positions=dict(enumerate((positions + shifts).reshape(-1, 3))),
            velocity_offsets=dict(enumerate(velocities.reshape(-1, 3) * one.double_integrator)),
        ),
    )
    tally = Tally(len(copies), n, squash)
    for _ in fly(crowd, crowd.motion, tally):
        pass
    return tally
