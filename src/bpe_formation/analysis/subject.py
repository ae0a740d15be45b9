"""From a scenario to the formation that `check`, `tune` and `design` analyse."""

from collections.abc import Mapping

from bpe_formation.core.motion import Motion
from bpe_formation.core.piecewise import PiecewiseMotion
from bpe_formation.core.units import nanoseconds
from bpe_formation.errors import InputError
from bpe_formation.record.folder import RunFolder
from bpe_formation.scenario.load import Source, as_scenario, find_scenario
from bpe_formation.scenario.model import Scenario

from .envelope import whole_flight
from .formation import Formation


def with_its_motion(source: Source, command: str) -> Scenario:
    """The scenario, unless it is that of a run which flew another motion."""
    scenario = as_scenario(source)
    if not isinstance(source, Scenario | Mapping):
        path = find_scenario(source)
        folder = RunFolder(path.parent)
        if path == folder.scenario and folder.has_own_motion:
            raise InputError(
                f"{source}: this run flew a motion from Python, which its folder does not hold, so "
                f"{command} lacks the motion. In Python, call "
                "`analysis.check(folder, motion=...)` with the motion that was flown."
            )
    return scenario


def motion_span(scenario: Scenario) -> float:
    """The flight's length in the motion's own time, which trails the clock after a ramp."""
    flight = whole_flight(scenario.duration, scenario.motion_spec.ramp)
    return max(flight.tau(nanoseconds(scenario.duration)), 1e-9)


def formation_of(scenario: Scenario, motion: Motion | None = None) -> Formation:
    """With one of the package's own motions, which need no window."""
    motion = motion or scenario.motion
    files = isinstance(motion, PiecewiseMotion)
    return Formation(scenario.graph, motion, duration=None if files else motion_span(scenario))
