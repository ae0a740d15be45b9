"""What the visualizer draws, given poses and statuses. No ROS is needed."""

import math

import numpy as np
import pytest
import yaml
from support.helpers import ROOT, ring, shipped, triangle
from support.switching import switching

from bpe_formation import make_scenario
from bpe_formation.core.health import STATE_NAMES
from bpe_formation.core.time_scaling import TimeScaling
from bpe_formation.scenario.planning import mission_of
from bpe_formation.viz.live.monitor import ReferenceState, SwarmMonitor
from bpe_formation.viz.live.scene import COLOURS, Scene
from bpe_formation.viz.live.view import rviz_configuration

S = 10**9
STEADY = TimeScaling(go=0, brake=100 * S, rest=101 * S)
POINTS = np.array(list(triangle()["agents"].values()))


def turned(t):
    """The triangle's desired positions."""
    c, s = math.cos(t), math.sin(t)
    return POINTS @ np.array([[c, s, 0], [-s, c, 0], [0, 0, 1]])


class Display:
    def __init__(self, data, labels=30):
        scenario = make_scenario(data)
        self.monitor, self.scene = SwarmMonitor(scenario, trail=1.0), Scene(scenario, labels)

    def show(self, t, points, scaling=STEADY, state="flying"):
        """A moment at which wall time and stamps agree. `points` is by agent number."""
        points = points if isinstance(points, dict) else dict(enumerate(points))
        self.monitor.set_poses({k: (round(t * S), tuple(p)) for k, p in points.items()}, t)
        for k in points:
            self.monitor.set_state(k, state, t)
        self.monitor.set_reference(ReferenceState(round(t * S), "flying", scaling, 0), t)
        return self.shapes(t)

    def shapes(self, now):
        shapes = self.scene.shapes(self.monitor.snapshot(now))
        assert all(np.isfinite(shape.points).all() for shape in shapes)
        return {(s.layer, s.number) if s.number else s.layer: s for s in shapes}


def test_the_ghost_is_the_reference_moved_by_the_centroids_error():
    errors = np.array([[0.3, 0, 0], [-0.3, 0, 0], [0, 0, 0]])
    shift = [5, -2, 1]
    shapes = Display(triangle()).show(2, turned(2) + errors + shift)
    assert np.allclose(shapes["ghost"].points, turned(2) + shift)
    assert shapes["caption"].text == f"t = 2.0 s, flying\nshape error {0.3 * (2 / 3) ** 0.5:.2f} m"


def test_the_ghost_follows_the_references_time_scaling():
    # A symmetric brake over 2 s covers 1 s of motion, and a symmetric ramp loses as much.
    held = TimeScaling(go=0, brake=3 * S, rest=5 * S)
    resumed = TimeScaling(origin=4.0, go=20 * S, ramp=2 * S, brake=99 * S, rest=100 * S)
    display, centred = Display(triangle()), POINTS.mean(axis=0)
    for t, scaling, tau in [(9, held, 4), (19, resumed, 4), (25, resumed, 8)]:
        ghost = display.show(t, POINTS, scaling)["ghost"].points
        assert np.allclose(ghost, turned(tau) - turned(tau).mean(axis=0) + centred)


def test_poses_with_different_stamps_add_no_error():
    monitor = Display(triangle()).monitor
    monitor.set_poses({k: (round(t * S), turned(t)[k]) for k, t in enumerate([2, 2.1, 2.3])}, 0)
    monitor.set_reference(ReferenceState(2 * S, "flying", STEADY, 0), 0)
    assert monitor.snapshot(0).shape_error < 1e-12


def test_an_edge_along_the_axis_is_blue_and_the_others_red():
    points = {"a1": [1, 0, 0], "a2": [1, 0, 1], "a3": [0, 1, 0]}
    shapes = Display(triangle(agents=points, edges="path")).show(0, list(points.values()))
    red, blue = shapes["exciting_edges"], shapes["other_edges"]
    assert blue.points.tolist() == [points["a1"], points["a2"]] and np.argmax(blue.colour[:3]) == 2
    assert red.points.tolist() == [points["a2"], points["a3"]] and np.argmax(red.colour[:3]) == 0


def test_every_state_has_a_colour_of_its_own():
    display = Display(triangle())
    seen = {display.show(0, POINTS, state=state)["agents"].colours[0] for state in STATE_NAMES}
    seen.add(display.shapes(5)["agents"].colours[0])  # the agents have fallen silent
    assert len(seen - {COLOURS["no_pose"]}) == len(STATE_NAMES) + 1
    assert "no poses for 5 s\nno reference for 5 s" in display.shapes(5)["caption"].text


