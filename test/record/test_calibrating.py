"""Errors found after a flight, and recordings of swarms with landmarks and one-way edges.

The recording has a closed form. A triangle flies exactly as desired, on sensors that are wrong.
"""

from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.helpers import summary_of, write
from support.recordings import NAMES, SCENARIO, clock, place, record, status, xyz
from support.reports import amend, command, contents
from support.uncalibrated import formation

from bpe_formation import load_scenario, read_run, simulate
from bpe_formation.record.bags.convert import convert

POST, ARM, DURATION = np.array([0.2, 0, 0.6]), np.array([0.15, 0, 0]), 16
SEES = {"a1": ["a2", "a3", "post"], "a2": ["a1", "a3", "post"], "a3": []}
KEYS = ("yaw_deg", "frame_yaw_deg", "velocity_scale", "velocity_bias")
ERRORS = {
    "a1": (6, 2, 1.04, [0.03, 0, 0]),
    "a2": (-4, -3, 0.97, [0, -0.02, 0.02]),
    "a3": (0, 4, 1.05, [-0.02, 0.02, 0]),
}
STATUS = "diagnostic_msgs/DiagnosticArray"


def scenario(control=(), *, stored=False):
    """a3 sees nobody and leads, and a1's camera is ahead of its centre."""
    own = {
        a: {"calibration": dict(zip(KEYS, ERRORS[a], strict=True))} if stored else {} for a in NAMES
    }
    own["a1"]["cameras"] = [{"fov_deg": 200, "position": ARM.tolist()}]
    return SCENARIO | {
        "duration": DURATION,
        "directed": True,
        "landmarks": {"post": POST.tolist()},
        "edges": [[name, other] for name in NAMES for other in SEES[name]],
        "leaders": ["a3"],
        "control": {"bearing_noise_deg": 0.2, **dict(control)},
        "overrides": {name: {"control": control} for name, control in own.items()},
    }


def turn(degrees):
    return Rotation.from_euler("z", degrees, degrees=True)


def flight(duration=DURATION):
    for k, name in enumerate(NAMES):
        yaw, frame, scale, bias = ERRORS[name]
        points = [
            {
                "transforms": [{"translation": xyz(place(k, t))}],
                "velocities": [{"linear": xyz(place(k, t, np.pi / 2))}],
                "accelerations": [{"linear": xyz(-place(k, t))}],
                "time_from_start": clock(t + 1),
            }
            for t in np.arange(0, duration + 0.1, 0.25)
        ]
        joints = [name, *(other for other in SEES[name] if other != "post")]
        segment = {"joint_names": joints, "points": points}
        yield f"/{name}/reference", "trajectory_msgs/MultiDOFJointTrajectory", -1, segment
        yield f"/{name}/status", STATUS, 0, status(state="flying", alarm="none")
        for t in np.arange(-0.13, duration + 0.2, 0.1):
            velocity = turn(-frame).apply(place(k, t, np.pi / 2) - bias) / scale
            yield (
                f"/{name}/velocity",
                "geometry_msgs/TwistStamped",
                t,
                {"twist": {"linear": xyz(velocity)}},
            )
            heading, camera = np.degrees(t) + 180, place(k, t)
            if name == "a1":
                camera = camera + turn(heading).apply(ARM)
                q = dict(zip("xyzw", turn(heading - frame).as_quat(), strict=True))
                yield "/a1/attitude", "geometry_msgs/QuaternionStamped", t, {"quaternion": q}
            if name == "a3":
                yield pose("/a3/pose", t, place(k, t))
            for other in SEES[name]:
                target = POST if other == "post" else place(NAMES.index(other), t)
                seen = {"vector": xyz(turn(yaw - frame).apply(target - camera))}
                yield f"/{name}/bearings/{other}", "geometry_msgs/Vector3Stamped", t, seen


def pose(topic, t, point):
    return topic, "geometry_msgs/PoseStamped", t, {"pose": {"position": xyz(point)}}


def converted():
    choices = dict.fromkeys(["scenario", "namespace", "positions"])
    return read_run(convert(Path("bag"), None, **choices, overwrite=False, warn=print))


def stored_in(path):
    written = load_scenario(path)
    return [written.control_of(k).calibration for k in range(len(written.names))]


