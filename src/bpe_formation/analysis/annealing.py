"""The search behind `design`: simulated annealing over edges, axis and angular speed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bpe_formation.core.bearings import lengths, projector
from bpe_formation.core.graph import Graph
from bpe_formation.core.motion import SimilarityMotion, quarter_turn
from bpe_formation.core.units import Bools, Floats
from bpe_formation.errors import Impossible
from bpe_formation.scenario.model import Scenario

from .bounds import least_kd
from .constraints import Constraints
from .formation import Formation
from .loop import LinearLoop, shape_basis
from .rates import steady_rate
from .visibility import has_cameras, visibility

Edge = tuple[int, int]

_HOT, _COLD = 0.15, 0.002  # the share of its rate that a step may lose, at first and at last
# Cameras are tried at few moments of a turn, and so with a margin in rad.
PHASES, VIEW_MARGIN, _TRIALS_WITH_CAMERAS = 12, 0.05, 2500


@dataclass(frozen=True)
class Budget:
    allowed: Bools  # (n, n): which pairs may be edges
    edges: int
    degree: int
    angular_speed: float
    linear_speed: float  # m/s that the rotation may use, at scale 1
    arms: Floats  # the points, from the centre of rotation
    constraints: Constraints


@dataclass(frozen=True)
class Candidate:
    edges: frozenset[Edge]
    axis: tuple[float, ...] | None
    plane: tuple[int, int] | None
    speed: float
    rate: float = 0.0

    def rotation(self, d: int) -> dict[str, Any]:
        plane = self.plane if d > 3 else None
        return {"axis": self.axis, "plane": plane, "angular_speed": self.speed}


class Search:
    def __init__(self, scenario: Scenario, loop: LinearLoop, budget: Budget) -> None:
        self._scenario, self._loop, self._budget = scenario, loop, budget
        self._n, self._d = scenario.points.shape
        self._random = scenario.random_stream("design")
        self._pairs: list[Edge] = [(i, j) for i, j in np.argwhere(np.triu(budget.allowed)).tolist()]
        self._helmert = shape_basis(self._n, 1)
        self._cameras = has_cameras(scenario)

    def _trials(self) -> int:
        # About the same time at any size: the cost of a rate grows steeply with the states.
        states = self._loop.order * self._n * self._d
        trials = int(min(1.5e8 / states**2.2, 40_000, 600 * self._n**2))
        return min(trials, _TRIALS_WITH_CAMERAS) if self._cameras else trials

    def run(self, progress: Callable[[float], None]) -> Candidate:
        trials = self._trials()
        rounds = min(max(trials // (500 * self._n), 1), 10)
        steps = trials // rounds
        found = []
        for restart in range(rounds):
            options = map(self._rated, self._options(use_own=restart == 0))
            options = map(self._constrained, options)
            current = best = max(options, key=lambda c: c.rate)
            for step in range(steps):
                temperature = _HOT * (_COLD / _HOT) ** (step / steps) * min(8 / self._n, 1)
                if trial := self._neighbour(current):
                    trial = self._rated(trial)
                    loss = -temperature * abs(current.rate) * math.log(1 - self._random.random())
                    if trial.rate >= current.rate - loss:
                        trial = self._constrained(trial)
                    if trial.rate >= current.rate - loss:
                        current = trial
                        best = max(best, trial, key=lambda c: c.rate)
                progress((restart * steps + step + 1) / (rounds * steps))
            found.append(best)
        return max(found, key=lambda c: c.rate)

    def _constrained(self, candidate: Candidate) -> Candidate:
        """One that breaks a constraint rates below 0, and the lower the further off it is."""
        constraints = self._budget.constraints
        if constraints and (violation := constraints.violation(self.scenario_of(candidate))):
            return replace(candidate, rate=min(candidate.rate, 0.0) - violation)
        return candidate

    def scenario_of(self, candidate: Candidate) -> Scenario:
        graph = Graph(self._n, sorted(candidate.edges))
        return replace(self._rotated(candidate), graph=graph, edge_pattern=None)

    def _rotated(self, candidate: Candidate) -> Scenario:
        spec, rotation = self._scenario.motion_spec, candidate.rotation(self._d)
        rotation["angular_speed"] = math.copysign(candidate.speed, spec.angular_speed)
        return replace(self._scenario, motion_spec=replace(spec, **rotation))

    def own_edges(self) -> frozenset[Edge]:
        return frozenset((min(e), max(e)) for e in self._scenario.graph.edges.tolist())

    def _options(self, use_own: bool) -> list[Candidate]:
        """To start from: a few random designs, and the scenario's own if it fits the budget."""
        options = [
            Candidate(edges, self._axis(np.zeros(3), 1), self._plane(), self._budget.angular_speed)
            for edges in (self._random_edges(attempt) for attempt in range(20))
        ]
        if (self._cameras or self._scenario.room) and self._d == 3:
            # Vehicles can follow only a turn about the vertical, and rooms are wider than high.
            options += [replace(option, axis=(0.0, 0.0, 1.0)) for option in options]
        own = self.own_edges()
        if use_own and self.fits(own):
            spec = self._scenario.motion_spec
            options += [replace(option, edges=own) for option in options[:5]]
            if spec.angular_speed and (spec.axis or self._d != 3):
                options.append(Candidate(own, spec.axis, spec.plane, abs(spec.angular_speed)))
        return options

    def _joined(self) -> tuple[list[int], list[int], int]:
        """Before any edge is chosen: each agent's connected part and degree, and the edges used."""
        return list(range(self._n)), [0] * self._n, 0

    def _random_edges(self, attempt: int) -> frozenset[Edge]:
        """A spanning tree within the degree limit; on odd attempts, filled to the budget."""
        budget, choices = self._budget, self._budget.allowed.sum(axis=1)
        for retry in range(300):
            # When that fails, serve first the agents that have the fewest pairs to choose from.
            keys = [min(choices[i], choices[j]) * (retry % 2) for i, j in self._pairs]
            order = np.argsort(np.add(keys, 2 * self._random.random(len(keys))))
            parts, degree, used = self._joined()
            part, most = np.array(parts), budget.edges - used
            edges: set[Edge] = set()
            if (
                budget.constraints.spare_any
                and most >= self._n
                and max(degree) + 2 <= budget.degree
            ):
                edges = self._random_ring(attempt)
            if edges:
                part[:], degree = 0, [count + 2 for count in degree]
            for joining in (True, False)[: 1 + attempt % 2]:
                for i, j in (self._pairs[k] for k in order):
                    fits = max(degree[i], degree[j]) < budget.degree and len(edges) < most
                    if fits and (i, j) not in edges and (part[i] != part[j] or not joining):
                        edges.add((i, j))
                        degree[i], degree[j] = degree[i] + 1, degree[j] + 1
                        part[part == part[j]] = part[i]
            if (part == part[0]).all():
                return frozenset(edges)
        raise Impossible(
            f"no way was found to connect the agents within range with {budget.degree} edges an "
            "agent. Allow more edges an agent, or a longer range."
        )

    def _random_ring(self, attempt: int) -> set[Edge]:
        """Through every agent, and on early attempts between near ones. Empty if none is found."""
        points, allowed = self._scenario.points, self._budget.allowed
        for _ in range(20):
            cost = lengths(points[:, None] - points)
            cost *= 1 + 0.02 * (1 + attempt**2) * self._random.random(cost.shape)
            ring = [int(self._random.integers(self._n))]
            while len(ring) < self._n:
                cost[:, ring[-1]] = np.inf
                ring.append(int(cost[ring[-1]].argmin()))
            pairs = np.sort(np.column_stack([ring, np.roll(ring, 1)]))
            if allowed[pairs[:, 0], pairs[:, 1]].all():
                return {(i, j) for i, j in pairs.tolist()}
        return set()

    def _axis(self, near: Any, spread: float) -> tuple[float, ...] | None:
        if self._d != 3:
            return None
        axis = np.asarray(near) / (np.linalg.norm(near) or 1) + spread * self._random.normal(size=3)
        return tuple(((axis / np.linalg.norm(axis)).round(4) + 0.0).tolist())

    def _plane(self) -> tuple[int, int] | None:
        first, second = self._random.permutation(self._d)[:2].tolist()
        return (first, second) if self._d > 3 else None

    def _turned(self, old: Candidate, kind: float, spread: float) -> Candidate:
        if kind < 0.3 and self._d > 2:
            return replace(old, axis=self._axis(old.axis, spread), plane=self._plane())
        return replace(old, speed=old.speed * math.exp(spread * self._random.normal()))

    def _neighbour(self, old: Candidate) -> Candidate | None:
        random, kind = self._random, self._random.random()
        spread = 10 ** random.uniform(-2, 0)
        if kind < 0.4:
            return self._turned(old, kind, spread)
        edges, listing = set(old.edges), sorted(old.edges)
        if kind > 0.92:
            # Two edges swap ends, which works even when every agent is at its limit.
            (a, b), (c, e) = (
                random.permutation(listing[k]).tolist() for k in random.integers(len(edges), size=2)
            )
            edges -= {(min(a, b), max(a, b)), (min(c, e), max(c, e))}
            edges |= {(min(a, c), max(a, c)), (min(b, e), max(b, e))}
        else:
            if kind > 0.5:
                edges.remove(listing[random.integers(len(listing))])
            if kind < 0.88:
                edges.add(self._pairs[random.integers(len(self._pairs))])
        new = frozenset(edges)
        return replace(old, edges=new) if new != old.edges and self.fits(new) else None

    def fits(self, edges: frozenset[Edge]) -> bool:
        budget = self._budget
        if not self._n - 1 <= len(edges) <= budget.edges:
            return False
        pairs = np.array(list(edges))
        return bool(
            budget.allowed[pairs[:, 0], pairs[:, 1]].all()
            and np.bincount(pairs.ravel()).max() <= budget.degree
            and len(Graph(self._n, pairs).components()) == 1
        )

    def _limited(self, candidate: Candidate) -> Candidate:
        """With no more speed than the budget allows about its axis."""
        budget, turn = self._budget, quarter_turn(self._d, candidate.axis, candidate.plane)
        arm = max(float(lengths(budget.arms @ turn).max()), 1e-300)
        speed = min(candidate.speed, budget.angular_speed, budget.linear_speed / arm)
        return replace(candidate, speed=speed)

    def _rated(self, candidate: Candidate) -> Candidate:
        """The candidate with its rate, and its speed limited. A broken constraint rates below 0."""
        candidate, loop, points = self._limited(candidate), self._loop, self._scenario.points
        spin = candidate.speed * quarter_turn(self._d, candidate.axis, candidate.plane)
        tails, heads = np.array(sorted(candidate.edges)).T
        # Dense, since at this size building sparse matrices costs more than the eigenvalues do.
        h = self._helmert[heads] - self._helmert[tails]
        if loop.kd is not None:
            excess = least_kd(loop.kp, np.linalg.norm(h, 2) ** 2) - loop.kd
            if excess >= -1e-9:
                return replace(candidate, rate=-1 - float(excess))
        if self._cameras and (unseen := self._unseen_share(candidate)):
            return replace(candidate, rate=-unseen)
        blocks = projector(points[heads] - points[tails])
        across = (blocks[:, :, None] * h[:, None, :, None]).reshape(len(h) * self._d, -1)
        return replace(candidate, rate=steady_rate(loop, across.T @ across, spin))

    def _unseen_share(self, candidate: Candidate) -> float:
        """How much of its edges' time the cameras miss."""
        motion = SimilarityMotion(self._scenario.points, **candidate.rotation(self._d))
        formation = Formation(Graph(self._n, sorted(candidate.edges)), motion)
        return float(np.mean(1 - visibility(self._scenario, formation, PHASES, VIEW_MARGIN).shares))
