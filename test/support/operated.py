"""The real planner and the agents' real receivers, on a clock of their own and with no vehicles."""

from contextlib import suppress

import numpy as np
from scipy.spatial.distance import pdist

from bpe_formation import make_scenario
from bpe_formation.core.measurements import DropCounter
from bpe_formation.core.segment import FlightMode
from bpe_formation.core.units import nanoseconds as ns
from bpe_formation.flight.control.reference_receiver import ReferenceReceiver
from bpe_formation.flight.decoding import Trajectory
from bpe_formation.flight.factory import make_coordinator
from bpe_formation.flight.reference.agenda import Report
from bpe_formation.flight.reference.planner import Planner
from bpe_formation.flight.reference.sampling import sample_segment
from bpe_formation.planning.limits import Refusal
from bpe_formation.planning.mission import MissionStep
from bpe_formation.scenario.agents import joint_knots, joint_names, joints_of
from support.links import Link

STEP = 0.05
RADIUS, HEIGHT, SPIN = 1.2, 1.5, 0.5
MAX_SPEED, MAX_ACCEL = 2.0, 4.0
ROOM = np.array([[-4, -3, 0], [4, 3, 3]])
CLEARANCE, HEADROOM, WALL = 0.55, 0.825, 0.35  # by docs/missions.md, for drones of 0.3 m
ROW = {"a3": [0, -2, 0], "a5": [0, -1, 0], "a1": [0, 0, 0], "a4": [0, 1, 0], "a2": [0, 2, 0]}
FROM_THE_FLOOR = {"mission": ["takeoff", "gather", {"fly": 900}], "start": {"positions": ROW}}


def hall(**changes):
    """A pentagon that turns in the middle of a room."""
    angles = 2 * np.pi * np.arange(5) / 5
    points = np.column_stack([RADIUS * np.cos(angles), RADIUS * np.sin(angles), [HEIGHT] * 5])
    return {
        "dynamics": "single_integrator",
        "gains": {"kp": 0.4},
        "rate_hz": 20,
        "duration": None if "mission" in changes else 900,
        "agents": {f"a{k + 1}": point for k, point in enumerate(points.tolist())},
        "edges": "ring",
        "motion": {"rotation": {"axis": [0, 0, 1], "angular_speed": SPIN}},
        "room": {"min": ROOM[0].tolist(), "max": ROOM[1].tolist()},
        "control": {"max_speed": MAX_SPEED, "max_accel": MAX_ACCEL},
        "simulation": {"collision_distance": 0.3},
        **changes,
    }


def require_sound(t, positions, *, margin=0.01):
    """Of (k, n, 3) desired positions, by differences. A jump would show as an acceleration."""
    velocity = np.diff(positions, axis=0) / np.diff(t)[:, None, None]
    acceleration = np.diff(velocity, axis=0) / np.diff(t)[1:, None, None]
    assert np.linalg.norm(velocity, axis=2).max() < MAX_SPEED + margin
    assert np.linalg.norm(acceleration, axis=2).max() < MAX_ACCEL + margin
    squashed = positions * [1, 1, CLEARANCE / HEADROOM]
    assert min(pdist(points).min() for points in squashed) > CLEARANCE - 3 * margin
    assert (positions > ROOM[0] + [WALL, WALL, 0] - 3 * margin).all()
    assert (positions < ROOM[1] - WALL + 3 * margin).all()


