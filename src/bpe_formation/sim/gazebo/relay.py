"""Steps a paused Gazebo, and hands over what it publishes. It is a program of its own.

Gazebo's bindings are built for one Python, which need not be that of ROS, so this file imports
nothing but them and the standard library. With no argument it only says whether they are there.
"""

import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any

# Of Jetty, Ionic and Harmonic: the versions of gz-transport and gz-msgs.
_BINDINGS = (("", ""), ("14", "11"), ("13", "10"))
_TYPES = ("Boolean", "CameraInfo", "Image", "Odometry", "Twist", "WorldControl")
_RETRY = 0.5  # s
_WARM_UP = 200_000_000  # ns; Gazebo's first velocities are those of a jump from the origin


def load_bindings() -> tuple[Any, dict[str, Any]]:
    """gz.transport, and the types of message by name."""
    for transport, msgs in _BINDINGS:
        with suppress(ImportError):
            types = {}
            for name in _TYPES:
                file = "".join(f"_{c.lower()}" if c.isupper() else c for c in name)[1:]
                types[name] = getattr(import_module(f"gz.msgs{msgs}.{file}_pb2"), name)
            return import_module(f"gz.transport{transport}"), types
    raise SystemExit("no Python bindings of gz-transport and gz-msgs")


class Relay:
    """`plan` is what `GazeboServer` sends first. Times are Gazebo's, in ns."""

    def __init__(self, plan: dict[str, Any]) -> None:
        transport, self._types = load_bindings()
        self._plan, self._node = plan, transport.Node()
        self._newest: dict[str, Any] = {}
        self._arrival = threading.Condition()
        self._twists = [self._node.advertise(t, self._types["Twist"]) for t in plan["twists"]]
        self._now = 0

    def connect(self) -> None:
        """Return once every topic has been heard, with the drones told to stay where they are."""
        plan, node = self._plan, self._node
        while not self._control(0, _RETRY):
            pass
        kinds = dict.fromkeys(plan["odometry"], "Odometry") | dict.fromkeys(plan["images"], "Image")
        kinds |= dict.fromkeys(plan["infos"], "CameraInfo")
        for topic, kind in kinds.items():
            node.subscribe(self._types[kind], topic, partial(self._take, topic))
        while not (
            kinds.keys() <= set(node.topic_list())
            and all(p.has_connections() for p in self._twists)
        ):
            time.sleep(_RETRY)
        # A drone falls until its first setpoint, and a new connection can lose some.
        rest = [[0.0] * 6] * len(self._twists)
        for _ in range(3):
            self._command(rest)
            time.sleep(_RETRY / 2)
        while self._now < _WARM_UP or self._newest.keys() != kinds.keys():
            self._advance(rest, _RETRY)

    def calibrations(self) -> dict[str, dict[str, Any]]:
        """The fields of each camera's CameraInfo, by its topic."""
        infos = {topic: self._newest[topic] for topic in self._plan["infos"]}
        return {
            topic: {
                "width": info.width,
                "height": info.height,
                "d": list(info.distortion.k),
                "k": list(info.intrinsics.k),
                "r": list(info.rectification_matrix),
                "p": list(info.projection.p),
            }
            for topic, info in infos.items()
        }

    def step(self, twists: list[list[float]]) -> tuple[int, list[Any], dict[str, Any]]:
        """The new time, each drone's state, and the stamp and pixels of each new image."""
        before = self._now
        self._advance(twists, None)
        with self._arrival:
            odometry = [self._newest[topic] for topic in self._plan["odometry"]]
            images = {topic: self._newest[topic] for topic in self._plan["images"]}
        # Someone may have let it run, in its window.
        self._now = max(map(_stamp, odometry))
        states = [
            (
                *_xyz(o.pose.position),
                *_xyz(o.pose.orientation),
                o.pose.orientation.w,
                *_xyz(o.twist.linear),
            )
            for o in odometry
        ]
        fresh = {t: (_stamp(i), i.data) for t, i in images.items() if _stamp(i) > before}
        return self._now, states, fresh

    def _advance(self, twists: list[list[float]], patience: float | None) -> None:
        plan = self._plan
        self._command(twists)
        # The bindings keep the interpreter's lock while they wait for an answer, and the thread
        # that would bring it may need that lock for a message first. So none is waited for.
        self._control(plan["step"] // plan["physics_step"], 0)
        now = self._now = self._now + plan["step"]
        due = dict.fromkeys(plan["odometry"], now)
        due |= {topic: now - now % period for topic, period in plan["images"].items()}
        self._wait(lambda: all(self._heard(topic) >= due[topic] for topic in due), patience)

    def _wait(self, condition: Callable[[], bool], patience: float | None) -> None:
        with self._arrival:
            self._arrival.wait_for(condition, patience)

    def _heard(self, topic: str) -> int:
        return _stamp(self._newest[topic]) if topic in self._newest else -1

    def _take(self, topic: str, message: Any) -> None:
        with self._arrival:
            self._newest[topic] = message
            self._arrival.notify()

    def _command(self, twists: list[list[float]]) -> None:
        for publisher, twist in zip(self._twists, twists, strict=True):
            linear, angular = (dict(zip("xyz", twist[k : k + 3], strict=True)) for k in (0, 3))
            publisher.publish(self._types["Twist"](linear=linear, angular=angular))

    def _control(self, steps: int, timeout: float) -> bool:
        kind, service = self._types["WorldControl"], f"/world/{self._plan['world']}/control"
        request = kind(pause=True, multi_step=steps)
        answered, _ = self._node.request(
            service, request, kind, self._types["Boolean"], round(1000 * timeout)
        )
        return answered


def _stamp(message: Any) -> int:
    return message.header.stamp.sec * 10**9 + message.header.stamp.nsec


def _xyz(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z


def serve(connection: Connection) -> None:
    relay = Relay(connection.recv())
    relay.connect()
    connection.send(relay.calibrations())
    while True:
        connection.send(relay.step(connection.recv()))


if __name__ == "__main__":
    load_bindings()
    if sys.argv[1:]:
        with suppress(EOFError, ConnectionError):
            serve(Connection(int(sys.argv[1])))
