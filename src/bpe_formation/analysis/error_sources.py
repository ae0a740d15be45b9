"""What can keep a flight from its reference, how to fly without each, and what helps against it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from bpe_formation.scenario.model import Scenario, Start

from .graphs import has_landmarks

_PREFIXES = {"sensor": "simulation.sensor", "vehicle": "simulation.vehicle", "control": "control"}
_RANDOM = ("noise_deg", "outliers", "dropout", "yaw_spread_deg", "size_noise", "anonymous")


@dataclass(frozen=True)
class ErrorSource:
    """`section` is an agent's sensor, vehicle or control, or else `faults` or `start`."""

    name: str
    section: str
    absent: Mapping[str, Any] = field(default_factory=dict)  # the keys' values without it

    @property
    def of_the_world(self) -> bool:
        return self.section not in ("control", "start")

    def keys(self, scenario: Scenario) -> list[str]:
        """Those by which the scenario has it."""
        if self.section == "faults":
            return ["simulation.faults"] if scenario.faults else []
        if self.section == "start":
            return ["start"] if scenario.start != _exact_start(scenario) else []
        own = _sections(scenario, self.section)
        return [
            f"{_PREFIXES[self.section]}.{key}"
            for key, absent in self.absent.items()
            if any((getattr(section, key) or None) != (absent or None) for section in own)
        ]

    def removed(self, scenario: Scenario) -> Scenario:
        """By overrides alone, so that it can fly in one batch with the scenario."""
        if self.section == "faults":
            return replace(scenario, faults=())
        if self.section == "start":
            return replace(scenario, start=_exact_start(scenario))
        if "noise_deg" in self.absent and any(_values(scenario, "control", "bearing_noise_deg")):
            # Agents that still allowed for the noise would shrink the formation.
            scenario = _overridden(scenario, "control", {"bearing_noise_deg": 0.0})
        return _overridden(scenario, self.section, self.absent)


SOURCES = (
    ErrorSource("noise", "sensor", {"noise_deg": 0.0, "size_noise": 0.0}),
    ErrorSource("outliers", "sensor", {"outliers": 0.0}),
    ErrorSource("yaw errors", "sensor", {"yaw_error_deg": 0.0, "yaw_spread_deg": 0.0}),
    ErrorSource("latency", "sensor", {"latency": 0.0}),
    ErrorSource("sensor rate", "sensor", {"rate_hz": None}),
    ErrorSource("dropout", "sensor", {"dropout": 0.0}),
    ErrorSource("sensor range", "sensor", {"range": None, "nearby_range": None}),
    ErrorSource("occlusion", "sensor", {"occlusion": False}),
    ErrorSource("anonymous detections", "sensor", {"anonymous": False, "clutter": 0.0}),
    ErrorSource("lag", "vehicle", {"lag": 0.0, "model": "ideal"}),
    ErrorSource("command delay", "vehicle", {"delay": 0.0}),
    ErrorSource("wind", "vehicle", {"wind": None}),
    ErrorSource("velocity bias", "vehicle", {"velocity_bias": None}),
    ErrorSource("velocity scale", "vehicle", {"velocity_scale": 1.0}),
    ErrorSource("frame yaw", "vehicle", {"frame_yaw_deg": 0.0}),
    ErrorSource("faults", "faults"),
    ErrorSource("field of view", "control", {"cameras": ()}),
    ErrorSource("limits", "control", {"max_speed": None, "max_accel": None}),
    ErrorSource("avoidance", "control", {"safety_distance": None, "vertical_distance": None}),
    ErrorSource("start", "start"),
)
_CALIBRATED = ("yaw errors", "velocity bias", "velocity scale", "frame yaw")
# Keys for which there is no one value to try.
_TO_RECONSIDER = {
    "sensor range": "edges",
    "occlusion": "edges",
    "anonymous detections": "edges",
    "field of view": "control.cameras",
    "limits": "motion",
    "avoidance": "control.safety_distance",
    "start": "duration",
}


