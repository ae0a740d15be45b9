"""The report command."""

import os
from argparse import Namespace
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from bpe_formation.errors import InputError, listed
from bpe_formation.sim.sweep.folder import JOURNAL, read_sweep
from bpe_formation.viz.report import output
from bpe_formation.viz.report.charts import spans
from bpe_formation.viz.report.figures import figures_of, snapshot_steps
from bpe_formation.viz.report.flight import Flight
from bpe_formation.viz.report.movie import gif
from bpe_formation.viz.report.page import page
from bpe_formation.viz.report.swarm_plot import checked_view
from bpe_formation.viz.report.sweeps import sweep_figures
from bpe_formation.writing import write_file

from .activity import Activity
from .printing import calibration_table, headline, length, warn
from .recordings import install_hint, recording_in

Jobs = dict[Path, Callable[[], bytes]]

_FOR_A_FLIGHT = ("gif", "view", "times", "scenario", "namespace", "positions")


def report(arguments: Namespace) -> int:
    source = Path(os.path.expanduser(arguments.source))
    out = arguments.out and Path(os.path.expanduser(arguments.out))
    plan = _sweep_jobs if (source / JOURNAL).is_file() else _flight_jobs
    with Activity("reading"):
        lines, jobs = plan(source, out, arguments)
    if not arguments.overwrite:
        output.refuse_foreign(jobs)
    for line in lines:
        print(output.printable(line, 1000))
    with output.drawing():
        for path, make in jobs.items():
            with Activity(f"drawing {output.printable(path.name, 60)}"):
                write_file(path, make())
            print(f"Wrote {output.printable(str(path), 4096)}", flush=True)
    return 0


def _figure_jobs(
    figures: Mapping[str, Callable[[Any], Any]], of: Any, out: Path, form: str
) -> Jobs:
    def figure(draw: Callable[[Any], Any], path: Path) -> bytes:
        return output.encoded(draw(of), path)

    paths = {out / f"{stem}.{form}": draw for stem, draw in figures.items()}
    return {path: partial(figure, draw, path) for path, draw in paths.items()}


def _sweep_jobs(source: Path, out: Path | None, arguments: Namespace) -> tuple[list[str], Jobs]:
    if asked := [key for key in _FOR_A_FLIGHT if getattr(arguments, key)]:
        raise InputError(f"--{asked[0]} is for a run or a recording, and {source} holds a sweep.")
    sweep = read_sweep(source)
    counts = [len(case) for case in sweep.cases]
    lines = [f"{sweep.name}: a sweep of {listed(sweep.vary) or 'seeds'}. Runs: {sum(counts):,}."]
    if min(counts) < max(counts):
        lines.append("It is unfinished, so some combinations have fewer runs or none.")
    if arguments.title is not None:
        sweep = replace(sweep, name=arguments.title)
    return lines, _figure_jobs(
        sweep_figures(len(sweep.vary)), sweep, out or source, arguments.format
    )


def _flight_jobs(source: Path, out: Path | None, arguments: Namespace) -> tuple[list[str], Jobs]:
    view = checked_view(arguments.view)
    folder = _run_folder(source, out, arguments)
    flight, out = replace(Flight.open(folder), view=view, times=arguments.times), out or folder
    facts = _facts(flight)
    lines = [f"{flight.name}: {facts[0]}", *facts[1:], *flight.notes]
    table = []
    if found := (summary := flight.run.summary).get("calibration"):
        table = calibration_table(found, summary["unobservable"])
        lines += table
    if arguments.title is not None:
        flight = replace(flight, name=arguments.title)
    if view and flight.run.scenario.dimension == 2:
        warn("--view is ignored, since this swarm flew in the plane.")
    if flight.located:
        snapshot_steps(flight)  # Bad times are refused before anything is written.
    elif flight.times:
        warn("--times is ignored, since there are no snapshots without true positions.")
    jobs = _figure_jobs(figures_of(flight), flight, out, arguments.format)
    if arguments.gif:
        jobs[out / "replay.gif"] = partial(gif, flight)
    if find_spec("plotly"):
        jobs[out / "report.html"] = partial(page, flight, facts, table)
    else:
        warn(f"report.html is left out, since it needs plotly. {install_hint('plotly', 'page')}")
    return lines, jobs


def _run_folder(source: Path, out: Path | None, arguments: Namespace) -> Path:
    """The run to draw. A recording is first turned into one."""
    choices = {key: getattr(arguments, key) for key in ("scenario", "namespace", "positions")}
    if not (bag := recording_in(source, choices)):
        return source
    from bpe_formation.record.bags.convert import convert

    return convert(bag, out, **choices, overwrite=arguments.overwrite, warn=warn)


def _facts(flight: Flight) -> list[str]:
    run = flight.run
    swarm = headline(run.scenario).removeprefix(f"{run.scenario.name}: ")
    facts = [f"{swarm}, {run.t[-1]:.4g} s."]
    if flight.steps:
        steps = (f"{step.text} at {step.begin:.1f} s" for step in flight.steps)
        facts.append(f"The steps were {listed(steps, 20)}.")
    if flight.located:
        errors = run.shape_error[np.isfinite(run.shape_error)]
        # The summary also knows the steps that a thinned trace leaves out.
        least = np.nanmin([*flight.smallest_distance, run.summary.get("min_distance") or np.nan])
        facts.append(
            f"The shape error went from {length(errors[0])} to {length(errors[-1])}. The closest "
            f"agents were {length(least)} apart."
        )
        if (wall := np.nanmin([*flight.wall_distance, np.inf])) < np.inf and wall >= 0:
            facts.append(f"The swarm came within {length(wall)} of the room's walls or ceiling.")
    if run.bearing_errors is not None:
        worst = np.degrees(np.fmax.reduce(run.bearing_errors, axis=1))
        if len(worst := worst[np.isfinite(worst)]):
            facts.append(
                f"The largest bearing error went from {worst[0]:.3g} to {worst[-1]:.3g} degrees."
            )
    degraded = run.states == "degraded"
    if times := spans(run.t, degraded.any(axis=1)):
        who = listed(np.array(run.scenario.names)[degraded.any(axis=0)], 4)
        facts.append(f"Degraded: {who}, at {listed((f'{a:.4g}-{b:.4g} s' for a, b in times), 4)}.")
    return facts
