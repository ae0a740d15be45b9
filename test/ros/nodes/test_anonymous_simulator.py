"""The simulator on the ROS clock matches anonymous detections by the agents' own references."""

import pytest
from support.helpers import ring, summary_of, write

pytestmark = pytest.mark.dds


def test_a_swarm_starts_and_converges_on_anonymous_detections(bench, probe, clock):
    data = ring(4, rate_hz=10, duration=6, start={"offsets": {"a0": [0.2, 0]}})
    data["motion"] = {"rotation": {"angular_speed": 0.8}, "ramp": 1}
    data["simulation"] = {"sensor": {"anonymous": True, "clutter": 1}}
    shared = {"scenario": write(data), "use_sim_time": True}
    bench.node("bpe_simulator", out="run", **shared)
    bench.node("bpe_reference", autostart=True, **shared)
    bench.node("bpe_agent", arguments=["--agents", *data["agents"]], **shared)
    probe.until(lambda: summary_of("run").get("outcome") == "completed")
    summary = summary_of("run")
    assert summary["holds"] == [] and summary["shape_error"] < 0.087 / 2  # half that at the start
