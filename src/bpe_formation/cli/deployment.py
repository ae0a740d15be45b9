"""The commands that take a deployment file. Each returns its exit status."""

import os
from argparse import Namespace

from bpe_formation.deploy.deployment.load import load_deployment
from bpe_formation.deploy.deployment.model import Deployment
from bpe_formation.deploy.environment import cyclone_settings, kept_local, require_ros
from bpe_formation.deploy.network import radio_profile
from bpe_formation.deploy.rehearsal.plan import Rehearsal, RotorPyRehearsal
from bpe_formation.deploy.rehearsal.runner import RehearsalRunner
from bpe_formation.deploy.rehearsal.verdict import HOLD, MAX_DRIFT, MAX_SHAPE_ERROR, verdict_of
from bpe_formation.deploy.supervisor import command_line
from bpe_formation.errors import InputError
from bpe_formation.record.run import read_run
from bpe_formation.record.summary import Outcome
from bpe_formation.signals import StopRequest
from bpe_formation.sim.quadrotor import require_rotorpy

from .printing import Progress, length, print_result, warn


def preflight(arguments: Namespace) -> int:
    process = load_deployment(arguments.deployment, arguments.use_sim_time).preflight(
        arguments.wait
    )
    require_ros()
    stop = StopRequest()
    os.environ.update(radio_profile(os.environ) | cyclone_settings(os.environ))
    from bpe_formation.ros.spin import spin

    ros_args = command_line(process)[len(process.command) :]
    status = spin(process.executable, [], ros_args, lambda: bool(stop))
    # A check that was cut short has not passed.
    return 128 + stop.signal if stop else status


def _rehearsal(deployment: Deployment, arguments: Namespace) -> Rehearsal:
    if arguments.simulator == "gazebo":
        from bpe_formation.deploy.rehearsal.gazebo import GazeboRehearsal, require_gazebo

        python = require_gazebo(os.environ, gui=arguments.gui)
        return GazeboRehearsal(deployment, python, gui=arguments.gui, film=arguments.gif)
    if arguments.gui or arguments.gif:
        raise InputError("--gui and --gif show Gazebo's pictures. Add --simulator gazebo.")
    require_rotorpy("the rehearsal")
    return RotorPyRehearsal(deployment)


def rehearse(arguments: Namespace) -> int:
    deployment = load_deployment(arguments.deployment)
    require_ros(["nav_msgs"])
    rehearsal = _rehearsal(deployment, arguments)
    scenario, stop = deployment.scenario, StopRequest()
    runner = RehearsalRunner(
        rehearsal, arguments.out, kept_local(os.environ), overwrite=arguments.overwrite
    )
    for caveat in rehearsal.caveats():
        warn(caveat)
    with Progress(scenario) as progress:
        checked = runner.perform(
            stop,
            lambda s: progress.show(
                min(round(s["time"] / (scenario.duration + HOLD) * scenario.steps), scenario.steps),
                s["shape_error"],
                s["reason"],
            ),
        )
    print(checked, end="")
    folder = runner.folder
    summary = folder.read_summary()
    print_result(scenario, summary, folder.path, rehearsal.how)
    for note in rehearsal.notes(folder):
        print(note)
    if runner.overload:
        warn(runner.overload)
    if stop and summary["outcome"] == Outcome.INTERRUPTED:
        return 128 + stop.signal
    if summary["outcome"] != Outcome.COMPLETED:
        print(f"Rehearsal failed: {summary['reason']}.")
        return 1
    verdict = verdict_of(read_run(folder.path))
    if verdict.fault:
        print(f"Rehearsal failed: {verdict.fault}.")
        return 1
    when, then = ("before the landing", " on the floor") if verdict.landed else ("at rest", "")
    print(
        f"Rehearsal {'passed' if verdict.passed else 'failed'}. In {HOLD:g} s {when}, the shape "
        f"error was at most {length(verdict.shape_error)} (limit {length(MAX_SHAPE_ERROR)}), "
        f"and{then} {verdict.drifter} strayed furthest, by {length(verdict.drift)} "
        f"(limit {length(MAX_DRIFT)})."
    )
    return 0 if verdict.passed else 1
