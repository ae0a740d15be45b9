"""A running Gazebo, which takes a step only when it is asked to."""

import os
import shutil
import subprocess
import time
from collections.abc import Generator, Sequence
from multiprocessing import Pipe
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bpe_formation.core.units import Floats
from bpe_formation.errors import InputError
from bpe_formation.scenario.model import Scenario

from . import layout
from .installation import gazebo_environment, relay_command
from .layout import Imager

_POLL = 0.1  # s for which a wait blocks
_SILENCE = 300.0  # s; software rendering on a busy machine is slow to start
_GRACE = 2.0  # s


class GazeboState(NamedTuple):
    """The truth, with a row for each drone, and the images that are new."""

    stamp: int
    position: Floats
    attitude: Floats  # x, y, z, w
    body_velocity: Floats
    images: dict[str, tuple[int, bytes]]  # the stamp and the pixels, by topic


class GazeboServer:
    """Its waits are generators, which yield now and then so that the caller can be stopped."""

    def __init__(self, world: Path, python: str, *, gui: bool) -> None:
        self._environment = gazebo_environment(os.environ)
        self._connection, theirs = Pipe()
        server = ["gz", "sim", "-s", "-v", "1", str(world)]
        # With a window there is a display, which a driver without EGL needs.
        self._needed = {
            "Gazebo": self._start(server if gui else [*server, "--headless-rendering"]),
            "Gazebo's relay": self._start(
                [*relay_command(python), str(theirs.fileno())], theirs.fileno()
            ),
        }
        theirs.close()
        # Closing the window does not end the flight.
        self.processes = [
            *self._needed.values(),
            *([self._start(["gz", "sim", "-g"])] if gui else []),
        ]

    def connect(
        self, scenario: Scenario, imagers: Sequence[Imager]
    ) -> Generator[None, None, dict[str, dict[str, Any]]]:
        """Gives the fields of each camera's CameraInfo, by its topic."""
        plan = {
            "world": layout.WORLD,
            "step": layout.step_of(scenario),
            "physics_step": layout.PHYSICS_STEP,
            "odometry": list(map(layout.odometry_topic, scenario.names)),
            "twists": list(map(layout.twist_topic, scenario.names)),
            "images": {imager.image_topic: imager.period for imager in imagers},
            "infos": [imager.info_topic for imager in imagers],
        }
        return (yield from self._ask(plan))

    def step(self, twists: Floats) -> Generator[None, None, GazeboState]:
        """`twists` is (n, 6): each drone's linear and angular velocity, in its own frame."""
        stamp, rows, images = yield from self._ask(twists.tolist())
        position, attitude, velocity = np.split(np.array(rows), [3, 7], axis=1)
        return GazeboState(stamp, position, attitude, velocity, images)

    def close(self) -> None:
        self._connection.close()
        for process in self.processes:
            process.terminate()
        deadline = time.monotonic() + _GRACE
        for process in self.processes:
            try:
                process.wait(max(deadline - time.monotonic(), 0))
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def _start(self, command: list[str], *files: int) -> "subprocess.Popen[bytes]":
        tether = ["setpriv", "--pdeathsig", "KILL"] if shutil.which("setpriv") else []
        # Their output goes to the log, with this process's errors.
        return subprocess.Popen(
            [*tether, *command],
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=2,
            pass_fds=files,
        )

    def _ask(self, question: object) -> Generator[None, None, Any]:
        deadline = time.monotonic() + _SILENCE
        try:
            self._connection.send(question)
            while not self._connection.poll(_POLL):
                self._check(deadline)
                yield
            return self._connection.recv()
        except (EOFError, ConnectionError):
            raise InputError("Gazebo's relay has ended.") from None

    def _check(self, deadline: float) -> None:
        for name, process in self._needed.items():
            if (status := process.poll()) is not None:
                raise InputError(
                    f"{name} has ended, with the status {status}. If it could not render, install "
                    "Mesa's EGL driver: libegl-mesa0 on Ubuntu and Debian."
                )
        if time.monotonic() > deadline:
            raise InputError(f"Gazebo has not answered for {_SILENCE:g} s. Was its world reset?")
