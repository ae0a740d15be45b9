"""Reading `motion.files` and the keys that go with it."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.piecewise import PiecewiseMotion
from bpe_formation.core.units import Floats
from bpe_formation.errors import LOG, InputError, suggest

from .document import decode
from .fields import Field, Values
from .formation import agent_name
from .trajectories.archive import File, read_files
from .trajectories.conventions import AXES, LENGTH_UNITS, TIME_UNITS
from .trajectories.formats import read_track
from .trajectories.joining import departures, join
from .trajectories.smoothing import LIGHT
from .trajectories.tracks import Track, closed_period, doubts_of, length_of, on_one_clock

_READERS: dict[str, Callable[[Field], object]] = {
    "loop": Field.switch,
    "loop_gap": lambda entry: entry.number(0, 3600),
    "smoothing": lambda entry: entry.number(LIGHT, 10),
    "time_unit": lambda entry: entry.keyword(list(TIME_UNITS)),
    "length_unit": lambda entry: entry.keyword(list(LENGTH_UNITS)),
    "frame_rate": Field.positive,
    "axes": lambda entry: entry.keyword(list(AXES)),
}
FILE_KEYS = tuple(_READERS)
_SAME_POINT = 0.05  # m


@dataclass(frozen=True, eq=False)
class Files:
    """The trajectories as they were when read, in the order of the agents."""

    path: Path
    options: Values  # those of FILE_KEYS that were given
    names: tuple[str, ...] = field(repr=False)
    originals: tuple[File, ...] = field(repr=False)
    tracks: tuple[Track, ...] = field(repr=False)
    period: float | None
    listed_points: Floats | None = field(repr=False)

    @property
    def points(self) -> Floats:
        points = np.array([track.positions[0] for track in self.tracks])
        points.flags.writeable = False
        return points

    @cached_property
    def motion(self) -> PiecewiseMotion:
        return join(self.tracks, self.options.get("smoothing"), self.period)

    def seen_from(self, folder: Path) -> str:
        """The value of `motion.files` for a scenario in `folder`."""
        folder, path = folder.resolve(), str(self.path)
        if folder.parts[:2] == self.path.parts[:2]:  # else they would hardly be copied together
            path = os.path.relpath(self.path, folder)
            # Without the dot, a name such as `null` or `~a` would be read as something else.
            path = path if path.startswith(os.curdir) else os.path.join(os.curdir, path)
        if path.encode(errors="replace").decode() != path:
            raise InputError(f"the path {path!r} is not UTF-8, as a scenario must be. Rename it.")
        return path

    def same_beginning(self, first: int, second: int) -> InputError:
        track = self.tracks[second]
        return InputError(
            f"{track.source}:{track.lines[0]}: begins where its neighbour {self.names[first]} "
            "does, so there is no bearing between them. All files must be in one world frame, and "
            "not relative to each agent's start."
        )

    def cautions(self) -> Iterator[str]:
        yield from departures(self.tracks, self.motion)
        if self.listed_points is not None:
            distance = lengths(self.listed_points - self.points)
            if distance.max() > _SAME_POINT:
                yield (
                    f"the point of {self.names[distance.argmax()]} in `agents` is not used: its "
                    f"file begins {distance.max():.3g} m from there."
                )


def read_files_section(
    keys: Mapping[str, Field], agents: Field | None, folder: Path, *, strict: bool = False
) -> Files:
    """`keys` are those of `motion`, and `folder` is the scenario's. `strict` is read_track's."""
    options: Values = {key: read(keys[key]) for key, read in _READERS.items() if key in keys}
    if "loop_gap" in keys and not options.get("loop"):
        raise keys["loop_gap"].error("is for a loop. Add `loop: true`, or remove it.")
    if "frame_rate" in keys and "time_unit" in keys:
        raise keys["frame_rate"].error("says that times are frame numbers. Remove time_unit.")
    path = _find(keys["files"], folder)
    files = _by_agent(read_files(path))
    listed = _listed(agents, files) if agents else {}
    names = tuple(listed or files)
    originals = tuple(files[name] for name in names)
    tracks = on_one_clock(
        [read_track(decode(f.data), f.label, options, strict=strict) for f in originals]
    )
    for doubt in doubts_of(tracks):
        LOG.warning("%s", doubt)
    period = None
    if options.get("loop"):
        gap = options.get("loop_gap")
        period = length_of(tracks) + gap if gap else closed_period(tracks)
    points = [point.vector(tracks[0].positions.shape[1]) for point in listed.values() if point]
    given = np.array(points) if len(points) == len(names) else None
    return Files(path.resolve(), options, names, originals, tracks, period, given)


def _find(entry: Field, folder: Path) -> Path:
    text = os.path.expanduser(entry.text("the path of one folder or zip"))
    for spelling in (text, text.replace("\\", "/")):
        if os.path.exists(path := folder / spelling):
            return path
    raise entry.error(
        f"there is no folder or zip {os.path.abspath(folder / text)!r}. A relative path counts "
        "from the scenario's folder."
    )


def _by_agent(files: Sequence[File]) -> dict[str, File]:
    found: dict[str, File] = {}
    for file in files:
        if (other := found.setdefault(name := agent_name(file.stem), file)) is not file:
            raise InputError(
                f"{file.label}: would be the agent {name}, and so would {other.label}. "
                "Rename or remove one."
            )
    return found


def _listed(agents: Field, files: Mapping[str, File]) -> dict[str, Field | None]:
    """The agents that are named, each with its point if it has one."""
    expected = "a list of the files' names, such as [a1, a2]"
    keyed = isinstance(agents.value.content, dict)
    if keyed:
        entries = list(agents.entries(expected).items())
    else:
        entries = [(item.text("a name"), item) for item in agents.items(expected)]
    listed: dict[str, Field | None] = {}
    for name, entry in entries:
        if name not in files:
            raise entry.error(f"motion.files has no file for {name[:70]!r}. {suggest(name, files)}")
        if name in listed:
            raise entry.error(f"{name} is repeated. Remove one.")
        listed[name] = entry if keyed and not entry.is_empty else None
    if len(listed) < 2:
        raise agents.error(f"got {len(listed)}. List at least 2 agents, or remove the key.")
    return listed
