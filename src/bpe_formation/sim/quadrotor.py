"""RotorPy's Hummingbird, under RotorPy's own velocity or acceleration control."""

import math
from copy import deepcopy
from importlib.util import find_spec

import numpy as np

from bpe_formation.core.rows import in_space
from bpe_formation.core.units import Floats
from bpe_formation.errors import InputError

_LONGEST_STEP = 0.01  # s; its attitude loop runs once a step


def require_rotorpy(user: str) -> None:
    if not find_spec("rotorpy"):
        raise InputError(
            f"{user} needs the RotorPy package. Install the extra, as in: pip install '.[rotorpy]'"
        )


class Quadrotor:
    """A planar formation's quadrotor flies at z = 0."""

    def __init__(
        self, position: Floats, velocity: Floats, wind: Floats, *, double_integrator: bool
    ) -> None:
        from rotorpy.vehicles.hummingbird_params import quad_params
        from rotorpy.vehicles.multirotor import Multirotor

        self._d = len(position)
        self._double = double_integrator
        hover = math.sqrt(quad_params["mass"] * 9.81 / (4 * quad_params["k_eta"]))
        self._hovering = {
            "q": np.array([0.0, 0.0, 0.0, 1.0]),
            "w": np.zeros(3),
            "wind": in_space(wind),
            "rotor_speeds": np.full(4, hover),
        }
        self.place(position, velocity)
        mode = "cmd_acc" if double_integrator else "cmd_vel"
        self._model = Multirotor(quad_params, self._state, control_abstraction=mode)

    def place(self, position: Floats, velocity: Floats) -> None:
        """Level, with its rotors at the speed of a hover."""
        self._state = deepcopy(self._hovering) | {"x": in_space(position), "v": in_space(velocity)}

    def advance(self, command: Floats, seconds: float) -> tuple[Floats, Floats]:
        """The position and velocity after holding a command."""
        vector = in_space(command)
        if self._double:
            vector[2] += self._model.g
        control = {"cmd_acc" if self._double else "cmd_v": vector}
        steps = math.ceil(seconds / _LONGEST_STEP - 1e-6)
        for _ in range(steps):
            self._state = self._model.step(self._state, control, seconds / steps)
        return self._state["x"][: self._d], self._state["v"][: self._d]
