"""Judging each step: has the swarm collided or diverged?"""

import math

import numpy as np

from ..core.bearings import lengths
from ..core.units import Floats
from ..scenario.model import Scenario
from .metrics import Approach, closest_pair, collision, shape_deviation
from .summary import Outcome
from .trace import Frame

_COLLISION_SHARE = 0.01  # of the shortest desired edge


class Referee:
    def __init__(self, scenario: Scenario) -> None:
        self.closest = Approach(math.inf, 0, 1)
        self._scenario = scenario
        self._previous: Frame | None = None
        self._radius = 0.0
        self._start_error = 0.0

    def judge(self, frame: Frame) -> tuple[Outcome, str] | None:
        """How and why the run must end at this frame, if it must."""
        previous, self._previous = self._previous or frame, frame
        if previous is frame:
            self._start_error = self._error_reach(frame)
        pair = closest_pair(frame.position)
        self.closest = min(self.closest, pair)
        return self._divergence(frame) or self._collision(previous, frame, pair.distance)

    def _error_reach(self, frame: Frame) -> float:
        """The RMS error that a stable loop can reach from this start."""
        scenario = self._scenario
        reach = np.linalg.norm(frame.position - frame.desired)
        if scenario.double_integrator:
            speed = np.linalg.norm(list(scenario.start.velocity_offsets.values()))
            reach += speed / max(scenario.gains.kd, 1 / scenario.duration)
        return float(reach) / math.sqrt(len(scenario.names))

    def _divergence(self, frame: Frame) -> tuple[Outcome, str] | None:
        # Corrections are bounded, so an unstable swarm may only swell. The bound is therefore low.
        radius = lengths(frame.desired - frame.desired.mean(axis=0)).max()
        self._radius = max(self._radius, float(radius))
        bound = 2 * (self._radius + self._start_error)
        error = shape_deviation(frame.position, frame.desired)
        if np.mean(error**2) <= bound**2:
            # The swarm may drift as a whole, but not run away.
            error = lengths(frame.position - frame.desired)
            if error.max() <= 1000 * bound:
                return None
        name = self._scenario.names[int(error.argmax())]
        return Outcome.DIVERGED, (
            f"the run diverged at t = {frame.t:.6g} s: {name} is {error.max():.3g} m from its "
            "place. The gains are unstable at this rate_hz, latency and lag"
        )

    def _collision(self, previous: Frame, frame: Frame, gap: float) -> tuple[Outcome, str] | None:
        limit = self._scenario.collision_distance or self._default_limit(frame.desired)
        if not (hit := collision(previous.position, frame.position, gap, limit)):
            return None
        names = self._scenario.names
        t = previous.t + hit.fraction * (frame.t - previous.t)
        return Outcome.COLLISION, (
            f"{names[hit.first]} and {names[hit.second]} collided at t = {t:.4g} s: they came "
            f"within {hit.distance:.3g} m, and the collision distance is {limit:.3g} m"
        )

    def _default_limit(self, desired: Floats) -> float:
        tails, heads = self._scenario.graph.edges.T
        return _COLLISION_SHARE * float(lengths(desired[heads] - desired[tails]).min())
