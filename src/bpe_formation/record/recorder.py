"""Following a run as it is flown: its trace, its summary, and the moment it is over."""

import math
import time
from collections.abc import Callable

from bpe_formation.flight.calibration.findings import Findings
from bpe_formation.scenario.model import Scenario

from .ending import ending_of
from .folder import RunFolder
from .metrics import Counted, rms_errors
from .summary import Outcome, Summary
from .termination import TerminationCheck
from .trace import Frame, TraceWriter
from .walls import WallDistance

_ROWS_PER_STEP = 100  # on average, beyond which a large swarm's trace is thinned
_SAVE_INTERVAL = 0.2  # s of wall time; `run` draws its progress from the saved summary


class Recorder:
    """Takes every step. Every `trace_every`-th and the last go to the folder and to `keep`.

    In flight, the summary's errors are as old as its last save.
    """

    def __init__(
        self,
        scenario: Scenario,
        folder: RunFolder | None,
        trace_every: int | None = None,
        keep: Callable[[Frame], None] | None = None,
    ) -> None:
        names = scenario.names
        self.summary = Summary(trace_every=trace_every or self.default_thinning(scenario))
        self._names, self._graph = names, scenario.graph
        self._folder = folder
        self._writer = TraceWriter(folder.trace, names, scenario.dimension) if folder else None
        self._keep = keep
        self._termination = TerminationCheck(scenario)
        self._counted = Counted(len(names))
        self._walls = scenario.room and WallDistance(scenario.room)
        self._interval = _round_interval(scenario.duration / 8)
        self._next_sample = 0.0
        self._frames = 0
        self._unwritten: Frame | None = None
        self._last: Frame | None = None
        self._began: float | None = None
        self._saved = 0.0
        self._held = False

    @staticmethod
    def default_thinning(scenario: Scenario) -> int:
        return math.ceil(len(scenario.names) / _ROWS_PER_STEP)

    @property
    def finished(self) -> bool:
        return self.summary.outcome is not Outcome.RUNNING

    def waiting(self, reason: str) -> None:
        """Say what the start is waiting for."""
        if reason != self.summary.reason:
            self.summary.reason = reason
            self._save()

    def begin(self) -> None:
        """Start-up is over."""
        self._began = time.perf_counter()
        self.waiting("")

    def held(self, t: float, reason: str) -> None:
        """Say why the swarm is held, or with an empty reason that it is not."""
        if reason and not self._held:
            self.summary.holds.append({"time": t, "reason": reason})
        elif reason:
            self.summary.holds[-1]["reason"] = reason  # A likelier culprit may have come to light.
        self._held = bool(reason)

    def calibrated(self, findings: Findings) -> None:
        """Take the estimator's newest word."""
        if not self.finished:
            self.summary.calibration, self.summary.unobservable = findings

    def add(self, frame: Frame) -> None:
        summary = self.summary
        verdict = self._termination.judge(frame).get(0)
        summary.steps, summary.time = self._frames, frame.t
        self._counted.look(frame.t, frame.state)
        if frame.step:
            self._note_step(frame)
        if self._walls:
            self._walls.look(frame.t, frame.position)
            summary.wall_distance = float(self._walls.least[0])
        self._unwritten = self._last = frame
        if frame.t >= self._next_sample - 1e-9:
            summary.shape_error_history.append([frame.t, self._measure(frame)])
            self._next_sample = (frame.t + 1e-6) // self._interval * self._interval + self._interval
        if self._frames % summary.trace_every == 0:
            self._write()
        self._frames += 1
        if verdict:
            self.finish(*verdict)
        elif time.perf_counter() - self._saved > _SAVE_INTERVAL:
            self._measure(frame)
            self._save()

    def finish(self, outcome: Outcome, reason: str = "") -> None:
        """End the run. The first outcome stands."""
        if self.finished:
            return
        summary = self.summary
        if self._last:
            self._measure(self._last)
        if outcome in (Outcome.COMPLETED, Outcome.STOPPED) and (last := self._last):
            ending = ending_of(self._graph, last.position, last.desired, self._counted.rows())
            summary.size, summary.drift, warnings = ending
            summary.warnings = [] if self._counted.all_landed else warnings
            outcome, reason = self._termination.law_failure(0) or (outcome, reason)
        if self._last:
            summary.warnings += self._last.refused
        if self._walls:
            summary.warnings += self._walls.warnings(self._names)
        summary.outcome, summary.reason = outcome, reason
        if summary.shape_error is not None and summary.shape_error_history[-1][0] < summary.time:
            summary.shape_error_history.append([summary.time, summary.shape_error])
        self._write()
        if self._writer:
            self._writer.close()
        self._save()

    def _measure(self, frame: Frame) -> float:
        """Bring the summary's errors and distance up to the last step. Returns its shape error."""
        summary, rows = self.summary, self._counted.rows()
        errors = rms_errors(frame.position[rows], frame.desired[rows])
        summary.shape_error, summary.position_error = errors
        summary.min_distance, first, second, _ = self._termination.spacing.closest(0)
        summary.closest_pair = [self._names[first], self._names[second]]
        return errors[0]

    def _note_step(self, frame: Frame) -> None:
        steps = self.summary.mission
        if not (self._last and self._last.step == frame.step):
            steps.append({"step": frame.step, "from": frame.t})
        steps[-1]["to"] = frame.t

    def _write(self) -> None:
        frame, self._unwritten = self._unwritten, None
        if frame and self._writer:
            self._writer.write(frame)
        if frame and self._keep:
            self._keep(frame)

    def _save(self) -> None:
        self._saved = time.perf_counter()
        if self._began is not None:
            self.summary.loop_seconds = self._saved - self._began
        if self._folder:
            self._folder.write_summary(self.summary.to_data())


def _round_interval(least: float) -> float:
    """The first of 1, 2, 5, 10, ... times a power of ten that is at least `least`."""
    unit = 10.0 ** math.floor(math.log10(least))
    return next(unit * k for k in (1, 2, 5, 10, 20) if unit * k >= least)
