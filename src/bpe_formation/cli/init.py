"""The command init: a commented scenario, shipped or made from the user's own files."""

import json
import math
import textwrap
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bpe_formation.analysis.formation import Formation
from bpe_formation.analysis.proposing import propose_edges, propose_kp
from bpe_formation.analysis.verdict import SETTLED
from bpe_formation.core.bearings import lengths
from bpe_formation.core.motion import SimilarityMotion
from bpe_formation.errors import InputError, cli_command, suggest
from bpe_formation.record.metrics import closest_pair
from bpe_formation.scenario.document import from_python
from bpe_formation.scenario.fields import Field
from bpe_formation.scenario.files import read_files_section
from bpe_formation.scenario.fleet import read_fleet
from bpe_formation.scenario.load import shipped_scenarios
from bpe_formation.writing import write_file

from .activity import Activity
from .files import refuse_to_replace
from .printing import warn

_YAML = (".yaml", ".yml")
_RATE_HZ = 50
_EXTRA_TIME = 2  # s. On the ROS clock, starting and braking put the motion 1.75 s behind.
_FLEET_SPEED = 0.5  # m/s of the outermost robot, and rad/s, at most
_FLEET_RAMP = 3

_TEMPLATE = """\
# {title} Units are metres, seconds and radians.
version: 1
dynamics: single_integrator   # commands velocity; double_integrator commands acceleration
{gains:<29} # {how}
{rate:<29} # how often each agent commands
{duration:<29} # {why}

{body}

edges:                        # who sees whom: agents that stay near each other (mu = {mu:.2g})
{edges}

# start: {{random: 0.05}}       # in simulation, each coordinate is off by up to this

# leaders: [{first}]   # these know their own position, and pin the formation to the world

# control:                    # what the agents are told
#   bearing_noise_deg: 1      # removes the noise's bias, and rejects outliers
#   compensate_lag: true      # learns how the vehicle follows its commands

# simulation:                 # what the world does
#   vehicle: {{model: lag, lag: 0.2}}
#   sensor: {{noise_deg: 1, latency: 0.05}}
"""


def init(arguments: Namespace) -> int:
    name, out, shipped = arguments.scenario, arguments.out, shipped_scenarios()
    if out is None and name and name.lower().endswith(_YAML):
        out = Path(name)
        name = out.stem if out.stem.lower() in shipped and not arguments.source else None
    if name is not None and arguments.source:
        raise InputError(f"got both {name!r} and --from. To name the file to write, use --out.")
    name = "square" if name is None else name
    if name.lower() not in shipped:
        raise InputError(
            f"no shipped scenario is named {name!r}. {suggest(name, shipped)} "
            "To name the file to write, use --out."
        )
    if out is not None:
        refuse_to_replace(out, arguments.overwrite)
    if arguments.source:
        with Activity("reading and choosing edges"):
            text = _from_source(arguments.source.expanduser(), out, arguments)
    else:
        _refuse_options(arguments)
        text = shipped[name.lower()].read_text(encoding="utf-8")
    if out is None:
        print(text, end="")
        return 0
    write_file(out, text.encode())
    print(f"Wrote {out}. Edit it, then pass it to `{cli_command('simulate')}` or `run`.")
    return 0


def _options(arguments: Namespace) -> dict[str, str]:
    given = {
        key: getattr(arguments, key) for key in ("time_unit", "frame_rate", "length_unit", "axes")
    }
    given["loop"] = "true" if arguments.loop else None
    return {key: str(value) for key, value in given.items() if value}


def _refuse_options(arguments: Namespace) -> None:
    for key in _options(arguments):
        raise InputError(f"--{key.replace('_', '-')} needs --from with trajectory files.")


def _from_source(source: Path, out: Path | None, arguments: Namespace) -> str:
    if not source.exists():
        raise InputError(f"{source}: no such folder, zip or fleet file.")
    if out is not None and out.exists() and out.samefile(source):
        raise InputError(f"{out} is what --from reads. Choose another name to write.")
    if source.suffix.lower() not in _YAML:
        return _from_files(source, out, _options(arguments))
    _refuse_options(arguments)
    return _from_fleet(source)


