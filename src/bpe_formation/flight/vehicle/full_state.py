"""For a vehicle that takes positions and reports only poses. All is in its local frame."""

import math
from collections import deque

import numpy as np

from bpe_formation.core.units import SECOND, Floats

_MOST_LEAD, _MOST_TURN = 0.3, math.radians(30)  # m and rad, of the setpoint over the vehicle
_LONGEST_GAP = SECOND // 2  # after which the past says nothing of the present
_WINDOW = SECOND // 12


class SetpointIntegrator:
    """The position and yaw to which a velocity and a yaw rate lead. Times are in ns."""

    def __init__(self) -> None:
        self.position, self.yaw = np.zeros(3), 0.0
        self._velocity, self._yaw_rate = np.zeros(3), 0.0
        self._time: int | None = None

    def reset(self) -> None:
        """The next setpoint begins at the vehicle."""
        self._time = None

    def step(
        self, now: int, velocity: Floats, yaw_rate: float, pose: tuple[Floats, float] | None
    ) -> bool:
        """`pose` is the vehicle's position and yaw, if fresh. Says whether there is a setpoint."""
        if self._time is not None:
            dt = min(max(now - self._time, 0), _LONGEST_GAP) / SECOND
            self.position = self.position + self._velocity * dt
            self.yaw += self._yaw_rate * dt
        elif pose:
            self.position, self.yaw = pose
        else:
            return False
        self._time, self._velocity, self._yaw_rate = now, velocity, yaw_rate
        if pose:
            # A vehicle that is held back, as by the floor, must not leap once it is free.
            position, yaw = pose
            self.position = self.position.clip(position - _MOST_LEAD, position + _MOST_LEAD)
            turn = math.remainder(self.yaw - yaw, math.tau)
            self.yaw = yaw + min(max(turn, -_MOST_TURN), _MOST_TURN)
        return True


class Differentiator:
    """A velocity from positions, as the slope of a line through the latest of them."""

    def __init__(self) -> None:
        self._samples: deque[tuple[int, Floats]] = deque()

    def add(self, stamp: int, position: Floats) -> tuple[int, Floats] | None:
        """Returns the time in the middle of those positions, and the velocity then."""
        samples = self._samples
        if samples and not 0 < stamp - samples[-1][0] <= _LONGEST_GAP:
            samples.clear()
        samples.append((stamp, position))
        while len(samples) > 2 and stamp - samples[1][0] >= _WINDOW:
            samples.popleft()
        # A radio delivers in bursts, whose stamps are too close together to give a slope.
        if stamp - samples[0][0] < _WINDOW:
            return None
        middle = sum(t for t, _ in samples) // len(samples)
        times = np.array([t - middle for t, _ in samples]) / SECOND
        return middle, times @ (np.array([p for _, p in samples]) - position) / (times @ times)
