"""From a rosbag2 recording to a run's folder."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from support.helpers import summary_of, write
from support.recordings import (
    EPOCH,
    SCALE,
    SCENARIO,
    TWIST,
    flight,
    place,
    positions,
    record,
    status,
    truth,
)
from support.reports import command, contents

from bpe_formation import make_scenario, read_run, simulate
from bpe_formation.record.bags.convert import convert
from bpe_formation.record.folder import RunFolder

T = np.arange(11) / 10
TRUTH = np.array([[truth(k, t) for k in range(3)] for t in T])
CHORD = SCALE * 0.02**2 / 8  # how far a circle strays from the line between two poses
NEVER = "{sec: 0, nsec: 0}"
QOS = (
    f"- {{history: 1, depth: 10, reliability: 1, durability: 2, deadline: {NEVER}, liveliness: 1, "
    f"lifespan: {NEVER}, liveliness_lease_duration: {NEVER}, "
    "avoid_ros_namespace_conventions: false}"
)


@pytest.fixture(autouse=True)
def scenario_beside_the_bag(own_domain_and_folder):
    write(SCENARIO, "scenario.yaml")


def converted(path="bag", **choices):
    """What `report` does before it draws."""
    choices = {"scenario": None, "namespace": None, "positions": None, **choices}
    return read_run(convert(Path(path), None, **choices, overwrite=False, warn=print))


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_recording_becomes_the_flight_that_it_holds(storage):
    kind, began = "diagnostic_msgs/DiagnosticArray", str(EPOCH)
    news = [
        ("/status", kind, t, status(state=state, reason="", held=held, began=began))
        for t, state, held in [
            (0.2, "braking", "a2 is blind"),
            (0.3, "held", "a2 is blind"),
            (0.4, "flying", ""),
        ]
    ]
    record("bag", flight(), positions(), news, storage=storage)
    run = converted()
    np.testing.assert_allclose(run.t, T)
    np.testing.assert_allclose(run.positions, TRUTH, atol=CHORD)
    np.testing.assert_allclose(run.desired, [[place(k, t) for k in range(3)] for t in T], atol=1e-8)
    np.testing.assert_allclose(run.commands[:, 2], [[2, t - 0.03, 0] for t in T], atol=1e-9)
    np.testing.assert_allclose(run.bearing_errors, TWIST, atol=1e-6)
    assert np.argwhere(run.states == "degraded").tolist() == [[4, 1], [5, 1], [6, 1]]
    error = np.sqrt(1 + SCALE**2 - 2 * SCALE * np.cos(TWIST))
    figures = [run.summary[key] for key in ("shape_error", "position_error", "min_distance")]
    assert figures == pytest.approx([error, error, SCALE * np.sqrt(3)], abs=2 * CHORD)
    assert run.summary["outcome"] == "completed"
    assert run.summary["holds"] == [{"time": 0.2, "reason": "a2 is blind"}]

    # In some of rosbag2's own samples, the metadata and the file disagree on the QoS.
    metadata = Path("bag/metadata.yaml")
    facts = yaml.safe_load(metadata.read_text())
    for topic in facts["rosbag2_bagfile_information"]["topics_with_message_count"]:
        topic["topic_metadata"]["offered_qos_profiles"] = QOS
    metadata.write_text(yaml.safe_dump(facts))
    np.testing.assert_array_equal(converted().positions, run.positions)

    # A recorder that is killed leaves no metadata.yaml.
    metadata.unlink()
    np.testing.assert_array_equal(converted().positions, run.positions)


@pytest.mark.parametrize(
    ("topic", "kind"),
    [
        ("/mocap/{}/odom", "nav_msgs/Odometry"),
        ("/tf", "tf2_msgs/TFMessage"),
        ("/poses", "vendor/Bodies"),
    ],
)
def test_the_user_names_the_true_positions(topic, kind):
    record("bag", flight("/red/"), flight("/blue/"), positions(topic, kind))
    run = converted(namespace="red", positions=topic.format("{agent}"))
    np.testing.assert_allclose(run.positions, TRUTH, atol=CHORD)


def test_a_compressed_recording_is_read():
    record("bag", flight(), positions(), compressed=True)
    np.testing.assert_allclose(converted().positions, TRUTH, atol=CHORD)


def test_positions_are_not_made_up_while_tracking_is_lost():
    seen = [m for m in positions() if not (m[0] == "/a3/pose" and 0.25 < m[2] < 0.65)]
    record("bag", flight(), seen)
    lost = np.isnan(converted().positions[..., 0])
    assert np.argwhere(lost).tolist() == [[3, 2], [4, 2], [5, 2], [6, 2]]


def test_with_no_positions_the_report_of_a_launch_gives_bearing_errors():
    RunFolder.create(Path("run"), make_scenario(SCENARIO))
    record("run/bag", flight(), positions("/mocap/{}"))
    result = command("report", "run")
    assert result.status == 0 and "may hold positions: /mocap/a1" in result.err
    assert f"bearing error went from {np.degrees(TWIST):.3g} to" in result.out
    assert "Degraded: a2, at 0.4-0.7 s." in result.out
    assert summary_of("run/bag-run")["shape_error"] is None
    drawn = {path.name for path in Path("run/bag-run").iterdir() if path.suffix in ".png.html"}
    assert drawn == {"diagnostics.png", "report.html"}


def cut_short():
    record("bag", flight(), positions())
    (file,) = Path("bag").glob("*.mcap")
    file.write_bytes(file.read_bytes()[:5000])


def with_scenario(**changes):
    record("bag", flight())
    write({**SCENARIO, "start": None, **changes}, "scenario.yaml")


def with_a_run():
    record("bag", flight())
    simulate("scenario.yaml", out="run")


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (cut_short, [], "damaged, unfinished or not a rosbag2 recording"),
        (lambda: record("bag", positions()), [], "no message on any <agent>/reference"),
        (lambda: record("bag", flight("/a/"), flight("/b/")), [], "--namespace one of: /a, /b"),
        (lambda: record("bag", flight()), ["--positions", "/x/{agent}"], "no message on /x/a1"),
        (lambda: record("bag", flight()), ["--positions", "{agent}/cmd_vel"], "TwistStamped"),
        (lambda: record("bag", flight(), positions(late=60)), [], "must share a clock"),
        (lambda: record("bag", flight()), ["--scenario", "cube"], "no message on /a4/reference"),
        (lambda: with_scenario(edges="path"), [], "a1 has the neighbours a2, a3"),
        (with_a_run, ["--out", "run", "--overwrite"], "not made from a recording"),
    ],
)
def test_a_recording_that_cannot_be_used_is_named_and_nothing_is_written(make, options, message):
    make()
    before = contents(".")
    result = command("report", "bag", *options)
    assert result.status == 2 and message in result.err
    assert contents(".") == before
