"""The motion's own time tau at each step of a run. A schedule runs on it, and a trace lacks it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bpe_formation.core.motion import position_at
from bpe_formation.core.time_scaling import TimeScaling
from bpe_formation.core.units import SECOND, Floats, nanoseconds

if TYPE_CHECKING:
    from .run import Run

_SAMPLES = 50
_TOLERANCE = 1e-6  # m; a trace has 12 digits


def motion_time(run: Run) -> Floats:
    """(k,) in s: that of a lock-step flight until its first hold, and otherwise NaN."""
    scenario, t = run.scenario, run.t
    held = min((hold["time"] for hold in run.summary.get("holds", [])), default=np.inf)
    steps, tau = np.flatnonzero(t <= held), np.full(len(t), np.nan)
    if not len(steps):
        return tau
    end = nanoseconds(scenario.duration) + SECOND
    scaling = TimeScaling(ramp=nanoseconds(scenario.motion_spec.ramp), brake=end, rest=end)
    tau[steps] = scaling.pace(np.rint(np.clip(t[steps] * SECOND, 0, end)).astype(np.int64))[0]
    if run.own_motion:  # which only `simulate` can fly
        return tau
    # Real-time flights start and stop otherwise. Only a motion that moves tells the two apart.
    some = steps[np.linspace(0, len(steps) - 1, _SAMPLES).astype(int)]
    expected = np.array([position_at(scenario.motion, time) for time in tau[some]])
    moves = np.ptp(expected, axis=0).max() > 1000 * _TOLERANCE
    if moves and np.allclose(run.desired[some], expected, rtol=1e-11, atol=_TOLERANCE):
        return tau
    return np.full(len(t), np.nan)
