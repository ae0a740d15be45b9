"""One file's text to a track: Crazyswarm polynomials, Skybrush, TUM or a plain table."""

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.piecewise import TERMS, evaluate
from bpe_formation.core.units import Floats

from ..table import Table
from .columns import POLYNOMIAL_COLUMNS, find_layout, unit_sizes
from .tracks import Track

_TORN = 0.1  # m between two pieces. Rounded coefficients leave less.
_TOO_FAST = 50.0  # m/s
_FARTHEST = 1e9  # m


def read_track(
    text: str, source: str, *, time_unit: str | None = None, length_unit: str | None = None
) -> Track:
    table = Table(text, source)
    layout = find_layout(table)
    sizes = unit_sizes(table, layout, {"time_unit": time_unit, "length_unit": length_unit})
    values = table.numbers(layout.columns, layout.width) / [size or 1.0 for size in sizes]
    for k in np.flatnonzero(np.abs(values[:, 1:]).max(axis=1) > _FARTHEST)[:1]:
        raise table.error(table.rows[k], f"a coordinate is beyond the limit of ±{_FARTHEST:g}.")
    if len(layout.columns) == POLYNOMIAL_COLUMNS:
        return _polynomials(table, values)
    track = _samples(table, values)
    if len(track.times) > 1 and not sizes[0]:
        _doubt_seconds(table, track)
    if len(track.times) > 1 and not all(sizes[1:]):
        _doubt_metres(table, track)
    return track


def _polynomials(table: Table, values: Floats) -> Track:
    durations, coefficients = values[:, 0], values[:, 1:].reshape(-1, 3, TERMS).swapaxes(1, 2)
    for k in np.flatnonzero(durations <= 0)[:1]:
        raise table.error(table.rows[k], f"the duration is {durations[k]:g}. It must be above 0.")
    ends = evaluate(coefficients, durations).position
    jumps = lengths(coefficients[1:, 0] - ends[:-1])
    for k in np.flatnonzero(jumps > _TORN)[:1]:
        raise table.error(
            table.rows[k + 1],
            f"this piece begins {jumps[k]:.3g} m from where the one before ends. Check that no "
            "row is lost or out of order, and that the coefficients have enough digits.",
        )
    times = np.concatenate([[0.0], np.cumsum(durations)])
    positions = np.vstack([coefficients[:, 0], ends[-1]])
    return Track(table.source, _lines(table), times, positions, coefficients)


def _samples(table: Table, values: Floats) -> Track:
    steps = np.diff(values, axis=0)
    changed = steps.any(axis=1)  # a row that is merely repeated says nothing new
    for k in np.flatnonzero(changed & (steps[:, 0] <= 0))[:1]:
        problem = f"time runs backwards by {-steps[k, 0]:.6g} from"
        if not steps[k, 0]:
            problem = "this is another position for the time of"
        raise table.error(
            table.rows[k + 1],
            f"{problem} line {table.rows[k].line}. Keep one agent to a file, with rising times.",
        )
    values = values[np.concatenate([[True], changed])]
    return Track(table.source, _lines(table), values[:, 0], values[:, 1:])


def _lines(table: Table) -> tuple[int, int]:
    return table.rows[0].line, table.rows[-1].line


def _doubt_seconds(table: Table, track: Track) -> None:
    step = np.median(np.diff(track.times))
    if step >= 10 or (step >= 1 and np.ptp(track.times) > 1800):
        raise table.error(
            table.rows[1],
            f"times are {step:g} apart and have no unit, so they may not be seconds. Set "
            "motion.time_unit (for init, --time-unit) to s, ms, us or ns.",
        )


def _doubt_metres(table: Table, track: Track) -> None:
    # A quantile, since a log's glitch says nothing of its unit.
    speed = np.quantile(lengths(np.diff(track.positions, axis=0)) / np.diff(track.times), 0.9)
    if speed > _TOO_FAST:
        raise table.error(
            table.rows[0],
            f"positions have no unit, and as metres they would move at {speed:.0f} m/s. Set "
            "motion.length_unit (for init, --length-unit) to m, cm or mm.",
        )
