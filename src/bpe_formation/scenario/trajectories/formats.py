"""One file's text to a track: Crazyswarm polynomials, Skybrush, TUM or a plain table."""

from dataclasses import replace

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.piecewise import TERMS, evaluate
from bpe_formation.core.units import Floats
from bpe_formation.errors import InputError

from ..table import Table
from .columns import POLYNOMIAL_COLUMNS, ColumnLayout, find_layout
from .conventions import Conventions, how_to_set, to_enu
from .exports import recognise
from .interpretation import Interpretation
from .tracks import Track

_TORN = 0.1  # m between two pieces. Rounded coefficients leave less.
_SAME_PLACE = 0.05  # m between rows that share a rounded stamp
_TOO_FAST = 50.0  # m/s
_FARTHEST = 1e9  # m

Doubts = list[tuple[int, str]]


def read_track(text: str, source: str, given: Conventions, *, strict: bool = False) -> Track:
    """`strict` refuses a header behind a # that cannot be read, as it would one without."""
    table = Table(text, source)
    if not (export := recognise(table)):
        return _read(table, given, {}, strict)
    try:
        track = _read(table, given, export.prepare(table), strict)
    except InputError as error:
        raise InputError(f"{error} This is {export.name}. {export.way_out}.") from None
    if export.caveat and "axes" not in given:
        return replace(track, doubts=(*track.doubts, (0, export.caveat)))
    return track


def _read(table: Table, given: Conventions, assumed: Conventions, strict: bool) -> Track:
    layout = find_layout(table)
    if layout.unread and strict:
        raise layout.unread
    meaning = Interpretation(table, layout, given, assumed)
    sizes, doubts = meaning.sizes, [*meaning.doubts, *_drop_gaps(table, layout)]
    if layout.unread:
        line, problem = str(layout.unread).removeprefix(f"{table.source}:").split(": ", 1)
        doubts.append((int(line), f"{problem} Until then, the columns are read by their order."))
    values = table.numbers(layout.columns, layout.width) / [size or 1.0 for size in sizes]
    for k in np.flatnonzero(np.abs(values[:, 1:]).max(axis=1) > _FARTHEST)[:1]:
        raise table.error(table.rows[k], f"a coordinate is beyond the limit of ±{_FARTHEST:g}.")
    polynomial = len(layout.columns) == POLYNOMIAL_COLUMNS
    track = _polynomials(table, values) if polynomial else _samples(table, values)
    if len(track.times) > 1 and not sizes[0]:
        doubts += _doubt_seconds(table, track)
    if len(track.times) > 1 and not all(sizes[1:]):
        _doubt_metres(table, track)
    axes = meaning.axes or "enu"
    if axes == "y_up" and len(sizes) == 3:
        if "axes" in given:
            raise table.error(layout.row, "has no z, so motion.axes cannot be y_up. Remove it.")
        axes = "enu"
    return replace(
        track,
        positions=to_enu(track.positions, axes),
        coefficients=None if track.coefficients is None else to_enu(track.coefficients, axes),
        doubts=tuple(dict.fromkeys(doubts)),
    )


def _drop_gaps(table: Table, layout: ColumnLayout) -> Doubts:
    """Motion capture writes a time and no position while it has lost a body."""
    coordinates = layout.columns[1:]
    gaps = {
        row.line
        for row in table.rows
        if len(row.cells) > max(coordinates)
        and all(row.cells[k].lower() in ("", "nan") for k in coordinates)
    }
    if not 0 < len(gaps) < len(table.rows):
        return []
    table.rows = [row for row in table.rows if row.line not in gaps]
    return [
        (min(gaps), "this row has no position. Such rows are left out, and the gap is bridged.")
    ]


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
    moved = lengths(steps[:, 1:])
    for k in np.flatnonzero((steps[:, 0] < 0) | ((steps[:, 0] == 0) & (moved > _SAME_PLACE)))[:1]:
        problem = f"time runs backwards by {-steps[k, 0]:.6g} from"
        if not steps[k, 0]:
            problem = "this is another position for the time of"
        raise table.error(
            table.rows[k + 1],
            f"{problem} line {table.rows[k].line}. Keep one agent to a file, with rising times.",
        )
    values = values[np.concatenate([[True], steps.any(axis=1)])]  # without repeated rows
    times, firsts, counts = np.unique(values[:, 0], return_index=True, return_counts=True)
    positions = np.add.reduceat(values[:, 1:], firsts) / counts[:, None]
    for k in np.flatnonzero(lengths(positions - values[firsts, 1:]) > _SAME_PLACE)[:1]:
        raise table.error(
            table.rows[firsts[k]], "many rows share this time. Write times with more digits."
        )
    return Track(table.source, _lines(table), times, positions)


def _lines(table: Table) -> tuple[int, int]:
    return table.rows[0].line, table.rows[-1].line


def _doubt_seconds(table: Table, track: Track) -> Doubts:
    step = np.median(np.diff(track.times))
    frames = f"If they are frame numbers, set {how_to_set('frame_rate')}."
    if step >= 10 or (step >= 1 and np.ptp(track.times) > 1800):
        raise table.error(
            table.rows[1],
            f"times are {step:g} apart and have no unit, so they may not be seconds. Set "
            f"{how_to_set('time_unit')} to s, ms, us or ns." + f" {frames}" * int(step < 10),
        )
    if step == 1 and len(track.times) > 2 and not (track.times % 1).any():
        seconds = f"If they are seconds, as now, set {how_to_set('time_unit', 's')}."
        return [(table.rows[0].line, f"times are whole numbers, 1 apart. {frames} {seconds}")]
    return []


def _doubt_metres(table: Table, track: Track) -> None:
    # A quantile, since a log's glitch says nothing of its unit.
    speed = np.quantile(lengths(np.diff(track.positions, axis=0)) / np.diff(track.times), 0.9)
    if speed > _TOO_FAST:
        raise table.error(
            table.rows[0],
            f"positions have no unit, and as metres they would move at {speed:.0f} m/s. Set "
            f"{how_to_set('length_unit')} to m, cm or mm.",
        )
