"""Live commands, judged by the reference that each agent holds."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from support.operated import (
    FROM_THE_FLOOR,
    HEIGHT,
    RADIUS,
    SPIN,
    STEP,
    Swarm,
    fly_at_random,
    flying,
    hall,
    require_sound,
)

from bpe_formation.planning.limits import Refusal
from bpe_formation.planning.mission import MissionStep

SIDE = 2 * RADIUS * np.sin(np.pi / 5)


def centre(swarm):
    return swarm.flown[-1].mean(axis=0)


def require_sound_flight(swarm):
    require_sound(swarm.t, np.array(swarm.flown))


def require_pentagon(swarm, size=1.0):
    sides = np.linalg.norm(swarm.flown[-1] - np.roll(swarm.flown[-1], 1, axis=0), axis=1)
    assert sides == pytest.approx(size * SIDE, abs=2e-3)


def test_a_goal_is_taken_up_within_one_and_a_half_seconds_and_reached():
    swarm = flying()
    swarm.planner.go_to(np.array([2.0, 0.5, 0.0]), level=True)
    swarm.run(1.5)
    assert centre(swarm)[0] > 1e-3
    swarm.run(10)
    assert centre(swarm) == pytest.approx([2, 0.5, HEIGHT], abs=1e-3)
    speeds = np.linalg.norm(swarm.flown[-1] - swarm.flown[-2], axis=1) / STEP
    assert speeds == pytest.approx(RADIUS * SPIN, abs=0.01)
    require_pentagon(swarm)
    require_sound_flight(swarm)


def test_a_new_goal_replaces_the_last_and_a_scale_waits_for_it():
    swarm = flying()
    swarm.planner.go_to(np.array([2.0, 0.0, 1.5]))
    swarm.run(2)
    swarm.planner.go_to(np.array([-1.0, 0.0, 2.0]))
    swarm.planner.order(MissionStep("scale", 1.3))
    swarm.planner.order(MissionStep("scale", 0.7))
    swarm.run(20)
    assert np.array(swarm.flown).mean(axis=1)[:, 0].max() < 1.5
    assert centre(swarm) == pytest.approx([-1, 0, 2], abs=1e-3)
    assert max(pdist(points).max() for points in swarm.flown) < 2 * RADIUS
    require_pentagon(swarm, 0.7)
    require_sound_flight(swarm)


def test_a_stream_of_scales_builds_up_no_backlog():
    swarm = flying()
    for size in np.linspace(1, 0.7, 20):
        swarm.planner.order(MissionStep("scale", size))
        swarm.run(0.1)
    swarm.run(7)
    require_pentagon(swarm, 0.7)


def test_agents_with_motions_of_their_own_are_moved_and_landed_alike():
    motion = hall()["motion"] | {"agents": {"a1": {"rotation": {"angular_speed": 0}}}}
    motion["agents"]["a1"]["rotation"]["axis"] = [0, 0, 1]
    swarm = flying(motion=motion, agents=hall()["agents"] | {"a1": [0, 0, HEIGHT]})
    swarm.planner.go_to(np.array([1.0, 0.0, 2.0]))
    swarm.run(8)
    # The centroid at the start lies a fifth of the radius behind a1.
    assert swarm.flown[-1][0] == pytest.approx([1 + RADIUS / 5, 0, 2], abs=1e-3)
    swarm.planner.land()
    swarm.until("landed")
    assert swarm.flown[-1][0] == pytest.approx([1 + RADIUS / 5, 0, 0], abs=1e-3)
    require_sound_flight(swarm)


def test_a_driver_moves_the_centre_until_silence_or_a_wall():
    swarm = flying()
    for _ in range(40):
        swarm.planner.drive(np.array([0.3, 0.0, 0.0]))
        swarm.run(0.1)
    assert (swarm.flown[-1] - swarm.flown[-2]).mean(axis=0)[0] / STEP == pytest.approx(0.3, 0.02)
    swarm.run(4)
    stopped = centre(swarm)
    swarm.run(1)
    assert centre(swarm) == pytest.approx(stopped, abs=1e-4) and 1.1 < stopped[0] < 1.45
    for _ in range(100):
        swarm.planner.drive(np.array([0.0, 50.0, 0.0]))
        swarm.run(0.1)
    assert centre(swarm)[1] > 1.1 and "wall" in swarm.planner.refused[-1]
    require_sound_flight(swarm)


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (MissionStep("goto", np.array([9.0, 0, 1.5])), "6.2 m beyond a wall"),
        (MissionStep("goto", np.array([0, 0, 2.9])), "too close to the ceiling"),
        (MissionStep("goto", np.array([np.nan, 0, 1])), "not finite"),
        (MissionStep("scale", 0.0), "a scale is from"),
        (MissionStep("scale", 0.3), "too close to a"),
        (MissionStep("scale", 3.0), "beyond a wall"),
    ],
)
def test_what_is_unsafe_is_refused_with_its_reason(step, words):
    swarm = flying()
    with pytest.raises(Refusal, match=words):
        swarm.planner.order(step)
    swarm.run(6)
    assert swarm.phase == "flying" and centre(swarm) == pytest.approx([0, 0, HEIGHT], abs=1e-3)
    require_pentagon(swarm)


def test_a_drone_leaves_and_joins_and_no_second_one_can_be_spared_between():
    swarm = flying()
    swarm.planner.leave(2)
    with pytest.raises(Refusal, match="without a1 the others would not be connected"):
        swarm.planner.leave(0)
    swarm.run(20)
    assert swarm.flown[-1][:, 2] == pytest.approx([HEIGHT, HEIGHT, 0, HEIGHT, HEIGHT], abs=1e-3)
    swarm.cut(2)  # It is switched off.
    swarm.run(5)
    assert swarm.phase == "flying"
    swarm.down[2].set(), swarm.up[2].set()
    swarm.run(1)
    swarm.planner.join(2)
    swarm.run(30)
    assert swarm.phase == "flying"
    require_pentagon(swarm)
    require_sound_flight(swarm)


def test_a_low_battery_sends_its_drone_down_or_all_if_it_cannot_be_spared():
    swarm = flying()
    swarm.planner.low_battery(2)
    swarm.run(20)
    assert (swarm.flown[-1][:, 2] < 1e-3).tolist() == [False, False, True, False, False]
    swarm.planner.low_battery(0)
    assert "a1's battery is low" in swarm.coordinator.reason
    swarm.until("landed")
    assert swarm.flown[-1][:, 2] == pytest.approx(0, abs=1e-6)
    require_sound_flight(swarm)


@pytest.mark.parametrize("state", ["waiting", "flying", "braking", "held", "stopped", "finished"])
def test_land_works_from_every_state_and_the_swarm_can_fly_again(state):
    swarm = Swarm(hall(duration=8))
    if state != "waiting":
        swarm.planner.start()
        swarm.run(3)
        {"braking": swarm.planner.hold, "held": swarm.planner.hold}.get(state, lambda: None)()
        if state == "stopped":
            swarm.planner.stop()
        swarm.until(state)
    swarm.planner.land()
    swarm.until("landed", 15)
    above = next(points for points in swarm.flown[::-1] if points[:, 2].min() > HEIGHT - 1e-3)
    assert swarm.flown[-1] == pytest.approx(above * [1, 1, 0], abs=1e-3)
    with pytest.raises(Refusal, match="call takeoff"):
        swarm.planner.start()
    swarm.planner.takeoff()
    swarm.until("waiting", 40)
    assert swarm.flown[-1] == pytest.approx(swarm.scenario.points, abs=1e-3)
    swarm.planner.start()
    swarm.until("finished", 15)
    require_sound_flight(swarm)


def test_after_a_drone_has_died_leave_lets_the_rest_resume_clear_of_it():
    swarm = flying()
    swarm.cut(1)
    died = len(swarm.flown)
    swarm.until("held")
    swarm.planner.leave(1)
    swarm.planner.resume()
    resumed = len(swarm.flown)
    swarm.run(30)
    assert swarm.phase == "flying"
    flown = np.array(swarm.flown)
    rest = np.delete(flown, 1, axis=1)
    assert np.linalg.norm(rest[-1] - rest[-2], axis=1) / STEP == pytest.approx(0.6, abs=0.01)
    # It may have stopped anywhere on its last way, but for where another drone came to rest.
    way = [
        p for p in flown[died:resumed, 1] if np.linalg.norm(rest[resumed] - p, axis=1).min() > 0.6
    ]
    assert np.linalg.norm(rest[resumed:, :, None] - way, axis=3).min() > 0.5
    require_sound(swarm.t, rest)


def test_a_landing_goes_on_without_a_drone_that_stops_answering():
    swarm = flying()
    swarm.planner.land()
    swarm.run(4)
    swarm.cut(3)
    swarm.until("landed", 30)
    assert "but for a4" in swarm.coordinator.reason
    assert np.delete(swarm.flown[-1], 3, axis=0)[:, 2] == pytest.approx(0, abs=1e-6)


def test_a_drone_leaves_a_held_swarm_which_then_resumes():
    swarm = flying()
    swarm.planner.hold()
    swarm.planner.leave(4)
    swarm.run(5)
    swarm.until("held")
    assert swarm.flown[-1][:, 2] == pytest.approx([HEIGHT] * 4 + [0], abs=1e-3)
    swarm.planner.resume()
    swarm.run(10)
    assert np.linalg.norm(swarm.flown[-1] - swarm.flown[-2], axis=1)[:4].min() / STEP > 0.59
    require_sound_flight(swarm)


@pytest.mark.parametrize("changes", [{}, FROM_THE_FLOOR], ids=["plain", "mission"])
@pytest.mark.parametrize("command", ["land", "takeoff"])
def test_a_restarted_reference_lands_or_gathers_the_swarm_from_where_it_is(changes, command):
    swarm = flying(**changes)
    swarm.run(15 if changes else 0)
    swarm.planner.go_to(np.array([2.0, 0.0, 1.8]))
    swarm.run(5)
    swarm.restart_reference()
    swarm.run(5)
    resting = swarm.flown[-1]
    assert resting[:, 2].min() > HEIGHT and centre(swarm)[0] > 1
    getattr(swarm.planner, command)()
    swarm.run(1)
    swarm.until("landed" if command == "land" else "waiting")
    ends = resting * [1, 1, 0] if command == "land" else swarm.scenario.points
    assert swarm.flown[-1] == pytest.approx(ends, abs=1e-3)
    require_sound_flight(swarm)


def test_a_take_off_begins_where_the_bridges_say_that_the_drones_stand():
    swarm = Swarm(hall(**FROM_THE_FLOOR))
    spots = np.array([[x, -2.0, 0.04] for x in (1, -2, 2, 0, -1)])
    swarm.poses = dict(enumerate(spots))
    swarm.run(0.5)
    swarm.planner.takeoff()
    swarm.run(0.1)
    swarm.planner.start()
    swarm.run(0.2)
    swarm.flown.clear()
    swarm.run(30)
    assert swarm.flown[0] == pytest.approx(spots * [1, 1, 0]) and swarm.phase == "flying"
    require_pentagon(swarm)
    require_sound_flight(swarm)


@pytest.mark.parametrize("seed", range(3))
def test_a_drone_that_is_cut_off_during_a_goto_stops_with_the_others(seed):
    swarm = flying(seed)
    for link in (*swarm.down, *swarm.up):
        link.set(delay=(0, 0.08), loss=0.2)
    swarm.planner.go_to(np.array([2.2, 0.0, 1.5]))
    swarm.run(swarm.random.uniform(0, 4))
    swarm.up[2].set(loss=1.0)  # It may yet hear one more offer, and not its withdrawal.
    swarm.run(swarm.random.uniform(0, 0.6))
    swarm.cut(2)
    swarm.until("held")
    swarm.run(1)
    # 0.4 s of the turn and of the move, and one piece of 0.5 s, at no more than 0.6 m/s each.
    sides = np.linalg.norm(swarm.flown[-1] - np.roll(swarm.flown[-1], 1, axis=0), axis=1)
    assert sides == pytest.approx(SIDE, abs=0.6 * 1.3)
    assert min(pdist(points).min() for points in swarm.flown) > 0.6


@pytest.mark.parametrize("held_after", [1.4, 1.8])
def test_a_take_off_that_was_stopped_just_above_the_floor_goes_on_straight_up(held_after):
    swarm = Swarm(hall(**FROM_THE_FLOOR))
    swarm.planner.start()
    swarm.run(held_after)
    swarm.planner.stop()
    swarm.until("stopped")
    assert 0.001 < swarm.flown[-1][0, 2] < 0.1
    swarm.planner.takeoff()
    swarm.run(1)
    swarm.until("waiting")
    flown = np.array(swarm.flown)
    moved = np.linalg.norm((flown - flown[0])[..., :2], axis=2) > 1e-3
    assert flown[moved, 2].min() > 0.5
    require_pentagon(swarm)
    require_sound_flight(swarm)


# 57 and 63 stop a take-off 15 mm above the floor, and then take off again or land.
@pytest.mark.parametrize("seed", [*range(4), 57, 63])
def test_random_commands_never_give_an_unsound_reference_or_a_dead_end(seed):
    swarm, accepted = fly_at_random(seed, 40)
    assert accepted >= 5 and swarm.flown[-1][:, 2] == pytest.approx(0, abs=1e-6)
    assert not any(agent._drops for agent in swarm.agents)
    require_sound_flight(swarm)
