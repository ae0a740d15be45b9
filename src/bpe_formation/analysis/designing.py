"""Choosing a shape's edges and rotation within a budget."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np

from bpe_formation.core.bearings import lengths
from bpe_formation.core.graph import Graph
from bpe_formation.core.units import Floats
from bpe_formation.errors import LOG, Impossible, InputError, cli_command
from bpe_formation.scenario.load import Source
from bpe_formation.scenario.model import MotionSpec, Scenario
from bpe_formation.scenario.simulation import Fault

from .annealing import Budget, Search
from .bounds import gains_ok
from .comparison import first_no_worse
from .constraints import Constraints
from .envelope import lowest, peaks
from .excitation import bpe_level
from .extended_search import ExtendedSearch
from .flight_cost import EFFORT, checked_effort
from .formation import Formation
from .loop import LinearLoop
from .mission import replanned
from .rates import GROWTH, Rates
from .subject import formation_of, with_its_motion
from .tuning import refuse_other_law, scenario_rates, sees_every_error
from .visibility import has_cameras, visibility

MAX_STATES = 300
_DEFAULT_ANGULAR_SPEED = 1.0
_SEARCH_SHARE = 0.7  # of the progress, before the flights


def design(
    scenario: Source,
    *,
    max_edges: int | None = None,
    max_degree: int | None = None,
    max_range: float | None = None,
    max_speed: float | None = None,
    max_angular_speed: float | None = None,
    spare_any: bool = False,
    effort: float = EFFORT,
    progress: Callable[[float], None] = lambda share: None,
) -> Scenario:
    """The scenario with the edges and rotation that converge fastest at its gains and rate.

    The search is seeded and may miss the best. Raises `Impossible` if it finds none.

    It chooses one-way edges if the scenario is directed, or if the cameras allow no two-way ones.
    It keeps the landmarks' edges, every edge of a schedule, and a motion with `agents`.
    It keeps the motion inside the `room`, and takes no design that flies worse than the given
    scenario in that scenario's own world.

    Args:
        scenario: A `Scenario`, a dictionary with the file's keys, a path or a shipped name.
        max_edges: Edges in all. By default as many as it has, or as `spare_any` needs.
        max_degree: Edges for each agent.
        max_range: The longest edge, in m. By default the sensors' range.
        max_speed: Any agent's desired speed, in m/s.
        max_angular_speed: In rad/s. By default its own, unless `max_speed` is given.
        spare_any: The rest must be connected and BPE without any one agent.
        effort: About how many seconds of computing it may take to fly the design and the given
            scenario. With 0 nothing is flown.
        progress: Is called with the share of the work that is done, from 0 to 1.
    """
    checked_effort(effort)
    scenario = with_its_motion(scenario, "design")
    refuse_other_law(scenario, "design")
    if scenario.motion_spec.files:
        raise InputError(
            f"{scenario.name}: motion.files: design chooses a rotation, and the files fix the "
            f"motion. `{cli_command('init', '--from')}` proposes edges for them, and "
            f"`{cli_command('tune')}` the gains."
        )
    if scenario.graph.schedule and scenario.motion_spec.agents:
        raise InputError(
            f"{scenario.name}: design chooses edges and a rotation, but schedule fixes the edges "
            f"and motion.agents the motion. Remove one, or let `{cli_command('tune')}` choose "
            "the gains."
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
    if not (spec.angular_speed or spec.center or spec.agents) and spec.scale == MotionSpec.scale:
        spec = replace(spec, center=tuple(scenario.points.mean(axis=0).tolist()))
    if max_angular_speed is None and max_speed is None:
        max_angular_speed = abs(spec.angular_speed) or _DEFAULT_ANGULAR_SPEED

    ranges = (scenario.sensor_of(k).range for k in scenario.distinct_agents())
    max_range = max_range or max(reach or math.inf for reach in ranges)
    distance, scale = _farthest(scenario)
    in_range = distance <= max_range * (1 + 1e-9)
    apart = lengths(scenario.points[:, None] - scenario.points)
    budget = Budget(
        allowed=in_range & (apart > 1e-9 * apart.max()),
        edges=max_edges or max(scenario.graph.m, _edges_to_spare_any(scenario) * spare_any),
        degree=max_degree or n,
        # A radian a period at most, or the controller would see little of the turn.
        angular_speed=min(max_angular_speed or math.inf, scenario.rate_hz),
        linear_speed=_speed_left(scenario, spec, max_speed) / scale,
        arms=scenario.points - (spec.center or 0.0),
        constraints=Constraints(scenario, spare_any=spare_any),
    )
    _check_feasible(scenario, budget, max_range)
    if spec.agents:
        _check_kept_motion(scenario, max_speed, max_angular_speed if limits[-1] else None)
    graph, centred = scenario.graph, replace(scenario, motion_spec=spec)

    def searched(one_way: bool) -> list[Scenario]:
        """The best, and then others to fall back on. The given one is last, if it will do."""
        search = Search(centred, loop, budget)
        if one_way or graph.schedule or scenario.landmarks or spec.agents:
            search = ExtendedSearch(centred, loop, budget, one_way=one_way)
        fits = search.fits(search.own_edges())
        if graph.schedule and not fits:
            raise Impossible(
                "design keeps the edges of a schedule, and they are not within this budget. "
                "Widen it, or remove schedule."
            )
        best = search.run(lambda share: progress(_SEARCH_SHARE * share))
        # The search adds speeds up, and so can rule out a scenario whose real peak is allowed.
        speed = peaks(scenario.motion, scenario.duration, spec.ramp)[0]
        slow = bool(spec.agents) or abs(spec.angular_speed) <= budget.angular_speed
        slow = slow and speed <= (max_speed or math.inf)

        def rate(option: Scenario) -> float:
            return 0.0 if budget.constraints.violation(option) else _rate(option, search, loop)

        own_rate = rate(scenario) if fits and slow else 0.0
        if own_rate > max(best.rate, 0):
            return [scenario]
        result = search.scenario_of(best)
        if not _in_view(result):
            raise Impossible(
                "no design within this budget was found whose edges the cameras always see. Widen "
                "fov_deg, add a camera, or raise max_yaw_rate."
            )
        if best.rate <= 0 or not rate(result):
            condition = "is stable" if one_way else "meets the gain condition"
            if budget.constraints:
                condition += f", and that {budget.constraints}"
            raise Impossible(
                f"no design within this budget was found that converges and {condition}. "
                "Lower kp, raise kd or rate_hz, or widen the budget."
            )
        halves = []
        if not (graph.schedule or spec.agents):
            own_edges = replace(result, graph=graph, edge_pattern=scenario.edge_pattern)
            halves += [replace(result, motion_spec=scenario.motion_spec)] if slow else []
            halves += [own_edges] if fits else []
        others = [half for half in halves if rate(half) > own_rate]
        return [result, *others, scenario] if own_rate else [result, *others]

    try:
        options = searched(graph.directed)
    except Impossible:
        if graph.directed or graph.schedule or not has_cameras(scenario):
            raise
        options = searched(one_way=True)
    return _flown(
        scenario, options, effort, lambda share: progress(1 - (1 - _SEARCH_SHARE) * (1 - share))
    )


def _flown(
    given: Scenario, options: list[Scenario], effort: float, progress: Callable[[float], None]
) -> Scenario:
    """The first of the options that flies no worse than the given scenario."""
    chosen, objection = None, ""
    planned = [replanned(_without_stray_faults(o)) for o in options if o is not given]
    allowed = replanned(given)[1]
    if changed := [option for option, refusals in planned if refusals <= allowed]:
        chosen, objection = first_no_worse(given, changed, effort, progress)
    if planned and planned[0][1] > allowed:
        objection = "would have a step of the mission refused"
    if not chosen and options[-1] is not given:
        raise Impossible(
            f"the best design within this budget flies worse than {given.name}: it {objection}. "
            f"Widen the budget{', or take it unflown with an effort of 0' if changed else ''}."
        )
    if objection:
        taken = "A slower one is taken." if chosen else "The scenario is kept as it is."
        LOG.warning("the fastest design %s. %s", objection, taken)
    if chosen and len(chosen.faults) < len(given.faults):
        LOG.warning("the faults of edges that the design does not have are left out.")
    progress(1.0)
    return chosen or given


def _without_stray_faults(scenario: Scenario) -> Scenario:
    """A file with a fault that needs edges which it lacks would not open."""

    def applies(fault: Fault) -> bool:
        seen = scenario.graph.neighbours(fault.agents[0]) if fault.agents else []
        if fault.kind == "edge_lost":
            return fault.agents[1] in seen
        return len(seen) >= (2 if fault.kind == "swapped" else fault.input == "bearings")

    return replace(scenario, faults=tuple(filter(applies, scenario.faults)))


def _edges_to_spare_any(scenario: Scenario) -> int:
    """A ring's, or with one-way edges two for each agent to follow."""
    graph = scenario.graph
    return max(2 * graph.n - 3 if graph.directed else 0, graph.n) + int(graph.to_landmark.sum())


