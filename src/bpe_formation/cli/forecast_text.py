"""What `check` says of the flights that it has tried in the scenario's own world."""

import json
from statistics import median

from bpe_formation.analysis.error_sources import is_ideal
from bpe_formation.analysis.verdict import Fields
from bpe_formation.errors import listed
from bpe_formation.record.ending import shape_tolerance
from bpe_formation.scenario.model import Scenario

from .extension_text import Rows
from .mission_text import formation_errors
from .printing import length

_MOST_SOURCES = 4
_ROUNDING = 1e-7  # m
_FATES = {
    "held": "be HELD",
    "collision": "COLLIDE",
    "diverged": "DIVERGE",
    "law_failed": "FAIL in its law",
}


def trouble(scenario: Scenario, f: Fields) -> str:
    """What this world does that belies the theory's promise, if anything. It follows "but"."""
    expected, flights, problems = f["expected"], f["flights"], []
    if f["too_late"]:
        problems.append(f"is LIKELY UNSTABLE with bearings that are {f['sensor_delay']:.2g} s old")
    if f["cut_into"]:
        problems.append(f"is CUT into {len(f['cut_into'])} parts that do not see each other")
    if expected and expected["outcome"] != "completed":
        fate, time = _FATES[expected["outcome"]], flights["failure"]["time"]
        problems.append(f"is expected to {fate} at {time:.3g} s")
    elif expected and _out_of_shape(scenario, f):
        problems.append(f"is expected to fly OUT OF SHAPE, by {length(_steady_error(f))}")
    if leaves_room(f):
        problems.append("is expected to LEAVE THE ROOM")
    return f"in its own world this swarm {', and '.join(problems)}" if problems else ""


def leaves_room(f: Fields) -> bool:
    walls = f["flights"] and f["flights"]["wall_distance"], f["planned_wall_distance"]
    return next((wall < 0 for wall in walls if wall is not None), False)


def _out_of_shape(scenario: Scenario, f: Fields) -> bool:
    """Not merely for a flight that is too short for its start."""
    costliest = f["error_budget"][0]["source"] if f["error_budget"] else None
    if costliest == "start" or (is_ideal(scenario) and not costliest):
        return False
    return _steady_error(f) > shape_tolerance(scenario.graph, scenario.points)


def _steady_error(f: Fields) -> float:
    """A mission's last fifth may be its landing, on odometry."""
    return float(median(formation_errors(f) or [f["expected"]["shape_error"]]))


def outlook(scenario: Scenario, f: Fields) -> list[str]:
    """Sentences for a flight that is expected to go well."""
    if not (expected := f["expected"]) or expected["outcome"] != "completed":
        return []
    sentences, flights = [], f["flights"]
    if not is_ideal(scenario):
        error = _length(_steady_error(f)) + (" in formation" if formation_errors(f) else "")
        sentences.append(f"With its own sensors and vehicles, expect a shape error of {error}.")
    of_all = f"of {flights['seeds']} seeds"
    if failure := flights["failure"]:
        count = flights["outcomes"][failure["outcome"]]
        sentences.append(f"It may {_FATES[failure['outcome']]}, as in {count} {of_all}.")
    if flights["left_room"]:
        sentences.append(f"It may LEAVE THE ROOM, as in {flights['left_room']} {of_all}.")
    return sentences


def forecast_title(f: Fields) -> str:
    if not (flights := f["flights"]):
        return "Expected"
    seeds, duration = flights["seeds"], flights["duration"]
    source = f"the median of {seeds} simulated flights" if seeds > 1 else "a simulated flight"
    return f"Expected, from {source} of {duration:.4g} s"


def forecast_rows(f: Fields) -> Rows:
    if expected := f["expected"]:
        yield from _expected(expected, f["flights"])
    for k, cost in enumerate(f["error_budget"][:_MOST_SOURCES]):
        text = (
            f"{cost['source']} ({listed(cost['keys'])}): without it, {_brief(cost['without'], f)}"
        )
        yield "" if k else "costs most", text
    if remedy := f["remedy"]:
        setting = f"{remedy['key']}: {json.dumps(remedy['value'])}".replace('"', "")
        if remedy["value"] is None:
            yield "would help", f"a change to {remedy['key']}"
        elif remedy["expected"]:
            yield "would help", f"{setting}. With it, {_brief(remedy['expected'], f)}"
        else:
            yield "may help", f"{setting}, which was not tried"
    for k, text in enumerate(f["left_out"]):
        yield "" if k else "left out", text
    if f["left_out"] and not any("since" in text for text in f["left_out"]):
        yield "", "--effort max leaves nothing out"


def _expected(expected: Fields, flights: Fields) -> Rows:
    outcomes = ", ".join(f"{count} {outcome}" for outcome, count in flights["outcomes"].items())
    text = outcomes if flights["seeds"] > 1 else expected["outcome"]
    if failure := flights["failure"]:
        when = f"at {failure['time']:.3g} s, " if failure["outcome"] == "held" else ""
        text += f": {when}{failure['reason']}"
    yield "outcome", text
    ended = expected["outcome"] in ("collision", "diverged")
    text = f"{_length(expected['shape_error'])} {'at the end' if ended else 'over the last fifth'}"
    if flights["seeds"] > 1:
        text += f", and {length(flights['worst_shape_error'])} for the worst seed"
    yield "shape error", text
    drift = _length(expected["drift"])
    yield "ends", f"at {expected['size']:.1%} of its size, and {drift} from its place"
    yield "closest pair", f"{length(expected['min_distance'])} apart"
    if (wall := flights["wall_distance"]) is not None:
        where = "from the walls and the ceiling" if wall >= 0 else "OUTSIDE"
        yield "room", f"it gets {'no nearer than ' if wall >= 0 else ''}{length(abs(wall))} {where}"


def _length(metres: float) -> str:
    return length(metres) if metres > _ROUNDING else "0 mm"


def _brief(figures: Fields, f: Fields) -> str:
    """What differs from the scenario's own forecast."""
    error = length(figures["shape_error"]) if figures["shape_error"] > _ROUNDING else "no error"
    if figures["outcome"] != "completed":
        return f"it would {_FATES[figures['outcome']].lower()}"
    if leaves_room(f):
        return f"{error}, {'inside' if figures['wall_distance'] >= 0 else 'still outside'} the room"
    return error if f["expected"]["outcome"] == "completed" else f"it is completed, with {error}"
