"""A run as arrays, for programs."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bpe_formation.core.health import STATE_NAMES, State
from bpe_formation.core.observer import Observer
from bpe_formation.core.units import Floats
from bpe_formation.errors import InputError
from bpe_formation.scenario.load import load_scenario
from bpe_formation.scenario.model import Scenario

from . import metrics
from .folder import RunFolder
from .motion_time import motion_time
from .tables import require_pandas
from .trace import BEARING_ERROR, Frame, columns, read_trace

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class Run:
    """A flight of n agents in d dimensions, at k recorded steps.

    Attributes:
        scenario: What was flown.
        summary: The outcome and the final figures, as in `summary.json`.
        t: (k,) times in s.
        positions: (k, n, d) in m.
        desired: (k, n, d) desired positions in m.
        velocities: (k, n, d) in m/s.
        commands: (k, n, d) in m/s, or in m/s² for double integrators.
        states: (k, n) names, such as `flying`.
        bearing_errors: (k, n) in rad. Only a run that was made from a recording has them.
        own_motion: Whether it flew a motion from Python in place of the scenario's.
    """

    scenario: Scenario = field(repr=False)
    summary: dict[str, Any]
    t: Floats = field(repr=False)
    positions: Floats = field(repr=False)
    desired: Floats = field(repr=False)
    velocities: Floats = field(repr=False)
    commands: Floats = field(repr=False)
    states: NDArray[np.str_] = field(repr=False)
    bearing_errors: Floats | None = field(default=None, repr=False)
    own_motion: bool = field(default=False, repr=False)

    @property
    def shape_error(self) -> Floats:
        """(k,): the RMS over agents of p - p* with its mean taken off, in m.

        An agent that has left the formation for the floor does not count.
        """
        landed = self.states == STATE_NAMES[State.LANDED]
        last_aloft = np.maximum.accumulate(np.where(landed, -np.inf, self.t[:, None]))
        counted = metrics.counted_agents(landed, last_aloft)
        return metrics.shape_error(self.positions, self.desired, counted)

    def to_frame(self) -> DataFrame:
        """A row for each step and agent, with the columns of `trace.csv`. It needs pandas."""
        pandas, (k, n, d) = require_pandas("Run.to_frame()"), self.positions.shape
        vectors = self.positions, self.desired, self.velocities, self.commands
        numbers = np.concatenate(vectors, axis=2).reshape(k * n, 4 * d).T
        cells = np.repeat(self.t, n), np.tile(self.scenario.names, k), *numbers, self.states.ravel()
        table = dict(zip(columns(d), cells, strict=True))
        if self.bearing_errors is not None:
            table[BEARING_ERROR] = self.bearing_errors.ravel()
        return pandas.DataFrame(table)

    def observe(self, first_guess: ArrayLike | None = None, gain: float = 1.0) -> Floats:
        """Run the `Observer` over this flight, on its true bearings and each step's mean velocity.

        Args:
            first_guess: (n, d) positions in m. By default the first desired ones.
            gain: How fast bearings correct the estimate, in 1/s.

        Returns:
            The estimates, (k, n, d) in m. They are NaN at a step whose positions are not known.
        """
        t, p, graph = self.t, self.positions, self.scenario.graph
        later = t > np.maximum.accumulate(np.append(-np.inf, t))[:-1]  # A ROS clock can jump back.
        steps = np.flatnonzero(later & np.isfinite(p).all(axis=(1, 2)))
        if not len(steps):
            raise InputError("The observer needs true positions, and this run has none.")
        guess = self.desired[steps[0]] if first_guess is None else first_guess
        if np.shape(guess) != p.shape[1:]:
            raise InputError(f"first_guess must be shaped {p.shape[1:]}; got {np.shape(guess)}.")
        observer, estimates = Observer(graph, guess, gain), np.full(p.shape, np.nan)
        estimates[steps[0]] = observer.estimate
        # Where the motion's own time is not known, a schedule runs on the flight's.
        tau = motion_time(self) if graph.schedule else t
        tau = tau if np.isfinite(tau).all() else t
        for now, then in pairwise(steps.tolist()):
            bearings, dt = graph.offsets(p[now]), t[then] - t[now]
            if schedule := graph.schedule:
                # A thinned trace's step may span several phases, and counts the edges of each.
                count = min(int((tau[then] - tau[now]) / schedule.dwell) + 1, len(schedule.on))
                phases = (schedule.phase(tau[now]) + np.arange(count)) % len(schedule.on)
                bearings[~schedule.on[phases].any(axis=0)] = np.nan
            estimates[then] = observer.update(bearings, (p[then] - p[now]) / dt, dt)
        return estimates

    @classmethod
    def from_frames(
        cls, scenario: Scenario, summary: dict[str, Any], frames: Sequence[Frame]
    ) -> Run:
        n, d = scenario.points.shape
        vectors = np.array([frame[1:5] for frame in frames]).reshape(-1, 4, n, d)
        states = np.array([frame.state for frame in frames], dtype=int).reshape(-1, n)
        p, desired, v, u = vectors.swapaxes(0, 1)
        t = np.array([frame.t for frame in frames])
        angles = [frame.bearing_error for frame in frames if frame.bearing_error is not None]
        named = np.array(STATE_NAMES)[states]
        return cls(
            scenario, summary, t, p, desired, v, u, named, np.array(angles) if angles else None
        )


def read_run(path: str | os.PathLike[str]) -> Run:
    """Open a run's folder, whether the run was completed or cut short.

    Args:
        path: The folder, which holds `scenario.yaml`, `trace.csv` and `summary.json`.

    Returns:
        The run, up to its last whole step.
    """
    folder = RunFolder(Path(os.path.expanduser(path)))
    try:
        summary = folder.read_summary()
        folder.scenario.stat()  # or the loader would go on to offer the shipped scenarios
        scenario = load_scenario(folder.scenario)
        frames = read_trace(folder.trace, scenario.names, scenario.dimension)
    except OSError as error:
        raise InputError(
            f"{error.filename}: {error.strerror}. A run's folder holds scenario.yaml, trace.csv "
            "and summary.json."
        ) from None
    return replace(Run.from_frames(scenario, summary, frames), own_motion=folder.has_own_motion)
