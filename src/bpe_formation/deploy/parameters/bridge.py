"""The parameters of `bpe_bridge`, for each kind of vehicle."""

import math

from bpe_formation.core import topics

from .base import Parameters
from .kinds import Choice, Number, ParameterError, Switch, Text, Vector

BARE_ACCELERATIONS = (
    "MAVROS is sent bare accelerations, to which PX4 adds no feedback. Drag, wind and errors in "
    "thrust then go uncorrected, but for the law's own gains. With `acceleration_setpoints: false` "
    "the autopilot's velocity loop corrects them."
)
NO_YAW_RATE = (
    "Without `use_state`, MAVROS takes no yaw rate with an acceleration, so the cameras will not "
    "turn in flight. Set `use_state: true` or `acceleration_setpoints: false`."
)
_XYZ = "x, y and z"
_AGENTS_TOPICS = (
    *(topics.POSE, topics.VELOCITY, topics.ATTITUDE, topics.BATTERY),
    *(topics.CMD_VEL, topics.CMD_ACCEL, topics.STATUS, topics.VEHICLE),
)


class BridgeParameters(Parameters):
    origin = Vector([0.0] * 3, "Where the vehicle's local origin is in the world, in m.", _XYZ)
    origin_yaw_deg = Number(0.0, "The local x axis, counter-clockwise from the world's.", -math.inf)
    fence_min = Vector([-math.inf] * 3, "The geofence's least x, y and z in the world.", _XYZ)
    fence_max = Vector([math.inf] * 3, "The geofence's greatest x, y and z in the world.", _XYZ)
    hold_gain = Number(1.0, "Of the position hold, in 1/s.")
    hold_radius = Number(0.5, "How far in m a vehicle is pulled back, at most.")
    # PX4 detects a landing only if it is told to descend at 1.1 LNDMC_Z_VEL_MAX, or 0.275 m/s.
    landing_speed = Number(0.3, "In m/s, from where the reference ends down to the real floor.")
    timeout = Number(
        lambda p: max(0.5, 3 / p.node.scenario.rate_hz),
        "The age in s at which a command, a pose or a velocity is stale.",
    )
    engaged = Switch(True, "Send setpoints without a call of engage.")

    def check(self) -> None:
        if any(low >= high for low, high in zip(self.fence_min, self.fence_max, strict=True)):
            remedy = f"It must be below fence_max, {self.fence_max}, on every axis."
            raise self.error("fence_min", remedy)
        if self.timeout <= (period := 1 / self.node.scenario.rate_hz):
            raise self.error("timeout", f"Give a number above {period:g}, over a control period.")
        # Each text is a topic or a namespace of the vehicle's.
        names = [name for name, kind in self.declared().items() if isinstance(kind, Text)]
        self.topics = {name: self._vehicle_topic(name) for name in names}

    def _vehicle_topic(self, name: str) -> str:
        given, full, own = getattr(self, name), self.full_topic(name), self.node.namespace
        if full not in (own, *(f"{own}/{topic}" for topic in _AGENTS_TOPICS)):
            return full
        remedy = f"Give the vehicle another name, such as robot/{full.rpartition('/')[2]}"
        if given.startswith("/") and own.count("/") == 1:
            remedy = (
                "Give the swarm a namespace of its own, as in `namespace: swarm` in a deployment "
                f"file, or -r __ns:=/swarm{own}"
            )
        raise ParameterError(name, f"is {given!r}, but the agent uses {full} itself. {remedy}.")


class MavrosParameters(BridgeParameters):
    vehicle_namespace = Text("mavros", "That of MAVROS. {agent} stands for the agent's name.")
    use_state = Switch(True, "Read the mode from MAVROS's state. It needs mavros_msgs.")
    acceleration_setpoints = Switch(
        True, "Send a double integrator's commands as they are, and not integrated to velocities."
    )


class Px4Parameters(BridgeParameters):
    vehicle_namespace = Text("/{agent}/fmu", "Above PX4's in and out. It may hold {agent}.")


class GenericParameters(BridgeParameters):
    odometry_topic = Text("odom", "The vehicle's Odometry. {agent} stands for the agent's name.")
    twist_topic = Text("robot/cmd_vel", "Where the vehicle takes a Twist. It may hold {agent}.")
    battery_topic = Text("robot/battery", "The vehicle's BatteryState, if it has one.")
    twist_stamped = Switch(False, "Send a TwistStamped, and not a Twist.")


class Crazyswarm2Parameters(BridgeParameters):
    vehicle_namespace = Text("/{agent}", "The Crazyflie's. {agent} stands for the agent's name.")
    backend = Choice("cpp", "That of Crazyswarm2's server.", ("cpp", "cflib", "sim"))
    setpoints = Choice(
        lambda p: "full_state" if p.backend == "sim" else "velocity",
        "What the Crazyflie is sent in flight.",
        ("velocity", "full_state"),
    )
    # Any streamed setpoint overrides the pilot's take-off, and would spin the motors up.
    engaged = Switch(False, "Send setpoints without a call of engage.")

    def check(self) -> None:
        super().check()
        if self.backend == "sim" and self.setpoints == "velocity":
            raise self.error("setpoints", "The backend sim takes only full_state.")


VEHICLES = {
    "mavros": MavrosParameters,
    "px4": Px4Parameters,
    "generic": GenericParameters,
    "crazyswarm2": Crazyswarm2Parameters,
}


class VehicleChoice(Parameters):
    vehicle = Choice("", "What the vehicle speaks.", VEHICLES)
