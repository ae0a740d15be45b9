"""One-way, switching and anchored graphs, and their continuous loops under SciPy.

It uses nothing from the package.
"""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

from . import paper
from .helpers import DOUBLE, triangle


def desired(data, t):
    """Each agent under the shared motion, with its own keys in place of those."""
    shared = data["motion"]
    own = [{**shared, **shared.get("agents", {}).get(name, {})} for name in data["agents"]]
    if all(motion == shared for motion in own):
        return paper.desired(data, t)
    return np.array([paper.desired({**data, "motion": m}, t)[k] for k, m in enumerate(own)])


def sightings(data, edges):
    """The (observer, neighbour) of each bearing, with the landmarks numbered after the agents."""
    names, n = [*data["agents"], *data.get("landmarks", {})], len(data["agents"])
    pairs = [(names.index(a), names.index(b)) for a, b in edges]
    return pairs if data.get("directed") else [*pairs, *((j, i) for i, j in pairs if j < n)]


def positions(data, times, tau=lambda t: t):
    """p(t) as (k, n, d), integrated from one switch to the next. `tau` is the motion's time."""
    error, gains = paper.start_errors(data, "offsets"), data["gains"]
    fixed = np.reshape(list(data.get("landmarks", {}).values()), (-1, error.shape[1]))
    plan = data.get("schedule", {"dwell": np.inf, "phases": [data["edges"]]})

    def slope(t, x, arcs):
        p_error, v_error = x.reshape(2, *error.shape)
        goal = np.vstack([desired(data, tau(t)), fixed])
        p, pull = goal + np.vstack([p_error, 0 * fixed]), np.zeros_like(error)
        for i, j in arcs:
            g = (p[j] - p[i]) / np.linalg.norm(p[j] - p[i])
            pull[i] -= gains["kp"] * (goal[j] - goal[i] - g * (g @ (goal[j] - goal[i])))
        if data["dynamics"] == "single_integrator":
            return np.ravel([pull, v_error])
        return np.ravel([v_error, pull - gains["kd"] * v_error])

    fine = np.linspace(0, times[-1], 20_001)
    first = int(tau(0) // plan["dwell"])
    switches = np.arange(first + 1, tau(times[-1]) / plan["dwell"]) * plan["dwell"]
    ends = [0, *np.interp(switches, [tau(t) for t in fine], fine), times[-1]]
    state, errors = np.ravel([error, 0 * error]), np.empty((len(times), *error.shape))
    for k, (begin, end) in enumerate(pairwise(ends), first):
        arcs = sightings(data, plan["phases"][k % len(plan["phases"])])
        part = solve_ivp(
            slope, (begin, end), state, args=[arcs], dense_output=True, rtol=1e-7, atol=1e-9
        )
        if (within := (begin <= times) & (times <= end)).any():
            errors[within] = part.sol(times[within])[: error.size].T.reshape(-1, *error.shape)
        state = part.y[:, -1]
    return errors + [desired(data, tau(t)) for t in times]


def random_scenario(seed, *, directed, switching, double, duration=6):
    """Three to six agents about 1.5 m apart, a connected graph, and sometimes a landmark."""
    rng = np.random.default_rng(seed)
    n, d = rng.integers(3, 7), rng.integers(2, 4)
    names = [f"a{k}" for k in range(1, n + 1)]
    angles = 2 * np.pi * (rng.permutation(n) + rng.uniform(-0.15, 0.15, n)) / n
    points = np.column_stack([np.cos(angles), np.sin(angles), rng.uniform(-0.3, 0.3, n)])
    pairs = {(k, int(rng.integers(k))) for k in range(1, n)}
    for _ in range(rng.integers(n)):
        i, j = rng.choice(n, 2, replace=False).tolist()
        pairs |= {(i, j)} if directed or (j, i) not in pairs else set()
    edges = [[names[i], names[j]] for i, j in sorted(pairs)]
    rotation = {"angular_speed": rng.uniform(0.4, 1.0), **({"axis": [0.1, 0, 1]} if d == 3 else {})}
    data = triangle(
        agents=dict(zip(names, (0.4 * n * points[:, :d]).tolist(), strict=True)),
        edges=edges,
        directed=directed,
        duration=duration,
        motion={"rotation": rotation},
        start={"offsets": {name: rng.uniform(-0.15, 0.15, d).tolist() for name in names}},
        **(DOUBLE if double else {}),
    )
    edges = data["edges"]
    if rng.random() < 0.5:
        data["landmarks"] = {"post": [0.7 * n, 1, 0.5][:d]}
        edges.append([names[rng.integers(n)], "post"])
    if switching:
        count = rng.integers(2, 4)
        phase_of = rng.integers(count, size=len(edges))
        phases = [[edges[e] for e in np.flatnonzero(phase_of == k)] for k in range(count)]
        data["schedule"] = {"dwell": rng.uniform(0.2, 1.5), "phases": phases}
    return data


def anchored(**changes):
    """A triangle with every kind of edge. a1 sees only a post, and a2's edges take turns."""
    edges = [["a1", "post"], ["a2", "a1"], ["a2", "a3"], ["a3", "a1"], ["a3", "post"]]
    keys = {
        "directed": True,
        "landmarks": {"post": [0.2, 2.5, 0.5]},
        "edges": edges,
        "schedule": {"dwell": 0.45, "phases": [edges[:2] + edges[3:], edges[2:4]]},
    }
    return triangle(**{**keys, **changes})
