"""The commands that fly. Each returns its exit status."""

import os
import signal
from argparse import Namespace

from bpe_formation.analysis.precheck import warnings_for
from bpe_formation.deploy.environment import kept_local, require_ros
from bpe_formation.deploy.processes import Swarm, SwarmOptions
from bpe_formation.deploy.supervisor import supervise
from bpe_formation.record.folder import RunFolder
from bpe_formation.record.recorder import Recorder
from bpe_formation.record.summary import FAILURES, Outcome
from bpe_formation.scenario.load import load_scenario
from bpe_formation.scenario.model import Scenario
from bpe_formation.signals import StopRequest
from bpe_formation.sim.loop import fly
from bpe_formation.sim.requirements import require_installed

from .activity import Activity
from .printing import Progress, print_result, warn


def simulate(arguments: Namespace) -> int:
    scenario = _load(arguments)
    require_installed(scenario)
    stop = StopRequest()
    with RunFolder.create(arguments.out, scenario, overwrite=arguments.overwrite) as folder:
        _warn(scenario)
        recorder = Recorder(scenario, folder, arguments.trace_every)
        with Progress(scenario) as progress:
            for _ in fly(scenario, scenario.motion, recorder):
                progress.show(recorder.summary.steps, recorder.summary.shape_error)
                if stop:
                    recorder.finish(Outcome.INTERRUPTED)
    return _conclude(scenario, folder, "in one process, with no ROS", stop)


def run(arguments: Namespace) -> int:
    scenario = _load(arguments)
    require_ros(["visualization_msgs"] if arguments.visualizer else [])
    environment = dict(os.environ) if arguments.network else kept_local(os.environ)
    options = SwarmOptions(
        namespace=arguments.namespace,
        speed=arguments.speed,
        agents_per_process=arguments.agents_per_process,
        out=arguments.out,
        overwrite=arguments.overwrite,
        trace_every=arguments.trace_every,
        steerable=arguments.steerable,
        observer=arguments.observer,
        visualizer=arguments.visualizer,
    )
    stop = StopRequest()
    swarm = Swarm(scenario, options, environment)
    _warn(scenario)
    with Progress(scenario) as progress:
        supervise(
            swarm,
            environment,
            stop,
            lambda s: progress.show(s["steps"], s["shape_error"], s["reason"]),
        )
    return _conclude(scenario, swarm.folder, f"as {len(swarm.processes)} ROS 2 processes", stop)


def _load(arguments: Namespace) -> Scenario:
    with Activity("reading"):
        return load_scenario(arguments.scenario)


def _warn(scenario: Scenario) -> None:
    with Activity("checking"):
        for warning in warnings_for(scenario):
            warn(warning)


def _conclude(scenario: Scenario, folder: RunFolder, how: str, stop: StopRequest) -> int:
    if stop and folder.read_summary()["outcome"] == Outcome.INTERRUPTED:
        folder.amend(Outcome.INTERRUPTED, f"interrupted by {signal.Signals(stop.signal).name}")
    summary = folder.read_summary()
    print_result(scenario, summary, folder.path, how)
    if summary["outcome"] == Outcome.INTERRUPTED:
        return 128 + stop.signal if stop else 1
    return 1 if summary["outcome"] in FAILURES else 0
