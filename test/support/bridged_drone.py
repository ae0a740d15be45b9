"""A bridge's decisions, flying a simple vehicle with no ROS."""

import math

import numpy as np
import pytest

from bpe_formation.core.health import Alarm
from bpe_formation.core.units import nanoseconds as ns
from bpe_formation.flight.vehicle.fence import Fence
from bpe_formation.flight.vehicle.setpoints import SetpointSelector, SetpointSettings
from bpe_formation.flight.vehicle.watchdog import BridgeInputs, VehicleFault

DT = 0.02
START, BIAS, MOVE = np.array([1.0, -2, 3]), np.array([0.05, -0.03, 0.1]), np.array([0.6, -0.9, 0.3])
OPEN = Fence(np.full(3, -np.inf), np.full(3, np.inf))
PILOT = VehicleFault(Alarm.TAKEN_OVER, "in POSCTL")
KINDS = {
    "single": {},
    "double": {"double_integrator": True, "takes_acceleration": True},
    "integrated": {"double_integrator": True},
}
every_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)


class Drone:
    """It lags a velocity setpoint, and does not know of its own bias."""

    def __init__(self, lag=0.2, bias=0.0, floor=-math.inf, planned_floor=None, **changes):
        settings = {"dimension": 3, "double_integrator": False, "takes_acceleration": False}
        settings |= {"needs_attitude": False, "hold_gain": 1, "hold_radius": 0.5, "fence": OPEN}
        settings |= {"landing_speed": 0.3, "floor": planned_floor}
        self.inputs = BridgeInputs(ns(0.5))
        self.steering = SetpointSelector(self.inputs, SetpointSettings(**settings | changes))
        self.position, self.velocity, self.now = START, np.zeros(3), ns(100)
        self.segment, self.floor, self.impact = None, floor, 0.0
        self._share, self._bias = -math.expm1(-DT / max(lag, 1e-9)), bias

    def fly(self, seconds, agent, command=(0, 0, 0), yaw_rate=0, **faults):
        """`stick` is the velocity that a pilot flies. A `command` of None is silence."""
        self.path, self.sent = [], []
        for _ in range(round(seconds / DT)):
            self.now = now = self.now + ns(DT)
            if not faults.get("no_data"):
                self.inputs.pose.take(now, now, self.position)
                self.inputs.velocity.take(now, now, self.velocity)
            if command is not None:
                self.inputs.command.take(now, now, np.array([*command, yaw_rate], dtype=float))
            known = agent, faults.get("autopilot"), self.segment
            self.setpoint = setpoint = self.steering.step(now, *known)
            target = faults.get("stick", setpoint.vector)
            change = (
                target * DT if setpoint.acceleration else self._share * (target - self.velocity)
            )
            self.velocity = self.velocity + change
            self.position = self.position + (self.velocity + self._bias) * DT
            if self.position[2] <= self.floor:
                standing = -np.ravel(self._bias)[-1]  # the velocity that it then believes in
                self.impact = max(self.impact, standing - self.velocity[2])
                self.position = np.append(self.position[:2], self.floor)
                self.velocity = np.append(self.velocity[:2], max(self.velocity[2], standing))
            self.path.append(self.position)
            self.sent.append(setpoint.vector)
        return self

    @property
    def alarm(self):
        return self.steering.fault.alarm if self.steering.fault else Alarm.NONE
