"""Which scenario a recording flew. The bag holds only its hash, its names and its edges."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from bpe_formation.core import topics
from bpe_formation.errors import InputError, listed
from bpe_formation.flight.decoding import status_values
from bpe_formation.scenario.agents import joint_names
from bpe_formation.scenario.dump import scenario_hash
from bpe_formation.scenario.load import load_scenario, shipped_scenarios
from bpe_formation.scenario.model import Scenario

from .recording import Recording
from .swarm import SwarmLog


def scenario_of(
    bag: Recording, home: str, agents: set[str], source: str | None, warn: Callable[[str], None]
) -> Scenario:
    """The one named, or else scenario.yaml beside the bag, or else a shipped one of that hash."""
    flown = _recorded_hash(bag, home, min(agents))
    folder = bag.path.resolve() if bag.path.is_dir() else bag.path.resolve().parent
    beside = [folder / "scenario.yaml", folder.parent / "scenario.yaml"]
    if source is None:
        source = next((str(path) for path in beside if path.is_file()), None)
    if source is None:
        shipped = {scenario_hash(load_scenario(p)): p for p in shipped_scenarios().values()}
        if flown not in shipped:
            raise InputError(
                f"{bag.path} does not hold the scenario that was flown, and there is no "
                "scenario.yaml beside it. Name it with --scenario."
            )
        source = str(shipped[flown])
    scenario = load_scenario(source)
    if strangers := sorted(agents - set(scenario.names)):
        raise InputError(
            f"{bag.path} has the agents {listed(strangers)}, and {source} does not. Name the "
            "scenario that was flown with --scenario."
        )
    if absent := [
        f"{home}{name}/{topics.REFERENCE}" for name in scenario.names if name not in agents
    ]:
        raise InputError(
            f"{bag.path} holds no message on {listed(absent, 4)}, which {source} needs. Record "
            "every agent, or name the scenario that was flown with --scenario."
        )
    if scenario.dimension > 3:
        raise InputError(f"{source} has {scenario.dimension} dimensions, so no ROS node flew it.")
    if flown and flown != scenario_hash(scenario):
        warn(f"the agents flew a scenario that differs from {source}. Rates may be mispredicted.")
    return scenario


def require_same_edges(bag: Recording, scenario: Scenario, log: SwarmLog) -> None:
    for k, (name, desired) in enumerate(zip(scenario.names, log.desired, strict=True)):
        neighbours = set(joint_names(scenario, k)[1:])
        if desired.joints and set(desired.joints[1:]) != neighbours:
            sent, wanted = listed(desired.joints[1:]), listed(sorted(neighbours))
            raise InputError(
                f"in {bag.path}, {name} has the neighbours {sent or 'none'}, but in the scenario "
                f"{wanted or 'none'}. Name the one that was flown with --scenario."
            )


def _recorded_hash(bag: Recording, home: str, agent: str) -> str:
    hashes = [""]

    def note(message: Any) -> None:
        with suppress(AttributeError, KeyError):
            hashes.append(status_values(message)["scenario_hash"])

    bag.play({f"{home}{topics.STATUS}": note, f"{home}{agent}/{topics.STATUS}": note})
    return hashes[-1]
