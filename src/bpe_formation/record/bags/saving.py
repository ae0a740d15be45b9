"""Writing a recorded flight as a run's folder.

Not through the Recorder, which ends a run at a collision and needs every position.
"""

from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np

from bpe_formation.errors import InputError
from bpe_formation.scenario.model import Scenario

from ..ending import ending_of
from ..folder import RunFolder
from ..metrics import closest_pair, shape_error
from ..summary import Summary
from ..trace import Frame, TraceWriter
from ..walls import WallDistance
from .finding import holds_steps

_HISTORY = 9


def save(
    out: Path,
    scenario: Scenario,
    frames: Sequence[Frame],
    summary: Summary,
    more: dict[str, Any],
    overwrite: bool,
) -> None:
    """`more` joins the summary, and names the `recording`."""
    _measure(summary, frames, scenario.names)
    located = (f for f in reversed(frames) if np.isfinite(f.position + f.desired).all())
    if last := next(located, None):
        ending = ending_of(scenario.graph, last.position, last.desired)
        summary.size, summary.drift, summary.warnings = ending
    if scenario.room:
        walls = WallDistance(scenario.room)
        for frame in frames:
            if np.isfinite(frame.position).all():
                walls.look(frame.t, frame.position)
                summary.wall_distance = float(walls.least[0])
        summary.warnings += walls.warnings(scenario.names)
    more = {"position_error": _position_error(frames), **more}
    earlier = None
    with suppress(OSError, InputError):
        earlier = RunFolder(out).read_summary().get("recording")
    if earlier is None and holds_steps(RunFolder(out)):
        raise InputError(
            f"{out} holds a run that was not made from a recording, so it will not be replaced. "
            "Choose another folder."
        )
    # Nothing is lost with an earlier run from the same recording.
    overwrite |= earlier == more["recording"]
    bearings = frames[0].bearing_error is not None
    with RunFolder.create(out, scenario, overwrite=overwrite) as folder:
        folder.write_summary({**Summary().to_data(), "recording": more["recording"]})
        writer = TraceWriter(folder.trace, scenario.names, scenario.dimension, bearings=bearings)
        with closing(writer):
            for frame in frames:
                writer.write(frame)
        folder.write_summary({**summary.to_data(), **more})


def _position_error(frames: Sequence[Frame]) -> float | None:
    """The RMS over agents of p - p*, when it was last known."""
    squares = (np.sum((f.position - f.desired) ** 2, axis=1).mean() for f in reversed(frames))
    return next((float(np.sqrt(square)) for square in squares if np.isfinite(square)), None)


def _measure(summary: Summary, frames: Sequence[Frame], names: Sequence[str]) -> None:
    summary.time = frames[-1].t
    errors = [[frame.t, float(shape_error(frame.position, frame.desired))] for frame in frames]
    if errors := [pair for pair in errors if np.isfinite(pair[1])]:
        picks = np.unique(np.linspace(0, len(errors) - 1, _HISTORY).round().astype(int))
        summary.shape_error, summary.shape_error_history = errors[-1][1], [errors[k] for k in picks]
    for frame in frames:
        known = np.flatnonzero(np.isfinite(frame.position).all(axis=1))
        if len(known) > 1:
            pair = closest_pair(frame.position[known])
            if summary.min_distance is None or pair.distance < summary.min_distance:
                summary.min_distance = pair.distance
                summary.closest_pair = [names[known[pair.first]], names[known[pair.second]]]
