"""Steps, whether a scenario's `mission` lists them or an operator sends them."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bpe_formation.core.motion import Motion
from bpe_formation.core.segment import FlightMode
from bpe_formation.core.units import Floats

from . import formation, ground, members
from .limits import Limits, Refusal
from .plan import FlightPlan, Period

KINDS = ("takeoff", "gather", "fly", "goto", "scale", "shape", "leave", "land")
SCALES = 0.01, 100.0


class MissionStep(NamedTuple):
    """`value` is a number, a point, an agent's number, or points by agent number."""

    kind: str
    value: Any = None

    def text(self, names: tuple[str, ...]) -> str:
        if self.kind in ("leave", "join"):
            return f"{self.kind} {names[self.value]}"
        numbers = () if self.value is None or self.kind == "shape" else np.ravel(self.value)
        return " ".join([self.kind, *(f"{x:g}" for x in numbers)])


def goal_in(text: str, d: int) -> Floats | None:
    """Where the step with this text takes the formation's centre, if it is a `goto`."""
    kind, *numbers = text.split(" ")
    with suppress(ValueError):
        if kind == "goto" and len(numbers) == d:
            goal = np.array(numbers, dtype=float)
            return goal if np.abs(goal).max() < 1e9 else None
    return None


class Mission(NamedTuple):
    """A whole mission as planned, and why any steps were left out."""

    plan: FlightPlan
    refusals: tuple[str, ...]

    @property
    def end(self) -> float:
        return end_of(self.plan)


def end_of(plan: FlightPlan) -> float:
    """When its last step is over."""
    return max([plan.end, *(period.end for period in plan.periods)])


def first_plan(motion: Motion, first: MissionStep, start: Floats) -> FlightPlan:
    """At rest before a mission, whose `first` step says where the drones begin."""
    plan = FlightPlan.of(motion)
    if first.kind not in ("takeoff", "gather"):
        return plan
    return plan.halted(0.0, start, np.full(len(start), first.kind == "takeoff"))


def planned(
    limits: Limits, plan: FlightPlan, begin: float, step: MissionStep, stands: Floats | None = None
) -> FlightPlan:
    """With one more step from `begin` on. Raises a `Refusal` if that cannot be flown."""
    kind, value = step
    if kind == "takeoff":
        height = ground.usual_height(limits, plan, begin) if value is None else value
        new = ground.take_off(limits, plan, begin, height)
    elif kind == "gather":
        new = ground.gather(limits, plan, begin)
    elif kind == "fly":
        new = formation.fly(limits, plan, begin, value)
    elif kind == "goto":
        new = formation.go_to(limits, plan, begin, np.array(value))
    elif kind == "scale":
        if not SCALES[0] <= value <= SCALES[1]:
            raise Refusal(f"a scale is from {SCALES[0]:g} to {SCALES[1]:g}")
        new = formation.scale(limits, plan, begin, value)
    elif kind == "shape":
        new = formation.reshape(limits, plan, begin, value)
    elif kind == "leave":
        new = members.leave(limits, plan, begin, value)
    elif kind == "join":
        new = members.join(limits, plan, begin, value, stands)
    else:
        new = ground.land(limits, plan, begin)
    end = begin + value if kind == "fly" else max(new.end, begin)
    if end == begin:
        return new
    return replace(new, periods=(*new.periods, Period(begin, end, step.text(limits.names))))


def plan_mission(limits: Limits, plan: FlightPlan, steps: Iterable[MissionStep]) -> Mission:
    """A step that is refused is left out, and the flight goes on."""
    refusals = []
    for step in steps:
        try:
            plan = planned(limits, plan, end_of(plan), step)
        except Refusal as refusal:
            refusals.append(left_out(limits, step, refusal))
    return Mission(plan, tuple(refusals))


def left_out(limits: Limits, step: MissionStep, refusal: Refusal) -> str:
    return f"the mission's step `{step.text(limits.names)}` is left out: {refusal}"


def has_landed(plan: FlightPlan) -> bool:
    """Whether it ends with every drone on the floor."""
    return bool((plan.last_modes == FlightMode.LANDED).all())
