"""The calibrate command: the estimator's work, done after a flight."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bpe_formation.core.calibration import KEYS
from bpe_formation.errors import Impossible, InputError
from bpe_formation.flight.calibration.estimator import Estimator
from bpe_formation.flight.calibration.findings import Findings
from bpe_formation.record.folder import RunFolder
from bpe_formation.record.run import Run, read_run
from bpe_formation.record.summary_checks import validate_summary
from bpe_formation.scenario.model import Scenario
from bpe_formation.sim.replay import overheard

from .activity import Activity
from .files import refuse_to_replace, write_scenario
from .printing import calibration_table, headline, progress_bar, warn
from .recordings import recording_in

_DIGITS = 2, 2, 4, 4  # of each of KEYS


def calibrate(arguments: Namespace) -> int:
    if out := arguments.out:
        refuse_to_replace(out, arguments.overwrite)
    choices = {key: getattr(arguments, key) for key in ("scenario", "namespace")}
    scenario, findings, how = _estimate(arguments.source.expanduser(), choices)
    if findings.shows_nothing:
        raise Impossible(
            f"{arguments.source} shows none of the drones' errors. The estimator needs several "
            "seconds in which every agent flies with no alarm."
        )
    print(f"{headline(scenario)}, {how}")
    print("", *calibration_table(*findings, "The file that --out writes"), "", sep="\n")
    if out:
        write_scenario(_with_calibration(scenario, findings), out)
    else:
        print("To write a scenario that starts from these, add --out FILE.")
    return 0


def _estimate(source: Path, choices: dict[str, Any]) -> tuple[Scenario, Findings, str]:
    """What was flown, what the flight shows, and how that was found."""
    if bag := recording_in(source, choices):
        return _from_recording(bag, choices)
    run, folder = read_run(source), RunFolder(source)
    validate_summary(run.summary, folder.summary, run.scenario)
    if found := run.summary.get("calibration"):
        return run.scenario, Findings(found, run.summary["unobservable"]), "as learned in flight"
    if recording := run.summary.get("recording"):
        if not (bag := source / recording).exists():
            raise InputError(f"{source} was made from {bag}, which is gone. Give that recording.")
        return _from_recording(recording_in(bag, {}) or bag, choices | {"scenario": str(source)})
    return run.scenario, _flown_again(run, source), "simulated again for its measurements"


def _from_recording(bag: Path, choices: dict[str, Any]) -> tuple[Scenario, Findings, str]:
    from bpe_formation.record.bags.observations import read_observations

    with Activity("reading and estimating"):
        scenario, observations = read_observations(bag, **choices, warn=warn)
        estimator = Estimator(scenario)
        for observation in observations:
            estimator.observe(observation)
    return scenario, estimator.findings(), f"from the recording {bag}"


def _flown_again(run: Run, source: Path) -> Findings:
    if not len(run.t):
        raise InputError(f"{source} holds no step and no recording, so there is nothing to learn.")
    with progress_bar(round(run.t[-1] * run.scenario.rate_hz) + 1, "steps") as bar:
        return overheard(run, str(source), bar.update).findings()


def _with_calibration(scenario: Scenario, findings: Findings) -> Scenario:
    overrides = {}
    for k, name in enumerate(scenario.names):
        found = findings.calibration[name]
        rounded = [np.round(found[key], n) + 0.0 for key, n in zip(KEYS, _DIGITS, strict=True)]
        values = {key: value.tolist() for key, value in zip(KEYS, rounded, strict=True)}
        overrides[k] = {**scenario.control_overrides.get(k, {}), "calibration": values}
    return replace(scenario, control_overrides=overrides)
