"""Asking Linux whether a process and its descendants have all run out of work.

A message between two of them wakes the receiver before the sender can sleep, so while every thread
is asleep no message is in transit either.
"""

import os
import time
from contextlib import suppress

import psutil

_SEARCH_PERIOD = 0.25  # s between searches for new processes and threads
_POLL = 0.0005  # s


class ProcessTree:
    """The process `root` and its descendants, but for the caller."""

    def __init__(self, root):
        self._root = psutil.Process(root)
        self._pids, self._stat_files = [], []
        self._searched = -_SEARCH_PERIOD

    def wait_until_idle(self):
        """Return after a moment at which no thread was running, or waiting for a core or a disk."""
        while True:
            if time.monotonic() - self._searched > _SEARCH_PERIOD:
                self._search()
            before = self._cpu_times()
            busy = next(filter(_is_busy, self._stat_files), None)
            # Threads are read one by one. One that ran meanwhile may have woken an earlier one.
            if busy is None and self._cpu_times() == before:
                return
            while busy is not None and _is_busy(busy):
                time.sleep(_POLL)

    def _search(self):
        for file in self._stat_files:
            os.close(file)
        family = [self._root, *self._root.children(recursive=True)]
        self._pids = [process.pid for process in family if process.pid != os.getpid()]
        self._stat_files = []
        for pid in self._pids:
            with suppress(OSError):
                for thread in os.listdir(f"/proc/{pid}/task"):
                    with suppress(OSError):
                        path = f"/proc/{pid}/task/{thread}/stat"
                        self._stat_files.append(os.open(path, os.O_RDONLY))
        self._searched = time.monotonic()

    def _cpu_times(self):
        return [_cpu_time(pid) for pid in self._pids]


def _is_busy(stat_file):
    try:
        # The state follows the thread's name, which is in brackets. See proc_pid_stat(5).
        return os.pread(stat_file, 64, 0).rpartition(b") ")[2][:1] in (b"R", b"D")
    except ProcessLookupError:
        return False


def _cpu_time(pid):
    """In ns, or None if the process has ended."""
    with suppress(OSError):
        # The id that clock_getcpuclockid(3) gives, which Python does not offer.
        return time.clock_gettime_ns(~pid << 3 | 2)
    return None
