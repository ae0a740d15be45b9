"""Asking Linux whether a process and its descendants have all run out of work.

A message between two of them wakes the receiver before the sender can sleep, so while every thread
is asleep no message is in transit either.
"""

import math
import os
import threading
import time
from collections.abc import Collection
from contextlib import suppress

import psutil

_POLL, _SLOWEST_POLL = 0.0005, 0.004  # s


class ProcessTree:
    """The process `root` and its descendants, but for the calling thread and those `left_out`.

    New processes and threads are looked for every `search_period` s.
    """

    def __init__(
        self, root: int, left_out: Collection[int] = (), search_period: float = 0.25
    ) -> None:
        self._root, self._left_out = psutil.Process(root), left_out
        self._search_period = search_period
        self._pids: list[int] = []
        self._stat_files: list[int] = []
        self._searched = -math.inf

    def wait_until_idle(self, timeout: float = math.inf) -> bool:
        """Wait for a moment at which no thread was running, or waiting for a core or a disk."""
        deadline = time.monotonic() + timeout
        while (now := time.monotonic()) < deadline:
            if now - self._searched > self._search_period:
                self._search()
            before = self._cpu_times()
            busy = next(filter(_is_busy, self._stat_files), None)
            # Threads are read one by one. One that ran meanwhile may have woken an earlier one.
            if busy is None and self._cpu_times() == before:
                return True
            pause = _POLL
            while busy is not None and _is_busy(busy) and time.monotonic() < deadline:
                time.sleep(pause)
                pause = min(2 * pause, _SLOWEST_POLL)
        return False

    def _search(self) -> None:
        for file in self._stat_files:
            os.close(file)
        family = [self._root.pid]
        with suppress(psutil.NoSuchProcess):
            family += [child.pid for child in self._root.children(recursive=True)]
        family = [pid for pid in family if pid not in self._left_out]
        self._pids = [pid for pid in family if pid != os.getpid()]
        self._stat_files = []
        for pid in family:
            with suppress(OSError):
                for thread in set(os.listdir(f"/proc/{pid}/task")) - {
                    str(threading.get_native_id())
                }:
                    with suppress(OSError):
                        path = f"/proc/{pid}/task/{thread}/stat"
                        self._stat_files.append(os.open(path, os.O_RDONLY))
        self._searched = time.monotonic()

    def _cpu_times(self) -> list[int | None]:
        return [_cpu_time(pid) for pid in self._pids]


def _is_busy(stat_file: int) -> bool:
    try:
        # The state follows the thread's name, which is in brackets. See proc_pid_stat(5).
        return os.pread(stat_file, 64, 0).rpartition(b") ")[2][:1] in (b"R", b"D")
    except ProcessLookupError:
        return False


def _cpu_time(pid: int) -> int | None:
    """In ns, or None if the process has ended."""
    with suppress(OSError):
        # The id that clock_getcpuclockid(3) gives, which Python does not offer.
        return time.clock_gettime_ns(~pid << 3 | 2)
    return None
