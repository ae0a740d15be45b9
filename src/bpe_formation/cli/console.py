"""The commands for a swarm that is running. Each returns its exit status."""

from __future__ import annotations

import os
import re
import sys
from argparse import Namespace
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

from bpe_formation.core import topics
from bpe_formation.deploy.environment import cyclone_settings, require_ros
from bpe_formation.deploy.network import radio_profile
from bpe_formation.deploy.processes import absolute_namespace
from bpe_formation.errors import InputError, cli_command, suggest

if TYPE_CHECKING:
    from bpe_formation.ros.console import Console

_ALONE = (topics.START, topics.HOLD, topics.RESUME, topics.STOP, topics.TAKEOFF, topics.LAND)
# What follows each word: how many values, what they are, and an example.
_VALUES = dict.fromkeys(_ALONE, ((0,), "no value", "")) | {
    "goto": ((2, 3), "the centre's x, y and z in m, or x and y to keep its height", "2 0 1.5"),
    "scale": ((1,), "one number, where 1 is the scenario's size", "0.7"),
    topics.LEAVE: ((1,), "an agent's name", "a3"),
    topics.JOIN: ((1,), "an agent's name", "a3"),
}
_REFRESH = 0.5  # s
_CLEAR = "\033[H\033[J"


def send(arguments: Namespace) -> int:
    word, values = arguments.word.lower().replace("-", "").replace("_", ""), arguments.values
    if word not in _VALUES:
        raise InputError(f"unknown command {arguments.word[:70]!r}. {suggest(word, _VALUES)}")
    counts, expected, example = _VALUES[word]
    misuse = InputError(
        f"{word} takes {expected}, as in: {cli_command('send', word)} {example}".rstrip()
    )
    steers = word in ("goto", "scale")
    if word == "goto":  # as a point is written in a scenario
        values = re.split(r",?\s+", " ".join(values).strip("[] "))
    try:
        numbers = [float(value) for value in values if steers]
    except ValueError:
        raise misuse from None
    if len(values) not in counts or not (steers or all(map(_is_name, values))):
        raise misuse
    with _console(arguments) as console:
        accepted, text = console.steer(word, numbers) if steers else console.trigger(word, *values)
    print(text)
    return 0 if accepted else 1


def status(arguments: Namespace) -> int:
    with _console(arguments) as console:
        console.listen()
        shown = ""
        while True:
            if (text := _table(console)) != shown:
                between = (_CLEAR if sys.stdout.isatty() else "\n") if shown else ""
                print(between + (shown := text), flush=True)
            if not arguments.watch:
                return 0
            console.follow(_REFRESH)


def _is_name(text: str) -> bool:
    return text.isascii() and text.isidentifier()


def _console(arguments: Namespace) -> AbstractContextManager[Console]:
    namespace = absolute_namespace(arguments.namespace)
    require_ros()
    os.environ.update(radio_profile(os.environ) | cyclone_settings(os.environ))
    from bpe_formation.ros.console import console

    return console(namespace, arguments.wait)


def _table(console: Console) -> str:
    lines = ["The reference has fallen silent."]
    if swarm := console.swarm:
        lines = [f"The swarm is {swarm.state.value}: {swarm.reason}."]
        if swarm.step:
            lines.append(f"The step is `{swarm.step}`.")
        if swarm.not_ready:
            lines.append(f"Not ready: {swarm.not_ready}.")
        lines += [f"Refused: {refusal}." for refusal in swarm.refused[-3:]]
    rows = [("agent", "state", "battery", "reason")]
    for name, agent in console.agents.items():
        charge = console.batteries.get(name, 0.0)
        state, reason = (agent.state, agent.reason) if agent else ("silent", "no status is heard")
        rows.append((name, state, f"{charge:.0%}" if 0 < charge <= 1 else "-", reason))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines += ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)]
    return "\n".join(lines)
