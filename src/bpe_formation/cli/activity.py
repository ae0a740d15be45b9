"""A line on stderr that says what a slow command is doing."""

from __future__ import annotations

import sys
import threading
import time

from tqdm import tqdm

_QUIET, _REDRAW, _LOG_EVERY = 0.5, 0.2, 5.0  # s


class Activity:
    """It ticks by itself, also through one long computation, and is wiped at the end."""

    def __init__(self, label: str) -> None:
        self._label, self._share = label, 0.0
        self._done, self._began = threading.Event(), time.monotonic()
        show = self._draw if sys.stderr.isatty() else self._log
        self._thread = threading.Thread(target=show, daemon=True)

    def progress(self, share: float) -> None:
        self._share = share

    def __enter__(self) -> Activity:
        self._thread.start()
        return self

    def __exit__(self, *_error: object) -> None:
        self._done.set()
        self._thread.join()

    def _log(self) -> None:
        """A log keeps every line. They follow the work done, so a busy machine adds none."""
        last = time.process_time()
        while not self._done.wait(_REDRAW):
            if (now := time.process_time()) - last >= _LOG_EVERY:
                last, share = now, f", {self._share:.0%}" if self._share else ""
                print(f"{self._text()}{share}", file=sys.stderr)

    def _text(self) -> str:
        return f"{self._label}, {time.monotonic() - self._began:.0f} s"

    def _draw(self) -> None:
        if self._done.wait(_QUIET):
            return
        with tqdm(total=1.0, bar_format="{desc}", leave=False) as bar:
            while True:
                bar.n = self._share
                bar.bar_format = "{desc} {percentage:3.0f}%|{bar:24}|" if bar.n else "{desc}"
                bar.set_description_str(self._text())
                if self._done.wait(_REDRAW):
                    return