def _in_view(scenario: Scenario) -> bool:
    """With a schedule no edge is all the time, and the rate counts what is."""
    shares = visibility(scenario, formation_of(scenario)).shares
    return bool(scenario.graph.schedule) or shares.min() == 1


def _rate(scenario: Scenario, search: Search, loop: LinearLoop) -> float:
    """Found in full, or 0 for a scenario that is no design."""
    extended = isinstance(search, ExtendedSearch)
    rates = scenario_rates(scenario) if extended else Rates(formation_of(scenario))
    allowed = rates.one_way or gains_ok(rates.formation.graph, loop.kp, loop.kd)
    if not (allowed and _in_view(scenario) and (extended or bpe_level(rates.formation))):
        return 0.0
    if extended and not (sees_every_error(rates) and rates.can_find(loop)):
        return 0.0
    rate = rates(loop)
    return rate if rate > (GROWTH if extended else 0.0) else 0.0


def _farthest(scenario: Scenario) -> tuple[Floats, float]:
    """(n, n): how far apart the agents ever are. And the largest scale that is flown."""
    from scipy.spatial.distance import pdist, squareform  # slow to import

    motion, points, duration = scenario.motion, scenario.points, scenario.duration
    if scenario.motion_spec.agents:
        times = np.linspace(0, duration, min(math.ceil(duration / 0.05), 2000) + 1)
        return squareform(reduce(np.maximum, map(pdist, motion.at(times).position))), 1.0
    flown = Formation(Graph(len(points), [(0, 1)]), motion, duration=duration)
    size = -lowest(flown, lambda shapes: -np.array([pdist(p).max() for p in shapes]))[0]
    scale = size / float(pdist(points).max() or 1.0) or 1.0
    return scale * squareform(pdist(points)), scale