class Swarm:
    """`flown` has, for each step, every agent's own desired position as that agent holds it."""

    def __init__(self, data, seed=0):
        self.scenario = scenario = make_scenario(data)
        self.random, n = np.random.default_rng(seed), len(scenario.names)
        self.agents = [
            ReferenceReceiver(
                scenario, joint_names(scenario, k), DropCounter(), lockstep=False, rewound=False
            )
            for k in range(n)
        ]
        self.down, self.up = ([Link(self.random) for _ in range(n)] for _ in range(2))
        self.now, self.flown, self.poses = ns(100), [], {}
        self._held = [None] * n
        self.restart_reference()
        self.run(0.5)

    def restart_reference(self):
        self._heard = {}
        self.coordinator = make_coordinator(self.scenario, lockstep=False)
        self.planner = Planner(self.scenario, self.scenario.motion, self.coordinator, self._reports)

    def cut(self, agent):
        self.down[agent].set(loss=1.0)
        self.up[agent].set(loss=1.0)

    @property
    def phase(self):
        return self.coordinator.phase(self.now).value

    @property
    def t(self):
        return STEP * np.arange(len(self.flown))

    def until(self, phase, within=120):
        for _ in range(round(within / STEP)):
            self.run(STEP)
            if self.phase == phase:
                return
        raise AssertionError(f"it is {self.phase}, not {phase}: {self.coordinator.reason}")

    def run(self, seconds):
        coordinator, names = self.coordinator, self.scenario.names
        for _ in range(round(seconds / STEP)):
            self.now = now = self.now + ns(STEP)
            if coordinator.due(now):
                self._update(now)
            for k, agent in enumerate(self.agents):
                if names[k] in coordinator.behind():
                    self.down[k].send(now, self._messages[k])
                for message in self.down[k].arrived(now):
                    if segment := agent.accept(now, message):
                        held = self._held[k]
                        self._held[k] = held.spliced(segment, ns(1)) if held else segment
                self.up[k].send(now, (agent.stamp, self._report(k)))
                for stamp, report in self.up[k].arrived(now):
                    coordinator.acknowledge(names[k], stamp)
                    self._heard[k] = now, report
            self.flown.append(np.array([held.at(now)[0, 0] for held in self._held]))

    def _update(self, now):
        scenario, scaling = self.scenario, self.planner.update(now)
        segment = sample_segment(self.planner.plan or scenario.motion, scaling, now, coarse=1.0)
        knots, modes = joint_knots(scenario, segment), segment.modes is not None
        self._messages = [
            Trajectory(
                now,
                "map",
                joint_names(scenario, k, modes=modes),
                segment.times,
                knots[:, :, joints_of(scenario, k, modes=modes)],
            )
            for k in range(len(self.agents))
        ]

    def _report(self, k):
        held = self._held[k]
        modes = held.modes_at(self.now)
        landed = modes is not None and modes[0] == FlightMode.LANDED
        landed = landed and held.at(self.now)[0, 0, 2] < 1e-3
        return Report(self.agents[k].place(self.now), self.poses.get(k), landed)

    def _reports(self):
        return {k: report for k, (t, report) in self._heard.items() if self.now - t < ns(3)}


def flying(seed=0, **changes):
    swarm = Swarm(hall(**changes), seed)
    swarm.planner.start()
    swarm.run(5)
    return swarm


def random_command(swarm):
    planner, random = swarm.planner, swarm.random
    wild = random.choice([np.nan, np.inf, -1.0, 0.0, 1e9, 40.0])
    point = random.uniform([-3, -2, 0.5], [3, 2, 2.8])
    point[random.integers(3)] *= wild if random.random() < 0.2 else 1
    size = wild if random.random() < 0.3 else random.uniform(0.4, 2)
    agent = int(random.integers(5))
    commands = [
        *[lambda: planner.go_to(point)] * 4,
        *[lambda: planner.drive(point - [0, 0, 1.6])] * 3,
        *[lambda: planner.order(MissionStep("scale", size))] * 3,
        *[lambda: planner.leave(agent), lambda: planner.join(int(planner.absent.argmax()))] * 2,
        *[planner.resume, planner.start] * 3,
        *[planner.hold, planner.takeoff] * 2,
        *[planner.land, planner.stop, lambda: planner.low_battery(agent)][: random.integers(4)],
    ]
    return commands[random.integers(len(commands))]


def fly_at_random(seed, commands):
    """Returns the swarm after its last landing, and how many commands were accepted."""
    swarm, accepted = flying(seed, **(FROM_THE_FLOOR if seed % 2 else {})), 0
    for _ in range(commands):
        with suppress(Refusal):
            random_command(swarm)()
            accepted += 1
        swarm.run(swarm.random.choice([0, 0, 0.05, 0.5, 2, 6]))
    swarm.planner.land()
    swarm.run(1)
    swarm.until("landed")
    return swarm, accepted
