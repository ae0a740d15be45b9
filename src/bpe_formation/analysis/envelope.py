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
_ALL_PAIRS_UP_TO = 40  # agents


def lowest(
    formation: Formation, measure: Callable[[Floats], Floats], most: int = 20_000
) -> tuple[float, float]:
    """A measure's least value and its time, from at `most` so many times.

    The measure takes (k, n, d) positions, and gives (k,).
    """
    motion, span = formation.motion, formation.span

    def at(t: float) -> float:
        return float(measure(motion.at(t).position[None])[0])

    if isinstance(motion, SimilarityMotion) and not has_landmarks(formation.graph):
        # Lengths follow the scale, which is monotonic between its corners.
        end = formation.duration or max(motion.corners[-1], 0.0)
        return min((at(t), t) for t in {0.0, end, *np.clip(motion.corners, 0, end).tolist()})
    from scipy.optimize import minimize_scalar  # slow to import, and a flight does not need it

    if not span:
        return at(0.0), 0.0
    if formation.extended:
        most = min(most, max(_CHUNK // (100 + formation.graph.m), 50))
    times = np.linspace(0, span, min(max(math.ceil(span / 0.02), 200), most) + 1)
    # A measure may work on every pair.
    chunks = np.array_split(times, min(len(times) * formation.graph.n**2 // _CHUNK + 1, len(times)))
    values = np.concatenate([measure(formation.positions_at(chunk)) for chunk in chunks])
    value, t = float(values.min()), float(times[values.argmin()])
    bounds = max(t - times[1], 0.0), min(t + times[1], span)
    found = minimize_scalar(at, bounds=bounds, method="bounded", options={"xatol": 1e-9})
    return min((value, t), (float(found.fun), float(found.x)))


def edge_lengths(formation: Formation) -> tuple[float, float]:
    """The shortest and the longest desired edge."""
    offsets = formation.graph.offsets
    shortest, _ = lowest(formation, lambda p: lengths(offsets(p)).min(axis=1))
    longest, _ = lowest(formation, lambda p: -lengths(offsets(p)).max(axis=1))
    return shortest, -longest


def closest_distances(positions: Floats) -> Floats:
    """(k,): between any two agents, from (k, n, d)."""
    if positions.shape[1] > _ALL_PAIRS_UP_TO:
        return np.array([closest_pair(position).distance for position in positions])
    first, second = np.triu_indices(positions.shape[1], 1)
    return lengths(positions[:, first] - positions[:, second]).min(axis=1)


def closest_approach(formation: Formation) -> tuple[Approach, float]:
    """The closest that any two desired positions come, neighbours or not, and its time."""
    if has_landmarks(formation.graph):
        # Only the motion matters, and without landmarks a similarity needs no search.
        formation = formation.with_graph(Graph(formation.graph.n, [(0, 1)]))
    _, t = lowest(formation, closest_distances)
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
