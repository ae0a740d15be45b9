"""When the swarm's filter may learn, and what of its estimate the agents are told."""

from collections import deque
from typing import NamedTuple

import numpy as np

from bpe_formation.core.calibration import Calibration
from bpe_formation.core.units import NEVER, SECOND, Bools, Floats
from bpe_formation.scenario.agents import known_calibration, start_lengths
from bpe_formation.scenario.model import Scenario

from .findings import Findings, findings_of
from .kalman import Fixes, Rays, SwarmFilter
from .observation import Observation
from .odometry import OdometryLog
from .shrinkage import shrunk

UPDATE_PERIOD = SECOND  # between the estimates that agents are sent
# An agent may take 2 s to notice that a sensor lies, so what is learned is held back for longer.
_HELD_BACK = 3  # updates
# Of the yaw, the frame yaw, the scale and the bias: the standard deviations before the flight,
# and by how much each wanders in a second.
_SPREAD = np.array([np.radians(5), np.radians(4), 0.04, 0.04])
_WANDER = np.array([np.radians(0.01), np.radians(0.01), 1e-4, 1e-4])
_KNOWN = 0.3  # of that spread, for a drone with a calibration
_ODOMETRY_NOISE = 0.003  # m in a second
_IDLE_NOISE = 0.05  # likewise, when it does not learn, or for a drone that is silent
_LEAST_BEARING_NOISE = np.radians(0.15)
_POSITION_NOISE = 0.02  # m, of a drone that knows its own
_SILENT = 1.0  # s without an observation
_REACH = 0.5  # of the median edge: how far from its place a drone may be at first
_LOST_SHARE, _LOST_FOR = 0.2, 3  # of bearings that are left out, in so many observations in a row


class _Learned(NamedTuple):
    errors: Floats
    covariance: Floats


