"""An executor for lock-step that keeps its wait sets.

It is the only user of rclpy's private binding, so it runs only on the releases that it is tested
on. `usable` says whether this is one.
"""

import os
import time
from functools import cache
from importlib import metadata
from typing import Any

from bpe_formation.core.units import SECOND

_KNOWN = ("7.1.", "9.1.")  # Jazzy and Kilted
_REFUSAL = "BPE_FORMATION_PUBLIC_RCLPY"
_ROUND = 0.1  # s
_LARGE, _GAP = 40, 8e-6  # subscriptions, and s for each


def knows(version: str) -> bool:
    return version.startswith(_KNOWN)


@cache
def usable() -> bool:
    try:
        return not os.environ.get(_REFUSAL) and knows(metadata.version("rclpy"))
    except metadata.PackageNotFoundError:
        return False


class _WaitSet:
    def __init__(
        self, context: Any, subscriptions: list[Any], timers: list[Any], services: list[Any]
    ) -> None:
        from rclpy.impl.implementation_singleton import rclpy_implementation as binding

        sizes = len(subscriptions), 0, len(timers), 0, len(services), 0
        self._set = kept = binding.WaitSet(*sizes, context.handle)
        self._members = [(kept.add_subscription, s.handle) for s in subscriptions]
        self._members += [(kept.add_timer, timer.handle) for timer in timers]
        self._members += [(kept.add_service, service.handle) for service in services]
        self._subscriptions, self._timers, self._services = (
            {member.handle.pointer: member for member in members}
            for members in (subscriptions, timers, services)
        )
        # A wait costs time for every member, so in a large set messages are left to gather.
        self._gap = _GAP * len(subscriptions) if len(subscriptions) > _LARGE else 0.0
        self._waited = 0.0

    def destroy(self) -> None:
        self._set.destroy_when_not_in_use()

    def serve(self, timeout: float) -> bool:
        """Wait, and call back for all that is ready. Says whether a service was called."""
        if self._gap and (rest := self._waited + self._gap - time.monotonic()) > 0:
            time.sleep(rest)
        self._set.clear_entities()
        for add, handle in self._members:
            add(handle)
        self._set.wait(int(timeout * SECOND))
        self._waited, ready = time.monotonic(), self._set.get_ready_entities
        for pointer in ready("subscription"):
            subscription = self._subscriptions[pointer]
            if taken := subscription.handle.take_message(subscription.msg_type, subscription.raw):
                subscription.callback(taken[0])
        for pointer in self._timers and ready("timer"):
            timer = self._timers[pointer]
            if timer.is_ready():  # a callback may have cancelled it since
                timer.handle.call_timer()
                timer.callback()
        called = [self._services[pointer] for pointer in self._services and ready("service")]
        for service in called:
            request, header = service.handle.service_take_request(service.srv_type.Request)
            if header is not None:
                response = service.callback(request, service.srv_type.Response())
                service.send_response(response, header)
        return bool(called)


class LockstepExecutor:
    """Serves subscriptions, timers and services, whose callbacks are plain functions.

    rclpy's executor builds a wait set for every spin and a task for every message. This one keeps
    its wait sets, and leaves services, seven a node, and slow timers to ten rounds a second.
    """

    def __init__(self) -> None:
        self._nodes: list[Any] = []
        self._sets: tuple[_WaitSet, _WaitSet] | None = None
        self._round_due = 0.0

    def add_node(self, node: Any) -> None:
        self._nodes.append(node)

    def shutdown(self) -> None:
        for waiting in self._sets or ():
            waiting.destroy()
        self._sets = None

    def spin_once(self, timeout_sec: float = _ROUND) -> None:
        prompt, patient = self._sets = self._sets or self._gather()
        prompt.serve(min(max(self._round_due - time.monotonic(), 0), timeout_sec))
        if (now := time.monotonic()) >= self._round_due:
            self._round_due = now + _ROUND
            if patient.serve(0):
                # Setting use_sim_time adds or removes a subscription, and more requests may wait.
                self.shutdown()
                self._round_due = now

    def _gather(self) -> tuple[_WaitSet, _WaitSet]:
        nodes = self._nodes
        timers = [timer for node in nodes for timer in node.timers]
        slow = [timer for timer in timers if timer.timer_period_ns > _ROUND * SECOND]
        quick = [timer for timer in timers if timer not in slow]
        return (
            _WaitSet(
                nodes[0].context, [s for node in nodes for s in node.subscriptions], quick, []
            ),
            _WaitSet(nodes[0].context, [], slow, [s for node in nodes for s in node.services]),
        )
