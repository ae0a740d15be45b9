"""What the preflight check has heard of a swarm, and what it can find wrong."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import NamedTuple

import numpy as np

from bpe_formation.core import topics
from bpe_formation.core.segment import FlightMode
from bpe_formation.core.units import Bools, Floats, Ints
from bpe_formation.flight.status import AgentStatus
from bpe_formation.planning.plan import FlightPlan
from bpe_formation.scenario.agents import neighbour_names, required_inputs
from bpe_formation.scenario.fields import Field, key
from bpe_formation.scenario.model import Scenario
from bpe_formation.scenario.planning import plan_before

WINDOW = 2.0  # s of messages that are judged together


@dataclass(frozen=True)
class Tolerances:
    tolerance_deg: float = key(3.0, Field.positive, 180)
    placement_deg: float = key(30.0, Field.positive, 180)


class Problem(NamedTuple):
    kind: str
    subject: str
    text: str

    def __str__(self) -> str:
        return f"{self.kind}: {self.subject}: {self.text}"


class Sample(NamedTuple):
    """Times are in s. `heard` is on the check's own clock. An attitude's `vector` is forward."""

    heard: float
    stamp: float
    vector: tuple[float, ...] = ()


class End(NamedTuple):
    """A publisher or a subscription, with its node's full name."""

    node: str
    type: str


@dataclass(frozen=True)
class Topic:
    publishers: Sequence[End] = ()
    subscribers: Sequence[End] = ()
    clashes: Sequence[tuple[End, End, str]] = ()  # pairs that QoS keeps apart, and why


@dataclass(frozen=True)
class ReferenceReport:
    state: str
    scenario_hash: str
    tau: float  # where on the motion, or on the `plan`, the swarm rests
    plan: FlightPlan | None = None


class Stance(NamedTuple):
    """Where the reference has the agents, and how far its motion has come, in s."""

    scenario: Scenario
    places: Floats
    modes: Ints
    members: Bools  # those that have not left
    time: float

    def in_formation(self, *vertices: int) -> bool:
        """On the floor, or on its way to its place, a drone need not see or be seen."""
        return all(self.modes[k] == FlightMode.FORMATION for k in vertices if k < len(self.modes))

    def inputs(self, agent: int) -> list[str]:
        """Those of `inputs_of` on which messages must come now."""
        names = self.scenario.vertex_names
        idle = [topics.bearing(n) for k, n in enumerate(names) if not self.in_formation(agent, k)]
        return [topic for topic in inputs_of(self.scenario, agent, self.time) if topic not in idle]


@dataclass
class Survey:
    """`topics` is by full name, and `samples` by the name that the check subscribed to."""

    namespace: str
    topics: Mapping[str, Topic] = field(default_factory=dict)
    samples: dict[str, list[Sample]] = field(default_factory=dict)
    agents: dict[str, AgentStatus] = field(default_factory=dict)
    reference: ReferenceReport | None = None
    use_sim_time: bool = False
    estimator_hash: str = ""  # of its scenario

    @property
    def at_rest(self) -> bool:
        """Whether the swarm can be checked. Without a reference, no drone moves either."""
        return self.reference is None or self.reference.state in ("waiting", "held", "landed")

    def stance(self, scenario: Scenario) -> Stance:
        tau, plan = (self.reference.tau, self.reference.plan) if self.reference else (0.0, None)
        if plan is None:
            motion = scenario.motion
            plan = (
                plan_before(scenario, motion)
                if scenario.mission
                else FlightPlan.under_way(motion, 1.0)
            )
        time = float(plan.motion_time(np.array([tau]))[0, 0])
        return Stance(scenario, plan.at(tau).position, plan.modes(tau), plan.members, time)

    def full(self, name: str) -> str:
        return name if name.startswith("/") else f"{self.namespace.rstrip('/')}/{name}"


def inputs_of(scenario: Scenario, agent: int, tau: float | None = None) -> list[str]:
    """The sensors' topics that an agent reads, within its namespace.

    With `tau`, the edges that a schedule has off at that time of the motion are left out.
    """
    needs = required_inputs(scenario, [agent])._asdict()
    bearings = list(map(topics.bearing, neighbour_names(scenario, agent)))
    if tau is not None and (schedule := scenario.graph.seen_by(agent).schedule):
        bearings = list(compress(bearings, schedule.on[schedule.phase(tau)]))
    return [*bearings, *(topic for topic, needed in needs.items() if needed[0])]
