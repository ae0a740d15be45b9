"""Swarms whose drones each have errors of their own, flown for many seeds at once."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bpe_formation import make_scenario
from bpe_formation.flight.factory import make_coordinator
from bpe_formation.sim.loop import Simulation
from bpe_formation.sim.seed_batch import SeedBatch

from .helpers import shipped

_ANGLES = 2 * np.pi * np.arange(5) / 5
_RING = np.column_stack([1.5 * np.cos(_ANGLES), 1.5 * np.sin(_ANGLES), np.full(5, 1.5)])
_PATH = [[1.5, 0, 1.5], [0, 1.5, 1.7], [-1.5, 0, 1.5], [0, -1.5, 1.3]]
_TURN = {"rotation": {"axis": [0, 0, 1], "angular_speed": 0.5}, "ramp": 3}


def _named(points):
    return {f"a{k + 1}": [float(x) for x in point] for k, point in enumerate(points)}


_CUBE = shipped("cube")
FORMATIONS = {
    "ring": {"agents": _named(_RING), "edges": "ring"},
    "path": {"agents": _named(_PATH), "edges": "path"},
    "cube": {
        "agents": _CUBE["agents"],
        "edges": _CUBE["edges"],
        "motion": {key: _CUBE["motion"][key] for key in ("rotation", "velocity")} | {"ramp": 3},
    },
    "double": {
        "agents": _named(_RING),
        "edges": "ring",
        "dynamics": "double_integrator",
        "gains": {"kp": 1, "kd": 2},
    },
}


def formation(name, control=(), **changes):
    """With 2 degrees of noise at 15 Hz, 80 ms of latency and 0.25 s of lag."""
    return {
        "dynamics": "single_integrator",
        "gains": {"kp": 0.5},
        "rate_hz": 20,
        "duration": 60,
        "motion": _TURN,
        "start": {"random": 0.2},
        "control": {"bearing_noise_deg": 2, "compensate_lag": True, **dict(control)},
        "simulation": {
            "sensor": {"noise_deg": 2, "latency": 0.08, "rate_hz": 15},
            "vehicle": {"lag": 0.25},
        },
        **FORMATIONS[name],
        **changes,
    }


class Errors(NamedTuple):
    """Each has a row for each seed, and in it one for each drone."""

    yaw_deg: np.ndarray
    frame_yaw_deg: np.ndarray
    velocity_scale: np.ndarray
    velocity_bias: np.ndarray


def random_errors(seeds, n, level):
    """Level 1 is yaws of 3 +- 3 degrees and biases of 3 cm/s. Level 2 adds frames and scales."""
    draws = np.array([np.random.default_rng(seed).normal(size=(n, 6)) for seed in seeds])
    centred = (draws - draws.mean(axis=1, keepdims=True)) * (level > 1)
    bias = 0.03 * draws[..., 3:] / np.linalg.norm(draws[..., 3:], axis=2, keepdims=True)
    yaw = 3 + 3 * draws[..., 0]
    return Errors(
        yaw * (level > 0), 3 * centred[..., 1], 1 + 0.03 * centred[..., 2], bias * (level > 0)
    )


def as_overrides(errors, seed=0):
    """One seed's errors as a scenario's `overrides`."""
    overrides = {}
    for k, (yaw, *own) in enumerate(
        zip(*(values[seed].tolist() for values in errors), strict=True)
    ):
        vehicle = dict(zip(Errors._fields[1:], own, strict=True))
        overrides[f"a{k + 1}"] = {
            "simulation": {"sensor": {"yaw_error_deg": yaw}, "vehicle": vehicle}
        }
    return overrides


class Flights:
    """A batch with these `errors`. `steady` is each seed's mean shape error in its last 10 s."""

    def __init__(self, data, seeds, errors):
        scenario = make_scenario(data)
        n, batch = len(scenario.names), SeedBatch.of(scenario, list(seeds))
        each = [
            make_scenario({**data, "overrides": as_overrides(errors, k)}) for k in range(len(seeds))
        ]
        sensors, vehicles = (
            {c * n + k: own for c, one in enumerate(each) for k, own in getattr(one, key).items()}
            for key in ("sensor_overrides", "vehicle_overrides")
        )
        batch = replace(batch, sensor_overrides=sensors, vehicle_overrides=vehicles)
        self.finished, self.alarmed, self._errors = False, np.zeros(len(seeds), dtype=bool), []
        self._shape = len(seeds), n, -1
        self.loop = Simulation(
            batch, scenario.motion, self, make_coordinator(scenario, lockstep=True)
        )
        while not self.finished:
            self.loop.step(np.zeros(n, dtype=int))
        self.shape_errors = np.array(self._errors)
        self.steady = self.shape_errors[-round(10 * scenario.rate_hz) :].mean(axis=0)

    def add(self, frame):
        error = np.reshape(frame.position - frame.desired, self._shape)
        self._errors.append(np.sqrt(error.var(axis=1).sum(axis=1)))
        self.alarmed |= frame.alarm.reshape(self._shape).any(axis=(1, 2))

    def held(self, t, reason):
        assert not reason

    def finish(self, outcome):
        self.finished = True

    @property
    def learned(self):
        """The estimator's last word, as `Errors`."""
        values = self.loop.estimator.calibration.values.reshape(self._shape)
        return Errors(
            *np.degrees(values[..., :2]).transpose(2, 0, 1), np.exp(values[..., 2]), values[..., 3:]
        )


def pentagon(**changes):
    """A lab's five, whose one narrow camera each sees a pentagram's far corners, and a post."""
    yaws = 4, -3, 5, -4, 3
    biases = [0.03, 0], [0, 0.03], [-0.021, 0.021], [0.021, -0.021], [0.021, 0.021]
    edges = [[f"a{i}", f"a{j}"] for i, j in ((1, 2), (1, 4), (2, 5), (3, 4), (3, 5))]
    return {
        "dynamics": "single_integrator",
        "gains": {"kp": 0.5611},
        "rate_hz": 30,
        "agents": {"shape": "ring", "count": 5, "spacing": 1.76, "center": [0, 0, 1.5]},
        "landmarks": {"post": [0, 0, 1.5]},
        "edges": [*edges, ["a1", "post"], ["a3", "post"]],
        "motion": {
            "rotation": {"axis": [-0.0075, -0.0116, 0.9999], "angular_speed": 0.6592},
            "ramp": 3,
        },
        "room": {"min": [-4, -3, 0], "max": [4, 3, 3]},
        "start": {"random": 0.2},
        "control": {
            "calibrate": True,
            "bearing_timeout": 0.5,
            "bearing_noise_deg": 2.5,
            "compensate_lag": True,
            "hold_height": True,
            "max_speed": 2,
            "max_accel": 4,
            "body_radius": 0.25,
            "cameras": [{"fov_deg": [100, 75]}],
        },
        "simulation": {
            "sensor": {"latency": 0.07, "rate_hz": 15, "noise_deg": 2.5, "occlusion": True},
            "vehicle": {"lag": 0.25},
            "collision_distance": 0.5,
        },
        "overrides": {
            f"a{k + 1}": {
                "simulation": {
                    "sensor": {"yaw_error_deg": yaw},
                    "vehicle": {"velocity_bias": [*bias, 0]},
                }
            }
            for k, (yaw, bias) in enumerate(zip(yaws, biases, strict=True))
        },
        **changes,
    }
