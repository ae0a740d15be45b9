"""What a researcher would write without this package. Single integrators only."""

import time

import numpy as np
from scipy.integrate import solve_ivp


def bare_law(scenario):
    """The law and nothing else, for a turn about z. Returns the last positions and the seconds.

    It takes each edge once, since with exact bearings its two ends have opposite terms.
    """
    q, (i, j), n = scenario.points, scenario.graph.edges.T.copy(), len(scenario.names)
    kp, dt, w = scenario.gains.kp, 1 / scenario.rate_hz, scenario.motion_spec.angular_speed
    p, desired = scenario.start_state(q, 0 * q)[0], q
    began = time.perf_counter()
    for step in range(1, scenario.steps + 1):
        g, offset = p[j] - p[i], desired[j] - desired[i]
        g /= np.sqrt(np.einsum("ij,ij->i", g, g))[:, None]
        term = offset - g * np.einsum("ij,ij->i", g, offset)[:, None]
        pull = np.column_stack([np.bincount(i, x, n) - np.bincount(j, x, n) for x in term.T])
        ahead = q @ _about_z(w * step * dt).T
        p, desired = p + (ahead - desired) - kp * dt * pull, ahead
    return p, time.perf_counter() - began


def bare_law_tuned(scenario):
    """The same with every trick of layout that the package uses, and a few that it cannot."""
    q, (i, j), n = scenario.points, scenario.graph.edges.T.copy(), len(scenario.names)
    kp, dt, w = scenario.gains.kp, 1 / scenario.rate_hz, scenario.motion_spec.angular_speed
    p, sides = scenario.start_state(q, 0 * q)[0].T.copy(), (q[j] - q[i]).T.copy()
    q, turn = q.T.copy(), np.eye(3)
    began = time.perf_counter()
    for step in range(1, scenario.steps + 1):
        g, term = p.take(j, axis=1) - p.take(i, axis=1), turn @ sides
        g *= np.einsum("ij,ij->j", g, term) / np.einsum("ij,ij->j", g, g)
        term -= g
        for axis, x in zip(p, term, strict=True):
            axis -= kp * dt * (np.bincount(i, x, n) - np.bincount(j, x, n))
        ahead = _about_z(w * step * dt)
        p += (ahead - turn) @ q
        turn = ahead
    return p.T, time.perf_counter() - began


def _about_z(angle):
    cos, sin = np.cos(angle), np.sin(angle)
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])


def dense_run(data, seed):
    """One run of p' = kp L_B p* + v* under RK45, for a steady turn about x.

    Each end of an edge has its own noise, held for a period. Returns the final shape error.
    """
    names, motion = list(data["agents"]), data["motion"]
    q, travel = np.array(list(data["agents"].values()), float), np.array(motion["velocity"])
    edges = np.array([[names.index(end) for end in edge] for edge in data["edges"]])
    (i, j), n = np.concatenate([edges, edges[:, ::-1]]).T, len(q)
    kp, dt, w = data["gains"]["kp"], 1 / data["rate_hz"], motion["rotation"]["angular_speed"]
    sigma, random = (
        np.radians(data["simulation"]["sensor"]["noise_deg"]),
        np.random.default_rng(seed),
    )
    spin, eye, own = w * np.array([[0, 0, 0], [0, 0, 1], [0, -1, 0]]), np.eye(3), np.arange(n)

    def turned(t):
        cos, sin = np.cos(w * t), np.sin(w * t)
        return q @ np.array([[1, 0, 0], [0, cos, sin], [0, -sin, cos]])

    def slope(t, state, noise):
        p, shape = state.reshape(n, 3), turned(t)
        g = p[j] - p[i]
        g /= np.sqrt(np.einsum("ij,ij->i", g, g))[:, None]
        g += noise - g * np.einsum("ij,ij->i", g, noise)[:, None]
        g /= np.sqrt(np.einsum("ij,ij->i", g, g))[:, None]
        blocks = np.zeros((n, n, 3, 3))
        blocks[i, j] = g[:, :, None] * g[:, None] - eye
        blocks[own, own] = -blocks.sum(axis=1)
        laplacian = blocks.transpose(0, 2, 1, 3).reshape(3 * n, 3 * n)
        return kp * laplacian @ shape.ravel() + (shape @ spin + travel).ravel()

    reach = data["start"]["random"]
    state, steps = (
        (q + random.uniform(-reach, reach, q.shape)).ravel(),
        round(data["duration"] / dt),
    )
    for step in range(steps):
        # A call a period: in one long call, RK45 would shorten its steps at each jump of the noise.
        span, noise = (step * dt, (step + 1) * dt), random.normal(0, sigma, (len(i), 3))
        first = span[1] - span[0]
        state = solve_ivp(
            slope, span, state, max_step=dt * (1 + 1e-9), first_step=first, args=(noise,)
        ).y[:, -1]
    return float(np.sqrt((state.reshape(n, 3) - turned(steps * dt)).var(axis=0).sum()))
