"""What an adapter sees, lacks and drops, for /diagnostics and the log."""

from collections.abc import Callable, Iterator, Sequence

from diagnostic_msgs.msg import DiagnosticArray

from bpe_formation.core import topics
from bpe_formation.core.measurements import DropCounter
from bpe_formation.core.units import NEVER, SECOND
from bpe_formation.errors import listed
from bpe_formation.flight.sensing.checks import Unusable

from ..conversions import messages
from ..node import SwarmNode

_STILL_SEEN = SECOND // 2  # of ROS time; a slow simulator may give no image between two reports


class Health:
    def __init__(self, node: SwarmNode, kind: str, neighbours: Sequence[str]) -> None:
        self._node, self._kind = node, kind
        # Each is given the time, and says what is missing, if anything.
        self.checks: list[Callable[[int], str]] = []
        self.bearings = dict.fromkeys(neighbours, 0)
        self._seen_at = dict.fromkeys(neighbours, NEVER)
        self._drops = DropCounter()
        self._before = dict(self.bearings), DropCounter()
        self._logged: str | None = None
        self._output = node.publisher(DiagnosticArray, topics.DIAGNOSTICS)
        node.steady_timer(1.0, self._report)

    def drop(self, source: str, error: Unusable, where: str) -> None:
        if (key := f"{source}.{error.cause}") not in self._drops:
            self._node.get_logger().warning(
                f"dropped an input ({key}) {where}: {error}. /diagnostics counts any more"
            )
        self._drops.add(source, error.cause)

    def _report(self) -> None:
        node = self._node
        now = node.ros_time()
        lacks = [lack for check in self.checks if (lack := check(now))]
        bearings, drops = self._before
        self._before = dict(self.bearings), DropCounter(self._drops)
        self._seen_at |= {name: now for name in bearings if self.bearings[name] > bearings[name]}
        seen = [name for name, when in self._seen_at.items() if abs(now - when) < _STILL_SEEN]
        if self.bearings and not seen:
            lacks.append("no neighbour is seen")
        if lacks:
            lacks += self._mistyped()
        self._log("; ".join(lacks))
        if dropping := sorted(self._drops - drops):
            lacks.append(f"dropping {listed(dropping)}")
        values = {
            "input": self._kind,
            **{f"bearings.{name}": count for name, count in self.bearings.items()},
            **self._drops.report(),
        }
        text = "; ".join(lacks) or f"seeing {listed(seen) or 'nobody, as planned'}"
        name = node.get_fully_qualified_name()
        message = messages.status_message(name, now, bool(lacks), values, text)
        message.status[0].hardware_id = node.get_namespace()
        self._output.publish(message)

    def _mistyped(self) -> Iterator[str]:
        """A sentence for each input that is published, but only with another type."""
        for subscription in self._node.subscriptions:
            topic, kind = subscription.topic_name, subscription.msg_type
            wanted = f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
            offered = {info.topic_type for info in self._node.get_publishers_info_by_topic(topic)}
            if offered and wanted not in offered:
                yield f"{topic} is a {min(offered)}, not a {wanted}"

    def _log(self, lacks: str) -> None:
        if lacks != self._logged:
            self._logged = lacks
            if lacks:
                self._node.get_logger().warning(lacks)
            else:
                self._node.get_logger().info("publishing bearings")
