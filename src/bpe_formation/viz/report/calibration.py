"""The figure of what the estimator has learned of each drone."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bpe_formation.core.calibration import KEYS
from bpe_formation.core.units import Floats
from bpe_formation.scenario.model import Scenario
from bpe_formation.sim.optics import yaw_errors

from .flight import Flight
from .output import printable
from .palette import BLUE, GREY, RED
from .sheet import Sheet

_NAMED_UP_TO = 50  # agents


def calibration(flight: Flight) -> Figure:
    scenario, summary = flight.run.scenario, flight.run.summary
    names, drones = scenario.names, summary["calibration"]
    found, spread = (
        np.array([np.hstack([drones[name][key + end] for key in KEYS]) for name in names])
        for end in ("", "_std")
    )
    played = None if "recording" in summary else _simulated(scenario)
    notes = ["Each dot is an estimate, and its bar reaches two standard deviations to either side."]
    if played is not None:
        notes.append("A cross is the error that the simulation gave the drone.")
    if unseen := summary["unobservable"]:
        notes.append(f"This flight does not show {'; '.join(unseen)}.")
    panels = [
        ("Yaw", "degrees", 1, 0),
        ("Frame yaw", "degrees", 1, 0),
        ("Velocity scale", "", 1, 1),
    ]
    panels += [(f"Velocity bias, {_axis(a, scenario)}", "mm/s", 1000, 0) for a in range(3)]
    panels = panels[: found.shape[1]]
    height = float(np.clip(0.12 * len(names), 1.1, 0.12 * _NAMED_UP_TO)) + 0.8
    sheet = Sheet(flight.name, notes, 2 * height)
    rows = np.arange(len(names))
    for k, (title, unit, factor, perfect) in enumerate(panels):
        place = sheet.place(0.9 + 2.1 * (k % 3), 0.5 + height * (k < 3), 1.85, height - 0.8)
        axes: Any = sheet.figure.add_axes(place)
        axes.axvline(perfect, color=GREY, linewidth=0.7)
        axes.errorbar(
            factor * found[:, k],
            rows,
            xerr=2 * factor * spread[:, k],
            fmt="o",
            ms=4,
            color=BLUE,
            lw=1.2,
        )
        if played is not None:
            axes.plot(factor * played[:, k], rows, "x", color=RED, zorder=3)
        named = k % 3 == 0 and len(names) <= _NAMED_UP_TO
        axes.set_yticks(rows if named else [], [printable(n, 12) for n in names] if named else [])
        axes.set(xlabel=unit, ylim=(len(names) - 0.4, -0.6))
        axes.set_title(title, loc="left")
        axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.tick_params(labelsize=8)
        axes.grid(True, axis="x")
    return sheet.figure


def _axis(number: int, scenario: Scenario) -> str:
    return "xyz"[number] if scenario.dimension <= 3 else f"x{number}"


def _simulated(scenario: Scenario) -> Floats:
    """A row for each drone, with the values of `KEYS`."""
    still, rows = (0.0,) * scenario.dimension, []
    for k, yaw in enumerate(np.degrees(yaw_errors(scenario))):
        own = scenario.vehicle_of(k)
        rows.append([yaw, own.frame_yaw_deg, own.velocity_scale, *(own.velocity_bias or still)])
    return np.array(rows)
