"""The parameters of every node but the bridge and the adapter."""

import math

from bpe_formation.options import ROLES
from bpe_formation.record.recorder import Recorder

from ..preflight.survey import Tolerances
from .base import Parameters
from .kinds import Limit, Parameter, ParameterError, Switch, Text, Vector


class CommonParameters(Parameters):
    scenario = Text("", "A scenario file, or a shipped name.")
    lockstep = Switch(False, "Step with bpe_simulator, and not on the ROS clock.")
    frame_id = Text("map", "The name of the world frame (ENU).")

    def check(self) -> None:
        if not self.scenario:
            raise ParameterError("scenario", "is missing. Add --ros-args -p scenario:=cube.")


class AgentParameters(Parameters):
    bridge = Switch(False, "Hold the swarm unless bpe_bridge says that the vehicle follows.")
    step_on_bearings = Switch(
        lambda p: not p.node.use_sim_time, "Command as soon as bearings come, and not on a timer."
    )


class ReferenceParameters(Parameters):
    autostart = Switch(False, "Start once every agent is ready.")
    steerable = Switch(False, "Follow goal_pose, cmd_vel and scale.")
    low_battery = Limit(0.2, "The share of its charge below which a drone leaves.")

    def check(self) -> None:
        if self.low_battery >= 1:
            raise self.error("low_battery", "Give a share below 1, such as 0.2 for 20%.")


class ObserverParameters(Parameters):
    gain = Limit(1.0, "The observer's gain k, in 1/s.")
    first_guess = Vector(
        lambda p: [0.0] * p.node.scenario.dimension,
        "Where the agent is first thought to be, in m. Any point will do.",
    )


class SimulatorParameters(Parameters):
    play = Text("both", "What to simulate: vehicles, sensors or both. Lock-step needs both.")

    def check(self) -> None:
        self.role = self.play.lower()
        if self.role not in ROLES or (self.node.lockstep and self.role != "both"):
            raise self.error("play", "Give both, or with lockstep:=false also vehicles or sensors.")


class LockstepParameters(SimulatorParameters):
    speed = Limit(1.0, "Simulated seconds a second at most, or max.")
    startup_timeout = Limit(
        lambda p: 30.0 + len(p.node.scenario.names), "Seconds to wait for every node to appear."
    )
    # Reliable delivery can take 3 s to repair a loss.
    stall_timeout = Limit(
        lambda p: 15.0 + len(p.node.scenario.names) // 10, "Seconds to wait for a node in one step."
    )


class RecorderParameters(Parameters):
    out = Text("", "The folder to write the run to. Empty: write none.")
    overwrite = Switch(False, "Replace a run that is already in that folder.")
    trace_every = Limit(
        lambda p: Recorder.default_thinning(p.node.scenario), "Write one step in this many."
    )

    def check(self) -> None:
        if not self.trace_every.is_integer():
            raise self.error("trace_every", "Give a whole number.")


class RehearsalParameters(Parameters):
    origins = Parameter[list[float]](None, "The x, y, z and yaw_deg of each local frame.")
    turning = Parameter[list[int]](None, "For each drone, 1 if its accelerations have a yaw rate.")
    mountings = Parameter[list[float]](
        None, "The roll, pitch and yaw of each drone's first camera."
    )


class GazeboParameters(Parameters):
    python = Text("", "An interpreter that has Gazebo's bindings.")
    gui = Switch(False, "Open Gazebo's window.")
    film = Switch(False, "Write the flight as an animation.")


class VisualizerParameters(Parameters):
    rate_hz = Limit(10.0, "Pictures a second at most.")
    trail = Limit(3.0, "Seconds of flight that a trail shows, or max.")
    names = Limit(30, "How many agents are named at most, or max.")
    tf = Switch(True, "Publish a frame for each agent, if tf2_msgs exists.")
    estimated = Switch(
        lambda p: p.node.scenario.calibrates, "Draw the estimator's poses while they come."
    )

    def check(self) -> None:
        if not 0.1 <= self.rate_hz <= 100:
            raise self.error("rate_hz", "Give 0.1 to 100.")


class AutostartParameters(Parameters):
    rviz = Switch(False, "Wait until something shows the markers.")
    record = Switch(False, "Wait until rosbag2 has subscribed.")
    patience = Limit(20.0, "Seconds to wait once the swarm is ready.")
    timeout = Limit(math.inf, "Seconds of the ROS clock after which to give up, with status 1.")


class PreflightParameters(Parameters):
    wait = Limit(15.0, "Seconds that the swarm has to become sound.")
    tolerance_deg = Limit(Tolerances.tolerance_deg, "Of bearings against poses.")
    placement_deg = Limit(Tolerances.placement_deg, "Against the desired ones.")
