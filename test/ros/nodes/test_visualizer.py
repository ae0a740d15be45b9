"""The markers as a viewer receives them, from a simulated flight and from poses alone."""

import os
import signal
from contextlib import suppress
from importlib.util import find_spec

import numpy as np
import psutil
import pytest
import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.qos import QoSProfile, ReliabilityPolicy
from support.helpers import ring, summary_of, triangle, write
from support.processes import seconds
from support.switching import switching
from visualization_msgs.msg import Marker, MarkerArray

from bpe_formation import make_scenario, read_run
from bpe_formation.deploy.processes import Swarm, SwarmOptions
from bpe_formation.deploy.supervisor import command_line, supervise
from bpe_formation.deploy.tools import recorded_topics

pytestmark = pytest.mark.dds

AS_RVIZ = QoSProfile(depth=100)


def layer(picture, name):
    return [m for m in picture.markers if m.ns == name and m.action == Marker.ADD]


def points(picture, name):
    return np.array([[p.x, p.y, p.z] for m in layer(picture, name) for p in m.points])


def caption(pictures):
    return layer(pictures[-1], "caption")[0].text if pictures else ""


def test_a_flight_is_drawn_from_its_start_through_a_hold(bench, probe):
    scenario = make_scenario(triangle(duration=600, rate_hz=20))
    options = SwarmOptions("lab", speed=4, agents_per_process=3, frame_id="world", rviz=True)
    swarm = Swarm(scenario, options, {})
    swarm.release()
    programs = {p.executable: bench.start(*command_line(p)) for p in swarm.processes}
    visualizer, folder = programs["bpe_visualizer"], swarm.folder.path
    probe.until(lambda: "the start waits for rviz2" in programs["bpe_starter"].output)
    probe.spin(0.6)
    assert summary_of(folder)["steps"] == 0

    began = probe.now()
    pictures = probe.collect(MarkerArray, "/lab/markers", AS_RVIZ)
    probe.until(lambda: "shape error" in caption(pictures))
    assert probe.call("/lab/hold").success
    probe.until(lambda: "held" in caption(pictures))
    assert "hold was called" in caption(pictures)
    assert probe.call("/lab/resume").success
    resumed = seconds(pictures[-1].markers[0].header.stamp)
    probe.until(lambda: seconds(pictures[-1].markers[0].header.stamp) > resumed + 4)
    assert programs["bpe_starter"].wait() == 0

    node = probe.node
    probe.until(lambda: all(node.count_publishers(f"/lab/a1/{t}") for t in ("tick", "tock")))
    heard = dict(node.get_subscriber_names_and_types_by_node("bpe_visualizer", "/lab"))
    readers = [reader for topic in heard for reader in node.get_subscriptions_info_by_topic(topic)]
    kinds = [r.qos_profile.reliability for r in readers if r.node_name == "bpe_visualizer"]
    assert kinds == [ReliabilityPolicy.BEST_EFFORT] * 7
    published = {t for t, _ in node.get_topic_names_and_types() if node.count_publishers(t)}
    unrecorded = {t for t in published if t.startswith("/lab/")}
    unrecorded -= set(recorded_topics(scenario, "/lab", True))
    assert {t.rpartition("/")[2] for t in unrecorded} == {"tick", "tock", "markers"}

    visualizer.process.send_signal(signal.SIGSTOP)
    try:
        steps = summary_of(folder)["steps"]
        probe.until(lambda: summary_of(folder)["steps"] > steps + 50)
    finally:
        visualizer.process.send_signal(signal.SIGCONT)
    assert len(pictures) <= 10 * (probe.now() - began) + 2
    programs["bpe_simulator"].process.terminate()
    programs["bpe_simulator"].wait()

    run = read_run(folder)
    assert len({tuple((m.ns, m.id) for m in picture.markers) for picture in pictures}) == 1
    assert {m.header.frame_id for picture in pictures for m in picture.markers} == {"world"}
    assert [m.text for m in layer(pictures[-1], "names")] == ["a1", "a2", "a3"]
    compared = []
    for picture in pictures:
        t, drawn = seconds(picture.markers[0].header.stamp), points(picture, "agents")
        k = np.abs(run.t - t).argmin()
        # A picture that was taken in the middle of a step holds poses of two.
        if "shape error" in caption([picture]) and np.allclose(drawn, run.positions[k], atol=1e-7):
            shift = (run.positions[k] - run.desired[k]).mean(axis=0)
            assert np.allclose(points(picture, "ghost"), run.desired[k] + shift, atol=1e-6)
            value, unit = caption([picture]).split("shape error ")[1].split()[:2]
            shown = float(value) * {"m": 1, "mm": 1e-3}[unit]
            assert shown == pytest.approx(run.shape_error[k], rel=0.06)
            compared.append(t)
    assert min(compared) < resumed < max(compared) - 2


