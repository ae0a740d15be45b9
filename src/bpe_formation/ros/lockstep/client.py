"""An agent's side of lock-step, as protocol.py describes it."""

from collections.abc import Callable

from bpe_formation.core import topics
from bpe_formation.core.health import Alarm, State

from ..conversions.tuples import Stamped
from ..node import SwarmNode
from . import protocol


class LockstepClient:
    """Calls `control(now, until)` when a step's inputs are in, and `send`s its command in turn."""

    def __init__(
        self,
        node: SwarmNode,
        control: Callable[[int, int], tuple[tuple[State, Alarm], Stamped | None]],
        send: Callable[[Stamped], None],
    ) -> None:
        self._step_time = node.scenario.step_time
        self._control, self._send = control, send
        self._step = self._now = 0  # of the next turn
        self._received = self._punctual = 0
        self._sent: int | None = None  # according to this step's tick
        self._told: tuple[State, Alarm] | None = None
        self._command: Stamped | None = None
        self._acknowledge = node.sender(protocol.Signal, topics.STEP_ACK)
        self._ticks = protocol.TickFollower(node, self._on_tick)

    def on_input(self, stamp: int, inputs: int) -> None:
        """One of the agent's `inputs` topics has brought a message."""
        self._received += 1
        self._punctual += stamp == self._now
        if self._punctual == inputs or self._received == self._sent:
            self._take_turn()

    def _on_tick(self, step: int, values: list[int]) -> None:
        if values and step == self._step:
            self._sent = values[0]
            if self._received >= self._sent:
                self._take_turn()
        elif not values and step == self._step - 1:
            self._release()

    def _take_turn(self) -> None:
        step, now = self._step, self._now
        self._step, self._now = step + 1, self._step_time(step + 1)
        self._punctual, self._sent, self._ticks.stepped = 0, None, True
        health, self._command = self._control(now, self._now)
        if health == self._told and self._command:
            self._release()
        else:
            self._told = health
            self._acknowledge([step, *map(int, health)])

    def _release(self) -> None:
        command, self._command = self._command, None
        if command:
            self._send(command)
