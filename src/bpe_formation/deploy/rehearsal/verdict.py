"""Whether a rehearsal reached its shape, and then stayed where it was."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bpe_formation.record.run import Run

HOLD = 6.0  # s at rest after the flight
MAX_SHAPE_ERROR = 0.1  # m
MAX_DRIFT = 0.1  # m
_STALL = 0.25  # s between two steps, which is near the timeouts of the nodes
_LATE_SHARE = 0.05  # of steps that come over half a period late


class Verdict(NamedTuple):
    """Over the hold, in m."""

    shape_error: float  # the greatest
    drift: float  # the furthest that any drone strayed
    drifter: str

    @property
    def passed(self) -> bool:
        return self.shape_error < MAX_SHAPE_ERROR and self.drift < MAX_DRIFT


def verdict_of(run: Run) -> Verdict:
    held = run.t >= run.t[-1] - HOLD
    positions = run.positions[held]
    strayed = np.linalg.norm(positions - positions[0], axis=2).max(axis=0)
    drifter = run.scenario.names[int(strayed.argmax())]
    return Verdict(float(run.shape_error[held].max()), float(strayed.max()), drifter)


def overload(times: Sequence[float], period: float) -> str:
    """A warning, if the simulator's steps at these times, in s, did not keep to their period."""
    gaps = np.diff(times)
    if not len(gaps) or (gaps.max() < _STALL and np.mean(gaps > 1.5 * period) < _LATE_SHARE):
        return ""
    return (
        "this computer was too busy for the verdict to count: "
        f"{np.mean(gaps > 1.5 * period):.0%} of the simulator's steps were late, by up to "
        f"{gaps.max() - period:.2f} s. Close other programs, or rehearse fewer drones."
    )
