"""Flying a simulated run again for the estimator, since a trace keeps no measurements."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bpe_formation.errors import InputError
from bpe_formation.flight.calibration.estimator import Estimator
from bpe_formation.flight.factory import make_coordinator
from bpe_formation.record.recorder import Recorder
from bpe_formation.record.run import Run
from bpe_formation.record.trace import Frame

from .loop import Simulation
from .requirements import require_installed

_SAME = 1e-6  # m, as between `run` and `simulate`


def overheard(run: Run, source: str, progress: Callable[[], object]) -> Estimator:
    """An estimator that has followed the flight, and to which no agent has listened.

    `progress` is called at each step. `source` names the run, should it not fly the same again.
    """
    scenario = replace(run.scenario, control=replace(run.scenario.control, calibrate=True))
    require_installed(scenario)
    traced = dict(zip(np.round(run.t, 6).tolist(), run.positions, strict=True))

    def compare(frame: Frame) -> None:
        position = traced.pop(round(frame.t, 6), frame.position)
        if not np.allclose(position, frame.position, rtol=0, atol=_SAME):
            raise _unrepeatable(source, f"from t = {frame.t:g} s")

    recorder = Recorder(scenario, None, trace_every=1, keep=compare)
    coordinator = make_coordinator(scenario, lockstep=True)
    loop = Simulation(scenario, scenario.motion, recorder, coordinator)
    while traced and not recorder.finished:
        loop.step(loop.alarms)
        loop.updates.clear()
        progress()
    if traced:
        raise _unrepeatable(source, "in its times")
    assert loop.estimator
    return loop.estimator


def _unrepeatable(source: str, where: str) -> InputError:
    return InputError(
        f"{source} holds no measurements, and a simulation of its scenario differs from its trace "
        f"{where}. Fly it again with record:=true, or with `calibrate: true` in its `control`."
    )
