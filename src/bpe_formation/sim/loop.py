"""The whole flight in one process: the nodes' own classes, with calls in place of topics."""

import os
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from bpe_formation.core.custom_law import Law
from bpe_formation.core.measurements import (
    CalibrationUpdate,
    HeadingMeasurement,
    Measurement,
    PositionMeasurement,
    VelocityMeasurement,
)
from bpe_formation.core.motion import Motion, SimilarityMotion
from bpe_formation.core.rows import repeated
from bpe_formation.core.segment import Spread, unchanged
from bpe_formation.core.units import Floats, Ints
from bpe_formation.errors import LOG, InputError
from bpe_formation.flight.agent import Agent
from bpe_formation.flight.calibration.estimator import Estimator
from bpe_formation.flight.factory import make_coordinator, steps_per_update
from bpe_formation.flight.reference.coordinator import Coordinator
from bpe_formation.flight.reference.planner import Planner
from bpe_formation.flight.reference.sampling import sample_segment, with_motion_time
from bpe_formation.record.folder import RunFolder
from bpe_formation.record.recorder import Recorder
from bpe_formation.record.run import Run
from bpe_formation.record.summary import Outcome
from bpe_formation.record.trace import Frame
from bpe_formation.scenario.load import Source, as_scenario, motion_of
from bpe_formation.scenario.model import Scenario

from .requirements import require_installed
from .world import LockstepWorld, Record


def simulate(
    scenario: Source,
    *,
    motion: Motion | None = None,
    law: Law | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    trace_every: int | None = None,
) -> Run:
    """Fly a scenario with no ROS, and return the run.

    A collision or divergence raises nothing: it ends the run, and `summary["outcome"]` says so.
    A flight that ends out of shape is logged as a warning, and `summary["warnings"]` says so.

    Args:
        scenario: A `Scenario`, a dictionary with the file's keys, a path or a shipped name.
        motion: Takes the place of the scenario's.
        law: An instance of your own `Law`, which takes the place of the scenario's.
        out: A folder to write the run to. By default none is written.
        overwrite: Replace an earlier run in that folder.
        trace_every: Keep one step in this many. By default 1, and more beyond 100 agents.
    """
    scenario = as_scenario(scenario)
    if law is not None:
        scenario = replace(scenario, law_instance=law)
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
    with folder or nullcontext():
        recorder = Recorder(scenario, folder, trace_every, keep=frames.append)
        try:
            for _ in fly(scenario, flown, recorder):
                pass
        finally:
            recorder.finish(Outcome.INTERRUPTED, "the program was interrupted")
    for warning in recorder.summary.warnings:
        LOG.warning("%s: %s", scenario.name, warning)
    run = Run.from_frames(scenario, recorder.summary.to_data(), frames)
    return replace(run, own_motion=motion is not None)


def fly(scenario: Scenario, motion: Motion, recorder: Recorder) -> Iterator[None]:
    """Step until the recorder says that the run is over, yielding after each step."""
    loop = Simulation(scenario, motion, recorder, make_coordinator(scenario, lockstep=True))
    recorder.begin()
    while not recorder.finished:
        loop.step(loop.alarms)
        if loop.estimator and loop.updates:
            recorder.calibrated(loop.estimator.findings())
        yield


class Simulation:
    """The world, the reference and all the agents."""

    def __init__(
        self, scenario: Scenario, motion: Motion, record: Record, coordinator: Coordinator
    ) -> None:
        _keep_freed_memory()
        self.world = world = LockstepWorld(scenario, motion, record)
        memory = world.sensors.max_latency + world.time(1)
        self.agents = Agent(scenario, None, lockstep=True, memory=memory)
        self._motion: Motion = motion
        self._spread: Spread = unchanged
        if type(motion) is SimilarityMotion:  # a subclass may move otherwise
            self._motion, self._spread = motion.condensed()
        self._coordinator, self._copies = coordinator, scenario.copies
        self.planner = Planner(scenario.one_copy, motion, coordinator)
        self._update, self._scheduled = steps_per_update(scenario), bool(scenario.graph.schedule)
        self.estimator = Estimator(scenario) if scenario.calibrates else None
        self.updates: list[Measurement] = []  # from the estimator, for the next step
        self.planner.start()

    def step(self, alarms: Ints) -> None:
        """`alarms` are those that the coordinator hears, if it has a turn."""
        world, now = self.world, self.world.time()
        if world.update_due():
            self._coordinator.alarm(alarms)
            self._follow_reference(now)
        state, bearings, scans = world.sense()
        own: list[Measurement] = [
            VelocityMeasurement(now, state.velocity),
            PositionMeasurement(now, state.position),
            HeadingMeasurement(now, state.heading),
        ]
        step = self.agents.step(now, world.time(1), [*self.updates, *own, *bearings, *scans])
        self.updates, estimator = [], self.estimator
        if estimator and step.observation and estimator.observe(step.observation):
            self.updates = [CalibrationUpdate(estimator.stamp, estimator.calibration.values)]
        world.apply(step.command, step.states, step.yaw_rate, step.alarms)

    @property
    def alarms(self) -> Ints:
        """The agents' newest, as they reach the reference."""
        return self.world.heard(self.agents.alarms)

    def _follow_reference(self, now: int) -> None:
        world, coordinator = self.world, self._coordinator
        scaling, plan = self.planner.update(now), self.planner.plan
        # Only the knots that are flown before the next update, if that will come.
        until = world.time(self._update) if world.update_due(self._update) else None
        motion, spread = (plan, unchanged) if plan else (self._motion, self._spread)
        segment = sample_segment(motion, scaling, now, until, spread)
        if self._scheduled:
            segment = with_motion_time(segment, scaling, plan)
        modes = None if segment.modes is None else np.tile(segment.modes, self._copies)
        for_all = partial(self._for_all, spread)
        self.agents.controller.follow(replace(segment, spread=for_all, modes=modes))
        coordinator.acknowledge_all()
        world.follow(scaling, coordinator.held, plan, self.planner.refused)

    def _for_all(self, spread: Spread, rows: Floats) -> Floats:
        return repeated(spread(rows), self._copies)


def _keep_freed_memory() -> None:
    """glibc keeps up to twice the largest block that was freed, if that is under 32 MiB.

    Otherwise it would hand a step's arrays back to the system, and fault them in again.
    """
    np.empty(31 << 20, dtype=np.uint8)
