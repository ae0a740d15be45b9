"""One-way edges, a landmark and a schedule on the ROS clock, as on drones."""

import numpy as np
import pytest
from geometry_msgs.msg import PointStamped
from support import general_graphs
from support.helpers import summary_of, write

from bpe_formation import read_run

pytestmark = pytest.mark.dds


def test_agents_hear_only_what_they_see_and_keep_to_the_schedule(bench, probe, clock):
    data = general_graphs.anchored(rate_hz=20, duration=7)
    data["edges"] = data["edges"][:3]
    data["schedule"] = {"dwell": 1.5, "phases": [data["edges"][:2], data["edges"][2:]]}
    shared = {"scenario": write(data), "use_sim_time": True}
    estimates = probe.collect(PointStamped, "a1/estimate")
    bench.node("bpe_simulator", out="run", **shared)
    bench.node("bpe_reference", autostart=True, **shared)
    bench.node("bpe_agent", arguments=["--agents", "a1", "a2", "a3"], **shared)
    bench.node("bpe_observer", arguments=["--agents", "a1", "a3"], gain=4, **shared)
    probe.until(lambda: summary_of("run").get("outcome") == "completed")
    for name, seen in {"a1": {"post"}, "a2": {"a1", "a3"}, "a3": set()}.items():
        heard = dict(probe.node.get_subscriber_names_and_types_by_node("bpe_agent", f"/{name}"))
        assert {topic.rpartition("/")[2] for topic in heard if "bearings" in topic} == seen

    # Corrections fade in over the first second, so the comparison begins after it.
    run = read_run("run")
    assert run.summary["holds"] == [] and "degraded" not in run.states
    flown = (run.t >= 2) & (run.t <= 5.5)
    errors = (run.positions - run.desired)[flown]
    data["start"] = {"offsets": dict(zip(data["agents"], errors[0].tolist(), strict=True))}
    times = run.t[flown] - run.t[flown][0]
    expected = general_graphs.positions(data, times, tau=lambda t: t + run.t[flown][0] - 1)
    assert np.abs(run.positions[flown] - expected).max() < 0.02
    # a1's observer began at the origin, and the post has drawn it onto the line of sight.
    point, post = estimates[-1].point, np.array(data["landmarks"]["post"])
    lines = post - run.positions[-1, 0], post - [point.x, point.y, point.z]
    assert np.linalg.norm(np.cross(*lines)) < 0.02 * np.prod(np.linalg.norm(lines, axis=1))
