"""The drones' recent odometry, to be read at the moments at which their bearings were measured."""

import numpy as np

from bpe_formation.core.units import NEVER, Bools, Floats, Ints

from .observation import Observation

_KEPT = 10  # observations of each drone
_LONGEST_GUESS = 1.0  # s for which a silent drone is taken to fly on


class OdometryLog:
    """Times are in s from the newest observation."""

    def __init__(self, n: int, d: int) -> None:
        self._times = np.tile(np.arange(-_KEPT, 0.0), (n, 1))
        self._samples = np.zeros((n, _KEPT, 2, d))  # the odometry and the velocity
        self._since, self._shift = np.full(n, NEVER), np.zeros((n, d))

    @property
    def silence(self) -> Floats:
        return -self._times[:, -1]

    def add(self, observation: Observation, dt: float) -> Bools:
        """Returns the drones whose odometry has begun anew. It is joined to the old one."""
        self._times -= dt
        heard = np.isfinite(observation.odometry).all(axis=1)
        anew = heard & (observation.odometry_since != self._since)
        if anew.any():
            drones = np.flatnonzero(anew)
            self._shift[anew] = self.at(drones, np.zeros(len(drones))) - observation.odometry[anew]
            self._since[anew] = observation.odometry_since[anew]
        sample = np.stack([observation.odometry + self._shift, observation.velocity], axis=1)
        self._times[heard] = np.column_stack([self._times[heard, 1:], np.zeros(heard.sum())])
        self._samples[heard] = np.concatenate([self._samples[heard, 1:], sample[heard, None]], 1)
        return anew

    def covers(self, drones: Ints, times: Floats) -> Bools:
        return (self._times[drones, 0] <= times) & (
            times <= self._times[drones, -1] + _LONGEST_GUESS / 2
        )

    def at(self, drones: Ints, times: Floats) -> Floats:
        """Along cubics between the observations, and straight on after the last."""
        known = self._times[drones]
        k = np.clip((known <= times[..., None]).sum(axis=-1) - 1, 0, _KEPT - 2)
        begin, end = self._times[drones, k], self._times[drones, k + 1]
        h = (end - begin)[..., None]
        u = np.clip((times - begin)[..., None] / h, 0, 1)
        (p0, v0), (p1, v1) = (np.moveaxis(self._samples[drones, j], -2, 0) for j in (k, k + 1))
        cubic = p0 + (p1 - p0) * u * u * (3 - 2 * u) + h * u * (1 - u) * (v0 * (1 - u) - v1 * u)
        return cubic + v1 * np.clip(times - end, 0, _LONGEST_GUESS)[..., None]
