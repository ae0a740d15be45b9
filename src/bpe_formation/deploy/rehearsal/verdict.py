"""Whether a rehearsal reached its shape, and then stayed where it was."""

from typing import NamedTuple

import numpy as np

from bpe_formation.record.run import Run

HOLD = 6.0  # s at rest after the flight
MAX_SHAPE_ERROR = 0.1  # m
MAX_DRIFT = 0.1  # m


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
