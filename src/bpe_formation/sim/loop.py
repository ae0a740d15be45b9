"""The whole flight in one process: the nodes' own classes, with calls in place of topics."""

import os
from collections.abc import Iterator
from pathlib import Path

from ..core.motion import Motion
from ..errors import InputError
from ..record.folder import RunFolder
from ..record.recorder import Recorder
from ..record.run import Run
from ..record.summary import Outcome
from ..record.trace import Frame
from ..reference.sampling import sample_stretch
from ..scenario.load import Source, as_scenario, motion_of
from ..scenario.model import Scenario
from ..scenario.wiring import make_conductor, make_controller, needs_of, steps_per_beat
from .needs import require_installed
from .world import SteppedWorld


def simulate(
    scenario: Source,
    *,
    motion: Motion | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    trace_every: int | None = None,
) -> Run:
    """Fly a scenario, or a dictionary, path or shipped name, with no ROS, and return the run.

    `motion` takes the place of the scenario's. With `out`, a run folder is written as well.
    A collision or divergence raises nothing: it ends the run, and `summary["outcome"]` says so.
    """
    scenario = as_scenario(scenario)
    flown = motion_of(scenario, motion)
    if trace_every is not None and (trace_every < 1 or trace_every % 1):
        raise InputError(f"trace_every is {trace_every}. Give a whole number from 1 up.")
    require_installed(scenario)
    folder = None
    if out is not None:
        folder = RunFolder.create(
            Path(out), scenario, overwrite=overwrite, own_motion=motion is not None
        )
    frames: list[Frame] = []
    recorder = Recorder(scenario, folder, trace_every, keep=frames.append)
    try:
        for _ in fly(scenario, flown, recorder):
            pass
    finally:
        recorder.finish(Outcome.INTERRUPTED, "the program was interrupted")
    return Run.from_frames(scenario, recorder.summary.to_data(), frames)


def fly(scenario: Scenario, motion: Motion, recorder: Recorder) -> Iterator[None]:
    """Step until the recorder says that the run is over, yielding after each step."""
    world = SteppedWorld(scenario, motion, recorder)
    conductor = make_conductor(scenario, frozen_world=True)
    controller = make_controller(scenario, memory=world.sensors.max_latency + world.time(1))
    beat, needs_velocity = steps_per_beat(scenario), needs_of(scenario).velocity.any()
    conductor.start()
    recorder.begin()
    while not recorder.finished:
        now = world.time()
        if world.on_beat():
            conductor.alarm(controller.alarms)
            leg = conductor.beat(now)
            # Only the knots that are flown before the next beat, if that will come.
            until = world.time(beat) if world.on_beat(beat) else None
            controller.follow(sample_stretch(motion, leg, now, until))
            for name in scenario.names:
                conductor.acknowledge(name, now)
            world.follow(leg, conductor.held)
        sightings, glimpses = world.sense()
        if needs_velocity:
            controller.observe_velocity(now, now, world.vehicles.reported_velocity)
        if anchors := controller.stages.anchors:
            controller.observe_position(now, now, world.vehicles.position * (anchors.weights > 0))
        controller.observe_heading(now, now, world.vehicles.heading)
        for sighting in sightings:
            controller.observe_bearings(now, *sighting)
        for glimpse in glimpses:
            controller.observe_nearby(now, glimpse)
        commands, states = controller.command(now, world.time(1))
        world.apply(commands, states, controller.yaw_rates)
        yield
