"""Checking the parts of a summary that pictures and later flights rest on."""

import json
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from bpe_formation.core.calibration import KEYS
from bpe_formation.errors import InputError
from bpe_formation.scenario.model import Scenario

from .summary import Outcome

_OUTCOMES = [outcome.value for outcome in Outcome]


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e300


def _are_holds(value: Any) -> bool:
    return isinstance(value, list) and all(
        isinstance(hold, dict) and _is_number(hold.get("time")) and "reason" in hold
        for hold in value
    )


def is_step(text: Any) -> bool:
    """A step's text is words, names and numbers, so it is safe in any label."""
    return isinstance(text, str) and bool(re.fullmatch(r"[\w .+-]{1,400}", text))


def _are_steps(value: Any) -> bool:
    return isinstance(value, list) and all(
        isinstance(step, dict)
        and is_step(step.get("step"))
        and all(_is_number(step.get(end)) for end in ("from", "to"))
        for step in value
    )


def _are_texts(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(text, str) for text in value)


def _is_calibration(scenario: Scenario, value: Any) -> bool:
    def is_whole(own: Any, end: str) -> bool:
        *scalars, bias = (own.get(key + end) for key in KEYS)
        if not (isinstance(bias, list) and len(bias) == scenario.dimension):
            return False
        return all(_is_number(x) and (x >= 0 or not end) for x in (*scalars, *bias))

    return (
        isinstance(value, dict)
        and value.keys() == set(scenario.names)
        and all(
            isinstance(own, dict) and is_whole(own, "") and is_whole(own, "_std")
            for own in value.values()
        )
    )


_RULES: dict[str, tuple[Callable[[Any], bool], str]] = {
    "outcome": (lambda value: value in _OUTCOMES, f"one of {', '.join(_OUTCOMES)}"),
    "reason": (lambda value: isinstance(value, str), "text"),
    "time": (_is_number, "a number"),
    "trace_every": (_is_number, "a number"),
    # A run that diverged may have left it infinite.
    "min_distance": (lambda v: v is None or isinstance(v, float) or _is_number(v), "a number"),
    "holds": (_are_holds, "a list of times with reasons"),
    "mission": (_are_steps, "a list of steps with their times"),
    "warnings": (_are_texts, "a list of texts"),
    "unobservable": (_are_texts, "a list of texts"),
    "recording": (lambda value: isinstance(value, str), "text"),
}


def validate_summary(summary: dict[str, Any], path: Path, scenario: Scenario) -> None:
    rules = dict(_RULES)
    rules["calibration"] = partial(_is_calibration, scenario), "each agent's errors and deviations"
    if "calibration" in summary:
        summary = {"unobservable": None, **summary}
    for key, (is_valid, kind) in rules.items():
        if key in summary and not is_valid(summary[key]):
            raise InputError(
                f"{path}: damaged summary: {key} is {json.dumps(summary[key])[:40]}, which is not "
                f"{kind}."
            )
