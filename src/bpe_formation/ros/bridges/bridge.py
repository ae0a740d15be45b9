"""The bridge: an agent's commands in, and a steady stream of setpoints and a status out."""

import math
import time
from collections.abc import Callable

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from std_srvs.srv import SetBool
from trajectory_msgs.msg import MultiDOFJointTrajectory

from bpe_formation.core import topics
from bpe_formation.core.health import Alarm, State
from bpe_formation.core.units import nanoseconds
from bpe_formation.deploy.parameters.bridge import BridgeParameters
from bpe_formation.flight.control.reference_receiver import ReferenceReceiver
from bpe_formation.flight.decoding import Status, Trajectory
from bpe_formation.flight.status import to_agent_status
from bpe_formation.flight.vehicle.bridge_status import (
    ALL_IS_WELL,
    STATUS_PERIOD,
    LastHeard,
    bridge_status,
)
from bpe_formation.flight.vehicle.fence import Fence
from bpe_formation.flight.vehicle.frames import LocalFrame
from bpe_formation.flight.vehicle.setpoints import (
    Mode,
    Setpoint,
    SetpointSelector,
    SetpointSettings,
)
from bpe_formation.flight.vehicle.watchdog import BridgeInputs, VehicleFault
from bpe_formation.scenario.agents import joint_names

from ..conversions import messages
from ..conversions.tuples import Stamped
from ..node import NEWEST, SwarmNode
from .telemetry import Telemetry
from .vendor import Vendor

_LONGEST_GAP = 0.06  # s between setpoints; commands at 20 Hz need no filling in
_FAREWELL = 0.25  # s of zero velocity before the stream ends
_RELEASED = VehicleFault(Alarm.TAKEN_OVER, "the bridge is not engaged")
_SHUT_DOWN = VehicleFault(Alarm.NO_BRIDGE, "its bridge was shut down")


