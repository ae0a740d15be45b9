"""From a recording to a run's folder, with a row at each of the scenario's steps."""

import math
import os
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from bpe_formation.core.units import SECOND, Floats, Ints
from bpe_formation.errors import InputError, listed
from bpe_formation.flight.reference.coordinator import Phase
from bpe_formation.scenario import limits
from bpe_formation.scenario.model import Scenario

from ..recorder import Recorder
from ..summary import Outcome, Summary
from ..trace import Frame
from .matching import require_same_edges, scenario_of
from .recording import Recording
from .saving import save
from .swarm import SwarmLog
from .truth import Truth, estimated_poses

Warn = Callable[[str], None]

_SETTLING = 3 * SECOND  # of flight, before which the estimator only guesses the ranges
_INSTEAD = "The report shows bearing errors. To name true positions, pass --positions."


def convert(
    path: Path,
    out: Path | None,
    *,
    scenario: str | None,
    namespace: str | None,
    positions: str | None,
    overwrite: bool,
    warn: Warn,
) -> Path:
    """Write the run and return its folder. Nothing is written for a bag that cannot be used."""
    with Recording(path) as bag:
        home, agents = bag.swarm(namespace)
        flown = scenario_of(bag, home, agents, scenario, warn)
        log = SwarmLog(flown, home)
        estimates = estimated_poses(bag, home, flown.names) if positions is None else None
        truth = Truth(bag, home, flown.names, flown.dimension, estimates or positions)
        bag.play(log.handlers | truth.handlers)
    require_same_edges(bag, flown, log)
    truth.require_all()
    if not truth.handlers and not log.bearings:
        raise InputError(
            f"{path} has neither true positions nor bearings, so it does not show how the swarm "
            f"flew. {truth.lacking}".strip()
        )
    if truth.lacking:
        warn(f"{truth.lacking} {_INSTEAD}")
    warn_of_gaps(log, warn)
    if other := truth.frames - {"", log.desired[0].frame}:
        warn(
            f"positions are in the frame {listed(sorted(other))} and the reference in "
            f"{log.desired[0].frame}. They are taken to have the same axes."
        )
    summary = Summary(trace_every=Recorder.default_thinning(flown))
    origin, steps = _steps(path, flown, log, truth)
    if any(desired.begins_in_flight for desired in log.desired):
        warn("the recording begins in mid-flight.")
    summary.steps = steps[-1]
    kept = sorted({*steps[:: summary.trace_every], steps[-1]})
    times = origin + np.array([flown.step_time(k) for k in kept], dtype=np.int64)
    frames = _frames(path, log, truth, origin, times)
    summary.outcome, summary.reason = _ending(flown, log, frames[-1].t)
    summary.mission = _mission(log, origin, frames[0].t, frames[-1].t)
    summary.warnings = log.refused
    # A path such as "." has no name of its own.
    named = path if path.name not in ("", "..") else path.resolve()
    out = out or named.with_name(f"{named.stem if path.is_file() else named.name}-run")
    holds = [{"time": (stamp - origin) / SECOND, "reason": why} for stamp, why in log.holds]
    source = os.path.relpath(path.resolve(), out.resolve())
    more: dict[str, Any] = {"holds": holds, "recording": source}
    if truth.estimated:
        more["estimated_positions"] = True
    if log.findings:
        summary.calibration, summary.unobservable = log.findings
    save(out, flown, frames, summary, more, overwrite)
    return out


def warn_of_gaps(log: SwarmLog, warn: Warn) -> None:
    if not log.has_states:
        warn("not every <agent>/status was recorded, so a degraded agent may show as flying.")
    if log.bearings and (agents := log.bearings.lacking_attitude):
        warn(
            f"no attitude of {listed(agents)} was recorded, so bearing errors include what the "
            "cameras' positions account for."
        )


