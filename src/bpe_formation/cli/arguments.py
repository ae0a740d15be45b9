"""The command line."""

import argparse
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from bpe_formation import __version__, options
from bpe_formation.core.markers import KINDS, USUAL_FAMILY
from bpe_formation.errors import InputError, cli_command

_FORMATS = ("png", "pdf")
_DEPLOYMENTS = "one of: crazyflies, lab, mission"


def _checked(convert: Callable[[str], object]) -> Callable[[str], object]:
    """argparse shows the message of its own error type only."""

    def check(text: str) -> object:
        try:
            return convert(text)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return check


_PATH, _COUNT, _LIMIT = _checked(options.path), _checked(options.count), _checked(options.limit)


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    # No abbreviations: a flag added later must not change what a script means.
    parser = argparse.ArgumentParser(
        prog=cli_command(),
        description="Fly formations that hold their shape and scale from bearings alone.",
        epilog=f"Try: {cli_command('simulate', 'cube')}",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"bpe-formation {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text, allow_abbrev=False)

    run = command("run", "fly the swarm as ROS 2 nodes, in lock-step")
    _add_flight(run)
    run.add_argument(
        "--speed",
        type=_checked(options.speed),
        default=1.0,
        metavar="X|max",
        help="simulated seconds a second, at most (default: 1)",
    )
    run.add_argument(
        "--agents-per-process",
        type=_COUNT,
        metavar="K",
        help="agent nodes in each process (default: 1, and more beyond 24 agents)",
    )
    run.add_argument("--namespace", default="", metavar="NS", help="the swarm's ROS namespace")
    run.add_argument(
        "--network",
        action="store_true",
        help="leave ROS discovery as the environment has it, and not on localhost",
    )
    run.add_argument(
        "--steerable", action="store_true", help="follow goal_pose, cmd_vel, scale and `send goto`"
    )
    run.add_argument("--observer", action="store_true", help="also run each agent's observer")
    run.add_argument("--visualizer", action="store_true", help="also publish markers for rviz")

    _add_flight(command("simulate", "fly the same flight in one process, with no ROS"))

    _add_sweep(
        command("sweep", "simulate many seeds and values of any key, into a table and a plot")
    )

    check = command("check", "say whether the formation converges, how well it will fly, and why")
    _add_scenario(check)
    check.add_argument("--json", action="store_true", help="print the figures as JSON")
    check.add_argument(
        "--strict",
        action="store_true",
        help="also fail if the flight is expected to collide, diverge, be held or leave the room",
    )
    _add_effort(check)
    check.add_argument(
        "--plot",
        nargs="?",
        const=True,
        type=_checked(_picture),
        metavar="FILE",
        help="draw the formation with its weakest mode (default: NAME-check.png)",
    )
    check.add_argument("--overwrite", action="store_true", help="replace a FILE of another origin")

    _add_report(
        command("report", "draw a run, a sweep or a rosbag2 recording: figures and a 3-D replay")
    )

    _add_calibrate(command("calibrate", "find each drone's errors from a recording or a run"))

    _add_rewrite(command("tune", "write the scenario with the gains that converge fastest"))

    design = command("design", "write the scenario with the best edges and rotation in a budget")
    _add_rewrite(design)
    for name, read, unit, text in (
        ("edges", _COUNT, "M", "edges in all (default: as many as it has)"),
        ("degree", _COUNT, "K", "edges an agent"),
        ("range", _LIMIT, "METRES", "the length of an edge, at the largest scale"),
        ("speed", _LIMIT, "M_PER_S", "any agent's desired speed"),
        ("angular-speed", _LIMIT, "RAD_PER_S", "default without --max-speed: its own, or 1"),
    ):
        design.add_argument(f"--max-{name}", type=read, metavar=unit, help=text)
    design.add_argument(
        "--spare-any", action="store_true", help="stay connected and BPE without any one agent"
    )

    _add_preflight(command("preflight", "name what is wrong with a deployed swarm before start"))
    _add_rehearse(command("rehearse", "fly a deployment's nodes on simulated quadrotors"))

    _add_markers(
        command("markers", "say who carries which tag or ball, and draw the tags to print")
    )

    _add_send(command("send", "command a running swarm, simulated or real, and print its answer"))
    status = command("status", "print what a running swarm and its agents are doing")
    status.add_argument("--watch", action="store_true", help="go on until Ctrl-C")
    _add_running_swarm(status)

    init = command("init", "print or write a commented scenario to start from")
    init.add_argument(
        "scenario",
        nargs="?",
        metavar="NAME|FILE",
        help="the shipped scenario to copy (default: square), or the .yaml file to write",
    )
    _add_out_file(init, "write it here, and not to stdout")
    _add_source(init)
    return parser.parse_args(argv)


def _add_send(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "word",
        metavar="WORD",
        help="start, hold, resume, stop, takeoff, land, goto X Y Z, scale S, leave A or join A",
    )
    parser.add_argument("values", nargs="*", metavar="VALUE", help="numbers in m, or an agent")
    _add_running_swarm(parser)


def _add_running_swarm(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--namespace", default="", metavar="NS", help="the swarm's ROS namespace")
    parser.add_argument(
        "--wait",
        type=_LIMIT,
        default=10.0,
        metavar="SECONDS",
        help="how long to look for the swarm, and to wait for its answer (default: 10)",
    )


def _add_preflight(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "deployment", metavar="DEPLOYMENT", help=f"a deployment file, or {_DEPLOYMENTS}"
    )
    parser.add_argument(
        "--use-sim-time",
        action="store_true",
        default=None,
        help="follow /clock, as for nodes that were launched with use_sim_time:=true",
    )
    parser.add_argument(
        "--wait",
        type=_LIMIT,
        default=15.0,
        metavar="SECONDS",
        help="how long the swarm has to become sound (default: 15)",
    )


def _add_rehearse(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "deployment",
        nargs="?",
        default="lab",
        metavar="DEPLOYMENT",
        help=f"a deployment file, or {_DEPLOYMENTS} (default: lab)",
    )
    parser.add_argument(
        "--simulator",
        type=str.lower,
        choices=("rotorpy", "gazebo"),
        default="rotorpy",
        help="Gazebo also renders the cameras' images (default: rotorpy)",
    )
    parser.add_argument("--gui", action="store_true", help="open Gazebo's window")
    parser.add_argument("--gif", action="store_true", help="film the flight in Gazebo")
    _add_out_folder(parser)


def _add_markers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source", metavar="SCENARIO|DEPLOYMENT", help="a deployment file also gives the markers"
    )
    parser.add_argument(
        "--marker", type=str.lower, choices=KINDS, help=f"their kind (default: {USUAL_FAMILY})"
    )
    parser.add_argument(
        "--size",
        type=_checked(_tag_size),
        default=0.18,
        metavar="METRES",
        help="the edge of a tag with its white margin (default: 0.18)",
    )
    _add_out_file(parser, "the PDF to write (default: NAME-markers.pdf)")


def _add_source(init: argparse.ArgumentParser) -> None:
    own = init.add_argument_group("from your own files")
    own.add_argument(
        "--from",
        dest="source",
        type=_PATH,
        metavar="PATH",
        help="a folder or zip with one trajectory an agent, or Crazyswarm2's crazyflies.yaml",
    )
    own.add_argument("--loop", action="store_true", help="fly the trajectories again and again")
    unsaid = "for files that do not say"
    for flag, choices, text in (
        ("--time-unit", ("s", "ms", "us", "ns", "min", "h"), unsaid),
        ("--length-unit", ("m", "cm", "mm", "km", "ft", "in"), unsaid),
        ("--axes", ("enu", "ned", "y_up"), "for files whose z is not up"),
    ):
        own.add_argument(flag, type=str.lower, choices=choices, help=text)
    own.add_argument("--frame-rate", metavar="HZ", help="for files whose times are frame numbers")


def _add_scenario(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario",
        metavar="SCENARIO",
        help="a YAML file, a run's folder, or one of: crazyflies, cube, cube_realistic, lab, "
        "leader_follower, mission, pyramid, square, uncalibrated",
    )


def _add_rewrite(parser: argparse.ArgumentParser) -> None:
    _add_scenario(parser)
    _add_out_file(parser, "where to write it", required=True)
    _add_effort(parser)


def _add_effort(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--effort",
        type=_checked(_effort),
        metavar="SECONDS|max",
        help="about how long its simulated flights may take; 0 flies none (default: 15)",
    )


def _add_flight(parser: argparse.ArgumentParser) -> None:
    _add_scenario(parser)
    _add_out_folder(parser)
    parser.add_argument(
        "--trace-every",
        type=_COUNT,
        metavar="K",
        help="write every K-th step to the trace (default: 1, and more beyond 100 agents)",
    )


def _add_sweep(parser: argparse.ArgumentParser) -> None:
    _add_scenario(parser)
    parser.add_argument(
        "--seeds", type=_COUNT, metavar="N", help="how many, from the scenario's own (default: 1)"
    )
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=A,B,...",
        help="values of a key, such as gains.kp=0.5,1,2. Repeat it for every combination",
    )
    parser.add_argument(
        "--workers", type=_COUNT, metavar="K", help="processes (default: all cores)"
    )
    _add_format(parser)
    _add_out_folder(
        parser,
        "the sweep's folder, in which it resumes (default: a new one in runs/)",
        "replace an earlier sweep in DIR",
    )


