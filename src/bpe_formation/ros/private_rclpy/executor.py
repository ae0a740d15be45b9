"""An executor that keeps its wait sets.

It is the only user of rclpy's private binding, so it runs only on the releases that it is tested
on. `usable` says whether this is one.
"""

import os
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from importlib import metadata
from typing import Any

from bpe_formation.core.units import SECOND

_KNOWN = ("7.1.", "9.1.")  # Jazzy and Kilted
_REFUSAL = "BPE_FORMATION_PUBLIC_RCLPY"
_ROUND, _SLOW_ROUND = 0.1, 0.5  # s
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
        self,
        context: Any,
        subscriptions: Sequence[Any] = (),
        timers: Sequence[Any] = (),
        clients: Sequence[Any] = (),
        services: Sequence[Any] = (),
        events: Sequence[Any] = (),
        period: float = 0.0,
    ) -> None:
        from rclpy.impl.implementation_singleton import rclpy_implementation as binding

        sizes = len(subscriptions), 0, len(timers), len(clients), len(services), len(events)
        self._set = kept = binding.WaitSet(*sizes, context.handle)
        kinds = (
            ("subscription", subscriptions, kept.add_subscription, _take_message),
            ("timer", timers, kept.add_timer, _call_timer),
            ("client", clients, kept.add_client, _take_response),
            ("service", services, kept.add_service, _take_request),
        )
        self._members = [(add, one.handle) for _, members, add, _ in kinds for one in members]
        pointers = (one.handle.pointer for one in subscriptions)
        self._subscriptions = dict(zip(pointers, self._members, strict=False))
        # Messages come in rounds. These have had one in this round, and those only in the last.
        self._served: set[int] = set()
        self._expected: set[int] = set()
        self._kinds = [
            (name, serve, {one.handle.pointer: one for one in members})
            for name, members, _, serve in kinds
            if members
        ]
        self._events, self._period, self.due = events, period, 0.0
        # A wait costs time for every member, so in a large set messages are left to gather.
        self._large, self._waited = len(subscriptions) > _LARGE, 0.0

    def destroy(self) -> None:
        self._set.destroy_when_not_in_use()

    def take_round(self) -> None:
        if (now := time.monotonic()) >= self.due:
            # After one request, more may wait.
            self.due = now if self.serve(0) else now + self._period

    def serve(self, timeout: float) -> bool:
        """Wait, and call back for all that is ready. Says whether anything was."""
        if self._large:
            gap = _GAP * (2 * len(self._expected) or len(self._subscriptions))
            if (rest := self._waited + gap - time.monotonic()) > 0:
                time.sleep(rest)
        if self._expected:
            # It is cheaper to ask these alone. They become fewer, so the rest get their turn.
            likely = [one for key, one in self._subscriptions.items() if key in self._expected]
            if self._serve(likely, 0):
                return True
        return self._serve(self._members, timeout)

    def _serve(self, members: list[tuple[Any, Any]], timeout: float) -> bool:
        kept, served = self._set, False
        kept.clear_entities()
        for add, handle in members:
            add(handle)
        for event in self._events:
            event.add_to_wait_set(kept)
        kept.wait(int(timeout * SECOND))
        self._waited = time.monotonic()
        if self._large:
            self._note(set(kept.get_ready_entities("subscription")))
        for name, serve, entities in self._kinds:
            for pointer in kept.get_ready_entities(name):
                serve(entities[pointer])
                served = True
        for event in self._events:
            if event.is_ready(kept) and (status := event.take_data()):
                event.callback(status)
        return served

    def _note(self, ready: set[int]) -> None:
        if not ready.isdisjoint(self._served):
            self._expected, self._served = self._served, set()
        self._served |= ready
        self._expected -= ready


def bytes_publisher(publisher: Any) -> Callable[[bytes], None]:
    """`publisher.publish` without its checks, for a node that has only one thread."""
    return publisher.handle.publish_raw


def _take_message(subscription: Any) -> None:
    if taken := subscription.handle.take_message(subscription.msg_type, subscription.raw):
        subscription.callback(taken[0])


def _call_timer(timer: Any) -> None:
    if timer.handle.is_timer_ready():  # a callback may have cancelled or reset it since
        timer.handle.call_timer()
        timer.callback()


def _take_response(client: Any) -> None:
    header, response = client.handle.take_response(client.srv_type.Response)
    if header is not None:
        with suppress(KeyError):  # The request was withdrawn.
            client.get_pending_request(header.request_id.sequence_number).set_result(response)


def _take_request(service: Any) -> None:
    request, header = service.handle.service_take_request(service.srv_type.Request)
    if header is not None:
        service.send_response(service.callback(request, service.srv_type.Response()), header)


class WaitSetExecutor:
    """Serves subscriptions, timers, clients, services and QoS events, with plain callbacks.

    rclpy's executor builds a wait set for every spin and a task for every message. This one keeps
    its wait sets, and leaves what can wait to two rounds a second: each node's own seven services,
    and warnings of QoS. In `lockstep` the other services and slow timers get ten rounds a second.
    """

    def __init__(self, *, lockstep: bool) -> None:
        self._lockstep, self._changed = lockstep, True
        self._nodes: list[Any] = []
        self._sets: list[_WaitSet] = []  # the first is waited on, and the others have rounds

    def add_node(self, node: Any) -> None:
        if node not in self._nodes:
            self._nodes.append(node)
            node.executor = self

    def wake(self) -> None:
        """A node calls this when it has gained or lost an entity, as by setting use_sim_time."""
        self._changed = True

    def shutdown(self) -> None:
        for waiting in self._sets:
            waiting.destroy()
        self._sets = []

    def spin_once(self, timeout_sec: float = _ROUND) -> None:
        if self._changed:
            self.shutdown()
            self._sets, self._changed = self._gather(), False
        prompt, *patient = self._sets
        due = min(waiting.due for waiting in patient)
        prompt.serve(min(max(due - time.monotonic(), 0), timeout_sec))
        for waiting in patient:
            if not self._changed:
                waiting.take_round()

    def _gather(self) -> list[_WaitSet]:
        subscriptions, timers, clients, services, events = (
            [entity for node in self._nodes for entity in getattr(node, kind)]
            for kind in ("subscriptions", "timers", "clients", "services", "waitables")
        )
        context, names = self._nodes[0].context, tuple(f"{n.get_name()}/" for n in self._nodes)
        own = [service for service in services if service.srv_name.startswith(names)]
        others = [service for service in services if not service.srv_name.startswith(names)]
        seldom = _WaitSet(context, services=own, events=events, period=_SLOW_ROUND)
        if not self._lockstep:
            return [_WaitSet(context, subscriptions, timers, clients, others), seldom]
        quick = [timer for timer in timers if timer.timer_period_ns <= _ROUND * SECOND]
        slow = [timer for timer in timers if timer not in quick]
        sets = [_WaitSet(context, subscriptions, quick, clients), seldom]
        if slow or others:  # rcl refuses to wait on an empty set
            sets.append(_WaitSet(context, timers=slow, services=others, period=_ROUND))
        return sets
