"""How a lock-step is signalled. Internal: only this package's nodes take part.

An agent commands once each of its inputs has brought a message with the step's stamp. In a step
where one will not, it gets a tick, [step, the number of inputs sent to it so far], which tells a
lost bearing from one in transit.

Its command is its whole answer, unless its state or alarm has changed or it has no command. Then it
sends a step acknowledgement, [step, state, alarm], and keeps the command until the tick [step]
confirms that, since topics keep no order among them.

The reference's tick is [step, each agent's alarm].

After a step with observations, the simulator waits for the estimator's status of that stamp. Any
calibration that was due has then been sent, and counts among the agents' inputs of the next step.
"""

from collections.abc import Callable

from std_msgs.msg import Int64MultiArray

from bpe_formation.core import topics

from ..node import SwarmNode

Signal = Int64MultiArray

END = -1  # in place of a step: the run is over


class TickFollower:
    """Passes ticks on, and ends the node when the simulator ends or vanishes."""

    def __init__(self, node: SwarmNode, on_tick: Callable[[int, list[int]], None]) -> None:
        self._node = node
        self._on_tick = on_tick
        self._seen = False
        self.stepped = False  # since the last look at the graph, which is dear in a large swarm
        self._absent = 0
        node.receive(Signal, topics.TICK, self._take)
        node.steady_timer(1.0, self._watch)

    def _take(self, signal: list[int]) -> None:
        self._seen = True
        step, *values = signal
        if step == END:
            self._node.end()
        else:
            self._on_tick(step, values)

    def _watch(self) -> None:
        present, self.stepped = self.stepped or self._node.count_publishers(topics.TICK), False
        self._absent = 0 if present else self._absent + 1
        if self._seen and self._absent > 1:
            self._node.end("bpe_simulator was lost")
        elif self._absent == 10:
            self._node.get_logger().warning("waiting for bpe_simulator with lockstep:=true")