def test_poses_alone_are_drawn_in_the_plane_while_simulated_time_stands(bench, probe):
    scenario = write(ring(3))
    program = bench.node("bpe_visualizer", "/red", scenario=scenario, use_sim_time=True, rate_hz=30)
    refused = bench.node("bpe_visualizer", scenario=scenario, rate_hz="max")
    pictures = probe.collect(MarkerArray, "/red/markers", AS_RVIZ)
    with_tf = find_spec("tf2_msgs")
    if with_tf:
        from tf2_msgs.msg import TFMessage

        transforms = probe.collect(TFMessage, "/tf", AS_RVIZ)
    probe.until(lambda: caption(pictures) == "no poses yet\nno reference")

    sensor = rclpy.qos.qos_profile_sensor_data
    outputs = [
        probe.node.create_publisher(PoseStamped, f"/red/a{k}/pose", sensor) for k in range(3)
    ]
    poses = [PoseStamped() for _ in outputs]
    for pose, x, frame in zip(poses, (1.0, np.nan, 3.0), ("map", "map", "odom"), strict=True):
        pose.header.frame_id, pose.pose.orientation.w = frame, np.nan
        pose.pose.position.x, pose.pose.position.y, pose.pose.position.z = x, 2.0, 1.5

    def publish():
        for output, pose in zip(outputs, poses, strict=True):
            pose.header.stamp.nanosec += 1
            output.publish(pose)

    probe.node.create_timer(0.02, publish)
    probe.until(lambda: "'odom'" in program.output and "no_pose: a1, a2" in caption(pictures))
    assert points(pictures[-1], "agents").tolist() == [[1, 2, 0]]
    assert [m.text for m in layer(pictures[-1], "names")] == ["a0"]
    poses[1].pose.position.x = 2.0
    probe.until(lambda: len(points(pictures[-1], "exciting_edges")))
    assert points(pictures[-1], "exciting_edges").tolist() == [[1, 2, 0], [2, 2, 0]]

    if with_tf:
        probe.until(lambda: transforms and len(transforms[-1].transforms) == 3)
        frames = {t.child_frame_id: t.transform for t in transforms[-1].transforms}
        assert {name: (f.translation.x, f.rotation.w) for name, f in frames.items()} == {
            "red/a0/pose": (1, 1),
            "red/a1/pose": (2, 1),
            "red/centroid": (1.5, 1),
        }
    else:
        assert "markers but no TF" in program.output
    program.process.terminate()
    assert program.wait() == 0, program.output
    assert refused.wait() == 2 and "rate_hz is inf" in refused.output


@pytest.mark.long
def test_landmarks_arrows_and_the_schedules_phases_are_drawn(bench, probe):
    scenario = make_scenario({**switching(), "duration": 6000})
    swarm = Swarm(scenario, SwarmOptions("lab", speed=2, agents_per_process=3, visualizer=True), {})
    swarm.release()
    pictures = probe.collect(MarkerArray, "/lab/markers", AS_RVIZ)
    for process in swarm.processes:
        bench.start(*command_line(process))

    def phase(number):
        """The first has one of the three edges on, and the second two."""
        on = (p for p in pictures if len(points(p, "agents")) == 3 and "t = " in caption([p]))
        return next((p for p in on if len(points(p, "exciting_edges")) == 2 * number), None)

    probe.until(lambda: phase(1) and phase(2))
    for count in (1, 2):
        picture = phase(count)
        assert len(points(picture, "off_edges")) == 2 * (3 - count)
        assert len(points(picture, "arrows")) == 8 * count
        assert [m.type for m in layer(picture, "landmarks")] == [Marker.CUBE_LIST]
        assert points(picture, "landmarks").tolist() == [[4, 3, 0]]
        assert [m.text for m in layer(picture, "landmark_names")] == ["post"]
    assert points(phase(2), "exciting_edges")[-1].tolist() == [4, 3, 0]


def test_a_run_outlives_its_visualizer(capsys):
    options = SwarmOptions(agents_per_process=3, visualizer=True)
    swarm = Swarm(make_scenario(triangle(duration=0.5)), options, os.environ)

    def kill_it(_summary):
        for child in psutil.Process().children():
            with suppress(psutil.Error):
                if "bpe_visualizer" in child.cmdline():
                    child.kill()

    supervise(swarm, os.environ, False, kill_it)
    assert swarm.folder.read_summary()["outcome"] == "completed"
    assert "bpe_visualizer was lost: it was killed by signal 9" in capsys.readouterr().err