def _from_files(source: Path, out: Path | None, options: dict[str, str]) -> str:
    section = Field(from_python({"files": str(source), **options}, "init"), "init")
    files = read_files_section(section.entries("keys"), None, Path(), strict=True)
    if not (pair := closest_pair(files.points)).distance:
        raise files.same_beginning(pair.first, pair.second)
    motion = files.motion
    formation, mu = propose_edges(motion, motion.length)
    for caution in files.cautions():
        warn(caution)
    # Printed text may be saved anywhere, so it gets the whole path.
    path = files.seen_from(out.parent) if out else str(files.path)

    def line(key: str, example: str, comment: str) -> str:
        entry = f"{key}: {options[key]}" if key in options else f"# {key}: {example}"
        return f"  {entry:<27} # {comment}"

    body = [
        "motion:",
        "  # One file an agent, which it names. A relative path counts from this file's folder.",
        f"  files: {json.dumps(path, ensure_ascii=False)}",
        line("loop", "true", "fly them again and again"),
        line("smoothing", "0.2", "seconds; raise it for a noisy log"),
        line("time_unit", "ms", "for files that do not say"),
        line("length_unit", "mm", "likewise"),
        line("frame_rate", "120", "for files whose times are frame numbers"),
        line("axes", "ned", "or y_up, for files whose z is not up"),
    ]
    duration = math.ceil((3 if motion.loop else 1) * motion.length + _EXTRA_TIME)
    why = f"{'three loops of' if motion.loop else 'the files last'} {motion.length:.4g} s"
    why += ", and time to start and stop"
    title = f"{len(files.names)} agents fly trajectory files."
    _, kp = propose_kp(formation, mu, _RATE_HZ)
    return _text(title, files.names, formation, mu, kp, (duration, why), body)


def _from_fleet(source: Path) -> str:
    robots = read_fleet(source)
    points = np.array(list(robots.values()))
    center = points.mean(axis=0).round(6) + 0.0
    speed = float(f"{_FLEET_SPEED / max(lengths((points - center)[:, :2]).max(), 1):.2g}")
    motion = SimilarityMotion(points, angular_speed=speed, axis=[0, 0, 1], center=center)
    formation, mu = propose_edges(motion, 0.0)
    rate, kp = propose_kp(formation, mu, _RATE_HZ)
    settling = -math.log(SETTLED) / rate if rate else 0.0
    duration = 10 * math.ceil(min(max(settling + _FLEET_RAMP, 30), 300) / 10)
    body = [
        "# Each robot's initial_position. Before you add leaders or hold_height, raise z here and",
        "# in `center` to the height of the flight.",
        "agents:",
        *(f"  {name}: {list(point)}" for name, point in robots.items()),
        "",
        "motion:                       # turning is what lets bearings alone fix the scale",
        f"  rotation: {{axis: [0, 0, 1], angular_speed: {speed}}}",
        f"  center: {center.tolist()}",
        f"  ramp: {_FLEET_RAMP}                     # start from rest over this time",
    ]
    title = f"{len(robots)} robots of a Crazyswarm fleet turn about their centre."
    return _text(title, list(robots), formation, mu, kp, (duration, "of the flight"), body)


def _text(
    title: str,
    names: Sequence[str],
    formation: Formation,
    mu: float,
    kp: float | None,
    duration: tuple[int, str],
    body: Sequence[str],
) -> str:
    if not mu:
        warn(
            "no edges were found with which this motion is BPE: the directions between "
            f"agents must change. `{cli_command('check')}` says more."
        )
    # No space within a pair until the lines are broken.
    pairs = ", ".join(f"[{names[i]},\0{names[j]}]" for i, j in formation.graph.edges.tolist())
    lines = textwrap.wrap(f"[{pairs}]", 96, subsequent_indent=" ", break_long_words=False)
    return _TEMPLATE.format(
        title=title,
        how="the fastest. Lower it if bearings come late"
        if kp
        else "a guess, since no best gain was found",
        gains=f"gains: {{kp: {kp or 1:g}}}",
        rate=f"rate_hz: {_RATE_HZ}",
        duration=f"duration: {duration[0]}",
        why=duration[1],
        body="\n".join(body),
        mu=mu,
        edges=textwrap.indent("\n".join(lines), "  ").replace("\0", " "),
        first=names[0],
    )
