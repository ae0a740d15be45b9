"""True positions, from the topics that the user names."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from bpe_formation.core import topics
from bpe_formation.errors import InputError, listed
from bpe_formation.flight.decoding import position_of, time_of

from .recording import Handler, Recording
from .tracks import TimeSeries

_AGENT = "{agent}"
_DEFAULT = f"{_AGENT}/{topics.POSE}"
_LIKELY = ("Pose", "Odometry", "PointStamped", "Transform", "TFMessage")


def estimated_poses(bag: Recording, home: str, names: Sequence[str]) -> str | None:
    """Their pattern, if they are all there and there is no truth. A bridge's pose is odometry."""

    def recorded(topic: str) -> list[bool]:
        return [f"{home}{name}/{topic}" in bag.topics for name in names]

    true = all(recorded(topics.POSE)) and not any(recorded(topics.VEHICLE))
    return (
        f"{_AGENT}/{topics.ESTIMATED_POSE}"
        if all(recorded(topics.ESTIMATED_POSE)) and not true
        else None
    )


class Truth:
    """`pattern` names a topic an agent, or one that holds them all. None takes what is there."""

    def __init__(
        self, bag: Recording, home: str, names: Sequence[str], d: int, pattern: str | None
    ) -> None:
        self.tracks = {name: TimeSeries(d) for name in names}
        self.frames: set[str] = set()
        self.handlers: dict[str, Handler] = {}
        self.pattern = (_DEFAULT if pattern is None else pattern).replace("<agent>", _AGENT)
        self.estimated = self.pattern.endswith(f"/{topics.ESTIMATED_POSE}")
        self.lacking = ""
        self._d = d
        self._others: set[str] = set()
        if self.pattern.lower() == "none":
            return
        whole = self.pattern if self.pattern.startswith("/") else home + self.pattern
        handlers: dict[str, Handler] = {whole: self._on_all}
        if _AGENT in whole:
            handlers = {whole.replace(_AGENT, name): partial(self._add, name) for name in names}
        if not (missing := [topic for topic in handlers if topic not in bag.topics]):
            self.handlers = handlers
            return
        likely = [t for t, kind in bag.topics.items() if any(word in kind for word in _LIKELY)]
        others = f" These may hold positions: {listed(likely, 6)}." if likely else ""
        self.lacking = f"{bag.path} holds no message on {listed(missing, 4)}.{others}"
        if pattern is not None:
            raise InputError(f"{self.lacking} Write {_AGENT} for each agent's name.")

    def require_all(self) -> None:
        if self.handlers and (lost := [name for name in self.tracks if not self.tracks[name]]):
            raise InputError(
                f"{self.pattern} holds no position of {listed(lost)}. It names "
                f"{listed(sorted(self._others)) or 'no other body'}. Bodies need the agents' names."
            )

    def _on_all(self, message: Any) -> None:
        """A TFMessage, or Crazyswarm2's NamedPoseArray."""
        if hasattr(message, "transforms"):
            for transform in message.transforms:
                self._add(transform.child_frame_id.strip("/"), transform)
        elif hasattr(message, "poses"):
            for body in message.poses:
                self._add(body.name, body, message.header)
        else:
            raise InputError(
                f"{self.pattern} does not name its bodies. Write {_AGENT} where a topic has the "
                f"agent's name, as in /mocap/{_AGENT}/pose."
            )

    def _add(self, name: str, message: Any, header: Any = None) -> None:
        if name not in self.tracks:
            self._others.add(name)
            return
        header = header or message.header
        self.frames.add(header.frame_id)
        self.tracks[name].add(time_of(header.stamp), position_of(message, self._d))
