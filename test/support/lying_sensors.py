"""Three realistic swarms, and what each kind of fault does to them."""

from typing import NamedTuple

import numpy as np

from bpe_formation import simulate

from .helpers import shipped

FAULTS = {
    "frozen bearings": {"kind": "frozen", "input": "bearings"},
    "frozen bearings, with noise": {"kind": "frozen", "input": "bearings", "noise": 0.01},
    "swapped bearings": {"kind": "swapped"},
    "frozen velocity": {"kind": "frozen", "input": "velocity"},
    "frozen velocity, with noise": {"kind": "frozen", "input": "velocity", "noise": 0.01},
    "frozen pose": {"kind": "frozen", "input": "pose"},
    "frozen pose, with noise": {"kind": "frozen", "input": "pose", "noise": 0.005},
    "frozen attitude": {"kind": "frozen", "input": "attitude"},
    "frozen attitude, with noise": {"kind": "frozen", "input": "attitude", "noise": 0.005},
}
SPIKES = [0.03, -0.1, 0.3, -0.6, 1, -2, 5, -30, 1e3, 1e6, -1e12, 1e300]
ONSETS = np.linspace(4, 27.37, 20).round(2).tolist()


def swarm(name, *, avoids, **changes):
    """`double` is `lab` flown by double integrators, with worse cameras."""
    data = shipped("cube_realistic" if name == "cube_realistic" else "lab", duration=40)
    if name == "double":
        data |= {"dynamics": "double_integrator", "gains": {"kp": 1.5, "kd": 3}}
        data["simulation"]["sensor"] |= {"noise_deg": 2, "dropout": 0.2, "outliers": 0.02}
        data["control"]["bearing_noise_deg"] = 2
    data["control"].pop("safety_distance", None)
    if avoids:
        data["control"]["safety_distance"] = 0.3 if name == "cube_realistic" else 0.8
    return data | changes


def uses(name, fault):
    return name != "cube_realistic" or fault.get("input") != "attitude"


def victim(data, fault, k):
    """Each agent in turn, but only a leader where no other uses a pose."""
    names = data.get("leaders") if fault.get("input") == "pose" else None
    names = names or list(data["agents"])
    return names[k % len(names)]


def with_fault(data, fault, agent, onset, after=7):
    faults = [{**fault, "agent": agent, "from": onset}]
    simulation = {**data["simulation"], "faults": faults}
    return {**data, "simulation": simulation, "duration": round(onset + after)}


class Response(NamedTuple):
    outcome: str
    delay: float  # from the onset to the hold, in s
    reason: str
    closest: float  # of any pair after the onset, in m


def closest_after(run, onset):
    p = run.positions[run.t >= onset]
    i, j = np.triu_indices(p.shape[1], 1)
    return np.linalg.norm(p[:, i] - p[:, j], axis=-1).min()


def response(data, fault, agent, onset):
    run = simulate(with_fault(data, fault, agent, onset))
    hold = (run.summary["holds"] or [{"time": np.inf, "reason": ""}])[0]
    closest = closest_after(run, onset)
    return Response(run.summary["outcome"], hold["time"] - onset, hold["reason"], closest)


def spike_effect(data, source, value, agent, onset):
    """The farthest that it moves any agent, in m, and the holds."""
    spiked = with_fault(data, {"kind": "spike", "input": source, "value": value}, agent, onset, 4)
    run, honest = simulate(spiked), simulate({**data, "duration": spiked["duration"]})
    return np.linalg.norm(run.positions - honest.positions, axis=-1).max(), run.summary["holds"]


def names_the_cause(found, agent, fault):
    """Whether the flight ended safely, with the agent, the kind and the input first in a hold."""
    first = found.reason.split(",")[0]
    words = fault["kind"], fault.get("input", "bearings")
    named = first.startswith(f"{agent} ") and all(word in first for word in words)
    return found.outcome == "completed" and named and found.delay >= 0


def dead_pass(data, agent, onset):
    """The closest approach after a death, in a flight that a collision does not end."""
    data = {**data, "simulation": {**data["simulation"], "collision_distance": 1e-9}}
    return closest_after(simulate(with_fault(data, {"kind": "dead"}, agent, onset)), onset)
