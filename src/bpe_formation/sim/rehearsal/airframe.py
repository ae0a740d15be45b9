"""RotorPy's Hummingbird under an autopilot that takes velocities or accelerations."""

import math
from collections import deque

import numpy as np
from scipy.spatial.transform import Rotation

from bpe_formation.core.room import UP
from bpe_formation.core.rows import in_space, turned
from bpe_formation.core.units import Floats
from bpe_formation.scenario.model import Scenario

PLANAR_HEIGHT = 1.5  # m, at which a planar formation is flown
_LONGEST_STEP = 0.0125  # s
_LONGEST_GAP = 1.0  # s; the most that is simulated after a stall
_FAILSAFE = 1.0  # s without a setpoint, after which it stops
_KP, _KI = 4.0, 1.0  # of the velocity loop, in 1/s and 1/s^2
_MAX_ACCEL = 5.0  # m/s^2 along each axis
_MAX_YAW_ACCEL = 6.0  # rad/s^2; the rotors have little authority about z


class Airframe:
    """RotorPy gives the attitude loop and the forces, which are integrated here in fixed steps.

    Its own `step` resolves the motors' lag of 5 ms, at several times the cost. Vectors are in the
    world frame. A command reaches the autopilot `delay` s late. Its estimates are wrong:

        velocity = scale R(frame_yaw) reported velocity + bias
        attitude = R(frame_yaw) reported attitude

    On the `floor`, a height in m, it stands level and still until it is told to climb.
    """

    def __init__(
        self,
        position: Floats,
        heading: float,
        wind: Floats,
        bias: Floats,
        delay: float = 0.0,
        *,
        scale: float = 1.0,
        frame_yaw: float = 0.0,
        floor: float = -math.inf,
    ) -> None:
        from rotorpy.vehicles.hummingbird_params import quad_params
        from rotorpy.vehicles.multirotor import Multirotor

        self.setpoint = np.zeros(3)
        self.state = {
            "x": position,
            "v": np.zeros(3),
            "q": np.array([0.0, 0.0, math.sin(heading / 2), math.cos(heading / 2)]),
            "w": np.zeros(3),
            "wind": wind,
            "rotor_speeds": np.zeros(4),
        }
        self._body = Multirotor(quad_params, control_abstraction="cmd_motor_speeds")
        self._attitude_loop = Multirotor(quad_params, control_abstraction="cmd_ctatt")
        self._bias, self._integral = bias, np.zeros(3)
        self._scale, self._frame_yaw = scale, frame_yaw
        self._to_own_frame = Rotation.from_euler("z", -frame_yaw)
        self._heading, self._yaw_rate, self._yaw_rate_setpoint = heading, 0.0, 0.0
        self._setpoint_age, self._delay, self._time = 0.0, delay, 0.0
        self._on_the_way: deque[tuple[float, Floats, float, bool]] = deque()
        self._accelerating, self._floor = False, floor

    @property
    def position(self) -> Floats:
        return self.state["x"]

    @property
    def velocity(self) -> Floats:
        return self.state["v"]

    @property
    def reported_velocity(self) -> Floats:
        return turned(self.state["v"] - self._bias, -self._frame_yaw) / self._scale

    @property
    def attitude(self) -> Floats:
        """From the body (FLU) to the world, as x, y, z, w."""
        return self.state["q"]

    @property
    def reported_attitude(self) -> Rotation:
        return self._to_own_frame * Rotation.from_quat(self.attitude)

    def command(self, vector: Floats, yaw_rate: float, *, acceleration: bool = False) -> None:
        """As in PX4, an acceleration becomes a thrust and an attitude with no feedback."""
        self._on_the_way.append((self._time + self._delay, vector, yaw_rate, acceleration))
        self._take_commands()

    def _take_commands(self) -> None:
        while self._on_the_way and self._on_the_way[0][0] <= self._time + 1e-9:
            _, self.setpoint, self._yaw_rate_setpoint, self._accelerating = (
                self._on_the_way.popleft()
            )
            self._setpoint_age = 0.0

    def advance(self, seconds: float) -> None:
        from rotorpy.vehicles.multirotor import quat_dot

        seconds, state, body = min(seconds, _LONGEST_GAP), self.state, self._body
        for _ in range(steps := math.ceil(seconds / _LONGEST_STEP - 1e-6)):
            dt = seconds / steps
            wanted = self.autopilot(dt)
            if state["x"][2] <= self._floor and self.setpoint[2] <= 0:
                self._stand()
                continue
            speeds = self._attitude_loop.get_cmd_motor_speeds(state, wanted)
            state["rotor_speeds"] = speeds.clip(body.rotor_speed_min, body.rotor_speed_max)
            rates = body.statedot(state, {"cmd_motor_speeds": speeds}, dt)
            state["x"] = state["x"] + dt * (state["v"] + dt / 2 * rates["vdot"])
            state["v"] = state["v"] + dt * rates["vdot"]
            state["w"] = state["w"] + dt * rates["wdot"]
            q = state["q"] + dt * quat_dot(state["q"], state["w"])
            state["q"] = q / math.sqrt(q @ q)
            if state["x"][2] < self._floor:
                self._stand()

    def _stand(self) -> None:
        """An autopilot that has landed also empties its integrators."""
        state, (_, _, z, w) = self.state, self.state["q"]
        state["x"], state["v"] = np.append(state["x"][:2], self._floor), np.zeros(3)
        state["q"], state["w"] = np.array([0.0, 0.0, z, w]) / math.hypot(z, w), np.zeros(3)
        self._integral, self._heading, self._yaw_rate = np.zeros(3), 2 * math.atan2(z, w), 0.0

    def autopilot(self, dt: float) -> dict[str, object]:
        """The thrust and attitude for the next `dt`, as RotorPy's `cmd_ctatt` takes them."""
        self._take_commands()
        self._setpoint_age, self._time = self._setpoint_age + dt, self._time + dt
        if self._setpoint_age > _FAILSAFE:
            self.setpoint, self._yaw_rate_setpoint, self._accelerating = np.zeros(3), 0.0, False
        limit = _MAX_YAW_ACCEL * dt
        self._yaw_rate += min(max(self._yaw_rate_setpoint - self._yaw_rate, -limit), limit)
        self._heading += self._yaw_rate * dt
        wanted = self.setpoint
        if not self._accelerating:
            error = self.setpoint - self.reported_velocity
            self._integral = self._integral + _KI * dt * error
            wanted = _KP * error + self._integral
        wanted = self._scale * turned(wanted, self._frame_yaw)
        x, y, z = wanted.clip(-_MAX_ACCEL, _MAX_ACCEL).tolist()
        z += self._body.g
        up = self._body.rotate_k(self.state["q"])
        # The heading, and then the shortest tilt of z onto the wanted force. RotorPy normalises it.
        cos, sin = math.cos(self._heading / 2), math.sin(self._heading / 2)
        w = z + math.hypot(x, y, z)
        return {
            "cmd_thrust": self._body.mass * float(up @ (x, y, z)),
            "cmd_q": np.array([x * sin - y * cos, x * cos + y * sin, w * sin, w * cos]),
        }


def make_airframes(scenario: Scenario) -> list[Airframe]:
    """One for each agent, at rest at the scenario's start."""
    desired = scenario.motion.at(0.0).position
    airframes = []
    for k, point in enumerate(scenario.start_state(desired, np.zeros_like(desired))[0]):
        vehicle = scenario.vehicle_of(k)
        wind, bias = in_space(vehicle.wind or (0, 0)), in_space(vehicle.velocity_bias or (0, 0))
        position = np.append(point, PLANAR_HEIGHT)[:3]
        heading = math.radians(vehicle.heading_deg or 0)
        errors = {"scale": vehicle.velocity_scale, "frame_yaw": math.radians(vehicle.frame_yaw_deg)}
        if scenario.dimension > UP and (scenario.mission or scenario.room):
            errors["floor"] = scenario.floor
        airframes.append(Airframe(position, heading, wind, bias, vehicle.delay, **errors))
    return airframes
