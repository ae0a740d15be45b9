"""The command `sweep`."""

import os
import shlex
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from bpe_formation.analysis.envelope import whole_flight
from bpe_formation.core.units import nanoseconds
from bpe_formation.errors import WriteError, listed
from bpe_formation.record.ending import shape_tolerance
from bpe_formation.record.summary import Outcome
from bpe_formation.scenario.model import Scenario
from bpe_formation.signals import StopRequest
from bpe_formation.sim.sweep.batch import Result
from bpe_formation.sim.sweep.folder import SweepFolder
from bpe_formation.sim.sweep.plan import Plan
from bpe_formation.sim.sweep.workers import batches_of, cores, fly_batches
from bpe_formation.writing import write_file

from .activity import Activity
from .printing import headline, length, progress_bar, warn

_LINES = 40  # of cases that are printed


def sweep(arguments: Namespace) -> int:
    with Activity("checking every combination"):
        plan = Plan(arguments.scenario, arguments.vary, arguments.seeds)
    stop = StopRequest()
    with SweepFolder(arguments.out, plan, overwrite=arguments.overwrite) as folder:
        growing = len(folder.results) < plan.runs
        try:
            _fly(plan, folder, arguments.workers or cores(), stop)
        except WriteError:
            raise
        except BaseException:
            _conclude(plan, folder, arguments.overwrite)
            raise
        _conclude(plan, folder, arguments.overwrite)
        if len(folder.results) < plan.runs:
            return 128 + stop.signal
        if growing:
            _remove_plots(folder)
        with Activity("drawing"):
            plots = _draw(folder, arguments.format)
        _print_cases(plan, folder, plots)
    failed = [r for r in folder.results.values() if r.outcome == Outcome.LAW_FAILED]
    if failed:
        print(f"error: the law failed in {len(failed):,} of {plan.runs:,} runs.", file=sys.stderr)
    return 1 if failed else 0


def _conclude(plan: Plan, folder: SweepFolder, overwrite: bool) -> None:
    folder.write_table()
    if len(folder.results) < plan.runs:
        _remove_plots(folder)
        flag = ", and no --overwrite" if overwrite else ""
        print(
            f"ended early, with {len(folder.results):,} of {plan.runs:,} runs. To go on, "
            f"repeat the command with --out {shlex.quote(str(folder.path))}{flag}",
            file=sys.stderr,
        )


def _fly(plan: Plan, folder: SweepFolder, workers: int, stop: StopRequest) -> None:
    before = len(folder.results)
    if before:
        print(f"{before:,} of {plan.runs:,} runs are already in {folder.path}", file=sys.stderr)
    with progress_bar(plan.runs, "runs", before) as bar:

        def on_progress(flown: float) -> bool:
            bar.update(before + int(flown) - bar.n)
            return not stop

        fly_batches(batches_of(plan, folder.results, workers), workers, folder.add, on_progress)


def _remove_plots(folder: SweepFolder) -> None:
    """Those that were drawn before show other runs."""
    # Not at the top: matplotlib is slow to import, and the workers should start first.
    from bpe_formation.viz.report.output import is_ours

    folder.plot.unlink(missing_ok=True)
    for name in ("sweep.pdf", "heatmap.png", "heatmap.pdf"):
        if is_ours(folder.path / name):
            (folder.path / name).unlink()


def _draw(folder: SweepFolder, form: str) -> list[Path]:
    from bpe_formation.viz.report.output import drawing, encoded, is_ours
    from bpe_formation.viz.report.sweeps import sweep_figures

    flown, paths = folder.flown(), []
    with drawing():
        for stem, draw in sweep_figures(len(flown.vary)).items():
            path = folder.path / f"{stem}.{form}"
            if path != folder.plot and os.path.lexists(path) and not is_ours(path):
                warn(f"{path} is left as it is, since bpe_formation did not draw it.")
            else:
                write_file(path, encoded(draw(flown), path))
                paths.append(path)
    return paths


def _print_cases(plan: Plan, folder: SweepFolder, plots: list[Path]) -> None:
    print(f"{headline(plan.scenario)}, {plan.runs:,} {'runs' if plan.runs > 1 else 'run'}\n")
    rows = [
        [*(axis.key for axis in plan.axes), "median error", "worst", "steady", "closest", "runs"]
    ]
    for number, case in enumerate(plan.cases[:_LINES]):
        results = [folder.results[number, seed] for seed in plan.seeds]
        errors = [result.shape_error for result in results]
        steady = [result.steady_error for result in results if result.steady_error is not None]
        figures = [length(median(errors)), length(max(errors))]
        figures += [
            length(median(steady)) if steady else "-",
            length(min(result.min_distance for result in results)),
        ]
        ends = Counter(_endings(case.read(), results))
        outcomes = ", ".join(f"{count} {end}" for end, count in ends.most_common())
        rows.append([*(label[:40] for label in case.labels), *figures, outcomes])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
    if len(plan.cases) > _LINES:
        print(f"and {len(plan.cases) - _LINES:,} more")
    drawn = f", and the {'plots' if len(plots) > 1 else 'plot'} {listed(map(str, plots))}"
    print(f"\nThe table is {folder.table}{drawn if plots else ''}")


def _endings(scenario: Scenario, results: list[Result]) -> Iterator[str]:
    end = whole_flight(scenario.duration, scenario.motion_spec.ramp)
    desired = end.position(scenario.motion, nanoseconds(scenario.duration))
    tolerance = shape_tolerance(scenario.graph, desired)
    for result in results:
        if result.held_at is not None:
            yield f"{result.outcome} (held)"
        elif result.outcome == Outcome.COMPLETED and result.shape_error > tolerance:
            yield f"{result.outcome} (out of shape)"
        else:
            yield result.outcome
