"""The real coordinator and receivers, over links that delay, lose, repeat and cut messages."""

from contextlib import suppress

import numpy as np
import pytest
from support.helpers import triangle
from support.links import Link

from bpe_formation import make_scenario
from bpe_formation.core.measurements import DropCounter
from bpe_formation.core.units import nanoseconds as ns
from bpe_formation.flight.control.reference_receiver import ReferenceReceiver
from bpe_formation.flight.decoding import Trajectory
from bpe_formation.flight.factory import make_coordinator
from bpe_formation.flight.reference.coordinator import Phase, Refusal
from bpe_formation.flight.reference.sampling import sample_segment
from bpe_formation.scenario.agents import joint_names, joints_of

STEP = 0.05
PROMISED = 0.4  # s of motion, in docs/protocol.md
# It travels at 1 m/s, so that a split in metres is one in seconds. That is more than its edges
# allow a reference to jump.
POINTS = {"a1": [0, 0, 0], "a2": [0, 0.5, 0], "a3": [0, 0, 0.5]}
SCENARIO = make_scenario(
    triangle(agents=POINTS, motion={"velocity": [1, 0, 0]}, start=None, rate_hz=20, duration=900)
)


class Swarm:
    def __init__(self, seed=0):
        self.random = random = np.random.default_rng(seed)
        self.coordinator = make_coordinator(SCENARIO, lockstep=False)
        self.agents = [
            ReferenceReceiver(
                SCENARIO, joint_names(SCENARIO, k), DropCounter(), lockstep=False, rewound=False
            )
            for k in range(3)
        ]
        self.down, self.up = ([Link(random) for _ in range(3)] for _ in range(2))
        self.now, self.split, self._flown = ns(100), 0.0, [None] * 3
        self.run(0.5)
        self.coordinator.start()

    def run(self, seconds):
        coordinator = self.coordinator
        for _ in range(round(seconds / STEP)):
            self.now = now = self.now + ns(STEP)
            if coordinator.due(now):
                self._segment = sample_segment(SCENARIO.motion, coordinator.update(now), now)
            for k, (name, agent) in enumerate(zip(SCENARIO.names, self.agents, strict=True)):
                if name in coordinator.behind():
                    self.down[k].send(now, self._message(k))
                for message in self.down[k].arrived(now):
                    if segment := agent.accept(now, message):
                        held = self._flown[k]
                        self._flown[k] = held.spliced(segment, ns(1)) if held else segment
                    self.up[k].send(now, agent.stamp)
                for stamp in self.up[k].arrived(now):
                    coordinator.acknowledge(name, stamp)
            self.split = max(self.split, np.ptp(self.progress))

    def _message(self, k):
        times, knots = self._segment.times, self._segment.knots[:, :, joints_of(SCENARIO, k)]
        return Trajectory(self.coordinator.stamp, "map", joint_names(SCENARIO, k), times, knots)

    @property
    def progress(self):
        return [segment.at(self.now)[0, 0, 0] for segment in self._flown]

    def assert_it_resumes(self):
        for link in (*self.down, *self.up):
            link.set()
        self.run(3)
        self.request("hold")
        self.run(6)
        assert [agent.problem(self.now) for agent in self.agents] == [""] * 3
        assert not self.coordinator.unreachable()
        before = self.progress[0]
        self.request("start")
        self.request("resume")
        self.run(6)
        assert self.coordinator.phase(self.now) is Phase.FLYING
        assert self.progress[0] > before + 3 and np.ptp(self.progress) < 1e-6

    def request(self, name):
        with suppress(Refusal):
            getattr(self.coordinator, name)()


@pytest.mark.parametrize("slow", [0, 0.3, 0.7, 1.1, 1.5])
def test_a_link_that_is_slow_and_then_cut_splits_the_swarm_by_one_update_at_most(slow):
    swarm = Swarm()
    swarm.run(5)
    swarm.down[2].set(loss=1)
    swarm.run(slow)
    swarm.down[2].set()
    # The late offer gets through, and so does the next, which is never acknowledged.
    swarm.run(STEP)
    swarm.up[2].set(loss=1)
    stamp = swarm.agents[2].stamp
    while swarm.agents[2].stamp == stamp:
        swarm.run(STEP)
    swarm.down[2].set(loss=1)
    swarm.run(6)
    assert swarm.coordinator.held == "a3 did not acknowledge the reference"
    assert 0.3 < swarm.split < PROMISED + 1e-3
    swarm.assert_it_resumes()


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.long
def test_no_schedule_splits_it_further_and_it_always_resumes(seed):
    swarm = Swarm(seed)
    random = swarm.random
    for _ in range(30):
        longest = random.choice([0, 0.1, 0.6, 1.2, 2.5])
        delay = random.choice([0, longest]), longest
        loss = random.choice([0, 0, 0.3, 0.8, 1])
        random.choice([*swarm.down, *swarm.up]).set(delay, loss, random.integers(1, 4))
        if random.random() < 0.3:
            for link in (*swarm.down, *swarm.up):
                link.set()
        swarm.request(random.choice(["start", "resume", "resume", "resume", "hold"]))
        swarm.run(random.exponential(1))
    assert swarm.split < PROMISED + 1e-3
    swarm.assert_it_resumes()
