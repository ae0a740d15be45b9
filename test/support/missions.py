"""The shipped mission from any order on the floor, flown for many seeds at once."""

import numpy as np
from scipy.spatial.distance import pdist

from bpe_formation import make_scenario
from bpe_formation.core.health import State
from bpe_formation.flight.factory import make_coordinator
from bpe_formation.sim.loop import Simulation
from bpe_formation.sim.seed_batch import SeedBatch
from support.helpers import shipped

SETTLING = 20  # s after the gathering


def shuffled(order):
    """`order` seeds the shuffle."""
    data = shipped("mission")
    names, spots = zip(*data["start"]["positions"].items(), strict=True)
    names = np.random.default_rng(order).permutation(names).tolist()
    return data | {"start": {"positions": dict(zip(names, spots, strict=True))}}


class Flights:
    """Each figure has one entry for each seed, and is worked out here from the positions."""

    def __init__(self, data, seeds):
        scenario = make_scenario(data)
        self.finished, self.hold, self.frames = False, "", []
        batch, coordinator = (
            SeedBatch.of(scenario, seeds),
            make_coordinator(scenario, lockstep=True),
        )
        loop = Simulation(batch, scenario.motion, self, coordinator)
        while not self.finished:
            alarms = loop.alarms.reshape(len(seeds), -1)
            loop.step(alarms.max(axis=0))
        t, steps = (np.array([getattr(f, key) for f in self.frames]) for key in ("t", "step"))
        position, desired, state = (
            np.array([getattr(f, key) for f in self.frames]).reshape(len(t), len(seeds), 5, -1)
            for key in ("position", "desired", "state")
        )
        self.refused, self.steps = self.frames[-1].refused, [s for s in dict.fromkeys(steps) if s]
        self.last, aloft = position[-1], state != State.LANDED
        self.closest = np.array(
            [min(pdist(p).min() for p in one) for one in position.swapaxes(0, 1)]
        )
        low, high = np.array(data["room"]["min"]), np.array(data["room"]["max"])
        walls = np.concatenate([(position - low)[..., :2], high - position], axis=3)
        self.wall = walls.min(axis=(0, 2, 3))
        judged = (t >= t[steps == "gather"].max() + SETTLING) & (aloft.sum(axis=2) > 1).all(
            axis=(1, 2)
        )
        variance = (position - desired)[judged].var(axis=2, where=aloft[judged])
        self.worst_error = np.sqrt(variance.sum(axis=2)).max(axis=0)

    def held(self, t, reason):
        self.hold = self.hold or reason

    def add(self, frame):
        self.frames.append(frame._replace(position=frame.position.copy()))

    def finish(self, outcome):
        self.finished = True
