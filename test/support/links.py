"""A link that delays, loses and repeats messages."""

import heapq
from itertools import count

from bpe_formation.core.units import nanoseconds as ns


class Link:
    """One direction. Each message draws its own delay, so they can overtake each other."""

    def __init__(self, random):
        self._random, self._queue, self._order = random, [], count()
        self.set()

    def set(self, delay=(0, 0), loss=0.0, copies=1):
        self._delay, self._loss, self._copies = delay, loss, copies

    def send(self, now, message):
        for _ in range(self._copies):
            if self._random.random() >= self._loss:
                arrival = now + ns(self._random.uniform(*self._delay))
                heapq.heappush(self._queue, (arrival, next(self._order), message))

    def arrived(self, now):
        while self._queue and self._queue[0][0] <= now:
            yield heapq.heappop(self._queue)[2]
