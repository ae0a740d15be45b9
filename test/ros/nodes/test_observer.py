"""The observer nodes recover the shape and scale, and leave the flight alone."""

import numpy as np
import pytest
from geometry_msgs.msg import PointStamped
from rclpy.qos import QoSProfile
from support.helpers import DOUBLE, triangle, write
from support.processes import seconds

from bpe_formation import read_run, simulate

pytestmark = pytest.mark.dds


KNOWN = {"yaw_deg": 8, "frame_yaw_deg": 3, "velocity_scale": 1.1}
# Single integrators whose cameras are ahead of their centres, and whose errors are known.
CALIBRATED = {
    "control": {"cameras": [{"fov_deg": 300, "position": [0.15, 0, 0]}], "calibration": KNOWN},
    "simulation": {
        "sensor": {"latency": 0.05, "dropout": 0.2, "yaw_error_deg": 8},
        "vehicle": {"frame_yaw_deg": 3, "velocity_scale": 1.1},
    },
}


@pytest.mark.parametrize("dynamics", [CALIBRATED, DOUBLE], ids=["single", "double"])
def test_observers_find_the_formation_from_one_point(bench, probe, dynamics):
    motion = {"rotation": {"axis": [0, 0, 1], "angular_speed": 1.5}}
    sensor = {"latency": 0.05, "dropout": 0.2}
    data = triangle(
        duration=18,
        rate_hz=20,
        edges="path",
        motion=motion,
        **{"simulation": {"sensor": sensor}, **dynamics},
    )
    scenario = write(data)
    estimates = [
        probe.collect(PointStamped, f"{a}/estimate", QoSProfile(depth=100)) for a in data["agents"]
    ]
    program = bench.run(scenario, "run", "--observer", "--speed", "3", "--agents-per-process", "3")
    probe.until(lambda: all(estimates))
    probe.wait_for_node("bpe_observer", "/a1")
    heard = probe.node.get_subscriber_names_and_types_by_node("bpe_observer", "/a1")
    assert {topic for topic, _ in heard} == {
        "/a1/bearings/a2",
        "/a1/velocity",
        "/a2/estimate",
        "/a1/tick",
        *(["/a1/attitude"] if dynamics is CALIBRATED else []),
    }
    probe.until(lambda: program.process.poll() is not None)
    assert program.wait() == 0, program.output

    run = read_run("run")
    assert np.abs(run.positions - simulate(scenario).positions).max() < 1e-6
    at_17 = [next(m.point for m in track if seconds(m.header.stamp) == 17) for track in estimates]
    error = np.array([[p.x, p.y, p.z] for p in at_17]) - run.positions[run.t == 17][0]
    assert np.abs(error - error.mean(axis=0)).max() < 0.02
