"""Values that were stamped at their own times, brought to common ones. Unknown is NaN."""

from collections.abc import Sequence

import numpy as np

from bpe_formation.core.units import SECOND, Floats, Ints

_BRIDGE = SECOND // 4  # a longer silence is not joined up, unless the topic is always that slow


class TimeSeries:
    def __init__(self, width: int) -> None:
        self._width = width
        self._rows: dict[int, Sequence[float]] = {}

    def __bool__(self) -> bool:
        return bool(self._rows)

    def add(self, stamp: int, value: Sequence[float]) -> None:
        """Of values with one stamp, the last stands."""
        self._rows[stamp] = value

    def samples(self) -> tuple[Ints, Floats]:
        """Those that are finite, in order."""
        stamps = np.array(sorted(self._rows), dtype=np.int64)
        values = np.array([self._rows[s] for s in stamps.tolist()], float).reshape(-1, self._width)
        finite = np.isfinite(values).all(axis=1)
        return stamps[finite], values[finite]

    def joined(self, times: Ints) -> Floats:
        """On straight lines between samples, as suits a position."""
        stamps, values = self.samples()
        if len(stamps) < 2:
            return held(stamps, values, times, 0)
        k = np.clip(np.searchsorted(stamps, times, "right") - 1, 0, len(stamps) - 2)
        span = stamps[k + 1] - stamps[k]
        share = (times - stamps[k]) / span
        bridged = span <= max(_BRIDGE, 2.5 * float(np.median(np.diff(stamps))))
        known = (bridged & (share > 0) & (share < 1)) | (share == 0) | (share == 1)
        line = values[k] + share[:, None] * (values[k + 1] - values[k])
        return np.where(known[:, None], line, np.nan)


def held(stamps: Ints, values: Floats, times: Ints, life: float) -> Floats:
    """The newest value that is at most `life` ns old, as suits a command."""
    if not len(stamps):
        return np.full((len(times), values.shape[1]), np.nan)
    k = np.searchsorted(stamps, times, "right") - 1
    fresh = (k >= 0) & (times - stamps[k] <= life)
    return np.where(fresh[:, None], values[k], np.nan)