class Estimator:
    """For a scenario's swarm, or for each of the copies in a batch. Times are in ns."""

    def __init__(self, scenario: Scenario) -> None:
        swarms, d, graph = scenario.copies, scenario.dimension, scenario.graph
        self._n = n = graph.n // swarms
        self._names, self._shape = scenario.names[:n], (swarms, n, -1)
        arcs = graph.arcs[: len(graph.arcs) // swarms]
        arcs = np.where(arcs < graph.n, arcs, arcs - graph.n + n)
        self._ends = np.minimum(graph.arcs, graph.n - 1)  # a landmark's odometry is not used
        self._to_landmark = graph.arcs >= graph.n
        widths = [1, 1, 1, d]
        known = [bool(scenario.control_of(k).calibration) for k in range(graph.n)]
        spread = np.outer(np.where(known, _KNOWN, 1.0), np.repeat(_SPREAD, widths))
        self._spread, self._wander = spread.reshape(self._shape), np.repeat(_WANDER, widths) ** 2
        self._first = known_calibration(scenario).values.reshape(self._shape)
        self._filter = SwarmFilter(arcs, graph.landmarks, self._first, self._spread)
        self._odometry = OdometryLog(graph.n, d)
        self._reach = _REACH * float(np.median(start_lengths(scenario)))
        self._learned = deque([self._snapshot()] * _HELD_BACK, maxlen=_HELD_BACK + 1)
        self._lost_for = np.zeros(swarms, dtype=np.int64)
        self._desired = np.zeros((swarms, n, d))
        self._appeared, self._sound = np.zeros((2, swarms, n), dtype=bool)
        self.calibration = known_calibration(scenario)  # as of the last update for the agents
        self.stamp = NEVER

    @property
    def position(self) -> Floats:
        """(n, d): where the drones are thought to be at `stamp`. It is NaN for a silent one."""
        position = self._filter.position.reshape(-1, self._desired.shape[2])
        return np.where(self._odometry.silence[:, None] < _SILENT, position, np.nan)

    @property
    def learning(self) -> bool:
        return bool(self._filter.learning.any())

    def findings(self) -> Findings:
        """Of one swarm."""
        covariance = self._learned[0].covariance[0]
        return findings_of(self._names, self.calibration, covariance, self._spread[0])

    def observe(self, observation: Observation) -> bool:
        """Take all drones' observations of one moment. Returns whether agents are due an update."""
        before, self.stamp = self.stamp, observation.stamp
        dt = 0.0 if before == NEVER else (self.stamp - before) / SECOND
        drones, now = np.arange(self._sound.size), np.zeros(self._sound.size)
        earlier = self._odometry.at(drones, now)
        anew = self._odometry.add(observation, dt)
        here = self._odometry.at(drones, now)
        self._filter.predict((here - earlier).reshape(self._shape), dt, self._process_noise(dt))
        self._choose_what_to_learn(observation, anew.reshape(self._sound.shape))
        rays = self._rays(observation, here)
        rejected = self._filter.update(rays, self._fixes(observation, here))
        lost = rejected.sum(axis=1) > _LOST_SHARE * np.isfinite(rays.variance).sum(axis=1)
        self._lost_for = (self._lost_for + 1) * lost
        if due := update_is_due(before, self.stamp):
            self._learned.append(self._snapshot())
            errors, covariance = self._learned[0]
            errors = self._first + shrunk(errors - self._first, covariance, self._spread)
            self.calibration = Calibration(errors.reshape(len(drones), -1))
        return due

    def _snapshot(self) -> _Learned:
        return _Learned(self._filter.errors.copy(), self._filter.error_covariance)

    def _choose_what_to_learn(self, observation: Observation, anew: Bools) -> None:
        swarm_filter, shape = self._filter, self._sound.shape
        desired = observation.desired.reshape(self._shape)
        heard = np.isfinite(desired).all(axis=2)
        self._desired[heard], self._sound[heard] = desired[heard], observation.sound[heard.ravel()]
        # An estimator that is restarted goes on from what the drones had been told.
        appeared, self._appeared = heard & ~self._appeared, self._appeared | heard
        for errors in (self._first, swarm_filter.errors, *(past.errors for past in self._learned)):
            errors[appeared] = observation.calibration[appeared.ravel()]

        learning = np.asarray(self._sound.all(axis=1))
        lost = (self._lost_for >= _LOST_FOR) | appeared.any(axis=1)
        misled = swarm_filter.learning & (observation.alarmed.reshape(shape).any(axis=1) | lost)
        for swarm in np.flatnonzero(
            (learning != swarm_filter.learning) | lost | anew.any(axis=1)
        ).tolist():
            learned = self._learned[0] if misled[swarm] else self._snapshot()
            errors, covariance = learned.errors[swarm], learned.covariance[swarm]
            swarm_filter.restart(swarm, errors, covariance, self._reach)
            if misled[swarm]:
                for later in self._learned:
                    later.errors[swarm], later.covariance[swarm] = errors, covariance
            if lost[swarm]:
                swarm_filter.position[swarm], self._lost_for[swarm] = self._desired[swarm], 0
        swarm_filter.learning = learning

    def _process_noise(self, dt: float) -> Floats:
        learning = np.repeat(self._filter.learning, self._n)
        sure = learning & (self._odometry.silence < 1e-9)
        position = np.where(sure, _ODOMETRY_NOISE, _IDLE_NOISE)[:, None] ** 2
        position = position.repeat(self._desired.shape[2], axis=1)
        return dt * np.hstack([position, np.outer(learning, self._wander)])

    def _rays(self, observation: Observation, here: Floats) -> Rays:
        time = -np.nan_to_num(observation.bearing_age)
        times = np.column_stack([time, time])
        moved = self._odometry.at(self._ends, times) - here[self._ends]
        covered = (self._odometry.covers(self._ends, times) | self._to_landmark).all(axis=1)
        covered &= np.isfinite(observation.bearing).all(axis=1)
        variance = np.where(covered, observation.bearing_noise**2 + _LEAST_BEARING_NOISE**2, np.nan)
        parts = observation.bearing, variance, np.nan_to_num(observation.origin), moved, time
        return Rays(*(part.reshape(self._shape[0], -1, *part.shape[1:]) for part in parts))

    def _fixes(self, observation: Observation, here: Floats) -> Fixes | None:
        if np.isnan(observation.position).all():
            return None
        time = -np.nan_to_num(observation.position_age)
        moved = self._odometry.at(np.arange(len(here)), time) - here
        position, moved = observation.position.reshape(self._shape), moved.reshape(self._shape)
        return Fixes(position, _POSITION_NOISE**2, moved, time.reshape(self._shape[:2]))


def update_is_due(before: int, now: int) -> bool:
    """Whether agents are sent an estimate after an observation at `now`, given the one `before`."""
    return before // UPDATE_PERIOD != now // UPDATE_PERIOD
