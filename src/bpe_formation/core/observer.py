"""The observer of Theorem 1: positions, up to a translation, from bearings and velocities.

d/dt estimate = v - k L_B(p) estimate
"""

import math
from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from bpe_formation.errors import InputError

from .bearings import lengths
from .graph import Graph
from .history import History
from .laws import bearing_correction
from .units import NEVER, SECOND, Floats


class Observer:
    """Estimates a whole formation's positions, as the attribute `estimate`, (n, d) in m.

    A landmark's position is known, so bearings to it pin the estimate to the world. Along a
    one-way edge, only the estimate of the agent that sees is corrected, as on a drone.

    Args:
        graph: Who sees whom.
        first_guess: (n, d) positions in m. Any will do if the formation is BPE.
        gain: How fast bearings correct the estimate, in 1/s.
    """

    def __init__(self, graph: Graph, first_guess: ArrayLike, gain: float = 1.0) -> None:
        self.estimate: Floats = np.array(first_guess, dtype=float)
        if self.estimate.ndim != 2 or len(self.estimate) != graph.n:
            raise InputError(
                f"first_guess must be shaped ({graph.n}, d); got {self.estimate.shape}."
            )
        if not (0 < gain < math.inf and np.isfinite(self.estimate).all()):
            raise InputError("The gain must be above 0, and it and first_guess finite.")
        if len(graph.landmarks) and (d := graph.landmarks.shape[1]) != self.estimate.shape[1]:
            raise InputError(
                f"The landmarks have {d} coordinates, and first_guess {self.estimate.shape[1]}."
            )
        self._graph, self._to_agents = graph, graph.feedback().T.tocsr()
        self._gain = gain
        self._stiffness = 2 * np.bincount(graph.edges.ravel()).max(initial=0)

    def update(self, bearings: ArrayLike, velocities: ArrayLike, dt: float) -> Floats:
        """Advance the estimate by one step.

        Args:
            bearings: (m, d), of the edges at the step's start. NaN or zero counts as not seen.
            velocities: (n, d), the agents' means over the step, in m/s.
            dt: The step's length in s.

        Returns:
            The new estimate, (n, d) in m.
        """
        g, v = np.asarray(bearings, dtype=float), np.asarray(velocities, dtype=float)
        graph, estimate = self._graph, self.estimate
        if g.shape != (graph.m, estimate.shape[1]) or v.shape != estimate.shape:
            raise InputError(
                f"Give a bearing an edge and a velocity an agent; got {g.shape} and {v.shape}."
            )
        if not (0 <= dt < math.inf and np.isfinite(v).all()):
            raise InputError("dt must be at least 0, and it and the velocities finite.")
        norm = lengths(g)[:, None]
        seen = np.isfinite(norm) & (norm > 0)
        g = np.divide(g, norm, out=np.zeros_like(g), where=seen)
        # In parts that are stable whatever the gain.
        parts = max(math.ceil(self._gain * dt * self._stiffness), 1)
        for _ in range(parts):
            correction = self._to_agents @ (bearing_correction(g, graph.offsets(estimate)) * seen)
            estimate = estimate - self._gain * dt / parts * correction
        self.estimate = estimate + dt * v
        return self.estimate


class AgentObserver:
    """One agent's row of the observer, fed by messages that come at their own times (in ns).

    Each bearing is compared with both estimates at its own stamp. `held` says that a velocity
    has been constant since the last one, as a single integrator's is.
    """

    def __init__(
        self, neighbours: int, first_guess: Floats, gain: float, timeout: int, *, held: bool
    ) -> None:
        self.estimate = first_guess
        self._gain, self._timeout, self._held = gain, timeout, held
        self._own = History()
        self._tracks = [History() for _ in range(neighbours)]
        self._waiting: list[deque[tuple[int, Floats, Floats | float]]] = [
            deque(maxlen=50) for _ in self._tracks
        ]
        self._corrections: dict[int, tuple[int, int, Floats]] = {}  # heard, stamp, term
        self._velocity = np.zeros_like(first_guess)

    def hear(self, neighbour: int, stamp: int, estimate: Floats) -> None:
        self._tracks[neighbour].add(stamp, estimate)

    def see(
        self, neighbour: int, stamp: int, bearing: Floats, origin: Floats | float = 0.0
    ) -> None:
        """`origin` is where the bearing begins, from the agent's centre."""
        if 0 < (norm := float(lengths(bearing))) < math.inf:
            self._waiting[neighbour].append((stamp, bearing / norm, origin))

    def move(self, stamp: int, velocity: Floats) -> bool:
        """Advance to the stamp of an own velocity. False if that cannot be used."""
        last = self._own.newest
        if not np.isfinite(velocity).all() or stamp <= last:
            return False
        if last != NEVER:
            dt = (stamp - last) / SECOND
            mean = velocity if self._held else (velocity + self._velocity) / 2
            correction, age = self._correction(stamp)
            # Old corrections at a high gain would make the estimates oscillate and grow.
            gain = min(self._gain, 0.25 / max(len(self._tracks), 1) / max(age, dt))
            self.estimate = self.estimate + dt * (mean + gain * correction)
        self._velocity = velocity
        self._own.add(stamp, self.estimate)
        return True

    def _correction(self, now: int) -> tuple[Floats, float]:
        """The sum over neighbours, and the age of its oldest term in seconds."""
        for k, (track, waiting) in enumerate(zip(self._tracks, self._waiting, strict=True)):
            known = min(track.newest, self._own.newest)
            while waiting and waiting[0][0] <= known:
                stamp, bearing, origin = waiting.popleft()
                own, other = self._own.at(stamp), track.at(stamp)
                if own is not None and other is not None:
                    term = bearing_correction(bearing, other - own - origin)
                    self._corrections[k] = now, stamp, term
        fresh = [entry for entry in self._corrections.values() if now - entry[0] <= self._timeout]
        oldest = min((stamp for _, stamp, _ in fresh), default=now)
        total = sum((term for _, _, term in fresh), np.zeros_like(self.estimate))
        return total, (now - oldest) / SECOND
