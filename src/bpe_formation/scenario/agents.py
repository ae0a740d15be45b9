"""What follows from a scenario for each agent: its neighbours, its inputs and its cameras."""

from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from bpe_formation.core import topics
from bpe_formation.core.bearings import lengths
from bpe_formation.core.calibration import Calibration
from bpe_formation.core.cameras import FieldsOfView
from bpe_formation.core.segment import Segment
from bpe_formation.core.units import Bools, Floats

from .control import Control
from .model import Scenario


class RequiredInputs(NamedTuple):
    """Which agents read each of these topics, beside their bearings and reference."""

    velocity: Bools
    pose: Bools
    nearby: Bools
    attitude: Bools


def start_lengths(scenario: Scenario) -> Floats:
    """Of the edges, between the scenario's points."""
    return lengths(scenario.graph.offsets(scenario.points))


def joints_of(scenario: Scenario, agent: int, *, modes: bool = False) -> list[int]:
    """The rows of `joint_knots` that an agent is sent: its own, then its neighbours'.

    A landmark has none. The motion's time follows with a schedule, and then any modes.
    """
    graph = scenario.graph
    joints = [agent, *(k for k in graph.neighbours(agent) if k < graph.n)]
    if graph.schedule:
        joints.append(graph.n)
    return [*joints, graph.n + 1 + agent] if modes else joints


def joint_knots(scenario: Scenario, segment: Segment) -> Floats:
    """The swarm's knots, with a row for the motion's time and one for each agent's modes.

    Of the modes, x is the agent's own. Bit k of y says that neighbour k is out of the formation.
    """
    if segment.taus is None and segment.modes is None:
        return segment.knots
    (count, _, n, d), modes = segment.knots.shape, segment.modes
    rows = np.zeros((count, 3, 1 if modes is None else 1 + n, d))
    if segment.taus is not None:
        rows[:, :, 0, 0] = segment.taus
    if modes is not None:
        for agent in range(n):
            out = modes[:, [k for k in scenario.graph.neighbours(agent) if k < n]] > 0
            rows[:, 0, 1 + agent, 0] = modes[:, agent]
            rows[:, 0, 1 + agent, 1] = out @ (1 << np.arange(out.shape[1]))
    return np.concatenate([segment.knots, rows], axis=2)


def always_measures_velocity(scenario: Scenario) -> bool:
    """Whether every agent reads its velocity, whatever its own `control` says."""
    return scenario.double_integrator or scenario.calibrates or bool(scenario.mission)


def required_inputs(scenario: Scenario, agents: Sequence[int] | None = None) -> RequiredInputs:
    agents = range(len(scenario.names)) if agents is None else agents
    controls = [scenario.control_of(k) for k in agents]
    return RequiredInputs(
        velocity=(values_of_key(controls, "compensate_lag") > 0)
        | always_measures_velocity(scenario),
        pose=position_weights(scenario, agents).sum(axis=1) > 0,
        nearby=values_of_key(controls, "safety_distance") > 0,
        attitude=np.array([bool(control.cameras) for control in controls]),
    )


def position_weights(scenario: Scenario, agents: Sequence[int] | None = None) -> Floats:
    """(n, d): what each agent's own position error counts for, where an edge counts for 1."""
    agents = range(len(scenario.names)) if agents is None else agents
    controls, leaders = [scenario.control_of(k) for k in agents], set(scenario.leaders)
    weights = np.zeros((len(agents), scenario.dimension))
    weights[:, -1] = values_of_key(controls, "hold_height")
    for row, agent in enumerate(agents):
        if scenario.names[agent] in leaders:
            weights[row] = controls[row].leader_gain
    return weights


def fields_of_view(scenario: Scenario, agents: Sequence[int] | None = None) -> FieldsOfView | None:
    """None if none of the agents has a camera."""
    if not (scenario.control.cameras or scenario.control_overrides):
        return None
    agents = range(len(scenario.names)) if agents is None else agents
    cameras = [scenario.control_of(k).cameras for k in agents]
    return FieldsOfView(cameras) if any(cameras) else None


def known_calibration(scenario: Scenario, agents: Sequence[int] | None = None) -> Calibration:
    """The errors that the agents are told of before the flight."""
    agents = range(len(scenario.names)) if agents is None else agents
    return Calibration.of(
        [scenario.control_of(k).calibration or {} for k in agents], scenario.dimension
    )


def values_of_key(controls: Sequence[Control], key: str, unset: float = 0.0) -> Floats:
    values = map(attrgetter(key), controls)
    return np.array([unset if value is None else value for value in values], dtype=float)


def joint_names(scenario: Scenario, agent: int, *, modes: bool = False) -> list[str]:
    names, joints = scenario.names, joints_of(scenario, agent)
    named = [names[k] if k < len(names) else topics.MOTION_TIME for k in joints]
    return [*named, topics.MOTION_MODE] if modes else named


def neighbour_names(scenario: Scenario, agent: int) -> list[str]:
    """Of the agents and landmarks that one agent sees."""
    names = scenario.vertex_names
    return [names[k] for k in scenario.graph.neighbours(agent)]


def bearing_topics(scenario: Scenario) -> list[str]:
    """Of each of the graph's arcs, within the swarm's namespace."""
    return [f"{own}/{topics.bearing(other)}" for own, other in scenario.named(scenario.graph.arcs)]
