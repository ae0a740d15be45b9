"""What is known of a swarm from outside: its newest poses and states, and its reference."""

import textwrap
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bpe_formation.core.health import STATE_NAMES
from bpe_formation.core.time_scaling import TimeScaling
from bpe_formation.core.units import SECOND, Floats, Ints
from bpe_formation.record.metrics import shape_error
from bpe_formation.scenario.model import Scenario

NO_POSE, NO_STATUS = "no_pose", "no_status"

_POSE_LIFETIME = SECOND  # on the poses' own clock, which may be paused, slow or fast
_STATUS_LIFETIME = 3.0  # s of wall time; a status comes at least once a second
_OTHER_CLOCK = 10 * SECOND
_FARTHEST = 1e9  # m. Viewers draw in single precision.
_TRAIL_POINTS = 2000  # for the whole swarm


@dataclass(frozen=True)
class Broadcast:
    """The reference's newest status. Times are in ns, and `began` is -1 before the start."""

    stamp: int
    phase: str
    scaling: TimeScaling
    began: int
    cause: str = ""  # of a hold


@dataclass(frozen=True)
class Snapshot:
    """Positions are (n, d), and NaN where there is none."""

    stamp: int
    position: Floats  # the last known
    conditions: list[str]  # an agent's state, or why it is not known
    ghost: Floats  # the desired positions, moved by the centroid's error
    shape_error: float | None
    trails: Floats  # (k, n, d), oldest first
    flown: float | None  # s since the start
    phase: str
    remarks: list[str]


class SwarmMonitor:
    """`now` is wall time in seconds. Every other time comes from the messages' stamps."""

    def __init__(self, scenario: Scenario, trail: float) -> None:
        n = len(scenario.names)
        self._motion = scenario.motion
        self._position = np.full(scenario.points.shape, np.nan)
        self._stamps = np.zeros(n, dtype=np.int64)
        self._stamp = 0
        self._posed: float | None = None
        self._states = [(NO_STATUS, 0.0)] * n
        self._broadcast: Broadcast | None = None
        self._absence = "no reference"
        self._heard = 0.0
        self._skew = 0
        self._trail = trail * SECOND
        self._past: deque[tuple[int, Floats]] = deque(maxlen=max(_TRAIL_POINTS // n, 2))

    def see(self, poses: Mapping[int, tuple[int, Sequence[float]]], now: float) -> list[int]:
        """Take the (stamp, position) of some agents. Returns those whose position was usable."""
        seen = [k for k, (_, point) in poses.items() if all(abs(x) < _FARTHEST for x in point)]
        if not seen:
            return seen
        for k in seen:
            self._stamps[k], self._position[k] = poses[k]
        # The median, so that one vehicle with a wrong clock does not outdate the others.
        self._stamp, self._posed = int(np.sort(self._stamps[seen])[len(seen) // 2]), now
        past = self._past
        if past and self._stamp < past[-1][0] - _POSE_LIFETIME:
            past.clear()  # another run, or a recording that loops
        if not past or self._stamp > past[-1][0]:
            past.append((self._stamp, np.where(self._fresh()[:, None], self._position, np.nan)))
        while past[0][0] < self._stamp - self._trail:
            past.popleft()
        return seen

    def hear(self, agent: int, state: str, now: float) -> None:
        if state in STATE_NAMES:
            self._states[agent] = state, now

    def follow(self, broadcast: Broadcast, now: float) -> None:
        self._broadcast, self._heard = broadcast, now
        if self._posed == now:
            self._skew = self._stamp - broadcast.stamp

    def distrust(self, why: str) -> None:
        """Draw no ghost until the next `follow`."""
        self._broadcast, self._absence = None, why

    def snapshot(self, now: float) -> Snapshot:
        fresh, broadcast = self._fresh(), self._broadcast
        ghost, error, flown = np.full_like(self._position, np.nan), None, None
        remarks = textwrap.wrap(broadcast.cause, 40, max_lines=3) if broadcast else []
        if self._posed is None:
            remarks.append("no poses yet")
        elif now - self._posed > _STATUS_LIFETIME:
            remarks.append(f"no poses for {now - self._posed:.0f} s")
        if broadcast is None:
            remarks.append(self._absence)
        elif abs(self._skew) > _OTHER_CLOCK:
            remarks.append("the poses are not stamped on the reference's clock")
        else:
            stamp = broadcast.stamp if self._posed is None else self._stamp
            ghost = self._desired(broadcast.scaling, np.where(fresh, self._stamps, stamp))
            if fresh.sum() > 1:
                error = float(shape_error(self._position[fresh], ghost[fresh]))
            if fresh.any():
                ghost += (self._position - ghost)[fresh].mean(axis=0)
            if 0 <= broadcast.began <= stamp:
                flown = (stamp - broadcast.began) / SECOND
        if broadcast and now - self._heard > _STATUS_LIFETIME:
            remarks.append(f"no reference for {now - self._heard:.0f} s")
        conditions = [
            NO_POSE if not posed else state if now - heard <= _STATUS_LIFETIME else NO_STATUS
            for posed, (state, heard) in zip(fresh, self._states, strict=True)
        ]
        return Snapshot(
            stamp=self._stamp,
            position=self._position.copy(),
            conditions=conditions,
            ghost=ghost,
            shape_error=error,
            trails=np.array([points for _, points in self._past]).reshape(-1, *ghost.shape),
            flown=flown,
            phase=broadcast.phase if broadcast else "",
            remarks=remarks,
        )

    def _fresh(self) -> NDArray[np.bool_]:
        recent = np.abs(self._stamps - self._stamp) <= _POSE_LIFETIME
        return recent & ~np.isnan(self._position[:, 0])

    def _desired(self, scaling: TimeScaling, stamps: Ints) -> Floats:
        """Each agent's p* at its own stamp: at 1 m/s, 20 ms between poses would read as 2 cm."""
        times, which = np.unique(stamps, return_inverse=True)
        return scaling.desired(self._motion, times).position[which, np.arange(len(stamps))]
