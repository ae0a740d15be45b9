"""The rehearsal's quadrotor against RotorPy's own integration, and its camera against geometry."""

import copy

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bpe_formation.core.cameras import Camera
from bpe_formation.sim.rehearsal.airframe import Airframe
from bpe_formation.sim.rehearsal.pinhole import Pinhole

STILL = np.zeros(3)


def test_the_airframe_flies_as_rotorpys_own_step_does():
    from rotorpy.vehicles.hummingbird_params import quad_params
    from rotorpy.vehicles.multirotor import Multirotor

    cheap = Airframe(np.array([1.0, 2, 3]), 2.0, np.array([0.5, 0, 0]), STILL)
    exact, model = copy.deepcopy(cheap), Multirotor(quad_params, control_abstraction="cmd_ctatt")
    exact.state["rotor_speeds"] += np.sqrt(model.mass * model.g / (4 * model.k_eta))
    velocity, tilt = np.array([0.8, -0.5, 0.3]), 0.0
    for _ in range(30):
        for airframe in (cheap, exact):
            airframe.command(velocity, -0.7)
        cheap.advance(0.05)
        for _ in range(5):
            exact.state = model.step(exact.state, exact.autopilot(0.01), 0.01)
        assert np.linalg.norm(cheap.position - exact.position) < 0.01
        attitude = Rotation.from_quat(cheap.attitude)
        assert (attitude.inv() * Rotation.from_quat(exact.attitude)).magnitude() < 0.06
        tilt = max(tilt, np.arccos(attitude.as_matrix()[2, 2]))
    assert tilt > 0.2 and np.linalg.norm(cheap.velocity - velocity) < 0.05
    assert attitude.as_euler("ZYX")[0] == pytest.approx(2.0 - 0.7 * 1.5, abs=0.15)


def test_a_velocity_bias_moves_a_hovering_airframe_unreported():
    bias = np.array([0.02, -0.03, 0.01])
    airframe = Airframe(STILL, 1.0, STILL, bias)
    for _ in range(3):
        before = airframe.position
        airframe.advance(1.0)
    assert airframe.position - before == pytest.approx(bias, rel=0.1)
    assert np.abs(airframe.reported_velocity).max() < 0.002


def test_an_airframe_with_a_turned_and_scaled_frame_flies_askew_unawares():
    airframe = Airframe(STILL, 1.0, STILL, STILL, scale=1.1, frame_yaw=0.2)
    for _ in range(16):
        airframe.command(np.array([0.5, 0, 0]), 0.0)
        airframe.advance(0.5)
    assert airframe.reported_velocity == pytest.approx([0.5, 0, 0], abs=0.01)
    assert airframe.velocity == pytest.approx([0.55 * np.cos(0.2), 0.55 * np.sin(0.2), 0], abs=0.01)
    assert airframe.reported_attitude.as_euler("ZYX")[0] == pytest.approx(0.8, abs=0.01)


def test_an_airframe_stands_on_the_floor_in_wind_until_it_is_told_to_climb():
    start, down = np.array([1.0, 2, 0.5]), np.array([0, 0, -0.3])
    airframe = Airframe(start, 1.0, np.array([2.0, 0, 0]), STILL, floor=0.5)

    def fly(velocity, yaw_rate, steps):
        for _ in range(steps):
            airframe.command(velocity, yaw_rate)
            airframe.advance(0.5)
        return airframe.position

    assert fly(down + np.array([1, 0, 0]), 1.0, 20) == pytest.approx(start)
    assert airframe.reported_attitude.as_euler("ZYX") == pytest.approx([1, 0, 0])
    # The velocity loop's time constant is 0.25 s.
    assert fly(-down, 0.0, 4)[2] == pytest.approx(0.5 + 0.3 * 1.75, abs=0.05)
    assert fly(down, 0.0, 6)[2] == 0.5 and not airframe.velocity.any()


def test_a_bare_acceleration_gets_no_feedback_against_the_wind():
    drifting, holding = (Airframe(STILL, 0.0, np.array([1.0, 0, 0]), STILL) for _ in range(2))
    climbing = Airframe(STILL, 0.0, STILL, STILL)
    for _ in range(40):
        drifting.command(STILL, 0.0, acceleration=True)
        holding.command(STILL, 0.0)
        for airframe in (drifting, holding):
            airframe.advance(0.5)
    assert drifting.velocity[0] == pytest.approx(1.0, abs=0.02) and abs(holding.velocity[0]) < 0.01
    climbing.command(np.array([0, 0, 1.0]), 0.0, acceleration=True)
    climbing.advance(0.2)
    assert climbing.velocity == pytest.approx([0, 0, 0.2], abs=0.025)


def test_the_camera_tilts_with_the_vehicle_and_sees_only_its_view():
    def pixel(camera, offset, axis="z", degrees=0):
        attitude = Rotation.from_euler(axis, degrees, degrees=True).as_quat()
        return Pinhole(camera).pixel(attitude, np.array(offset, dtype=float), np.zeros(2))

    ahead, left = Camera((90, 90)), Camera((90, 90), (0, 0, 90))
    assert pixel(ahead, [2, 1, -1]) == pytest.approx([639.5 - 320, 359.5 + 180])
    # With the nose down, what is level rises in the image.
    assert pixel(ahead, [2, 0, 0], "y", 30) == pytest.approx([639.5, 359.5 - 360 / 3**0.5])
    assert pixel(left, [-2, 0, 0], "z", 90) == pytest.approx([639.5, 359.5])
    assert pixel(Camera((90, 90), position=(1, 0, 0)), [-1, 3, 0], "z", 90)[0] == pytest.approx(
        319.5
    )
    for offset, pitch in (([2, 2.1, 0], 0), ([-2, 0, 0], 0), ([2, 0, 0], 46)):
        assert pixel(ahead, offset, "y", pitch) is None
