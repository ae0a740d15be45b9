"""What the agents would have told the estimator, worked out from a recording of their inputs."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from bpe_formation.core import topics
from bpe_formation.core.bearings import lengths
from bpe_formation.core.health import State
from bpe_formation.core.units import NEVER, SECOND, Bools, Floats, Ints
from bpe_formation.errors import InputError, listed
from bpe_formation.flight.calibration.observation import PERIOD, BearingMeans, Observation, Odometer
from bpe_formation.flight.control.bearing_filter import BearingFilter
from bpe_formation.flight.control.step import FADE
from bpe_formation.scenario import limits
from bpe_formation.scenario.agents import known_calibration, position_weights, values_of_key
from bpe_formation.scenario.model import Scenario

from .bearings import ArcSamples
from .convert import Warn, warn_of_gaps
from .matching import require_same_edges, scenario_of
from .recording import Recording
from .swarm import SwarmLog
from .tracks import held
from .truth import Truth


def read_observations(
    path: Path, *, scenario: str | None, namespace: str | None, warn: Warn
) -> tuple[Scenario, Iterator[Observation]]:
    """What was flown, and an observation for each moment at which the agents make one."""
    with Recording(path) as bag:
        home, agents = bag.swarm(namespace)
        flown = scenario_of(bag, home, agents, scenario, warn)
        log = SwarmLog(flown, home)
        known = position_weights(flown) > 0
        located = [name for name, axes in zip(flown.names, known, strict=True) if axes.any()]
        poses = Truth(bag, home, located, flown.dimension, None)
        bag.play(log.handlers | poses.handlers)
    require_same_edges(bag, flown, log)
    silent = [name for name, track in zip(flown.names, log.velocities, strict=True) if not track]
    lacking = [f"{home}{name}/{topics.VELOCITY}" for name in silent]
    if lacking or not log.bearings:
        raise InputError(
            f"{path} holds no message on {listed(lacking, 4) or 'any topic of bearings'}. The "
            "estimate needs the bearings, and every agent's velocity."
        )
    if blind := log.bearings.lacking_attitude:
        raise InputError(
            f"{path} holds no attitude of {listed(blind)}. Without it a camera's position would be "
            "taken for an error."
        )
    warn_of_gaps(log, warn)
    times = _times(path, log)
    position = np.full((len(times), *known.shape), np.nan)
    for name, track in poses.tracks.items():
        position[:, flown.names.index(name)] = track.joined(times)
    return flown, _observations(flown, log, times, np.where(known, position, np.nan))


def _times(path: Path, log: SwarmLog) -> Ints:
    flights = [desired.flights() for desired in log.desired]
    if not all(flights):
        raise InputError(f"in {path} the swarm never leaves rest, so there is nothing to learn.")
    begin, end = max(parts[0][0] for parts in flights), min(parts[-1][1] for parts in flights)
    steps = range(-(-begin // PERIOD), min(end, log.bearings.last_stamp() or 0) // PERIOD + 1)
    if len(steps) > limits.STEPS:
        raise InputError(f"the stamps in {path} span too long a time. Did a clock jump?")
    return np.array(steps, dtype=np.int64) * PERIOD


def _observations(
    scenario: Scenario, log: SwarmLog, times: Ints, position: Floats
) -> Iterator[Observation]:
    n, known = len(scenario.names), known_calibration(scenario).values
    desired = np.stack([own.at(times) for own in log.desired], axis=1)
    alarmed = log.alarmed(times, PERIOD)
    sound = ~alarmed & _under_way(log, times) & (log.states(times) != State.NO_VELOCITY)
    odometers = [_odometry(scenario, log, k, times) for k in range(n)]
    means = _bearing_means(scenario, list(log.bearings.arcs()), times)
    for k, stamp in enumerate(times.tolist()):
        odometry, since, velocity = map(np.array, zip(*map(next, odometers), strict=True))
        own = np.where(alarmed[k, :, None], np.nan, position[k]), np.zeros(n)
        health = sound[k], alarmed[k]
        yield Observation(
            stamp, *health, desired[k], known, odometry, since, velocity, *own, *next(means)
        )


def _under_way(log: SwarmLog, times: Ints) -> Bools:
    """(k, n): in flight, with the law's corrections neither fading in nor out."""
    around = times - FADE, times, times + FADE
    flying = np.zeros((len(around), len(times), len(log.desired)), dtype=bool)
    for k, desired in enumerate(log.desired):
        for mask, moments in zip(flying, around, strict=True):
            for first, last in np.searchsorted(moments, desired.flights()):
                mask[first:last, k] = True
    return np.asarray(flying.all(axis=0))


def _odometry(
    scenario: Scenario, log: SwarmLog, agent: int, times: Ints
) -> Iterator[tuple[Floats, int, Floats]]:
    """At each of `times`: the velocity's integral, when that began, and the velocity."""
    stamps, velocities = log.velocities[agent].samples()
    # As on a drone: only a vehicle without lag takes each step of its command at once.
    commands = held(*log.commanded[agent].samples(), stamps - 1, SECOND)
    steady = lengths(np.diff(velocities - commands, axis=0, prepend=np.nan)) < 1e-9
    steady &= not scenario.double_integrator
    odometer, done = Odometer(1, scenario.dimension, scenario.step_time(1)), 0
    for now, count in zip(times.tolist(), np.searchsorted(stamps, times, "right"), strict=True):
        for k in range(done, count):
            odometer.add(int(stamps[k]), velocities[k : k + 1], bool(steady[k]))
        done = int(count)
        yield odometer.at(now)[0], odometer.since if done else NEVER, odometer.velocity[0]


def _bearing_means(
    scenario: Scenario, samples: Sequence[ArcSamples], times: Ints
) -> Iterator[tuple[Floats, Floats, Floats, Floats]]:
    """At each of `times`, of the bearings since the one before that an agent's gate lets pass."""
    controls = [scenario.control_of(k) for k in scenario.graph.arcs[:, 0].tolist()]
    noise, d = np.radians(values_of_key(controls, "bearing_noise_deg", np.nan)), scenario.dimension
    gate, means = BearingFilter(noise, d), BearingMeans(noise, d)
    arcs = np.repeat(np.arange(len(samples)), [len(own.stamps) for own in samples])
    stamps, measured, corrected, desired, origins = map(np.concatenate, zip(*samples, strict=True))
    order = np.argsort(stamps, kind="stable")
    moments, firsts = np.unique(stamps[order], return_index=True)
    batches = np.split(order, firsts[1:])
    done = int(np.searchsorted(moments, times[0] - PERIOD, "right"))
    for now, count in zip(times.tolist(), np.searchsorted(moments, times, "right"), strict=True):
        for stamp, batch in zip(moments[done:count].tolist(), batches[done:count], strict=False):
            rows = batch[gate.accept(stamp, arcs[batch], corrected[batch], desired[batch])]
            errors = corrected[rows] - desired[rows]
            means.add(stamp, arcs[rows], measured[rows], origins[rows], errors)
        done = int(count)
        yield means.take(now)
