"""The files of other programs: what they leave unsaid, and the way out if one cannot be read."""

import re
from collections.abc import Callable
from typing import NamedTuple

from ..table import Table
from .conventions import Conventions, how_to_set

_BAG = "a ROS bag", "Export each agent's pose topic as CSV"
_SHEET = "a spreadsheet", "Save each agent's sheet as CSV"
_ARRAYS = "a file of arrays", "Write each agent's t, x, y and z as CSV"
_SHOW = "a drone show", "Export the show as Skybrush CSV, which has one file for each drone"
_ARDUPILOT = "an ArduPilot log", "Export its local position, XKF1, as CSV with t, north, east, down"
# By suffix: what it is, and the way out.
UNREAD = {
    ".skyc": ("a compiled Skybrush show", "In Skybrush Studio, export it as Skybrush CSV"),
    ".ulg": ("a PX4 log", "Convert each with `ulog2csv -m vehicle_local_position`"),
    ".tak": ("a Motive take", "In Motive, export each rigid body as CSV"),
    ".qtm": ("a Qualisys measurement", "In QTM, export each rigid body's 6D data as TSV"),
    ".c3d": ("a C3D motion capture", "Export each rigid body as CSV"),
    **dict.fromkeys((".bin", ".tlog"), _ARDUPILOT),
    **dict.fromkeys((".bag", ".mcap", ".db3"), _BAG),
    **dict.fromkeys((".xlsx", ".xls", ".ods"), _SHEET),
    **dict.fromkeys((".mat", ".npy", ".npz", ".h5", ".parquet"), _ARRAYS),
    **dict.fromkeys((".path", ".path3", ".vviz", ".dac", ".skyb"), _SHOW),
}


class Export(NamedTuple):
    name: str
    signature: str  # in the file's name, or above its rows
    way_out: str  # added to any refusal
    prepare: Callable[[Table], Conventions] = lambda table: {}  # also mends the header
    caveat: str = ""  # a warning, unless motion.axes is set


def _motive(table: Table) -> Conventions:
    """Its X, Y and Z stand under Rotation and Position, for each body and each marker."""
    first = ["Format Version" in table.lines[row.line - 1] for row in table.above].index(True)
    *labels, header = table.above[first + 1 :]
    kinds = next((row.cells for row in labels if "Type" in row.cells[:2]), [])
    bodies = "Rigid Body" in kinds
    for k in range(2, len(header.cells)):
        over = [row.cells[k] for row in labels if k < len(row.cells)]
        if over and ("Position" not in over or (bodies and "Rigid Body" not in over)):
            header.cells[k] = "other"
    return {"axes": "y_up"}


def _vicon(table: Table) -> Conventions:
    """Its frame rate stands alone on a line."""
    alone = [row.cells[0].replace(",", ".") for row in table.above if row.width == 1]
    rates = [cell for cell in alone if re.fullmatch(r"[1-9]\d*(\.\d+)?", cell)]
    return {"frame_rate": float(rates[0])} if len(rates) == 1 else {}


def _qualisys(table: Table) -> Conventions:
    """Only X carries the body's name."""
    cells = table.above[-1].cells
    for k in range(len(cells) - 1):
        if cells[k].endswith(" X") and cells[k + 1] == "Y":
            cells[k] = "X"
    return {"length_unit": "mm", "time_unit": "s"}


_ONE_BODY = "Export one rigid body to a file, with its positions in the global frame"
_EXPORTS = (
    Export(
        "an export of OptiTrack's Motive",
        r'(?m)^"?Format Version\W+1.*\n.*\n',
        _ONE_BODY,
        _motive,
        caveat="is an export of Motive, so y is taken as up. To confirm that, set "
        f"{how_to_set('axes', 'y_up')}. If it was exported with z up, set it to enu.",
    ),
    Export("an export of Vicon's software", r"(?i)\n.*\bSub Frame\b", _ONE_BODY, _vicon),
    Export(
        "an export of Qualisys's QTM",
        r"(?m)^NO_OF_FRAMES",
        "Export one rigid body's 6D data to a file, with the column header and the time",
        _qualisys,
    ),
    Export(
        "a PX4 log",
        r"vehicle_(local_position|odometry)|\bxy_valid\b",
        f"Set {how_to_set('time_unit', 'us')} and {how_to_set('axes', 'ned')}",
        caveat=f"is a PX4 log, whose z points down. Set {how_to_set('axes', 'ned')}. All logs "
        "must share one origin and one clock.",
    ),
)


def recognise(table: Table) -> Export | None:
    head = "\n".join(table.lines[row.line - 1] for row in table.above)
    head += "\n" + table.source.rpartition("/")[2]
    return next((e for e in _EXPORTS if re.search(e.signature, head)), None)
