"""What a rehearsal keeps of a deployment, and what it says of the rest."""

import re

import numpy as np
import pytest
from support.helpers import shipped, write

from bpe_formation.deploy.deployment.load import load_deployment
from bpe_formation.deploy.rehearsal.plan import caveats, rehearsed
from bpe_formation.deploy.rehearsal.verdict import overload
from bpe_formation.deploy.supervisor import command_line

DOUBLE = {"dynamics": "double_integrator", "gains": {"kp": 1.5, "kd": 3}}


def site(changes=(), **keys):
    scenario = write(shipped("lab", simulation=None) | dict(changes))
    return load_deployment(write({"scenario": scenario, **keys}, "site.yaml"))


def test_it_cannot_reach_a_real_vehicle_and_keeps_the_origins():
    bridge = {"vehicle": "crazyswarm2", "vehicle_namespace": "/cf1/{agent}", "origin": [1, 2, 3]}
    adapter = {"input": "mocap", "mocap_topic": "/vicon/{agent}"}
    plan = rehearsed(site(bridge=bridge, adapter=adapter, use_sim_time=True))
    for process in plan.on_drone("a1"):
        assert process.namespace == "/rehearsal/a1"
        assert not re.search("cf1|vicon|use_sim_time", " ".join(command_line(process)[3:]))
    assert plan.drones["a1"].bridge["origin"] == [1, 2, 3]


@pytest.mark.parametrize(
    ("bridge", "bare"),
    [
        ({"vehicle": "mavros"}, True),
        ({"vehicle": "mavros", "acceleration_setpoints": False}, False),
        ({"vehicle": "generic"}, False),
    ],
)
def test_it_flies_the_kind_of_setpoint_that_will_be_sent(bridge, bare):
    real = site(DOUBLE, bridge=bridge)
    assert rehearsed(real).drones["a2"].bridge["acceleration_setpoints"] is bare
    assert ["no feedback" in caveat for caveat in caveats(real)] == [True] * bare
    assert not list(caveats(site(bridge=bridge)))


def test_it_says_that_cameras_will_not_turn_only_if_they_will_not():
    for use_state in (True, False):
        said = caveats(site(DOUBLE, bridge={"vehicle": "mavros", "use_state": use_state}))
        assert any("will not turn" in caveat for caveat in said) is not use_state


def test_it_names_the_simulation_keys_that_it_ignores():
    simulation = {
        "sensor": {"noise_deg": 1, "latency": 0.05, "outliers": 0.1},
        "vehicle": {"model": "lag", "lag": 0.2, "wind": [0.1, 0, 0], "delay": 0.1},
        "faults": [{"kind": "dead", "agent": "a1", "from": 3}],
    }
    (caveat,) = caveats(site({"simulation": simulation}))
    assert caveat.endswith(": faults, sensor.outliers, vehicle.model, vehicle.lag.")


def test_it_plays_yaw_errors_with_any_sensor_and_keeps_a_mounting():
    errors = {
        "sensor": {"yaw_error_deg": 3},
        "vehicle": {"frame_yaw_deg": 2, "velocity_scale": 1.1},
    }
    filmed = site({"simulation": errors}, adapter={"input": "pose", "camera_rpy_deg": [0, 9, 0]})
    unfilmed = site({"simulation": errors, "control": None})
    assert not [*caveats(filmed), *caveats(unfilmed)]
    (camera,), (other,) = (rehearsed(real).drones["a1"].adapters for real in (filmed, unfilmed))
    assert (camera["input"], camera["camera_rpy_deg"], other["input"]) == (
        "pixel",
        [0, 9, 0],
        "pose",
    )


def test_a_stall_or_many_late_steps_mean_a_busy_computer():
    def said(late):
        return overload(np.cumsum([0.05] * (200 - len(late)) + late + [0.05]), 0.05)

    assert said([]) == said([0.1] * 3) == overload([], 0.05) == ""
    assert "too busy" in said([0.45]) and "by up to 0.40 s" in said([0.45])
    assert "10% of the simulator's steps" in said([0.1] * 20)
