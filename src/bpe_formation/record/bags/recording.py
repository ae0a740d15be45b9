"""A rosbag2 recording's topics and messages, through the rosbags library."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import yaml
from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from bpe_formation.core import topics
from bpe_formation.errors import InputError, listed

from .finding import storage_files

Handler = Callable[[Any], None]

_REFERENCE = "trajectory_msgs/msg/MultiDOFJointTrajectory"


def _parts(path: Path) -> list[Path]:
    """What to open. Files where possible: given the folder, rosbags silently skips a topic whose
    QoS in metadata.yaml differs from that in the file."""
    if path.is_file():
        return [path]
    if not (metadata := path / "metadata.yaml").exists():  # the recorder was killed
        return storage_files(path)
    facts = yaml.safe_load(metadata.read_bytes())["rosbag2_bagfile_information"]
    if facts.get("compression_format"):
        return [path]
    return [path / Path(name).name for name in facts["relative_file_paths"]]


class Recording:
    """`topics` gives the type of each topic that has messages."""

    def __init__(self, path: Path) -> None:
        self.path = path
        # Humble's bags hold no definitions. The types used here are the same in every release.
        self._types = get_typestore(Stores.ROS2_HUMBLE)
        self._stack = ExitStack()
        with self._reading(), ExitStack() as stack:
            self._readers = [stack.enter_context(Reader(part)) for part in _parts(path)]
            self._stack = stack.pop_all()
        connections = (c for reader in self._readers for c in reader.connections if c.msgcount)
        self.topics: dict[str, str] = {"/" + c.topic.lstrip("/"): c.msgtype for c in connections}

    def __enter__(self) -> Recording:
        return self

    def __exit__(self, *_error: object) -> None:
        self._stack.close()

    def swarm(self, namespace: str | None) -> tuple[str, set[str]]:
        """The swarm's namespace, with a slash at each end, and its agents."""
        swarms: dict[str, set[str]] = {}
        for topic, kind in self.topics.items():
            if (
                kind == _REFERENCE
                and topic.endswith(f"/{topics.REFERENCE}")
                and topic.count("/") > 1
            ):
                home, agent, _ = topic.rsplit("/", 2)
                swarms.setdefault(home + "/", set()).add(agent)
        if not swarms:
            raise InputError(
                f"{self.path} holds no message on any <agent>/reference, so the desired motion is "
                f"unknown. Record those topics too. It holds: {listed(self.topics) or 'nothing'}."
            )
        if namespace is None and len(swarms) == 1:
            return swarms.popitem()
        home = f"/{(namespace or '').strip('/')}/".replace("//", "/")
        if namespace is None or home not in swarms:
            problem = "several swarms" if namespace is None else f"no swarm in {namespace!r}"
            homes = listed(sorted(home[:-1] or "/" for home in swarms))
            raise InputError(f"{self.path} holds {problem}. Give --namespace one of: {homes}.")
        return home, swarms[home]

    def play(self, handlers: Mapping[str, Handler]) -> None:
        """Hand over each message of these topics, in the order of recording."""
        for topic, message in self._messages(handlers):
            try:
                handlers[topic](message)
            except AttributeError:
                raise InputError(
                    f"{self.path}: {topic} has the type {self.topics[topic]}, which does not hold "
                    "what is needed from it. docs/report.md lists the types."
                ) from None

    def _messages(self, topics: Mapping[str, Handler]) -> Iterator[tuple[str, Any]]:
        with self._reading():
            for reader in self._readers:
                wanted = [c for c in reader.connections if "/" + c.topic.lstrip("/") in topics]
                for connection in wanted:
                    self._learn(connection)
                # To rosbags, no connections mean all of them.
                for connection, _, data in reader.messages(wanted) if wanted else ():
                    message = self._types.deserialize_cdr(data, connection.msgtype)
                    yield "/" + connection.topic.lstrip("/"), message

    def _learn(self, connection: Any) -> None:
        """A vendor's type, from the definition in the bag."""
        kind, known = connection.msgtype, self._types.fielddefs
        if kind in known:
            return
        if connection.msgdef.format.name != "MSG":
            raise InputError(
                f"{self.path} holds no .msg definition of {kind}, the type of {connection.topic}. "
                "Record it with `--storage mcap`, or name a topic of a standard type."
            )
        found = get_types_from_msg(connection.msgdef.data, kind)
        self._types.register({name: found[name] for name in found if name not in known})

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # SQLite, zstd, struct and rosbags each raise their own
            raise InputError(
                f"{self.path}: damaged, unfinished or not a rosbag2 recording: "
                f"{str(error).rstrip('.')[:300] or type(error).__name__}. If the recorder was "
                "killed, `mcap recover` or `ros2 bag reindex` may mend it."
            ) from None