class Bridge:
    def __init__(
        self, node: SwarmNode, parameters: BridgeParameters, vendor: Callable[..., Vendor]
    ) -> None:
        self._node = node
        self._frame = LocalFrame(
            np.array(parameters.origin), math.radians(parameters.origin_yaw_deg)
        )
        self._inputs = BridgeInputs(nanoseconds(parameters.timeout))
        self._vendor = vendor(node, parameters, Telemetry(node, self._frame, self._inputs))
        self._settings = SetpointSettings(
            node.scenario.dimension,
            node.scenario.double_integrator,
            self._vendor.takes_acceleration,
            self._vendor.needs_attitude,
            parameters.hold_gain,
            parameters.hold_radius,
            Fence(np.array(parameters.fence_min), np.array(parameters.fence_max)),
            parameters.landing_speed,
            node.scenario.floor if node.scenario.takes_off else None,
        )
        self._engaged = parameters.engaged
        self._engages_itself = node.scenario.takes_off and self._vendor.engages_on_the_floor
        self._reset(rewound=False)
        self._agent: State | None = None
        self._agent_heard = LastHeard()
        self._stepped = self._reported = self._diagnosed = -math.inf
        self._left: float | None = None
        self._logged: tuple[str, VehicleFault] | None = None

        self._status = node.sender(DiagnosticArray, topics.VEHICLE)
        self._diagnostics = node.sender(DiagnosticArray, topics.DIAGNOSTICS)
        node.receive(*messages.command_topic(node.scenario), self._on_command, NEWEST)
        node.receive(DiagnosticArray, topics.STATUS, self._on_agent)
        node.receive(MultiDOFJointTrajectory, topics.REFERENCE, self._on_reference)
        node.create_service(SetBool, topics.ENGAGE, self._on_engage)
        self._filler = node.heartbeat(_LONGEST_GAP, self._step)
        node.on_rewind, node.ready_to_close = self._on_rewind, self._leave
        node.on_close = self._stand_still
        node.mute_qos_warnings()

    def _on_command(self, message: Stamped) -> None:
        node, watched, (stamp, frame, numbers) = self._node, self._inputs.command, message
        if not node.is_world_frame(frame):
            watched.drop("wrong_frame")
            return
        command = np.array([*numbers[:3], numbers[5]])
        # At once, since waiting for a tick would add to the vehicle's lag.
        if watched.take(node.ros_time(), stamp, command):
            self._step()
            self._filler.reset()

    def _on_agent(self, message: Status) -> None:
        if status := to_agent_status(message):
            self._agent = State.__members__.get(status.state.upper())
            self._agent_heard.mark(self._node.ros_time())

    def _on_reference(self, message: Trajectory) -> None:
        if self._node.is_world_frame(message.frame_id):
            self._reference.accept(self._node.ros_time(), message)

    def _on_engage(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        if request.data and (fault := self._inputs.data_fault(self._node.ros_time())):
            response.success, response.message = False, f"cannot engage: {fault.reason}"
            return response
        if not request.data:
            self._stand_still()
            self._vendor.release()
        self._engaged, self._engages_itself = request.data, False
        self._step()
        response.success, response.message = True, "engaged" if request.data else "released"
        return response

    def _on_rewind(self, _before: int) -> None:
        self._inputs.forget()
        self._reset(rewound=True)

    def _reset(self, *, rewound: bool) -> None:
        scenario = self._node.scenario
        joints = joint_names(scenario, self._node.agent_number())
        self._selector = SetpointSelector(self._inputs, self._settings)
        self._reference = ReferenceReceiver(
            scenario, joints, self._inputs.drops, lockstep=False, rewound=rewound
        )

    def _step(self) -> None:
        now, self._stepped = self._node.ros_time(), time.monotonic()
        # A bridge that is shutting down must not begin a take-off.
        heeded = not self._agent_heard.is_silent(now) and self._left is None
        agent = self._agent if heeded else None
        if self._engages_itself and agent is State.LANDED:
            self._engaged, self._engages_itself = True, False
        autopilot = self._vendor.fault(now) if self._engaged else _RELEASED
        setpoint = self._selector.step(now, agent, autopilot, self._reference.segment)
        if self._left is not None:
            self._stand_still()
            self._report(now, Mode.IDLE.value, _SHUT_DOWN)
            return
        if self._engaged:
            local = self._frame.vector_from_world(setpoint.vector)
            self._vendor.command(now, setpoint._replace(vector=local), self._selector.landed_state)
        state = self._selector.state if self._engaged else "released"
        self._report(now, state, self._selector.fault or ALL_IS_WELL)

    def _stand_still(self) -> None:
        """Autopilots keep the last setpoint for a while, and zero acceleration is no stop."""
        if self._engaged:
            self._vendor.command(self._node.ros_time(), Setpoint(), self._selector.landed_state)

    def _leave(self) -> bool:
        if self._left is None:
            self._left = time.monotonic()
            self._step()
        return time.monotonic() - self._left > _FAREWELL

    def _report(self, now: int, state: str, fault: VehicleFault) -> None:
        node, changed = self._node, (state, fault) != self._logged
        if not changed and self._stepped - self._reported < STATUS_PERIOD:
            return
        name = f"{node.get_namespace()}/{topics.VEHICLE}"
        values = bridge_status(state, fault, self._inputs.drops)
        if self._inputs.pose.fresh(now):  # A take-off is planned from here.
            values["position"] = self._inputs.pose.value.round(4).tolist()
        message = messages.StatusReport(name, now, bool(fault.alarm), values)
        self._status(message)
        self._logged, self._reported = (state, fault), self._stepped
        if self._stepped - self._diagnosed >= 1.0:
            self._diagnosed = self._stepped
            self._diagnostics(message)
        if changed and fault.alarm:
            node.get_logger().warning(message.summary)
        elif changed:
            node.get_logger().info(message.summary)
