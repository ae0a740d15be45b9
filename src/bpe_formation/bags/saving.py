"""Writing a recorded flight as a run's folder.

Not through the Recorder, which ends a run at a collision and needs every position.
"""

from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..record.folder import RunFolder
from ..record.metrics import closest_pair, shape_error
from ..record.summary import Summary
from ..record.trace import Frame, TraceWriter
from ..scenario.model import Scenario

_HISTORY = 9


def save(
    out: Path,
    scenario: Scenario,
    frames: Sequence[Frame],
    summary: Summary,
    recording: str,
    overwrite: bool,
) -> None:
    """An earlier run from the same `recording` is replaced, since nothing is lost with it."""
    _measure(summary, frames, scenario.names)
    with suppress(OSError, InputError):
        overwrite = overwrite or RunFolder(out).read_summary().get("recording") == recording
    folder = RunFolder.create(out, scenario, overwrite=overwrite)
    folder.write_summary({**Summary().to_data(), "recording": recording})
    bearings = frames[0].bearing_error is not None
    writer = TraceWriter(folder.trace, scenario.names, scenario.dimension, bearings=bearings)
    with closing(writer):
        for frame in frames:
            writer.write(frame)
    folder.write_summary({**summary.to_data(), "recording": recording})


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
