"""Writing a recorded flight as a run's folder.

Not through the Recorder, which ends a run at a collision and needs every position.
"""

from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np

from bpe_formation.core.units import Bools
from bpe_formation.errors import InputError
from bpe_formation.scenario.model import Scenario

from ..ending import ending_of
from ..folder import RunFolder
from ..metrics import Counted, closest_pair, rms_errors, shape_error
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
    counted, rows = Counted(len(scenario.names)), []
    for frame in frames:
        counted.look(frame.t, frame.state)
        rows.append(counted.rows())
    _measure(summary, frames, rows, scenario.names)
    position_error = None
    for frame, own in zip(reversed(frames), reversed(rows), strict=True):
        if np.isfinite((frame.position + frame.desired)[own]).all():
            ending = ending_of(scenario.graph, frame.position, frame.desired, own)
            summary.size, summary.drift = ending.size, ending.drift
            summary.warnings = ([] if counted.all_landed else ending.warnings) + summary.warnings
            position_error = rms_errors(frame.position[own], frame.desired[own])[1]
            break
    if scenario.room:
        walls = WallDistance(scenario.room)
        for frame in frames:
            if np.isfinite(frame.position).all():
                walls.look(frame.t, frame.position)
                summary.wall_distance = float(walls.least[0])
        summary.warnings += walls.warnings(scenario.names)
    more = {"position_error": position_error, **more}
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


def _measure(
    summary: Summary, frames: Sequence[Frame], rows: Sequence[Bools | slice], names: Sequence[str]
) -> None:
    """`rows` are the agents that count in each frame."""
    summary.time = frames[-1].t
    errors = [
        [frame.t, float(shape_error(frame.position[own], frame.desired[own]))]
        for frame, own in zip(frames, rows, strict=True)
    ]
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
