"""What drones tell the estimator: their odometry, and their bearings' means over a short time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bpe_formation.core.measurements import STATE_TIMEOUT
from bpe_formation.core.rows import dot, norm
from bpe_formation.core.units import NEVER, SECOND, Bools, Floats, Ints

PERIOD = SECOND // 5  # between observations, which all drones make at its multiples
_FIRST_NOISE = np.radians(2.0)  # of a sensor whose data sheet is not given
_NOISE_MEMORY = 50  # bearings


class Observation(NamedTuple):
    """Of n drones and their arcs. Ages are in s before `stamp`, and what is not known is NaN.

    The odometry, the velocity and the bearings are as each drone measures them, uncorrected.
    """

    stamp: int
    sound: Bools  # flying, under its own commands, and with no alarm
    alarmed: Bools
    desired: Floats  # (n, d): the reference's position
    calibration: Floats  # the errors that it corrects now, as in `Calibration`
    odometry: Floats  # (n, d): the velocity's integral up to `stamp`
    odometry_since: Ints  # when that last began anew, in ns
    velocity: Floats
    position: Floats  # (n, d): the coordinates that it knows, as a leader does
    position_age: Floats
    bearing: Floats  # (arcs, d)
    bearing_age: Floats
    bearing_noise: Floats  # the standard error of that mean along each axis, in rad
    origin: Floats  # (arcs, d): where the line of sight begins, from the drone's centre


OF_ARCS = ("bearing", "bearing_age", "bearing_noise", "origin")


class Odometer:
    """The integral of each drone's reported velocity, which comes at least every `period` ns."""

    def __init__(self, n: int, d: int, period: int) -> None:
        self._longest_gap = max(STATE_TIMEOUT, 3 * period // 2)
        self.velocity, self._integral = np.zeros((n, d)), np.zeros((n, d))
        self.since = self._stamp = NEVER

    def add(self, stamp: int, velocity: Floats, held: Bools | bool = False) -> None:
        """`held` says whose velocity was constant since the last, and not on its way here."""
        if stamp <= self._stamp:
            return
        if stamp - self._stamp > self._longest_gap:
            self.since = stamp
        else:
            mean = np.where(np.reshape(held, (-1, 1)), velocity, (velocity + self.velocity) / 2)
            self._integral = self._integral + mean * ((stamp - self._stamp) / SECOND)
        self._stamp, self.velocity = stamp, velocity

    def at(self, now: int) -> Floats:
        if now - self._stamp > STATE_TIMEOUT:
            return np.full(self._integral.shape, np.nan)
        return self._integral + self.velocity * ((now - self._stamp) / SECOND)


class BearingMeans:
    """Each arc's mean bearing since the last `take`, and how far that can be trusted.

    `noise` is each arc's noise from the data sheet in rad, or NaN. It is then measured.
    """

    def __init__(self, noise: Floats, d: int) -> None:
        self._variance = np.nan_to_num(noise, nan=_FIRST_NOISE) ** 2
        self._last_error = np.full((len(noise), d), np.nan)
        self._began = NEVER
        self._sums = np.zeros((len(noise), 2 * d + 3))

    def add(
        self, stamp: int, arcs: Ints, bearings: Floats, origins: Floats, errors: Floats
    ) -> None:
        """`errors` are against the desired bearings, so what changes in them is mostly noise."""
        self._began = stamp if self._began == NEVER else self._began
        change, self._last_error[arcs] = errors - self._last_error[arcs], errors
        variance = dot(change, change) / (2 * (bearings.shape[1] - 1))
        known = self._variance[arcs]
        variance = np.where(np.isnan(variance), known, variance)
        self._variance[arcs] += (np.minimum(variance, 9 * known + 1e-6) - known) / _NOISE_MEMORY
        # An outlier that has slipped through makes its own mean count for little.
        variance = np.where(variance > 9 * known, variance, known)
        time, one = np.full(len(arcs), (stamp - self._began) / SECOND), np.ones(len(arcs))
        self._sums[arcs] += np.column_stack([one, time, variance, bearings, origins])

    def take(self, now: int) -> tuple[Floats, Floats, Floats, Floats]:
        """The fields `OF_ARCS`."""
        count = np.where(self._sums[:, 0] > 0, self._sums[:, 0], np.nan)
        means, self._sums = self._sums / count[:, None], np.zeros_like(self._sums)
        age, self._began = (now - self._began) / SECOND - means[:, 1], NEVER
        bearings, origins = np.hsplit(means[:, 3:], 2)
        return bearings / norm(bearings)[:, None], age, np.sqrt(means[:, 2] / count), origins
