"""What is known of a swarm from outside: its newest poses and states, and its reference."""

import textwrap
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bpe_formation.core.health import STATE_NAMES, State
from bpe_formation.core.segment import FlightMode
from bpe_formation.core.time_scaling import TimeScaling
from bpe_formation.core.units import SECOND, Bools, Floats, Ints
from bpe_formation.planning.plan import FlightPlan
from bpe_formation.record.metrics import shape_error
from bpe_formation.scenario.model import Scenario

NO_POSE, NO_STATUS = "no_pose", "no_status"

_POSE_LIFETIME = SECOND  # on the poses' own clock, which may be paused, slow or fast
_ESTIMATE_LIFETIME = 2 * SECOND  # likewise
_STATUS_LIFETIME = 3.0  # s of wall time; a status comes at least once a second
_MAX_SKEW = 10 * SECOND
_FARTHEST = 1e9  # m. Viewers draw in single precision.
_TRAIL_POINTS = 2000  # for the whole swarm


@dataclass(frozen=True)
class ReferenceState:
    """The reference's newest status. Times are in ns, and `began` is -1 before the start."""

    stamp: int
    phase: str
    scaling: TimeScaling
    began: int
    cause: str = ""  # of a hold
    plan: FlightPlan | None = None  # that is flown in place of the scenario's motion


@dataclass(frozen=True)
class Snapshot:
    """Positions are (n, d), and NaN where there is none."""

    stamp: int
    position: Floats  # the last known
    conditions: list[str]  # an agent's state, or why it is not known
    ghost: Floats  # the desired positions, moved by the centroid's error unless landmarks pin them
    shape_error: float | None
    trails: Floats  # (k, n, d), oldest first
    flown: float | None  # s since the start
    phase: str
    remarks: list[str]
    tau: float | None = None  # the motion's own time, in s
    step: str = ""  # of a mission or an operator
    detached: Bools | None = None  # with a plan: the agents that do not fly on bearings


