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


def bpe_level(edges, path, period, samples=96):
    """Definition 3 for a periodic motion, through the pseudo-inverse of L."""
    n, d = path(0).shape
    mean = np.mean(
        [bearing_laplacian(edges, path(t)) for t in np.arange(samples) * period / samples], 0
    )
    incidence = np.array([np.eye(n)[j] - np.eye(n)[i] for i, j in edges])
    values, vectors = np.linalg.eigh(np.kron(incidence.T @ incidence, np.eye(d)))
    whiten = vectors[:, d:] / np.sqrt(values[d:])
    return np.linalg.eigvalsh(whiten.T @ mean @ whiten)[0]


def slowest_mode(data):
    """The sampled loop's rate and complex (p, v) errors, from one step in the turning frame."""
    plain = {**data, "motion": {"rotation": data["motion"]["rotation"]}}
    p, dt, gains = desired(data, 0), 1 / data["rate_hz"], data["gains"]
    n, d = p.shape
    back = np.kron(np.eye(n), desired({**plain, "agents": dict(enumerate(np.eye(d)))}, dt))
    pull, one = -gains["kp"] * bearing_laplacian(edge_list(data), p), np.eye(n * d)
    centre = back @ (one - np.kron(np.ones((n, n)) / n, np.eye(d)))
    step = centre @ (one + dt * pull)
    if data["dynamics"] == "double_integrator":
        u, coast = (
            np.hstack([pull, -gains["kd"] * one]),
            np.block([[one, dt * one], [0 * one, one]]),
        )
        step = np.kron(np.eye(2), centre) @ (coast + np.vstack([dt**2 / 2 * u, dt * u]))
    values, vectors = np.linalg.eig(step)
    k = np.abs(values).argmax()
    return -np.log(np.abs(values[k])) / dt, vectors[:, k].reshape(-1, n, d)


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
