"""Commands that act some time after they were sent."""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from bpe_formation.core.units import NEVER, SECOND, Floats, nanoseconds


class CommandDelay:
    """`delays` has each vehicle's, in s. `first` acts until the first command does."""

    def __init__(self, delays: Floats, first: Floats) -> None:
        self._groups = [(nanoseconds(delay), delays == delay) for delay in np.unique(delays)]
        self._sent = deque([(NEVER, first)])
        self._now = 0

    def acting(self, commands: Floats, seconds: float) -> Iterator[tuple[Floats, float]]:
        """Send `commands`, and give what acts during the next `seconds`, and for how long."""
        sent, begin = self._sent, self._now
        self._now = end = begin + nanoseconds(seconds)
        sent.append((begin, commands))
        while len(sent) > 1 and sent[1][0] + self._groups[-1][0] <= begin:
            sent.popleft()
        arrivals = {t + delay for t, _ in sent for delay, _ in self._groups}
        for since, until in pairwise([begin, *sorted(t for t in arrivals if begin < t < end), end]):
            acting = np.empty_like(commands)
            for delay, rows in self._groups:
                acting[rows] = next(c for t, c in reversed(sent) if t + delay <= since)[rows]
            yield acting, (until - since) / SECOND
