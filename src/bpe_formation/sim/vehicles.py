"""Single and double integrators, ideal, lagging or delayed, in wind."""

import numpy as np

from bpe_formation.core.calibration import FRAME_YAW, SCALE, Calibration
from bpe_formation.core.motion import Motion
from bpe_formation.core.room import UP
from bpe_formation.core.rows import by_axis, repeated, some
from bpe_formation.core.units import Bools, Floats
from bpe_formation.scenario.agents import fields_of_view
from bpe_formation.scenario.model import Scenario

from .delay import CommandDelay
from .quadrotor import Quadrotor
from .requirements import require_vehicles

_DRAG = 0.5  # m/s^2 by which 1 m/s of wind pushes a double integrator, as it does a small quadrotor
_BRAKING = 4.0  # 1/s
_SINKING = (
    0.3  # m/s, of a vehicle that is told that it has landed while it is still above the floor
)


class Vehicles:
    """The true `position` and `velocity`, each (n, d), and `heading`, from the start on."""

    def __init__(self, scenario: Scenario, motion: Motion, *, from_rest: bool) -> None:
        require_vehicles(scenario)
        position, velocity, acceleration = (repeated(x, scenario.copies) for x in motion.at(0.0))
        if from_rest:
            velocity, acceleration = 0 * velocity, 0 * acceleration
        self.position, self.velocity = map(by_axis, scenario.start_state(position, velocity))
        self._acceleration = acceleration
        self._double = double = scenario.double_integrator
        vehicles = [scenario.vehicle_of(k) for k in range(len(position))]
        zero = (0.0,) * scenario.dimension
        wind = np.array([vehicle.wind or zero for vehicle in vehicles], order="F")
        self._bias = np.array([vehicle.velocity_bias or zero for vehicle in vehicles], order="F")
        self._disturbance = _DRAG * wind if double else wind + self._bias
        self._biased = self._bias.any()
        frames = np.zeros((len(vehicles), 3 + scenario.dimension))
        frames[:, FRAME_YAW] = np.radians([vehicle.frame_yaw_deg for vehicle in vehicles])
        frames[:, SCALE] = np.log([vehicle.velocity_scale for vehicle in vehicles])
        self._frames = Calibration(frames) if frames.any() else None
        self._lag = np.array([[vehicle.lag * (vehicle.model == "lag")] for vehicle in vehicles])
        self._lagging = self._lag.any()
        self.dead: Bools | None = None  # these stay where they are
        self.has_floor = False  # once a plan leaves or reaches it; until then any z will do
        self.landed = np.full(len(vehicles), scenario.takes_off)  # these sink to it, and stay
        self._floor = scenario.floor if scenario.dimension > UP else None
        self._delay = None
        if (delays := np.array([vehicle.delay for vehicle in vehicles])).any():
            steady = np.column_stack([acceleration if double else velocity, 0 * delays])
            self._delay = CommandDelay(delays, steady)
        self.heading = _first_headings(scenario, self.position if scenario.takes_off else position)
        for k, vehicle in enumerate(vehicles):
            if vehicle.heading_deg is not None:
                self.heading[k] = np.radians(vehicle.heading_deg)
        self._quadrotors = {
            k: Quadrotor(self.position[k], self.velocity[k], wind[k], double_integrator=double)
            for k, vehicle in enumerate(vehicles)
            if vehicle.model == "rotorpy"
        }

    @property
    def reported_velocity(self) -> Floats:
        """Each vehicle's velocity estimate, which includes the wind but not its own errors."""
        velocity = self.velocity - self._bias if self._biased else self.velocity
        return self._frames.to_vehicle(velocity) if self._frames else velocity

    @property
    def reported_heading(self) -> Floats:
        return self.heading - self._frames.frame_yaw if self._frames else self.heading

    def stopping_commands(self) -> Floats:
        """Those of an autopilot that hears nothing from its agent."""
        return -_BRAKING * self.velocity if self._double else np.zeros_like(self.velocity)

    def advance(self, commands: Floats, seconds: float, yaw_rates: Floats | None = None) -> None:
        """Hold the commands for `seconds`. Every model follows a yaw rate exactly."""
        position, heading = self.position, self.heading
        yaw_rates = np.zeros_like(heading) if yaw_rates is None else yaw_rates
        if self._delay:
            for acting, part in self._delay.acting(np.column_stack([commands, yaw_rates]), seconds):
                self._fly(acting[:, :-1], acting[:, -1], part)
        else:
            self._fly(commands, yaw_rates, seconds)
        if self._floor is not None and (self.has_floor or some(self.landed)):
            self._meet_floor(self._floor, position, seconds)
            self.heading[self.landed] = heading[self.landed]
        if (dead := self.dead) is not None:
            self.position[dead], self.heading[dead] = position[dead], heading[dead]
            self.velocity[dead] = 0.0

    def _meet_floor(self, floor: float, before: Floats, seconds: float) -> None:
        """A vehicle that stands on it does not slide."""
        sunk = before.copy()
        sunk[:, UP] = np.maximum(before[:, UP] - _SINKING * seconds * self.landed, floor)
        stopped = self.landed | (self.position[:, UP] < floor)
        sunk[~self.landed, UP] = floor
        self.position[stopped] = sunk[stopped]
        self.velocity[stopped] = (sunk - before)[stopped] / seconds
        self._acceleration = self._acceleration * ~stopped[:, None]
        for k, quadrotor in self._quadrotors.items():
            if stopped[k]:
                quadrotor.place(self.position[k], self.velocity[k])

    def _fly(self, commands: Floats, yaw_rates: Floats, seconds: float) -> None:
        """This is exact, except for the quadrotors."""
        self.heading = self.heading + seconds * yaw_rates
        if self._frames:
            commands = self._frames.to_world(commands)
        target = commands + self._disturbance
        if self._double:
            position = self.position + seconds * (self.velocity + target * (seconds / 2))
            velocity = self.velocity + seconds * target
        else:
            position, velocity = seconds * target, target
            position += self.position
        if self._lagging:
            # A first-order lag: the difference from the command decays exponentially.
            lag = self._lag
            decayed = -np.expm1(-seconds / np.maximum(lag, 1e-200))
            behind = (self._acceleration if self._double else self.velocity) - target
            if self._double:
                position += behind * lag * (seconds - lag * decayed)
                velocity += behind * lag * decayed
                self._acceleration = target + behind * (1 - decayed)
            else:
                position += behind * lag * decayed
                velocity = target + behind * (1 - decayed)
        for k, quadrotor in self._quadrotors.items():
            command = commands[k] if self._double else commands[k] + self._bias[k]
            position[k], velocity[k] = quadrotor.advance(command, seconds)
        self.position, self.velocity = position, velocity


def _first_headings(scenario: Scenario, desired: Floats) -> Floats:
    """Toward the neighbours, as an agent turns while it waits for the start."""
    east, graph = np.zeros(len(desired)), scenario.graph
    if not (views := fields_of_view(scenario)):
        return east
    places, (observer, neighbour) = graph.vertices(desired), graph.arcs[graph.arcs_to_watch(0)].T
    return views.best_turn(observer, places[neighbour] - places[observer], east)[0]
