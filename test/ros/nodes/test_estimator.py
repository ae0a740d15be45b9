"""The estimator over DDS: the same flight as `simulate`, and one that goes on without it."""

from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from support.helpers import summary_of, triangle, write
from support.processes import seconds, values
from visualization_msgs.msg import MarkerArray

from bpe_formation import read_run, simulate
from bpe_formation.ros.conversions.messages import status_message

pytestmark = pytest.mark.dds

YAWS = {"a1": 6, "a2": -4, "a3": 2}


def uncalibrated(**changes):
    """A triangle in which a3 sees nobody, and a1 sees a post from a camera ahead of its centre."""
    overrides = {a: {"simulation": {"sensor": {"yaw_error_deg": yaw}}} for a, yaw in YAWS.items()}
    overrides["a1"]["control"] = {"cameras": [{"fov_deg": 200, "position": [0.1, 0, 0]}]}
    overrides["a2"]["simulation"]["vehicle"] = {"frame_yaw_deg": 2, "velocity_scale": 1.03}
    keys = {
        "rate_hz": 20,
        "directed": True,
        "landmarks": {"post": [0, 0, 0.5]},
        "edges": [["a1", "a2"], ["a1", "a3"], ["a2", "a1"], ["a2", "a3"], ["a1", "post"]],
        "leaders": ["a3"],
        "control": {"calibrate": True, "compensate_lag": True, "bearing_noise_deg": 0.5},
        "simulation": {"sensor": {"noise_deg": 0.5, "latency": 0.05}, "vehicle": {"lag": 0.2}},
        "overrides": overrides,
    }
    return triangle(**{**keys, **changes})


def test_run_and_simulate_learn_the_same(bench):
    scenario = write(uncalibrated(duration=8))
    program = bench.run(scenario, "run", "--speed", "max", "--agents-per-process", "2")
    assert program.wait() == 0, program.output
    flown, simulated = read_run("run"), simulate(scenario)
    assert np.abs(flown.positions - simulated.positions).max() < 1e-6
    for name, found in flown.summary["calibration"].items():
        for key, value in found.items():
            assert value == pytest.approx(simulated.summary["calibration"][name][key], abs=1e-6)
    assert flown.summary["calibration"]["a1"]["yaw_deg"] > 3
    assert "The estimator found" in program.output
    assert "WARN" not in Path("run/nodes.log").read_text()


def test_a_lockstep_run_goes_on_without_its_estimator(bench):
    program = bench.run(write(uncalibrated(duration=3)), "run", "--agents-per-process", "3")
    program.until_flying("run").child("bpe_estimator").terminate()
    assert program.wait() == 0, program.output
    assert (summary_of("run")["outcome"], summary_of("run")["holds"]) == ("completed", [])


def test_killing_the_estimator_holds_nobody_and_agents_keep_what_it_learned(bench, probe, clock):
    shared = {"scenario": write(uncalibrated(duration=17)), "use_sim_time": True}
    poses = probe.collect(PoseStamped, "a2/estimated_pose")
    heard = ("a1/status", "calibration", "status")
    status, found, swarm = (probe.collect(DiagnosticArray, topic) for topic in heard)
    estimator = bench.node("bpe_estimator", **shared)
    bench.node("bpe_simulator", out="run", **shared)
    pictures = probe.collect(MarkerArray, "markers")
    bench.node("bpe_visualizer", **shared)
    bench.node("bpe_reference", autostart=True, **shared)
    bench.node("bpe_agent", arguments=["--agents", *YAWS], **shared)

    def corrected():
        return float(values(status).get("calibration.yaw_deg", 0))

    def caption():
        return "".join(m.text for p in pictures[-1:] for m in p.markers if m.ns == "caption")

    stray = probe.node.create_publisher(DiagnosticArray, "observations", 10)
    probe.until(lambda: values(found).get("state") == "learning" and stray.get_subscription_count())
    sender = {"agent": "a1", "scenario_hash": values(found)["scenario_hash"], "sound": "yes"}
    stray.publish(status_message("x", round(probe.now() * 1e9), False, sender, "observation"))
    probe.until(lambda: abs(corrected() - YAWS["a1"]) < 1)
    assert values(found)["dropped"] == "1"
    probe.until(lambda: "estimated positions" in caption() and "shape error" in caption())
    estimator.process.kill()
    probe.until(lambda: "estimated positions" not in caption())
    probe.until(lambda: summary_of("run").get("outcome") == "completed")

    run = read_run("run")
    assert run.summary["holds"] == [] and "degraded" not in run.states
    assert abs(corrected() - YAWS["a1"]) < 1 and run.summary["calibration"]["a1"]["yaw_deg"] > 5
    began = int(values(swarm)["began"]) / 1e9
    step, point = (
        np.abs(run.t + began - seconds(poses[-1].header.stamp)).argmin(),
        poses[-1].pose.position,
    )
    assert np.abs(run.positions[step, 1] - [point.x, point.y, point.z]).max() < 0.1
