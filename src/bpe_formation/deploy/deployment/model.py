"""A deployment once it has been checked, and its processes as plain data."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from bpe_formation.errors import InputError, suggest
from bpe_formation.scenario.model import Scenario

from ..preflight.survey import Tolerances
from ..processes import Process, Setting, assignments

Settings = Mapping[str, Setting]
LAYOUTS = ("bridge_apart", "one", "separate")  # of a drone's processes, the default first


@dataclass(frozen=True)
class Drone:
    """The parameters of its nodes. `bridge` is empty if it has none."""

    bridge: Settings
    adapters: tuple[Settings, ...]


@dataclass(frozen=True)
class Deployment:
    path: Path
    scenario: Scenario
    scenario_path: Path
    namespace: str
    frame_id: str
    drones: Mapping[str, Drone]
    tolerances: Tolerances
    use_sim_time: bool = False
    processes: str = LAYOUTS[0]

    def processes_on(self, name: str) -> list[Process]:
        """What to start on a drone: its nodes, of which some share the agent's process."""
        *others, agent = self.on_drone(name)
        hosted = [node for node in others if self._shares(node)]
        arguments = [word for node in hosted for word in self._as_hosted(node)]
        apart = [node for node in others if node not in hosted]
        return [*apart, replace(agent, arguments=arguments)]

    def _shares(self, node: Process) -> bool:
        if node.executable == "bpe_bridge":
            return self.processes == "one"
        # The agent's commands would wait while an image is searched.
        return self.processes != "separate" and node.parameters["input"] != "image"

    def _as_hosted(self, node: Process) -> list[str]:
        own = {k: v for k, v in node.parameters.items() if k not in self._with({})}
        return ["--with", node.executable, *node.arguments[-1:], *assignments(own)]

    def on_drone(self, name: str) -> list[Process]:
        """Each of a drone's nodes as a process of its own, with the agent last."""
        if name not in self.drones:
            raise InputError(f"{self.path} has no drone {name!r}. {suggest(name, self.drones)}")
        drone, namespace = self.drones[name], f"{self.namespace.rstrip('/')}/{name}"

        def node(kind: str, own: Settings, number: int = 0) -> Process:
            label = f"{kind}{number or ''}"
            renamed = ["--ros-args", "-r", f"__node:=bpe_{label}"] if number else []
            return Process(f"{label} {name}", f"bpe_{kind}", namespace, renamed, self._with(own))

        bridges = [node("bridge", drone.bridge)] if drone.bridge else []
        adapters = [node("adapter", own, k) for k, own in enumerate(drone.adapters)]
        return [*bridges, *adapters, node("agent", {"bridge": bool(drone.bridge)})]

    def on_ground(self, executable: str, **own: Setting) -> Process:
        return Process(executable, executable, self.namespace, [], self._with(own))

    def preflight(self, wait: float | str) -> Process:
        """`wait` is in seconds, or max."""
        limits = self.tolerances
        return self.on_ground(
            "bpe_preflight",
            wait=wait,
            tolerance_deg=limits.tolerance_deg,
            placement_deg=limits.placement_deg,
        )

    def _with(self, own: Settings) -> dict[str, Setting]:
        clock: Settings = {"use_sim_time": True} if self.use_sim_time else {}
        return {"scenario": str(self.scenario_path), "frame_id": self.frame_id, **clock, **own}
