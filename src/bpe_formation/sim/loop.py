"""The whole flight in one process: the nodes' own classes, with calls in place of topics."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.motion import Motion, SimilarityMotion
from ..core.rows import repeated
from ..core.stretch import Spread, unchanged
from ..core.units import Floats, Ints
from ..errors import InputError
from ..record.folder import RunFolder
from ..record.recorder import Recorder
from ..record.run import Run
from ..record.summary import Outcome
from ..record.trace import Frame
from ..reference.conductor import Conductor
from ..reference.sampling import sample_stretch
from ..scenario.load import Source, as_scenario, motion_of
from ..scenario.model import Scenario
from ..scenario.wiring import make_conductor, make_controller, steps_per_beat
from .needs import require_installed
from .world import Record, SteppedWorld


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
    loop = Loop(scenario, motion, recorder, make_conductor(scenario, frozen_world=True))
    recorder.begin()
    while not recorder.finished:
        loop.step(loop.controller.alarms)
        yield


class Loop:
    """The world, the reference and every agent's controller."""

    def __init__(
        self, scenario: Scenario, motion: Motion, record: Record, conductor: Conductor
    ) -> None:
        _keep_freed_memory()
        self.world = world = SteppedWorld(scenario, motion, record)
        self.controller = make_controller(
            scenario, memory=world.sensors.max_latency + world.time(1)
        )
        self._motion: Motion = motion
        self._spread: Spread = unchanged
        if type(motion) is SimilarityMotion:  # a subclass may move otherwise
            self._motion, self._spread = motion.condensed()
        self._conductor, self._copies = conductor, scenario.copies
        self._beat = steps_per_beat(scenario)
        self._needs_velocity = scenario.double_integrator or self.controller.stages.compensation
        conductor.start()

    def step(self, alarms: Ints) -> None:
        """`alarms` are those that the conductor hears, if it has a turn."""
        world, controller, now = self.world, self.controller, self.world.time()
        if world.on_beat():
            self._conductor.alarm(alarms)
            self._follow_reference(now)
        sightings, glimpses = world.sense()
        if self._needs_velocity:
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

    def _follow_reference(self, now: int) -> None:
        world, conductor = self.world, self._conductor
        leg = conductor.beat(now)
        # Only the knots that are flown before the next beat, if that will come.
        until = world.time(self._beat) if world.on_beat(self._beat) else None
        stretch = sample_stretch(self._motion, leg, now, until, self._spread)
        self.controller.follow(replace(stretch, spread=self._for_all))
        conductor.acknowledge_all()
        world.follow(leg, conductor.held)

    def _for_all(self, rows: Floats) -> Floats:
        return repeated(self._spread(rows), self._copies)


def _keep_freed_memory() -> None:
    """glibc keeps up to twice the largest block that was freed, if that is under 32 MiB.

    Otherwise it would hand a step's arrays back to the system, and fault them in again.
    """
    np.empty(31 << 20, dtype=np.uint8)
