"""Whether a rehearsal reached its shape, and then stayed where it was."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from bpe_formation.core.room import UP
from bpe_formation.core.units import nanoseconds
from bpe_formation.errors import listed
from bpe_formation.flight.reference.coordinator import Phase
from bpe_formation.flight.status import SwarmStatus
from bpe_formation.flight.vehicle.ground import LIFTED
from bpe_formation.record.run import Run
from bpe_formation.record.summary import Outcome

HOLD = 6.0  # s at rest after the flight
MAX_SHAPE_ERROR = 0.1  # m
MAX_DRIFT = 0.1  # m
_ENDINGS = {Phase.FINISHED: "the scenario's duration is over", Phase.LANDED: "the swarm has landed"}
_STALL = 0.25  # s between two steps, which is near the timeouts of the nodes
_LATE_SHARE = 0.05  # of steps that come over half a period late


class Verdict(NamedTuple):
    """In m. A swarm that lands is judged by its shape in the HOLD before that."""

    shape_error: float  # the greatest
    drift: float  # the furthest that any drone strayed in the last HOLD
    drifter: str
    landed: bool
    fault: str  # what else fails it

    @property
    def passed(self) -> bool:
        return not self.fault and self.shape_error < MAX_SHAPE_ERROR and self.drift < MAX_DRIFT


def ending(swarm: SwarmStatus | None, now: int) -> tuple[Outcome, str] | None:
    """How the rehearsal ends, once the swarm has rested for HOLD. `now` is in ns."""
    if not (swarm and swarm.state in _ENDINGS and now >= swarm.scaling.rest + nanoseconds(HOLD)):
        return None
    if swarm.refused:
        return Outcome.STOPPED, "a step of the mission was refused"
    return Outcome.COMPLETED, _ENDINGS[swarm.state]


def verdict_of(run: Run) -> Verdict:
    scenario, steps = run.scenario, run.summary.get("mission", [])
    held = run.t >= run.t[-1] - HOLD
    positions = run.positions[held]
    strayed = np.linalg.norm(positions - positions[0], axis=2).max(axis=0)
    landed = bool(steps) and steps[-1]["step"] == "land"
    end = steps[-1]["from"] if landed else run.t[-1]
    shape_error = run.shape_error[(end - HOLD <= run.t) & (run.t <= end)].max()
    fault = ""
    if run.summary.get("wall_distance", 0.0) < 0:
        fault = "a drone left the room"
    elif landed and (aloft := positions[-1, :, UP] > scenario.floor + LIFTED).any():
        fault = f"{listed(compress(scenario.names, aloft))} did not reach the floor"
    drifter = scenario.names[int(strayed.argmax())]
    return Verdict(float(shape_error), float(strayed.max()), drifter, landed, fault)


def overload(times: Sequence[float], period: float) -> str:
    """A warning, if the simulator's steps at these times, in s, did not keep to their period."""
    gaps = np.diff(times)
    if not len(gaps) or (gaps.max() < _STALL and np.mean(gaps > 1.5 * period) < _LATE_SHARE):
        return ""
    return (
        "this computer was too busy for the verdict to count: "
        f"{np.mean(gaps > 1.5 * period):.0%} of the simulator's steps were late, by up to "
        f"{gaps.max() - period:.2f} s. Close other programs, or rehearse fewer drones."
    )