def _steps(path: Path, scenario: Scenario, log: SwarmLog, truth: Truth) -> tuple[int, range]:
    """The stamp of t = 0, and the steps from leaving rest to reaching it or the bag's end."""
    flights = [desired.flights() for desired in log.desired]
    if not all(flights):
        raise InputError(f"in {path} the swarm never leaves rest, so there is no flight to draw.")
    begin, end = max(parts[0][0] for parts in flights), min(parts[-1][1] for parts in flights)
    last = log.last_stamp()
    if last is None:
        last = max((int(s) for t in truth.tracks.values() for s in t.samples()[0][-1:]), default=0)
    if last < begin:
        raise InputError(
            f"in {path} the flight begins at the stamp {begin / SECOND:.2f} s, but the last "
            f"measurement has {last / SECOND:.2f} s. Did the recording end before the start, or "
            "do the clocks differ?"
        )
    origin = min(parts[0][0] for parts in flights)
    if log.began is not None and any(desired.begins_in_flight for desired in log.desired):
        origin = min(log.began, origin)
    first, final = ((t - origin) / SECOND * scenario.rate_hz for t in (begin, min(end, last)))
    first = math.ceil(first - 1e-6)
    steps = range(first, max(int(final + 1e-6), first) + 1)
    if len(steps) > limits.STEPS:
        raise InputError(
            f"the stamps in {path} span more than the limit of {limits.STEPS:,} steps. Did a "
            "clock jump?"
        )
    return origin, steps


def _frames(path: Path, log: SwarmLog, truth: Truth, origin: int, times: Ints) -> list[Frame]:
    def stacked(columns: list[Floats]) -> Floats:
        return np.stack(columns, axis=1)

    p = stacked([track.joined(times) for track in truth.tracks.values()])
    for k, (name, track) in enumerate(truth.tracks.items()):
        if truth.handlers and np.isnan(p[:, k]).all():
            stamps = track.samples()[0] / SECOND
            have = f"from {stamps[0]:.2f} to {stamps[-1]:.2f} s" if len(stamps) else "never"
            raise InputError(
                f"in {path} the flight is stamped from {times[0] / SECOND:.2f} to "
                f"{times[-1] / SECOND:.2f} s, but {truth.pattern} locates {name} {have}. They must "
                "share a clock. For bearing errors alone, pass --positions none."
            )
    if truth.estimated:
        p[times - origin < _SETTLING] = np.nan
    desired = stacked([desired.at(times) for desired in log.desired])
    v = stacked([track.joined(times) for track in log.velocities])
    u, states = log.commands(times), log.states(times)
    angles = log.bearings.errors(times) if log.bearings else [None] * len(times)
    t = ((times - origin) / SECOND).tolist()
    return [Frame(*row) for row in zip(t, p, desired, v, u, states, angles, strict=True)]


def _mission(log: SwarmLog, origin: int, first: float, last: float) -> list[dict[str, Any]]:
    """Each step lasts until the status tells of another, or of none."""
    times = np.clip([*((stamp - origin) / SECOND for stamp, _ in log.steps), last], first, last)
    return [
        {"step": step, "from": begin, "to": end}
        for (_, step), (begin, end) in zip(log.steps, pairwise(times.tolist()), strict=True)
        if step and begin < end
    ]


def _ending(scenario: Scenario, log: SwarmLog, t: float) -> tuple[Outcome, str]:
    state, reason = log.status.get("state"), log.status.get("reason", "")
    if state == Phase.STOPPED:
        return Outcome.STOPPED, reason
    if state == Phase.HELD:
        return Outcome.INTERRUPTED, f"the swarm was held: {reason}"
    # In lock-step the reference never finishes: the simulator ends the run at its duration.
    if (
        state in (Phase.FINISHED, Phase.LANDED)
        or abs(t - scenario.duration) <= 1.5 / scenario.rate_hz
    ):
        return Outcome.COMPLETED, ""
    return Outcome.INTERRUPTED, "the recording does not show the flight's end"
