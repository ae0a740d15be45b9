"""The extremes of a desired motion: distances, speed and acceleration."""

import math
from collections.abc import Callable

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.graph import Graph
from bpe_formation.core.motion import Motion, SimilarityMotion
from bpe_formation.core.time_scaling import TimeScaling
from bpe_formation.core.units import SECOND, Floats, nanoseconds
from bpe_formation.record.metrics import Approach, closest_pair
from bpe_formation.scenario.model import Scenario
from bpe_formation.scenario.planning import mission_of

from .formation import Formation
from .graphs import has_landmarks
from .timing import angular_speed

_CHUNK = 500_000  # agent-times evaluated at once


def lowest(
    formation: Formation, measure: Callable[[Floats], float], most: int = 20_000
) -> tuple[float, float]:
    """The least value of a measure of the positions, and its time, from at `most` so many times."""
    motion, span = formation.motion, formation.span

    def at(t: float) -> float:
        return measure(motion.at(t).position)

    if isinstance(motion, SimilarityMotion) and not has_landmarks(formation.graph):
        # Lengths follow the scale, which is monotonic between its corners.
        end = formation.duration or max(motion.corners[-1], 0.0)
        return min((at(t), t) for t in {0.0, end, *np.clip(motion.corners, 0, end).tolist()})
    from scipy.optimize import minimize_scalar  # slow to import, and a flight does not need it

    if not span:
        return at(0.0), 0.0
    if formation.extended:
        most = min(most, max(_CHUNK // (100 + formation.graph.m), 50))
    times = np.linspace(0, span, min(max(math.ceil(span / 0.02), 200), most) + 1).tolist()
    chunks = np.array_split(times, math.ceil(len(times) * formation.graph.n / _CHUNK))
    shapes = (p for chunk in chunks if len(chunk) for p in motion.at(chunk).position)
    value, t = min(zip(map(measure, shapes), times, strict=True))
    bounds = max(t - times[1], 0.0), min(t + times[1], span)
    found = minimize_scalar(at, bounds=bounds, method="bounded", options={"xatol": 1e-9})
    return min((value, t), (float(found.fun), float(found.x)))


def edge_lengths(formation: Formation) -> tuple[float, float]:
    """The shortest and the longest desired edge."""
    offsets = formation.graph.offsets
    shortest, _ = lowest(formation, lambda p: float(lengths(offsets(p)).min()))
    longest, _ = lowest(formation, lambda p: -float(lengths(offsets(p)).max()))
    return shortest, -longest


def closest_approach(formation: Formation) -> tuple[Approach, float]:
    """The closest that any two desired positions come, neighbours or not, and its time."""
    if has_landmarks(formation.graph):
        # Only the motion matters, and without landmarks a similarity needs no search.
        formation = formation.with_graph(Graph(formation.graph.n, [(0, 1)]))
    _, t = lowest(formation, lambda p: closest_pair(p).distance)
    return closest_pair(formation.motion.at(t).position), t


def whole_flight(duration: float, ramp: float) -> TimeScaling:
    """The time scaling of a lock-step run, which does not brake at its end."""
    end = nanoseconds(duration) + SECOND
    return TimeScaling(ramp=nanoseconds(ramp), brake=end, rest=end + SECOND)


def planned_path(scenario: Scenario, motion: Motion, begin: float = 0.0) -> tuple[Floats, Floats]:
    """Times from `begin` to the flight's end, and the (k, n, d) desired positions at them."""
    count = min(math.ceil((scenario.duration - begin) / 0.05), _CHUNK // (10 * len(scenario.names)))
    times = np.linspace(begin, scenario.duration, max(count, 8) + 1)
    if scenario.mission:
        return times, mission_of(scenario, motion).plan.at(times).position
    scaling = whole_flight(scenario.duration, scenario.motion_spec.ramp)
    return times, scaling.desired(motion, (times * SECOND).astype(np.int64))[0]


def planned_clearance(scenario: Scenario, motion: Motion) -> float:
    """How near the reference comes to the room's walls. Negative outside, infinite with none."""
    room = scenario.room
    return float(room.clearance(planned_path(scenario, motion)[1]).min()) if room else math.inf


def peaks(motion: Motion, duration: float, ramp: float) -> tuple[float, float]:
    """The highest desired speed and acceleration of any agent."""
    # Each interval in which something changes gets its own samples, however long the run is.
    knots = np.concatenate([[0, ramp, duration], motion.corners + ramp / 2])
    count = min(max(math.ceil(duration / 0.02), 200), 20_000)
    if isinstance(motion, SimilarityMotion):
        turn = 2 * math.pi / (angular_speed(motion.spin) or 1.0)
        knots, count = np.concatenate([knots, knots + turn]), 2
    knots = np.unique(np.clip(knots, 0, duration))
    parts = np.linspace(knots[:-1], knots[1:], 129).ravel()
    times = np.unique(np.concatenate([parts, np.linspace(0, duration, count)]) * SECOND)
    scaling = whole_flight(duration, ramp)
    chunks = len(times) * len(motion.at(0.0).position) // _CHUNK
    speed = acceleration = 0.0
    for chunk in np.array_split(times.astype(np.int64), min(chunks + 1, len(times))):
        _, v, a = scaling.desired(motion, chunk)
        speed, acceleration = max(speed, lengths(v).max()), max(acceleration, lengths(a).max())
    return float(speed), float(acceleration)