def _add_report(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        type=_PATH,
        metavar="DIR",
        help="a run's or a sweep's folder, or a recording's folder or file",
    )
    _add_format(parser)
    parser.add_argument("--title", metavar="TEXT", help="default: the folder's name")
    parser.add_argument(
        "--view",
        type=_checked(_numbers),
        metavar="ELEVATION,AZIMUTH",
        help="where a swarm in space is seen from, in degrees, such as 30,-60",
    )
    parser.add_argument(
        "--times",
        type=_checked(_numbers),
        metavar="A,B,...",
        help="of the snapshots, in seconds (default: the start, the end and two between)",
    )
    parser.add_argument("--gif", action="store_true", help="also write an animation")
    _add_out_folder(
        parser,
        "where to write (default: the run's folder, or for a recording NAME-run beside it)",
        "replace files that report did not write, and a run made from another recording",
    )
    _add_recording(parser).add_argument(
        "--positions",
        metavar="TOPIC",
        help="true positions, such as /vrpn_mocap/{agent}/pose, or none (default: {agent}/pose, "
        "or the estimator's)",
    )


def _add_calibrate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        type=_PATH,
        metavar="SOURCE",
        help="a run's folder, or a recording's folder or file",
    )
    _add_out_file(parser, "write the scenario here, with each drone's `calibration`")
    _add_recording(parser)


