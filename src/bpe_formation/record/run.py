"""A run as arrays, for programs."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bpe_formation.core.health import STATE_NAMES
from bpe_formation.core.units import Floats
from bpe_formation.errors import InputError
from bpe_formation.scenario.load import load_scenario
from bpe_formation.scenario.model import Scenario

from . import metrics
from .folder import RunFolder
from .trace import Frame, read_trace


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

    @property
    def shape_error(self) -> Floats:
        """(k,): the RMS over agents of p - p* with its mean taken off, in m."""
        return metrics.shape_error(self.positions, self.desired)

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
    return Run.from_frames(scenario, summary, frames)
