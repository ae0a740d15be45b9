"""The section `simulation`: what the world does. No agent uses it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from bpe_formation.core.graph import Graph
from bpe_formation.core.measurements import MAX_AGE
from bpe_formation.core.units import SECOND, nanoseconds

from .control import MAX_NOISE_DEG, VELOCITY_SCALES
from .fields import Field, Values, key

# The keys that each kind takes beside `from`: those that it needs, and the optional ones.
_FAULTS = {
    "blind": (["agent"], ["to"]),
    "edge_lost": (["edge"], ["to"]),
    "reference_silent": ([], ["to"]),
    "frozen": (["agent", "input"], ["to", "noise"]),
    "swapped": (["agent"], ["to"]),
    "spike": (["agent", "input", "value"], []),
    "dead": (["agent"], []),
}
_INPUTS = {"frozen": ("bearings", "velocity", "pose", "attitude"), "spike": ("velocity", "pose")}


@dataclass(frozen=True)
class Sensor:
    latency: float = key(0.0, Field.number, 0, needs="longest_latency")
    dropout: float = key(0.0, Field.number, 0, 1)
    rate_hz: float | None = key(None, Field.positive)
    burst: float = key(0.0, Field.number, 0)
    noise_deg: float = key(0.0, Field.number, 0, MAX_NOISE_DEG)
    outliers: float = key(0.0, Field.number, 0, 1)
    yaw_error_deg: float = key(0.0, Field.number, -180, 180)
    yaw_spread_deg: float = key(0.0, Field.number, 0, 180)
    range: float | None = key(None, Field.positive)
    occlusion: bool = key(False, Field.switch)
    nearby_range: float | None = key(None, Field.positive)
    size_noise: float = key(0.0, Field.number, 0, 0.5)
    anonymous: bool = key(False, Field.switch)
    clutter: float = key(0.0, Field.number, 0, 100)


@dataclass(frozen=True)
class Vehicle:
    model: str = key("ideal", Field.keyword, ("ideal", "lag", "rotorpy"))
    lag: float = key(0.0, Field.number, 0)
    wind: tuple[float, ...] | None = key(None, Field.vector, needs="d")
    velocity_bias: tuple[float, ...] | None = key(None, Field.vector, needs="d")
    radius: float | None = key(None, Field.positive)
    heading_deg: float | None = key(None, Field.number, -360, 360)
    delay: float = key(0.0, Field.number, 0, 5)
    velocity_scale: float = key(1.0, Field.number, *VELOCITY_SCALES)
    frame_yaw_deg: float = key(0.0, Field.number, -180, 180)


@dataclass(frozen=True)
class Fault:
    """`agents` is the one that it strikes, an edge's ends, or empty. `end` is None for never."""

    kind: str
    agents: tuple[int, ...]
    begin: float
    end: float | None
    input: str = ""  # which of the agent's inputs lies
    value: float | None = None  # of a spike
    noise: float | None = None  # on a frozen value

    def active(self, t: int) -> bool:
        return nanoseconds(self.begin) <= t and (self.end is None or t < nanoseconds(self.end))


def read_sensor(field: Field | None, rate_hz: float) -> Values:
    # The wait for the next step comes on top of the latency.
    longest = max(MAX_AGE / SECOND - max(1 / rate_hz, 1), 0)
    return field.values(Sensor, longest_latency=longest) if field else {}


def read_vehicle(field: Field | None, d: int, shared: Vehicle | None = None) -> Values:
    """`shared` is the swarm's vehicle, if these are one agent's overrides."""
    if field is None:
        return {}
    values = field.values(Vehicle, d=d)
    inherited = shared.model if shared and shared.model != "ideal" else "lag"
    if "lag" in values and (model := values.setdefault("model", inherited)) != "lag":
        raise field.error(f"the model {model} has no lag. Remove it, or write `model: lag`.")
    if values.get("model") == "lag" and "lag" not in values and not (shared and shared.lag):
        raise field.error("lag is missing. Add it, in seconds, such as `lag: 0.25`.")
    if values.get("model") == "rotorpy" and d > 3:
        raise field.error(f"a quadrotor cannot fly in {d} dimensions. Use the model lag.")
    return values


def read_faults(
    field: Field | None, index: Mapping[str, int], vertices: Mapping[str, int], graph: Graph
) -> tuple[Fault, ...]:
    """`index` numbers the agents, and `vertices` the landmarks too."""
    example = "a list, such as [{agent: a1, kind: blind, from: 10, to: 12}]"
    items = field.items(example) if field else []
    return tuple(_fault(item, index, vertices, graph) for item in items)


def _fault(
    field: Field, index: Mapping[str, int], vertices: Mapping[str, int], graph: Graph
) -> Fault:
    keys = field.section(
        *("agent", "edge", "input", "value", "noise", "to"),
        required={"kind": "blind", "from": "10"},
    )
    kind = keys["kind"].keyword(tuple(_FAULTS))
    needed, optional = _FAULTS[kind]
    if not set(needed) <= keys.keys() <= {"kind", "from", *needed, *optional}:
        *others, last = (f"`{name}`" for name in (*needed, "from", *optional))
        raise field.error(f"a fault of the kind {kind} takes {', '.join(others)} and {last}.")
    agents: tuple[int, ...] = (keys["agent"].agent(index),) if "agent" in keys else ()
    if edge := keys.get("edge"):
        agents = tuple(end.agent(vertices) for end in edge.items("two names, such as [a1, a2]", 2))
        if not graph.directed and agents[0] >= graph.n:
            agents = agents[::-1]
        if agents[1] not in graph.neighbours(agents[0]):
            raise edge.error(f"{edge} is not one of the edges.")
    begin, end = keys["from"].number(0), keys["to"].number() if "to" in keys else None
    if end is not None and end <= begin:
        raise keys["to"].error(f"{keys['to']} is not after `from`, which is {begin:g}.")
    source = keys["input"].keyword(_INPUTS[kind]) if "input" in keys else ""
    if kind == "swapped":
        source = "bearings"
        if len(graph.neighbours(agents[0])) == 1:
            raise keys["agent"].error(f"{keys['agent']} has one neighbour, so it cannot swap two.")
    if source == "bearings" and not graph.neighbours(agents[0]):
        raise keys["agent"].error(f"{keys['agent']} sees nobody, so it has no bearings.")
    value = keys["value"].number(-math.inf, math.inf) if "value" in keys else None
    noise = keys["noise"].number(0) if "noise" in keys else None
    return Fault(kind, agents, begin, end, source, value, noise)