@pytest.mark.parametrize("bad", [{}, {1: [math.nan, 0, 0]}, {1: [0, math.inf, 0]}, {1: [1e99] * 3}])
def test_an_agent_without_a_pose_is_left_out_of_the_error(bad):
    display = Display(triangle())
    keys = display.shapes(0).keys()
    shapes = display.show(0, {0: POINTS[0], 2: POINTS[2], **bad})
    assert shapes.keys() == keys and np.allclose(shapes["ghost"].points, POINTS)
    assert [len(shapes[layer].points) for layer in ("agents", "exciting_edges")] == [2, 2]

    display.show(1, turned(1))
    shapes = display.show(3, {0: turned(3)[0], 2: turned(3)[2], **bad})
    assert np.allclose(shapes["agents"].points[1], turned(1)[1])
    assert shapes["agents"].colours[1] == COLOURS["no_pose"]
    assert shapes["caption"].text.endswith("shape error 0.000 mm\nno_pose: a2")


def test_poses_on_another_clock_get_no_ghost():
    display = Display(triangle())
    display.monitor.set_poses({k: (0, p) for k, p in enumerate(POINTS)}, 1)
    display.monitor.set_reference(ReferenceState(1_700_000_000 * S, "flying", STEADY, 0), 1)
    shapes = display.shapes(1)
    assert not len(shapes["ghost"].points) and len(shapes["agents"].points) == 3
    assert "not stamped on the reference's clock" in shapes["caption"].text


def test_trails_are_short_and_begin_anew_with_the_clock():
    display = Display(triangle())
    for t in np.arange(0, 3.1, 0.5):
        trails = display.show(t, turned(t))["trails"].points
    expected = [[turned(t)[k], turned(t + 0.5)[k]] for t in (2, 2.5) for k in range(3)]
    assert np.allclose(trails, np.reshape(expected, (-1, 3)))
    assert not len(display.show(0, POINTS)["trails"].points)


def test_the_gap_is_drawn_where_the_scenario_has_it():
    shapes = Display(shipped("cube")).shapes(0)
    corners = {(x, 3.5, z) for x in (-1, 1) for z in (-1.2, 1.2)}
    assert set(map(tuple, shapes["gap"].points)) == corners
    wall = shapes["gap", 1].points
    assert (np.abs(wall[:, [0, 2]]) >= [1, 1.2]).all()
    gap = {"gap": {"center": [3, 0], "normal": [1, 0], "width": 2}}
    walls = Display(ring(4, scenery=gap)).shapes(0)["gap"].points
    assert sorted(walls.tolist()) == [[3, y, 0] for y in (-1.5, -1, 1, 1.5)]


def test_the_room_is_drawn_and_the_camera_takes_it_in():
    data = triangle(room={"min": [-4, -3, -1], "max": [4, 3, 2]})
    ends = Display(data).show(0, POINTS)["room"].points.reshape(12, 2, 3)
    assert sorted(np.abs(ends[:, 1] - ends[:, 0]).sum(axis=1)) == [3] * 4 + [6] * 4 + [8] * 4
    manager = yaml.safe_load(rviz_configuration(make_scenario(data), "map"))[
        "Visualization Manager"
    ]
    assert manager["Views"]["Current"]["Distance"] * math.sin(math.pi / 8) > math.hypot(4, 3, 1.5)
    (goal,) = (tool for tool in manager["Tools"] if tool["Class"].endswith("/SetGoal"))
    assert goal["Topic"]["Value"] == "goal_pose"


def test_the_vehicles_own_poses_take_over_from_an_estimator_that_is_silent():
    display = Display(triangle())
    heard = [(None, 0), (S, S), (None, 2 * S), (None, None), (None, 4 * S), (5 * S, None)]
    drawn = [display.monitor.prefers_estimates(*stamps) for stamps in heard]
    assert drawn == [False, True, True, True, False, True]
    assert display.show(5, turned(5))["caption"].text.endswith("estimated positions")


def test_a_large_swarm_has_few_markers_and_names_those_in_trouble():
    data = ring(300, edges="complete")
    display, points = Display(data, labels=5), np.array(list(data["agents"].values()))
    for t in range(20):
        display.show(t / 100, points)
    display.monitor.set_state(77, "avoiding", 0.2)
    shapes = display.shapes(0.2)
    assert len(shapes) == 8 + 5 and sum(len(shape.points) for shape in shapes.values()) < 15_000
    assert [s.text for s in shapes.values() if s.layer == "names" and len(s.points)] == ["a77"]
    assert shapes["caption"].text.endswith("avoiding: a77\n2000 of 44850 edges drawn")


