"""A flight's progress on stderr, and its result on stdout."""

from __future__ import annotations

import math
import sys
from itertools import islice
from pathlib import Path
from typing import Any

from tqdm import tqdm

from bpe_formation.errors import cli_command, listed
from bpe_formation.record.summary import FAILURES, Outcome
from bpe_formation.scenario.model import Scenario

_BAR = 40
_MOST_ROWS = 12


def length(metres: float) -> str:
    if 1e-7 <= metres < 0.9995:
        return f"{metres * 1000:.3g} mm"
    return f"{metres:.3g} m"


def warn(text: str) -> None:
    tqdm.write(f"warning: {text}", file=sys.stderr)  # clear of any progress line


def progress_bar(total: int, unit: str, initial: int = 0) -> tqdm[Any]:
    terminal = sys.stderr.isatty()
    return tqdm(
        total=total,
        initial=initial,
        unit=unit,
        bar_format="{percentage:3.0f}%|{bar:24}| {n}/{total} {unit}, {remaining} left{postfix}",
        # A log keeps every redraw.
        mininterval=0.1 if terminal else 5.0,
        miniters=0,
        leave=not terminal,
    )


class Progress:
    def __init__(self, scenario: Scenario) -> None:
        self._bar = progress_bar(scenario.steps, "steps")
        self._shown: tuple[float | None, str] | None = None

    def show(self, steps: int, shape_error: float | None, waiting: str = "") -> None:
        if (shown := (shape_error, waiting)) != self._shown:
            note = waiting or "starting" if shape_error is None else f"error {length(shape_error)}"
            self._bar.set_postfix_str(note, refresh=False)
            self._shown = shown
        self._bar.update(steps - self._bar.n)

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_error: object) -> None:
        self._bar.close()


def headline(scenario: Scenario) -> str:
    dynamics = scenario.dynamics.replace("_", " ")
    edges = "1 edge" if scenario.graph.m == 1 else f"{scenario.graph.m} edges"
    if scenario.graph.directed:
        edges = edges.replace(" ", " one-way ")
    if (schedule := scenario.graph.schedule) and len(schedule.on) > 1:
        edges += f" in {len(schedule.on)} phases"
    if count := len(scenario.landmarks):
        edges += ", 1 landmark" if count == 1 else f", {count} landmarks"
    return f"{scenario.name}: {len(scenario.names)} {dynamics}s, {edges}"


def calibration_table(
    drones: dict[str, dict[str, Any]], unobservable: list[str], rest: str = "summary.json"
) -> list[str]:
    """Its lines. `rest` is where to find the drones that do not fit."""
    rows = [["agent", "yaw, deg", "frame yaw, deg", "velocity scale", "velocity bias, mm/s"]]
    for name, own in islice(drones.items(), _MOST_ROWS):
        cells = [
            f"{own[key]:.{digits}f} +- {own[f'{key}_std']:.{digits}f}"
            for key, digits in (("yaw_deg", 1), ("frame_yaw_deg", 1), ("velocity_scale", 3))
        ]
        bias = [round(1000 * part) for part in own["velocity_bias"]]
        rows.append([name, *cells, f"{bias} +- {1000 * max(own['velocity_bias_std']):.0f}"])
    widths = [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]
    lines = ["The estimator found these errors, each with its standard deviation:"]
    lines += ["".join(map(str.rjust, row, widths)) for row in rows]
    if len(drones) > _MOST_ROWS:
        lines.append(f"  {rest} has the other {len(drones) - _MOST_ROWS}.")
    if unobservable:
        lines.append(f"This flight does not show {'; '.join(unobservable)}.")
    return lines


def _likely_cause(scenario: Scenario) -> str:
    from bpe_formation.analysis.error_sources import sources_of  # slow to import

    if names := [source.name for source in sources_of(scenario) if source.of_the_world]:
        return f"This world has {listed(names)}, and `{cli_command('check')}` says what that costs."
    return "The scenario adds no errors, so the gains may be too high or the limits too low."


def print_result(scenario: Scenario, summary: dict[str, Any], folder: Path, how: str) -> None:
    print(f"{headline(scenario)}, {how}")
    if history := summary["shape_error_history"]:
        print("\n     time   shape error (bars on a log scale)")
        # A start with no error at all would make every other bar look full.
        least = min((error for _, error in history if error > 1e-12), default=1e-11) / 2
        levels = [math.log10(max(error, least)) for _, error in history]
        low = min(min(levels), max(levels) - 1) - 0.2
        for (t, error), level in zip(history, levels, strict=True):
            bar = "#" * math.ceil(_BAR * (level - low) / (max(levels) - low) - 1e-9)
            print(f"{t:7.4g} s  {length(error):>12}  {bar}")
        first, last = history[0][1], history[-1][1]
        verb = "went" if max(first, last) < 1e-6 else "fell" if last < first else "rose"
        change = f"{verb} from {length(first)} to {length(last)} in"
        if scenario.takes_off:  # On the floor there is no shape to compare with.
            change = f"ended at {length(last)} after"
        print(
            f"\nThe shape error {change} "
            f"{summary['time']:g} s ({summary['steps']} steps, {summary['loop_seconds']:.1f} s of "
            "wall time)."
        )
        pair = " and ".join(summary["closest_pair"])
        print(f"The closest agents were {pair}, {length(summary['min_distance'])} apart.")
        if (wall := summary.get("wall_distance", -1)) >= 0:
            print(f"The swarm came within {length(wall)} of the room's walls or ceiling.")
        if scenario.leaders or scenario.landmarks:
            print(f"The error in position ended at {length(summary['position_error'])}.")
    if steps := summary.get("mission"):
        print("\nThe steps:")
        for step in steps:
            print(f"{step['from']:7.1f} s to {step['to']:5.1f} s  {step['step']}")
    if summary.get("calibration"):
        print("", *calibration_table(summary["calibration"], summary["unobservable"]), "", sep="\n")
    for hold in summary["holds"]:
        print(f"At {hold['time']:.3g} s the swarm was held: {hold['reason']}.")
    print(f"The run is in {folder}", flush=True)
    for warning in summary["warnings"]:
        warn(f"{warning}.")
    if summary["outcome"] == Outcome.COMPLETED:
        grew = history[-1][1] > 1.5 * history[0][1] + 1e-3 * summary["min_distance"]
        if grew and "mission" not in summary:  # which may start with none, on the floor
            warn(f"the shape error grew. {_likely_cause(scenario)}")
    else:
        label = "error" if summary["outcome"] in FAILURES else "ended early"
        print(f"{label}: {summary['reason']}.", file=sys.stderr)