def _add_recording(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    bag = parser.add_argument_group("for a recording")
    bag.add_argument(
        "--scenario", metavar="SCENARIO", help="what was flown (default: found beside the bag)"
    )
    bag.add_argument("--namespace", metavar="NS", help="the swarm's, if the bag holds several")
    return bag


def _add_format(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--format", type=str.lower, choices=_FORMATS, default="png", help="of the figures"
    )


def _add_out_file(parser: argparse.ArgumentParser, text: str, required: bool = False) -> None:
    parser.add_argument("--out", type=_PATH, required=required, metavar="FILE", help=text)
    parser.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")


def _add_out_folder(
    parser: argparse.ArgumentParser,
    text: str = "the run's folder (default: a new one in runs/)",
    overwrite_text: str = "replace an earlier run in DIR",
) -> None:
    parser.add_argument("--out", type=_PATH, metavar="DIR", help=text)
    parser.add_argument("--overwrite", action="store_true", help=overwrite_text)


def _numbers(text: str) -> list[float]:
    with suppress(ValueError):
        if all(map(math.isfinite, numbers := [float(part) for part in text.split(",")])):
            return numbers
    raise InputError(f"got {text!r}. Give plain numbers with commas between, such as 10,17.5.")


def _tag_size(text: str) -> float:
    with suppress(ValueError):
        if 0.01 <= (size := float(text)) <= 2:
            return size
    raise InputError(f"got {text!r}. Give a length in m, from 0.01 to 2, such as 0.18.")


def _effort(text: str) -> float:
    with suppress(ValueError):
        if (seconds := math.inf if text.lower() == "max" else float(text)) >= 0:
            return seconds
    raise InputError(f"got {text!r}. Give seconds from 0 up, or max.")


def _picture(text: str) -> Path:
    if Path(text).suffix[1:].lower() not in _FORMATS:
        raise InputError(f"got {text!r}. Give a .png or .pdf file, and SCENARIO before --plot.")
    return Path(text)