@pytest.mark.parametrize("speed", [0, 1])
@pytest.mark.parametrize("d", [2, 3])
def test_the_camera_takes_in_the_whole_flight_and_its_caption(d, speed):
    motion = {"velocity": [3 * speed, speed, 0][:d]}
    data = ring(4, motion=motion, duration=20) if d == 2 else triangle(motion=motion, duration=20)
    manager = yaml.safe_load(rviz_configuration(make_scenario(data), "no"))["Visualization Manager"]
    assert manager["Global Options"]["Fixed Frame"] == "no"
    view = manager["Views"]["Current"]
    yaw, pitch = view["Yaw"], view["Pitch"]
    back = np.array([np.cos(yaw) * np.cos(pitch), np.sin(yaw) * np.cos(pitch), np.sin(pitch)])
    eye = [view["Focal Point"][axis] for axis in "XYZ"] + view["Distance"] * back
    start = np.pad(list(data["agents"].values()), [(0, 0), (0, 3 - d)])
    caption = Display(data).show(0, start[:, :d])["caption"]
    top = caption.points + caption.size * np.eye(3)[d - 1]
    rays = eye - np.vstack([start, top, start + speed * np.array([60, 20, 0])])
    widest = np.degrees(np.arccos(rays @ back / np.linalg.norm(rays, axis=1))).max()
    assert 10 < widest < 22.5


def test_the_shipped_configuration_follows_the_namespace():
    manager = yaml.safe_load((ROOT / "config" / "swarm.rviz").read_text())["Visualization Manager"]
    shown = [display for display in manager["Displays"] if display["Enabled"]]
    assert [display["Topic"]["Value"] for display in shown if "Topic" in display] == ["markers"]


def test_landmarks_directions_and_the_schedules_phase_are_drawn():
    display, points = Display(switching()), np.array([[0, 0, 0], [1, 0, 0], [0, 1.5, 0]])
    (a1, a2, a3), post = points.tolist(), [4, 3, 0]
    # The swarm is held, so the phase is that of the motion's time and not of the stamps.
    for tau, on, off in [(0.5, [a2, a1], [a3, a2, a3, post]), (1.5, [a3, a2, a3, post], [a2, a1])]:
        shapes = display.show(0, points[:, :2], TimeScaling(origin=tau))
        assert shapes["exciting_edges"].points.tolist() == on
        assert shapes["off_edges"].points.tolist() == off
    barbs = shapes["arrows"].points.reshape(4, 2, 2, 3)
    forward, edges = np.diff(barbs, axis=2).sum(axis=0)[:, 0], np.subtract([a2, post], a3)
    assert np.allclose(np.cross(forward, edges), 0) and ((forward * edges).sum(axis=1) > 0).all()
    assert shapes["landmarks"].points.tolist() == [post] and shapes["landmark_names"].text == "post"
    assert np.allclose(shapes["ghost"].points[0], 0)  # pinned, so not moved to the centroid
    display.monitor.drop_reference("none")
    assert len(display.shapes(0)["off_edges"].points) == 6


def test_agents_that_see_nobody_are_drawn_at_the_usual_size():
    one_way = triangle(directed=True, edges=[["a1", "a2"], ["a1", "a3"]])
    sizes = [Display(data).shapes(0)["agents"].size for data in (one_way, triangle(edges="star"))]
    assert sizes[0] == sizes[1]


def test_a_mission_shows_its_step_and_goal_and_a_drone_that_left_is_no_trouble():
    square = {"a1": [1, 0, 1], "a2": [0, 1, 1], "a3": [-1, 0, 1], "a4": [0, -1, 1]}
    steps = [{"leave": "a3"}, {"goto": [0, 0, 4]}]
    data = triangle(agents=square, mission=steps, start=None, duration=60)
    plan, display = mission_of(make_scenario(data)).plan, Display(data)
    t = plan.periods[-1].end - 0.5
    # The others fly 10 cm aside, and a3 lies switched off where it was last seen.
    flown = plan.at(t).position + np.array([0.1, 0, 0])
    display.show(t - 5, {2: [7, 7, 0]}, state="landed")
    display.show(t, {k: flown[k] for k in (0, 1, 3)})
    display.monitor.set_reference(ReferenceState(round(t * S), "flying", STEADY, 0, plan=plan), t)
    shapes = display.shapes(t)
    assert shapes["caption"].text.split("\n")[1:] == ["goto 0 0 4", "shape error 0.000 mm"]
    assert shapes["agents"].colours[2] == COLOURS["landed"]
    assert np.allclose(shapes["ghost"].points, flown[[0, 1, 3]])
    assert np.allclose(shapes["exciting_edges"].points, flown[[0, 1, 3, 0]])
    level, upright = shapes["goal"].points[:4], shapes["goal"].points[4:]
    assert np.allclose(level.mean(axis=0), [0, 0, 4]) and upright[0].tolist() == [0, 0, 0]
