"""A sweep from Python, flown in the caller's process so that it can use a notebook's code."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from tqdm import tqdm

from bpe_formation.core.custom_law import Law
from bpe_formation.core.motion import Motion
from bpe_formation.errors import InputError
from bpe_formation.record.tables import require_pandas
from bpe_formation.scenario.fields import keyword
from bpe_formation.scenario.load import Source, motion_of
from bpe_formation.scenario.model import Scenario

from .batch import Result, fly_seeds
from .plan import Axis, Plan
from .workers import batches_of

if TYPE_CHECKING:
    from pandas import DataFrame


def sweep(
    scenario: Source,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    seeds: int | Iterable[int] | None = None,
    law: Law | None = None,
    motion: Motion | None = None,
    progress: bool = False,
) -> DataFrame:
    """Simulate every combination of some keys' values with every seed. It needs pandas.

    Every combination is checked before any is flown, and nothing is written.

    Args:
        scenario: A `Scenario`, a dictionary with the file's keys, a path or a shipped name.
        vary: The values of each key, such as `{"gains.kp": [0.5, 1, 2]}`. `None` removes a key.
        seeds: How many, counting up from the scenario's own, or a list of them. By default one.
        law: Takes the place of the scenario's, as in `simulate`.
        motion: Takes the place of the scenario's, as in `simulate`.
        progress: Show a progress bar.

    Returns:
        A row for each run, with the columns of `sweep.csv`.
    """
    pandas = require_pandas("sweep()")
    if not isinstance(vary := {} if vary is None else vary, Mapping):
        raise InputError(f"vary is {vary!r:.80}. Give a dictionary, as {{'gains.kp': [1, 2]}}.")
    given = {key: _listed(f"vary[{key!r}]", values) for key, values in vary.items()}
    axes = [Axis.of(key, values, f"vary[{key!r}]") for key, values in given.items()]
    _refuse_idle(axes, law, motion)
    shown = {axis.key: _cells(axis, own) for axis, own in zip(axes, given.values(), strict=True)}
    count = None
    if isinstance(seeds, Integral):
        if (count := int(seeds)) < 1:
            raise InputError(f"seeds is {seeds}. Give a whole number from 1 up, or a list.")
    elif seeds is not None:
        axes.append(Axis.of("seed", _listed("seeds", seeds), "seeds"))
    if law is None and isinstance(scenario, Scenario):
        law = scenario.law_instance

    def prepare(read: Scenario) -> Scenario:
        motion_of(read, motion)
        return read if law is None else replace(read, law_instance=law)

    plan, rows = Plan(scenario, axes, count, prepare), []
    with tqdm(total=plan.runs, unit="run", disable=not progress) as bar:
        for job in batches_of(plan, (), workers=1):
            labels = zip(plan.axes, job.case.labels, strict=True)
            cells = [shown[axis.key][label] for axis, label in labels]
            results = {
                r.seed: r for r in fly_seeds(prepare(job.case.read()), job.seeds, motion=motion)
            }
            rows += [[*cells, *results[seed]] for seed in job.seeds]
            bar.update(len(job.seeds))
    table = pandas.DataFrame(rows, columns=[*(axis.key for axis in plan.axes), *Result._fields])
    return table.astype({"held_at": float, "steady_error": float})


def _listed(name: str, values: Any) -> list[Any]:
    if isinstance(values, str | Mapping) or not np.iterable(values):
        raise InputError(f"{name} is {values!r:.80}. Give a list of values, such as [1, 2].")
    return list(values)


def _cells(axis: Axis, values: list[Any]) -> dict[str, Any]:
    """By label. Lists, sections and None go in as text, so that pandas can group by them."""
    pairs = zip(axis.values, values, strict=True)
    return {label: value if np.isscalar(value) else label for label, value in pairs}


def _refuse_idle(axes: list[Axis], law: Law | None, motion: Motion | None) -> None:
    for axis in axes:
        section, *rest = map(keyword, axis.key.split("."))
        if {"law": law, "motion": motion}.get(section) is not None and rest != ["ramp"]:
            raise InputError(
                f"{axis.option} would change nothing, since {section}= takes the place of the "
                f"scenario's {section}. Call sweep() once for each {section}."
            )