@pytest.mark.parametrize("lying", [False, True], ids=["sound", "with an alarm"])
def test_a_recording_gives_each_drones_errors(lying):
    def spoilt(topic, kind, t, values):
        """a2's velocity is half as large again for the last 2 s, which it notices after 1 s."""
        if lying and topic == "/a2/velocity" and t > DURATION - 2:
            values = {
                "twist": {"linear": {k: 1.5 * v for k, v in values["twist"]["linear"].items()}}
            }
        return topic, kind, t, values

    alarm = "/a2/status", STATUS, DURATION - 1, status(state="degraded", alarm="velocity_jumped")
    write(scenario(), "scenario.yaml")
    record("bag", (spoilt(*message) for message in flight()), [alarm] if lying else [])
    result = command("calibrate", "bag", "--out", "next.yaml")
    assert result.status == 0 and "from the recording bag" in result.out
    for found, played in zip(stored_in("next.yaml"), ERRORS.values(), strict=True):
        for key, value, tolerance in zip(KEYS, played, (0.3, 0.3, 0.005, 0.003), strict=True):
            assert found[key] == pytest.approx(value, abs=tolerance), key
    assert load_scenario("next.yaml").control_of(0).cameras[0].position == tuple(ARM)
    assert command("calibrate", "bag", "--out", "next.yaml").status == 2


def test_a_simulated_run_calibrates_the_next_flight():
    errors = {"a1": {"simulation": {"sensor": {"yaw_error_deg": 8}}}}
    errors["a3"] = {"simulation": {"vehicle": {"velocity_bias": [0.04, 0, 0]}}}
    first = simulate(formation("ring", duration=20, overrides=errors), out="run")
    result = command("calibrate", "run", "--out", "next.yaml")
    assert result.status == 0 and "simulated again" in result.out
    assert stored_in("next.yaml")[0]["yaw_deg"] == pytest.approx(8, abs=0.7)
    assert simulate("next.yaml").shape_error[-1] < first.shape_error[-1] / 3

    text = Path("run/scenario.yaml").read_text()
    Path("run/scenario.yaml").write_text(text.replace("seed: 0", "seed: 1"))
    result = command("calibrate", "run")
    assert result.status == 2 and "differs from its trace from t = 0 s" in result.err


def test_what_was_learned_in_flight_is_reported_and_handed_on():
    learned = simulate(formation("path", {"calibrate": True}, duration=14), out="run").summary
    assert command("calibrate", "run", "--out", "next.yaml").status == 0
    for found, own in zip(stored_in("next.yaml"), learned["calibration"].values(), strict=True):
        assert found["yaw_deg"] == pytest.approx(own["yaw_deg"], abs=0.005)
    result = command("report", "run")
    assert "The estimator found" in result.out and Path("run/calibration.png").exists()
    assert "The estimator found" in Path("run/report.html").read_text()
    amend("run", calibration={**learned["calibration"], "a1": {"yaw_deg": "<b>"}})
    for name in ("report", "calibrate"):
        assert "damaged summary: calibration" in command(name, "run").err


@pytest.mark.parametrize(
    ("left_out", "status", "words"),
    [
        ("/a2/velocity", 2, "no message on /a2/velocity"),
        ("/bearings/", 2, "no message on any topic of bearings"),
        ("/a1/attitude", 2, "no attitude of a1"),
        ("nothing", 1, "shows none of the drones' errors"),
    ],
)
def test_a_recording_that_cannot_calibrate_is_named(left_out, status, words):
    write(scenario(), "scenario.yaml")
    record("bag", (message for message in flight(2) if left_out not in message[0]))
    before = contents(".")
    result = command("calibrate", "bag", "--out", "next.yaml")
    assert (result.status, contents(".")) == (status, before) and words in result.err


def test_bearing_errors_allow_for_the_lever_arm_and_for_what_the_agents_correct():
    write(scenario(stored=True), "scenario.yaml")
    record("bag", flight(2))
    errors = converted().bearing_errors[1:]  # The first is from before the reference moves.
    assert errors[:, :2].max() < 1e-4 and np.isnan(errors[:, 2]).all()
    result = command("report", "bag")
    assert result.status == 0 and "6 one-way edges, 1 landmark" in result.out


@pytest.mark.parametrize("bridged", [False, True])
def test_with_no_truth_a_recording_is_drawn_from_the_estimators_poses(bridged):
    """A bridge's poses are there for every drone, but they are its autopilot's odometry."""
    write(scenario({"calibrate": True}), "scenario.yaml")
    told = status(**{key: str(value) for key, value in zip(KEYS, ERRORS["a1"], strict=True)})
    streams = [[("/a1/calibration", STATUS, 1, told)]]
    for k, name in enumerate(NAMES):
        times = np.arange(0, 4.1, 0.2)
        streams.append([pose(f"/{name}/estimated_pose", t, 1.1 * place(k, t)) for t in times])
        if bridged:
            streams.append([pose(f"/{name}/pose", t, place(k, t)) for t in times])
            streams.append([(f"/{name}/vehicle", STATUS, 0, status(state="following"))])
    record("bag", flight(4), *streams)
    run = converted()
    assert np.isnan(run.shape_error[:30]).all()
    assert run.shape_error[30:] == pytest.approx(0.1, abs=0.006)
    assert summary_of("bag-run")["estimated_positions"]
    assert np.degrees(run.bearing_errors[5, 0]) > 3.5 and run.bearing_errors[-1, 0] < 1e-4
