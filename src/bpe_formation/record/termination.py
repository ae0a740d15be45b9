"""Judging each step: has the swarm collided or diverged?"""

import math

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.health import Alarm
from bpe_formation.core.rows import between, norm, some, squares
from bpe_formation.core.units import Floats
from bpe_formation.errors import listed
from bpe_formation.scenario.model import Scenario

from .metrics import closest_pair, collision, shape_deviation
from .spacing import ALL_PAIRS_UP_TO, AllPairs, NearPairs
from .summary import Outcome
from .trace import Frame

COLLISION_SHARE = 0.01  # of the shortest desired edge
_RADIUS_EVERY = 10  # steps, since a formation's size changes slowly

Verdict = tuple[Outcome, str]


class TerminationCheck:
    """For a swarm, or for `copies` of it whose agents follow each other in a frame.

    Cheap bounds clear nearly every step. Only a copy that they do not clear is looked at closely.
    """

    def __init__(self, scenario: Scenario, copies: int = 1) -> None:
        n = len(scenario.names)
        self.spacing = AllPairs(n, copies) if n <= ALL_PAIRS_UP_TO or copies > 1 else NearPairs()
        self.running = np.ones(copies, dtype=bool)
        self._scenario = scenario
        self._previous: tuple[float, Floats] | None = None
        self._frames, self._radius = 0, 0.0  # the largest that the desired formation has had
        self._start_error = self._bound = self._safe = np.zeros(copies)
        self._short_edge = scenario.graph.edges[0].tolist()
        self._law_failed = np.zeros((copies, n), dtype=bool)

    def law_failure(self, copy: int) -> Verdict | None:
        """The flight goes on, so that it shows the hold, but it does not count as a success."""
        names, failed = self._scenario.names, np.flatnonzero(self._law_failed[copy])
        reason = f"{listed(names[k] for k in failed)} got no command from the law"
        return (Outcome.LAW_FAILED, reason) if len(failed) else None

    def judge(self, frame: Frame) -> dict[int, Verdict]:
        """How and why each copy that must end at this frame does so."""
        n, d = self._scenario.points.shape
        if self._scenario.law and frame.alarm is not None:
            self._law_failed |= frame.alarm.reshape(-1, n) == Alarm.LAW_FAILED
        desired = frame.desired[:n]
        position = np.ascontiguousarray(frame.position.T.reshape(d, -1, n).swapaxes(1, 2))
        offsets = position - desired.T[:, :, None]
        error = np.einsum("ijk,ijk->k", offsets, offsets)
        if self._previous is None:
            self._start_error = self._error_reach(error)
        (began, before), self._previous = self._previous or (frame.t, position), (frame.t, position)

        # Corrections are bounded, so an unstable swarm may only swell. The bound is therefore low.
        if self._frames % _RADIUS_EVERY == 0:
            self._radius = max(self._radius, _radius(desired))
            self._bound = 2 * (self._radius + self._start_error)
            self._safe = 0.99 * n * self._bound**2
        self._frames += 1
        bound, astray = self._bound, ~(error < self._safe)
        if some(astray):
            bound = 2 * (max(self._radius, _radius(desired)) + self._start_error)
            drift = squares(offsets.sum(axis=1)) / n
            astray = ~((error - drift < 0.99 * n * bound**2) & (error < (990 * bound) ** 2))
        near = self.spacing.look(before, position, self._most_limit(desired))

        verdicts = {}
        for copy in ((astray | near) & self.running).nonzero()[0].tolist():
            path = before[..., copy].T.copy(), position[..., copy].T.copy()
            verdict = self._divergence(frame.t, path[1], desired, bound[copy])
            if not verdict and near[copy]:
                verdict = self._collision((began, frame.t), path, desired)
            if verdict:
                verdicts[copy], self.running[copy] = verdict, False
        return verdicts

    def _error_reach(self, squared_error: Floats) -> Floats:
        """The RMS error that a stable loop can reach from this start."""
        scenario, reach = self._scenario, np.sqrt(squared_error)
        if scenario.double_integrator:
            speed = np.linalg.norm(list(scenario.start.velocity_offsets.values()))
            reach += speed / max(scenario.gains.kd, 1 / scenario.duration)
        return reach / math.sqrt(len(scenario.names))

    def _divergence(
        self, t: float, position: Floats, desired: Floats, bound: float
    ) -> Verdict | None:
        error = shape_deviation(position, desired)
        if np.mean(error**2) <= bound**2:
            # The swarm may drift as a whole, but not run away.
            error = lengths(position - desired)
            if error.max() <= 1000 * bound:
                return None
        name = self._scenario.names[int(error.argmax())]
        return Outcome.DIVERGED, (
            f"the run diverged at t = {t:.6g} s: {name} is {error.max():.3g} m from its "
            "place. The gains are unstable at this rate_hz, latency and lag"
        )

    def _collision(
        self, times: tuple[float, float], path: tuple[Floats, Floats], desired: Floats
    ) -> Verdict | None:
        limit = self._scenario.collision_distance or self._default_limit(desired)
        if not (hit := collision(*path, closest_pair(path[1]).distance, limit)):
            return None
        names = self._scenario.names
        t = times[0] + hit.fraction * (times[1] - times[0])
        return Outcome.COLLISION, (
            f"{names[hit.first]} and {names[hit.second]} collided at t = {t:.4g} s: they came "
            f"within {hit.distance:.3g} m, and the collision distance is {limit:.3g} m"
        )

    def _most_limit(self, desired: Floats) -> float:
        """No less than the collision distance, from one edge in place of all."""
        if given := self._scenario.collision_distance:
            return given
        places, (tail, head) = self._scenario.graph.vertices(desired), self._short_edge
        return COLLISION_SHARE * math.dist(places[tail].tolist(), places[head].tolist())

    def _default_limit(self, desired: Floats) -> float:
        graph = self._scenario.graph
        length = norm(between(graph.vertices(desired), *graph.edges.T))
        self._short_edge = graph.edges[length.argmin()].tolist()
        return COLLISION_SHARE * float(length.min())


def _radius(points: Floats) -> float:
    return math.sqrt(squares((points - points.sum(axis=0) / len(points)).T).max())
