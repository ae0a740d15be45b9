"""Which measurements can be trusted, and a count of those that could not."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from .rows import every
from .units import NEVER, SECOND, Floats, Ints

MAX_AGE = 5 * SECOND
CLOCK_SKEW = SECOND // 10  # how far in the future a stamp may lie
STATE_TIMEOUT = 3 * SECOND // 10  # of own velocity and position
OTHER_TIME_BASE = 1e8  # s between stamps, as between simulated time and the date
HUGE = 1e15  # counts as infinite, since arithmetic on it could overflow


class DropCounter(Counter[str]):
    """Dropped measurements, by input and cause, as in "bearing.out_of_order"."""

    def add(self, source: str, cause: str, count: int = 1) -> None:
        if count:
            self[f"{source}.{cause}"] += count

    def report(self) -> dict[str, int]:
        """The total and each count, under their keys in a status."""
        return {"dropped": sum(self.values()), **{f"dropped.{k}": n for k, n in self.items()}}

    def admit(self, source: str, now: int, stamp: int, newest: int, values: Floats) -> bool:
        """Whether a measurement is sound and later than the `newest`. If not, it is counted."""
        if cause := unsound(now, stamp, newest, values):
            self.add(source, cause)
        return not cause


class Outages:
    """Tells an input that has failed from one that was delayed once.

    Fast DDS blocks a process for a third of a second when it first writes to an idle one.
    """

    _LONGEST, _SPACING = SECOND // 2, 2 * SECOND

    def __init__(self) -> None:
        self._began = NEVER

    def serious(self, now: int, newest: int) -> bool:
        """Ask while the input is stale, with its `newest` stamp."""
        if now - self._began > self._SPACING:
            self._began = newest
        return now - self._began > self._LONGEST


def untimely(now: int, stamp: int) -> str:
    """What is wrong with a stamp, if anything."""
    if stamp > now + CLOCK_SKEW:
        return "future_stamp"
    return "too_old" if now - stamp > MAX_AGE else ""


def unsound(now: int, stamp: int, newest: int, values: Floats) -> str:
    """What is wrong with a measurement that should be later than the `newest`, if anything."""
    if not every(np.abs(values) < HUGE):
        return "not_finite"
    return untimely(now, stamp) or ("out_of_order" if stamp <= newest else "")


class ProximityScan(NamedTuple):
    """All that some `agents` saw at `stamp`. The other arrays have a row for each thing seen."""

    stamp: int
    agents: Ints
    rows: Ints  # into `agents`, in rising order
    bearings: Floats
    sizes: Floats  # the angle from edge to edge, in rad


class BearingMeasurement(NamedTuple):
    """Unit bearings along some of the graph's arcs, all measured at `stamp`."""

    stamp: int
    arcs: Ints
    bearings: Floats


class VelocityMeasurement(NamedTuple):
    stamp: int
    values: Floats  # (n, d)


class PositionMeasurement(NamedTuple):
    stamp: int
    values: Floats  # (n, d)


class HeadingMeasurement(NamedTuple):
    stamp: int
    values: Floats  # (n,), in rad from east


class CalibrationUpdate(NamedTuple):
    """The estimator's newest word on the agents' errors."""

    stamp: int
    values: Floats  # as in `Calibration`


# In the order in which an agent takes them.
Measurement = (
    CalibrationUpdate
    | VelocityMeasurement
    | PositionMeasurement
    | HeadingMeasurement
    | BearingMeasurement
    | ProximityScan
)
