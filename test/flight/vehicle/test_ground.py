"""Taking off and landing on a floor that is not where the reference has it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.bridged_drone import BIAS, DT, MOVE, PILOT, START, Drone, every_kind
from support.helpers import triangle

from bpe_formation import make_scenario
from bpe_formation.core.health import Alarm, State
from bpe_formation.core.segment import Segment
from bpe_formation.core.units import nanoseconds as ns
from bpe_formation.flight.agent import Agent
from bpe_formation.flight.vehicle.bridge_status import BridgeMonitor
from bpe_formation.flight.vehicle.crazyflie import Action, PlannerHandover
from bpe_formation.flight.vehicle.fence import Fence
from bpe_formation.flight.vehicle.watchdog import VehicleFault

DISARMED = VehicleFault(Alarm.DISARMED, "the vehicle is not armed")
DOWN = [0, 0, -0.3]
FLOOR = START[2]
FENCE = Fence(START + np.array([-9, -9, 0.3]), START + 9)


def straight(drone, way, seconds=3):
    """Give the bridge a reference that moves by `way`, from now on."""
    knots = np.zeros((2, 3, 1, 3))
    knots[:, 0, 0] = drone.position, drone.position + way
    times = [drone.now, drone.now + ns(seconds)]
    drone.segment = Segment(times, knots, *times)


def track(drone, kind, seconds):
    """As an agent that flies on its own odometry. Returns the alarms that were raised."""
    alarms = set()
    for _ in range(round(seconds / DT)):
        position, velocity = drone.segment.at(drone.now)[:, 0]
        wanted = velocity + 1.5 * (position - drone.position)
        alarms.add(
            drone.fly(DT, State.FLYING, 4 * (wanted - drone.velocity) if kind else wanted).alarm
        )
    return alarms - {Alarm.NONE}


@every_kind
@pytest.mark.parametrize("late", [0, 0.2, 1.5])
def test_it_comes_down_gently_to_a_floor_that_is_lower_than_planned(kind, late):
    drone = Drone(floor=FLOOR - late, lag=0.4, **kind).fly(1, State.REST)
    for _ in range(round((late / 0.3 + 1.6) / DT)):
        drone.fly(DT, State.LANDED, MOVE, yaw_rate=1)
        assert drone.steering.state == "landing" or drone.position[2] == drone.floor
    assert drone.steering.state == "landed" and drone.impact <= 0.3
    assert drone.setpoint[1:] == (0, False) and (drone.position[:2] == START[:2]).all()


@pytest.mark.parametrize("later", [State.LANDED, State.REST, None], ids=["on", "restart", "dead"])
def test_on_the_floor_neither_a_bias_nor_its_agents_end_lifts_it(later):
    drone = Drone(floor=FLOOR, bias=BIAS * [0, 0, 1], fence=FENCE).fly(1, State.LANDED)
    assert_allclose(drone.fly(5, later).sent, [DOWN] * 250)
    assert drone.position[2] == FLOOR and drone.alarm is Alarm.NONE


@pytest.mark.parametrize(("height", "state"), [(0.1, "landed"), (1.0, "holding")])
def test_before_its_agent_has_a_reference_the_height_says_whether_it_stands(height, state):
    drone = Drone(floor=FLOOR, planned_floor=FLOOR - height)
    assert drone.fly(DT, None).steering.state == drone.fly(2, State.REST).steering.state == state


@every_kind
def test_a_whole_flight_passes_the_bottom_of_the_fence_twice_with_no_alarm(kind):
    drone = Drone(floor=FLOOR, fence=FENCE, **kind).fly(1, State.LANDED)
    straight(drone, [0, 0, 1])
    assert not track(drone, kind, 5) and abs(drone.position[2] - FLOOR - 1) < 0.03
    # A descent that is held below the fence can go on.
    straight(drone, [0, 0, -0.8])
    assert not track(drone, kind, 4) and drone.fly(2, State.REST).alarm is Alarm.NONE
    straight(drone, [0, 0, -0.2])
    assert not track(drone, kind, 3)
    assert drone.fly(2, State.LANDED).steering.state == "landed" and drone.alarm is Alarm.NONE


def test_the_bottom_of_the_fence_counts_again_once_the_vehicle_is_inside():
    drone = Drone(floor=FLOOR, fence=FENCE).fly(1, State.LANDED).fly(3, State.FLYING, [0, 0, 0.3])
    straight(drone, [1, 0, -0.9])
    assert track(drone, {}, 3) == {Alarm.OUTSIDE_FENCE} and drone.position[2] > FLOOR + 0.15


def test_a_vehicle_that_stands_beside_the_fence_is_reported():
    drone = Drone(floor=FLOOR, fence=Fence(START + 0.3, START + 9)).fly(1, State.LANDED)
    assert drone.steering.fault.reason == "outside the geofence (x is below 1.3 m)"


@every_kind
def test_it_goes_straight_up_until_it_is_clear_of_the_floor(kind):
    drone = Drone(floor=FLOOR, **kind).fly(1, State.LANDED).fly(3, State.FLYING, MOVE)
    path = np.array(drone.path) - START
    assert not path[path[:, 2] < 0.15, :2].any() and path[-1, 0] > 0.5


@every_kind
def test_a_vehicle_that_does_not_lift_is_reported_and_not_wound_up(kind):
    drone = Drone(floor=FLOOR, **kind).fly(1, State.LANDED)
    assert drone.fly(4.9, State.FLYING, [0, 0, 2], stick=0 * MOVE).alarm is Alarm.NONE
    assert drone.setpoint.vector[2] == 0.5
    drone.fly(0.3, State.FLYING, [0, 0, 2], stick=0 * MOVE)
    assert drone.steering.fault.reason == "the vehicle did not leave the floor"
    assert_allclose(drone.fly(DT, State.REST).setpoint.vector, DOWN)


def test_a_disarmed_vehicle_stays_down_and_once_armed_may_join_a_flying_swarm():
    drone = Drone(floor=FLOOR)
    straight(drone, [0, 0, 1], seconds=60)
    drone.fly(1, State.LANDED, autopilot=DISARMED).fly(1, State.FLYING, MOVE, autopilot=DISARMED)
    assert drone.steering.state == "landed" and drone.steering.fault == DISARMED
    assert drone.fly(1, State.FLYING, MOVE).position[2] == FLOOR
    assert drone.fly(1.2, State.LANDED).alarm is Alarm.NONE
    assert drone.fly(2, State.FLYING, MOVE).steering.state == "following"


def test_a_vehicle_that_its_pilot_lifts_for_a_new_flight_is_held_in_the_air():
    drone = Drone(floor=FLOOR).fly(1, State.LANDED)
    drone.fly(3, State.REST, stick=MOVE, autopilot=PILOT).fly(4, State.REST)
    assert drone.steering.state == "holding" and drone.position[2] > FLOOR + 0.8


def test_an_agent_is_not_ready_while_its_vehicle_is_disarmed_on_the_floor():
    monitor = BridgeMonitor()
    agent = Agent(make_scenario(triangle()), 0, lockstep=False, bridge=monitor)
    monitor.receive(0, {"state": "landed", "alarm": "disarmed", "reason": DISARMED.reason})
    agent.step(0, ns(DT), [])
    assert agent.problem == DISARMED.reason and not agent.status(0, "").ready


class Crazyflie(Drone):
    """Its planner climbs 0.25 m when told to take off, and any setpoint takes the drone from it."""

    def __init__(self):
        super().__init__(floor=FLOOR)
        self.handover, self.log = PlannerHandover(), []

    def run(self, seconds, agent, command=(0, 0, 0)):
        for _ in range(round(seconds / DT)):
            last = self.log[-1][0] if self.log else None
            rise = 2 * (FLOOR + 0.25 - self.position[2]) if last is Action.TAKE_OFF else -1
            own = {} if last is Action.STREAM else {"stick": np.array([0, 0, rise])}
            self.fly(DT, agent, command, **own)
            action = self.handover.step(self.now, self.steering.landed_state)
            if action is not Action.NOTHING:
                self.log.append((action, self.now, self.position[2]))
        return self

    @property
    def actions(self):
        done = [action for action, *_ in self.log]
        return [b for a, b in zip([None, *done], done) if a is not b or b is not Action.STREAM]  # noqa: B905


def test_a_crazyflie_gets_setpoints_only_between_its_take_off_and_its_touchdown():
    drone = Crazyflie().run(2, State.LANDED)
    assert not drone.log
    # Its planner is ahead of the reference, and keeps it until the agent wants it higher.
    assert drone.run(2, State.FLYING, [0, 0, -0.1]).actions == [Action.TAKE_OFF]
    drone.run(1, State.FLYING, [0, 0, 0.2]).run(5, State.LANDED)
    assert drone.actions == [Action.TAKE_OFF, Action.STREAM, Action.LAND]
    (_, streamed, _), (_, called, height) = drone.log[-2:]
    assert height == FLOOR and ns(0.1) <= called - streamed < ns(0.5) and drone.impact <= 0.3
    assert drone.run(DT, State.FLYING).actions[-1] is Action.TAKE_OFF


def test_a_crazyflie_whose_take_off_is_held_is_set_down_again():
    drone = Crazyflie().run(1, State.LANDED).run(0.4, State.FLYING).run(3, State.REST)
    assert drone.actions == [Action.TAKE_OFF, Action.STREAM, Action.LAND]
    assert drone.position[2] == FLOOR


def test_a_crazyflie_that_its_pilot_has_landed_is_left_alone():
    drone = Crazyflie().run(1, State.REST)
    drone.handover.release()
    assert drone.run(3, State.LANDED).actions == [Action.STREAM]
