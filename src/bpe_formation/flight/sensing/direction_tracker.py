"""Following each thing that a sensor sees from one look to the next, whatever it is.

Distances are those between unit vectors, which are about their angles in rad.
"""

import numpy as np

from bpe_formation.core.rows import dot, norm
from bpe_formation.core.units import Bools, Floats, Ints

CONFIRMED = 3  # detections, which false ones seldom add up to
_MOST_MISSES = 10  # looks in a row
_FIRST_RATE = 0.6  # rad/s, the deviation of a new track's rate
_WANDER = 0.2  # rad^2/s^3, the spectral density of a direction's acceleration
_SIGMAS, _WIDEST_GATE = 4.0, 0.6
_LEARNING, _MOST_NOISE = 0.1, 0.1  # of the noise: the share of a look, and the limit in rad
_TENTATIVE = 1e3  # on the cost of a track that is not confirmed, so that it chooses last


class DirectionTracker:
    """A constant-rate Kalman filter for each track. `sigma` is each sensor's least noise, in rad.

    Arrays are (sensors, tracks, ...). A sensor with fewer tracks is padded with ones of no `hits`.
    """

    def __init__(self, sigma: Floats, d: int) -> None:
        n, self._least = len(sigma), sigma[:, None] ** 2
        self.variance = self._least  # of each sensor's noise along one axis, as estimated
        self.direction, self._rate, self.detection = np.zeros((3, n, 1, d))
        # Along each axis: the direction's variance, its covariance with the rate, and the rate's.
        self._covariance = np.zeros((n, 1, 3))
        self.hits, self.misses = np.zeros((2, n, 1), dtype=np.int64)
        self.surprise = np.zeros((n, 1))  # how far the last few detections were from the prediction

    def update(self, dt: float, detections: Floats, present: Bools) -> Ints:
        """Take a look's (n, k, d) unit vectors, of which those `present` count.

        Returns the column that each track had before, or -1 for a new one.
        """
        self._predict(dt)
        spread = self._covariance[..., 0] + self.variance
        distance = distances(self.direction, detections)
        gate = np.minimum(_SIGMAS * np.sqrt(spread), _WIDEST_GATE) * (self.hits > 0)
        vagueness = (detections.shape[2] - 1) * np.log(spread)
        cost = distance**2 / spread[..., None]
        cost += (vagueness + _TENTATIVE * (self.hits < CONFIRMED))[..., None]
        within = (distance < gate[..., None]) & present[:, None]
        taken = _cheapest_first(np.where(within, cost, np.inf))
        self._correct(detections[np.arange(len(taken))[:, None], taken], taken >= 0, spread)
        claimed = (taken[..., None] == np.arange(present.shape[1])).any(axis=1)
        return self._renew(detections, present & ~claimed)

    def _predict(self, dt: float) -> None:
        self.direction = normalised(self.direction + dt * self._rate)
        self._rate -= dot(self._rate, self.direction)[..., None] * self.direction
        own, mixed, rate = np.moveaxis(self._covariance, -1, 0)
        own += dt * (2 * mixed + dt * rate) + _WANDER * dt**3 / 3
        mixed += dt * rate + _WANDER * dt**2 / 2
        rate += _WANDER * dt

    def _correct(self, detection: Floats, seen: Bools, spread: Floats) -> None:
        own, mixed, rate = np.moveaxis(self._covariance, -1, 0)
        gain, rate_gain = seen * own / spread, seen * mixed / spread
        innovation = detection - self.direction
        self.direction = normalised(self.direction + gain[..., None] * innovation)
        self._rate += rate_gain[..., None] * innovation
        rate -= rate_gain * mixed
        mixed *= 1 - gain
        own *= 1 - gain
        self.detection, distance = detection, norm(innovation)
        unbroken = seen & (self.misses == 0)
        self.surprise = np.maximum(seen * distance, self.surprise / (1 + unbroken))
        self._learn_noise(unbroken & (self.hits >= CONFIRMED), distance**2 / spread)
        self.hits, self.misses = self.hits + seen, (self.misses + 1) * ~seen

    def _learn_noise(self, samples: Bools, squares: Floats) -> None:
        """Until the innovations' normalised `squares` are as large as the filters expect."""
        axes = max(self.direction.shape[2] - 1, 1)
        excess = samples * (squares / axes - 1)
        mean = excess.sum(axis=1, keepdims=True) / np.maximum(samples.sum(axis=1, keepdims=True), 1)
        variance = np.minimum(self.variance * (1 + _LEARNING * mean), _MOST_NOISE**2)
        self.variance = np.maximum(variance, self._least)

    def _renew(self, detections: Floats, new: Bools) -> Ints:
        """End the tracks that were missed too often, and begin one at each `new` detection."""
        lasting = (self.hits > 0) & (self.misses <= np.minimum(self.hits, _MOST_MISSES))
        alive = np.hstack([lasting, new])
        columns = np.argsort(~alive, axis=1, kind="stable")[:, : max(alive.sum(axis=1).max(), 1)]
        kept = np.arange(len(alive))[:, None], columns
        covariance = np.zeros((*new.shape, 3))
        covariance[..., 0], covariance[..., 2] = self.variance, _FIRST_RATE**2
        self.direction = np.hstack([self.direction, detections])[kept]
        self.detection = np.hstack([self.detection, detections])[kept]
        self._rate = np.hstack([self._rate, np.zeros_like(detections)])[kept]
        self._covariance = np.hstack([self._covariance, covariance])[kept]
        self.surprise = np.hstack([self.surprise, np.zeros(new.shape)])[kept]
        self.hits = np.hstack([self.hits * lasting, new])[kept]
        self.misses = np.hstack([self.misses, np.zeros(new.shape, dtype=np.int64)])[kept]
        return np.where(columns < lasting.shape[1], columns, -1)


def distances(first: Floats, second: Floats) -> Floats:
    """(n, a, b), between each sensor's (n, a, d) and (n, b, d) vectors."""
    squares = np.zeros((*first.shape[:2], second.shape[1]))
    for axis in range(first.shape[2]):
        squares += (first[:, :, None, axis] - second[:, None, :, axis]) ** 2
    return np.sqrt(squares)


def normalised(vectors: Floats) -> Floats:
    return vectors / np.maximum(norm(vectors), 1e-300)[..., None]


def _cheapest_first(cost: Floats) -> Ints:
    """Each track's detection, or -1, from (n, tracks, detections) costs, which are used up."""
    taken = np.full(cost.shape[:2], -1)
    while True:
        sensor, track = np.nonzero(np.isfinite(cost).any(axis=2))
        if not len(sensor):
            return taken
        detection = cost[sensor, track].argmin(axis=1)
        mutual = cost[sensor, :, detection].argmin(axis=1) == track
        sensor, track, detection = sensor[mutual], track[mutual], detection[mutual]
        taken[sensor, track] = detection
        cost[sensor, track] = cost[sensor, :, detection] = np.inf