def sources_of(scenario: Scenario) -> list[ErrorSource]:
    return [source for source in SOURCES if source.keys(scenario)]


def is_ideal(scenario: Scenario) -> bool:
    """Whether its sensors and vehicles are those that the rates assume."""
    return not any(source.of_the_world for source in sources_of(scenario))


def is_random(scenario: Scenario) -> bool:
    """Whether the seed makes a difference."""
    sensors = any(any(_values(scenario, "sensor", key)) for key in _RANDOM)
    return sensors or bool(scenario.start.random) or any(f.noise for f in scenario.faults)


class Remedy(NamedTuple):
    key: str
    value: Any = None
    scenario: Scenario | None = None  # with that value


def remedies(scenario: Scenario, source: str, *, drifts_out: bool) -> Iterator[Remedy]:
    """The likeliest first. `drifts_out` says that the trouble is a drift out of the room."""

    def control(key: str, value: Any) -> Remedy:
        own = {
            agent: {k: v for k, v in values.items() if k != key}
            for agent, values in scenario.control_overrides.items()
        }
        shared = replace(scenario.control, **{key: value})
        return Remedy(
            f"control.{key}", value, replace(scenario, control=shared, control_overrides=own)
        )

    def gain(factor: float) -> Remedy:
        gains = replace(scenario.gains, kp=float(f"{factor * scenario.gains.kp:.2g}"))
        return Remedy("gains.kp", gains.kp, replace(scenario, gains=gains))

    if source == "faults":
        if any(fault.kind == "edge_lost" for fault in scenario.faults):
            yield Remedy("edges")
        return
    if source in _TO_RECONSIDER:
        yield Remedy(_TO_RECONSIDER[source])
        return
    if drifts_out and not (scenario.leaders or has_landmarks(scenario.graph)):
        yield Remedy("leaders", [scenario.names[0]], replace(scenario, leaders=scenario.names[:1]))
    if source in _CALIBRATED and not scenario.calibrates:
        yield control("calibrate", True)
    if source in ("noise", "outliers"):
        noise, told = max(_values(scenario, "sensor", "noise_deg")), scenario.control
        if told.bearing_noise_deg is None or abs(told.bearing_noise_deg - noise) > noise / 4:
            yield control("bearing_noise_deg", noise)
    if source in ("lag", "command delay", "wind") and not all(
        _values(scenario, "control", "compensate_lag")
    ):
        yield control("compensate_lag", True)
    if source in ("sensor rate", "dropout"):
        frames = (1 / rate for rate in _values(scenario, "sensor", "rate_hz") if rate)
        gap = max([*frames, *_values(scenario, "sensor", "burst")])
        if 2 * gap > scenario.control.bearing_timeout:
            yield control("bearing_timeout", float(f"{2 * gap:.2g}"))
    if scenario.gains.kp and not scenario.law:
        # A higher gain resists a steady push, and passes on more of what the sensors get wrong.
        yield gain(2.0 if source in ("wind", "velocity bias", "velocity scale", "lag") else 0.5)


def _exact_start(scenario: Scenario) -> Start:
    """A mission that gathers is planned from `positions`, so they are no error."""
    gathers = scenario.mission and scenario.mission[0].kind in ("takeoff", "gather")
    return Start(positions=scenario.start.positions) if gathers else Start()


def _sections(scenario: Scenario, section: str) -> list[Any]:
    return [getattr(scenario, f"{section}_of")(k) for k in scenario.distinct_agents()]


def _values(scenario: Scenario, section: str, key: str) -> list[Any]:
    return [getattr(own, key) for own in _sections(scenario, section)]


def _overridden(scenario: Scenario, section: str, values: Mapping[str, Any]) -> Scenario:
    before = getattr(scenario, name := f"{section}_overrides")
    after: Any = {k: {**before.get(k, {}), **values} for k in range(len(scenario.names))}
    return replace(scenario, **{name: after})