class SwarmMonitor:
    """`now` is wall time in seconds. Every other time comes from the messages' stamps."""

    def __init__(self, scenario: Scenario, trail: float) -> None:
        n = len(scenario.names)
        self._motion = scenario.motion
        self._pinned = scenario.graph.to_landmark.any()
        self._position = np.full(scenario.points.shape, np.nan)
        self._stamps = np.zeros(n, dtype=np.int64)
        self._stamp = 0
        self._pose_time: float | None = None
        self._states = [(NO_STATUS, 0.0)] * n
        self._reference: ReferenceState | None = None
        self._no_reference_reason = "no reference"
        self._reference_time = 0.0
        self._skew = 0
        self._estimated: int | None = None  # the estimates' newest stamp, while they are drawn
        self._trail = trail * SECOND
        self._history: deque[tuple[int, Floats]] = deque(maxlen=max(_TRAIL_POINTS // n, 2))

    def set_poses(self, poses: Mapping[int, tuple[int, Sequence[float]]], now: float) -> list[int]:
        """Take the (stamp, position) of some agents. Returns those whose position was usable."""
        seen = [k for k, (_, point) in poses.items() if all(abs(x) < _FARTHEST for x in point)]
        if not seen:
            return seen
        for k in seen:
            self._stamps[k], self._position[k] = poses[k]
        # The median, so that one vehicle with a wrong clock does not outdate the others.
        self._stamp, self._pose_time = int(np.sort(self._stamps[seen])[len(seen) // 2]), now
        history = self._history
        if history and self._stamp < history[-1][0] - _POSE_LIFETIME:
            history.clear()  # another run, or a recording that loops
        if not history or self._stamp > history[-1][0]:
            history.append((self._stamp, np.where(self._fresh()[:, None], self._position, np.nan)))
        while history[0][0] < self._stamp - self._trail:
            history.popleft()
        return seen

    def prefers_estimates(self, newest: int | None, other: int | None) -> bool:
        """Whether to draw the estimator's poses, given the newest stamp of each kind, if any came.

        The vehicles' own take over once the estimator has been silent for a while.
        """
        last = self._estimated
        if newest is not None:
            self._estimated = newest
        elif last is not None and other is not None and abs(other - last) > _ESTIMATE_LIFETIME:
            self._estimated = None
        return self._estimated is not None

    def set_state(self, agent: int, state: str, now: float) -> None:
        if state in STATE_NAMES:
            self._states[agent] = state, now

    def set_reference(self, reference: ReferenceState, now: float) -> None:
        self._reference, self._reference_time = reference, now
        if self._pose_time == now:
            self._skew = self._stamp - reference.stamp

    def drop_reference(self, why: str) -> None:
        """Draw no ghost until the next `set_reference`."""
        self._reference, self._no_reference_reason = None, why

    def snapshot(self, now: float) -> Snapshot:
        fresh, reference = self._fresh(), self._reference
        ghost, error, flown, tau = np.full_like(self._position, np.nan), None, None, None
        step, modes = "", np.full(len(fresh), FlightMode.FORMATION)
        remarks = textwrap.wrap(reference.cause, 40, max_lines=3) if reference else []
        if self._estimated is not None:
            remarks.append("estimated positions")
        if self._pose_time is None:
            remarks.append("no poses yet")
        elif now - self._pose_time > _STATUS_LIFETIME:
            remarks.append(f"no poses for {now - self._pose_time:.0f} s")
        if reference is None:
            remarks.append(self._no_reference_reason)
        elif abs(self._skew) > _MAX_SKEW:
            remarks.append("the poses are not stamped on the reference's clock")
        else:
            stamp = reference.stamp if self._pose_time is None else self._stamp
            ghost = self._desired(reference, np.where(fresh, self._stamps, stamp))
            tau = reference.scaling.tau(stamp)
            if reference.plan:
                step, modes = reference.plan.step_at(tau), reference.plan.modes(tau)
                tau = float(reference.plan.motion_time(np.array([tau]))[0, 0])
            ghost[modes == FlightMode.LANDED] = np.nan
            aloft = fresh & (modes != FlightMode.LANDED)
            if aloft.sum() > 1:
                error = float(shape_error(self._position[aloft], ghost[aloft]))
            if aloft.any() and not self._pinned:
                ghost += (self._position - ghost)[aloft].mean(axis=0)
            if 0 <= reference.began <= stamp:
                flown = (stamp - reference.began) / SECOND
        if reference and now - self._reference_time > _STATUS_LIFETIME:
            remarks.append(f"no reference for {now - self._reference_time:.0f} s")
        conditions = [
            NO_POSE if not has_pose else state if now - heard <= _STATUS_LIFETIME else NO_STATUS
            for has_pose, (state, heard) in zip(fresh, self._states, strict=True)
        ]
        if reference and reference.plan:
            # One that has left may be switched off.
            for k in np.flatnonzero(~reference.plan.members & (modes == FlightMode.LANDED)):
                conditions[k] = STATE_NAMES[State.LANDED]
        return Snapshot(
            stamp=self._stamp,
            position=self._position.copy(),
            conditions=conditions,
            ghost=ghost,
            shape_error=error,
            trails=np.array([points for _, points in self._history]).reshape(-1, *ghost.shape),
            flown=flown,
            phase=reference.phase if reference else "",
            remarks=remarks,
            tau=tau,
            step=step,
            detached=modes != FlightMode.FORMATION,
        )

    def _fresh(self) -> Bools:
        recent = np.abs(self._stamps - self._stamp) <= _POSE_LIFETIME
        return recent & ~np.isnan(self._position[:, 0])

    def _desired(self, reference: ReferenceState, stamps: Ints) -> Floats:
        """Each agent's p* at its own stamp: at 1 m/s, 20 ms between poses would read as 2 cm."""
        times, which = np.unique(stamps, return_inverse=True)
        desired = reference.scaling.desired(reference.plan or self._motion, times)
        return desired.position[which, np.arange(len(stamps))]
