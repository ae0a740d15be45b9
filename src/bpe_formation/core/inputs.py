"""Which measurements can be trusted, and a count of those that could not."""

from collections import Counter

import numpy as np

from .units import SECOND, Floats

MAX_AGE = 5 * SECOND
CLOCK_SKEW = SECOND // 10  # how far in the future a stamp may lie
STATE_TIMEOUT = 3 * SECOND // 10  # of own velocity and position
HUGE = 1e15  # counts as infinite, since arithmetic on it could overflow


class Drops(Counter[str]):
    """Dropped measurements, by input and cause, as in "bearing.out_of_order"."""

    def add(self, source: str, cause: str, count: int = 1) -> None:
        if count:
            self[f"{source}.{cause}"] += count

    def admit(self, source: str, now: int, stamp: int, newest: int, values: Floats) -> bool:
        """Whether a measurement is sound and later than the `newest`. If not, it is counted."""
        cause = untimely(now, stamp) or ("out_of_order" if stamp <= newest else "")
        if not np.abs(values).max(initial=0.0) < HUGE:
            cause = "not_finite"
        self.add(source, cause, bool(cause))
        return not cause


def untimely(now: int, stamp: int) -> str:
    """What is wrong with a stamp, if anything."""
    if stamp > now + CLOCK_SKEW:
        return "future_stamp"
    return "too_old" if now - stamp > MAX_AGE else ""
