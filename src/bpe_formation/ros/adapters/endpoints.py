"""Topics without rclpy's handlers for mismatches, which every spin of a busy node would pay for.

Best effort matches any publisher's QoS, and `Health` names a publisher of the wrong type.
"""

from collections.abc import Callable
from typing import Any

from ..node import (  # type: ignore[attr-defined, unused-ignore]
    BEST_EFFORT,
    RELIABLE,
    PublisherEventCallbacks,
    SubscriptionEventCallbacks,
    SwarmNode,
)


def publisher(node: SwarmNode, kind: Any, topic: str) -> Any:
    events = PublisherEventCallbacks(use_default_callbacks=False)
    return node.create_publisher(kind, topic, RELIABLE, event_callbacks=events)


def subscribe(node: SwarmNode, kind: Any, topic: str, take: Callable[[Any], None]) -> None:
    events = SubscriptionEventCallbacks(use_default_callbacks=False)
    node.create_subscription(kind, topic, take, BEST_EFFORT, event_callbacks=events)


def mistyped(node: SwarmNode) -> list[str]:
    """A sentence for each input that is published, but only with another type."""
    found = []
    for subscription in node.subscriptions:
        topic, kind = subscription.topic_name, subscription.msg_type
        wanted = f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
        offered = {info.topic_type for info in node.get_publishers_info_by_topic(topic)}
        if offered and wanted not in offered:
            found.append(f"{topic} is a {min(offered)}, not a {wanted}")
    return found
