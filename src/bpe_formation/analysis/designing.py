"""Choosing a shape's edges and rotation within a budget."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.graph import Graph
from bpe_formation.errors import Impossible, InputError, cli_command
from bpe_formation.scenario.agents import start_lengths
from bpe_formation.scenario.load import Source, as_scenario
from bpe_formation.scenario.model import MotionSpec, Scenario

from .annealing import Budget, Search
from .bounds import gains_ok
from .envelope import edge_lengths, peaks
from .excitation import bpe_level
from .formation import Formation
from .loop import LinearLoop
from .rates import Rates
from .tuning import refuse_other_law
from .visibility import edge_visibility, has_cameras

MAX_STATES = 300
_DEFAULT_ANGULAR_SPEED = 1.0


def design(
    scenario: Source,
    *,
    max_edges: int | None = None,
    max_degree: int | None = None,
    max_range: float | None = None,
    max_speed: float | None = None,
    max_angular_speed: float | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Scenario:
    """The scenario with the edges and rotation that converge fastest at its gains and rate.

    The search is seeded and may miss the best. Raises `Impossible` if it finds none.

    Args:
        scenario: A `Scenario`, a dictionary with the file's keys, a path or a shipped name.
        max_edges: Edges in all. By default as many as it has.
        max_degree: Edges for each agent.
        max_range: The longest edge, in m.
        max_speed: Any agent's desired speed, in m/s.
        max_angular_speed: In rad/s. By default its own, unless `max_speed` is given.
        progress: Is called with the share of the search that is done, from 0 to 1.
    """
    scenario = as_scenario(scenario)
    refuse_other_law(scenario, "design")
    if scenario.motion_spec.files:
        raise InputError(
            f"{scenario.name}: motion.files: design chooses a rotation, and the files fix the "
            f"motion. `{cli_command('init', '--from')}` proposes edges for them, and "
            f"`{cli_command('tune')}` the gains."
        )
    if not scenario.gains.kp:
        raise Impossible("kp is 0, so no design converges. Raise it.")
    n, spec = scenario.graph.n, scenario.motion_spec
    limits = (max_edges, max_degree, max_range, max_speed, max_angular_speed)
    if any(limit is not None and not limit > 0 for limit in limits):
        raise InputError(f"Every limit of a design must be above 0; got {limits}.")
    loop = LinearLoop(scenario.gains.kp, scenario.kd, 1 / scenario.rate_hz)
    if loop.order * scenario.points.size > MAX_STATES:
        most = MAX_STATES // (loop.order * scenario.dimension)
        raise InputError(
            f"{scenario.name}: agents: {n} is more than design's limit of {most} for this "
            "dimension and dynamics. Design a part, and grow it with add_agent."
        )
    if not (spec.angular_speed or spec.center) and spec.scale == MotionSpec.scale:
        spec = replace(spec, center=tuple(scenario.points.mean(axis=0).tolist()))
    if max_angular_speed is None and max_speed is None:
        max_angular_speed = abs(spec.angular_speed) or _DEFAULT_ANGULAR_SPEED

    own = Formation(scenario.graph, scenario.motion, duration=scenario.duration)
    scale = edge_lengths(own)[1] / start_lengths(scenario).max()  # the largest that is flown
    distance = scale * lengths(scenario.points[:, None] - scenario.points)
    in_range = distance <= (max_range or math.inf) * (1 + 1e-9)
    budget = Budget(
        allowed=in_range & (distance > 1e-9 * distance.max()),
        edges=max_edges or scenario.graph.m,
        degree=max_degree or n,
        # A radian a period at most, or the controller would see little of the turn.
        angular_speed=min(max_angular_speed or math.inf, scenario.rate_hz),
        linear_speed=_speed_left(scenario, spec, max_speed) / scale,
        arms=scenario.points - (spec.center or 0.0),
    )
    _check_feasible(scenario, budget, max_range)
    search = Search(scenario, loop, budget)
    best = search.run(progress)
    # The search adds speeds up, and so can rule out a scenario whose real peak is within bounds.
    if (
        search.fits(frozenset(map(tuple, scenario.graph.edges.tolist())))
        and abs(spec.angular_speed) <= budget.angular_speed
        and peaks(scenario.motion, scenario.duration, spec.ramp)[0] <= (max_speed or math.inf)
        and gains_ok(scenario.graph, loop.kp, loop.kd)
        and edge_visibility(scenario, own).min() == 1
        and Rates(own)(loop) > max(best.rate, 0)
    ):
        return scenario

    rotation = best.rotation(scenario.dimension)
    rotation["angular_speed"] = math.copysign(rotation["angular_speed"], spec.angular_speed)
    result = replace(
        scenario,
        graph=Graph(n, sorted(best.edges)),
        edge_pattern=None,
        motion_spec=replace(spec, **rotation),
    )
    found = Formation(result.graph, result.motion)
    if has_cameras(scenario) and edge_visibility(scenario, found).min() < 1:
        raise Impossible(
            "no design within this budget was found whose edges the cameras always see. Widen "
            "fov_deg, add a camera, or raise max_yaw_rate."
        )
    if best.rate <= 0 or not bpe_level(found):
        raise Impossible(
            "no design within this budget was found that converges and meets the gain condition. "
            "Lower kp, raise kd or rate_hz, or widen the budget."
        )
    return result


def _speed_left(scenario: Scenario, spec: MotionSpec, max_speed: float | None) -> float:
    """What travel and scaling leave for the rotation."""
    if max_speed is None:
        return math.inf
    still = replace(scenario, motion_spec=replace(spec, angular_speed=0.0, velocity=None)).motion
    used = peaks(still, scenario.duration, spec.ramp)[0] + float(np.linalg.norm(spec.velocity or 0))
    if used >= max_speed:
        raise Impossible(
            f"travel and scaling alone can take {used:.3g} m/s of the {max_speed:g} m/s allowed. "
            "Slow them, or allow more speed."
        )
    return max_speed - used


def _check_feasible(scenario: Scenario, budget: Budget, max_range: float | None) -> None:
    n = scenario.graph.n
    if budget.edges < n - 1:
        raise Impossible(f"{n} agents need at least {n - 1} edges, and {budget.edges} are allowed.")
    if budget.degree < min(2, n - 1):
        raise Impossible(f"{n} agents cannot be connected with one edge each. Allow two.")
    parts = sorted(Graph(n, np.argwhere(budget.allowed)).components(), key=len)
    if len(parts) > 1:
        raise Impossible(
            f"a range of {max_range:g} m does not connect {scenario.names[parts[0][0]]} to "
            f"{scenario.names[parts[-1][0]]}, even through others. Allow a longer one."
        )
