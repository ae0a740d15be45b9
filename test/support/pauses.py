"""A virtual machine can stand still for a moment. A swarm then rightly holds."""

import threading
import time

TOO_LONG = 0.25  # s; a velocity is stale after 0.3


class PauseWatch:
    """`longest` is the longest time for which an idle thread of this process could not run."""

    def __enter__(self):
        self.longest = 0.0
        self._over = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._over.set()
        self._thread.join()

    def _watch(self):
        last = time.monotonic()
        while not self._over.wait(0.02):
            now = time.monotonic()
            self.longest, last = max(self.longest, now - last), now
