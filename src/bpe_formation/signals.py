"""Ending on request: a signal sets a flag, and loops leave at a point of their choosing."""

import signal
from types import FrameType

_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


class StopRequest:
    """True once Ctrl-C, SIGTERM or SIGHUP has come. It catches them from its creation on."""

    def __init__(self) -> None:
        self.signal = 0
        for number in _SIGNALS:
            under_nohup = number.name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN
            if not under_nohup:
                signal.signal(number, self._catch)

    def __bool__(self) -> bool:
        return self.signal != 0

    def _catch(self, number: int, _frame: FrameType | None) -> None:
        self.signal = number


def ignore_signals() -> None:
    """For a process on its way out: Python drops its handlers while it exits."""
    for number in _SIGNALS:
        signal.signal(number, signal.SIG_IGN)
