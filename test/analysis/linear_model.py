"""The linearised loop with one-way edges, landmarks, schedules and single agents' motions.

It is stepped through time in the world's frame, and uses nothing from the package.
"""

import numpy as np
from scipy.spatial.transform import Rotation


def about_z(angular_speed):
    return {"axis": [0, 0, 1], "angular_speed": angular_speed}


def scenario(agents, edges, **keys):
    base = {"dynamics": "single_integrator", "gains": {"kp": 1}, "rate_hz": 20, "duration": 30}
    return {**base, "agents": agents, "edges": edges, "motion": {"rotation": about_z(0.5)}, **keys}


def pairs(text):
    """ "21 3p" is [[a2, a1], [a3, p]]."""
    return [[f"a{end}" if end.isdigit() else end for end in pair] for pair in text.split()]


def named(points):
    return {f"a{k + 1}": list(map(float, point)) for k, point in enumerate(points)}


def places(data, times):
    """Each vertex's (k, 3) desired positions."""
    motion, found = data["motion"] or {}, {}
    for name, point in data["agents"].items():
        own = {**motion, **motion.get("agents", {}).get(name, {})}
        rotation, center = own.get("rotation", about_z(0)), np.array(own.get("center", [0, 0, 0]))
        spin = rotation["angular_speed"] * np.array(rotation["axis"], dtype=float)
        turns = Rotation.from_rotvec(np.outer(times, spin / np.linalg.norm(rotation["axis"])))
        travel = np.outer(times, own.get("velocity", [0, 0, 0]))
        found[name] = center + turns.apply(point - center) + travel
    fixed = data.get("landmarks", {})
    return found | {name: np.tile(point, (len(times), 1)) for name, point in fixed.items()}


def laplacians(data, times, dt=0.0):
    """(k, 3n, 3n): L_B with each edge's share of the next dt, and position feedback."""
    names, p, schedule = list(data["agents"]), places(data, times), data.get("schedule")
    matrix = np.zeros((len(times), len(names), 3, len(names), 3))
    for edge in data["edges"]:
        g = p[edge[1]] - p[edge[0]]
        g = g / np.linalg.norm(g, axis=1, keepdims=True)
        block = np.eye(3) - g[:, :, None] * g[:, None]
        if schedule:
            on = np.array([edge in phase for phase in schedule["phases"]])
            moments = times[:, None] + dt * (np.arange(4) + 0.5) / 4
            phase = (moments // schedule["dwell"]).astype(int) % len(on)
            block *= on[phase].mean(axis=1)[:, None, None]
        for a, b in [edge] if data.get("directed") else [edge, edge[::-1]]:
            if a in names:
                matrix[:, names.index(a), :, names.index(a)] += block
                if b in names:
                    matrix[:, names.index(a), :, names.index(b)] -= block
    for name in data.get("leaders", []):
        matrix[:, names.index(name), :, names.index(name)] += 5 * np.eye(3)
    if data.get("control", {}).get("hold_height"):
        matrix[:, range(len(names)), 2, range(len(names)), 2] += 1
    return matrix.reshape(len(times), 3 * len(names), -1)


def _errors(data, time, p, v):
    """The sampled loop's errors after each step, less any drift of the whole, at size 1."""
    n, dt, gains = len(data["agents"]), 1 / data["rate_hz"], data["gains"]
    free = [1, 1, not data.get("control", {}).get("hold_height")]
    pinned = "landmarks" in data or "leaders" in data
    keep = np.eye(3 * n) - np.kron(np.full((n, n), 1 / n), np.diag(free)) * (not pinned)
    for matrix in laplacians(data, dt * np.arange(round(time / dt)), dt):
        u = -gains["kp"] * matrix @ p
        if "kd" in gains:
            u -= gains["kd"] * v
            p, v = p + dt * v + dt * dt / 2 * u, keep @ (v + dt * u)
        else:
            p, v = p + dt * u, 0 * v
        p = keep @ p
        size = np.linalg.norm(p)
        p, v = p / size, v / size
        yield size, p, v


def long_run_rate(data, time=300):
    """From the slope of a random error's logarithm over the last two thirds of the time."""
    start = np.random.default_rng(0).normal(size=(2, 3 * len(data["agents"]), 4))
    logarithms = np.cumsum(np.log([size for size, _, _ in _errors(data, time, *start)]))
    late = logarithms[len(logarithms) // 3 :]
    return -np.polyfit(np.arange(len(late)) / data["rate_hz"], late, 1)[0]


def slowest_mode(data, period):
    """(2, n, 3): the complex errors in position and velocity of the slowest Floquet mode."""
    *_, (_, p, v) = _errors(data, period, *np.split(np.eye(6 * len(data["agents"])), 2))
    values, vectors = np.linalg.eig(np.vstack([p, v]))
    return vectors[:, np.abs(values).argmax()].reshape(2, -1, 3)
