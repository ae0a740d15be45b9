"""The sampled controller: measurements and commands pass through its stages, in order."""

from collections.abc import Sequence

from bpe_formation.core.measurements import Measurement
from bpe_formation.core.segment import Segment

from .stages.stage import Stage
from .step import Context, Step


class Controller:
    """For the first agents in a segment. Times are in ns.

    It keeps `memory` ns of the reference's past, for measurements that come late.
    """

    def __init__(self, context: Context, stages: Sequence[Stage], memory: int) -> None:
        self.context = context
        self._stages, self._memory = stages, memory
        self._finishing = [s for s in stages if type(s).finish is not Stage.finish]
        self._outputting = [s for s in reversed(stages) if type(s).output is not Stage.output]
        self._readers = {
            kind: [stage for stage in stages if kind in (stage.reads, *stage.also_sees)]
            for kind in {stage.reads for stage in stages}
        }

    def reads(self, kind: type) -> bool:
        return kind in self._readers

    def follow(self, segment: Segment) -> None:
        context, held = self.context, self.context.segment
        if held is None and segment.go == 0:
            # A lock-step run may start at speed.
            context.last_command = context.last_feed_forward = segment.at(0)[1, : context.count]
        context.segment = held.spliced(segment, self._memory) if held else segment

    def observe(self, now: int, measurement: Measurement) -> None:
        """One that cannot be trusted is counted in the context's `drops`, and not used."""
        for stage in self._readers.get(type(measurement), ()):
            if measurement is not None:
                measurement = stage.observe(now, measurement)

    def command(self, now: int, until: int) -> Step:
        """Work out what each agent holds from `now` to `until`, with its state and its alarm."""
        step = Step.begin(self.context, now, until)
        for stage in self._stages:
            if step.commanding:
                stage.apply(step)
        for stage in self._finishing:
            stage.finish(step)
        if step.commanding:
            self.context.last_command = step.command
            self.context.last_feed_forward = step.feed_forward
        for stage in self._outputting:
            stage.output(step)
        return step

    def problems(self, now: int, neighbours: Sequence[str]) -> list[str]:
        """In words, what keeps the first agent from being ready."""
        return [problem for stage in self._stages for problem in stage.problems(now, neighbours)]