def _check_kept_motion(
    scenario: Scenario, max_speed: float | None, max_angular_speed: float | None
) -> None:
    spec = scenario.motion_spec
    speed = peaks(scenario.motion, scenario.duration, spec.ramp)[0]
    angular = max(abs(spec.of(k).angular_speed) for k in range(scenario.graph.n))
    if speed > (max_speed or math.inf) or angular > (max_angular_speed or math.inf):
        raise Impossible(
            f"design keeps a motion with motion.agents, and this one reaches {speed:.3g} m/s and "
            f"{angular:.3g} rad/s. Slow it, or allow more speed."
        )


def _speed_left(scenario: Scenario, spec: MotionSpec, max_speed: float | None) -> float:
    """What travel and scaling leave for the rotation."""
    if max_speed is None or spec.agents:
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
    graph, n = scenario.graph, scenario.graph.n
    kept = graph.subgraph(graph.to_landmark)
    if budget.edges < (least := kept.m + len(kept.components()) - 1):
        raise Impossible(f"{n} agents need at least {least} edges, and {budget.edges} are allowed.")
    if budget.constraints.spare_any and not kept.m and (n < 3 or budget.edges < n):
        raise Impossible(
            f"to spare any agent, a swarm needs at least 3 agents and an edge for each. This one "
            f"has {n}, and {budget.edges} edges are allowed."
        )
    if budget.degree < min(2, n - 1) and not kept.m:
        raise Impossible(f"{n} agents cannot be connected with one edge each. Allow two.")
    if np.bincount(kept.edges[:, 0]).max(initial=0) > budget.degree:
        raise Impossible(
            f"design keeps the edges to landmarks, and an agent has more than {budget.degree} of "
            "them. Allow more edges an agent."
        )
    pairs = np.vstack([np.argwhere(budget.allowed), kept.edges])
    parts = sorted(Graph(n, pairs, landmarks=graph.landmarks).components(), key=len)
    if len(parts) > 1:
        raise Impossible(
            f"a range of {max_range:g} m does not connect {scenario.names[parts[0][0]]} to "
            f"{scenario.names[parts[-1][0]]}, even through others. Allow a longer one."
        )
