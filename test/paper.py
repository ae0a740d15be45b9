"""The paper's continuous closed loops under SciPy. It uses nothing from the package."""

from functools import partial

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm


def edge_list(data):
    names = list(data["agents"])
    n = len(names)
    if data["edges"] == "star":
        return [(0, j) for j in range(1, n)]
    if data["edges"] == "ring":
        return [(j, (j + 1) % n) for j in range(n)]
    return [(names.index(a), names.index(b)) for a, b in data["edges"]]


def desired(data, t):
    """center + s(t) R(t) (q - center) + velocity t"""
    q = np.array(list(data["agents"].values()), dtype=float)
    d = q.shape[1]
    motion = data.get("motion", {})
    rotation = motion.get("rotation", {"angular_speed": 0})
    skew = np.zeros((d, d))
    if "axis" in rotation:
        x, y, z = np.array(rotation["axis"]) / np.linalg.norm(rotation["axis"])
        skew = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    else:
        a, b = rotation.get("plane", (0, 1))
        skew[b, a], skew[a, b] = 1, -1
    keys = motion.get("scale", [[0, 1]])
    s = keys[0][1]
    for k in range(1, len(keys)):
        (t0, s0), (t1, s1) = keys[k - 1], keys[k]
        u = min(max((t - t0) / (t1 - t0), 0), 1)
        s += (s1 - s0) * (10 * u**3 - 15 * u**4 + 6 * u**5)
    center = np.array(motion.get("center", [0] * d))
    turned = (q - center) @ expm(rotation["angular_speed"] * t * skew).T
    return center + s * turned + np.array(motion.get("velocity", [0] * d)) * t


def bearing_laplacian(edges, p):
    n, d = p.shape
    matrix = np.zeros((n, d, n, d))
    for i, j in edges:
        g = (p[j] - p[i]) / np.linalg.norm(p[j] - p[i])
        block = np.eye(d) - np.outer(g, g)
        matrix[i, :, i] += block
        matrix[j, :, j] += block
        matrix[i, :, j] -= block
        matrix[j, :, i] -= block
    return matrix.reshape(n * d, n * d)


def start_errors(data, key):
    d = len(next(iter(data["agents"].values())))
    given = data.get("start", {}).get(key, {})
    return np.array([given.get(name, [0] * d) for name in data["agents"]], dtype=float)


def ramped(data, ramp):
    """p*(tau(t)), where the rate of tau is a quintic step."""

    def path(t):
        u = t / ramp
        return desired(data, ramp * (2.5 * u**4 - 3 * u**5 + u**6) if u < 1 else t - ramp / 2)

    return path


def positions(data, times, path=None):
    """p(t) from the error dynamics of sections 4 and 5, as (k, n, d). `path` is p*(t)."""
    path = path or partial(desired, data)
    edges, kp = edge_list(data), data["gains"]["kp"]
    error = start_errors(data, "offsets")
    double = data["dynamics"] == "double_integrator"

    def slope(t, x):
        p_error, v_error = x[: error.size], x[error.size :]
        p = path(t) + p_error.reshape(error.shape)
        pull = -kp * bearing_laplacian(edges, p) @ p_error
        return np.concatenate([v_error, pull - data["gains"]["kd"] * v_error]) if double else pull

    first = np.ravel([error, start_errors(data, "velocity_offsets")] if double else error)
    result = solve_ivp(slope, (0, times[-1]), first, "DOP853", times, rtol=1e-9, atol=1e-11)
    errors = result.y[: error.size].T.reshape(-1, *error.shape)
    return errors + [path(t) for t in times]
