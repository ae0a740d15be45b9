"""What a slow command shows while it works."""

import io
import sys

import pytest
from support.helpers import wait_until

from bpe_formation.cli import activity


@pytest.mark.parametrize("terminal", [True, False])
def test_slow_work_is_named_with_its_share_and_a_terminal_is_wiped(monkeypatch, terminal):
    stream = type("Stream", (io.StringIO,), {"isatty": lambda self: terminal})()
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(activity, "_LOG_EVERY", 0.0)
    with activity.Activity("checking") as shown:
        shown.progress(0.4)
        wait_until(lambda: "40%" in stream.getvalue())
    assert "checking, " in stream.getvalue()
    assert stream.getvalue().endswith(" \r" if terminal else "40%\n")
