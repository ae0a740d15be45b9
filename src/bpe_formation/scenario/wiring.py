"""Building the controller and the conductor that a scenario describes."""

import numpy as np

from ..core.controller import MAX_BEARING_AGE, Controller
from ..core.units import nanoseconds
from ..reference.conductor import BEAT, Conductor
from .model import Scenario


def joints_of(scenario: Scenario, agent: int) -> list[int]:
    """Whose desired motion an agent is sent: its own, then its neighbours'."""
    return [agent, *scenario.graph.neighbours(agent)]


def make_controller(
    scenario: Scenario, agent: int | None = None, memory: int = MAX_BEARING_AGE
) -> Controller:
    """One agent's controller, over its joints, or the whole swarm's."""
    if agent is None:
        agents, arcs = range(len(scenario.names)), scenario.graph.arcs
    else:
        agents = range(agent, agent + 1)
        arcs = np.array([(0, k) for k in range(1, len(joints_of(scenario, agent)))])
    timeouts = [nanoseconds(scenario.control_of(k).bearing_timeout) for k in agents]
    return Controller(
        arcs,
        scenario.dimension,
        scenario.gains,
        double_integrator=scenario.double_integrator,
        bearing_timeout=np.array(timeouts),
        memory=memory,
    )


def make_conductor(scenario: Scenario, *, frozen_world: bool) -> Conductor:
    return Conductor(
        scenario.names,
        period=scenario.step_time(1),
        ramp=nanoseconds(scenario.motion_spec.ramp),
        duration=None if frozen_world else nanoseconds(scenario.duration),
    )


def steps_per_beat(scenario: Scenario) -> int:
    """In a frozen world the reference has its turn once in this many steps."""
    return max(round(BEAT / scenario.step_time(1)), 1)
