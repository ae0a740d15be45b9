"""Leaving alone the kinds of error of which the flight shows no sign.

The filter allows for every kind of error, and a steady turn cannot tell all of them apart. Noise
then moves its estimates about, which would harm a swarm that has no such errors. So each kind is
also supposed to be smaller, or absent, and the estimates are averaged by how well each supposition
explains the flight. That is Bayesian model averaging, with Savage and Dickey's density ratio.
"""

import numpy as np

from bpe_formation.core.calibration import BIAS, FRAME_YAW, SCALE, YAW
from bpe_formation.core.units import Floats

_SMALLER = np.array([1e-6, 0.1, 0.3, 1.0, 1e3])  # times the filter's first standard deviations
_ODDS = np.log([4.0, 1.0, 1.0, 1.0, 1.0])
_NEGLIGIBLE = (
    0.2  # of the best supposition's weight, so that what is absent is not corrected at all
)
_KINDS = (slice(FRAME_YAW, SCALE + 1), slice(YAW, YAW + 1), BIAS)


def shrunk(errors: Floats, covariance: Floats, spread: Floats) -> Floats:
    """`errors` are (swarms, n, 3 + d), less their first values. `spread` was their uncertainty."""
    shape, swarms = errors.shape, len(errors)
    numbers = np.arange(errors[0].size).reshape(shape[1:])
    errors, spread = errors.reshape(swarms, -1, 1), spread.reshape(swarms, -1)
    unsettled = np.ones((numbers.size, 1))
    for kind in _KINDS:
        rows = numbers[:, kind].ravel()
        shared = covariance[:, rows] / spread[:, rows, None]
        variances, axes = np.linalg.eigh(shared[:, :, rows] / spread[:, None, rows])
        shared = axes.swapaxes(1, 2) @ shared
        found = axes.swapaxes(1, 2) @ (errors[:, rows] / spread[:, rows, None])
        # Each supposition is a measurement which says that these errors are 0.
        total = np.maximum(variances[..., None], 0.0) + _SMALLER**2
        evidence = _ODDS - (found**2 / total + np.log(total / (1 + _SMALLER**2))).sum(axis=1) / 2
        weights = np.exp(evidence - evidence.max(axis=1, keepdims=True))
        weights = np.maximum(weights - _NEGLIGIBLE, 0.0)
        weights /= weights.sum(axis=1, keepdims=True)
        gain = (shared * (weights[:, None] / total).sum(axis=2, keepdims=True)).swapaxes(1, 2)
        errors, covariance = errors - unsettled * (gain @ found), covariance - gain @ shared
        unsettled[rows] = 0.0
    return errors.reshape(shape)
