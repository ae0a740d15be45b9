"""A run, and what its pictures need to know of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.health import STATE_NAMES, State
from bpe_formation.core.units import Bools, Floats
from bpe_formation.errors import InputError
from bpe_formation.planning.mission import goal_in
from bpe_formation.planning.plan import Period
from bpe_formation.record.folder import RunFolder
from bpe_formation.record.metrics import closest_pair
from bpe_formation.record.motion_time import motion_time
from bpe_formation.record.run import Run, read_run
from bpe_formation.record.summary import Outcome
from bpe_formation.record.summary_checks import validate_summary

_FAR = 1e30  # beyond this a square overflows, and the value is taken as unknown
_MOST_HOLDS = 3
_FINE_STEP = 0.1  # s; up to this, a spline through the desired positions gives their velocity


@dataclass(frozen=True, eq=False)
class Flight:
    """In the arrays of `run`, what is not known is NaN."""

    run: Run
    name: str
    jumped_at: float | None = None
    view: tuple[float, float] | None = None  # elevation and azimuth, in degrees
    times: Sequence[float] | None = None  # of the snapshots

    @classmethod
    def open(cls, path: Path) -> Flight:
        run, folder = read_run(path), RunFolder(path)
        validate_summary(run.summary, folder.summary, run.scenario)
        whole = path.resolve()
        # Every recording that the launch file makes is named bag.
        name = f"{whole.parent.name}/{whole.name}" if whole.name == "bag-run" else whole.name
        flight = cls.of(run, name, str(path))
        if np.isnan(flight.run.desired).all():
            raise InputError(f"{folder.trace}: damaged trace: no desired position is known.")
        return flight

    @classmethod
    def of(cls, run: Run, name: str, source: str = "This run") -> Flight:
        if not len(run.t):
            reason = run.summary.get("reason")
            raise InputError(
                f"{source} holds no step to draw: the run has not begun, or ended before its first "
                f"step{f' ({reason})' if reason else ''}."
            )
        # A ROS clock can pause or jump back. Where times repeat, the later steps stand.
        soonest_later = np.minimum.accumulate(np.append(run.t, np.inf)[::-1])[-2::-1]
        new, jumps = run.t < soonest_later, run.t[:-1][np.diff(run.t) < 0]

        def known(array: Floats) -> Floats:
            return np.where(np.abs(array[new]) < _FAR, array[new], np.nan)

        run = replace(
            run,
            t=run.t[new],
            positions=known(run.positions),
            desired=known(run.desired),
            velocities=known(run.velocities),
            commands=known(run.commands),
            states=run.states[new],
            bearing_errors=None if run.bearing_errors is None else known(run.bearing_errors),
        )
        return cls(run, name, jumps[0] if len(jumps) else None)

    @cached_property
    def located(self) -> bool:
        """Whether the swarm's true positions are known at some time."""
        return bool(np.isfinite(self.run.shape_error).any())

    @property
    def shown(self) -> Floats:
        """(k, n, 2 or 3): the positions to draw."""
        return (self.run.positions if self.located else self.run.desired)[..., :3]

    @cached_property
    def landed(self) -> Bools:
        """(k, n)"""
        return np.asarray(self.run.states == STATE_NAMES[State.LANDED])

    @cached_property
    def detached(self) -> Bools:
        """(k, n): the agents that are on the floor, take off, leave or join. They have no edges."""
        detached, t = self.landed.copy(), self.run.t
        names = np.array(self.run.scenario.names)
        for begin, end, text in self.steps:
            kind, _, name = text.partition(" ")
            detached[(begin < t) & (t <= end)] |= (names == name) | (kind == "takeoff")
        return detached

    def linked(self, step: int) -> Floats:
        """The positions between which edges are drawn."""
        return np.where(self.detached[step, :, None], np.nan, self.shown[step])

    @cached_property
    def steps(self) -> list[Period]:
        """Those of a mission or an operator."""
        return [Period(s["from"], s["to"], s["step"]) for s in self.run.summary.get("mission", [])]

    def step_at(self, t: float) -> str:
        return next((step.text for step in self.steps if step.begin <= t <= step.end), "")

    @cached_property
    def goals(self) -> Floats:
        """(g, 2 or 3): where the formation's centre was sent."""
        d = self.run.scenario.dimension
        goals = (goal_in(step.text, d) for step in self.steps)
        return np.reshape([goal for goal in goals if goal is not None], (-1, d))[:, :3]

    @cached_property
    def predicted_rate(self) -> float | None:
        """`decay_rate`, from `check` itself so that the two cannot disagree."""
        from bpe_formation.analysis.verdict import FULL_UP_TO, check  # A sweep needs no SciPy.

        scenario = self.run.scenario
        if self.run.own_motion or self.steps or scenario.law or scenario.points.size > FULL_UP_TO:
            return None
        return check(scenario, effort=0)["decay_rate"]

    @cached_property
    def phases(self) -> list[int | None]:
        """The schedule's phase at each step, where there is one and it is known."""
        if not (schedule := self.run.scenario.graph.schedule):
            return [None] * len(self.run.t)
        return [schedule.phase(tau) if tau >= 0 else None for tau in motion_time(self.run).tolist()]

    def edges_on(self, step: int) -> Bools | None:
        schedule, phase = self.run.scenario.graph.schedule, self.phases[step]
        return None if schedule is None or phase is None else schedule.on[phase]

    def edge_key(self, steps: Sequence[int]) -> list[str]:
        """A note on how the edges at these steps and the goals are drawn, unless all is plain."""
        graph, known = self.run.scenario.graph, {self.phases[step] is not None for step in steps}
        parts = ["An arrow points from an agent to what it sees."] if graph.one_way.any() else []
        if graph.schedule and True in known:
            parts.append("Dotted edges are off at that time.")
        if graph.schedule and False in known:
            parts.append("Dash-dotted edges switch, and the trace does not tell if they are on.")
        if len(self.goals):
            parts.append("A star is a goal of the formation's centre.")
        return [" ".join(parts)] if parts else []

    @cached_property
    def smallest_distance(self) -> Floats:
        """(k,): over all pairs whose positions are known."""
        known = (p[np.isfinite(p).all(axis=1)] for p in self.run.positions)
        return np.array([closest_pair(p).distance if len(p) > 1 else np.nan for p in known])

    @cached_property
    def wall_distance(self) -> Floats:
        """(k,): from the room's walls and ceiling to the nearest agent. NaN without a room."""
        if not (room := self.run.scenario.room):
            return np.full(len(self.run.t), np.nan)
        return np.fmin.reduce(room.clearance(self.run.positions), axis=1)

    @cached_property
    def velocity_error(self) -> Floats:
        """(k,): the norm of all agents' v - v*. The trace has no v*, so that is derived."""
        run = self.run
        if len(run.t) < 4:
            return np.full(len(run.t), np.nan)
        fine = np.diff(run.t).max() <= _FINE_STEP and np.isfinite(run.desired).all()
        if run.scenario.double_integrator and fine and np.isfinite(run.velocities).any():
            from scipy.interpolate import CubicSpline

            error = run.velocities - CubicSpline(run.t, run.desired)(run.t, 1)
        else:
            # A held velocity is right on average over its step, and never at the step's start.
            error = np.gradient(run.positions - run.desired, run.t, axis=0)
        return lengths(error.reshape(len(error), -1))

    @cached_property
    def gap_step(self) -> int | None:
        """The step at which the desired centroid first passes the gap's wall."""
        if not (gap := self.run.scenario.gap):
            return None
        side = (self.run.desired.mean(axis=1) - gap.center) @ gap.normal
        crossings = np.flatnonzero((side[:-1] * side[1:] <= 0) & (side[:-1] != side[1:]))
        if not len(crossings):
            return None
        k = int(crossings[0])
        return k + int(abs(side[k + 1]) < abs(side[k]))

    @property
    def notes(self) -> list[str]:
        """What a reader must know before trusting the pictures."""
        run, summary = self.run, self.run.summary
        notes = []
        outcome, reason = summary.get("outcome", Outcome.COMPLETED), summary.get("reason")
        if outcome == Outcome.RUNNING:
            notes.append(
                f"The run is unfinished at t = {run.t[-1]:.4g} s: still flying, or killed."
            )
        elif outcome == Outcome.LAW_FAILED:
            notes.append(f"The run failed: {reason}.")
        elif outcome != Outcome.COMPLETED:
            ending = f"{outcome}: {reason}" if reason else outcome
            notes.append(f"The run ended early, at t = {run.t[-1]:.4g} s ({ending}).")
        if outcome != Outcome.RUNNING and summary.get("time", 0) > run.t[-1] + 1e-6:
            notes.append(
                f"The trace stops at t = {run.t[-1]:g} s, but the run went on to "
                f"{summary['time']:g} s."
            )
        if self.jumped_at is not None:
            notes.append(
                f"The trace's time goes back after t = {self.jumped_at:.4g} s. Where times repeat, "
                "the later steps are drawn."
            )
        holds = summary.get("holds", [])
        for hold in holds[:_MOST_HOLDS]:
            notes.append(f"The swarm was held at t = {hold['time']:.4g} s: {hold['reason']}.")
        if len(holds) > _MOST_HOLDS:
            notes.append(f"summary.json lists all {len(holds)} holds.")
        notes += [f"Warning: {warning}." for warning in summary.get("warnings", [])]
        if (every := summary.get("trace_every", 1)) > 1:
            notes.append(f"The trace holds one step in {every:g}, so brief events may be missing.")
        if (d := run.scenario.dimension) > 3:
            notes.append(f"Only x0, x1 and x2 of the {d} dimensions are drawn. The charts use all.")
        if summary.get("estimated_positions"):
            notes.append(
                "The positions are the estimator's, so an error that it cannot see is not shown."
            )
        if not self.located:
            notes.append("No true positions are known, so there is no shape error or distance.")
        return notes
