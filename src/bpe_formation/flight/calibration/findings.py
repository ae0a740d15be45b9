"""What the estimator has learned and what it cannot see, as statuses and summaries give them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bpe_formation.core.calibration import BIAS, FRAME_YAW, KEYS, SCALE, YAW, Calibration
from bpe_formation.core.units import Floats

_KINDS = {
    "yaw": slice(YAW, YAW + 1),
    "frame yaw": slice(FRAME_YAW, FRAME_YAW + 1),
    "velocity scale": slice(SCALE, SCALE + 1),
    "velocity bias": BIAS,
}
_UNSEEN = 0.6  # of the standard deviation before the flight


class Findings(NamedTuple):
    """`calibration` has each drone's `KEYS`, and each one's standard deviation with `_std`."""

    calibration: dict[str, dict[str, Any]]
    unobservable: list[str]

    @property
    def shows_nothing(self) -> bool:
        return all(f"each drone's {kind}" in self.unobservable for kind in _KINDS)


def findings_of(
    names: Sequence[str], estimate: Calibration, covariance: Floats, spread: Floats
) -> Findings:
    """`covariance` is that of the estimate's values, and `spread` their first deviations."""
    n, width = spread.shape
    blocks = covariance.reshape(n, width, n, width)
    own, shared = np.einsum("ikik->ik", blocks), np.einsum("ikjk->k", blocks) / n**2
    drones = {}
    for k, deviations in enumerate(np.sqrt(np.maximum(own, 0.0))):
        angles = np.degrees(deviations[:SCALE]).tolist()
        values = [*angles, float(deviations[SCALE]), deviations[BIAS].tolist()]
        spreads = {f"{key}_std": value for key, value in zip(KEYS, values, strict=True)}
        drones[names[k]] = estimate.keyed(k) | spreads
    first = (spread**2).mean(axis=0)
    unobservable = []
    for kind, columns in _KINDS.items():
        if ((own.mean(axis=0) - shared)[columns] > _UNSEEN**2 * first[columns] * (1 - 1 / n)).any():
            unobservable.append(f"each drone's {kind}")
        elif (shared[columns] > _UNSEEN**2 * first[columns] / n).any():
            unobservable.append(f"the {kind} that all drones share")
    return Findings(drones, unobservable)
