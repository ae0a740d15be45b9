"""A node's parameters as one object, whether ROS or a deployment file gives their values."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from bpe_formation.errors import listed
from bpe_formation.scenario.model import Scenario

from .kinds import Parameter, ParameterError

# Is given a parameter and its default, and returns the value that was set or else that default.
Source = Callable[[Parameter[Any], Any], Any]

_LONGEST_TOPIC = 247  # characters; the middleware's limit


class NodeContext(NamedTuple):
    """What defaults and rules may know of the node. `remap` applies its remappings to a topic."""

    scenario: Scenario
    namespace: str
    name: str
    lockstep: bool = False
    remap: Callable[[str], str] = str
    use_sim_time: bool = False

    @property
    def agent(self) -> int:
        """The number of the agent in whose namespace the node is."""
        return self.scenario.names.index(self.namespace.rpartition("/")[2])


class Parameters:
    """A subclass declares each parameter as an attribute, and the rules between them in `check`."""

    def __init__(self, source: Source, node: NodeContext | None = None) -> None:
        if node:  # There is none until the parameter scenario has been read.
            self.node = node
        for name, parameter in self.declared().items():
            default = parameter.default(self) if callable(parameter.default) else parameter.default
            setattr(self, name, parameter.accept(source(parameter, default), default))
        self.check()

    @classmethod
    def declared(cls) -> dict[str, Parameter[Any]]:
        members = {name: m for base in reversed(cls.__mro__) for name, m in vars(base).items()}
        return {name: m for name, m in members.items() if isinstance(m, Parameter)}

    def check(self) -> None:
        """Raise ParameterError if the values do not fit together, and keep what they come to."""

    def error(self, name: str, remedy: str) -> ParameterError:
        return ParameterError(name, f"is {getattr(self, name)!r}. {remedy}")

    def full_topic(self, name: str, prefix: str = "", **places: str) -> str:
        """The topic that the parameter `name` gives after `prefix`, expanded as ROS would.

        `places` are the texts for words in braces. {agent} is by default the node's own agent.
        """
        namespace = self.node.namespace
        places = {"agent": namespace.rpartition("/")[2], **places}
        built_in = {"ns": namespace, "namespace": namespace, "node": self.node.name}
        topic = re.sub("^~(?=/|$)", "{ns}/{node}", prefix + getattr(self, name).rstrip("/"))
        for word, text in (built_in | places).items():
            topic = topic.replace(f"{{{word}}}", text)
        full = topic if topic.startswith("/") else f"{namespace}/{topic}"
        if len(full) > _LONGEST_TOPIC or not re.fullmatch(r"(/[A-Za-z_]\w*)+", full, re.ASCII):
            raise self.error(
                name,
                "That is no ROS name: no topic's name has a digit first. Use letters, digits, "
                f"underscores, slashes and {listed(f'{{{word}}}' for word in places)}.",
            )
        return full
